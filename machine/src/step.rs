//! What each caller may do to a choice, before it wakes.

use crate::{require, wake::Cause, Event, Storage, Wake};
use alloc::{string::String, vec::Vec};
use deferred_choice_interfaces::{
    choice::{
        ChoiceError::*, ChoiceId, ChoiceState, Course, Definition, EventDefinition, EventKind,
        EventState, Link, Notice, Result, Status, MAX_EVENTS, MAX_NAME_BYTES,
    },
    AccountId, Balance, EventIndex, Evidence, Preference, Rule, Timestamp,
};

/// Who takes a step, and the money that they send along.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Caller {
    pub account: AccountId,
    pub value: Balance,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Activate { prefer: Option<EventIndex> },
    Send { event: EventIndex },
    Trigger { prefer: Option<EventIndex> },
}

/// Checks a definition, and splits it into the state and the events' names.
pub fn create(definition: Definition, creator: Caller) -> Result<(ChoiceState, Vec<String>)> {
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
    Ok((ChoiceState { creator, rule, listener, timeout, course, preferences, events }, names))
}

/// Adds to the budget.
pub fn fund(state: &mut ChoiceState, amount: Balance) -> Option<Event> {
    state.course.budget = state.course.budget.saturating_add(amount);
    (amount > 0).then_some(Event::ToppedUp { amount })
}

impl Wake {
    /// Wakes a choice with a caller's step, unless that is refused.
    pub fn by_step(
        choice: ChoiceId,
        state: ChoiceState,
        now: Timestamp,
        caller: Caller,
        step: Step,
    ) -> Result<Self> {
        let mut wake = Self::new(choice, state, now, Cause::Step);
        wake.purse.brought = caller.value;
        wake.purse.for_creator = wake.state.creator == caller.account;
        match step {
            Step::Activate { prefer } => wake.activate(caller, prefer),
            Step::Send { event } => wake.send(caller, event),
            Step::Trigger { prefer } => wake.trigger(caller, prefer),
        }?;
        Ok(wake)
    }

    fn activate(&mut self, caller: Caller, prefer: Option<EventIndex>) -> Result<()> {
        let (state, at) = (&mut self.state, self.now);
        require(state.creator == caller.account, NotCreator)?;
        require(state.course.status == Status::Created, AlreadyActivated)?;
        state.course.status = Status::Open;
        state.course.activated_at = at;
        for event in &mut state.events {
            event.evidence = Evidence::at_activation(at);
        }
        self.events.push(Event::Activated { at });
        self.state_preference(prefer)
    }

    fn send(&mut self, caller: Caller, event: EventIndex) -> Result<()> {
        let (state, at) = (&mut self.state, self.now);
        let message = state.events.get_mut(usize::from(event)).ok_or(UnknownEvent { event })?;
        let EventKind::Message { sender } = message.kind else {
            return Err(NotAMessage { event });
        };
        require(sender.is_none_or(|sender| sender == caller.account), NotSender)?;
        require(state.course.status != Status::Created, NotActive)?;
        require(state.course.status == Status::Open, Finished)?;
        if message.evidence.occurred_at().is_none() {
            message.evidence = Evidence::Occurred(at);
        }
        self.storage = Storage::Changed;
        self.events.push(Event::MessageReceived { event, sender: caller.account, at });
        self.state_preference(Some(event))
    }

    fn trigger(&mut self, caller: Caller, prefer: Option<EventIndex>) -> Result<()> {
        let state = &mut self.state;
        require(prefer.is_none() || state.creator == caller.account, NotCreator)?;
        require(state.course.status != Status::Created, NotActive)?;
        let loose_ends = state.has_more() || state.course.notice == Notice::Failed;
        require(state.course.status == Status::Open || loose_ends, Finished)?;
        if let Some(topped_up) = fund(state, caller.value) {
            self.events.push(topped_up);
        }
        self.events.push(Event::Triggered);
        self.state_preference(prefer)
    }

    /// Records a transaction's preference, unless an earlier one found a candidate.
    ///
    /// With instant oracles that one would have decided, and lag must not change the winner.
    fn state_preference(&mut self, prefer: Option<EventIndex>) -> Result<()> {
        let state = &mut self.state;
        if let Some(event) = prefer {
            require(usize::from(event) < state.events.len(), UnknownEvent { event })?;
        }
        if state.course.has_candidate {
            return Ok(());
        }
        // The continual rule knows no times, so a preference lasts for one look at the oracles.
        let lapsed = state.rule == Rule::Continual
            && state.course.sweep.is_none()
            && !state.preferences.is_empty();
        if lapsed {
            state.preferences.clear();
            self.storage = Storage::Changed;
        }
        let Some(event) = prefer else { return Ok(()) };
        match state.preferences.iter_mut().find(|wish| wish.event == event) {
            Some(wish) => wish.stated_at = self.now,
            None => state.preferences.push(Preference { event, stated_at: self.now }),
        }
        self.storage = Storage::Changed;
        Ok(())
    }
}
