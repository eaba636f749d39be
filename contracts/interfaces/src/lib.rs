//! All that a program needs to use the Choice and oracle contracts.
//!
//! [`choice`] and [`oracle`] hold each contract's types, and a function for
//! each message that builds a typed [`Call`]. A contract sends one with
//! `Call::invoke`, and is called back through `OracleConsumer` or
//! `ChoiceListener`. [`race`] has the Choice's messages in their general form, and
//! [`custody`] says where a contract keeps its money.
#![cfg_attr(not(feature = "std"), no_std)]
// The SCALE derives cast enum discriminants.
#![allow(clippy::cast_possible_truncation)]

extern crate alloc;

#[macro_use]
mod call;
mod apart;
pub mod callbacks;
pub mod choice;
pub mod custody;
#[cfg(target_arch = "wasm32")]
mod lean;
pub mod oracle;
pub mod race;

pub use call::*;
pub use deferred_choice_semantics::*;
pub use ink_primitives::AccountId;

/// An amount of the chain's currency, in its smallest unit.
pub type Balance = u128;

pub use apart::Apart;

/// Runs `body` as a Wasm function of its own.
///
/// The pallet charges by the byte for each function that a call enters. Optimisers merge a function
/// into its only caller, so each call would pay for every branch. They cannot see through this.
#[inline(always)]
pub fn out_of_line<T, F: FnOnce() -> T>(body: F) -> T {
    if cfg!(target_arch = "wasm32") {
        core::hint::black_box::<fn(F) -> T>(|body| body())(body)
    } else {
        body()
    }
}
