//! `03/04/2024` may be in March or in April. This reads dates and times as spreadsheets spell them,
//! with one order of day and month for the whole column, and asks for `date_order` where the column
//! does not tell.

use super::row::{Cell, Problem};
use crate::{
    Result,
    error::quote,
    time::{self, Written},
};
use jiff::{civil, fmt::strtime, tz::Offset};
use std::{cmp::Ordering, collections::HashSet};

/// The most offsets west of Greenwich that one series can plausibly have.
const MAX_OFFSETS: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
    YearFirst,
}

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

fn named(names: &[&str], word: &str) -> Option<usize> {
    names.iter().position(|name| word.len() >= 3 && name.starts_with(word))
}

/// A month's number, from its digits or its name in lower case.
pub fn month(word: &str) -> Option<i8> {
    named(&MONTHS, word).map(|index| index as i8 + 1).or_else(|| word.parse().ok())
}

/// A year and its day, as in `2024-065`.
pub fn ordinal(text: &str) -> Option<civil::Date> {
    let (first, day) = text.split_once(['-', '/', ' '])?;
    let start = civil::Date::new(year(first).filter(|_| first.len() == 4)?, 1, 1).ok()?;
    start.with().day_of_year(day.parse().ok().filter(|_| day.len() == 3)?).build().ok()
}

fn year(digits: &str) -> Option<i16> {
    match (digits.len(), digits.parse().ok()?) {
        (4, year) => Some(year),
        (2, year @ 70..) => Some(1900 + year),
        (2, year) => Some(2000 + year),
        _ => None,
    }
}

/// Reads digits such as `20240301`, which the hour, minute, second and millisecond may follow.
pub fn compact(text: &str) -> Option<civil::DateTime> {
    if ![8, 10, 12, 14, 17].contains(&text.len()) || !text.bytes().all(|it| it.is_ascii_digit()) {
        return None;
    }
    let part =
        |from: usize, to: usize| text.get(from..to).and_then(|it| it.parse().ok()).unwrap_or(0i16);
    let two = |from: usize| part(from, from + 2) as i8;
    let date = civil::Date::new(part(0, 4), two(4), two(6)).ok()?;
    if two(8) == 24 && text.bytes().skip(10).all(|digit| digit == b'0') {
        return Some(date.tomorrow().ok()?.into());
    }
    let time = civil::Time::new(two(8), two(10), two(12), i32::from(part(14, 17)) * 1_000_000);
    Some(date.to_datetime(time.ok()?))
}

fn date(text: &str, order: DateOrder) -> Option<civil::Date> {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric());
    let words: Vec<_> =
        words.filter(|it| !it.is_empty() && named(&WEEKDAYS, it).is_none()).collect();
    let [a, b, c] = words[..] else {
        return Some(compact(text.trim()).filter(|_| text.trim().len() == 8)?.date());
    };
    let (y, m, d) = match order {
        _ if a.len() == 4 && year(a).is_some() => (a, b, c),
        _ if named(&MONTHS, a).is_some() => (c, a, b),
        DateOrder::YearFirst => (a, b, c),
        _ if named(&MONTHS, b).is_some() => (c, b, a),
        DateOrder::DayFirst => (c, b, a),
        DateOrder::MonthFirst => (c, a, b),
    };
    let month = month(m)?;
    let day = ["st", "nd", "rd", "th"].iter().find_map(|it| d.strip_suffix(it)).unwrap_or(d);
    civil::Date::new(year(y)?, month, day.parse().ok()?).ok()
}

/// A time of day, the days that it adds, and any offset.
fn clock(text: &str) -> Option<(civil::Time, i8, Option<Offset>)> {
    let text = text.replace(|c: char| c.is_whitespace(), "").replace(',', ".");
    let bare = text.replace("utc", "").replace("gmt", "");
    let bare = bare.trim_end_matches('z');
    let (local, zone) = bare.split_at(bare.find(['+', '-']).unwrap_or(bare.len()));
    let offset = match zone {
        "" => (bare != text).then_some(Offset::UTC),
        _ => {
            let formats = ["%:z", "%z", "%:::z"];
            Some(formats.iter().find_map(|it| strtime::parse(it, zone).ok()?.offset())?)
        }
    };
    if matches!(local, "24:00" | "24:00:00") {
        return Some((civil::Time::midnight(), 1, offset));
    }
    let formats = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S%.f%p", "%I:%M%p"];
    let time = formats.iter().find_map(|format| civil::Time::strptime(format, local).ok())?;
    Some((time, 0, offset))
}

fn written(cell: &str, order: DateOrder) -> Option<Written> {
    if let Some(iso) = time::iso(cell) {
        return iso.ok();
    }
    let text = cell.to_lowercase();
    let Some(colon) = text.find(':') else {
        return Some(Written { local: date(&text, order)?.into(), offset: None });
    };
    let before = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
    let rest = &text[before.len()..];
    let day = before
        .strip_suffix('t')
        .filter(|it| it.ends_with(|c: char| c.is_ascii_digit()))
        .unwrap_or(before);
    let (date, (time, days, offset)) = match date(day, order).or_else(|| ordinal(day.trim())) {
        Some(date) => (date, clock(rest)?),
        None => {
            let (time_of_day, after) = split_off_clock(rest)?;
            (date(&format!("{day} {after}"), order)?, clock(&time_of_day)?)
        }
    };
    let date = if days > 0 { date.tomorrow().ok()? } else { date };
    Some(Written { local: date.to_datetime(time), offset })
}

/// Splits text that starts with a time of day, as in `6:30 pm 5 March 2024 UTC`, into the words of
/// that time and those of the date.
fn split_off_clock(text: &str) -> Option<(String, String)> {
    let mut words = text.split_whitespace().map(|word| word.trim_end_matches(','));
    let digits = words.next()?;
    let is_of_clock = |word: &&str| {
        matches!(*word, "am" | "pm" | "z")
            || ["utc", "gmt", "+", "-"].iter().any(|it| word.starts_with(it))
    };
    let (of_clock, of_date): (Vec<_>, Vec<_>) =
        words.filter(|word| !matches!(*word, "on" | "-")).partition(is_of_clock);
    Some((format!("{digits}{}", of_clock.concat()), of_date.join(" ")))
}

pub fn is_date(cell: &str) -> bool {
    use DateOrder::*;
    [DayFirst, MonthFirst, YearFirst].into_iter().any(|order| written(cell, order).is_some())
}

pub fn is_clock(cell: &str) -> bool {
    cell.contains(':') && clock(&cell.to_lowercase()).is_some()
}

fn all<'a>(cells: &'a [Cell], order: DateOrder) -> Result<Vec<Written>, &'a Cell<'a>> {
    cells.iter().map(|cell| written(cell.0, order).ok_or(cell)).collect()
}

pub fn not_a_time(&(text, line): &Cell) -> Problem {
    (format!("{} is not a date or time, or not written like those above it", quote(text)), line)
}

fn unreadable(cell: &Cell) -> Problem {
    match time::iso(cell.0) {
        Some(Err(cause)) => (cause, cell.1),
        _ => not_a_time(cell),
    }
}

/// The first cell such as `14:00 - 15:00`, whose end would pass for an offset. No real clock has so
/// many offsets, or one so large.
pub fn first_span<'a>(cells: &[Cell<'a>]) -> Option<Cell<'a>> {
    let mut ends = HashSet::new();
    cells.iter().copied().find(|(text, _)| {
        let Some((start, end)) = halves(text) else { return false };
        ends.insert(end);
        let is_spaced = start.ends_with(' ') && end.starts_with(' ');
        // In `06:30 05-03-2024 +01:00`, the dash is the date's.
        let is_in_date = !is_spaced && end.contains('-') && !is_date(start);
        !is_in_date
            && end.contains(':')
            && (is_spaced || end.trim() > "12:00" || ends.len() > MAX_OFFSETS)
    })
}

/// What stands before and after the dash that follows a time of day.
fn halves(text: &str) -> Option<(&str, &str)> {
    let colon = text.find(':')?;
    let dash = colon + text[colon..].find('-')?;
    Some((&text[..dash], &text[dash + 1..]))
        .filter(|(start, end)| !start.contains('[') && !end.contains('['))
}

pub fn start_of_span(text: &str) -> &str {
    halves(text).map_or(text, |(start, _)| start.trim_end())
}

pub fn parse(
    cells: &[Cell],
    order: Option<DateOrder>,
    warnings: &mut Vec<Problem>,
) -> Result<Vec<Written>, Problem> {
    if let Some(order) = order {
        return all(cells, order).map_err(unreadable);
    }
    if let Some(times) = cells.iter().map(|cell| time::iso(cell.0)?.ok()).collect() {
        return Ok(times);
    }
    let year_first = all(cells, DateOrder::YearFirst).ok();
    let times = match (all(cells, DateOrder::DayFirst), all(cells, DateOrder::MonthFirst)) {
        (Ok(day_first), Ok(month_first)) => {
            let differing = cells.iter().zip(day_first.iter().zip(month_first));
            // Dots, as in 03.04.2024, are not written with the month first.
            let dotted = |text: &str| {
                text.split(' ').any(|it| !it.ends_with("m.") && it.matches('.').count() >= 2)
            };
            let mut doubtful = differing.filter(|((text, _), (a, b))| *a != b && !dotted(text));
            if let Some(((text, line), _)) = doubtful.next() {
                let fix = "set `date_order` to \"dmy\" or \"mdy\"";
                let cause = format!("{} could have the day or the month first; {fix}", quote(text));
                return Err((cause, *line));
            }
            day_first
        }
        (Ok(times), Err(_)) | (Err(_), Ok(times)) => times,
        (Err(a), Err(b)) => {
            let (cause, line) = unreadable(if a.1 < b.1 { b } else { a });
            let hint =
                year_first.map_or("", |_| "; if the year is first, set `date_order` to \"ymd\"");
            return Err((cause + hint, line));
        }
    };
    year_first.map_or(Ok(()), |other| weigh_year_first(cells, &times, &other, warnings))?;
    Ok(times)
}

/// Refuses or warns of a column such as `24.03.05` that may have its year first. The reading that
/// puts the rows closer together is the likelier.
fn weigh_year_first(
    cells: &[Cell],
    usual: &[Written],
    year_first: &[Written],
    warnings: &mut Vec<Problem>,
) -> Result<(), Problem> {
    let Some(index) = usual.iter().zip(year_first).position(|(a, b)| a != b) else { return Ok(()) };
    let days = |times: &[Written]| {
        let dates = || times.iter().map(|time| time.local.date());
        dates().min().zip(dates().max()).map(|(first, last)| last.duration_since(first))
    };
    let (text, line) = cells[index];
    let fix = "set `date_order` to \"dmy\", \"mdy\" or \"ymd\"";
    let doubt = (format!("{} could have the year first or last; {fix}", quote(text)), line);
    let years_later = year_first[index].local.year() - usual[index].local.year();
    // A yearly series is dated at the start or the end of a month.
    let is_yearly = matches!(usual[index].local.day(), 1 | 30 | 31);
    match days(year_first).cmp(&days(usual)) {
        Ordering::Greater => {}
        Ordering::Equal if years_later < 0 => {}
        Ordering::Equal if years_later < 10 => warnings.push(doubt),
        Ordering::Less if is_yearly => warnings.push(doubt),
        Ordering::Equal | Ordering::Less => return Err(doubt),
    }
    Ok(())
}
