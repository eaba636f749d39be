//! Readings that were seen but could not be taken.
//!
//! The value at such a time is unknown, and may well have changed. So the span around it is a gap
//! however short it is, until a reading for that very time comes or the operator accepts it.

use super::{Gap, Series};
use deferred_choice_interfaces::Timestamp;
use std::{
    collections::BTreeSet,
    ops::Bound::{Excluded, Unbounded},
};

impl Series {
    /// Notes a reading for `at`, which the series must [lack](Self::lacks). Returns the time of an
    /// earlier note that this makes needless.
    pub(crate) fn refuse(&mut self, at: Timestamp, cause: String) -> Option<Timestamp> {
        self.refusals.insert(at, cause);
        // One gap will span all that lie past the watermark, so the first and the last will do.
        let pending = self.refusals.range((self.watermark.map_or(Unbounded, Excluded), Unbounded));
        let [_, needless, _] = pending.map(|(at, _)| *at).collect::<Vec<_>>()[..] else {
            return None;
        };
        self.refusals.remove(&needless).map(|_| needless)
    }

    /// Each refused reading whose time is still unobserved, with the cause.
    pub(crate) fn refusals(&self) -> impl DoubleEndedIterator<Item = (Timestamp, &str)> {
        self.refusals.iter().map(|(at, cause)| (*at, cause.as_str()))
    }

    pub(crate) fn has_refusal_at(&self, at: Timestamp) -> bool {
        self.refusals.contains_key(&at)
    }

    pub(in crate::engine) fn has_refusal_in(&self, span: Gap) -> bool {
        let next = self.refusals.range((Excluded(span.after), Unbounded)).next();
        next.is_some_and(|(at, _)| *at < span.before)
    }

    /// Forgets the refusals from `from` on that no longer matter, and returns their times.
    pub(crate) fn settle_refusals(&mut self, from: Timestamp) -> Vec<Timestamp> {
        let times = self.refusals.range(from..).map(|(at, _)| *at);
        self.forget_refusals(times.filter(|at| !self.lacks(*at)).collect())
    }

    /// Forgets the refusals in each hole that one of `times` lies in, and returns their times.
    pub(crate) fn overrule_refusals(&mut self, times: &[Timestamp]) -> Vec<Timestamp> {
        let holes: BTreeSet<_> = times.iter().filter_map(|at| self.open_hole_at(*at)).collect();
        let is_overruled = |at: &Timestamp| match self.open_hole_at(*at) {
            Some(hole) => holes.contains(&hole),
            None => times.iter().any(|time| time >= at),
        };
        self.forget_refusals(self.refusals.keys().copied().filter(is_overruled).collect())
    }

    fn forget_refusals(&mut self, times: Vec<Timestamp>) -> Vec<Timestamp> {
        times.iter().for_each(|at| _ = self.refusals.remove(at));
        times
    }
}
