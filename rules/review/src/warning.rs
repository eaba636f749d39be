//! Terms that the contract accepts can still be a bad deal, or not what their author meant. These
//! types say what a review found, and where.

use deferred_choice_agreement::{
    expression::{PartyIndex, VariableIndex},
    terms::StateIndex,
};
use deferred_choice_interfaces::{AccountId, EventIndex};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Warning {
    pub place: Place,
    pub concern: Concern,
}

/// A part of the terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Place {
    Variable(VariableIndex),
    State(StateIndex),
    Event(StateIndex, EventIndex),
    /// The last is its position among the event's actions, from 0.
    Action(StateIndex, EventIndex, u8),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Concern {
    /// The stake of `payer` may hold less than the action takes from it.
    UncoveredPayment {
        payer: PartyIndex,
    },
    UnreachableState,
    /// With the number that it sends, `party` can make an expression fail, and so force an abort.
    PartyCanFail {
        party: PartyIndex,
    },
    AlwaysFails,
    /// Another timer always comes first.
    TimerNeverWins,
    /// Its time may be before the launch, and then it is due as soon as its state is entered.
    TimerIsPast,
    /// The event pays `buyer`, whose message can start the state while the condition holds.
    BoughtWhileItHolds {
        buyer: PartyIndex,
    },
    ControlledOracle {
        party: PartyIndex,
        role: OracleRole,
    },
}

/// A way in which a state can fail, and so go to its `on_abort`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Abort {
    pub state: StateIndex,
    pub cause: AbortCause,
    /// The parties that may end up better off than if the state had not failed.
    pub gainers: Vec<PartyIndex>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum AbortCause {
    /// An expression fails when the state is entered.
    EntryFails,
    RaceTimesOut,
    /// The timeout ends the wait for the values that this winner's actions need.
    ReadingTimesOut(EventIndex),
    /// An expression fails in this winner's actions.
    ActionFails(EventIndex),
}

/// An account that has a say in what the oracle of a variable reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Control {
    pub variable: VariableIndex,
    pub role: OracleRole,
    pub account: AccountId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum OracleRole {
    Owner,
    Provider,
}

impl Place {
    /// The state that it is in, unless it is a variable.
    pub fn state(self) -> Option<StateIndex> {
        match self {
            Self::Variable(_) => None,
            Self::State(state) | Self::Event(state, _) | Self::Action(state, ..) => Some(state),
        }
    }
}

impl AbortCause {
    /// The winner whose actions are undone, if the state had one.
    pub fn winner(self) -> Option<EventIndex> {
        match self {
            Self::EntryFails | Self::RaceTimesOut => None,
            Self::ReadingTimesOut(event) | Self::ActionFails(event) => Some(event),
        }
    }
}

/// One warning for each oracle and each party that owns it or provides its values.
///
/// `accounts` has each party's account, or `None` where that is open or not known.
pub fn controlled_oracles(accounts: &[Option<AccountId>], controls: &[Control]) -> Vec<Warning> {
    let mut found = Vec::new();
    for (party, account) in (0..=PartyIndex::MAX).zip(accounts) {
        let held = controls.iter().filter(|control| Some(control.account) == *account);
        found.extend(held.map(|control| (control.variable, party, control.role)));
    }
    found.sort();
    found.dedup_by_key(|(variable, party, _)| (*variable, *party));
    let warning = |(variable, party, role)| Warning {
        place: Place::Variable(variable),
        concern: Concern::ControlledOracle { party, role },
    };
    found.into_iter().map(warning).collect()
}
