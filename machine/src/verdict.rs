//! Whether a choice has a winner, or has waited long enough.

use crate::{wake::Cause, Event, Wake};
use deferred_choice_interfaces::{
    choice::{Decision, Fallback, Status},
    Candidate,
};

impl Wake {
    pub(crate) fn conclude(&mut self) {
        if !self.state.course.has_candidate {
            return;
        }
        let Some((candidate, won)) =
            self.state.standing(self.now, |standing| (standing.candidate, standing.is_won()))
        else {
            return;
        };
        if won {
            return self.decide(candidate, self.state.is_exact());
        }
        // An oracle counts as silent only if a whole sweep after the deadline got nothing from it.
        if self.state.course.sweep.is_some() {
            return;
        }
        self.state.course.waiting_since.get_or_insert(self.now);
        let overdue = self.state.gives_up_at().is_some_and(|at| at <= self.sweep.started_at);
        if !overdue || self.cause == Cause::Reports || self.state.has_more() {
            return;
        }
        match self.state.timeout.map(|timeout| timeout.then) {
            Some(Fallback::DecideWithout) => self.decide(candidate, false),
            _ => {
                self.state.course.status = Status::Aborted { at: self.now };
                self.events.push(Event::Aborted { at: self.now });
            }
        }
    }

    fn decide(&mut self, candidate: Candidate, exact: bool) {
        let Candidate { event: winner, occurred_at } = candidate;
        let decision = Decision { winner, occurred_at, decided_at: self.now, exact };
        self.state.course.status = Status::Decided(decision);
        self.events.push(Event::Decided(decision));
    }
}
