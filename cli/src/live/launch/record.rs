//! What `launch` has put on each chain, kept in a file beside the scenario.

use anyhow::{Context, Result};
use deferred_choice_formats::{InputError, text};
use deferred_choice_interfaces::choice::ChoiceId;
use serde::{Deserialize, Serialize};
use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
};

const VERSION: u32 = 1;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Launched {
    pub contract: Option<String>,
    /// By variable.
    pub oracles: BTreeMap<String, String>,
    pub choice: Option<Created>,
}

#[derive(Serialize, Deserialize)]
pub struct Created {
    pub contract: String,
    pub id: ChoiceId,
    /// In hex, to tell whether the scenario has changed.
    pub plan: String,
}

#[derive(Serialize, Deserialize)]
struct Contents {
    version: u32,
    /// By the hash of the first block.
    chains: BTreeMap<String, Launched>,
}

pub struct Record {
    pub path: PathBuf,
    genesis: String,
    contents: Contents,
}

impl Record {
    /// Also writes the file, so that nothing is deployed that could not be noted.
    pub fn open(scenario: &Path, genesis: String) -> Result<Self> {
        let path = scenario.with_extension("launch.json");
        let mut contents = Contents { version: VERSION, chains: BTreeMap::new() };
        if path.exists() {
            let read = serde_json::from_str(&text::read(&path, 16 * text::MIB)?);
            contents = read.map_err(|error| InputError::new(&path, None, error))?;
        }
        if contents.version != VERSION {
            return Err(InputError::new(&path, None, "a later release wrote this file").into());
        }
        let mut record = Self { path, genesis, contents };
        record.note(|_| ())?;
        Ok(record)
    }

    pub fn launched(&mut self) -> &Launched {
        self.contents.chains.entry(self.genesis.clone()).or_default()
    }

    pub fn note(&mut self, change: impl FnOnce(&mut Launched)) -> Result<()> {
        change(self.contents.chains.entry(self.genesis.clone()).or_default());
        let (text, draft) =
            (serde_json::to_string_pretty(&self.contents)? + "\n", self.path.with_extension("tmp"));
        let written = fs::write(&draft, text).and_then(|()| fs::rename(&draft, &self.path));
        written.with_context(|| format!("cannot write {}", self.path.display()))
    }
}
