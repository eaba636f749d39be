//! A scenario names its senders and variables, where the Choice contract takes accounts and
//! oracles. This turns a scenario's race into the contract's form.

use deferred_choice_formats::scenario::{Cause, Event, Race};
use deferred_choice_interfaces::{
    AccountId, EventIndex, Rule,
    choice::{Definition, MAX_NAME_BYTES, Watch},
    oracle::Variant,
    race::{self, Plan, PlannedEvent},
};

/// The plan of `race`, with `oracles` for its variables in order.
///
/// `sender` finds the account behind a message's `from`. Long names are cut short.
pub fn plan<E>(
    race: &Race,
    rule: Rule,
    oracles: &[(AccountId, Variant)],
    mut sender: impl FnMut(&Event, &str) -> Result<AccountId, E>,
) -> Result<Plan, E> {
    let small = |number: &usize| EventIndex::try_from(*number).unwrap_or(EventIndex::MAX);
    let mut plan = Plan::new(Vec::new());
    (plan.rule, plan.timeout) = (rule, race.timeout);
    for event in &race.events {
        let cause = match &event.cause {
            Cause::Message { from } => race::Cause::Message {
                sender: from.as_deref().map(|from| sender(event, from)).transpose()?,
            },
            Cause::At(at) => race::Cause::TimerAt(*at),
            Cause::After(delay_ms) => race::Cause::TimerAfter(*delay_ms),
            Cause::When { variable, condition, options, .. } => {
                let (oracle, variant) = oracles[*variable];
                let watch = Watch { oracle, variant, condition: condition.clone() };
                race::Cause::Condition { watch, options: options.clone() }
            }
            Cause::Group { need, of } => {
                race::Cause::Group { need: small(need), of: of.iter().map(small).collect() }
            }
        };
        let name = event.name[..event.name.floor_char_boundary(MAX_NAME_BYTES)].to_owned();
        plan.events.push(PlannedEvent { name, cause });
    }
    Ok(plan)
}

/// Like [`plan`], for a race of messages, timers and conditions without options.
///
/// # Panics
///
/// If the race has a group, or a condition with a duration, a later start or `max_fees`. A
/// [`Definition`] cannot state those, and would describe another race without them. For a race
/// that may have them, use [`plan`] and then [`Plan::definition`].
#[track_caller]
pub fn definition<E>(
    race: &Race,
    rule: Rule,
    oracles: &[(AccountId, Variant)],
    sender: impl FnMut(&Event, &str) -> Result<AccountId, E>,
) -> Result<Definition, E> {
    let definition = plan(race, rule, oracles, sender)?.definition();
    Ok(definition.expect("a definition cannot state groups or a condition's options; use `plan`"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random;
    use deferred_choice_interfaces::{choice::EventKind, race::Start};

    fn definition_of(causes: Vec<Cause>) -> Definition {
        let race = random::assemble(causes, Vec::new(), Vec::new()).race;
        let oracles = [(AccountId::from([1; 32]), Variant::DEFAULT)];
        definition(&race, Rule::TransactionDriven, &oracles, |_, _| Err(())).unwrap()
    }

    #[test]
    fn a_plain_race_keeps_all_its_events_in_a_definition() {
        let events = definition_of(vec![Cause::After(5), random::when(0, "x >= 1")]).events;
        let kinds: Vec<_> = events.into_iter().map(|event| event.kind).collect();
        assert!(matches!(kinds[..], [EventKind::TimerAfter(5), EventKind::Condition(_)]));
    }

    #[test]
    #[should_panic(expected = "use `plan`")]
    fn a_race_with_a_group_has_no_definition() {
        definition_of(vec![Cause::After(5), Cause::Group { need: 1, of: vec![0] }]);
    }

    #[test]
    #[should_panic(expected = "use `plan`")]
    fn a_race_with_a_condition_in_time_has_no_definition() {
        let condition = random::when(0, "x >= 1");
        definition_of(vec![random::in_time(condition, Start::After(5), None, None)]);
    }
}
