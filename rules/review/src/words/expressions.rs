//! Words have no rules of precedence, so an expression in words could be read in two ways. Sums and
//! products keep their signs here, and each phrase inside another gets parentheses.

use super::{
    names::{self, list},
    quantities::value,
};
use deferred_choice_agreement::{
    Number,
    expression::{Comparison, Expression, Operation, Unit},
    terms::Terms,
};

/// How tightly a phrase holds together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Binding {
    Loose,
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Word,
}

struct Phrase {
    text: String,
    binding: Binding,
    operation: Operation,
}

impl Phrase {
    /// Its text, in parentheses unless it binds at least so tightly.
    fn within(&self, binding: Binding) -> String {
        if self.binding >= binding { self.text.clone() } else { format!("({})", self.text) }
    }
}

/// Such as "cover * (the lesser of 1 and level / 7)".
pub fn expression(terms: &Terms, expression: &Expression) -> String {
    phrase(terms, expression).map_or("?".into(), |it| it.text)
}

/// An expression inside a sentence, where a bare number stands for a `unit`.
pub fn operand(terms: &Terms, expression: &Expression, unit: Unit) -> String {
    let Some(phrase) = phrase(terms, expression) else { return "?".into() };
    match (phrase.operation, phrase.operation.literal()) {
        (Operation::Literal { unit: Unit::Plain, .. }, Some(number)) => value(number, unit),
        (_, Some(_)) => phrase.text,
        _ => phrase.within(Binding::Sum),
    }
}

fn phrase(terms: &Terms, expression: &Expression) -> Option<Phrase> {
    expression.fold(&mut |operation, operands| {
        let (text, binding) = words(terms, operation, operands);
        Phrase { text, binding, operation }
    })
}

fn words(terms: &Terms, operation: Operation, operands: &[Phrase]) -> (String, Binding) {
    use {Binding as B, Operation as Op};
    let at =
        |index: usize, binding| operands.get(index).map_or("?".into(), |it| it.within(binding));
    let infix = |sign, left, right| (format!("{} {sign} {}", at(0, left), at(1, right)), left);
    let of_all = |two, more| {
        let which = if operands.len() == 2 { two } else { more };
        (format!("the {which} of {}", list(operands.iter().map(|it| it.within(B::Sum)))), B::Loose)
    };
    match operation {
        Op::Literal { unit, .. } => {
            let text = operation.literal().map_or("?".into(), |number| value(number, unit));
            let binding = if text.contains(" and ") { B::Loose } else { B::Word };
            (text, binding)
        }
        Op::Name(name) => (names::name(terms, name), B::Word),
        Op::Variable(variable) => (names::variable(terms, variable), B::Word),
        Op::Stake(party) => (format!("{}'s stake", names::party(terms, party)), B::Word),
        Op::Now => ("that moment".into(), B::Word),
        Op::Activation => ("the launch".into(), B::Word),
        Op::Negate => (format!("-{}", at(0, B::Word)), B::Product),
        Op::Not => (format!("not {}", at(0, B::Word)), B::Comparison),
        Op::Abs => (format!("{} without its sign", at(0, B::Word)), B::Loose),
        Op::Floor => (format!("{} rounded down", at(0, B::Word)), B::Loose),
        Op::Add => infix("+", B::Sum, B::Product),
        Op::Subtract => infix("-", B::Sum, B::Product),
        Op::Multiply => infix("*", B::Product, B::Word),
        Op::Divide => infix("/", B::Product, B::Word),
        Op::And => infix("and", B::And, B::And),
        Op::Or => (format!("{} or {}", at(0, B::Comparison), at(1, B::Comparison)), B::Or),
        Op::Compare(comparison) => {
            let right = word_for_value(terms, operands).unwrap_or_else(|| at(1, B::Sum));
            (format!("{} {} {right}", at(0, B::Sum), verb(comparison)), B::Comparison)
        }
        Op::AddMonths => (format!("{} months after {}", at(1, B::Word), at(0, B::Word)), B::Loose),
        Op::If => {
            (format!("{} if {}, else {}", at(1, B::Sum), at(0, B::Or), at(2, B::Sum)), B::Loose)
        }
        Op::Min(_) => of_all("lesser", "least"),
        Op::Max(_) => of_all("greater", "greatest"),
        Op::Median(_) => of_all("median", "median"),
    }
}

fn verb(comparison: Comparison) -> &'static str {
    match comparison {
        Comparison::Less => "is below",
        Comparison::AtMost => "is at most",
        Comparison::Equal => "is",
        Comparison::Unequal => "is not",
        Comparison::AtLeast => "is at least",
        Comparison::Greater => "is above",
    }
}

/// The word for the number that a variable is compared with, if it takes words.
fn word_for_value(terms: &Terms, sides: &[Phrase]) -> Option<String> {
    let [Phrase { operation: Operation::Variable(variable), .. }, right] = sides else {
        return None;
    };
    let number = right.operation.literal().filter(|it| it.floor() == Some(*it))?;
    let position = usize::try_from(number.0 / Number::ONE.0).ok()?;
    Some(format!("{:?}", terms.variables.get(usize::from(*variable))?.words.get(position)?))
}
