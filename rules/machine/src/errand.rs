//! Which call a condition is due. Nothing here changes the state.

use crate::{
    call::tag,
    fees::Payer,
    wake::{Aim, Cause},
    OracleCall, Request, Wake,
};
use deferred_choice_interfaces::{
    choice::{EventState, OpenQuery, Trouble},
    oracle::{Architecture, QueryId, Question},
    out_of_line,
    race::{Asked, Credit},
    EventIndex, Timestamp,
};

#[derive(Clone, Copy)]
pub(crate) enum Errand {
    Read { from: Timestamp },
    Ask { from: Timestamp, through: Timestamp, payer: Payer },
    Extend { query: QueryId, through: Timestamp },
    Cancel { query: QueryId },
}

impl Wake {
    /// The call that `event` is due, if any. With a candidate, only events that could beat it matter.
    pub(crate) fn errand_for(&self, event: EventIndex, aim: Aim) -> Option<Errand> {
        if self.race.refinements().is_some() {
            out_of_line(|| self.refined_errand(event, aim))
        } else {
            self.plain_errand(event, aim)
        }
    }

    fn refined_errand(&self, event: EventIndex, aim: Aim) -> Option<Errand> {
        let state = self.event(event)?;
        let architecture = state.watch()?.variant.architecture;
        if self.is_beaten(event) {
            // The reply to its report closes a query more cheaply.
            let query = state.link.query.filter(|_| !self.answered.has(event))?.id;
            // A winner's queries are released after the verdict, which no oracle should delay.
            let waits = self.outlook.is_some_and(|outlook| !outlook.is_won());
            let cancels = waits && self.is_dismissed(event) && self.may_call_again(event);
            return cancels.then_some(Errand::Cancel { query });
        }
        let aim = if self.is_worth_a_look(event, architecture) { aim } else { Aim::Follow };
        let errand = self.plain_errand(event, aim);
        self.race.refined(event).map_or(errand, |_| self.in_time(event, errand))
    }

    /// Reports would leave a failing call to a trigger, whose queries would bring more reports.
    pub(crate) fn may_call_again(&self, event: EventIndex) -> bool {
        self.cause == Cause::Step
            || self.need(event).is_some()
            || self.link(event).trouble != Some(Trouble::CallFailed)
    }

    /// An oracle that has lost the query is not silent, so check before giving up.
    pub(crate) fn is_due_a_check(&self, state: &EventState) -> bool {
        let is_due = |query: OpenQuery| self.now >= query.check_at || self.is_overdue();
        self.cause == Cause::Step && state.link.query.is_some_and(is_due)
    }

    fn plain_errand(&self, event: EventIndex, aim: Aim) -> Option<Errand> {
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
        if link.trouble.is_some() && !self.may_call_again(event) {
            return None;
        }
        if let Some(query) = link.query {
            let through = need.unwrap_or(0).max(query.through);
            let due = through > query.through || (by_step && self.is_due_a_check(state));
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
        let request = match self.race.refined(event) {
            Some(_) => out_of_line(|| self.timed_request(event, request))?,
            None => request,
        };
        Some(OracleCall { event, oracle: watch.oracle, request })
    }
}
