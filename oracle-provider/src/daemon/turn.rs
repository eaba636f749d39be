//! Providers of one oracle take turns, so that only one pays for each report.
//!
//! Whoever is on duty sends at once. The others look on, and one steps in when work that it would
//! have done is still undone after its wait.

use super::link::{Link, Sealing};
use crate::engine::{Ending, Engine, Mark, Submission};
use std::time::{Duration, Instant};

/// The provider on duty has this long to get a transaction into a block.
const BLOCKS_TO_ACT: u64 = 3;
const TIME_TO_ACT: Duration = Duration::from_secs(3);

/// A provider's position in the oracle's list, from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank(pub u32);

/// When a wait ends.
#[derive(Clone, Copy)]
pub enum Deadline {
    /// When this block is final.
    Block(u64),
    /// For a chain whose blocks tell no time.
    At(Instant),
}

pub enum Turn {
    OnDuty,
    /// Another provider is on duty. This holds what we would have sent, and where the oracle stood
    /// then.
    Waiting(Vec<(Deadline, Submission, Vec<Mark>)>),
}

/// Each rank waits until it can have seen the work of the one before it in a final block.
fn blocks_in_a_turn(link: &Link) -> u64 {
    BLOCKS_TO_ACT + link.block().number.saturating_sub(link.finalized.number)
}

impl Deadline {
    pub fn of(Rank(rank): Rank, link: &Link) -> Self {
        let (best, turn) = (link.block().number, blocks_in_a_turn(link));
        match link.sealing {
            Sealing::Timed => Self::Block(best + BLOCKS_TO_ACT + u64::from(rank) * turn),
            Sealing::OnDemand => Self::At(Instant::now() + TIME_TO_ACT * (rank + 1)),
        }
    }

    pub fn has_passed(self, finalized: u64) -> bool {
        match self {
            Self::Block(number) => number <= finalized,
            Self::At(at) => at <= Instant::now(),
        }
    }
}

/// How long after a query's block the last of `providers` has had its chance to answer.
pub fn last_turn_within(providers: usize, link: &Link) -> Duration {
    let turn = match link.sealing {
        Sealing::Timed => link.block_time().saturating_mul(blocks_in_a_turn(link) as u32),
        Sealing::OnDemand => TIME_TO_ACT,
    };
    // One more turn for the query to become final, and one for the answer.
    if providers > 1 { turn.saturating_mul(providers as u32 + 2) } else { Duration::ZERO }
}

impl Turn {
    pub fn at_start(rank: Rank) -> Self {
        if rank == Rank(0) { Self::OnDuty } else { Self::Waiting(Vec::new()) }
    }

    pub fn is_ours(&self) -> bool {
        matches!(self, Self::OnDuty)
    }

    /// Hands the engine back what has waited long enough, and takes over if nobody has done that.
    pub fn review(&mut self, engine: &mut Engine, finalized: u64) {
        let Self::Waiting(held) = self else { return };
        let is_undone = held.iter().any(|(deadline, submission, marks)| {
            let stands = || engine.marks(submission).iter().any(|mark| marks.contains(mark));
            deadline.has_passed(finalized) && stands()
        });
        for (_, submission, _) in held.extract_if(.., |it| is_undone || it.0.has_passed(finalized))
        {
            engine.settled(&submission, Ending::Over);
        }
        if is_undone {
            *self = Self::OnDuty;
        }
    }
}
