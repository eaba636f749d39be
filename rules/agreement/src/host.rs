//! A transaction cannot know beforehand which states, messages and races it will need, and the
//! rules do no I/O. So it asks for each through this trait, which the contract implements.

use crate::{
    expression::VariableIndex,
    instance::Message,
    messages::Change,
    terms::{State, StateIndex, Variable},
    Result,
};
use alloc::vec::Vec;
use deferred_choice_interfaces::{
    race::Plan,
    series::{Series, StartOption},
    AccountId, Balance, EventIndex, Timestamp,
};

/// The storage of one agreement, its series, and the chain's accounts.
///
/// An error fails the whole transaction, so that too little gas can never look like an abort.
pub trait Host {
    fn state(&mut self, state: StateIndex) -> Result<State>;
    fn variable(&mut self, variable: VariableIndex) -> Result<Variable>;

    fn load_inbox(&mut self, sender: AccountId) -> Vec<Message>;
    fn store_inbox(&mut self, sender: AccountId, messages: &[Message]);

    fn series(&mut self) -> Result<Series>;
    fn restart(&mut self, plan: Option<&Plan>, options: &[StartOption]) -> Result<()>;
    /// Makes a message of the series' race occur now, and runs no oracle's code.
    fn send(&mut self, event: EventIndex) -> Result<()>;
    /// Has the series look at its timers and oracles. Only this may run an oracle's code.
    fn trigger(&mut self) -> Result<Triggered>;
    fn want_evidence(&mut self, through: Timestamp) -> Result<()>;

    /// The contract's own account, which created the series.
    fn account(&self) -> AccountId;
    /// The least balance of an account. A smaller transfer to a new account fails.
    fn existential_deposit(&self) -> Balance;
    fn transfer(&mut self, to: AccountId, amount: Balance) -> Result<()>;
    fn emit(&mut self, party: Option<AccountId>, change: Change);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Triggered {
    Done,
    /// The race had ended, and had no query left to cancel.
    Needless,
}
