//! Not every row under a header is a reading. A [`Sheet`] keeps those that are, and counts the
//! units, notes, totals, empty values and filtered rows that it skips.

use super::{
    CsvSource,
    cells::{self, Record, Shape, loosely, shape},
    header::Head,
    row::Problem,
};
use crate::{error::quote, unknown};
use std::collections::BTreeSet;

/// Rows under the header that may give units, or the kind of each column.
const MAX_UNIT_ROWS: usize = 3;

/// Labels of a row that sums up the others.
const TOTALS: [&str; 4] = ["total", "totals", "sum", "average"];

/// How many of a column's cells are kept to suggest one.
const SUGGESTIONS: usize = 100;

/// The rows under the header that gave no reading, by the reason.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Skipped {
    pub no_reading: usize,
    /// Left out by `where`.
    pub filtered: usize,
    /// Units, comments, totals and repeated headers.
    pub notes: usize,
    pub before_1970: usize,
    pub repeated: usize,
    pub corrected: usize,
}

impl Skipped {
    pub(super) fn by_reason(self) -> impl Iterator<Item = (usize, &'static str)> {
        let all = [
            (self.no_reading, "without a reading"),
            (self.filtered, "left out by `where`"),
            (self.notes, "of units, notes or totals"),
            (self.before_1970, "before 1970"),
            (self.repeated, "repeated"),
            (self.corrected, "corrected"),
        ];
        all.into_iter().filter(|(count, _)| *count > 0)
    }

    pub fn total(self) -> usize {
        self.by_reason().map(|(count, _)| count).sum()
    }
}

pub struct Sheet {
    pub head: Head,

    /// The positions of the time's columns, and of the value's.
    pub time: Vec<usize>,
    pub value: usize,
    pub unit_rows: Vec<Record>,
    /// The rows with a reading, in the file's order.
    pub records: Vec<Record>,
    pub skipped: Skipped,
    pub is_one_series: bool,
}

/// One cell of `where`.
struct Filter<'a> {
    position: usize,
    wanted: &'a str,
    seen: BTreeSet<String>,
    has_matched: bool,
    /// The first row that is left out, and may well be meant.
    near_miss: Option<Problem>,
}

impl<'a> Filter<'a> {
    fn new(position: usize, wanted: &'a str) -> Self {
        Self { position, wanted, seen: BTreeSet::new(), has_matched: false, near_miss: None }
    }

    fn admits(&mut self, record: &Record) -> bool {
        let cell = record.cell(self.position);
        self.has_matched |= cell == self.wanted;
        if !self.has_matched && self.seen.len() < SUGGESTIONS {
            self.seen.insert(cell.to_owned());
        }
        let is_alike = || cell.is_empty() || loosely(cell) == loosely(self.wanted);
        if self.near_miss.is_none() && cell != self.wanted && is_alike() {
            let found = if cell.is_empty() { "an empty cell".to_owned() } else { quote(cell) };
            let cause = format!(
                "`where` takes only {}, and leaves out the rows with {found}",
                quote(self.wanted)
            );
            self.near_miss = Some((cause, record.line));
        }
        cell == self.wanted
    }
}

impl Sheet {
    pub fn read(
        text: &str,
        source: &CsvSource,
        warnings: &mut Vec<Problem>,
    ) -> Result<Self, Problem> {
        let columns = source.columns();
        let head = Head::find(text, &columns)?;
        let time =
            columns.time.iter().map(|it| head.position(it, "time")).collect::<Result<_, _>>()?;
        let value = head.position(&columns.value, "value")?;
        let mut filters = Vec::new();
        for (key, wanted) in &source.only {
            let position = head.position(&head.column_of_key(key), "where")?;
            filters.push(Filter::new(position, wanted));
        }
        let (delimiter, body_line) = (head.delimiter, head.body_line);
        let (unit_rows, records, skipped) = Default::default();
        let mut sheet = Self {
            head,
            time,
            value,
            unit_rows,
            records,
            skipped,
            is_one_series: source.is_one_series,
        };

        let time_name = sheet.head.loose_name(sheet.time[0]);
        let mut width = sheet.head.header.as_ref().map(|header| header.cells.len());
        let body = cells::records(text, delimiter).filter(|record| record.line >= body_line);
        for (index, record) in body.enumerate() {
            let time = record.cell(sheet.time[0]);
            let repeats_header = !time_name.is_empty() && loosely(time) == time_name;
            if record.iter().all(str::is_empty) {
                continue;
            } else if index < MAX_UNIT_ROWS
                && sheet.records.is_empty()
                && sheet.gives_units(&record, source)
            {
                sheet.skipped.notes += 1;
                sheet.unit_rows.push(record);
                continue;
            } else if is_note(&record) && !sheet.is_dated_beside_a_mark(&record)
                || repeats_header
                || sheet.unit_rows.iter().any(|it| it.cells == record.cells)
            {
                sheet.skipped.notes += 1;
                continue;
            }
            sheet.check_form(&record, *width.get_or_insert(record.cells.len()))?;
            // Every filter sees the row, because each notes what it has met.
            let mut admitted = true;
            for filter in &mut filters {
                admitted &= filter.admits(&record);
            }
            let value = record.cell(sheet.value);
            if !admitted {
                sheet.skipped.filtered += 1;
            } else if source.means_no_reading(value) {
                sheet.skipped.no_reading += 1;
            } else if sheet.time.iter().any(|position| record.cell(*position).is_empty()) {
                return Err((format!("the value {} has no time", quote(value)), record.line));
            } else {
                sheet.records.push(record);
            }
        }
        warnings.extend(filters.iter_mut().filter_map(|it| it.near_miss.take()));
        match filters.iter().find(|it| !it.has_matched && !it.seen.is_empty()) {
            Some(Filter { wanted, seen, .. }) => Err((
                format!("`where` leaves no row: {}", unknown("cell", wanted, seen)),
                body_line,
            )),
            None => Ok(sheet),
        }
    }

    fn gives_units(&self, record: &Record, source: &CsvSource) -> bool {
        let (time, value) = (record.cell(self.time[0]), record.cell(self.value));
        let has_no_digit = !time.is_empty() && !time.contains(|c: char| c.is_ascii_digit());
        // "1" is the unit of a ratio.
        let is_reading = shape(value) == Shape::Number && !(value == "1" && has_no_digit);
        let is_damaged_time = time.chars().filter(char::is_ascii_digit).count() > 5;
        shape(time) == Shape::Text
            && !is_damaged_time
            && !is_reading
            && source.words.find(value).is_none()
            && !self.has_other_delimiter(record)
    }

    /// Whether a first cell such as "#2" only labels a row of data.
    fn is_dated_beside_a_mark(&self, record: &Record) -> bool {
        let label = record.cell(0).strip_prefix('#');
        label.is_some_and(|it| it.starts_with(|c: char| c.is_ascii_digit()))
            && shape(record.cell(self.time[0])) == Shape::Date
    }

    fn has_other_delimiter(&self, record: &Record) -> bool {
        record.cells.len() == 1
            && record
                .cell(0)
                .bytes()
                .any(|byte| byte != self.head.delimiter && b";\t|".contains(&byte))
    }

    fn check_form(&self, record: &Record, width: usize) -> Result<(), Problem> {
        let swallows = |cell: &str| {
            cell.contains('\n') && cell.matches(char::from(self.head.delimiter)).count() >= width
        };
        let model = if self.head.header.is_some() { "header" } else { "first" };
        let cause = if record.cells.iter().any(swallows) {
            "a quote opens here and swallows the rows after it".to_owned()
        } else if record.iter().skip(width).any(|cell| !cell.is_empty()) {
            format!("the row has more cells than the {model}; is a decimal comma not in quotes?")
        } else if width > 1 && self.has_other_delimiter(record) {
            // Otherwise such a row would pass for one without a reading.
            format!("the row has another delimiter than the {model}")
        } else {
            return Ok(());
        };
        Err((cause, record.line))
    }

    /// The positions of the columns that hold neither the time nor the value.
    pub fn other_columns(&self) -> impl Iterator<Item = usize> {
        let width = self.records.first().map_or(0, |record| record.cells.len());
        (0..width).filter(|position| *position != self.value && !self.time.contains(position))
    }

    /// The option that adds the column at `position` to the time.
    pub fn joined_with(&self, position: usize) -> String {
        let all = self.time.iter().chain([&position]).map(|it| self.head.column(*it).to_string());
        format!("`time = [{}]`", all.collect::<Vec<_>>().join(", "))
    }

    /// A column, for a message.
    pub fn describe(&self, position: usize) -> String {
        let column = self.head.column(position);
        format!("column {}", column.name().map_or(column.to_string(), quote))
    }
}

fn is_note(record: &Record) -> bool {
    let first = record.cell(0);
    first.starts_with('#') && !first.starts_with("#N/A") && !first.starts_with("##")
        || !first.starts_with(|c: char| c.is_ascii_digit())
            && TOTALS.contains(&loosely(first).as_str())
}

impl CsvSource {
    fn means_no_reading(&self, cell: &str) -> bool {
        let is_listed = self.missing.iter().flatten().any(|it| it.eq_ignore_ascii_case(cell));
        is_listed
            || match self.words.is_empty() {
                true => cells::is_missing(cell) || cells::is_missing_number(cell),
                false => cells::is_missing(cell) && self.words.find(cell).is_none(),
            }
    }
}
