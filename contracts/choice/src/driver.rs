//! The machine does no I/O and knows nothing of gas. This makes the calls that it names, within a
//! transaction's limits, and emits its events.

use deferred_choice_interfaces::{
    choice::{events::*, ChoiceError, ChoiceId},
    oracle::{self, OracleError, Ticket},
    AccountId, Balance, Call, Finding,
};
use deferred_choice_machine::{Event, OracleCall, Reply, Request, Transfer, Transition, Work};
use deferred_choice_support::{
    custody::{balance, bank},
    emit,
    guard::{self, Effects, Fee, Payment, Reserve},
    out_of_line, require, Grant,
};
use ink::{env::DefaultEnvironment, scale::Decode};

/// A step starts no further call to an oracle once it has used this much ref_time.
///
/// Proof size grows with ref_time, and this keeps a transaction to about 1 MB of it.
const STEP_ALLOWANCE: u64 = 4_800_000_000;

/// Lower, so that the worst oracles and listener together fit one query's share of a callback.
const REPORT_ALLOWANCE: u64 = 2_000_000_000;

/// Past this, what is left of that share may not cover a listener that fails, and its control call.
const LISTENER_CUTOFF: u64 = 9_000_000_000;

fn gas_left() -> u64 {
    ink::env::gas_left::<DefaultEnvironment>()
}

/// What the calls of a transition may use, and where their fees come from.
#[derive(Clone, Copy)]
pub struct CallLimits {
    pub grant: Grant,
    pub vault: AccountId,
}

/// Why a call brought no reply that the machine could use.
#[derive(Clone, Copy)]
enum Failure {
    /// The oracle is broken, or the transaction starved it.
    Call(Effects),
    /// Money could not move. A thief can cause that by taking an existential deposit, so it is no
    /// reason to give up on the oracle.
    Transfer,
}

/// Runs a step's transition to its end.
pub fn drive_step(
    transition: &mut Transition,
    limits: CallLimits,
    reserve: &mut Reserve,
) -> Result<(), ChoiceError> {
    // Or a stranger could starve the calls, and have an honest oracle timed out.
    drive(transition, (limits, reserve), STEP_ALLOWANCE, |reserve, failure| {
        let Failure::Call(effects) = failure else { return Err(ChoiceError::Underfunded) };
        require(reserve.control_call_succeeds(effects), ChoiceError::Underfunded)?;
        Ok(Reply::Failed)
    })
}

/// Runs the transition that reports caused to its end.
pub fn drive_reports(transition: &mut Transition, reports: u8, limits: CallLimits) {
    let (shares, gas_before) = (u64::from(reports), gas_left());
    // The provider may have starved the call, and refusing its reports would punish the
    // choices. So the next trigger finds out.
    let (allowance, unused) =
        (REPORT_ALLOWANCE.saturating_mul(shares), &mut Reserve::new(0, false));
    _ = drive(transition, (limits, unused), allowance, |_, _| Ok(Reply::Unreached));
    if gas_before.saturating_sub(gas_left()) > LISTENER_CUTOFF.saturating_mul(shares) {
        transition.skip_listener();
    }
}

fn drive(
    transition: &mut Transition,
    (limits, reserve): (CallLimits, &mut Reserve),
    allowance: u64,
    on_failure: fn(&mut Reserve, Failure) -> Result<Reply, ChoiceError>,
) -> Result<(), ChoiceError> {
    let stop_at_gas = gas_left().saturating_sub(allowance);
    loop {
        let work = if gas_left() > stop_at_gas { Work::Allowed } else { Work::Spent };
        let call = transition.next_call(work);
        for event in transition.take_events() {
            announce(transition.choice(), event);
        }
        let Some(OracleCall { oracle, request, .. }) = call else { return Ok(()) };
        out_of_line(|| {
            let (reply, transfer) = perform(Callee { oracle, limits, reserve }, request);
            let reply = reply.or_else(|failure| on_failure(reserve, failure));
            reply.map(|reply| transition.take_reply(reply, transfer))
        })?;
    }
}

/// The reply or the failure, and the money that moved either way.
type Performed = (Result<Reply, Failure>, Transfer);

fn perform(mut callee: Callee, request: Request) -> Performed {
    match request {
        Request::Value => callee.read(oracle::value(), |it| Reply::Present(Finding::Value(it))),
        Request::Holds(condition) => {
            callee.read(oracle::holds(&condition), |it| Reply::Present(Finding::Holds(it)))
        }
        Request::Samples { from } => callee.read(oracle::samples(from), Reply::Report),
        Request::FirstMatch { from, condition } => {
            callee.read(oracle::first_match(from, &condition), Reply::Report)
        }
        Request::TimeHeld { from, condition, stopwatch } => {
            callee.read(oracle::time_held(from, &condition, &stopwatch), Reply::Report)
        }
        Request::Ask { question, fee } => callee.call(oracle::ask(&question), fee, Reply::Open),
        Request::AskInTime { question, stopwatch, fee } => {
            callee.call(oracle::ask_in_time(&question, stopwatch.as_ref()), fee, Reply::Open)
        }
        Request::Extend { query, through } => {
            callee.call(oracle::extend(query, through), 0, open_or_closed)
        }
        Request::Remind { query, through } => {
            callee.call(oracle::remind(query, through), 0, open_or_closed)
        }
        Request::Cancel { query } => callee.call(oracle::cancel(query), 0, |_| Reply::Closed),
    }
}

fn open_or_closed(ticket: Option<Ticket>) -> Reply {
    ticket.map_or(Reply::Closed, Reply::Open)
}

struct Callee<'a> {
    oracle: AccountId,
    limits: CallLimits,
    reserve: &'a mut Reserve,
}

impl Callee<'_> {
    fn read<T: Decode>(&self, call: Call<oracle::Result<T>>, reply: fn(T) -> Reply) -> Performed {
        let result =
            guard::read(self.oracle, self.limits.grant, call).ok_or(Failure::Call(Effects::None));
        (result.map(|it| it.map_or_else(Reply::Refused, reply)), Transfer::None)
    }

    fn call<T: Decode>(
        &mut self,
        call: Call<oracle::Result<T>>,
        amount: Balance,
        reply: fn(T) -> Reply,
    ) -> Performed {
        self.reserve.lend();
        let (CallLimits { grant, vault }, before) = (self.limits, balance());
        let fee = (amount > 0).then_some(Fee { vault, amount });
        let (result, payment) = guard::pay(self.oracle, fee, grant, call);
        let paid = if payment == Payment::Made { amount } else { 0 };
        // A refund goes to the vault before the next oracle is called.
        let refunded = bank(vault, balance().saturating_sub(before)).unwrap_or(0);
        let reply = match (result, payment) {
            (Some(Err(OracleError::TransferFailed)), _) | (_, Payment::Impossible) => {
                Err(Failure::Transfer)
            }
            // Its vault ran out of gas, or so it says.
            (None | Some(Err(OracleError::Underfunded)), _) => {
                Err(Failure::Call(Effects::Refunding))
            }
            (Some(result), _) => Ok(result.map_or_else(Reply::Refused, reply)),
        };
        (reply, Transfer::between(paid, refunded))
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
