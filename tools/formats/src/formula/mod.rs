//! A scenario's variables and a provider's sources must mean the same by a formula. This is the one
//! reader of the keys `formula`, `every`, `since` and `open`, and it puts formulas in an order in
//! which each comes after those that it uses.

mod hours;
mod max_gap;
mod printing;
mod terms;

pub use hours::OpeningHours;
pub use max_gap::MaxGap;
pub use printing::{canonical, in_words, text};
pub use terms::Declared;

use crate::{
    Result,
    agreement::order,
    error::quote,
    time::NEVER,
    toml::{Item, Table},
};
use deferred_choice_agreement::Number;
use deferred_choice_formula::{Formula, Grid, Term};

/// Beside these, a formula needs `decimals`.
pub const KEYS: [&str; 3] = ["formula", "every", "since"];

/// The keys that mean nothing beside a formula, each with the reason.
const NEEDLESS_KEYS: [(&str, &str); 4] = [
    ("max_gap", "a formula has the gaps of its inputs, so give it to those"),
    ("open", "a formula has the gaps of its inputs, so give it to those"),
    ("values", "a formula gives numbers"),
    ("round", "a formula's result is always rounded"),
];

/// The formulas of one file. Variables are known by their position in it.
#[derive(Clone, Debug, Default)]
pub struct Formulas {
    /// Each after those that it uses.
    ordered: Vec<(usize, Formula)>,
}

impl Formulas {
    /// Reads the formula of each that has one.
    pub fn read(all: &[Declared]) -> Result<Self> {
        let mut formulas = all.iter().map(|it| read(&it.table, all)).collect::<Result<Vec<_>>>()?;
        let mut users = vec![Vec::new(); all.len()];
        for (position, formula) in formulas.iter().enumerate() {
            for input in formula.iter().flat_map(Formula::inputs) {
                users[input.position].push(position);
            }
        }
        let order = order::topological(&users).map_err(|circle| {
            let backwards = circle[..1].iter().chain(circle.iter().rev());
            let names: Vec<_> = backwards.map(|it| quote(all[*it].table.item.key)).collect();
            let table = all[circle[0]].table;
            let cause = format!("formulas cannot go in a circle: {}", names.join(" uses "));
            table.get("formula").unwrap_or(table.item).error(cause)
        })?;
        let ordered = order.into_iter().filter_map(|it| Some((it, formulas[it].take()?)));
        Ok(Self { ordered: ordered.collect() })
    }

    pub fn get(&self, position: usize) -> Option<&Formula> {
        self.in_order().find(|(it, _)| *it == position).map(|(_, formula)| formula)
    }

    /// Each with its position, after the formulas that it uses.
    pub fn in_order(&self) -> impl DoubleEndedIterator<Item = (usize, &Formula)> {
        self.ordered.iter().map(|(position, formula)| (*position, formula))
    }
}

fn read(table: &Table, all: &[Declared]) -> Result<Option<Formula>> {
    let Some(item) = table.get("formula") else {
        table.forbid("every", "`formula`")?;
        table.forbid("since", "`formula`")?;
        return Ok(None);
    };
    for (key, reason) in NEEDLESS_KEYS {
        if let Some(needless) = table.get(key) {
            return Err(needless.error(format!("`{key}` cannot go with `formula`; {reason}")));
        }
    }
    let decimals = table.get("decimals").ok_or_else(|| {
        item.error("`decimals` is missing; a formula's result is rounded to that many")
    })?;
    let decimals = decimals.whole(0..=Number::DECIMALS)?;
    let since = table.optional("since", Item::time)?;
    let grid = table
        .optional("every", Item::positive_duration_ms)?
        .map(|every_ms| Grid { every_ms, since: since.unwrap_or(0) });
    if grid.is_none() {
        table.forbid("since", "`every`")?;
    }
    let terms = item.check(terms::read(item.string()?, item.zone_in_force(), all))?;
    for term in &terms {
        match *term {
            Term::Window { aggregate, length_ms: None } if since.is_none() => {
                let name = aggregate.name();
                return item.check(Err(format!(
                    "`{name}` needs a window, as in `{name}(x, 30d)`, or else the key `since`"
                )));
            }
            Term::Silent(position) => item.check(can_be_silent(&all[position]))?,
            _ => {}
        }
    }
    item.check(Formula::new(terms, decimals, grid)).map(Some)
}

fn can_be_silent(Declared { table, max_gap_ms, .. }: &Declared) -> Result<(), String> {
    let name = quote(table.item.key);
    if table.get("formula").is_some() {
        return Err(format!("{name} is a formula, and only what has readings can be `silent`"));
    } else if max_gap_ms.is_none_or(|ms| ms == NEVER) {
        return Err(format!(
            "give {name} a `max_gap`, which is the time after which it is `silent`"
        ));
    }
    Ok(())
}
