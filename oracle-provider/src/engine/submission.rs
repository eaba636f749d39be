//! The engine does no I/O, so it describes each transaction as a [`Submission`]. Its driver turns
//! that into a contract call, sends it, and reports back with an [`Ending`].

use deferred_choice_client::{Execution, Failure, Request, Weight};
use deferred_choice_interfaces::{
    AccountId, Balance, Report, Timestamp, Value,
    oracle::{self, Answer, CALLBACK_PROOF_SIZE, CALLBACK_REF_TIME, Callback},
};

/// The most that we let one `answer` weigh, so that it fits a parachain's block with others.
/// A chain with a lower limit fails the dry run, which splits the batch too.
pub const BATCH_LIMIT: Weight = Weight::from_parts(130_000_000_000, 1_000_000);

/// Enough for a consumer that burns its whole grant, and for the oracle to close its query.
const LONE_QUERY_LIMIT: Weight = Weight::from_parts(2 * CALLBACK_REF_TIME, 2 * CALLBACK_PROOF_SIZE);

/// A transaction for the oracle. Tell the engine how it [ended](super::Engine::settled).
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
