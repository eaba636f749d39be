//! An agreement runs one race after another, each from the time at which the last was won.
//!
//! This is what the creator of a [series](deferred_choice_interfaces::series) may do that no other
//! creator may.

use crate::{
    preferences::Preferences,
    race::{Lifecycle, RaceEvent, SeriesState},
    require, Caller, Event, RaceState,
};
use alloc::{boxed::Box, vec::Vec};
use deferred_choice_interfaces::{
    choice::ChoiceError::NotCreator,
    race::{Plan, Setting},
    series::{Result, Series, SeriesError, SeriesEvent, StartOption},
    AccountId, Preference, Rule, Timestamp,
};

impl RaceState {
    /// A series with no race yet.
    pub fn create_series(creator: Caller) -> Self {
        Self {
            creator: creator.account,
            rule: Rule::TransactionDriven,
            listener: None,
            lifecycle: Lifecycle::new(creator.value, None, None),
            preferences: Preferences { stated: Vec::new(), are_allowed: false },
            events: Vec::new(),
            series: Some(Box::default()),
        }
    }

    /// Replaces the race of a series, and keeps its budget.
    pub fn restart(
        &mut self,
        caller: AccountId,
        plan: Option<Plan>,
        options: &[StartOption],
        now: Timestamp,
    ) -> Result<Option<Event>> {
        self.own_series(caller)?;
        let creator = Caller { account: caller, value: self.lifecycle.budget };
        let Some(plan) = plan else {
            *self = Self::create_series(creator);
            return Ok(None);
        };
        require(plan.listener.is_none(), SeriesError::HasListener)?;
        let (mut race, _names) = Self::create(plan, &[Setting::NoPreferences], creator)?;
        race.series = Some(Box::default());
        race.lifecycle.timeouts.limit_extensions();

        let (start, messages) = match options {
            [StartOption::AsOf(at), messages @ ..] => (*at, messages),
            messages => (now, messages),
        };
        // There must be a watermark before the start.
        require((1..=now).contains(&start), SeriesError::TimesOutOfOrder)?;
        race.activate(caller, start)?;
        let mut latest = start;
        for option in messages {
            let StartOption::Sent { event, at } = *option else {
                return Err(SeriesError::TimesOutOfOrder);
            };
            require((latest..=now).contains(&at), SeriesError::TimesOutOfOrder)?;
            latest = at;
            if race.send(caller, event, at)? {
                race.preferences.stated.push(Preference { event, stated_at: at });
            }
        }
        *self = race;
        Ok(Some(Event::Activated { at: start }))
    }

    /// Has later triggers ask each open query of a series for a report through that time.
    pub fn want_evidence(
        &mut self,
        caller: AccountId,
        through: Timestamp,
        now: Timestamp,
    ) -> Result<()> {
        self.own_series(caller)?.wanted_through = through.min(now);
        Ok(())
    }

    /// What the creator of a series needs to know of its present race.
    pub fn series(&self, now: Timestamp) -> Result<Series> {
        let values = &self.series.as_ref().ok_or(SeriesError::NotASeries)?.values;
        let view = |(index, event): (_, &RaceEvent)| SeriesEvent {
            evidence: self.evidence(index, now),
            value: values.iter().find(|(of, _)| *of == index).map(|(_, value)| *value),
            charged: event.condition().map_or(0, |it| it.oracle.fees.charged),
        };
        let events = self.indexed().map(view).collect();
        Ok(Series { progress: self.progress(), budget: self.lifecycle.budget, events })
    }

    fn own_series(&mut self, caller: AccountId) -> Result<&mut SeriesState> {
        require(self.creator == caller, NotCreator)?;
        self.series.as_deref_mut().ok_or(SeriesError::NotASeries)
    }
}
