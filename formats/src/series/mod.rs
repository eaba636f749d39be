//! One variable over time, from a CSV file as people and spreadsheets save it.

mod dates;
mod layout;
mod numbers;

pub use dates::DateOrder;
pub use numbers::DecimalMark;

use crate::{InputError, Result, number::Decimal, text, time::format_time, toml::Item};
use deferred_choice_interfaces::Timestamp;
use encoding_rs::Encoding;
use std::path::PathBuf;

pub const MAX_BYTES: u64 = 64 * text::MIB;

/// Where a series is, and what settles the ambiguities of its file.
#[derive(Clone, Debug, PartialEq)]
pub struct CsvSource {
    pub file: PathBuf,
    pub time_column: String,
    pub value_column: String,
    pub date_order: Option<DateOrder>,
    pub decimal_mark: Option<DecimalMark>,
    pub time_unit: Option<TimeUnit>,
    pub encoding: Option<&'static Encoding>,
}

/// What a time that is a bare number counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimeUnit {
    Seconds,
    Milliseconds,
    /// Days since 30 December 1899.
    SpreadsheetDays,
    /// Digits as in 20240301.
    CompactDate,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    pub at: Timestamp,
    pub value: Decimal,
    pub line: usize,
}

/// A cell's text and line.
type Cell = (String, usize);

/// A cause, and the line that shows it.
type Problem = (String, usize);

impl CsvSource {
    pub fn new(file: PathBuf, time_column: &str, value_column: &str) -> Self {
        let (time_column, value_column) = (time_column.to_owned(), value_column.to_owned());
        let (date_order, decimal_mark, time_unit, encoding) = (None, None, None, None);
        Self { file, time_column, value_column, date_order, decimal_mark, time_unit, encoding }
    }

    /// Reads a `csv = { … }` table.
    pub fn from_toml(item: &Item) -> Result<Self> {
        use {DateOrder::*, DecimalMark::*, TimeUnit::*};
        let table = item.table(&[
            "file",
            "time",
            "value",
            "date_order",
            "decimal_mark",
            "time_unit",
            "encoding",
        ])?;
        let units = [
            ("s", Seconds),
            ("ms", Milliseconds),
            ("spreadsheet", SpreadsheetDays),
            ("yyyymmdd", CompactDate),
        ];
        let orders = [("dmy", DayFirst), ("mdy", MonthFirst), ("ymd", YearFirst)];
        Ok(Self {
            file: table.require("file")?.path()?,
            time_column: table.require("time")?.string()?.to_owned(),
            value_column: table.require("value")?.string()?.to_owned(),
            date_order: table.optional("date_order", |it| it.one_of("date order", orders))?,
            decimal_mark: table.optional("decimal_mark", |it| {
                it.one_of("decimal mark", [(".", Point), (",", Comma)])
            })?,
            time_unit: table.optional("time_unit", |it| it.one_of("time unit", units))?,
            encoding: table.optional("encoding", |it| {
                let known = Encoding::for_label(it.string()?.as_bytes());
                it.check(known.ok_or("unknown encoding; write one like \"windows-1250\""))
            })?,
        })
    }

    /// The rows, oldest first and one for each time.
    pub fn read(&self) -> Result<Vec<Row>> {
        self.parse(&self.text()?)
    }

    /// Like [`read`](Self::read), but leaves out a last line that may still be being written.
    pub fn read_complete_lines(&self) -> Result<Vec<Row>> {
        let text = self.text()?;
        self.parse(text.rsplit_once('\n').map_or(&text, |(complete, _)| complete))
    }

    fn text(&self) -> Result<String> {
        text::decode(&self.file, &text::read_bytes(&self.file, MAX_BYTES)?, self.encoding)
    }

    pub fn parse(&self, text: &str) -> Result<Vec<Row>> {
        self.rows(text).map_err(|(cause, line)| InputError::new(&self.file, line, cause))
    }

    fn rows(&self, text: &str) -> Result<Vec<Row>, Problem> {
        let columns = layout::columns(text, &self.time_column, &self.value_column)?;
        let times = dates::parse(&columns.times, self.date_order, self.time_unit)?;
        let values = numbers::parse(&columns.values, self.decimal_mark, columns.delimiter)?;
        let lines = columns.times.iter().map(|(_, line)| *line);
        let mut rows: Vec<_> = times
            .into_iter()
            .zip(values)
            .zip(lines)
            .map(|((at, value), line)| Row { at, value, line })
            .collect();

        // Of two rows with one time the later counts, and only an ordered file says which that is.
        let ascends = rows.is_sorted_by_key(|row| row.at);
        let descends = rows.is_sorted_by(|a, b| a.at >= b.at);
        if ascends {
            rows.reverse();
        }
        rows.sort_by_key(|row| row.at);
        let clash =
            rows.windows(2).find(|pair| pair[0].at == pair[1].at && pair[0].value != pair[1].value);
        if let Some([first, second]) = clash.filter(|_| !ascends && !descends) {
            let (time, other) = (format_time(first.at), first.line);
            let cause = format!(
                "{time} has another value on line {other}; sort the rows by time or remove one"
            );
            return Err((cause, second.line));
        }
        rows.dedup_by_key(|row| row.at);
        Ok(rows)
    }
}
