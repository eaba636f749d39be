//! The page's rules are Rust, and whoever builds the page should need only npm. So their Wasm is
//! committed beside the bundles, with a fingerprint that ties it to its source.

use crate::{reproducible, root, shell, tools};
use anyhow::{Context, Result, ensure};
use sha2::{Digest, Sha256};
use std::{collections::BTreeSet, fs, path::PathBuf};
use walkdir::WalkDir;

const PACKAGE: &str = "--package=deferred-choice-page-core";
const TARGET: &str = "--target=wasm32-unknown-unknown";
const WASM: &str = "contracts/bundles/page_core.wasm";
const FINGERPRINT: &str = "contracts/bundles/page_core.fingerprint";

/// The page knows the code hashes of these.
const BUNDLES: [&str; 5] =
    ["agreement", "choice", "async_oracle", "history_oracle", "storage_oracle"];

/// No Wasm is built from these folders of the client.
const NATIVE: [&str; 2] = ["tools/client/src/node", "tools/client/src/survey"];

/// The name and version of each crate from a registry, and the folder of each of ours.
fn crates() -> Result<(BTreeSet<String>, BTreeSet<PathBuf>)> {
    let tree = ["tree", "--locked", "--prefix=none", "--no-dedupe", "--edges=normal,no-proc-macro"];
    let tree = shell::read(shell::cargo(tree).args([PACKAGE, TARGET]))?;
    let (mut theirs, mut ours) = (BTreeSet::new(), BTreeSet::new());
    for line in tree.lines() {
        match line.strip_suffix(')').and_then(|line| line.split_once(" (")) {
            Some((_, folder)) => ours.insert(PathBuf::from(folder)),
            None => theirs.insert(line.to_owned()),
        };
    }
    Ok((theirs, ours))
}

/// A hash of the sources and the Wasm together.
fn fingerprint() -> Result<String> {
    let (theirs, ours) = crates()?;
    let mut files =
        Vec::from(BUNDLES.map(|it| root().join(format!("contracts/bundles/{it}.contract"))));
    for folder in ours {
        files.push(folder.join("Cargo.toml"));
        let entries = WalkDir::new(folder.join("src")).sort_by_file_name().into_iter();
        for entry in
            entries.filter_entry(|it| !NATIVE.iter().any(|native| it.path().ends_with(native)))
        {
            files.extend(Some(entry?.into_path()).filter(|path| path.is_file()));
        }
    }
    let mut hash = Sha256::new();
    theirs.iter().for_each(|name| hash.update(Sha256::digest(name)));
    for file in files {
        let text = fs::read_to_string(&file).with_context(|| file.display().to_string())?;
        hash.update(Sha256::digest(text.replace("\r\n", "\n")));
    }
    hash.update(fs::read(root().join(WASM)).unwrap_or_default());
    Ok(format!("{:x}", hash.finalize()))
}

fn is_fresh() -> Result<bool> {
    let recorded = fs::read_to_string(root().join(FINGERPRINT)).unwrap_or_default();
    Ok(recorded.trim() == fingerprint()?)
}

pub fn check() -> Result<()> {
    ensure!(is_fresh()?, "{WASM} is stale; run `cargo xtask page-core`");
    Ok(())
}

/// Where the standard library's source is installed, rustc writes its folder into the code. This
/// flag gives it the name that it has elsewhere.
fn sysroot_remapping() -> Result<String> {
    let rustc =
        |flag| shell::read(&mut tools::with_contract_toolchain(shell::command("rustc", [flag])));
    let (sysroot, version) = (rustc("--print=sysroot")?, rustc("-vV")?);
    let commit = version.lines().find_map(|line| line.strip_prefix("commit-hash: "));
    let commit = commit.context("rustc names no commit")?;
    Ok(format!("--remap-path-prefix={sysroot}/lib/rustlib/src/rust=/rustc/{commit}"))
}

/// Builds the Wasm if it is stale.
pub fn build() -> Result<()> {
    if is_fresh()? {
        eprintln!("The page's Wasm is up to date.");
        return Ok(());
    }
    let flag = sysroot_remapping().context("Rust 1.85 is missing; run `cargo xtask setup`")?;
    let target = tools::cache()?.join("page-target");
    // The client asks for a newer Rust, for the parts that no Wasm has.
    let build =
        ["rustc", "--locked", "--ignore-rust-version", "--profile=page", "--crate-type=cdylib"];
    let mut build = tools::with_contract_toolchain(shell::cargo(build));
    build
        .args([PACKAGE, TARGET])
        .env("CARGO_TARGET_DIR", &target)
        .env("CARGO_ENCODED_RUSTFLAGS", flag);
    shell::run(reproducible::cargo(&mut build)?)?;

    let wasm = fs::read(target.join("wasm32-unknown-unknown/page/deferred_choice_page_core.wasm"))?;
    let text = String::from_utf8_lossy(&wasm);
    for folder in [&*root().to_string_lossy(), "/.cargo/", "/.rustup/"] {
        ensure!(!text.contains(folder), "the page's Wasm names the builder's folder {folder}");
    }
    fs::write(root().join(WASM), wasm)?;
    Ok(fs::write(root().join(FINGERPRINT), fingerprint()? + "\n")?)
}
