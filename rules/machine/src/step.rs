//! What each caller may do to a choice, before it wakes.

use crate::{require, wake::Cause, Event, Storage, Wake};
use deferred_choice_interfaces::{
    choice::{
        ChoiceError::*, ChoiceId, ChoiceState, EventKind, EventState, Notice, Result, Status,
    },
    out_of_line,
    race::{self, Race, RaceError, Reach, Step},
    AccountId, Balance, EventIndex, Evidence, Timestamp,
};

/// Who takes a step, and the money that they send along.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Caller {
    pub account: AccountId,
    pub value: Balance,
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
        race: Race,
        now: Timestamp,
        caller: Caller,
        step: Step,
        reach: Reach,
    ) -> race::Result<Self> {
        let mut wake = Self::new(choice, race, now, Cause::Step, reach);
        if let Reach::Oracle(event) = reach {
            wake.event(event).and_then(EventState::watch).ok_or(RaceError::NoOracle { event })?;
        }
        wake.purse.brought = caller.value;
        wake.purse.for_creator = wake.race.state.creator == caller.account;
        if let Some(topped_up) = fund(&mut wake.race.state, caller.value) {
            wake.events.push(topped_up);
        }
        let prefer = match step {
            Step::Activate { prefer } => out_of_line(|| wake.activate(caller)).map(|()| prefer),
            Step::Send { event } => out_of_line(|| wake.send(caller, event)),
            Step::Trigger { prefer } => wake.trigger(caller, prefer).map(|()| prefer),
            _ => out_of_line(|| wake.abandon(caller)).map(|()| None),
        }?;
        if let Some(event) = prefer {
            out_of_line(|| wake.check_preference(step, event))?;
        }
        wake.state_preference(prefer);
        Ok(wake)
    }

    fn check_preference(&self, step: Step, event: EventIndex) -> race::Result<()> {
        self.event(event).ok_or(UnknownEvent { event })?;
        let may_win = matches!(step, Step::Send { .. }) || !self.race.members().has(event);
        require(may_win, RaceError::MemberPreferred { event })
    }

    fn activate(&mut self, caller: Caller) -> Result<()> {
        let (state, at) = (&mut self.race.state, self.now);
        require(state.creator == caller.account, NotCreator)?;
        require(state.course.status == Status::Created, AlreadyActivated)?;
        state.course.status = Status::Open;
        state.course.activated_at = at;
        for event in self.indices() {
            self.set_evidence(event, Evidence::at_activation(self.race.starts_at(event)));
        }
        self.events.push(Event::Activated { at });
        Ok(())
    }

    /// Returns what the message prefers.
    fn send(&mut self, caller: Caller, event: EventIndex) -> Result<Option<EventIndex>> {
        let (state, at) = (&mut self.race.state, self.now);
        let message = state.events.get_mut(usize::from(event)).ok_or(UnknownEvent { event })?;
        let EventKind::Message { sender } = message.kind else {
            return Err(NotAMessage { event });
        };
        require(sender.is_none_or(|sender| sender == caller.account), NotSender)?;
        require(state.course.status != Status::Created, NotActive)?;
        require(state.course.status == Status::Open, Finished)?;
        let is_first = message.evidence.occurred_at().is_none();
        if is_first {
            message.evidence = Evidence::Occurred(at);
        }
        self.storage = Storage::Changed;
        self.events.push(Event::MessageReceived { event, sender: caller.account, at });
        Ok(is_first.then_some(event))
    }

    fn trigger(&mut self, caller: Caller, prefer: Option<EventIndex>) -> Result<()> {
        let state = &self.race.state;
        require(prefer.is_none() || state.creator == caller.account, NotCreator)?;
        require(state.course.status != Status::Created, NotActive)?;
        let loose_ends = || state.has_more() || state.course.notice == Notice::Failed;
        require(state.course.status == Status::Open || loose_ends(), Finished)?;
        self.events.push(Event::Triggered);
        Ok(())
    }

    fn abandon(&mut self, caller: Caller) -> Result<()> {
        let state = &self.race.state;
        require(state.creator == caller.account, NotCreator)?;
        require(state.course.status != Status::Created, NotActive)?;
        let ended_at = match state.course.status {
            Status::Decided(decision) => decision.decided_at,
            Status::Aborted { at } => at,
            Status::Created | Status::Open => return Err(StillOpen),
        };
        let overdue = ended_at.saturating_add(race::LISTENER_GRACE_MS) <= self.now;
        if overdue && state.course.notice == Notice::Owed {
            self.race.state.course.notice = Notice::Failed;
        }
        self.indices().for_each(|event| self.forget_query(event));
        self.events.push(Event::Triggered);
        Ok(())
    }
}
