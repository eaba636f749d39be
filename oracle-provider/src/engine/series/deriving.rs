//! A formula says of every millisecond whether it has a value, so nothing is assumed between its
//! results. These methods work out the [`Update`] that adds such results to a series.

use super::{Draft, Gap, Hole, Series, Update};
use deferred_choice_interfaces::{Sample, Timestamp, Value};

/// A value that is known to hold from one time through another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Run {
    pub from: Timestamp,
    pub through: Timestamp,
    pub value: Value,
}

fn gap_unless_empty(span: Gap) -> Option<Hole> {
    span.exceeds(1).then_some(Hole::Gap)
}

impl Series {
    /// Works out what runs add: those of `refills` inside their gaps, and `new` after the
    /// watermark. Time that no run covers is a gap. `None` if there is no run.
    pub(crate) fn derive(&self, refills: &[(Gap, Vec<Run>)], new: &[Run]) -> Option<Update> {
        let mut draft = Draft::new(self);
        for (gap, runs) in refills {
            draft.remove(*gap);
            let mut rest = *gap;
            let mut previous = self.sample_at(gap.after).map(|sample| sample.value);
            for &Run { from, through, value } in runs {
                let skipped = Gap { before: from, ..rest };
                draft.add(skipped, gap_unless_empty(skipped));
                draft.follow(previous, gap_unless_empty(skipped), Sample { at: from, value });
                (rest.after, previous) = (through, Some(value));
            }
            draft.add(rest, gap_unless_empty(rest));
        }
        for &Run { from, through, value } in new {
            let hole = draft.span_to(from).and_then(gap_unless_empty);
            draft.append(Sample { at: from, value }, hole);
            draft.append(Sample { at: through, value }, None);
        }
        let has_runs = !new.is_empty() || refills.iter().any(|(_, runs)| !runs.is_empty());
        has_runs.then(|| draft.finish())
    }
}
