//! Some files are ambiguous, and only the user can say how to read them. A [`CsvSource`] holds the
//! `csv = { … }` table, which names the file and its columns and settles such doubts.

use super::{
    DateOrder, DecimalMark, TimeUnit,
    options::{Options, Pass, inline_table, one_or_more},
};
use crate::{
    Result,
    toml::{Item, Table},
    words::Words,
    zone::Zone,
};
use encoding_rs::Encoding;
use std::{fmt, path::PathBuf};

pub const MAX_COLUMNS: usize = 10_000;

/// Year, month, day, hour, minute, second and offset.
pub const MAX_TIME_COLUMNS: usize = 7;
const MAX_CONDITIONS: usize = 16;

pub const KEYS: [&str; 12] = [
    "file",
    "time",
    "value",
    "date_order",
    "decimal_mark",
    "time_unit",
    "encoding",
    "zone",
    "repeated_hour",
    "where",
    "missing",
    "one_series",
];

/// Where a series is, and what settles the ambiguities of its file.
///
/// A [`FileSource`](super::FileSource) also takes `shift`, `scale`, `sheet` and `table`.
#[derive(Clone, Debug, PartialEq)]
pub struct CsvSource {
    pub file: PathBuf,
    pub time_column: String,
    pub value_column: String,
    /// In place of those two names.
    pub columns: Option<Columns>,
    pub date_order: Option<DateOrder>,
    pub decimal_mark: Option<DecimalMark>,
    pub time_unit: Option<TimeUnit>,
    pub encoding: Option<&'static Encoding>,
    /// For times that state none.
    pub zone: Option<Zone>,
    /// For an hour that occurs twice, where the rows pass through it only once.
    pub repeated_hour: Option<Pass>,
    /// Only the rows that have these cells in the columns with these names.
    pub only: Vec<(String, String)>,
    /// Whatever other columns say, all rows are of one series.
    pub is_one_series: bool,
    /// More cells that mean no reading. An empty list says that every number is a reading.
    pub missing: Option<Vec<String>>,
    /// What the cells hold in place of numbers, if anything.
    pub words: Words,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Columns {
    /// Their cells are joined.
    pub time: Vec<Column>,
    pub value: Column,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Column {
    Named(String),
    /// From 1.
    Numbered(usize),
}

impl Column {
    fn from_toml(item: &Item) -> Result<Self> {
        if item.is_string() {
            Ok(Self::Named(item.string()?.to_owned()))
        } else {
            item.whole(1..=MAX_COLUMNS).map(Self::Numbered)
        }
    }

    fn list_from_toml(item: &Item) -> Result<Vec<Self>> {
        let items = Some(one_or_more(item, MAX_TIME_COLUMNS)?).filter(|it| !it.is_empty());
        item.check(items.ok_or("names no column"))?.iter().map(Self::from_toml).collect()
    }

    pub(super) fn name(&self) -> Option<&str> {
        match self {
            Self::Named(name) => Some(name),
            Self::Numbered(_) => None,
        }
    }
}

/// As TOML.
impl fmt::Display for Column {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Named(name) => write!(formatter, "{name:?}"),
            Self::Numbered(number) => write!(formatter, "{number}"),
        }
    }
}

impl CsvSource {
    pub fn new(file: PathBuf, time_column: &str, value_column: &str) -> Self {
        Self {
            file,
            time_column: time_column.to_owned(),
            value_column: value_column.to_owned(),
            columns: None,
            date_order: None,
            decimal_mark: None,
            time_unit: None,
            encoding: None,
            zone: None,
            repeated_hour: None,
            only: Vec::new(),
            is_one_series: false,
            missing: None,
            words: Words::default(),
        }
    }

    /// Reads a `csv = { … }` table.
    pub fn from_toml(item: &Item) -> Result<Self> {
        let table = item.table(&KEYS)?;
        Self::named_in(&table)?.with(&table)
    }

    /// The file of a table that has every key which it needs.
    pub(super) fn named_in(table: &Table) -> Result<Self> {
        let file = table.require("file")?.path()?;
        table.require("time").and(table.require("value"))?;
        Ok(Self::new(file, "", ""))
    }

    /// Takes more keys, written as inside such a table.
    pub fn with_options(self, keys: &str) -> Result<Self> {
        inline_table("csv", keys, &KEYS[1..], |table| self.with(table))
    }

    pub(super) fn with(mut self, table: &Table) -> Result<Self> {
        let Columns { time, value } = self.columns();
        let time = table.optional("time", Column::list_from_toml)?.unwrap_or(time);
        let value = table.optional("value", Column::from_toml)?.unwrap_or(value);
        self.columns = match (&time[..], &value) {
            ([Column::Named(time)], Column::Named(value)) => {
                (self.time_column, self.value_column) = (time.clone(), value.clone());
                None
            }
            _ => Some(Columns { time, value }),
        };
        if let Some(item) = table.get("encoding") {
            let known = Encoding::for_label(item.string()?.as_bytes());
            let unknown = "unknown encoding; write one like \"windows-1250\"";
            self.encoding = Some(item.check(known.ok_or(unknown))?);
        }
        if let Some(item) = table.get("where") {
            let cells = item.entries()?;
            if cells.len() > MAX_CONDITIONS {
                return Err(item.error(format!("`where` names at most {MAX_CONDITIONS} columns")));
            }
            let cell = |it: &Item| Ok((it.key.to_owned(), it.text()?));
            self.only = cells.iter().map(cell).collect::<Result<_>>()?;
        }
        let Options {
            date_order,
            decimal_mark,
            time_unit,
            zone,
            repeated_hour,
            is_one_series,
            missing,
            ..
        } = self.options().with(table)?;
        Ok(Self {
            date_order,
            decimal_mark,
            time_unit,
            zone,
            repeated_hour,
            is_one_series,
            missing,
            ..self
        })
    }

    pub(super) fn options(&self) -> Options {
        Options {
            date_order: self.date_order,
            decimal_mark: self.decimal_mark,
            time_unit: self.time_unit,
            zone: self.zone.clone(),
            repeated_hour: self.repeated_hour,
            is_one_series: self.is_one_series,
            missing: self.missing.clone(),
            words: self.words.clone(),
            ..Options::default()
        }
    }

    pub(super) fn columns(&self) -> Columns {
        self.columns.clone().unwrap_or_else(|| Columns {
            time: vec![Column::Named(self.time_column.clone())],
            value: Column::Named(self.value_column.clone()),
        })
    }
}
