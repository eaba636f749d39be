//! A second `launch` must know what the first has put on each chain. The [`Record`] is a JSON file
//! beside the scenario, which is locked while in use and replaced whole at each change.

use anyhow::{Context, Result, bail};
use deferred_choice_agreement::instance::AgreementId;
use deferred_choice_formats::{InputError, text};
use deferred_choice_interfaces::choice::ChoiceId;
use serde::{Deserialize, Serialize};
use std::{
    collections::BTreeMap,
    fs::{self, File, TryLockError},
    io::Write,
    path::{Path, PathBuf},
};

const VERSION: u32 = 1;

/// An agreement takes about 400 bytes, so this holds several of the largest tables.
const MAX_BYTES: u64 = 256 * text::MIB;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Launched {
    pub contract: Option<String>,
    /// Each variable's oracle.
    pub oracles: BTreeMap<String, String>,
    pub choice: Option<Created>,
    /// What each variable said when its oracle was deployed. The first release that wrote this file
    /// kept no such note.
    pub meanings: BTreeMap<String, Meaning>,
    /// Earlier sets of `oracles`, which `--new` replaced. Older choices may still rely on them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub retired: Vec<BTreeMap<String, String>>,
    /// The choice that a run began to activate, until a run has reported on it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub starting: Option<ChoiceId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub agreement_contract: Option<String>,
    /// The last agreement that was launched for each row, by the row's identity.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub agreements: BTreeMap<String, Placement>,
    /// A transaction whose end we have not seen.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pending: Option<Pending>,
}

/// One launch of an agreement, which is written down before it is sent.
#[derive(Clone, Serialize, Deserialize)]
pub struct Placement {
    pub contract: String,
    pub launcher: String,
    /// A digest of its contract, terms, parties and parameters, to tell whether any has changed.
    pub content: String,
    /// How often `--new` has launched its row again.
    pub round: u32,
    /// `None` until it is known to be in a final block.
    pub id: Option<AgreementId>,
    /// The name of the file that had its row when `launch` last read that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub table: Option<String>,
    /// True until a run has told the user of it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_unreported: bool,
}

/// What a variable said when its oracle was deployed, as far as the chain cannot tell.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Meaning {
    pub values: Vec<String>,
    pub max_gap_ms: Option<u64>,
    /// Its `csv` table, as TOML.
    pub csv: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub json: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub open: Option<String>,
    /// With its grid and its decimals.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub formula: Option<String>,
    /// All that its formula reads, directly or through other formulas.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub inputs: BTreeMap<String, Meaning>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Pending {
    pub account: String,
    /// The transaction has this nonce, or a later one if another client of the key was quicker.
    pub nonce: u64,
    pub work: Work,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Work {
    DeployContract {
        address: String,
    },
    DeployAgreements {
        address: String,
    },
    DeployOracle {
        variable: String,
        address: String,
        meaning: Meaning,
    },
    CreateChoice {
        contract: String,
        plan: String,
        /// The choice has this id or a later one.
        first_id: ChoiceId,
    },
    /// Something that the chain's state shows, and that does no harm if it is sent twice.
    Other,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Created {
    pub contract: String,
    pub id: ChoiceId,
    /// Its encoded plan in hex, to tell whether the scenario has changed.
    pub plan: String,
}

#[derive(Serialize, Deserialize)]
struct Contents {
    version: u32,
    /// What was launched on each chain, by the hash of its first block.
    chains: BTreeMap<String, Launched>,
}

pub struct Record {
    pub path: PathBuf,
    genesis: String,
    contents: Contents,
    /// Held until we end, however that happens.
    _lock: File,
}

/// Locks a file of its own, because the record is replaced at each write.
fn lock(record: &Path) -> Result<File> {
    let path = record.with_extension("lock");
    let cannot = || format!("cannot write {}", path.display());
    let file = File::create(&path).with_context(cannot)?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => {
            bail!("another `launch` is using {}; wait until it has ended", record.display())
        }
        Err(TryLockError::Error(error)) => Err(error).with_context(cannot),
    }
}

impl Record {
    /// Also writes the file, so that nothing is deployed that could not be noted.
    pub fn open(scenario: &Path, genesis: String) -> Result<Self> {
        let path = scenario.with_extension("launch.json");
        let _lock = lock(&path)?;
        let mut contents = Contents { version: VERSION, chains: BTreeMap::new() };
        if path.exists() {
            let read = serde_json::from_str(&text::read(&path, MAX_BYTES)?);
            contents = read.map_err(|error| InputError::new(&path, None, error))?;
        }
        if contents.version != VERSION {
            return Err(InputError::new(&path, None, "a later release wrote this file").into());
        }
        let mut record = Self { path, genesis, contents, _lock };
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
        let written = File::create(&draft)
            .and_then(|mut file| file.write_all(text.as_bytes()).and_then(|()| file.sync_all()))
            .and_then(|()| fs::rename(&draft, &self.path));
        written.with_context(|| format!("cannot write {}", self.path.display()))
    }
}
