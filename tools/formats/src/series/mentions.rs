//! Reading local times in the wrong zone shifts every reading. This looks for a zone in a file's
//! labels and titles. It uses one that the time's own label states, and asks about any other.

use super::{
    cells::{self, Record, loosely},
    counts, dates,
    row::Problem,
    sheet::Sheet,
};
use crate::{
    error::quote,
    time::Written,
    zone::{self, Zone},
};
use jiff::tz::{AmbiguousOffset, Offset};

/// These do not say whether summer time applies, and some name several zones.
const ABBREVIATIONS: [&str; 33] = [
    "ET", "PT", "LDT", "CET", "CEST", "EET", "EEST", "BST", "IST", "MEZ", "MESZ", "EST", "EDT",
    "CST", "CDT", "MST", "MDT", "PST", "PDT", "AKST", "AKDT", "HST", "JST", "KST", "SGT", "AEST",
    "AEDT", "ACST", "AWST", "NZST", "NZDT", "MSK", "LST",
];

/// Parts of the names that people and operating systems give to zones.
const IN_WORDS: [&str; 24] = [
    "standard time",
    "daylight time",
    "summer time",
    "european time",
    "europe time",
    "eastern time",
    "central time",
    "mountain time",
    "pacific time",
    "atlantic time",
    "alaska time",
    "hawaii time",
    "beijing time",
    "europäische zeit",
    "sommerzeit",
    "winterzeit",
    "normalzeit",
    "heure d'été",
    "heure normale",
    "heure d'europe",
    "hora estándar",
    "hora de verano",
    "ora legale",
    "ora solare",
];

/// Parts of the names of UTC itself.
const UNIVERSAL: [&str; 5] = ["univers", "greenwich", "weltzeit", "zulu", "unix"];

/// What a zone or offset is labelled with.
const LABELS: [&str; 11] = [
    "timezone",
    "zeitzone",
    "tijdzone",
    "fuseauhoraire",
    "zonahoraria",
    "fusoorario",
    "fusohorário",
    "utcoffset",
    "gmtoffset",
    "timeoffset",
    "tzcd",
];

/// How a series' times were read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Basis {
    /// Each states its offset, or counts from 1970.
    Absolute,
    In(Zone),
    AssumedUtc,
}

/// What the text of a mention says about the zone.
#[derive(Clone, PartialEq, Eq)]
enum Meaning {
    Stated(Zone),
    /// A guess from a city or a number of seconds, which is suggested and never used.
    Likely(Zone),
    Unclear,
}

/// A place where a file mentions a zone.
struct Mention {
    text: String,
    meaning: Meaning,
    line: usize,
}

impl Mention {
    fn is_utc(&self) -> bool {
        self.meaning == Meaning::Stated(Zone::utc())
    }

    /// The least is the one to go by.
    fn vagueness(&self) -> u8 {
        match self.meaning {
            Meaning::Stated(_) => 0,
            Meaning::Likely(_) => 1,
            Meaning::Unclear => 2,
        }
    }

    /// Whether reading `times` in UTC could be wrong.
    fn matters(&self, times: &[Written]) -> bool {
        let utc = AmbiguousOffset::Unambiguous { offset: Offset::UTC };
        match &self.meaning {
            Meaning::Stated(zone) | Meaning::Likely(zone) => {
                times.iter().any(|time| zone.offsets(time.local) != utc)
            }
            Meaning::Unclear => true,
        }
    }

    fn question(&self) -> Problem {
        let answer = match &self.meaning {
            Meaning::Stated(zone) | Meaning::Likely(zone) => format!("\"{zone}\""),
            Meaning::Unclear => {
                "its name or offset, such as \"Europe/Vienna\" or \"+01:00\"".into()
            }
        };
        let cause = format!("the zone {}, and its times state none", quote(&self.text));
        (format!("the file mentions {cause}; set `zone` to {answer}, or to \"UTC\""), self.line)
    }
}

/// The first zone in `text`. Only where `is_about_time` does an abbreviation or a bare offset count.
fn mention(text: &str, line: usize, is_about_time: bool) -> Option<Mention> {
    let tight =
        text.replace(" + ", "+").replace(" - ", "-").replace("UTC ", "UTC").replace("GMT ", "GMT");
    let is_part = |c: char| c.is_alphanumeric() || "+-−:/_".contains(c);
    let words = tight.split(|c| !is_part(c)).map(|word| word.trim_matches([':', '_']));
    let found = words.filter_map(|word| {
        let upper = word.to_uppercase();
        let universal = upper.find("UTC").or(upper.find("GMT")).filter(|_| !word.contains('/'));
        let zone = match universal.map(|at| &upper[at + 3..]) {
            Some(rest) if zone::offset(rest).is_some() => Zone::parse(&format!("UTC{rest}")).ok(),
            Some(rest) if rest.starts_with(['+', '-', '−']) && cells::has_digit(rest) => None,
            Some(_) => Some(Zone::utc()),
            None if word.contains('/') && Zone::parse(word).is_ok() => Zone::parse(word).ok(),
            None if !is_about_time => return None,
            None if word.len() >= 5 && zone::offset(word).is_some() => Zone::parse(word).ok(),
            None if word.split(['_', '/']).any(|it| ABBREVIATIONS.contains(&it)) => None,
            None => return None,
        };
        let meaning = zone.map_or(Meaning::Unclear, Meaning::Stated);
        Some(Mention { text: word.to_owned(), meaning, line })
    });
    // "Central European Time (UTC+1)" means the offset, and "UTC offset: +01:00" does too.
    found.chain(in_words(text, line)).min_by_key(|it| (it.is_utc(), it.vagueness()))
}

/// A zone such as "Central European Time" or "New York time".
fn in_words(text: &str, line: usize) -> Option<Mention> {
    let lower = text.to_lowercase().replace('’', "'");
    let (before, after) = lower.rsplit_once(" time").unwrap_or_default();
    let ends_a_phrase = !after.trim_start().starts_with(char::is_alphabetic);
    let (text, meaning) = match Zone::of_city_ending(before).filter(|_| ends_a_phrase) {
        Some(zone) => (text.trim(), Meaning::Likely(zone)),
        None => {
            let phrase = IN_WORDS.iter().find(|it| lower.contains(*it))?;
            (if text.len() <= 60 { text.trim() } else { phrase }, Meaning::Unclear)
        }
    };
    Some(Mention { text: text.to_owned(), meaning, line })
}

pub fn is_label(cell: &str) -> bool {
    let name = loosely(cell);
    name == "tz" || LABELS.iter().any(|label| name.contains(label))
}

/// A labelled zone, which may be a bare number of hours or seconds.
fn labelled(value: &str, line: usize) -> Option<Mention> {
    mention(value, line, true).or_else(|| {
        let size = counts::number(value.trim()).filter(|it| *it != 0.into())?;
        let seconds = size.to_fixed(0).ok().filter(|it| it % 1800 == 0 && it.abs() >= 3600);
        let zone = seconds.and_then(|it| {
            let (sign, minutes) = (if it < 0 { '-' } else { '+' }, it.abs() / 60);
            Zone::parse(&format!("{sign}{:02}:{:02}", minutes / 60, minutes % 60)).ok()
        });
        let meaning = zone.map_or(Meaning::Unclear, Meaning::Likely);
        Some(Mention { text: value.trim().to_owned(), meaning, line })
    })
}

/// Words that a label calls a zone, in whatever language.
fn unknown_name(value: &str, line: usize) -> Option<Mention> {
    let (text, lower) = (value.trim(), value.trim().to_lowercase());
    let says_nothing = cells::is_missing(text) || cells::is_missing_number(text) || is_label(text);
    if says_nothing || !text.contains(char::is_alphabetic) {
        return None;
    }
    let is_universal =
        matches!(&*lower, "z" | "ut") || UNIVERSAL.iter().any(|it| lower.contains(it));
    let meaning = match Zone::of_city_ending(&lower) {
        _ if is_universal => Meaning::Stated(Zone::utc()),
        Some(zone) => Meaning::Likely(zone),
        None => Meaning::Unclear,
    };
    Some(Mention { text: text.to_owned(), meaning, line })
}

/// The zone that the label at `position` of `row` stands for: after it, beside it or below it.
fn by_label(row: &Record, position: usize, next: Option<&Record>) -> Option<Mention> {
    let after = row.cell(position).split_once([':', '=']).map_or("", |it| it.1);
    let (beside, below) = (row.cell(position + 1), next.map(|it| (it.cell(position), it.line)));
    let places = [(after, row.line), (beside, row.line)];
    let known = places.into_iter().chain(below).find_map(|(value, line)| labelled(value, line));
    // In a row of several names, the cell beside a label is only the next name.
    let is_pair = row.cell(position).ends_with([':', '='])
        || row.iter().filter(|it| !it.is_empty()).count() == 2;
    let is_table = row.cells.len() > 2 && next.is_some_and(|it| it.cells.len() == row.cells.len());
    known.or_else(|| match below {
        _ if !after.trim().is_empty() => unknown_name(after, row.line),
        Some((value, _)) if counts::number(value).is_some() => None,
        _ if is_pair => unknown_name(beside, row.line),
        Some((value, line)) if is_table && !beside.is_empty() => unknown_name(value, line),
        _ => None,
    })
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Incidental {
    No,
    /// As in "Exported at 10:00 GMT+1".
    Yes,
}

/// What the rows above the header say, and whether that is only part of some other time.
fn in_titles(titles: &[Record]) -> Vec<(Mention, Incidental)> {
    let mut found = Vec::new();
    for (index, row) in titles.iter().enumerate() {
        let text = row.iter().collect::<Vec<_>>().join(" ");
        let is_about_time =
            ["time", "zeit", "zone", "date"].iter().any(|it| text.to_lowercase().contains(it));
        let has_label = row.iter().any(is_label);
        let is_stamp = text.split([' ', 'T']).any(dates::is_clock);
        let incidental = if is_stamp && !has_label { Incidental::Yes } else { Incidental::No };
        let in_row = mention(&text, row.line, is_about_time || has_label);
        // "Time zone: Lisbon, Dublin; GMT" names its zone, and the other words add nothing.
        let is_named = in_row.as_ref().is_some_and(|it| !is_label(&it.text));
        found.extend(in_row.map(|it| (it, incidental)));
        for (position, _) in row.iter().enumerate().filter(|it| is_label(it.1)) {
            let mention = by_label(row, position, titles.get(index + 1));
            let adds_to_it = |it: &Mention| !is_named || labelled(&it.text, it.line).is_some();
            found.extend(mention.filter(adds_to_it).map(|it| (it, Incidental::No)));
        }
    }
    found
}

/// The zone of a sheet that has no `zone` option.
pub fn basis(
    sheet: &Sheet,
    times: &[Written],
    warnings: &mut Vec<Problem>,
) -> Result<Basis, Problem> {
    let is_under_header =
        |row: &&Record| sheet.head.header.as_ref().is_some_and(|header| row.line > header.line);
    let under_header = sheet.head.titles.iter().filter(is_under_header);
    let labels = sheet.head.header.iter().chain(under_header).chain(&sheet.unit_rows);
    let labels: Vec<_> =
        labels.flat_map(|row| sheet.time.iter().map(|it| (row.cell(*it), row.line))).collect();
    let own = labels.iter().filter_map(|(text, line)| mention(text, *line, true));
    if let Some(own) = own.min_by_key(Mention::is_utc) {
        return match &own.meaning {
            Meaning::Stated(zone) => Ok(Basis::In(zone.clone())),
            Meaning::Likely(_) if !own.matters(times) => Ok(Basis::In(Zone::utc())),
            Meaning::Likely(_) | Meaning::Unclear => Err(own.question()),
        };
    }

    let columns = sheet.other_columns().filter(|it| is_label(sheet.head.name(*it)));
    let in_columns = columns.flat_map(|position| {
        let ends = sheet.records.first().into_iter().chain(sheet.records.last());
        let cells = ends.map(move |it| (it.cell(position), it.line));
        cells.filter_map(|(cell, line)| labelled(cell, line).or_else(|| unknown_name(cell, line)))
    });
    let mut others = in_titles(&sheet.head.titles);
    others.extend(in_columns.map(|it| (it, Incidental::No)));
    let is_silent = others.is_empty();
    others.sort_by_key(|(it, incidental)| (*incidental, it.vagueness()));
    others.dedup_by(|a, b| a.0.meaning == b.0.meaning && a.1 == b.1);
    match others.iter().find(|it| it.0.matters(times)) {
        Some((other, Incidental::No)) => return Err(other.question()),
        Some((other, Incidental::Yes)) => warnings.push(other.question()),
        None if !is_silent => return Ok(Basis::In(Zone::utc())),
        None => {
            let local = labels.iter().find(|(text, _)| loosely(text).contains("local"));
            let cause = "these are local times, and are read in UTC unless `zone` says otherwise";
            warnings.extend(local.map(|(_, line)| (cause.to_owned(), *line)));
        }
    }
    Ok(Basis::AssumedUtc)
}
