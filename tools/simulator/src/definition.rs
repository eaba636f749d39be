//! A scenario names its senders and variables, where the Choice contract takes accounts and
//! oracles. This turns a scenario's race into the contract's form.

use deferred_choice_formats::scenario::{Cause, Event, Race};
use deferred_choice_interfaces::{
    AccountId, EventIndex, Rule,
    choice::{MAX_NAME_BYTES, Watch},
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
