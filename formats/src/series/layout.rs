//! Finds the delimiter, the header and the two columns.

use super::{Cell, Problem};
use crate::{error::quote, unknown};

/// How many rows may stand above the header.
const MAX_TITLE_ROWS: usize = 100;

const DELIMITERS: [u8; 4] = *b",;\t|";

/// Spellings of "no reading".
const MISSING: [&str; 12] =
    ["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "–", "—", "\\n"];

/// Labels of a row that sums up the others.
const TOTALS: [&str; 4] = ["total", "totals", "sum", "average"];

pub struct Columns {
    pub delimiter: u8,
    pub times: Vec<Cell>,
    pub values: Vec<Cell>,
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
fn loosely(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Each record with its line. Any text is CSV of some shape, so none fails.
fn records(text: &str, delimiter: u8) -> impl Iterator<Item = (csv::StringRecord, usize)> {
    let mut reader = csv::ReaderBuilder::new();
    reader.delimiter(delimiter).has_headers(false).flexible(true);
    reader.from_reader(text.as_bytes()).into_records().flatten().map(move |record| {
        // A record's position is where the empty lines before it begin.
        let line = record.position().map_or(1, |at| {
            let skipped = text.bytes().skip(at.byte() as usize).take_while(|byte| *byte == b'\n');
            at.line() as usize + skipped.count()
        });
        (record, line)
    })
}

/// The columns called `name`: those spelt exactly so, else those that differ only in form.
fn find(header: &csv::StringRecord, name: &str) -> Vec<usize> {
    let spelt = |same: &dyn Fn(&str) -> bool| -> Vec<_> {
        header.iter().enumerate().filter(|(_, cell)| same(clean(cell))).map(|it| it.0).collect()
    };
    let (exact, loose) = (spelt(&|cell| cell == name.trim()), loosely(name));
    if exact.is_empty() && !loose.is_empty() {
        spelt(&|cell| loosely(cell) == loose)
    } else {
        exact
    }
}

pub fn columns(text: &str, time_column: &str, value_column: &str) -> Result<Columns, Problem> {
    let candidates = DELIMITERS.iter().flat_map(|&delimiter| {
        records(text, delimiter)
            .take(MAX_TITLE_ROWS + 1)
            .map(move |(row, line)| (delimiter, row, line))
    });
    let score = |row: &csv::StringRecord| {
        [time_column, value_column].iter().filter(|name| !find(row, name).is_empty()).count()
    };
    let best =
        candidates.min_by_key(|(_, row, line)| (usize::MAX - score(row), row.len() < 2, *line));
    let (delimiter, header, header_line) = best.ok_or(("the file is empty".to_owned(), 1))?;
    let position = |name| match find(&header, name)[..] {
        [position] => Ok(position),
        [] => Err((unknown("column", name, header.iter().map(clean)), header_line)),
        _ => Err((format!("several columns are called {}", quote(name)), header_line)),
    };
    let (time_position, value_position) = (position(time_column)?, position(value_column)?);

    let filled = |row: &csv::StringRecord| {
        row.iter().collect::<Vec<_>>().iter().rposition(|it| !clean(it).is_empty())
    };
    let mut columns = Columns { delimiter, times: Vec::new(), values: Vec::new() };
    for (row, line) in records(text, delimiter).filter(|(_, line)| *line > header_line) {
        let cell = |position| clean(row.get(position).unwrap_or_default());
        let (time, value) = (cell(time_position), cell(value_position));
        let is_note =
            cell(0).starts_with('#') && !cell(0).starts_with("#N/A") && !cell(0).starts_with("##")
                || TOTALS.contains(&loosely(cell(0)).as_str());
        let repeats_header = loosely(time) == loosely(time_column) && !time.is_empty();
        if is_note || repeats_header {
            continue;
        }
        if row.iter().any(|cell| {
            cell.contains('\n') && cell.matches(char::from(delimiter)).count() >= header.len()
        }) {
            return Err(("a quote opens here and swallows the rows after it".into(), line));
        }
        if filled(&row) >= Some(header.len()) {
            let cause = "the row has more cells than the header; is a decimal comma not in quotes?";
            return Err((cause.into(), line));
        }
        if MISSING.contains(&value.to_lowercase().as_str()) {
            // Otherwise such a row would pass for one without a reading.
            if row.len() == 1
                && cell(0).bytes().any(|byte| byte != delimiter && b";\t|".contains(&byte))
            {
                return Err(("the row has another delimiter than the header".into(), line));
            }
            continue;
        }
        if time.is_empty() {
            return Err((format!("the value {} has no time", quote(value)), line));
        }
        columns.times.push((time.to_owned(), line));
        columns.values.push((value.to_owned(), line));
    }
    Ok(columns)
}
