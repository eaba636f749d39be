//! A clock that jumps would make a provider vouch for time that it never observed. When ours goes
//! back, the later observations are withdrawn. When a new block shows that it jumped ahead, the
//! skipped span becomes a gap.

use super::{CLOCK_TOLERANCE_MS, Feeds, Result, Stored, Writer};
use crate::{
    config::Origin,
    engine::{Gap, Update},
};
use deferred_choice_formats::{number::Decimal, time::format_time};
use deferred_choice_interfaces::Timestamp;
use tracing::warn;

/// How many withdrawn observations are logged. The database has them all.
const WITHDRAWN_LOGGED: usize = 20;

impl Feeds {
    /// Withdraws from a source what the clock stamped before it went back. Every write does too.
    pub(in crate::daemon) fn review_clock(&self, source: usize) -> Result<()> {
        self.write(source, |_| Ok(()))
    }

    /// Takes the time of the newest block. Call it before anything is reported up to that time.
    pub(in crate::daemon) fn chain_reached(&self, chain_time: Timestamp) -> Result<()> {
        let mut stored = self.lock();
        stored.chain_time = stored.chain_time.max(chain_time);
        for feed in &mut stored.feeds {
            feed.clock_jump.take_if(|clock_jump| clock_jump.before <= chain_time);
        }
        drop(stored);
        (0..self.sources.len()).try_for_each(|source| self.review_clock(source))
    }

    /// Takes the time of a block that was made just now. A span that ends far beyond it has not
    /// passed yet: our clock skipped it, and what happens in it will be stamped later.
    pub(in crate::daemon) fn block_made(&self, chain_time: Timestamp) -> Result<()> {
        let limit = chain_time.saturating_add(self.max_clock_skew_ms);
        let (stored, now) = (&mut *self.lock(), self.now());
        stored.found_ahead_at = Some(now).filter(|now| *now > limit);
        for source in 0..self.sources.len() {
            self.rewind(stored, source)?;
            if stored.feeds[source].listening.through() > Some(limit) {
                self.withdraw_listening(stored, source, chain_time)?;
            }
            let feed = &mut stored.feeds[source];
            let Some(jump) = feed.clock_jump.take_if(|jump| jump.before > limit) else { continue };
            if let Some(update) = feed.series.doubt(jump) {
                let name = &self.sources[source].name;
                warn!(source = name, "the clock jumped ahead, which leaves a gap");
                self.withdraw_results(stored, source, Some(jump.after))?;
                self.writer(stored, source)?.commit(update)?;
            }
        }
        self.derive(stored);
        Ok(())
    }

    /// Withdraws from a source, and from the formulas that use it, what lies ahead of the clock.
    pub(super) fn rewind(&self, stored: &mut Stored, source: usize) -> Result<()> {
        // A formula has no clock of its own, and goes back with its inputs.
        if matches!(self.sources[source].origin, Origin::Formula) {
            return Ok(());
        }
        // What the chain's clock has passed may have been reported. If our clock is before
        // that, it is the new reading that is wrong.
        let now = self.now().max(stored.chain_time);
        if stored.feeds[source].listening.through() > Some(now + CLOCK_TOLERANCE_MS) {
            self.withdraw_listening(stored, source, now)?;
        }
        let Some(update) = self.writer(stored, source)?.plan_rewind(now) else { return Ok(()) };
        self.withdraw_results(stored, source, update.watermark)?;
        if stored.feeds[source].listening.through() > update.watermark {
            // The withdrawn readings were made in that time, so it was no silence.
            self.withdraw_listening(stored, source, update.watermark.unwrap_or(0))?;
        }
        self.writer(stored, source)?.commit(update)
    }
}

impl Writer<'_> {
    /// Remembers the span up to now, if it is long enough to be a jump of the clock.
    pub(super) fn note_clock_jump(&mut self) {
        let length_ms = |span: &Gap| span.before.saturating_sub(span.after);
        let usual_ms = self.config.blind_after_ms.max(self.feeds.max_clock_skew_ms);
        let span = self.feed.series.watermark().map(|after| Gap { after, before: self.now });
        let jumps = span.filter(|span| length_ms(span) > usual_ms).into_iter();
        self.feed.clock_jump = jumps.chain(self.feed.clock_jump).max_by_key(length_ms);
    }

    /// Works out and logs what is withdrawn, if the watermark is too far ahead of `now`.
    fn plan_rewind(&mut self, now: Timestamp) -> Option<Update> {
        self.feed.opened_at = self.feed.opened_at.min(self.now);
        let series = &self.feed.series;
        let mut update = series.rewind(now, CLOCK_TOLERANCE_MS)?;
        let (source, withdrawn) = (&self.config.name, series.samples_after(update.watermark));
        let (from, to) = (series.watermark().map(format_time), format_time(now));
        warn!(
            source,
            from,
            to,
            changes = withdrawn.len(),
            "the clock went back, so later observations are withdrawn"
        );
        for sample in withdrawn.iter().take(WITHDRAWN_LOGGED) {
            let value = Decimal::from_fixed(sample.value, self.config.decimals);
            warn!(source, at = format_time(sample.at), %value, "withdrawn");
        }
        if self.config.keeps_its_past() {
            // Its rows have their own times, and are read again when those come.
            update = Update { rewind: None, ..update };
        }
        self.feed.clock_jump = None;
        Some(update)
    }
}
