//! A campaign with no violation proves little if timers won all its races. So each run counts what
//! really happened in it, and the campaign adds that up.

use serde::{Serialize, Serializer};
use std::iter::Sum;

/// Something that a run counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Seen {
    ExactRun,
    PunctualRun,
    LateKeeperRun,
    Transaction,
    ComparedStep,
    ComparedPayment,
    WonByMessage,
    WonByTimer,
    WonByCondition,
    WonByGroup,
    Reading,
    MedianOfVariables,
    FailedExpression,
    RepeatedVisit,
    Timeout,
    WaitingMessage,
    /// A message won a state that the chain did not know of when it was sent.
    WonUnknownState,
    ReturnedMessage,
    RefusedMessage,
    FullInbox,
    TakenRole,
    FailedClaim,
    PaidOracle,
    /// It failed as a whole, for want of gas or because an oracle or the thief made it.
    FailedTransaction,
    Theft,
}

/// The name of each count in the output, in the order of [`Seen`].
const NAMES: [&str; Seen::Theft as usize + 1] = [
    "exact_runs",
    "runs_with_a_punctual_keeper",
    "runs_with_a_late_keeper_and_prompt_oracles",
    "transactions",
    "steps_compared",
    "payments_compared",
    "won_by_a_message",
    "won_by_a_timer",
    "won_by_a_condition",
    "won_by_a_group",
    "readings",
    "medians_of_variables",
    "failed_expressions",
    "repeated_visits",
    "timeouts",
    "messages_that_waited",
    "messages_that_won_an_unknown_state",
    "messages_returned",
    "messages_refused",
    "full_inboxes",
    "roles_taken",
    "failed_claims",
    "runs_that_paid_an_oracle",
    "failed_transactions",
    "thefts",
];

/// How often each thing worth testing happened in some agreements.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Coverage([u64; NAMES.len()]);

impl Coverage {
    /// Each count, with its name in the JSON.
    pub fn counts(&self) -> impl Iterator<Item = (&'static str, u64)> + '_ {
        NAMES.into_iter().zip(self.0)
    }

    pub(super) fn add(&mut self, seen: Seen, count: u64) {
        self.0[seen as usize] += count;
    }

    pub(super) fn note(&mut self, seen: Seen) {
        self.add(seen, 1);
    }
}

impl Sum for Coverage {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::default(), |sum, it| Self(std::array::from_fn(|at| sum.0[at] + it.0[at])))
    }
}

impl Serialize for Coverage {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.counts())
    }
}
