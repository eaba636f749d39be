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
    pub fn new<S: AsRef<str>>(cells: impl IntoIterator<Item = S>, line: usize) -> Self {
        Self { cells: cells.into_iter().collect(), line }
    }

    pub fn is_empty(&self) -> bool {
        self.iter().all(str::is_empty)
    }

    /// Empty past the row's end.
    pub fn cell(&self, position: usize) -> &str {
        clean(self.cells.get(position).unwrap_or_default())
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(clean)
    }
}

/// A cell without the padding, quotes and marks that spreadsheets add.
pub fn clean(cell: &str) -> &str {
    // Nearly every cell is clean already, and each is asked for several times.
    if let [first, .., last] = cell.as_bytes()
        && first.is_ascii_alphanumeric()
        && last.is_ascii_alphanumeric()
    {
        return cell;
    }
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

/// The words of a name in lower case, as `temp` and `max` of `tempMax` or `TEMP_MAX`.
pub fn words_of(name: &str) -> Vec<String> {
    let (mut spaced, mut previous) = (String::new(), ' ');
    for c in name.chars() {
        if previous.is_lowercase() && c.is_uppercase() {
            spaced.push(' ');
        }
        spaced.push(if c.is_alphabetic() { c } else { ' ' });
        previous = c;
    }
    spaced.split_whitespace().map(str::to_lowercase).collect()
}

pub fn has_digit(cell: &str) -> bool {
    cell.bytes().any(|byte| byte.is_ascii_digit())
}

pub fn is_digits(cell: &str) -> bool {
    !cell.is_empty() && cell.bytes().all(|byte| byte.is_ascii_digit())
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
