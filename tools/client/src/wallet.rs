//! Bittensor's users keep their keys in the files of `btcli`. This reads a plain one, as a hotkey
//! usually is, and decrypts an encrypted one such as a coldkey.

use crate::{Error, Keypair, Result, account_of, keypair, parse_address};
use argon2::{Algorithm, Argon2, Params, Version};
use crypto_secretbox::{KeyInit, XSalsa20Poly1305, aead::Aead};
use serde_json::Value;

/// What an encrypted file starts with. A nonce and a NaCl secret box follow.
const NACL: &[u8] = b"$NACL";
const NONCE_BYTES: usize = 24;

/// What files start with that early versions of `btcli` encrypted.
const LEGACY: [&[u8]; 2] = [b"$ANSIBLE_VAULT", b"gAAAAA"];

/// Every wallet derives its key with this salt, and with libsodium's "sensitive" limits for Argon2i.
const SALT: [u8; 16] = 0x137183dff15a09bc9c90b5518739e9b1_u128.to_be_bytes();
const PASSES: u32 = 8;
const MEMORY_KIB: u32 = 512 * 1024;

const SR25519: u64 = 1;
const DAMAGED: Error = Error::BadKeyFile("is a damaged wallet file");

/// The kind of a `btcli` key file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Wallet {
    Plain,
    /// It needs a password.
    Encrypted,
}

impl Wallet {
    /// `None` if `file` is not from `btcli`.
    pub fn of(file: &[u8]) -> Option<Self> {
        if file.starts_with(NACL) {
            return Some(Self::Encrypted);
        }
        let json: Value = serde_json::from_slice(file).unwrap_or_default();
        let has_its_fields =
            ["secretPhrase", "ss58Address"].iter().any(|it| json.get(it).is_some());
        // No password opens a legacy file here, so none should be asked for.
        (has_its_fields || is_legacy(file)).then_some(Self::Plain)
    }
}

fn is_legacy(file: &[u8]) -> bool {
    LEGACY.iter().any(|start| file.starts_with(start))
}

/// The sr25519 key in a `btcli` key file. Only an [encrypted](Wallet::Encrypted) one uses `password`.
///
/// Opening that takes some seconds and 512 MiB of memory.
pub fn keypair_from_wallet(file: &[u8], password: &str) -> Result<Keypair> {
    match file.strip_prefix(NACL) {
        Some(sealed) => read(&decrypt(sealed, password)?),
        None if is_legacy(file) => {
            Err(Error::BadKeyFile("has an old encryption; regenerate the key with today's btcli"))
        }
        None => read(file),
    }
}

fn decrypt(sealed: &[u8], password: &str) -> Result<Vec<u8>> {
    let (nonce, secret_box) = sealed.split_first_chunk::<NONCE_BYTES>().ok_or(DAMAGED)?;
    let mut key = [0; 32];
    Params::new(MEMORY_KIB, PASSES, 1, Some(key.len()))
        .map(|params| Argon2::new(Algorithm::Argon2i, Version::V0x13, params))
        .and_then(|argon2| argon2.hash_password_into(password.as_bytes(), &SALT, &mut key))
        .map_err(|_| Error::BadKeyFile("cannot be opened with a password that long"))?;
    let opened = XSalsa20Poly1305::new(&key.into()).decrypt(nonce.into(), secret_box);
    opened.map_err(|_| Error::BadKeyFile("does not open with that password"))
}

fn read(json: &[u8]) -> Result<Keypair> {
    let json: Value = serde_json::from_slice(json).map_err(|_| DAMAGED)?;
    if json["cryptoType"].as_u64().is_some_and(|kind| kind != SR25519) {
        return Err(Error::BadKeyFile("must hold an sr25519 key"));
    }
    let key = match (json["secretPhrase"].as_str(), json["secretSeed"].as_str()) {
        (Some(phrase), _) => keypair(phrase),
        (None, Some(seed)) => keypair(&format!("0x{}", seed.trim_start_matches("0x"))),
        (None, None) if json["privateKey"].is_string() => {
            return Err(Error::BadKeyFile("has no phrase or seed; regenerate the key from one"));
        }
        (None, None) => return Err(Error::BadKeyFile("holds only a public key, and cannot sign")),
    };
    let key = key.map_err(|_| DAMAGED)?;
    // The secret must fit the stated address, or we would sign as another account than the one that
    // its owner has funded.
    match json["ss58Address"].as_str().map(parse_address) {
        Some(Ok(stated)) if stated != account_of(&key) => {
            Err(Error::BadKeyFile("has a secret that does not belong to its address"))
        }
        _ => Ok(key),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::address;

    /// The `bittensor` 11.3.0 package wrote these files, from Substrate's public development
    /// phrase and from a seed of 32 bytes 0x11.
    fn file(name: &str) -> Vec<u8> {
        std::fs::read(format!("{}/tests/btcli/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
    }

    const OF_PHRASE: &str = "5DfhGyQdFobKM8NsWvEeAKk5EQQgYe9AydgJ7rMB6E1EqRzV";
    const OF_SEED: &str = "5DtDLm5rQHShDqojQpsvcN8tRXHVFaecfDoRet1SU6BFD9Fi";

    #[test]
    fn each_file_gives_the_address_that_btcli_shows() {
        for (name, kind, shown) in [
            ("hotkey", Wallet::Plain, OF_PHRASE),
            ("hotkey-from-seed", Wallet::Plain, OF_SEED),
            ("coldkey", Wallet::Encrypted, OF_PHRASE),
        ] {
            assert_eq!(Wallet::of(&file(name)), Some(kind));
            let key = keypair_from_wallet(&file(name), "correct horse").unwrap();
            assert_eq!(address(account_of(&key)), shown, "{name}");
        }
        assert_eq!(Wallet::of(include_bytes!("../tests/ferdie.json")), None);
        assert_eq!(Wallet::of(b"//Alice"), None);
    }

    #[test]
    fn each_fault_is_named() {
        let swapped = String::from_utf8(file("hotkey")).unwrap().replace(OF_PHRASE, OF_SEED);
        for (file, cause) in [
            (file("coldkey"), "does not open with that password"),
            (file("coldkey")[..20].to_vec(), "damaged"),
            (file("coldkeypub.txt"), "only a public key"),
            (file("hotkey-ed25519"), "sr25519"),
            (file("hotkey-from-private-key"), "no phrase or seed"),
            (swapped.into_bytes(), "does not belong to its address"),
            (b"$ANSIBLE_VAULT;1.1;AES256".to_vec(), "old encryption"),
        ] {
            assert!(Wallet::of(&file).is_some());
            let error = keypair_from_wallet(&file, "wrong").map(drop).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
