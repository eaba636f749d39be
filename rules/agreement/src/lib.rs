//! Agreements: state machines in which every state is a race, with stakes and payments. This crate
//! has their rules, free of ink! and of I/O.
//!
//! - [`terms`] is the whole language, and [`expression`] its arithmetic.
//! - An [`Outline`] checks terms part by part, as they are uploaded.
//! - An [`Instance`](instance::Instance) is one running agreement. A [`Transaction`] moves it on,
//!   and reaches storage and the Choice contract through a [`Host`].
//! - [`messages`] has the Agreement contract's calls and its event.
//!
//! An instance does what an engine that never sleeps would do. Each state is entered at the time
//! at which the last winner occurred, and a message waits with its money until it is known which
//! state it met. Money only moves between the parties, and every stake goes back at the end.
#![cfg_attr(not(feature = "std"), no_std)]
// The SCALE derives cast enum discriminants.
#![allow(clippy::cast_possible_truncation)]

extern crate alloc;

mod actions;
mod calendar;
mod entry;
mod error;
mod evaluation;
pub mod expression;
mod fees;
mod host;
mod inboxes;
pub mod instance;
mod launch;
pub mod messages;
mod number;
mod outline;
mod progress;
mod race;
pub mod terms;
mod threshold;
mod transaction;

pub use entry::{Entry, Occasion};
pub use error::{AgreementError, Fault, Misfit, Part, Result, TermsError};
pub use host::{Host, Triggered};
pub use number::{Number, MAX_TIME};
pub use outline::Outline;
pub use transaction::Transaction;

/// `Ok` if `holds`, else `error`.
fn require<E>(holds: bool, error: E) -> core::result::Result<(), E> {
    holds.then_some(()).ok_or(error)
}
