//! A variable's decimals depend on every number that the scenario gives it. So this first reads the
//! `variables` tables as drafts, and later fixes their decimals and their values over time, from
//! the timeline or a CSV file.

use super::{Action, Step, Unobserved, Variable};
use crate::{
    InputError, Result,
    error::quote,
    number::Decimal,
    series::{CsvSource, Row, Series, Span},
    time::{NEVER, format_time},
    toml::{Item, Table},
    words::Words,
};
use deferred_choice_interfaces::{
    Timestamp, Value,
    oracle::{Clock, MAX_DECIMALS, Variant},
};
use std::collections::BTreeMap;

pub const MAX_VARIABLES: usize = 64;

const KEYS: &[&str] =
    &["initial", "decimals", "oracle", "clock", "lag", "max_gap", "csv", "address", "values"];

pub struct Draft<'a> {
    pub variable: Variable,
    /// Enough for every number given so far.
    pub needed_decimals: u8,
    table: Table<'a>,
    csv: Option<CsvSource>,
    /// Whether the scenario's own times have a `zone`.
    is_zoned: bool,
    /// Of two changes at one time, the later in the file counts.
    changes: BTreeMap<Timestamp, Item<'a>>,
}

/// A variable's value before the first step, and its changes.
type ValueHistory = (Option<Value>, Vec<(Timestamp, Value)>);

pub fn declare<'a>(root: &Table<'a>) -> Result<Vec<Draft<'a>>> {
    declare_with(root, KEYS)
}

/// An agreement's variables, and the `description` of each. Money depends on them, so their oracles
/// must be exact, and no dead provider may look like a value that stands still.
pub fn declare_for_agreement<'a>(root: &Table<'a>) -> Result<(Vec<Draft<'a>>, Vec<String>)> {
    let (mut drafts, mut descriptions) =
        (declare_with(root, &[KEYS, &["description"]].concat())?, Vec::new());
    for Draft { variable, table, .. } in &mut drafts {
        if !variable.variant().architecture.is_exact() {
            let cause = "this `oracle` knows only the present, and an agreement needs an exact one";
            return Err(table.require("oracle")?.error(cause));
        }
        match table.get("clock") {
            None => variable.clock = Clock::Source,
            Some(item)
                if variable.clock == Clock::Chain
                    && variable.max_gap_ms.is_none_or(|ms| ms == NEVER) =>
            {
                return Err(item.error(
                    "in an agreement, the chain's `clock` needs a `max_gap`, or a dead provider would look like a value that stands still",
                ));
            }
            Some(_) => {}
        }
        descriptions
            .push(table.optional("description", Item::string)?.unwrap_or_default().to_owned());
    }
    Ok((drafts, descriptions))
}

fn declare_with<'a>(root: &Table<'a>, keys: &[&str]) -> Result<Vec<Draft<'a>>> {
    let entries = root.optional("variables", Item::entries)?.unwrap_or_default();
    if let Some(extra) = entries.get(MAX_VARIABLES) {
        return Err(extra.error(format!("a scenario has at most {MAX_VARIABLES} variables")));
    }
    let draft = |entry: Item<'a>| {
        let table = entry.table(keys)?;
        let variants = Variant::all().map(|variant| (variant.to_string(), variant));
        let clocks = [Clock::Chain, Clock::Source].map(|clock| (clock.name(), clock));
        let variable = Variable {
            oracle: table.optional("oracle", |item| item.one_of("oracle", variants))?,
            clock: table
                .optional("clock", |item| item.one_of("clock", clocks))?
                .unwrap_or(Clock::Chain),
            lag_ms: table.optional("lag", Item::duration_ms)?.unwrap_or(0),
            max_gap_ms: table.optional("max_gap", Item::max_gap_ms)?,
            address: table.optional("address", |item| item.string().map(str::to_owned))?,
            words: table.optional("values", Words::from_toml)?.unwrap_or_default(),
            line: entry.line(),
            ..Variable::new(entry.key)
        };
        let csv = table.optional("csv", CsvSource::from_toml)?;
        let csv = csv.map(|csv| CsvSource { words: variable.words.clone(), ..csv });
        if csv.is_some() {
            table.exactly_one(&["csv", "initial"])?;
        }
        let is_zoned = root.get("zone").is_some();
        Ok(Draft { variable, needed_decimals: 0, table, csv, is_zoned, changes: BTreeMap::new() })
    };
    entries.into_iter().map(draft).collect()
}

/// Fixes each variable's decimals, adds its changes to `timeline`, and returns the initial values.
pub fn resolve(
    drafts: &mut [Draft],
    timeline: &mut Vec<Step>,
    to_simulate: bool,
) -> Result<Vec<Value>> {
    let sets = drafts.iter().flat_map(|draft| draft.changes.keys().copied());
    let times: Vec<_> = timeline.iter().map(|step| step.at).chain(sets).collect();
    let (first, last) =
        (times.iter().min().map_or(0, |at| *at), times.iter().max().map_or(0, |at| *at));
    let activations = timeline.iter().filter(|step| matches!(step.action, Action::Activate { .. }));
    let activated_at = activations.map(|step| step.at).min().unwrap_or(first);

    let mut initial = Vec::new();
    for (variable, draft) in drafts.iter_mut().enumerate() {
        draft.settle_clock(
            timeline.iter().any(|step| step.action == Action::Disconnect { variable }),
        )?;
        let (before, changes) = match draft.csv.take() {
            Some(csv) if to_simulate || csv.file.exists() => {
                draft.history_from_rows(&csv, first, Span { from: activated_at, until: last })?
            }
            _ => draft.history_from_steps()?,
        };
        // Only values from activation on count, so one that is set by then can stand in.
        let early = changes.first().filter(|(at, _)| *at <= activated_at).map(|(_, value)| *value);
        match before.or(early) {
            Some(value) => initial.push(value),
            None if to_simulate => return Err(draft.no_value(activated_at, changes.first())),
            None => {}
        }
        timeline.extend(
            changes
                .into_iter()
                .map(|(at, value)| Step { at, action: Action::Set { variable, value } }),
        );
    }
    Ok(initial)
}

/// The spans longer than `max_gap_ms` without a row that touch the time from `first` to `last`.
fn unobserved(rows: &[Row], max_gap_ms: u64, first: Timestamp, last: Timestamp) -> Vec<Unobserved> {
    let next_times = rows.iter().skip(1).map(|row| Some(row.at)).chain([None]);
    let too_long = rows
        .iter()
        .zip(next_times)
        .filter(|(row, next)| next.unwrap_or(last).saturating_sub(row.at) > max_gap_ms);
    too_long
        .map(|(row, next)| Unobserved { after: row.at, before: next.unwrap_or(Timestamp::MAX) })
        .filter(|span| span.before > first && span.after < last)
        .collect()
}

impl<'a> Draft<'a> {
    pub fn set(&mut self, at: Timestamp, to: Item<'a>) -> Result<()> {
        if self.csv.is_some() {
            let name = quote(&self.variable.name);
            return Err(
                to.error(format!("{name} takes its values from `csv`, so it cannot be set"))
            );
        }
        self.needed_decimals = self.needed_decimals.max(to.value(&self.variable.words)?.decimals());
        self.changes.insert(at, to);
        Ok(())
    }

    /// On the chain clock a late or absent provider would change what happened, which is rarely
    /// what a scenario means. So such a variable has that clock only if it asks for it.
    fn settle_clock(&mut self, disconnects: bool) -> Result<()> {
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

    fn fix_decimals<'d>(&mut self, numbers: impl Iterator<Item = &'d Decimal>) -> Result<u8> {
        let needed = numbers.map(Decimal::decimals).fold(self.needed_decimals, u8::max);
        let given = self.table.optional("decimals", |item| item.whole(0..=MAX_DECIMALS))?;
        self.variable.decimals = given.unwrap_or(needed.min(MAX_DECIMALS));
        Ok(self.variable.decimals)
    }

    fn history_from_steps(&mut self) -> Result<ValueHistory> {
        let initial = self.table.get("initial");
        let value = initial.map(|item| item.value(&self.variable.words)).transpose()?;
        let decimals = self.fix_decimals(value.iter())?;
        let fixed = |item: &Item| item.check(item.value(&self.variable.words)?.to_fixed(decimals));
        let changes = self.changes.iter().map(|(at, item)| Ok((*at, fixed(item)?)));
        Ok((initial.as_ref().map(fixed).transpose()?, changes.collect::<Result<_>>()?))
    }

    /// Rows before the `first` step give the initial value, and rows after the `last` are left out.
    fn history_from_rows(
        &mut self,
        csv: &CsvSource,
        first: Timestamp,
        race: Span,
    ) -> Result<ValueHistory> {
        let (last, key) = (race.until, self.table.get("csv").unwrap_or(self.table.item));
        let series = csv.read_series().map_err(|error| match error.line {
            Some(_) => error,
            None => key.error(error),
        })?;
        let silences = series.silences(race, self.variable.max_gap_ms);
        let Series { rows, digest, mut warnings } = series;
        warnings.extend(silences);
        if self.is_zoned && digest.assumes_utc() {
            warnings.push(key.error("the scenario's `zone` is not for its series; this one is read in UTC unless `csv` has a `zone`"));
        }
        (self.variable.digest, self.variable.warnings) = (Some(digest), warnings);
        let decimals = self.fix_decimals(rows.iter().map(|row| &row.value))?;
        if let Some(max_gap_ms) = self.variable.max_gap_ms {
            self.variable.unobserved = unobserved(&rows, max_gap_ms, first, last);
        }
        let fixed = |row: &Row| {
            row.value.to_fixed(decimals).map_err(|it| InputError::new(&csv.file, row.line, it))
        };
        let (earlier, later) = rows.split_at(rows.partition_point(|row| row.at < first));
        let changes =
            later.iter().take_while(|row| row.at <= last).map(|row| Ok((row.at, fixed(row)?)));
        Ok((earlier.last().map(fixed).transpose()?, changes.collect::<Result<_>>()?))
    }

    fn no_value(&self, activated_at: Timestamp, first: Option<&(Timestamp, Value)>) -> InputError {
        let fix = match (self.table.get("csv"), first) {
            (None, _) => "give it `initial` or `csv`".to_owned(),
            (_, Some((at, _))) => {
                format!("its first row is at {}, so activate no earlier", format_time(*at))
            }
            _ => "its file has no row by the last step".to_owned(),
        };
        let (name, at) = (quote(&self.variable.name), format_time(activated_at));
        self.table.item.error(format!("variable {name} has no value at activation ({at}); {fix}"))
    }
}
