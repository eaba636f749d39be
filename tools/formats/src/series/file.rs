//! A scenario's variable and a provider's source may take their values from a CSV file, a workbook
//! or a JSON file. A [`FileSource`] is any of those, so that its users need not tell them apart.

use super::{
    CsvSource, JsonReader,
    digest::Series,
    options::{Options, inline_table},
    row::MAX_BYTES,
    table_file::{Growth, TableFile},
};
use crate::{
    Result, text,
    toml::{Item, Table},
    words::Words,
};
use std::path::{Path, PathBuf};

/// A `csv = { … }` or `json = { … }` table: where a series is, and how to read it.
#[derive(Clone, Debug, PartialEq)]
pub struct FileSource(Box<Format>);

#[derive(Clone, Debug, PartialEq)]
enum Format {
    Table(TableFile),
    Json(PathBuf, JsonReader),
}

impl From<CsvSource> for FileSource {
    fn from(csv: CsvSource) -> Self {
        Self::of(Format::Table(TableFile::new(csv)))
    }
}

impl FileSource {
    /// The keys under which a file is named.
    pub const KEYS: [&str; 2] = ["csv", "json"];

    fn of(format: Format) -> Self {
        Self(Box::new(format))
    }

    /// Reads the table under one of [`KEYS`](Self::KEYS). `words` are the variable's `values`.
    pub fn from_toml(item: &Item, words: &Words) -> Result<Self> {
        if item.key == "json" {
            let table = item.table(&[&["file"], JsonReader::KEYS].concat())?;
            return Self::json_with(table.require("file")?.path()?, &table, words);
        }
        let table = item.table(&TableFile::keys())?;
        let csv = CsvSource { words: words.clone(), ..CsvSource::named_in(&table)? };
        Ok(Self::of(Format::Table(TableFile::new(csv).with(&table)?)))
    }

    /// A JSON file that is read as a service's reply is. Reading it fails if `reader` has no time.
    pub fn from_json(file: PathBuf, reader: JsonReader) -> Self {
        Self::of(Format::Json(file, reader))
    }

    /// A JSON file, with its other keys written as inside a `json = { … }` table.
    pub fn json(file: PathBuf, keys: &str, words: &Words) -> Result<Self> {
        inline_table("json", keys, JsonReader::KEYS, |table| Self::json_with(file, table, words))
    }

    fn json_with(file: PathBuf, table: &Table, words: &Words) -> Result<Self> {
        if table.get("time_pointer").is_none() {
            table.require("time_path")?;
        }
        Ok(Self::from_json(file, JsonReader::from_toml(table, words)?))
    }

    /// Takes more keys, written as inside its table.
    pub fn with_options(self, keys: &str) -> Result<Self> {
        let format = match *self.0 {
            Format::Table(file) => {
                let known: Vec<_> =
                    TableFile::keys().into_iter().filter(|it| *it != "file").collect();
                Format::Table(inline_table("csv", keys, &known, |table| file.with(table))?)
            }
            Format::Json(file, reader) => Format::Json(
                file,
                inline_table("json", keys, JsonReader::KEYS, |table| reader.with(table))?,
            ),
        };
        Ok(Self::of(format))
    }

    /// Reads another file in the same way.
    pub fn with_file(mut self, file: PathBuf) -> Self {
        match &mut *self.0 {
            Format::Table(table) => table.csv.file = file,
            Format::Json(own, _) => *own = file,
        }
        self
    }

    /// Reads `csv` instead, and keeps only this source's `shift` and `scale`.
    pub fn with_csv(self, csv: CsvSource) -> Self {
        let Options { shift, scale, .. } = self.options().clone();
        let mut file = TableFile::new(csv);
        (file.options.shift, file.options.scale) = (shift, scale);
        Self::of(Format::Table(file))
    }

    fn options(&self) -> &Options {
        match &*self.0 {
            Format::Table(table) => &table.options,
            Format::Json(_, reader) => reader.options(),
        }
    }

    pub fn file(&self) -> &Path {
        match &*self.0 {
            Format::Table(table) => &table.csv.file,
            Format::Json(file, _) => file,
        }
    }

    /// Which of [`KEYS`](Self::KEYS) it stands under.
    pub fn key(&self) -> &'static str {
        match &*self.0 {
            Format::Table(_) => "csv",
            Format::Json(..) => "json",
        }
    }

    /// The part of a `csv` table that a [`CsvSource`] can hold. It lacks `shift`, `scale`, `sheet`
    /// and `table`, so it may read the file otherwise.
    pub fn csv(&self) -> Option<&CsvSource> {
        match &*self.0 {
            Format::Table(table) => Some(&table.csv),
            Format::Json(..) => None,
        }
    }

    /// The most that `shift` adds to a row's time. A month counts as 31 days.
    pub fn shift_ms(&self) -> i64 {
        self.options().shift_ms()
    }

    pub fn read_series(&self) -> Result<Series> {
        self.read(Growth::Finished)
    }

    /// Leaves out a CSV file's last line if it may still be being written. A workbook or JSON file
    /// that is only half written gives an error without a line.
    pub fn read_growing_series(&self) -> Result<Series> {
        self.read(Growth::Growing)
    }

    fn read(&self, growth: Growth) -> Result<Series> {
        match &*self.0 {
            Format::Table(table) => table.read(growth),
            Format::Json(file, reader) => reader.parse_series(file, &text::read(file, MAX_BYTES)?),
        }
    }
}
