//! Reports are about the past, so a provider needs all that it has observed of a variable, and must
//! know where it did not look. A [`Series`] holds the changes and the unobserved spans in memory,
//! and searches them.

mod clock;
mod deriving;
mod draft;
mod holes;
mod observing;
mod refusals;
mod released;
mod spans;

pub(super) use deriving::Run;
pub(super) use draft::Draft;
pub use spans::{Company, Gap, Hole, Limits};

use deferred_choice_formats::formula::MaxGap;
use deferred_choice_interfaces::{
    Condition, Extent, Finding, Hand, Lasting, MAX_SAMPLES, Report, Sample, Tally, Timestamp,
};
use std::{collections::BTreeMap, sync::Arc};

/// A search skips this many samples at a time by their least and greatest value.
const CHUNK: usize = 256;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Series {
    /// Every change, and the first observation after each hole.
    samples: Vec<Sample>,
    extents: Vec<Extent>,
    gaps: Vec<Gap>,
    blind: Vec<Gap>,
    bridged: Vec<Gap>,
    /// The time of the newest observation.
    watermark: Option<Timestamp>,
    rewind: Option<Rewind>,
    /// Why each reading that could not be taken was refused, by its time.
    refusals: BTreeMap<Timestamp, Refusal>,
    revision: u64,
    /// The opening hours of a source that has any.
    hours: Option<MaxGap>,
}

/// What observations add to a series. Store it durably, then [apply](Series::apply) it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Update {
    pub samples: Vec<Sample>,
    /// All gaps afterwards, if they change.
    pub gaps: Option<Vec<Gap>>,
    /// Likewise the [blind](Hole::Blind) spans.
    pub blind: Option<Vec<Gap>>,
    /// Likewise the [bridged](Hole::Bridged) spans.
    pub bridged: Option<Vec<Gap>>,
    /// The watermark afterwards. An earlier one than before withdraws the samples after it.
    pub watermark: Option<Timestamp>,
    /// The last rewind afterwards.
    pub rewind: Option<Rewind>,
}

impl Update {
    /// All holes of one kind afterwards, if they change.
    pub fn spans(&self, kind: Hole) -> Option<&[Gap]> {
        match kind {
            Hole::Gap => self.gaps.as_deref(),
            Hole::Blind => self.blind.as_deref(),
            Hole::Bridged => self.bridged.as_deref(),
        }
    }
}

/// The clock went back, and what it had stamped later than that was withdrawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rewind {
    /// The time that it went back to.
    pub at: Timestamp,
    /// The watermark until then.
    pub from: Timestamp,
    /// The watermark afterwards.
    pub kept: Option<Timestamp>,
}

impl Rewind {
    /// Whether the withdrawn observations may really have been made in `span`.
    fn may_overlap(&self, span: Gap) -> bool {
        span.after < self.at && Some(span.before) > self.kept && span.exceeds(1)
    }
}

/// A reading that could not be taken.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Refusal {
    /// Its own time or, if it was the newest, the later one at which we saw it. A source may lag,
    /// and we will have vouched for its last value until then.
    pub lost_through: Timestamp,
    pub cause: Arc<str>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the value at {at} ms differs from the one already observed for that time, which is final")]
pub struct Rejection {
    pub at: Timestamp,
}

impl Series {
    pub fn watermark(&self) -> Option<Timestamp> {
        self.watermark
    }

    pub fn starts_at(&self) -> Option<Timestamp> {
        self.samples.first().map(|sample| sample.at)
    }

    pub fn latest(&self) -> Option<Sample> {
        self.samples.last().copied()
    }

    /// Grows whenever anything changes other than at the end.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// The number of samples at or before `at`.
    fn count_through(&self, at: Timestamp) -> usize {
        self.samples.partition_point(|sample| sample.at <= at)
    }

    /// The last sample at or before `at`.
    pub fn sample_at(&self, at: Timestamp) -> Option<Sample> {
        self.samples[..self.count_through(at)].last().copied()
    }

    /// The earliest time that `update` lets a report say something new of.
    pub fn opened_by(&self, update: &Update) -> Option<Timestamp> {
        let closed = [Hole::Gap, Hole::Blind].into_iter().filter_map(|kind| {
            let left = update.spans(kind)?;
            self.spans(kind).iter().find(|span| left.binary_search(span).is_err())
        });
        closed.map(|span| span.after).chain(update.samples.first().map(|first| first.at)).min()
    }

    pub fn apply(&mut self, update: Update) {
        let rewinds = update.watermark < self.watermark;
        if rewinds {
            self.samples.truncate(update.watermark.map_or(0, |at| self.count_through(at)));
        }
        let first_changed = update.samples.first().map(|first| self.count_through(first.at));
        let backfills = first_changed.is_some_and(|first| first < self.samples.len());
        let reshapes = Hole::ALL.into_iter().any(|kind| update.spans(kind).is_some());
        self.samples.extend(update.samples);
        if backfills {
            self.samples.sort_by_key(|sample| sample.at);
        }
        self.index_from(first_changed.unwrap_or(self.samples.len()));
        self.revision += u64::from(rewinds || backfills || reshapes);
        (self.watermark, self.rewind) = (update.watermark, update.rewind);
        for (old, new) in [
            (&mut self.gaps, update.gaps),
            (&mut self.blind, update.blind),
            (&mut self.bridged, update.bridged),
        ] {
            if let Some(new) = new {
                *old = new;
            }
        }
    }

    fn index_from(&mut self, position: usize) {
        self.extents.truncate(position / CHUNK);
        let chunks = self.samples.chunks(CHUNK).skip(position / CHUNK);
        let extent =
            |chunk: &[Sample]| chunk.iter().map(|it| Extent::point(it.value)).reduce(Extent::hull);
        self.extents.extend(chunks.filter_map(extent));
    }

    /// Forgets what is not needed to know the value from `keep_from` on. Returns the new start.
    pub fn prune(&mut self, keep_from: Timestamp) -> Option<Timestamp> {
        self.samples.drain(..self.count_through(keep_from).saturating_sub(1));
        let starts_at = self.starts_at()?;
        for spans in [&mut self.gaps, &mut self.blind, &mut self.bridged] {
            spans.retain(|span| span.before > starts_at);
        }
        self.refusals.retain(|at, _| *at > starts_at);
        self.index_from(0);
        Some(starts_at)
    }

    pub fn changes_within(&self, from: Timestamp, through: Timestamp) -> bool {
        self.sample_at(through).is_some_and(|sample| sample.at >= from)
    }

    /// The samples of a covered span, or as many as fit one report.
    pub fn report(&self, from: Timestamp, through: Timestamp) -> Report {
        let span =
            &self.samples[self.count_through(from).saturating_sub(1)..self.count_through(through)];
        let stamped = |sample: &Sample| Sample { at: sample.at.max(from), ..*sample };
        let left_out = span.get(MAX_SAMPLES);
        Report {
            from,
            through: left_out.map_or(through, |sample| sample.at - 1),
            finding: Finding::Samples(span.iter().take(MAX_SAMPLES).map(stamped).collect()),
            more: left_out.is_some(),
        }
    }

    /// Adds to `tally` the time for which `when` held, up to `through`. It jumps from each value
    /// that starts or stops the timer to the next. The span must be covered.
    pub fn count(
        &self,
        mut tally: Tally,
        through: Timestamp,
        when: &Condition,
        hold_duration: &Lasting,
    ) -> Tally {
        let stop = hold_duration.stop(when);
        while !tally.is_complete() && tally.next <= through {
            let sought = if tally.hand == Hand::Running { &stop } else { when };
            match self.first_match(tally.next, through, sought) {
                Some(at) => tally.turn(at, tally.hand.turned()),
                None => tally.count_through(through),
            }
        }
        tally
    }

    /// When `condition` first held in a covered span.
    pub fn first_match(
        &self,
        from: Timestamp,
        through: Timestamp,
        condition: &Condition,
    ) -> Option<Timestamp> {
        let (start, end) =
            (self.count_through(from).saturating_sub(1), self.count_through(through));
        (start / CHUNK..end.div_ceil(CHUNK))
            .filter(|chunk| condition.may_hold(self.extents[*chunk]))
            .flat_map(|chunk| start.max(chunk * CHUNK)..end.min((chunk + 1) * CHUNK))
            .map(|position| self.samples[position])
            .find(|sample| condition.holds(sample.value))
            .map(|sample| sample.at.max(from))
            .filter(|at| *at <= through)
    }
}
