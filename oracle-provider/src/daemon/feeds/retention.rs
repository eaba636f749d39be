//! The database would grow for ever, but a query may still need old observations. This deletes
//! those that are past the source's retention and that no oracle or formula has yet to read.

use super::{Feeds, Result, Writer};
use deferred_choice_interfaces::Timestamp;

const LONGEST_PRUNE_INTERVAL_MS: u64 = 3_600_000;

/// Holds and pruning are no finer than this, so that both are few.
fn step_ms(retention_ms: u64) -> u64 {
    (retention_ms / 4).max(1)
}

impl Feeds {
    /// Deletes what has been readable for longer than the source's retention, if that is due.
    ///
    /// `unread_from` is the earliest time that its oracles have yet to hear of, in the block
    /// of `chain_time`.
    pub(in crate::daemon) fn prune(
        &self,
        source: usize,
        chain_time: Timestamp,
        unread_from: Option<Timestamp>,
    ) -> Result<()> {
        let Some(retention_ms) = self.sources[source].retention_ms else { return Ok(()) };
        // Not by our clock alone, which may have jumped ahead.
        let expired = self.now().min(chain_time).saturating_sub(retention_ms);
        let needed_from = self.needed_from(&self.lock().feeds, source, expired);
        self.write(source, |writer| {
            // A reader that is behind comes back for the next page after its query has closed.
            unread_from.map_or(Ok(()), |from| writer.hold(from))?;
            let (now, step_ms) = (writer.now, step_ms(retention_ms));
            let interval_ms = step_ms.min(LONGEST_PRUNE_INTERVAL_MS);
            if writer.feed.pruned_at.is_some_and(|at| at.abs_diff(now) < interval_ms) {
                return Ok(());
            }
            writer.feed.pruned_at = Some(now);
            let held_from = writer.store.held_from(writer.feed.id, expired..=now + step_ms)?;
            let keep_from = [held_from, unread_from, needed_from].into_iter().flatten();
            let keep_from = keep_from.fold(expired, Ord::min);
            Ok(writer.store.prune(writer.feed.id, &mut writer.feed.series, keep_from)?)
        })
    }
}

impl Writer<'_> {
    /// Restarts the retention of the observations from `from` on, if over half of it has passed.
    /// Readers then still have time for those that came late.
    pub(super) fn hold(&mut self, from: Timestamp) -> Result<()> {
        let is_late = |retention_ms: &u64| self.now.saturating_sub(from) > retention_ms / 2;
        let Some(retention_ms) = self.config.retention_ms.filter(is_late) else { return Ok(()) };
        Ok(self.store.hold(self.feed.id, from, self.now.next_multiple_of(step_ms(retention_ms)))?)
    }
}
