//! The machine's own record cannot show its mistakes. So the checker keeps its own record of what
//! was sent, reported and asked, and when.

use crate::setup::{FIRST, MAX_EVENTS, Setup};
use deferred_choice_interfaces::{
    EventIndex, EventSet, Evidence, Timestamp, Value, choice::ChoiceState, race::Step,
};
use scale::Encode;

/// An oracle that has lost this many queries in a row has had its chances.
pub const CHANCES: u8 = 2;

/// What has really happened.
#[derive(Clone, Debug)]
pub struct Facts {
    /// When each message was sent, and what each condition's oracle has said.
    pub known: [Evidence; MAX_EVENTS],
    /// What the oracle of the condition in time has said, from its start on.
    pub values: Vec<Value>,
    /// Stated up to the transaction that found a candidate, each with its time.
    pub preferences: Vec<(EventIndex, Timestamp)>,
    /// The messages that were sent before any transaction had found a candidate.
    pub sent_in_time: EventSet,
    /// The tags of reports that their oracle has booked and not yet delivered.
    pub in_transit: Vec<u64>,
    /// Only while a timeout runs.
    pub waits: Option<[Wait; MAX_EVENTS]>,
    /// When a transaction first found a candidate.
    pub led_since: Option<Timestamp>,
}

#[derive(Clone, Copy, Debug, Encode)]
pub struct Wait {
    /// When the oracle last answered or got a new question.
    pub since: Timestamp,
    /// It was called a whole wait after that, and still had nothing.
    pub tried: bool,
    pub lost: u8,
}

impl Facts {
    pub fn new(setup: &Setup) -> Self {
        let start = |event| setup.timing_of(event as EventIndex).map_or(FIRST, |it| it.start);
        let known = std::array::from_fn(|event| Evidence::at_activation(start(event)));
        let (preferences, sent_in_time, in_transit, waits, values) = Default::default();
        Self { known, values, preferences, sent_in_time, in_transit, waits, led_since: None }
    }

    fn wait(&mut self, event: EventIndex) -> Option<&mut Wait> {
        Some(&mut self.waits.as_mut()?[usize::from(event)])
    }

    pub fn take_step(&mut self, step: Step, now: Timestamp, state: &ChoiceState) {
        let prefer = match step {
            Step::Send { event } => {
                self.known[usize::from(event)] = Evidence::Occurred(now);
                if !state.course.has_candidate {
                    self.sent_in_time.add(event);
                }
                Some(event)
            }
            Step::Activate { prefer } | Step::Trigger { prefer } => prefer,
            Step::Abandon => None,
        };
        let counts = prefer.filter(|_| !state.course.has_candidate);
        self.preferences.extend(counts.map(|event| (event, now)));
    }

    pub fn note_state(&mut self, state: &ChoiceState, now: Timestamp) {
        if state.course.has_candidate && state.timeout.is_some() {
            self.led_since.get_or_insert(now);
            self.waits.get_or_insert([Wait { since: now, tried: false, lost: 0 }; MAX_EVENTS]);
        }
    }

    pub fn call(&mut self, event: EventIndex, now: Timestamp, setup: &Setup) {
        if let Some((wait, timeout)) = self.wait(event).zip(setup.timeout) {
            wait.tried |= now >= wait.since + timeout.wait_ms;
        }
    }

    pub fn hear(&mut self, event: EventIndex, now: Timestamp) {
        if let Some(wait) = self.wait(event) {
            *wait = Wait { since: now, tried: false, lost: 0 };
        }
    }

    pub fn ask(&mut self, event: EventIndex, now: Timestamp) {
        if let Some(wait) = self.wait(event).filter(|wait| wait.lost < CHANCES) {
            (wait.since, wait.tried) = (now, false);
        }
    }

    pub fn lose(&mut self, event: EventIndex) {
        if let Some(wait) = self.wait(event) {
            (wait.tried, wait.lost) = (false, CHANCES.min(wait.lost + 1));
        }
    }
}
