//! A transaction changes a race in many small ways, and a write costs more than most of them.
//!
//! So every change is made to a draft. It keeps the leader up to date with the evidence, gathers
//! the events to emit, and knows at the end whether anything is worth storing.

use crate::{
    condition::OracleStatus,
    fees::Funds,
    planning::{Initiator, Situation},
    poll_round::PollRound,
    race::Lifecycle,
    timeouts::Restarts,
    Event, RaceState, Storage,
};
use alloc::vec::Vec;
use deferred_choice_interfaces::{
    choice::Trouble,
    oracle::{Architecture, QueryId},
    race::Reach,
    EventIndex, Evidence, Outlook, Report, ReportError, Timestamp,
};

/// A race in the middle of one transaction.
pub(crate) struct Draft {
    pub race: RaceState,
    pub now: Timestamp,
    pub initiator: Initiator,
    /// Once the race has one. It is worked out afresh whenever evidence moves.
    pub leader: Option<Outlook>,
    pub round: PollRound,
    pub funds: Funds,
    pub events: Vec<Event>,
    /// Whether anything but the lifecycle has changed. That is compared at the end.
    pub storage: Storage,
}

/// What a report did to a condition's evidence.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Effect {
    Occurred,
    Advanced,
    Stale,
    Rejected,
}

impl Draft {
    pub fn new(race: RaceState, now: Timestamp, initiator: Initiator, scope: Reach) -> Self {
        let (round, funds, events) = (PollRound::new(scope), Funds::default(), Vec::new());
        Self {
            race,
            now,
            initiator,
            leader: None,
            round,
            funds,
            events,
            storage: Storage::Unchanged,
        }
    }

    pub fn holds_query(&self, event: EventIndex, query: QueryId) -> bool {
        self.oracle(event).query.is_some_and(|open| open.id == query)
    }

    pub fn situation(&self) -> Situation<'_> {
        let Self { ref race, now, leader, initiator, ref round, ref funds, .. } = *self;
        Situation { race, now, leader, initiator, round, funds }
    }

    pub fn update_leader(&mut self) {
        if self.race.has_leader() {
            let before = core::mem::replace(&mut self.leader, self.race.leader(self.now));
            if let Some((before, after)) = before.zip(self.leader) {
                self.round.revive(after.needed().without(before.needed()));
            }
        }
    }

    /// Moves a condition's evidence forward.
    pub fn absorb(&mut self, event: EventIndex, report: &Report) -> Effect {
        let (window, was_needed) = (self.race.window(self.now), self.situation().need(event));
        let Some((condition, _)) = self.race.condition_mut(event) else { return Effect::Rejected };
        let before = condition.knowledge;
        let after = match condition.after(report, window) {
            Ok(after) => after,
            Err(ReportError::Stale) => before,
            Err(error) => {
                self.set_trouble(event, Some(Trouble::BadReport(error)));
                return Effect::Rejected;
            }
        };
        condition.knowledge = after;
        let effect = match after.evidence {
            evidence if evidence == before.evidence => Effect::Stale,
            Evidence::Occurred(_) => Effect::Occurred,
            Evidence::NotThrough(_) => Effect::Advanced,
        };
        // Without a leader, a storage oracle's "no" is of no use to a later transaction.
        let is_fleeting =
            self.leader.is_none() && condition.architecture() == Architecture::Storage;
        if effect == Effect::Occurred
            || (effect == Effect::Advanced && !is_fleeting)
            || (after.held_ms, after.timer) != (before.held_ms, before.timer)
        {
            self.storage = Storage::Changed;
        }
        if let (Some(series), Effect::Occurred, Evidence::Occurred(at)) =
            (&mut self.race.series, effect, after.evidence)
        {
            series.values.extend(report.samples_from(at).next().map(|it| (event, it.value)));
        }
        if effect != Effect::Stale {
            self.update_leader();
            if was_needed.is_some() {
                let time = |(Evidence::Occurred(at) | Evidence::NotThrough(at))| at;
                self.note_evidence(
                    event,
                    time(after.evidence).saturating_sub(time(before.evidence)),
                );
            }
        }
        self.set_trouble(event, None);
        effect
    }

    fn note_evidence(&mut self, event: EventIndex, advanced_ms: u64) {
        // A member's last word cannot be repeated, so it needs no limit.
        let is_limited = self.race.members().has(event) && !self.situation().is_dismissed(event);
        let led_since = self.race.lifecycle.led_since.filter(|_| is_limited);
        let restarts = led_since
            .map_or(Restarts::Always, |led_since| Restarts::AsMember { led_since, advanced_ms });
        let now = self.now;
        self.edit_all(event, &mut |oracle, lifecycle| {
            lifecycle.timeouts.note_evidence(&mut oracle.liveness, restarts, now)
        });
    }

    pub fn set_trouble(&mut self, event: EventIndex, trouble: Option<Trouble>) {
        if let Some(trouble) = trouble.filter(|new| Some(*new) != self.oracle(event).trouble) {
            self.events.push(Event::OracleFailed { event, trouble });
        }
        self.edit(event, &|oracle| oracle.trouble = trouble);
    }

    pub fn forget_query(&mut self, event: EventIndex) {
        self.round.answered.remove(event);
        self.edit(event, &|oracle| oracle.query = None);
    }

    pub fn oracle(&self, event: EventIndex) -> OracleStatus {
        self.race.condition(event).map(|condition| condition.oracle).unwrap_or_default()
    }

    pub fn edit(&mut self, event: EventIndex, edit: &dyn Fn(&mut OracleStatus)) {
        self.edit_all(event, &mut |oracle, _| edit(oracle));
    }

    /// Every change to an oracle's status goes through here, so that none is left unstored.
    pub fn edit_all(
        &mut self,
        event: EventIndex,
        edit: &mut dyn FnMut(&mut OracleStatus, &mut Lifecycle),
    ) {
        let Some((condition, lifecycle)) = self.race.condition_mut(event) else { return };
        let before = condition.oracle;
        edit(&mut condition.oracle, lifecycle);
        if condition.oracle != before {
            self.storage = Storage::Changed;
        }
    }
}
