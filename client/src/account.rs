//! Keys and addresses.

use crate::{Error, Result};
use deferred_choice_interfaces::AccountId;
use subxt::utils::AccountId32;
use subxt_signer::SecretUri;

pub use subxt_signer::sr25519::Keypair;

/// The key for a secret URI, such as `//Alice`, a seed phrase or a `0x` seed.
pub fn keypair(secret_uri: &str) -> Result<Keypair> {
    // The causes are dropped, because they may quote the secret.
    let secret_uri = Some(secret_uri.trim()).filter(|uri| !uri.is_empty()).ok_or(Error::BadKey)?;
    let uri: SecretUri = secret_uri.parse().map_err(|_| Error::BadKey)?;
    Keypair::from_uri(&uri).map_err(|_| Error::BadKey)
}

pub fn account_of(key: &Keypair) -> AccountId {
    key.public_key().0.into()
}

/// An account in SS58 form.
pub fn address(account: AccountId) -> String {
    AccountId32(account.0).to_string()
}

/// Reads an address in SS58 form, or as `0x` and 64 hex digits.
pub fn parse_address(text: &str) -> Result<AccountId> {
    let bytes = match text.strip_prefix("0x") {
        Some(digits) => hex::FromHex::from_hex(digits).ok(),
        None => text.parse::<AccountId32>().ok().map(|account| account.0),
    };
    bytes.map(AccountId).ok_or_else(|| Error::BadAddress(text.to_owned()))
}
