//! A variable's decimals depend on every number that the scenario gives it, and whether it needs an
//! oracle on what names it. So this first reads the `variables` tables as drafts, which the rest of
//! the file completes.

use super::Variable;
use crate::{
    Result,
    error::quote,
    formula::{self, Declared, Formulas, MaxGap},
    number::Decimal,
    series::FileSource,
    time::NEVER,
    toml::{Item, Table},
    words::Words,
};
use deferred_choice_interfaces::{
    Timestamp,
    oracle::{Clock, MAX_DECIMALS, Variant},
};
use std::collections::{BTreeMap, BTreeSet};

pub const MAX_VARIABLES: usize = 64;

const KEYS: [&str; 10] = [
    "initial",
    "decimals",
    "oracle",
    "clock",
    "lag",
    "max_gap",
    "open",
    "address",
    "values",
    "description",
];

/// The keys that say where its values come from.
const ORIGINS: [&str; 4] = ["csv", "json", "formula", "initial"];

/// What a file's variables are for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Owner {
    Race,
    /// Money depends on them, so their oracles must be exact, and no dead provider may look like a
    /// value that stands still.
    Agreement,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// It has an oracle.
    Published,
    /// Only formulas read it, inside their provider.
    InputOnly,
}

pub struct Draft<'a> {
    pub variable: Variable,
    /// Enough for every number given so far.
    pub needed_decimals: u8,
    pub(super) role: Role,
    pub(super) table: Table<'a>,
    pub(super) description: &'a str,
    pub(super) max_gap: MaxGap,
    pub(super) file: Option<FileSource>,
    /// Whether the scenario's own times have a `zone`.
    pub(super) is_zoned: bool,
    /// Of two changes at one time, the later in the file counts.
    pub(super) changes: BTreeMap<Timestamp, Item<'a>>,
}

pub struct Drafts<'a> {
    /// Those with an oracle come first, so that each has one position here and on the chain.
    pub all: Vec<Draft<'a>>,
    pub(super) formulas: Formulas,
}

/// Declares the variables, and has `read_users` read what names them. That also returns the positions
/// of those that it names. It runs again if some must move back, because they only feed formulas.
pub fn declare<'a, T>(
    root: &Table<'a>,
    owner: Owner,
    read_users: impl Fn(&mut [Draft<'a>]) -> Result<(T, BTreeSet<usize>)>,
) -> Result<(Drafts<'a>, T)> {
    let entries = root.optional("variables", Item::entries)?.unwrap_or_default();
    if let Some(extra) = entries.get(MAX_VARIABLES) {
        return Err(extra.error(format!("a scenario has at most {MAX_VARIABLES} variables")));
    }
    let mut entries: Vec<_> = entries.into_iter().map(|entry| (entry, Role::Published)).collect();
    let mut drafts = Drafts::read(root, owner, &entries)?;
    let (users, named) = read_users(&mut drafts.all)?;
    for (position, (_, role)) in entries.iter_mut().enumerate() {
        let Variable { oracle, address, .. } = &drafts.all[position].variable;
        let asks_for_oracle = oracle.is_some() || address.is_some();
        if drafts.is_input(position) && !named.contains(&position) && !asks_for_oracle {
            *role = Role::InputOnly;
        }
    }
    if entries.iter().all(|(_, role)| *role == Role::Published) {
        return Ok((drafts, users));
    }
    entries.sort_by_key(|(_, role)| *role == Role::InputOnly);
    let mut drafts = Drafts::read(root, owner, &entries)?;
    let (users, _) = read_users(&mut drafts.all)?;
    Ok((drafts, users))
}

impl<'a> Drafts<'a> {
    fn read(root: &Table<'a>, owner: Owner, entries: &[(Item<'a>, Role)]) -> Result<Self> {
        let all = entries.iter().map(|(entry, role)| Draft::read(root, owner, entry, *role));
        let all = all.collect::<Result<Vec<_>>>()?;
        let declared = all.iter().map(|Draft { table, variable, .. }| Declared {
            table: *table,
            words: &variable.words,
            max_gap_ms: variable.max_gap_ms,
        });
        let formulas = Formulas::read(&Vec::from_iter(declared))?;
        Ok(Self { all, formulas })
    }

    /// Whether a formula names the variable at `position`.
    pub(super) fn is_input(&self, position: usize) -> bool {
        let mut inputs = self.formulas.in_order().flat_map(|(_, formula)| formula.inputs());
        inputs.any(|input| input.position == position)
    }

    /// The position of the variable that `item` names.
    pub fn position(&self, item: &Item) -> Result<usize> {
        item.one_of("variable", self.all.iter().map(|it| &it.variable.name).zip(0..))
    }

    /// The same, for a step that needs the variable to have a provider.
    pub fn published(&self, item: &Item) -> Result<usize> {
        let position = self.position(item)?;
        match self.all[position].role {
            Role::Published => Ok(position),
            Role::InputOnly => Err(item.error(format!(
                "{} only feeds a formula, and has no oracle; {} the formula's variable",
                quote(&self.all[position].variable.name),
                item.key
            ))),
        }
    }
}

impl<'a> Draft<'a> {
    fn read(root: &Table<'a>, owner: Owner, entry: &Item<'a>, role: Role) -> Result<Self> {
        let table = entry.table(&[&KEYS[..], &FileSource::KEYS, &formula::KEYS].concat())?;
        let variants = Variant::all().map(|variant| (variant.to_string(), variant));
        let max_gap_ms = table.optional("max_gap", Item::max_gap_ms)?;
        let variable = Variable {
            oracle: table.optional("oracle", |item| item.one_of("oracle", variants))?,
            clock: clock(&table, owner, max_gap_ms)?,
            lag_ms: table.optional("lag", Item::duration_ms)?.unwrap_or(0),
            max_gap_ms,
            address: table.optional("address", |item| item.string().map(str::to_owned))?,
            words: table.optional("values", Words::from_toml)?.unwrap_or_default(),
            line: entry.line(),
            ..Variable::new(entry.key)
        };
        if owner == Owner::Agreement && !variable.variant().architecture.is_exact() {
            let cause = "this `oracle` knows only the present, and an agreement needs an exact one";
            return Err(table.require("oracle")?.error(cause));
        }
        let file = table.at_most_one(&ORIGINS)?.filter(|it| FileSource::KEYS.contains(&it.key));
        Ok(Self {
            needed_decimals: 0,
            role,
            table,
            description: table.optional("description", Item::string)?.unwrap_or_default(),
            max_gap: MaxGap::read(&table, max_gap_ms.unwrap_or(NEVER))?,
            file: file.map(|item| FileSource::from_toml(&item, &variable.words)).transpose()?,
            is_zoned: root.get("zone").is_some(),
            changes: BTreeMap::new(),
            variable,
        })
    }

    /// The entry that gives its values, unless the timeline does.
    pub(super) fn origin(&self) -> Option<Item<'a>> {
        ORIGINS.into_iter().filter(|key| *key != "initial").find_map(|key| self.table.get(key))
    }

    pub fn set(&mut self, at: Timestamp, to: Item<'a>) -> Result<()> {
        if let Some(Item { key, .. }) = self.origin() {
            let name = quote(&self.variable.name);
            return Err(
                to.error(format!("{name} takes its values from `{key}`, so it cannot be set"))
            );
        }
        self.needed_decimals = self.needed_decimals.max(to.value(&self.variable.words)?.decimals());
        self.changes.insert(at, to);
        Ok(())
    }

    /// On the chain clock a late or absent provider would change what happened, which is rarely
    /// what a scenario means. So such a variable has that clock only if it asks for it.
    pub(super) fn settle_clock(&mut self, disconnects: bool) -> Result<()> {
        let variable = &mut self.variable;
        if self.table.get("clock").is_none() && (disconnects || self.table.get("lag").is_some()) {
            variable.clock = Clock::Source;
        }
        match (self.table.get("max_gap"), variable.max_gap_ms, variable.clock) {
            (Some(item), Some(max_gap_ms), Clock::Chain) if max_gap_ms < variable.lag_ms => {
                Err(item.error(
                    "on the chain clock, no value would arrive within `max_gap` at this `lag`",
                ))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn fix_decimals<'d>(
        &mut self,
        numbers: impl Iterator<Item = &'d Decimal>,
    ) -> Result<u8> {
        let needed = numbers.map(Decimal::decimals).fold(self.needed_decimals, u8::max);
        let given = self.table.optional("decimals", |item| item.whole(0..=MAX_DECIMALS))?;
        self.variable.decimals = given.unwrap_or(needed.min(MAX_DECIMALS));
        Ok(self.variable.decimals)
    }
}

fn clock(table: &Table, owner: Owner, max_gap_ms: Option<u64>) -> Result<Clock> {
    // The chain's clock knows neither the times of a grid nor opening hours.
    let needs_source = ["formula", "open"].into_iter().find(|key| table.get(key).is_some());
    let Some(item) = table.get("clock") else {
        let is_source = owner == Owner::Agreement || needs_source.is_some();
        return Ok(if is_source { Clock::Source } else { Clock::Chain });
    };
    let clock = item.one_of("clock", [Clock::Chain, Clock::Source].map(|it| (it.name(), it)))?;
    match (clock, needs_source) {
        (Clock::Chain, Some(key)) => {
            Err(item.error(format!("a variable with `{key}` is on the source's `clock`")))
        }
        (Clock::Chain, None)
            if owner == Owner::Agreement && max_gap_ms.is_none_or(|ms| ms == NEVER) =>
        {
            Err(item.error(
                "in an agreement, the chain's `clock` needs a `max_gap`, or a dead provider would look like a value that stands still",
            ))
        }
        (Clock::Chain | Clock::Source, _) => Ok(clock),
    }
}
