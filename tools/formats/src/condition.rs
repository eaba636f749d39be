//! People write a condition as text, such as `x >= 2 && x < 5`, and a contract takes intervals.
//! This parses comparisons of one variable with numbers or words, and compiles them to those
//! intervals.

use crate::{error::quote, number::Decimal};
use deferred_choice_interfaces::{Condition, MAX_INTERVALS};
use std::{cmp::Ordering, fmt};

pub const MAX_CHARACTERS: usize = 2000;
pub const MAX_NESTING: usize = 32;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Expression {
    pub variable: String,
    pub test: Test,
}

/// Gives the number of a variable's word.
pub type Lexicon<'a> = &'a mut dyn FnMut(&str, &str) -> Result<Decimal, String>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Test {
    /// The variable is on the left.
    Compare(Comparison, Decimal),
    Not(Box<Test>),
    All(Vec<Test>),
    Any(Vec<Test>),
    /// As `Compare`, with the number of this word.
    CompareWord(Comparison, Decimal, String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Less,
    AtMost,
    Equal,
    Unequal,
    AtLeast,
    Greater,
}

/// The syntax to accept.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Scenario,
    /// Also JUEL's and FEEL's spellings, and Booleans, which become 1 and 0.
    Model,
}

#[derive(Clone, Debug, PartialEq)]
enum Token {
    Variable(String),
    Number(Decimal),
    Word(String),
    Comparison(Comparison),
    And,
    Or,
    Not,
    Between,
    Open,
    Close,
}

impl Comparison {
    const SYMBOLS: [(&str, Self); 6] = [
        ("<=", Self::AtMost),
        (">=", Self::AtLeast),
        ("==", Self::Equal),
        ("!=", Self::Unequal),
        ("<", Self::Less),
        (">", Self::Greater),
    ];

    pub fn accepts(self, ordering: Ordering) -> bool {
        match self {
            Self::Less => ordering.is_lt(),
            Self::AtMost => ordering.is_le(),
            Self::Equal => ordering.is_eq(),
            Self::Unequal => ordering.is_ne(),
            Self::AtLeast => ordering.is_ge(),
            Self::Greater => ordering.is_gt(),
        }
    }

    fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::AtMost => Self::AtLeast,
            Self::AtLeast => Self::AtMost,
            Self::Greater => Self::Less,
            symmetric => symmetric,
        }
    }
}

fn word(text: &str, dialect: Dialect) -> Token {
    use Comparison::*;
    match (text.to_ascii_lowercase().as_str(), dialect) {
        ("and", _) => Token::And,
        ("or", _) => Token::Or,
        ("not", _) => Token::Not,
        (_, Dialect::Scenario) => Token::Variable(text.to_owned()),
        ("true", _) => Token::Number(1.into()),
        ("false", _) => Token::Number(0.into()),
        ("between", _) => Token::Between,
        ("lt", _) => Token::Comparison(Less),
        ("le", _) => Token::Comparison(AtMost),
        ("eq", _) => Token::Comparison(Equal),
        ("ne", _) => Token::Comparison(Unequal),
        ("ge", _) => Token::Comparison(AtLeast),
        ("gt", _) => Token::Comparison(Greater),
        _ => Token::Variable(text.to_owned()),
    }
}

/// The token at the start of `text`, and its length.
fn token(text: &str, dialect: Dialect) -> Result<(Token, usize), String> {
    let comparisons = Comparison::SYMBOLS.map(|(symbol, it)| (symbol, Token::Comparison(it)));
    let others = [
        ("&&", Token::And),
        ("||", Token::Or),
        ("!", Token::Not),
        ("(", Token::Open),
        (")", Token::Close),
    ];
    if let Some((symbol, token)) =
        comparisons.into_iter().chain(others).find(|it| text.starts_with(it.0))
    {
        return Ok((token, symbol.len()));
    }
    let run = |within: &dyn Fn(char, char) -> bool| {
        let mut pairs = text.char_indices().skip(1).zip(text.chars());
        pairs
            .find(|((_, next), previous)| !within(*previous, *next))
            .map_or(text.len(), |it| it.0.0)
    };
    match text.chars().next() {
        Some('=') if dialect == Dialect::Model => Ok((Token::Comparison(Comparison::Equal), 1)),
        Some('=') => Err("write `==` to compare".into()),
        Some(mark @ ('"' | '\'')) => {
            let (word, _) = text[1..].split_once(mark).ok_or("a closing quote is missing")?;
            Ok((Token::Word(word.to_owned()), word.len() + 2))
        }
        Some('0'..='9' | '.' | '-' | '+') => {
            let end = run(&|previous, next| {
                next.is_alphanumeric()
                    || next == '.'
                    || ("eE".contains(previous) && "+-".contains(next))
            });
            Ok((Token::Number(Decimal::parse(&text[..end])?), end))
        }
        Some(first) if first.is_alphabetic() || first == '_' => {
            // In a model, a dash is a subtraction.
            let inner = if dialect == Dialect::Model { "_." } else { "_.-" };
            let end = run(&|_, next| next.is_alphanumeric() || inner.contains(next));
            Ok((word(&text[..end], dialect), end))
        }
        _ => Err(format!("cannot read {}", quote(text))),
    }
}

struct Parser<'a> {
    /// The tokens still to read, the next one last.
    tokens: Vec<Token>,
    dialect: Dialect,
    variable: Option<String>,
    lexicon: Lexicon<'a>,
}

impl Parser<'_> {
    fn take(&mut self, token: &Token) -> bool {
        self.tokens.pop_if(|next| next == token).is_some()
    }

    fn any(&mut self, depth: usize) -> Result<Test, String> {
        self.list(&Token::Or, Test::Any, &|parser| {
            parser.list(&Token::And, Test::All, &|parser| parser.unary(depth))
        })
    }

    fn list(
        &mut self,
        separator: &Token,
        join: fn(Vec<Test>) -> Test,
        item: &dyn Fn(&mut Self) -> Result<Test, String>,
    ) -> Result<Test, String> {
        let mut items = vec![item(self)?];
        while self.take(separator) {
            items.push(item(self)?);
        }
        Ok(if items.len() == 1 { items.remove(0) } else { join(items) })
    }

    fn unary(&mut self, depth: usize) -> Result<Test, String> {
        if depth > MAX_NESTING {
            return Err(format!("a condition nests at most {MAX_NESTING} deep"));
        }
        if self.take(&Token::Not) {
            return Ok(Test::Not(Box::new(self.unary(depth + 1)?)));
        }
        if !self.take(&Token::Open) {
            return self.comparison();
        }
        let inner = self.any(depth + 1)?;
        self.take(&Token::Close).then_some(inner).ok_or_else(|| "a `)` is missing".into())
    }

    fn with_word(
        &mut self,
        variable: String,
        comparison: Comparison,
        word: String,
    ) -> Result<(String, Test), String> {
        let is_equality = matches!(comparison, Comparison::Equal | Comparison::Unequal);
        if self.dialect == Dialect::Model && !is_equality {
            return Err("a model does not say in what order words come".into());
        }
        let number = (self.lexicon)(&variable, &word)?;
        Ok((variable, Test::CompareWord(comparison, number, word)))
    }

    fn comparison(&mut self) -> Result<Test, String> {
        const FORM: &str = "each comparison needs the variable and a number, as in `x >= 2`";
        let left = self.tokens.pop();
        let operator = self.tokens.pop_if(|it| matches!(it, Token::Comparison(_) | Token::Between));
        let right = operator.as_ref().and_then(|_| self.tokens.pop());
        let (variable, test) = match (left, operator, right) {
            (Some(Token::Variable(name)), Some(Token::Comparison(it)), Some(Token::Word(word))) => {
                self.with_word(name, it, word)?
            }
            (Some(Token::Word(word)), Some(Token::Comparison(it)), Some(Token::Variable(name))) => {
                self.with_word(name, it.mirrored(), word)?
            }
            (Some(Token::Variable(call)), None, _)
                if self.dialect == Dialect::Model && self.take(&Token::Open) =>
            {
                match (call.strip_suffix(".equals"), self.tokens.pop(), self.take(&Token::Close)) {
                    (Some(name), Some(Token::Word(word)), true) => {
                        self.with_word(name.to_owned(), Comparison::Equal, word)?
                    }
                    _ => return Err(FORM.into()),
                }
            }
            (
                Some(Token::Variable(name)),
                Some(Token::Comparison(it)),
                Some(Token::Number(number)),
            ) => (name, Test::Compare(it, number)),
            (
                Some(Token::Number(number)),
                Some(Token::Comparison(it)),
                Some(Token::Variable(name)),
            ) => (name, Test::Compare(it.mirrored(), number)),
            (Some(Token::Variable(name)), Some(Token::Between), Some(Token::Number(low))) => {
                let (true, Some(Token::Number(high))) = (self.take(&Token::And), self.tokens.pop())
                else {
                    return Err(FORM.into());
                };
                let bounds = [(Comparison::AtLeast, low), (Comparison::AtMost, high)];
                (name, Test::All(bounds.map(|(it, number)| Test::Compare(it, number)).into()))
            }
            (Some(Token::Variable(name)), None, _)
                if self.dialect == Dialect::Model && name != "null" =>
            {
                (name, Test::Compare(Comparison::Equal, 1.into()))
            }
            _ => return Err(FORM.into()),
        };
        let first = self.variable.get_or_insert_with(|| variable.clone());
        if *first != variable {
            let (first, second) = (quote(first), quote(&variable));
            return Err(format!("a condition has one variable, but this has {first} and {second}"));
        }
        Ok(test)
    }
}

impl Expression {
    pub fn parse(text: &str, dialect: Dialect) -> Result<Self, String> {
        Self::parse_with(text, dialect, &mut |variable, word| {
            Err(format!("{} is a word, and {} has no `values`", quote(word), quote(variable)))
        })
    }

    /// The same for a variable that may take words.
    pub fn parse_with(text: &str, dialect: Dialect, lexicon: Lexicon) -> Result<Self, String> {
        if text.chars().nth(MAX_CHARACTERS).is_some() {
            return Err(format!("a condition has at most {MAX_CHARACTERS} characters"));
        }
        let (mut tokens, mut rest) = (Vec::new(), text.trim());
        while !rest.is_empty() {
            let (token, length) = token(rest, dialect)?;
            tokens.push(token);
            rest = rest[length..].trim_start();
        }
        tokens.reverse();
        let mut parser = Parser { tokens, dialect, variable: None, lexicon };
        let test = parser.any(0)?;
        match (parser.tokens.last(), parser.variable) {
            (None, Some(variable)) => Ok(Self { variable, test }),
            (Some(Token::Close), _) => Err("a `(` is missing".into()),
            _ => Err("join comparisons with `&&` or `||`".into()),
        }
    }

    /// Whether it compares with any number that was written as one.
    pub fn has_bare_numbers(&self) -> bool {
        self.test.comparisons().iter().any(|it| matches!(it, Test::Compare(..)))
    }

    /// The intervals for a variable with `decimals`.
    pub fn compile(&self, decimals: u8) -> Result<Condition, String> {
        let condition = self.test.compile(decimals)?;
        let count = condition.intervals.len();
        condition.validate().map(|()| condition).map_err(|_| {
            format!(
                "the condition covers {count} separate ranges, and the limit is {MAX_INTERVALS}"
            )
        })
    }

    fn write(&self, test: &Test, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (prefix, items, separator) = match test {
            Test::Compare(comparison, number) | Test::CompareWord(comparison, number, _) => {
                let symbol = Comparison::SYMBOLS.iter().find(|it| it.1 == *comparison);
                write!(out, "{} {} ", self.variable, symbol.map_or("", |it| it.0))?;
                return match test {
                    Test::CompareWord(.., word) if word.contains('"') => write!(out, "'{word}'"),
                    Test::CompareWord(.., word) => write!(out, "\"{word}\""),
                    _ => write!(out, "{number}"),
                };
            }
            Test::Not(inner) => ("!", std::slice::from_ref(&**inner), ""),
            Test::All(items) => ("", &items[..], " && "),
            Test::Any(items) => ("", &items[..], " || "),
        };
        for (index, item) in items.iter().enumerate() {
            let bare = match item {
                Test::Compare(..) | Test::CompareWord(..) => prefix.is_empty(),
                other => matches!(other, Test::Not(_)),
            };
            let (open, close) = if bare { ("", "") } else { ("(", ")") };
            write!(out, "{}{open}", if index == 0 { prefix } else { separator })?;
            self.write(item, out)?;
            out.write_str(close)?;
        }
        Ok(())
    }
}

/// In the syntax of a scenario.
impl fmt::Display for Expression {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(&self.test, formatter)
    }
}

impl Test {
    fn comparisons(&self) -> Vec<&Self> {
        match self {
            Self::Compare(..) | Self::CompareWord(..) => vec![self],
            Self::Not(inner) => inner.comparisons(),
            Self::All(items) | Self::Any(items) => {
                items.iter().flat_map(Self::comparisons).collect()
            }
        }
    }

    /// The numbers that it compares with.
    pub fn numbers(&self) -> Vec<&Decimal> {
        let numbers = self.comparisons().into_iter().filter_map(|test| match test {
            Self::Compare(_, number) | Self::CompareWord(_, number, _) => Some(number),
            _ => None,
        });
        numbers.collect()
    }

    /// Evaluates the test as written, without intervals.
    pub fn holds(&self, value: &Decimal) -> bool {
        match self {
            Self::Compare(comparison, number) | Self::CompareWord(comparison, number, _) => {
                comparison.accepts(value.cmp(number))
            }
            Self::Not(inner) => !inner.holds(value),
            Self::All(items) => items.iter().all(|item| item.holds(value)),
            Self::Any(items) => items.iter().any(|item| item.holds(value)),
        }
    }

    fn compile(&self, decimals: u8) -> Result<Condition, String> {
        let never = Condition::default();
        match self {
            Self::Compare(comparison, number) | Self::CompareWord(comparison, number, _) => {
                let value = number.to_fixed(decimals)?;
                Ok(match comparison {
                    Comparison::Less => Condition::at_least(value).complement(),
                    Comparison::AtMost => Condition::at_most(value),
                    Comparison::Equal => Condition::between(value, value),
                    Comparison::Unequal => Condition::between(value, value).complement(),
                    Comparison::AtLeast => Condition::at_least(value),
                    Comparison::Greater => Condition::at_most(value).complement(),
                })
            }
            Self::Not(inner) => Ok(inner.compile(decimals)?.complement()),
            Self::All(items) => items
                .iter()
                .try_fold(never.complement(), |all, it| Ok(all.and(&it.compile(decimals)?))),
            Self::Any(items) => {
                items.iter().try_fold(never, |any, it| Ok(any.or(&it.compile(decimals)?)))
            }
        }
    }
}
