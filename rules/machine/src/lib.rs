//! One race as a state machine, free of ink! and of I/O.
//!
//! A [`RaceState`] is all that is known of a race. A caller's step, or a [`ReportBatch`] from an
//! oracle, starts a [`Transition`]. Its driver, which is the Choice contract, then works in this order:
//!
//! 1. It makes each call that [`Transition::next_call`] names, and hands the [`Reply`] back.
//! 2. It emits the [`Event`]s.
//! 3. It stores the race that [`Transition::finish`] returns, and only then tells the listener.
//!
//! A program outside the chain makes a `RaceState` from the `Race` that a contract of any age
//! returns, and asks it who leads and [when it needs a transaction](RaceState::upcoming).
#![cfg_attr(not(feature = "std"), no_std)]
// The SCALE derives cast enum discriminants.
#![allow(clippy::cast_possible_truncation)]

extern crate alloc;

mod batch;
mod condition;
mod creation;
mod draft;
mod fees;
mod planning;
mod poll_round;
mod preferences;
mod protocol;
mod race;
mod released;
mod replies;
mod schedule;
mod series;
mod step;
mod timeouts;
mod transition;
mod vetting;
mod view;

pub use batch::ReportBatch;
pub use protocol::{Caller, Event, OracleCall, Reply, Request, Storage, Transfer, Work};
pub use race::RaceState;
#[cfg_attr(not(api_check), doc(hidden))]
pub use released::*;
pub use schedule::{Reason, Upcoming};
pub use transition::{Finished, Transition};
pub use vetting::{FirstFields, Requirement};

/// `Ok` if `holds`, else `error`.
fn require<E>(holds: bool, error: E) -> Result<(), E> {
    holds.then_some(()).ok_or(error)
}
