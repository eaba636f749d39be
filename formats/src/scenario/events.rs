//! The `events` array.

use super::{Cause, Event, Variable, variables};
use crate::{
    Result,
    condition::{Dialect, Expression},
    error::quote,
    toml::{Item, TODO, Table},
    unknown,
};
use deferred_choice_interfaces::{Condition, choice::MAX_EVENTS};

pub const MAX_NAME_CHARACTERS: usize = 200;

/// An event whose condition still waits for its variable's decimals.
pub struct Draft<'a> {
    pub event: Event,
    item: Item<'a>,
}

impl Draft<'_> {
    pub fn compile(mut self, variables: &[Variable]) -> Result<Event> {
        if let Cause::When { variable, expression, condition } = &mut self.event.cause {
            *condition = self.item.check(expression.compile(variables[*variable].decimals))?;
        }
        Ok(self.event)
    }
}

pub fn declare<'a>(
    root: &Table<'a>,
    variables: &mut [variables::Draft<'a>],
) -> Result<Vec<Draft<'a>>> {
    let list = root.require("events")?;
    let items = list.array()?;
    if !(1..=MAX_EVENTS).contains(&items.len()) {
        return Err(list.error(format!(
            "a choice has 1 to {MAX_EVENTS} events, and this has {}",
            items.len()
        )));
    }
    let mut drafts: Vec<Draft> = Vec::new();
    for entry in items {
        let table = entry.table(&["name", "message", "from", "when", "at", "after"])?;
        let name = table.require("name")?.string()?;
        if name.trim().is_empty() || name.chars().count() > MAX_NAME_CHARACTERS {
            return Err(
                entry.error(format!("an event's name has 1 to {MAX_NAME_CHARACTERS} characters"))
            );
        }
        if drafts.iter().any(|draft| draft.event.name == name) {
            return Err(entry.error(format!("two events are called {}", quote(name))));
        }
        let item = table.exactly_one(&["message", "when", "at", "after"])?;
        if item.is_todo() {
            return Err(item.error(format!(
                "event {}: `{}` is still {TODO}; fill it in",
                quote(name),
                item.key
            )));
        }
        if item.key != "message" {
            table.forbid("from", "`message`")?;
        }
        let cause = match item.key {
            "message" if !item.boolean()? => return Err(item.error("`message` can only be true")),
            "message" => Cause::Message {
                from: table.optional("from", |it| it.string().map(str::to_owned))?,
            },
            "at" => Cause::At(item.time()?),
            "after" => Cause::After(item.duration_ms()?),
            _ => condition(&item, variables)?,
        };
        drafts.push(Draft {
            event: Event { name: name.to_owned(), cause, line: entry.line() },
            item,
        });
    }
    Ok(drafts)
}

fn condition(item: &Item, variables: &mut [variables::Draft]) -> Result<Cause> {
    let expression = item.check(Expression::parse(item.string()?, Dialect::Scenario))?;
    let name = &expression.variable;
    let names = || variables.iter().map(|draft| &draft.variable.name);
    let variable = names().position(|known| known == name).ok_or_else(|| match variables {
        [] => item.error(format!(
            "unknown variable {}; declare it under [variables.{name}]",
            quote(name)
        )),
        _ => item.error(unknown("variable", name, names())),
    })?;
    let needed = expression.test.numbers().iter().map(|number| number.decimals()).max();
    let draft = &mut variables[variable];
    draft.needed_decimals = draft.needed_decimals.max(needed.unwrap_or(0));
    Ok(Cause::When { variable, expression, condition: Condition::default() })
}
