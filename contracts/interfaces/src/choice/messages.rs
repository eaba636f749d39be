//! A caller must encode each message just as the Choice contract decodes it. These functions do.

use super::{ChoiceId, ChoicePage, ChoiceState, Definition, Progress, Result, Status};
use crate::{Balance, EventIndex, Evidence};
use alloc::{string::String, vec::Vec};

calls! {
    /// Creates a choice. Money sent along is its budget for queries.
    create = 0xab700a1b (definition: &Definition) -> Result<ChoiceId>;
    /// Starts the race. Creator only.
    activate = 0x5ccbfb51 (choice: ChoiceId, prefer: Option<EventIndex>) -> Result<Progress>;
    /// Makes a message event occur now.
    send = 0xe6faf2c0 (choice: ChoiceId, event: EventIndex) -> Result<Progress>;
    /// Has a choice look at its timers and oracles. Only the creator may prefer an event.
    trigger = 0x51428a39 (choice: ChoiceId, prefer: Option<EventIndex>) -> Result<Progress>;
    /// Adds the money sent along to the budget.
    top_up = 0x29b2765c (choice: ChoiceId) -> Result<()>;
    /// Pays the creator the budget of a choice that is not open.
    withdraw = 0x410fcc9d (choice: ChoiceId) -> Result<Balance>;
    /// Frees the deposit of a choice that is not open, and pays the creator its budget.
    remove = 0xe9c084b2 (choice: ChoiceId) -> Result<Balance>;
    status = 0xdba3ea4d (choice: ChoiceId) -> Result<Status>;
    /// What is known of each event now.
    evidence = 0x1e3453a5 (choice: ChoiceId) -> Result<Vec<Evidence>>;
    state = 0x0ced162a (choice: ChoiceId) -> Result<ChoiceState>;
    names = 0x4695f415 (choice: ChoiceId) -> Result<Vec<String>>;
    /// Lists choices that are open or have work left, looking at 32 ids from `from`.
    open_choices = 0xa56a0409 (from: ChoiceId) -> ChoicePage;
}

/// The constructors.
pub mod new {
    use super::{Balance, Result};

    calls! {
        default = 0x9bae9d5e () -> ();
        with_call_deposit = 0xde94201e (call_deposit: Balance) -> Result<()>;
    }
}
