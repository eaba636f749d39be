//! A user can only fix a mistake that they can find. An [`InputError`] names the file, the line and
//! the cause, and [`unknown`] suggests the name that was probably meant.

use crate::escape::{plain, plain_lines};
use std::{
    fmt,
    path::{Path, PathBuf},
};

pub type Result<T, E = InputError> = std::result::Result<T, E>;

/// A mistake in what the user gave us.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct InputError {
    pub file: PathBuf,
    pub line: Option<usize>,
    pub cause: String,
}

impl InputError {
    pub fn new(file: &Path, line: impl Into<Option<usize>>, cause: impl fmt::Display) -> Self {
        Self { file: file.to_owned(), line: line.into(), cause: cause.to_string() }
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = self.line.map(|line| format!(":{line}")).unwrap_or_default();
        let file = plain(&self.file.to_string_lossy());
        write!(formatter, "{file}{line}: {}", plain_lines(&self.cause))
    }
}

/// The user's text in backticks, cut short and on one line.
pub(crate) fn quote(text: &str) -> String {
    const SHOWN: usize = 60;
    let shown = plain(&text.chars().take(SHOWN).collect::<String>());
    format!("`{shown}{}`", if text.chars().nth(SHOWN).is_some() { "…" } else { "" })
}

/// Says that `name` is no known `kind` of thing, and suggests the nearest that is.
pub fn unknown<S: AsRef<str>>(
    kind: &str,
    name: &str,
    known: impl IntoIterator<Item = S>,
) -> String {
    const LISTED: usize = 12;
    let known: Vec<_> = known.into_iter().collect();
    let typed: String = name.to_lowercase().chars().take(200).collect();
    let likeness = |other: &S| {
        let other: String = other.as_ref().to_lowercase().chars().take(200).collect();
        let edits = strsim::normalized_damerau_levenshtein(&typed, &other);
        if strsim::jaro_winkler(&typed, &other) > 0.85 { edits.max(0.5) } else { edits }
    };
    let scored = known.iter().rev().map(|other| (likeness(other), other));
    let hint = match scored.max_by(|a, b| a.0.total_cmp(&b.0)) {
        None => String::new(),
        Some((score, nearest)) if score >= 0.5 => {
            format!("; did you mean {}?", quote(nearest.as_ref()))
        }
        Some(_) => {
            let names: Vec<_> = known.iter().take(LISTED).map(|it| quote(it.as_ref())).collect();
            format!(
                "; known: {}{}",
                names.join(", "),
                if known.len() > LISTED { ", …" } else { "" }
            )
        }
    };
    format!("unknown {kind} {}{hint}", quote(name))
}
