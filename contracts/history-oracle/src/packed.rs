//! Decoding a whole page would cost more than searching it. So a page is a byte string of
//! fixed-size records, and a search decodes only those that it looks at.

use deferred_choice_interfaces::{Extent, Sample, Timestamp};
use ink::scale::{Decode, Encode};

pub trait Record: Encode + Decode {
    const BYTES: usize;
}

/// An index entry: where a page or subtree starts, and the range of its values.
#[derive(Clone, Copy)]
#[ink::scale_derive(Encode, Decode)]
pub struct Summary {
    pub starts_at: Timestamp,
    pub extent: Extent,
}

impl Summary {
    pub fn of(sample: Sample) -> Self {
        Self { starts_at: sample.at, extent: Extent::point(sample.value) }
    }

    /// The summary of `self` followed by `later`.
    pub fn then(self, later: Self) -> Self {
        Self { starts_at: self.starts_at, extent: self.extent.hull(later.extent) }
    }
}

impl Record for Sample {
    const BYTES: usize = 24;
}

impl Record for Summary {
    const BYTES: usize = 40;
}

pub fn records<R: Record>(bytes: &[u8]) -> impl Iterator<Item = R> + '_ {
    bytes.chunks_exact(R::BYTES).filter_map(|mut chunk| R::decode(&mut chunk).ok())
}

pub fn last<R: Record>(bytes: &[u8]) -> Option<R> {
    R::decode(&mut bytes.rchunks_exact(R::BYTES).next()?).ok()
}

/// The position of the record that covers `at`, or 0. Every record begins with its time.
pub fn position_at<R: Record>(bytes: &[u8], at: Timestamp) -> usize {
    let started = |chunk: &&[u8]| {
        chunk.first_chunk().is_some_and(|time| Timestamp::from_le_bytes(*time) <= at)
    };
    bytes.chunks_exact(R::BYTES).take_while(started).count().saturating_sub(1)
}

/// The records from `position` on.
pub fn skip<R: Record>(bytes: &[u8], position: usize) -> &[u8] {
    bytes.get(position.saturating_mul(R::BYTES)..).unwrap_or_default()
}
