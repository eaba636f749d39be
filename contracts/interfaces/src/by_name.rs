//! Most reads suit programs, and mislead a person in a wallet's form. `race` shows a group
//! as a timer that is never due, and `winner` gives nothing both for an open race and a wrong id.
//!
//! These replies say what is so, by name. They hold no error type, because Polkadot.js Apps prints
//! a type's whole path over the result.

use crate::{
    choice::{ChoiceId, EventKind, Status, Watch},
    race::{Options, Race},
    AccountId, EventIndex, Timestamp,
};
use alloc::{string::String, vec::Vec};
use scale::{Decode, Encode};

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Outcome {
    /// No choice has this id, or it was removed.
    NoSuchChoice,
    NotActivated,
    Open,
    Won {
        event: String,
        occurred_at: Timestamp,
        exact: bool,
    },
    Aborted {
        at: Timestamp,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct EventByName {
    pub name: String,
    pub cause: CauseByName,
}

/// The cause that an event was created with, but with a group's members by name.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum CauseByName {
    Message { sender: Option<AccountId> },
    TimerAt(Timestamp),
    TimerAfter(u64),
    Condition { watch: Watch, options: Options },
    Group { need: u8, of: Vec<String> },
}

calls! {
    /// How a choice stands, with its winner's name.
    outcome = 0xfe714e7d (choice: ChoiceId) -> Outcome;
    /// The events of a choice, if there is such a choice.
    events = 0x5721a6d9 (choice: ChoiceId) -> Option<Vec<EventByName>>;
}

impl Outcome {
    /// `names` are those of the choice's events, in order.
    pub fn new(status: Status, names: &[String]) -> Self {
        match status {
            Status::Created => Self::NotActivated,
            Status::Open => Self::Open,
            Status::Decided(decision) => Self::Won {
                event: name_of(decision.winner, names),
                occurred_at: decision.occurred_at,
                exact: decision.exact,
            },
            Status::Aborted { at } => Self::Aborted { at },
        }
    }
}

impl EventByName {
    /// The events of `race`, which have these `names`.
    pub fn all_of(race: &Race, names: &[String]) -> Vec<Self> {
        let mut all = Vec::new();
        for (event, state) in (0..=EventIndex::MAX).zip(&race.state.events) {
            let group = race.groups().iter().find(|group| group.event == event);
            let cause = match (group, &state.kind) {
                (Some(group), _) => {
                    let of = group.members.iter().map(|member| name_of(member, names)).collect();
                    CauseByName::Group { need: group.need, of }
                }
                (None, EventKind::Message { sender }) => CauseByName::Message { sender: *sender },
                (None, EventKind::TimerAt(at)) => CauseByName::TimerAt(*at),
                (None, EventKind::TimerAfter(delay_ms)) => CauseByName::TimerAfter(*delay_ms),
                (None, EventKind::Condition(watch)) => {
                    let options = race.refined(event).map(|it| it.options.clone());
                    CauseByName::Condition {
                        watch: watch.clone(),
                        options: options.unwrap_or_default(),
                    }
                }
            };
            all.push(Self { name: name_of(event, names), cause });
        }
        all
    }
}

/// A series keeps no names, so its events have empty ones.
fn name_of(event: EventIndex, names: &[String]) -> String {
    names.get(usize::from(event)).cloned().unwrap_or_default()
}
