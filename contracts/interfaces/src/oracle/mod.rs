//! The oracle contracts. Each serves the regular and the conditional variant of its architecture.

mod error;
pub mod events;
mod messages;
mod query;
mod variant;

pub use error::{OracleError, Result};
pub use messages::*;
pub use query::*;
pub use variant::{Architecture, Clock, Variant};

use crate::{AccountId, Sample, Timestamp};
use alloc::vec::Vec;
use scale::{Decode, Encode};

/// The most providers of one oracle.
pub const MAX_PROVIDERS: usize = 8;

/// The most decimals that leave room for a whole digit in a [`Value`](crate::Value).
pub const MAX_DECIMALS: u8 = 38;

/// Who may do what with an oracle.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Roles {
    pub owner: AccountId,
    pub proposed_owner: Option<AccountId>,
    pub providers: Vec<AccountId>,
    /// Only listed consumers may read or ask.
    pub restricted: bool,
}

/// A change of [`Roles`]. All are the owner's to make, but for `AcceptOwnership`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum RoleChange {
    AddProvider(AccountId),
    RemoveProvider(AccountId),
    /// Offers the oracle to an account, or takes the offer back.
    ProposeOwner(Option<AccountId>),
    AcceptOwnership,
    RestrictConsumers(bool),
    AddConsumer(AccountId),
    RemoveConsumer(AccountId),
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Description {
    pub architecture: Architecture,
    pub clock: Clock,
    pub decimals: u8,
    pub roles: Roles,
    /// How far back an on-chain history reaches, if it is pruned.
    pub retention_ms: Option<u64>,
    /// The terms of an asynchronous oracle.
    pub terms: Option<Terms>,
}

/// Where an on-chain oracle's data ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Head {
    pub latest: Sample,
    /// On the source clock, the watermark. On the chain clock, the newest `as_of`.
    pub through: Timestamp,
}

/// The most silences that a history tells apart. Past that, the two oldest count as one.
pub const MAX_SILENCES: usize = 128;

/// A span in which a history on the chain clock had no value: the last was too old, or suspended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
#[non_exhaustive]
pub struct Silence {
    /// The last millisecond for which the old value held.
    pub after: Timestamp,
    /// When the next value came.
    pub before: Timestamp,
}

impl Silence {
    pub fn between(after: Timestamp, before: Timestamp) -> Self {
        Self { after, before }
    }
}

/// How long a history on the chain clock takes a value to hold, and where that ran out.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
#[non_exhaustive]
pub struct Freshness {
    /// Counted from a publication's `as_of`. Without one, a value holds until the next.
    pub max_age_ms: Option<u64>,
    pub silences: Vec<Silence>,
}

impl Freshness {
    pub fn new(max_age_ms: Option<u64>, silences: Vec<Silence>) -> Self {
        Self { max_age_ms, silences }
    }
}
