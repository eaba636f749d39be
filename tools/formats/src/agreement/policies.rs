//! An insurer sells one cover many times, each with its own figures and its own farmer. This reads
//! a CSV table with one such instance in each row.

use super::Agreement;
use crate::{InputError, Result, error::quote, text, time::parse_time_in, unknown};
use deferred_choice_agreement::Number;
use deferred_choice_interfaces::Timestamp;
use std::path::Path;

pub const MAX_POLICIES: usize = 100_000;

const MAX_BYTES: u64 = 32 * text::MIB;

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
    Parameter(&'a str),
    Party(usize),
}

impl Agreement {
    /// Reads a table whose columns are parameters, parties, `start` and `id`. A parameter without a
    /// column, or with an empty cell, has its value from `defaults`.
    pub fn policies(&self, path: &Path, defaults: &[Number]) -> Result<Vec<Policy>> {
        let text = text::read(path, MAX_BYTES)?;
        let header = text.lines().find(|line| !line.trim().is_empty()).unwrap_or_default();
        let delimiter = [b'\t', b';'].into_iter().find(|it| header.as_bytes().contains(it));
        let mut reader = csv::ReaderBuilder::new();
        reader.has_headers(false).flexible(true).trim(csv::Trim::All);
        let records = reader.delimiter(delimiter.unwrap_or(b',')).from_reader(text.as_bytes());

        let (mut columns, mut policies) = (None, Vec::new());
        let mut ids = std::collections::HashSet::new();
        for record in records.into_records() {
            let record = record.map_err(|error| InputError::new(path, None, error))?;
            // A record's position is that of any empty lines before it.
            let start =
                record.position().map_or((1, 0), |it| (it.line() as usize, it.byte() as usize));
            let skipped = text.bytes().skip(start.1).take_while(|byte| *byte == b'\n').count();
            let line = start.0 + skipped;
            let error = |cause: String| InputError::new(path, line, cause);
            let cells: Vec<_> = record.iter().collect();
            if cells.iter().all(|cell| cell.is_empty()) {
                continue;
            }
            let Some(columns) = &columns else {
                columns = Some(self.columns(&cells).map_err(error)?);
                continue;
            };
            if policies.len() == MAX_POLICIES {
                return Err(error(format!("a table has at most {MAX_POLICIES} rows")));
            }
            let policy = self.policy(line, columns, &cells, defaults).map_err(error)?;
            if let Some(id) = policy.id.as_ref().filter(|id| !ids.insert((*id).clone())) {
                return Err(error(format!("two rows have the `id` {}", quote(id))));
            }
            policies.push(policy);
        }
        if policies.is_empty() {
            return Err(InputError::new(path, None, "the table has no row under its header"));
        }
        Ok(policies)
    }

    /// What each heading means. A spreadsheet may leave empty ones at the end.
    fn columns(&self, headings: &[&str]) -> Result<Vec<Column<'_>>, String> {
        let head = &self.terms.head;
        let parameters =
            head.parameters.iter().map(|it| (&it.name[..], Column::Parameter(&it.name)));
        let parties =
            head.parties.iter().enumerate().map(|(index, it)| (&it[..], Column::Party(index)));
        let known: Vec<_> = parameters
            .chain(parties)
            .chain([("start", Column::Start), ("id", Column::Id)])
            .collect();
        let count = headings.iter().rposition(|it| !it.is_empty()).map_or(0, |last| last + 1);
        let mut columns = Vec::new();
        for heading in &headings[..count] {
            let exactly = known.iter().filter(|(name, _)| name == heading);
            let mut meanings: Vec<_> = exactly.collect();
            if meanings.is_empty() {
                meanings
                    .extend(known.iter().filter(|(name, _)| name.eq_ignore_ascii_case(heading)));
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
        cells: &[&str],
        defaults: &[Number],
    ) -> Result<Policy, String> {
        if cells.len() < columns.len() || cells[columns.len()..].iter().any(|it| !it.is_empty()) {
            return Err(format!(
                "the row has {} cells, and the header {}",
                cells.len(),
                columns.len()
            ));
        }
        let (parameters, parties) = (defaults.to_vec(), vec![None; self.terms.head.parties.len()]);
        let mut policy = Policy { line, id: None, start: None, parameters, parties };
        for (column, cell) in columns.iter().zip(cells) {
            match *column {
                Column::Start => {
                    let start = parse_time_in(cell, &self.zone);
                    policy.start = Some(start.map_err(|cause| format!("`start`: {cause}"))?);
                }
                _ if cell.is_empty() => {}
                Column::Id => policy.id = Some((*cell).to_owned()),
                Column::Party(party) => policy.parties[party] = Some((*cell).to_owned()),
                Column::Parameter(name) => {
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
