//! These experiments produce the figures in the docs. They repeat the paper's two, on correctness
//! and on cost, and add our own.

pub mod agreements;
pub mod correctness;
pub mod cost;
pub mod formulas;
mod history;
pub mod plots;
mod row;

/// Called with the total number of parts each time that one is done.
pub type Progress<'a> = &'a (dyn Fn(usize) + Sync);

/// The paper's scenarios move in steps of a minute.
const STEP_MS: u64 = 60_000;
