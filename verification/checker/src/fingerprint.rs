//! There are too many states to visit each. So those count as one that differ only in what nobody
//! reads again, or reads alike.
//!
//! That is a query's id, how long ago a wait ran out, and how far past the first event a time lies.

use crate::{
    facts::Wait,
    setup::{Kind, LAST, Setup},
    world::World,
};
use deferred_choice_interfaces::{
    EventIndex, Evidence, Timestamp,
    race::{Asked, Hearing},
};
use scale::Encode;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

impl World {
    pub fn fingerprint(&self, setup: &Setup) -> u64 {
        let (state, mut bytes) = (&self.race.state, Vec::with_capacity(400));
        let course = state.course;
        (self.now, course.budget, self.spare, course.status.is_finished()).encode_to(&mut bytes);
        setup.events().for_each(|(event, _)| self.describe_money(event, &mut bytes));
        if !course.status.is_finished() {
            let sweep = course.sweep.map(|sweep| (sweep.next, sweep.funded));
            let waiting = (course.has_candidate, state.gives_up_at().map(|at| at.max(self.now)));
            (course.status, sweep, waiting, self.facts.sent_in_time).encode_to(&mut bytes);
            // A member's time matters even after the first.
            let has_group = setup.events().any(|(event, _)| setup.is_member(event));
            let first = if has_group { LAST + 1 } else { self.first_occurrence(setup) };
            if let Some(refinements) = self.race.refinements() {
                let led_for = state.timeout.filter(|_| has_group && course.has_candidate);
                (&refinements.conditions, led_for.map(|_| refinements.led_since))
                    .encode_to(&mut bytes);
                // The values are left out: each step has checked the stopwatch against them.
            }
            for (event, _) in setup.events() {
                self.describe_knowledge(setup, event, first, &mut bytes);
            }
            self.describe_preferences(setup, first, &mut bytes);
        }
        BuildHasherDefault::<DefaultHasher>::default().hash_one(bytes)
    }

    /// The earliest time at which something is known to occur.
    fn first_occurrence(&self, setup: &Setup) -> Timestamp {
        let times = setup.events().filter_map(|(event, kind)| match kind {
            Kind::Timer(at) => Some(at),
            _ => self.facts.known[usize::from(event)].occurred_at(),
        });
        times.min().unwrap_or(LAST + 1)
    }

    fn describe_money(&self, event: EventIndex, bytes: &mut Vec<u8>) {
        let held = self.race.state.events[usize::from(event)].link.query.map(|query| query.id);
        let refund = self.books.refunds.iter().find(|refund| Some(refund.0) == held);
        (held.is_some(), refund.map(|refund| refund.1), self.paid_in).encode_to(bytes);
        for query in self.books.open.iter().filter(|query| query.event == event) {
            let expired = query.expires_at.map(|at| at <= self.now);
            (Some(query.id) == held, query.fee, expired).encode_to(bytes);
        }
        bytes.push(u8::MAX);
    }

    fn describe_knowledge(
        &self,
        setup: &Setup,
        event: EventIndex,
        first: Timestamp,
        bytes: &mut Vec<u8>,
    ) {
        let (now, state) = (self.now, &self.race.state.events[usize::from(event)]);
        let known = self.facts.known[usize::from(event)];
        for evidence in [known, state.evidence] {
            match evidence {
                Evidence::Occurred(at) => (0u8, at.min(first + 1), false),
                Evidence::NotThrough(at) => (1, at.min(first), at == now),
            }
            .encode_to(bytes);
        }
        let (link, mut dealing) = (state.link, self.race.dealing(event));
        link.more.encode_to(bytes);
        let Some(watermark) = known.watermark().filter(|_| state.watch().is_some()) else { return };
        if watermark >= first && self.race.state.course.has_candidate {
            return;
        }
        let query =
            link.query.map(|it| (it.through.max(watermark), it.check_at.clamp(now, LAST + 1)));
        let wait_ms = setup.timeout.map_or(0, |timeout| timeout.wait_ms);
        if let Asked::Since(at) = &mut dealing.asked {
            *at = now.saturating_sub(wait_ms).max(*at);
        }
        if let Hearing::SkippedAt(at) = &mut dealing.hearing {
            *at = now.saturating_sub(wait_ms).max(*at);
        }
        let wait = self.facts.waits.map(|waits| waits[usize::from(event)]);
        let wait =
            wait.map(|it| Wait { since: it.since.max(now.saturating_sub(2 * wait_ms)), ..it });
        (query, link.price, dealing.credit, dealing.asked, dealing.hearing, wait).encode_to(bytes);
    }

    /// For each time at which a tie may yet show, the order in which events were preferred since.
    fn describe_preferences(&self, setup: &Setup, first: Timestamp, bytes: &mut Vec<u8>) {
        let conditions = setup.events().filter(|(_, kind)| kind.architecture().is_some());
        let watermarks =
            conditions.filter_map(|(event, _)| self.facts.known[usize::from(event)].watermark());
        let earliest = watermarks.fold(self.now.min(first), |earliest, at| earliest.min(at + 1));
        let kept = self.race.state.preferences.iter().map(|wish| (wish.event, wish.stated_at));
        for list in [&self.facts.preferences, &kept.collect()] {
            for tie in earliest..=self.now.min(first) {
                let start = bytes.len();
                for (event, _) in list.iter().filter(|(_, at)| *at >= tie) {
                    if !bytes[start..].contains(event) {
                        bytes.push(*event);
                    }
                }
                bytes.push(u8::MAX);
            }
        }
        bytes.push(setup.preferences.saturating_sub(self.facts.preferences.len()) as u8);
    }
}
