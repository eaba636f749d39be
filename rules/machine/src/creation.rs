//! From what a creator states to a race, or to the reason why it is none.

use crate::{require, Caller};
use alloc::{string::String, vec::Vec};
use deferred_choice_interfaces::{
    choice::{
        self, ChoiceError::*, ChoiceState, Course, Definition, EventDefinition, EventKind,
        EventState, Link, Notice, Status, MAX_EVENTS, MAX_NAME_BYTES,
    },
    race::{self, Cause, Options, Plan, PlannedEvent, Race, RaceError, Refined},
    EventIndex, EventSet, Evidence, Group, Timestamp,
};

/// Checks a definition, and splits it into the race and the events' names.
pub fn create(definition: Definition, creator: Caller) -> choice::Result<(Race, Vec<String>)> {
    let Definition { events: defined, rule, listener, timeout } = definition;
    require(!defined.is_empty(), NoEvents)?;
    require(defined.len() <= MAX_EVENTS, TooManyEvents)?;
    require(timeout.is_none_or(|timeout| timeout.wait_ms > 0), ZeroLimit)?;
    let (mut events, mut names) = (Vec::new(), Vec::new());
    for (event, EventDefinition { name, kind }) in (0..=EventIndex::MAX).zip(defined) {
        require(name.len() <= MAX_NAME_BYTES, NameTooLong { event })?;
        if let EventKind::Condition(watch) = &kind {
            watch.condition.validate().map_err(|error| BadCondition { event, error })?;
        }
        events.push(EventState { kind, evidence: Evidence::NotThrough(0), link: Link::default() });
        names.push(name);
    }
    let course = Course {
        status: Status::Created,
        activated_at: 0,
        budget: creator.value,
        has_candidate: false,
        waiting_since: None,
        sweep: None,
        notice: if listener.is_some() { Notice::Owed } else { Notice::Done },
    };
    let (creator, preferences) = (creator.account, Vec::new());
    let state = ChoiceState { creator, rule, listener, timeout, course, preferences, events };
    Ok((Race::new(state), names))
}

/// The same for a plan. Whether its oracles are what it says is for the driver to find out.
pub fn create_race(plan: Plan, creator: Caller) -> race::Result<(Race, Vec<String>)> {
    let Plan { events: planned, rule, listener, timeout, .. } = plan;
    require(planned.len() <= MAX_EVENTS, TooManyEvents)?;
    let (mut events, mut groups, mut conditions) = (Vec::new(), Vec::new(), Vec::new());
    for (event, PlannedEvent { name, cause }) in (0..=EventIndex::MAX).zip(&planned) {
        let kind = match cause {
            Cause::Message { sender } => EventKind::Message { sender: *sender },
            Cause::TimerAt(at) => EventKind::TimerAt(*at),
            Cause::TimerAfter(delay_ms) => EventKind::TimerAfter(*delay_ms),
            Cause::Condition { watch, options } => {
                if let Some(lasting) = &options.lasting {
                    let checked = lasting.validate(&watch.condition);
                    checked.map_err(|error| RaceError::BadDuration { event, error })?;
                }
                if *options != Options::default() {
                    conditions.push(Refined::new(event, options.clone()));
                }
                EventKind::Condition(watch.clone())
            }
            Cause::Group { need, of } => {
                groups.push(group(event, *need, of, &planned)?);
                EventKind::TimerAt(Timestamp::MAX)
            }
            _ => return Err(UnknownEvent { event }.into()),
        };
        events.push(EventDefinition { name: name.clone(), kind });
    }
    let (mut race, names) = create(Definition { events, rule, listener, timeout }, creator)?;
    if !groups.is_empty() || !conditions.is_empty() {
        let refinements = race.refine();
        (refinements.groups, refinements.conditions) = (groups, conditions);
    }
    Ok((race, names))
}

fn group(
    event: EventIndex,
    need: u8,
    of: &[EventIndex],
    planned: &[PlannedEvent],
) -> race::Result<Group> {
    let mut members = EventSet::default();
    for &member in of {
        let named = planned.get(usize::from(member));
        let cause = &named.ok_or(RaceError::UnknownMember { event, member })?.cause;
        require(!matches!(cause, Cause::Group { .. }), RaceError::GroupInGroup { event, member })?;
        require(!members.has(member), RaceError::RepeatedMember { event, member })?;
        members.add(member);
    }
    require((1..=members.len()).contains(&need), RaceError::BadNeed { event })?;
    Ok(Group { event, need, members })
}
