//! A simulation needs to know what happens when. This reads the steps of an agreement's `timeline`,
//! and adds the changes of its variables as a scenario does.

use super::{Action, Purpose, Step, expressions::Names, model::sort, scalar};
use crate::{
    Result,
    scenario::{self, read_timeout, values, variables},
    toml::{Item, Table},
};
use deferred_choice_agreement::{
    Number,
    terms::{Cause, State},
};
use deferred_choice_interfaces::{Timestamp, Value};
use std::collections::BTreeSet;

const KEYS: &[&str] =
    &["at", "do", "send", "from", "number", "amount", "set", "to", "disconnect", "reconnect"];

const OWNED_KEYS: [(&str, &str); 4] =
    [("from", "send"), ("number", "send"), ("amount", "send"), ("to", "set")];

/// The steps, and each variable's value before the first.
pub fn read<'a>(
    root: &Table<'a>,
    names: &Names,
    states: &[State],
    variables: &mut variables::Drafts<'a>,
    purpose: Purpose,
) -> Result<(Vec<Step>, Vec<Value>)> {
    let events = states.iter().flat_map(|state| &state.events);
    let messages: BTreeSet<_> =
        events.filter(|it| matches!(it.cause, Cause::Message { .. })).map(|it| &it.name).collect();
    let mut entries = Vec::new();
    for entry in root.optional("timeline", Item::array)?.unwrap_or_default() {
        let table = entry.table(KEYS)?;
        let at = table.require("at")?.time()?;
        let item = table.exactly_one(&["do", "send", "set", "disconnect", "reconnect"])?;
        for (key, owner) in OWNED_KEYS.into_iter().filter(|(_, owner)| *owner != item.key) {
            table.forbid(key, &format!("`{owner}`"))?;
        }
        let action = match item.key {
            "do" => {
                let advancing = ["trigger", "advance"].map(|word| (word, Action::Trigger));
                item.one_of(
                    "action",
                    [("activate", Action::Activate)].into_iter().chain(advancing),
                )?
            }
            "send" => Action::Send {
                event: item.one_of("message", messages.iter().map(|it| (it, *it)))?.clone(),
                from: table.optional("from", |item| names.party(item))?,
                number: table.optional("number", |item| {
                    Ok(item.check(scalar::read(&item.text()?, names.zone()))?.0)
                })?,
                amount: table.optional("amount", amount)?,
            },
            "disconnect" => Action::Disconnect { variable: variables.published(&item)? },
            "reconnect" => Action::Reconnect { variable: variables.published(&item)? },
            _ => {
                let variable = variables.position(&item)?;
                variables.all[variable].set(at, table.require("to")?)?;
                continue;
            }
        };
        entries.push((Step { at, action }, entry));
    }
    entries.sort_by_key(|(step, _)| step.at);
    let activated_at = check_activation(root, &entries, purpose)?;

    let mut steps: Vec<_> = entries.into_iter().map(|(step, _)| step).collect();
    let mut changes = outline(&steps, activated_at, purpose);
    let (timeout, to_simulate) = (read_timeout(root)?, purpose != Purpose::Terms);
    let initial = values::resolve(variables, &mut changes, timeout, to_simulate)?;
    for scenario::Step { at, action } in changes {
        if let scenario::Action::Set { variable, value } = action {
            steps.push(Step { at, action: Action::Set { variable, value } });
        }
    }
    sort(&mut steps);
    Ok((steps, initial))
}

fn amount(item: &Item) -> Result<Number> {
    let amount = item.check(scalar::exact(&item.decimal()?))?;
    item.check(Some(amount).filter(|it| *it >= Number::ZERO).ok_or("cannot be below zero"))
}

/// Checks that the agreement is launched once, before anything is sent to it, and says when.
fn check_activation(root: &Table, steps: &[(Step, Item)], purpose: Purpose) -> Result<Timestamp> {
    let mut activated_at = None;
    for (step, entry) in steps {
        match (&step.action, activated_at) {
            (Action::Activate, None) => activated_at = Some(step.at),
            (Action::Activate, Some(_)) => {
                return Err(entry.error("an agreement is activated only once"));
            }
            (Action::Trigger | Action::Send { .. }, None)
                if steps.iter().any(|(step, _)| step.action == Action::Activate) =>
            {
                return Err(entry.error("this step comes before the agreement is activated"));
            }
            _ => {}
        }
    }
    activated_at.or((purpose == Purpose::Terms).then_some(0)).ok_or_else(|| {
        let cause = "the timeline never starts the agreement; add a step like { at = 0, do = \"activate\" }";
        root.get("timeline").unwrap_or(root.item).error(cause)
    })
}

/// A scenario's steps that need the same values of the variables as these do.
fn outline(steps: &[Step], activated_at: Timestamp, purpose: Purpose) -> Vec<scenario::Step> {
    let starts = match purpose {
        Purpose::Backtest { earliest, latest } => [earliest, latest],
        Purpose::Terms | Purpose::Simulation => [activated_at; 2],
    };
    let moved = |step: &Step, start: Timestamp| scenario::Step {
        at: step.at.saturating_add(start).saturating_sub(activated_at),
        action: match step.action {
            Action::Activate => scenario::Action::Activate { prefer: None },
            _ => scenario::Action::Trigger { prefer: None },
        },
    };
    steps.iter().flat_map(|step| starts.map(|start| moved(step, start))).collect()
}
