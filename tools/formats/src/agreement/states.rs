//! A state refers to parties, names and other states. This reads the `states` tables with their
//! events and actions, resolves those references, and keeps the line of each part.

use super::{
    EventLines, Lines, StateLines,
    expressions::{Names, checked_name},
    months, order,
};
use crate::{
    Result,
    error::quote,
    toml::{Item, Table},
};
use deferred_choice_agreement::{
    Fault,
    expression::{Expression, Operation, Unit},
    terms::*,
};
use deferred_choice_interfaces::{EventIndex, choice::MAX_EVENTS};
use std::collections::BTreeSet;

/// The name of the timer that `ends_after` adds to each state.
const ENDS_AFTER: &str = "ends-after";

const END: &str = "end";

const STATE_KEYS: &[&str] = &["events", "max_visits", "exhausted", "on_abort"];
const ACTION_KEYS: &[&str] = &["pay", "move", "set", "goto", "from", "to", "if"];

/// The keys of which an event has one, except that a message may have several of the first three.
const MESSAGE_KINDS: [&str; 3] = ["deposit", "number", "message"];
const OTHER_KINDS: [&str; 5] = ["when", "at", "after", "after_notice", "of"];

/// Each other key of an event, with the keys that it goes with.
const OWNED_KEYS: [(&str, &[&str]); 11] = [
    ("from", &MESSAGE_KINDS),
    ("into", &["deposit"]),
    ("min", &["number"]),
    ("max", &["number"]),
    ("need", &["of"]),
    ("for", &["when"]),
    ("total", &["when"]),
    ("reset", &["for"]),
    ("starts_at", &["when"]),
    ("starts_after", &["when"]),
    ("max_fees", &["when"]),
];

pub struct States {
    pub states: Vec<State>,
    pub lines: Lines,
    pub start: Target,
}

impl States {
    /// The positions of the variables that they name.
    pub fn variables(&self) -> BTreeSet<usize> {
        let mut named = BTreeSet::new();
        for event in self.states.iter().flat_map(|state| &state.events) {
            if let Cause::Condition(watch) = &event.cause {
                named.insert(watch.variable);
            }
            for action in &event.actions {
                let value = match &action.effect {
                    Effect::Transfer { amount: value, .. } | Effect::Set { to: value, .. } => {
                        Some(value)
                    }
                    Effect::Goto(_) => None,
                };
                named.extend(action.only_if.iter().chain(value).flat_map(Expression::variables));
            }
        }
        named.into_iter().map(usize::from).collect()
    }
}

struct Reader<'a> {
    names: &'a mut Names,
    /// In the file's order.
    state_names: Vec<&'a str>,
    /// Where each line ends. Counting the lines anew for each action would take too long.
    line_ends: Vec<usize>,
}

/// A state's table, and those of its events.
type Tables<'a> = (Table<'a>, Vec<Table<'a>>);

pub fn read(root: &Table, text: &str, names: &mut Names) -> Result<States> {
    let list = root.require("states")?;
    let entries = list.entries()?;
    if !(1..=MAX_STATES).contains(&entries.len()) {
        return Err(entries.get(MAX_STATES).unwrap_or(&list).error(Fault::StateCount));
    }
    let ends_after = root.get("ends_after");
    let room = MAX_EVENTS - usize::from(ends_after.is_some());
    let tables = entries.iter().map(|entry| tables(entry, room)).collect::<Result<Vec<_>>>()?;
    // An expression may use a name that a later state writes.
    for event in tables.iter().flat_map(|(_, events)| events) {
        event.optional("number", |item| names.written(item))?;
        for action in actions(event)? {
            action.optional("set", |item| names.written(item))?;
        }
    }
    let last_timer = ends_after.map(|item| last_timer(&item, names)).transpose()?;
    let line_ends = text.match_indices('\n').map(|(offset, _)| offset).collect();
    let state_names = entries.iter().map(|entry| entry.key).collect();
    let mut reader = Reader { names, state_names, line_ends };

    let (mut states, mut lines) = (Vec::new(), Vec::new());
    for tables in &tables {
        let (mut state, mut its_lines) = reader.state(tables)?;
        if let Some((event, item)) = last_timer.clone().zip(ends_after) {
            state.events.push(event);
            its_lines.events.push(EventLines { line: reader.line(&item), actions: Vec::new() });
        }
        states.push(state);
        lines.push(its_lines);
    }
    let order = order::sorted(&states).map_err(|circle| {
        let names: Vec<_> =
            circle.iter().chain(&circle[..1]).map(|it| quote(&states[*it].name)).collect();
        let fix = match circle.iter().all(|it| states[*it].limit.is_some()) {
            true => "let one `exhausted` lead out of it",
            false => "give one of its states `max_visits`, and an `exhausted` that leads out of it",
        };
        entries[circle[0]]
            .error(format!("the loop {} could go on for ever; {fix}", names.join(" → ")))
    })?;
    let start = order::moved(reader.target(&root.require("start")?)?, &order);
    states.iter_mut().for_each(|state| order::retarget(state, &order));
    Ok(States {
        states: order.iter().map(|it| states[*it].clone()).collect(),
        lines: Lines { states: order.iter().map(|it| lines[*it].clone()).collect() },
        start,
    })
}

fn tables<'a>(entry: &Item<'a>, room: usize) -> Result<Tables<'a>> {
    if checked_name(entry, "a state", entry.key)? == END {
        return Err(
            entry.error("the name `end` is reserved; there each stake goes back to its party")
        );
    }
    let state = entry.table(STATE_KEYS)?;
    let events = state.optional("events", Item::array)?.unwrap_or_default();
    if let Some(extra) = events.get(room) {
        let beside = if room < MAX_EVENTS { " beside the timer of `ends_after`" } else { "" };
        return Err(extra.error(format!("a state has at most {room} events{beside}")));
    }
    let owned = OWNED_KEYS.map(|(key, _)| key);
    let keys = [&["name", "then", "goto"][..], &MESSAGE_KINDS, &OTHER_KINDS, &owned].concat();
    Ok((state, events.iter().map(|event| event.table(&keys)).collect::<Result<_>>()?))
}

fn actions<'a>(event: &Table<'a>) -> Result<Vec<Table<'a>>> {
    let items = event.optional("then", Item::array)?.unwrap_or_default();
    if let Some(extra) = items.get(MAX_ACTIONS) {
        return Err(extra.error(Fault::TooManyActions));
    }
    items.iter().map(|item| item.table(ACTION_KEYS)).collect()
}

fn last_timer(item: &Item, names: &Names) -> Result<Event> {
    let seconds = match months::end(item, Operation::Activation) {
        Some(end) => end,
        None => after_activation(item, names)?,
    };
    let (name, cause) = (ENDS_AFTER.to_owned(), Cause::Timer { since: Since::Epoch, seconds });
    Ok(Event { name, cause, actions: Vec::new(), goto: Some(Target::End) })
}

fn after_activation(item: &Item, names: &Names) -> Result<Expression> {
    let Expression(duration) = names.on_entry(item, Unit::Duration)?;
    let can_change = |operation: &Operation| match *operation {
        Operation::Name(name) => usize::from(name) >= names.parameters.len(),
        other => matches!(other, Operation::Stake(_) | Operation::Now),
    };
    if duration.iter().any(can_change) {
        return Err(item.error("`ends_after` may name only parameters, which no step can change"));
    }
    Ok(Expression([&[Operation::Activation][..], &duration, &[Operation::Add]].concat()))
}

impl Reader<'_> {
    fn line(&self, item: &Item) -> usize {
        self.line_ends.partition_point(|end| *end < item.offset()) + 1
    }

    fn target(&self, item: &Item) -> Result<Target> {
        let states = self.state_names.iter().copied().zip((0..=StateIndex::MAX).map(Target::State));
        item.one_of("state", states.chain([(END, Target::End)]))
    }

    fn state(&mut self, (table, event_tables): &Tables) -> Result<(State, StateLines)> {
        let or_end = |key| table.get(key).map_or(Ok(Target::End), |item| self.target(&item));
        let (on_abort, exhausted) = (or_end("on_abort")?, or_end("exhausted")?);
        let max_visits = table.optional("max_visits", |item| item.whole(1..=MAX_VISITS))?;
        if max_visits.is_none() {
            table.forbid("exhausted", "`max_visits`")?;
        }
        let mut event_names = Vec::new();
        for event in event_tables {
            let item = event.require("name")?;
            let name = checked_name(&item, "an event", item.string()?)?;
            if event_names.contains(&name) || name == ENDS_AFTER {
                let fault = if name == ENDS_AFTER {
                    "is reserved for `ends_after`"
                } else {
                    "is that of two events"
                };
                return Err(item.error(format!("the name {} {fault}", quote(name))));
            }
            event_names.push(name);
        }
        let (mut events, mut lines) = (Vec::new(), Vec::new());
        for (event, name) in event_tables.iter().zip(&event_names) {
            let (cause, line) = self.cause(event, &event_names, event_tables)?;
            let tables = actions(event)?;
            let actions = tables.iter().map(|it| self.action(it)).collect::<Result<_>>()?;
            let goto = event.optional("goto", |item| self.target(item))?;
            events.push(Event { name: (*name).to_owned(), cause, actions, goto });
            lines.push(EventLines {
                line,
                actions: tables.iter().map(|it| self.line(&it.item)).collect(),
            });
        }
        check_members(&events, event_tables)?;
        let limit = max_visits.map(|max_visits| VisitLimit { max_visits, exhausted });
        let state = State { name: table.item.key.to_owned(), events, limit, on_abort };
        Ok((state, StateLines { line: self.line(&table.item), events: lines }))
    }

    fn cause(&mut self, event: &Table, names: &[&str], all: &[Table]) -> Result<(Cause, usize)> {
        let message = MESSAGE_KINDS.into_iter().find(|key| event.get(key).is_some());
        let item =
            event.exactly_one(&[&[message.unwrap_or("message")][..], &OTHER_KINDS].concat())?;
        for (key, owners) in OWNED_KEYS {
            if owners.iter().all(|owner| event.get(owner).is_none()) {
                event.forbid(key, &format!("`{}`", owners.join("` or `")))?;
            }
        }
        let timer = |since, unit| {
            self.names.on_entry(&item, unit).map(|seconds| Cause::Timer { since, seconds })
        };
        let cause = match item.key {
            "at" => timer(Since::Epoch, Unit::Time)?,
            "after" => {
                let (since, seconds) = self.after_entry(&item)?;
                Cause::Timer { since, seconds }
            }
            "after_notice" => timer(Since::Notice, Unit::Duration)?,
            "when" => Cause::Condition(self.watch(&item, event)?),
            "of" => group(&item, event, names, all)?,
            _ => self.message(event)?,
        };
        Ok((cause, self.line(&item)))
    }

    /// A duration that counts from when the state is entered.
    fn after_entry(&self, item: &Item) -> Result<(Since, Expression)> {
        match months::end(item, Operation::Now) {
            Some(end) => Ok((Since::Epoch, end)),
            None => Ok((Since::Entry, self.names.on_entry(item, Unit::Duration)?)),
        }
    }

    fn message(&mut self, event: &Table) -> Result<Cause> {
        if event.optional("message", Item::boolean)? == Some(false) {
            return Err(event.require("message")?.error("`message` can only be true"));
        }
        let from = event.get("from").ok_or_else(|| {
            event.item.error("`from` is missing; every message of an agreement has a sender")
        })?;
        let from = self.names.party(&from)?;
        let name = event.optional("number", |item| self.names.written(item))?;
        let amount = |key| event.optional(key, |item| self.names.on_entry(item, Unit::Plain));
        let into = event.optional("into", |item| self.names.party(item))?.unwrap_or(from);
        let (deposit, min, max) = (amount("deposit")?, amount("min")?, amount("max")?);
        if let Some([Operation::Literal { .. }, Operation::Negate]) =
            deposit.as_ref().map(|it| &it.0[..])
        {
            return Err(event.require("deposit")?.error("`deposit` cannot be below zero"));
        }
        Ok(Cause::Message {
            from,
            deposit: deposit.map(|amount| Deposit { amount, into }),
            number: name.map(|name| NumberInput { name, min, max }),
        })
    }

    fn watch(&mut self, item: &Item, event: &Table) -> Result<Watch> {
        let (variable, when) = self.names.condition(item)?;
        let reset = event.optional("reset", |item| match self.names.condition(item)? {
            (own, reset) if own == variable => Ok(reset),
            _ => Err(item.error("`reset` and `when` must name one variable")),
        })?;
        let hold = match event.at_most_one(&["for", "total"])? {
            Some(item) => {
                let seconds = self.names.on_entry(&item, Unit::Duration)?;
                Some(if item.key == "for" {
                    Hold::For { seconds, reset }
                } else {
                    Hold::Total { seconds }
                })
            }
            None => None,
        };
        let starts = match event.at_most_one(&["starts_at", "starts_after"])? {
            Some(item) if item.key == "starts_at" => {
                Some((Since::Epoch, self.names.on_entry(&item, Unit::Time)?))
            }
            Some(item) => Some(self.after_entry(&item)?),
            None => None,
        };
        let own_cap =
            event.optional("max_fees", |item| item.whole(0..=i128::MAX.unsigned_abs()))?;
        let cap = &mut self.names.max_fees[usize::from(variable)];
        *cap = cap.iter().copied().chain(own_cap).min();
        Ok(Watch { variable, when, starts, hold })
    }

    fn action(&mut self, table: &Table) -> Result<Action> {
        let item = table.exactly_one(&["pay", "move", "set", "goto"])?;
        let kind = if item.key == "pay" { TransferKind::Pay } else { TransferKind::Move };
        if matches!(item.key, "set" | "goto") {
            table.forbid("from", "`pay` or `move`")?;
        }
        let effect = match item.key {
            "goto" => {
                table.forbid("to", "`pay`, `move` or `set`")?;
                Effect::Goto(self.target(&item)?)
            }
            "set" => Effect::Set {
                name: self.names.written(&item)?,
                to: self.names.in_action(&table.require("to")?)?,
            },
            _ => Effect::Transfer {
                kind,
                amount: self.names.in_action(&item)?,
                from: self.names.party(&table.require("from")?)?,
                to: self.names.party(&table.require("to")?)?,
            },
        };
        Ok(Action { only_if: table.optional("if", |item| self.names.in_action(item))?, effect })
    }
}

fn group(list: &Item, event: &Table, names: &[&str], all: &[Table]) -> Result<Cause> {
    let mut of = Vec::new();
    for item in list.array()? {
        let member = item.one_of("event", names.iter().zip(0..=EventIndex::MAX))?;
        let name = quote(names[usize::from(member)]);
        if all[usize::from(member)].get("of").is_some() {
            return Err(item.error(format!("{name} is a group, and a group cannot be in a group")));
        } else if of.contains(&member) {
            return Err(item.error(format!("`of` has {name} twice")));
        }
        of.push(member);
    }
    if of.is_empty() {
        return Err(list.error("`of` has no members"));
    }
    Ok(Cause::Group { need: event.require("need")?.whole(1..=of.len() as u8)?, of })
}

/// A member cannot win, so it does nothing by itself. Every other event must lead somewhere.
fn check_members(events: &[Event], tables: &[Table]) -> Result<()> {
    for (index, table) in (0..=EventIndex::MAX).zip(tables) {
        let has_it =
            |it: &&Event| matches!(&it.cause, Cause::Group { of, .. } if of.contains(&index));
        let acting =
            ["then", "goto", "deposit", "number"].into_iter().find_map(|key| table.get(key));
        match (events.iter().find(has_it), acting) {
            (Some(group), Some(item)) => {
                let (key, group) = (item.key, quote(&group.name));
                return Err(
                    item.error(format!("a member of the group {group} cannot have `{key}`"))
                );
            }
            (None, _) if table.get("goto").is_none() => {
                return Err(table.item.error("`goto` is missing; name the next state, or \"end\""));
            }
            _ => {}
        }
    }
    Ok(())
}
