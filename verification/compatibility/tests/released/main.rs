//! What commits 90b9ffd and 06eec71 released still works. See the README for the fixtures.

mod abi;
mod contracts;
mod cost;
mod custody;
mod escrow;
mod limits;
mod output;
mod provider;
mod races;
#[path = "../../90b9ffd/signatures.rs"]
mod signatures;

use std::path::{Path, PathBuf};

/// A released commit, and so its folder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Release {
    First,
    Second,
}

impl Release {
    const ALL: [Self; 2] = [Self::First, Self::Second];

    fn fixture(self, name: &str) -> PathBuf {
        Path::new(if self == Self::First { "90b9ffd" } else { "06eec71" }).join(name)
    }

    fn text(self, name: &str) -> String {
        std::fs::read_to_string(self.fixture(name)).unwrap()
    }
}
