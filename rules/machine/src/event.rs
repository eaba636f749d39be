use deferred_choice_interfaces::{
    choice::{Decision, Trouble},
    AccountId, Balance, EventIndex, Timestamp,
};

/// What happened to a choice. The contract emits each as the event of the same name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    Activated { at: Timestamp },
    MessageReceived { event: EventIndex, sender: AccountId, at: Timestamp },
    Triggered,
    PreferenceDropped { event: EventIndex },
    ToppedUp { amount: Balance },
    OracleFailed { event: EventIndex, trouble: Trouble },
    Decided(Decision),
    Aborted { at: Timestamp },
}
