//! Users write keys as text, in forms that differ between tools. These functions read secret URIs
//! and Polkadot.js exports.

use crate::{Error, Result};
use deferred_choice_interfaces::AccountId;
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
}
