//! A transaction returns nothing, so its result must be read from the events of its block. This
//! fetches blocks, and sorts their events by extrinsic and by call within a batch.

use super::{
    Account, Hash, Header, Node,
    encoding::{account_key, decode, failed, key},
    within,
};
use crate::{Event, Failure, Result};
use deferred_choice_interfaces::{AccountId, Timestamp};
use scale::Encode;
use sp_crypto_hashing as hashing;
use sp_weights::Weight;
use subxt::{events::Phase, rpcs::client::RpcSubscription};

/// A block's events, and the version of the runtime that wrote them.
const EVENT_ITEMS: [&str; 2] = ["Events", "LastRuntimeUpgrade"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Block {
    pub number: u64,
    pub hash: Hash,
    pub time: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Head {
    pub number: u64,
    pub hash: Hash,
}

impl Head {
    pub fn new(number: u64, hash: Hash) -> Self {
        Self { number, hash }
    }

    pub(super) fn of(header: &Header) -> Self {
        Self::new(header.number, hashing::blake2_256(&header.encode()).into())
    }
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

/// A block, and one account as that left it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Sight {
    pub block: Block,
    pub account: Account,
}

/// All that happened in a block.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Contents {
    pub sight: Sight,
    pub events: BlockEvents,
    /// For each extrinsic, how each call of its batch ended. Those have no weight.
    batches: Vec<Vec<Outcome>>,
}

impl Contents {
    /// How call number `call` of an extrinsic ended, whether that is a batch or not.
    pub fn outcome(&self, extrinsic: usize, call: usize) -> Option<&Outcome> {
        let whole = self.events.outcomes.get(extrinsic)?;
        let part = self.batches.get(extrinsic).and_then(|batch| batch.get(call));
        Some(part.filter(|_| whole.failure.is_none()).unwrap_or(whole))
    }
}

fn read_time(stored: Option<Vec<u8>>) -> Result<Timestamp> {
    stored.map_or(Ok(0), |bytes| decode(&bytes))
}

/// Announcements of finalised blocks. It may skip some, so fetch blocks by number.
pub struct Finality(RpcSubscription<Header>);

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
        let time = self.time(hash).await?;
        let number = header.ok_or_else(|| failed(format!("it has no block {hash}")))?.number;
        Ok(Block { number, hash, time })
    }

    pub(super) async fn time(&self, block: Hash) -> Result<Timestamp> {
        let [time] = self.storage([key("Timestamp", "Now")], Some(block)).await?;
        read_time(time)
    }

    /// The hashes of a block's extrinsics, in order.
    pub async fn extrinsics(&self, block: Hash) -> Result<Vec<Hash>> {
        Ok(self.body(block).await?.1)
    }

    /// A block's parent, and the hashes of its extrinsics.
    pub(crate) async fn body(&self, block: Hash) -> Result<(Hash, Vec<Hash>)> {
        let details = within(self.timeout, self.rpc.chain_get_block(Some(block))).await?;
        let block = details.ok_or_else(|| failed(format!("it has no block {block}")))?.block;
        let hashes = block.extrinsics.iter().map(|bytes| hashing::blake2_256(bytes).into());
        Ok((block.header.parent_hash, hashes.collect()))
    }

    /// Reads a block's time and an account's state in it, in one request.
    pub async fn sight(&self, head: Head, account: AccountId) -> Result<Sight> {
        let keys = [key("Timestamp", "Now"), account_key(account)];
        let [time, account] = self.storage(keys, Some(head.hash)).await?;
        self.read_sight(head, time, account)
    }

    fn read_sight(
        &self,
        Head { number, hash }: Head,
        time: Option<Vec<u8>>,
        account: Option<Vec<u8>>,
    ) -> Result<Sight> {
        let block = Block { number, hash, time: read_time(time)? };
        Ok(Sight { block, account: self.read_account(account)? })
    }

    /// Reads a block's time and events, and an account's state in it. That takes one request unless
    /// the runtime is new, and fails if the block's state is pruned.
    pub async fn contents(&self, head: Head, account: AccountId) -> Result<Contents> {
        let [events, upgrade] = EVENT_ITEMS.map(|item| key("System", item));
        let keys = [events, upgrade, key("Timestamp", "Now"), account_key(account)];
        let [events, upgrade, time, account] = self.storage(keys, Some(head.hash)).await?;
        let (events, batches) = self.read_events(head.hash, events, upgrade).await?;
        Ok(Contents { sight: self.read_sight(head, time, account)?, events, batches })
    }

    /// Reads a block's events. Fails if the node has pruned the block's state.
    pub async fn events(&self, block: Hash) -> Result<BlockEvents> {
        let keys = EVENT_ITEMS.map(|item| key("System", item));
        let [events, upgrade] = self.storage(keys, Some(block)).await?;
        Ok(self.read_events(block, events, upgrade).await?.0)
    }

    async fn read_events(
        &self,
        block: Hash,
        stored: Option<Vec<u8>>,
        upgrade: Option<Vec<u8>>,
    ) -> Result<(BlockEvents, Vec<Vec<Outcome>>)> {
        let (mut outcomes, mut events) = (Vec::new(), Vec::new());
        let (mut batches, mut batch, mut call_starts_at) = (Vec::new(), Vec::new(), 0);
        let runtime = self.runtime_of(block, upgrade).await?;
        for event in runtime.api.events().from_bytes(stored.unwrap_or_default()).iter() {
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
                ("Utility", name @ ("ItemCompleted" | "ItemFailed")) => {
                    let error = (name == "ItemFailed").then(|| decode(fields)).transpose()?;
                    batch.push(Outcome {
                        failure: error.map(|error| runtime.explain(error)),
                        weight: Weight::zero(),
                        events: events[call_starts_at..].to_vec(),
                    });
                    call_starts_at = events.len();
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
            batches.push(std::mem::take(&mut batch));
            call_starts_at = 0;
        }
        Ok((BlockEvents { outcomes }, batches))
    }
}
