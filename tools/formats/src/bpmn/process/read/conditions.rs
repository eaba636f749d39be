//! A model's conditions are in its engine's language, such as JUEL or FEEL, or are just prose. This
//! translates those that compare variables, numbers and words into an agreement's expressions.

use crate::{
    bpmn::{
        timer,
        variables::{self, Variables},
    },
    condition::{Expression, MAX_CHARACTERS},
    error::quote,
    number::Decimal,
};
use deferred_choice_interfaces::Condition as Values;

/// Each operator with two operands, as a model may spell it and as an agreement does.
const OPERATORS: [(&str, &str); 22] = [
    ("<=", "<="),
    (">=", ">="),
    ("==", "=="),
    ("!=", "!="),
    ("&&", "&&"),
    ("||", "||"),
    ("<", "<"),
    (">", ">"),
    ("=", "=="),
    ("+", "+"),
    ("-", "-"),
    ("*", "*"),
    ("/", "/"),
    ("and", "&&"),
    ("or", "||"),
    ("lt", "<"),
    ("le", "<="),
    ("eq", "=="),
    ("ne", "!="),
    ("ge", ">="),
    ("gt", ">"),
    ("div", "/"),
];

/// Each comparison, and the one that holds whenever it does not.
const OPPOSITES: [(&str, &str); 3] = [(" < ", " >= "), (" > ", " <= "), (" == ", " != ")];

/// Words of those languages, or of ours, that are no variables.
const KEYWORDS: [&str; 5] = ["null", "empty", "now", "launched_at", "not"];

pub enum Condition {
    /// It compares one variable with numbers or words, so an oracle can watch it.
    Simple(Expression),
    /// It has several variables, or arithmetic.
    Compound(String),
}

impl Condition {
    /// Reads a condition, and notes its variables if it can be read.
    pub fn read(variables: &mut Variables, text: &str) -> Result<Self, String> {
        let (text, mut noted) = (timer::unwrapped(text), variables.clone());
        let condition = match variables::condition(&mut noted, text) {
            Ok(simple) => Self::Simple(simple),
            Err(cause) if text.len() > MAX_CHARACTERS => return Err(cause),
            Err(_) => Self::Compound(translate(&mut noted, text)?),
        };
        if let Some((name, _)) = noted.iter().find(|(name, _)| KEYWORDS.contains(&name.as_str())) {
            return Err(format!("{} is no variable", quote(name)));
        }
        *variables = noted;
        Ok(condition)
    }

    pub fn text(&self) -> String {
        match self {
            Self::Simple(expression) => expression.to_string(),
            Self::Compound(text) => text.clone(),
        }
    }
}

/// Whether one of `conditions` is sure to hold. With `is_boolean`, their variable is 0 or 1.
pub fn cover_all(conditions: &[&Condition], is_boolean: bool) -> bool {
    if let [Condition::Compound(first), Condition::Compound(second)] = conditions {
        let is_one_comparison = !first.contains(['&', '|', '(']) && !first.starts_with('!');
        let is_opposite = |(one, other): &(&str, &str)| {
            first.replace(one, other) == *second || second.replace(one, other) == *first
        };
        return is_one_comparison && first != second && OPPOSITES.iter().any(is_opposite);
    }
    let simple = conditions.iter().filter_map(|condition| match condition {
        Condition::Simple(expression) => Some(expression),
        Condition::Compound(_) => None,
    });
    let Some(variable) = simple.clone().next().map(|it| &it.variable) else { return false };
    let own = simple.filter(|it| it.variable == *variable);
    // One decimal more shows what lies between two numbers.
    let numbers = own.clone().flat_map(|it| it.test.numbers());
    let decimals = numbers.map(Decimal::decimals).max().unwrap_or(0) + 1;
    let compiled = own.clone().filter_map(|it| it.compile(decimals).ok());
    let covered = compiled.fold(Values::default(), |all, values| all.or(&values));
    let is_met = |value: i128| own.clone().any(|it| it.test.holds(&value.into()));
    covered.complement().intervals.is_empty() || is_boolean && is_met(0) && is_met(1)
}

fn tokens(text: &str) -> Result<Vec<&str>, String> {
    let is_word = |it: char| it.is_alphanumeric() || "_.".contains(it);
    let (mut tokens, mut rest) = (Vec::new(), text.trim_start());
    while let Some(first) = rest.chars().next() {
        let length = match first {
            '"' | '\'' => rest[1..].find(first).ok_or("a closing quote is missing")? + 2,
            _ if is_word(first) => rest.find(|it| !is_word(it)).unwrap_or(rest.len()),
            _ => {
                let operator = OPERATORS.iter().find(|(it, _)| rest.starts_with(it));
                operator.map_or(first.len_utf8(), |(it, _)| it.len())
            }
        };
        tokens.push(&rest[..length]);
        rest = rest[length..].trim_start();
    }
    Ok(tokens)
}

fn is_quoted(token: &str) -> bool {
    token.starts_with(['"', '\''])
}

fn translate(variables: &mut Variables, text: &str) -> Result<String, String> {
    let tokens = tokens(text)?;
    let (mut out, mut rest, mut depth) = (String::new(), &tokens[..], 0usize);
    let (mut wants_value, mut has_variable) = (true, false);
    while let [token, after @ ..] = rest {
        let operator = OPERATORS.iter().find(|(it, _)| it.eq_ignore_ascii_case(token));
        let comparison = rest.get(..3).filter(|it| is_quoted(it[0]) || is_quoted(it[2]));
        rest = after;
        match (wants_value, *token, operator) {
            (true, "!" | "not", _) => out.push('!'),
            (true, "-", _) => out.push('-'),
            (true, "(", _) => {
                out.push('(');
                depth += 1;
            }
            (false, ")", _) if depth > 0 => {
                out.push(')');
                depth -= 1;
            }
            (false, _, Some((_, operator))) => {
                out += &format!(" {operator} ");
                wants_value = true;
            }
            (true, _, None) => {
                if let Some(comparison) =
                    comparison.filter(|it| !["&&", "||", "and", "or"].contains(&it[1]))
                {
                    out += &variables::condition(variables, &comparison.join(" "))?.to_string();
                    (rest, has_variable) = (&after[2..], true);
                } else if matches!(*token, "true" | "false") {
                    out += if *token == "true" { "1" } else { "0" };
                } else if token.starts_with(|it: char| it.is_alphabetic() || it == '_') {
                    out += &variables::condition(variables, token)?.variable;
                    has_variable = true;
                } else {
                    out += &Decimal::parse(token)?.to_string();
                }
                wants_value = false;
            }
            _ => return Err(format!("{} is out of place", quote(token))),
        }
    }
    match () {
        () if wants_value || depth > 0 => Err("it is not complete".into()),
        () if !has_variable => Err("it has no variable".into()),
        () if !out.contains(['<', '>', '=', '&', '|', '!']) => Err("it compares nothing".into()),
        () => Ok(out),
    }
}
