//! Terms are numbers and lists of operations, which no party can be asked to read. These functions
//! put them, and what a review finds, into plain English.
//!
//! Anyone can put terms on a chain. So a name that could pass for a number or for several words is
//! quoted, as is all free text, and a reference to nothing is shown as `?`.

mod expressions;
mod findings;
mod names;
mod quantities;
mod states;

pub use expressions::expression;
pub use findings::{abort, bounds, place, warning};
pub use names::quote;
pub use quantities::{duration, time, value};
pub use states::{Section, consequences, event, terms, terms_as_text};
