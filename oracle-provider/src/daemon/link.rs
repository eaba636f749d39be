//! The daemon's decisions depend on the newest block, the chain's prices and whether the node still
//! works. A [`Link`] keeps those current for one connection, and fails when the node stalls so that
//! the daemon tries the next.

use super::{
    funds::{USUAL_WEIGHT, max_fee, min_balance},
    shared::Shared,
};
use anyhow::{Result, ensure};
use deferred_choice_client::{
    Execution, Keypair, Node, Request, Weight,
    node::{Batching, Block, Head, Heads, Sender, Sight, Token},
};
use deferred_choice_interfaces::{AccountId, Balance, Timestamp};
use std::time::{Duration, Instant};

/// A block that arrived longer ago says little about the chain's time now.
const FRESH_FOR: Duration = Duration::from_secs(2);

/// A node that has announced nothing for this long, and for two blocks' time, is asked.
const QUIET_FOR: Duration = Duration::from_secs(5);

/// An idle development node looks slower than it is.
const LONGEST_IDLE_BLOCK_TIME: Duration = Duration::from_secs(15);

/// A chain that has just stood still also looks slower than it is. The slowest that we know takes
/// 24 s.
const LONGEST_BLOCK_TIME: Duration = Duration::from_secs(30);

/// Blocks become final in bursts, so this many may pass without one on a healthy chain.
const BLOCKS_TO_A_STALL: u32 = 5;

/// The least tip for a call is this part of the usual weight's fee: about a tenth of the cheapest call's.
const TIPS_IN_USUAL_WEIGHT: Balance = 1000;

/// Room for each call that a trigger can make to take its deposit, at the node's prices.
const CALL_DEPOSITS: Balance = 8;

/// The fees for each half of [`USUAL_WEIGHT`] alone.
#[derive(Clone, Copy)]
struct Prices {
    ref_time: Balance,
    proof_size: Balance,
}

impl Prices {
    async fn ask(node: &Node) -> Result<Self> {
        Ok(Self {
            ref_time: node.weight_fee(USUAL_WEIGHT.set_proof_size(0)).await?,
            proof_size: node.weight_fee(USUAL_WEIGHT.set_ref_time(0)).await?,
        })
    }

    /// The most gas that `money` buys.
    fn gas_for(self, money: Balance) -> Weight {
        let most = |usual: u64, price: Balance| {
            let amount = money.saturating_mul(usual.into()).checked_div(price);
            amount.and_then(|it| it.try_into().ok()).unwrap_or(u64::MAX)
        };
        Weight::from_parts(
            most(USUAL_WEIGHT.ref_time(), self.ref_time),
            most(USUAL_WEIGHT.proof_size(), self.proof_size),
        )
    }
}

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
    prices: Prices,
    pub best: Sight,
    pub finalized: Head,
    best_moved_at: Instant,
    pub finalized_at: Instant,
    probed_at: Instant,
    /// Since when the node has had a finalised block that it did not announce.
    unannounced: Option<(u64, Instant)>,
}

/// When a call brings the existential deposits that a thief may have taken.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Refill {
    OnFailure,
    /// The last call passed its dry run and failed in its block, where a thief can get ahead of it.
    AtOnce,
}

/// What a look at the node's announcements found.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum HeadUpdate {
    Unchanged,
    NewBest,
    /// The node has announced nothing for a while, but answers requests.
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
            prices: Prices::ask(&node).await?,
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
        self.heads.block_time().min(match self.sealing {
            Sealing::Timed => LONGEST_BLOCK_TIME,
            Sealing::OnDemand => LONGEST_IDLE_BLOCK_TIME,
        })
    }

    /// The config's `stall_timeout`, or longer on a chain with slow blocks.
    pub fn stall_timeout(&self) -> Duration {
        self.shared.config.stall_timeout.max(self.slowness() * BLOCKS_TO_A_STALL)
    }

    /// The block time of a chain that is slower than the defaults allow for, or else zero.
    fn slowness(&self) -> Duration {
        let is_slow = self.sealing == Sealing::Timed && self.block_time() > LONGEST_IDLE_BLOCK_TIME;
        if is_slow { self.block_time() } else { Duration::ZERO }
    }

    /// Dry-runs `plain` and its twin that refills stolen deposits, `first` of them first, and returns
    /// the one that succeeds. If neither does, that is `plain`, whose failure says more.
    pub async fn try_either(
        &self,
        plain: Request,
        refilling: Option<Request>,
        first: Refill,
    ) -> Result<(Request, Execution)> {
        let run =
            async |request: &Request| self.node.dry_run(request, Some(self.block().hash)).await;
        let mut failed = None;
        if first == Refill::OnFailure || refilling.is_none() {
            match run(&plain).await? {
                trial if trial.succeeded() => return Ok((plain, trial)),
                trial => failed = Some(trial),
            }
        }
        if let Some(refilling) = refilling {
            let trial = run(&refilling).await?;
            if trial.succeeded() {
                return Ok((refilling, trial));
            }
        }
        let trial = match failed {
            Some(trial) => trial,
            None => run(&plain).await?,
        };
        Ok((plain, trial))
    }

    /// The most deposit that one of the keeper's calls may lock.
    pub fn step_deposit_limit(&self) -> Balance {
        self.node.rules().call_deposit().saturating_mul(CALL_DEPOSITS)
    }

    pub fn is_low_on_funds(&self) -> bool {
        self.best.account.free < self.min_balance
    }

    pub fn sender(&self) -> Sender<'_> {
        let tip_step =
            (self.prices.ref_time.max(self.prices.proof_size) / TIPS_IN_USUAL_WEIGHT).max(1);
        Sender::new(&self.node, &self.heads, self.key, self.block().number).with_tip_step(tip_step)
    }

    /// The most gas for a transaction of several calls. A block has room for more than one of
    /// these, and its fee, which is taken in full and paid back later, leaves half our balance.
    pub fn max_batch_gas(&self) -> Weight {
        (self.node.rules().max_gas() / 2).min(self.prices.gas_for(self.best.account.free / 2))
    }

    /// The time that a transaction can count on.
    ///
    /// While blocks come it is the last one's, so that a dry run does what the transaction will.
    /// An idle chain's clock moves only with the transaction itself.
    pub fn now(&self) -> Timestamp {
        let is_idle = self.sealing == Sealing::OnDemand
            || self.best_moved_at.elapsed() > 2 * self.block_time() + FRESH_FOR;
        self.block().time.max(if is_idle { self.shared.feeds.now() } else { 0 })
    }

    /// Takes what the node has announced. That costs one request for a new best block.
    pub async fn follow(&mut self) -> Result<HeadUpdate> {
        let announced = self.heads.latest()?;
        if announced.spec_version != self.node.rules().spec_version {
            self.follow_upgrade().await?;
        }
        if announced.finalized.number > self.finalized.number {
            (self.finalized, self.finalized_at) = (announced.finalized, Instant::now());
        }
        let mut head_update = HeadUpdate::Unchanged;
        if announced.best.hash != self.block().hash {
            let best = self.node.sight(announced.best, self.account()).await?;
            self.heads.note(best.block);
            let age = announced.best_arrived_at.map(|at| at.elapsed());
            if let Some(age) = age.filter(|age| *age <= FRESH_FOR) {
                self.compare_clocks(best.block.time, age)?;
            }
            (self.best, self.best_moved_at, head_update) =
                (best, Instant::now(), HeadUpdate::NewBest);
        } else if self.best_moved_at.max(self.probed_at).elapsed()
            > QUIET_FOR.max(2 * self.block_time())
        {
            self.probe().await?;
            head_update = HeadUpdate::Quiet;
        }
        self.shared.feeds.chain_reached(self.block().time)?;
        self.require_progress()?;
        Ok(head_update)
    }

    async fn follow_upgrade(&mut self) -> Result<()> {
        let before = self.node.rules().spec_version;
        self.node.follow_upgrade().await?;
        self.min_balance = min_balance(&self.shared.config, &self.node, &self.token).await?;
        self.batching = self.node.batching().await;
        self.prices = Prices::ask(&self.node).await?;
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
        // A block is stamped when it is begun, and announced up to two block times later.
        let lateness_ms = 2 * self.slowness().as_millis() as u64;
        let allowed_ms = config.max_clock_skew_ms.max(if skew_ms > 0 { lateness_ms } else { 0 });
        let skewed = skew_ms.unsigned_abs() > allowed_ms;
        health.clock_skew.set(skew_ms as f64 / 1000.0);
        let problem = || {
            format!("ours is {skew_ms:+} ms from the chain's; set it right, or set `clock_offset`")
        };
        health.set("clock", skewed.then(problem));
        Ok(feeds.block_made(chain_time.saturating_add(lateness_ms))?)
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
        let limit = self.stall_timeout();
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gas_is_bounded_by_whatever_the_chain_charges_for() {
        let by_time = Prices { ref_time: 100, proof_size: 0 }.gas_for(50);
        assert_eq!(by_time, (USUAL_WEIGHT / 2).set_proof_size(u64::MAX));
        let by_both = Prices { ref_time: 100, proof_size: 2000 }.gas_for(1000);
        assert_eq!(by_both, (USUAL_WEIGHT * 10).set_proof_size(USUAL_WEIGHT.proof_size() / 2));
    }
}
