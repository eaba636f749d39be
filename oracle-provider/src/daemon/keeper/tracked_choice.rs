//! Every trigger costs a fee, so the keeper must remember what it has tried. A [`TrackedChoice`]
//! holds one choice's last known state, its back-off, and how its triggers have fared.

use super::precedents::Estimate;
use crate::daemon::{link::Refill, turn::Deadline};
use deferred_choice_client::{Margin, Weight};
use deferred_choice_interfaces::{
    AccountId, Balance, EventIndex, Evidence, Sample, Timestamp,
    choice::{ChoiceState, EventState, Status, Trouble, Watch},
    oracle::Architecture,
    race::{Race, Reach, Refined},
};
use deferred_choice_machine::{RaceState, Reason};
use std::time::{Duration, Instant};

/// Each trigger that does not help doubles the wait before the next.
pub const FIRST_WAIT: Duration = Duration::from_secs(2);

/// After this many pages of a member's history, the further ones wait out the back-off. Once that
/// has grown to a whole interval, as many may be read again, so that an honest history is kept up with.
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

/// What the dry run of a trigger showed.
#[derive(Clone, Copy)]
pub struct Trial {
    pub gas: Weight,
    pub finishes: bool,
    pub has_more: bool,
    /// The time of the block that it ran in.
    pub chain_time: Timestamp,
}

pub struct TrackedChoice {
    /// As its contract shows it, and as the machine that says when it needs a trigger.
    pub race: Race,
    pub model: RaceState,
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
    pub last_estimate: Estimate,
    /// On a standby, when a trigger that is due becomes ours to send.
    pub our_turn: Option<(Priority, Deadline)>,
    /// Why its last trigger could not be sent.
    pub trouble: Option<String>,
}

impl TrackedChoice {
    pub fn new(race: Race, now: Timestamp) -> Self {
        // News of an on-chain oracle may have passed before we knew of the choice.
        let is_on_chain = |watch: &Watch| !watch.variant.architecture.is_asynchronous();
        let may_have_news = race.state.events.iter().filter_map(EventState::watch).any(is_on_chain);
        let requested = if may_have_news { Priority::IfItHelps } else { Priority::None };
        Self {
            model: RaceState::from(&race),
            race,
            may_hold_since: now,
            pages_in_a_row: 0,
            call_mode: CallMode::Combined,
            refill: Refill::OnFailure,
            requested,
            triggered_at: Instant::now(),
            wait: Duration::ZERO,
            in_flight: 0,
            last_margin: Margin::Close,
            least_margin: Margin::Close,
            last_estimate: Estimate::Own,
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
        (self.model, self.race) = (RaceState::from(&race), race);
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

    /// Whether a value that was published since the last trigger may have held long enough by now.
    pub fn may_have_held_long_enough(&self, event: EventIndex, now: Timestamp) -> bool {
        let must_last = self.race.refined(event).and_then(Refined::remaining_ms).is_some();
        let read = self.race.state.events.get(usize::from(event)).map(|it| it.evidence);
        let is_unread =
            read.and_then(Evidence::watermark).is_some_and(|at| at < self.may_hold_since);
        let ruled_out_through = self.model.evidence(event, now).watermark();
        must_last && is_unread && ruled_out_through.is_some_and(|at| at.saturating_add(1) < now)
    }

    /// Starts the wait after a trigger.
    pub fn back_off(&mut self, longest: Duration) {
        (self.triggered_at, self.our_turn) = (Instant::now(), None);
        if self.wait >= longest && self.pages_in_a_row > MAX_PAGES_IN_A_ROW {
            self.pages_in_a_row = 0;
        }
        self.wait = (2 * self.wait).max(FIRST_WAIT).min(longest);
    }

    /// Whether a trigger may call an oracle or a listener.
    pub fn calls_others(&self) -> bool {
        let state = &self.race.state;
        state.listener.is_some() || state.events.iter().any(|event| event.watch().is_some())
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

    /// The fees that we must bring along, as a stranger to the choice.
    pub fn fees(&self, scope: Reach, now: Timestamp) -> Balance {
        let is_in_scope = |event| [Reach::Everyone, Reach::Oracle(event)].contains(&scope);
        let upcoming = self.model.upcoming(now).into_iter();
        let reached = upcoming.filter(|it| it.reason.event().is_some_and(is_in_scope));
        // A member with endless pages must not make us pay for a check with each of them.
        let only_pages = self.pages_in_a_row > 0 && self.wait.is_zero();
        let wanted =
            reached.filter(|it| !(only_pages && matches!(it.reason, Reason::Check { .. })));
        wanted.fold(0, |sum, it| sum.saturating_add(it.fee))
    }

    /// The fees that the race waits for, if they are more than `max_fee`.
    pub fn unaffordable_fees(&self, max_fee: Balance, now: Timestamp) -> Option<Balance> {
        let (state, is_unpaid) =
            (&self.race.state, |it: &EventState| it.link.trouble == Some(Trouble::Unpaid));
        let waits = state.course.status == Status::Open && state.events.iter().any(is_unpaid);
        waits.then(|| self.fees(Reach::Everyone, now)).filter(|fees| *fees > max_fee)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use deferred_choice_interfaces::{
        EventSet, Group, Rule,
        choice::{Course, EventKind, Link, Notice},
    };

    /// The seconds between one trigger and the next, if the one event always has another page.
    fn waits(groups: Vec<Group>) -> Vec<u64> {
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
        let mut trigger = |_| {
            tracked.back_off(Duration::from_secs(8));
            tracked.update(race.clone());
            tracked.wait.as_secs()
        };
        (0..2 * (MAX_PAGES_IN_A_ROW + 3)).map(&mut trigger).collect()
    }

    #[test]
    fn only_a_member_with_endless_pages_must_wait_out_the_back_off() {
        let group = Group { event: 1, need: 1, members: EventSet::only(0) };
        let burst = [vec![0; MAX_PAGES_IN_A_ROW as usize], vec![2, 4, 8]].concat();
        assert_eq!(waits(vec![group]), burst.repeat(2));
        assert!(waits(Vec::new()).iter().all(|wait| *wait == 0));
    }
}
