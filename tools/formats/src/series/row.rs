//! Every error and warning about a series must name its line. So the cells, rows and problems
//! that the steps of reading pass to each other all carry one.

use crate::{number::Decimal, text::MIB};
use deferred_choice_interfaces::Timestamp;

/// The most that the file of a series may have.
pub const MAX_BYTES: u64 = 64 * MIB;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    pub at: Timestamp,
    pub value: Decimal,
    pub line: usize,
}

/// A cell's text and line.
pub type Cell<'a> = (&'a str, usize);

/// A cause, and the line that shows it.
pub type Problem = (String, usize);
