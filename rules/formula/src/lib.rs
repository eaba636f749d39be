//! A cover pays on an index, such as the rain of 30 days, and a source gives only readings. This
//! crate works out the one from the other, free of I/O, for the simulator and the provider alike.
//!
//! - A [`Formula`] is a checked list of [`Term`]s, with its decimals and its [`Grid`].
//! - An [`Engine`] reads each input through a [`Signal`], and gives the result as [`Change`]s.
//! - A [`Track`] keeps such changes, so that one formula can be the input of another.
//!
//! The result depends only on what the inputs say. It is the same however they arrive, and wherever
//! an engine starts, so two providers agree and a restart needs nothing but the inputs.

mod arithmetic;
mod engine;
mod exponential;
mod formula;
mod real;
mod signal;
mod term;
mod window;

pub use engine::Engine;
pub use formula::{Formula, FormulaError, Grid, Input, MAX_WINDOW_POINTS};
pub use signal::{Change, Missing, Piece, Progress, Signal, State, Track};
pub use term::{Aggregate, Term};
