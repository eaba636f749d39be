//! One connection to one node: what it announces, and what its chain charges.

use super::{Shared, max_fee, min_balance};
use anyhow::{Result, ensure};
use deferred_choice_client::{
    Keypair, Node, Weight,
    node::{Batching, Block, Head, Heads, Sender, Sight, Token},
};
use deferred_choice_interfaces::{AccountId, Balance, Timestamp};
use std::time::{Duration, Instant};

/// A block that arrived longer ago says little about the chain's time now.
const FRESH_FOR: Duration = Duration::from_secs(2);

/// A node that has announced nothing for this long, and for two blocks' time, is asked.
const QUIET_FOR: Duration = Duration::from_secs(5);

/// An idle development node looks slower than any chain.
const LONGEST_BLOCK_TIME: Duration = Duration::from_secs(15);

/// Fees are worked out from the price of this much ref_time.
const PRICED_REF_TIME: u64 = 100_000_000_000;

/// The least tip for a call is the fee for this much: about a tenth of the cheapest call's.
const TIP_REF_TIME: u64 = 100_000_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sealing {
    /// The chain makes blocks by itself.
    Timed,
    /// It makes them only for transactions, so we nudge it.
    OnDemand,
}

pub struct Link<'a> {
    shared: &'a Shared,
    key: &'a Keypair,
    pub node: Node,
    pub heads: Heads,
    pub sealing: Sealing,
    pub batching: Batching,
    pub token: Token,
    pub min_balance: Balance,
    pub max_fee: Balance,
    /// The fee for [`PRICED_REF_TIME`].
    price: Balance,
    pub best: Sight,
    pub finalized: Head,
    best_moved_at: Instant,
    pub finalized_at: Instant,
    probed_at: Instant,
    /// Since when the node has had a finalised block that it did not announce.
    unannounced: Option<(u64, Instant)>,
}

/// What a look at the node's announcements found.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tide {
    Still,
    NewBest,
    /// It has been silent for a while, but answers.
    Quiet,
}

impl<'a> Link<'a> {
    pub async fn open(shared: &'a Shared, key: &'a Keypair, node: Node) -> Result<Self> {
        let mut heads = node.follow_heads().await?;
        let (announced, now) = (heads.latest()?, Instant::now());
        let nudges = match shared.config.nudge {
            Some(stated) => stated,
            None => node.is_development().await?,
        };
        let token = node.token().await?;
        Ok(Self {
            shared,
            key,
            sealing: if nudges { Sealing::OnDemand } else { Sealing::Timed },
            batching: node.batching().await,
            min_balance: min_balance(&shared.config, &node, &token).await?,
            max_fee: max_fee(&shared.config, &token)?,
            token,
            price: node.fee(PRICED_REF_TIME).await?,
            best: node.sight(announced.best, shared.account).await?,
            finalized: announced.finalized,
            best_moved_at: now,
            finalized_at: now,
            probed_at: now,
            unannounced: None,
            heads,
            node,
        })
    }

    pub fn account(&self) -> AccountId {
        self.shared.account
    }

    pub fn show(&self, account: AccountId) -> String {
        self.node.rules().address_format.show(account)
    }

    pub fn block(&self) -> Block {
        self.best.block
    }

    pub fn block_time(&self) -> Duration {
        self.heads.block_time().min(LONGEST_BLOCK_TIME)
    }

    pub fn is_poor(&self) -> bool {
        self.best.account.free < self.min_balance
    }

    pub fn sender(&self) -> Sender<'_> {
        let tip_step = (self.price / Balance::from(PRICED_REF_TIME / TIP_REF_TIME)).max(1);
        Sender::new(&self.node, &self.heads, self.key, self.block().number).with_tip_step(tip_step)
    }

    /// The most gas for a transaction of several calls. A block has room for more than one of
    /// these, and its fee, which is taken in full and paid back later, leaves half our balance.
    pub fn room(&self) -> Weight {
        let affordable = (self.best.account.free / 2).saturating_mul(PRICED_REF_TIME.into());
        let affordable = affordable.checked_div(self.price).and_then(|it| it.try_into().ok());
        let affordable = Weight::from_parts(affordable.unwrap_or(u64::MAX), u64::MAX);
        (self.node.rules().max_gas() / 2).min(affordable)
    }

    /// The time that a transaction can count on.
    ///
    /// While blocks come it is the last one's, so that a dry run takes the transaction's course.
    /// An idle chain's clock moves only with the transaction itself.
    pub fn now(&self) -> Timestamp {
        let is_idle = self.sealing == Sealing::OnDemand
            || self.best_moved_at.elapsed() > 2 * self.block_time() + FRESH_FOR;
        self.block().time.max(if is_idle { self.shared.feeds.now() } else { 0 })
    }

    /// Takes what the node has announced. That costs one request for a new best block.
    pub async fn follow(&mut self) -> Result<Tide> {
        let announced = self.heads.latest()?;
        if announced.spec_version != self.node.rules().spec_version {
            self.follow_upgrade().await?;
        }
        if announced.finalized.number > self.finalized.number {
            (self.finalized, self.finalized_at) = (announced.finalized, Instant::now());
        }
        let mut tide = Tide::Still;
        if announced.best.hash != self.block().hash {
            let best = self.node.sight(announced.best, self.account()).await?;
            self.heads.note(best.block);
            let age = announced.best_arrived_at.map(|at| at.elapsed());
            if let Some(age) = age.filter(|age| *age <= FRESH_FOR) {
                self.compare_clocks(best.block.time, age)?;
            }
            (self.best, self.best_moved_at, tide) = (best, Instant::now(), Tide::NewBest);
        } else if self.best_moved_at.max(self.probed_at).elapsed()
            > QUIET_FOR.max(2 * self.block_time())
        {
            self.probe().await?;
            tide = Tide::Quiet;
        }
        self.shared.feeds.chain_reached(self.block().time)?;
        self.require_progress()?;
        Ok(tide)
    }

    async fn follow_upgrade(&mut self) -> Result<()> {
        let before = self.node.rules().spec_version;
        self.node.follow_upgrade().await?;
        self.min_balance = min_balance(&self.shared.config, &self.node, &self.token).await?;
        self.batching = self.node.batching().await;
        self.price = self.node.fee(PRICED_REF_TIME).await?;
        let spec_version = self.node.rules().spec_version;
        if spec_version != before {
            tracing::info!(spec_version, "the runtime was upgraded");
        }
        Ok(())
    }

    /// `age` is how long ago a new block with `chain_time` was announced.
    fn compare_clocks(&self, chain_time: Timestamp, age: Duration) -> Result<()> {
        let Shared { config, feeds, health, .. } = self.shared;
        let skew_ms = feeds.now() as i64 - age.as_millis() as i64 - chain_time as i64;
        let skewed = skew_ms.unsigned_abs() > config.max_clock_skew_ms;
        health.clock_skew.set(skew_ms as f64 / 1000.0);
        let problem = || {
            format!("ours is {skew_ms:+} ms from the chain's; set it right, or set `clock_offset`")
        };
        health.set("clock", skewed.then(problem));
        Ok(feeds.block_made(chain_time)?)
    }

    /// Tells an idle chain from a dead connection or subscription.
    async fn probe(&mut self) -> Result<()> {
        let number = self.node.finalized_block().await?.number;
        self.probed_at = Instant::now();
        if number > self.finalized.number {
            self.unannounced.get_or_insert((number, Instant::now()));
        }
        Ok(())
    }

    fn require_progress(&mut self) -> Result<()> {
        let limit = self.shared.config.stall_timeout;
        self.unannounced.take_if(|(number, _)| *number <= self.finalized.number);
        ensure!(
            self.unannounced.is_none_or(|(_, since)| since.elapsed() < limit),
            "the subscription to finalised blocks has stalled"
        );
        ensure!(
            self.sealing == Sealing::OnDemand || self.finalized_at.elapsed() < limit,
            "the node has finalised no block for {limit:?}"
        );
        Ok(())
    }
}
