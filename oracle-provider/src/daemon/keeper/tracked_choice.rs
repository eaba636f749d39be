//! Every trigger costs a fee, so the keeper must remember what it has tried. A [`TrackedChoice`]
//! holds one choice's last known state, its back-off, and how its triggers have fared.

use crate::daemon::{link::Refill, turn::Deadline};
use deferred_choice_client::Margin;
use deferred_choice_interfaces::{
    AccountId, Balance, EventIndex, Sample, Timestamp,
    choice::{ChoiceState, EventState, Status, Trouble},
    oracle::Architecture,
    race::{Race, Reach, Refined},
};
use std::time::{Duration, Instant};

/// Each trigger that does not help doubles the wait before the next.
pub const FIRST_WAIT: Duration = Duration::from_secs(2);

/// After this many pages of a member's history, the further ones wait out the back-off.
const MAX_PAGES_IN_A_ROW: u32 = 64;

/// How much a choice needs a trigger.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Priority {
    None,
    /// A trigger is sent only if its dry run shows progress.
    IfItHelps,
    Trigger,
}

/// Whether a choice's oracles and listener are called in one transaction or in several.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CallMode {
    /// One trigger calls all of its oracles and its listener.
    Combined,
    /// The last combined trigger passed its dry run and then failed in its block.
    CombinedFailed,
    /// One of those contracts fails every combined trigger, so each gets a transaction of its own.
    Separate,
}

pub struct TrackedChoice {
    pub race: Race,
    /// The last time at which a condition that must last may have begun to hold.
    may_hold_since: Timestamp,
    /// How many triggers in a row have left a member's history with more to read.
    pages_in_a_row: u32,
    pub call_mode: CallMode,
    pub refill: Refill,
    /// The priority that news calls for which the stored state does not show, such as a new value.
    pub requested: Priority,
    pub triggered_at: Instant,
    pub wait: Duration,
    /// Its triggers that are not final yet.
    pub in_flight: usize,
    /// The gas margin of its last trigger. The next gets at least `least_margin`.
    pub last_margin: Margin,
    pub least_margin: Margin,
    /// On a standby, when a trigger that is due becomes ours to send.
    pub our_turn: Option<(Priority, Deadline)>,
    /// Why its last trigger could not be sent.
    pub trouble: Option<String>,
}

impl TrackedChoice {
    pub fn new(race: Race, now: Timestamp) -> Self {
        Self {
            race,
            may_hold_since: now,
            pages_in_a_row: 0,
            call_mode: CallMode::Combined,
            refill: Refill::OnFailure,
            // News of an on-chain oracle may have passed before we knew of the choice.
            requested: Priority::IfItHelps,
            triggered_at: Instant::now(),
            wait: Duration::ZERO,
            in_flight: 0,
            last_margin: Margin::Close,
            least_margin: Margin::Close,
            our_turn: None,
            trouble: None,
        }
    }

    pub fn update(&mut self, race: Race) {
        // One member can always claim another page, and no timeout runs without a candidate.
        let pages = race
            .members()
            .iter()
            .any(|it| race.state.events.get(usize::from(it)).is_some_and(|it| it.link.more));
        let is_paging = pages && !race.state.course.has_candidate;
        self.pages_in_a_row = if is_paging { self.pages_in_a_row.saturating_add(1) } else { 0 };
        if self.has_new_work(&race.state) && self.pages_in_a_row <= MAX_PAGES_IN_A_ROW {
            self.wait = Duration::ZERO;
        }
        self.race = race;
    }

    /// Takes a value that an on-chain oracle has published.
    pub fn note_published(&mut self, oracle: AccountId, latest: Sample) {
        for (index, event) in (0..).zip(&self.race.state.events) {
            let Some(watch) = event.watch().filter(|watch| watch.oracle == oracle) else {
                continue;
            };
            let holds = event.evidence.watermark().is_some()
                && (self.race.refined(index).is_none() || latest.at >= self.race.starts_at(index))
                && watch.condition.holds(latest.value);
            let must_last = self.race.refined(index).and_then(Refined::remaining_ms).is_some();
            if self.race.state.course.has_candidate || (holds && !must_last) {
                // Any contract can emit that event, so it does not cut the wait short.
                self.requested = Priority::Trigger;
            } else if holds {
                self.may_hold_since = self.may_hold_since.max(latest.at);
            }
        }
    }

    /// The earliest time at which a condition in time can occur with no new value, if it can.
    pub fn alarm(&self, event: EventIndex) -> Option<Timestamp> {
        let (refined, start) = (self.race.refined(event)?, self.race.starts_at(event));
        let watermark = self.race.state.events.get(usize::from(event))?.evidence.watermark()?;
        let may_run = match refined.remaining_ms() {
            Some(_) => refined.held_ms > 0 || watermark < self.may_hold_since.max(start),
            None => watermark < start && start > self.race.state.course.activated_at,
        };
        let wait_ms = refined.remaining_ms().unwrap_or(0).saturating_add(1);
        may_run.then(|| watermark.saturating_add(wait_ms))
    }

    /// Starts the wait after a trigger.
    pub fn back_off(&mut self, longest: Duration) {
        (self.triggered_at, self.our_turn) = (Instant::now(), None);
        self.wait = (2 * self.wait).max(FIRST_WAIT).min(longest);
    }

    /// Whether its end can leave a query to cancel or a listener to tell.
    pub fn may_need_cleanup(&self) -> bool {
        let mut watches = self.race.state.events.iter().filter_map(EventState::watch);
        self.race.state.listener.is_some()
            || watches.any(|it| it.variant.architecture.is_asynchronous())
    }

    /// Whether the new `state` has work that should not wait out the back-off.
    fn has_new_work(&self, state: &ChoiceState) -> bool {
        let stage = |state: &ChoiceState| (state.course.has_candidate, state.course.status);
        let has_work = match self.call_mode {
            CallMode::Combined => state.has_more(),
            // A call that always fails would count as work for ever, so only further pages count.
            CallMode::CombinedFailed | CallMode::Separate => {
                state.events.iter().any(|event| event.link.more)
            }
        };
        has_work || stage(state) != stage(&self.race.state)
    }

    /// Whether a dry run is still in the block of activation, whose values on the chain clock
    /// are not final.
    pub fn awaits_next_block(&self, chain_time: Timestamp) -> bool {
        let mut watches = self.race.state.events.iter().filter_map(EventState::watch);
        chain_time <= self.race.state.course.activated_at
            && watches.any(|watch| watch.variant.architecture == Architecture::OnchainHistory)
    }

    /// The fees that our trigger must bring, as we are not the creator. They pay for queries that
    /// only check whether anything has happened, and for those that the race cannot end without and
    /// its budget cannot pay.
    pub fn fees(&self, scope: Reach) -> Balance {
        let lifecycle = self.race.state.course;
        let pays = |(index, event): &(EventIndex, &EventState)| {
            let one_off =
                event.watch().is_some_and(|it| it.variant.architecture != Architecture::PubSub);
            let is_in_scope = [Reach::Everyone, Reach::Oracle(*index)].contains(&scope);
            let is_open = event.evidence.watermark().is_some();
            let is_unfunded =
                event.link.trouble == Some(Trouble::Unpaid) && lifecycle.budget < event.link.price;
            let is_ours_to_pay = (one_off && !lifecycle.has_candidate) || is_unfunded;
            is_in_scope && is_open && event.link.query.is_none() && is_ours_to_pay
        };
        let is_within_cap = |(index, event): &(EventIndex, &EventState)| {
            event.link.price <= self.race.allowance(*index)
        };
        let events = (0..).zip(&self.race.state.events).filter(pays).filter(is_within_cap);
        events.fold(0, |sum, (_, event)| sum.saturating_add(event.link.price))
    }

    /// The fees that the race waits for, if they are more than `max_fee`.
    pub fn unaffordable_fees(&self, max_fee: Balance) -> Option<Balance> {
        let (state, is_unpaid) =
            (&self.race.state, |it: &EventState| it.link.trouble == Some(Trouble::Unpaid));
        let waits = state.course.status == Status::Open && state.events.iter().any(is_unpaid);
        Some(self.fees(Reach::Everyone)).filter(|fees| waits && *fees > max_fee)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use deferred_choice_interfaces::{
        EventSet, Evidence, Group, Rule,
        choice::{Course, EventKind, Link, Notice},
    };

    /// How many triggers follow one another at once, if the one event always has another page.
    fn triggers_without_a_wait(groups: Vec<Group>) -> Option<u32> {
        let event = EventState {
            kind: EventKind::TimerAt(1),
            evidence: Evidence::NotThrough(0),
            link: Link { more: true, ..Link::default() },
        };
        let course = Course {
            status: Status::Open,
            activated_at: 0,
            budget: 0,
            has_candidate: false,
            waiting_since: None,
            sweep: None,
            notice: Notice::Done,
        };
        let mut race = Race::new(ChoiceState {
            creator: AccountId::from([1; 32]),
            rule: Rule::TransactionDriven,
            listener: None,
            timeout: None,
            course,
            preferences: Vec::new(),
            events: vec![event],
        });
        race.refine().groups = groups;
        let mut tracked = TrackedChoice::new(race.clone(), 0);
        (0..10 * MAX_PAGES_IN_A_ROW).find(|_| {
            tracked.back_off(Duration::from_secs(60));
            tracked.update(race.clone());
            !tracked.wait.is_zero()
        })
    }

    #[test]
    fn only_a_member_with_endless_pages_must_wait_out_the_back_off() {
        let group = Group { event: 1, need: 1, members: EventSet::only(0) };
        assert_eq!(triggers_without_a_wait(vec![group]), Some(MAX_PAGES_IN_A_ROW));
        assert_eq!(triggers_without_a_wait(Vec::new()), None);
    }
}
