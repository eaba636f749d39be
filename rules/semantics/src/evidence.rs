//! Reports come late, twice and out of order. So a race keeps one piece of evidence for each
//! event, which only ever moves forward.

use crate::{Condition, Finding, Report, ReportError, Timestamp};
use scale::{Decode, Encode};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Evidence {
    /// The event was first detectable at this time.
    Occurred(Timestamp),
    /// The event was not detectable at any time up to this one, the watermark.
    NotThrough(Timestamp),
}

/// The part of a race that has run so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Window {
    pub activated_at: Timestamp,
    pub now: Timestamp,
}

impl Evidence {
    /// Knowing nothing of a race that starts at `activated_at`.
    pub fn at_activation(activated_at: Timestamp) -> Self {
        Self::NotThrough(activated_at.saturating_sub(1))
    }

    /// A timer that was due before activation occurs at activation.
    pub fn of_timer(due_at: Timestamp, window: Window) -> Self {
        if due_at <= window.now {
            Self::Occurred(due_at.max(window.activated_at))
        } else {
            Self::NotThrough(window.now)
        }
    }

    pub fn occurred_at(self) -> Option<Timestamp> {
        match self {
            Self::Occurred(at) => Some(at),
            Self::NotThrough(_) => None,
        }
    }

    pub fn watermark(self) -> Option<Timestamp> {
        match self {
            Self::Occurred(_) => None,
            Self::NotThrough(watermark) => Some(watermark),
        }
    }

    /// The evidence for `condition` once `report` is taken into account.
    pub fn after(
        self,
        report: &Report,
        condition: &Condition,
        window: Window,
    ) -> Result<Self, ReportError> {
        let watermark = self.watermark().ok_or(ReportError::Stale)?;
        report.validate(window.now)?;
        let next = watermark.saturating_add(1);
        // Taking one instant for the whole span is the guess that makes a baseline inexact.
        let present = |holds| match report.through {
            at if at < watermark.max(window.activated_at) => Err(ReportError::Stale),
            at if holds => Ok(Self::Occurred(at)),
            at => Ok(Self::NotThrough(at)),
        };
        let first_match = match report.finding {
            Finding::Value(value) => return present(condition.holds(value)),
            Finding::Holds(holds) => return present(holds),
            Finding::Unavailable { known_from } => {
                return Err(ReportError::Unavailable { known_from })
            }
            Finding::FirstMatch(at) => at,
            Finding::Samples(_) => {
                // A sample past the span may still be replaced.
                let mut settled = report.samples_from(next).filter(|it| it.at <= report.through);
                settled.find(|each| condition.holds(each.value)).map(|hit| hit.at)
            }
        };
        match (first_match, report.continues(next)) {
            (_, Err(ReportError::Gap)) => Err(ReportError::Gap),
            (Some(at), _) if at < next => Err(ReportError::BehindWatermark),
            (Some(at), _) => Ok(Self::Occurred(at)),
            (None, continues) => continues.map(|()| Self::NotThrough(report.through)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Evidence::*, *};
    use crate::{Sample, MAX_SAMPLES};

    const WINDOW: Window = Window { activated_at: 10, now: 100 };

    fn after(known: Evidence, span: (u64, u64), finding: Finding) -> Result<Evidence, ReportError> {
        let report = Report { from: span.0, through: span.1, finding, more: false };
        known.after(&report, &Condition::at_least(5), WINDOW)
    }

    fn samples(pairs: &[(u64, i128)]) -> Finding {
        Finding::Samples(pairs.iter().map(|&(at, value)| Sample { at, value }).collect())
    }

    #[test]
    fn a_spike_inside_the_span_is_found() {
        let spike = samples(&[(10, 0), (20, 9), (21, 0)]);
        assert_eq!(after(NotThrough(9), (10, 50), spike), Ok(Occurred(20)));
    }

    #[test]
    fn an_overlapping_report_counts_only_from_the_watermark() {
        assert_eq!(after(NotThrough(9), (5, 50), samples(&[(5, 9), (10, 0)])), Ok(NotThrough(50)));
        assert_eq!(after(NotThrough(9), (5, 50), samples(&[(5, 9), (11, 0)])), Ok(Occurred(10)));
    }

    #[test]
    fn a_value_is_not_assumed_to_hold_past_its_span() {
        assert_eq!(after(NotThrough(9), (5, 9), samples(&[(5, 9)])), Err(ReportError::Stale));
    }

    #[test]
    fn a_value_that_the_open_block_may_still_replace_does_not_count() {
        assert_eq!(after(NotThrough(99), (100, 99), samples(&[(100, 9)])), Err(ReportError::Stale));
        let rising = samples(&[(90, 0), (100, 9)]);
        assert_eq!(after(NotThrough(89), (90, 99), rising), Ok(NotThrough(99)));
    }

    #[test]
    fn each_bad_report_is_named() {
        use ReportError::*;
        let none = || Finding::FirstMatch(None);
        let long: Vec<_> = (0..=MAX_SAMPLES as u64).map(|at| (at, 0)).collect();
        for (span, finding, error) in [
            ((22, 50), none(), Gap),
            ((22, 50), Finding::FirstMatch(Some(30)), Gap),
            ((22, 50), samples(&[(22, 9)]), Gap),
            ((10, 20), none(), Stale),
            ((10, 15), Finding::Value(9), Stale),
            ((21, 101), none(), Future),
            ((21, 100), samples(&[(21, 0), (101, 9)]), Future),
            ((10, 50), Finding::FirstMatch(Some(20)), BehindWatermark),
            ((21, 50), Finding::FirstMatch(Some(51)), Malformed),
            ((21, 50), samples(&[]), Malformed),
            ((21, 50), samples(&[(21, 0), (30, 0), (30, 9)]), Malformed),
            ((0, 100), samples(&long), TooManySamples),
            ((21, 50), Finding::Unavailable { known_from: 40 }, Unavailable { known_from: 40 }),
        ] {
            assert_eq!(after(NotThrough(20), span, finding), Err(error));
        }
        assert_eq!(after(Occurred(20), (10, 50), Finding::FirstMatch(Some(15))), Err(Stale));
        assert_eq!(after(NotThrough(9), (9, 9), Finding::Holds(true)), Err(Stale));
    }

    #[test]
    fn a_timer_occurs_when_due_but_not_before_activation() {
        assert_eq!(Evidence::of_timer(3, WINDOW), Occurred(10));
        assert_eq!(Evidence::of_timer(100, WINDOW), Occurred(100));
        assert_eq!(Evidence::of_timer(101, WINDOW), NotThrough(100));
    }
}
