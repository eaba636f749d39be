//! A report must not vouch for time that nobody observed. These methods find a series' unobserved
//! spans, and how far a report may go before it meets one.

use super::{
    Series,
    spans::{Company, Gap, Hole, Limits},
};
use deferred_choice_formats::formula::MaxGap;
use deferred_choice_interfaces::Timestamp;

impl Series {
    pub fn gaps(&self) -> &[Gap] {
        &self.gaps
    }

    /// The holes of one kind, in order.
    pub fn spans(&self, kind: Hole) -> &[Gap] {
        match kind {
            Hole::Gap => &self.gaps,
            Hole::Blind => &self.blind,
            Hole::Bridged => &self.bridged,
        }
    }

    pub(in crate::engine) fn has(&self, kind: Hole, span: Gap) -> bool {
        self.spans(kind).binary_search(&span).is_ok()
    }

    /// What a span without observations is, if it is too long to pass for observed.
    pub(in crate::engine) fn judge(&self, span: Gap, limits: Limits) -> Option<Hole> {
        let may_hide_withdrawn = self.rewind.is_some_and(|rewind| rewind.may_overlap(span));
        if may_hide_withdrawn { Some(Hole::Gap) } else { self.judge_backfilled(span, limits) }
    }

    /// The same for rows with times of their own, on which our clock has no bearing.
    pub(super) fn judge_backfilled(&self, span: Gap, limits: Limits) -> Option<Hole> {
        if self.has_refusal_in(span) {
            return Some(Hole::Gap);
        }
        let by_the_clock = limits.judge(span)?;
        let Some(hours) = &self.hours else { return Some(by_the_clock) };
        limits.judge(Gap { after: 0, before: hours.open_ms(span.after, span.before) })
    }

    /// From now on, time in which the source is closed makes no span a hole.
    pub(crate) fn count_open_time_only(&mut self, max_gap: &MaxGap) {
        self.hours = max_gap.hours().map(|_| max_gap.clone());
    }

    /// The first hole of one kind that ends after `at`.
    pub fn next_span(&self, kind: Hole, at: Timestamp) -> Option<Gap> {
        let spans = self.spans(kind);
        spans.get(spans.partition_point(|span| span.before <= at)).copied()
    }

    /// The first hole of any kind that ends after `at`.
    pub(in crate::engine) fn next_hole(&self, at: Timestamp) -> Option<Gap> {
        Hole::ALL.into_iter().filter_map(|kind| self.next_span(kind, at)).min()
    }

    /// The gap or blind span that `at` is in.
    pub(crate) fn open_hole_at(&self, at: Timestamp) -> Option<Gap> {
        self.next_hole(at).filter(|hole| hole.after < at && !self.has(Hole::Bridged, *hole))
    }

    /// Whether an observation at `at` would tell us something that we do not know.
    pub fn lacks(&self, at: Timestamp) -> bool {
        Some(at) > self.watermark || self.open_hole_at(at).is_some()
    }

    /// How far observation runs unbroken from `from`, up to `limit`. `None` if not even there.
    pub fn covered_from(&self, from: Timestamp, limit: Timestamp) -> Option<Timestamp> {
        let next_gap = self.next_span(Hole::Gap, from);
        let through = next_gap.map_or(self.watermark?, |gap| gap.after).min(limit);
        (self.starts_at()?..=through).contains(&from).then_some(through)
    }

    /// How far an exact report may go from `from`, up to `limit`.
    pub fn reach(&self, company: Company, from: Timestamp, limit: Timestamp) -> Option<Timestamp> {
        let blind = self.next_span(Hole::Blind, from).filter(|_| company == Company::Shared);
        self.covered_from(from, blind.map_or(limit, |span| span.after.min(limit)))
    }

    /// The earliest time after `at` whose value was certainly observed after `at`, not assumed.
    ///
    /// An observation that changes nothing is not stored, but outside holes there is one at
    /// least every `observed_every_ms`.
    pub(in crate::engine) fn first_seen_after(
        &self,
        at: Timestamp,
        observed_every_ms: u64,
    ) -> Option<Timestamp> {
        let watermark = self.watermark.filter(|watermark| *watermark > at)?;
        let next_sample = self.samples_after(Some(at)).first().map_or(watermark, |it| it.at);
        let run_end = self.next_hole(at).map_or(watermark, |hole| hole.after);
        if run_end <= at || self.sample_at(at).is_none() {
            return Some(next_sample);
        }
        Some(next_sample.min(run_end).min(at.saturating_add(observed_every_ms.max(1))))
    }
}
