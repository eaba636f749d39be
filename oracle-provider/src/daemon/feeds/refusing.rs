//! A reading that we saw but could not store may have been a change, so we must not report that the
//! old value held. This records the time of each such reading, which the series then treats as
//! unobserved.

use super::{CLOCK_TOLERANCE_MS, Feed, Feeds, Sharing, Writer};
use crate::engine::Refusal;
use deferred_choice_formats::text::plain;
use deferred_choice_interfaces::Timestamp;
use std::{collections::BTreeSet, fmt::Display, sync::Arc};
use tracing::warn;

const MAX_CAUSE_CHARACTERS: usize = 200;

/// Further notes keep no cause, so that one takes about as much room as a stored reading.
const MAX_CAUSES: usize = 1000;

/// A source's clock may be this far ahead, and a later poll still take its reading.
const MAX_LEAD_MS: u64 = 3_600_000;

/// Whether the rows of a file can be taken.
#[derive(Clone, Copy)]
pub(in crate::daemon) enum FileState {
    Readable,
    Stalled,
}

impl Feeds {
    /// Makes unobserved time of readings that could not even be parsed. `None` stands for now.
    pub(in crate::daemon) fn refuse(
        &self,
        source: usize,
        times: &[Option<Timestamp>],
        cause: &dyn Display,
    ) {
        // It fails only when the provider is stopping.
        _ = self.write(source, |writer| {
            writer.refuse(times, cause);
            Ok(())
        });
    }

    /// Says whether a file is held up at a row that cannot be taken.
    ///
    /// That leaves no gap, because the file keeps its past. But its present value is unknown.
    pub(in crate::daemon) fn set_file_state(&self, source: usize, state: FileState) {
        let now = self.now();
        let stalled_at = &mut self.lock().feeds[source].stalled_at;
        let before = *stalled_at;
        *stalled_at = match state {
            FileState::Stalled => before.or(Some(now)),
            FileState::Readable => None,
        };
        if *stalled_at != before {
            self.news.notify_one();
        }
    }

    /// The time up to which nothing may be vouched for, because a reading is lost and the operator
    /// has not accepted that. A formula loses what its inputs lose, and the times without a value.
    pub(in crate::daemon) fn last_lost_reading(&self, source: usize) -> Option<Timestamp> {
        let (now, feeds) = (self.now(), &self.lock().feeds);
        if self.formulas.get(source).is_none() {
            return feeds[source].last_lost(now);
        }
        let mut lost = vec![None; feeds.len()];
        for (position, formula) in self.formulas.in_order() {
            let inputs = || formula.inputs().iter().map(|input| input.position);
            let in_inputs = inputs().map(|input| lost[input].max(feeds[input].last_lost(now)));
            let derivation = &feeds[position].derivation;
            // Until all oracles are read, a restart's blind span may yet turn out not to matter.
            let is_settled = inputs().all(|input| feeds[input].sharing != Sharing::Unknown);
            let own = [derivation.lacking().filter(|_| is_settled), derivation.failed];
            let own = own.map(|valueless| valueless.map(|(at, _)| at));
            lost[position] = in_inputs.chain(own).max().flatten();
        }
        lost[source]
    }
}

impl Feed {
    fn last_lost(&self, now: Timestamp) -> Option<Timestamp> {
        let Feed { series, early_at, stalled_at, .. } = self;
        let may_come_again = |at: Timestamp| {
            Some(at) > series.watermark()
                && (*early_at == Some(at) || at > now + CLOCK_TOLERANCE_MS)
        };
        let lost = series.refusals().rev().find(|(at, _)| !may_come_again(*at));
        let stalled_at = stalled_at.map(|at| at.max(series.watermark().unwrap_or(0)));
        lost.map(|(_, refusal)| refusal.lost_through).max(stalled_at)
    }
}

impl Writer<'_> {
    /// Notes each of `times` that the series lacks.
    pub(super) fn refuse(&mut self, times: &[Option<Timestamp>], cause: &dyn Display) {
        let (series, now) = (&self.feed.series, self.now);
        // Nothing was certified before the first observation, so nothing can be bridged.
        let Some(watermark) = series.watermark() else { return };
        let arrival = now.max(watermark + 1);
        let time_of =
            |at: &Option<Timestamp>| at.filter(|at| *at <= now + MAX_LEAD_MS).unwrap_or(arrival);
        // A source that gives one bad reading at each poll has lost it only once.
        let is_news = |at: &Timestamp| series.lacks(*at) && !series.has_refusal_at(*at);
        let times: BTreeSet<_> = times.iter().map(time_of).filter(is_news).collect();
        let Some(&last) = times.last() else { return };
        if last > now + CLOCK_TOLERANCE_MS {
            self.feed.early_at = Some(last);
        }
        let cause: String = cause.to_string().chars().take(MAX_CAUSE_CHARACTERS).collect();
        let (cause, omitted): (Arc<str>, Arc<str>) = (plain(&cause).into(), "see the log".into());
        let note = |(count, at): (usize, Timestamp)| {
            let cause = if count < MAX_CAUSES { &cause } else { &omitted };
            let lost_through = if at > watermark { at.max(now) } else { at };
            (at, Refusal { lost_through, cause: cause.clone() })
        };
        let notes: Vec<_> = (series.refusals().len()..).zip(times).map(note).collect();
        if let Err(error) = self.store.refuse(self.feed.id, &mut self.feed.series, &notes) {
            warn!(source = self.config.name, %error, "a restart would forget a refused reading");
        }
        self.feeds.news.notify_one();
    }
}
