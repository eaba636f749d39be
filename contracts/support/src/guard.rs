//! Calls to contracts that we do not trust.
//!
//! A callee that passes its deposit limit, returns too much or re-enters where
//! it may not traps its *caller*. So the contract calls its own `relay` message,
//! which makes the call and takes the fall.
//!
//! No frame catches a deposit that cannot be charged when the transaction ends. So a
//! [`read`] is always rolled back, and every other call has a transaction without it.

use crate::{
    custody,
    grant::{Grant, EVERYTHING},
    host, out_of_line, require, this_contract,
};
use deferred_choice_interfaces::{AccountId, Balance, Call, Sample, MAX_SAMPLES};
use ink::{
    env::ReturnFlags,
    prelude::vec::Vec,
    scale::{self, Decode, Input},
    MessageResult,
};

/// Room for the largest report.
const MAX_OUTPUT_BYTES: usize = 3200;

/// The most memory that one list in a reply may take: that of the largest report.
const MAX_LIST_BYTES: usize = MAX_SAMPLES * size_of::<Sample>();

/// A starved callee leaves unused what its failing step would have taken, and the dearest step
/// is to load 256 KiB of code. At 10 KB of proof each, these reads alone take more.
const CONTROL_READS: u8 = 28;

/// With its storage item, all that the default grant pays for.
const CONTROL_BYTES: usize = 4000;

/// More than the control call stores, by what a transaction may free besides.
const RESERVE_BYTES: usize = 5000;

const RESERVE_KEY: u32 = u32::from_le_bytes(*b"held");

/// The reserve that a control call fills when nobody keeps one.
const SCRATCH: u64 = u64::MAX;

/// The input of a contract's `relay` message.
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub enum Relay {
    Call { callee: AccountId, value: Balance, grant: Grant, data: Vec<u8> },
    Control,
    Read { callee: AccountId, grant: Grant, data: Vec<u8> },
    ControlRead,
    ControlInto { reserve: u64 },
    Empty { reserve: u64 },
    Pay { vault: AccountId, callee: AccountId, value: Balance, grant: Grant, data: Vec<u8> },
}

/// A [`Relay`] that passes a call on as soon as it is decoded.
///
/// ink! reads a contract's root between decoding a message and running it. A relay has no use
/// for it, and every call to an oracle or consumer would pay for that read.
pub struct Eager(pub Relay);

impl Decode for Eager {
    fn decode<I: Input>(input: &mut I) -> Result<Self, scale::Error> {
        out_of_line(|| {
            let relay = Relay::decode(input)?;
            if host::is_own_call() {
                relay.pass_on();
            }
            Ok(Self(relay))
        })
    }
}

impl scale::Encode for Eager {
    fn encode_to<O: scale::Output + ?Sized>(&self, output: &mut O) {
        self.0.encode_to(output)
    }
}

#[cfg(feature = "std")]
impl ink::scale_info::TypeInfo for Eager {
    type Identity = Relay;

    fn type_info() -> ink::scale_info::Type {
        Relay::type_info()
    }
}

/// What a call may do, and so what it may have lacked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effects {
    /// It is rolled back, and needs no deposit.
    None,
    Lasting,
    /// It lasts, and the callee may call its vault for a refund, which takes one more frame.
    Refunding,
}

/// Money for a callee, and the vault that has it.
#[derive(Clone, Copy)]
pub struct Fee {
    pub vault: AccountId,
    pub amount: Balance,
}

/// What became of a [`Fee`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Payment {
    Made,
    /// The call failed, and the fee is still in the vault.
    Undone,
    /// The fee could not be sent, because the caller or the callee lacks its existential deposit.
    Impossible,
}

impl Relay {
    fn encoded(&self) -> Vec<u8> {
        Call::<()>::new(ink::selector_id!("relay"), self).data
    }

    /// Makes a call to another contract, and ends with its reply. Any other relay returns.
    fn pass_on(&self) {
        let mut buffer = [0; MAX_OUTPUT_BYTES];
        let (callee, value, grant, data, lasts) = match self {
            Self::Call { callee, value, grant, data } => (callee, *value, *grant, data, true),
            Self::Read { callee, grant, data } => (callee, 0, *grant, data, false),
            Self::Pay { vault, callee, value, grant, data } => {
                Self::fetch(*vault, *value);
                (callee, *value, *grant, data, true)
            }
            Self::Control | Self::ControlRead | Self::ControlInto { .. } | Self::Empty { .. } => {
                return
            }
        };
        let (reverted, output) =
            host::call(callee, value, grant, data, &mut buffer).unwrap_or((true, &[]));
        host::exit(
            if lasts && !reverted { ReturnFlags::empty() } else { ReturnFlags::REVERT },
            output,
        )
    }

    /// Draws a fee in the frame that spends it, so that a call that fails puts it back.
    fn fetch(vault: AccountId, amount: Balance) {
        match custody::draw(vault, this_contract(), amount) {
            Some(Ok(())) => {}
            Some(Err(_)) => host::exit(ReturnFlags::REVERT, host::UNPAID),
            None => host::exit(ReturnFlags::REVERT, &[]),
        }
    }

    /// The body of the `relay` message. Returns only to a caller other than the contract itself.
    pub fn run(self) {
        if !host::is_own_call() {
            return;
        }
        match self {
            Self::Call { .. } | Self::Read { .. } | Self::Pay { .. } => self.pass_on(),
            Self::Control => Self::control(SCRATCH, Effects::Lasting),
            Self::ControlRead => Self::control(SCRATCH, Effects::None),
            Self::ControlInto { reserve } => Self::control(reserve, Effects::Lasting),
            Self::Empty { reserve } => {
                Reserve::free(reserve);
                host::exit(ReturnFlags::empty(), &[])
            }
        }
    }

    fn control(reserve: u64, effects: Effects) {
        if effects == Effects::Lasting {
            fill(reserve, CONTROL_BYTES);
        }
        for _ in 0..CONTROL_READS {
            ink::env::contains_contract_storage(&(RESERVE_KEY, reserve));
        }
        host::exit(ReturnFlags::empty(), &[])
    }
}

/// Calls `callee` within `grant`. `None` if it failed in any way but a typed refusal.
pub fn call<T: Decode, E: Decode>(
    callee: AccountId,
    grant: Grant,
    call: Call<Result<T, E>>,
) -> Option<Result<T, E>> {
    pay(callee, None, grant, call).0
}

/// As [`call`], with any `fee` sent along.
pub fn pay<T: Decode, E: Decode>(
    callee: AccountId,
    fee: Option<Fee>,
    grant: Grant,
    call: Call<Result<T, E>>,
) -> (Option<Result<T, E>>, Payment) {
    let (mut buffer, data) = ([0; MAX_OUTPUT_BYTES], call.data);
    let relay = match fee {
        Some(Fee { vault, amount: value }) => Relay::Pay { vault, callee, value, grant, data },
        None => Relay::Call { callee, value: 0, grant, data },
    };
    let (reverted, output) = through_relay(relay, &mut buffer).unwrap_or((true, &[]));
    let payment = match (reverted, fee) {
        (false, _) => Payment::Made,
        (true, Some(_)) if output == host::UNPAID => Payment::Impossible,
        (true, _) => Payment::Undone,
    };
    (decode::<Result<T, E>>(output).filter(|result| result.is_err() == reverted), payment)
}

/// As [`call`], but undoes all that the callee did and keeps only its reply.
pub fn read<T: Decode>(callee: AccountId, grant: Grant, call: Call<T>) -> Option<T> {
    let mut buffer = [0; MAX_OUTPUT_BYTES];
    let grant = Grant { deposit: 0, ..grant };
    decode(through_relay(Relay::Read { callee, grant, data: call.data }, &mut buffer)?.1)
}

/// A reply, which may claim any length for a list. The decoder would reserve memory for
/// that before it reads on, and a contract has only 1 MiB.
struct Reply<'a>(&'a [u8]);

impl Input for Reply<'_> {
    fn remaining_len(&mut self) -> Result<Option<usize>, scale::Error> {
        self.0.remaining_len()
    }

    fn read(&mut self, into: &mut [u8]) -> Result<(), scale::Error> {
        self.0.read(into)
    }

    fn on_before_alloc_mem(&mut self, size: usize) -> Result<(), scale::Error> {
        require(size <= MAX_LIST_BYTES, "a list is too long".into())
    }
}

fn decode<T: Decode>(output: &[u8]) -> Option<T> {
    let mut reply = Reply(output);
    MessageResult::<T>::decode(&mut reply).ok()?.ok().filter(|_| reply.0.is_empty())
}

/// Whether a failed call was the callee's fault and not the transaction's.
///
/// The chain silently cuts a grant down to the gas, deposit and call depth that
/// are left, so a starved callee looks like a broken one. This makes a call that
/// is known to be good along the same path. Unlike a look at `gas_left`, it covers
/// proof size, deposit and depth, and shows in a dry run's estimate.
///
/// Make it straight after the failure. A later call may free deposit, or use up the very
/// last of it, and the pallet takes a limit of zero for none.
pub fn control_call_succeeds(effects: Effects) -> bool {
    if effects == Effects::None {
        return succeeds(Relay::ControlRead, effects);
    }
    let succeeded = succeeds(Relay::Control, effects);
    Reserve::free(SCRATCH);
    succeeded
}

fn succeeds(control: Relay, effects: Effects) -> bool {
    let deposit = if effects == Effects::None { 0 } else { Balance::MAX };
    let one_frame_deeper = |inner: Relay| {
        let (grant, data) = (Grant { deposit, ..EVERYTHING }, inner.encoded());
        Relay::Call { callee: this_contract(), value: 0, grant, data }
    };
    let mut control = one_frame_deeper(control);
    if effects == Effects::Refunding {
        control = one_frame_deeper(control);
    }
    matches!(through_relay(control, &mut []), Some((false, _)))
}

/// A control call's deposit, kept so that a transaction can do with its *net* deposit as its limit.
///
/// Polkadot.js Apps signs so, which leaves no room for a deposit that is taken and given back. So
/// the first transaction with a failed call pays for a reserve. Later ones empty it before they
/// call, which gives them that room for nothing, and fill it again.
pub struct Reserve {
    id: u64,
    is_full: bool,
    is_due_a_refill: bool,
    has_seen_a_call: bool,
}

impl Reserve {
    pub fn new(id: u64, is_full: bool) -> Self {
        Self { id, is_full, is_due_a_refill: false, has_seen_a_call: false }
    }

    /// Call this before each call with lasting effects.
    pub fn lend(&mut self) {
        self.has_seen_a_call = true;
        if self.is_full {
            (self.is_full, self.is_due_a_refill) = (false, true);
            // Only what a finished frame has freed makes room. If this is starved, the control is too.
            _ = through_relay(Relay::Empty { reserve: self.id }, &mut []);
        }
    }

    /// As [`control_call_succeeds`].
    pub fn control_call_succeeds(&mut self, effects: Effects) -> bool {
        if effects == Effects::None {
            return succeeds(Relay::ControlRead, effects);
        }
        self.is_full = succeeds(Relay::ControlInto { reserve: self.id }, effects);
        self.is_due_a_refill |= self.is_full;
        self.is_full
    }

    pub fn has_seen_a_call(&self) -> bool {
        self.has_seen_a_call
    }

    /// Whether it must be [refilled](Self::refill) before the transaction ends.
    pub fn is_in_use(&self) -> bool {
        self.is_due_a_refill
    }

    pub fn refill(self) {
        fill(self.id, RESERVE_BYTES);
    }

    pub fn free(id: u64) {
        ink::env::clear_contract_storage(&(RESERVE_KEY, id));
    }
}

fn fill(reserve: u64, bytes: usize) {
    // Its length takes two bytes.
    let zeros = ink::prelude::vec![0u8; bytes.saturating_sub(2)];
    ink::env::set_contract_storage(&(RESERVE_KEY, reserve), &zeros);
}

fn through_relay(relay: Relay, buffer: &mut [u8]) -> Option<(bool, &[u8])> {
    host::call(&this_contract(), 0, EVERYTHING, &relay.encoded(), buffer)
}
