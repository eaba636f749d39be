//! The machine does no I/O, so it has its driver make each call and emit each event. These are the
//! values that pass between the two.

use deferred_choice_interfaces::{
    choice::{ChoiceId, Decision, Trouble},
    oracle::{OracleError, QueryId, Question, Ticket},
    AccountId, Balance, Condition, EventIndex, Finding, Report, Stopwatch, Timestamp,
};

/// Who takes a step, and the money that they send along.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Caller {
    pub account: AccountId,
    pub value: Balance,
}

/// Whether the driver has gas to spare for another call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Work {
    Allowed,
    Spent,
}

/// Whether a transition changed anything that is worth a write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    Changed,
    Unchanged,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OracleCall {
    /// The condition that it is made for.
    pub event: EventIndex,
    pub oracle: AccountId,
    pub request: Request,
}

/// An oracle's message, with its arguments.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Request {
    Value,
    Holds(Condition),
    Samples { from: Timestamp },
    FirstMatch { from: Timestamp, condition: Condition },
    TimeHeld { from: Timestamp, condition: Condition, stopwatch: Stopwatch },
    Ask { question: Question, fee: Balance },
    AskInTime { question: Question, stopwatch: Option<Stopwatch>, fee: Balance },
    Extend { query: QueryId, through: Timestamp },
    Remind { query: QueryId, through: Timestamp },
    Cancel { query: QueryId },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reply {
    /// From a storage oracle.
    Present(Finding),
    /// From an on-chain history.
    Report(Report),
    /// From an asynchronous oracle: the query is open.
    Open(Ticket),
    /// From an asynchronous oracle: the query is not open, or no longer.
    Closed,
    Refused(OracleError),
    /// The oracle trapped, passed a limit or returned garbage.
    Failed,
    /// The call failed, but perhaps only for want of gas. The oracle is not blamed.
    Unreached,
}

/// The money that really moved in a call, whatever the oracle replied.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transfer {
    None,
    Paid(Balance),
    Received(Balance),
}

impl Transfer {
    /// What turned a balance of `before` into one of `after`.
    pub fn between(before: Balance, after: Balance) -> Self {
        match before.abs_diff(after) {
            0 => Self::None,
            amount if after < before => Self::Paid(amount),
            amount => Self::Received(amount),
        }
    }
}

/// What happened to a choice. The contract emits each as the event of the same name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    Activated { at: Timestamp },
    MessageReceived { event: EventIndex, sender: AccountId, at: Timestamp },
    Triggered,
    PreferenceDropped { event: EventIndex },
    ToppedUp { amount: Balance },
    OracleFailed { event: EventIndex, trouble: Trouble },
    Decided(Decision),
    Aborted { at: Timestamp },
}

/// A query's correlation id, which its oracle sends back with each report.
pub(crate) fn tag(choice: ChoiceId, event: EventIndex) -> u64 {
    (choice << EventIndex::BITS) | u64::from(event)
}

/// The choice and the event that a query was asked for.
pub(crate) fn untag(tag: u64) -> (ChoiceId, EventIndex) {
    (tag >> EventIndex::BITS, tag.to_le_bytes()[0])
}
