//! The committed bundles, run as Wasm.
//!
//! Behaviour is tested in drink. Whatever depends on gas or deposits runs on the
//! embedded chain, which has the node's prices. On both, a transaction gets no more
//! gas and deposit than Polkadot.js Apps would give it.

mod abi;
mod agreements;
mod apps;
mod async_oracle;
mod backlogs;
mod by_name;
mod chain_limits;
mod choice;
mod conformance;
mod custody;
mod escrow;
mod fees;
mod foreign_code;
mod groups;
mod in_time;
mod isolation;
mod max_age;
mod onchain_oracles;
mod report_batches;
mod sandbox;
mod starvation;
mod ties;
mod timeouts;
mod trust;
mod vetting;
mod world;
