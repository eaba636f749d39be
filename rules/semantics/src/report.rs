//! A value alone does not show what happened between two transactions. So an oracle reports on a
//! span of time, and says which span that is.

use crate::{Timestamp, Value};
use alloc::vec::Vec;
use scale::{Decode, Encode};

/// The most samples in one report.
pub const MAX_SAMPLES: usize = 128;

/// A variable has `value` from `at` until its next sample.
///
/// A timestamp has one value. A later one replaces it only until it is
/// published or a watermark reaches it; from then on it is final.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Sample {
    pub at: Timestamp,
    pub value: Value,
}

/// The results of the paper's Table 2, and the admission of having none.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Finding {
    /// The value at the end of the span, and nothing about the rest of it.
    ///
    /// From an oracle that was handed a stopwatch, the milliseconds that this then shows.
    Value(Value),
    /// Whether the condition holds at the end of the span.
    Holds(bool),
    /// The value at the start of the span, then every change.
    ///
    /// The last sample may lie 1 ms past the span. That is how an oracle on the
    /// chain clock shows its value in a block that is still being built. Such a
    /// sample is not final, and is no evidence.
    Samples(Vec<Sample>),
    /// When the condition first held in the span, if it did.
    FirstMatch(Option<Timestamp>),
    /// The start of the span was pruned or never observed.
    Unavailable { known_from: Timestamp },
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Report {
    pub from: Timestamp,
    /// The watermark: the last millisecond that the report covers.
    pub through: Timestamp,
    pub finding: Finding,
    /// The oracle stopped at its work limit and knows more.
    pub more: bool,
}

/// Why a report changes nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, thiserror::Error)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum ReportError {
    #[error("a report has at most {MAX_SAMPLES} samples")]
    TooManySamples,
    #[error("the report's times are out of order or outside its span")]
    Malformed,
    #[error("the report reaches into the future")]
    Future,
    #[error("the report adds nothing to what is known")]
    Stale,
    #[error("the report starts after the watermark and would leave a gap")]
    Gap,
    #[error("the report names a time before activation or behind the watermark")]
    BehindWatermark,
    #[error("the report is not of the kind that was asked for")]
    WrongFinding,
    #[error("the oracle has no data before {known_from} ms")]
    Unavailable { known_from: Timestamp },
}

impl Report {
    /// What an oracle that knows only the present says at `at`.
    pub fn present(at: Timestamp, finding: Finding) -> Self {
        Self { from: at, through: at, finding, more: false }
    }

    /// Checks that the report is consistent and says nothing of a time after `now`.
    pub fn validate(&self, now: Timestamp) -> Result<(), ReportError> {
        let past_span = self.through.saturating_add(1);
        let (consistent, latest) = match &self.finding {
            Finding::Samples(samples) if samples.len() > MAX_SAMPLES => {
                return Err(ReportError::TooManySamples)
            }
            Finding::Samples(samples) => {
                let last = samples.last().map_or(0, |sample| sample.at);
                let ordered = samples.first().is_some_and(|first| first.at == self.from)
                    && samples.is_sorted_by(|left, right| left.at < right.at);
                (ordered && last <= past_span, last)
            }
            Finding::FirstMatch(Some(at)) => ((self.from..=self.through).contains(at), *at),
            _ => (self.from <= past_span, 0),
        };
        if !consistent {
            Err(ReportError::Malformed)
        } else if latest.max(self.through) > now {
            Err(ReportError::Future)
        } else {
            Ok(())
        }
    }

    /// Checks that the report takes up at `next`, the first millisecond not yet known.
    pub fn continues(&self, next: Timestamp) -> Result<(), ReportError> {
        if self.from > next {
            Err(ReportError::Gap)
        } else if self.through < next {
            Err(ReportError::Stale)
        } else {
            Ok(())
        }
    }

    /// The samples that hold at `next` or later, none stamped earlier than `next`.
    pub fn samples_from(&self, next: Timestamp) -> impl Iterator<Item = Sample> + '_ {
        let samples = match &self.finding {
            Finding::Samples(samples) => samples.as_slice(),
            _ => &[],
        };
        let replaced = samples.partition_point(|sample| sample.at <= next).saturating_sub(1);
        samples
            .iter()
            .skip(replaced)
            // A value is not known to hold on past the span.
            .filter(move |sample| sample.at >= next || next <= self.through)
            .map(move |sample| Sample { at: sample.at.max(next), value: sample.value })
    }
}
