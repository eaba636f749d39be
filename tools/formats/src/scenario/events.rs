//! An event refers to variables and to other events by name. This reads the `events` array and
//! resolves those names. A condition is compiled later, once its variable's decimals are known.

use super::{Cause, Event, Variable, timing, variables};
use crate::{
    Result,
    condition::{Dialect, Expression},
    error::quote,
    toml::{Item, TODO, Table},
    unknown,
    words::Words,
};
use deferred_choice_interfaces::choice::MAX_EVENTS;

pub const MAX_NAME_CHARACTERS: usize = 200;

const KEYS: [&str; 8] = ["name", "message", "from", "when", "at", "after", "need", "of"];

/// An event whose condition still waits for its variable's decimals.
pub struct Draft<'a> {
    pub event: Event,
    item: Item<'a>,
    table: Table<'a>,
}

impl Draft<'_> {
    /// The variable of its condition, if it is one.
    pub fn variable(&self) -> Option<usize> {
        let Cause::When { variable, .. } = self.event.cause else { return None };
        Some(variable)
    }

    pub fn compile(mut self, variables: &[Variable]) -> Result<Event> {
        if let Cause::When { variable, .. } = self.event.cause {
            self.item.check(self.event.cause.fit(variables[variable].decimals))?;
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
        let table = entry.table(&[&KEYS[..], &timing::KEYS].concat())?;
        let name = table.require("name")?.string()?;
        if name.trim().is_empty() || name.chars().count() > MAX_NAME_CHARACTERS {
            return Err(
                entry.error(format!("an event's name has 1 to {MAX_NAME_CHARACTERS} characters"))
            );
        }
        if drafts.iter().any(|draft| draft.event.name == name) {
            return Err(entry.error(format!("two events are called {}", quote(name))));
        }
        let item = table.exactly_one(&["message", "when", "at", "after", "of"])?;
        if item.is_todo() {
            return Err(item.error(format!(
                "event {}: `{}` is still {TODO}; fill it in",
                quote(name),
                item.key
            )));
        }
        let owned = timing::KEYS.map(|key| (key, "when"));
        for (key, owner) in [("from", "message"), ("need", "of")].into_iter().chain(owned) {
            if item.key != owner {
                table.forbid(key, &format!("`{owner}`"))?;
            }
        }
        let cause = match item.key {
            "message" if !item.boolean()? => return Err(item.error("`message` can only be true")),
            "message" => Cause::Message {
                from: table.optional("from", |it| it.string().map(str::to_owned))?,
            },
            "at" => Cause::At(item.time()?),
            "after" => Cause::After(timing::after_activation_ms(&item)?),
            // Its members may come later in the list.
            "of" => Cause::Group { need: 0, of: Vec::new() },
            _ => condition(&item, &table, variables)?,
        };
        drafts.push(Draft {
            event: Event { name: name.to_owned(), cause, line: entry.line() },
            item,
            table,
        });
    }
    for index in 0..drafts.len() {
        if drafts[index].item.key == "of" {
            drafts[index].event.cause = group(&drafts[index], &drafts)?;
        }
    }
    Ok(drafts)
}

fn group(group: &Draft, events: &[Draft]) -> Result<Cause> {
    let (name, mut of) = (quote(&group.event.name), Vec::new());
    for item in group.item.array()? {
        let member = item.one_of("event", events.iter().map(|it| &it.event.name).zip(0..))?;
        let Draft { event, item: cause, .. } = &events[member];
        let fault = match cause.key {
            "of" => ", which is a group; a group cannot be in a group",
            _ if of.contains(&member) => " twice",
            _ => {
                of.push(member);
                continue;
            }
        };
        return Err(item.error(format!("group {name} names {}{fault}", quote(&event.name))));
    }
    if of.is_empty() {
        return Err(group.item.error(format!("group {name} has no members")));
    }
    let item = group.table.require("need")?;
    let need = item.whole(1..=of.len()).map_err(|_| {
        let count = of.len();
        item.error(format!(
            "`need` must be a whole number from 1 to {count}, the size of group {name}"
        ))
    })?;
    Ok(Cause::Group { need, of })
}

/// Reads `when` or `reset`.
fn expression(item: &Item, variables: &[variables::Draft]) -> Result<Expression> {
    let words_of = |name: &str| {
        let declared = variables.iter().map(|draft| &draft.variable).find(|it| it.name == name);
        declared.map(|variable| &variable.words)
    };
    let mut lexicon = |name: &str, word: &str| match words_of(name) {
        Some(words) if words.is_empty() => {
            Err(format!("{} is a word, so give {} its `values`", quote(word), quote(name)))
        }
        Some(words) => words.number(word),
        // The unknown variable is the better error.
        None => Ok(0.into()),
    };
    let expression =
        item.check(Expression::parse_with(item.string()?, Dialect::Scenario, &mut lexicon))?;
    if expression.has_bare_numbers()
        && words_of(&expression.variable).is_some_and(Words::look_like_numbers)
    {
        return Err(item
            .error(format!("{} takes words; write them in quotes", quote(&expression.variable))));
    }
    Ok(expression)
}

fn condition(item: &Item, table: &Table, variables: &mut [variables::Draft]) -> Result<Cause> {
    let read = |item: &Item| expression(item, variables);
    let expression = read(item)?;
    let name = &expression.variable;
    let names = || variables.iter().map(|draft| &draft.variable.name);
    let variable = names().position(|known| known == name).ok_or_else(|| match variables {
        [] => item.error(format!(
            "unknown variable {}; declare it under [variables.{name}]",
            quote(name)
        )),
        _ => item.error(unknown("variable", name, names())),
    })?;
    let (options, reset) = timing::read(table, &expression, &read)?;
    let numbers = reset.iter().chain([&expression]).flat_map(|it| it.test.numbers());
    let needed = numbers.map(|number| number.decimals()).max();
    let draft = &mut variables[variable];
    draft.needed_decimals = draft.needed_decimals.max(needed.unwrap_or(0));
    Ok(Cause::When { variable, expression, condition: Default::default(), options, reset })
}
