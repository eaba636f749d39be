//! A provider's config needs a formula as text, and a party needs it in words. This writes both,
//! with parentheses wherever a phrase could be read in two ways.
//!
//! The words are stored with an agreement's terms, so a change to them changes the terms' hash.

use crate::time::{format_duration, format_time};
use deferred_choice_agreement::{
    Number,
    expression::{Comparison, Operation, Unit},
};
use deferred_choice_formula::{Formula, Grid, Term};

/// Gives the name of the variable at a position.
type Name<'a> = &'a dyn Fn(usize) -> String;

/// How tightly a phrase holds together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Binding {
    Loose,
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Atom,
}

#[derive(Clone)]
struct Phrase(String, Binding);

/// One term with its operands, written both ways.
#[derive(Clone)]
struct Written {
    text: Phrase,
    words: Phrase,
}

impl Phrase {
    /// In parentheses, unless it binds at least so tightly.
    fn within(&self, binding: Binding) -> String {
        if self.1 >= binding { self.0.clone() } else { format!("({})", self.0) }
    }
}

impl Written {
    /// A test in words is a statement, which cannot stand where a number does.
    fn as_number(&self) -> Self {
        let Phrase(words, binding) = &self.words;
        if !(Binding::Or..=Binding::Comparison).contains(binding) {
            return self.clone();
        }
        let words = Phrase(format!("1 if {words}, else 0"), Binding::Loose);
        Self { text: self.text.clone(), words }
    }
}

/// How many of a term's first operands are tests.
fn tests_of(term: Term) -> usize {
    match term {
        Term::Apply(Operation::Not | Operation::If) => 1,
        Term::Apply(Operation::And | Operation::Or) => 2,
        _ => 0,
    }
}

/// The value of the key `formula`, which reads back as the same.
pub fn text(formula: &Formula, name: Name) -> String {
    written(formula, name).text.0
}

/// All that decides its values, the same however it was spelled.
pub fn canonical(formula: &Formula, name: Name) -> String {
    let grid = formula.grid().map(|Grid { every_ms, since }| {
        format!(", every {}, since {}", format_duration(every_ms), format_time(since))
    });
    format!("{}{}, decimals {}", text(formula, name), grid.unwrap_or_default(), formula.decimals())
}

/// Such as "the sum of rain over the last 30d, worked out every 1d from 2025-11-01, and rounded to
/// 1 decimal".
pub fn in_words(formula: &Formula, name: Name) -> String {
    let pace = match formula.grid() {
        None => "whenever an input changes".to_owned(),
        Some(Grid { every_ms, since: 0 }) => {
            format!("every {}, counted from 1970-01-01 UTC", format_duration(every_ms))
        }
        Some(Grid { every_ms, since }) => {
            format!("every {} from {}", format_duration(every_ms), format_time(since))
        }
    };
    let places = match formula.decimals() {
        0 => "a whole number".to_owned(),
        1 => "1 decimal".to_owned(),
        decimals => format!("{decimals} decimals"),
    };
    format!(
        "{}, worked out {pace}, and rounded to {places}",
        written(formula, name).as_number().words.0
    )
}

fn duration(ms: u64) -> String {
    format_duration(ms).replace(' ', "")
}

fn number(number: Number, unit: Unit) -> String {
    let spelled = number.to_ms().and_then(|ms| match unit {
        Unit::Plain => None,
        Unit::Duration => Some(duration(ms)),
        // A time in 1970 is shown as seconds, with a space that an expression cannot have.
        Unit::Time => Some(format_time(ms)).filter(|it| !it.contains(' ')),
    });
    spelled.unwrap_or_else(|| number.to_string())
}

fn written(formula: &Formula, name: Name) -> Written {
    let since = format_time(formula.grid().map_or(0, |grid| grid.since));
    formula.fold(|term, operands: &[Written]| {
        let (tests, numbers) = operands.split_at(tests_of(term));
        let operands = tests.iter().cloned().chain(numbers.iter().map(Written::as_number));
        let operands = &Vec::from_iter(operands)[..];
        let of = || operands[0].words.within(Binding::Atom);
        let (text, words) = match term {
            Term::Apply(operation) => return applied(operation, operands),
            Term::Number(value, unit) => return atom(number(value, unit), number(value, unit)),
            Term::Input(position) => return atom(name(position), name(position)),
            Term::Now => return atom("now".into(), "that moment".into()),
            Term::Silent(position) => {
                let name = name(position);
                (format!("silent({name})"), format!("{name} is silent"))
            }
            Term::Exp => (call("exp", operands, None), format!("e to the power of {}", of())),
            Term::Ln => (call("ln", operands, None), format!("the natural logarithm of {}", of())),
            Term::Ago { ms } => {
                (call("ago", operands, Some(ms)), format!("{} {} earlier", of(), duration(ms)))
            }
            Term::Window { aggregate, length_ms } => {
                let (function, running) = (aggregate.name(), format!("since {since}"));
                let span =
                    length_ms.map_or(running, |ms| format!("over the last {}", duration(ms)));
                (call(function, operands, length_ms), format!("the {function} of {} {span}", of()))
            }
        };
        let binding =
            if matches!(term, Term::Silent(_)) { Binding::Comparison } else { Binding::Loose };
        Written { text: Phrase(text, Binding::Atom), words: Phrase(words, binding) }
    })
}

fn atom(text: String, words: String) -> Written {
    Written { text: Phrase(text, Binding::Atom), words: Phrase(words, Binding::Atom) }
}

fn call(function: &str, operands: &[Written], duration_ms: Option<u64>) -> String {
    let arguments = operands.iter().map(|it| it.text.0.clone()).chain(duration_ms.map(duration));
    format!("{function}({})", Vec::from_iter(arguments).join(", "))
}

fn applied(operation: Operation, operands: &[Written]) -> Written {
    use {Binding as B, Operation as Op};
    let both = |write: &dyn Fn(&str, &Phrase, &Phrase) -> Phrase, sign, word| {
        let (first, last) = (&operands[0], &operands[operands.len() - 1]);
        Written {
            text: write(sign, &first.text, &last.text),
            words: write(word, &first.words, &last.words),
        }
    };
    let infix = |sign, word, own, [left, right]: [Binding; 2]| {
        let write = |sign: &str, a: &Phrase, b: &Phrase| {
            Phrase(format!("{} {sign} {}", a.within(left), b.within(right)), own)
        };
        both(&write, sign, word)
    };
    let prefix = |sign, word, own| {
        both(&|sign, it, _| Phrase(format!("{sign}{}", it.within(B::Atom)), own), sign, word)
    };
    let function = |name, words| Written {
        text: Phrase(call(name, operands, None), B::Atom),
        words: Phrase(words, B::Loose),
    };
    let at = |index: usize, binding| operands[index].words.within(binding);
    let of_all = |which: &str| {
        let mut all: Vec<_> = (0..operands.len()).map(|index| at(index, B::Sum)).collect();
        let last = all.pop().unwrap_or_default();
        let others = if all.is_empty() { String::new() } else { all.join(", ") + " and " };
        format!("the {which} of {others}{last}")
    };
    match operation {
        Op::Negate => prefix("-", "-", B::Product),
        Op::Not => prefix("!", "not ", B::Comparison),
        Op::Add => infix("+", "+", B::Sum, [B::Sum, B::Product]),
        Op::Subtract => infix("-", "-", B::Sum, [B::Sum, B::Product]),
        Op::Multiply => infix("*", "*", B::Product, [B::Product, B::Atom]),
        Op::Divide => infix("/", "/", B::Product, [B::Product, B::Atom]),
        Op::And => infix("&&", "and", B::And, [B::And, B::Comparison]),
        // A long chain would nest too deeply to be read back.
        Op::Or if operands[0].text.1 == B::Or => infix("||", "or", B::Or, [B::Or, B::Comparison]),
        Op::Or => infix("||", "or", B::Or, [B::Comparison; 2]),
        Op::Compare(comparison) => {
            let (sign, verb) = signs(comparison);
            infix(sign, verb, B::Comparison, [B::Sum; 2])
        }
        Op::Abs => function("abs", format!("{} without its sign", at(0, B::Atom))),
        Op::Floor => function("floor", format!("{} rounded down", at(0, B::Atom))),
        Op::AddMonths => {
            function("add_months", format!("{} months after {}", at(1, B::Atom), at(0, B::Atom)))
        }
        Op::If => {
            function("if", format!("{} if {}, else {}", at(1, B::Sum), at(0, B::Or), at(2, B::Sum)))
        }
        Op::Min(count) => function("min", of_all(if count == 2 { "lesser" } else { "least" })),
        Op::Max(count) => function("max", of_all(if count == 2 { "greater" } else { "greatest" })),
        Op::Median(_) => function("median", of_all("median")),
        Op::Literal { .. }
        | Op::Name(_)
        | Op::Variable(_)
        | Op::Stake(_)
        | Op::Now
        | Op::Activation => unreachable!("`Formula::new` refuses an operation without operands"),
    }
}

fn signs(comparison: Comparison) -> (&'static str, &'static str) {
    match comparison {
        Comparison::Less => ("<", "is below"),
        Comparison::AtMost => ("<=", "is at most"),
        Comparison::Equal => ("==", "is"),
        Comparison::Unequal => ("!=", "is not"),
        Comparison::AtLeast => (">=", "is at least"),
        Comparison::Greater => (">", "is above"),
    }
}
