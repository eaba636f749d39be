//! What a provider should send to one oracle, given its data and the chain's state.
//!
//! The engine keeps nothing that the chain and the [`Series`] cannot give it
//! again. After any doubt, build a new one from a fresh [`Snapshot`].

mod excerpt;
mod exchange;
mod publisher;
mod recorder;
mod responder;
mod series;
mod tracked;

pub use excerpt::{Ask, BadExcerpt, Excerpt, Lead, MAX_SIGHTINGS, Sighting};
pub use exchange::Exchange;
pub(crate) use series::Refusal;
pub use series::{Company, Gap, Hole, Limits, Rejection, Rewind, Series, Update};

use deferred_choice_client::{Event, Execution, Failure, Request, Weight};
use deferred_choice_interfaces::{
    AccountId, Balance, Report, Timestamp, Value,
    oracle::{
        self, Answer, Architecture, CALLBACK_PROOF_SIZE, CALLBACK_REF_TIME, Callback, Clock,
        Description, Head, Query, QueryId, TimedQuery, events::Published,
    },
};
use publisher::Publisher;
use recorder::Recorder;
use responder::Responder;
use std::collections::BTreeSet;

/// The most that we let one `answer` weigh, so that it fits a parachain's block with others.
/// A chain with a lower limit fails the dry run, which splits the batch too.
pub const BATCH_LIMIT: Weight = Weight::from_parts(130_000_000_000, 1_000_000);

/// Enough for a consumer that burns its whole grant, and for the oracle to close its query.
const LONE_QUERY_LIMIT: Weight = Weight::from_parts(2 * CALLBACK_REF_TIME, 2 * CALLBACK_PROOF_SIZE);

#[derive(Clone, Copy, Debug, Default)]
pub struct Settings {
    /// How far a source-clock history's watermark may fall behind while the value stands still.
    pub heartbeat_ms: Option<u64>,
    /// The same for a quiet subscription, so that it stays ahead of pruning.
    pub subscription_refresh_ms: Option<u64>,
    /// How long to leave a query that we have no data for to another provider.
    pub unavailable_after_ms: u64,
    /// The longest time between two observations that leaves no hole in the series.
    pub observed_every_ms: Option<u64>,
}

/// An oracle's state on the chain.
#[derive(Clone, Debug)]
pub enum Snapshot {
    Head(Option<Head>),
    Queries(Vec<Query>),
    /// Those without a stopwatch, and those with one.
    AllQueries(Vec<Query>, Vec<TimedQuery>),
}

/// A transaction for the oracle. Tell the engine how it [ended](Engine::settled).
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Submission {
    Publish {
        value: Value,
        as_of: Timestamp,
    },
    Record(Report),
    Answer(Vec<Answer>),
    /// For one query whose full callback fails the whole transaction.
    AnswerWith(Callback, Vec<Answer>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// It ran, or never will. The events say what it achieved.
    Over,
    /// It was in a block and failed there.
    Failed,
    /// The chain threw it out as a whole, in a block or a dry run. A consumer can cause that.
    Sunk,
    /// It was held back for passing [`BATCH_LIMIT`].
    TooHeavy,
}

impl Ending {
    /// The ending of a transaction that was in a block.
    pub fn of(failure: Option<&Failure>) -> Self {
        match failure {
            None => Self::Over,
            Some(Failure::Reverted | Failure::NoContract) => Self::Failed,
            Some(_) => Self::Sunk,
        }
    }
}

impl Submission {
    /// The call, with the most gas that it may use.
    pub fn request(&self, provider: AccountId, oracle: AccountId) -> Request {
        let data = match self {
            Self::Publish { value, as_of } => oracle::publish(*value, Some(*as_of)).data,
            Self::Record(report) => oracle::record(report).data,
            Self::Answer(answers) => oracle::answer(answers).data,
            Self::AnswerWith(callback, answers) => oracle::answer_with(answers, *callback).data,
        };
        let gas_limit = Some(if self.queries() == 1 { LONE_QUERY_LIMIT } else { BATCH_LIMIT });
        Request { gas_limit, ..Request::raw(provider, oracle, data) }
    }

    /// The same answers, with an existential deposit for the oracle and for each of `consumers`.
    /// The oracle's comes back unless a thief had taken it. `None` if this is no answer.
    pub fn refilling_request(
        &self,
        provider: AccountId,
        oracle: AccountId,
        consumers: &[AccountId],
        existential_deposit: Balance,
    ) -> Option<Request> {
        let (callback, answers) = match self {
            Self::Answer(answers) => (Callback::Full, answers),
            Self::AnswerWith(callback, answers) => (*callback, answers),
            Self::Publish { .. } | Self::Record(_) => return None,
        };
        Some(Request {
            data: oracle::refill_and_answer(answers, callback, consumers).data,
            value: existential_deposit.saturating_mul(consumers.len() as Balance + 1),
            ..self.request(provider, oracle)
        })
    }

    pub fn answers(&self) -> &[Answer] {
        match self {
            Self::Answer(answers) | Self::AnswerWith(_, answers) => answers,
            _ => &[],
        }
    }

    pub fn calls_consumers(&self) -> bool {
        self.queries() > 0 && !matches!(self, Self::AnswerWith(Callback::None, _))
    }

    pub fn queries(&self) -> usize {
        self.answers().iter().map(|answer| answer.queries.len()).sum()
    }

    /// Whether its dry run shows that it should be split.
    pub fn is_too_heavy(&self, trial: &Execution) -> bool {
        let weight = Weight::from_parts(trial.cost.ref_time, trial.cost.proof_size);
        self.queries() > 1 && (weight.any_gt(BATCH_LIMIT) || !trial.succeeded())
    }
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

    /// For a history on the chain clock whose value holds that long at most.
    pub fn with_max_age(mut self, max_age_ms: Option<u64>) -> Self {
        if let Role::Publisher(publisher) = &mut self.0 {
            publisher.max_age_ms = max_age_ms;
        }
        self
    }

    /// When such a history's value should be published again.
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

    /// Takes back a submission, after any events that it caused.
    pub fn settled(&mut self, submission: &Submission, ending: Ending) {
        match (&mut self.0, submission) {
            (Role::Publisher(publisher), Submission::Publish { as_of, .. }) => {
                publisher.settled(*as_of)
            }
            (Role::Recorder(recorder), Submission::Record(report)) => recorder.settled(report),
            (Role::Responder(responder), _) => responder.settled(submission, ending),
            _ => {}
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
        let has_audience = match &self.0 {
            Role::Publisher(publisher) => return publisher.waits_for_time(series, chain_time),
            Role::Recorder(_) => true,
            Role::Responder(_) => self.open_queries() > 0,
        };
        let rings =
            self.alarm_after(chain_time).is_some_and(|at| Some(at - 1) <= series.watermark());
        rings || (has_audience && series.latest().is_some_and(|latest| latest.at > chain_time))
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
