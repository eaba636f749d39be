//! Hand-written tests meet only the faults that we thought of. The campaign runs seeded races on
//! the real contracts and engine, over a network that misbehaves.

pub mod agreements;
mod audit;
mod cast;
mod dishonesty;
mod liveness;
mod operator;
mod plan;
mod seeds;
mod tally;
mod thief;
mod world;

pub use plan::Kind;
pub use seeds::Violation;
pub use tally::Tally;

use anyhow::Result;
use serde::Serialize;
use world::World;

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
    let (tallies, violations) = seeds::run(seed, runs, progress, race);
    let tally = tallies.into_iter().fold(Tally::default(), |sum, tally| sum + tally);
    Campaign { runs, tally, violations }
}
