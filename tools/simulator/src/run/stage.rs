//! A timeline lists only its steps, but providers also act between them and after the last. A
//! [`Stage`] is a chain with its providers: it makes the blocks, and lands the providers'
//! transactions as they fall due. Races and agreements are both played on one.

use super::{
    provider::{Deployed, Provider},
    record::{Party, Transaction},
};
use anyhow::{Result, bail, ensure};
use deferred_choice_client::{Chain, Cost, Event, OracleSetup};
use deferred_choice_formats::scenario::{Unobserved, Variable};
use deferred_choice_interfaces::{
    Timestamp, Value,
    oracle::{Architecture, Clock, Variant},
};
use std::collections::VecDeque;

/// A live run takes as long as its timeline.
const MAX_LIVE_SPAN_MS: u64 = 86_400_000;

const MAX_RENEWALS: u64 = 100_000;

/// The chain's time less the timeline's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Shift(pub i64);

impl Shift {
    /// The one with which a step at `first` happens at `starts_at` on the chain.
    pub fn between(first: Timestamp, starts_at: Timestamp) -> Self {
        Self(starts_at as i64 - first as i64)
    }

    pub fn onto_chain(self, at: Timestamp) -> Timestamp {
        at.saturating_add_signed(self.0)
    }

    pub fn back(self, at: Timestamp) -> Timestamp {
        at.saturating_add_signed(-self.0)
    }
}

/// A variable takes a new value, at a time of the timeline.
pub struct Change {
    pub at: Timestamp,
    pub variable: usize,
    pub value: Value,
}

pub struct Stage<'a, C> {
    pub chain: &'a mut C,
    pub shift: Shift,
    /// One for each variable.
    pub providers: Vec<Provider>,
    /// Every party's, from the first step on.
    pub transactions: Vec<Transaction>,
    /// The changes that the providers have yet to observe.
    unobserved: VecDeque<Change>,
    observed_at: Timestamp,
}

/// How long a timeline from `first` to `last` takes on a node, if that is within the limit.
pub fn live_span_ms((first, last): (Timestamp, Timestamp)) -> Result<u64> {
    ensure!(
        last - first <= MAX_LIVE_SPAN_MS,
        "a node runs in real time, so a timeline may span 24 hours at most"
    );
    Ok(last - first)
}

/// On the chain clock, a `max_gap` makes a provider publish twice in that time.
pub fn require_few_renewals(
    variables: &[Variable],
    (first, last): (Timestamp, Timestamp),
    oracle: Option<Variant>,
) -> Result<()> {
    let ageing = variables.iter().filter(|variable| {
        let architecture = oracle.unwrap_or(variable.variant()).architecture;
        (architecture, variable.clock) == (Architecture::OnchainHistory, Clock::Chain)
    });
    let counts =
        ageing.filter_map(|it| Some(((last - first) / (it.max_gap_ms? / 2).max(1), &it.name)));
    let total = counts.clone().fold(0, |sum: u64, (count, _)| sum.saturating_add(count));
    match counts.max().filter(|_| total > MAX_RENEWALS) {
        Some((renewals, name)) => bail!(
            "on the chain clock, `{name}` would be published {renewals} times to stay within its \
             `max_gap`, and the limit for all variables is {MAX_RENEWALS}; raise that, or set \
             clock = \"source\""
        ),
        None => Ok(()),
    }
}

/// Deploys an oracle for each variable, all of them on `oracle` if one is given.
pub fn deploy_oracles(
    chain: &mut impl Chain,
    variables: &[Variable],
    oracle: Option<Variant>,
) -> Result<Vec<Deployed>> {
    let operator = chain.account("provider")?;
    let deploy = |variable: &Variable| {
        let variant = oracle.unwrap_or(variable.variant());
        let (decimals, clock) = (variable.decimals, variable.clock);
        let setup =
            OracleSetup { decimals, clock, ..OracleSetup::new(variant.architecture, operator) };
        Deployed::new(chain, &setup, variant, variable.max_gap_ms)
    };
    variables.iter().map(deploy).collect()
}

impl<'a, C: Chain> Stage<'a, C> {
    /// Connects a provider to each oracle, and has it publish the value that its variable has
    /// before the step at `first`.
    pub fn new(
        chain: &'a mut C,
        oracles: &[Deployed],
        (variables, initial): (&[Variable], &[Value]),
        first: Timestamp,
    ) -> Result<Self> {
        let mut providers = Vec::new();
        for ((oracle, variable), initial) in oracles.iter().zip(variables).zip(initial) {
            let mut provider = Provider::new(chain, oracle)?;
            if variable.unobserved.first().is_none_or(|span| span.after >= first) {
                provider.observe(chain.time(), Some(*initial))?;
            }
            providers.push(provider);
        }
        // No change is due until the shift is known. Unshifted, all are in a node's past.
        let (shift, transactions, unobserved, observed_at) = Default::default();
        let mut stage = Self { chain, shift, providers, transactions, unobserved, observed_at };
        stage.serve(|_| true)?;
        stage.transactions.clear();
        Ok(stage)
    }

    /// Ends the set-up. From here on, providers observe `changes`, and have their lags and gaps.
    pub fn begin(
        &mut self,
        shift: Shift,
        variables: &[Variable],
        changes: impl IntoIterator<Item = Change>,
    ) {
        (self.shift, self.unobserved) = (shift, changes.into_iter().collect());
        for (provider, variable) in self.providers.iter_mut().zip(variables) {
            let shifted = |span: &Unobserved| Unobserved {
                after: shift.onto_chain(span.after),
                before: shift.onto_chain(span.before),
            };
            provider.lag_ms = variable.lag_ms;
            provider.unobserved = variable.unobserved.iter().map(shifted).collect();
        }
    }

    /// The variant that all variables are on, if they share one.
    pub fn common_variant(&self) -> Option<Variant> {
        let first = self.providers.first().map_or(Variant::DEFAULT, |it| it.variant);
        self.providers.iter().all(|it| it.variant == first).then_some(first)
    }

    pub fn disconnect(&mut self, variable: usize) {
        self.providers[variable].engine = None;
    }

    pub fn reconnect(&mut self, variable: usize) -> Result<()> {
        self.providers[variable].connect(self.chain)?;
        self.open_block(self.chain.time(), true)
    }

    /// Starts a block, and lets the on-chain oracles' providers publish.
    ///
    /// An on-chain history cannot be asked for a watermark, so before a step its
    /// provider sends one, as the keeper would have it do.
    pub fn open_block(&mut self, at: Timestamp, has_step: bool) -> Result<()> {
        self.chain.advance_to(at)?;
        self.observe()?;
        let now = self.chain.time();
        for engine in
            self.providers.iter_mut().filter_map(|it| it.engine.as_mut()).filter(|_| has_step)
        {
            engine.want_watermark(now);
        }
        self.serve(|architecture| !architecture.is_asynchronous())
    }

    /// Providers observe without a break, connected or not.
    fn observe(&mut self) -> Result<()> {
        let now = self.chain.time();
        let shift = self.shift;
        while let Some(it) = self.unobserved.pop_front_if(|it| shift.onto_chain(it.at) <= now) {
            self.providers[it.variable].observe(shift.onto_chain(it.at), Some(it.value))?;
        }
        self.observed_at = now;
        self.providers.iter_mut().try_for_each(|provider| provider.observe(now, None))
    }

    /// Lands the transactions of the chosen providers that are due by now.
    pub fn serve(&mut self, chosen: impl Fn(Architecture) -> bool) -> Result<()> {
        let mut busy = true;
        // One oracle's answer can make a choice ask another.
        while std::mem::take(&mut busy) {
            for index in 0..self.providers.len() {
                let provider = &mut self.providers[index];
                let due = chosen(provider.variant.architecture)
                    .then(|| provider.next_landing(self.chain.time()));
                let Some(submission) = due.flatten() else { continue };
                busy = true;
                let execution = provider.land(self.chain, &submission)?;
                if let Some(execution) = &execution {
                    self.note(Party::Provider, execution.cost, &execution.events)?;
                }
                self.providers[index].settle(&submission, execution.as_ref(), self.chain.time())?;
            }
        }
        Ok(())
    }

    /// Lands, each in a block of its own, what is in flight and due before `limit`.
    pub fn deliver_before(&mut self, limit: Timestamp) -> Result<()> {
        while let Some(at) =
            self.providers.iter().filter_map(Provider::next_time).min().filter(|at| *at < limit)
        {
            self.open_block(at, false)?;
            self.serve(|_| true)?;
        }
        Ok(())
    }

    /// Does the same, and meanwhile lets providers do what falls due with time alone.
    pub fn pass_time_before(&mut self, limit: Timestamp) -> Result<()> {
        // One at a time, since each landing may set an alarm.
        loop {
            let now = self.chain.time();
            let times = self.providers.iter().flat_map(|it| [it.next_time(), it.alarm_after(now)]);
            let Some(at) = times.flatten().min().filter(|at| *at < limit) else { return Ok(()) };
            self.open_block(at, false)?;
            self.serve(|_| true)?;
        }
    }

    /// Records a transaction, and shows the providers its events.
    pub fn note(&mut self, party: Party, cost: Cost, events: &[Event]) -> Result<()> {
        let at = self.shift.back(self.chain.time());
        self.transactions.push(Transaction { at, party, cost });
        for event in events {
            let provider = self.providers.iter_mut().find(|it| it.oracle == event.contract);
            if let Some(engine) = provider.and_then(|it| it.engine.as_mut()) {
                engine.apply(event);
            }
        }
        // On a node, time has passed.
        if self.chain.time() > self.observed_at { self.observe() } else { Ok(()) }
    }
}
