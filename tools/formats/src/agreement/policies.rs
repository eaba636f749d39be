//! An insurer sells one cover many times, each with its own figures and its own farmer. This reads
//! a CSV table with one such instance in each row.

use super::{
    Agreement,
    columns::{self, LAST_DAY_COUNT},
};
use crate::{
    InputError, Result, error::quote, series::loosely, text, time::parse_time_in, unknown,
};
use deferred_choice_agreement::{Number, expression::Unit, terms::Parameter};
use deferred_choice_interfaces::Timestamp;
use std::path::Path;

pub const MAX_POLICIES: usize = 100_000;

const MAX_BYTES: u64 = 32 * text::MIB;

/// How many lines may stand above the header.
const MAX_TITLE_LINES: usize = 100;

const TOTALS: [&str; 4] = ["total", "totals", "sum", "grand total"];

/// One row of the table.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Policy {
    pub line: usize,
    /// From the column `id`, in which no two rows agree.
    pub id: Option<String>,
    /// From the column `start`: when a backtest launches it.
    pub start: Option<Timestamp>,
    /// A value for each parameter.
    pub parameters: Vec<Number>,
    /// For each party, its address as written, if the row gives one.
    pub parties: Vec<Option<String>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Column<'a> {
    Id,
    Start,
    Parameter(&'a Parameter),
    Party(usize),
}

/// A row's line and cells.
type Record = (usize, Vec<String>);

impl Agreement {
    /// Reads a table whose columns are parameters, parties, `start` and `id`. A parameter without a
    /// column, or with an empty cell, has its value from `defaults`.
    pub fn policies(&self, path: &Path, defaults: &[Number]) -> Result<Vec<Policy>> {
        let text = text::read(path, MAX_BYTES)?;
        let (records, delimiter) = self.records(path, &text)?;
        let mut records = records.into_iter();
        let no_row = || InputError::new(path, None, "the table has no row under its header");
        let (line, headings) = records.next().ok_or_else(no_row)?;
        let columns = self.columns(&headings).map_err(|it| InputError::new(path, line, it))?;
        let mut records = Vec::from_iter(records);
        for (line, cells) in &records {
            check_row(&columns, cells).map_err(|cause| InputError::new(path, *line, cause))?;
        }
        for (index, column) in columns.iter().enumerate() {
            self.respell(&mut records, index, *column, delimiter).map_err(|(cause, line)| {
                InputError::new(path, line, format!("{}: {cause}", quote(&headings[index])))
            })?;
        }
        let (mut policies, mut ids) = (Vec::new(), std::collections::HashSet::new());
        for (line, cells) in records {
            let error = |cause: String| InputError::new(path, line, cause);
            let policy = self.policy(line, &columns, &cells, defaults).map_err(error)?;
            if let Some(id) = policy.id.as_ref().filter(|id| !ids.insert((*id).clone())) {
                return Err(error(format!("two rows have the `id` {}", quote(id))));
            }
            policies.push(policy);
        }
        if policies.is_empty() { Err(no_row()) } else { Ok(policies) }
    }

    /// The header and the rows under it that are not empty, and what separates their cells.
    fn records(&self, path: &Path, text: &str) -> Result<(Vec<Record>, u8)> {
        let is_note = |line: &str| {
            line.trim().is_empty() || line.starts_with('#') || line.starts_with("sep=")
        };
        let known = Vec::from_iter(self.known_columns().iter().map(|(name, _)| loosely(name)));
        let is_header =
            |line: &str| line.split(['\t', ';', ',']).any(|it| known.contains(&loosely(it)));
        let mut lines = (1..).zip(text.lines()).filter(|(_, line)| !is_note(line));
        let header = lines.clone().take(MAX_TITLE_LINES + 1).find(|(_, line)| is_header(line));
        let (first_line, header) = header.or(lines.next()).unwrap_or((usize::MAX, ""));
        let delimiter = [b'\t', b';'].into_iter().find(|it| header.as_bytes().contains(it));
        let delimiter = delimiter.unwrap_or(b',');

        let mut reader = csv::ReaderBuilder::new();
        reader.has_headers(false).flexible(true).trim(csv::Trim::All).delimiter(delimiter);
        let mut records = Vec::new();
        for record in reader.from_reader(text.as_bytes()).into_records() {
            let record = record.map_err(|error| InputError::new(path, None, error))?;
            // A record's position is that of any empty lines before it.
            let start =
                record.position().map_or((1, 0), |it| (it.line() as usize, it.byte() as usize));
            let line = start.0 + text.bytes().skip(start.1).take_while(|it| *it == b'\n').count();
            if line < first_line || record.iter().all(str::is_empty) {
                continue;
            } else if records.len() > MAX_POLICIES {
                let cause = format!("a table has at most {MAX_POLICIES} rows");
                return Err(InputError::new(path, line, cause));
            }
            records.push((line, record.iter().map(str::to_owned).collect()));
        }
        Ok((records, delimiter))
    }

    /// Rewrites the numbers or times of one column as a file would spell them.
    fn respell(
        &self,
        records: &mut [Record],
        index: usize,
        column: Column,
        delimiter: u8,
    ) -> Result<(), columns::Problem> {
        let cells = records.iter().map(|(line, cells)| (&cells[index][..], *line));
        let cells = Vec::from_iter(cells.filter(|(text, _)| !text.is_empty()));
        // A file may count in small numbers of seconds, and then so may its table.
        let is_dated = |at: Option<Timestamp>| at.is_some_and(|at| at >= LAST_DAY_COUNT * 1000);
        let spelled = match column {
            Column::Id | Column::Party(_) => None,
            Column::Start => columns::times(&cells, is_dated(self.activated_at()))?,
            Column::Parameter(parameter) => match parameter.unit {
                Unit::Time => columns::times(&cells, is_dated(parameter.default.to_ms()))?,
                Unit::Plain | Unit::Duration => columns::numbers(&cells, delimiter)?,
            },
        };
        let filled =
            records.iter_mut().map(|(_, cells)| &mut cells[index]).filter(|it| !it.is_empty());
        filled.zip(spelled.into_iter().flatten()).for_each(|(cell, text)| *cell = text);
        Ok(())
    }

    fn known_columns(&self) -> Vec<(&str, Column<'_>)> {
        let head = &self.terms.head;
        let parameters = head.parameters.iter().map(|it| (&it.name[..], Column::Parameter(it)));
        let parties =
            head.parties.iter().enumerate().map(|(index, it)| (&it[..], Column::Party(index)));
        parameters.chain(parties).chain([("start", Column::Start), ("id", Column::Id)]).collect()
    }

    /// What each heading means. A spreadsheet may leave empty ones at the end.
    fn columns(&self, headings: &[String]) -> Result<Vec<Column<'_>>, String> {
        let known = self.known_columns();
        let count = headings.iter().rposition(|it| !it.is_empty()).map_or(0, |last| last + 1);
        let mut columns = Vec::new();
        for heading in &headings[..count] {
            let exactly = known.iter().filter(|(name, _)| name == heading);
            let mut meanings: Vec<_> = exactly.collect();
            if meanings.is_empty() {
                meanings.extend(known.iter().filter(|(name, _)| loosely(name) == loosely(heading)));
            }
            match meanings[..] {
                [] => return Err(unknown("column", heading, known.iter().map(|(name, _)| name))),
                [(_, column)] if !columns.contains(column) => columns.push(*column),
                [_] => return Err(format!("the header has {} twice", quote(heading))),
                _ => {
                    return Err(format!(
                        "the column {} could mean two things; rename the parameter",
                        quote(heading)
                    ));
                }
            }
        }
        Ok(columns)
    }

    fn policy(
        &self,
        line: usize,
        columns: &[Column],
        cells: &[String],
        defaults: &[Number],
    ) -> Result<Policy, String> {
        let (parameters, parties) = (defaults.to_vec(), vec![None; self.terms.head.parties.len()]);
        let mut policy = Policy { line, id: None, start: None, parameters, parties };
        for (column, cell) in columns.iter().zip(cells) {
            match *column {
                Column::Start => {
                    let start = parse_time_in(cell, &self.zone);
                    policy.start = Some(start.map_err(|cause| format!("`start`: {cause}"))?);
                }
                _ if cell.is_empty() => {}
                Column::Id => policy.id = Some(cell.clone()),
                Column::Party(party) => policy.parties[party] = Some(cell.clone()),
                Column::Parameter(Parameter { name, .. }) => {
                    let hint = if cell.contains(',') {
                        "; write decimals with a point, and no separators"
                    } else {
                        ""
                    };
                    let set = self.set(&mut policy.parameters, name, cell);
                    set.map_err(|cause| format!("{}: {cause}{hint}", quote(name)))?;
                }
            }
        }
        Ok(policy)
    }
}

fn check_row(columns: &[Column], cells: &[String]) -> Result<(), String> {
    if cells.len() < columns.len() || cells[columns.len()..].iter().any(|it| !it.is_empty()) {
        return Err(format!("the row has {} cells, and the header {}", cells.len(), columns.len()));
    }
    // It would be launched as one more policy, as large as all the others together.
    let is_total = |cell: &String| TOTALS.iter().any(|total| loosely(total) == loosely(cell));
    match cells.iter().find(|cell| is_total(cell)) {
        Some(cell) => {
            Err(format!("{} marks a row of totals, which is no policy; remove it", quote(cell)))
        }
        None => Ok(()),
    }
}
