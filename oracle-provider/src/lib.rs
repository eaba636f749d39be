//! Serves deferred-choice oracles from outside data.
//!
//! [`engine`] decides what to send and does no I/O, so the simulator runs the
//! same code as the [`daemon`].

pub mod config;
pub mod daemon;
pub mod engine;
pub mod store;
