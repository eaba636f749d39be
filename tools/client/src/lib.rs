//! Typed calls and events for the deferred-choice contracts.
//!
//! The same code runs on any [`Chain`]: [`Embedded`] in this process, or a
//! [`Live`] node. [`Node`] is the asynchronous connection under the latter.
//! Turn off the default feature `embedded` if you need only a node. A build for Wasm has
//! neither, and reads through a [`Reader`] of its own.
//!
//! ```
//! use deferred_choice_client::{Chain, Embedded, interfaces::{Rule, choice::{self, *}}};
//!
//! let mut chain = Embedded::default();
//! let alice = chain.account("alice")?;
//! let contract = chain.deploy_choice(alice)?;
//!
//! let events = vec![EventDefinition { name: "deadline".into(), kind: EventKind::TimerAfter(500) }];
//! let race = Definition { events, rule: Rule::TransactionDriven, listener: None, timeout: None };
//! let id = chain.create_choice(alice, contract, &race, 0)?;
//! chain.send(alice, contract, choice::activate(id, None))?.output?;
//!
//! chain.advance_to(chain.time() + 2000)?;
//! let progress = chain.send(alice, contract, choice::trigger(id, None))?.output?;
//! assert_eq!(progress.status.decision().map(|decision| decision.winner), Some(0));
//! # Ok::<(), deferred_choice_client::Error>(())
//! ```
// What only a node or the embedded chain uses.
#![cfg_attr(target_arch = "wasm32", allow(dead_code))]

#[cfg(not(target_arch = "wasm32"))]
mod account;
mod address;
pub mod agreements;
mod amount;
mod bundle;
mod chain;
#[cfg(feature = "embedded")]
mod embedded;
mod error;
mod execution;
mod explanation;
mod gas;
#[cfg(not(target_arch = "wasm32"))]
mod live;
#[cfg(not(target_arch = "wasm32"))]
pub mod node;
#[cfg(not(target_arch = "wasm32"))]
mod obstacle;
mod pallet;
mod reader;
mod released;
mod status_report;
pub mod steps;
#[cfg(not(target_arch = "wasm32"))]
pub mod survey;
mod token;
#[cfg(not(target_arch = "wasm32"))]
mod wallet;

#[cfg(not(target_arch = "wasm32"))]
pub use account::{Keypair, account_of, is_exported_key, keypair, keypair_from_export};
pub use address::{AddressFormat, address, parse_address};
pub use amount::Amount;
pub use bundle::Bundle;
pub use chain::{Chain, OracleSetup, freshness_or_none, or_default};
pub use deferred_choice_interfaces as interfaces;
#[cfg(feature = "embedded")]
pub use embedded::Embedded;
pub use error::{Error, Failure, Result};
pub use execution::{Cost, Event, Execution, Receipt, Request};
pub use explanation::{EventReport, Explanation, Wait, status_name};
pub use gas::{Margin, call_deposit};
#[cfg(not(target_arch = "wasm32"))]
pub use live::{Deployment, Live, Shortage};
#[cfg(not(target_arch = "wasm32"))]
pub use node::Node;
pub use pallet::EXISTENTIAL_DEPOSIT;
pub use reader::Reader;
pub use sp_weights::Weight;
pub use status_report::{Briefing, ClockReport, GroupReport, NextTrigger};
pub use token::{Token, with_point};
#[cfg(not(target_arch = "wasm32"))]
pub use wallet::{Wallet, keypair_from_wallet};

/// The computer's clock.
#[cfg(not(target_arch = "wasm32"))]
pub fn wall_time() -> interfaces::Timestamp {
    let elapsed = std::time::UNIX_EPOCH.elapsed().unwrap_or_default();
    elapsed.as_millis().try_into().unwrap_or(u64::MAX)
}
