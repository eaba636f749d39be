//! Polling for blocks would use up the requests that a public node allows. [`Heads`] follows the
//! best block, the final block and the runtime's version through subscriptions, and measures the
//! block time.

use super::{Block, Header, Node, blocks::Head, encoding::failed, rules::LONGEST_ERA, within};
use crate::Result;
use std::{
    collections::VecDeque,
    convert::Infallible,
    time::{Duration, Instant},
};
use subxt::rpcs::client::RpcSubscription;
use tokio::{sync::watch, task::JoinHandle};

/// The block time is the mean over this many blocks: at first, and as new ones come.
const MEASURED_BLOCKS: u64 = 16;
const NOTED_BLOCKS: u64 = 8;

/// A transaction may land for between half of this and twice this, or longer if blocks are slow.
const LIFETIME: Duration = Duration::from_secs(240);

/// Eras are powers of two. An idle development node looks slow, and then makes blocks in bursts.
const SHORTEST_ERA: u64 = 32;

/// While finality is far behind, an era starts this far behind the best block.
const UNFINAL_ANCHOR_DEPTH: u64 = 4;

/// The last that the node said. It skips blocks, so fetch those between by number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Announced {
    pub best: Head,
    /// When the best block was announced. `None` if it was there before we listened.
    pub best_arrived_at: Option<Instant>,
    pub finalized: Head,
    pub spec_version: u32,
}

/// The blocks in which a transaction may land.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Era {
    pub first: Head,
    pub blocks: u64,
}

pub struct Heads {
    announced: watch::Receiver<Announced>,
    listener: JoinHandle<Option<Infallible>>,
    block_time: Duration,
    /// The best blocks that were [noted](Self::note) last.
    recent: VecDeque<Block>,
}

impl Era {
    pub fn last_block(self) -> u64 {
        self.first.number + self.blocks - 1
    }
}

fn era_blocks(block_time: Duration) -> u64 {
    let blocks = LIFETIME.as_millis() / block_time.as_millis().max(1);
    (blocks as u64).next_power_of_two().clamp(SHORTEST_ERA, LONGEST_ERA)
}

async fn next_head(headers: &mut RpcSubscription<Header>) -> Option<Head> {
    headers.next().await?.ok().as_ref().map(Head::of)
}

impl Node {
    /// Subscribes to blocks and upgrades. Following them takes no further request.
    pub async fn follow_heads(&self) -> Result<Heads> {
        let (rpc, timeout) = (&self.rpc, self.timeout);
        let mut finalized = within(timeout, rpc.chain_subscribe_finalized_heads()).await?;
        let mut best = within(timeout, rpc.chain_subscribe_new_heads()).await?;
        let mut versions = within(timeout, rpc.state_subscribe_runtime_version()).await?;
        let first = async |headers| next_head(headers).await.ok_or("it closed the connection");
        let (sender, announced) = watch::channel(Announced {
            finalized: within(timeout, first(&mut finalized)).await?,
            best: within(timeout, first(&mut best)).await?,
            best_arrived_at: None,
            spec_version: self.rules().spec_version,
        });
        let newest = announced.borrow().best;
        // A task of its own, so that a busy reader neither fills a buffer nor delays a time stamp.
        let listen = async move {
            loop {
                let mut news = *sender.borrow();
                tokio::select! {
                    biased;
                    version = versions.next() => news.spec_version = version?.ok()?.spec_version,
                    head = next_head(&mut best) => {
                        (news.best, news.best_arrived_at) = (head?, Some(Instant::now()));
                    }
                    head = next_head(&mut finalized) => news.finalized = head?,
                }
                if news.best.number < news.finalized.number {
                    (news.best, news.best_arrived_at) = (news.finalized, None);
                }
                sender.send(news).ok()?;
            }
        };
        let listener = tokio::spawn(listen);
        let mut heads =
            Heads { announced, listener, block_time: Duration::ZERO, recent: VecDeque::new() };
        heads.block_time = self.block_time_before(newest).await?;
        Ok(heads)
    }

    /// The mean time between recent blocks. A runtime's constants only bound it.
    pub async fn block_time(&self) -> Result<Duration> {
        let best = self.best_block().await?;
        self.block_time_before(Head::new(best.number, best.hash)).await
    }

    async fn block_time_before(&self, head: Head) -> Result<Duration> {
        let shortest = self.rules().shortest_block_time;
        // The genesis block has no time.
        let blocks = head.number.saturating_sub(1).min(MEASURED_BLOCKS);
        if blocks == 0 {
            return Ok(shortest);
        }
        let (end, start) = (self.time(head.hash).await?, self.block_hash(head.number - blocks));
        // The node may have pruned that block's state.
        let start = self.time(start.await?).await.unwrap_or(end);
        Ok(Duration::from_millis(end.saturating_sub(start) / blocks).max(shortest))
    }
}

impl Heads {
    pub fn block_time(&self) -> Duration {
        self.block_time
    }

    /// Keeps the block time current. Give it each new best block.
    pub fn note(&mut self, best: Block) {
        self.recent.retain(|it| it.number < best.number && best.number - it.number <= NOTED_BLOCKS);
        if let Some(old) =
            self.recent.front().filter(|it| best.number - it.number >= NOTED_BLOCKS / 2)
        {
            let span_ms = best.time.saturating_sub(old.time);
            self.block_time = Duration::from_millis(span_ms / (best.number - old.number));
        }
        self.recent.push_back(best);
    }

    /// What was announced last. Fails once a subscription has ended.
    pub fn latest(&mut self) -> Result<Announced> {
        self.announced.has_changed().map_err(|_| failed("it closed the connection"))?;
        Ok(*self.announced.borrow_and_update())
    }

    pub(super) fn last_heard(&self) -> Announced {
        *self.announced.borrow()
    }

    /// Waits until [`latest`](Self::latest) has something new to say.
    pub async fn changed(&mut self) {
        _ = self.announced.changed().await;
    }

    /// An era of some minutes from now. It starts at a final block, so that no re-org ends it,
    /// unless that would leave less than half.
    pub async fn era(&self, node: &Node) -> Result<Era> {
        let Announced { best, finalized, .. } = self.last_heard();
        let blocks = era_blocks(self.block_time).min(node.rules().longest_era);
        if best.number.saturating_sub(finalized.number) <= blocks / 2 {
            return Ok(Era { first: finalized, blocks });
        }
        let number = best.number.saturating_sub(UNFINAL_ANCHOR_DEPTH);
        Ok(Era { first: Head::new(number, node.block_hash(number).await?), blocks })
    }
}

impl Drop for Heads {
    fn drop(&mut self) {
        self.listener.abort();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_era_lasts_minutes_on_every_chain_that_we_know() {
        for block_ms in [400, 1000, 2000, 6000, 12_000] {
            let era_ms = era_blocks(Duration::from_millis(block_ms)) * block_ms;
            assert!((240_000..480_000).contains(&era_ms), "{era_ms} ms at {block_ms} ms");
        }
    }
}
