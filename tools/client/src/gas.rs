//! A transaction may need more gas than its dry run did, because it runs in a later block. A
//! [`Margin`] says how much to add, and [`call_deposit`] how much deposit a callee may need.

use deferred_choice_interfaces::{
    Balance,
    choice::{CALL_PROOF_SIZE, CALL_REF_TIME},
};
use sp_weights::Weight;

/// What a choice lets one call to an oracle or listener use.
const GRANT: Weight = Weight::from_parts(CALL_REF_TIME, CALL_PROOF_SIZE);

/// What a choice lets an oracle or listener store in one call, beside the item itself.
const CALL_BYTES: Balance = 4000;

/// What a Choice should let one call to an oracle or listener lock, at a chain's prices.
pub fn call_deposit(item_deposit: Balance, byte_deposit: Balance) -> Balance {
    item_deposit.saturating_add(byte_deposit.saturating_mul(CALL_BYTES)).max(1)
}

/// Unused gas is not charged, but a block must have room for it and the signer its fee.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Margin {
    /// The transaction will do just what its dry run did.
    Close,
    /// It comes a block later, and may find a little more to do.
    Wide,
    /// The dry run could not show all that it will do: it may decide a choice, and call a listener.
    Full,
}

impl Margin {
    /// The gas limit for a call whose dry run required `gas`.
    pub fn over(self, gas: Weight) -> Weight {
        gas.saturating_add(match self {
            Self::Close => gas / 4,
            Self::Wide => gas / 2 + GRANT / 2,
            Self::Full => Weight::from_parts(3 * CALL_REF_TIME, 2 * CALL_PROOF_SIZE).max(gas / 2),
        })
    }
}
