//! Reading local times in the wrong zone shifts every reading. This looks for a zone in the file's
//! labels and titles, and uses the order of the rows to place those in an hour that occurs twice.

use super::{
    CsvSource,
    cells::{Record, loosely},
    counts,
    row::{Cell, Problem},
    sheet::Sheet,
    source::Pass,
};
use crate::{
    error::quote,
    time::{Written, nanos_since_1970},
    zone::{self, Zone},
};
use jiff::tz::{AmbiguousOffset, Offset};
use std::collections::HashSet;

/// These do not say whether summer time applies, and some name several zones.
const ABBREVIATIONS: [&str; 33] = [
    "ET", "PT", "LDT", "CET", "CEST", "EET", "EEST", "BST", "IST", "MEZ", "MESZ", "EST", "EDT",
    "CST", "CDT", "MST", "MDT", "PST", "PDT", "AKST", "AKDT", "HST", "JST", "KST", "SGT", "AEST",
    "AEDT", "ACST", "AWST", "NZST", "NZDT", "MSK", "LST",
];

const IN_WORDS: [&str; 8] = [
    "standard time",
    "daylight time",
    "summer time",
    "european time",
    "eastern time",
    "central time",
    "mountain time",
    "pacific time",
];

/// What a zone or offset is labelled with.
const LABELS: [&str; 6] = ["timezone", "zeitzone", "utcoffset", "gmtoffset", "timeoffset", "tzcd"];

/// How a series' times were read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Basis {
    /// Each states its offset, or counts from 1970.
    Absolute,
    In(Zone),
    AssumedUtc,
}

/// A place where a file mentions a zone.
struct Mention {
    text: String,
    /// `None` if the text does not settle it.
    zone: Option<Zone>,
    line: usize,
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
            Some(rest)
                if rest.starts_with(['+', '-', '−'])
                    && rest.contains(|c: char| c.is_ascii_digit()) =>
            {
                None
            }
            Some(_) => Some(Zone::utc()),
            None if word.contains('/') && Zone::parse(word).is_ok() => Zone::parse(word).ok(),
            None if !is_about_time => return None,
            None if word.len() >= 5 && zone::offset(word).is_some() => Zone::parse(word).ok(),
            None if word.split(['_', '/']).any(|it| ABBREVIATIONS.contains(&it)) => None,
            None => return None,
        };
        Some(Mention { text: word.to_owned(), zone, line })
    });
    let lower = text.to_lowercase();
    let in_words = IN_WORDS.iter().find(|it| lower.contains(*it));
    let found = found.chain(in_words.map(|it| Mention { text: it.to_string(), zone: None, line }));
    // "Central European Time (UTC+1)" means the offset, and "UTC offset: +01:00" does too.
    found.min_by_key(|it| (it.zone == Some(Zone::utc()), it.zone.is_none()))
}

fn is_label(cell: &str) -> bool {
    let name = loosely(cell);
    name == "tz" || LABELS.iter().any(|label| name.contains(label))
}

/// A labelled zone, which may be a bare number of hours or seconds.
fn labelled(value: &str, line: usize) -> Option<Mention> {
    mention(value, line, true).or_else(|| {
        let size = counts::number(value.trim()).filter(|it| *it != 0.into());
        size.map(|_| Mention { text: value.trim().to_owned(), zone: None, line })
    })
}

/// What the rows above the header say, and whether that is only part of some other time.
fn in_titles(titles: &[Record]) -> Vec<(Mention, Incidental)> {
    let mut found = Vec::new();
    for (index, row) in titles.iter().enumerate() {
        let text = row.iter().collect::<Vec<_>>().join(" ");
        let is_about_time =
            ["time", "zeit", "zone", "date"].iter().any(|it| text.to_lowercase().contains(it));
        let has_label = row.iter().any(is_label);
        let is_stamp = text.split([' ', 'T']).any(super::dates::is_clock);
        let incidental = if is_stamp && !has_label { Incidental::Yes } else { Incidental::No };
        found.extend(
            mention(&text, row.line, is_about_time || has_label).map(|it| (it, incidental)),
        );
        for (position, label) in row.iter().enumerate().filter(|it| is_label(it.1)) {
            let after = label.split_once([':', '=']).map(|it| (it.1, row.line));
            let below = titles.get(index + 1).map(|it| (it.cell(position), it.line));
            let mut values =
                after.into_iter().chain([(row.cell(position + 1), row.line)]).chain(below);
            found.extend(
                values
                    .find_map(|(value, line)| labelled(value, line))
                    .map(|it| (it, Incidental::No)),
            );
        }
    }
    found
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Incidental {
    No,
    /// As in "Exported at 10:00 GMT+1".
    Yes,
}

/// The zone of a file that has no `zone` option.
fn basis(sheet: &Sheet, times: &[Written], warnings: &mut Vec<Problem>) -> Result<Basis, Problem> {
    let ask = |Mention { text, zone, line }: &Mention| {
        let example =
            zone.as_ref().map_or("Europe/Vienna\" or \"+01:00".to_owned(), Zone::to_string);
        let cause = format!("the file mentions the zone {}, and its times state none", quote(text));
        (format!("{cause}; set `zone` to \"{example}\", or to \"UTC\""), *line)
    };
    let under_header = sheet
        .head
        .titles
        .iter()
        .filter(|it| sheet.head.header.as_ref().is_some_and(|header| it.line > header.line));
    let labels = sheet.head.header.iter().chain(under_header).chain(&sheet.unit_rows);
    let labels: Vec<_> =
        labels.flat_map(|row| sheet.time.iter().map(|it| (row.cell(*it), row.line))).collect();
    let own = labels.iter().filter_map(|(text, line)| mention(text, *line, true));
    if let Some(own) = own.min_by_key(|it| it.zone == Some(Zone::utc())) {
        return own.zone.clone().map(Basis::In).ok_or_else(|| ask(&own));
    }

    let columns = sheet.other_columns().filter(|it| is_label(&sheet.head.loose_name(*it)));
    let in_columns = columns.flat_map(|position| {
        let ends = sheet.records.first().into_iter().chain(sheet.records.last());
        ends.filter_map(move |it| labelled(it.cell(position), it.line))
    });
    let mut others = in_titles(&sheet.head.titles);
    others.extend(in_columns.map(|it| (it, Incidental::No)));
    let is_utc = AmbiguousOffset::Unambiguous { offset: Offset::UTC };
    let matters = |it: &Mention| {
        it.zone
            .as_ref()
            .is_none_or(|zone| times.iter().any(|time| zone.offsets(time.local) != is_utc))
    };
    let is_silent = others.is_empty();
    others.retain(|it| matters(&it.0));
    match others.iter().min_by_key(|(it, incidental)| (*incidental, it.zone.is_none())) {
        Some((other, Incidental::No)) => return Err(ask(other)),
        Some((other, Incidental::Yes)) => warnings.push(ask(other)),
        None if !is_silent => return Ok(Basis::In(Zone::utc())),
        None => {
            let local = labels.iter().find(|(text, _)| loosely(text).contains("local"));
            let cause = "these are local times, and are read in UTC unless `zone` says otherwise";
            warnings.extend(local.map(|(_, line)| (cause.to_owned(), *line)));
        }
    }
    Ok(Basis::AssumedUtc)
}

/// Each time as nanoseconds since 1970.
pub fn resolve(
    source: &CsvSource,
    sheet: &Sheet,
    times: &[Written],
    cells: &[Cell],
    warnings: &mut Vec<Problem>,
) -> Result<(Vec<i128>, Basis), Problem> {
    let basis = match &source.zone {
        _ if times.iter().all(|time| time.offset.is_some()) => Basis::Absolute,
        Some(zone) => Basis::In(zone.clone()),
        None => basis(sheet, times, warnings)?,
    };
    let Basis::In(zone) = &basis else {
        return Ok((times.iter().map(|time| time.nanos()).collect(), basis));
    };
    let offsets = times.iter().map(|time| match time.offset {
        Some(offset) => AmbiguousOffset::Unambiguous { offset },
        None => zone.offsets(time.local),
    });
    let mut rows: Vec<_> = times.iter().zip(offsets).zip(cells).collect();
    let descends = times.first().zip(times.last()).is_some_and(|(a, b)| a.local > b.local);
    if descends {
        rows.reverse();
    }
    let (mut nanos, mut folds) = (Vec::new(), HashSet::new());
    let is_near = |a: &Written, b: &Written| a.local.duration_until(b.local).as_hours().abs() < 24;
    for run in rows.chunk_by(|((a, of_a), _), ((b, of_b), _)| of_a == of_b && is_near(a, b)) {
        let ((first, offsets), (text, line)) = run[0];
        let refuse = |fix: &str| {
            let cause = zone.offset_at(first.local, text).err().unwrap_or_default();
            Err((format!("{cause}{fix}"), *line))
        };
        let (before, after, turn) = match offsets {
            AmbiguousOffset::Unambiguous { offset } => (offset, offset, 0),
            // Such a row is left out anyway.
            AmbiguousOffset::Gap { before, .. } | AmbiguousOffset::Fold { before, .. }
                if first.local.year() < 1970 =>
            {
                (before, before, 0)
            }
            AmbiguousOffset::Gap { .. } => {
                return refuse("; if this clock has no summer time, set `zone` to its offset");
            }
            AmbiguousOffset::Fold { before, after } => {
                let steps_back = |index: &usize| run[*index].0.0.local <= run[index - 1].0.0.local;
                let turns: Vec<_> = (1..run.len()).filter(steps_back).collect();
                let turn = match (&turns[..], source.repeated_hour) {
                    _ if !folds.insert(first.local.date()) => None,
                    ([turn], _) => Some(*turn),
                    ([], Some(Pass::First)) => Some(run.len()),
                    ([], Some(Pass::Second)) => Some(0),
                    ([], None) => {
                        return refuse(
                            ", and the rows pass through it once; set `repeated_hour` to \"first\" or \"second\"",
                        );
                    }
                    _ => None,
                };
                let Some(turn) = turn else {
                    return refuse(
                        ", and the order of the rows does not tell which; give these rows their offset, or pick one series with `where`",
                    );
                };
                (before, after, turn)
            }
        };
        let each = run.iter().enumerate();
        nanos.extend(each.map(|(index, it)| {
            nanos_since_1970(it.0.0.local, if index < turn { before } else { after })
        }));
    }
    if descends {
        nanos.reverse();
    }
    Ok((nanos, basis))
}
