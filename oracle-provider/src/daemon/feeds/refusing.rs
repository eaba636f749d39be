//! What becomes of a reading that we saw and could not take.

use super::{CLOCK_TOLERANCE_MS, Feed, Feeds, Writer};
use deferred_choice_formats::text::plain;
use deferred_choice_interfaces::Timestamp;
use std::fmt::Display;
use tracing::warn;

const MAX_CAUSE_CHARACTERS: usize = 200;

/// A source's clock may be this far ahead, and a later poll still take its reading.
const MAX_LEAD_MS: u64 = 3_600_000;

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

    /// The time of the newest reading that is lost, unless the operator has accepted that.
    pub(in crate::daemon) fn last_lost_reading(&self, source: usize) -> Option<Timestamp> {
        let Feed { series, early_at, .. } = &self.lock().feeds[source];
        let may_come_again =
            |at: &Timestamp| *early_at == Some(*at) && Some(*at) > series.watermark();
        series.refusals().rev().map(|(at, _)| at).find(|at| !may_come_again(at))
    }
}

impl Writer<'_> {
    /// Notes the first and the last of `times` that the series lacks.
    pub(super) fn refuse(&mut self, times: &[Option<Timestamp>], cause: &dyn Display) {
        let (series, now) = (&self.feed.series, self.now);
        // Nothing was certified before the first observation, so nothing can be bridged.
        let Some(watermark) = series.watermark() else { return };
        let arrival = now.max(watermark + 1);
        let time_of =
            |at: &Option<Timestamp>| at.filter(|at| *at <= now + MAX_LEAD_MS).unwrap_or(arrival);
        let lacking = || times.iter().map(time_of).filter(|at| series.lacks(*at));
        let Some((first, last)) = lacking().min().zip(lacking().max()) else { return };
        if last > now + CLOCK_TOLERANCE_MS {
            self.feed.early_at = Some(last);
        }
        let cause =
            plain(&cause.to_string().chars().take(MAX_CAUSE_CHARACTERS).collect::<String>());
        for at in [first, last] {
            if let Err(error) = self.store.refuse(self.feed.id, &mut self.feed.series, at, &cause) {
                warn!(source = self.config.name, %error, "a restart would forget a refused reading");
            }
        }
        self.feeds.news.notify_one();
    }
}
