//! Depending on pallet-contracts would add much to the build of a client that only talks to a node.
//! So the few result types and constants that we need are repeated here, and a test compares the
//! constants and errors with the runtime's.

use deferred_choice_interfaces::{AccountId, Balance};
use scale::{Decode, Input};
use sp_weights::Weight;

/// The least balance of an account on substrate-contracts-node.
pub const EXISTENTIAL_DEPOSIT: Balance = 1_000_000_000;

/// What an extrinsic that calls a contract weighs there, on top of its gas.
pub const CALL_OVERHEAD: Weight = Weight::from_parts(625_656_000, 4291);

/// The front of a call's or an instantiation's result. The events that follow differ between chains.
#[derive(Decode)]
pub struct DryRun<T, B = Balance> {
    pub gas_consumed: Weight,
    pub gas_required: Weight,
    pub deposit: Deposit<B>,
    _debug_message: Vec<u8>,
    pub result: Result<T, DispatchError>,
}

#[derive(Clone, Copy, Decode)]
pub enum Deposit<B = Balance> {
    Refund(B),
    Charge(B),
}

#[derive(Decode)]
pub struct Returned {
    flags: u32,
    pub data: Vec<u8>,
}

#[derive(Decode)]
pub struct Instantiated {
    pub result: Returned,
    pub account_id: AccountId,
}

#[derive(Clone, Copy, Debug)]
pub enum DispatchError {
    /// A pallet's own, which the metadata names.
    Module {
        index: u8,
        error: u8,
    },
    General(&'static str),
}

impl<T, B: Into<Balance>> DryRun<T, B> {
    pub fn widen(self) -> DryRun<T> {
        let Self { gas_consumed, gas_required, deposit, _debug_message, result } = self;
        let deposit = match deposit {
            Deposit::Charge(amount) => Deposit::Charge(amount.into()),
            Deposit::Refund(amount) => Deposit::Refund(amount.into()),
        };
        DryRun { gas_consumed, gas_required, deposit, _debug_message, result }
    }
}

impl Deposit {
    pub fn charge_or_zero(self) -> Balance {
        if let Self::Charge(amount) = self { amount } else { 0 }
    }
}

impl Returned {
    pub fn did_revert(&self) -> bool {
        self.flags & 1 == 1
    }
}

impl Decode for DispatchError {
    fn decode<I: Input>(input: &mut I) -> Result<Self, scale::Error> {
        const TOKEN_ERRORS: [&str; 10] = [
            "FundsUnavailable",
            "OnlyProvider",
            "BelowMinimum",
            "CannotCreate",
            "UnknownAsset",
            "Frozen",
            "Unsupported",
            "CannotCreateHold",
            "NotExpendable",
            "Blocked",
        ];
        const KINDS: [&str; 14] = [
            "Other",
            "CannotLookup",
            "BadOrigin",
            "Module",
            "ConsumerRemaining",
            "NoProviders",
            "TooManyConsumers",
            "Token",
            "Arithmetic",
            "Transactional",
            "Exhausted",
            "Corruption",
            "Unavailable",
            "RootNotAllowed",
        ];
        let name = |names: &[&'static str], index: u8| {
            names.get(usize::from(index)).copied().unwrap_or("Other")
        };
        Ok(match name(&KINDS, input.read_byte()?) {
            "Module" => {
                let (index, [error, ..]) = <(u8, [u8; 4])>::decode(input)?;
                Self::Module { index, error }
            }
            "Token" => Self::General(name(&TOKEN_ERRORS, input.read_byte()?)),
            kind @ ("Arithmetic" | "Transactional") => {
                input.read_byte().map(|_| Self::General(kind))?
            }
            kind => Self::General(kind),
        })
    }
}

#[cfg(all(test, feature = "embedded"))]
mod tests {
    use super::*;
    use deferred_choice_runtime as runtime;
    use scale::{DecodeAll, Encode};

    #[test]
    fn the_constants_and_errors_are_the_runtimes() {
        assert_eq!(
            (CALL_OVERHEAD, EXISTENTIAL_DEPOSIT),
            (runtime::call_overhead(), runtime::EXISTENTIAL_DEPOSIT)
        );
        let encodings =
            (0..14).flat_map(|kind| (0..10).map(move |detail| [kind, detail, 0, 0, 0, 0]));
        for theirs in
            encodings.filter_map(|bytes| runtime::DispatchError::decode(&mut &bytes[..]).ok())
        {
            let name = match DispatchError::decode_all(&mut &theirs.encode()[..]).unwrap() {
                DispatchError::Module { index, error } => {
                    format!("index: {index}, error: [{error}")
                }
                DispatchError::General(name) => name.to_owned(),
            };
            assert!(format!("{theirs:?}").contains(&name), "{theirs:?} {name}");
        }
    }
}
