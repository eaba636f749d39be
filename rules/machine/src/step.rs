//! Who may do what to a race, and when. Nothing here calls an oracle.

use crate::{preferences::Origin, race::RaceEvent, require, Caller, Event, RaceState};
use alloc::vec::Vec;
use deferred_choice_interfaces::{
    choice::{ChoiceError::*, Notice, Result, Status},
    race::{self, Options, RaceError, Step, LISTENER_GRACE_MS},
    AccountId, Balance, EventIndex, EventSet, Evidence, Preference, Rule, Timestamp,
};

impl RaceState {
    /// Adds to the budget of a race that has not ended, or of a series.
    pub fn top_up(&mut self, amount: Balance) -> Result<Option<Event>> {
        if self.is_series() {
            self.raise_caps(amount);
        } else {
            require(!self.status().is_finished(), Finished)?;
        }
        Ok(self.fund(amount))
    }

    /// A series gets its caps from the budget that it had when the race began. Without this, a
    /// top-up could not save a race that began with too little.
    fn raise_caps(&mut self, amount: Balance) {
        let charging = self.conditions().filter(|(_, it)| it.architecture().is_asynchronous());
        let share = amount.checked_div(charging.count() as Balance).unwrap_or(0);
        for event in &mut self.events {
            if let RaceEvent::Condition(condition) = event {
                let cap = condition.options.max_fees.as_mut();
                if let Some(cap) = cap.filter(|cap| **cap != Options::EQUAL_SHARE) {
                    *cap = cap.saturating_add(share);
                }
            }
        }
    }

    /// Takes out the budget, which the driver must then pay to `caller`.
    pub fn withdraw(&mut self, caller: AccountId) -> Result<Balance> {
        require(self.creator == caller, NotCreator)?;
        require(self.status() != Status::Open, StillOpen)?;
        Ok(core::mem::take(&mut self.lifecycle.budget))
    }

    /// The same for a race that the driver is about to delete.
    pub fn remove(mut self, caller: AccountId) -> Result<Balance> {
        let budget = self.withdraw(caller)?;
        // Or the creator could decide without the listener, and hide the winner from it.
        let is_untold = self.status().is_finished()
            && self.lifecycle.notice == Notice::Owed
            && self.listener != Some(self.creator);
        require(!self.has_open_queries() && !is_untold, QueriesOpen)?;
        Ok(budget)
    }

    pub(crate) fn fund(&mut self, amount: Balance) -> Option<Event> {
        self.lifecycle.budget = self.lifecycle.budget.saturating_add(amount);
        (amount > 0).then_some(Event::ToppedUp { amount })
    }

    /// Takes a caller's step, and adds what happened to `events`.
    pub(crate) fn take_step(
        &mut self,
        step: Step,
        caller: Caller,
        now: Timestamp,
        events: &mut Vec<Event>,
    ) -> race::Result<()> {
        events.extend(self.fund(caller.value));
        let preferred = match step {
            Step::Activate { prefer } => {
                self.activate(caller.account, now)?;
                events.push(Event::Activated { at: now });
                self.creators_preference(prefer)?
            }
            Step::Send { event } => {
                let is_first = self.send(caller.account, event, now)?;
                events.push(Event::MessageReceived { event, sender: caller.account, at: now });
                is_first.then_some((event, Origin::Message))
            }
            Step::Trigger { prefer } => {
                self.check_trigger(caller.account, prefer)?;
                events.push(Event::Triggered);
                self.creators_preference(prefer)?
            }
            Step::Abandon => {
                self.abandon(caller.account, now)?;
                events.push(Event::Triggered);
                None
            }
        };
        events.extend(self.state_preference(preferred, now));
        Ok(())
    }

    pub(crate) fn activate(&mut self, caller: AccountId, now: Timestamp) -> Result<()> {
        require(self.creator == caller, NotCreator)?;
        require(self.status() == Status::Created, AlreadyActivated)?;
        (self.lifecycle.status, self.lifecycle.activated_at) = (Status::Open, now);
        for event in &mut self.events {
            if let RaceEvent::Condition(it) = event {
                it.knowledge.evidence = Evidence::at_activation(it.options.start.time(now));
            }
        }
        Ok(())
    }

    /// Returns whether the message is sent for the first time. A repeat changes nothing.
    pub(crate) fn send(
        &mut self,
        caller: AccountId,
        event: EventIndex,
        now: Timestamp,
    ) -> Result<bool> {
        let status = self.status();
        let named = self.events.get_mut(usize::from(event)).ok_or(UnknownEvent { event })?;
        let RaceEvent::Message { sender, sent_at } = named else {
            return Err(NotAMessage { event });
        };
        require(sender.is_none_or(|sender| sender == caller), NotSender)?;
        require(status != Status::Created, NotActive)?;
        require(status == Status::Open, Finished)?;
        let is_first = sent_at.is_none();
        sent_at.get_or_insert(now);
        Ok(is_first)
    }

    fn check_trigger(&self, caller: AccountId, prefer: Option<EventIndex>) -> Result<()> {
        require(prefer.is_none() || self.creator == caller, NotCreator)?;
        require(self.status() != Status::Created, NotActive)?;
        let has_loose_ends = || self.progress().more || self.lifecycle.notice == Notice::Failed;
        require(self.status() == Status::Open || has_loose_ends(), Finished)
    }

    fn abandon(&mut self, caller: AccountId, now: Timestamp) -> Result<()> {
        require(self.creator == caller, NotCreator)?;
        require(self.status() != Status::Created, NotActive)?;
        let grace_ends_at = self.ended_at().ok_or(StillOpen)?.saturating_add(LISTENER_GRACE_MS);
        if grace_ends_at <= now && self.lifecycle.notice == Notice::Owed {
            self.lifecycle.notice = Notice::Failed;
        }
        for event in &mut self.events {
            if let RaceEvent::Condition(condition) = event {
                condition.oracle.query = None;
            }
        }
        Ok(())
    }

    fn creators_preference(
        &self,
        prefer: Option<EventIndex>,
    ) -> race::Result<Option<(EventIndex, Origin)>> {
        let Some(event) = prefer else { return Ok(None) };
        require(self.indices().contains(&event), UnknownEvent { event })?;
        require(!self.members().has(event), RaceError::MemberPreferred { event })?;
        Ok(Some((event, Origin::Creator)))
    }

    /// Records a step's preference, unless an earlier transaction has found a leader. With instant
    /// oracles that transaction would have decided, and lag must not change the winner.
    fn state_preference(
        &mut self,
        preferred: Option<(EventIndex, Origin)>,
        now: Timestamp,
    ) -> Option<Event> {
        if self.has_leader() {
            return None;
        }
        let lapse_before = match self.rule {
            // A message of a series is no leader until the next block, and counts by its preference.
            Rule::TransactionDriven if self.is_series() => None,
            Rule::TransactionDriven => preferred.map(|_| self.earliest_tie(now)),
            // This rule knows no times, so a preference lasts for one poll round.
            Rule::Continual => self.lifecycle.round.is_none().then_some(Timestamp::MAX),
        };
        if let Some(time) = lapse_before {
            self.preferences.forget_before(time, self.members());
        }
        let (event, origin) = preferred?;
        let added = self.preferences.add(Preference { event, stated_at: now }, origin);
        added.err().map(|_| Event::PreferenceDropped { event })
    }

    /// The earliest time at which a tie may yet turn up, in a race without a leader.
    fn earliest_tie(&self, now: Timestamp) -> Timestamp {
        self.conditions().filter_map(|(_, it)| it.unknown_from()).fold(now, Timestamp::min)
    }

    /// Notes that a transaction has found a leader, which takes unsent messages out of the race.
    pub(crate) fn note_leader(&mut self, now: Timestamp) {
        self.lifecycle.led_since = Some(now);
        self.lifecycle.timeouts.start_wait(now);
        let is_unsent =
            |event: &RaceEvent| matches!(event, RaceEvent::Message { sent_at: None, .. });
        let unsent = self.indexed().filter(|(_, event)| is_unsent(event)).map(|(index, _)| index);
        self.preferences.forget_events(unsent.collect::<EventSet>());
    }
}
