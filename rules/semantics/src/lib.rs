//! The rules of a deferred choice, free of ink! and of I/O.
//!
//! An oracle's [`Report`] moves an event's [`Evidence`] forward. From the
//! evidence of all events, the standings ([`Field`]) pick a leader and say which
//! watermarks it still waits for. A [`Stopwatch`] times a condition that must last.
#![cfg_attr(not(feature = "std"), no_std)]

extern crate alloc;

mod condition;
mod event_set;
mod evidence;
mod released;
mod report;
mod rule;
mod standings;
mod stopwatch;

pub use condition::{Condition, ConditionError, Extent, Interval, MAX_INTERVALS};
pub use event_set::EventSet;
pub use evidence::{Evidence, Window};
#[cfg_attr(not(api_check), doc(hidden))]
pub use released::Standing;
pub use report::{Finding, Report, ReportError, Sample, MAX_SAMPLES};
pub use rule::{Candidate, EventIndex, Preference, Rule};
pub use standings::{Field, Group, Outlook};
pub use stopwatch::{Hand, Lasting, LastingError, Stopwatch, Tally};

/// Milliseconds since 1970.
pub type Timestamp = u64;

/// A fixed-point number. Each oracle sets its own number of decimals.
pub type Value = i128;
