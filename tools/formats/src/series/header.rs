//! A file may have titles above its header, no header at all, and any of several delimiters. This
//! looks at the first rows to find the delimiter, the wanted columns and the line where the data
//! begins.

use super::{
    Column, Columns,
    cells::{self, Record, Shape, loosely, shape},
    periods,
    row::Problem,
};
use crate::{error::quote, unknown};

/// How many rows may stand above the header.
const MAX_TITLE_ROWS: usize = 10_000;

/// So many are looked at first, which keeps the usual file quick.
const USUAL_TITLE_ROWS: usize = 100;

pub const DELIMITERS: [u8; 4] = *b",;\t|";

const BY_NUMBER: &str =
    "pick the columns by number and without quotes, as in `time = 1, value = 2`";

/// The top of a file.
pub struct Head {
    pub delimiter: u8,
    pub titles: Vec<Record>,
    pub header: Option<Record>,
    /// The first line that is neither.
    pub body_line: usize,
}

/// The columns called `name`: those spelt exactly so, else those that differ only in form.
fn find(header: &Record, name: &str) -> Vec<usize> {
    let spelt = |same: &dyn Fn(&str) -> bool| -> Vec<_> {
        header.iter().enumerate().filter(|(_, cell)| same(cell)).map(|it| it.0).collect()
    };
    let (exact, loose) = (spelt(&|cell| cell == name.trim()), loosely(name));
    if exact.is_empty() && !loose.is_empty() {
        spelt(&|cell| loosely(cell) == loose)
    } else {
        exact
    }
}

fn top(text: &str, delimiter: u8, title_rows: usize) -> Vec<Record> {
    // The header, and a row to compare it with.
    cells::records(text, delimiter).take(title_rows + 2).collect()
}

/// Whether it is the `0,1,2` that a tool writes for columns without names.
fn counts_columns(row: &Record) -> bool {
    let names = || row.iter().skip_while(|cell| cell.is_empty());
    names().count() > 1 && names().zip(0..).all(|(cell, index)| cell == index.to_string())
}

impl Head {
    pub fn find(text: &str, delimiters: &[u8], columns: &Columns) -> Result<Self, Problem> {
        let all = || columns.time.iter().chain([&columns.value]);
        let numbers =
            all().map(|it| if let Column::Numbered(it) = it { Some(it - 1) } else { None });
        match numbers.collect::<Option<Vec<_>>>() {
            Some(positions) => Self::by_numbers(text, delimiters, &positions),
            None => Self::by_names(
                text,
                delimiters,
                &all().filter_map(Column::name).collect::<Vec<_>>(),
            ),
        }
    }

    fn by_names(text: &str, delimiters: &[u8], names: &[&str]) -> Result<Self, Problem> {
        let rank = |row: &Record| {
            let lacking = names.iter().filter(|name| find(row, name).is_empty()).count();
            (lacking, row.cells.len() < 2, row.line)
        };
        let best_among = |title_rows: usize| {
            let candidates = delimiters.iter().filter_map(|&delimiter| {
                let rows = top(text, delimiter, title_rows);
                let index =
                    (0..rows.len().min(title_rows + 1)).min_by_key(|it| rank(&rows[*it]))?;
                Some((delimiter, rows, index))
            });
            candidates.min_by_key(|(_, rows, index)| rank(&rows[*index]))
        };
        let best = best_among(USUAL_TITLE_ROWS)
            .filter(|(_, rows, index)| rank(&rows[*index]).0 == 0)
            .or_else(|| best_among(MAX_TITLE_ROWS));
        let (delimiter, mut titles, index) = best.ok_or(("the file is empty".to_owned(), 1))?;

        let header = &titles[index];
        let is_alike = |other: &Record| other.iter().map(shape).eq(header.iter().map(shape));
        let neighbours = [index.checked_sub(1), Some(index + 1)];
        let names_are_data = names.first().is_some_and(|name| shape(name) != Shape::Text);
        let is_data = (names_are_data || rank(header).0 == names.len())
            && header.iter().any(|cell| shape(cell) != Shape::Text)
            && neighbours.into_iter().flatten().filter_map(|it| titles.get(it)).any(is_alike);
        if is_data && !counts_columns(header) {
            return Err((
                format!("this row is data, so the file has no header; {BY_NUMBER}"),
                header.line,
            ));
        }
        let body_line = header.line + 1;
        titles.truncate(index + 1);
        Ok(Self { delimiter, header: titles.pop(), titles, body_line })
    }

    /// `positions` are those of the time, and last that of the value.
    fn by_numbers(text: &str, delimiters: &[u8], positions: &[usize]) -> Result<Self, Problem> {
        let width = positions.iter().max().map_or(0, |last| last + 1);
        let is_data = |row: &Record| {
            let time = row.cell(positions[0]);
            // A month or a bad time beside a number is a row of data, and no title.
            let is_other_time = (time.starts_with(|c: char| c.is_ascii_digit())
                || periods::is_spelt(time))
                && positions.last().is_some_and(|it| shape(row.cell(*it)) == Shape::Number);
            row.cells.len() >= width && (shape(time) != Shape::Text || is_other_time)
        };
        let fit = |rows: &[Record]| {
            let cells = rows
                .iter()
                .filter(|row| is_data(row))
                .flat_map(|row| positions.iter().map(|it| row.cell(*it)));
            cells.filter(|cell| shape(cell) != Shape::Text).count()
        };
        // Of equals the last wins, and a comma is the likeliest to stand inside a cell.
        let best_among = |title_rows: usize| {
            let candidates = delimiters.iter().map(|&it| (it, top(text, it, title_rows)));
            candidates.max_by_key(|(_, rows)| fit(rows)).unwrap_or_default()
        };
        let (delimiter, mut titles) = Some(best_among(USUAL_TITLE_ROWS))
            .filter(|(_, rows)| rows.len() <= USUAL_TITLE_ROWS || rows.last().is_some_and(is_data))
            .unwrap_or_else(|| best_among(MAX_TITLE_ROWS));
        // A table of facts about the file may stand above the one with the dates.
        let is_dated = |row: &Record| shape(row.cell(positions[0])) == Shape::Date;
        let first_date = titles.iter().position(is_dated).unwrap_or(0);
        let headed = titles[..first_date].iter().rposition(|row| !is_data(row));
        let counted = headed.unwrap_or(usize::from(titles.first().is_some_and(counts_columns)));
        let Some(start) = titles.iter().skip(counted).position(is_data).map(|it| it + counted)
        else {
            let has_only_a_header = delimiters.iter().any(|&delimiter| {
                matches!(&top(text, delimiter, 0)[..], [only] if only.cells.len() >= width)
            });
            if has_only_a_header || titles.is_empty() {
                return Ok(Self { delimiter, titles, header: None, body_line: usize::MAX });
            }
            let cause =
                format!("no row has {width} columns and a time in column {}", positions[0] + 1);
            return Err((cause, 1));
        };
        let (body_line, columns) = (titles[start].line, titles[start].cells.len());
        titles.truncate(start);
        // Rows of units may stand between the header and the data.
        let wide = titles.iter().rev().take_while(|row| row.cells.len() == columns).count();
        let header = (wide > 0).then(|| titles.remove(start - wide));
        Ok(Self { delimiter, titles, header, body_line })
    }

    /// Whether a row of data can follow.
    pub fn has_body(&self) -> bool {
        self.body_line != usize::MAX
    }

    /// The head of a table further down. The `notes` above it are titles too, and may name a zone.
    pub fn moved_to(mut self, header: Record, notes: Vec<Record>) -> Self {
        self.titles
            .extend(notes.into_iter().take(MAX_TITLE_ROWS.saturating_sub(self.titles.len())));
        Self { body_line: header.line + 1, header: Some(header), ..self }
    }

    /// Where the time's columns are, and the value's.
    pub fn positions(&self, columns: &Columns) -> Result<(Vec<usize>, usize), Problem> {
        let time = columns.time.iter().map(|it| self.position(it, "time"));
        Ok((time.collect::<Result<_, _>>()?, self.position(&columns.value, "value")?))
    }

    /// The same if `row` were the header. It must have every column by its name.
    pub fn positions_in(row: &Record, columns: &Columns) -> Option<(Vec<usize>, usize)> {
        let position = |column: &Column| match find(row, column.name()?)[..] {
            [only] => Some(only),
            _ => None,
        };
        Some((columns.time.iter().map(position).collect::<Option<_>>()?, position(&columns.value)?))
    }

    /// Where a column is. `key` is the option that names it.
    pub fn position(&self, column: &Column, key: &str) -> Result<usize, Problem> {
        let (name, header) = match (column, &self.header) {
            (Column::Numbered(number), Some(header)) if *number > header.cells.len() => {
                let cause = format!(
                    "`{key}` is column {number}, and there are only {}",
                    header.cells.len()
                );
                return Err((cause, header.line));
            }
            (Column::Numbered(number), _) => return Ok(number - 1),
            (Column::Named(name), None) => {
                return Err((
                    format!("the file has no header, so name {} by its number", quote(name)),
                    1,
                ));
            }
            (Column::Named(name), Some(header)) => (name, header),
        };
        let cause = match find(header, name)[..] {
            [position] => return Ok(position),
            [] if name.parse::<usize>().is_ok() => {
                format!("unknown column {}; {BY_NUMBER}", quote(name))
            }
            [] => unknown("column", name, header.iter()),
            [first, second, ..] => format!(
                "several columns are called {}; give `{key}` the number {} or {} in place of the name",
                quote(name),
                first + 1,
                second + 1
            ),
        };
        Err((cause, header.line))
    }

    /// The column that a key of `where` means. TOML has only strings for keys.
    pub fn column_of_key(&self, key: &str) -> Column {
        let is_name = self.header.as_ref().is_some_and(|header| !find(header, key).is_empty());
        match key.parse() {
            Ok(number @ 1..) if !is_name => Column::Numbered(number),
            _ => Column::Named(key.to_owned()),
        }
    }

    /// How the user can name the column at `position`.
    pub fn column(&self, position: usize) -> Column {
        let named = self.header.as_ref().map(|header| (header, header.cell(position)));
        match named.filter(|(header, name)| !name.is_empty() && find(header, name) == [position]) {
            Some((_, name)) => Column::Named(name.to_owned()),
            None => Column::Numbered(position + 1),
        }
    }

    /// A column's name. Empty without a header.
    pub fn name(&self, position: usize) -> &str {
        self.header.as_ref().map_or("", |header| header.cell(position))
    }

    /// The same without case, punctuation or spaces.
    pub fn loose_name(&self, position: usize) -> String {
        loosely(self.name(position))
    }
}
