//! An asynchronous oracle has no data on the chain, so it answers in a later transaction. These are
//! the queries that wait for that, and the answers to them.

use super::Architecture;
use crate::{AccountId, Balance, Condition, Report, Stopwatch, Timestamp};
use alloc::vec::Vec;
use scale::{Decode, Encode};

/// Unique within one oracle, and never used again.
pub type QueryId = u64;

/// The most queries that one `answer` call serves.
pub const MAX_BATCH_QUERIES: usize = 24;

/// The most samples in all the reports of one `answer` call.
pub const MAX_BATCH_SAMPLES: usize = 256;

/// The gas that a consumer's callback may use for each query that it serves.
pub const CALLBACK_REF_TIME: u64 = 25_000_000_000;
pub const CALLBACK_PROOF_SIZE: u64 = 2 * 1024 * 1024;

/// What the owner of an asynchronous oracle asks and grants.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Terms {
    /// The fee for one query or subscription.
    pub price: Balance,
    /// How long a query may go without any report before anyone can expire it.
    pub expiry_ms: u64,
    /// How many reports one fee buys. The consumer then asks again.
    pub reports_per_fee: u32,
    /// The storage deposit that a callback may cost the provider for each query.
    pub callback_deposit: Balance,
}

impl Default for Terms {
    fn default() -> Self {
        Self {
            price: 0,
            expiry_ms: 86_400_000,
            reports_per_fee: 10_000,
            callback_deposit: 500_000_000_000,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Question {
    /// Comes back with every report.
    pub tag: u64,
    /// What the consumer takes the oracle to be. A mistake is refused.
    pub architecture: Architecture,
    pub from: Timestamp,
    /// The watermark to reach. A subscription goes on past it.
    pub through: Timestamp,
    /// Given for the conditional variants only.
    pub condition: Option<Condition>,
}

/// The receipt for a question.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Ticket {
    pub query: QueryId,
    pub expires_at: Option<Timestamp>,
}

/// An open query. A report is owed while `from` has not passed `through`.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Query {
    pub id: QueryId,
    pub consumer: AccountId,
    pub tag: u64,
    /// The first millisecond that no report has covered.
    pub from: Timestamp,
    pub through: Timestamp,
    pub condition: Option<Condition>,
    /// Held until the first report.
    pub fee: Balance,
    /// `None` once it has had a report.
    pub expires_at: Option<Timestamp>,
    pub reports_left: u32,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct QueryPage {
    pub queries: Vec<Query>,
    pub next_page: Option<u64>,
}

/// An open query whose provider times its condition.
///
/// Each report starts exactly at `from`, and its `Value` is the time held at its end.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct TimedQuery {
    pub query: Query,
    /// As it stands just before `from`.
    pub stopwatch: Stopwatch,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct TimedPage {
    pub queries: Vec<TimedQuery>,
    pub next_page: Option<u64>,
}

/// Where a report left the stopwatch of a query.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Reading {
    pub query: QueryId,
    pub held_ms: u64,
}

/// One report, and the queries that it is for.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Answer {
    pub report: Report,
    pub queries: Vec<QueryId>,
}

/// How a consumer is told of its reports. Each runs less of other people's code than the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Callback {
    /// Through `on_reports`.
    Full,
    /// Through `on_reports_alone`.
    Confined,
    /// Not at all. Its queries close as if it had failed.
    None,
}

/// A query that took a report.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Served {
    pub query: QueryId,
    /// Where the next report takes up, or `None` if the query is closed.
    pub next_from: Option<Timestamp>,
}

/// Why a query was closed other than by its last report.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Closure {
    Cancelled,
    Expired,
    /// The consumer's callback reverted, trapped, passed a limit or returned garbage.
    ConsumerFailed,
}
