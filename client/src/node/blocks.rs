//! Blocks, their events, and how their extrinsics ended.

use super::{Hash, Node, decode, failed, within};
use crate::{Event, Failure, Result};
use deferred_choice_interfaces::{AccountId, Timestamp};
use deferred_choice_runtime::{Weight, hashing};
use subxt::{Config, SubstrateConfig, events::Phase, rpcs::client::RpcSubscription};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Block {
    pub number: u64,
    pub hash: Hash,
    pub time: Timestamp,
}

/// How one extrinsic ended.
#[derive(Clone, Debug)]
pub struct Outcome {
    pub failure: Option<Failure>,
    pub weight: Weight,
    pub events: Vec<Event>,
}

/// The outcomes of a block's extrinsics, in order.
#[derive(Clone, Debug, Default)]
pub struct BlockEvents {
    pub outcomes: Vec<Outcome>,
}

impl BlockEvents {
    pub fn events(&self) -> impl Iterator<Item = &Event> {
        self.outcomes.iter().flat_map(|outcome| &outcome.events)
    }
}

/// Announcements of finalised blocks. It may skip some, so fetch blocks by number.
pub struct Finality(RpcSubscription<<SubstrateConfig as Config>::Header>);

impl Finality {
    /// Waits for the number of a newly finalised block.
    pub async fn next(&mut self) -> Result<u64> {
        let header = self.0.next().await.ok_or_else(|| failed("it closed the connection"))?;
        Ok(header.map_err(failed)?.number)
    }
}

impl Node {
    pub async fn follow_finality(&self) -> Result<Finality> {
        within(self.timeout, self.rpc.chain_subscribe_finalized_heads()).await.map(Finality)
    }

    pub(super) async fn best_hash(&self) -> Result<Hash> {
        let hash = within(self.timeout, self.rpc.chain_get_block_hash(None)).await?;
        hash.ok_or_else(|| failed("it has no best block"))
    }

    pub async fn best_block(&self) -> Result<Block> {
        self.block(self.best_hash().await?).await
    }

    pub async fn finalized_block(&self) -> Result<Block> {
        self.block(within(self.timeout, self.rpc.chain_get_finalized_head()).await?).await
    }

    pub async fn block_hash(&self, number: u64) -> Result<Hash> {
        let hash = within(self.timeout, self.rpc.chain_get_block_hash(Some(number.into()))).await?;
        hash.ok_or_else(|| failed(format!("it has no block {number}")))
    }

    pub async fn block(&self, hash: Hash) -> Result<Block> {
        // One after the other: the node holds back a second reply until TCP acknowledges the first.
        let header = within(self.timeout, self.rpc.chain_get_header(Some(hash))).await?;
        let time = self.storage("Timestamp", "Now", &[], Some(hash)).await?;
        let number = header.ok_or_else(|| failed(format!("it has no block {hash}")))?.number;
        Ok(Block { number, hash, time: time.map_or(Ok(0), |bytes| decode(&bytes))? })
    }

    /// The hashes of a block's extrinsics, in order.
    pub async fn extrinsics(&self, block: Hash) -> Result<Vec<Hash>> {
        let details = within(self.timeout, self.rpc.chain_get_block(Some(block))).await?;
        let details = details.ok_or_else(|| failed(format!("it has no block {block}")))?;
        Ok(details.block.extrinsics.iter().map(|bytes| hashing::blake2_256(bytes).into()).collect())
    }

    /// Fails if the node has pruned the block's state.
    pub async fn events(&self, block: Hash) -> Result<BlockEvents> {
        let bytes = self.storage("System", "Events", &[], Some(block)).await?.unwrap_or_default();
        let (mut outcomes, mut events) = (Vec::new(), Vec::new());
        let runtime = self.runtime_of(block).await?;
        for event in runtime.api.events().from_bytes(bytes).iter() {
            let event = event.map_err(failed)?;
            let fields = event.field_bytes();
            let (failure, weight) = match (event.pallet_name(), event.event_name()) {
                _ if !matches!(event.phase(), Phase::ApplyExtrinsic(_)) => continue,
                ("Contracts", "ContractEmitted") => {
                    let (contract, data): (AccountId, _) = decode(fields)?;
                    let signature = event.topics().first().map(|topic| &topic.0);
                    events.push(Event::new(contract, signature, data));
                    continue;
                }
                ("System", "ExtrinsicSuccess") => (None, decode(fields)?),
                ("System", "ExtrinsicFailed") => {
                    let (error, weight) = decode(fields)?;
                    (Some(runtime.explain(error)), weight)
                }
                _ => continue,
            };
            outcomes.push(Outcome { failure, weight, events: std::mem::take(&mut events) });
        }
        Ok(BlockEvents { outcomes })
    }
}
