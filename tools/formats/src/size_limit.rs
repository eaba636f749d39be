//! A small TOML file can take much memory, because a table takes over a kilobyte however short it
//! is written. This counts tables and values before the file is parsed, and refuses one with too
//! many.

use crate::{InputError, Result, text};
use std::path::Path;
use toml_parser::{Source, lexer::TokenKind};

const MAX_TABLES: usize = 300_000;
const MAX_VALUES: usize = 1_500_000;

/// About as many as a value has with its key and spaces. This bounds a file that is nothing but stray marks.
const TOKENS_PER_VALUE: usize = 6;

/// No smaller file can pass either limit.
const ALWAYS_FITS_BYTES: usize = MAX_TABLES;

pub fn check(path: &Path, text: &str) -> Result<()> {
    if text.len() <= ALWAYS_FITS_BYTES {
        return Ok(());
    }
    let (mut tables, mut values, mut dots, mut previous) = (0, 0, 0, TokenKind::Newline);
    for (count, token) in Source::new(text).lex().enumerate() {
        match (previous, token.kind()) {
            (_, TokenKind::Whitespace) => continue,
            // The header of a table in an array opens only one.
            (TokenKind::LeftSquareBracket, TokenKind::LeftSquareBracket) => values += 1,
            (_, TokenKind::LeftCurlyBracket | TokenKind::LeftSquareBracket) => tables += 1,
            (_, TokenKind::Dot) => dots += 1,
            // Each dot in a key opens a table, and one in a number does not.
            (_, TokenKind::Equals | TokenKind::RightSquareBracket) => {
                tables += std::mem::take(&mut dots)
            }
            (_, TokenKind::Comma | TokenKind::Newline) => (values, dots) = (values + 1, 0),
            _ => {}
        }
        previous = token.kind();
        let excess = match () {
            () if tables > MAX_TABLES => format!("{MAX_TABLES} tables and arrays"),
            () if values.max(count / TOKENS_PER_VALUE) > MAX_VALUES => {
                format!("{MAX_VALUES} values and lines")
            }
            () => continue,
        };
        let cause = format!("a file has at most {excess}; put a long series in a `csv` file");
        return Err(InputError::new(path, text::line_at(text, token.span().start()), cause));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_to_write_many_tables_or_values_is_refused() {
        let refusal = |text: String| check("x.toml".as_ref(), &text).map_err(|it| it.cause);
        for (start, part, count) in [
            ("a = [", "{a=1},", MAX_TABLES),
            ("", "[[a]]\n", MAX_TABLES + 1),
            ("", "a.b.c = 1\n", MAX_TABLES / 2 + 1),
            ("a = [", "1,", MAX_VALUES + 1),
            ("a ", "=", TOKENS_PER_VALUE * (MAX_VALUES + 1)),
        ] {
            let cause = refusal(start.to_owned() + &part.repeat(count)).unwrap_err();
            assert!(cause.contains("at most") && cause.contains("`csv`"), "{cause}");
        }
        let step = "{ at = 1.5, set = '{[.]}', to = 2.5 },\n";
        assert_eq!(refusal(format!("timeline = [{}]", step.repeat(MAX_TABLES - 1))), Ok(()));
    }
}
