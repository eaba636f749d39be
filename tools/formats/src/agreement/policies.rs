//! An insurer sells one cover many times, each with its own figures and its own farmer. This reads
//! a CSV table with one such instance in each row.

use super::Agreement;
use crate::{
    InputError, Result, error::quote, series::loosely, text, time::parse_time_in, unknown,
};
use deferred_choice_agreement::Number;
use deferred_choice_interfaces::Timestamp;
use std::path::Path;

pub const MAX_POLICIES: usize = 100_000;

const MAX_BYTES: u64 = 32 * text::MIB;

/// A spreadsheet writes a date as the days since 1900, which stay below this for centuries.
const LAST_DAY_COUNT: u64 = 1_000_000;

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
        let is_preamble = |line: &str| line.starts_with('#') || line.starts_with("sep=");
        let header = text.lines().find(|line| !line.trim().is_empty() && !is_preamble(line));
        let is_in_header = |byte: &u8| header.is_some_and(|it| it.as_bytes().contains(byte));
        let delimiter = [b'\t', b';'].into_iter().find(is_in_header).unwrap_or(b',');
        let mut reader = csv::ReaderBuilder::new();
        reader.has_headers(false).flexible(true).trim(csv::Trim::All);
        let records = reader.delimiter(delimiter).from_reader(text.as_bytes());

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
            let is_above_header =
                columns.is_none() && cells.first().is_some_and(|it| is_preamble(it));
            if is_above_header || cells.iter().all(|cell| cell.is_empty()) {
                continue;
            }
            let Some(columns) = &columns else {
                columns = Some(self.columns(&cells).map_err(error)?);
                continue;
            };
            if policies.len() == MAX_POLICIES {
                return Err(error(format!("a table has at most {MAX_POLICIES} rows")));
            }
            let policy =
                self.policy((line, delimiter), columns, &cells, defaults).map_err(error)?;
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

    /// Whether its timeline has real dates, and not small numbers of seconds.
    fn is_dated(&self) -> bool {
        self.activated_at().is_some_and(|at| at >= LAST_DAY_COUNT * 1000)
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
        (line, delimiter): (usize, u8),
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
                Column::Start if self.is_dated() && is_day_count(cell) => {
                    return Err(format!(
                        "`start`: {} looks like a spreadsheet's count of days; write the date as 2024-03-01",
                        quote(cell)
                    ));
                }
                Column::Parameter(name) if delimiter == b';' && may_group_thousands(cell) => {
                    return Err(format!(
                        "{}: the point in {} could separate thousands; leave it out, or add a zero at the end",
                        quote(name),
                        quote(cell)
                    ));
                }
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

fn is_day_count(cell: &str) -> bool {
    let whole = cell.split('.').next().unwrap_or(cell);
    whole.parse::<u64>().is_ok_and(|days| days < LAST_DAY_COUNT)
}

/// Where a semicolon separates cells, `20.000` is as likely twenty thousand as twenty.
fn may_group_thousands(cell: &str) -> bool {
    let digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    cell.trim_start_matches('-').split_once('.').is_some_and(|(whole, rest)| {
        let leads = (1..=3).contains(&whole.len()) && !whole.starts_with('0');
        leads && rest.len() == 3 && digits(whole) && digits(rest)
    })
}
