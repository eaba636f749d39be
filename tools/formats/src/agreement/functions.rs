//! Agreements and formulas have most functions in common, and compare with words in the same way.
//! This resolves both for either.

use super::{scalar, syntax::Node};
use crate::{error::quote, unknown, words::Words};
use deferred_choice_agreement::{Number, expression::Operation};

pub const SHARED: [&str; 7] = ["min", "max", "abs", "floor", "if", "median", "add_months"];

/// A contract cannot afford these.
pub const OF_FORMULAS: [&str; 8] =
    ["sum", "mean", "lowest", "highest", "ago", "exp", "ln", "silent"];

/// The operation of a function with `count` arguments.
pub fn operation(function: &str, count: usize) -> Result<Operation, String> {
    let many = u8::try_from(count).unwrap_or(u8::MAX);
    let (operation, form) = match function {
        "min" => (Operation::Min(many), "min(a, b)"),
        "max" => (Operation::Max(many), "max(a, b)"),
        "median" => (Operation::Median(many), "median(a, b, c)"),
        "abs" => (Operation::Abs, "abs(x)"),
        "floor" => (Operation::Floor, "floor(x)"),
        "if" => (Operation::If, "if(test, yes, no)"),
        "add_months" => (Operation::AddMonths, "add_months(time, months)"),
        "stake" => return Err("`stake` takes the name of one party".into()),
        _ if OF_FORMULAS.contains(&function) => {
            return Err(format!(
                "`{function}` is for formulas only; give a variable a `formula` with it, and name that here"
            ));
        }
        _ => return Err(unknown("function", function, SHARED.into_iter().chain(["stake"]))),
    };
    (operation.arity() == count).then_some(operation).ok_or_else(|| format!("write `{form}`"))
}

/// The number of the word at `index`, which the variable that it is compared with gives.
pub fn word<'a>(
    word: &str,
    nodes: &[Node],
    index: usize,
    words_of: impl Fn(&str) -> Option<&'a Words>,
) -> Result<Number, String> {
    const COMPARE: fn(&Node) -> bool = |it| matches!(it, Node::Operation(Operation::Compare(_)));
    let name = match (nodes[..index].last(), &nodes[index + 1..]) {
        (Some(Node::Name(name)), [next, ..]) if COMPARE(next) => name,
        (_, [Node::Name(name), next, ..]) if COMPARE(next) => name,
        _ => return Err(format!("the word {} must be compared with a variable", quote(word))),
    };
    match words_of(name) {
        Some(words) if !words.is_empty() => scalar::exact(&words.number(word)?),
        _ => Err(format!("{} is a word, so give {} its `values`", quote(word), quote(name))),
    }
}
