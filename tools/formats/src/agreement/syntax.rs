//! People write an expression as text, such as `min(1, (level - 5) / 2)`, and the contract takes a
//! list of operations. This parses the text into that order, and leaves its names as they are.

use super::scalar;
use crate::{
    condition::{MAX_CHARACTERS, MAX_NESTING},
    error::quote,
    zone::Zone,
};
use deferred_choice_agreement::{
    Number,
    expression::{Comparison, Operation, Unit},
};

/// One step of an expression in postfix order.
#[derive(Clone, Debug, PartialEq)]
pub enum Node {
    Number(Number, Unit),
    Name(String),
    /// Text in quotes.
    Word(String),
    Operation(Operation),
    /// A function and how many arguments it has.
    Call(String, usize),
}

#[derive(Clone, Debug, PartialEq)]
enum Token {
    Operand(Node),
    Symbol(&'static str),
}

/// The longer ones come first.
const SYMBOLS: [&str; 16] =
    ["<=", ">=", "==", "!=", "&&", "||", "<", ">", "!", "+", "-", "*", "/", "(", ")", ","];

/// The operators with two operands, from the loosest to the tightest.
const LEVELS: [&[(&str, Operation)]; 5] = [
    &[("||", Operation::Or)],
    &[("&&", Operation::And)],
    &[
        ("<", Operation::Compare(Comparison::Less)),
        ("<=", Operation::Compare(Comparison::AtMost)),
        ("==", Operation::Compare(Comparison::Equal)),
        ("!=", Operation::Compare(Comparison::Unequal)),
        (">=", Operation::Compare(Comparison::AtLeast)),
        (">", Operation::Compare(Comparison::Greater)),
    ],
    &[("+", Operation::Add), ("-", Operation::Subtract)],
    &[("*", Operation::Multiply), ("/", Operation::Divide)],
];

/// The level of the comparisons.
const COMPARISONS: usize = 2;

/// Parses `text`. A name may have dashes, so `is_known` tells `a-b` from `a - b`.
pub fn parse(
    text: &str,
    zone: &Zone,
    is_known: &dyn Fn(&str) -> bool,
) -> Result<Vec<Node>, String> {
    if text.chars().nth(MAX_CHARACTERS).is_some() {
        return Err(format!("an expression has at most {MAX_CHARACTERS} characters"));
    }
    // A duration or a date by itself may have spaces, as in `2h 30m`.
    if let Some((number, unit)) = scalar::read(text, zone).ok().filter(|_| !is_known(text.trim())) {
        return Ok(vec![Node::Number(number, unit)]);
    }
    let (mut tokens, mut rest) = (Vec::new(), text.trim_start());
    while !rest.is_empty() {
        let (token, length) = token(rest, zone, is_known)?;
        tokens.push(token);
        rest = rest[length..].trim_start();
    }
    tokens.reverse();
    let mut parser = Parser { tokens, nodes: Vec::new() };
    parser.binary(0, 0)?;
    match parser.tokens.pop() {
        None => Ok(parser.nodes),
        Some(Token::Symbol(")")) => Err("a `(` is missing".into()),
        Some(Token::Symbol(",")) => {
            Err("a `,` stands outside a function; write decimals with a point".into())
        }
        Some(_) => Err("an operator such as `*` is missing between two values".into()),
    }
}

/// The token at the start of `text`, and its length.
fn token(
    text: &str,
    zone: &Zone,
    is_known: &dyn Fn(&str) -> bool,
) -> Result<(Token, usize), String> {
    if let Some(symbol) = SYMBOLS.into_iter().find(|symbol| text.starts_with(symbol)) {
        return Ok((Token::Symbol(symbol), symbol.len()));
    }
    let run = |within: &dyn Fn(char, char) -> bool| {
        let mut pairs = text.char_indices().skip(1).zip(text.chars());
        let end = pairs.find(|((_, next), previous)| !within(*previous, *next));
        end.map_or(text.len(), |((end, _), _)| end)
    };
    let (node, length) = match text.chars().next() {
        Some('=') => return Err("write `==` to compare".into()),
        Some(mark @ ('"' | '\'')) => {
            let (word, _) = text[1..].split_once(mark).ok_or("a closing quote is missing")?;
            (Node::Word(word.to_owned()), word.len() + 2)
        }
        Some('0'..='9' | '.') => {
            let end = match scalar::starts_with_date(text) {
                true if !text[10..].starts_with('T') => 10,
                true => run(&|_, next| next.is_alphanumeric() || "+-:.".contains(next)),
                false => run(&|previous, next| {
                    let is_exponent = "eE".contains(previous) && "+-".contains(next);
                    next.is_alphanumeric() || next == '.' || is_exponent
                }),
            };
            let (number, unit) = scalar::read(&text[..end], zone)?;
            (Node::Number(number, unit), end)
        }
        Some(first) if first.is_alphabetic() || first == '_' => {
            let longest = &text[..run(&|_, next| next.is_alphanumeric() || "_.-".contains(next))];
            let ends = longest.match_indices('-').map(|(end, _)| end).chain([longest.len()]);
            let names: Vec<_> = ends.map(|end| &text[..end]).collect();
            let name = names.iter().rfind(|name| is_known(name)).or(names.first());
            let name = name.copied().unwrap_or(longest);
            let keywords = [("and", "&&"), ("or", "||"), ("not", "!")];
            let keyword = keywords.into_iter().find(|(word, _)| name.eq_ignore_ascii_case(word));
            if let Some((_, symbol)) = keyword {
                return Ok((Token::Symbol(symbol), name.len()));
            }
            (Node::Name(name.to_owned()), name.len())
        }
        Some('–' | '—' | '−' | '×' | '÷' | '≤' | '≥' | '≠' | '“' | '‘') => {
            let fix = "write plain signs and quotes, such as `-`, `*` and `<=`";
            return Err(format!("cannot read {}; {fix}", quote(text)));
        }
        _ => return Err(format!("cannot read {}", quote(text))),
    };
    Ok((Token::Operand(node), length))
}

struct Parser {
    /// The tokens still to read, the next one last.
    tokens: Vec<Token>,
    nodes: Vec<Node>,
}

impl Parser {
    fn take(&mut self, symbol: &'static str) -> bool {
        self.tokens.pop_if(|next| *next == Token::Symbol(symbol)).is_some()
    }

    fn binary(&mut self, level: usize, depth: usize) -> Result<(), String> {
        if depth > MAX_NESTING {
            return Err(format!("an expression nests at most {MAX_NESTING} deep"));
        }
        // As in a race's conditions, `!x > 2` negates the whole comparison.
        if level == COMPARISONS && self.take("!") {
            self.binary(level, depth + 1)?;
            self.nodes.push(Node::Operation(Operation::Not));
            return Ok(());
        }
        let Some(operators) = LEVELS.get(level) else { return self.operand(depth) };
        self.binary(level + 1, depth)?;
        for count in 0.. {
            let Some((_, operation)) = operators.iter().find(|(it, _)| self.take(it)) else {
                break;
            };
            if level == COMPARISONS && count > 0 {
                return Err("comparisons cannot be chained; write `a < b && b < c`".into());
            }
            self.binary(level + 1, depth)?;
            self.nodes.push(Node::Operation(*operation));
        }
        Ok(())
    }

    fn operand(&mut self, depth: usize) -> Result<(), String> {
        match self.tokens.pop() {
            Some(Token::Symbol(sign @ ("-" | "+"))) => {
                self.binary(LEVELS.len(), depth + 1)?;
                self.nodes.extend((sign == "-").then_some(Node::Operation(Operation::Negate)));
            }
            Some(Token::Symbol("(")) => {
                self.binary(0, depth + 1)?;
                self.close()?;
            }
            Some(Token::Operand(Node::Name(function))) if self.take("(") => {
                let mut count = 0;
                while count == 0 || self.take(",") {
                    self.binary(0, depth + 1)?;
                    count += 1;
                }
                self.close()?;
                self.nodes.push(Node::Call(function, count));
            }
            Some(Token::Operand(node)) => self.nodes.push(node),
            Some(Token::Symbol(symbol)) => {
                return Err(format!("a value is missing before `{symbol}`"));
            }
            None => return Err("a value is missing at the end".into()),
        }
        Ok(())
    }

    fn close(&mut self) -> Result<(), String> {
        self.take(")").then_some(()).ok_or_else(|| "a `)` is missing".into())
    }
}
