//! A terminal needs a sentence as one string. A [`Style`] says how to write the values in it.

use deferred_choice_client::{AddressFormat, Token};
use deferred_choice_interfaces::{Timestamp, Value};
use deferred_choice_review::{Span, Text};

pub struct Style {
    pub time: fn(Timestamp) -> String,
    pub duration: fn(u64) -> String,
    pub addresses: AddressFormat,
    pub token: Token,
}

impl Style {
    pub fn write(&self, text: &Text) -> String {
        let write = |span: &Span| match span {
            Span::Words(words) => words.clone(),
            Span::Time(at) => (self.time)(*at),
            Span::Duration(ms) => (self.duration)(*ms),
            Span::Amount(amount) => self.token.show(*amount),
            Span::Account(account) => self.addresses.show(*account),
        };
        text.spans().iter().map(write).collect()
    }
}

/// An oracle's value, of which the last `decimals` digits stand after the point.
pub fn decimal(value: Value, decimals: u8) -> String {
    let sign = if value < 0 { "-" } else { "" };
    format!("{sign}{}", deferred_choice_client::with_point(value.unsigned_abs(), decimals))
}

/// The hash by which parties compare terms, or code.
pub fn show_hash(hash: [u8; 32]) -> String {
    format!("0x{}", hex::encode(hash))
}
