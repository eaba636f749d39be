//! Money must come out the same on every machine, so an agreement has no floating point. Its
//! numbers are decimals with 18 places, and an operation that has no such result fails.

use crate::calendar;
use core::fmt;
use deferred_choice_interfaces::{Balance, Timestamp, Value};
use scale::{Decode, Encode};

/// The last millisecond of the year 9999. A later timer would hold money for ever.
pub const MAX_TIME: Timestamp = 253_402_300_799_999;

const SCALE: i128 = 10i128.pow(Number::DECIMALS as u32);

/// A decimal with 18 places, up to about ±1.7 × 10²⁰. Times and durations are in seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Number(pub i128);

impl Number {
    pub const DECIMALS: u8 = 18;
    pub const ZERO: Self = Self(0);
    pub const ONE: Self = Self(SCALE);
    pub const MIN: Self = Self(i128::MIN);
    pub const MAX: Self = Self(i128::MAX);

    /// A fixed-point value, cut toward zero after 18 places. `None` if it is too large.
    pub fn from_fixed(value: Value, decimals: u8) -> Option<Self> {
        rescale(value, decimals, Self::DECIMALS).map(Self)
    }

    /// The fixed-point value with `decimals`, cut toward zero. `None` if it is too large.
    pub fn to_fixed(self, decimals: u8) -> Option<Value> {
        rescale(self.0, Self::DECIMALS, decimals)
    }

    pub fn from_ms(ms: u64) -> Self {
        Self::from_fixed(ms.into(), 3).unwrap_or(Self::MAX)
    }

    /// A time or a duration, in which less than zero counts as zero. `None` past [`MAX_TIME`].
    pub fn to_ms(self) -> Option<u64> {
        u64::try_from(self.to_fixed(3)?.max(0)).ok().filter(|ms| *ms <= MAX_TIME)
    }

    /// An amount of a token with `decimals`, in whole tokens.
    pub fn from_balance(amount: Balance, decimals: u8) -> Option<Self> {
        Self::from_fixed(amount.try_into().ok()?, decimals)
    }

    /// Whole tokens, cut to the smallest unit. Less than zero counts as zero.
    pub fn to_balance(self, decimals: u8) -> Balance {
        self.max(Self::ZERO).to_fixed(decimals).map_or(Balance::MAX, Value::unsigned_abs)
    }

    pub fn checked_add(self, other: Self) -> Option<Self> {
        self.0.checked_add(other.0).map(Self)
    }

    pub fn checked_sub(self, other: Self) -> Option<Self> {
        self.0.checked_sub(other.0).map(Self)
    }

    pub fn checked_mul(self, other: Self) -> Option<Self> {
        product_over(self.0, other.0, SCALE).map(Self)
    }

    pub fn checked_div(self, other: Self) -> Option<Self> {
        product_over(self.0, SCALE, other.0).map(Self)
    }

    pub fn floor(self) -> Option<Self> {
        self.0.checked_sub(self.0.rem_euclid(SCALE)).map(Self)
    }

    /// The mean of the two, cut toward zero.
    pub fn mean(self, other: Self) -> Self {
        let (a, b) = (self.0, other.0);
        // A sum overflows only if both have one sign, and then no half is rounded the wrong way.
        let by_halves =
            || (a / 2).wrapping_add(b / 2).wrapping_add((a % 2).wrapping_add(b % 2) / 2);
        Self(a.checked_add(b).map_or_else(by_halves, |sum| sum / 2))
    }

    /// This time, that many whole months later in UTC. A day past the month's end becomes its last.
    pub fn add_months(self, months: Self) -> Option<Self> {
        let time = self.to_ms().filter(|_| self >= Self::ZERO)?;
        calendar::add_months(time, months.to_fixed(0)?.try_into().ok()?).map(Self::from_ms)
    }
}

impl From<bool> for Number {
    fn from(holds: bool) -> Self {
        Self(if holds { SCALE } else { 0 })
    }
}

/// Its digits, without an exponent or needless zeros.
impl fmt::Display for Number {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.0 < 0 { "-" } else { "" };
        let (whole, fraction) = ((self.0 / SCALE).unsigned_abs(), (self.0 % SCALE).unsigned_abs());
        let digits = alloc::format!("{sign}{whole}.{fraction:018}");
        formatter.pad(digits.trim_end_matches('0').trim_end_matches('.'))
    }
}

fn rescale(value: Value, from: u8, to: u8) -> Option<Value> {
    let factor = 10i128.checked_pow(from.abs_diff(to).into())?;
    if from <= to {
        value.checked_mul(factor)
    } else {
        value.checked_div(factor)
    }
}

/// `a * b / divisor`, cut toward zero. The product may have 256 bits.
fn product_over(a: i128, b: i128, divisor: i128) -> Option<i128> {
    let is_negative = (a < 0) ^ (b < 0) ^ (divisor < 0);
    let (a, b, divisor) = (a.unsigned_abs(), b.unsigned_abs(), divisor.unsigned_abs());
    // Long multiplication by the bits of `b`, which keeps the product as a quotient and a remainder.
    // The divisor is at most 2¹²⁷, so no sum of two remainders overflows.
    let (whole, part) = (a.checked_div(divisor)?, a.checked_rem(divisor)?);
    let (mut quotient, mut remainder) = (0u128, 0u128);
    let mut add = |double: bool| {
        let (more, rest) = if double { (quotient, remainder) } else { (whole, part) };
        let sum = remainder.wrapping_add(rest);
        let carry = sum >= divisor;
        remainder = if carry { sum.wrapping_sub(divisor) } else { sum };
        quotient = quotient.checked_add(more)?.checked_add(carry.into())?;
        Some(quotient)
    };
    let mut size = 0;
    for bit in (0..u128::BITS.saturating_sub(b.leading_zeros())).rev() {
        size = add(true)?;
        if (b >> bit) & 1 == 1 {
            size = add(false)?;
        }
    }
    if is_negative {
        0i128.checked_sub_unsigned(size)
    } else {
        size.try_into().ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_product_that_fits_128_bits_agrees_with_the_machines_own() {
        let numbers = [0, 1, -1, 2, 3, -7, 999, SCALE - 1, SCALE, -SCALE - 1, i64::MAX.into()];
        for (a, b) in numbers.into_iter().flat_map(|a| numbers.map(|b| (a, b))) {
            for divisor in numbers.into_iter().chain([i128::MIN, i128::MAX]) {
                assert_eq!(product_over(a, b, divisor), (a * b).checked_div(divisor));
            }
        }
    }

    #[test]
    fn a_wider_product_is_exact_up_to_the_last_number() {
        for number in [Number::MAX, Number::MIN] {
            assert_eq!(number.checked_mul(Number::ONE), Some(number));
            assert_eq!(number.checked_div(number), Some(Number::ONE));
            assert_eq!(number.checked_mul(Number(SCALE + 1)), None);
        }
        assert_eq!(Number::MIN.checked_mul(Number(-SCALE)), None);
    }
}
