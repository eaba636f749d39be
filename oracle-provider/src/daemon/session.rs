//! A lost connection must not lose track of transactions in flight. A [`Session`] keeps that state
//! from one connection to the next. Its loop applies each final block, and then gives the oracles
//! and the keeper a turn to send.

use super::{
    http::redacted,
    keeper::Keeper,
    link::{HeadUpdate, Link, Sealing},
    outbox::{Activity, FinishedCall, Outbox, Party, Purpose},
    readers,
    served::{ServedOracle, Signer},
    shared::Shared,
};
use crate::{engine::Engine, store::Cursor};
use anyhow::{Result, ensure};
use deferred_choice_client::{
    Keypair, Node,
    node::{Block, Connector, Head, Sight},
};
use std::{
    convert::Infallible,
    time::{Duration, Instant},
};
use tracing::info;

/// How often we look at the clocks. That asks the node nothing.
const TICK: Duration = Duration::from_millis(250);
const CHECK_UP_INTERVAL: Duration = Duration::from_secs(1);

const NUDGE_INTERVAL: Duration = Duration::from_millis(500);

/// A development node that restarts leaves its last block unfinalised until it seals another.
const FINALITY_TIMEOUT: Duration = Duration::from_secs(5);

/// Past this, reading the state afresh is quicker than replaying, and the events may be pruned.
const MAX_REPLAYED_BLOCKS: u64 = 128;

/// A block that fails this many connections in a row is taken for pruned.
const MAX_FAILED_REPLAYS: u32 = 2;

#[derive(Debug, thiserror::Error)]
#[error(
    "the database belongs to another chain, or to one that was reset; give this chain its own database"
)]
pub struct OtherChain;

pub struct Session<'a> {
    shared: &'a Shared,
    key: &'a Keypair,
    connector: Connector,
    /// `None` until the first connection.
    state: Option<SessionState<'a>>,
}

struct SessionState<'a> {
    shared: &'a Shared,
    outbox: Outbox,
    oracles: Vec<ServedOracle>,
    keeper: Option<Keeper<'a>>,
    /// The last block acted on.
    finalized: Sight,
    finalized_at: Instant,
    failed_replays: u32,
    /// We do not know what our nonces below this one do, so nothing is sent until they are final.
    unknown_below: u64,
    nudged_at: Instant,
}

/// Checks that `node` continues the chain that `cursor` was on.
pub async fn check_chain(node: &Node, finalized: u64, cursor: Option<Cursor>) -> Result<()> {
    let Some(Cursor { genesis, number, hash }) = cursor else { return Ok(()) };
    ensure!(genesis == node.genesis().0, OtherChain);
    ensure!(
        finalized >= number,
        "the node is at block {finalized} and the database at {number}; it is still syncing, or its chain was reset",
    );
    ensure!(node.block_hash(number).await?.0 == hash, OtherChain);
    Ok(())
}

impl<'a> Session<'a> {
    pub fn new(shared: &'a Shared, key: &'a Keypair) -> Self {
        Self { shared, key, connector: Connector::new(shared.config.request_timeout), state: None }
    }

    /// Works through one node until something breaks.
    pub async fn run(&mut self, url: &str) -> Result<Infallible> {
        let shared = self.shared;
        let node = self.connector.connect(url).await?;
        let mut link = Link::open(shared, self.key, node).await?;
        let stored = shared.feeds.cursor()?;
        let cursor = match (&self.state, stored) {
            (Some(state), Some(stored)) => Some(state.cursor(stored.genesis)),
            _ => stored,
        };
        check_chain(&link.node, link.finalized.number, cursor).await?;
        let state = match &mut self.state {
            Some(state) => state,
            none => none.insert(SessionState::begin(shared, &link).await?),
        };
        let (block, account) = (link.finalized.number, link.show(shared.account));
        info!(node = redacted(url), block, account, "connected");

        let (mut head_update, mut checked_at) = (HeadUpdate::Quiet, None::<Instant>);
        shared.feeds.chain_reached(link.block().time)?;
        loop {
            state.catch_up(&link).await?;
            state.follow_transactions(&link, head_update).await?;
            let activity = state.round(&link).await?;
            if checked_at.is_none_or(|at| at.elapsed() >= CHECK_UP_INTERVAL) {
                state.check_up(&link)?;
                shared.health.count_traffic(self.connector.traffic());
                checked_at = Some(Instant::now());
            }
            if activity == Activity::Idle {
                tokio::select! {
                    () = link.heads.changed() => {}
                    () = shared.feeds.news.notified() => {}
                    () = tokio::time::sleep(TICK) => {}
                }
            } else {
                // A round may make no request, and the server and the stop signal share this task.
                tokio::task::yield_now().await;
            }
            head_update = link.follow().await?;
        }
    }
}

impl<'a> SessionState<'a> {
    async fn begin(shared: &'a Shared, link: &Link<'_>) -> Result<Self> {
        let config = &shared.config;
        let parties =
            usize::from(!config.oracles.is_empty()) + usize::from(config.keeper.is_some());
        let mut state = Self {
            shared,
            outbox: Outbox::new(config.max_in_flight, parties),
            oracles: config.oracles.iter().map(|oracle| ServedOracle::new(oracle, link)).collect(),
            keeper: None,
            finalized: link.best,
            finalized_at: Instant::now(),
            failed_replays: 0,
            unknown_below: 0,
            nudged_at: Instant::now(),
        };
        state.start_afresh(link).await?;
        shared.feeds.set_cursor(state.cursor(link.node.genesis().0))?;
        Ok(state)
    }

    fn cursor(&self, genesis: [u8; 32]) -> Cursor {
        let Block { number, hash, .. } = self.finalized.block;
        Cursor { genesis, number, hash: hash.0 }
    }

    /// Goes on from the node's last final block, knowing nothing of what came before.
    async fn start_afresh(&mut self, link: &Link<'_>) -> Result<()> {
        let finalized = link.node.sight(link.finalized, link.account()).await?;
        self.unknown_below =
            self.outbox.skip_own_nonces(link.node.next_nonce(link.account()).await?);
        (self.finalized, self.failed_replays) = (finalized, 0);
        self.oracles.iter_mut().for_each(|oracle| oracle.engine = None);
        self.keeper = Keeper::new(self.shared);
        self.outbox.skip_to(finalized.account.nonce.into());
        if self.unknown() > 0 {
            info!(count = self.unknown(), "waiting for earlier transactions to become final");
        }
        Ok(())
    }

    fn unknown(&self) -> u64 {
        self.unknown_below.saturating_sub(self.finalized.account.nonce.into())
    }

    /// Acts on each newly finalised block.
    async fn catch_up(&mut self, link: &Link<'_>) -> Result<()> {
        let (last, head) = (self.finalized.block.number, link.finalized);
        if head.number > last + MAX_REPLAYED_BLOCKS || self.failed_replays >= MAX_FAILED_REPLAYS {
            info!(block = head.number, "far behind, so reading the state afresh");
            return self.start_afresh(link).await;
        }
        for number in last + 1..=head.number {
            self.failed_replays += 1;
            let hash = match number == head.number {
                true => head.hash,
                false => link.node.block_hash(number).await?,
            };
            self.apply(link, Head::new(number, hash)).await?;
            self.failed_replays = 0;
        }
        Ok(())
    }

    async fn apply(&mut self, link: &Link<'_>, head: Head) -> Result<()> {
        let block = link.node.contents(head, link.account()).await?;
        let (ours, ended) = self.outbox.collect(&link.node, &block).await?;
        for (position, outcome) in block.events.outcomes.iter().enumerate() {
            let signer = if ours.contains(&position) { Signer::Us } else { Signer::Other };
            for event in &outcome.events {
                let oracles = self.oracles.iter_mut();
                let emitters = oracles.filter(|oracle| oracle.config.address == event.contract);
                emitters.for_each(|oracle| oracle.apply(event, signer));
                self.keeper.iter_mut().for_each(|keeper| keeper.apply(event, signer));
            }
        }
        (self.finalized, self.finalized_at) = (block.sight, Instant::now());
        self.settle(link, ended);
        Ok(())
    }

    fn settle(&mut self, link: &Link, ended: Vec<FinishedCall>) {
        for (purpose, end) in ended {
            match (purpose, &mut self.keeper) {
                (Purpose::Oracle { index, submission, margin }, _) => {
                    self.oracles[index].settle(self.shared, link, &submission, margin, end)
                }
                (Purpose::Trigger(key), Some(keeper)) => keeper.settle(link, key, end),
                (Purpose::Advance(key), Some(keeper)) => keeper.agreements.settle(link, key, end),
                (Purpose::Trigger(_) | Purpose::Advance(_), None) => {}
                (Purpose::Suspension { index }, _) => {
                    self.oracles[index].settle_suspension(self.shared, end)
                }
                (Purpose::Withdrawal { index }, _) => {
                    self.oracles[index].settle_withdrawal(self.shared, end)
                }
            }
        }
    }

    async fn follow_transactions(
        &mut self,
        link: &Link<'_>,
        head_update: HeadUpdate,
    ) -> Result<()> {
        match head_update {
            HeadUpdate::Unchanged => return Ok(()),
            HeadUpdate::Quiet => self.outbox.recheck_pool(),
            HeadUpdate::NewBest => {}
        }
        if self.unknown_below > link.best.account.nonce.into() {
            // The pool may have dropped them.
            let next = self.outbox.skip_own_nonces(link.node.next_nonce(link.account()).await?);
            self.unknown_below = self.unknown_below.min(next);
        }
        Ok(self.outbox.keep_in_pool(link, &self.shared.health, link.stall_timeout()).await?)
    }

    /// Gives each oracle one turn, and the keeper one.
    async fn round(&mut self, link: &Link<'_>) -> Result<Activity> {
        let mut parties = [Party::Oracles, Party::Keeper];
        // So that they share even a single slot.
        parties.rotate_left(self.finalized.account.nonce as usize % 2);
        let mut overall = Activity::Idle;
        for party in parties.into_iter().take(if self.unknown() == 0 { 2 } else { 0 }) {
            let activity = match party {
                Party::Oracles => self.run_oracles(link).await?,
                Party::Keeper => self.run_keeper(link).await?,
            };
            let in_flight = self.outbox.in_flight();
            let refused = self.outbox.flush(link, party, activity, &self.shared.health).await?;
            self.settle(link, refused);
            if activity == Activity::Busy || self.outbox.in_flight() > in_flight {
                overall = Activity::Busy;
            }
        }
        if self.needs_a_block(link) {
            self.nudged_at = Instant::now();
            self.outbox.nudge(link, &self.shared.health).await?;
        }
        Ok(overall)
    }

    async fn run_oracles(&mut self, link: &Link<'_>) -> Result<Activity> {
        let (finalized, count, mut activity) =
            (self.finalized.block, self.oracles.len(), Activity::Idle);
        // Starting elsewhere each block, so that the first oracle cannot take all the room.
        for index in (0..count).map(|turn| (turn + finalized.number as usize) % count) {
            let oracle = &mut self.oracles[index];
            // A new engine would not know what is on its way, and send it again.
            if oracle.engine.is_none()
                && !oracle.is_paused()
                && !self.outbox.has_unfinalized_call(index)
            {
                oracle.load(self.shared, link, finalized.hash).await?;
            }
            oracle.review(finalized.number);
            if self.outbox.has_slot(Party::Oracles)
                && !oracle.is_paused()
                && oracle.advance(index, self.shared, link, &mut self.outbox).await?
                    == Activity::Busy
            {
                activity = Activity::Busy;
            }
            if self.outbox.has_slot(Party::Oracles) {
                oracle.collect_fees(index, self.shared, link, &mut self.outbox).await?;
            }
        }
        Ok(activity)
    }

    async fn run_keeper(&mut self, link: &Link<'_>) -> Result<Activity> {
        let Some(keeper) = &mut self.keeper else { return Ok(Activity::Idle) };
        let finalized = self.finalized.block;
        let reading = keeper.read_some(link, finalized.hash).await?;
        if !self.outbox.has_slot(Party::Keeper) {
            return Ok(reading);
        }
        let sending =
            keeper.send_some(link, finalized.number, &mut self.oracles, &mut self.outbox).await?;
        // What it reads next may be due too, and should not need a slot of its own.
        Ok(if reading == Activity::Busy { reading } else { sending })
    }

    /// Whether an idle development node must be made to seal a block.
    fn needs_a_block(&self, link: &Link) -> bool {
        let best = link.block();
        let waits_for_time = |oracle: &ServedOracle| {
            let waits = |engine: &Engine| {
                let source = oracle.config.source;
                self.shared.feeds.read(source, |series| engine.waits_for_time(series, best.time))
            };
            oracle.engine.as_ref().is_some_and(waits)
        };
        let unfinalised = best.number > link.finalized.number
            && self.nudged_at.max(link.finalized_at).elapsed() > FINALITY_TIMEOUT
            && self.shared.feeds.now().saturating_sub(best.time)
                > FINALITY_TIMEOUT.as_millis() as u64;
        let has_news =
            || self.outbox.has_slot(Party::Oracles) && self.oracles.iter().any(waits_for_time);
        link.sealing == Sealing::OnDemand
            && self.nudged_at.elapsed() > NUDGE_INTERVAL
            && (unfinalised || has_news())
    }

    /// Stores the cursor, prunes old observations, and updates the health and the metrics.
    fn check_up(&mut self, link: &Link) -> Result<()> {
        let (Shared { feeds, health, .. }, finalized) = (self.shared, self.finalized.block);
        let cursor = self.cursor(link.node.genesis().0);
        if feeds.cursor()? != Some(cursor) {
            feeds.set_cursor(cursor)?;
        }
        readers::review(self.shared, &self.oracles, finalized.time)?;
        let balance = link.best.account.free;
        let low = || {
            let [balance, least] = [balance, link.min_balance].map(|it| link.token.show(it));
            format!("{balance} is below `min_balance`, {least}")
        };
        health.set("balance", link.is_low_on_funds().then(low));
        let waits = || format!("{} earlier transactions are not final yet", self.unknown());
        health.set("node", (self.unknown() > 0).then(waits));
        // A new connection alone does not mend this.
        let stalled =
            link.sealing == Sealing::Timed && self.finalized_at.elapsed() > link.stall_timeout();
        let stall = || format!("no block has been finalised since {}", finalized.number);
        health.set("finality", stalled.then(stall));
        health.balance.set(balance as f64);
        health.finalized_block.set(finalized.number as i64);
        health.block_lag.set(link.block().number.saturating_sub(finalized.number) as i64);
        health.in_flight.set(self.outbox.in_flight() as i64);
        for oracle in &self.oracles {
            let label = [("oracle", oracle.name.clone())];
            let open = oracle.engine.as_ref().map_or(0, Engine::open_queries);
            health.open_queries.get_or_create(&label).set(open as i64);
            health.on_duty.get_or_create(&label).set(oracle.turn.is_ours().into());
        }
        self.keeper.iter().for_each(|keeper| keeper.report(link));
        Ok(())
    }
}
