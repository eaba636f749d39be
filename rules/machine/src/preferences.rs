//! A tie goes to the first preference, stated at or after it, that names one of the tied events.
//!
//! While an oracle is slow the tie is not known yet, so each statement is kept in its place. A
//! message prefers itself, and is kept in the same list. So is a message that is a group's member,
//! since it may turn out to have completed the group.

use alloc::vec::Vec;
use deferred_choice_interfaces::{
    race::MAX_PREFERENCES, EventIndex, EventSet, Preference, Timestamp,
};
use scale::{Decode, Encode};

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub(crate) struct Preferences {
    /// In the order stated.
    pub stated: Vec<Preference>,
    /// Whether the creator may state any.
    pub are_allowed: bool,
}

/// Where a preference comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Origin {
    Creator,
    /// The preferred event is a message that was sent. Each is sent once, so it always has room.
    Message,
}

/// The preference does not count.
pub(crate) struct Dropped;

impl Preferences {
    pub fn has(&self, event: EventIndex) -> bool {
        self.stated.iter().any(|preference| preference.event == event)
    }

    /// Keeps those stated from `time` on, and those for `members` whenever they were stated.
    pub fn forget_before(&mut self, time: Timestamp, members: EventSet) {
        self.stated.retain(|it| it.stated_at >= time || members.has(it.event));
    }

    pub fn forget_events(&mut self, events: EventSet) {
        self.stated.retain(|preference| !events.has(preference.event));
    }

    pub fn add(&mut self, preference: Preference, origin: Origin) -> Result<(), Dropped> {
        if origin == Origin::Creator && !self.are_allowed {
            return Err(Dropped);
        }
        if self.stated.last().is_some_and(|last| last.event == preference.event) {
            // The new statement reaches every tie that the last one did.
            self.stated.pop();
        }
        if origin == Origin::Creator && self.stated.len() >= MAX_PREFERENCES {
            return Err(Dropped);
        }
        self.stated.push(preference);
        Ok(())
    }
}
