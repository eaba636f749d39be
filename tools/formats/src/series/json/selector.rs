//! A user names the values and times in JSON by a JSONPath (RFC 9535) or a JSON Pointer (RFC 6901).
//! A [`Selector`] is either. Where it matches nothing, it finds out how far it got, and why.

use super::document::{Document, Match, Parts, Step};
use crate::{Result, error::quote, toml::Item, unknown};
use serde_json_path::JsonPath;

const MAX_CHARACTERS: usize = 1000;

/// The library's parser takes time and stack for each level.
const MAX_NESTING: usize = 6;

#[derive(Clone, Debug, PartialEq)]
pub struct Selector {
    /// As the user wrote it.
    pub text: String,
    kind: Kind,
}

#[derive(Clone, Debug, PartialEq)]
enum Kind {
    Pointer(Vec<String>),
    Path(JsonPath),
    /// A path that ends in `~`, which stands for the names of the members that it matches.
    Names(JsonPath),
}

/// Why a selector matched nothing.
pub enum Miss {
    /// It leads into an empty list or object, or its filter or slice leaves no item.
    NoRows,
    /// It names something that is not there. This holds a hint, or is empty.
    Mistaken(String),
}

fn nesting(text: &str) -> usize {
    let depths = text.chars().scan(0usize, |depth, c| {
        *depth = match c {
            '[' | '(' => *depth + 1,
            ']' | ')' => depth.saturating_sub(1),
            _ => *depth,
        };
        Some(*depth)
    });
    depths.max().unwrap_or(0)
}

impl Selector {
    pub fn pointer(text: &str) -> Self {
        let tokens = text.split('/').skip(1).map(|it| it.replace("~1", "/").replace("~0", "~"));
        Self { text: text.to_owned(), kind: Kind::Pointer(tokens.collect()) }
    }

    fn path(text: &str) -> Result<Self, String> {
        if text.chars().count() > MAX_CHARACTERS || nesting(text) > MAX_NESTING {
            let limit = format!("{MAX_CHARACTERS} characters and {MAX_NESTING} levels of brackets");
            return Err(format!("a JSONPath has at most {limit}"));
        } else if !text.starts_with('$') {
            return Err("a JSONPath starts with `$`, as in \"$.rows[*].temp\"".to_owned());
        }
        let names = text.strip_suffix('~');
        let path = JsonPath::parse(names.unwrap_or(text)).map_err(|error| {
            let hint = "put a name with spaces or marks in brackets, as in $['a name']";
            format!("{} is no JSONPath ({error}); {hint}", quote(text))
        })?;
        let kind = if names.is_some() { Kind::Names(path) } else { Kind::Path(path) };
        Ok(Self { text: text.to_owned(), kind })
    }

    /// Reads a pointer or a path, whichever the item's key calls for.
    pub fn from_toml(item: &Item) -> Result<Self> {
        let text = item.string()?;
        item.check(match item.key.ends_with("pointer") {
            true if text.is_empty() || text.starts_with('/') => Ok(Self::pointer(text)),
            true => Err("a JSON Pointer starts with `/`, as in \"/main/temp\"".to_owned()),
            false => Self::path(text.trim()),
        })
    }

    pub fn selects_names(&self) -> bool {
        matches!(self.kind, Kind::Names(_))
    }

    /// What it matches, in the order of the text. A single list stands for its items.
    pub fn select<'s, 'a>(
        &'s self,
        document: &'s Document<'a>,
    ) -> Result<Vec<Match<'s, 'a>>, String> {
        let matches = self.matches(document)?;
        if let ([only], false) = (&matches[..], self.selects_names())
            && let Parts::List(items) = &*document.parts(only.raw)
        {
            let item = |(index, raw)| Match {
                location: [&only.location[..], &[Step::Index(index)]].concat(),
                raw,
            };
            return Ok(items.iter().copied().enumerate().map(item).collect());
        }
        Ok(matches)
    }

    fn matches<'s, 'a>(&'s self, document: &'s Document<'a>) -> Result<Vec<Match<'s, 'a>>, String> {
        let tokens = match &self.kind {
            Kind::Path(path) | Kind::Names(path) => return document.query(path),
            Kind::Pointer(tokens) => tokens,
        };
        let (mut location, mut raw) = (Vec::new(), document.root);
        for token in tokens {
            let parts = document.parts(raw);
            let step = match (&*parts, token.parse()) {
                (Parts::List(_), Ok(index)) => Step::Index(index),
                _ => Step::Name(token),
            };
            let Some(part) = parts.get(step) else { return Ok(Vec::new()) };
            location.push(step);
            raw = part;
        }
        Ok(vec![Match { location, raw }])
    }

    /// Looks at the longest start of the selector that does match.
    pub fn miss(&self, document: &Document) -> Miss {
        let is_pointer = matches!(self.kind, Kind::Pointer(_));
        let marks: &[char] = if is_pointer { &['/'] } else { &['.', '['] };
        let ends = self.text.rmatch_indices(marks).map(|(end, _)| end);
        for end in [self.text.len()].into_iter().chain(ends) {
            let (start, rest) = self.text.split_at(end);
            let start = if is_pointer { Ok(Self::pointer(start)) } else { Self::path(start) };
            let Ok(start) = start else { continue };
            let Some(found) = start.matches(document).unwrap_or_default().pop() else { continue };
            let next = rest.split(marks).nth(1).unwrap_or_default().trim_matches(['\'', '"', ']']);
            return match &*document.parts(found.raw) {
                _ if next.starts_with('?') => Miss::NoRows,
                Parts::List(items) if items.is_empty() => Miss::NoRows,
                Parts::Object(members) if members.is_empty() => Miss::NoRows,
                Parts::Object(members) => Miss::Mistaken(unknown("name", next, members.keys())),
                Parts::List(_) if next.contains(':') => Miss::NoRows,
                Parts::List(items) => {
                    let fix = if is_pointer { "" } else { ", and `[*]` stands for all of them" };
                    let count = items.len();
                    Miss::Mistaken(format!(
                        "{} is a list of {count} items{fix}",
                        quote(&start.text)
                    ))
                }
                Parts::None => Miss::Mistaken(String::new()),
            };
        }
        Miss::Mistaken(String::new())
    }
}
