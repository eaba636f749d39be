//! A provider gets its values from HTTP APIs, CSV files or pushes. This reads one `[sources.NAME]`
//! table, and checks that its durations fit together.

use super::{
    Text,
    values::{MINUTE_MS, SECOND_MS, duration, positive_ms, url},
};
use deferred_choice_formats::{Result, series::CsvSource, time::NEVER, toml::Item, words::Words};
use deferred_choice_interfaces::oracle::MAX_DECIMALS;
use std::time::Duration;

#[derive(Clone, Debug)]
pub struct Source {
    pub name: String,
    pub decimals: u8,
    /// The words that it gives in place of numbers, if any.
    pub words: Words,
    pub round: bool,
    pub max_gap_ms: u64,
    pub blind_after_ms: u64,
    pub retention_ms: Option<u64>,
    pub interval: Duration,
    pub kind: SourceKind,
}

#[derive(Clone, Debug)]
pub enum SourceKind {
    Http(Http),
    Csv(CsvSource),
    Push,
}

#[derive(Clone, Debug)]
pub struct Http {
    pub url: Text,
    pub pointer: String,
    pub time_pointer: Option<String>,
    /// The server's clock is wrong, so an old `Date` does not mean an old reply.
    pub ignore_date: bool,
    pub headers: Vec<(String, Text)>,
    pub timeout: Duration,
}

impl Source {
    /// Whether values that we miss can be read later. If so, no peer can know more than we do.
    pub fn keeps_its_past(&self) -> bool {
        matches!(self.kind, SourceKind::Csv(_))
    }

    /// The longest time between two observations that leaves no hole in its series.
    pub fn observed_every_ms(&self) -> u64 {
        match &self.kind {
            SourceKind::Http(Http { time_pointer: None, .. }) => {
                self.blind_after_ms.min(self.max_gap_ms)
            }
            SourceKind::Http(_) | SourceKind::Csv(_) | SourceKind::Push => self.max_gap_ms,
        }
    }

    pub(super) fn parse(item: &Item, has_token: bool) -> Result<Self> {
        let table = item.table(&[
            "decimals",
            "values",
            "round",
            "max_gap",
            "blind_after",
            "retention",
            "interval",
            "http",
            "csv",
            "push",
        ])?;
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
        let entry = table.exactly_one(&["http", "csv", "push"])?;
        let kind = match entry.key {
            "http" => SourceKind::Http(Http::parse(&entry)?),
            "csv" => {
                SourceKind::Csv(CsvSource { words: words.clone(), ..CsvSource::from_toml(&entry)? })
            }
            _ if !entry.boolean()? => return Err(entry.error("`push` can only be true")),
            _ if !has_token => {
                return Err(entry.error("pushing needs a `token` at the top of the file"));
            }
            _ => SourceKind::Push,
        };
        let interval = duration(&table, "interval", 5 * SECOND_MS)?;
        let max_gap = match table.get("max_gap").map(|item| item.max_gap_ms()) {
            Some(Ok(NEVER)) => Duration::from_millis(NEVER),
            _ => duration(&table, "max_gap", 10 * MINUTE_MS)?,
        };
        if matches!(kind, SourceKind::Http(_)) && max_gap <= interval {
            return Err(
                item.error("`max_gap` must be longer than `interval`, or every poll leaves a gap")
            );
        }
        // One poll may fail, and the next be slow.
        let blind_after =
            duration(&table, "blind_after", 2 * (interval.as_millis() as u64 + SECOND_MS))?;
        if blind_after <= interval {
            return Err(item.error("`blind_after` must be longer than `interval`"));
        }
        Ok(Self {
            name: item.key.to_owned(),
            decimals,
            words,
            round: table.optional("round", Item::boolean)?.unwrap_or(false),
            max_gap_ms: max_gap.as_millis() as u64,
            blind_after_ms: blind_after.as_millis() as u64,
            retention_ms: table.optional("retention", positive_ms)?,
            interval,
            kind,
        })
    }
}

impl Http {
    fn parse(item: &Item) -> Result<Self> {
        let table =
            item.table(&["url", "pointer", "time_pointer", "ignore_date", "headers", "timeout"])?;
        let pointer = |item: &Item| {
            let pointer = Some(item.string()?).filter(|it| it.is_empty() || it.starts_with('/'));
            item.check(
                pointer
                    .map(str::to_owned)
                    .ok_or("a JSON Pointer starts with `/`, as in \"/main/temp\""),
            )
        };
        let address = table.require("url")?;
        if !address.is_table() {
            url(&address, ["http://", "https://"])?;
        }
        let headers = table.optional("headers", Item::entries)?.unwrap_or_default();
        Ok(Self {
            url: Text::parse(&address)?,
            pointer: pointer(&table.require("pointer")?)?,
            time_pointer: table.optional("time_pointer", pointer)?,
            ignore_date: table.optional("ignore_date", Item::boolean)?.unwrap_or(false),
            headers: headers
                .iter()
                .map(|it| Ok((it.key.to_owned(), Text::parse(it)?)))
                .collect::<Result<_>>()?,
            timeout: duration(&table, "timeout", 5 * SECOND_MS)?,
        })
    }
}
