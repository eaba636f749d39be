//! A provider may copy from a peer only what that peer really observed. An [`Excerpt`] lists those
//! observations and marks the holes between them, and is checked before it is used.

use super::{Hole, Series};
use deferred_choice_interfaces::{Sample, Timestamp};

/// The most sightings in one excerpt.
pub const MAX_SIGHTINGS: usize = 4096;

/// What a provider wants to know of a peer's series.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ask {
    pub after: Timestamp,
    /// The end of a gap or blind span. `None` asks for all after the asker's watermark.
    pub before: Option<Timestamp>,
    /// The asker's clock.
    pub at: Timestamp,
}

/// Whether the source was observed between one sighting and the one before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lead {
    Observed,
    Unobserved,
}

/// A value that was really seen, and not only assumed to hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sighting {
    pub sample: Sample,
    pub lead: Lead,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Excerpt {
    /// In order, up to the first that is not before the end asked for, or [`MAX_SIGHTINGS`].
    pub sightings: Vec<Sighting>,
    /// The clock of the provider that made it.
    pub as_of: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BadExcerpt {
    #[error("its reply has more than {MAX_SIGHTINGS} observations")]
    TooLong,
    #[error("its observations are out of order, or not those asked for")]
    Disordered,
    #[error("its observations reach into the future")]
    Future,
    #[error("its clock differs from ours by more than {tolerance_ms} ms")]
    Skewed { tolerance_ms: u64 },
}

impl Series {
    /// What we observed after `after`. Outside its holes, the series must have had an
    /// observation at least every `observed_every_ms`.
    pub fn excerpt(
        &self,
        after: Timestamp,
        before: Option<Timestamp>,
        observed_every_ms: u64,
        now: Timestamp,
    ) -> Excerpt {
        let next = |at: &Timestamp| {
            self.first_seen_after(*at, u64::MAX).filter(|_| before.is_none_or(|end| *at < end))
        };
        let sighting = |at: Timestamp| {
            let ends_hole = |kind| self.next_span(kind, at - 1).is_some_and(|it| it.before == at);
            let unobserved = Some(at) == self.starts_at() || Hole::ALL.into_iter().any(ends_hole);
            let lead = if unobserved { Lead::Unobserved } else { Lead::Observed };
            Some(Sighting { sample: Sample { at, ..self.sample_at(at)? }, lead })
        };
        let times = std::iter::successors(self.first_seen_after(after, observed_every_ms), next);
        Excerpt { sightings: times.take(MAX_SIGHTINGS).filter_map(sighting).collect(), as_of: now }
    }
}

impl Excerpt {
    /// Whether the peer may have more than fitted.
    pub fn is_full(&self) -> bool {
        self.sightings.len() >= MAX_SIGHTINGS
    }

    pub(super) fn validate(
        &self,
        ask: Ask,
        now: Timestamp,
        tolerance_ms: u64,
    ) -> Result<(), BadExcerpt> {
        let times = || self.sightings.iter().map(|sighting| sighting.sample.at);
        let in_step = ask.at.saturating_sub(tolerance_ms)..=now.saturating_add(tolerance_ms);
        if self.sightings.len() > MAX_SIGHTINGS {
            Err(BadExcerpt::TooLong)
        } else if ![ask.after].into_iter().chain(times()).is_sorted_by(|left, right| left < right) {
            Err(BadExcerpt::Disordered)
        } else if !in_step.contains(&self.as_of) {
            Err(BadExcerpt::Skewed { tolerance_ms })
        } else if times().any(|at| at > self.as_of.saturating_add(tolerance_ms.max(1))) {
            Err(BadExcerpt::Future)
        } else {
            Ok(())
        }
    }
}
