//! Makes the calls that the race machine names, and emits its events.

use deferred_choice_interfaces::{
    choice::{events::*, ChoiceError, ChoiceId},
    oracle::{self, Ticket},
    AccountId, Balance, Call, Finding,
};
use deferred_choice_machine::{Event, OracleCall, Reply, Request, Transfer, Wake, Work};
use deferred_choice_support::{
    emit,
    guard::{self, Effects, Grant, Reserve},
    out_of_line, require,
};
use ink::{env::DefaultEnvironment, scale::Decode};

/// A step starts no further call to an oracle once it has used this much ref_time.
///
/// Proof size grows with ref_time, and this keeps a transaction under 1 MB of it.
const STEP_ALLOWANCE: u64 = 4_800_000_000;

/// Lower, so that the worst oracles and listener together fit one query's share of a callback.
const REPORT_ALLOWANCE: u64 = 2_000_000_000;

/// Past this, what is left of that share may not cover a listener that fails, and its control call.
const LISTENER_CUTOFF: u64 = 9_000_000_000;

fn gas_left() -> u64 {
    ink::env::gas_left::<DefaultEnvironment>()
}

fn balance() -> Balance {
    ink::env::balance::<DefaultEnvironment>()
}

/// Runs a step's wake-up to its end.
pub fn drive_step(wake: &mut Wake, grant: Grant, reserve: &mut Reserve) -> Result<(), ChoiceError> {
    // Or a stranger could starve the calls, and have an honest oracle timed out.
    drive(wake, (grant, reserve), STEP_ALLOWANCE, |reserve, effects| {
        require(reserve.control_call_succeeds(effects), ChoiceError::Underfunded)?;
        Ok(Reply::Failed)
    })
}

/// Runs the wake-up that reports caused to its end.
pub fn drive_reports(wake: &mut Wake, grant: Grant) {
    let (shares, gas_before) = (u64::from(wake.reports()), gas_left());
    // The provider may have starved the call, and refusing its reports would punish the
    // choices. So the next trigger finds out.
    let (allowance, unused) =
        (REPORT_ALLOWANCE.saturating_mul(shares), &mut Reserve::new(0, false));
    _ = drive(wake, (grant, unused), allowance, |_, _| Ok(Reply::Unreached));
    if gas_before.saturating_sub(gas_left()) > LISTENER_CUTOFF.saturating_mul(shares) {
        wake.spare_listener();
    }
}

fn drive(
    wake: &mut Wake,
    (grant, reserve): (Grant, &mut Reserve),
    allowance: u64,
    on_failure: fn(&mut Reserve, Effects) -> Result<Reply, ChoiceError>,
) -> Result<(), ChoiceError> {
    let stop_at_gas = gas_left().saturating_sub(allowance);
    loop {
        let work = if gas_left() > stop_at_gas { Work::Allowed } else { Work::Spent };
        let call = wake.next_call(work);
        for event in wake.take_events() {
            announce(wake.choice(), event);
        }
        let Some(OracleCall { oracle, request, .. }) = call else { return Ok(()) };
        out_of_line(|| {
            let (reply, transfer) = perform(Callee { oracle, grant, reserve }, request);
            let reply = reply.or_else(|effects| on_failure(reserve, effects));
            reply.map(|reply| wake.take_reply(reply, transfer))
        })?;
    }
}

/// The reply, or what kind of call failed; and the money that moved either way.
type Performed = (Result<Reply, Effects>, Transfer);

fn perform(mut callee: Callee, request: Request) -> Performed {
    match request {
        Request::Value => {
            out_of_line(|| callee.read(oracle::value(), |it| Reply::Present(Finding::Value(it))))
        }
        Request::Holds(condition) => out_of_line(|| {
            callee.read(oracle::holds(&condition), |it| Reply::Present(Finding::Holds(it)))
        }),
        Request::Samples { from } => {
            out_of_line(|| callee.read(oracle::samples(from), Reply::Report))
        }
        Request::FirstMatch { from, condition } => {
            out_of_line(|| callee.read(oracle::first_match(from, &condition), Reply::Report))
        }
        Request::TimeHeld { from, condition, stopwatch } => out_of_line(|| {
            callee.read(oracle::time_held(from, &condition, &stopwatch), Reply::Report)
        }),
        Request::Ask { question, fee } => {
            out_of_line(|| callee.call(oracle::ask(&question), fee, Reply::Open))
        }
        Request::AskInTime { question, stopwatch, fee } => out_of_line(|| {
            callee.call(oracle::ask_in_time(&question, stopwatch.as_ref()), fee, Reply::Open)
        }),
        Request::Extend { query, through } => {
            out_of_line(|| callee.call(oracle::extend(query, through), 0, open_or_closed))
        }
        Request::Remind { query, through } => {
            out_of_line(|| callee.call(oracle::remind(query, through), 0, open_or_closed))
        }
        Request::Cancel { query } => {
            out_of_line(|| callee.call(oracle::cancel(query), 0, |_| Reply::Closed))
        }
    }
}

fn open_or_closed(ticket: Option<Ticket>) -> Reply {
    ticket.map_or(Reply::Closed, Reply::Open)
}

struct Callee<'a> {
    oracle: AccountId,
    grant: Grant,
    reserve: &'a mut Reserve,
}

impl Callee<'_> {
    fn read<T: Decode>(&self, call: Call<oracle::Result<T>>, reply: fn(T) -> Reply) -> Performed {
        let result = guard::read(self.oracle, self.grant, call).ok_or(Effects::None);
        (result.map(|it| it.map_or_else(Reply::Refused, reply)), Transfer::None)
    }

    fn call<T: Decode>(
        &mut self,
        call: Call<oracle::Result<T>>,
        value: Balance,
        reply: fn(T) -> Reply,
    ) -> Performed {
        self.reserve.lend();
        let before = balance();
        let result = guard::call(self.oracle, value, self.grant, call).ok_or(Effects::Lasting);
        (
            result.map(|it| it.map_or_else(Reply::Refused, reply)),
            Transfer::between(before, balance()),
        )
    }
}

pub fn announce(choice: ChoiceId, event: Event) {
    match event {
        Event::Activated { at } => emit(Activated { choice, at }),
        Event::MessageReceived { event, sender, at } => {
            emit(MessageReceived { choice, event, sender, at })
        }
        Event::Triggered => emit(Triggered { choice }),
        Event::PreferenceDropped { event } => emit(PreferenceDropped { choice, event }),
        Event::ToppedUp { amount } => emit(ToppedUp { choice, amount }),
        Event::OracleFailed { event, trouble } => emit(OracleFailed { choice, event, trouble }),
        Event::Decided(decision) => emit(Decided { choice, decision }),
        Event::Aborted { at } => emit(Aborted { choice, at }),
    }
}
