//! The web page must judge an agreement just as the command line does. So its rules are this crate,
//! compiled to Wasm, and its TypeScript only fetches, signs and draws.
//!
//! The page asks a question with all the replies of the chain that it has. The [`answer`] is what
//! to show, or a problem, or the reads that are still missing. The page then fetches those and asks
//! again, so this crate needs no I/O, no clock and no state.

#[cfg(target_arch = "wasm32")]
mod abi;
mod actions;
mod ahead;
mod choice;
mod diagram;
mod link;
mod list;
mod outcome;
mod plots;
mod prepare;
mod present;
mod problem;
mod questions;
mod replay;
mod request;
mod standing;
mod terms;
mod trust;
mod wire;

pub use questions::answer;
