//! A new observation may extend a series, fill a hole or contradict what is final. These methods
//! work out the [`Update`] for our own observations, and for an operator who accepts the gaps.

use super::{Draft, Gap, Hole, Limits, Rejection, Series, Update};
use deferred_choice_interfaces::{Sample, Timestamp, Value};
use std::collections::BTreeMap;

impl Series {
    /// Works out what `observations` add. Of two with one time, the later in the list counts.
    ///
    /// A value is assumed to hold for `max_gap_ms` at most. An observation inside a gap or blind
    /// span fills it in. One before the series starts is left out, as that part may be pruned.
    pub fn observe(&self, observations: &[Sample], max_gap_ms: u64) -> Result<Update, Rejection> {
        self.observe_within(observations, Limits::never_blind(max_gap_ms))
    }

    /// Like [`observe`](Self::observe), for a source that does not keep its past: the span up to
    /// the first new observation may be blind.
    pub fn observe_within(
        &self,
        observations: &[Sample],
        mut limits: Limits,
    ) -> Result<Update, Rejection> {
        let mut sorted: Vec<_> = observations.iter().rev().copied().collect();
        sorted.sort_by_key(|sample| sample.at);
        sorted.dedup_by_key(|sample| sample.at);

        let mut draft = Draft::new(self);
        // The start of what is left of each hole that is being filled.
        let mut rests = BTreeMap::new();
        let backfilled = Limits::never_blind(limits.max_gap_ms);
        for sample in sorted {
            if Some(sample.at) > self.watermark {
                self.append(&mut draft, sample, limits);
                limits = backfilled;
            } else if let Some(hole) = self.open_hole_at(sample.at) {
                let after = rests.insert(hole, sample.at).unwrap_or(hole.after);
                let part = Gap { after, before: sample.at };
                draft.add(part, self.judge_backfilled(part, backfilled));
                draft.insert(sample);
            } else if self.sample_at(sample.at).is_some_and(|known| known.value != sample.value) {
                return Err(Rejection { at: sample.at });
            }
        }
        for (hole, after) in rests {
            let rest = Gap { after, ..hole };
            draft.remove(hole);
            draft.add(rest, self.judge_backfilled(rest, backfilled));
        }
        Ok(draft.finish())
    }

    /// Works out what a poll adds that found `value` at `now`. `None` if the series already
    /// reaches `now` with that value, or if it is too far ahead of `now` to take another.
    pub fn poll(&self, value: Value, now: Timestamp, limits: Limits) -> Option<Update> {
        let at = self.watermark.map_or(now, |watermark| now.max(watermark + 1));
        let is_known = at > now && self.latest().is_some_and(|latest| latest.value == value);
        (!is_known && at - now <= limits.clock_tolerance_ms.max(1)).then(|| {
            let mut draft = Draft::new(self);
            self.append(&mut draft, Sample { at, value }, limits);
            draft.finish()
        })
    }

    fn append(&self, draft: &mut Draft, sample: Sample, limits: Limits) {
        let hole = draft.span_to(sample.at).and_then(|span| match self.rewind {
            // Rows from before the rewind are a backfill.
            Some(rewind) if sample.at < rewind.at => self.judge_backfilled(span, limits),
            _ => self.judge(span, limits),
        });
        draft.append(sample, hole);
    }

    /// Takes the value before each gap and blind span to have held across it.
    pub fn accept_gaps(&self) -> Update {
        let mut draft = Draft::new(self);
        for span in self.gaps.iter().chain(&self.blind) {
            draft.remove(*span);
            draft.add(*span, Some(Hole::Bridged));
        }
        Update { rewind: None, ..draft.finish() }
    }

    /// Drops the blind spans, for a source that no other provider stands by for.
    pub fn forget_blind_spans(&self) -> Update {
        Update { blind: Some(Vec::new()), ..Draft::new(self).finish() }
    }

    /// Starts the series earlier, with a backfill's `rows`. They are in order, and before its start.
    pub(crate) fn prepend(&self, rows: &[Sample], max_gap_ms: u64) -> Update {
        let mut draft = Draft::new(self);
        let ends = rows.iter().skip(1).map(|next| next.at).chain(self.starts_at());
        let (mut previous, mut hole) = (None, None);
        for (row, before) in rows.iter().zip(ends) {
            draft.follow(previous, hole, *row);
            let span = Gap { after: row.at, before };
            hole = self.judge_backfilled(span, Limits::never_blind(max_gap_ms));
            draft.add(span, hole);
            previous = Some(row.value);
        }
        draft.finish()
    }

    /// Starts the series at an observation that someone else made before our first.
    pub fn start_earlier_within(&self, sample: Sample, limits: Limits) -> Option<Update> {
        let Some(before) = self.starts_at() else {
            return self.observe_within(&[sample], limits).ok();
        };
        let span = Some(Gap { after: sample.at, before }).filter(|it| it.after < it.before)?;
        let mut draft = Draft::new(self);
        draft.add(span, self.judge(span, limits));
        draft.insert(sample);
        Some(draft.finish())
    }
}
