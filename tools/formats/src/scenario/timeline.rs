//! A simulation needs to know what happens when. This reads the steps of the `timeline` array, and
//! checks that each names a fitting event or variable.

use super::{Action, Cause, Step, events, variables};
use crate::{
    Result,
    error::quote,
    toml::{Item, Table},
};
use deferred_choice_interfaces::EventIndex;

const KEYS: &[&str] =
    &["at", "do", "prefer", "send", "from", "set", "to", "disconnect", "reconnect"];

/// Reads the steps. Value changes go to their variables, which know their decimals only later.
pub fn read<'a>(
    root: &Table<'a>,
    events: &[events::Draft],
    variables: &mut variables::Drafts<'a>,
    to_simulate: bool,
) -> Result<Vec<Step>> {
    let event = |item: &Item| {
        item.one_of("event", events.iter().map(|draft| &draft.event.name).zip(0..=EventIndex::MAX))
    };
    let mut steps = Vec::new();
    for entry in root.optional("timeline", Item::array)?.unwrap_or_default() {
        let table = entry.table(KEYS)?;
        let at = table.require("at")?.time()?;
        let item = table.exactly_one(&["do", "send", "set", "disconnect", "reconnect"])?;
        for (key, owner) in [("prefer", "do"), ("from", "send"), ("to", "set")] {
            if item.key != owner {
                table.forbid(key, &format!("`{owner}`"))?;
            }
        }
        let action = match item.key {
            "do" => {
                let prefer = table.optional("prefer", |item| {
                    let preferred = event(item)?;
                    let has_it =
                        |it: &&events::Draft| it.event.cause.members().contains(&preferred.into());
                    events.iter().find(has_it).map_or(Ok(preferred), |group| {
                        let group = quote(&group.event.name);
                        Err(item.error(format!("a member cannot win; prefer its group {group}")))
                    })
                })?;
                let (activate, trigger) = (Action::Activate { prefer }, Action::Trigger { prefer });
                item.one_of("action", [("activate", activate), ("trigger", trigger)])?
            }
            "send" => {
                let event = event(&item)?;
                let sent = &events[usize::from(event)].event;
                if !matches!(sent.cause, Cause::Message { .. }) {
                    return Err(item.error(format!("event {} is not a message", quote(&sent.name))));
                }
                Action::Send {
                    event,
                    from: table.optional("from", |it| it.string().map(str::to_owned))?,
                }
            }
            "disconnect" => Action::Disconnect { variable: variables.published(&item)? },
            "reconnect" => Action::Reconnect { variable: variables.published(&item)? },
            _ => {
                let variable = variables.position(&item)?;
                variables.all[variable].set(at, table.require("to")?)?;
                continue;
            }
        };
        steps.push(Step { at, action });
    }
    if to_simulate && !steps.iter().any(|step| matches!(step.action, Action::Activate { .. })) {
        let cause =
            "the timeline never starts the race; add a step like { at = 0, do = \"activate\" }";
        return Err(root.get("timeline").unwrap_or(root.item).error(cause));
    }
    Ok(steps)
}
