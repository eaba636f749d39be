//! People write money as `1.5 TAO`, but only the chain knows its token's decimals. An [`Amount`]
//! keeps what was written until it can be turned into the smallest unit.

use crate::{Error, Result, Token};
use deferred_choice_interfaces::Balance;
use std::str::FromStr;

/// A whole number of the chain's smallest unit, or a number and the token's symbol: `1.5 TAO`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Amount {
    digits: Balance,
    /// How many of the digits stand after the point.
    decimals: u32,
    symbol: Option<String>,
}

impl FromStr for Amount {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim();
        let (number, symbol) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        let (whole, fraction) =
            number.trim_end().split_once('.').unwrap_or((number.trim_end(), ""));
        let is_bare_fraction = symbol.is_empty() && number.contains('.');
        let fraction = fraction.trim_end_matches('0');
        match format!("{whole}{fraction}").parse() {
            Ok(digits) if !is_bare_fraction => Ok(Self {
                digits,
                decimals: u32::try_from(fraction.len()).unwrap_or(u32::MAX),
                symbol: (!symbol.is_empty()).then(|| symbol.to_owned()),
            }),
            _ => Err(Error::BadAmount(
                "an amount has the token's symbol, as in 1.5TAO, or is a whole number of the smallest unit".into(),
            )),
        }
    }
}

impl Amount {
    /// In the smallest unit of `token`. Nothing is rounded.
    pub fn resolve(&self, token: &Token) -> Result<Balance> {
        let Some(symbol) = &self.symbol else { return Ok(self.digits) };
        let own = &token.symbol;
        let zeros = u32::from(token.decimals).checked_sub(self.decimals);
        let cause =
            match zeros.map(|zeros| self.digits.checked_mul(Balance::checked_pow(10, zeros)?)) {
                _ if !symbol.eq_ignore_ascii_case(own) => {
                    format!("this chain counts in {own}, not in {symbol}")
                }
                Some(Some(amount)) => return Ok(amount),
                Some(None) => "the amount is too large".to_owned(),
                None => format!("{own} has only {} decimals", token.decimals),
            };
        Err(Error::BadAmount(cause))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_amount_is_exact_or_refused() {
        let token = Token { symbol: "TAO".into(), decimals: 9 };
        let read = |text: &str| text.parse::<Amount>()?.resolve(&token);
        for (text, amount) in [
            ("700", 700),
            ("1.5 TAO", 1_500_000_000),
            ("2tao", 2_000_000_000),
            (".000000001TAO", 1),
            ("0.0TAO", 0),
        ] {
            assert_eq!(read(text).unwrap(), amount);
            assert_eq!(read(&token.show(amount)).unwrap(), amount);
        }
        for (text, cause) in [
            ("1.0", "has the token's symbol"),
            ("-1", "whole number"),
            ("1,5 TAO", "whole number"),
            ("TAO", "whole number"),
            ("1 DOT", "counts in TAO, not in DOT"),
            ("1e3", "not in e3"),
            ("0.0000000001 TAO", "only 9 decimals"),
            (&format!("{} TAO", u128::MAX), "too large"),
        ] {
            assert!(read(text).unwrap_err().to_string().contains(cause), "{text}");
        }
    }
}
