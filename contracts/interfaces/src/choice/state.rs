//! Callers need to see how far a choice has come. This is the view that the message `state` returns.
//! It has no room for groups or for conditions in time, which [`Race`](crate::race::Race) adds.

use super::{EventKind, Status, Timeout, Watch};
use crate::{
    oracle::{OracleError, QueryId},
    AccountId, Balance, EventIndex, Evidence, Preference, ReportError, Rule, Timestamp,
};
use alloc::vec::Vec;
use scale::{Decode, Encode};

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct ChoiceState {
    pub creator: AccountId,
    pub rule: Rule,
    pub listener: Option<AccountId>,
    pub timeout: Option<Timeout>,
    pub course: Course,
    pub preferences: Vec<Preference>,
    pub events: Vec<EventState>,
}

/// How far a choice has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Course {
    pub status: Status,
    pub activated_at: Timestamp,
    pub budget: Balance,
    /// A transaction has found a candidate. Later preferences and messages cannot win.
    pub has_candidate: bool,
    /// When an oracle was last asked about the candidate, or last answered. The timeout counts from here.
    pub waiting_since: Option<Timestamp>,
    pub sweep: Option<Sweep>,
    pub notice: Notice,
}

/// A round of calls to the oracles that one transaction could not finish.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Sweep {
    pub next: EventIndex,
    pub started_at: Timestamp,
    /// The creator wanted it, so whoever goes on with it may spend the budget.
    pub funded: bool,
}

/// Whether the listener knows how the choice ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Notice {
    /// It was told, or there is none.
    Done,
    Owed,
    /// Its callback failed. A trigger tries again.
    Failed,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct EventState {
    pub kind: EventKind,
    /// As last stored. The clock knows more of timers and unsent messages.
    pub evidence: Evidence,
    pub link: Link,
}

/// How a condition stands with its oracle.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Link {
    pub query: Option<OpenQuery>,
    /// The oracle's price when it was last asked.
    #[codec(compact)]
    pub price: Balance,
    /// An on-chain history has more pages to read.
    pub more: bool,
    pub trouble: Option<Trouble>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct OpenQuery {
    pub id: QueryId,
    /// The watermark that was asked for.
    pub through: Timestamp,
    /// From then on, a trigger checks that the oracle still has the query.
    pub check_at: Timestamp,
}

/// Why the last call to an oracle, or its last report, brought no evidence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, thiserror::Error)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Trouble {
    #[error("the call failed, or the address is no oracle of that variant")]
    CallFailed,
    #[error("{0}")]
    Refused(OracleError),
    #[error("{0}")]
    BadReport(ReportError),
    #[error("the fee for a query is unpaid")]
    Unpaid,
}

impl EventState {
    pub fn watch(&self) -> Option<&Watch> {
        match &self.kind {
            EventKind::Condition(watch) => Some(watch),
            EventKind::Message { .. } | EventKind::TimerAt(_) | EventKind::TimerAfter(_) => None,
        }
    }
}

impl ChoiceState {
    pub fn has_open_queries(&self) -> bool {
        self.events.iter().any(|event| event.link.query.is_some())
    }

    /// Whether a work limit left something for the next trigger.
    pub fn has_more(&self) -> bool {
        if self.course.status.is_finished() {
            self.course.notice == Notice::Owed || self.has_open_queries()
        } else {
            self.course.sweep.is_some() || self.events.iter().any(|event| event.link.more)
        }
    }

    /// When the timeout ends the wait for a silent oracle, once that wait has begun.
    pub fn gives_up_at(&self) -> Option<Timestamp> {
        Some(self.course.waiting_since?.saturating_add(self.timeout?.wait_ms))
    }

    /// Whether the rule and every oracle can tell which event was really first.
    pub fn is_exact(&self) -> bool {
        let mut watches = self.events.iter().filter_map(EventState::watch);
        self.rule == Rule::TransactionDriven
            && watches.all(|watch| watch.variant.architecture.is_exact())
    }
}
