//! Makes the calls that the race machine names, and emits its events.

use deferred_choice_interfaces::{
    choice::{events::*, ChoiceId},
    oracle, AccountId, Balance, Call, Finding,
};
use deferred_choice_machine::{Event, OracleCall, Reply, Request, Transfer, Wake, Work};
use deferred_choice_support::{
    emit,
    guard::{self, Grant},
};
use ink::{env::DefaultEnvironment, scale::Decode};

/// A step starts no further call to an oracle once it has used this much ref_time.
///
/// Proof size grows with ref_time, and this keeps a transaction under 1 MB of it.
pub const STEP_ALLOWANCE: u64 = 4_800_000_000;

/// Lower, so that the worst oracles and listener together fit one query's share of a callback.
pub const REPORT_ALLOWANCE: u64 = 2_000_000_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Calls {
    AllReturned,
    SomeFailed,
}

fn gas_left() -> u64 {
    ink::env::gas_left::<DefaultEnvironment>()
}

fn balance() -> Balance {
    ink::env::balance::<DefaultEnvironment>()
}

/// Runs a wake-up to its end.
pub fn drive(choice: ChoiceId, wake: &mut Wake, grant: Grant, allowance: u64) -> Calls {
    let stop_at_gas = gas_left().saturating_sub(allowance);
    let mut calls = Calls::AllReturned;
    loop {
        let work = if gas_left() > stop_at_gas { Work::Allowed } else { Work::Spent };
        let call = wake.next_call(work);
        wake.take_events().into_iter().for_each(|event| announce(choice, event));
        let Some(call) = call else { return calls };
        let before = balance();
        let reply = perform(call, grant);
        if reply == Reply::Failed {
            calls = Calls::SomeFailed;
        }
        wake.take_reply(reply, Transfer::between(before, balance()));
    }
}

fn perform(OracleCall { oracle, request }: OracleCall, grant: Grant) -> Reply {
    let callee = Callee { oracle, grant };
    match request {
        Request::Value => callee.call(oracle::value(), 0, |it| Reply::Present(Finding::Value(it))),
        Request::Holds(condition) => {
            callee.call(oracle::holds(&condition), 0, |it| Reply::Present(Finding::Holds(it)))
        }
        Request::Samples { from } => callee.call(oracle::samples(from), 0, Reply::Report),
        Request::FirstMatch { from, condition } => {
            callee.call(oracle::first_match(from, &condition), 0, Reply::Report)
        }
        Request::Ask { question, fee } => callee.call(oracle::ask(&question), fee, Reply::Open),
        Request::Extend { query, through } => {
            callee
                .call(oracle::extend(query, through), 0, |it| it.map_or(Reply::Closed, Reply::Open))
        }
        Request::Cancel { query } => callee.call(oracle::cancel(query), 0, |_| Reply::Closed),
    }
}

struct Callee {
    oracle: AccountId,
    grant: Grant,
}

impl Callee {
    fn call<T: Decode>(
        &self,
        call: Call<oracle::Result<T>>,
        value: Balance,
        reply: fn(T) -> Reply,
    ) -> Reply {
        let result = guard::call(self.oracle, value, self.grant, call);
        result.map_or(Reply::Failed, |result| result.map_or_else(Reply::Refused, reply))
    }
}

pub fn announce(choice: ChoiceId, event: Event) {
    match event {
        Event::Activated { at } => emit(Activated { choice, at }),
        Event::MessageReceived { event, sender, at } => {
            emit(MessageReceived { choice, event, sender, at })
        }
        Event::Triggered => emit(Triggered { choice }),
        Event::ToppedUp { amount } => emit(ToppedUp { choice, amount }),
        Event::OracleFailed { event, trouble } => emit(OracleFailed { choice, event, trouble }),
        Event::Decided(decision) => emit(Decided { choice, decision }),
        Event::Aborted { at } => emit(Aborted { choice, at }),
    }
}
