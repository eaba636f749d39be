//! Not every row under a header is a reading, and a file may hold several tables. This finds the
//! wanted table, keeps its readings, and counts the units, notes, totals, empty values and filtered
//! rows that it skips.

use super::{
    Columns,
    cells::{self, Record, loosely},
    filter::Filter,
    header::Head,
    options::Options,
    row::Problem,
    row_kinds::{is_note, starts_with_digit},
    sheet::Sheet,
};
use crate::error::quote;

/// Rows under the header that may give units, or facts about each column.
const MAX_UNIT_ROWS: usize = 16;

/// Where in a text the series is.
pub struct Layout<'a> {
    pub columns: Columns,
    /// The cells of `where`.
    pub only: &'a [(String, String)],
    /// Which of the tables with these columns is meant, from 1.
    pub table: Option<usize>,
    /// Those that the text may have.
    pub delimiters: &'a [u8],
}

/// One table, while its rows are being read.
struct Table<'a> {
    sheet: Sheet,
    filters: Vec<Filter<'a>>,
    width: Option<usize>,
    time_name: String,
    /// Among the tables with these columns and any rows, from 1.
    number: usize,
    rows_met: usize,
    has_dated_rows: bool,
    /// The first sign that rows of another table are read as this one's.
    other_header: Option<Problem>,
}

/// Whether `text` has a table with the wanted columns.
pub fn has_columns(text: &str, layout: &Layout) -> bool {
    let head = Head::find(text, layout.delimiters, &layout.columns);
    head.is_ok_and(|head| head.has_body() && head.positions(&layout.columns).is_ok())
}

pub fn read(
    text: &str,
    layout: &Layout,
    options: &Options,
    warnings: &mut Vec<Problem>,
) -> Result<Sheet, Problem> {
    let head = Head::find(text, layout.delimiters, &layout.columns)?;
    let body_line = head.body_line;
    let mut body = cells::records(text, head.delimiter).filter(|record| record.line >= body_line);
    let mut table = Table::new(head, 1, layout, options)?;
    while let Some(record) = body.next() {
        let is_new_header = table.is_rearranged(&record, &layout.columns);
        let is_too_early = layout.table.is_some_and(|wanted| wanted > table.number);
        if is_new_header && (is_too_early || !table.has_dated_rows) {
            let number = table.number + usize::from(table.has_dated_rows);
            let Sheet { head, unit_rows, .. } = table.sheet;
            table = Table::new(head.moved_to(record, unit_rows), number, layout, options)?;
        } else if is_too_early {
            table.pass_over(record);
        } else if layout.table.is_some() && (is_new_header || table.ends_at(&record)) {
            table.sheet.skipped.notes += 1 + body.by_ref().filter(|it| !it.is_empty()).count();
        } else if is_new_header {
            let fix = "set `table = 1` for the rows above, or `table = 2` for those below";
            let cause = "a second table starts here, with the same columns in other places";
            return Err((format!("{cause}; {fix}"), record.line));
        } else {
            table.take(record)?;
        }
    }
    let Table { sheet, mut filters, number, other_header, .. } = table;
    if let Some(wanted) = layout.table.filter(|wanted| *wanted > number) {
        let cause = format!("there is no table {wanted} with these columns");
        return Err((format!("{cause}; set `table = {number}`"), 1));
    }
    warnings.extend(other_header);
    warnings.extend(filters.iter_mut().filter_map(|it| it.near_miss.take()));
    match filters.iter().find_map(Filter::refusal) {
        Some(cause) => Err((cause, sheet.head.body_line)),
        None => Ok(sheet),
    }
}

impl<'a> Table<'a> {
    fn new(
        head: Head,
        number: usize,
        layout: &Layout<'a>,
        options: &Options,
    ) -> Result<Self, Problem> {
        let (time, value) = head.positions(&layout.columns)?;
        let mut filters = Vec::new();
        for (key, wanted) in layout.only {
            filters.push(Filter::new(head.position(&head.column_of_key(key), "where")?, wanted));
        }
        Ok(Self {
            filters,
            width: head.header.as_ref().map(|header| header.cells.len()),
            time_name: head.loose_name(time[0]),
            sheet: Sheet::new(head, time, value, options),
            number,
            rows_met: 0,
            has_dated_rows: false,
            other_header: None,
        })
    }

    /// Whether `record` is a header with the wanted names that does not just repeat this table's.
    fn is_rearranged(&self, record: &Record, columns: &Columns) -> bool {
        let Sheet { time, value, .. } = &self.sheet;
        if starts_with_digit(record.cell(time[0])) || starts_with_digit(record.cell(*value)) {
            return false;
        }
        let has_other_width = self.width != Some(record.cells.len());
        Head::positions_in(record, columns).is_some_and(|(other_time, other_value)| {
            (&other_time, other_value) != (time, *value) || has_other_width && !self.has_dated_rows
        })
    }

    /// Whether `record` has text in place of a time, below rows that have one.
    fn ends_at(&self, record: &Record) -> bool {
        let repeats = |row: &Record| row.cells == record.cells;
        self.has_dated_rows
            && !self.sheet.is_dated(record)
            && !record.cell(self.sheet.time[0]).is_empty()
            && !is_note(record)
            && !self.sheet.head.header.iter().chain(&self.sheet.unit_rows).any(repeats)
    }

    /// Keeps only what may be a title of the next table.
    fn pass_over(&mut self, record: Record) {
        if self.sheet.is_dated(&record) && !record.cell(self.sheet.value).is_empty() {
            self.has_dated_rows = true;
        } else if self.sheet.unit_rows.len() < MAX_UNIT_ROWS {
            self.sheet.unit_rows.push(record);
        }
    }

    fn take(&mut self, record: Record) -> Result<(), Problem> {
        let time = record.cell(self.sheet.time[0]);
        let could_repeat = !starts_with_digit(time) || starts_with_digit(&self.time_name);
        let repeats_header =
            could_repeat && !self.time_name.is_empty() && loosely(time) == self.time_name;
        self.rows_met += 1;
        if record.is_empty() {
            return Ok(());
        } else if self.rows_met <= MAX_UNIT_ROWS
            && self.sheet.records.is_empty()
            && (self.sheet.gives_units(&record) || self.sheet.gives_facts(&record))
        {
            self.sheet.skipped.notes += 1;
            self.sheet.unit_rows.push(record);
            return Ok(());
        } else if is_note(&record) && !self.sheet.is_dated_beside_a_mark(&record)
            || repeats_header
            || self.sheet.unit_rows.iter().any(|it| it.cells == record.cells)
        {
            self.sheet.skipped.notes += 1;
            if repeats_header && self.other_header.is_none() {
                self.other_header = self.names_another_value(&record);
            }
            return Ok(());
        }
        let width = *self.width.get_or_insert(record.cells.len());
        self.sheet.check_form(&record, width).map_err(|cause| self.refusal(cause, &record))?;
        // Every filter sees the row, because each notes what it has met.
        let mut admitted = true;
        for filter in &mut self.filters {
            admitted &= filter.admits(&record);
        }
        let (value, is_dated) = (record.cell(self.sheet.value), self.sheet.is_dated(&record));
        self.has_dated_rows |= is_dated;
        if !admitted {
            self.sheet.skipped.filtered += 1;
        } else if self.sheet.options.means_no_reading(value) {
            self.sheet.skipped.no_reading += 1;
        } else if self.sheet.time.iter().any(|position| record.cell(*position).is_empty()) {
            return Err(self.refusal(format!("the value {} has no time", quote(value)), &record));
        } else if !is_dated {
            return Err(self.refusal(format!("{} is not a date or time", quote(time)), &record));
        } else {
            self.sheet.records.push(record);
        }
        Ok(())
    }

    /// Adds the option that leaves `record` out, if it lies above or below the rows with a time.
    fn refusal(&self, cause: String, record: &Record) -> Problem {
        let fix = if self.ends_at(record) {
            format!("; if the table ends above this row, set `table = {}`", self.number)
        } else if !self.has_dated_rows && !self.sheet.is_dated(record) {
            let numbers: Vec<_> = self.sheet.time.iter().map(|it| it + 1).collect();
            let time =
                if let [only] = numbers[..] { only.to_string() } else { format!("{numbers:?}") };
            let value = self.sheet.value + 1;
            format!("; if the table starts below this row, set `time = {time}, value = {value}`")
        } else {
            String::new()
        };
        (cause + &fix, record.line)
    }

    /// A warning, if a row that repeats the time's name heads other values.
    fn names_another_value(&self, record: &Record) -> Option<Problem> {
        let Sheet { head, value, .. } = &self.sheet;
        let name = record.cell(*value);
        (self.has_dated_rows && loosely(name) != head.loose_name(*value)).then(|| {
            let (name, own, number) = (quote(name), quote(head.name(*value)), self.number);
            let fix = format!("set `table = {number}` to leave them out");
            (format!("the rows of {name} below are read as more of {own}; {fix}"), record.line)
        })
    }
}
