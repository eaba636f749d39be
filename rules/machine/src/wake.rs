//! One wake-up of a choice: a sweep over its oracles, the verdict, and the release of its queries.

use crate::{errand::Errand, Event, OracleCall};
use alloc::vec::Vec;
use deferred_choice_interfaces::{
    choice::{ChoiceId, Course, EventState, Link, Notice, Status, Sweep},
    oracle::QueryId,
    out_of_line,
    race::{Dealing, Race, Reach},
    AccountId, Balance, EventIndex, EventSet, Evidence, Outlook, Timestamp,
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

/// What a wake-up leaves for its driver to do.
pub struct Outcome {
    pub choice: ChoiceId,
    pub race: Race,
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

/// One wake-up of one choice.
pub struct Wake {
    pub(crate) choice: ChoiceId,
    pub(crate) race: Race,
    pub(crate) now: Timestamp,
    pub(crate) cause: Cause,
    pub(crate) purse: Purse,
    pub(crate) events: Vec<Event>,
    pub(crate) storage: Storage,
    pub(crate) reports: u8,
    /// Once there is a candidate. It is judged afresh whenever evidence moves.
    pub(crate) outlook: Option<Outlook>,
    /// The conditions whose oracle it has called.
    pub(crate) called: EventSet,
    /// The conditions whose oracle it could not get through to, and leaves to a later wake-up.
    pub(crate) missed: EventSet,
    /// The conditions whose oracle has named a new price. One that names another has failed.
    pub(crate) repriced: EventSet,
    /// The conditions whose open query brought a report. The reply to the oracle can close those.
    pub(crate) answered: EventSet,
    /// The conditions that new evidence has made matter, which the sweep may have passed.
    revived: EventSet,
    /// The call whose reply is awaited.
    pub(crate) errand: Option<(EventIndex, Errand)>,
    /// The event that the sweep has come to.
    pub(crate) cursor: EventIndex,
    /// The sweep that an earlier wake-up left unfinished.
    resumed: Option<Sweep>,
    pub(crate) reach: Reach,
    /// A step has made a call that needed a deposit. It then cancels nothing: a refund would
    /// bring its net deposit below what that call needed, and some wallets sign with that limit.
    pub(crate) has_needed_deposit: bool,
    phase: Phase,
    calls: u8,
    course_before: Course,
}

impl Wake {
    pub(crate) fn new(
        choice: ChoiceId,
        race: Race,
        now: Timestamp,
        cause: Cause,
        reach: Reach,
    ) -> Self {
        Self {
            choice,
            outlook: None,
            revived: EventSet::default(),
            course_before: race.state.course,
            race,
            now,
            cause,
            purse: Purse::default(),
            events: Vec::new(),
            storage: Storage::Unchanged,
            reports: 0,
            called: EventSet::default(),
            missed: EventSet::default(),
            repriced: EventSet::default(),
            answered: EventSet::default(),
            errand: None,
            cursor: 0,
            resumed: None,
            reach,
            has_needed_deposit: false,
            phase: Phase::Beginning,
            calls: 0,
        }
    }

    pub fn choice(&self) -> ChoiceId {
        self.choice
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
                if self.race.refinements().is_some() {
                    out_of_line(|| self.let_members_rest());
                }
                if self.race.state.course.has_candidate {
                    out_of_line(|| self.conclude());
                }
                self.phase = Phase::Releasing;
            }
        }
        if let Phase::Releasing = self.phase {
            self.errand = self.next_cancellation(work);
        }
        let (event, errand) = self.errand?;
        self.calls = self.calls.saturating_add(1);
        out_of_line(|| self.call_for(event, errand))
    }

    /// Takes out what has happened so far, in order.
    pub fn take_events(&mut self) -> Vec<Event> {
        core::mem::take(&mut self.events)
    }

    /// Leaves the listener to a later trigger, for a driver that has no gas for it.
    pub fn spare_listener(&mut self) {
        self.reach = Reach::Nobody;
    }

    pub fn finish(mut self) -> Outcome {
        let state = &mut self.race.state;
        let tells = state.course.status.is_finished()
            && state.course.notice != Notice::Done
            && matches!(self.reach, Reach::Everyone | Reach::Listener);
        if tells {
            state.course.notice = Notice::Done;
        }
        let storage =
            if state.course == self.course_before { self.storage } else { Storage::Changed };
        let tell = state.listener.filter(|_| tells);
        Outcome { choice: self.choice, race: self.race, storage, tell }
    }

    fn reaches(&self, event: EventIndex) -> bool {
        (self.reach == Reach::Everyone || self.reach == Reach::Oracle(event))
            && !self.missed.has(event)
    }

    /// Takes up the sweep that an earlier wake-up left, or starts one.
    fn begin(&mut self) -> Phase {
        if self.race.state.course.status != Status::Open {
            return Phase::Releasing;
        }
        self.resumed = self.race.state.course.sweep.take();
        // A narrow reach cannot finish that sweep, so it would let a stranger spend again and again.
        if let (Some(sweep), Reach::Everyone) = (self.resumed, self.reach) {
            self.purse.for_creator |= sweep.funded;
            self.cursor = sweep.next;
        }
        if self.race.refinements().is_some() {
            out_of_line(|| self.ripen());
        }
        self.look_for_candidate();
        let explores = self.resumed.is_some() || self.cause == Cause::Step;
        Phase::Sweeping(if explores { Aim::Explore } else { Aim::Follow })
    }

    /// Brings the outlook up to date, in a race that has a candidate.
    pub(crate) fn judge(&mut self) {
        let before = self.outlook.map(|outlook| outlook.needed());
        self.outlook = self.race.outlook(self.now);
        if let Some((before, outlook)) = before.zip(self.outlook) {
            self.revived = self.revived.and(outlook.needed().without(before));
        }
    }

    pub(crate) fn look_for_candidate(&mut self) {
        if self.race.state.course.has_candidate {
            out_of_line(|| {
                self.judge();
                let revived = core::mem::take(&mut self.revived);
                self.cursor = revived.iter().fold(self.cursor, EventIndex::min);
            })
        } else if self.race.outlook(self.now).is_some() {
            out_of_line(|| self.take_candidate());
        }
    }

    fn take_candidate(&mut self) {
        let course = &mut self.race.state.course;
        (course.has_candidate, course.waiting_since) = (true, Some(self.now));
        if self.race.refinements().is_some() {
            self.race.refine().led_since = self.now;
        }
        self.shut_out_unsent_messages();
        self.judge();
        // A candidate changes what is needed of the oracles already passed.
        (self.cursor, self.resumed) = (0, None);
    }

    /// Goes on to the next event that is due a call.
    fn sweep_on(&mut self, aim: Aim, work: Work) -> Option<(EventIndex, Errand)> {
        while usize::from(self.cursor) < self.race.state.events.len() {
            let event = self.cursor;
            match self.errand_for(event, aim) {
                Some(errand) if !self.reaches(event) => {
                    self.missed.add(event);
                    // A read cannot fail its transaction, so nothing excuses leaving it out.
                    if !matches!(errand, Errand::Read { .. } | Errand::Cancel { .. }) {
                        out_of_line(|| self.note_skip(event));
                    }
                }
                Some(errand) if work == Work::Allowed && self.may_run(errand) => {
                    return Some((event, errand))
                }
                Some(_) => {
                    out_of_line(|| self.leave_sweep());
                    return None;
                }
                None => {
                    if self.link(event).more && self.is_beaten(event) {
                        self.edit_link(event, &|link| link.more = false);
                    }
                    self.note_visit(event);
                }
            }
            self.cursor = event.saturating_add(1);
        }
        if !self.missed.is_empty() {
            out_of_line(|| self.leave_sweep());
        }
        None
    }

    /// Lets go of the members that need no call for it.
    fn let_members_rest(&mut self) {
        let has_candidate = self.race.state.course.has_candidate;
        for member in self.race.members().iter() {
            if self.answered.has(member) && self.is_beaten(member) && self.is_dismissed(member) {
                self.forget_query(member);
            }
            // A sweep that is not over may yet find pages in the others.
            let is_swept = !has_candidate && self.race.state.course.sweep.is_none();
            if is_swept && self.link(member).more && !self.are_pages_promising(member) {
                self.edit_link(member, &|link| link.more = false);
            }
        }
    }

    /// Leaves what is still due to the next wake-up that reaches everyone.
    fn leave_sweep(&mut self) {
        let started_at = self.resumed.map_or(self.now, |sweep| sweep.started_at);
        let funded = self.purse.for_creator;
        self.race.state.course.sweep = Some(match (self.reach, self.resumed) {
            (Reach::Everyone, _) if self.missed.is_empty() => {
                Sweep { next: self.cursor, started_at, funded }
            }
            // Going back passes events that have had their money. Going back any further would let
            // an oracle starve its own report, and so keep every sweep from its end.
            (Reach::Everyone, _) => {
                Sweep { next: self.missed.iter().next().unwrap_or(0), started_at, funded: false }
            }
            (_, Some(untouched)) => Sweep { funded: funded || untouched.funded, ..untouched },
            (_, None) => Sweep { next: 0, started_at, funded },
        });
    }

    /// The next query that a finished choice must cancel.
    fn next_cancellation(&mut self, work: Work) -> Option<(EventIndex, Errand)> {
        if !self.race.state.course.status.is_finished() {
            return None;
        }
        out_of_line(|| {
            self.first_unreleased().filter(|it| work == Work::Allowed && self.may_run(it.1))
        })
    }

    fn may_run(&self, errand: Errand) -> bool {
        !(self.has_needed_deposit && matches!(errand, Errand::Cancel { .. }))
    }

    fn first_unreleased(&mut self) -> Option<(EventIndex, Errand)> {
        let mut next = None;
        for event in self.indices() {
            match self.link(event).query {
                // The reply to the oracle closes it, which is cheaper than a call.
                Some(_) if self.answered.has(event) => self.forget_query(event),
                Some(query) if next.is_none() && self.reaches(event) => {
                    next = Some((event, Errand::Cancel { query: query.id }))
                }
                _ => {}
            }
        }
        next
    }

    pub(crate) fn indices(&self) -> core::ops::Range<EventIndex> {
        0..EventIndex::try_from(self.race.state.events.len()).unwrap_or(EventIndex::MAX)
    }

    pub(crate) fn event(&self, event: EventIndex) -> Option<&EventState> {
        self.race.state.events.get(usize::from(event))
    }

    pub(crate) fn link(&self, event: EventIndex) -> Link {
        self.event(event).map(|state| state.link).unwrap_or_default()
    }

    pub(crate) fn set_evidence(&mut self, event: EventIndex, evidence: Evidence) {
        if let Some(state) = self.race.state.events.get_mut(usize::from(event)) {
            (state.evidence, self.storage) = (evidence, Storage::Changed);
        }
    }

    pub(crate) fn edit_link(&mut self, event: EventIndex, edit: &dyn Fn(&mut Link)) {
        if let Some(state) = self.race.state.events.get_mut(usize::from(event)) {
            let before = state.link;
            edit(&mut state.link);
            if before != state.link {
                self.storage = Storage::Changed;
            }
        }
    }

    pub(crate) fn edit_dealing(&mut self, event: EventIndex, edit: &dyn Fn(&mut Dealing)) {
        let before = self.race.dealing(event);
        let mut dealing = before;
        edit(&mut dealing);
        if dealing != before {
            self.race.set_dealing(event, dealing);
            self.storage = Storage::Changed;
        }
    }

    pub(crate) fn holds_query(&self, event: EventIndex, query: QueryId) -> bool {
        self.link(event).query.is_some_and(|open| open.id == query)
    }

    pub(crate) fn forget_query(&mut self, event: EventIndex) {
        self.answered.remove(event);
        self.edit_link(event, &|link| link.query = None);
    }
}
