//! A campaign with no violation proves little unless its races met ties, timeouts and faults. Each
//! race counts those in a [`Tally`], and the campaign adds them up.

use serde::Serialize;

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
