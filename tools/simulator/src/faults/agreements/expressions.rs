//! Random terms need expressions that mostly give a few tokens or a few milliseconds, and now and
//! then fail. This draws them.

use crate::random::Dice;
use deferred_choice_agreement::expression::{
    Comparison, Expression, NameIndex, Operation, Unit, VariableIndex,
};
use rand::Rng;

/// The parameters: an amount, and a duration.
pub const SIZE: NameIndex = 0;
pub const SPAN: NameIndex = 1;
/// The names that the terms write.
pub const WRITTEN: [NameIndex; 2] = [2, 3];

/// A variable's values are whole numbers up to this.
pub const HIGHEST_VALUE: u8 = 5;

const COMPARISONS: [Comparison; 6] = [
    Comparison::AtLeast,
    Comparison::Greater,
    Comparison::Equal,
    Comparison::Less,
    Comparison::AtMost,
    Comparison::Unequal,
];

pub fn pick<T: Copy>(dice: &mut Dice, options: &[T]) -> T {
    // A `usize` would give other numbers on a 32-bit machine.
    options[dice.gen_range(0..options.len() as u32) as usize]
}

pub fn leaf(operation: Operation) -> Expression {
    Expression(vec![operation])
}

fn apply(operation: Operation, operands: impl IntoIterator<Item = Expression>) -> Expression {
    Expression(operands.into_iter().flat_map(|it| it.0).chain([operation]).collect())
}

fn literal(digits: u128, decimals: u8) -> Expression {
    leaf(Operation::Literal { digits, decimals, unit: Unit::Plain })
}

pub fn whole(number: u8) -> Expression {
    literal(number.into(), 0)
}

/// A time or a duration.
pub fn milliseconds(ms: u64) -> Expression {
    literal(ms.into(), 3)
}

/// What an expression may name where it stands.
#[derive(Clone, Copy)]
pub struct Vocabulary {
    pub parties: u8,
    pub variables: u8,
}

impl Vocabulary {
    /// For what is worked out when a state is entered.
    pub fn without_variables(self) -> Self {
        Self { variables: 0, ..self }
    }

    fn atom(self, dice: &mut Dice) -> Expression {
        match dice.gen_range(0..if self.variables > 0 { 13u8 } else { 10 }) {
            0..=2 => whole(dice.gen_range(0..=HIGHEST_VALUE)),
            3 => literal(dice.gen_range(1..50), 1),
            4 => leaf(Operation::Name(SIZE)),
            5 | 6 => leaf(Operation::Name(pick(dice, &WRITTEN))),
            7 | 8 => leaf(Operation::Stake(dice.gen_range(0..self.parties))),
            9 => {
                let times = [leaf(Operation::Now), leaf(Operation::Activation)];
                apply(Operation::Multiply, [apply(Operation::Subtract, times), whole(100)])
            }
            _ if self.variables >= 3 && dice.gen_bool(0.7) => {
                let all = (0..self.variables).map(|it| leaf(Operation::Variable(it)));
                apply(Operation::Median(self.variables), all)
            }
            _ => leaf(Operation::Variable(dice.gen_range(0..self.variables))),
        }
    }

    /// A number, with at most `depth` operations on the way to any of its atoms.
    pub fn number(self, dice: &mut Dice, depth: u8) -> Expression {
        use Operation::*;
        let Some(depth) = depth.checked_sub(1).filter(|_| dice.gen_bool(0.55)) else {
            return self.atom(dice);
        };
        let operation = match dice.gen_range(0..40u8) {
            0..=11 => Add,
            12..=15 => Subtract,
            16..=20 => Multiply,
            21..=23 => Divide,
            24..=31 => pick(dice, &[Min(2), Max(2), Min(3), Median(2), Median(3)]),
            32..=34 => pick(dice, &[Negate, Abs, Floor]),
            35..=38 => {
                let test = self.test(dice);
                return apply(If, [test, self.number(dice, depth), self.number(dice, depth)]);
            }
            // This overflows unless the atom is less than 2.
            _ => {
                let large = || literal(10u128.pow(20), 0);
                return apply(Divide, [apply(Multiply, [self.atom(dice), large()]), large()]);
            }
        };
        let operands: Vec<_> = (0..operation.arity()).map(|_| self.number(dice, depth)).collect();
        apply(operation, operands)
    }

    /// A number that is seldom zero, since a payment of nothing shows nothing.
    pub fn amount(self, dice: &mut Dice) -> Expression {
        let number = self.number(dice, 2);
        if dice.gen_bool(0.6) { apply(Operation::Add, [number, whole(1)]) } else { number }
    }

    pub fn test(self, dice: &mut Dice) -> Expression {
        joined(dice, &mut |dice| {
            let comparison = pick(dice, &COMPARISONS);
            apply(Operation::Compare(comparison), [self.atom(dice), self.atom(dice)])
        })
    }

    /// A number, taken as that many milliseconds.
    pub fn duration(self, dice: &mut Dice) -> Expression {
        apply(Operation::Multiply, [self.number(dice, 1), milliseconds(1)])
    }

    /// What a condition on `variable` waits for.
    pub fn condition(self, dice: &mut Dice, variable: VariableIndex) -> Expression {
        joined(dice, &mut |dice| {
            if dice.gen_bool(0.6) {
                return compare(variable, Comparison::AtLeast, dice.gen_range(2..=HIGHEST_VALUE));
            }
            let threshold = self.without_variables().number(dice, 1);
            let mut sides = [leaf(Operation::Variable(variable)), threshold];
            if dice.gen_bool(0.3) {
                sides.reverse();
            }
            apply(Operation::Compare(pick(dice, &COMPARISONS)), sides)
        })
    }
}

pub fn compare(variable: VariableIndex, comparison: Comparison, with: u8) -> Expression {
    apply(Operation::Compare(comparison), [leaf(Operation::Variable(variable)), whole(with)])
}

/// Mostly one test, and sometimes its opposite or two together.
fn joined(dice: &mut Dice, test: &mut dyn FnMut(&mut Dice) -> Expression) -> Expression {
    match dice.gen_range(0..12u8) {
        0 => apply(Operation::Not, [test(dice)]),
        1 => apply(Operation::And, [test(dice), test(dice)]),
        2 => apply(Operation::Or, [test(dice), test(dice)]),
        _ => test(dice),
    }
}
