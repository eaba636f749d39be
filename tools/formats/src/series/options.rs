//! Times, numbers and missing values raise the same doubts in a CSV file, a workbook and JSON.
//! [`Options`] holds the keys that settle them, so that each means the same in every format.

use super::{DateOrder, DecimalMark, TimeUnit, cells, shift::Shift};
use crate::{
    Result,
    number::Decimal,
    toml::{Document, Item, Table},
    words::Words,
    zone::Zone,
};
use std::path::Path;

const MAX_MARKERS: usize = 64;

/// One of the two times that a clock shows the same hour.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pass {
    First,
    Second,
}

/// What a time names that is less than a full date.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Period {
    Year,
    Month,
    DayOfYear,
}

impl Period {
    /// Its `time_unit`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Year => "yyyy",
            Self::Month => "yyyymm",
            Self::DayOfYear => "yyyyddd",
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Options {
    pub date_order: Option<DateOrder>,
    pub decimal_mark: Option<DecimalMark>,
    pub time_unit: Option<TimeUnit>,
    /// Narrows [`TimeUnit::CompactDate`]. That enum is released, so it cannot gain variants.
    pub period: Option<Period>,
    pub zone: Option<Zone>,
    pub repeated_hour: Option<Pass>,
    pub is_one_series: bool,
    pub missing: Option<Vec<String>>,
    pub words: Words,
    pub shift: Option<Shift>,
    pub scale: Option<Decimal>,
    /// The value where JSON has null or nothing. It is not scaled.
    pub default: Option<Decimal>,
}

/// One item, or an array of at most `most`.
pub fn one_or_more<'a>(item: &Item<'a>, most: usize) -> Result<Vec<Item<'a>>> {
    let items = if item.is_array() { item.array()? } else { vec![*item] };
    item.check(Some(items).filter(|it| it.len() <= most).ok_or(format!("has at most {most} items")))
}

/// Reads `text`, which a command line gave as the inside of the table `name`.
pub fn inline_table<T>(
    name: &str,
    text: &str,
    keys: &[&str],
    read: impl FnOnce(&Table) -> Result<T>,
) -> Result<T> {
    let (flag, text) = (format!("--{name}"), format!("{name} = {{ {text} }}"));
    let document = Document::parse(Path::new(&flag), &text)?;
    read(&document.root(&[name])?.require(name)?.table(keys)?)
}

impl Options {
    /// Takes the keys of `table` that are options, and leaves the others to the caller.
    pub fn with(mut self, table: &Table) -> Result<Self> {
        use {DateOrder::*, DecimalMark::*};
        let orders = [("dmy", DayFirst), ("mdy", MonthFirst), ("ymd", YearFirst)];
        let marks = [(".", Point), (",", Comma)];
        let passes = [("first", Pass::First), ("second", Pass::Second)];
        for item in table.item.entries()? {
            match item.key {
                "date_order" => self.date_order = Some(item.one_of("date order", orders)?),
                "decimal_mark" => self.decimal_mark = Some(item.one_of("decimal mark", marks)?),
                "time_unit" => {
                    let units = TimeUnit::NAMES.map(|(name, unit)| (name, (unit, None)));
                    let periods = [Period::Year, Period::Month, Period::DayOfYear]
                        .map(|it| (it.name(), (TimeUnit::CompactDate, Some(it))));
                    let (unit, period) =
                        item.one_of("time unit", units.into_iter().chain(periods))?;
                    (self.time_unit, self.period) = (Some(unit), period);
                }
                "repeated_hour" => self.repeated_hour = Some(item.one_of("pass", passes)?),
                "one_series" => self.is_one_series = item.boolean()?,
                "zone" => self.zone = Some(item.zone()?),
                "missing" => {
                    let marks = one_or_more(&item, MAX_MARKERS)?;
                    self.missing = Some(marks.iter().map(Item::text).collect::<Result<_>>()?);
                }
                "shift" => self.shift = Some(item.check(Shift::parse(&item.text()?))?),
                "scale" => self.scale = Some(self.scale_from(&item)?),
                "default" => self.default = Some(item.value(&self.words)?),
                _ => {}
            }
        }
        Ok(self)
    }

    fn scale_from(&self, item: &Item) -> Result<Decimal> {
        let scale = item.check(Decimal::parse(&item.text()?))?;
        if !self.words.is_empty() {
            Err(item.error("`scale` multiplies numbers, so it cannot go with `values`"))
        } else if scale == 0.into() {
            Err(item.error("`scale` cannot be 0, which would make every value 0"))
        } else {
            Ok(scale)
        }
    }

    pub fn shift_ms(&self) -> i64 {
        self.shift.map_or(0, Shift::longest_ms)
    }

    pub fn means_no_reading(&self, cell: &str) -> bool {
        let is_listed = self.missing.iter().flatten().any(|it| it.eq_ignore_ascii_case(cell));
        is_listed
            || match self.words.is_empty() {
                true => cells::is_missing(cell) || cells::is_missing_number(cell),
                false => cells::is_missing(cell) && self.words.find(cell).is_none(),
            }
    }
}
