//! A failure among thousands of runs is of use only if it can be run again. So each run has a seed
//! of its own, and a violation names it.

use anyhow::Result;
use rayon::prelude::*;
use serde::Serialize;

#[derive(Clone, Debug, Serialize)]
pub struct Violation {
    /// `--seed` with this and `--runs 1` replays the run.
    pub seed: u64,
    pub cause: String,
}

/// Plays the seeds from `first` on. Returns the results of those that pass, and the violations.
pub fn run<T: Send>(
    first: u64,
    runs: u64,
    progress: &(dyn Fn() + Sync),
    play: impl Fn(u64) -> Result<T> + Sync,
) -> (Vec<T>, Vec<Violation>) {
    let seeds = (0..runs).into_par_iter().map(|run| first.wrapping_add(run));
    let judged = seeds
        .map(|seed| play(seed).map_err(|error| Violation { seed, cause: format!("{error:#}") }));
    judged.inspect(|_| progress()).partition_map(|result| match result {
        Ok(passed) => rayon::iter::Either::Left(passed),
        Err(violation) => rayon::iter::Either::Right(violation),
    })
}
