//! Programs were written against this name, so it stays. New code uses
//! [`CsvSource::read_growing_series`], which also has the warnings.

use crate::{
    Result,
    series::{CsvSource, Row},
};

#[cfg_attr(not(api_check), doc(hidden))]
impl CsvSource {
    /// Like [`read`](Self::read), but leaves out a last line that may still be being written.
    pub fn read_complete_lines(&self) -> Result<Vec<Row>> {
        Ok(self.read_growing_series()?.rows)
    }
}
