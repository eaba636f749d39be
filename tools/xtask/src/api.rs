//! Checks that a program written against the released Rust API still compiles.
//!
//! cargo-semver-checks compares what rustdoc says of today's crates with what it said of the
//! released ones. We run rustdoc ourselves, so that it uses the workspace's own build.

use crate::{root, setup, shell, target_dir, tools};
use anyhow::{Context, Result, ensure};
use std::{fs, path::Path};

const RELEASED: &str = "verification/compatibility/06eec71/api";

/// The docs hide what is public only because it was released. `api_check` shows it again, since
/// cargo-semver-checks would take a hidden item for a removed one.
const RUSTDOC_FLAGS: &str = "-Z unstable-options --output-format json --cap-lints allow \
    --document-private-items --document-hidden-items --cfg api_check";

/// JSON output is unstable. Allowing that for all of cargo would make it build everything again.
const RUSTDOC: &str = "#!/bin/sh\nRUSTC_BOOTSTRAP=1 exec rustdoc \"$@\"\n";

pub fn check() -> Result<()> {
    setup::semver_checks()?;
    let work = target_dir().join("api");
    fs::create_dir_all(&work)?;
    describe_today(&work)?;
    let mut count = 0;
    for entry in fs::read_dir(root().join(RELEASED))? {
        let packed = entry?.path();
        let name = packed.file_stem().context("a released API has no name")?;
        let released = work.join(name);
        shell::run(
            shell::command("gzip", ["-dc"]).arg(&packed).stdout(fs::File::create(&released)?),
        )?;
        // A minor release may add to the API, and may break nothing.
        let arguments = ["semver-checks", "--release-type", "minor", "--baseline-rustdoc"];
        let mut compare = shell::command(tools::require(tools::SEMVER_CHECKS)?, arguments);
        shell::run(
            compare.arg(released).arg("--current-rustdoc").arg(target_dir().join("doc").join(name)),
        )?;
        count += 1;
    }
    ensure!(count > 0, "{RELEASED} is empty");
    Ok(())
}

fn describe_today(work: &Path) -> Result<()> {
    let rustdoc = work.join("rustdoc");
    fs::write(&rustdoc, RUSTDOC)?;
    shell::run(shell::command("chmod", ["+x"]).arg(&rustdoc))?;
    let mut cargo = shell::cargo(["doc", "--locked", "--lib", "--no-deps"]);
    // The interfaces belong to the contracts' workspace, so the pattern does not cover them.
    cargo.args(["--package", "*", "--package", "deferred-choice-interfaces"]);
    shell::run(cargo.env("RUSTDOC", rustdoc).env("RUSTDOCFLAGS", RUSTDOC_FLAGS))
}
