//! The checker needs a race in a form that it can enumerate. A setup is one small race, with its
//! fees, its timeout and the faults that it meets.

use crate::timing::Timing;
pub use crate::timing::{FIRST, LAST};
use deferred_choice_interfaces::{
    AccountId, Balance, Condition, EventIndex, Timestamp,
    choice::{Fallback, Timeout, Watch},
    oracle::{Architecture, Variant},
    race::{Cause, Options, Plan, PlannedEvent},
};

/// Two of three, the group and a rival.
pub const MAX_EVENTS: usize = 5;
pub const MAX_PLAIN_EVENTS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Message,
    Timer(Timestamp),
    /// Conditions of one architecture share an oracle.
    Condition(Architecture),
    /// Of the `size` events from `first` on.
    Group {
        need: u8,
        first: EventIndex,
        size: u8,
    },
}

#[derive(Clone, Debug)]
pub struct Setup {
    pub kinds: Vec<Kind>,
    pub price: Balance,
    pub budget: Balance,
    pub timeout: Option<Timeout>,
    /// How many preferences the creator may state.
    pub preferences: usize,
    pub faults: Faults,
    /// For the first condition.
    pub timing: Option<Timing>,
    /// Whether the events with even numbers have the conditional variant, or those with odd ones.
    pub conditional_parity: u8,
}

/// What may go wrong in a race. Each includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Faults {
    /// Reports come at any time, and in any order, pieces and batches.
    Delays,
    /// They are repeated, and queries are lost or expire.
    Losses,
    /// Gas runs out, a history has pages, a subscription ends, steps and callbacks have a narrow reach, and a trigger overtakes a report.
    Detours,
}

pub const KINDS: [Kind; 6] = [
    Kind::Message,
    Kind::Timer(2),
    Kind::Timer(4),
    Kind::Condition(Architecture::OnchainHistory),
    Kind::Condition(Architecture::OffchainHistory),
    Kind::Condition(Architecture::PubSub),
];

pub const TIMEOUTS: [Option<Timeout>; 3] = [
    None,
    Some(Timeout { wait_ms: 1, then: Fallback::DecideWithout }),
    Some(Timeout { wait_ms: 2, then: Fallback::Abort }),
];

impl Kind {
    pub fn members(self) -> std::ops::Range<EventIndex> {
        match self {
            Self::Group { first, size, .. } => first..first + size,
            _ => 0..0,
        }
    }

    pub fn architecture(self) -> Option<Architecture> {
        match self {
            Self::Condition(architecture) => Some(architecture),
            _ => None,
        }
    }
}

pub fn oracle_of(architecture: Architecture) -> AccountId {
    AccountId([10 + architecture as u8; 32])
}

impl Setup {
    /// With no fees, timeout or preferences.
    pub fn new(kinds: &[Kind], faults: Faults) -> Self {
        let (price, budget, timeout, preferences, timing, conditional_parity) = Default::default();
        Self {
            kinds: kinds.to_vec(),
            price,
            budget,
            timeout,
            preferences,
            faults,
            timing,
            conditional_parity,
        }
    }

    /// Preferences only settle ties, so they are tried apart from losses, fees and timeouts.
    pub fn all_with(kinds: &[Kind]) -> Vec<Self> {
        let architectures: Vec<_> = kinds.iter().filter_map(|kind| kind.architecture()).collect();
        let small = kinds.len() < MAX_PLAIN_EVENTS || architectures.len() <= 1;
        let faults = if small { Faults::Detours } else { Faults::Losses };
        let plain = Self::new(kinds, faults);
        let preferences = if small { 3 } else { 0 };
        let mut setups = vec![Self { preferences, faults: Faults::Delays, ..plain.clone() }];
        // Order matters for ties. Else one is enough, with a condition on either side of the rest.
        let in_order = architectures.is_sorted_by_key(|it| *it as u8)
            && [kinds.first(), kinds.last()]
                .into_iter()
                .flatten()
                .all(|it| it.architecture().is_some());
        if !small && !in_order {
            return setups;
        }
        let fees: &[_] = match architectures.iter().any(|it| it.is_asynchronous()) {
            true => &[(0, 0), (1, 0), (1, 1)],
            false => &[(0, 0)],
        };
        for &(price, budget) in fees.iter().filter(|_| !architectures.is_empty()) {
            setups.extend(TIMEOUTS.map(|timeout| Self { price, budget, timeout, ..plain.clone() }));
        }
        setups
    }

    pub fn events(&self) -> impl Iterator<Item = (EventIndex, Kind)> + '_ {
        (0..).zip(self.kinds.iter().copied())
    }

    /// Regular and conditional variants take turns. They differ only in how a report is written.
    pub fn variant(&self, event: EventIndex) -> Option<Variant> {
        let architecture = self.kinds[usize::from(event)].architecture()?;
        Some(Variant { architecture, conditional: event % 2 == self.conditional_parity })
    }

    pub fn is_member(&self, event: EventIndex) -> bool {
        self.kinds.iter().any(|kind| kind.members().contains(&event))
    }

    pub fn is_refined(&self) -> bool {
        self.timing.is_some() || self.events().any(|(event, _)| self.is_member(event))
    }

    pub fn timing_of(&self, event: EventIndex) -> Option<&Timing> {
        let first = self.kinds.iter().position(|kind| kind.architecture().is_some());
        self.timing.as_ref().filter(|_| first == Some(event.into()))
    }

    pub fn plan(&self) -> Plan {
        let cause = |(event, kind)| match (kind, self.variant(event)) {
            (Kind::Timer(at), _) => Cause::TimerAt(at),
            (Kind::Group { need, .. }, _) => Cause::Group { need, of: kind.members().collect() },
            (_, Some(variant)) => {
                let (oracle, condition) = (oracle_of(variant.architecture), Condition::at_least(1));
                let options = self.timing_of(event).map_or_else(Options::default, Timing::options);
                Cause::Condition { watch: Watch { oracle, variant, condition }, options }
            }
            _ => Cause::Message { sender: None },
        };
        let events =
            self.events().map(cause).map(|cause| PlannedEvent { name: String::new(), cause });
        let mut plan = Plan::new(events.collect());
        plan.timeout = self.timeout;
        plan
    }
}
