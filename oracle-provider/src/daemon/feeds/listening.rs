//! A formula may take a sensor's silence for an event, so we must know that we would have heard it.
//! This notes each look at such a source, and withdraws the looks that a wrong clock has stamped.

use super::{Feeds, Result, Stored, Writer};
use crate::engine::{Hole, Listened};
use deferred_choice_interfaces::Timestamp;

impl Feeds {
    /// Notes that every reading from `from` through `through` is stored or refused.
    pub(in crate::daemon) fn listened(
        &self,
        source: usize,
        from: Timestamp,
        through: Timestamp,
    ) -> Result<()> {
        self.write(source, |writer| writer.listened(from, through))
    }

    /// Forgets that we listened to `source` after `kept`, and the silences that followed from it.
    pub(super) fn withdraw_listening(
        &self,
        stored: &mut Stored,
        source: usize,
        kept: Timestamp,
    ) -> Result<()> {
        self.withdraw_results(stored, source, Some(kept))?;
        let Writer { store, feed, .. } = self.writer(stored, source)?;
        Ok(store.cut_listening(feed.id, &mut feed.listening, kept)?)
    }
}

impl Writer<'_> {
    pub(super) fn listened(&mut self, from: Timestamp, through: Timestamp) -> Result<()> {
        // By a clock that runs ahead, every source would seem to have fallen silent.
        if !self.feeds.is_listened_to(self.source) || self.is_clock_ahead {
            return Ok(());
        }
        let feed = &mut *self.feed;
        let last_look = feed.listening.through();
        // As between two polls, a short time between two looks is taken to have hidden nothing.
        let joins = |last: &Timestamp| through.abs_diff(*last) <= self.config.blind_after_ms;
        let from = from.min(through).min(last_look.filter(joins).unwrap_or(Timestamp::MAX));
        let span = Listened { from, through };
        let Some(first_new) = feed.listening.first_new(span) else { return Ok(()) };
        self.store.add_listened(feed.id, &mut feed.listening, span)?;
        if Some(first_new) < last_look || feed.series.next_span(Hole::Gap, first_new).is_some() {
            feed.note_change(first_new);
        }
        Ok(())
    }
}
