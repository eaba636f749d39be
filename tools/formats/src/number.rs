//! A float would change a threshold such as `0.1`, and with it the winner. A [`Decimal`] is exact,
//! and becomes a fixed-point value only if no digit is lost.

use crate::error::quote;
use bigdecimal::{BigDecimal, RoundingMode, ToPrimitive};
use deferred_choice_interfaces::Value;
use std::fmt;

const MAX_CHARACTERS: usize = 100;
const MAX_EXPONENT: i64 = 400;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Decimal(BigDecimal);

impl Decimal {
    /// Reads digits with an optional sign, point and exponent.
    pub fn parse(text: &str) -> Result<Self, String> {
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let digits = mantissa.strip_prefix(['+', '-']).unwrap_or(mantissa).replacen('.', "", 1);
        let plain = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
        match exponent.parse::<i64>() {
            _ if text.len() > MAX_CHARACTERS => {
                Err(format!("a number has at most {MAX_CHARACTERS} characters"))
            }
            Ok(exponent) if plain && !(-MAX_EXPONENT..=MAX_EXPONENT).contains(&exponent) => {
                Err(format!("{} is out of range", quote(text)))
            }
            Ok(exponent) if plain => match digits.parse::<i128>() {
                Ok(digits) => {
                    let decimals =
                        mantissa.bytes().skip_while(|byte| *byte != b'.').skip(1).count();
                    let digits = if mantissa.starts_with('-') { -digits } else { digits };
                    Ok(Self::scaled(digits, decimals as i64 - exponent))
                }
                Err(_) => {
                    let number = text.parse::<BigDecimal>().map_err(|error| error.to_string())?;
                    Ok(Self(number.normalized()))
                }
            },
            _ => Err(format!("{} is not a number", quote(text))),
        }
    }

    /// Normalises without big numbers, which would take a quarter of the time to read a long file.
    fn scaled(mut digits: i128, mut scale: i64) -> Self {
        while digits != 0 && digits % 10 == 0 {
            (digits, scale) = (digits / 10, scale - 1);
        }
        Self(BigDecimal::new(digits.into(), if digits == 0 { 0 } else { scale }))
    }

    pub fn from_fixed(value: Value, decimals: u8) -> Self {
        Self::scaled(value, decimals.into())
    }

    /// The digits that it needs after the point.
    pub fn decimals(&self) -> u8 {
        self.0.fractional_digit_count().clamp(0, u8::MAX.into()) as u8
    }

    /// The fixed-point form, if it is exact and fits.
    pub fn to_fixed(&self, decimals: u8) -> Result<Value, String> {
        if self.decimals() > decimals {
            return Err(format!("{self} has more than {decimals} decimals, and would be rounded"));
        }
        let (digits, _) = self.0.with_scale(decimals.into()).into_bigint_and_exponent();
        digits
            .to_i128()
            .ok_or_else(|| format!("{self} is too large for 128 bits with {decimals} decimals"))
    }

    /// The nearest number with `decimals`, a half going to the even digit.
    pub fn rounded(&self, decimals: u8) -> Self {
        if self.0.fractional_digit_count() <= decimals.into() {
            return self.clone();
        }
        Self(self.0.with_scale_round(decimals.into(), RoundingMode::HalfEven).normalized())
    }

    pub(crate) fn approximately(&self) -> f64 {
        self.0.to_f64().unwrap_or_default()
    }

    pub(crate) fn product(&self, other: &Self) -> Self {
        Self((&self.0 * &other.0).normalized())
    }

    pub(crate) fn times(&self, factor: i64) -> Self {
        Self((&self.0 * BigDecimal::from(factor)).normalized())
    }
}

impl From<i128> for Decimal {
    fn from(whole: i128) -> Self {
        Self::from_fixed(whole, 0)
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0.to_plain_string())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fixed(text: &str, decimals: u8) -> Result<Value, String> {
        Decimal::parse(text)?.to_fixed(decimals)
    }

    #[test]
    fn a_short_number_is_read_as_a_long_one_is() {
        let mantissas = ["0", "0.00", ".5", "5.", "7", "1200", "012.300", "0.0010"];
        let edges = ["9223372036854775807", "922337203685477580.8", "10000000000000000000"];
        let (widest, too_wide) = (i128::MAX.to_string(), i128::MIN.unsigned_abs().to_string());
        for mantissa in mantissas.into_iter().chain(edges).chain([&*widest, &*too_wide]) {
            for sign in ["", "+", "-"] {
                for exponent in ["", "e0", "E+3", "e-2", "e400", "e-400"] {
                    let text = format!("{sign}{mantissa}{exponent}");
                    let long = text.parse::<BigDecimal>().unwrap().normalized();
                    let short = Decimal::parse(&text).unwrap().0;
                    assert_eq!(short.as_bigint_and_scale(), long.as_bigint_and_scale(), "{text}");
                }
            }
        }
    }

    #[test]
    fn conversion_is_exact() {
        assert_eq!(fixed("0.1", 18), Ok(100_000_000_000_000_000));
        assert_eq!(fixed("-1.250E+1", 1), Ok(-125));
        assert_eq!(fixed("+.5", 1), Ok(5));
        assert_eq!(fixed("5.", 0), Ok(5));
        assert_eq!(fixed("0.000", 0), Ok(0));
        assert_eq!(fixed(&i128::MIN.to_string(), 0), Ok(i128::MIN));
    }

    #[test]
    fn what_is_not_exact_is_refused() {
        assert_eq!(
            fixed("8.55", 1),
            Err("8.55 has more than 1 decimals, and would be rounded".into())
        );
        assert!(fixed("2e38", 0).unwrap_err().contains("too large"));
        assert_eq!(fixed("1e999999999", 0), Err("`1e999999999` is out of range".into()));
        for text in ["", "nan", "inf", "1.2.3", "--1", "1e", "1_0", ".", "1.-2"] {
            assert_eq!(fixed(text, 0), Err(format!("`{text}` is not a number")));
        }
    }
}
