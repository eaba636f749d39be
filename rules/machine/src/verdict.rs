//! Whether a choice has a winner, or has waited long enough.

use crate::{Event, Wake};
use deferred_choice_interfaces::{
    choice::{Decision, Fallback, Status},
    race::Hearing,
    Candidate,
};

impl Wake {
    /// Ends a choice that has a candidate, if it can.
    pub(crate) fn conclude(&mut self) {
        let Some(outlook) = self.outlook else { return };
        let candidate = outlook.candidate;
        if outlook.is_won() {
            return self.decide(candidate, self.race.state.is_exact());
        }
        let silent = |event| self.race.dealing(event).hearing == Hearing::Silent;
        if !self.is_overdue() || !outlook.needed().iter().all(silent) {
            return;
        }
        match self.race.state.timeout.map(|timeout| timeout.then) {
            Some(Fallback::DecideWithout) => self.decide(candidate, false),
            _ => {
                self.race.state.course.status = Status::Aborted { at: self.now };
                self.events.push(Event::Aborted { at: self.now });
            }
        }
    }

    fn decide(&mut self, candidate: Candidate, exact: bool) {
        let Candidate { event: winner, occurred_at } = candidate;
        let decision = Decision { winner, occurred_at, decided_at: self.now, exact };
        self.race.state.course.status = Status::Decided(decision);
        self.events.push(Event::Decided(decision));
    }
}
