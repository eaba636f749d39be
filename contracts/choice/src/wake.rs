//! One wake-up of a choice: a sweep over its oracles, then the verdict.

use deferred_choice_interfaces::{
    callbacks::Recipient,
    choice::{
        events::{Aborted, Decided},
        ChoiceId, ChoiceState, Decision, Fallback, Status, Sweep,
    },
    Balance, Candidate, EventIndex, Report, Timestamp,
};
use deferred_choice_support::{emit, guard::Grant, now};
use ink::env::DefaultEnvironment;

/// A wake-up starts no further call to an oracle once it has used this much ref_time.
///
/// Proof size grows with ref_time, and this keeps a transaction under 1 MB of it.
const TRANSACTION_ALLOWANCE: u64 = 4_800_000_000;

/// Calls that a transaction may make however dear they are: enough to learn a price and pay it.
const TRANSACTION_CALLS: u8 = 2;

/// Lower, so that the worst oracles and listener together fit one query's share of a callback.
const REPORT_ALLOWANCE: u64 = 2_000_000_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    /// `may_spend` is what its sender brought for queries that no candidate calls for.
    Transaction {
        may_spend: Balance,
    },
    Report,
}

pub struct Wake<'a> {
    pub choice: ChoiceId,
    pub state: &'a mut ChoiceState,
    pub cause: Cause,
    pub grant: Grant,
    pub now: Timestamp,
    /// The state must be stored.
    pub changed: bool,
    pub call_failed: bool,
    /// It acts for the creator, and so may spend the budget on any query.
    pub funded: bool,
    /// A bit for each on-chain oracle that this wake-up has read.
    pub read: u32,
    pub calls: u8,
    stop_at_gas: u64,
}

fn gas_left() -> u64 {
    ink::env::gas_left::<DefaultEnvironment>()
}

impl<'a> Wake<'a> {
    pub fn new(choice: ChoiceId, state: &'a mut ChoiceState, cause: Cause, grant: Grant) -> Self {
        let allowance =
            if cause == Cause::Report { REPORT_ALLOWANCE } else { TRANSACTION_ALLOWANCE };
        let stop_at_gas = gas_left().saturating_sub(allowance);
        let (changed, call_failed) = (false, false);
        Self {
            choice,
            state,
            cause,
            grant,
            now: now(),
            changed,
            call_failed,
            funded: false,
            read: 0,
            calls: 0,
            stop_at_gas,
        }
    }

    pub fn run(&mut self) {
        let before = self.state.course;
        self.advance();
        self.release_queries();
        self.changed |= before != self.state.course;
    }

    /// Takes a report on the open query of `event`. Returns whether that query stays open.
    pub fn receive(&mut self, event: EventIndex, report: &Report, recipient: Recipient) -> bool {
        let open = self.state.course.status == Status::Open;
        let useful = open && self.absorb(event, report);
        if recipient.last || !useful {
            self.forget_query(event);
        }
        if open {
            self.advance();
        }
        if self.state.course.status.is_finished() && self.holds_query(event, recipient.query) {
            // The reply to the oracle closes it, which is cheaper than a call.
            self.forget_query(event);
        }
        if open {
            self.release_queries();
        }
        self.holds_query(event, recipient.query)
    }

    fn advance(&mut self) {
        if self.state.course.status == Status::Open {
            let swept_since = self.sweep();
            self.conclude(swept_since);
        }
    }

    fn may_call(&self) -> bool {
        gas_left() > self.stop_at_gas
            || (self.cause != Cause::Report && self.calls < TRANSACTION_CALLS)
    }

    /// Visits each condition's oracle. If it gets to the end, returns when the sweep began.
    fn sweep(&mut self) -> Option<Timestamp> {
        let resumed = self.state.course.sweep.take();
        let exploring = resumed.is_some() || self.cause != Cause::Report;
        self.funded |= resumed.is_some_and(|sweep| sweep.funded);
        let fresh = Sweep { next: 0, started_at: self.now, funded: self.funded };
        let mut sweep = resumed.unwrap_or(fresh);
        let mut unjudged = true;
        loop {
            if unjudged && !self.state.course.has_candidate {
                self.state.course.has_candidate = self.state.standing(self.now, |_| ()).is_some();
                if self.state.course.has_candidate {
                    // A candidate changes what is needed of the oracles already passed.
                    sweep = fresh;
                }
            }
            if usize::from(sweep.next) >= self.state.events.len() {
                return Some(sweep.started_at);
            }
            let errand = self.errand_for(sweep.next, exploring);
            unjudged = errand.is_some();
            if errand.is_some() && !self.may_call() {
                self.state.course.sweep = Some(Sweep { funded: self.funded, ..sweep });
                return None;
            }
            if errand.is_none_or(|errand| self.run_errand(sweep.next, errand)) {
                sweep.next = sweep.next.saturating_add(1);
            }
        }
    }

    fn conclude(&mut self, swept_since: Option<Timestamp>) {
        if !self.state.course.has_candidate {
            return;
        }
        let Some((candidate, won)) =
            self.state.standing(self.now, |standing| (standing.candidate, standing.is_won()))
        else {
            return;
        };
        if won {
            return self.decide(candidate, self.state.is_exact());
        }
        // An oracle counts as silent only if a whole sweep after the deadline got nothing from it.
        let Some(swept_since) = swept_since else { return };
        self.state.course.waiting_since.get_or_insert(self.now);
        let overdue = self.state.gives_up_at().is_some_and(|at| at <= swept_since);
        if !overdue || self.cause == Cause::Report || self.state.has_more() {
            return;
        }
        match self.state.timeout.map(|timeout| timeout.then) {
            Some(Fallback::DecideWithout) => self.decide(candidate, false),
            _ => {
                self.state.course.status = Status::Aborted { at: self.now };
                emit(Aborted { choice: self.choice, at: self.now });
            }
        }
    }

    fn decide(&mut self, candidate: Candidate, exact: bool) {
        let Candidate { event: winner, occurred_at } = candidate;
        let decision = Decision { winner, occurred_at, decided_at: self.now, exact };
        self.state.course.status = Status::Decided(decision);
        emit(Decided { choice: self.choice, decision });
    }

    /// Cancels the queries of a finished choice, as far as the allowance goes.
    fn release_queries(&mut self) {
        if !self.state.course.status.is_finished() {
            return;
        }
        while let Some(errand) = self.next_cancellation().filter(|_| self.may_call()) {
            self.run_errand(errand.0, errand.1);
        }
    }
}
