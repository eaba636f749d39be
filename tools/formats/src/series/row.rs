//! Every error and warning about a CSV file must name its line. So the cells, rows and problems
//! that the steps of reading pass to each other all carry one.

use crate::number::Decimal;
use deferred_choice_interfaces::Timestamp;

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
