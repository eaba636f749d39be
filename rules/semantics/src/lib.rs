//! The rules of a deferred choice, free of ink! and of I/O.
//!
//! An oracle's [`Report`] moves an event's [`Evidence`] forward. From the
//! evidence of all events, a [`Field`] picks a candidate and says which
//! watermarks it still waits for. A [`Stopwatch`] times a condition that must last.
#![cfg_attr(not(feature = "std"), no_std)]

extern crate alloc;

mod condition;
mod decision;
mod event_set;
mod evidence;
mod field;
mod lasting;
mod report;

pub use condition::{Condition, ConditionError, Extent, Interval, MAX_INTERVALS};
pub use decision::{Candidate, EventIndex, Preference, Rule, Standing};
pub use event_set::EventSet;
pub use evidence::{Evidence, Window};
pub use field::{Field, Group, Outlook};
pub use lasting::{Hand, Lasting, LastingError, Stopwatch, Tally};
pub use report::{Finding, Report, ReportError, Sample, MAX_SAMPLES};

/// Milliseconds since 1970.
pub type Timestamp = u64;

/// A fixed-point number. Each oracle sets its own number of decimals.
pub type Value = i128;
