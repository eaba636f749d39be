//! Observations carry our clock's time, which may turn out to be wrong. These methods withdraw what
//! was stamped before the clock went back, and make a gap of a span that it skipped.

use super::{Draft, Gap, Hole, Rewind, Series, Update};
use deferred_choice_interfaces::{Sample, Timestamp};

impl Series {
    /// Withdraws what is stamped later than `now`, if the watermark is further ahead than
    /// `tolerance_ms`. No report may have gone past `now`.
    ///
    /// Those observations were really made before `now`, and nobody knows when. So the next one
    /// leaves a gap however soon it comes.
    pub fn rewind(&self, now: Timestamp, tolerance_ms: u64) -> Option<Update> {
        let from = self.watermark.filter(|at| at.saturating_sub(now) > tolerance_ms)?;
        // The latest watermark that leaves a millisecond for the gap.
        let edge = now.saturating_sub(2);
        let kept = self.sample_at(edge).map(|sample| match self.next_hole(edge) {
            Some(hole) if hole.after <= edge => hole.after,
            _ => now.saturating_sub(from - now).clamp(sample.at, edge),
        });
        Some(Update { rewind: Some(Rewind { at: now, from, kept }), ..self.cut_at(kept) })
    }

    /// Withdraws all after `kept`, and a hole that it lies in.
    pub(crate) fn cut_at(&self, kept: Option<Timestamp>) -> Update {
        let kept = kept.filter(|at| self.sample_at(*at).is_some());
        let kept = kept.map(|at| self.next_hole(at).map_or(at, |hole| hole.after.min(at)));
        let mut draft = Draft::new(self);
        let holes = Hole::ALL.into_iter().flat_map(|kind| self.spans(kind));
        holes.filter(|hole| Some(hole.before) > kept).for_each(|hole| draft.remove(*hole));
        Update { watermark: kept, ..draft.finish() }
    }

    /// The last rewind, until its gap is filled or accepted.
    pub fn open_rewind(&self) -> Option<Rewind> {
        self.rewind.filter(|it| it.kept.is_none() || self.lacks(it.at.saturating_sub(1)))
    }

    /// The samples that a series which ends at `watermark` does not have.
    pub fn samples_after(&self, watermark: Option<Timestamp>) -> &[Sample] {
        &self.samples[watermark.map_or(0, |at| self.count_through(at))..]
    }

    /// Makes a gap of a span between two observations, because the clock skipped it.
    /// `None` if it is one already, or has since been filled or accepted.
    pub fn doubt(&self, span: Gap) -> Option<Update> {
        let known = self.sample_at(span.before).filter(|_| Some(span.before) <= self.watermark)?;
        let hole = self.next_hole(span.after).filter(|hole| hole.after < span.before);
        let is_untouched = span.exceeds(1)
            && !self.changes_within(span.after + 1, span.before - 1)
            && hole.is_none_or(|hole| hole == span && self.has(Hole::Blind, hole));
        is_untouched.then(|| {
            let mut draft = Draft::new(self);
            draft.remove(span);
            draft.add(span, Some(Hole::Gap));
            if known.at < span.before {
                draft.insert(Sample { at: span.before, ..known });
            }
            draft.finish()
        })
    }
}
