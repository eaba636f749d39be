//! All that the Choice contract stores about one choice.

use super::{EventKind, Status, Timeout, Watch, MAX_EVENTS};
use crate::{
    oracle::{OracleError, QueryId},
    AccountId, Balance, EventIndex, Evidence, Preference, ReportError, Rule, Standing, Timestamp,
    Window,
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

/// A condition's dealings with its oracle.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Link {
    pub query: Option<OpenQuery>,
    /// The oracle's price when it was last asked.
    #[cfg_attr(target_arch = "wasm32", codec(encoded_as = "crate::lean::Lean"))]
    #[cfg_attr(not(target_arch = "wasm32"), codec(compact))]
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

/// Why the last dealing with an oracle brought no evidence.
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
            _ => None,
        }
    }

    /// When the event is due, if it is a timer.
    pub fn due_at(&self, activated_at: Timestamp) -> Option<Timestamp> {
        match self.kind {
            EventKind::TimerAt(at) => Some(at),
            EventKind::TimerAfter(delay_ms) => Some(activated_at.saturating_add(delay_ms)),
            _ => None,
        }
    }

    pub fn evidence_in(&self, window: Window) -> Evidence {
        match (self.due_at(window.activated_at), &self.kind, self.evidence) {
            (Some(due_at), ..) => Evidence::of_timer(due_at, window),
            (_, EventKind::Message { .. }, Evidence::NotThrough(_)) => {
                Evidence::NotThrough(window.now)
            }
            _ => self.evidence,
        }
    }
}

impl ChoiceState {
    /// The part of the race that has run by `now`. Time stops when it ends.
    pub fn window(&self, now: Timestamp) -> Window {
        let now = match self.course.status {
            Status::Decided(decision) => decision.decided_at,
            Status::Aborted { at } => at,
            Status::Created | Status::Open => now,
        };
        Window { activated_at: self.course.activated_at, now }
    }

    /// Shows `look` the standing at `now`, if an event has occurred.
    pub fn standing<T>(&self, now: Timestamp, look: impl FnOnce(Standing) -> T) -> Option<T> {
        // On the stack, because a contract never frees what it allocates.
        let mut evidence = [Evidence::NotThrough(now); MAX_EVENTS];
        let count = self.contenders(now, &mut evidence);
        self.rule.judge(evidence.get(..count)?, &self.preferences).map(look)
    }

    fn contenders(&self, now: Timestamp, evidence: &mut [Evidence; MAX_EVENTS]) -> usize {
        let window = self.window(now);
        for ((index, event), slot) in (0..=EventIndex::MAX).zip(&self.events).zip(evidence) {
            // A message with no preference came after a candidate, when a choice
            // with quicker oracles would already have refused it.
            let too_late = matches!(event.kind, EventKind::Message { .. })
                && self.preferences.iter().all(|wish| wish.event != index);
            if !too_late {
                *slot = event.evidence_in(window);
            }
        }
        self.events.len()
    }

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
