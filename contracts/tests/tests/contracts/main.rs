//! The committed bundles, run as Wasm.
//!
//! Behaviour is tested in drink. Whatever depends on gas or deposits runs on the
//! embedded chain, which has the node's prices.

mod abi;
mod async_oracle;
mod choice;
mod conformance;
mod escrow;
mod fees;
mod isolation;
mod onchain_oracles;
mod sandbox;
mod timeouts;
mod world;
