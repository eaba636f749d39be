//! People, spreadsheets, loggers and services write a series in many ways, and a wrong guess could
//! change a winner. This reads one variable over time from a CSV file, a workbook or JSON, or
//! refuses it and names the option that settles the doubt. Every row that is left out is counted.
//!
//! [`FileSource`] reads a file, and [`JsonReader`] a service's reply.

mod cells;
mod conflicts;
mod counts;
mod dates;
mod digest;
mod file;
mod filter;
mod header;
mod joining;
mod json;
mod look_ahead;
mod markers;
mod mentions;
mod numbers;
mod options;
mod periods;
mod reading;
mod row;
mod row_kinds;
mod sheet;
mod shift;
mod source;
mod table;
mod table_file;
mod workbook;
mod zones;

pub(crate) use cells::loosely;
pub use counts::TimeUnit;
pub use dates::DateOrder;
pub(crate) use dates::parse as parse_dates;
pub use digest::{Digest, Series, Span};
pub use file::FileSource;
pub use json::{JsonReader, Readings, Reply, ReplyError};
pub use numbers::DecimalMark;
pub(crate) use numbers::parse as parse_numbers;
pub use options::Pass;
pub use row::{MAX_BYTES, Row};
pub use sheet::Skipped;
pub use source::{Column, Columns, CsvSource};

use crate::Result;
use table_file::{Growth, TableFile};

impl CsvSource {
    /// The rows, oldest first and one for each time.
    pub fn read(&self) -> Result<Vec<Row>> {
        Ok(self.read_series()?.rows)
    }

    pub fn parse(&self, text: &str) -> Result<Vec<Row>> {
        Ok(self.parse_series(text)?.rows)
    }

    pub fn read_series(&self) -> Result<Series> {
        TableFile::new(self.clone()).read(Growth::Finished)
    }

    /// Leaves out a last line that may still be being written.
    pub fn read_growing_series(&self) -> Result<Series> {
        TableFile::new(self.clone()).read(Growth::Growing)
    }

    pub fn parse_series(&self, text: &str) -> Result<Series> {
        TableFile::new(self.clone()).parse(text)
    }
}
