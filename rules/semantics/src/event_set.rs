//! A race has at most 32 events, so a set of them is one number, and needs no allocation.

use crate::EventIndex;
use scale::{Decode, Encode};

/// Some of a choice's events: bit `n` stands for event `n`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct EventSet(u32);

impl EventSet {
    pub fn only(event: EventIndex) -> Self {
        Self(1u32.checked_shl(event.into()).unwrap_or(0))
    }

    pub fn has(self, event: EventIndex) -> bool {
        self.0 & Self::only(event).0 != 0
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn add(&mut self, event: EventIndex) {
        *self = self.union(Self::only(event));
    }

    pub fn remove(&mut self, event: EventIndex) {
        *self = self.without(Self::only(event));
    }

    /// The events that are in either.
    pub fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    /// Those that pass `test`.
    pub fn that(self, test: &dyn Fn(EventIndex) -> bool) -> Self {
        self.iter().filter(|event| test(*event)).collect()
    }

    pub fn len(self) -> u8 {
        self.0.count_ones().to_le_bytes()[0]
    }

    /// In ascending order.
    pub fn iter(self) -> impl Iterator<Item = EventIndex> {
        let mut left = self.0;
        core::iter::from_fn(move || {
            let event = (left != 0).then(|| left.trailing_zeros().to_le_bytes()[0]);
            left &= left.wrapping_sub(1);
            event
        })
    }
}

impl FromIterator<EventIndex> for EventSet {
    fn from_iter<I: IntoIterator<Item = EventIndex>>(events: I) -> Self {
        events.into_iter().fold(Self::default(), |set, event| set.union(Self::only(event)))
    }
}
