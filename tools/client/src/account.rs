//! Users write keys and addresses as text, in forms that differ between tools and chains. These
//! functions read secret URIs and Polkadot.js exports, and read and write SS58 addresses.

use crate::{Error, Result};
use deferred_choice_interfaces::AccountId;
use subxt::utils::AccountId32;
use subxt_signer::{SecretUri, polkadot_js_compat};

pub use subxt_signer::sr25519::Keypair;

/// The key for a secret URI, such as `//Alice`, a seed phrase or a `0x` seed.
pub fn keypair(secret_uri: &str) -> Result<Keypair> {
    // The causes are dropped, because they may quote the secret.
    let secret_uri = Some(secret_uri.trim()).filter(|uri| !uri.is_empty()).ok_or(Error::BadKey)?;
    let uri: SecretUri = secret_uri.parse().map_err(|_| Error::BadKey)?;
    Keypair::from_uri(&uri).map_err(|_| Error::BadKey)
}

/// Whether a key file is JSON as Polkadot.js exports it, and so needs a password.
pub fn is_exported_key(text: &str) -> bool {
    text.trim_start().starts_with('{')
}

/// The sr25519 key in the encrypted JSON of one account, as Polkadot.js exports it.
pub fn keypair_from_export(json: &str, password: &str) -> Result<Keypair> {
    /// In Base64, the salt, parameters and nonce. The decoder panics at less.
    const SHORTEST: usize = 96;
    let damaged = Error::BadKeyFile("is damaged, or not an account that Polkadot.js exported");
    let parsed: serde_json::Value = serde_json::from_str(json).unwrap_or_default();
    if parsed["accounts"].is_array() {
        return Err(Error::BadKeyFile("has several accounts; export one by itself"));
    } else if parsed["encoded"].as_str().is_none_or(|it| it.len() < SHORTEST) {
        return Err(damaged);
    }
    polkadot_js_compat::decrypt_json(json, password).map_err(|error| match error {
        polkadot_js_compat::Error::Secretbox(_) => {
            Error::BadKeyFile("does not open with that password")
        }
        polkadot_js_compat::Error::UnsupportedEncoding => {
            Error::BadKeyFile("must hold an sr25519 key, exported with a password")
        }
        _ => damaged,
    })
}

pub fn account_of(key: &Keypair) -> AccountId {
    key.public_key().0.into()
}

/// An account in the generic SS58 form.
pub fn address(account: AccountId) -> String {
    AddressFormat::default().show(account)
}

/// The SS58 prefix with which a chain writes its addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AddressFormat(pub u16);

impl Default for AddressFormat {
    fn default() -> Self {
        Self(42)
    }
}

impl AddressFormat {
    pub fn show(self, account: AccountId) -> String {
        let [low, high] = (self.0 & 0x3fff).to_le_bytes();
        let mut bytes = match (low, high) {
            (..64, 0) => vec![low],
            _ => vec![0x40 | low >> 2, low << 6 | high],
        };
        bytes.extend(account.0);
        let checksum = blake2b_simd::blake2b(&[b"SS58PRE", &bytes[..]].concat());
        bytes.extend(&checksum.as_bytes()[..2]);
        bs58::encode(bytes).into_string()
    }
}

/// Reads an address in any chain's SS58 form, or as `0x` and 64 hex digits.
pub fn parse_address(text: &str) -> Result<AccountId> {
    let bytes = match text.strip_prefix("0x") {
        Some(digits) => hex::FromHex::from_hex(digits).ok(),
        None => text.parse::<AccountId32>().ok().map(|account| account.0),
    };
    bytes.map(AccountId).ok_or_else(|| Error::BadAddress(text.to_owned()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_exported_key_opens_with_its_password_and_each_fault_is_named() {
        // The development account //Ferdie.
        let json = include_str!("../tests/ferdie.json");
        let opened = keypair_from_export(json, "correct horse").unwrap();
        assert_eq!(account_of(&opened), account_of(&keypair("//Ferdie").unwrap()));
        for (json, cause) in [
            (json, "does not open with that password"),
            (&json.replace("sr25519", "ed25519"), "must hold an sr25519 key"),
            (&format!("{{\"encoded\":\"AAAA{}", &json[json.find("\",").unwrap()..]), "is damaged"),
            (r#"{"accounts": []}"#, "has several accounts"),
            ("{", "is damaged"),
        ] {
            let error = keypair_from_export(json, "wrong").map(drop).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }

    #[test]
    fn an_address_is_written_with_the_chains_prefix_and_read_with_any() {
        let alice = account_of(&keypair("//Alice").unwrap());
        // As Polkadot.js writes them.
        for (prefix, text) in [
            (0, "15oF4uVJwmo4TdGW7VfQxNLavjCXviqxT9S1MgbjMNHr6Sp5"),
            (42, "5GrwvaEF5zXb26Fz9rcQpDWS57CtERHpNehXCPcNoHGKutQY"),
            (56, "6ftBYTotU4mmCuvUqJvk6qEP7uCzzz771pTMoxcbHFb9rcPv"),
            (64, "cEaNSpz4PxFcZ7nT1VEKrKewH67rfx6MfcM6yKojyyPz7qaqp"),
            (1221, "rtJTr5eursuiFBfbWhE281jk2xHeoLpaBzNs6eWa33FicWoJ9"),
            (16383, "yNa8JpqfFB3q8A29rCwSgxvdU94ufJw2yKKxDgznS5m1PoFvn"),
        ] {
            assert_eq!(AddressFormat(prefix).show(alice), text);
            assert_eq!(parse_address(text).unwrap(), alice);
        }
    }
}
