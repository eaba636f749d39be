//! A CSV file, a workbook and JSON must be read with the same care. So each is first brought into
//! one form, a [`Sheet`]: the rows that have a reading, as text, and what stood around them.

use super::{cells::Record, header::Head, options::Options};
use crate::error::quote;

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
    /// The rows with a reading, in the file's order. An empty value stands for the `default`.
    pub records: Vec<Record>,
    pub skipped: Skipped,
    pub options: Options,
    pub naming: Naming,
}

/// How the user names a column, which a refusal must know to suggest an option.
pub enum Naming {
    Header,
    /// One for each column.
    Json(Vec<Field>),
}

pub struct Field {
    /// The JSONPath of all its cells.
    pub path: String,
    /// What a filter calls it, such as `@.station`.
    pub in_filter: String,
    pub is_string: bool,
}

impl Sheet {
    pub fn new(head: Head, time: Vec<usize>, value: usize, options: &Options) -> Self {
        let (unit_rows, records, skipped) = Default::default();
        let (options, naming) = (options.clone(), Naming::Header);
        Self { head, time, value, unit_rows, records, skipped, options, naming }
    }

    /// The positions of the columns that hold neither the time nor the value.
    pub fn other_columns(&self) -> impl Iterator<Item = usize> {
        let width = self.records.first().map_or(0, |record| record.cells.len());
        (0..width).filter(|position| *position != self.value && !self.time.contains(position))
    }

    /// The option that adds the column at `position` to the time.
    pub fn joined_with(&self, position: usize) -> String {
        let all = self.time.iter().chain([&position]);
        let (key, names): (_, Vec<_>) = match &self.naming {
            Naming::Header => ("time", all.map(|it| self.head.column(*it).to_string()).collect()),
            Naming::Json(fields) => {
                ("time_path", all.map(|it| format!("{:?}", fields[*it].path)).collect())
            }
        };
        format!("`{key} = [{}]`", names.join(", "))
    }

    /// The option that keeps only the rows with `cell` at `position`.
    pub fn filter_for(&self, position: usize, cell: &str) -> String {
        let shown: String = cell.chars().take(60).collect();
        match &self.naming {
            Naming::Header => {
                let key = self.head.column(position).to_string();
                let bare = key.trim_matches('"');
                let is_bare =
                    bare.bytes().all(|it| it.is_ascii_alphanumeric() || b"_-".contains(&it));
                format!("`where = {{ {} = {shown:?} }}`", if is_bare { bare } else { &key })
            }
            Naming::Json(fields) => {
                let Field { in_filter, is_string, .. } = &fields[position];
                let escaped = shown.replace('\\', "\\\\").replace('\'', "\\'");
                let literal = if *is_string { format!("'{escaped}'") } else { shown };
                format!("`[?{in_filter} == {literal}]` in place of `[*]` in each path")
            }
        }
    }

    /// A column, for a message.
    pub fn describe(&self, position: usize) -> String {
        match &self.naming {
            Naming::Header => {
                let column = self.head.column(position);
                format!("column {}", column.name().map_or(column.to_string(), quote))
            }
            Naming::Json(fields) => quote(&fields[position].path),
        }
    }
}
