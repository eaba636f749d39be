//! A timeout ends a race without the right winner, so it could hide a fault. This checks that a
//! choice drops no report, and times out no oracle that answers.

use anyhow::{Context, Result, ensure};
use deferred_choice_client::Event;
use deferred_choice_interfaces::{
    AccountId, EventIndex, Evidence, Finding, Timestamp,
    choice::Status,
    oracle::{
        Answer, Query, QueryId,
        events::{Answered, Asked, AskedInTime},
    },
    race::{MEMBER_WAITS, Race},
};
use deferred_choice_machine::RaceState;
use std::collections::BTreeMap;

#[derive(Default)]
struct Condition {
    evidence: Option<Evidence>,
    /// When that last moved.
    heard_at: Timestamp,
    /// When its oracle first got a query after that.
    asked_at: Option<Timestamp>,
    /// The last report that its oracle passed on.
    told: Option<Evidence>,
}

#[derive(Default)]
pub struct Liveness {
    queries: BTreeMap<(AccountId, QueryId), EventIndex>,
    conditions: BTreeMap<EventIndex, Condition>,
    led_since: Option<Timestamp>,
}

/// The query that `event` opens, if any.
pub fn asked(event: &Event) -> Option<Query> {
    event
        .decode()
        .map(|it: Asked| it.query)
        .or(event.decode().map(|it: AskedInTime| it.timed.query))
}

impl Liveness {
    /// Takes an event of a transaction that carried `answers`.
    pub fn event(&mut self, at: Timestamp, event: &Event, answers: &[Answer]) {
        if let Some(query) = asked(event) {
            let index = query.tag.to_le_bytes()[0];
            self.queries.insert((event.contract, query.id), index);
            self.conditions.entry(index).or_default().asked_at.get_or_insert(at);
        } else if let Some(Answered { served, .. }) = event.decode() {
            for Answer { report, queries } in answers {
                let told = match report.finding {
                    Finding::FirstMatch(Some(at)) => Evidence::Occurred(at),
                    Finding::Unavailable { .. } => continue,
                    _ => Evidence::NotThrough(report.through),
                };
                let taken = served.iter().filter(|it| queries.contains(&it.query));
                for index in taken.filter_map(|it| self.queries.get(&(event.contract, it.query))) {
                    self.conditions.entry(*index).or_default().told = Some(told);
                }
            }
        }
    }

    /// Checks the state at the end of a block, in which the choice had been `before`.
    pub fn block_ends(&mut self, at: Timestamp, before: Status, race: &Race) -> Result<()> {
        let state = &race.state;
        if state.course.has_candidate {
            self.led_since.get_or_insert(at);
        }
        if before.is_finished() {
            return Ok(());
        }
        let status = state.course.status;
        for (index, event) in (0..).zip(&state.events).filter(|(_, it)| it.watch().is_some()) {
            let condition = self.conditions.entry(index).or_default();
            if condition.evidence.replace(event.evidence) != Some(event.evidence) {
                (condition.heard_at, condition.asked_at) = (at, None);
            }
            let kept = match (condition.told.take(), event.evidence) {
                (Some(Evidence::NotThrough(told)), Evidence::NotThrough(known)) => known >= told,
                (Some(Evidence::Occurred(_)), Evidence::NotThrough(_)) => false,
                _ => true,
            };
            // A report may have come after the end.
            ensure!(kept || status.is_finished(), "a report on event {index} was dropped at {at}");
        }
        if status.is_finished() && status.decision().is_none_or(|decision| !decision.exact) {
            self.check_timeout(at, race)?;
        }
        Ok(())
    }

    fn check_timeout(&self, at: Timestamp, race: &Race) -> Result<()> {
        let wait_ms = race.state.timeout.context("the choice gave up without a timeout")?.wait_ms;
        let leader =
            RaceState::from(race).leader(at).context("the choice gave up without a candidate")?;
        let is_late = self.led_since.is_some_and(|since| since + MEMBER_WAITS * wait_ms <= at);
        for index in leader.needed().iter().filter(|it| !(is_late && race.members().has(*it))) {
            let Condition { heard_at, asked_at, .. } = self.conditions[&index];
            ensure!(
                heard_at.max(asked_at.unwrap_or(0)) + wait_ms <= at,
                "event {index} timed out at {at}, but its oracle answered at {heard_at} and was \
                 asked at {asked_at:?}"
            );
        }
        Ok(())
    }
}
