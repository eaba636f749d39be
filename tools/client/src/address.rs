//! Each chain writes an account in an SS58 form of its own. These functions read and write those.

use crate::{Error, Result};
use deferred_choice_interfaces::AccountId;

/// No address is longer, and Base58 takes quadratic time.
const MAX_ADDRESS_CHARS: usize = 64;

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
        bytes.extend(checksum(&bytes));
        bs58::encode(bytes).into_string()
    }
}

fn checksum(bytes: &[u8]) -> [u8; 2] {
    let [first, second, ..] = *blake2b_simd::blake2b(&[b"SS58PRE", bytes].concat()).as_array();
    [first, second]
}

fn from_ss58(text: &str) -> Option<[u8; 32]> {
    let text = Some(text).filter(|it| it.len() <= MAX_ADDRESS_CHARS)?;
    let bytes = bs58::decode(text).into_vec().ok()?;
    let (body, stated) = bytes.split_last_chunk::<2>()?;
    let (prefix, account) = body.split_last_chunk::<32>()?;
    (matches!(prefix, [0..64] | [64..128, _]) && *stated == checksum(body)).then_some(*account)
}

/// Reads an address in any chain's SS58 form, or as `0x` and 64 hex digits.
pub fn parse_address(text: &str) -> Result<AccountId> {
    let bytes = match text.strip_prefix("0x") {
        Some(digits) => hex::FromHex::from_hex(digits).ok(),
        None => from_ss58(text),
    };
    bytes.map(AccountId).ok_or_else(|| Error::BadAddress(text.to_owned()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{account_of, keypair};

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
            let mistyped = format!("{}2{}", &text[..9], &text[10..]);
            for damaged in [&text[1..], &format!("{text}1"), &mistyped] {
                assert!(parse_address(damaged).is_err(), "{damaged}");
            }
        }
    }
}
