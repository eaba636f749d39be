//! Parties must be able to read all that they agree to, and the contract must be able to check it.
//! These types are the whole language of an agreement.
//!
//! A call takes only 16 KiB, so terms are uploaded and stored in [parts](TermsPart).

use crate::{
    expression::{Expression, NameIndex, PartyIndex, Unit, VariableIndex},
    Number,
};
use alloc::{string::String, vec::Vec};
use deferred_choice_interfaces::{
    choice::Timeout,
    oracle::{Clock, Variant},
    AccountId, Balance, EventIndex,
};
use scale::{Decode, Encode};

pub const MAX_STATES: usize = 128;
pub const MAX_PARTIES: usize = 16;
/// Parameters and written names together.
pub const MAX_NAMES: usize = 64;
pub const MAX_VARIABLES: usize = 64;
/// For one event.
pub const MAX_ACTIONS: usize = 32;
/// The most variables that the actions of one event read. A reading needs two more events.
pub const MAX_READ_VARIABLES: usize = 30;
/// In all the expressions of one state. It bounds the memory and the gas that a step takes.
pub const MAX_STATE_OPERATIONS: u16 = 4096;
/// The sum of all `max_visits`.
pub const MAX_VISITS: u32 = 50_000;
/// For one encoded part, such as a state with its events.
pub const MAX_PART_BYTES: usize = 14 * 1024;
/// For all encoded parts together.
pub const MAX_TERMS_BYTES: u32 = 128 * 1024;

/// Vetting one oracle takes about 650 KB of proof, and a parachain's transaction has 3.5 MB.
pub const MAX_VARIABLES_PER_UPLOAD: usize = 4;

/// A state's position in the terms, from 0.
pub type StateIndex = u8;

/// Names terms for good. See [`Terms::hashes`].
pub type TermsHash = [u8; 32];

/// The hash of no parts.
pub const END_OF_TERMS: TermsHash = [0; 32];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Terms {
    pub head: Head,
    pub variables: Vec<Variable>,
    /// In an order that shows that every loop has a count: a state without a [`VisitLimit`] leads
    /// only to later states, and so does each `exhausted`.
    pub states: Vec<State>,
}

/// The head comes first, then each variable, and then each state.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum TermsPart {
    Head(Head),
    Variable(Variable),
    State(State),
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Head {
    /// It may be empty.
    pub title: String,
    pub parties: Vec<String>,
    pub parameters: Vec<Parameter>,
    /// The names that `set` and `number` write. Each starts at 0.
    pub written: Vec<String>,
    pub variable_count: u8,
    pub state_count: u8,
    pub start: StateIndex,
    /// Terms with a variable must have one.
    pub timeout: Option<Timeout>,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Parameter {
    pub name: String,
    pub unit: Unit,
    /// Each instance may have its own value.
    pub default: Number,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Variable {
    pub name: String,
    /// What its oracle claims to measure.
    pub description: String,
    /// The words that stand for its values 0, 1 and so on, if it takes words.
    pub words: Vec<String>,
    pub oracle: AccountId,
    pub variant: Variant,
    /// It is checked only for an on-chain history. Every other exact oracle has the source's.
    pub clock: Clock,
    pub decimals: u8,
    /// The most that its oracle may take from the budget, in all races and readings together. A
    /// top-up during a race raises that by a share of the top-up.
    pub max_fees: Option<Balance>,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct State {
    pub name: String,
    /// Its race. A timer that is in no group must be among them.
    pub events: Vec<Event>,
    pub limit: Option<VisitLimit>,
    /// Where to go if an expression fails or the timeout ends the wait for an oracle.
    pub on_abort: Target,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct VisitLimit {
    pub max_visits: u32,
    /// Where one visit more goes instead.
    pub exhausted: Target,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Target {
    State(StateIndex),
    /// Each stake goes back to its party.
    End,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Event {
    pub name: String,
    pub cause: Cause,
    pub actions: Vec<Action>,
    /// `None` for a group's member, which cannot win and has no actions.
    pub goto: Option<Target>,
}

/// Its expressions are worked out when the state is entered.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Cause {
    Message { from: PartyIndex, deposit: Option<Deposit>, number: Option<NumberInput> },
    Timer { since: Since, seconds: Expression },
    Condition(Watch),
    Group { need: u8, of: Vec<EventIndex> },
}

/// From when a timer, or the start of a condition, counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Since {
    /// From 1970, so it is a time.
    Epoch,
    /// From when the state was really entered.
    Entry,
    /// From the block in which the chain learned of the state.
    Notice,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Deposit {
    pub amount: Expression,
    pub into: PartyIndex,
}

/// The number that a message brings, and the name that takes it.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct NumberInput {
    pub name: NameIndex,
    pub min: Option<Expression>,
    pub max: Option<Expression>,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Watch {
    pub variable: VariableIndex,
    /// Comparisons of the bare variable with numbers, joined by `And`, `Or` and `Not`.
    pub when: Expression,
    pub starts: Option<(Since, Expression)>,
    pub hold: Option<Hold>,
}

/// How long a condition must hold. A duration of zero or less asks for no time at all.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Hold {
    /// Without a break. With a `reset`, only a value that meets that is a break.
    For {
        seconds: Expression,
        reset: Option<Expression>,
    },
    Total {
        seconds: Expression,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Action {
    pub only_if: Option<Expression>,
    pub effect: Effect,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Effect {
    /// Takes whole tokens from a stake, and never less than nothing or more than it has.
    Transfer {
        kind: TransferKind,
        amount: Expression,
        from: PartyIndex,
        to: PartyIndex,
    },
    Set {
        name: NameIndex,
        to: Expression,
    },
    /// Leaves now, and skips the other actions.
    Goto(Target),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum TransferKind {
    /// The payee can withdraw it at once.
    Pay,
    /// It goes into the payee's stake.
    Move,
}

impl Terms {
    /// In the order of upload.
    pub fn parts(&self) -> Vec<TermsPart> {
        let variables = self.variables.iter().cloned().map(TermsPart::Variable);
        let states = self.states.iter().cloned().map(TermsPart::State);
        [TermsPart::Head(self.head.clone())].into_iter().chain(variables).chain(states).collect()
    }

    /// `None` unless they are a head, and all the variables and states that it counts.
    pub fn from_parts(parts: impl IntoIterator<Item = TermsPart>) -> Option<Self> {
        let mut parts = parts.into_iter();
        let TermsPart::Head(head) = parts.next()? else { return None };
        let mut terms = Self { head, variables: Vec::new(), states: Vec::new() };
        for part in parts {
            match part {
                TermsPart::Variable(it) if terms.states.is_empty() => terms.variables.push(it),
                TermsPart::State(it) => terms.states.push(it),
                TermsPart::Variable(_) | TermsPart::Head(_) => return None,
            }
        }
        let counts = (terms.head.variable_count.into(), terms.head.state_count.into());
        ((terms.variables.len(), terms.states.len()) == counts).then_some(terms)
    }

    /// For each part, the hash of that part and all after it, and last [`END_OF_TERMS`]. The first
    /// is the hash of the terms. `blake2_256` is the hash function.
    ///
    /// Each hash covers the next, so the contract can check each part as it comes, whoever sends it.
    pub fn hashes(&self, blake2_256: fn(&[u8]) -> TermsHash) -> Vec<TermsHash> {
        let mut hashes = alloc::vec![END_OF_TERMS];
        let mut rest = END_OF_TERMS;
        for part in self.parts().iter().rev() {
            rest = blake2_256(&(part, rest).encode());
            hashes.push(rest);
        }
        hashes.reverse();
        hashes
    }
}

impl Head {
    /// The parameters' names, and then the written ones.
    pub fn names(&self) -> impl Iterator<Item = &String> {
        self.parameters.iter().map(|parameter| &parameter.name).chain(&self.written)
    }
}

impl State {
    /// Whether its race needs an oracle.
    pub fn has_conditions(&self) -> bool {
        self.events.iter().any(|event| matches!(event.cause, Cause::Condition(_)))
    }
}

impl Event {
    /// The variables that its actions name, in ascending order.
    pub fn read_variables(&self) -> Vec<VariableIndex> {
        let mut named = 0u64;
        for expression in self.actions.iter().flat_map(Action::expressions).flatten() {
            for variable in expression.variables() {
                named |= 1u64.wrapping_shl(variable.into());
            }
        }
        (0..u64::BITS as VariableIndex).filter(|variable| (named >> variable) & 1 == 1).collect()
    }

    /// Each state that it may lead to.
    pub fn targets(&self) -> impl Iterator<Item = Target> + '_ {
        let jumps = self.actions.iter().filter_map(|action| {
            let Effect::Goto(target) = action.effect else { return None };
            Some(target)
        });
        jumps.chain(self.goto)
    }
}

impl Action {
    /// Its `if`, and what it pays or sets.
    pub fn expressions(&self) -> [Option<&Expression>; 2] {
        let value = match &self.effect {
            Effect::Transfer { amount: value, .. } | Effect::Set { to: value, .. } => Some(value),
            Effect::Goto(_) => None,
        };
        [self.only_if.as_ref(), value]
    }
}
