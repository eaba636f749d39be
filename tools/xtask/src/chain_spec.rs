//! Half of a node's start goes to running its runtime for the genesis state, and each test starts
//! a node. So each kind of chain gets its raw specification once, which then stays in the cache.

use crate::{controlled::Runtime, shell, tools};
use anyhow::{Result, ensure};
use sha2::{Digest, Sha256};
use std::{
    fs,
    path::{Path, PathBuf},
    sync::{Mutex, PoisonError},
};

const NO_TOKEN: &str = r#""properties": null"#;
const TOKEN: &str = r#""properties": {"tokenSymbol": "TAO", "tokenDecimals": 12}"#;

/// The node reads each such file as a parachain's, though it then runs this chain alone.
const AS_PARACHAIN: &str = r#"{"relay_chain": "none", "para_id": 0,"#;

#[derive(Clone, Copy, Debug)]
pub enum Kind {
    /// The stock node's development chain, which names no token.
    Plain,
    WithToken,
    Controlled(Runtime),
}

impl Kind {
    pub fn binary(self) -> Result<PathBuf> {
        tools::require(match self {
            Self::Plain | Self::WithToken => tools::NODE,
            Self::Controlled(_) => tools::CONTROLLED_NODE,
        })
    }

    /// The file for the node's `--chain`.
    pub fn spec(self) -> Result<PathBuf> {
        static BUILDING: Mutex<()> = Mutex::new(());
        let _alone = BUILDING.lock().unwrap_or_else(PoisonError::into_inner);

        // The controlled node's runtimes and properties change only with its binary.
        let binary = self.binary()?;
        let built_at = fs::metadata(&binary)?.modified()?;
        let key = Sha256::digest(format!("{self:?} {built_at:?} {TOKEN}"));
        let folder = tools::cache()?.join("chain-specs");
        let file = folder.join(format!("{key:x}.json"));
        if !file.exists() {
            // Another process must never find half of it.
            let partial = file.with_extension(std::process::id().to_string());
            fs::create_dir_all(folder)?;
            fs::write(&partial, self.build(&binary)?)?;
            fs::rename(partial, &file)?;
        }
        Ok(file)
    }

    fn build(self, binary: &Path) -> Result<String> {
        let mut build =
            shell::command(binary, ["build-spec", "--dev", "--raw", "--disable-default-bootnode"]);
        if let Self::Controlled(runtime) = self {
            build.env("RUNTIME", runtime.file()?).env("PROPERTIES", runtime.properties());
        }
        let spec = shell::read(&mut build)?.replacen('{', AS_PARACHAIN, 1);
        Ok(match self {
            Self::Plain | Self::Controlled(_) => spec,
            Self::WithToken => {
                ensure!(spec.contains(NO_TOKEN), "the node's chain specification has a new form");
                spec.replacen(NO_TOKEN, TOKEN, 1)
            }
        })
    }
}
