//! The page knows the reader's zone, but not how this chain writes money or accounts. So it gets
//! each time as a number, and each amount and account both as a value and as text.

use deferred_choice_client::{AddressFormat, Token};
use deferred_choice_interfaces::{AccountId, Balance, Timestamp};
use deferred_choice_review::{self as review, words};
use deferred_choice_view::soundness;
use serde::Serialize;

#[derive(Clone, Serialize)]
pub struct Account {
    hex: String,
    address: String,
}

#[derive(Clone, Serialize)]
pub struct Amount {
    units: String,
    text: String,
}

#[derive(Clone, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Span {
    Text(String),
    Time(Timestamp),
    Amount(Amount),
    Account(Account),
}

pub type Text = Vec<Span>;

#[derive(Serialize)]
pub struct Check {
    ok: bool,
    text: Text,
}

pub fn to_hex(bytes: impl AsRef<[u8]>) -> String {
    format!("0x{}", hex::encode(bytes))
}

/// Gives a phrase, such as an error, its capital and its full stop.
pub fn capitalised(phrase: impl Into<review::Text>) -> review::Text {
    let mut sentence = review::Text::default();
    for (position, span) in phrase.into().spans().iter().enumerate() {
        sentence += match span {
            review::Span::Words(words) if position == 0 => {
                let mut letters = words.chars();
                let first = letters.next().map(|first| first.to_ascii_uppercase());
                review::Span::Words(first.into_iter().chain(letters).collect())
            }
            span => span.clone(),
        };
    }
    sentence += ".";
    sentence
}

/// Writes values as one chain does.
#[derive(Clone)]
pub struct Writer {
    pub token: Token,
    pub addresses: AddressFormat,
}

impl Writer {
    pub fn account(&self, account: AccountId) -> Account {
        Account { hex: to_hex(account.0), address: self.addresses.show(account) }
    }

    pub fn amount(&self, amount: Balance) -> Amount {
        Amount { units: amount.to_string(), text: self.token.show(amount) }
    }

    pub fn text(&self, text: impl Into<review::Text>) -> Text {
        let span = |span: &review::Span| match *span {
            review::Span::Words(ref words) => Span::Text(words.clone()),
            review::Span::Time(at) => Span::Time(at),
            review::Span::Duration(ms) => Span::Text(words::duration(ms)),
            review::Span::Amount(amount) => Span::Amount(self.amount(amount)),
            review::Span::Account(account) => Span::Account(self.account(account)),
        };
        text.into().spans().iter().map(span).collect()
    }

    pub fn texts(&self, texts: impl IntoIterator<Item = review::Text>) -> Vec<Text> {
        texts.into_iter().map(|text| self.text(text)).collect()
    }

    pub fn checks(&self, checks: Vec<soundness::Check>) -> Vec<Check> {
        let check = |check| match check {
            soundness::Check::Passed(text) => {
                Check { ok: true, text: self.text(capitalised(text)) }
            }
            soundness::Check::Failed(text) => {
                Check { ok: false, text: self.text(capitalised(text)) }
            }
        };
        checks.into_iter().map(check).collect()
    }
}
