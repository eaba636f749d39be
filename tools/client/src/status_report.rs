//! An [`Explanation`] does not say how a group has voted, or how long a condition has held. A
//! [`Briefing`] adds both, and is what `deferred-choice status` reports.

use crate::{AddressFormat, Explanation, Reader, Result, explanation::name_of};
use deferred_choice_interfaces::{
    AccountId, EventIndex, Group, Lasting, Stopwatch, Tally, Timestamp,
    choice::{self, ChoiceId, Status, Watch},
    oracle::{self, Architecture},
    race::{Race, Refined},
};
use deferred_choice_machine::{RaceState, Reason, Upcoming};
use serde::Serialize;

/// How many of a history's replies are read to bring one clock up to date.
const MAX_PAGES: usize = 16;

/// As JSON, this is the output of `deferred-choice status`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Briefing {
    #[serde(flatten)]
    pub explanation: Explanation,
    pub groups: Vec<GroupReport>,
    pub clocks: Vec<ClockReport>,
    /// `None` if the race needs no trigger unless something else happens first.
    pub next_trigger: Option<NextTrigger>,
}

/// When a race next needs a trigger, and why.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct NextTrigger {
    /// The time of the report, if it is due already.
    pub at: Timestamp,
    /// The rest of a sentence that starts with "It needs a trigger".
    pub why: String,
}

impl NextTrigger {
    /// `None` for a trigger that the race can do without.
    fn of(Upcoming { at, reason, .. }: Upcoming, names: &[String], now: Timestamp) -> Option<Self> {
        let name = |event| name_of(names, event);
        let why = match reason {
            Reason::Leader if at > now => "to act on the timer that is due then".to_owned(),
            Reason::Leader => "to act on the event that has occurred".to_owned(),
            Reason::Timeout => "to give up on any oracle that is still silent".to_owned(),
            Reason::UnfinishedWork => "to finish the last transaction's work".to_owned(),
            // Until then the oracle is expected to report, and the check is only a precaution.
            Reason::Query { .. } if at > now => return None,
            Reason::Query { event } => format!("to look after its query on {}", name(event)),
            Reason::Evidence { event, .. } => format!("to get evidence on {}", name(event)),
            Reason::Elapsed { event } => format!("to see whether {} has occurred", name(event)),
            Reason::Check { .. } => return None,
        };
        Some(Self { at, why })
    }
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct GroupReport {
    pub event: String,
    pub need: u8,
    pub of: Vec<String>,
    /// The members that are known to have occurred.
    pub voted: Vec<String>,
    /// Those whose vote, or word that they have none, could still change the outcome.
    pub needed: Vec<String>,
}

/// A condition that must last, or that starts later.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ClockReport {
    pub event: String,
    /// `None` until the race has begun.
    pub starts_at: Option<Timestamp>,
    /// `for` or `total`, if it must last.
    pub lasting: Option<&'static str>,
    pub duration_ms: Option<u64>,
    pub held_ms: u64,
    /// The time through which `held_ms` is counted. `None` before any is.
    pub counted_through: Option<Timestamp>,
}

impl Briefing {
    /// Reads a choice. A clock on an on-chain history is read from there, so it needs no trigger.
    pub fn read(
        chain: &mut impl Reader,
        contract: AccountId,
        id: ChoiceId,
        now: Timestamp,
    ) -> Result<Self> {
        let race = chain.get_race(contract, contract, id)?;
        let names = chain.get(contract, choice::names(id))??;
        let mut status_report = Self::new(id, &race, &names, now, chain.addresses());
        for (clock, refined) in status_report.clocks.iter_mut().zip(timed(&race)) {
            let Some(event) = race.state.events.get(usize::from(refined.event)) else { continue };
            let watch = event.watch().filter(|it| {
                it.variant.architecture == Architecture::OnchainHistory
                    && race.state.course.status == Status::Open
            });
            let (Some(watch), Some(stopwatch), Some(watermark)) =
                (watch, refined.stopwatch(), event.evidence.watermark())
            else {
                continue;
            };
            if let Some(tally) = advance_stopwatch(chain, contract, watch, stopwatch, watermark) {
                (clock.held_ms, clock.counted_through) = (tally.held_ms, Some(tally.next - 1));
            }
        }
        Ok(status_report)
    }

    pub fn new(
        choice: ChoiceId,
        race: &Race,
        names: &[String],
        now: Timestamp,
        format: AddressFormat,
    ) -> Self {
        let status = race.state.course.status;
        let model = RaceState::from(race);
        let (record, leader) = (model.record(now), model.leader(now));
        let known = |event: EventIndex| {
            record.get(usize::from(event)).filter(|_| status != Status::Created)
        };
        let has_voted = |member| known(member).is_some_and(|it| it.occurred_at().is_some());
        let is_needed = |member| {
            !status.is_finished() && leader.map_or(!has_voted(member), |it| it.needed().has(member))
        };
        let group = |group: &Group| {
            let listed = |test: &dyn Fn(EventIndex) -> bool| {
                group.members.that(test).iter().map(|member| name_of(names, member)).collect()
            };
            GroupReport {
                event: name_of(names, group.event),
                need: group.need,
                of: listed(&|_| true),
                voted: listed(&has_voted),
                needed: listed(&is_needed),
            }
        };
        let clock = |refined: &Refined| {
            let (hold_duration, starts_at) =
                (refined.options.lasting.as_ref(), race.starts_at(refined.event));
            let watermark = known(refined.event).and_then(|it| it.watermark());
            ClockReport {
                event: name_of(names, refined.event),
                starts_at: (status != Status::Created).then_some(starts_at),
                lasting: hold_duration.map(|it| match it {
                    Lasting::For { .. } => "for",
                    Lasting::Total { .. } => "total",
                }),
                duration_ms: hold_duration.map(Lasting::duration_ms),
                held_ms: refined.held_ms,
                counted_through: watermark.filter(|at| *at >= starts_at),
            }
        };
        Self {
            explanation: Explanation::of_race(choice, race, names, now, format),
            groups: race.groups().iter().map(group).collect(),
            clocks: timed(race).map(clock).collect(),
            next_trigger: model
                .upcoming(now)
                .into_iter()
                .find_map(|it| NextTrigger::of(it, names, now)),
        }
    }
}

fn timed(race: &Race) -> impl Iterator<Item = &Refined> {
    let conditions = race.refinements().into_iter().flat_map(|it| &it.conditions);
    conditions.filter(|it| it.options.lasting.is_some() || it.options.start != Default::default())
}

/// Runs a stopwatch on through the values of an on-chain history. `None` if the history has nothing
/// new.
fn advance_stopwatch(
    chain: &mut impl Reader,
    reader: AccountId,
    watch: &Watch,
    mut stopwatch: Stopwatch,
    watermark: Timestamp,
) -> Option<Tally> {
    let mut last: Option<Tally> = None;
    for _ in 0..MAX_PAGES {
        let from = last.map_or(watermark.saturating_add(1), |tally| tally.next);
        let call = oracle::time_held(from, &watch.condition, &stopwatch);
        let Ok(Ok(report)) = chain.get_as(reader, watch.oracle, call) else { break };
        let Ok(tally) = stopwatch.after_reading(from, &report) else { break };
        (stopwatch.held_ms, last) = (tally.held_ms, Some(tally));
        if !report.more {
            break;
        }
    }
    last
}

impl ClockReport {
    /// Such as "has held for 42 of 60 minutes", if it must last.
    pub fn progress(&self) -> Option<String> {
        const UNITS: [(&str, u64); 4] =
            [("days", 86_400_000), ("hours", 3_600_000), ("minutes", 60_000), ("seconds", 1000)];
        let duration_ms = self.duration_ms?;
        let fits = |(_, unit): &(&str, u64)| {
            duration_ms / unit >= 2 && duration_ms.checked_rem(unit / 10) == Some(0)
        };
        let (name, unit) = UNITS.into_iter().find(fits).unwrap_or(("ms", 1));
        // Rounded down, so that it never looks complete too early.
        let step = if duration_ms / unit < 20 { (unit / 10).max(1) } else { unit };
        let shown = |ms: u64| ms as f64 / unit as f64;
        let held = shown(if self.held_ms < duration_ms {
            self.held_ms / step * step
        } else {
            duration_ms
        });
        let in_all = if self.lasting == Some("total") { " in all" } else { "" };
        Some(format!("has held for {held} of {} {name}{in_all}", shown(duration_ms)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn progress_is_in_the_unit_of_the_duration_and_never_rounded_up() {
        const MINUTE: u64 = 60_000;
        for (held_ms, duration_ms, text) in [
            (42 * MINUTE + 59_000, 60 * MINUTE, "42 of 60 minutes"),
            (599 * MINUTE, 600 * MINUTE, "9.9 of 10 hours"),
            (0, 30 * 1440 * MINUTE, "0 of 30 days"),
            (20_500, 20_500, "20.5 of 20.5 seconds"),
            (3, 1001, "3 of 1001 ms"),
        ] {
            let clock = ClockReport {
                event: String::new(),
                starts_at: None,
                lasting: Some("for"),
                duration_ms: Some(duration_ms),
                held_ms,
                counted_through: None,
            };
            assert_eq!(clock.progress(), Some(format!("has held for {text}")));
        }
    }
}
