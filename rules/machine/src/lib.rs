//! One race as a state machine, free of ink! and of I/O.
//!
//! A caller's step or a [`Parcel`] of reports starts a [`Wake`]. Its driver makes each
//! call that [`Wake::next_call`] names and hands back the [`Reply`], until there is
//! none. The driver then emits the [`Event`]s, and stores the [`Outcome`].
#![cfg_attr(not(feature = "std"), no_std)]

extern crate alloc;

mod call;
mod creation;
mod errand;
mod event;
mod fees;
mod parcel;
mod patience;
mod preference;
mod relevance;
mod reply;
mod step;
mod timing;
mod verdict;
mod wake;

pub use call::{OracleCall, Reply, Request, Transfer};
pub use creation::{create, create_race};
pub use event::Event;
pub use parcel::Parcel;
pub use step::{fund, Caller};
pub use wake::{Outcome, Storage, Wake, Work};

/// `Ok` if `holds`, else `error`.
fn require<E>(holds: bool, error: E) -> Result<(), E> {
    holds.then_some(()).ok_or(error)
}
