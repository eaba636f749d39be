//! Which call a condition is due, and who pays for it. Nothing here changes the state.

use crate::{
    call::tag,
    wake::{Aim, Cause},
    OracleCall, Request, Wake,
};
use deferred_choice_interfaces::{
    choice::Trouble,
    oracle::{Architecture, QueryId, Question},
    race::{Asked, Credit},
    Balance, EventIndex, Timestamp,
};

#[derive(Clone, Copy)]
pub(crate) enum Errand {
    Read { from: Timestamp },
    Ask { from: Timestamp, through: Timestamp, payer: Payer },
    Extend { query: QueryId, through: Timestamp },
    Cancel { query: QueryId },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Payer {
    /// The race cannot end without the query, so the budget pays, whoever woke the choice.
    Budget,
    /// Whoever woke the choice.
    Waker,
}

impl Wake {
    /// The watermark that `event` must reach before the candidate has won.
    pub(crate) fn need(&self, event: EventIndex) -> Option<Timestamp> {
        let needs = || self.race.state.standing(self.now, |standing| standing.needs(event))?;
        self.race.state.course.has_candidate.then(needs)?
    }

    /// Whether there is a candidate, and `event` cannot beat it.
    pub(crate) fn is_beaten(&self, event: EventIndex) -> bool {
        self.race.state.course.has_candidate && self.need(event).is_none()
    }

    /// The call that `event` is due, if any. With a candidate, only events that could beat it matter.
    pub(crate) fn errand_for(&self, event: EventIndex, aim: Aim) -> Option<Errand> {
        let state = self.event(event)?;
        let (architecture, link) = (state.watch()?.variant.architecture, state.link);
        let from = state.evidence.watermark()?.saturating_add(1);
        let need = self.need(event);
        if self.race.state.course.has_candidate && need.is_none() {
            return None;
        }
        // A storage oracle's value may change within a block.
        let unknown = from <= self.now || architecture == Architecture::Storage;
        let wanted = need.is_some() || (aim == Aim::Explore && unknown);
        if !architecture.is_asynchronous() {
            return (wanted && !self.called.has(event)).then_some(Errand::Read { from });
        }
        let by_step = self.cause == Cause::Step;
        // Reports would leave the call to a trigger, whose queries would bring more reports.
        if !by_step && need.is_none() && link.trouble == Some(Trouble::CallFailed) {
            return None;
        }
        if let Some(query) = link.query {
            let through = need.unwrap_or(0).max(query.through);
            // An oracle that has lost the query is not silent, so check before giving up.
            let recheck = by_step && (self.now >= query.check_at || self.is_overdue());
            let due = through > query.through || recheck;
            return due.then_some(Errand::Extend { query: query.id, through });
        }
        let dealing = self.race.dealing(event);
        if dealing.asked == Asked::LastTime && self.is_overdue() {
            return None;
        }
        // Asking again would bring the same useless report, and another fee, without end.
        let futile = dealing.credit == Credit::Wasted;
        let subscribes = architecture == Architecture::PubSub;
        if (futile && !by_step) || !(wanted || subscribes) {
            return None;
        }
        let needed = !futile && (need.is_some() || subscribes);
        let payer = if needed { Payer::Budget } else { Payer::Waker };
        Some(if architecture.is_exact() {
            Errand::Ask { from, through: need.unwrap_or(self.now), payer }
        } else {
            Errand::Ask { from: self.now, through: self.now, payer }
        })
    }

    /// The most that `payer` can give for one query.
    pub(crate) fn means(&self, payer: Payer) -> Balance {
        let budget = self.race.state.course.budget;
        match payer {
            Payer::Waker if !self.purse.for_creator => budget.min(self.purse.brought),
            _ => budget,
        }
    }

    /// The last known price, if `payer` can afford it. An offer of nothing still finds out today's.
    pub(crate) fn offer(&self, event: EventIndex, payer: Payer) -> Balance {
        Some(self.link(event).price).filter(|price| *price <= self.means(payer)).unwrap_or(0)
    }

    pub(crate) fn call_for(&self, event: EventIndex, errand: Errand) -> Option<OracleCall> {
        let watch = self.event(event)?.watch()?;
        let architecture = watch.variant.architecture;
        let condition = watch.variant.conditional.then(|| watch.condition.clone());
        let request = match (errand, condition) {
            (Errand::Read { .. }, condition) if architecture == Architecture::Storage => {
                condition.map_or(Request::Value, Request::Holds)
            }
            (Errand::Read { from }, None) => Request::Samples { from },
            (Errand::Read { from }, Some(condition)) => Request::FirstMatch { from, condition },
            (Errand::Ask { from, through, payer }, condition) => {
                let tag = tag(self.choice, event);
                let question = Question { tag, architecture, from, through, condition };
                Request::Ask { question, fee: self.offer(event, payer) }
            }
            (Errand::Extend { query, through }, _) => Request::Extend { query, through },
            (Errand::Cancel { query }, _) => Request::Cancel { query },
        };
        Some(OracleCall { event, oracle: watch.oracle, request })
    }
}
