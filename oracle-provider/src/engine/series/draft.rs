//! A change must be stored before a series shows it, so it cannot be made in place. A [`Draft`]
//! collects samples and holes step by step, and ends as an [`Update`].

use super::{Gap, Hole, Series, Update};
use deferred_choice_interfaces::{Sample, Timestamp, Value};
use std::collections::{BTreeMap, BTreeSet};

pub struct Draft<'a> {
    series: &'a Series,
    samples: Vec<Sample>,
    /// The newest observation.
    end: Option<Sample>,
    removed: BTreeSet<Gap>,
    added: BTreeMap<Gap, Hole>,
}

impl<'a> Draft<'a> {
    pub fn new(series: &'a Series) -> Self {
        let end = series.watermark.zip(series.latest()).map(|(at, it)| Sample { at, ..it });
        let (samples, removed, added) = Default::default();
        Self { series, samples, end, removed, added }
    }

    /// The span from the newest observation to one at `before`.
    pub fn span_to(&self, before: Timestamp) -> Option<Gap> {
        self.end.map(|end| Gap { after: end.at, before })
    }

    /// Adds the newest observation. `hole` says what the span before it is, if not observed.
    pub fn append(&mut self, sample: Sample, hole: Option<Hole>) {
        if let Some(span) = self.span_to(sample.at) {
            self.add(span, hole);
        }
        self.follow(self.end.map(|end| end.value), hole, sample);
        self.end = Some(sample);
    }

    /// Stores `sample` if it is a change from `previous`, or ends a hole.
    pub fn follow(&mut self, previous: Option<Value>, hole: Option<Hole>, sample: Sample) {
        if hole.is_some() || previous != Some(sample.value) {
            self.insert(sample);
        }
    }

    pub fn insert(&mut self, sample: Sample) {
        self.samples.push(sample);
    }

    pub fn add(&mut self, span: Gap, hole: Option<Hole>) {
        self.added.extend(hole.map(|hole| (span, hole)));
    }

    pub fn remove(&mut self, span: Gap) {
        self.removed.insert(span);
    }

    /// All holes of one kind afterwards, if they change.
    fn spans(&self, kind: Hole) -> Option<Vec<Gap>> {
        if self.removed.is_empty() && self.added.is_empty() {
            return None;
        }
        let old = self.series.spans(kind);
        let remaining = old.iter().filter(|span| !self.removed.contains(span));
        let added = self.added.iter().filter(|(_, hole)| **hole == kind).map(|(span, _)| span);
        let mut spans: Vec<_> = remaining.chain(added).copied().collect();
        spans.sort();
        (spans != old).then_some(spans)
    }

    pub fn finish(mut self) -> Update {
        self.samples.sort_by_key(|sample| sample.at);
        Update {
            gaps: self.spans(Hole::Gap),
            blind: self.spans(Hole::Blind),
            bridged: self.spans(Hole::Bridged),
            watermark: self.end.map(|end| end.at),
            rewind: self.series.rewind,
            samples: self.samples,
        }
    }
}
