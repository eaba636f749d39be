//! A `csv = { … }` table may name a CSV file or a workbook, and has keys that the released
//! [`CsvSource`] cannot gain. A [`TableFile`] holds all of them, and reads either kind of file.

use super::{
    Column, CsvSource,
    digest::Series,
    header::DELIMITERS,
    json,
    options::Options,
    reading,
    row::MAX_BYTES,
    source,
    table::{self, Layout},
    workbook::{self, SheetName},
};
use crate::{InputError, Result, text, toml::Table};

const MAX_TABLE: usize = 1000;

/// Whether a file's last line may still be being written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Growth {
    Growing,
    Finished,
}

#[derive(Clone, Debug, PartialEq)]
pub struct TableFile {
    pub csv: CsvSource,
    /// Those of `csv`, and the newer ones.
    pub options: Options,
    sheet: Option<SheetName>,
    table: Option<usize>,
}

impl TableFile {
    pub fn keys() -> Vec<&'static str> {
        [&source::KEYS[..], &["shift", "scale", "sheet", "table"]].concat()
    }

    pub fn new(csv: CsvSource) -> Self {
        Self { options: csv.options(), csv, sheet: None, table: None }
    }

    pub fn with(self, keys: &Table) -> Result<Self> {
        Ok(Self {
            csv: self.csv.with(keys)?,
            options: self.options.with(keys)?,
            sheet: keys.optional("sheet", SheetName::from_toml)?.or(self.sheet),
            table: keys.optional("table", |item| item.whole(1..=MAX_TABLE))?.or(self.table),
        })
    }

    fn layout<'a>(&'a self, delimiters: &'a [u8]) -> Layout<'a> {
        Layout { columns: self.csv.columns(), only: &self.csv.only, table: self.table, delimiters }
    }

    pub fn read(&self, growth: Growth) -> Result<Series> {
        let file = &self.csv.file;
        let bytes = text::read_bytes(file, MAX_BYTES)?;
        if workbook::is_workbook(&bytes) {
            let layout = self.layout(b",");
            let fits = |text: &str| table::has_columns(text, &layout);
            let text = workbook::as_csv(&bytes, self.sheet.as_ref(), self.csv.decimal_mark, fits);
            return self
                .series(&text.map_err(|cause| InputError::new(file, None, cause))?, &layout);
        } else if self.sheet.is_some() {
            return Err(InputError::new(file, None, "this is no workbook, so leave out `sheet`"));
        }
        let text = text::decode(file, &bytes, self.csv.encoding)?;
        drop(bytes);
        match text.rsplit_once('\n').filter(|_| growth == Growth::Growing) {
            Some((complete, _)) => {
                let series = self.series(complete, &self.layout(&DELIMITERS));
                series.map_err(|error| self.blame_json(&text, error))
            }
            None => self.parse(&text),
        }
    }

    pub fn parse(&self, text: &str) -> Result<Series> {
        self.series(text, &self.layout(&DELIMITERS)).map_err(|error| self.blame_json(text, error))
    }

    fn series(&self, text: &str, layout: &Layout) -> Result<Series> {
        reading::series(&self.csv.file, |warnings| {
            table::read(text, layout, &self.options, warnings)
        })
    }

    /// Replaces `error` with the real cause, if that is that the file is JSON.
    fn blame_json(&self, text: &str, error: InputError) -> InputError {
        let columns = self.csv.columns();
        let time = columns.time.first().and_then(Column::name);
        let Some(paths) = json::suggest_paths(text, columns.value.name(), time) else {
            return error;
        };
        let fix =
            format!("write `json` in place of `csv`, with `file` and paths such as `{paths}`");
        InputError::new(&self.csv.file, 1, format!("the file is JSON; {fix}"))
    }
}
