//! Builds a node whose blocks, forks and runtime a test controls.
//!
//! It is the stock node with a few edits, which are made to copies of its crates in the cache.

use crate::{setup, tools};
use anyhow::{Context, Result, ensure};
use sha2::{Digest, Sha256};
use std::{
    fs,
    path::{Path, PathBuf},
};

const CHAIN: &str = include_str!("../controlled/chain.rs");
const BUILD: &str = include_str!("../controlled/build.rs");
const EXTENSION: &str = include_str!("../../client/runtime/src/extension.rs");
const SEALING: &str = include_str!("../controlled/sealing.rs");

/// A runtime with a real chain's balance, deposits, fees, call stack, limits and chain extension.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Runtime {
    Bittensor,
    /// The same with a higher version, and with other numbers for its events and calls.
    BittensorUpgraded,
    Pendulum,
    WithoutContracts,
    Xode,
}

impl Runtime {
    pub fn file(self) -> Result<PathBuf> {
        Ok(runtimes()?.join(match self {
            Self::Bittensor => "bittensor.wasm",
            Self::BittensorUpgraded => "bittensor-upgraded.wasm",
            Self::Pendulum => "pendulum.wasm",
            Self::WithoutContracts => "without-contracts.wasm",
            Self::Xode => "xode.wasm",
        }))
    }

    /// What the node says of its token.
    pub fn properties(self) -> &'static str {
        match self {
            Self::Bittensor | Self::BittensorUpgraded => {
                r#"{"tokenSymbol": "TAO", "tokenDecimals": 9}"#
            }
            Self::Pendulum => r#"{"tokenSymbol": ["PEN"], "tokenDecimals": [12]}"#,
            Self::WithoutContracts => "{}",
            Self::Xode => r#"{"tokenSymbol": "XON", "tokenDecimals": 12}"#,
        }
    }
}

fn runtimes() -> Result<PathBuf> {
    Ok(tools::cache()?.join("runtimes"))
}

/// A hash of the edits, so that a change to them builds the node again.
fn recipe() -> String {
    let parts = [CHAIN, BUILD, EXTENSION, SEALING, include_str!("controlled.rs")];
    format!("{:x}", Sha256::digest(parts.concat()))
}

pub(crate) fn is_built() -> Result<bool> {
    let recorded = fs::read_to_string(runtimes()?.join("RECIPE"));
    Ok(tools::require(tools::CONTROLLED_NODE).is_ok() && recorded.is_ok_and(|it| it == recipe()))
}

pub(crate) fn install(cache: &Path, _: &Path) -> Result<()> {
    let source = cache.join("controlled-node");
    if source.exists() {
        fs::remove_dir_all(&source)?;
    }
    setup::copy_crate("contracts-node", &source)?;
    setup::copy_crate("contracts-node-runtime", &source.join("runtime"))?;
    edit_node(&source)?;
    edit_runtime(&source.join("runtime"))?;
    fs::create_dir_all(runtimes()?)?;
    let binary = setup::build_node_in(cache, &source, |cargo| {
        cargo.env("RUNTIMES", runtimes()?);
        Ok(())
    })?;
    fs::copy(binary, tools::location(tools::CONTROLLED_NODE)?)?;
    Ok(fs::write(runtimes()?.join("RECIPE"), recipe())?)
}

/// A source file that is being edited. An edit that finds no place is an error.
struct File(PathBuf, String);

impl File {
    fn open(folder: &Path, name: &str) -> Result<Self> {
        let path = folder.join(name);
        Ok(Self(path.clone(), fs::read_to_string(path)?))
    }

    fn replace(mut self, old: &str, new: &str) -> Result<Self> {
        ensure!(self.1.contains(old), "{} has no `{old}`", self.0.display());
        self.1 = self.1.replace(old, new);
        Ok(self)
    }

    /// Rewrites what lies between `start` and the next `end`.
    fn rewrite(mut self, start: &str, end: &str, new: impl Fn(&str) -> String) -> Result<Self> {
        let from = self.1.find(start).map(|at| at + start.len());
        let span = from.and_then(|from| Some(from..from + self.1[from..].find(end)?));
        let span = span.with_context(|| format!("{} has no `{start}`", self.0.display()))?;
        let text = new(&self.1[span.clone()]);
        self.1.replace_range(span, &text);
        Ok(self)
    }

    /// Gives a constant or an associated type another value.
    fn set(self, name: &str, value: &str) -> Result<Self> {
        self.rewrite(name, ";\n", |_| format!(" {value}"))
    }

    /// Gives the upgraded runtime its own copy of an item, with `new` for `old`. The macros
    /// around these items take only literals.
    fn upgrade(self, attribute: &str, end: &str, old: &str, new: &str) -> Result<Self> {
        let (before, after) =
            ("#[cfg(not(feature = \"upgraded\"))]", "#[cfg(feature = \"upgraded\")]");
        ensure!(self.1.contains(old), "{} has no `{old}`", self.0.display());
        let twice =
            |item: &str| format!("{item}{end} {after} {attribute}{}", item.replace(old, new));
        self.replace(attribute, &format!("{before} {attribute}"))?.rewrite(attribute, end, twice)
    }

    fn save(self) -> Result<()> {
        Ok(fs::write(self.0, self.1)?)
    }
}

fn edit_node(node: &Path) -> Result<()> {
    let runtime = "[dependencies.contracts-node-runtime]\n";
    let consensus = "[dependencies.sp-consensus]\nversion = '0.40'\n";
    File::open(node, "Cargo.toml")?
        .replace(runtime, &format!("{consensus}{runtime}path = 'runtime'\n"))?
        .save()?;
    let code = "&std::fs::read(std::env::var(\"RUNTIME\").unwrap()).unwrap()";
    let live = "ChainType::Live).with_properties(
        serde_json::from_str(&std::env::var(\"PROPERTIES\").unwrap()).unwrap()";
    File::open(node, "src/chain_spec/dev.rs")?
        .replace("ChainType::Development", live)?
        .rewrite("ChainSpec::builder(", ", Default", |_| code.into())?
        .save()?;
    let rpc = "use sc_consensus_manual_seal::rpc::{ManualSeal, ManualSealApiServer};
        let mut module = crate::rpc::create_full(deps)?;
        module.merge(ManualSeal::new(order.clone()).into_rpc()).unwrap();
        Ok(module)";
    let builder = "let rpc_extensions_builder";
    File::open(node, "src/service/dev.rs")?
        .replace(
            builder,
            &format!("let (order, orders) = futures::channel::mpsc::channel(64); {builder}"),
        )?
        .replace("crate::rpc::create_full(deps).map_err(Into::into)", rpc)?
        .replace("let params =", "\nSEALING")?
        .rewrite("\nSEALING", "network_starter.start", |_| String::new())?
        .replace("SEALING", SEALING)?
        .save()
}

fn edit_runtime(runtime: &Path) -> Result<()> {
    fs::write(runtime.join("build.rs"), BUILD)?;
    fs::write(runtime.join("src/chain.rs"), CHAIN)?;
    fs::write(runtime.join("src/extension.rs"), EXTENSION)?;
    let features = "[features]\nbittensor = []\npendulum = []\nupgraded = []\nxode = []";
    File::open(runtime, "Cargo.toml")?.replace("[features]", features)?.save()?;
    File::open(runtime, "src/assets_config.rs")?
        .replace("ConstU128<", "crate::chain::ConstBalance<")?
        .save()?;
    File::open(runtime, "src/contracts_config.rs")?
        .set("DepositPerItem: Balance =", "crate::chain::ITEM_DEPOSIT")?
        .set("DepositPerByte: Balance =", "crate::chain::BYTE_DEPOSIT")?
        .set("type CallStack =", "[pallet_contracts::Frame<Self>; crate::chain::CALL_STACK]")?
        .set("type ChainExtension =", "crate::chain::Extension")?
        .set("type MaxCodeLen =", "ConstU32<{ 123 * 1024 }>")?
        .set("type UnsafeUnstableInterface =", "ConstBool<false>")?
        .save()?;
    File::open(runtime, "src/lib.rs")?
        .replace("mod assets_config;", "mod assets_config; mod chain; pub mod extension;")?
        .replace(
            "type BlockHashCount =",
            "type BaseCallFilter = chain::Filter; type BlockHashCount =",
        )?
        .set("pub type Balance =", "chain::Balance")?
        .set("EXISTENTIAL_DEPOSIT: Balance =", "chain::LEAST_BALANCE")?
        .set("MAXIMUM_BLOCK_WEIGHT: Weight =", "chain::BLOCK_WEIGHT")?
        .set("AVERAGE_ON_INITIALIZE_RATIO: Perbill =", "Perbill::from_percent(5)")?
        .replace("SS58Prefix: u8 =", "SS58Prefix: u16 =")?
        .set("SS58Prefix: u16 =", "chain::ADDRESS_PREFIX")?
        .set("type WeightToFee =", "chain::Fee")?
        .replace("ConstU128<", "chain::ConstBalance<")?
        .replace("u128::MAX", "Balance::MAX")?
        .upgrade(
            "#[sp_version::runtime_version]",
            "\n};",
            "spec_version: 100",
            "spec_version: 101",
        )?
        // Each transaction's fee is an event of this pallet, so old metadata reads no such block.
        .upgrade("#[frame_support::runtime]", "\n}", "pallet_index(6)", "pallet_index(40)")?
        .save()
}
