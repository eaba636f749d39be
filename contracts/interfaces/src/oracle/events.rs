//! Providers and keepers follow an oracle by these events. Each topic costs as much as a storage
//! write, so they have only the signature.

#[cfg(feature = "oracle-events")]
events! {
    /// An owner, provider or consumer changed.
    RolesChanged { pub change: super::RoleChange }
}

#[cfg(feature = "publish-events")]
events! {
    /// An on-chain oracle took a value or a watermark.
    Published { pub head: super::Head }
}

#[cfg(feature = "async-events")]
pub use asynchronous::*;

#[cfg(feature = "async-events")]
mod asynchronous {
    use crate::{
        oracle::{Closure, Query, QueryId, Reading, Served, Terms, TimedQuery},
        AccountId, Balance, Timestamp,
    };
    use alloc::vec::Vec;

    events! {
        /// A consumer opened a query or subscription.
        Asked { pub query: Query }
        /// A consumer opened one with a stopwatch. A provider that does not know this event must not answer it.
        AskedInTime { pub timed: TimedQuery }
        /// Reports moved these stopwatches. It follows their `Answered`.
        Timed { pub readings: Vec<Reading> }
        /// A consumer wants a later watermark.
        Extended { pub query: QueryId, pub through: Timestamp }
        /// A provider's reports were accepted.
        Answered { pub provider: AccountId, pub served: Vec<Served> }
        /// Queries ended other than by their last report, or their consumer failed.
        Closed { pub queries: Vec<QueryId>, pub reason: Closure }
        /// The owner set new terms.
        TermsChanged { pub terms: Terms }
        /// A provider withdrew its fees.
        EarningsWithdrawn { pub provider: AccountId, pub amount: Balance }
    }
}
