//! An error in a scenario or config must name its line, and a number must stay as it was written.
//! So this wraps TOML values with their place in the file. It avoids serde, which would turn `0.1`
//! into a float before we saw it.

use crate::{
    InputError, Result,
    error::quote,
    number::Decimal,
    size_limit, text, time, unknown,
    words::{MAX_WORDS, Words},
    zone::Zone,
};
use deferred_choice_interfaces::Timestamp;
use std::{
    cell::OnceCell,
    fmt::Display,
    ops::RangeInclusive,
    path::{Path, PathBuf},
};
use toml::{
    Spanned,
    de::{DeTable, DeValue},
};

pub const MAX_BYTES: u64 = 16 * text::MIB;

/// What the BPMN import leaves where a model says nothing usable.
pub const TODO: &str = "TODO";

pub struct Document<'a> {
    path: &'a Path,
    text: &'a str,
    root: Spanned<DeValue<'a>>,
    zone: OnceCell<Zone>,
}

/// A value, with its key and its place in the file.
#[derive(Clone, Copy)]
pub struct Item<'a> {
    document: &'a Document<'a>,
    pub key: &'a str,
    offset: usize,
    value: &'a DeValue<'a>,
}

/// A table whose keys are all known.
#[derive(Clone, Copy)]
pub struct Table<'a> {
    pub item: Item<'a>,
    entries: &'a DeTable<'a>,
}

impl<'a> Document<'a> {
    pub fn parse(path: &'a Path, text: &'a str) -> Result<Self> {
        size_limit::check(path, text)?;
        let root = DeTable::parse(text).map_err(|error| {
            let offset = error.span().map(|span| span.start);
            let line = offset.map(|offset| text::line_at(text, offset));
            let source = line.and_then(|line| text.lines().nth(line - 1)).unwrap_or_default();
            let hint = match () {
                () if source.contains(['“', '”', '‘', '’']) => {
                    "; write plain quotes, not curly ones"
                }
                () if source.contains('\u{a0}') => "; the line has a non-breaking space",
                () if source.contains('\\') => "; put a Windows path in single quotes",
                () => "",
            };
            InputError::new(path, line, format!("{}{hint}", error.message().replace('\n', "; ")))
        })?;
        let root = Spanned::new(0..0, DeValue::Table(root.into_inner()));
        Ok(Self { path, text, root, zone: OnceCell::new() })
    }

    pub(crate) fn has_key(&self, key: &str) -> bool {
        self.root.get_ref().as_table().is_some_and(|table| table.contains_key(key))
    }

    pub fn root(&'a self, keys: &[&str]) -> Result<Table<'a>> {
        Item { document: self, key: "", offset: 0, value: self.root.get_ref() }.table(keys)
    }
}

impl<'a> Item<'a> {
    pub fn line(&self) -> usize {
        text::line_at(self.document.text, self.offset)
    }

    /// Its position in the file's text.
    pub(crate) fn offset(&self) -> usize {
        self.offset
    }

    pub fn error(&self, cause: impl Display) -> InputError {
        InputError::new(self.document.path, self.line(), cause)
    }

    /// Gives a failure this value's key and line.
    pub fn check<T>(&self, result: Result<T, impl Display>) -> Result<T> {
        result.map_err(|cause| self.error(format!("{}: {cause}", quote(self.key))))
    }

    fn expected(&self, what: &str) -> InputError {
        self.error(format!(
            "{} must be {what}, but is of type {}",
            quote(self.key),
            self.value.type_str()
        ))
    }

    fn child(&self, key: &'a str, value: &'a Spanned<DeValue<'a>>) -> Self {
        Self { document: self.document, key, offset: value.span().start, value: value.get_ref() }
    }

    pub fn is_todo(&self) -> bool {
        self.value.as_str().is_some_and(|text| text.trim() == TODO)
    }

    pub fn is_table(&self) -> bool {
        self.value.is_table()
    }

    pub fn is_array(&self) -> bool {
        self.value.is_array()
    }

    pub fn is_string(&self) -> bool {
        self.value.is_str()
    }

    pub fn string(&self) -> Result<&'a str> {
        self.value.as_str().ok_or_else(|| self.expected("a string"))
    }

    pub fn boolean(&self) -> Result<bool> {
        self.value.as_bool().ok_or_else(|| self.expected("true or false"))
    }

    /// A path, taken relative to the file. Windows separators work everywhere.
    pub fn path(&self) -> Result<PathBuf> {
        let folder = self.document.path.parent().unwrap_or(Path::new(""));
        Ok(folder.join(self.string()?.replace('\\', "/")))
    }

    /// The option that the string names.
    pub fn one_of<T, S: AsRef<str>>(
        &self,
        kind: &str,
        options: impl IntoIterator<Item = (S, T)>,
    ) -> Result<T> {
        let name = self.string()?;
        let mut names = Vec::new();
        for (option, value) in options {
            if option.as_ref() == name {
                return Ok(value);
            }
            names.push(option);
        }
        Err(self.error(unknown(kind, name, names)))
    }

    /// The text of a number, date or string.
    fn scalar(&self, what: &str) -> Result<String> {
        match self.value {
            DeValue::String(text) => Ok(text.trim().to_owned()),
            DeValue::Float(float) => Ok(float.as_str().to_owned()),
            DeValue::Datetime(date) => Ok(date.to_string()),
            DeValue::Integer(whole) if whole.radix() == 10 => Ok(whole.as_str().to_owned()),
            DeValue::Integer(whole) => self.check(
                i128::from_str_radix(whole.as_str(), whole.radix()).map(|it| it.to_string()),
            ),
            _ => Err(self.expected(what)),
        }
    }

    /// A number, exactly as written. `true` is 1 and `false` is 0.
    pub fn decimal(&self) -> Result<Decimal> {
        match self.value.as_bool() {
            Some(flag) => Ok(i128::from(flag).into()),
            None => self.check(Decimal::parse(&self.scalar("a number")?)),
        }
    }

    /// The text of a string, number or Boolean.
    pub fn text(&self) -> Result<String> {
        self.value.as_bool().map_or_else(|| self.scalar("a string"), |flag| Ok(flag.to_string()))
    }

    /// A number, or the number of one of `words`.
    pub fn value(&self, words: &Words) -> Result<Decimal> {
        if words.is_empty() {
            let is_word = self.value.as_str().is_some_and(|it| it.starts_with(char::is_alphabetic));
            let hint = if is_word { "; for words, give the variable `values`" } else { "" };
            return self.decimal().map_err(|it| InputError { cause: it.cause + hint, ..it });
        }
        let index = self.whole(0..=words.all().len() - 1).ok();
        match index.filter(|_| !self.is_string() && !words.look_like_numbers()) {
            Some(index) => Ok((index as i128).into()),
            None => self.check(words.number(&self.text()?)),
        }
    }

    pub fn zone(&self) -> Result<Zone> {
        self.check(Zone::parse(self.string()?))
    }

    /// Reads a zone, which then holds for each of the document's times that states none.
    pub fn zone_of_document(&self) -> Result<()> {
        self.zone().map(|zone| _ = self.document.zone.set(zone))
    }

    pub fn whole<T: TryFrom<i128> + PartialOrd + Display>(
        &self,
        range: RangeInclusive<T>,
    ) -> Result<T> {
        let whole = Decimal::parse(&self.scalar("a whole number")?).and_then(|it| it.to_fixed(0));
        let fitting =
            whole.ok().and_then(|it| T::try_from(it).ok()).filter(|it| range.contains(it));
        let (key, low, high) = (quote(self.key), range.start(), range.end());
        fitting
            .ok_or_else(|| self.error(format!("{key} must be a whole number from {low} to {high}")))
    }

    /// The zone of the document's times that state none.
    pub(crate) fn zone_in_force(&self) -> &'a Zone {
        self.document.zone.get_or_init(Zone::utc)
    }

    pub fn time(&self) -> Result<Timestamp> {
        self.check(time::parse_time_in(&self.scalar("a time")?, self.zone_in_force()))
    }

    pub fn duration_ms(&self) -> Result<u64> {
        self.check(time::parse_duration(&self.scalar("a duration")?))
    }

    pub fn positive_duration_ms(&self) -> Result<u64> {
        self.check(Some(self.duration_ms()?).filter(|ms| *ms > 0).ok_or("must be above zero"))
    }

    /// A `max_gap`: a duration above zero, or `"never"` as [`time::NEVER`].
    pub fn max_gap_ms(&self) -> Result<u64> {
        match self.value.as_str().map(str::trim) {
            Some("never") => Ok(time::NEVER),
            _ => self.positive_duration_ms(),
        }
    }

    /// A duration that may have a minus sign.
    pub fn offset_ms(&self) -> Result<i64> {
        let text = self.scalar("a duration")?;
        let (sign, size) = text.strip_prefix('-').map_or((1, &text[..]), |size| (-1, size));
        Ok(sign * self.check(time::parse_duration(size))? as i64)
    }

    pub fn array(&self) -> Result<Vec<Self>> {
        let items = self.value.as_array().ok_or_else(|| self.expected("an array"))?;
        Ok(items.iter().map(|item| self.child(self.key, item)).collect())
    }

    /// The entries of a table whose keys the user picks, in the file's order.
    pub fn entries(&self) -> Result<Vec<Self>> {
        let table = self.value.as_table().ok_or_else(|| self.expected("a table"))?;
        let mut entries: Vec<_> =
            table.iter().map(|(key, it)| self.child(key.get_ref(), it)).collect();
        entries.sort_by_key(|entry| entry.offset);
        Ok(entries)
    }

    /// A table with no keys but `keys`.
    pub fn table(&self, keys: &[&str]) -> Result<Table<'a>> {
        let entries = self.value.as_table().ok_or_else(|| self.expected("a table"))?;
        match self.entries()?.into_iter().find(|entry| !keys.contains(&entry.key)) {
            Some(stray) => Err(stray.error(unknown("key", stray.key, keys))),
            None => Ok(Table { item: *self, entries }),
        }
    }
}

impl<'a> Table<'a> {
    pub fn get(&self, key: &'a str) -> Option<Item<'a>> {
        self.entries.get(key).map(|value| self.item.child(key, value))
    }

    pub fn require(&self, key: &'a str) -> Result<Item<'a>> {
        self.get(key).ok_or_else(|| self.item.error(format!("`{key}` is missing")))
    }

    pub fn optional<T>(
        &self,
        key: &'a str,
        read: impl FnOnce(&Item<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).as_ref().map(read).transpose()
    }

    /// The entry under whichever of `keys` is there. Exactly one must be.
    pub fn exactly_one(&self, keys: &[&'a str]) -> Result<Item<'a>> {
        let missing = || self.item.error(format!("one of `{}` is missing", keys.join("`, `")));
        self.at_most_one(keys)?.ok_or_else(missing)
    }

    /// The entry under whichever of `keys` is there, if any.
    pub fn at_most_one(&self, keys: &[&'a str]) -> Result<Option<Item<'a>>> {
        let mut present = keys.iter().filter_map(|key| self.get(key));
        match (present.next(), present.next()) {
            (Some(a), Some(b)) => {
                Err(b.error(format!("`{}` and `{}` cannot go together", a.key, b.key)))
            }
            (first, _) => Ok(first),
        }
    }

    /// Refuses `key`, which has no meaning here.
    pub fn forbid(&self, key: &'a str, belongs_with: &str) -> Result<()> {
        self.get(key)
            .map_or(Ok(()), |it| Err(it.error(format!("`{key}` goes only with {belongs_with}"))))
    }
}

impl Words {
    /// Reads a `values = […]` array.
    pub fn from_toml(item: &Item) -> Result<Self> {
        let items = item.array()?;
        if !(1..=MAX_WORDS).contains(&items.len()) {
            return Err(item.error(format!("`values` has 1 to {MAX_WORDS} words")));
        }
        let mut words = Self::default();
        for item in items {
            let word = item.string()?.trim();
            if word.is_empty() {
                return Err(item.error("`values` has an empty word"));
            } else if words.all().iter().any(|known| known == word) {
                return Err(item.error(format!("`values` has {} twice", quote(word))));
            }
            words.add(word);
        }
        Ok(words)
    }
}
