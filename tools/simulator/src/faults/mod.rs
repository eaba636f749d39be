//! Seeded races on the real contracts and engine, over a network that misbehaves.

mod audit;
mod cast;
mod dishonesty;
mod hearing;
mod operator;
mod plan;
mod thief;
mod world;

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

/// What happened in some races.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Tally {
    /// With an exact winner.
    pub decided: u64,
    pub ties: u64,
    pub transactions: u64,
    pub faults: u64,
    pub timeouts: u64,
    /// Transactions that a listener, a member or a thief failed as a whole.
    pub sunk: u64,
    /// Races with dishonest providers that their group won.
    pub outvoted: u64,
    /// Those that a rival won.
    pub outlasted: u64,
    /// Those that rightly stay open: a rival lies between the honest times, or a source stalled
    /// before the winner.
    pub waiting: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Plain,
    /// With conditions in time and groups.
    Refined,
    /// One member of three, or two of five, do their worst.
    Dishonest,
}

impl Kind {
    pub const ALL: [Self; 3] = [Self::Plain, Self::Refined, Self::Dishonest];

    pub fn name(self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::Refined => "refined",
            Self::Dishonest => "dishonest",
        }
    }

    fn of(seed: u64) -> Self {
        Self::ALL[(seed % 3) as usize]
    }
}

impl std::ops::Add for Tally {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            decided: self.decided + other.decided,
            ties: self.ties + other.ties,
            transactions: self.transactions + other.transactions,
            faults: self.faults + other.faults,
            timeouts: self.timeouts + other.timeouts,
            sunk: self.sunk + other.sunk,
            outvoted: self.outvoted + other.outvoted,
            outlasted: self.outlasted + other.outlasted,
            waiting: self.waiting + other.waiting,
        }
    }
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
