//! Data services answer in JSON, with local times, sentinels and lists of rows. A [`JsonReader`]
//! finds a series in a reply or a file, and reads it with the same guards as a CSV file.

mod columns;
mod context;
mod document;
mod pairing;
mod reply;
mod rows;
mod selector;

pub use reply::{Readings, Reply, ReplyError};

use super::{
    digest::Series,
    options::{Options, one_or_more},
    reading,
    source::MAX_TIME_COLUMNS,
};
use crate::{InputError, Result, number::Decimal, toml::Table, words::Words};
use document::{Document, Step, any_index};
use rows::{Failure, Query};
use selector::Selector;
use serde_json_path::JsonPath;
use std::path::Path;

/// The keys that say how to read a time.
const TIME_KEYS: [&str; 6] =
    ["zone", "time_unit", "date_order", "repeated_hour", "shift", "one_series"];

/// Where the values and their times are in JSON, and what settles the doubts about them.
#[derive(Clone, Debug, PartialEq)]
pub struct JsonReader(Query);

impl JsonReader {
    pub const KEYS: &[&str] = &[
        "path",
        "pointer",
        "time_path",
        "time_pointer",
        "zone",
        "time_unit",
        "missing",
        "scale",
        "default",
        "shift",
        "date_order",
        "decimal_mark",
        "repeated_hour",
        "one_series",
    ];

    /// Reads those keys of `table` that are among [`KEYS`](Self::KEYS). `words` are the source's
    /// `values`.
    pub fn from_toml(table: &Table, words: &Words) -> Result<Self> {
        table.exactly_one(&["path", "pointer"])?;
        Self::from_pointers("", None, words).with(table)
    }

    /// With JSON Pointers and no other option.
    pub fn from_pointers(pointer: &str, time_pointer: Option<&str>, words: &Words) -> Self {
        Self(Query {
            value: Selector::pointer(pointer),
            time: time_pointer.map(Selector::pointer).into_iter().collect(),
            options: Options { words: words.clone(), ..Options::default() },
        })
    }

    pub(super) fn with(self, table: &Table) -> Result<Self> {
        let Query { mut value, mut time, options } = self.0;
        if let Some(item) = table.at_most_one(&["path", "pointer"])? {
            value = Selector::from_toml(&item)?;
        }
        if let Some(item) = table.at_most_one(&["time_path", "time_pointer"])? {
            let items = Some(one_or_more(&item, MAX_TIME_COLUMNS)?).filter(|it| !it.is_empty());
            let items = item.check(items.ok_or("names no time"))?;
            time = items.iter().map(Selector::from_toml).collect::<Result<_>>()?;
        }
        for key in TIME_KEYS.into_iter().filter(|_| time.is_empty()) {
            table.forbid(key, "`time_path` or `time_pointer`")?;
        }
        Ok(Self(Query { value, time, options: options.with(table)? }))
    }

    pub(super) fn options(&self) -> &Options {
        &self.0.options
    }

    /// Whether the JSON says when each value was true.
    pub fn has_time(&self) -> bool {
        !self.0.time.is_empty()
    }

    /// The value's path or pointer, as it was written.
    pub fn value_text(&self) -> &str {
        &self.0.value.text
    }

    /// The same for the time, or for its first part.
    pub fn time_text(&self) -> Option<&str> {
        self.0.time.first().map(|selector| selector.text.as_str())
    }

    /// The most that `shift` adds to a row's time. A month counts as 31 days.
    pub fn shift_ms(&self) -> i64 {
        self.0.options.shift_ms()
    }

    /// Reads the body of a reply. `last` is the source's value before it: a single row has no
    /// neighbours, so that is what shows a number such as 9999.9 to be a mark for no reading.
    pub fn read_reply(&self, body: &str, last: Option<&Decimal>) -> Result<Reply, ReplyError> {
        let document = Document::parse(body)
            .map_err(|error| ReplyError::Unexpected(format!("the reply is not JSON: {error}")))?;
        let mut warnings = Vec::new();
        match self.0.sheet(&document, &mut warnings) {
            Ok(sheet) => reply::read(sheet, self.value_text(), last, warnings),
            Err(Failure::Nothing(nothing)) => {
                Err(ReplyError::Unexpected(format!("the reply has {nothing}")))
            }
            Err(Failure::Null(null)) => Err(ReplyError::NoReading(format!("the reply has {null}"))),
            Err(Failure::Unreadable(problem)) => Err(reply::unreadable(None)(problem)),
        }
    }

    /// Reads the text of a file.
    pub(super) fn parse_series(&self, file: &Path, text: &str) -> Result<Series> {
        if !self.has_time() {
            return Err(InputError::new(
                file,
                None,
                "the rows of a file need times; set `time_path`",
            ));
        }
        // Without a line, since the file may only be half written.
        let document = Document::parse(text).map_err(|error| {
            let hint = if [": NaN", ": Infinity", ": -Infinity"].iter().any(|it| text.contains(it))
            {
                "; JSON has no NaN or Infinity, so write null"
            } else if text.contains('{') || text.starts_with('[') || text.trim().is_empty() {
                ""
            } else {
                "; for a table, write `csv` in place of `json`"
            };
            InputError::new(file, None, format!("the file is not JSON: {error}{hint}"))
        })?;
        reading::series(file, |warnings| {
            self.0.sheet(&document, warnings).map_err(|failure| match failure {
                Failure::Nothing(it) | Failure::Null(it) => (format!("the file has {it}"), 1),
                Failure::Unreadable(problem) => problem,
            })
        })
    }
}

/// If `text` is JSON, the keys that would read its members with these names.
pub(super) fn suggest_paths(text: &str, value: Option<&str>, time: Option<&str>) -> Option<String> {
    let document = Document::parse(text).ok().filter(|it| it.root.get().starts_with(['[', '{']))?;
    let find = |name: Option<&str>| {
        document.check_size().ok()?;
        let anywhere = format!("$..{}", Step::Name(name?).in_path().trim_start_matches('.'));
        Some(any_index(&document.query(&JsonPath::parse(&anywhere).ok()?).ok()?.pop()?.location))
    };
    let example = || ("$.rows[*].value".to_owned(), "$.rows[*].time".to_owned());
    let (path, time_path) = find(value).zip(find(time)).unwrap_or_else(example);
    Some(format!("path = {path:?}, time_path = {time_path:?}"))
}
