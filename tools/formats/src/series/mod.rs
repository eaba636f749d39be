//! People, spreadsheets and loggers save CSV in many ways, and a wrong guess could change a winner.
//! This reads one variable over time from such a file, or refuses it and names the option that
//! settles the doubt. Every row that is left out is counted.

mod cells;
mod conflicts;
mod counts;
mod dates;
mod digest;
mod header;
mod joining;
mod markers;
mod numbers;
mod row;
mod sheet;
mod source;
mod zones;

pub(crate) use cells::loosely;
pub use counts::TimeUnit;
pub use dates::DateOrder;
pub use digest::{Digest, Series, Span};
pub use numbers::DecimalMark;
pub use row::Row;
pub use sheet::Skipped;
pub use source::{Column, Columns, CsvSource, Pass};

use crate::{InputError, Result, error::quote, number::Decimal, text, time};
use row::{Cell, Problem};
use sheet::Sheet;

pub const MAX_BYTES: u64 = 64 * text::MIB;

impl CsvSource {
    /// The rows, oldest first and one for each time.
    pub fn read(&self) -> Result<Vec<Row>> {
        Ok(self.read_series()?.rows)
    }

    pub fn parse(&self, text: &str) -> Result<Vec<Row>> {
        Ok(self.parse_series(text)?.rows)
    }

    pub fn read_series(&self) -> Result<Series> {
        self.parse_series(&self.text()?)
    }

    /// Leaves out a last line that may still be being written.
    pub fn read_growing_series(&self) -> Result<Series> {
        let text = self.text()?;
        self.parse_series(text.rsplit_once('\n').map_or(&text, |(complete, _)| complete))
    }

    fn text(&self) -> Result<String> {
        text::decode(&self.file, &text::read_bytes(&self.file, MAX_BYTES)?, self.encoding)
    }

    pub fn parse_series(&self, text: &str) -> Result<Series> {
        let located = |(cause, line): Problem| InputError::new(&self.file, line, cause);
        let mut warnings = Vec::new();
        let (rows, digest) = self.rows(text, &mut warnings).map_err(located)?;
        Ok(Series { rows, digest, warnings: warnings.into_iter().map(located).collect() })
    }

    fn rows(&self, text: &str, warnings: &mut Vec<Problem>) -> Result<(Vec<Row>, Digest), Problem> {
        let mut sheet = Sheet::read(text, self, warnings)?;
        let (nanos, zone) = self.times(&sheet, warnings)?;
        let mut times = Vec::new();
        for (nanos, record) in nanos.iter().zip(&sheet.records).filter(|it| *it.0 >= 0) {
            let at = time::from_reading_nanos(*nanos, record.cell(sheet.time[0]));
            times.push(at.map_err(|cause| (cause, record.line))?);
        }
        let mut signs = nanos.iter();
        sheet.records.retain(|_| signs.next().is_some_and(|nanos| *nanos >= 0));
        sheet.skipped.before_1970 = nanos.len() - times.len();

        conflicts::refuse_several_series(&sheet, &times, warnings)?;
        let (values, unit) = self.values(&sheet)?;
        if let Some(unit) = unit.as_deref().filter(|it| ["k", "K", "M", "B", "bn"].contains(it)) {
            let cause = format!("{} is taken for a unit, and multiplies nothing", quote(unit));
            warnings.extend(sheet.records.first().map(|record| (cause, record.line)));
        }
        let mut readings: Vec<_> = (times.into_iter().zip(values).zip(&sheet.records))
            .map(|((at, value), record)| (Row { at, value, line: record.line }, record))
            .collect();
        let mut skipped = sheet.skipped;
        if self.words.is_empty() {
            skipped.no_reading +=
                markers::remove(&mut readings, self.missing.as_deref(), warnings)?;
        }
        let rows = conflicts::one_for_each_time(&sheet, readings, &mut skipped, warnings)?;
        let digest = Digest::new(self, &rows, skipped, zone, unit);
        Ok((rows, digest))
    }

    /// Each record's nanoseconds since 1970, and how local times were read.
    fn times(
        &self,
        sheet: &Sheet,
        warnings: &mut Vec<Problem>,
    ) -> Result<(Vec<i128>, zones::Basis), Problem> {
        let joined = joining::join(sheet)?;
        let cells: Vec<Cell> =
            joined.iter().zip(&sheet.records).map(|(text, it)| (&**text, it.line)).collect();
        let written = match cells.first() {
            Some((first, _)) if counts::number(first).is_some() => {
                counts::parse(&cells, self.time_unit, warnings)?
            }
            _ => dates::parse(&cells, self.date_order, warnings)?,
        };
        joining::refuse_unused_clock(sheet, &written)?;
        zones::resolve(self, sheet, &written, &cells, warnings)
    }

    /// Each record's value, and the unit that the cells have.
    fn values(&self, sheet: &Sheet) -> Result<(Vec<Decimal>, Option<String>), Problem> {
        let cells: Vec<Cell> =
            sheet.records.iter().map(|it| (it.cell(sheet.value), it.line)).collect();
        if self.words.is_empty() {
            return numbers::parse(cells, self.decimal_mark, sheet.head.delimiter);
        }
        let word = |&(text, line): &Cell| self.words.number(text).map_err(|cause| (cause, line));
        Ok((cells.iter().map(word).collect::<Result<_, _>>()?, None))
    }
}
