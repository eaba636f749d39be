//! The Choice and the oracles meet the same dangers: foreign code, stolen money and the price of
//! gas. This crate has their shared answers. It is internal, so its API may change.
#![cfg_attr(not(feature = "std"), no_std)]
// The SCALE derives cast enum discriminants.
#![allow(clippy::cast_possible_truncation)]

#[cfg(feature = "access")]
pub mod access;
#[cfg(all(feature = "allocator", target_arch = "wasm32"))]
mod allocator;
pub mod custody;
mod gas;
mod grant;
pub mod guard;
mod host;
#[cfg(target_arch = "wasm32")]
mod memory;
#[cfg(feature = "publish")]
pub mod publish;
mod storage;
pub mod trusted;

pub use gas::out_of_line;
pub use grant::Grant;
pub use storage::{finish, reply, store_root, Stored};

use deferred_choice_interfaces::{AccountId, Timestamp};
use ink::env::DefaultEnvironment as Env;

/// The block's time. At least 1, so that there is a watermark before any activation.
pub fn now() -> Timestamp {
    ink::env::block_timestamp::<Env>().max(1)
}

pub fn caller() -> AccountId {
    ink::env::caller::<Env>()
}

fn this_contract() -> AccountId {
    ink::env::account_id::<Env>()
}

pub fn emit<E: ink::env::Event>(event: E) {
    ink::env::emit_event::<Env, E>(event);
}

/// `Ok` if `holds`, else `error`.
pub fn require<E>(holds: bool, error: E) -> Result<(), E> {
    holds.then_some(()).ok_or(error)
}
