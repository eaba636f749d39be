//! What commit 90b9ffd released still works. See the README for the fixtures.

mod abi;
mod contracts;
mod cost;
mod escrow;
mod limits;
mod output;
mod provider;
mod races;
#[path = "../../90b9ffd/signatures.rs"]
mod signatures;

use std::path::{Path, PathBuf};

fn fixture(name: &str) -> PathBuf {
    Path::new("90b9ffd").join(name)
}

fn fixture_text(name: &str) -> String {
    std::fs::read_to_string(fixture(name)).unwrap()
}
