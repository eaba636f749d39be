//! Programs were written against these names, so they stay. No contract links them.
//!
//! They judge a view by the rules in `semantics`. New code converts the view to the machine's
//! `RaceState` and asks that; the exhaustive check's tests hold the two to the same answers.

use crate::{
    choice::{ChoiceState, EventKind, EventState, Status, MAX_EVENTS},
    race::{Options, Race, Refined},
    Balance, EventIndex, EventSet, Evidence, Field, Outlook, Standing, Timestamp, Window,
};
use alloc::vec::Vec;
use scale::{Decode, Encode};

/// Runs `body`.
pub fn out_of_line<T, F: FnOnce() -> T>(body: F) -> T {
    body()
}

/// A `T` that is encoded and described as a `T`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Apart<T>(pub T);

#[cfg(feature = "std")]
impl<T: scale_info::TypeInfo + 'static> scale_info::TypeInfo for Apart<T> {
    type Identity = T::Identity;

    fn type_info() -> scale_info::Type {
        T::type_info()
    }
}

#[cfg_attr(not(api_check), doc(hidden))]
impl EventState {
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

#[cfg_attr(not(api_check), doc(hidden))]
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
}

#[cfg_attr(not(api_check), doc(hidden))]
impl Refined {
    /// What its oracle may still take under a fixed cap. [`Race::allowance`] knows shares too.
    pub fn allowance(&self) -> Balance {
        self.options.max_fees.map_or(Balance::MAX, |most| most.saturating_sub(self.charged))
    }

    /// What `stored` means at `now`, with the time that has yet to run.
    fn implies(&self, stored: Evidence, now: Timestamp) -> Evidence {
        match (stored, self.remaining_ms()) {
            (Evidence::NotThrough(at), Some(0)) if at < now => {
                Evidence::Occurred(at.saturating_add(1))
            }
            (Evidence::NotThrough(at), Some(ms)) => Evidence::NotThrough(at.saturating_add(ms)),
            _ => stored,
        }
    }
}

#[cfg_attr(not(api_check), doc(hidden))]
impl Race {
    /// What the oracle of `event` may still take from the budget.
    pub fn allowance(&self, event: EventIndex) -> Balance {
        match self.refined(event) {
            None => Balance::MAX,
            Some(refined) if refined.options.max_fees == Some(Options::EQUAL_SHARE) => {
                self.equal_share().saturating_sub(refined.charged)
            }
            Some(refined) => refined.allowance(),
        }
    }

    fn equal_share(&self) -> Balance {
        let conditions = self.refinements().into_iter().flat_map(|it| &it.conditions);
        let funds =
            conditions.fold(self.state.course.budget, |sum, it| sum.saturating_add(it.charged));
        let watches = self.state.events.iter().filter_map(|event| event.watch());
        let sharers = watches.filter(|it| it.variant.architecture.is_asynchronous()).count();
        funds.checked_div(sharers as Balance).unwrap_or(funds)
    }

    /// Whether it holds anything that a transaction could drop.
    pub fn may_shrink(&self) -> bool {
        let ChoiceState { course, preferences, events, .. } = &self.state;
        course.sweep.is_some()
            || self.refinements.is_some()
            || !(self.dealings.is_empty() && self.filler.is_empty() && preferences.is_empty())
            || events.iter().any(|it| it.link.query.is_some() || it.link.trouble.is_some())
    }

    pub fn refined_mut(&mut self, event: EventIndex) -> Option<&mut Refined> {
        self.refinements.as_mut()?.conditions.iter_mut().find(|it| it.event == event)
    }

    /// When `event` occurred, or through when it cannot have. That time may lie ahead.
    pub fn evidence(&self, event: EventIndex, now: Timestamp) -> Evidence {
        self.with_field(now, |field| field.evidence_of(event))
    }

    /// Who leads at `now`, if an event that can win has occurred.
    pub fn outlook(&self, now: Timestamp) -> Option<Outlook> {
        self.with_field(now, |field| field.outlook())
    }

    fn with_field<T>(&self, now: Timestamp, look: impl FnOnce(Field) -> T) -> T {
        let mut evidence = [Evidence::NotThrough(0); MAX_EVENTS];
        let messages = self.gather(now, &mut evidence);
        let ChoiceState { rule, ref preferences, ref events, .. } = self.state;
        let evidence = evidence.get(..events.len()).unwrap_or_default();
        look(Field { rule, evidence, preferences, groups: self.groups(), messages })
    }

    /// Fills in the evidence that counts, and returns the messages.
    fn gather(&self, now: Timestamp, evidence: &mut [Evidence; MAX_EVENTS]) -> EventSet {
        let (window, mut messages) = (self.state.window(now), EventSet::default());
        for ((index, event), slot) in (0..=EventIndex::MAX).zip(&self.state.events).zip(evidence) {
            *slot = event.evidence_in(window);
            if let EventKind::Message { .. } = event.kind {
                messages.add(index);
                // One with no preference came after a candidate, when a choice with quicker
                // oracles would already have refused it.
                if self.state.preferences.iter().all(|wish| wish.event != index) {
                    *slot = Evidence::NotThrough(window.now);
                }
            } else if let Some(refined) = self.refined(index) {
                *slot = refined.implies(*slot, window.now);
            }
        }
        messages
    }

    /// For each event, when it occurred or how far it has been watched in vain.
    pub fn record(&self, now: Timestamp) -> Vec<Evidence> {
        let window = self.state.window(now);
        let events = (0..=EventIndex::MAX).zip(&self.state.events);
        let each = events.map(|(index, event)| {
            let is_group = self.groups().iter().any(|group| group.event == index);
            let implied =
                (is_group || self.refined(index).is_some()).then(|| self.evidence(index, now));
            match implied {
                Some(Evidence::Occurred(at)) => Evidence::Occurred(at),
                Some(Evidence::NotThrough(at)) if is_group => {
                    Evidence::NotThrough(at.min(window.now))
                }
                _ => event.evidence_in(window),
            }
        });
        each.collect()
    }
}
