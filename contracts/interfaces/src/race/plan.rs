//! A [`Definition`] cannot state groups or conditions in time, and a message's types cannot grow.
//! A plan is the general form in which a creator states a race.

use crate::{
    choice::{Definition, EventDefinition, EventKind, Timeout, Watch},
    oracle::Architecture,
    AccountId, Balance, EventIndex, Lasting, Rule, Timestamp,
};
use alloc::{string::String, vec::Vec};
use scale::{Decode, Encode};

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
#[non_exhaustive]
pub struct Plan {
    pub events: Vec<PlannedEvent>,
    pub rule: Rule,
    /// A contract to tell how the choice ended.
    pub listener: Option<AccountId>,
    /// Without one, the choice waits for ever.
    pub timeout: Option<Timeout>,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct PlannedEvent {
    pub name: String,
    pub cause: Cause,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Cause {
    /// Occurs when `sender` sends it, or anyone if there is none.
    Message { sender: Option<AccountId> },
    /// Occurs at this time.
    TimerAt(Timestamp),
    /// Occurs this many milliseconds after activation.
    TimerAfter(u64),
    /// Occurs when the condition first holds, or has held long enough.
    Condition { watch: Watch, options: Options },
    /// Occurs when `need` of these events have each occurred. They cannot win by themselves.
    Group { need: u8, of: Vec<EventIndex> },
}

/// The default is a condition that counts at once, from activation, at any price.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
#[non_exhaustive]
pub struct Options {
    pub start: Start,
    pub lasting: Option<Lasting>,
    /// The most that its oracle may take from the budget in all, or [`Options::EQUAL_SHARE`].
    pub max_fees: Option<Balance>,
}

/// From when a condition is watched. That is never before activation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Start {
    #[default]
    Activation,
    At(Timestamp),
    /// This many milliseconds after activation.
    After(u64),
}

impl Start {
    pub fn time(self, activated_at: Timestamp) -> Timestamp {
        match self {
            Self::Activation => activated_at,
            Self::At(at) => at.max(activated_at),
            Self::After(delay_ms) => activated_at.saturating_add(delay_ms),
        }
    }
}

impl Options {
    /// A `max_fees` that grows with each top-up: the budget and what conditions with options have
    /// taken from it, divided by the conditions whose oracles can ask for fees.
    ///
    /// A Choice contract without a vault takes it for no cap at all.
    pub const EQUAL_SHARE: Balance = Balance::MAX - 1;

    pub fn new(start: Start, lasting: Option<Lasting>, max_fees: Option<Balance>) -> Self {
        Self { start, lasting, max_fees }
    }

    /// Whether the oracle must [keep time](crate::oracle::keeps_time) to serve `watch` so.
    pub fn needs_timekeeper(&self, watch: &Watch) -> bool {
        match watch.variant.architecture {
            // It must report when a time has come, though no value is new.
            Architecture::PubSub => self.lasting.is_some() || self.start != Start::Activation,
            other => other.is_exact() && watch.variant.conditional && self.lasting.is_some(),
        }
    }
}

impl Plan {
    /// Under the exact rule, with no listener and no timeout.
    pub fn new(events: Vec<PlannedEvent>) -> Self {
        Self { events, rule: Rule::TransactionDriven, listener: None, timeout: None }
    }

    /// The same race for [`choice::create`](crate::choice::create), if that can state it.
    pub fn definition(&self) -> Option<Definition> {
        let plain = |PlannedEvent { name, cause }: &PlannedEvent| {
            let kind = match cause.clone() {
                Cause::Message { sender } => EventKind::Message { sender },
                Cause::TimerAt(at) => EventKind::TimerAt(at),
                Cause::TimerAfter(delay_ms) => EventKind::TimerAfter(delay_ms),
                Cause::Condition { watch, options } if options == Options::default() => {
                    EventKind::Condition(watch)
                }
                Cause::Condition { .. } | Cause::Group { .. } => return None,
            };
            Some(EventDefinition { name: name.clone(), kind })
        };
        let events = self.events.iter().map(plain).collect::<Option<_>>()?;
        Some(Definition { events, rule: self.rule, listener: self.listener, timeout: self.timeout })
    }
}

impl From<Definition> for Plan {
    fn from(Definition { events, rule, listener, timeout }: Definition) -> Self {
        let planned = |EventDefinition { name, kind }| PlannedEvent { name, cause: kind.into() };
        Self { events: events.into_iter().map(planned).collect(), rule, listener, timeout }
    }
}

impl From<EventKind> for Cause {
    fn from(kind: EventKind) -> Self {
        match kind {
            EventKind::Message { sender } => Self::Message { sender },
            EventKind::TimerAt(at) => Self::TimerAt(at),
            EventKind::TimerAfter(delay_ms) => Self::TimerAfter(delay_ms),
            EventKind::Condition(watch) => Self::Condition { watch, options: Options::default() },
        }
    }
}
