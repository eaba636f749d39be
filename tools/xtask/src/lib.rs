//! This library holds the development tasks. The end-to-end tests use it too, for the tool cache
//! and the node.

pub mod api;
mod binaries;
pub mod bundles;
mod chain_spec;
pub mod controlled;
pub mod dev;
pub mod dist;
pub mod node;
mod node_build;
pub mod page_core;
pub mod reproducible;
pub mod setup;
pub mod shell;
pub mod tools;
pub mod web;

pub use binaries::build_binaries;

use std::path::{Path, PathBuf};

/// The root of the checkout.
pub fn root() -> PathBuf {
    // Cargo sets this at run time too, which stays right if a build cache outlives its clone.
    let package =
        std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or(env!("CARGO_MANIFEST_DIR").into());
    let package = Path::new(&package);
    package.ancestors().nth(2).unwrap_or(package).to_owned()
}

/// Where cargo puts its builds.
pub fn target_dir() -> PathBuf {
    root().join(std::env::var_os("CARGO_TARGET_DIR").unwrap_or("target".into()))
}
