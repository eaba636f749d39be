//! A JSON parser turns numbers into floats, which loses digits, and forgets where each value stood.
//! So a [`Document`] asks the JSONPath library only where its matches are, and then takes each from
//! the text as it was written.

use serde_json::{Value, value::RawValue};
use serde_json_path::{JsonPath, PathElement};
use std::{
    cell::{OnceCell, RefCell},
    collections::{BTreeMap, HashMap},
    rc::Rc,
};

/// Parsed for a JSONPath, an object takes some 600 bytes however short it is written.
const MAX_CONTAINERS: usize = 1_000_000;
const MAX_VALUES: usize = 4_000_000;

/// A list or object with more text than this is split into its parts only once.
const LARGE_BYTES: usize = 1024;

/// One step from a value to one of its parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Step<'a> {
    Name(&'a str),
    Index(usize),
}

/// A value as it was written, and the way to it from the root.
#[derive(Clone)]
pub struct Match<'s, 'a> {
    pub location: Vec<Step<'s>>,
    pub raw: &'a RawValue,
}

pub enum Parts<'a> {
    List(Vec<&'a RawValue>),
    Object(BTreeMap<String, &'a RawValue>),
    None,
}

impl<'a> Parts<'a> {
    fn of(raw: &'a RawValue) -> Self {
        let parts = match raw.get().as_bytes().first() {
            Some(b'[') => serde_json::from_str(raw.get()).map(Self::List),
            Some(b'{') => serde_json::from_str(raw.get()).map(Self::Object),
            _ => return Self::None,
        };
        parts.unwrap_or(Self::None)
    }

    pub fn get(&self, step: Step) -> Option<&'a RawValue> {
        match (self, step) {
            (Self::List(items), Step::Index(index)) => items.get(index).copied(),
            (Self::Object(members), Step::Name(name)) => members.get(name).copied(),
            (Self::List(_), Step::Name(_))
            | (Self::Object(_), Step::Index(_))
            | (Self::None, _) => None,
        }
    }

    pub fn iter(&self) -> Box<dyn Iterator<Item = (Step<'_>, &'a RawValue)> + '_> {
        match self {
            Self::List(items) => Box::new((0..).map(Step::Index).zip(items.iter().copied())),
            Self::Object(members) => Box::new(members.iter().map(|it| (Step::Name(it.0), *it.1))),
            Self::None => Box::new(std::iter::empty()),
        }
    }
}

pub struct Document<'a> {
    text: &'a str,
    pub root: &'a RawValue,
    /// Only a JSONPath needs it.
    tree: OnceCell<Result<Value, String>>,
    line_ends: Vec<usize>,
    /// By where each starts in the text.
    large_parts: RefCell<HashMap<usize, Rc<Parts<'a>>>>,
}

impl<'a> Document<'a> {
    pub fn parse(text: &'a str) -> Result<Self, serde_json::Error> {
        let text = text.trim_start_matches('\u{feff}');
        Ok(Self {
            text,
            root: serde_json::from_str(text)?,
            tree: OnceCell::new(),
            line_ends: text.match_indices('\n').map(|(offset, _)| offset).collect(),
            large_parts: RefCell::default(),
        })
    }

    /// Where a value starts in the text.
    pub fn offset(&self, raw: &RawValue) -> usize {
        raw.get().as_ptr().addr() - self.text.as_ptr().addr()
    }

    pub fn line(&self, raw: &RawValue) -> usize {
        self.line_ends.partition_point(|end| *end < self.offset(raw)) + 1
    }

    pub fn parts(&self, raw: &'a RawValue) -> Rc<Parts<'a>> {
        let split = || Rc::new(Parts::of(raw));
        if raw.get().len() <= LARGE_BYTES {
            return split();
        }
        self.large_parts.borrow_mut().entry(self.offset(raw)).or_insert_with(split).clone()
    }

    pub fn at(&self, location: &[Step]) -> Option<&'a RawValue> {
        location.iter().try_fold(self.root, |raw, step| self.parts(raw).get(*step))
    }

    /// Refuses a text that would take too much memory. Marks inside strings count too.
    pub fn check_size(&self) -> Result<(), String> {
        let count = |marks: &[u8]| self.text.bytes().filter(|byte| marks.contains(byte)).count();
        let excess = match () {
            () if self.text.len() <= MAX_CONTAINERS => return Ok(()),
            () if count(b"[{") > MAX_CONTAINERS => format!("{MAX_CONTAINERS} lists and objects"),
            () if count(b",") > MAX_VALUES => format!("{MAX_VALUES} values"),
            () => return Ok(()),
        };
        Err(format!("JSON may have at most {excess}; put a longer series in a `csv` file"))
    }

    /// What `path` matches, each value once and in the order of the text.
    pub fn query<'s>(&'s self, path: &JsonPath) -> Result<Vec<Match<'s, 'a>>, String> {
        let tree = self.tree.get_or_init(|| {
            let parsed = serde_json::from_str(self.text);
            parsed.map_err(|error| format!("JSONPath cannot search this JSON: {error}"))
        });
        let nodes = path.query_located(tree.as_ref().map_err(String::clone)?);
        let matches = nodes.into_iter().filter_map(|node| {
            let steps = node.to_location().into_iter().map(|element| match element {
                PathElement::Name(name) => Step::Name(name),
                PathElement::Index(index) => Step::Index(index),
            });
            let location: Vec<_> = steps.collect();
            Some(Match { raw: self.at(&location)?, location })
        });
        let mut matches: Vec<_> = matches.collect();
        matches.sort_by_key(|it| self.offset(it.raw));
        matches.dedup_by_key(|it| self.offset(it.raw));
        Ok(matches)
    }
}

/// A string without its quotes, or a number or Boolean as written. A null is empty.
pub fn scalar(raw: &RawValue) -> Option<String> {
    match raw.get().as_bytes().first() {
        Some(b'[' | b'{') => None,
        Some(b'"') => serde_json::from_str(raw.get()).ok(),
        Some(b'n') => Some(String::new()),
        _ => Some(raw.get().to_owned()),
    }
}

pub fn is_null(raw: &RawValue) -> bool {
    raw.get() == "null"
}

pub fn is_string(raw: &RawValue) -> bool {
    raw.get().starts_with('"')
}

impl Step<'_> {
    /// As a part of a JSONPath.
    pub fn in_path(self) -> String {
        let is_plain = |name: &str| {
            name.starts_with(|c: char| c.is_alphabetic() || c == '_')
                && name.chars().all(|c| c.is_alphanumeric() || c == '_')
        };
        match self {
            Self::Index(index) => format!("[{index}]"),
            Self::Name(name) if is_plain(name) => format!(".{name}"),
            Self::Name(name) => format!("['{}']", name.replace('\\', "\\\\").replace('\'', "\\'")),
        }
    }
}

/// The JSONPath of a location.
pub fn path_of(location: &[Step]) -> String {
    location.iter().fold("$".to_owned(), |path, step| path + &step.in_path())
}

/// The JSONPath of `location`, with any index in place of its last.
pub fn any_index(location: &[Step]) -> String {
    match location.iter().rposition(|step| matches!(step, Step::Index(_))) {
        Some(at) => {
            format!("{}[*]{}", path_of(&location[..at]), &path_of(&location[at + 1..])[1..])
        }
        None => path_of(location),
    }
}
