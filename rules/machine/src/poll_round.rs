//! One transaction cannot call all of a large race's oracles, and its sender may leave some out.
//!
//! So a poll round passes the events in order, and stores where it stopped. The next transaction
//! that may call everyone goes on from there, so that no oracle can keep the later ones from their turn.

use deferred_choice_interfaces::{choice::Sweep, race::Reach, EventIndex, EventSet, Timestamp};

/// Where a round stopped, and whether the creator wanted it.
pub(crate) type UnfinishedRound = Sweep;

/// One transition's way through the events of a race.
pub(crate) struct PollRound {
    /// Whose code the transaction may run.
    pub scope: Reach,
    /// The event that the round has come to.
    pub cursor: EventIndex,
    /// The conditions whose oracle was called.
    pub called: EventSet,
    /// The conditions whose oracle was due a call, and is left to a later transaction.
    pub missed: EventSet,
    /// The conditions whose oracle has named a new price. One that names another has failed.
    pub repriced: EventSet,
    /// The conditions whose open query brought a report. The reply to the oracle can close those.
    pub answered: EventSet,
    /// The conditions that new evidence has made matter, and which the round may have passed.
    revived: EventSet,
    resumed: Option<UnfinishedRound>,
}

impl PollRound {
    pub fn new(scope: Reach) -> Self {
        let (called, missed, repriced, answered, revived) = Default::default();
        Self { scope, cursor: 0, called, missed, repriced, answered, revived, resumed: None }
    }

    /// Takes up what an earlier transaction left. Returns whether that is the creator's work.
    pub fn resume(&mut self, unfinished: UnfinishedRound) -> bool {
        self.resumed = Some(unfinished);
        // A narrow scope cannot finish that round, so it would let a stranger spend again and again.
        if self.scope != Reach::Everyone {
            return false;
        }
        self.cursor = unfinished.next;
        unfinished.funded
    }

    pub fn is_resumed(&self) -> bool {
        self.resumed.is_some()
    }

    /// Starts from the first event again, because a leader changes what is needed of each oracle.
    pub fn restart(&mut self) {
        (self.cursor, self.resumed) = (0, None);
    }

    pub fn may_call(&self, event: EventIndex) -> bool {
        [Reach::Everyone, Reach::Oracle(event)].contains(&self.scope) && !self.missed.has(event)
    }

    pub fn pass(&mut self, event: EventIndex) {
        self.cursor = event.saturating_add(1);
    }

    pub fn revive(&mut self, events: EventSet) {
        self.revived = self.revived.union(events);
    }

    /// Goes back to the first event that was [revived](Self::revive), if it has passed any.
    pub fn revisit(&mut self) {
        self.cursor = core::mem::take(&mut self.revived).iter().fold(self.cursor, EventIndex::min);
    }

    /// What to store, if the round must stop here or has missed an oracle.
    pub fn unfinished(&self, now: Timestamp, for_creator: bool) -> UnfinishedRound {
        let started_at = self.resumed.map_or(now, |round| round.started_at);
        let round = |next, funded| UnfinishedRound { next, started_at, funded };
        if self.scope != Reach::Everyone {
            let untouched = self.resumed.unwrap_or(round(0, false));
            return round(untouched.next, untouched.funded || for_creator);
        }
        match self.missed.iter().next() {
            None => round(self.cursor, for_creator),
            // Going back passes events that have had their money. Going back any further would let
            // an oracle starve its own report, and so keep every round from its end.
            Some(first_missed) => round(first_missed, false),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CREATORS: UnfinishedRound = UnfinishedRound { next: 3, started_at: 10, funded: true };

    #[test]
    fn a_round_goes_on_where_it_stopped_and_stays_the_creators() {
        let mut round = PollRound::new(Reach::Everyone);
        assert!(round.resume(CREATORS));
        round.pass(round.cursor);
        assert_eq!(round.unfinished(99, true), UnfinishedRound { next: 4, ..CREATORS });
    }

    #[test]
    fn a_narrow_scope_neither_spends_for_the_creator_nor_moves_the_round() {
        let mut round = PollRound::new(Reach::Oracle(5));
        assert!(!round.resume(CREATORS));
        assert_eq!([4, 5].map(|event| round.may_call(event)), [false, true]);
        round.pass(5);
        assert_eq!(round.unfinished(99, false), CREATORS);
    }

    #[test]
    fn a_round_goes_back_to_a_missed_oracle_without_the_creators_money() {
        let mut round = PollRound::new(Reach::Everyone);
        round.resume(CREATORS);
        round.missed.add(4);
        round.pass(6);
        let expected = UnfinishedRound { next: 4, funded: false, ..CREATORS };
        assert_eq!((round.may_call(4), round.unfinished(99, true)), (false, expected));
    }

    #[test]
    fn an_event_that_comes_to_matter_is_visited_again_once() {
        let mut round = PollRound::new(Reach::Everyone);
        round.revive([2, 7].into_iter().collect());
        let cursors = [0; 2].map(|_| {
            round.pass(4);
            round.revisit();
            round.cursor
        });
        assert_eq!(cursors, [2, 5]);
    }
}
