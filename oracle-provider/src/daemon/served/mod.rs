//! One failing oracle must not stop the others. So each [`ServedOracle`] has its own engine and
//! back-off, and builds the engine afresh from the chain whenever its state is in doubt.

mod fees;
mod sending;
mod suspending;

use super::{
    link::Link,
    outbox::CallResult,
    retry::back_off,
    shared::Shared,
    turn::{Rank, Turn, last_turn_within},
};
use crate::{
    config::{self, FullSource},
    engine::{Company, Ending, Engine, Settings, Snapshot, Submission},
};
use anyhow::{Context, Result, ensure};
use deferred_choice_client::{
    Error, Event, Failure, Margin, Node, freshness_or_none,
    node::{Hash, Token},
    or_default,
};
use deferred_choice_interfaces::{
    AccountId, Sample,
    oracle::{
        self, Architecture, Clock, Description,
        events::{Answered, Closed, Published, RolesChanged},
    },
};
use std::time::Instant;

/// Long enough for a standby with a longer history to answer first, once its turn has come.
const UNAVAILABLE_AFTER_MS: u64 = 15_000;

/// After this many failures in a row the oracle is unhealthy, and its state is read afresh.
const FAILURES_BEFORE_RELOAD: u32 = 4;

/// A consumer may burn gas only in a block, so for this long after a failure no dry run is trusted.
const FULL_GAS_BLOCKS: u64 = 64;

/// Whose transaction an event came from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Signer {
    Us,
    Other,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Earnings {
    MayHaveGrown,
    Known,
    BeingWithdrawn,
}

impl Earnings {
    pub fn mark_stale(&mut self) {
        if *self == Self::Known {
            *self = Self::MayHaveGrown;
        }
    }
}

/// Whether an oracle has the message `suspend`.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Suspension {
    Possible,
    Impossible,
}

pub struct ServedOracle {
    pub config: config::Oracle,
    /// Its address, as its chain writes that.
    pub name: String,
    /// `None` until its state is read, and again after any doubt about it.
    pub engine: Option<Engine>,
    /// Whether another provider may know better of its history. `None` until it is first read.
    pub company: Option<Company>,
    pub rank: Rank,
    pub turn: Turn,
    /// The engine's last submission, until it is sent or handed back.
    next: Option<Submission>,
    /// The best block at which `next` had to wait for our transactions in the pool.
    parked_at: Option<Hash>,
    /// The best block in which we last looked for our newest value.
    looked_at: Option<Hash>,
    /// What a block not yet final has made needless, with that block's number.
    overtaken: Vec<(u64, Submission)>,
    /// Whether an overtaken submission went back to the engine, and the oracle has shown no work
    /// since.
    was_overtaken: bool,
    /// Up to this block, each call gets all the gas that it may use.
    full_gas_until: u64,
    earnings: Earnings,
    suspension: Suspension,
    failures: u32,
    paused_until: Instant,
}

/// Reads an oracle's description, and checks that `provider` can serve it from `source`.
pub async fn describe(
    node: &Node,
    provider: AccountId,
    oracle: AccountId,
    source: &FullSource,
    at: Hash,
) -> Result<Description> {
    let description = node.read(provider, oracle, oracle::describe(), Some(at)).await?;
    ensure!(
        description.roles.providers.contains(&provider),
        "{} is not among its providers",
        node.rules().address_format.show(provider)
    );
    let (theirs, ours) = (description.decimals, source.decimals);
    ensure!(theirs == ours, "it has {theirs} decimals, but source {} has {ours}", source.name);
    Ok(description)
}

/// Checks `withdraw_above` against the oracle and its chain.
pub fn check_threshold(
    config: &config::Oracle,
    description: &Description,
    token: &Token,
) -> Result<()> {
    let Some(amount) = &config.withdraw_above else { return Ok(()) };
    ensure!(description.terms.is_some(), "it takes no fees, so it can have no `withdraw_above`");
    amount.resolve(token).map(drop).context("`withdraw_above`")
}

/// Whether its reports cannot cross a gap in the source.
pub fn needs_history(description: &Description) -> bool {
    description.architecture.is_exact() && description.clock == Clock::Source
}

impl ServedOracle {
    pub fn new(config: &config::Oracle, link: &Link) -> Self {
        Self {
            config: config.clone(),
            name: link.show(config.address),
            engine: None,
            company: None,
            rank: Rank(0),
            turn: Turn::OnDuty,
            next: None,
            parked_at: None,
            looked_at: None,
            overtaken: Vec::new(),
            was_overtaken: false,
            full_gas_until: 0,
            earnings: Earnings::MayHaveGrown,
            suspension: Suspension::Impossible,
            failures: 0,
            paused_until: Instant::now(),
        }
    }

    pub fn is_paused(&self) -> bool {
        Instant::now() < self.paused_until
    }

    fn subject(&self) -> String {
        format!("oracle {}", self.name)
    }

    /// Builds the engine from the chain's state at `at`, so that no missed event matters.
    ///
    /// Only a failing connection is an error. One bad oracle must not stop the others.
    pub async fn load(&mut self, shared: &Shared, link: &Link<'_>, at: Hash) -> Result<()> {
        match self.read_engine(shared, link, at).await {
            Ok(engine) => {
                (self.engine, self.turn) = (Some(engine), Turn::at_start(self.rank));
                (self.next, self.parked_at, self.overtaken) = Default::default();
                if self.failures == 0 {
                    shared.health.set(&self.subject(), None);
                }
            }
            Err(error) if error.downcast_ref().is_some_and(Error::is_of_connection) => {
                return Err(error);
            }
            Err(error) => {
                let is_missing =
                    matches!(error.downcast_ref(), Some(Error::Failed(Failure::NoContract)));
                let error =
                    if is_missing { error.context("no final block has it yet") } else { error };
                self.failures = 0;
                self.paused_until = Instant::now() + back_off(FAILURES_BEFORE_RELOAD);
                shared.health.set(&self.subject(), Some(format!("{error:#}")));
            }
        }
        Ok(())
    }

    async fn read_engine(&mut self, shared: &Shared, link: &Link<'_>, at: Hash) -> Result<Engine> {
        let config::Oracle { address: oracle, source: index, heartbeat_ms, .. } = self.config;
        let (node, provider, source) = (&link.node, link.account(), &shared.config.sources[index]);
        let description = describe(node, provider, oracle, source, at).await?;
        let snapshot = if description.architecture.is_asynchronous() {
            let (mut queries, mut page) = (Vec::new(), Some(None));
            while let Some(number) = page {
                let listed =
                    node.read(provider, oracle, oracle::open_queries(number), Some(at)).await?;
                queries.extend(listed.queries);
                page = listed.next_page.map(Some);
            }
            let (mut timed, mut page) = (Vec::new(), Some(None));
            while let Some(number) = page {
                let reply = node.read(provider, oracle, oracle::timed_queries(number), Some(at));
                let listed = or_default(reply.await)?;
                timed.extend(listed.queries);
                page = listed.next_page.map(Some);
            }
            Snapshot::AllQueries(queries, timed)
        } else {
            Snapshot::Head(node.read(provider, oracle, oracle::head(), Some(at)).await??)
        };
        let before_us = description.roles.providers.iter().take_while(|it| **it != provider);
        check_threshold(&self.config, &description, &link.token)?;
        self.earnings.mark_stale();
        if (description.architecture, description.clock)
            == (Architecture::OnchainHistory, Clock::Chain)
        {
            self.suspension = Suspension::Possible;
        }
        self.rank = Rank(before_us.count() as u32);
        self.company = Some(Company::Alone);
        if needs_history(&description) {
            shared.health.findings().need_history.insert(index);
            self.company = Some(Company::of(&description));
        }
        let standbys = last_turn_within(description.roles.providers.len(), link);
        let settings = Settings {
            heartbeat_ms: Some(heartbeat_ms),
            subscription_refresh_ms: source.retention_ms.map(|ms| ms / 2),
            unavailable_after_ms: UNAVAILABLE_AFTER_MS + standbys.as_millis() as u64,
            observed_every_ms: Some(source.observed_every_ms()),
        };
        let freshness = node.read(provider, oracle, oracle::freshness(), Some(at)).await;
        let max_age_ms = freshness_or_none(freshness)?.max_age_ms;
        let engine = Engine::new(&description, snapshot, settings)
            .with_max_age(max_age_ms)
            .stalling_after(shared.feeds.stalls_after_ms(index));
        if let Some(head) = engine.recorded_head() {
            shared
                .feeds
                .continue_from(index, Sample { at: head.through, value: head.latest.value })?;
        }
        Ok(engine)
    }

    /// Takes one of its events from a final block.
    pub fn apply(&mut self, event: &Event, signer: Signer) {
        self.engine.take_if(|_| event.decode::<RolesChanged>().is_some());
        let Some(engine) = &mut self.engine else { return };
        engine.apply(event);
        let is_work = event.decode::<Answered>().is_some() || event.decode::<Published>().is_some();
        if is_work || event.decode::<Closed>().is_some() {
            self.was_overtaken = false;
        }
        if is_work && signer == Signer::Us {
            self.earnings.mark_stale();
        }
        if is_work && signer == Signer::Other && self.turn.is_ours() {
            tracing::info!(oracle = self.name, "another provider is on duty, so we stand by");
            self.turn = Turn::Waiting(Vec::new());
        }
    }

    pub fn settle(
        &mut self,
        shared: &Shared,
        link: &Link,
        submission: &Submission,
        margin: Margin,
        end: CallResult,
    ) {
        let failure = match end {
            CallResult::Replaced => return self.hand_back(submission, Ending::Over),
            CallResult::Lost(cause) => {
                self.hand_back(submission, Ending::Over);
                return self.note(shared, Some(cause));
            }
            CallResult::Ran(failure) => failure,
        };
        // Until a call has had all the gas that it may use, it may only have been short of that.
        let was_short =
            margin < Margin::Full && matches!(failure, Some(Failure::OutOfGas | Failure::Reverted));
        if failure.is_some() {
            self.full_gas_until = link.block().number + FULL_GAS_BLOCKS;
        }
        let is_harmless = was_short || failure == Some(Failure::named("CallFiltered"));
        let ending = if is_harmless { Ending::Over } else { Ending::of(failure.as_ref()) };
        self.conclude(shared, link, submission, ending, failure.map(|it| it.to_string()));
    }

    fn conclude(
        &mut self,
        shared: &Shared,
        link: &Link,
        submission: &Submission,
        ending: Ending,
        failure: Option<String>,
    ) {
        // Any transaction can sink for want of funds, and then no consumer is to blame.
        let ending =
            if link.is_low_on_funds() && ending == Ending::Sunk { Ending::Failed } else { ending };
        self.hand_back(submission, ending);
        if ending == Ending::Sunk && submission.calls_consumers() {
            // A back-off would hold up the other consumers, and a reload forget the culprit.
            let oracle = &self.name;
            tracing::warn!(oracle, cause = failure, "a consumer may have failed an answer");
            shared.health.count_failure("transaction");
        } else {
            self.note(shared, failure);
        }
    }

    fn hand_back(&mut self, submission: &Submission, ending: Ending) {
        self.engine.iter_mut().for_each(|engine| engine.settled(submission, ending));
    }

    /// Notes how a transaction ended, and backs off after a failure.
    fn note(&mut self, shared: &Shared, failure: Option<String>) {
        let Some(cause) = failure else {
            if std::mem::take(&mut self.failures) > 0 {
                shared.health.set(&self.subject(), None);
            }
            return;
        };
        tracing::warn!(oracle = self.name, cause, "a transaction failed and will be made again");
        shared.health.count_failure("transaction");
        self.paused_until = Instant::now() + back_off(self.failures);
        self.failures += 1;
        if self.failures.is_multiple_of(FAILURES_BEFORE_RELOAD) {
            self.engine = None;
            shared
                .health
                .set(&self.subject(), Some(format!("its transactions keep failing: {cause}")));
        }
    }
}
