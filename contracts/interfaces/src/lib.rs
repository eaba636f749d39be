//! All that a program needs to use the Choice and oracle contracts.
//!
//! [`choice`] and [`oracle`] hold each contract's types, and a function for
//! each message that builds a typed [`Call`]. A contract sends one with
//! `Call::invoke`, and is called back through `OracleConsumer` or
//! `ChoiceListener`. [`race`] has the Choice's messages in their general form,
//! [`series`] runs one race after another, [`by_name`] has the reads for people, and
//! [`custody`] says where a contract keeps its money.
#![cfg_attr(not(feature = "std"), no_std)]
// The SCALE derives cast enum discriminants.
#![allow(clippy::cast_possible_truncation)]

extern crate alloc;

#[macro_use]
mod call;
pub mod by_name;
pub mod callbacks;
pub mod choice;
pub mod custody;
pub mod oracle;
pub mod race;
mod released;
pub mod series;

pub use call::*;
pub use deferred_choice_semantics::*;
pub use ink_primitives::AccountId;
#[cfg_attr(not(api_check), doc(hidden))]
pub use released::{out_of_line, Apart};

/// An amount of the chain's currency, in its smallest unit.
pub type Balance = u128;
