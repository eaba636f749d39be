//! A processor's `exp` and `ln` differ in their last digits, and two providers must agree on all of
//! them. These sum the usual series in whole numbers, so they give one result on every machine.

use num_bigint::{BigInt, Sign};
use std::sync::LazyLock;

/// The binary places of the numbers in here. A result of `exp` has up to 81 digits, or 270 bits.
const BITS: u64 = 320;

/// `exp` halves its argument this often, so that its series is short, and then squares as often.
const HALVINGS: u64 = 12;

/// `ln` keeps 18 places, so its series can stop at terms below 2⁻¹⁰⁰.
const LN_BITS: u64 = 100;

static ONE: LazyLock<BigInt> = LazyLock::new(|| BigInt::from(1) << BITS);
static LN_2: LazyLock<BigInt> = LazyLock::new(|| ln_near_one(&(&*ONE << 1), BITS));

fn product(a: &BigInt, b: &BigInt) -> BigInt {
    (a * b) >> BITS
}

/// The whole number nearest to `number` / 2^`bits`.
fn rounded(number: BigInt, bits: u64) -> BigInt {
    ((number >> (bits - 1)) + 1) >> 1
}

/// ln x = 2 (z + z³/3 + z⁵/5 + …), with z = (x − 1) / (x + 1), for x from 1 to 2.
fn ln_near_one(x: &BigInt, wanted_bits: u64) -> BigInt {
    let mut power = ((x - &*ONE) << BITS) / (x + &*ONE);
    let square = product(&power, &power);
    let (mut sum, mut odd) = (BigInt::ZERO, 1u32);
    while power.bits() > BITS - wanted_bits {
        sum += &power / odd;
        (power, odd) = (product(&power, &square), odd + 2);
    }
    sum << 1
}

/// e^(`x` / `scale`) in units of 1 / `scale`. `None` if the argument is above 100.
pub fn exp(x: &BigInt, scale: &BigInt) -> Option<BigInt> {
    let x = (x << BITS) / scale;
    if x > &*ONE * 100 {
        return None;
    } else if x < &*ONE * -200 {
        return Some(BigInt::ZERO);
    }
    // x = k ln 2 + r, where r is not below zero, so that every term of the series is positive.
    let k = i64::try_from(&x / &*LN_2).ok()? - i64::from(x.sign() == Sign::Minus);
    let r = (x - &*LN_2 * k) >> HALVINGS;
    let (mut sum, mut term, mut n) = (BigInt::ZERO, ONE.clone(), 1u32);
    while term.sign() == Sign::Plus {
        sum += &term;
        (term, n) = (product(&term, &r) / n, n + 1);
    }
    for _ in 0..HALVINGS {
        sum = product(&sum, &sum);
    }
    Some(rounded(sum * scale, BITS.checked_add_signed(-k)?))
}

/// ln(`x` / `scale`) in units of 1 / `result_scale`. `None` unless `x` is above zero.
pub fn ln(x: &BigInt, scale: &BigInt, result_scale: i128) -> Option<BigInt> {
    if x.sign() != Sign::Plus {
        return None;
    }
    // x = m × 2^k, with m from 1 to 2.
    let x = (x << (2 * BITS)) / scale;
    let excess = x.bits().checked_sub(BITS + 1)?;
    let k = i128::from(excess) - i128::from(BITS);
    let logarithm = ln_near_one(&(x >> excess), LN_BITS) + &*LN_2 * k;
    Some(rounded(logarithm * result_scale, BITS))
}
