//! Spreadsheets pad and quote their cells, and spell "no reading" in many ways. This splits a file
//! into records of clean cells, and tells whether a cell looks like a number, a date, a time of day
//! or text.

use super::{counts, dates, numbers};

/// Spellings of "no reading", besides a run of [`FILLERS`].
const MISSING: [&str; 12] = [
    "na",
    "n/a",
    "#n/a",
    "n.a.",
    "<na>",
    "nan",
    "-nan",
    "null",
    "nil",
    "none",
    "\\n",
    "unavailable",
];

/// More of them, which could also be a word that a variable's `values` forgot.
const NO_NUMBER: [&str; 18] = [
    "unknown",
    "undefined",
    "missing",
    "no data",
    "nodata",
    "no value",
    "not available",
    "offline",
    "error",
    "err",
    "invalid",
    "m",
    "mm",
    "nd",
    "n/d",
    "k.a.",
    "#value!",
    "#div/0!",
];

const FILLERS: &str = "-–—.*?/_ ";

pub struct Record {
    pub cells: csv::StringRecord,
    pub line: usize,
}

impl Record {
    /// Empty past the row's end.
    pub fn cell(&self, position: usize) -> &str {
        clean(self.cells.get(position).unwrap_or_default())
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(clean)
    }
}

/// A cell without the padding, quotes and marks that spreadsheets add.
fn clean(cell: &str) -> &str {
    let invisible =
        |c: char| c.is_whitespace() || matches!(c, '\u{200b}'..='\u{200f}' | '\u{feff}');
    let cell = cell.trim_matches(invisible);
    let quoted = cell.trim_start_matches('=').strip_prefix('"').and_then(|it| it.strip_suffix('"'));
    quoted.unwrap_or(cell).trim_matches('\'').trim_matches(invisible)
}

/// A column's name without case, punctuation or spaces.
pub fn loosely(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Any text is CSV of some shape, so no record fails.
pub fn records(text: &str, delimiter: u8) -> impl Iterator<Item = Record> {
    let mut reader = csv::ReaderBuilder::new();
    reader.delimiter(delimiter).has_headers(false).flexible(true);
    reader.from_reader(text.as_bytes()).into_records().flatten().map(move |cells| {
        // A record's position is where the empty lines before it begin.
        let line = cells.position().map_or(1, |at| {
            let rest = text.as_bytes().get(at.byte() as usize..).unwrap_or_default();
            at.line() as usize + rest.iter().take_while(|byte| **byte == b'\n').count()
        });
        Record { cells, line }
    })
}

pub fn is_missing(cell: &str) -> bool {
    cell.chars().all(|c| FILLERS.contains(c))
        || MISSING.iter().any(|it| it.eq_ignore_ascii_case(cell))
}

pub fn is_missing_number(cell: &str) -> bool {
    NO_NUMBER.iter().any(|it| it.eq_ignore_ascii_case(cell))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Number,
    Date,
    Clock,
    Text,
}

pub fn shape(cell: &str) -> Shape {
    match cell {
        _ if counts::number(cell).is_some() => Shape::Number,
        _ if dates::is_date(cell) => Shape::Date,
        _ if dates::is_clock(cell) => Shape::Clock,
        _ if numbers::is_number(cell) => Shape::Number,
        _ => Shape::Text,
    }
}
