//! An advance that finds nothing to do is not refused, and costs a fee all the same. So a
//! [`TrackedAgreement`] says whether one is due and why, and waits longer after each that did not
//! help.

use crate::daemon::{
    keeper::{precedents::Estimate, tracked_choice::FIRST_WAIT},
    turn::Deadline,
};
use deferred_choice_agreement::{
    instance::Phase,
    messages::{Change, Summary},
    terms::{StateIndex, TermsHash},
};
use deferred_choice_interfaces::{AccountId, Balance, EventIndex, Timestamp, choice::ChoiceState};
use std::{
    mem::{Discriminant, discriminant},
    time::{Duration, Instant},
};

/// Most waiting messages are settled by their race's end, without a transaction for them.
const FIRST_SETTLING_WAIT: Duration = Duration::from_secs(60);

/// How far the race or reading of an agreement's series has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// This many of its conditions have occurred. In a reading, each is a value.
    Open {
        heard: usize,
    },
    Ended,
}

/// Why an agreement needs an advance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    /// A trigger would end the race of its series, and an advance does that and takes the step too.
    EndRace,
    Step,
    PayOut,
    /// Messages wait that may no longer count.
    Settle,
}

/// How the next advance is tried. Each failure in a block leads to the next of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Caution {
    /// Another agreement's dry run will do.
    Usual,
    OwnDryRun,
    MostGas,
    NoOracle,
}

/// Whether an advance has been sent in place of the trigger that ends the present race.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Takeover {
    NotYet,
    Due,
    Tried,
}

/// What two advances must have in common to share a dry run.
#[derive(PartialEq)]
pub struct Shape {
    contract: AccountId,
    terms: TermsHash,
    state: StateIndex,
    phase: Discriminant<Phase>,
    winner: Option<EventIndex>,
    stage: Stage,
    need: Need,
    owes: bool,
    has_waiting: bool,
}

struct BackOff {
    since: Instant,
    wait: Duration,
}

pub struct TrackedAgreement {
    pub summary: Summary,
    stage: Stage,
    /// How many values of the present reading our last advance knew.
    heard_before: usize,
    pub takeover: Takeover,
    /// The highest price among the open queries of its series.
    query_price: Balance,
    /// Each need has a wait of its own, so that a payee who cannot be paid delays no step.
    stepping: BackOff,
    paying: BackOff,
    settling: BackOff,
    /// A block that was not final has changed it. Nothing is sent until this one is final.
    pub held_until_block: Option<u64>,
    pub caution: Caution,
    /// The dry run behind our advance that is not final yet, if there is one.
    pub in_flight: Option<Estimate>,
    /// On a standby, when an advance that is due becomes ours to send.
    pub our_turn: Option<Deadline>,
    /// The last look found no payee that could take its money.
    pub is_unpayable: bool,
    /// Why its last advance could not be sent.
    pub trouble: Option<String>,
}

impl Stage {
    fn of(state: &ChoiceState) -> Self {
        let conditions = state.events.iter().filter(|event| event.watch().is_some());
        let heard = conditions.filter(|event| event.evidence.occurred_at().is_some()).count();
        if state.course.status.is_finished() { Self::Ended } else { Self::Open { heard } }
    }
}

impl BackOff {
    fn new(wait: Duration) -> Self {
        Self { since: Instant::now(), wait }
    }

    fn is_over(&self) -> bool {
        self.since.elapsed() >= self.wait
    }

    fn lengthen(&mut self, longest: Duration) {
        *self = Self::new((2 * self.wait).max(FIRST_WAIT).min(longest));
    }
}

impl TrackedAgreement {
    pub fn new(summary: Summary, interval: Duration) -> Self {
        Self {
            summary,
            stage: Stage::Open { heard: 0 },
            heard_before: 0,
            takeover: Takeover::NotYet,
            query_price: 0,
            stepping: BackOff::new(Duration::ZERO),
            paying: BackOff::new(Duration::ZERO),
            settling: BackOff::new(FIRST_SETTLING_WAIT.min(interval)),
            held_until_block: None,
            caution: Caution::Usual,
            in_flight: None,
            our_turn: None,
            is_unpayable: false,
            trouble: None,
        }
    }

    pub fn update(&mut self, new: Summary, interval: Duration) {
        let old = std::mem::replace(&mut self.summary, new);
        let has_new_timer = new.phase == Phase::Entered && new.due_at != old.due_at;
        if has_new_timer || (new.visit, new.phase) != (old.visit, old.phase) {
            self.note_progress();
        }
        if new.has_waiting && !old.has_waiting {
            self.settling = BackOff::new(FIRST_SETTLING_WAIT.min(interval));
        }
        if !new.owes {
            self.note_new_debt();
        }
    }

    pub fn note_change(&mut self, change: &Change) {
        match change {
            Change::Stepped(_) | Change::MessagesReturned { .. } => self.note_new_debt(),
            Change::MessageWaits { .. } => {
                self.settling.wait = self.settling.wait.min(FIRST_SETTLING_WAIT)
            }
            Change::Launched { .. } | Change::Opened | Change::PaidOut { .. } | Change::Removed => {
            }
        }
    }

    /// Its series has begun another race or reading.
    pub fn note_restart(&mut self) {
        (self.stage, self.heard_before) = (Stage::Open { heard: 0 }, 0);
        self.takeover = Takeover::NotYet;
        self.note_progress();
    }

    /// Takes the state of its series, as just read.
    pub fn note_series(&mut self, state: &ChoiceState) {
        let asked = state.events.iter().filter(|event| event.link.query.is_some());
        self.query_price = asked.map(|event| event.link.price).max().unwrap_or(0);
        self.note_stage(Stage::of(state));
    }

    /// The money to send along. An oracle with a price reports for `Settle` only if that is paid.
    pub fn fee(&self, need: Need, max_fee: Balance) -> Balance {
        Some(self.query_price).filter(|it| need == Need::Settle && *it <= max_fee).unwrap_or(0)
    }

    pub fn note_stage(&mut self, stage: Stage) {
        if std::mem::replace(&mut self.stage, stage) != stage {
            self.note_progress();
        }
    }

    fn note_progress(&mut self) {
        (self.stepping.wait, self.our_turn, self.trouble) = (Duration::ZERO, None, None);
        if self.takeover == Takeover::Due {
            self.takeover = Takeover::Tried;
        }
    }

    /// Whatever it owes from now on has not been tried yet.
    fn note_new_debt(&mut self) {
        (self.paying.wait, self.is_unpayable) = (Duration::ZERO, false);
    }

    /// Whether its series runs a race or a reading that it waits for.
    pub fn uses_series(&self) -> bool {
        uses_series(&self.summary)
    }

    /// Whether it will never need another advance.
    pub fn is_over(&self) -> bool {
        self.summary.phase == Phase::Ended && !self.summary.owes
    }

    /// The shape of its next advance. `None` if that needs a dry run of its own.
    pub fn shape(&self, contract: AccountId, need: Need) -> Option<Shape> {
        let Summary { terms, visit, phase, owes, has_waiting, .. } = self.summary;
        let is_untroubled = self.caution == Caution::Usual
            && self.trouble.is_none()
            && !(need == Need::PayOut && self.has_tried_to_pay());
        let winner = if let Phase::Reading(win) = phase { Some(win.event) } else { None };
        let (state, phase, stage) = (visit.state, discriminant(&phase), self.stage);
        let shape = Shape { contract, terms, state, phase, winner, stage, need, owes, has_waiting };
        is_untroubled.then_some(shape)
    }

    /// Whether an advance of ours has already failed to send what it owes.
    pub fn has_tried_to_pay(&self) -> bool {
        !self.paying.wait.is_zero()
    }

    /// The most pressing reason to advance it at `now`.
    pub fn need(&self, now: Timestamp) -> Option<Need> {
        let Summary { phase, due_at, owes, has_waiting, .. } = self.summary;
        let has_news = match (phase, self.stage) {
            (Phase::Racing | Phase::Reading(_), Stage::Ended) => true,
            (Phase::Reading(_), Stage::Open { heard }) => heard > self.heard_before,
            (Phase::Racing, Stage::Open { .. }) | (Phase::Entered | Phase::Ended, _) => false,
        };
        let can_step = has_news || due_at.is_some_and(|at| at <= now);
        let needs = [
            (Need::Step, can_step && self.stepping.is_over()),
            (Need::EndRace, self.takeover == Takeover::Due),
            (Need::PayOut, owes && self.paying.is_over()),
            (Need::Settle, has_waiting && phase == Phase::Racing && self.settling.is_over()),
        ];
        needs.into_iter().find(|(_, is_due)| *is_due).map(|(need, _)| need)
    }

    /// Starts the wait after a try for this need.
    pub fn back_off(&mut self, need: Need, longest: Duration) {
        self.our_turn = None;
        if self.takeover == Takeover::Due {
            self.takeover = Takeover::Tried;
        }
        match need {
            Need::EndRace => {}
            Need::Step => self.stepping.lengthen(longest),
            Need::PayOut => self.paying.lengthen(longest),
            Need::Settle => self.settling.lengthen(longest),
        }
    }

    pub fn note_sent(&mut self, estimate: Estimate) {
        self.in_flight = Some(estimate);
        if let Stage::Open { heard } = self.stage {
            self.heard_before = heard;
        }
    }

    /// Our advance did not run, so it has used none of the values that were heard.
    pub fn note_undone(&mut self) {
        self.heard_before = 0;
    }
}

pub fn uses_series(summary: &Summary) -> bool {
    matches!(summary.phase, Phase::Racing | Phase::Reading(_))
}

#[cfg(test)]
mod tests {
    use super::*;
    use deferred_choice_agreement::instance::{Moment, Visit, Win};

    const HOUR: Duration = Duration::from_secs(3600);

    fn summary(phase: Phase) -> Summary {
        Summary {
            agreement: 0,
            launcher: [1; 32].into(),
            terms: [2; 32],
            visit: Visit { state: 0, number: 1 },
            phase,
            series: Some(0),
            due_at: None,
            owes: false,
            has_waiting: false,
        }
    }

    #[test]
    fn a_payee_that_cannot_be_paid_is_tried_ever_more_rarely_and_delays_no_timer() {
        let owing = Summary { owes: true, due_at: Some(500), ..summary(Phase::Entered) };
        let mut tracked = TrackedAgreement::new(owing, HOUR);
        assert_eq!(tracked.need(499), Some(Need::PayOut));
        let mut fail = |_| {
            tracked.back_off(Need::PayOut, Duration::from_secs(10));
            tracked.update(owing, HOUR);
            tracked.paying.wait.as_secs()
        };
        assert_eq!([(); 5].map(&mut fail), [2, 4, 8, 10, 10]);
        assert_eq!((tracked.need(499), tracked.need(500)), (None, Some(Need::Step)));

        tracked.note_change(&Change::MessagesReturned { count: 1, amount: 5 });
        assert_eq!(tracked.need(499), Some(Need::PayOut));
    }

    #[test]
    fn a_reading_is_advanced_once_for_each_value_and_a_race_only_at_its_end() {
        let win = Win { event: 0, moment: Moment::after_messages(1), exact: true };
        let mut reading = TrackedAgreement::new(summary(Phase::Reading(win)), HOUR);
        for heard in 1..3 {
            assert_eq!(reading.need(9), None);
            reading.note_stage(Stage::Open { heard });
            assert_eq!(reading.need(9), Some(Need::Step));
            reading.note_sent(Estimate::Own);
        }

        let mut racing = TrackedAgreement::new(summary(Phase::Racing), HOUR);
        racing.note_stage(Stage::Open { heard: 1 });
        assert_eq!(racing.need(9), None);
        racing.note_stage(Stage::Ended);
        assert_eq!(racing.need(9), Some(Need::Step));
        racing.note_restart();
        assert_eq!(racing.need(9), None);
    }

    #[test]
    fn waiting_messages_are_settled_only_after_a_wait() {
        let waiting = Summary { has_waiting: true, ..summary(Phase::Racing) };
        assert_eq!(TrackedAgreement::new(waiting, HOUR).need(9), None);
        assert_eq!(TrackedAgreement::new(waiting, Duration::ZERO).need(9), Some(Need::Settle));
    }
}
