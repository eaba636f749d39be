//! Polls, pushes, CSV files and backfills differ in what they prove about the time between two
//! readings. Each has its own entry point here, which stamps and checks the readings and then
//! stores them.

use super::{CLOCK_TOLERANCE_MS, FeedError, Feeds, Reading, Result, Sharing, Writer};
use crate::{
    config::Origin,
    engine::{Hole, Limits},
};
use deferred_choice_formats::number::Decimal;
use deferred_choice_interfaces::{Sample, Timestamp};
use tracing::info;

/// When a polled value was true.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stamp {
    Arrival,
    /// The source says when.
    Stated(Timestamp),
    /// A cache has kept it for up to this long.
    Cached {
        age_ms: u64,
    },
}

impl Feeds {
    /// Stores observations durably, all or none. One without a time was made just now.
    ///
    /// The caller vouches that none is missing. So this leaves no blind span, and it overrules a
    /// reading that was refused in a gap that it fills.
    pub fn observe(&self, source: usize, readings: &[Reading]) -> Result<()> {
        self.write(source, |writer| writer.vouch_for(readings))
    }

    /// Stores the new rows of a file, which can be read again if that fails.
    pub(in crate::daemon) fn follow(&self, source: usize, readings: &[Reading]) -> Result<()> {
        self.write(source, |writer| writer.observe(readings, u64::MAX))
    }

    /// Stores pushed readings, all or none. Others may have been pushed while we were down.
    pub(in crate::daemon) fn push(&self, source: usize, readings: &[Reading]) -> Result<()> {
        self.write(source, |writer| {
            writer.take(readings)?;
            // The readings are stored, and the next look at the source notes this again.
            _ = writer.listened(writer.now, writer.now);
            Ok(())
        })
    }

    /// Stores what a poll found, if it is newer than what we have.
    pub(in crate::daemon) fn poll(
        &self,
        source: usize,
        stamp: Stamp,
        number: &Decimal,
    ) -> Result<()> {
        self.write(source, |writer| {
            let series = &writer.feed.series;
            let is_new = |at| Some(at) > series.watermark();
            let at = match stamp {
                Stamp::Arrival => Some(None),
                // An old reading may contradict us, but cannot vouch for the hole that it is in.
                Stamp::Stated(at) => (is_new(at) || !series.lacks(at)).then_some(Some(at)),
                Stamp::Cached { age_ms } => {
                    Some(writer.now.saturating_sub(age_ms)).filter(|at| is_new(*at)).map(Some)
                }
            };
            if let Some(at) = at {
                writer.take(&[(at, number.clone())])?;
            }
            writer.feed.polled_at = Some(writer.now);
            Ok(())
        })
    }

    /// Notes that the last poll showed only the past. Its rows are true, but newer ones may come and
    /// go unseen, as while the provider is down.
    pub(in crate::daemon) fn lose_sight(&self, source: usize) {
        self.lock().feeds[source].polled_at = None;
    }

    /// Takes the value before each gap and blind span to have held across it. Returns how many
    /// there were.
    pub fn accept_gaps(&self, source: usize) -> Result<usize> {
        self.write(source, |writer| {
            let series = &writer.feed.series;
            let gaps = series.gaps().len() + series.spans(Hole::Blind).len();
            writer.commit(series.accept_gaps())?;
            info!(source = writer.config.name, gaps, "gaps accepted");
            Ok(gaps)
        })
    }

    /// Joins our series to an on-chain history that ends before it starts.
    pub(in crate::daemon) fn continue_from(&self, source: usize, sample: Sample) -> Result<()> {
        self.write(source, |writer| {
            let mut limits = writer.config.limits();
            if writer.config.keeps_its_past() {
                limits.blind_after_ms = u64::MAX;
            }
            if matches!(writer.config.origin, Origin::Formula) {
                // The time in between is worked out from the inputs, and never assumed.
                limits.max_gap_ms = 0;
            }
            let update = writer.feed.series.start_earlier_within(sample, limits);
            update.map_or(Ok(()), |update| writer.commit(update))
        })
    }
}

impl Writer<'_> {
    /// How long the span up to the next observation may be, without our having missed one.
    pub(super) fn blind_after_ms(&self) -> u64 {
        let Limits { blind_after_ms, .. } = self.config.limits();
        // After a restart we know that we did not look, so there is no allowance for delays.
        let restarted = self.config.interval.as_millis() as u64;
        match (&self.config.origin, self.feed.polled_at) {
            _ if self.feed.sharing == Sharing::Sole => u64::MAX,
            (Origin::Push, _) if self.feed.series.watermark() < Some(self.feed.opened_at) => {
                restarted
            }
            (Origin::Push | Origin::File(_) | Origin::Formula, _) => u64::MAX,
            (Origin::Http(_), None) => restarted,
            // Such a source sets its own pace, and we have kept looking.
            (Origin::Http(service), Some(at))
                if service.reader.has_time() && self.now.abs_diff(at) <= blind_after_ms =>
            {
                u64::MAX
            }
            (Origin::Http(_), Some(_)) => blind_after_ms,
        }
    }

    /// Stores readings that may never come again, or else notes that they are lost.
    fn take(&mut self, readings: &[Reading]) -> Result<()> {
        self.take_within(readings, self.blind_after_ms())
    }

    pub(super) fn take_within(&mut self, readings: &[Reading], blind_after_ms: u64) -> Result<()> {
        if readings.is_empty() {
            return Ok(());
        }
        self.observe(readings, blind_after_ms).inspect_err(|error| {
            self.refuse(&Vec::from_iter(readings.iter().map(|(at, _)| *at)), error);
        })
    }

    /// Stores readings between which the operator says that none is missing.
    pub(super) fn vouch_for(&mut self, readings: &[Reading]) -> Result<()> {
        self.overrule_refusals(readings)?;
        self.observe(readings, u64::MAX)
    }

    fn overrule_refusals(&mut self, readings: &[Reading]) -> Result<()> {
        if self.feed.series.refusals().next().is_none() {
            return Ok(());
        }
        // Nothing is overruled by readings that will not be stored.
        self.feed.series.observe(&self.samples(readings)?, u64::MAX)?;
        let times: Vec<_> = readings.iter().filter_map(|(at, _)| *at).collect();
        let overruled = self.feed.series.overrule_refusals(&times);
        Ok(self.store.forget_refusals(self.feed.id, &overruled)?)
    }

    fn samples(&self, readings: &[Reading]) -> Result<Vec<Sample>> {
        let (series, now) = (&self.feed.series, self.now);
        let mut samples = Vec::new();
        // Two values in one millisecond both count.
        let mut next = series.watermark().map_or(0, |watermark| watermark + 1).max(now);
        for (at, number) in readings {
            // Skip a millisecond with a refused reading, or this one would pass for that.
            while series.has_refusal_at(next) {
                next += 1;
            }
            let (at, stamped) = (at.unwrap_or(next), at.is_none());
            next += u64::from(stamped);
            if at > now + CLOCK_TOLERANCE_MS {
                return Err(FeedError::Future(at));
            }
            if series.starts_at().is_some_and(|start| at < start) {
                return Err(FeedError::BeforeStart(at));
            }
            samples.push(Sample { at, value: self.config.fixed(number)? });
        }
        Ok(samples)
    }

    fn observe(&mut self, readings: &[Reading], blind_after_ms: u64) -> Result<()> {
        let limits = Limits { blind_after_ms, ..self.config.limits() };
        let update = self.feed.series.observe_within(&self.samples(readings)?, limits)?;
        if readings.iter().any(|(at, _)| at.is_none()) {
            self.note_clock_jump();
        }
        self.commit(update)
    }
}
