//! The simulator and the commands for a live chain need a scenario without its TOML. These types
//! hold one after it has been read and checked, with names resolved to positions and values to
//! fixed-point numbers.

use crate::{InputError, Result, condition::Expression, series::Digest, words::Words};
use deferred_choice_interfaces::{
    Condition, EventIndex, Lasting, LastingError, Timestamp, Value,
    choice::Timeout,
    oracle::{Clock, Variant},
    race::Options,
};

/// A choice as a file defines it.
#[derive(Clone, Debug, Default)]
pub struct Race {
    pub events: Vec<Event>,
    pub variables: Vec<Variable>,
    pub timeout: Option<Timeout>,
}

#[derive(Clone, Debug)]
pub struct Scenario {
    pub name: Option<String>,
    pub instances: usize,
    pub race: Race,
    /// Each variable's value before the first step.
    pub initial: Vec<Value>,
    /// In the order of execution: by time, value changes first. A variable changes once at a time.
    pub timeline: Vec<Step>,
}

#[derive(Clone, Debug)]
pub struct Event {
    pub name: String,
    pub cause: Cause,
    pub line: usize,
}

#[derive(Clone, Debug)]
#[expect(clippy::large_enum_variant, reason = "a race has at most 32 events")]
pub enum Cause {
    Message {
        from: Option<String>,
    },
    At(Timestamp),
    After(u64),
    When {
        variable: usize,
        expression: Expression,
        condition: Condition,
        options: Options,
        /// As written. `options` has it as intervals.
        reset: Option<Expression>,
    },
    /// Occurs when `need` of these events have each occurred.
    Group {
        need: usize,
        of: Vec<usize>,
    },
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    pub decimals: u8,
    /// The words that it takes in place of numbers, if any.
    pub words: Words,
    /// What was read from its CSV file.
    pub digest: Option<Digest>,
    /// What its values should be checked for.
    pub warnings: Vec<InputError>,
    /// `None` if the file leaves it to the default, or to the oracle at `address`.
    pub oracle: Option<Variant>,
    pub clock: Clock,
    pub lag_ms: u64,
    /// The longest that a value is assumed to hold unobserved. It may be [`NEVER`](crate::time::NEVER).
    pub max_gap_ms: Option<u64>,
    /// Where the rows of its CSV file lie further apart than that, during the timeline.
    pub unobserved: Vec<Unobserved>,
    /// Where its oracle is on a live chain.
    pub address: Option<String>,
    pub line: usize,
}

/// Nothing was observed strictly between these times.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unobserved {
    pub after: Timestamp,
    /// `Timestamp::MAX` if no row follows.
    pub before: Timestamp,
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
    Activate {
        prefer: Option<EventIndex>,
    },
    Trigger {
        prefer: Option<EventIndex>,
    },
    /// By `from`, or else by the event's allowed sender.
    Send {
        event: EventIndex,
        from: Option<String>,
    },
    Disconnect {
        variable: usize,
    },
    Reconnect {
        variable: usize,
    },
}

impl Cause {
    /// A condition that counts at once, from activation. It has no intervals until it is [fitted](Self::fit).
    pub fn when(variable: usize, expression: Expression) -> Self {
        let (condition, options) = Default::default();
        Self::When { variable, expression, condition, options, reset: None }
    }

    /// The events of a group, or none.
    pub fn members(&self) -> &[usize] {
        match self {
            Self::Group { of, .. } => of,
            _ => &[],
        }
    }

    /// Turns a condition and its reset into intervals of values with these decimals.
    pub fn fit(&mut self, decimals: u8) -> Result<(), String> {
        let Self::When { expression, condition, options, reset, .. } = self else { return Ok(()) };
        *condition = expression.compile(decimals)?;
        if let Some(Lasting::For { reset: intervals, .. }) = &mut options.lasting {
            *intervals = reset.as_ref().map(|reset| reset.compile(decimals)).transpose()?;
        }
        let checked =
            options.lasting.as_ref().map(|hold_duration| hold_duration.validate(condition));
        checked.unwrap_or(Ok(())).map_err(|error| match error {
            LastingError::ResetOverlaps => "a value can meet both `when` and `reset`".to_owned(),
            other => other.to_string(),
        })
    }
}

impl Action {
    /// Whether it is a transaction to the choice.
    pub fn wakes(&self) -> bool {
        matches!(self, Self::Activate { .. } | Self::Trigger { .. } | Self::Send { .. })
    }
}

impl Variable {
    /// A whole number on the default oracle.
    pub fn new(name: impl Into<String>) -> Self {
        let (oracle, address) = (None, None);
        Self {
            name: name.into(),
            decimals: 0,
            words: Words::default(),
            digest: None,
            warnings: Vec::new(),
            oracle,
            clock: Clock::Chain,
            lag_ms: 0,
            max_gap_ms: None,
            unobserved: Vec::new(),
            address,
            line: 0,
        }
    }

    pub fn variant(&self) -> Variant {
        self.oracle.unwrap_or(Variant::DEFAULT)
    }
}

impl Race {
    /// Whether `event` is in a group, and so cannot win.
    pub fn is_member(&self, event: usize) -> bool {
        self.events.iter().any(|it| it.cause.members().contains(&event))
    }
}

impl Scenario {
    /// The time of the first activation.
    pub fn activated_at(&self) -> Option<Timestamp> {
        let activates = |step: &&Step| matches!(step.action, Action::Activate { .. });
        self.timeline.iter().find(activates).map(|step| step.at)
    }

    /// The times of the first and the last step.
    pub fn span(&self) -> (Timestamp, Timestamp) {
        let time = |step: Option<&Step>| step.map_or(0, |step| step.at);
        (time(self.timeline.first()), time(self.timeline.last()))
    }
}
