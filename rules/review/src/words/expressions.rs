//! Words have no rules of precedence, so an expression in words could be read in two ways. Sums and
//! products keep their signs here, and each phrase inside another gets parentheses.

use super::{names, quantities::quantity};
use crate::{Text, text};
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
    text: Text,
    binding: Binding,
    operation: Operation,
}

impl Phrase {
    /// Its text, in parentheses unless it binds at least so tightly.
    fn within(&self, binding: Binding) -> Text {
        if self.binding >= binding { self.text.clone() } else { text!("({})", self.text.clone()) }
    }
}

/// Such as "cover * (the lesser of 1 and level / 7)".
pub fn expression(terms: &Terms, expression: &Expression) -> String {
    whole(terms, expression).to_string()
}

/// An expression that needs no parentheses where it stands.
pub fn whole(terms: &Terms, expression: &Expression) -> Text {
    phrase(terms, expression).map_or("?".into(), |it| it.text)
}

/// An expression inside a sentence, where a bare number stands for a `unit`.
pub fn operand(terms: &Terms, expression: &Expression, unit: Unit) -> Text {
    let Some(phrase) = phrase(terms, expression) else { return "?".into() };
    match (phrase.operation, phrase.operation.literal()) {
        (Operation::Literal { unit: Unit::Plain, .. }, Some(number)) => quantity(number, unit),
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

fn words(terms: &Terms, operation: Operation, operands: &[Phrase]) -> (Text, Binding) {
    use {Binding as B, Operation as Op};
    let at =
        |index: usize, binding| operands.get(index).map_or("?".into(), |it| it.within(binding));
    let infix =
        |sign: &str, left, right| (text!("{} {} {}", at(0, left), sign, at(1, right)), left);
    let of_all = |two: &str, more: &str| {
        let which = if operands.len() == 2 { two } else { more };
        let listed = Text::list(operands.iter().map(|it| it.within(B::Sum)));
        (text!("the {} of {}", which, listed), B::Loose)
    };
    match operation {
        Op::Literal { unit, .. } => {
            let text = operation.literal().map_or("?".into(), |number| quantity(number, unit));
            let binding = if text.to_string().contains(" and ") { B::Loose } else { B::Word };
            (text, binding)
        }
        Op::Name(name) => (names::name(terms, name).into(), B::Word),
        Op::Variable(variable) => (names::variable(terms, variable).into(), B::Word),
        Op::Stake(party) => (text!("{}'s stake", names::party(terms, party)), B::Word),
        Op::Now => ("that moment".into(), B::Word),
        Op::Activation => ("the launch".into(), B::Word),
        Op::Negate => (text!("-{}", at(0, B::Word)), B::Product),
        Op::Not => (text!("not {}", at(0, B::Word)), B::Comparison),
        Op::Abs => (text!("{} without its sign", at(0, B::Word)), B::Loose),
        Op::Floor => (text!("{} rounded down", at(0, B::Word)), B::Loose),
        Op::Add => infix("+", B::Sum, B::Product),
        Op::Subtract => infix("-", B::Sum, B::Product),
        Op::Multiply => infix("*", B::Product, B::Word),
        Op::Divide => infix("/", B::Product, B::Word),
        Op::And => infix("and", B::And, B::And),
        Op::Or => (text!("{} or {}", at(0, B::Comparison), at(1, B::Comparison)), B::Or),
        Op::Compare(comparison) => {
            let right = word_for_value(terms, operands).map_or_else(|| at(1, B::Sum), Text::from);
            (text!("{} {} {}", at(0, B::Sum), verb(comparison), right), B::Comparison)
        }
        Op::AddMonths => (text!("{} months after {}", at(1, B::Word), at(0, B::Word)), B::Loose),
        Op::If => {
            (text!("{} if {}, else {}", at(1, B::Sum), at(0, B::Or), at(2, B::Sum)), B::Loose)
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
    Some(names::quote(terms.variables.get(usize::from(*variable))?.words.get(position)?))
}
