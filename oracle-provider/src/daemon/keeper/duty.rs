//! Two keepers that do the same work both pay for it. So one is on duty and sends at once, and the
//! others step in only when work is still undone after their wait.

use crate::daemon::{served::ServedOracle, turn::Rank};

/// Whether we send at once, or first leave it to another keeper.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Duty {
    /// Our rank is not known yet, or we serve no oracle. We act as the first.
    #[default]
    Unranked,
    Ours,
    StandingBy,
}

impl Duty {
    /// The rank at which we wait, if we stand by. It is the one that we have among the providers of
    /// our first oracle.
    pub fn waiting_rank(&mut self, oracles: &[ServedOracle]) -> Option<Rank> {
        let known = oracles.iter().find(|it| it.company.is_some()).map(|it| it.rank);
        if let (Self::Unranked, Some(rank)) = (*self, known) {
            *self = if rank == Rank(0) { Self::Ours } else { Self::StandingBy };
        }
        (*self == Self::StandingBy).then(|| known.unwrap_or(Rank(0)))
    }

    /// Takes over, because nobody has done `work`.
    pub fn step_in(&mut self, work: &str) {
        if *self == Self::StandingBy {
            tracing::info!("no other keeper has {work} that was due, so we step in");
            *self = Self::Ours;
        }
    }
}
