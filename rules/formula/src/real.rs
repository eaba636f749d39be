//! A formula computes with an agreement's numbers, which have 18 places. That is too few for `exp`:
//! a mean kinetic temperature averages values near 10⁻¹⁶, and takes their logarithm. So a [`Real`]
//! that comes from `exp` keeps 60 places, as does all that is computed from it.

use crate::{exponential, signal::Missing};
use deferred_choice_agreement::Number;
use deferred_choice_interfaces::Value;
use num_bigint::{BigInt, Sign};
use std::{borrow::Cow, cmp::Ordering, sync::LazyLock};

const FINE_DECIMALS: u8 = 60;

static FINE_ONE: LazyLock<BigInt> = LazyLock::new(|| power_of_ten(FINE_DECIMALS));

/// The last place of a [`Number`], in fine units.
static PLAIN_UNIT: LazyLock<BigInt> =
    LazyLock::new(|| power_of_ten(FINE_DECIMALS - Number::DECIMALS));

static FINE_MAX: LazyLock<BigInt> = LazyLock::new(|| &*PLAIN_UNIT * Number::MAX.0);

pub type Evaluated = Result<Real, Missing>;

/// Both kinds have the same range.
#[derive(Clone, Debug)]
pub enum Real {
    Plain(Number),
    Fine(BigInt),
}

fn power_of_ten(exponent: u8) -> BigInt {
    BigInt::from(10).pow(exponent.into())
}

pub fn plain(number: Option<Number>) -> Evaluated {
    number.map(Real::Plain).ok_or(Missing::Overflow)
}

fn fine(units: BigInt) -> Evaluated {
    let fits = units.magnitude() <= FINE_MAX.magnitude();
    fits.then_some(Real::Fine(units)).ok_or(Missing::Overflow)
}

/// Whether a quotient that was cut toward zero must grow by one, to be rounded half to even.
fn rounds_away(rest_against_half: Ordering, is_odd: bool) -> bool {
    rest_against_half.is_gt() || (rest_against_half.is_eq() && is_odd)
}

impl Real {
    pub const ZERO: Self = Self::Plain(Number::ZERO);

    fn units(&self) -> Cow<'_, BigInt> {
        match self {
            Self::Plain(number) => Cow::Owned(&*PLAIN_UNIT * number.0),
            Self::Fine(units) => Cow::Borrowed(units),
        }
    }

    fn combine(
        &self,
        other: &Self,
        of_plain: fn(Number, Number) -> Option<Number>,
        of_fine: fn(&BigInt, &BigInt) -> BigInt,
    ) -> Evaluated {
        match (self, other) {
            (Self::Plain(a), Self::Plain(b)) => plain(of_plain(*a, *b)),
            _ => fine(of_fine(&self.units(), &other.units())),
        }
    }

    pub fn compare(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Plain(a), Self::Plain(b)) => a.cmp(b),
            _ => self.units().cmp(&other.units()),
        }
    }

    pub fn is_true(&self) -> bool {
        self.compare(&Self::ZERO).is_ne()
    }

    pub fn plus(&self, other: &Self) -> Evaluated {
        self.combine(other, Number::checked_add, |a, b| a + b)
    }

    pub fn minus(&self, other: &Self) -> Evaluated {
        self.combine(other, Number::checked_sub, |a, b| a - b)
    }

    pub fn times(&self, other: &Self) -> Evaluated {
        self.combine(other, Number::checked_mul, |a, b| a * b / &*FINE_ONE)
    }

    pub fn over(&self, other: &Self) -> Evaluated {
        if !other.is_true() {
            return Err(Missing::DivisionByZero);
        }
        self.combine(other, Number::checked_div, |a, b| a * &*FINE_ONE / b)
    }

    pub fn mean(&self, other: &Self) -> Evaluated {
        self.combine(other, |a, b| Some(a.mean(b)), |a, b| (a + b) / 2)
    }

    pub fn floor(&self) -> Evaluated {
        match self {
            Self::Plain(number) => plain(number.floor()),
            Self::Fine(units) => {
                let rest = units % &*FINE_ONE;
                let below = if rest.sign() == Sign::Minus { rest + &*FINE_ONE } else { rest };
                fine(units - below)
            }
        }
    }

    pub fn exp(&self) -> Evaluated {
        fine(exponential::exp(&self.units(), &FINE_ONE).ok_or(Missing::Overflow)?)
    }

    pub fn ln(&self) -> Evaluated {
        let logarithm = exponential::ln(&self.units(), &FINE_ONE, Number::ONE.0);
        plain(logarithm.ok_or(Missing::Logarithm)?.try_into().ok().map(Number))
    }

    /// Cut toward zero after 18 places.
    pub fn to_number(&self) -> Option<Number> {
        match self {
            Self::Plain(number) => Some(*number),
            Self::Fine(units) => (units / &*PLAIN_UNIT).try_into().ok().map(Number),
        }
    }

    /// In fixed point, rounded half to even. `decimals` is 18 at most.
    pub fn rounded(&self, decimals: u8) -> Option<Value> {
        let (cut, is_away, sign) = match self {
            Self::Plain(Number(units)) => {
                let unit = 10i128.pow((Number::DECIMALS - decimals).into());
                let (cut, rest) = (units / unit, units % unit);
                (cut, rounds_away((2 * rest.abs()).cmp(&unit), cut & 1 == 1), units.signum())
            }
            Self::Fine(units) => {
                let unit = power_of_ten(FINE_DECIMALS - decimals);
                let (cut, twice_rest) = (Value::try_from(units / &unit).ok()?, units % &unit * 2u8);
                let is_away =
                    rounds_away(twice_rest.magnitude().cmp(unit.magnitude()), cut & 1 == 1);
                (cut, is_away, if units.sign() == Sign::Minus { -1 } else { 1 })
            }
        };
        if is_away { cut.checked_add(sign) } else { Some(cut) }
    }
}

/// An exact sum, from which a value can be taken out again. It may pass the range of a number, so
/// that its result never depends on what it held before.
#[derive(Clone, Debug, Default)]
pub struct Total {
    /// The plain values add up to `low` + `wraps` × 2¹²⁸.
    low: i128,
    wraps: i64,
    fine: BigInt,
    fine_count: u64,
}

impl Total {
    pub fn add(&mut self, value: &Real) {
        match value {
            Real::Plain(Number(units)) => {
                let (low, has_wrapped) = self.low.overflowing_add(*units);
                self.low = low;
                self.wraps += if has_wrapped { units.signum() as i64 } else { 0 };
            }
            Real::Fine(units) => {
                self.fine += units;
                self.fine_count += 1;
            }
        }
    }

    pub fn remove(&mut self, value: &Real) {
        match value {
            Real::Plain(Number(units)) => {
                let (low, has_wrapped) = self.low.overflowing_sub(*units);
                self.low = low;
                self.wraps -= if has_wrapped { units.signum() as i64 } else { 0 };
            }
            Real::Fine(units) => {
                self.fine -= units;
                self.fine_count -= 1;
            }
        }
    }

    /// The sum divided by `divisor`, cut toward zero.
    pub fn over(&self, divisor: u64) -> Evaluated {
        let wide = || (BigInt::from(self.wraps) << 128u8) + self.low;
        match (self.fine_count, self.wraps) {
            (0, 0) => Ok(Real::Plain(Number(self.low / i128::from(divisor)))),
            (0, _) => plain((wide() / divisor).try_into().ok().map(Number)),
            _ => fine((wide() * &*PLAIN_UNIT + &self.fine) / divisor),
        }
    }
}
