//! A choice's stored state does not tell a person who won, or why nobody has yet. An
//! [`Explanation`] says that in words, and names the oracles that the choice waits for.

use crate::{AddressFormat, Chain, Result};
use deferred_choice_interfaces::{
    AccountId, Balance, EventIndex, Timestamp,
    choice::{self, ChoiceId, ChoiceState, EventKind, EventState, Status},
    race::Race,
};
use deferred_choice_machine::RaceState;
use serde::Serialize;

/// A [`Briefing`](crate::Briefing) adds the groups and clocks.
#[derive(Clone, Debug, Serialize)]
pub struct Explanation {
    pub choice: ChoiceId,
    pub status: &'static str,
    pub winner: Option<String>,
    pub occurred_at: Option<Timestamp>,
    pub decided_at: Option<Timestamp>,
    /// Whether the winner is, or will be, the event that really happened first.
    pub exact: bool,
    /// The event that leads an open race.
    pub candidate: Option<String>,
    pub reason: String,
    pub waiting_for: Vec<Wait>,
    pub gives_up_at: Option<Timestamp>,
    /// A string, because JSON numbers lose digits in many readers.
    pub budget: String,
    pub events: Vec<EventReport>,
}

/// An oracle that must still rule out an earlier event.
#[derive(Clone, Debug, Serialize)]
pub struct Wait {
    pub event: String,
    pub oracle: String,
    pub needs_through: Timestamp,
}

#[derive(Clone, Debug, Serialize)]
pub struct EventReport {
    pub name: String,
    pub kind: String,
    pub oracle: Option<String>,
    pub occurred_at: Option<Timestamp>,
    pub not_through: Option<Timestamp>,
    pub query: Option<u64>,
    pub trouble: Option<String>,
}

pub fn status_name(status: Status) -> &'static str {
    match status {
        Status::Created => "created",
        Status::Open => "open",
        Status::Decided(_) => "decided",
        Status::Aborted { .. } => "aborted",
    }
}

pub(crate) fn name_of(names: &[String], event: EventIndex) -> String {
    names.get(usize::from(event)).cloned().unwrap_or_else(|| event.to_string())
}

impl Explanation {
    /// Reads a choice, and judges its timers at `now`, which on an idle node is later than any block.
    pub fn read(
        chain: &mut impl Chain,
        reader: AccountId,
        contract: AccountId,
        id: ChoiceId,
        now: Timestamp,
    ) -> Result<Self> {
        let race = chain.race(reader, contract, id)?;
        let names = chain.read(reader, contract, choice::names(id))??;
        Ok(Self::of_race(id, &race, &names, now, chain.address_format()))
    }

    pub fn of_race(
        choice: ChoiceId,
        race: &Race,
        names: &[String],
        now: Timestamp,
        format: AddressFormat,
    ) -> Self {
        let (state, name) = (&race.state, |event| name_of(names, event));
        let oracle = |event: &EventState| event.watch().map(|watch| format.show(watch.oracle));
        let status = state.course.status;
        let model = RaceState::from(race);
        let standing = model.leader(now).map(|leader| {
            let wait = |event: EventIndex| {
                let oracle = oracle(state.events.get(usize::from(event))?)?;
                Some(Wait { event: name(event), oracle, needs_through: leader.needs(event)? })
            };
            (
                name(leader.candidate.event),
                leader.needed().iter().filter_map(wait).collect::<Vec<_>>(),
            )
        });
        let (candidate, waiting_for) = standing.filter(|_| status == Status::Open).unzip();
        let waiting_for = waiting_for.unwrap_or_default();

        let record = model.record(now);
        let report = |(index, event): (EventIndex, &EventState)| {
            let evidence = record.get(usize::from(index)).filter(|_| status != Status::Created);
            EventReport {
                name: name(index),
                kind: match &event.kind {
                    _ if race.groups().iter().any(|it| it.event == index) => "group".to_owned(),
                    EventKind::Message { .. } => "message".to_owned(),
                    EventKind::TimerAt(_) | EventKind::TimerAfter(_) => "timer".to_owned(),
                    EventKind::Condition(watch) => watch.variant.to_string(),
                },
                oracle: oracle(event),
                occurred_at: evidence.and_then(|it| it.occurred_at()),
                not_through: evidence.and_then(|it| it.watermark()),
                query: event.link.query.map(|query| query.id),
                trouble: event.link.trouble.map(|trouble| trouble.to_string()),
            }
        };
        let decision = status.decision();
        Self {
            choice,
            status: status_name(status),
            winner: decision.map(|it| name(it.winner)),
            occurred_at: decision.map(|it| it.occurred_at),
            decided_at: decision.map(|it| it.decided_at),
            exact: decision.map_or(state.is_exact(), |it| it.exact),
            reason: reason(state, candidate.as_deref(), &waiting_for),
            candidate,
            waiting_for,
            gives_up_at: state.gives_up_at().filter(|_| status == Status::Open),
            budget: Balance::to_string(&state.course.budget),
            events: (0..=EventIndex::MAX).zip(&state.events).map(report).collect(),
        }
    }
}

fn reason(state: &ChoiceState, candidate: Option<&str>, waiting_for: &[Wait]) -> String {
    match (state.course.status, candidate) {
        (Status::Created, _) => "Its creator has not activated it.".to_owned(),
        (Status::Aborted { .. }, _) => "An oracle stayed silent past the timeout.".to_owned(),
        (Status::Decided(decision), _) if decision.exact => {
            "No event occurred before the winner.".to_owned()
        }
        (Status::Decided(_), _) => "It is not exact: another event may have come first.".to_owned(),
        (Status::Open, _) if state.has_more() => {
            "The last transaction left work to do. Trigger it again.".to_owned()
        }
        (Status::Open, None) => {
            "No event is known to have occurred. A trigger looks again.".to_owned()
        }
        (Status::Open, Some(leader)) if waiting_for.is_empty() => {
            format!("{leader} has occurred. A trigger will decide.")
        }
        (Status::Open, Some(leader)) => {
            let waits: Vec<_> = waiting_for
                .iter()
                .map(|it| format!("oracle {} on {}", it.oracle, it.event))
                .collect();
            let next = if state.course.has_candidate { "" } else { " A trigger will ask." };
            format!(
                "{leader} leads, but an earlier event is not ruled out. It waits for {}.{next}",
                waits.join(" and ")
            )
        }
    }
}
