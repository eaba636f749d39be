//! Callers need to see all of a choice, with its groups and its conditions in time. This is the
//! view that the message `race` returns. To judge it, convert it to the machine's `RaceState`.

use super::{Dealing, Options};
use crate::{
    choice::ChoiceState, Balance, EventIndex, EventSet, Group, Hand, Stopwatch, Timestamp,
};
use alloc::{boxed::Box, vec::Vec};
use scale::{Decode, Encode};

/// All about one choice but its names.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
#[non_exhaustive]
pub struct Race {
    /// Here a group looks like a timer that is never due, and every condition like a plain one.
    pub state: ChoiceState,
    /// By event. It ends after the last that is not the default, so most races have none.
    pub(crate) dealings: Vec<Dealing>,
    pub(crate) refinements: Option<Box<Refinements>>,
    /// A call has failed, so the contract keeps a deposit in reserve until the choice is removed.
    pub has_reserve: bool,
    /// Padding that an older contract stored. It means nothing.
    pub filler: Vec<u8>,
}

/// What a [`ChoiceState`] has no room for.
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
    #[codec(compact)]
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
}

impl Race {
    pub fn new(state: ChoiceState) -> Self {
        let (dealings, filler) = (Vec::new(), Vec::new());
        Self { state, dealings, refinements: None, has_reserve: false, filler }
    }

    pub fn dealing(&self, event: EventIndex) -> Dealing {
        self.dealings.get(usize::from(event)).copied().unwrap_or_default()
    }

    pub fn set_dealing(&mut self, event: EventIndex, dealing: Dealing) {
        let position = usize::from(event);
        while self.dealings.len() <= position {
            self.dealings.push(Dealing::default());
        }
        if let Some(slot) = self.dealings.get_mut(position) {
            *slot = dealing;
        }
        while self.dealings.last() == Some(&Dealing::default()) {
            self.dealings.pop();
        }
    }

    pub fn refine(&mut self) -> &mut Refinements {
        self.refinements.get_or_insert_default()
    }

    pub fn refinements(&self) -> Option<&Refinements> {
        self.refinements.as_deref()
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

    /// From when `event` is watched, once the race has begun.
    pub fn starts_at(&self, event: EventIndex) -> Timestamp {
        let activated_at = self.state.course.activated_at;
        self.refined(event).map_or(activated_at, |it| it.options.start.time(activated_at))
    }
}
