//! The simulator and the commands for a live chain need an agreement without its TOML. These types
//! hold one after it has been read and checked.

use super::scalar;
use crate::{
    InputError,
    error::quote,
    scenario::{Sources, Variable},
    unknown,
    zone::Zone,
};
use deferred_choice_agreement::{
    Number,
    expression::{PartyIndex, Unit},
    terms::{StateIndex, Terms},
};
use deferred_choice_interfaces::{EventIndex, Timestamp, Value};
use std::{fmt::Display, path::PathBuf};

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Agreement {
    pub path: PathBuf,
    /// Each variable's `oracle` is all zeros, until whoever runs them fills it in.
    pub terms: Terms,
    /// As in a scenario, and in the order of the terms' variables.
    pub variables: Vec<Variable>,
    /// What lies behind those.
    pub sources: Sources,
    /// Each variable's value before the first step, if it was read for a simulation.
    pub initial: Vec<Value>,
    /// In the order of execution: by time, value changes first.
    pub timeline: Vec<Step>,
    pub lines: Lines,
    pub(super) zone: Zone,
}

/// Where the parts of the terms stand in the file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Lines {
    /// In the order of the terms' states.
    pub states: Vec<StateLines>,
}

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct StateLines {
    pub line: usize,
    pub events: Vec<EventLines>,
}

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct EventLines {
    /// That of the key which makes it occur, such as `at` or `when`.
    pub line: usize,
    pub actions: Vec<usize>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    pub at: Timestamp,
    pub action: Action,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    Set {
        variable: usize,
        value: Value,
    },
    /// Launches the agreement. A timeline has one, before any `Trigger` or `Send`.
    Activate,
    /// Advances it.
    Trigger,
    Send {
        event: String,
        /// Without one, the party that the event names.
        from: Option<PartyIndex>,
        number: Option<Number>,
        /// In whole tokens. Without one, what is due.
        amount: Option<Number>,
    },
    Disconnect {
        variable: usize,
    },
    Reconnect {
        variable: usize,
    },
}

/// What a file is read for, which says how much of it must be there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Purpose {
    /// Only its terms are needed, so it needs no timeline and no values.
    Terms,
    Simulation,
    /// Its timeline will be [moved](Agreement::starting_at) to starts in this span, so it needs
    /// the values for all of them.
    Backtest {
        earliest: Timestamp,
        latest: Timestamp,
    },
}

impl Agreement {
    /// When the timeline launches it, if it does.
    pub fn activated_at(&self) -> Option<Timestamp> {
        self.timeline.iter().find(|step| step.action == Action::Activate).map(|step| step.at)
    }

    /// The times of the first and the last step.
    pub fn span(&self) -> (Timestamp, Timestamp) {
        let time = |step: Option<&Step>| step.map_or(0, |step| step.at);
        (time(self.timeline.first()), time(self.timeline.last()))
    }

    /// The default of each parameter.
    pub fn defaults(&self) -> Vec<Number> {
        self.terms.head.parameters.iter().map(|parameter| parameter.default).collect()
    }

    /// Gives the parameter `name` the value that a user wrote as `text`.
    pub fn set(&self, values: &mut [Number], name: &str, text: &str) -> Result<(), String> {
        let parameters = &self.terms.head.parameters;
        let found = parameters.iter().zip(values).find(|(it, _)| it.name == name);
        let (parameter, value) = found
            .ok_or_else(|| unknown("parameter", name, parameters.iter().map(|it| &it.name)))?;
        let (number, unit) = scalar::read(text, &self.zone)?;
        let kind = |unit| match unit {
            Unit::Plain => "a number",
            Unit::Time => "a time",
            Unit::Duration => "a duration",
        };
        if unit != Unit::Plain && unit != parameter.unit {
            let (wanted, given) = (kind(parameter.unit), kind(unit));
            return Err(format!("{} is {wanted}, but {} is {given}", quote(name), quote(text)));
        }
        *value = number;
        Ok(())
    }

    /// The position of the party with this name.
    pub fn party(&self, name: &str) -> Result<PartyIndex, String> {
        let parties = &self.terms.head.parties;
        let found = (0..=PartyIndex::MAX).zip(parties).find(|(_, party)| *party == name);
        found.map(|(index, _)| index).ok_or_else(|| unknown("party", name, parties))
    }

    /// An error or a warning about a state, one of its events, or one of that event's actions.
    pub fn error_at(
        &self,
        state: StateIndex,
        event: Option<EventIndex>,
        action: Option<usize>,
        cause: impl Display,
    ) -> InputError {
        let (lines, state) =
            (self.lines.states.get(usize::from(state)), self.terms.states.get(usize::from(state)));
        let Some((lines, state)) = lines.zip(state) else {
            return InputError::new(&self.path, None, cause);
        };
        let (mut line, mut place) = (lines.line, format!("state {}", quote(&state.name)));
        let mut events = lines.events.iter().zip(&state.events);
        if let Some((lines, event)) = event.and_then(|event| events.nth(event.into())) {
            line = action.and_then(|action| lines.actions.get(action)).map_or(lines.line, |it| *it);
            place += &format!(", event {}", quote(&event.name));
        }
        InputError::new(&self.path, line, format!("{place}: {cause}"))
    }

    /// The same agreement with its timeline moved, so that it is launched at `start`. The variables'
    /// values keep their times, and so do the terms' own dates.
    pub fn starting_at(&self, start: Timestamp) -> Self {
        let activated_at = self.activated_at().unwrap_or(start);
        let moved = |at: Timestamp| at.saturating_add(start).saturating_sub(activated_at);
        let steps = self.timeline.iter().filter(|step| !matches!(step.action, Action::Set { .. }));
        let mut timeline: Vec<_> =
            steps.map(|step| Step { at: moved(step.at), action: step.action.clone() }).collect();
        let time = |step: Option<&Step>| step.map_or(start, |step| step.at);
        let (first, last) = (time(timeline.first()), time(timeline.last()));

        let mut initial = self.initial.clone();
        for step in self.timeline.iter().take_while(|step| step.at <= last) {
            let Action::Set { variable, value } = step.action else { continue };
            match initial.get_mut(variable) {
                Some(before) if step.at < first => *before = value,
                _ => timeline.push(step.clone()),
            }
        }
        sort(&mut timeline);
        let mut variables = self.variables.clone();
        for variable in &mut variables {
            variable.unobserved.retain(|span| span.before > first && span.after < last);
        }
        let Self { path, terms, lines, zone, .. } = self;
        let (path, terms, lines, zone) = (path.clone(), terms.clone(), lines.clone(), zone.clone());
        Self {
            path,
            terms,
            variables,
            sources: self.sources.clone(),
            initial,
            timeline,
            lines,
            zone,
        }
    }
}

/// Puts steps in the order of execution.
pub(super) fn sort(timeline: &mut [Step]) {
    timeline.sort_by_key(|step| (step.at, !matches!(step.action, Action::Set { .. })));
}
