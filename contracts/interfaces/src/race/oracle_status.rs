//! Whether a choice pays an oracle, and when it gives up on one, depends on what that oracle has
//! done so far. This is the part of the view that shows it.

use crate::{oracle::QueryId, Timestamp};
use scale::{Decode, Encode};

/// How an oracle has treated a choice, as far as that bears on fees and the timeout.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
#[non_exhaustive]
pub struct Dealing {
    /// The query that the oracle last closed without a word. Its report may still be on its way.
    pub lost_query: Option<QueryId>,
    pub credit: Credit,
    pub asked: Asked,
    pub hearing: Hearing,
}

/// Whether the budget pays for a query by itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Credit {
    #[default]
    Good,
    /// The last query bought nothing, so only the creator or a caller with money asks again.
    Wasted,
}

/// How long an asynchronous oracle has been asked about a candidate in vain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Asked {
    /// Not since its last evidence.
    #[default]
    NotYet,
    Since(Timestamp),
    /// It was asked once more after a whole wait. Asking again buys it no more time.
    LastTime,
}

/// What triggers have found out about an oracle since the timeout's deadline.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Hearing {
    #[default]
    Pending,
    /// A trigger left it out, and none has reached it since.
    SkippedAt(Timestamp),
    Silent,
}
