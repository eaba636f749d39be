//! A local time means nothing without its zone, and may be skipped or occur twice. A [`Zone`] is an
//! offset or a named zone with built-in rules, and tells those cases apart.

use crate::error::quote;
use jiff::{
    civil,
    tz::{self, AmbiguousOffset, Offset, TimeZone},
};
use std::{collections::HashMap, fmt, sync::LazyLock};

/// The zones that are named after a city, by that city in lower case.
static CITIES: LazyLock<HashMap<String, String>> = LazyLock::new(|| {
    let city_of = |name: String| {
        let (area, city) = name.split_once('/')?;
        // Elsewhere, zones have names such as Wake and Christmas, which are everyday words too.
        let has_cities = ["Africa", "America", "Asia", "Australia", "Europe"].contains(&area);
        let is_city = has_cities && !["North", "South", "West"].contains(&city);
        is_city.then(|| (city.replace('_', " ").to_lowercase(), name.clone()))
    };
    tz::db().available().filter_map(|name| city_of(name.as_str().to_owned())).collect()
});

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Zone {
    name: String,
    rules: TimeZone,
}

/// `+2`, `-0330` or `+02:00`.
pub(crate) fn offset(text: &str) -> Option<Offset> {
    let (sign, size) = match text.strip_prefix(['-', '−']) {
        Some(size) => (-1, size),
        None => (1, text.strip_prefix('+')?),
    };
    let size = size.trim_start();
    let split = size.split_once(':').or_else(|| size.split_at_checked(size.len().checked_sub(2)?));
    let (hours, minutes) = split.filter(|_| size.len() > 2).unwrap_or((size, "00"));
    let (hours, minutes) = (hours.parse::<u8>().ok()?, minutes.parse::<u8>().ok()?);
    let seconds = sign * (i32::from(hours) * 3600 + i32::from(minutes) * 60);
    Offset::from_seconds(seconds).ok().filter(|_| hours <= 14 && minutes < 60)
}

impl Zone {
    pub fn utc() -> Self {
        Self { name: "UTC".into(), rules: TimeZone::UTC }
    }

    /// `UTC`, an offset such as `+02:00` or `GMT+2`, or a name such as `Europe/Vienna`.
    pub fn parse(text: &str) -> Result<Self, String> {
        let name = text.trim();
        let upper = name.to_uppercase();
        let bare = ["UTC", "GMT"].iter().find_map(|it| upper.strip_prefix(it)).unwrap_or(&upper);
        let rules = match bare.trim() {
            "" | "Z" if !name.is_empty() => Some(TimeZone::UTC),
            // An abbreviation such as EST does not say whether summer time applies.
            _ if name.contains('/') => tz::db().get(name).ok(),
            bare => offset(bare).map(TimeZone::fixed),
        };
        rules.map(|rules| Self { name: name.to_owned(), rules }).ok_or_else(|| {
            format!(
                "{} is no time zone; write one like \"Europe/Vienna\" or \"+02:00\"",
                quote(name)
            )
        })
    }

    /// The zone of the city with whose name `text` ends. The text is in lower case.
    pub(crate) fn of_city_ending(text: &str) -> Option<Self> {
        const MOST_WORDS: usize = 3;
        let words: Vec<_> =
            text.split(|c: char| !c.is_alphabetic()).filter(|it| !it.is_empty()).collect();
        let mut endings =
            (words.len().saturating_sub(MOST_WORDS)..words.len()).map(|it| words[it..].join(" "));
        Self::parse(endings.find_map(|city| CITIES.get(&city))?).ok()
    }

    pub(crate) fn offsets(&self, local: civil::DateTime) -> AmbiguousOffset {
        self.rules.to_ambiguous_timestamp(local).offset()
    }

    /// The offset of a local time that occurs exactly once.
    pub(crate) fn offset_at(&self, local: civil::DateTime, text: &str) -> Result<Offset, String> {
        let text = quote(text);
        match self.offsets(local) {
            AmbiguousOffset::Unambiguous { offset } => Ok(offset),
            AmbiguousOffset::Gap { .. } => {
                Err(format!("{text} does not exist in {self}, where the clocks skip that hour"))
            }
            AmbiguousOffset::Fold { before, after } => {
                Err(format!("{text} occurs twice in {self}, at the offsets {before} and {after}"))
            }
        }
    }
}

impl fmt::Display for Zone {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.name)
    }
}
