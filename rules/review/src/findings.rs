//! A review comes upon the same action in many worlds, and can say "never" or "always" only after
//! the last. So it notes here what it has seen, and draws up the warnings at the end.

use crate::{
    estimate::Estimate,
    range::Range,
    setting::ENDS_AFTER,
    warning::{AbortCause, Concern, Place, Warning},
};
use deferred_choice_agreement::terms::{Cause, StateIndex, Target, Terms};
use deferred_choice_interfaces::{EventIndex, EventSet};
use std::collections::{BTreeMap, BTreeSet};

/// One expression: its place, and its position among the expressions there.
pub type Site = (Place, u8);

#[derive(Clone, Copy, Default)]
pub struct StateFindings {
    pub is_entered: bool,
    /// Whether its race is ever run, which it is not if an expression fails on entry.
    pub is_raced: bool,
    /// Whether its visits can be used up.
    pub is_exhausted: bool,
    pub winners: EventSet,
    /// Whether the worlds that reach it have become too vague to warn of.
    pub is_muted: bool,
}

pub struct Findings {
    pub states: Vec<StateFindings>,
    /// For each expression that was reached, whether it ever had a value.
    has_value: BTreeMap<Site, bool>,
    doubts: BTreeSet<Warning>,
    pub aborts: BTreeSet<(StateIndex, AbortCause)>,
    /// How each party's result changes when that event wins, and leads there.
    pub changes: BTreeMap<(StateIndex, EventIndex, Target), Vec<Range>>,
    /// For each variable that is used, how far into the past its oracle may be asked.
    pub lags_ms: Vec<Option<i128>>,
}

impl Findings {
    pub fn new(terms: &Terms) -> Self {
        Self {
            states: vec![StateFindings::default(); terms.states.len()],
            has_value: BTreeMap::new(),
            doubts: BTreeSet::new(),
            aborts: BTreeSet::new(),
            changes: BTreeMap::new(),
            lags_ms: vec![None; terms.variables.len()],
        }
    }

    pub fn state(&mut self, state: StateIndex) -> &mut StateFindings {
        &mut self.states[usize::from(state)]
    }

    pub fn note(&mut self, site: Site, estimate: &Estimate) {
        *self.has_value.entry(site).or_default() |= estimate.range.is_some();
        for party in (0..u16::BITS as u8).filter(|party| estimate.culprits >> party & 1 == 1) {
            self.doubt(site.0, Concern::PartyCanFail { party });
        }
    }

    /// Whether it would be news that this may go wrong.
    pub fn is_news(&self, place: Place, concern: Concern) -> bool {
        let is_muted = place.state().is_some_and(|it| self.states[usize::from(it)].is_muted);
        !is_muted && !self.doubts.contains(&Warning { place, concern })
    }

    /// Notes something that may go wrong.
    pub fn doubt(&mut self, place: Place, concern: Concern) {
        if self.is_news(place, concern) {
            self.doubts.insert(Warning { place, concern });
        }
    }

    pub fn note_lag(&mut self, variable: u8, lag_ms: i128) {
        let greatest = &mut self.lags_ms[usize::from(variable)];
        *greatest = Some(lag_ms).max(*greatest);
    }

    pub fn warnings(&self, terms: &Terms) -> Vec<Warning> {
        let mut warnings = self.doubts.clone();
        let mut warn = |place, concern| _ = warnings.insert(Warning { place, concern });
        for ((place, _), _) in self.has_value.iter().filter(|(_, has_value)| !**has_value) {
            warn(*place, Concern::AlwaysFails);
        }
        for ((index, state), found) in (0..=StateIndex::MAX).zip(&terms.states).zip(&self.states) {
            if !found.is_entered {
                warn(Place::State(index), Concern::UnreachableState);
            }
            for (position, event) in (0..=EventIndex::MAX).zip(&state.events) {
                // The author did not put that last timer into this state, and it is meant to lose.
                let is_own = event.goto.is_some() && event.name != ENDS_AFTER;
                let is_timer = matches!(event.cause, Cause::Timer { .. });
                if found.is_raced && is_own && is_timer && !found.winners.has(position) {
                    warn(Place::Event(index, position), Concern::TimerNeverWins);
                }
            }
        }
        warnings.into_iter().collect()
    }
}
