//! The contracts and the node need tools that take long to build, and an older Rust. This finds
//! them in a per-user cache that all checkouts share, and sets commands up to use that Rust.

use crate::shell;
use anyhow::{Context, Result, ensure};
use std::{env, path::PathBuf, process::Command};

/// The name under which rustup knows the contracts' Rust.
pub const TOOLCHAIN: &str = "deferred-choice-1.85";
pub const CARGO_CONTRACT: &str = "cargo-contract";
pub const SEMVER_CHECKS: &str = "cargo-semver-checks";
pub const NODE: &str = "substrate-contracts-node";
pub const CONTROLLED_NODE: &str = "controlled-node";

/// `DEFERRED_CHOICE_CACHE`, or `deferred-choice` in the user's cache folder.
pub fn cache() -> Result<PathBuf> {
    if let Some(cache) = env::var_os("DEFERRED_CHOICE_CACHE") {
        return Ok(cache.into());
    }
    let home = || env::home_dir().map(|home| home.join(".cache"));
    let base = env::var_os("XDG_CACHE_HOME").map(PathBuf::from).or_else(home);
    Ok(base.context("there is no home folder; set DEFERRED_CHOICE_CACHE")?.join("deferred-choice"))
}

pub fn location(tool: &str) -> Result<PathBuf> {
    Ok(cache()?.join("bin").join(tool))
}

/// The path of a tool that must be there.
pub fn require(tool: &str) -> Result<PathBuf> {
    let path = location(tool)?;
    ensure!(path.exists(), "{tool} is missing; run `cargo xtask setup`");
    Ok(path)
}

/// Makes `command` and all that it starts use Rust 1.85.
pub fn with_contract_toolchain(mut command: Command) -> Command {
    // Left by the cargo that started us, these would select its toolchain again.
    for name in ["CARGO", "RUSTC", "RUSTDOC", "LD_LIBRARY_PATH", "CARGO_TARGET_DIR"] {
        command.env_remove(name);
    }
    command.env("RUSTUP_TOOLCHAIN", TOOLCHAIN);
    command
}

/// The build folder of the contracts' workspace.
pub fn contracts_target() -> Result<PathBuf> {
    Ok(cache()?.join("contracts-target"))
}

/// `program` in the contracts' workspace, with their Rust and build folder.
pub fn in_contracts(program: impl AsRef<std::ffi::OsStr>, arguments: &[&str]) -> Result<Command> {
    let mut command = with_contract_toolchain(shell::command(program, arguments));
    command
        .current_dir(crate::root().join("contracts"))
        .env("CARGO_TARGET_DIR", contracts_target()?);
    Ok(command)
}
