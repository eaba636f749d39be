//! Modelling tools write a timer as a date, a duration or a cycle, and some people put it only in
//! the label. This reads when it first fires, or says what is missing.

use super::{
    trigger::{Reading, Trigger},
    xml,
};
use crate::{error::quote, time, toml::TODO};
use roxmltree::Node;

/// Words that a label may have around its duration.
const FILLERS: [&str; 16] = [
    "after",
    "wait",
    "for",
    "in",
    "timeout",
    "timer",
    "passed",
    "elapsed",
    "expired",
    "later",
    "over",
    "have",
    "has",
    "nach",
    "warten",
    "vergangen",
];

const COUNTS: [&str; 12] = [
    "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven",
    "twelve",
];

const GERMAN_UNITS: [(&str, &str); 7] = [
    ("sekunde", "s"),
    ("minuten", "m"),
    ("stunde", "h"),
    ("tag", "d"),
    ("woche", "w"),
    ("monat", "mo"),
    ("jahr", "y"),
];

/// The inside of `${…}`, `#{…}` or FEEL's `=…`.
pub fn unwrapped(text: &str) -> &str {
    let juel = text.strip_prefix(['$', '#']).and_then(|it| it.strip_prefix('{')?.strip_suffix('}'));
    juel.or(text.strip_prefix('=')).unwrap_or(text).trim()
}

/// The text of a constant, such as `"PT5M"`, `duration("PT5M")` or `@"PT5M"`.
pub fn constant(text: &str) -> &str {
    let text = unwrapped(text);
    let functions = ["duration(", "date and time(", "date("];
    let argument = functions.iter().find_map(|name| text.strip_prefix(name)?.strip_suffix(')'));
    argument.unwrap_or(text).trim().trim_start_matches('@').trim_matches(['"', '\''])
}

/// A bare number has no unit in BPMN, and `12:00:00` may be a time of day.
pub fn has_unit(text: &str) -> bool {
    text.ends_with(char::is_alphabetic) && !text.contains(':')
}

fn duration_ms(text: &str) -> Option<u64> {
    time::parse_duration(text).ok().filter(|_| has_unit(text))
}

pub fn is_date(text: &str) -> bool {
    text.contains('-') && time::parse_time(text).is_ok()
}

/// The duration that a label such as "20 minutes" or "after two days" states, and nothing else.
fn labelled_ms(label: &str) -> Option<u64> {
    duration_ms(&as_duration(label)?).filter(|ms| *ms > 0)
}

/// A label without its filler words, and with digits and English units.
pub fn as_duration(label: &str) -> Option<String> {
    // "1M" may be a month.
    if label.split(|c: char| !c.is_alphabetic()).any(|word| word == "M") {
        return None;
    }
    let label = label.to_lowercase();
    let words = label
        .split_whitespace()
        .map(|word| word.trim_matches(['(', ')', ':', '!', '?']).trim_end_matches('.'));
    let words = words.filter(|word| !word.is_empty() && !FILLERS.contains(word)).map(|word| {
        let count =
            COUNTS.iter().position(|it| *it == word).or(matches!(word, "a" | "an").then_some(0));
        let is_it = |stem: &str| {
            word.strip_prefix(stem).is_some_and(|end| ["", "n", "e", "en"].contains(&end))
        };
        let unit = GERMAN_UNITS.iter().find(|it| is_it(it.0)).map_or(word, |it| it.1);
        count.map_or(unit.to_owned(), |index| (index + 1).to_string())
    });
    Some(words.collect::<Vec<_>>().join(" "))
}

/// An ISO 8601 cycle, such as `R3/PT15M`.
pub struct Cycle {
    /// `None` if it never ends.
    pub ticks: Option<u64>,
    /// A duration or a date.
    pub first: String,
    /// The duration after a date, or the date at which it ends. It may be empty.
    pub rest: String,
}

pub fn cycle(text: &str) -> Option<Cycle> {
    let mut parts = text.split('/').map(str::trim).peekable();
    let ticks = match parts.next_if(|it| it.starts_with('R')).map(|it| &it[1..]) {
        None | Some("") => None,
        Some(count) => u64::try_from(count.parse::<i64>().ok().filter(|it| *it != 0)?).ok(),
    };
    // A zone's name has slashes of its own.
    let all = parts.collect::<Vec<_>>().join("/");
    let zone = all.find('[').filter(|start| !all[..*start].contains('/'));
    let end = zone.map_or_else(|| all.find('/'), |_| all.find(']').map(|end| end + 1));
    let (first, rest) = all.split_at(end.unwrap_or(all.len()));
    Some(Cycle { ticks, first: first.to_owned(), rest: rest.trim_start_matches('/').to_owned() })
}

/// The first tick of a cycle. Only that can win a race.
fn first_tick(text: &str) -> Option<Trigger> {
    let first = &cycle(text)?.first;
    match first {
        _ if duration_ms(first).is_some() => Some(Trigger::After(Some(first.to_owned()))),
        _ => is_date(first).then(|| Trigger::At(Some(first.to_owned()))),
    }
}

/// Reads a timer's definition, or else the `label` of its event.
pub fn read(definition: Node, label: Option<&str>) -> Reading {
    let part = |name| xml::child(definition, name).and_then(xml::content);
    let (trigger, lack) = if let Some(text) = part("timeDuration") {
        let duration = Some(constant(&text)).filter(|it| duration_ms(it).is_some());
        (
            Trigger::After(duration.map(str::to_owned)),
            format!("{} is no fixed duration", quote(&text)),
        )
    } else if let Some(text) = part("timeDate") {
        let date = Some(constant(&text)).filter(|it| is_date(it));
        (Trigger::At(date.map(str::to_owned)), format!("{} is no fixed date", quote(&text)))
    } else if let Some(text) = part("timeCycle") {
        let tick = first_tick(constant(&text)).unwrap_or(Trigger::After(None));
        (tick, format!("the cycle {} has no fixed first tick", quote(&text)))
    } else if let Some(duration) = label.and_then(labelled_ms).map(time::format_duration) {
        let warning =
            format!("the timer is empty, so its duration, {duration}, comes from its label");
        return (Trigger::After(Some(duration)), Some(warning));
    } else if xml::child(definition, "timeDate").is_some() {
        (Trigger::At(None), "the timer has no date".to_owned())
    } else {
        (Trigger::After(None), "the timer has no duration".to_owned())
    };
    let key = match trigger {
        Trigger::At(None) => "at",
        Trigger::After(None) => "after",
        _ => return (trigger, None),
    };
    (trigger, Some(format!("{lack}; replace the {TODO} in `{key}`")))
}
