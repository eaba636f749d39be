//! From a file's events to the Choice contract's.

use deferred_choice_formats::scenario::{Cause, Event, Race};
use deferred_choice_interfaces::{
    AccountId, Rule,
    choice::{Definition, EventDefinition, EventKind, MAX_NAME_BYTES, Watch},
    oracle::Variant,
};

/// The definition of `race`, with `oracles` for its variables in order.
///
/// `sender` finds the account behind a message's `from`. Long names are cut short.
pub fn definition<E>(
    race: &Race,
    rule: Rule,
    oracles: &[(AccountId, Variant)],
    mut sender: impl FnMut(&Event, &str) -> Result<AccountId, E>,
) -> Result<Definition, E> {
    let mut events = Vec::new();
    for event in &race.events {
        let kind = match &event.cause {
            Cause::Message { from } => EventKind::Message {
                sender: from.as_deref().map(|from| sender(event, from)).transpose()?,
            },
            Cause::At(at) => EventKind::TimerAt(*at),
            Cause::After(delay_ms) => EventKind::TimerAfter(*delay_ms),
            Cause::When { variable, condition, .. } => {
                let (oracle, variant) = oracles[*variable];
                EventKind::Condition(Watch { oracle, variant, condition: condition.clone() })
            }
        };
        let name = event.name[..event.name.floor_char_boundary(MAX_NAME_BYTES)].to_owned();
        events.push(EventDefinition { name, kind });
    }
    Ok(Definition { events, rule, listener: None, timeout: race.timeout })
}
