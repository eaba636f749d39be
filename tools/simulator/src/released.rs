//! Programs were written against this name, so it stays. New code uses [`plan`].

use crate::plan;
use deferred_choice_formats::scenario::{Event, Race};
use deferred_choice_interfaces::{AccountId, Rule, choice::Definition, oracle::Variant};

/// As [`plan`], but as a definition, which cannot state groups or conditions in time. For a race
/// with those it has no events, so that a contract refuses it and does not run another race.
pub fn definition<E>(
    race: &Race,
    rule: Rule,
    oracles: &[(AccountId, Variant)],
    sender: impl FnMut(&Event, &str) -> Result<AccountId, E>,
) -> Result<Definition, E> {
    let none = Definition { events: Vec::new(), rule, listener: None, timeout: None };
    Ok(plan(race, rule, oracles, sender)?.definition().unwrap_or(none))
}
