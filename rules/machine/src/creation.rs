//! Anyone can send the contract a plan, so every rule on a race's shape is checked here, once.

use crate::{
    condition::WatchedCondition,
    preferences::Preferences,
    race::{Lifecycle, RaceEvent},
    require, Caller, RaceState,
};
use alloc::{boxed::Box, string::String, vec::Vec};
use deferred_choice_interfaces::{
    choice::{ChoiceError::*, MAX_EVENTS, MAX_NAME_BYTES},
    race::{Cause, Plan, PlannedEvent, RaceError, Result, Setting},
    EventIndex, EventSet,
};

impl RaceState {
    /// Checks a plan, and splits it into the race and its events' names.
    ///
    /// Whether its oracles are what it says is [for the driver](crate::Requirement) to find out.
    pub fn create(
        plan: Plan,
        settings: &[Setting],
        creator: Caller,
    ) -> Result<(Self, Vec<String>)> {
        let Plan { events: planned, rule, listener, timeout, .. } = plan;
        require(!planned.is_empty(), NoEvents)?;
        require(planned.len() <= MAX_EVENTS, TooManyEvents)?;
        require(timeout.is_none_or(|timeout| timeout.wait_ms > 0), ZeroLimit)?;
        let are_groups: Vec<_> =
            planned.iter().map(|event| matches!(event.cause, Cause::Group { .. })).collect();
        let (mut events, mut names) = (Vec::new(), Vec::new());
        for (event, PlannedEvent { name, cause }) in (0..=EventIndex::MAX).zip(planned) {
            require(name.len() <= MAX_NAME_BYTES, NameTooLong { event })?;
            events.push(checked(event, cause, &are_groups)?);
            names.push(name);
        }
        let lifecycle = Lifecycle::new(creator.value, timeout, listener);
        let are_allowed = !settings.contains(&Setting::NoPreferences);
        let (creator, preferences) =
            (creator.account, Preferences { stated: Vec::new(), are_allowed });
        Ok((Self { creator, rule, listener, lifecycle, preferences, events, series: None }, names))
    }
}

fn checked(event: EventIndex, cause: Cause, are_groups: &[bool]) -> Result<RaceEvent> {
    Ok(match cause {
        Cause::Message { sender } => RaceEvent::Message { sender, sent_at: None },
        Cause::TimerAt(at) => RaceEvent::TimerAt(at),
        Cause::TimerAfter(delay_ms) => RaceEvent::TimerAfter(delay_ms),
        Cause::Condition { watch, options } => {
            if let Some(duration) = &options.lasting {
                let checked = duration.validate(&watch.condition);
                checked.map_err(|error| RaceError::BadDuration { event, error })?;
            }
            watch.condition.validate().map_err(|error| BadCondition { event, error })?;
            RaceEvent::Condition(Box::new(WatchedCondition::new(watch, options)))
        }
        Cause::Group { need, of } => {
            let mut members = EventSet::default();
            for member in of {
                let is_group = are_groups.get(usize::from(member));
                let is_group = is_group.ok_or(RaceError::UnknownMember { event, member })?;
                require(!is_group, RaceError::GroupInGroup { event, member })?;
                require(!members.has(member), RaceError::RepeatedMember { event, member })?;
                members.add(member);
            }
            require((1..=members.len()).contains(&need), RaceError::BadNeed { event })?;
            RaceEvent::Group { need, members }
        }
    })
}
