//! What the controlled node's runtimes differ in. A feature picks the chain, and Xode is the default.

use frame_support::weights::{constants::WEIGHT_REF_TIME_PER_MILLIS, Weight, WeightToFee};

pub use picked::*;

const MIB: u64 = 1024 * 1024;

pub const BLOCK_WEIGHT: Weight =
    Weight::from_parts(BLOCK_WEIGHT_MS * WEIGHT_REF_TIME_PER_MILLIS, BLOCK_PROOF_BYTES);

/// Shuts out calls to contracts once the chain's root has stored something under `:closed`.
pub struct Filter;

impl frame_support::traits::Contains<crate::RuntimeCall> for Filter {
    fn contains(call: &crate::RuntimeCall) -> bool {
        !matches!(call, crate::RuntimeCall::Contracts(_))
            || !frame_support::storage::unhashed::exists(b":closed")
    }
}

pub struct Fee;

impl WeightToFee for Fee {
    type Balance = Balance;

    fn weight_to_fee(weight: &Weight) -> Balance {
        let for_proof = weight.proof_size().saturating_mul(UNITS_PER_PROOF_BYTE);
        (weight.ref_time() / REF_TIME_PER_UNIT).max(for_proof).into()
    }
}

#[cfg(feature = "bittensor")]
mod picked {
    pub use frame_support::traits::ConstU64 as ConstBalance;
    pub type Balance = u64;
    pub type Extension = crate::extension::SpendAsCaller;
    pub const LEAST_BALANCE: Balance = 500;
    pub const ITEM_DEPOSIT: Balance = 75;
    pub const BYTE_DEPOSIT: Balance = 30;
    pub const REF_TIME_PER_UNIT: u64 = 2000;
    pub const UNITS_PER_PROOF_BYTE: u64 = 0;
    pub const BLOCK_WEIGHT_MS: u64 = 4000;
    pub const BLOCK_PROOF_BYTES: u64 = u64::MAX;
    pub const CALL_STACK: usize = 5;
    pub const ADDRESS_PREFIX: u16 = 42;
}

#[cfg(feature = "pendulum")]
mod picked {
    pub use frame_support::traits::ConstU128 as ConstBalance;
    pub type Balance = u128;
    pub type Extension = crate::extension::SpendAsCaller;
    pub const LEAST_BALANCE: Balance = 1_000_000_000;
    pub const ITEM_DEPOSIT: Balance = 100_000_000_000;
    pub const BYTE_DEPOSIT: Balance = 5_000_000;
    pub const REF_TIME_PER_UNIT: u64 = 1;
    pub const UNITS_PER_PROOF_BYTE: u64 = 0;
    pub const BLOCK_WEIGHT_MS: u64 = 500;
    pub const BLOCK_PROOF_BYTES: u64 = 5 * super::MIB;
    pub const CALL_STACK: usize = 5;
    pub const ADDRESS_PREFIX: u16 = 56;
}

#[cfg(not(any(feature = "bittensor", feature = "pendulum")))]
mod picked {
    pub use frame_support::traits::ConstU128 as ConstBalance;
    pub type Balance = u128;
    pub type Extension = ();
    pub const LEAST_BALANCE: Balance = 1_000_000_000;
    pub const ITEM_DEPOSIT: Balance = 200_000_000_000;
    pub const BYTE_DEPOSIT: Balance = 1_000_000;
    pub const REF_TIME_PER_UNIT: u64 = 1;
    /// As on Xode, a trigger then costs about 20 times what its ref_time would.
    pub const UNITS_PER_PROOF_BYTE: u64 = 400_000;
    pub const BLOCK_WEIGHT_MS: u64 = 2000;
    pub const BLOCK_PROOF_BYTES: u64 = 10 * super::MIB;
    pub const CALL_STACK: usize = 23;
    pub const ADDRESS_PREFIX: u16 = 280;
}
