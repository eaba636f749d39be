//! One wake-up of a choice: a sweep over its oracles, the verdict, and the release of its queries.

use crate::{errand::Errand, Event, OracleCall};
use alloc::vec::Vec;
use deferred_choice_interfaces::{
    choice::{ChoiceId, ChoiceState, Course, EventState, Link, Notice, Status, Sweep},
    AccountId, Balance, EventIndex, Timestamp,
};

/// Calls that a step may make however dear they are: enough to learn a price and pay it.
const CALLS_PER_STEP: u8 = 2;

/// Whether the driver has gas to spare for another call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Work {
    Allowed,
    Spent,
}

/// Whether a wake-up left anything that is worth a write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    Changed,
    Unchanged,
}

pub struct Outcome {
    pub state: ChoiceState,
    pub storage: Storage,
    /// The listener to tell how the choice ended, once the state is stored.
    pub tell: Option<AccountId>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Cause {
    Step,
    Reports,
}

/// What a wake-up may spend on queries that no candidate calls for.
#[derive(Clone, Copy, Default)]
pub(crate) struct Purse {
    /// What is left of the money that its caller sent along.
    pub brought: Balance,
    /// It does the creator's work, and so may spend the whole budget.
    pub for_creator: bool,
}

/// Whether a sweep asks oracles that no candidate calls for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Aim {
    Explore,
    Follow,
}

#[derive(Clone, Copy)]
enum Phase {
    Beginning,
    Sweeping(Aim),
    Releasing,
}

/// Some of a choice's events.
#[derive(Clone, Copy, Default)]
pub(crate) struct EventSet(u32);

impl EventSet {
    fn bit(event: EventIndex) -> u32 {
        1u32.wrapping_shl(event.into())
    }

    pub fn has(self, event: EventIndex) -> bool {
        self.0 & Self::bit(event) != 0
    }

    pub fn add(&mut self, event: EventIndex) {
        self.0 |= Self::bit(event);
    }

    pub fn remove(&mut self, event: EventIndex) {
        self.0 &= !Self::bit(event);
    }
}

pub struct Wake {
    pub(crate) choice: ChoiceId,
    pub(crate) state: ChoiceState,
    pub(crate) now: Timestamp,
    pub(crate) cause: Cause,
    pub(crate) purse: Purse,
    pub(crate) events: Vec<Event>,
    pub(crate) storage: Storage,
    /// The conditions whose on-chain oracle it has read.
    pub(crate) read: EventSet,
    /// The conditions whose open query brought a report. The reply to the oracle can close those.
    pub(crate) answered: EventSet,
    /// The call whose reply is awaited.
    pub(crate) errand: Option<(EventIndex, Errand)>,
    pub(crate) sweep: Sweep,
    phase: Phase,
    calls: u8,
    course_before: Course,
}

impl Wake {
    pub(crate) fn new(choice: ChoiceId, state: ChoiceState, now: Timestamp, cause: Cause) -> Self {
        Self {
            choice,
            course_before: state.course,
            state,
            now,
            cause,
            purse: Purse::default(),
            events: Vec::new(),
            storage: Storage::Unchanged,
            read: EventSet::default(),
            answered: EventSet::default(),
            errand: None,
            sweep: Sweep { next: 0, started_at: now, funded: false },
            phase: Phase::Beginning,
            calls: 0,
        }
    }

    /// The next call to make, whose result goes to [`take_reply`](Self::take_reply).
    /// `None` once the wake-up is over.
    pub fn next_call(&mut self, work: Work) -> Option<OracleCall> {
        let may_call =
            work == Work::Allowed || (self.cause == Cause::Step && self.calls < CALLS_PER_STEP);
        let work = if may_call { Work::Allowed } else { Work::Spent };
        if let Phase::Beginning = self.phase {
            self.phase = self.begin();
        }
        if let Phase::Sweeping(aim) = self.phase {
            self.errand = self.sweep_on(aim, work);
            if self.errand.is_none() {
                self.conclude();
                self.phase = Phase::Releasing;
            }
        }
        if let Phase::Releasing = self.phase {
            self.errand = self.next_cancellation(work);
        }
        let (event, errand) = self.errand?;
        self.calls = self.calls.saturating_add(1);
        self.call_for(event, errand)
    }

    /// Takes out what has happened so far, in order.
    pub fn take_events(&mut self) -> Vec<Event> {
        core::mem::take(&mut self.events)
    }

    pub fn finish(mut self) -> Outcome {
        let course = &mut self.state.course;
        let owed = course.status.is_finished() && course.notice != Notice::Done;
        if owed {
            course.notice = Notice::Done;
        }
        let storage = if *course == self.course_before { self.storage } else { Storage::Changed };
        Outcome { tell: self.state.listener.filter(|_| owed), state: self.state, storage }
    }

    /// Takes up the sweep that an earlier wake-up left, or starts one.
    fn begin(&mut self) -> Phase {
        if self.state.course.status != Status::Open {
            return Phase::Releasing;
        }
        let resumed = self.state.course.sweep.take();
        self.purse.for_creator |= resumed.is_some_and(|sweep| sweep.funded);
        self.sweep = resumed.unwrap_or(self.sweep);
        self.look_for_candidate();
        let explores = resumed.is_some() || self.cause == Cause::Step;
        Phase::Sweeping(if explores { Aim::Explore } else { Aim::Follow })
    }

    pub(crate) fn look_for_candidate(&mut self) {
        if !self.state.course.has_candidate && self.state.standing(self.now, |_| ()).is_some() {
            self.state.course.has_candidate = true;
            // A candidate changes what is needed of the oracles already passed.
            (self.sweep.next, self.sweep.started_at) = (0, self.now);
        }
    }

    /// Goes on to the next event that is due a call.
    fn sweep_on(&mut self, aim: Aim, work: Work) -> Option<(EventIndex, Errand)> {
        while usize::from(self.sweep.next) < self.state.events.len() {
            let event = self.sweep.next;
            match (self.errand_for(event, aim), work) {
                (Some(errand), Work::Allowed) => return Some((event, errand)),
                (Some(_), Work::Spent) => {
                    let funded = self.purse.for_creator;
                    self.state.course.sweep = Some(Sweep { funded, ..self.sweep });
                    return None;
                }
                (None, _) => {
                    if self.link(event).more && self.is_beaten(event) {
                        self.edit_link(event, &|link| link.more = false);
                    }
                    self.sweep.next = event.saturating_add(1);
                }
            }
        }
        None
    }

    /// The next query that a finished choice must cancel.
    fn next_cancellation(&mut self, work: Work) -> Option<(EventIndex, Errand)> {
        if !self.state.course.status.is_finished() {
            return None;
        }
        let mut next = None;
        for event in (0..=EventIndex::MAX).take(self.state.events.len()) {
            match self.link(event).query {
                // The reply to the oracle closes it, which is cheaper than a call.
                Some(_) if self.answered.has(event) => self.forget_query(event),
                Some(query) => next = next.or(Some((event, Errand::Cancel { query: query.id }))),
                None => {}
            }
        }
        next.filter(|_| work == Work::Allowed)
    }

    pub(crate) fn event(&self, event: EventIndex) -> Option<&EventState> {
        self.state.events.get(usize::from(event))
    }

    pub(crate) fn link(&self, event: EventIndex) -> Link {
        self.event(event).map(|state| state.link).unwrap_or_default()
    }

    pub(crate) fn edit_link(&mut self, event: EventIndex, edit: &dyn Fn(&mut Link)) {
        if let Some(state) = self.state.events.get_mut(usize::from(event)) {
            let before = state.link;
            edit(&mut state.link);
            if before != state.link {
                self.storage = Storage::Changed;
            }
        }
    }

    pub(crate) fn forget_query(&mut self, event: EventIndex) {
        self.answered.remove(event);
        self.edit_link(event, &|link| link.query = None);
    }
}
