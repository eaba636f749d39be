//! A race changes only in transactions, and each of those must leave it in a state that is right.
//!
//! A transition takes one step or one batch of reports. It then polls the oracles that are due a
//! call, decides the race if it can, and cancels the queries of a race that has ended.

use crate::{
    draft::Draft,
    planning::{Initiator, PlannedCall},
    race::Lifecycle,
    replies::{self, Visit},
    Caller, Event, OracleCall, RaceState, Reply, Storage, Transfer, Work,
};
use alloc::vec::Vec;
use deferred_choice_interfaces::{
    choice::{ChoiceId, Decision, Fallback, Notice, Status},
    race::{self, RaceError, Reach, Step},
    AccountId, Candidate, EventIndex, Timestamp,
};

/// Calls that a step may make however dear they are: enough to learn a price and pay it.
const CALLS_PER_STEP: u8 = 2;

/// One transaction's work on one race.
pub struct Transition {
    choice: ChoiceId,
    pub(crate) draft: Draft,
    stage: Stage,
    /// The calls that it may yet make when the driver has no gas to spare.
    assured_calls: u8,
    /// The call whose reply is awaited.
    pending: Option<(EventIndex, PlannedCall)>,
    /// A step has made a call that needed a deposit. It then cancels nothing: a refund would
    /// bring its net deposit below what that call needed, and some wallets sign with that limit.
    has_needed_deposit: bool,
    lifecycle_before: Lifecycle,
}

/// What a transition leaves for its driver to do.
#[non_exhaustive]
pub struct Finished {
    pub choice: ChoiceId,
    pub race: RaceState,
    pub storage: Storage,
    /// The listener to tell how the race ended, once the race is stored.
    pub listener: Option<AccountId>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Starting,
    Polling,
    Releasing,
}

impl Transition {
    /// Takes a caller's step, unless that is refused. `scope` says whose code may be run.
    pub fn by_step(
        choice: ChoiceId,
        race: RaceState,
        now: Timestamp,
        caller: Caller,
        step: Step,
        scope: Reach,
    ) -> race::Result<Self> {
        let mut it = Self::new(choice, Draft::new(race, now, Initiator::Caller, scope));
        if let Reach::Oracle(event) = scope {
            it.draft.race.condition(event).ok_or(RaceError::NoOracle { event })?;
            it.draft.funds.earmarked_for = Some(event);
        }
        it.draft.funds.brought = caller.value;
        // The creator of a series is a contract that triggers it for whoever asks.
        it.draft.funds.for_creator =
            it.draft.race.creator == caller.account && !it.draft.race.is_series();
        it.assured_calls = CALLS_PER_STEP;
        let preferences_before = it.draft.race.preferences.stated.len();
        it.draft.race.take_step(step, caller, now, &mut it.draft.events)?;
        if matches!(step, Step::Send { .. }) && it.draft.race.is_series() {
            // A message calls no oracle there, and must not make one look as if it could not be called.
            it.stage = Stage::Releasing;
        }
        if !matches!(step, Step::Trigger { prefer: None })
            || it.draft.race.preferences.stated.len() != preferences_before
        {
            it.draft.storage = Storage::Changed;
        }
        Ok(it)
    }

    /// A transition that is yet to [take its reports](replies::take_report).
    pub(crate) fn by_reports(
        choice: ChoiceId,
        race: RaceState,
        now: Timestamp,
        scope: Reach,
    ) -> Self {
        let mut it = Self::new(choice, Draft::new(race, now, Initiator::Reports, scope));
        it.draft.storage = Storage::Changed;
        it.draft.update_leader();
        it
    }

    fn new(choice: ChoiceId, draft: Draft) -> Self {
        Self {
            choice,
            lifecycle_before: draft.race.lifecycle,
            draft,
            stage: Stage::Starting,
            assured_calls: 0,
            pending: None,
            has_needed_deposit: false,
        }
    }

    pub fn choice(&self) -> ChoiceId {
        self.choice
    }

    /// The next call to make, whose result goes to [`take_reply`](Self::take_reply).
    /// `None` once the transition is over.
    pub fn next_call(&mut self, work: Work) -> Option<OracleCall> {
        let work = if self.assured_calls > 0 { Work::Allowed } else { work };
        if self.stage == Stage::Starting {
            self.stage = self.start();
        }
        if self.stage == Stage::Polling {
            self.pending = self.poll(work);
            if self.pending.is_none() {
                self.release_members();
                self.conclude();
                self.stage = Stage::Releasing;
            }
        }
        if self.stage == Stage::Releasing {
            self.pending = self.next_cancellation().filter(|(_, call)| self.may_make(*call, work));
        }
        let (event, call) = self.pending?;
        self.assured_calls = self.assured_calls.saturating_sub(1);
        self.draft.situation().call(self.choice, event, call)
    }

    /// Takes the result of the last [call](Self::next_call), and the money that moved in it.
    pub fn take_reply(&mut self, reply: Reply, transfer: Transfer) {
        let Some((event, call)) = self.pending.take() else { return };
        self.has_needed_deposit |= self.draft.initiator == Initiator::Caller
            && match call {
                PlannedCall::Read { .. } => false,
                PlannedCall::Ask { .. } => matches!(reply, Reply::Open(_) | Reply::Failed),
                PlannedCall::Extend { .. } | PlannedCall::Cancel { .. } => {
                    matches!(reply, Reply::Failed)
                }
            };
        let visit = replies::take_reply(&mut self.draft, event, call, reply, transfer);
        if visit == Visit::Over && !matches!(call, PlannedCall::Cancel { .. }) {
            if !self.draft.round.missed.has(event) {
                self.note_visit(event);
            }
            self.draft.round.pass(event);
        }
        if let PlannedCall::Read { .. } = call {
            self.look_for_leader();
        }
    }

    /// Takes out what has happened so far, in order.
    pub fn take_events(&mut self) -> Vec<Event> {
        core::mem::take(&mut self.draft.events)
    }

    /// Leaves the listener to a later trigger, for a driver that has no gas for it.
    pub fn skip_listener(&mut self) {
        self.draft.round.scope = Reach::Nobody;
    }

    pub fn finish(self) -> Finished {
        let Draft { mut race, mut storage, round, .. } = self.draft;
        let tells = race.status().is_finished()
            && race.lifecycle.notice != Notice::Done
            && matches!(round.scope, Reach::Everyone | Reach::Listener);
        if tells {
            race.lifecycle.notice = Notice::Done;
        }
        if race.lifecycle != self.lifecycle_before {
            storage = Storage::Changed;
        }
        Finished { choice: self.choice, listener: race.listener.filter(|_| tells), race, storage }
    }

    /// Takes up the poll round that an earlier transition left, or starts one.
    fn start(&mut self) -> Stage {
        if self.draft.race.status() != Status::Open {
            return Stage::Releasing;
        }
        if let Some(unfinished) = self.draft.race.lifecycle.round.take() {
            self.draft.funds.for_creator |= self.draft.round.resume(unfinished);
        }
        for event in self.draft.race.indices() {
            // A condition whose time was up in the very block of its last report has occurred since.
            let Some((condition, _)) = self.draft.race.condition_mut(event) else { continue };
            let evidence = condition.evidence(self.draft.now);
            if evidence.occurred_at() != condition.knowledge.evidence.occurred_at() {
                (condition.knowledge.evidence, self.draft.storage) = (evidence, Storage::Changed);
            }
        }
        self.look_for_leader();
        Stage::Polling
    }

    fn look_for_leader(&mut self) {
        let draft = &mut self.draft;
        if draft.race.has_leader() {
            draft.update_leader();
            draft.round.revisit();
        } else if let Some(leader) = draft.race.leader(draft.now) {
            // In a series, a message later in this block would still win the tie.
            if draft.race.is_series() && leader.candidate.occurred_at == draft.now {
                return;
            }
            draft.race.note_leader(draft.now);
            draft.update_leader();
            draft.round.restart();
        }
    }

    /// Goes on to the next event that is due a call, and stores the round if that must wait.
    fn poll(&mut self, work: Work) -> Option<(EventIndex, PlannedCall)> {
        while self.draft.race.indices().contains(&self.draft.round.cursor) {
            let event = self.draft.round.cursor;
            match self.draft.situation().plan(event) {
                Some(call) if !self.draft.round.may_call(event) => self.note_skip(event, call),
                Some(call) if self.may_make(call, work) => return Some((event, call)),
                Some(_) => break,
                None => {
                    if self.draft.situation().is_beaten(event) {
                        self.draft.edit(event, &|oracle| oracle.has_more_pages = false);
                    }
                    self.note_visit(event);
                }
            }
            self.draft.round.pass(event);
        }
        if self.draft.race.indices().contains(&self.draft.round.cursor)
            || !self.draft.round.missed.is_empty()
        {
            self.draft.race.lifecycle.round =
                Some(self.draft.round.unfinished(self.draft.now, self.draft.funds.for_creator));
        }
        None
    }

    fn may_make(&self, call: PlannedCall, work: Work) -> bool {
        let must_wait = self.has_needed_deposit && matches!(call, PlannedCall::Cancel { .. });
        work == Work::Allowed && !must_wait
    }

    /// Notes that all was done for `event` that can be.
    fn note_visit(&mut self, event: EventIndex) {
        let draft = &mut self.draft;
        let situation = draft.situation();
        if situation.is_overdue() && situation.need(event).is_some() {
            draft.edit_all(event, &mut |oracle, lifecycle| {
                lifecycle.timeouts.note_silence(event, &mut oracle.liveness)
            });
        } else if draft.round.called.has(event) {
            draft.edit(event, &|oracle| oracle.liveness.skipped_at = None);
        }
    }

    /// Notes that `event` was due a call, which this transaction may not make.
    fn note_skip(&mut self, event: EventIndex, call: PlannedCall) {
        let draft = &mut self.draft;
        draft.round.missed.add(event);
        // A read cannot fail its transaction, so nothing excuses leaving it out.
        let may_fail = matches!(call, PlannedCall::Ask { .. } | PlannedCall::Extend { .. });
        if may_fail && draft.situation().is_overdue() {
            let now = draft.now;
            draft.edit_all(event, &mut |oracle, lifecycle| {
                lifecycle.timeouts.note_skip(event, &mut oracle.liveness, now)
            });
        }
    }

    /// Lets go of the members of groups that need no call for it.
    fn release_members(&mut self) {
        let draft = &mut self.draft;
        // A round that is not over may yet find pages in the other members.
        let is_quiet = draft.leader.is_none() && draft.race.lifecycle.round.is_none();
        for member in draft.race.members().iter() {
            if draft.round.answered.has(member) && draft.situation().is_dismissed(member) {
                draft.forget_query(member);
            }
            let has_pages = draft.oracle(member).has_more_pages;
            if is_quiet && has_pages && !draft.situation().are_pages_urgent(member) {
                draft.edit(member, &|oracle| oracle.has_more_pages = false);
            }
        }
    }

    /// Ends the race if its leader has won, or if every oracle that it waits for is silent.
    fn conclude(&mut self) {
        let Some(leader) = self.draft.leader else { return };
        let timeouts = self.draft.race.lifecycle.timeouts;
        let gives_up = self.draft.situation().is_overdue()
            && (leader.needed().without(timeouts.silent).is_empty() || timeouts.is_in_last_wait());
        if leader.is_won() {
            self.decide(leader.candidate, self.draft.race.is_exact());
        } else if let Some(timeout) = timeouts.terms.filter(|_| gives_up) {
            match timeout.then {
                Fallback::DecideWithout => self.decide(leader.candidate, false),
                Fallback::Abort => {
                    self.draft.race.lifecycle.status = Status::Aborted { at: self.draft.now };
                    self.draft.events.push(Event::Aborted { at: self.draft.now });
                }
            }
        }
    }

    fn decide(&mut self, Candidate { event: winner, occurred_at }: Candidate, exact: bool) {
        let draft = &mut self.draft;
        let decision = Decision { winner, occurred_at, decided_at: draft.now, exact };
        draft.race.lifecycle.status = Status::Decided(decision);
        draft.events.push(Event::Decided(decision));
    }

    /// The next query that a race which has ended must cancel.
    fn next_cancellation(&mut self) -> Option<(EventIndex, PlannedCall)> {
        let draft = &mut self.draft;
        if !draft.race.status().is_finished() {
            return None;
        }
        // The reply to the oracle closes these, which is cheaper than a call.
        draft.round.answered.iter().for_each(|event| draft.forget_query(event));
        draft.race.conditions().find_map(|(event, condition)| {
            let query = condition.oracle.query.filter(|_| draft.round.may_call(event))?.id;
            Some((event, PlannedCall::Cancel { query }))
        })
    }
}
