//! Some files are ambiguous, and only the user can say how to read them. A [`CsvSource`] holds the
//! `csv = { … }` table, which names the file and its columns and settles such doubts.

use super::{DateOrder, DecimalMark, TimeUnit};
use crate::{
    Result,
    toml::{Document, Item, Table},
    words::Words,
    zone::Zone,
};
use encoding_rs::Encoding;
use std::{
    fmt,
    path::{Path, PathBuf},
};

pub const MAX_COLUMNS: usize = 10_000;

/// Year, month, day, hour, minute, second and offset.
const MAX_TIME_COLUMNS: usize = 7;
const MAX_CONDITIONS: usize = 16;
const MAX_MARKERS: usize = 64;

const KEYS: [&str; 12] = [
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

/// One of the two times that a clock shows the same hour.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pass {
    First,
    Second,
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

/// One item, or an array of at most `most`.
fn one_or_more<'a>(item: &Item<'a>, most: usize) -> Result<Vec<Item<'a>>> {
    let items = if item.is_array() { item.array()? } else { vec![*item] };
    item.check(Some(items).filter(|it| it.len() <= most).ok_or(format!("has at most {most} items")))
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
        let file = table.require("file")?.path()?;
        table.require("time").and(table.require("value"))?;
        Self::new(file, "", "").with(&table)
    }

    /// Takes more keys, written as inside such a table.
    pub fn with_options(self, keys: &str) -> Result<Self> {
        let text = format!("csv = {{ {keys} }}");
        let document = Document::parse(Path::new("--csv"), &text)?;
        self.with(&document.root(&["csv"])?.require("csv")?.table(&KEYS[1..])?)
    }

    fn with(mut self, table: &Table) -> Result<Self> {
        use {DateOrder::*, DecimalMark::*};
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
        let orders = [("dmy", DayFirst), ("mdy", MonthFirst), ("ymd", YearFirst)];
        let marks = [(".", Point), (",", Comma)];
        let passes = [("first", Pass::First), ("second", Pass::Second)];
        for item in table.item.entries()? {
            match item.key {
                "date_order" => self.date_order = Some(item.one_of("date order", orders)?),
                "decimal_mark" => self.decimal_mark = Some(item.one_of("decimal mark", marks)?),
                "time_unit" => self.time_unit = Some(item.one_of("time unit", TimeUnit::NAMES)?),
                "repeated_hour" => self.repeated_hour = Some(item.one_of("pass", passes)?),
                "one_series" => self.is_one_series = item.boolean()?,
                "zone" => self.zone = Some(item.zone()?),
                "encoding" => {
                    let known = Encoding::for_label(item.string()?.as_bytes());
                    let unknown = "unknown encoding; write one like \"windows-1250\"";
                    self.encoding = Some(item.check(known.ok_or(unknown))?);
                }
                "where" => {
                    let cells = item.entries()?;
                    if cells.len() > MAX_CONDITIONS {
                        return Err(
                            item.error(format!("`where` names at most {MAX_CONDITIONS} columns"))
                        );
                    }
                    let cell = |it: &Item| Ok((it.key.to_owned(), it.text()?));
                    self.only = cells.iter().map(cell).collect::<Result<_>>()?;
                }
                "missing" => {
                    let marks = one_or_more(&item, MAX_MARKERS)?;
                    self.missing = Some(marks.iter().map(Item::text).collect::<Result<_>>()?);
                }
                _ => {}
            }
        }
        Ok(self)
    }

    pub(super) fn columns(&self) -> Columns {
        self.columns.clone().unwrap_or_else(|| Columns {
            time: vec![Column::Named(self.time_column.clone())],
            value: Column::Named(self.value_column.clone()),
        })
    }
}
