//! A series remembers each reading that was seen but could not be stored.
//!
//! The value at such a time is unknown, and may well have changed. So the span around it is a gap
//! however short it is, until a reading for that very time comes or the operator accepts it.

use super::{Gap, Refusal, Series};
use deferred_choice_interfaces::Timestamp;
use std::{
    collections::BTreeSet,
    ops::Bound::{Excluded, Unbounded},
};

impl Series {
    /// Notes a reading for `at`, which the series must [lack](Self::lacks).
    ///
    /// Each has a note of its own, because its neighbours may come again without it.
    pub(crate) fn refuse(&mut self, at: Timestamp, refusal: Refusal) {
        self.refusals.insert(at, refusal);
    }

    /// Each refused reading whose time is still unobserved.
    pub(crate) fn refusals(
        &self,
    ) -> impl DoubleEndedIterator<Item = (Timestamp, &Refusal)> + ExactSizeIterator {
        self.refusals.iter().map(|(at, refusal)| (*at, refusal))
    }

    pub(crate) fn has_refusal_at(&self, at: Timestamp) -> bool {
        self.refusals.contains_key(&at)
    }

    /// The times of the last refused reading up to `at`, and of the first one after it.
    pub(in crate::engine) fn refusals_around(
        &self,
        at: Timestamp,
    ) -> (Option<Timestamp>, Option<Timestamp>) {
        let last = self.refusals.range(..=at).next_back();
        let next = self.refusals.range((Excluded(at), Unbounded)).next();
        (last.map(|(at, _)| *at), next.map(|(at, _)| *at))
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
        let latest = times.iter().max();
        let is_overruled = |at: &Timestamp| match self.open_hole_at(*at) {
            Some(hole) => holes.contains(&hole),
            None => Some(at) <= latest,
        };
        self.forget_refusals(self.refusals.keys().copied().filter(is_overruled).collect())
    }

    fn forget_refusals(&mut self, times: Vec<Timestamp>) -> Vec<Timestamp> {
        times.iter().for_each(|at| _ = self.refusals.remove(at));
        times
    }
}
