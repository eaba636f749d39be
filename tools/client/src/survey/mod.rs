//! A user should learn whether a chain can run the contracts, and what they cost there, before
//! spending anything. A [`Survey`] finds out from the chain's metadata and from dry runs.

mod imports;
mod prices;
#[cfg(feature = "embedded")]
mod race;
mod work;

pub use crate::obstacle::Obstacle;
pub use work::{Price, Work};

use crate::{
    Bundle, Node, Request, Result, Weight,
    node::{Code, Connector, Hash, Rules, Token, Transaction},
    obstacle::LEAST_GAS,
};
use std::time::Duration;

/// What a chain says of itself.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Profile {
    pub name: String,
    pub token: Token,
    pub block_time: Duration,
    pub rules: Rules,
}

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Survey {
    /// `None` if the metadata alone rules the chain out.
    pub profile: Option<Profile>,
    pub obstacles: Vec<Obstacle>,
    /// Empty if there is an obstacle.
    pub prices: Vec<Price>,
}

impl Survey {
    /// As [`take`](Self::take). Not for use inside an async runtime.
    pub fn take_blocking(url: &str, timeout: Duration, others: &[Bundle]) -> Result<Self> {
        crate::live::runtime()?.block_on(Self::take(url, timeout, others))
    }

    /// Looks at the chain behind `url`, for our contracts and for `others`. It sends nothing.
    pub async fn take(url: &str, timeout: Duration, others: &[Bundle]) -> Result<Self> {
        let node = match Connector::new(timeout).open(url).await? {
            Ok(node) => node,
            Err(obstacle) => return Ok(Self { obstacles: vec![obstacle], ..Self::default() }),
        };
        let profile = Profile {
            name: node.chain_name().await?,
            token: node.token().await?,
            block_time: node.block_time().await?,
            rules: Rules { batching: node.batching().await, ..node.rules() },
        };
        let most = profile.rules.max_gas();
        let mut obstacles =
            Vec::from_iter(most.any_lt(LEAST_GAS).then_some(Obstacle::Gas { most }));
        for transaction in empty_transactions() {
            obstacles.extend(node.try_dispatch(&transaction).await?);
        }
        let ours =
            [Bundle::choice, Bundle::storage_oracle, Bundle::history_oracle, Bundle::async_oracle];
        for bundle in ours.map(|bundle| bundle()).into_iter().chain(others) {
            obstacles.extend(try_code(&node, bundle).await?);
        }
        let prices = if obstacles.is_empty() { prices::ask(&node).await? } else { Vec::new() };
        Ok(Self { profile: Some(profile), obstacles, prices })
    }
}

/// One of each call to the pallet that we make.
fn empty_transactions() -> [Transaction; 3] {
    let (nobody, gas_limit) = ([0; 32].into(), Weight::zero());
    let call = Request { gas_limit: Some(gas_limit), ..Request::raw(nobody, nobody, Vec::new()) };
    let [upload, reuse] = [Code::Upload(Vec::new()), Code::Existing(Hash::zero())]
        .map(|code| Transaction::Instantiate { code, data: vec![], salt: vec![], gas_limit });
    [Transaction::Calls(vec![call]), upload, reuse]
}

async fn try_code(node: &Node, bundle: &Bundle) -> Result<Option<Obstacle>> {
    let Some(failure) = node.try_upload(&bundle.code).await? else { return Ok(None) };
    // The pallet does not say what it dislikes, so each import is tried in a module of its own.
    let (modules, mut names) = (imports::lone_modules(&bundle.code), Vec::new());
    if node.try_upload(&imports::empty_module()).await?.is_none() {
        for (name, module) in modules {
            names.extend(node.try_upload(&module).await?.map(|_| name));
        }
    }
    let contract = bundle.name.clone();
    Ok(Some(match names.is_empty() {
        true => Obstacle::Code { contract, bytes: bundle.code.len(), failure },
        false => Obstacle::HostFunctions { contract, names },
    }))
}
