//! ink! compiles a call to another contract afresh for each type of reply, which makes a contract
//! with many calls too large. This is one call for all of them, to a contract that is trusted.

use crate::{
    grant::{Grant, EVERYTHING},
    host,
};
use deferred_choice_interfaces::{AccountId, Balance};
use ink::prelude::{vec, vec::Vec};

const MAX_OUTPUT_BYTES: usize = 2048;

/// The callee's output, whether or not it reverted, and nothing if it trapped. It cannot call back.
pub fn call(callee: AccountId, value: Balance, data: &[u8]) -> Vec<u8> {
    let (grant, mut buffer) = (Grant { reentry: false, ..EVERYTHING }, vec![0; MAX_OUTPUT_BYTES]);
    let length = host::call(&callee, value, grant, data, &mut buffer).map_or(0, |(_, it)| it.len());
    buffer.truncate(length);
    buffer
}
