//! The daemon and the simulator must make the same decisions, so those involve no I/O. An
//! [`Engine`] works out what a provider should send to one oracle, from its observations and the
//! chain's state.
//!
//! The engine keeps nothing that the chain and the [`Series`] cannot give it
//! again. After any doubt, build a new one from a fresh [`Snapshot`].

mod derivation;
mod excerpt;
mod exchange;
mod listening;
mod publisher;
mod recorder;
mod responder;
mod series;
mod settings;
mod signal;
mod submission;
mod tracked;

pub(crate) use derivation::Derivation;
pub use excerpt::{Ask, BadExcerpt, Excerpt, Lead, MAX_SIGHTINGS, Sighting};
pub use exchange::Exchange;
pub(crate) use listening::{Listened, Listening};
pub(crate) use series::Refusal;
pub use series::{Company, Gap, Hole, Limits, Rejection, Rewind, Series, Update};
pub use settings::Settings;
pub(crate) use signal::{InputView, Silence};
pub use submission::{BATCH_LIMIT, Ending, Submission};

use deferred_choice_client::Event;
use deferred_choice_interfaces::{
    AccountId, Timestamp,
    oracle::{
        Architecture, Clock, Description, Head, Query, QueryId, TimedQuery, events::Published,
    },
};
use publisher::Publisher;
use recorder::Recorder;
use responder::Responder;
use std::collections::BTreeSet;

/// An oracle's state on the chain.
#[derive(Clone, Debug)]
pub enum Snapshot {
    Head(Option<Head>),
    Queries(Vec<Query>),
    /// The open queries without a stopwatch, and those with one.
    AllQueries(Vec<Query>, Vec<TimedQuery>),
}

/// Where an oracle stands with one piece of work. It changes when anyone does that work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mark {
    Head(Option<Head>),
    Query { id: QueryId, from: Timestamp },
}

pub struct Engine(Role);

enum Role {
    Publisher(Publisher),
    Recorder(Recorder),
    Responder(Responder),
}

impl Engine {
    pub fn new(oracle: &Description, snapshot: Snapshot, settings: Settings) -> Self {
        let company = Company::of(oracle);
        Self(match (snapshot, oracle.architecture, oracle.clock) {
            (Snapshot::Queries(queries), architecture, _) => {
                Role::Responder(Responder::new(architecture, company, queries, settings))
            }
            (Snapshot::AllQueries(plain, timed), architecture, _) => {
                let mut responder = Responder::new(architecture, company, plain, settings);
                timed.into_iter().for_each(|it| responder.track(it.query, Some(it.stopwatch)));
                Role::Responder(responder)
            }
            (Snapshot::Head(head), Architecture::OnchainHistory, Clock::Source) => {
                Role::Recorder(Recorder::new(head, company, settings))
            }
            (Snapshot::Head(head), ..) => Role::Publisher(Publisher::new(head, company)),
        })
    }

    /// Sets the greatest age of the value of a history on the chain clock, so that it is renewed in
    /// time.
    pub fn with_max_age(mut self, max_age_ms: Option<u64>) -> Self {
        if let Role::Publisher(publisher) = &mut self.0 {
            publisher.max_age_ms = max_age_ms;
        }
        self
    }

    /// Sets how long the watermark may stand still before the source counts as stalled. By default
    /// that is the time between two observations, which is too short for a formula.
    pub(crate) fn stalling_after(mut self, stalls_after_ms: u64) -> Self {
        if let Role::Responder(responder) = &mut self.0 {
            responder.stalls_after_ms = stalls_after_ms;
        }
        self
    }

    /// When the value of a history on the chain clock should be published again.
    pub fn renewal_at(&self) -> Option<Timestamp> {
        match &self.0 {
            Role::Publisher(publisher) => publisher.renewal_at(),
            _ => None,
        }
    }

    /// The first time after `chain_time` at which a report falls due with no new value, as
    /// [`next`](Self::next) last saw it.
    pub fn alarm_after(&self, chain_time: Timestamp) -> Option<Timestamp> {
        match &self.0 {
            Role::Responder(responder) => responder.alarm_after(chain_time),
            _ => None,
        }
    }

    /// Takes one of the oracle's events, in the chain's order.
    pub fn apply(&mut self, event: &Event) {
        let head = || event.decode::<Published>().map(|published| published.head);
        match &mut self.0 {
            Role::Publisher(publisher) => publisher.head = head().or(publisher.head),
            Role::Recorder(recorder) => recorder.head = head().or(recorder.head),
            Role::Responder(responder) => responder.apply(event),
        }
    }

    /// The next transaction to send, if there is one.
    ///
    /// `chain_time` is that of the newest block. No report goes past it, so none is
    /// from the future when it lands, however the provider's clock runs.
    pub fn next(&mut self, series: &Series, chain_time: Timestamp) -> Option<Submission> {
        match &mut self.0 {
            Role::Publisher(publisher) => publisher.next(series, chain_time),
            Role::Recorder(recorder) => recorder.next(series, chain_time).map(Submission::Record),
            Role::Responder(responder) => responder.next(series, chain_time),
        }
    }

    /// Notes how a submission ended. Call it after applying the events that it caused.
    pub fn settled(&mut self, submission: &Submission, ending: Ending) {
        match (&mut self.0, submission) {
            (Role::Publisher(publisher), Submission::Publish { as_of, .. }) => {
                publisher.settled(*as_of)
            }
            (Role::Recorder(recorder), Submission::Record(report)) => recorder.settled(report),
            (Role::Responder(responder), _) => responder.settled(submission, ending),
            (Role::Publisher(_) | Role::Recorder(_), _) => {}
        }
    }

    /// Where the oracle stands with what `submission` would do. A closed query has no mark.
    pub fn marks(&self, submission: &Submission) -> Vec<Mark> {
        match &self.0 {
            Role::Publisher(publisher) => vec![Mark::Head(publisher.head)],
            Role::Recorder(recorder) => vec![Mark::Head(recorder.head)],
            Role::Responder(responder) => {
                let ids = submission.answers().iter().flat_map(|answer| &answer.queries);
                ids.filter_map(|&id| Some(Mark::Query { id, from: responder.goes_on_from(id)? }))
                    .collect()
            }
        }
    }

    /// The contracts that `submission` calls back, each once.
    pub fn consumers(&self, submission: &Submission) -> Vec<AccountId> {
        let Role::Responder(responder) = &self.0 else { return Vec::new() };
        let ids = submission.answers().iter().flat_map(|answer| &answer.queries);
        let called = ids.filter(|_| submission.calls_consumers());
        Vec::from_iter(BTreeSet::from_iter(called.filter_map(|id| responder.consumer_of(*id))))
    }

    /// For an oracle on the chain clock: its value, if it has one.
    pub(crate) fn published_head(&self) -> Option<Head> {
        match &self.0 {
            Role::Publisher(publisher) => publisher.head,
            _ => None,
        }
    }

    /// Says that a choice needs a watermark. Only an on-chain history cannot be asked for one.
    pub fn want_watermark(&mut self, through: Timestamp) {
        if let Role::Recorder(recorder) = &mut self.0 {
            recorder.wanted = recorder.wanted.max(Some(through));
        }
    }

    /// Whether there is news that must wait until the chain's clock has passed it.
    pub fn waits_for_time(&self, series: &Series, chain_time: Timestamp) -> bool {
        let has_readers = match &self.0 {
            Role::Publisher(publisher) => return publisher.waits_for_time(series, chain_time),
            Role::Recorder(_) => true,
            Role::Responder(_) => self.open_queries() > 0,
        };
        let is_alarm_due =
            self.alarm_after(chain_time).is_some_and(|at| Some(at - 1) <= series.watermark());
        is_alarm_due
            || (has_readers && series.latest().is_some_and(|latest| latest.at > chain_time))
    }

    /// The earliest time of `series` that the oracle has yet to hear of. Do not prune past it.
    pub fn unread_from(&self, series: &Series) -> Option<Timestamp> {
        match &self.0 {
            Role::Publisher(_) => None,
            Role::Recorder(recorder) => recorder.head.map(|it| it.through).or(series.starts_at()),
            Role::Responder(responder) => responder.unread_from(series),
        }
    }

    pub fn open_queries(&self) -> usize {
        match &self.0 {
            Role::Responder(responder) => responder.len(),
            _ => 0,
        }
    }

    /// Where an on-chain history on the source clock ends.
    pub fn recorded_head(&self) -> Option<Head> {
        match &self.0 {
            Role::Recorder(recorder) => recorder.head,
            _ => None,
        }
    }
}
