//! Which preferences a choice keeps.
//!
//! A tie goes to the first preference stated at or after it that names one of the tied. While an
//! oracle is slow the tie is not known yet, so each statement is kept in its place. So is each
//! message that is a group's member, since it may turn out to have completed the group.

use crate::{Event, Storage, Wake};
use deferred_choice_interfaces::{
    choice::{ChoiceState, EventKind},
    out_of_line,
    race::MAX_PREFERENCES,
    EventIndex, Preference, Rule, Timestamp,
};

/// The earliest time at which a tie may yet turn up, in a race without a candidate.
fn earliest_tie(state: &ChoiceState, now: Timestamp) -> Timestamp {
    let conditions = state.events.iter().filter(|event| event.watch().is_some());
    let watermarks = conditions.filter_map(|event| event.evidence.watermark());
    watermarks.fold(now, |earliest, watermark| earliest.min(watermark.saturating_add(1)))
}

impl Wake {
    /// Records a step's preference, unless an earlier transaction found a candidate.
    ///
    /// With instant oracles that one would have decided, and lag must not change the winner.
    pub(crate) fn state_preference(&mut self, prefer: Option<EventIndex>) {
        let state = &mut self.race.state;
        if state.course.has_candidate {
            return;
        }
        // The continual rule knows no times, so a preference lasts for one look at the oracles.
        let lapsed = state.rule == Rule::Continual && state.course.sweep.is_none();
        if lapsed && !state.preferences.is_empty() {
            out_of_line(|| self.forget_preferences_before(Timestamp::MAX));
        }
        if let Some(event) = prefer {
            out_of_line(|| self.keep_preference(event));
        }
    }

    fn forget_preferences_before(&mut self, time: Timestamp) {
        let members = self.race.members();
        self.race
            .state
            .preferences
            .retain(|wish| wish.stated_at >= time || members.has(wish.event));
        self.storage = Storage::Changed;
    }

    fn keep_preference(&mut self, event: EventIndex) {
        self.forget_preferences_before(match self.race.state.rule {
            Rule::TransactionDriven => earliest_tie(&self.race.state, self.now),
            Rule::Continual => 0,
        });
        let state = &mut self.race.state;
        if state.preferences.last().is_some_and(|last| last.event == event) {
            // The new statement reaches all that the last one did.
            state.preferences.pop();
        }
        // A message that was sent always has room, since each is sent once.
        let sent = state.events.get(usize::from(event)).and_then(|it| it.evidence.occurred_at());
        if state.preferences.len() < MAX_PREFERENCES || sent.is_some() {
            state.preferences.push(Preference { event, stated_at: self.now });
        } else {
            self.events.push(Event::PreferenceDropped { event });
        }
    }

    /// Takes the messages that have not come out of the race, once it has a candidate.
    ///
    /// Only a message with a preference contends, and none is recorded from then on.
    pub(crate) fn shut_out_unsent_messages(&mut self) {
        let ChoiceState { events, preferences, .. } = &mut self.race.state;
        preferences.retain(|wish| {
            events.get(usize::from(wish.event)).is_some_and(|event| {
                !matches!(event.kind, EventKind::Message { .. })
                    || event.evidence.occurred_at().is_some()
            })
        });
    }
}
