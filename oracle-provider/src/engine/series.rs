//! All that a provider has observed of one variable, and where it did not look.

use deferred_choice_interfaces::{
    Condition, Extent, Finding, MAX_SAMPLES, Report, Sample, Timestamp,
};

/// A search skips this many samples at a time by their least and greatest value.
const CHUNK: usize = 256;

/// Nothing was observed strictly between these times. No report crosses a gap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Gap {
    pub after: Timestamp,
    pub before: Timestamp,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Series {
    /// Every change, and the first observation after each gap.
    samples: Vec<Sample>,
    extents: Vec<Extent>,
    gaps: Vec<Gap>,
    /// The time of the newest observation.
    watermark: Option<Timestamp>,
    revision: u64,
}

/// What observations add to a series. Store it durably, then [apply](Series::apply) it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Update {
    pub samples: Vec<Sample>,
    /// All gaps afterwards, if they change.
    pub gaps: Option<Vec<Gap>>,
    pub watermark: Option<Timestamp>,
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

    pub fn gaps(&self) -> &[Gap] {
        &self.gaps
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

    /// Whether an observation at `at` would tell us something that we do not know.
    pub fn lacks(&self, at: Timestamp) -> bool {
        self.starts_at().is_none_or(|start| at >= start) && self.covered_from(at, at).is_none()
    }

    /// Works out what `observations` add. Of two with one time, the later in the list counts.
    ///
    /// A value is assumed to hold for `max_gap_ms` at most. An observation inside a gap
    /// fills it in. One before the series starts is left out, as that part may be pruned.
    pub fn observe(&self, observations: &[Sample], max_gap_ms: u64) -> Result<Update, Rejection> {
        let mut sorted: Vec<_> = observations.iter().rev().copied().collect();
        sorted.sort_by_key(|sample| sample.at);
        sorted.dedup_by_key(|sample| sample.at);

        let (mut samples, mut gaps) = (Vec::new(), self.gaps.clone());
        let (mut watermark, mut value) = (self.watermark, self.latest().map(|latest| latest.value));
        for sample in sorted {
            if Some(sample.at) > watermark {
                let gap = watermark.map(|after| Gap { after, before: sample.at });
                let gap = gap.filter(|gap| gap.exceeds(max_gap_ms));
                if gap.is_some() || value != Some(sample.value) {
                    samples.push(sample);
                }
                gaps.extend(gap);
                (watermark, value) = (Some(sample.at), Some(sample.value));
            } else if self.lacks(sample.at) {
                let position = gaps.partition_point(|gap| gap.before <= sample.at);
                let Gap { after, before } = gaps[position];
                let parts = [Gap { after, before: sample.at }, Gap { after: sample.at, before }];
                gaps.splice(position..=position, parts);
                samples.push(sample);
            } else if self.sample_at(sample.at).is_some_and(|known| known.value != sample.value) {
                return Err(Rejection { at: sample.at });
            }
        }
        // Only now, so that a later row of a backfill still finds its gap.
        gaps.retain(|gap| {
            gap.exceeds(max_gap_ms) || self.gaps.binary_search_by_key(&gap.key(), Gap::key).is_ok()
        });
        Ok(Update { samples, gaps: (gaps != self.gaps).then_some(gaps), watermark })
    }

    /// Takes the value before each gap to have held across it.
    pub fn accept_gaps(&self) -> Update {
        Update { samples: Vec::new(), gaps: Some(Vec::new()), watermark: self.watermark }
    }

    /// Starts the series at an observation that someone else made before our first.
    pub fn start_earlier(&self, sample: Sample, max_gap_ms: u64) -> Option<Update> {
        let Some(before) = self.starts_at() else {
            return self.observe(&[sample], max_gap_ms).ok();
        };
        let gap = Some(Gap { after: sample.at, before }).filter(|gap| gap.after < gap.before)?;
        let gaps = gap.exceeds(max_gap_ms).then(|| [&[gap], self.gaps()].concat());
        Some(Update { samples: vec![sample], gaps, watermark: self.watermark })
    }

    pub fn apply(&mut self, update: Update) {
        let first_changed = update.samples.first().map(|first| self.count_through(first.at));
        let backfills = first_changed.is_some_and(|first| first < self.samples.len());
        self.samples.extend(update.samples);
        if backfills {
            self.samples.sort_by_key(|sample| sample.at);
        }
        self.index_from(first_changed.unwrap_or(self.samples.len()));
        self.revision += u64::from(backfills || update.gaps.is_some());
        self.watermark = update.watermark;
        if let Some(gaps) = update.gaps {
            self.gaps = gaps;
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
        self.gaps.retain(|gap| gap.before > starts_at);
        self.index_from(0);
        Some(starts_at)
    }

    /// How far observation runs unbroken from `from`, up to `limit`. `None` if not even there.
    pub fn covered_from(&self, from: Timestamp, limit: Timestamp) -> Option<Timestamp> {
        let next_gap = self.gaps.get(self.gaps.partition_point(|gap| gap.before <= from));
        let through = next_gap.map_or(self.watermark?, |gap| gap.after).min(limit);
        (self.starts_at()?..=through).contains(&from).then_some(through)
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

impl Gap {
    fn exceeds(&self, max_gap_ms: u64) -> bool {
        self.before - self.after > max_gap_ms.max(1)
    }

    fn key(&self) -> (Timestamp, Timestamp) {
        (self.after, self.before)
    }
}
