//! A code hash is worth something only if others can build the same code. Left alone,
//! cargo-contract ignores our lock file, cargo derives symbol names from the folders of the sources,
//! and rustc writes those folders into the code.
//!
//! So this program stands in for cargo and for rustc during a build, and corrects their arguments.

use crate::shell;
use anyhow::{Context, Result};
use std::{
    env,
    ffi::OsString,
    fs,
    path::Path,
    process::{Command, ExitCode},
};

/// Tells this program which of the two it stands in for.
const ROLE: &str = "DEFERRED_CHOICE_STANDS_IN_FOR";

/// Makes cargo-contract build with the locked versions, and as [`cargo`] does.
pub(crate) fn cargo_contract(command: &mut Command) -> Result<&mut Command> {
    Ok(command.env(ROLE, "cargo").env("CARGO", env::current_exe()?))
}

/// Makes cargo build the same Wasm in every folder.
pub(crate) fn cargo(command: &mut Command) -> Result<&mut Command> {
    Ok(command.env(ROLE, "rustc").env("RUSTC_WRAPPER", env::current_exe()?))
}

/// Runs the real cargo or rustc if this program was started in its place.
pub fn stand_in() -> Option<Result<ExitCode>> {
    let real = match env::var(ROLE).ok()?.as_str() {
        "cargo" => real_cargo(),
        "rustc" => real_rustc(),
        other => Err(anyhow::anyhow!("{ROLE} is `{other}`, and must be `cargo` or `rustc`")),
    };
    Some(real.and_then(|mut real| {
        Ok(if real.status()?.success() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }))
}

fn real_cargo() -> Result<Command> {
    // cargo-contract copies the contract's manifest to a temporary folder and makes it a workspace
    // of its own, so the lock file that it puts in a folder above goes unused.
    let named = env::args()
        .find_map(|it| Some(Path::new(it.strip_prefix("--manifest-path=")?).parent()?.to_owned()));
    let here = named.map_or_else(env::current_dir, Ok)?;
    let is_temporary = |folder: &&Path| {
        folder.file_name().is_some_and(|it| it.to_string_lossy().starts_with("cargo-contract_"))
    };
    if let Some(top) = here.ancestors().skip(1).find(is_temporary) {
        fs::copy(top.join("Cargo.lock"), here.join("Cargo.lock"))?;
    }
    let mut real = shell::command("cargo", env::args_os().skip(1));
    cargo(real.env_remove("CARGO"))?;
    Ok(real)
}

fn real_rustc() -> Result<Command> {
    let mut arguments = env::args_os().skip(1);
    let mut real = Command::new(arguments.next().context("cargo named no compiler")?);
    let arguments: Vec<_> = arguments.collect();
    let described = ["CARGO_PKG_NAME", "CARGO_PKG_VERSION", "CARGO_MANIFEST_DIR"].map(env::var);
    match described {
        [Ok(name), Ok(version), Ok(folder)] if is_for_wasm(&arguments) => {
            real.args(without_folders(arguments, &format!("{name}-{version}"), &folder))
        }
        _ => real.args(arguments),
    };
    Ok(real)
}

fn is_for_wasm(arguments: &[OsString]) -> bool {
    arguments.iter().any(|it| it == "wasm32-unknown-unknown")
}

/// Names a package's symbols and source files after the package, and not after its `folder`.
fn without_folders(arguments: Vec<OsString>, package: &str, folder: &str) -> Vec<OsString> {
    let rename = |argument: OsString| match argument.to_string_lossy().strip_prefix("metadata=") {
        Some(_) => format!("metadata={package}").into(),
        None => argument,
    };
    let remap = format!("--remap-path-prefix={folder}={package}");
    arguments.into_iter().map(rename).chain([remap.into()]).collect()
}
