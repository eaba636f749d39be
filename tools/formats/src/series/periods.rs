//! Statistics are dated by a year, a month or a day of the year, and `2018` could also be seconds
//! since 1970. This reads such a column, each row as the start of its period, and asks for
//! `time_unit` where the column's name does not settle it.

use super::{
    TimeUnit,
    cells::{is_digits, words_of},
    counts, dates,
    options::{Options, Period},
    row::{Cell, Problem},
};
use crate::{error::quote, time::Written};
use jiff::{SignedDuration, civil};
use std::ops::RangeInclusive;

const YEARS: RangeInclusive<i16> = 1700..=2100;

/// Words with which a column's name says that it holds dates, and counts no seconds.
const CALENDAR_WORDS: [&str; 19] = [
    "year",
    "years",
    "yr",
    "yyyy",
    "jahr",
    "année",
    "annee",
    "año",
    "anno",
    "month",
    "yearmonth",
    "yyyymm",
    "monat",
    "doy",
    "yyyyddd",
    "date",
    "datum",
    "period",
    "season",
];

pub fn year(text: &str) -> Option<i16> {
    text.parse().ok().filter(|year| text.len() == 4 && YEARS.contains(year))
}

/// The first month of `3`, `M03`, `Mar` or `Q1`.
fn month(text: &str) -> Option<i8> {
    match text.strip_prefix('q') {
        Some(quarter) => quarter.parse::<i8>().ok()?.checked_mul(3)?.checked_sub(2),
        None => dates::month(text).or_else(|| text.strip_prefix('m')?.parse().ok()),
    }
}

/// A period whose parts are set apart, as in `2024-03`, `Mar 2024`, `2024Q1` or `2024-065`.
fn spelt(text: &str) -> Option<(Period, civil::Date)> {
    if let Some(date) = dates::ordinal(text) {
        return Some((Period::DayOfYear, date));
    }
    let text = text.to_lowercase();
    let is_separator = |c: char| " -/._,".contains(c);
    let year_first = text.split_at_checked(4).and_then(|(a, b)| Some((year(a)?, b)));
    let (year, rest) = year_first.or_else(|| {
        let (rest, last) = text.split_at_checked(text.len().checked_sub(4)?)?;
        Some((year(last)?, rest))
    })?;
    let month = month(rest.trim_matches(is_separator)).filter(|_| !is_digits(rest))?;
    Some((Period::Month, civil::Date::new(year, month, 1).ok()?))
}

pub fn is_spelt(text: &str) -> bool {
    spelt(text).is_some()
}

/// A period that is written as a number.
fn numeric(text: &str, period: Period) -> Option<civil::DateTime> {
    let (first, rest) = text.split_at_checked(4)?;
    let start = civil::Date::new(year(first)?, 1, 1).ok()?;
    let digits = rest.strip_prefix(['.', ',']).unwrap_or(rest);
    let part = |length: usize| Some(digits).filter(|it| it.len() == length && is_digits(it));
    let date = match period {
        Period::Year if rest.is_empty() => start,
        // Climate records have years such as 2024.5.
        Period::Year if digits != rest => {
            let year_ms = i64::from(start.days_in_year()) * 86_400_000;
            let ms = counts::number(rest)?.times(year_ms).rounded(0).to_fixed(0).ok()?;
            let into_year = SignedDuration::from_millis(ms.try_into().ok()?);
            return civil::DateTime::from(start).checked_add(into_year).ok();
        }
        Period::Year => return None,
        Period::Month => start.with().month(part(2)?.parse().ok()?).build().ok()?,
        Period::DayOfYear => start.with().day_of_year(part(3)?.parse().ok()?).build().ok()?,
    };
    Some(date.into())
}

fn all(
    cells: &[Cell],
    read: impl Fn(&str) -> Option<civil::DateTime>,
) -> Result<Option<Vec<Written>>, Problem> {
    let times = cells.iter().map(|cell| match read(cell.0) {
        Some(local) => Ok(Written { local, offset: None }),
        None => Err(dates::not_a_time(cell)),
    });
    times.collect::<Result<_, _>>().map(Some)
}

/// The times of a column that is called `name`, if they are periods.
pub fn parse(
    cells: &[Cell],
    name: &str,
    options: &Options,
    warnings: &mut Vec<Problem>,
) -> Result<Option<Vec<Written>>, Problem> {
    let Some(&(first, line)) = cells.first() else { return Ok(None) };
    // `03.2024` is a number too, but no clock counts like that.
    let is_month_dot_year = |cell: &Cell| cell.0.find('.') == Some(2) && is_spelt(cell.0);
    let is_number = counts::number(first).is_some()
        && !(options.time_unit.is_none() && cells.iter().all(is_month_dot_year));
    if !is_number {
        let Some((period, _)) = spelt(first) else { return Ok(None) };
        return all(cells, |text| Some(spelt(text).filter(|it| it.0 == period)?.1.into()));
    }
    let by_length = match first.len() {
        6 if is_digits(first) => Period::Month,
        7 if is_digits(first) => Period::DayOfYear,
        _ => Period::Year,
    };
    let period = options.period.unwrap_or(by_length);
    let read = |text: &str| numeric(text, period);
    if read(first).is_none() {
        return Ok(None);
    } else if let Some(unit) = options.time_unit {
        return if unit == TimeUnit::CompactDate { all(cells, read) } else { Ok(None) };
    }

    let fitting = cells.iter().filter(|cell| read(cell.0).is_some()).count();
    let is_named = words_of(name).iter().any(|it| CALENDAR_WORDS.contains(&it.as_str()));
    let doubt = |meaning: &str, units: &str| {
        let fix = format!("set `time_unit` to {units}, or to \"s\"");
        (format!("{} could be {meaning} or seconds since 1970; {fix}", quote(first)), line)
    };
    if is_named && 2 * fitting > cells.len() {
        if cells.iter().any(|cell| cell.0.contains(['.', ','])) {
            let units = "\"yyyy\" for a fraction, to \"yyyymm\" for a month";
            return Err(doubt("a year and its fraction, a year and its month,", units));
        }
        return all(cells, read);
    }
    let numbers: Option<Vec<i32>> = cells.iter().map(|cell| cell.0.parse().ok()).collect();
    let is_since_1970 = |cell: &Cell| read(cell.0).is_some_and(|it| it.year() >= 1970);
    let could_be_periods = fitting == cells.len() && cells.iter().any(is_since_1970);
    let Some(numbers) = numbers.filter(|_| could_be_periods) else { return Ok(None) };
    let meaning = match period {
        Period::Year => "a year",
        Period::Month => "a year and its month",
        Period::DayOfYear => "a year and its day",
    };
    let (cause, line) = doubt(meaning, &format!("\"{}\"", period.name()));
    if numbers.windows(2).any(|pair| pair[0].abs_diff(pair[1]) == 1) {
        return Err((cause, line));
    }
    warnings.push((format!("{cause}, as which it is read now"), line));
    Ok(None)
}
