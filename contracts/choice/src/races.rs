//! A listener may call back into the Choice, and any call may fail for want of gas or deposit.
//!
//! So the order of a transaction matters: its races make their calls to oracles, all are stored,
//! and only then is a listener told. This keeps the stored races, and that order.

use crate::{
    driver::{self, CallLimits},
    entry::{Deposit, Entry},
};
use deferred_choice_interfaces::{
    callbacks::{self, CallbackError, Delivery},
    choice::{events::*, ChoiceError, ChoiceId, Notice, Progress, Status},
    oracle::QueryId,
    race::{RaceError, Reach, Step},
    AccountId,
};
use deferred_choice_machine::{Caller, Finished, RaceState, ReportBatch, Storage, Transition};
use deferred_choice_support::{
    caller, emit,
    guard::{self, Effects, Reserve},
    now, require, Grant, Stored,
};
use ink::{prelude::vec::Vec, storage::Mapping};

#[ink::storage_item]
#[derive(Debug, Default)]
pub struct Races {
    entries: Mapping<ChoiceId, Stored<Entry>>,
}

/// A race that a transition has left and that is stored, with the listener that it has yet to tell.
#[derive(Clone, Copy)]
struct Settled {
    choice: ChoiceId,
    progress: Progress,
    listener: Option<AccountId>,
}

impl Races {
    pub fn load(&self, choice: ChoiceId) -> Result<Entry, ChoiceError> {
        self.entries.get(choice).map(|stored| stored.0).ok_or(ChoiceError::UnknownChoice)
    }

    pub fn race(&self, choice: ChoiceId) -> Result<RaceState, ChoiceError> {
        Ok(self.load(choice)?.race)
    }

    pub fn store(&mut self, choice: ChoiceId, entry: Entry) {
        self.entries.insert(choice, &Stored(entry));
    }

    pub fn remove(&mut self, choice: ChoiceId, deposit: Deposit) {
        self.entries.remove(choice);
        if deposit.has_reserve {
            Reserve::free(choice);
        }
    }

    pub fn take_step(
        &mut self,
        choice: ChoiceId,
        (step, scope): (Step, Reach),
        caller: Caller,
        limits: CallLimits,
    ) -> Result<Progress, RaceError> {
        let Entry { race, deposit } = self.load(choice)?;
        let mut reserve = Reserve::new(choice, deposit.has_reserve);
        let mut transition = Transition::by_step(choice, race, now(), caller, step, scope)?;
        driver::drive_step(&mut transition, limits, &mut reserve)?;
        let settled = self.settle(transition, deposit, &reserve);
        if settled.listener.is_some() || reserve.is_in_use() {
            let notice = self.tell_listener(settled, limits.grant, reserve);
            require(notice != Notice::Owed, ChoiceError::Underfunded)?;
        }
        Ok(settled.progress)
    }

    /// Takes the reports of the calling oracle, and returns the queries that it should close.
    pub fn take_reports(
        &mut self,
        deliveries: &[Delivery],
        scope: Reach,
        limits: CallLimits,
    ) -> Result<Vec<QueryId>, CallbackError> {
        let mut deposits = Vec::new();
        let mut batch = ReportBatch::open(caller(), deliveries, now(), scope, &mut |choice| {
            let Entry { race, deposit } = self.load(choice).ok()?;
            deposits.push((choice, deposit));
            Some(race)
        })?;
        // An oracle cannot call back in, so the races can stay in memory meanwhile.
        for (transition, reports) in &mut batch.transitions {
            driver::drive_reports(transition, *reports, limits);
        }
        let (unwanted, mut choices, mut to_tell) = (batch.unwanted(), Vec::new(), Vec::new());
        for (transition, _) in batch.transitions {
            let choice = transition.choice();
            let deposit = deposits.iter().find(|it| it.0 == choice).map(|it| it.1);
            let deposit = deposit.ok_or(CallbackError::Unexpected)?;
            let reserve = Reserve::new(choice, deposit.has_reserve);
            let settled = self.settle(transition, deposit, &reserve);
            choices.push(choice);
            if settled.listener.is_some() {
                to_tell.push((settled, reserve));
            }
        }
        for (settled, reserve) in to_tell {
            self.tell_listener(settled, limits.grant, reserve);
        }
        emit(ReportsReceived { oracle: caller(), choices });
        Ok(unwanted)
    }

    /// Stores what a transition changed.
    fn settle(
        &mut self,
        transition: Transition,
        mut deposit: Deposit,
        reserve: &Reserve,
    ) -> Settled {
        let Finished { choice, race, storage, listener, .. } = transition.finish();
        let settled = Settled { choice, progress: race.progress(), listener };
        // A series never shrinks, or whoever triggers it would gain its creator's deposit.
        if listener.is_none() && !reserve.has_seen_a_call() && !race.is_series() {
            deposit.least_bytes = 0;
        }
        if storage == Storage::Changed {
            self.store(choice, Entry { race, deposit });
        }
        settled
    }

    /// Tells any listener how its race ended, and refills the reserve. A listener that the
    /// transaction starved is still owed its call.
    fn tell_listener(&mut self, settled: Settled, grant: Grant, mut reserve: Reserve) -> Notice {
        let Settled { choice, progress: Progress { status, .. }, listener } = settled;
        let notice = listener.map_or(Notice::Done, |listener| {
            call_listener(listener, (choice, status), grant, &mut reserve)
        });
        if notice == Notice::Done && !reserve.is_in_use() {
            return notice;
        }
        // Read again, because a listener that returns garbage keeps its other effects.
        if let Ok(mut entry) = self.load(choice) {
            if notice != Notice::Done {
                entry.race.set_notice(notice);
            }
            if reserve.is_in_use() {
                entry.deposit.has_reserve = true;
                reserve.refill();
            }
            self.store(choice, entry);
        }
        notice
    }
}

fn call_listener(
    listener: AccountId,
    (choice, status): (ChoiceId, Status),
    grant: Grant,
    reserve: &mut Reserve,
) -> Notice {
    reserve.lend();
    let call = callbacks::on_finished(choice, status);
    if guard::call(listener, Grant { reentry: true, ..grant }, call) == Some(Ok(())) {
        Notice::Done
    } else if reserve.control_call_succeeds(Effects::Lasting) {
        emit(ListenerFailed { choice });
        Notice::Failed
    } else {
        Notice::Owed
    }
}
