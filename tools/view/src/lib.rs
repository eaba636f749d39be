//! The command line and the web page must tell a party the same things. This crate reads an
//! agreement or a choice from a chain, and says what it means.
//!
//! - A [`Snapshot`] has an agreement as one block left it, and a [`Forecast`] takes the steps that
//!   have fallen due since.
//! - A [`report`] names all of that, and [`sentences`] puts it into words.
//! - [`soundness`] checks the contracts' code and settings, and [`prospects`] the terms and oracles.
//! - [`choice_terms`] and [`choice_words`] do the same for a plain choice.
//!
//! It reads through the client's `Reader`, sends nothing and has no clock.

pub mod choice_terms;
pub mod choice_words;
mod demand;
mod forecast;
pub mod prospects;
pub mod releases;
pub mod report;
pub mod sentences;
mod snapshot;
pub mod soundness;
mod style;
mod waits;

pub use demand::Demand;
pub use forecast::{Forecast, Rehearsed};
pub use snapshot::{Snapshot, instance, uses_series};
pub use style::{Style, decimal, show_hash};
pub use waits::{Unpaid, Waits};
