//! A party must know what it joins. This crate says what the terms of an agreement mean for each.
//!
//! - [`words`] puts terms into plain English.
//! - A [`Review`] has the most that each party can lose and gain, the latest end, the retention
//!   that the oracles need, who gains by each abort, and [warnings](Warning).
//! - [`controlled_oracles`] warns of an oracle that is in a party's hands, and [`decided_by`] finds
//!   where one alone decides.
//! - [`diagram`] lays the states out for a picture.
//!
//! There are too many runs to try each. So a review follows the terms with a range in place of each
//! number, which covers all runs at once. A bound may be wider than any real run, never narrower.
//!
//! It has no I/O and no clock, and needs only the terms as a chain stores them.

mod aborts;
mod actions;
mod arithmetic;
mod coarse;
mod conditions;
mod coverage;
pub mod diagram;
mod entry;
mod estimate;
mod findings;
mod linear;
mod range;
mod review;
mod setting;
mod sway;
#[cfg(test)]
mod tests;
mod text;
mod tree;
mod visit;
mod walk;
mod warning;
pub mod words;
mod world;

pub use review::{Bounds, Precision, Review, ReviewError, Unbounded};
pub use setting::{ENDS_AFTER, WAITS_PER_RACE};
pub use sway::decided_by;
pub use text::{Span, Text};
pub use warning::{
    Abort, AbortCause, Concern, Control, OracleRole, Place, Warning, controlled_oracles,
};
