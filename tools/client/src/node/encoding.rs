//! A node's storage and replies are raw bytes. These functions build storage keys, decode replies,
//! and turn whatever goes wrong into our [`Error`].

use crate::{Error, Result};
use deferred_choice_interfaces::AccountId;
use scale::Decode;
use sp_crypto_hashing as hashing;
use std::fmt::Display;

pub fn failed(cause: impl Display) -> Error {
    // subxt wraps a cause in this, often twice.
    Error::Node(cause.to_string().replace("RPC error: client error: ", ""))
}

/// The storage key of a pallet's value, or the prefix of its map.
pub fn key(pallet: &str, item: &str) -> Vec<u8> {
    [pallet, item].map(|name| hashing::twox_128(name.as_bytes())).concat()
}

pub fn account_key(account: AccountId) -> Vec<u8> {
    [&key("System", "Account")[..], &hashing::blake2_128(&account.0), &account.0].concat()
}

/// Decodes a `T` from the front of `bytes`. What follows it differs between chains.
pub fn decode<T: Decode>(mut bytes: &[u8]) -> Result<T> {
    T::decode(&mut bytes).map_err(|error| failed(format!("undecodable reply: {error}")))
}
