//! Balances are whole numbers of a tiny unit, which people cannot read. A [`Token`] has the chain's
//! symbol and decimals, and writes an amount with them.

use deferred_choice_interfaces::Balance;
use serde::Serialize;
use serde_json::Value;

/// A balance has 39 digits.
const MAX_DECIMALS: u64 = 38;
const MAX_SYMBOL_CHARS: usize = 16;

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Token {
    pub symbol: String,
    pub decimals: u8,
}

impl Token {
    /// From a node's `tokenSymbol` and `tokenDecimals`. One that lacks either counts in `units`.
    pub fn read(symbol: Option<&Value>, decimals: Option<&Value>) -> Self {
        // A chain with several tokens lists its own first.
        let [symbol, decimals] = [symbol, decimals].map(|it| it.map(|it| it.get(0).unwrap_or(it)));
        let decimals = decimals.and_then(Value::as_u64).filter(|it| *it <= MAX_DECIMALS);
        match symbol.and_then(Value::as_str).zip(decimals) {
            Some((symbol, decimals)) => {
                let plain = symbol.chars().filter(|it| !it.is_control()).take(MAX_SYMBOL_CHARS);
                Self { symbol: plain.collect(), decimals: decimals as u8 }
            }
            None => Self { symbol: "units".into(), decimals: 0 },
        }
    }

    /// An amount in the smallest unit, as in `0.00135 TAO`.
    pub fn show(&self, amount: Balance) -> String {
        format!("{} {}", with_point(amount, self.decimals), self.symbol)
    }
}

/// A number of which the last `decimals` digits stand after the point, without needless zeros.
pub fn with_point(number: u128, decimals: u8) -> String {
    let digits = format!("{number:0width$}", width = usize::from(decimals) + 1);
    let (whole, fraction) = digits.split_at(digits.len() - usize::from(decimals));
    format!("{whole}.{}", fraction.trim_end_matches('0')).trim_end_matches('.').to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    #[test]
    fn amounts_keep_every_digit_and_odd_properties_give_the_smallest_unit() {
        for (symbol, decimals, amount, text) in [
            (json!("TAO"), json!(9), 1_350_000, "0.00135 TAO"),
            (json!("TAO"), json!(9), 20_000_000_000, "20 TAO"),
            (json!(["PEN", "DOT"]), json!([12, 10]), 0, "0 PEN"),
            (json!("A\u{1b}B"), json!(0), 100, "100 AB"),
            (json!("X"), json!(300), 100, "100 units"),
            (json!(null), json!(9), 100, "100 units"),
        ] {
            assert_eq!(Token::read(Some(&symbol), Some(&decimals)).show(amount), text);
        }
    }
}
