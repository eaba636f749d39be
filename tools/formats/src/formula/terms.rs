//! A formula is written as an agreement's expression is, and names other things: variables only,
//! and functions that look back in time. This turns the parsed text into the engine's terms.

use crate::{
    agreement::{
        functions,
        syntax::{self, Node},
    },
    error::quote,
    toml::Table,
    unknown,
    words::Words,
    zone::Zone,
};
use deferred_choice_agreement::expression::{MAX_OPERATIONS, Unit};
use deferred_choice_formula::{Aggregate, Term};

/// A variable or a source, which may have a formula, and which a formula may name.
#[derive(Clone, Copy)]
pub struct Declared<'a> {
    /// Its key is the name.
    pub table: Table<'a>,
    pub words: &'a Words,
    /// The one in force, if any.
    pub max_gap_ms: Option<u64>,
}

pub fn read(text: &str, zone: &Zone, all: &[Declared]) -> Result<Vec<Term>, String> {
    let position = |name: &str| all.iter().position(|it| it.table.item.key == name);
    let nodes = syntax::parse(text, zone, &|name| position(name).is_some())?;
    if nodes.len() > MAX_OPERATIONS {
        return Err(format!("an expression has at most {MAX_OPERATIONS} values and operators"));
    }
    let mut terms = Vec::new();
    for (index, node) in nodes.iter().enumerate() {
        let term = match node {
            Node::Number(number, unit) => Term::Number(*number, *unit),
            Node::Operation(operation) => Term::Apply(*operation),
            Node::Word(word) => {
                let words_of = |name: &str| position(name).map(|it| all[it].words);
                Term::Number(functions::word(word, &nodes, index, words_of)?, Unit::Plain)
            }
            Node::Name(name) => match (position(name), &name[..]) {
                (Some(position), _) => Term::Input(position),
                (None, "now") => Term::Now,
                (None, "true" | "false") => Term::Number((name == "true").into(), Unit::Plain),
                (None, _) => {
                    return Err(unknown("variable", name, all.iter().map(|it| it.table.item.key)));
                }
            },
            Node::Call(function, count) => call(function, *count, &mut terms)?,
        };
        terms.push(term);
    }
    Ok(terms)
}

/// The term of a function. A last argument that becomes part of it is taken off `terms`.
fn call(function: &str, count: usize, terms: &mut Vec<Term>) -> Result<Term, String> {
    let aggregate = Aggregate::ALL.into_iter().find(|it| it.name() == function);
    let mut duration_ms = || match terms.pop() {
        Some(Term::Number(seconds, Unit::Duration)) => seconds.to_ms(),
        _ => None,
    };
    let (term, form) = match (function, aggregate) {
        (_, Some(aggregate)) => {
            let length_ms = match count {
                1 => Some(None),
                2 => duration_ms().map(Some),
                _ => None,
            };
            let term = length_ms.map(|length_ms| Term::Window { aggregate, length_ms });
            (term, "(x, 30d)`, with a duration that has its unit")
        }
        ("ago", _) => (
            duration_ms().filter(|_| count == 2).map(|ms| Term::Ago { ms }),
            "(x, 1d)`, with a duration that has its unit",
        ),
        ("exp", _) => ((count == 1).then_some(Term::Exp), "(x)`"),
        ("ln", _) => ((count == 1).then_some(Term::Ln), "(x)`"),
        ("silent", _) => match (terms.pop(), count) {
            (Some(Term::Input(position)), 1) => (Some(Term::Silent(position)), ""),
            _ => (None, "(x)`, with the name of one variable"),
        },
        _ if functions::SHARED.contains(&function) => {
            return functions::operation(function, count).map(Term::Apply);
        }
        ("stake", _) => {
            return Err(format!("a formula knows only variables, and no {}", quote(function)));
        }
        _ => {
            let known = functions::OF_FORMULAS.into_iter().chain(functions::SHARED);
            return Err(unknown("function", function, known));
        }
    };
    term.ok_or_else(|| format!("write `{function}{form}"))
}
