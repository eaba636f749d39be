//! Keepers and wallets follow a choice by these events. Each topic costs as much as a storage write,
//! so they have only the signature.

use super::{ChoiceId, Decision, Trouble};
use crate::{AccountId, Balance, EventIndex, Timestamp};
use alloc::vec::Vec;

events! {
    /// A choice was created.
    Created { pub choice: ChoiceId, pub creator: AccountId }
    /// The race began.
    Activated { pub choice: ChoiceId, pub at: Timestamp }
    /// A message arrived.
    MessageReceived { pub choice: ChoiceId, pub event: EventIndex, pub sender: AccountId, pub at: Timestamp }
    /// Someone woke the choice.
    Triggered { pub choice: ChoiceId }
    /// An oracle's reports reached these choices.
    ReportsReceived { pub oracle: AccountId, pub choices: Vec<ChoiceId> }
    /// An oracle brought no evidence, for a new reason.
    OracleFailed { pub choice: ChoiceId, pub event: EventIndex, pub trouble: Trouble }
    /// The race has a winner.
    Decided { pub choice: ChoiceId, pub decision: Decision }
    /// The choice gave up waiting for an oracle.
    Aborted { pub choice: ChoiceId, pub at: Timestamp }
    /// The listener's callback failed. The outcome stands.
    ListenerFailed { pub choice: ChoiceId }
    /// The choice already keeps as many preferences as it can, so this one does not count.
    PreferenceDropped { pub choice: ChoiceId, pub event: EventIndex }
    /// The budget grew.
    ToppedUp { pub choice: ChoiceId, pub amount: Balance }
    /// The creator took the budget back.
    BudgetWithdrawn { pub choice: ChoiceId, pub amount: Balance }
    /// The choice's storage was freed.
    Removed { pub choice: ChoiceId }
}
