//! Several tasks run the command line and the provider as processes, so they build both first.

use crate::{shell, target_dir};
use std::path::PathBuf;

/// Builds both binaries, and returns the folder that holds them.
pub fn build_binaries(release: bool) -> anyhow::Result<PathBuf> {
    let mut cargo = shell::cargo(["build", "--locked"]);
    if release {
        cargo.args(["--release", "--package", "deferred-choice", "--package", "oracle-provider"]);
    } else {
        // The same selection as `cargo test --workspace`, so that nothing is built twice.
        cargo.args(["--workspace", "--bins", "--tests"]);
    }
    shell::run(&mut cargo)?;
    Ok(target_dir().join(if release { "release" } else { "debug" }))
}
