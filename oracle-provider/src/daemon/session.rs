//! One connection to one node, from reading the chain's state until something breaks.

use super::{
    Shared,
    keeper::{Clocks, Keeper},
    min_balance,
    outbox::{Ended, Outbox, Purpose},
    readers, redacted,
    served::Served,
};
use crate::{
    engine::{Ending, Submission},
    store::Cursor,
};
use anyhow::{Result, bail, ensure};
use deferred_choice_client::{
    Execution, Keypair, Node, address,
    node::{Action, Block},
};
use deferred_choice_interfaces::{
    Balance,
    oracle::{self, events::RolesChanged},
};
use std::{
    convert::Infallible,
    time::{Duration, Instant},
};
use tracing::info;

const TICK: Duration = Duration::from_secs(1);

/// While we wait for a block, which only polling shows before it is final.
const BUSY_TICK: Duration = Duration::from_millis(100);

const NUDGE_INTERVAL: Duration = Duration::from_millis(500);

/// A development node that restarts leaves its last block unfinalised until it seals another.
const FINALITY_PATIENCE: Duration = Duration::from_secs(5);

/// Past this, reading the state afresh is quicker than replaying, and the events may be pruned.
const MAX_REPLAYED_BLOCKS: u64 = 128;

#[derive(Debug, thiserror::Error)]
#[error(
    "the database belongs to another chain, or to one that was reset; give this chain its own database"
)]
pub struct OtherChain;

pub struct Session<'a> {
    shared: &'a Shared,
    node: Node,
    outbox: Outbox,
    oracles: Vec<Served>,
    keeper: Option<Keeper<'a>>,
    /// The last block acted on, and when.
    finalized: (Block, Instant),
    /// The newest block, and when we last looked for one.
    best: (Block, Instant),
    /// Answers that a block not yet final has made needless, with that block's number.
    overtaken: Vec<(u64, usize, Submission)>,
    /// `None` on a chain that makes blocks by itself.
    nudged_at: Option<Instant>,
    /// Our account's, at the last check-up.
    balance: Balance,
    min_balance: Balance,
}

/// Checks that `node` continues the chain that `cursor` was on.
pub async fn check_chain(node: &Node, finalized: Block, cursor: Option<Cursor>) -> Result<()> {
    let Some(Cursor { genesis, number, hash }) = cursor else { return Ok(()) };
    ensure!(genesis == node.genesis().0, OtherChain);
    ensure!(
        finalized.number >= number,
        "the node is at block {} and the database at {number}; it is still syncing, or its chain was reset",
        finalized.number
    );
    ensure!(node.block_hash(number).await?.0 == hash, OtherChain);
    Ok(())
}

impl<'a> Session<'a> {
    pub async fn run(shared: &'a Shared, key: &Keypair, url: &str) -> Result<Infallible> {
        let config = &shared.config;
        let node = Node::connect(url, config.request_timeout).await?;
        let mut finality = node.follow_finality().await?;
        let (finalized, best) = (node.finalized_block().await?, node.best_block().await?);
        check_chain(&node, finalized, shared.feeds.cursor()?).await?;
        let nudges = config.nudge.unwrap_or(node.is_development().await?);
        let min_balance = min_balance(config, &node).await?;
        info!(node = redacted(url), block = finalized.number, "connected");
        let mut session = Self {
            shared,
            node,
            outbox: Outbox::new(key),
            oracles: config.oracles.iter().map(Served::new).collect(),
            keeper: config.keeper.as_ref().map(Keeper::new),
            finalized: (finalized, Instant::now()),
            best: (best, Instant::now()),
            overtaken: Vec::new(),
            nudged_at: nudges.then(Instant::now),
            balance: 0,
            min_balance,
        };

        let (mut announced, mut in_step_at, mut checked_at) =
            (finalized.number, Instant::now(), None::<Instant>);
        loop {
            let check_up = checked_at.is_none_or(|at| at.elapsed() >= TICK);
            session.follow(check_up || announced > session.finalized.0.number).await?;
            let busy = session.work().await?;
            if check_up {
                session.check_up().await?;
                checked_at = Some(Instant::now());
            }
            let waits =
                session.outbox.in_flight() > 0 || session.oracles.iter().any(Served::is_paused);
            let pause = if busy {
                Duration::ZERO
            } else if waits {
                BUSY_TICK
            } else {
                TICK / 2
            };
            tokio::select! {
                biased;
                number = finality.next() => (announced, in_step_at) = (number?, Instant::now()),
                () = shared.feeds.news.notified() => {}
                () = tokio::time::sleep(pause) => {}
            }
            if announced >= session.finalized.0.number {
                in_step_at = Instant::now();
            }
            ensure!(
                in_step_at.elapsed() < config.stall_timeout,
                "the subscription to finalised blocks has stalled"
            );
        }
    }

    /// Looks for a new best block, and with `finality` acts on each newly finalised one.
    async fn follow(&mut self, finality: bool) -> Result<()> {
        if finality {
            let head = self.node.finalized_block().await?;
            let behind = self.finalized.0.number + 1..=head.number;
            if head.number > self.finalized.0.number + MAX_REPLAYED_BLOCKS {
                info!(block = head.number, "far behind, so reading the state afresh");
                self.oracles.iter_mut().for_each(|oracle| oracle.engine = None);
                self.keeper = self.shared.config.keeper.as_ref().map(Keeper::new);
            } else {
                for number in behind {
                    let hash = if number == head.number {
                        head.hash
                    } else {
                        self.node.block_hash(number).await?
                    };
                    self.apply(hash).await?;
                }
            }
            if head.number > self.finalized.0.number {
                self.finalized = (head, Instant::now());
            }
        }
        let best = self.node.best_block().await?;
        // A block that has only just appeared tells the chain's time to within the last pause.
        if best.number > self.best.0.number && self.best.1.elapsed() <= 2 * TICK {
            let skew_ms = self.shared.feeds.now() as i64 - best.time as i64;
            let skewed = skew_ms.unsigned_abs() > self.shared.config.max_clock_skew_ms;
            self.shared.health.clock_skew.set(skew_ms as f64 / 1000.0);
            let problem = || {
                format!(
                    "ours is {skew_ms:+} ms from the chain's; set it right, or set `clock_offset`"
                )
            };
            self.shared.health.set("clock", skewed.then(problem));
            self.shared.feeds.block_made(best.time)?;
        }
        self.shared.feeds.chain_reached(best.time)?;
        self.best = (best, Instant::now());
        Ok(())
    }

    async fn apply(&mut self, block: deferred_choice_client::node::Hash) -> Result<()> {
        let events = self.node.events(block).await?;
        for event in events.events() {
            for oracle in
                self.oracles.iter_mut().filter(|oracle| oracle.config.address == event.contract)
            {
                oracle.engine.take_if(|_| event.decode::<RolesChanged>().is_some());
                oracle.engine.iter_mut().for_each(|engine| engine.apply(event));
            }
            self.keeper.iter_mut().for_each(|keeper| keeper.apply(event));
        }
        for ended in self.outbox.collect(&self.node, block, &events).await? {
            self.settle(ended);
        }
        Ok(())
    }

    fn settle(&mut self, Ended { purpose, ending, failure, had_effect }: Ended) {
        match (purpose, failure) {
            (Purpose::Oracle { index, submission }, failure) => {
                // Any transaction can sink for want of funds, and then no consumer is to blame.
                let poor = self.balance < self.min_balance;
                let ending = if poor && ending == Ending::Sunk { Ending::Failed } else { ending };
                self.hand_back(index, &submission, ending);
                let oracle = &mut self.oracles[index];
                oracle.in_doubt = !had_effect;
                if ending == Ending::Sunk && submission.calls_consumers() {
                    // A back-off would hold up the other consumers, and a reload forget the culprit.
                    let oracle = address(oracle.config.address);
                    tracing::warn!(oracle, cause = failure, "a consumer may have failed an answer");
                    self.shared.health.count_failure("transaction");
                } else {
                    oracle.note(self.shared, failure);
                }
            }
            (purpose, Some(cause)) => {
                tracing::warn!(cause, "a trigger or nudge failed");
                self.shared.health.count_failure("transaction");
                if let (Purpose::Trigger(key), Some(keeper)) = (purpose, &mut self.keeper)
                    && ending != Ending::Over
                {
                    keeper.failed(key);
                }
            }
            (_, None) => {}
        }
    }

    fn hand_back(&mut self, index: usize, submission: &Submission, ending: Ending) {
        self.oracles[index].engine.iter_mut().for_each(|engine| engine.settled(submission, ending));
    }

    fn has_room(&self) -> bool {
        self.outbox.in_flight() < self.shared.config.max_in_flight
    }

    async fn send(&mut self, action: &Action<'_>, purpose: Purpose) -> Result<()> {
        match self.outbox.send(&self.node, self.finalized.0, action, purpose).await? {
            Some(rejected) => self.settle(rejected),
            None => _ = self.shared.health.transactions.inc(),
        }
        Ok(())
    }

    /// Gives each oracle one turn, then the keeper. True if there may be more to do at once.
    async fn work(&mut self) -> Result<bool> {
        let (finalized, account) = (self.finalized.0, self.outbox.account);
        let passed: Vec<_> = self.overtaken.extract_if(.., |it| it.0 <= finalized.number).collect();
        passed
            .iter()
            .for_each(|(_, index, submission)| self.hand_back(*index, submission, Ending::Over));

        let mut busy = false;
        let count = self.oracles.len();
        // Starting elsewhere each block, so that the first oracle cannot take all the room.
        for index in (0..count).map(|turn| (turn + finalized.number as usize) % count) {
            if self.oracles[index].engine.is_none() && !self.oracles[index].is_paused() {
                self.oracles[index].load(self.shared, &self.node, account, finalized.hash).await?;
            }
            if self.has_room() && !self.oracles[index].is_paused() {
                busy |= self.serve(index).await?;
            }
        }
        if !busy && self.has_room() {
            busy = self.keep().await?;
        }
        if self.has_room() && self.needs_a_block() {
            self.nudged_at = Some(Instant::now());
            self.send(&Action::Nudge, Purpose::Nudge).await?;
        }
        Ok(busy)
    }

    /// Sends an oracle its next transaction. False if it is due none.
    async fn serve(&mut self, index: usize) -> Result<bool> {
        let began = Instant::now();
        let Served { config, engine: Some(engine), .. } = &mut self.oracles[index] else {
            return Ok(false);
        };
        let chain_time = self.best.0.time;
        let Some(submission) =
            self.shared.feeds.read(config.source, |series| engine.next(series, chain_time))
        else {
            if !self.outbox.carries_for(index) {
                // Whatever failed is no longer needed, as when a standby has stepped in.
                self.oracles[index].note(self.shared, None);
            }
            return Ok(false);
        };
        let request = submission.request(self.outbox.account, config.address);
        let queries = submission.queries();
        // A dry run takes longer than all the rest, and a lone answer cannot be split anyway.
        // That of a new value would meet the last block's value and be refused.
        if queries > 1 || (queries == 1 && self.oracles[index].in_doubt) {
            let trial = self.node.dry_run(&request, None).await?;
            if submission.is_too_heavy(&trial) {
                self.hand_back(index, &submission, Ending::TooHeavy);
                return Ok(true);
            }
            let ending = Ending::of(trial.output.as_ref().err());
            let failure = match served_by(trial) {
                Ok(0) => match self.node.best_block().await?.number {
                    best if best > self.finalized.0.number => {
                        self.overtaken.push((best, index, submission));
                        return Ok(true);
                    }
                    _ => Some("no query took its report".to_owned()),
                },
                result => result.err().map(|error| error.to_string()),
            };
            if failure.is_some() {
                let unsent = Ended::unsent(Purpose::Oracle { index, submission }, failure);
                self.settle(Ended { ending, ..unsent });
                return Ok(!self.oracles[index].is_paused());
            }
        }
        self.send(&Action::call(&request), Purpose::Oracle { index, submission }).await?;
        self.shared.health.answer_time.observe(began.elapsed().as_secs_f64());
        info!(oracle = address(request.contract), queries, "submitted");
        Ok(true)
    }

    async fn keep(&mut self) -> Result<bool> {
        let Some(keeper) = &mut self.keeper else { return Ok(false) };
        let (account, chain) = (self.outbox.account, self.best.0.time);
        let clocks = Clocks { now: self.shared.feeds.now().max(chain), chain };
        let reading = keeper
            .read_some(&self.node, account, self.finalized.0.hash, &self.shared.health)
            .await?;
        let trigger = keeper
            .next_trigger(&self.node, account, clocks, &mut self.oracles, &self.shared.feeds)
            .await?;
        if let Some((key, request)) = &trigger {
            self.send(&Action::call(request), Purpose::Trigger(*key)).await?;
        }
        Ok(reading || trigger.is_some())
    }

    /// Whether an idle development node must be made to seal a block.
    fn needs_a_block(&self) -> bool {
        let waits_for_time = |oracle: &Served| {
            let waits = |engine: &crate::engine::Engine| {
                self.shared.feeds.read(oracle.config.source, |series| {
                    engine.waits_for_time(series, self.best.0.time)
                })
            };
            oracle.engine.as_ref().is_some_and(waits)
        };
        let quiet_for = |at: Instant| {
            self.nudged_at.is_some_and(|nudged| nudged.max(at).elapsed() > FINALITY_PATIENCE)
        };
        let unfinalised =
            self.best.0.number > self.finalized.0.number && quiet_for(self.finalized.1);
        let old = self.shared.feeds.now().saturating_sub(self.best.0.time)
            > FINALITY_PATIENCE.as_millis() as u64;
        self.nudged_at.is_some_and(|at| at.elapsed() > NUDGE_INTERVAL)
            && ((unfinalised && old) || self.oracles.iter().any(waits_for_time))
    }

    /// Once a tick: lost transactions, the cursor, retention, the balance and the metrics.
    async fn check_up(&mut self) -> Result<()> {
        let (Shared { config, feeds, health, .. }, finalized) = (self.shared, self.finalized.0);
        for lost in self.outbox.collect_lost(&self.node, finalized.hash).await? {
            self.settle(lost);
        }
        let cursor = Cursor {
            genesis: self.node.genesis().0,
            number: finalized.number,
            hash: finalized.hash.0,
        };
        if feeds.cursor()? != Some(cursor) {
            feeds.set_cursor(cursor)?;
        }
        readers::review(self.shared, &self.oracles, finalized.time)?;
        if self.nudged_at.is_none() && self.finalized.1.elapsed() > config.stall_timeout {
            bail!("the node has finalised no block for {:?}", config.stall_timeout);
        }
        let balance = self.node.account(self.outbox.account, None).await?.free;
        self.balance = balance;
        let low = balance < self.min_balance;
        health.set(
            "balance",
            low.then(|| format!("{balance} is below `min_balance`, {}", self.min_balance)),
        );
        health.set("node", None);
        health.balance.set(balance as f64);
        health.finalized_block.set(finalized.number as i64);
        health.block_lag.set(self.best.0.number.saturating_sub(finalized.number) as i64);
        health.in_flight.set(self.outbox.in_flight() as i64);
        for oracle in &self.oracles {
            let open = oracle.engine.as_ref().map_or(0, |engine| engine.open_queries());
            health
                .open_queries
                .get_or_create(&[("oracle", address(oracle.config.address))])
                .set(open as i64);
        }
        Ok(())
    }
}

/// How many queries took a report in a dry run of `answer`.
fn served_by(trial: Execution) -> deferred_choice_client::Result<u32> {
    Ok(trial.decode::<oracle::Result<u32>>()?.output?)
}
