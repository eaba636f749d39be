//! Hand-written tests meet only the faults that we thought of. The campaign runs seeded races on
//! the real contracts and engine, over a network that misbehaves.

mod audit;
mod cast;
mod dishonesty;
mod liveness;
mod operator;
mod plan;
mod tally;
mod thief;
mod world;

pub use plan::Kind;
pub use tally::Tally;

use anyhow::Result;
use rayon::prelude::*;
use serde::Serialize;
use world::World;

#[derive(Clone, Debug, Serialize)]
pub struct Violation {
    /// `--seed` with this and `--runs 1` replays the race.
    pub seed: u64,
    pub cause: String,
}

#[derive(Debug, Default, Serialize)]
pub struct Campaign {
    pub runs: u64,
    #[serde(flatten)]
    pub tally: Tally,
    pub violations: Vec<Violation>,
}

/// Runs one race, and checks the winner, its time, that it ends and stays, any timeout, and the money.
pub fn race(seed: u64) -> Result<Tally> {
    World::new(Kind::of(seed), seed)?.play()
}

/// Runs the races with the seeds from `seed` on.
pub fn campaign(seed: u64, runs: u64, progress: &(dyn Fn() + Sync)) -> Campaign {
    campaign_of(None, seed, runs, progress)
}

/// The same with races of one kind only, if one is given.
pub fn campaign_of(
    only: Option<Kind>,
    seed: u64,
    runs: u64,
    progress: &(dyn Fn() + Sync),
) -> Campaign {
    let race = |seed| World::new(only.unwrap_or(Kind::of(seed)), seed)?.play();
    let seeds = (0..runs).into_par_iter().map(|run| seed.wrapping_add(run));
    let results: Vec<_> = seeds.map(|seed| (seed, race(seed))).inspect(|_| progress()).collect();
    let mut campaign = Campaign { runs, ..Campaign::default() };
    for (seed, result) in results {
        match result {
            Ok(tally) => campaign.tally = campaign.tally + tally,
            Err(error) => campaign.violations.push(Violation { seed, cause: format!("{error:#}") }),
        }
    }
    campaign
}
