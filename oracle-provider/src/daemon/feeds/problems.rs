//! A stale source or a gap holds up reports until the operator acts. This words each such problem
//! for `/health`, with its remedy where there is one.

use super::{CLOCK_TOLERANCE_MS, Feed, Feeds, Sharing};
use crate::engine::{Gap, Hole, Refusal};
use deferred_choice_formats::time::format_time;

fn from_to(span: Gap) -> String {
    format!("from {} to {}", format_time(span.after), format_time(span.before))
}

impl Feeds {
    /// What keeps a source's watermark from being current.
    pub(in crate::daemon) fn problems(&self, source: usize, needs_history: bool) -> Vec<String> {
        let (config, stored, now) = (&self.sources[source], self.lock(), self.now());
        let Feed { series, sharing, .. } = &stored.feeds[source];
        let stale = match series.watermark() {
            None => Some("has no observation yet".to_owned()),
            Some(at) if now.saturating_sub(at) > config.max_gap_ms => {
                Some(format!("was last observed at {}", format_time(at)))
            }
            Some(at) if at.saturating_sub(now) > CLOCK_TOLERANCE_MS => Some(format!(
                "takes no values, because the clock is behind its observation of {}; set the clock right",
                format_time(at)
            )),
            Some(_) => None,
        };
        let rewind = series.open_rewind().map(|rewind| {
            let (from, at) = (format_time(rewind.from), format_time(rewind.at));
            format!(
                "lost its observations up to {from} when the clock went back to {at}, and the \
                 log lists them; backfill that time or accept it"
            )
        });
        let gap = series.gaps().first().filter(|_| needs_history);
        let gap = gap.map(|gap| format!("has a gap {}; backfill or accept it", from_to(*gap)));
        let blind = match *sharing {
            Sharing::Shared { from } => series.next_span(Hole::Blind, from),
            Sharing::Unknown | Sharing::Sole => None,
        };
        let blind = blind.map(|span| {
            format!(
                "was not observed {}, and another provider may know better; list the others \
                 under `peers` and have them running, or backfill or accept it",
                from_to(span)
            )
        });
        let refusal = series.refusals().next().map(|(at, Refusal { cause, .. })| {
            let remedy = match Some(at) > series.watermark() {
                true => "the next good reading will leave a gap",
                false if needs_history => "backfill that time or accept it",
                false => {
                    "accept it here, and with `oracle accept-gaps` on a history on the chain clock"
                }
            };
            format!(
                "is unobserved at {}, as its reading was refused: {cause}; {remedy}",
                format_time(at)
            )
        });
        let problems = [refusal, stale, rewind, gap, blind].into_iter().flatten();
        problems.map(|problem| format!("source {} {problem}", config.name)).collect()
    }
}
