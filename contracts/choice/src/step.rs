//! What each caller may do to a choice, before it wakes.
//!
//! Each step returns whether it changed the state.

use deferred_choice_interfaces::{
    choice::{
        events::{Activated, MessageReceived, ToppedUp, Triggered},
        ChoiceError::*,
        ChoiceId, ChoiceState, Course, Definition, EventDefinition, EventKind, EventState, Link,
        Notice, Result, Status, MAX_EVENTS, MAX_NAME_BYTES,
    },
    Balance, EventIndex, Evidence, Preference, Rule,
};
use deferred_choice_support::{caller, emit, now, require};
use ink::{
    env::DefaultEnvironment,
    prelude::{string::String, vec::Vec},
};

/// Checks a definition, and splits it into the state and the events' names.
pub fn create(definition: Definition, budget: Balance) -> Result<(ChoiceState, Vec<String>)> {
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
        budget,
        has_candidate: false,
        waiting_since: None,
        sweep: None,
        notice: if listener.is_some() { Notice::Owed } else { Notice::Done },
    };
    let (creator, preferences) = (caller(), Vec::new());
    Ok((ChoiceState { creator, rule, listener, timeout, course, preferences, events }, names))
}

pub fn activate(
    choice: ChoiceId,
    state: &mut ChoiceState,
    prefer: Option<EventIndex>,
) -> Result<bool> {
    require(state.creator == caller(), NotCreator)?;
    require(state.course.status == Status::Created, AlreadyActivated)?;
    let at = now();
    state.course.status = Status::Open;
    state.course.activated_at = at;
    for event in &mut state.events {
        event.evidence = Evidence::at_activation(at);
    }
    state_preference(state, prefer)?;
    emit(Activated { choice, at });
    Ok(true)
}

pub fn send(choice: ChoiceId, state: &mut ChoiceState, event: EventIndex) -> Result<bool> {
    let message = state.events.get_mut(usize::from(event)).ok_or(UnknownEvent { event })?;
    let EventKind::Message { sender } = message.kind else {
        return Err(NotAMessage { event });
    };
    require(sender.is_none_or(|sender| sender == caller()), NotSender)?;
    require(state.course.status != Status::Created, NotActive)?;
    require(state.course.status == Status::Open, Finished)?;
    let at = now();
    if message.evidence.occurred_at().is_none() {
        message.evidence = Evidence::Occurred(at);
    }
    state_preference(state, Some(event))?;
    emit(MessageReceived { choice, event, sender: caller(), at });
    Ok(true)
}

pub fn trigger(
    choice: ChoiceId,
    state: &mut ChoiceState,
    prefer: Option<EventIndex>,
) -> Result<bool> {
    require(prefer.is_none() || state.creator == caller(), NotCreator)?;
    require(state.course.status != Status::Created, NotActive)?;
    let loose_ends = state.has_more() || state.course.notice == Notice::Failed;
    require(state.course.status == Status::Open || loose_ends, Finished)?;
    let amount = ink::env::transferred_value::<DefaultEnvironment>();
    fund(choice, state, amount);
    let preferred = state_preference(state, prefer)?;
    emit(Triggered { choice });
    Ok(preferred || amount > 0)
}

pub fn fund(choice: ChoiceId, state: &mut ChoiceState, amount: Balance) {
    if amount > 0 {
        state.course.budget = state.course.budget.saturating_add(amount);
        emit(ToppedUp { choice, amount });
    }
}

/// Records a transaction's preference, unless an earlier one found a candidate.
///
/// With instant oracles that one would have decided, and lag must not change the winner.
fn state_preference(state: &mut ChoiceState, prefer: Option<EventIndex>) -> Result<bool> {
    if let Some(event) = prefer {
        require(usize::from(event) < state.events.len(), UnknownEvent { event })?;
    }
    if state.course.has_candidate {
        return Ok(false);
    }
    // The continual rule knows no times, so a preference lasts for one look at the oracles.
    let lapsed = state.rule == Rule::Continual
        && state.course.sweep.is_none()
        && !state.preferences.is_empty();
    if lapsed {
        state.preferences.clear();
    }
    let Some(event) = prefer else { return Ok(lapsed) };
    match state.preferences.iter_mut().find(|wish| wish.event == event) {
        Some(wish) => wish.stated_at = now(),
        None => state.preferences.push(Preference { event, stated_at: now() }),
    }
    Ok(true)
}
