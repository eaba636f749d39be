//! All that the Choice contract stores about one choice, and what follows from it.

use super::{Dealing, Options};
use crate::{
    choice::{ChoiceState, EventKind, MAX_EVENTS},
    out_of_line, Apart, Balance, EventIndex, EventSet, Evidence, Field, Group, Hand, Outlook,
    Stopwatch, Timestamp,
};
use alloc::{boxed::Box, vec::Vec};
use scale::{Decode, Encode};

/// All that the Choice contract stores about one choice, but for its names.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
#[non_exhaustive]
pub struct Race {
    /// Here a group looks like a timer that is never due, and every condition like a plain one.
    pub state: ChoiceState,
    /// By event. It ends after the last that is not the default, so most races store none.
    dealings: Vec<Apart<Dealing>>,
    refinements: Option<Apart<Box<Refinements>>>,
    /// A call has failed, so the contract keeps a deposit in reserve until the choice is removed.
    pub has_reserve: bool,
    /// Zeros, where the race must not shrink.
    pub filler: Vec<u8>,
}

/// What a [`ChoiceState`] has no room for. A race that uses none of it pays for none of it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
#[non_exhaustive]
pub struct Refinements {
    pub groups: Vec<Group>,
    pub conditions: Vec<Refined>,
    /// When a transaction first found a candidate.
    pub led_since: Timestamp,
}

/// A condition with options, and how far it has come with them.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
#[non_exhaustive]
pub struct Refined {
    pub event: EventIndex,
    pub options: Options,
    /// Through its watermark.
    pub held_ms: u64,
    /// At its watermark. An oracle that counts a total does not say, so then it may have stopped.
    pub hand: Hand,
    /// What its oracle has taken from the budget, less refunds.
    #[cfg_attr(target_arch = "wasm32", codec(encoded_as = "crate::lean::Lean"))]
    #[cfg_attr(not(target_arch = "wasm32"), codec(compact))]
    pub charged: Balance,
}

impl Refined {
    pub fn new(event: EventIndex, options: Options) -> Self {
        Self { event, options, held_ms: 0, hand: Hand::Stopped, charged: 0 }
    }

    pub fn stopwatch(&self) -> Option<Stopwatch> {
        Some(Stopwatch { lasting: self.options.lasting.clone()?, held_ms: self.held_ms })
    }

    /// How much longer it must hold, if it must last.
    pub fn remaining_ms(&self) -> Option<u64> {
        Some(self.options.lasting.as_ref()?.duration_ms().saturating_sub(self.held_ms))
    }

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

impl Race {
    pub fn new(state: ChoiceState) -> Self {
        let (dealings, filler) = (Vec::new(), Vec::new());
        Self { state, dealings, refinements: None, has_reserve: false, filler }
    }

    /// What the oracle of `event` may still take from the budget.
    pub fn allowance(&self, event: EventIndex) -> Balance {
        match self.refined(event) {
            None => Balance::MAX,
            Some(refined) if refined.options.max_fees == Some(Options::EQUAL_SHARE) => {
                out_of_line(|| self.equal_share().saturating_sub(refined.charged))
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

    pub fn dealing(&self, event: EventIndex) -> Dealing {
        self.dealings.get(usize::from(event)).copied().unwrap_or_default().0
    }

    pub fn set_dealing(&mut self, event: EventIndex, dealing: Dealing) {
        let position = usize::from(event);
        while self.dealings.len() <= position {
            self.dealings.push(Apart::default());
        }
        if let Some(slot) = self.dealings.get_mut(position) {
            slot.0 = dealing;
        }
        while self.dealings.last() == Some(&Apart::default()) {
            self.dealings.pop();
        }
    }

    /// Whether it holds anything that a wake-up could drop.
    pub fn may_shrink(&self) -> bool {
        let ChoiceState { course, preferences, events, .. } = &self.state;
        course.sweep.is_some()
            || self.refinements.is_some()
            || !(self.dealings.is_empty() && self.filler.is_empty() && preferences.is_empty())
            || events.iter().any(|it| it.link.query.is_some() || it.link.trouble.is_some())
    }

    pub fn refine(&mut self) -> &mut Refinements {
        &mut self.refinements.get_or_insert_default().0
    }

    pub fn refinements(&self) -> Option<&Refinements> {
        self.refinements.as_ref().map(|it| &*it.0)
    }

    pub fn groups(&self) -> &[Group] {
        self.refinements().map_or(&[], |it| &it.groups)
    }

    /// The events that are in a group, and so cannot win.
    pub fn members(&self) -> EventSet {
        Group::all_members(self.groups())
    }

    /// The options of a condition that has any.
    pub fn refined(&self, event: EventIndex) -> Option<&Refined> {
        self.refinements()?.conditions.iter().find(|it| it.event == event)
    }

    pub fn refined_mut(&mut self, event: EventIndex) -> Option<&mut Refined> {
        self.refinements.as_mut()?.0.conditions.iter_mut().find(|it| it.event == event)
    }

    /// From when `event` is watched, once the race has begun.
    pub fn starts_at(&self, event: EventIndex) -> Timestamp {
        let activated_at = self.state.course.activated_at;
        self.refined(event).map_or(activated_at, |it| it.options.start.time(activated_at))
    }

    /// When `event` occurred, or through when it cannot have. That time may lie ahead.
    pub fn evidence(&self, event: EventIndex, now: Timestamp) -> Evidence {
        self.with_field(now, |field| field.evidence_of(event))
    }

    /// Who leads at `now`, if an event that can win has occurred.
    pub fn outlook(&self, now: Timestamp) -> Option<Outlook> {
        let window = self.state.window(now);
        // Most wake-ups end here, and so enter little code.
        let quiet = self.refinements.is_none()
            && self.state.events.iter().all(|it| it.evidence_in(window).occurred_at().is_none());
        (!quiet).then(|| out_of_line(|| self.with_field(now, |field| field.outlook())))?
    }

    fn with_field<T>(&self, now: Timestamp, look: impl FnOnce(Field) -> T) -> T {
        // On the stack, because a contract never frees what it allocates.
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
