//! A callee could use up all the gas and deposit of the transaction, so each call states its limits.

use deferred_choice_interfaces::Balance;

/// What a callee may use. Zero would mean no limit.
#[derive(Clone, Copy)]
#[ink::scale_derive(Encode, Decode, TypeInfo)]
pub struct Grant {
    pub ref_time: u64,
    pub proof_size: u64,
    pub deposit: Balance,
    pub reentry: bool,
}

pub(crate) const EVERYTHING: Grant =
    Grant { ref_time: 0, proof_size: 0, deposit: 0, reentry: true };
