//! A provider gets its values from HTTP services, files or pushes, or works them out by a formula.
//! This reads the `[sources.NAME]` tables, and checks that the durations of each fit together.

use super::{
    secret::{Secret, Text},
    values::{MINUTE_MS, SECOND_MS, duration, positive_ms, url},
};
use deferred_choice_formats::{
    Result,
    formula::{self, Declared, Formulas, MaxGap},
    series::{FileSource, JsonReader},
    time::NEVER,
    toml::{Item, Table},
    words::Words,
};
use deferred_choice_interfaces::oracle::MAX_DECIMALS;
use std::time::Duration;

/// Each source has exactly one of these keys.
const ORIGINS: [&str; 5] = ["http", "csv", "json", "push", "formula"];

const SETTINGS: [&str; 8] =
    ["decimals", "values", "round", "max_gap", "open", "blind_after", "retention", "interval"];

#[derive(Clone, Debug)]
pub struct FullSource {
    pub name: String,
    pub decimals: u8,
    /// The words that it gives in place of numbers, if any.
    pub words: Words,
    pub round: bool,
    pub max_gap_ms: u64,
    /// The same limit, with the opening hours in which it counts.
    pub max_gap: MaxGap,
    pub blind_after_ms: u64,
    pub retention_ms: Option<u64>,
    pub interval: Duration,
    pub origin: Origin,
}

/// Where a source's values come from.
#[derive(Clone, Debug)]
pub enum Origin {
    Http(Box<Service>),
    File(FileSource),
    Push,
    /// The formula itself is among the config's [`Formulas`].
    Formula,
}

/// An HTTP service that answers in JSON.
#[derive(Clone, Debug)]
pub struct Service {
    pub url: Text,
    pub reader: JsonReader,
    /// The server's clock is wrong, so an old `Date` does not mean an old reply.
    pub ignore_date: bool,
    pub headers: Vec<(String, Text)>,
    pub timeout: Duration,
}

/// Reads all sources together, because a formula may name one that comes after it.
pub(super) fn parse_all(
    items: &[Item],
    token: Option<&Secret>,
) -> Result<(Vec<FullSource>, Formulas)> {
    let mut keys = [&SETTINGS[..], &ORIGINS].concat();
    keys.extend(formula::KEYS.iter().filter(|key| !ORIGINS.contains(key)));
    let (mut tables, mut sources) = (Vec::new(), Vec::new());
    for item in items {
        let table = item.table(&keys)?;
        sources.push(FullSource::parse(&table, token)?);
        tables.push(table);
    }
    let declared = tables.into_iter().zip(&sources).map(|(table, source)| Declared {
        table,
        words: &source.words,
        max_gap_ms: Some(source.max_gap_ms),
    });
    let formulas = Formulas::read(&declared.collect::<Vec<_>>())?;
    Ok((sources, formulas))
}

impl FullSource {
    /// Whether values that we miss can be had later. If so, no peer can know more than we do.
    pub fn keeps_its_past(&self) -> bool {
        matches!(self.origin, Origin::File(_) | Origin::Formula)
    }

    /// The longest time between two observations that leaves no hole in its series.
    pub fn observed_every_ms(&self) -> u64 {
        match &self.origin {
            Origin::Http(service) if !service.reader.has_time() => {
                self.blind_after_ms.min(self.max_gap_ms)
            }
            Origin::Http(_) | Origin::File(_) | Origin::Push => self.max_gap_ms,
            // It is worked out for every millisecond.
            Origin::Formula => 1,
        }
    }

    fn parse(table: &Table, token: Option<&Secret>) -> Result<Self> {
        let item = table.item;
        // The name goes into URLs and metric labels as it is.
        if item.key.is_empty()
            || !item.key.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c))
        {
            return Err(
                item.error("a source's name has only ASCII letters, digits, `-`, `_` and `.`")
            );
        }
        let words = table.optional("values", Words::from_toml)?.unwrap_or_default();
        let decimals = match table.get("decimals") {
            None if !words.is_empty() => 0,
            _ => table.require("decimals")?.whole(0..=MAX_DECIMALS)?,
        };
        let origin = Origin::parse(table, &words, token)?;
        let interval = duration(table, "interval", 5 * SECOND_MS)?;
        let max_gap_ms = match (&origin, table.get("max_gap").map(|item| item.max_gap_ms())) {
            (Origin::Formula, _) | (_, Some(Ok(NEVER))) => NEVER,
            _ => table.optional("max_gap", positive_ms)?.unwrap_or(10 * MINUTE_MS),
        };
        if matches!(origin, Origin::Http(_)) && Duration::from_millis(max_gap_ms) <= interval {
            return Err(
                item.error("`max_gap` must be longer than `interval`, or every poll leaves a gap")
            );
        }
        // One poll may fail, and the next be slow.
        let blind_after =
            duration(table, "blind_after", 2 * (interval.as_millis() as u64 + SECOND_MS))?;
        if blind_after <= interval {
            return Err(item.error("`blind_after` must be longer than `interval`"));
        }
        Ok(Self {
            name: item.key.to_owned(),
            decimals,
            words,
            round: table.optional("round", Item::boolean)?.unwrap_or(false),
            max_gap_ms,
            max_gap: MaxGap::read(table, max_gap_ms)?,
            blind_after_ms: blind_after.as_millis() as u64,
            retention_ms: table.optional("retention", positive_ms)?,
            interval,
            origin,
        })
    }
}

impl Origin {
    fn parse(table: &Table, words: &Words, token: Option<&Secret>) -> Result<Self> {
        let entry = table.exactly_one(&ORIGINS)?;
        Ok(match entry.key {
            "http" => Self::Http(Box::new(Service::parse(&entry, words)?)),
            "csv" | "json" => Self::File(FileSource::from_toml(&entry, words)?),
            "formula" => {
                for key in ["interval", "blind_after"] {
                    table.forbid(key, "a source that is observed; a formula follows its inputs")?;
                }
                Self::Formula
            }
            _ if !entry.boolean()? => return Err(entry.error("`push` can only be true")),
            _ if token.is_none() => {
                return Err(entry.error("pushing needs a `token` at the top of the file"));
            }
            _ => Self::Push,
        })
    }
}

impl Service {
    fn parse(item: &Item, words: &Words) -> Result<Self> {
        let own_keys = ["url", "ignore_date", "headers", "timeout"];
        let table = item.table(&[&own_keys, JsonReader::KEYS].concat())?;
        let address = table.require("url")?;
        if !address.is_table() {
            url(&address, ["http://", "https://"])?;
        }
        let headers = table.optional("headers", Item::entries)?.unwrap_or_default();
        Ok(Self {
            url: Text::parse(&address)?,
            reader: JsonReader::from_toml(&table, words)?,
            ignore_date: table.optional("ignore_date", Item::boolean)?.unwrap_or(false),
            headers: headers
                .iter()
                .map(|it| Ok((it.key.to_owned(), Text::parse(it)?)))
                .collect::<Result<_>>()?,
            timeout: duration(&table, "timeout", 5 * SECOND_MS)?,
        })
    }
}
