//! Some conditions count only once they have held for a time, which may span many reports. A
//! stopwatch carries the time held from one report to the next.

use crate::{
    Condition, ConditionError, Finding, Report, ReportError, Timestamp, Value, MAX_INTERVALS,
};
use scale::{Decode, Encode};

/// How long a condition must hold before its event occurs.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Lasting {
    /// On end. With a `reset`, only a value that meets that stops the clock.
    For { duration_ms: u64, reset: Option<Condition> },
    /// In all.
    Total { duration_ms: u64 },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, thiserror::Error)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
#[non_exhaustive]
pub enum LastingError {
    #[error("the duration must be above zero")]
    ZeroDuration,
    #[error("a value can meet both the condition and its reset")]
    ResetOverlaps,
    #[error("a condition and its reset have at most {MAX_INTERVALS} intervals together")]
    TooManyIntervals,
    #[error("the reset's intervals must ascend and not overlap")]
    UnorderedReset,
}

/// How long a condition has held, through some watermark.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Stopwatch {
    pub lasting: Lasting,
    pub held_ms: u64,
}

/// Whether a stopwatch counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Hand {
    Stopped,
    Running,
}

/// A stopwatch on its way through a variable's values. It goes no further once it is complete.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tally {
    /// The first millisecond not yet counted. The event occurs then if the tally is complete.
    pub next: Timestamp,
    pub held_ms: u64,
    pub hand: Hand,
    duration_ms: u64,
    /// What a stop leaves of the time held.
    kept_ms: u64,
}

impl Lasting {
    pub fn duration_ms(&self) -> u64 {
        let (Self::For { duration_ms, .. } | Self::Total { duration_ms }) = self;
        *duration_ms
    }

    pub fn reset(&self) -> Option<&Condition> {
        match self {
            Self::For { reset, .. } => reset.as_ref(),
            Self::Total { .. } => None,
        }
    }

    /// Checks one that came from outside, together with its condition.
    pub fn validate(&self, when: &Condition) -> Result<(), LastingError> {
        if self.duration_ms() == 0 {
            return Err(LastingError::ZeroDuration);
        }
        let Some(reset) = self.reset() else { return Ok(()) };
        if reset.intervals.len().saturating_add(when.intervals.len()) > MAX_INTERVALS {
            Err(LastingError::TooManyIntervals)
        } else if reset.validate() == Err(ConditionError::Unordered) {
            Err(LastingError::UnorderedReset)
        } else if reset.intervals.iter().any(|interval| when.may_hold(*interval)) {
            Err(LastingError::ResetOverlaps)
        } else {
            Ok(())
        }
    }

    /// The values that stop a running clock.
    pub fn stop(&self, when: &Condition) -> Condition {
        self.reset().map_or_else(|| when.complement(), Condition::clone)
    }

    /// What `value` makes of the hand.
    pub fn hand_after(&self, hand: Hand, when: &Condition, value: Value) -> Hand {
        Hand::of(match (hand, self.reset()) {
            (Hand::Running, Some(reset)) => !reset.holds(value),
            _ => when.holds(value),
        })
    }
}

impl Hand {
    pub fn of(runs: bool) -> Self {
        if runs {
            Self::Running
        } else {
            Self::Stopped
        }
    }

    pub fn turned(self) -> Self {
        Self::of(self == Self::Stopped)
    }
}

impl Stopwatch {
    pub fn new(lasting: Lasting) -> Self {
        Self { lasting, held_ms: 0 }
    }

    /// The event cannot occur until this long after the first millisecond not yet counted.
    pub fn remaining_ms(&self) -> u64 {
        self.lasting.duration_ms().saturating_sub(self.held_ms)
    }

    /// Takes up the count at `next`. The value at that time has yet to turn the hand.
    pub fn resume(&self, next: Timestamp) -> Tally {
        let (held_ms, duration_ms) = (self.held_ms, self.lasting.duration_ms());
        let (hand, kept_ms) = match self.lasting {
            Lasting::For { .. } => (Hand::of(held_ms > 0), 0),
            Lasting::Total { .. } => (Hand::Stopped, u64::MAX),
        };
        Tally { next, held_ms, hand, duration_ms, kept_ms }
    }

    /// Counts a valid report's samples from `next` on.
    pub fn after_samples(
        &self,
        next: Timestamp,
        when: &Condition,
        report: &Report,
    ) -> Result<Tally, ReportError> {
        report.continues(next)?;
        let mut tally = self.resume(next);
        // A sample past the span may still be replaced.
        for sample in report.samples_from(next).filter(|it| it.at <= report.through) {
            tally.turn(sample.at, self.lasting.hand_after(tally.hand, when, sample.value));
        }
        tally.count_through(report.through);
        Ok(tally)
    }

    /// Takes an oracle's own count, which is what [`Tally::report`] writes.
    pub fn after_reading(&self, next: Timestamp, report: &Report) -> Result<Tally, ReportError> {
        let Finding::Value(reading) = report.finding else { return Err(ReportError::WrongFinding) };
        report.continues(next)?;
        let mut most = Tally { hand: Hand::Running, ..self.resume(next) };
        most.count_through(report.through);
        // No clock runs faster than time, so what was ruled out stays ruled out.
        let held_ms = u64::try_from(reading).ok().filter(|held_ms| *held_ms <= most.held_ms);
        let held_ms = held_ms.ok_or(ReportError::Malformed)?;
        let next = report.through.saturating_add(1);
        Ok(Tally { next, held_ms, hand: Hand::of(held_ms > 0), ..most })
    }

    /// A baseline's guess: the clock ran between two looks if it ran at both.
    pub fn after_glance(&self, next: Timestamp, before: Hand, at: Timestamp, seen: Hand) -> Tally {
        let both = Hand::of(before == Hand::Running && seen == Hand::Running);
        let mut tally = Tally { hand: both, ..self.resume(next) };
        tally.turn(at, seen);
        tally.count_through(at);
        // It cannot say when, only that the time is up by now.
        Tally { next: tally.next.max(at), ..tally }
    }
}

impl Tally {
    pub fn remaining_ms(&self) -> u64 {
        self.duration_ms.saturating_sub(self.held_ms)
    }

    pub fn is_complete(&self) -> bool {
        self.remaining_ms() == 0
    }

    /// The earliest time at which the event can occur. It does then if the clock runs on.
    pub fn due_at(&self) -> Timestamp {
        self.next.saturating_add(self.remaining_ms())
    }

    fn count_until(&mut self, at: Timestamp) {
        let mut span = at.saturating_sub(self.next);
        if self.hand == Hand::Running || self.is_complete() {
            span = span.min(self.remaining_ms());
            self.held_ms = self.held_ms.saturating_add(span);
        }
        self.next = self.next.saturating_add(span);
    }

    /// Counts on, with the hand as it is.
    pub fn count_through(&mut self, through: Timestamp) {
        self.count_until(through.saturating_add(1));
    }

    /// Counts up to `at`, and sets the hand from then on.
    pub fn turn(&mut self, at: Timestamp, hand: Hand) {
        self.count_until(at);
        if !self.is_complete() {
            self.hand = hand;
            if hand == Hand::Stopped {
                self.held_ms = self.held_ms.min(self.kept_ms);
            }
        }
    }

    /// The count since `from` as a report, whose value is the time held at the end of its span.
    pub fn report(&self, from: Timestamp) -> Report {
        let (through, finding) = (self.next.saturating_sub(1), Finding::Value(self.held_ms.into()));
        Report { from, through, finding, more: false }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Sample;

    fn on_end(duration_ms: u64, reset: Option<Condition>) -> Lasting {
        Lasting::For { duration_ms, reset }
    }

    /// When the event occurs, if the values of one millisecond each come in reports of `page`.
    fn occurs(lasting: &Lasting, values: &[Value], page: usize) -> Option<Timestamp> {
        let mut stopwatch = Stopwatch::new(lasting.clone());
        let samples: Vec<_> = (0..).zip(values).map(|(at, &value)| Sample { at, value }).collect();
        samples.chunks(page).find_map(|page| {
            let (from, through) = (page[0].at, page[page.len() - 1].at);
            let report =
                Report { from, through, finding: Finding::Samples(page.into()), more: false };
            let tally = stopwatch.after_samples(from, &Condition::at_least(2), &report).unwrap();
            assert_eq!(
                stopwatch.after_reading(from, &tally.report(from)).unwrap().next,
                tally.next
            );
            stopwatch.held_ms = tally.held_ms;
            tally.is_complete().then_some(tally.next)
        })
    }

    #[test]
    fn each_kind_of_duration_ends_at_the_same_time_wherever_the_pages_break() {
        let values = [1, 2, 2, 0, 1, 2, 1, 2, 2, 2, 0, 0];
        for (lasting, expected) in [
            (on_end(2, None), Some(3)),
            (on_end(3, None), Some(10)),
            (on_end(4, None), None),
            (on_end(4, Some(Condition::at_most(0))), Some(9)),
            (on_end(6, Some(Condition::at_most(0))), None),
            (Lasting::Total { duration_ms: 3 }, Some(6)),
            (Lasting::Total { duration_ms: 6 }, Some(10)),
            (Lasting::Total { duration_ms: 7 }, None),
        ] {
            for page in 1..=values.len() {
                assert_eq!(occurs(&lasting, &values, page), expected, "{lasting:?} by {page}");
            }
        }
    }

    #[test]
    fn a_reading_cannot_outrun_time_or_cross_a_gap() {
        let stopwatch = Stopwatch { lasting: on_end(20, None), held_ms: 5 };
        let read = |from, through, held_ms| {
            let report = Report { from, through, finding: Finding::Value(held_ms), more: false };
            stopwatch.after_reading(100, &report).map(|tally| tally.due_at())
        };
        assert_eq!(read(100, 109, 15), Ok(115));
        assert_eq!(read(100, 109, 0), Ok(130));
        for (through, held_ms) in [(109, 16), (109, -1), (200, 21)] {
            assert_eq!(read(100, through, held_ms), Err(ReportError::Malformed));
        }
        assert_eq!(read(101, 109, 0), Err(ReportError::Gap));
        assert_eq!(read(90, 99, 0), Err(ReportError::Stale));
    }

    #[test]
    fn a_baseline_counts_the_time_between_two_looks_only_if_it_held_at_both() {
        use Hand::*;
        let stopwatch = Stopwatch { lasting: Lasting::Total { duration_ms: 50 }, held_ms: 5 };
        let held = |before, seen| stopwatch.after_glance(10, before, 30, seen).held_ms;
        assert_eq!([held(Running, Running), held(Stopped, Running)], [26, 6]);
        assert_eq!(held(Running, Stopped), 5);
        let late = stopwatch.after_glance(10, Running, 900, Running);
        assert_eq!((late.is_complete(), late.next), (true, 900));
    }

    #[test]
    fn validation_names_the_fault() {
        use LastingError::*;
        let when = Condition::at_least(2);
        let points = |values: &[Value]| {
            Some(Condition {
                intervals: values.iter().map(|it| crate::Interval::point(*it)).collect(),
            })
        };
        for (lasting, error) in [
            (on_end(0, None), ZeroDuration),
            (Lasting::Total { duration_ms: 0 }, ZeroDuration),
            (on_end(1, Some(Condition::at_most(2))), ResetOverlaps),
            (on_end(1, points(&[1, 0])), UnorderedReset),
            (on_end(1, points(&[-8, -7, -6, -5, -4, -3, -2, -1])), TooManyIntervals),
        ] {
            assert_eq!(lasting.validate(&when), Err(error));
        }
        assert_eq!(on_end(1, Some(Condition::at_most(1))).validate(&when), Ok(()));
    }
}
