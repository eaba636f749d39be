//! These tests take sources through restarts, backfills and wrong clocks, without a process.

mod formulas;
mod lists;
mod observed;
mod rig;
mod silence;
