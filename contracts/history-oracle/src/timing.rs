//! Timing a condition sample by sample would read the whole history. So a stopwatch runs through
//! the log from each value that starts or stops it to the next.

use crate::{log::Log, search::End};
use core::{cell::Cell, ops::ControlFlow};
use deferred_choice_interfaces::{Condition, Hand, Report, Stopwatch, Timestamp};

/// Storage reads for one run. A spell takes about three, so this is more than a search's.
const MAX_READS: u8 = 20;

/// Turns of the hand in one run. A noisy signal reaches this before the reads run out.
const MAX_TURNS: u16 = 256;

impl Log {
    /// How long `when` has held by `watermark`, or by the time at which that is long enough.
    pub fn time_held(
        &self,
        (from, watermark): (Timestamp, Timestamp),
        when: &Condition,
        stopwatch: &Stopwatch,
    ) -> Report {
        let stop = stopwatch.lasting.stop(when);
        let sought = |hand| Some(if hand == Hand::Running { &stop } else { when });
        let (mut tally, mut turns_left) = (stopwatch.resume(from), MAX_TURNS);
        let filter = Cell::new(sought(tally.hand));
        let end = self.walk(from, &filter, MAX_READS, &mut |sample| {
            if sample.at > watermark {
                return ControlFlow::Break(End::Done);
            }
            let Some(left) = turns_left.checked_sub(1) else {
                return ControlFlow::Break(End::Limit(sample.at));
            };
            turns_left = left;
            tally.turn(sample.at, tally.hand.turned());
            filter.set(sought(tally.hand));
            if tally.is_complete() {
                return ControlFlow::Break(End::Done);
            }
            ControlFlow::Continue(())
        });
        let (through, more) = end.reach(watermark);
        tally.count_through(through);
        Report { more: more && !tally.is_complete(), ..tally.report(from) }
    }
}
