//! A time that is a bare number may count seconds, finer units or a spreadsheet's days, or be the
//! digits of a date. This works out which from the whole column, and asks for `time_unit` where
//! that is in doubt.

use super::{
    dates::{compact, not_a_time},
    row::{Cell, Problem},
};
use crate::{error::quote, number::Decimal, time::Written};
use jiff::{SignedDuration, civil, tz::Offset};

/// What a time that is a bare number counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimeUnit {
    Seconds,
    Milliseconds,
    /// Days since 30 December 1899.
    SpreadsheetDays,
    /// Digits as in 20240301, to which the hour, minute, second and millisecond may be added.
    CompactDate,
    Microseconds,
    Nanoseconds,
}

use TimeUnit::*;

impl TimeUnit {
    pub(super) const NAMES: [(&str, Self); 9] = [
        ("s", Seconds),
        ("ms", Milliseconds),
        ("us", Microseconds),
        ("ns", Nanoseconds),
        ("spreadsheet", SpreadsheetDays),
        ("yyyymmdd", CompactDate),
        ("yyyymmddhh", CompactDate),
        ("yyyymmddhhmm", CompactDate),
        ("yyyymmddhhmmss", CompactDate),
    ];
}

const DAY_MS: i64 = 86_400_000;

pub fn number(text: &str) -> Option<Decimal> {
    Decimal::parse(&text.replacen(',', ".", 1)).ok()
}

fn counted(text: &str, unit: TimeUnit) -> Option<Written> {
    let since = |epoch: civil::Date, nanos: i128| {
        let seconds = i64::try_from(nanos.div_euclid(1_000_000_000)).ok()?;
        let duration = SignedDuration::new(seconds, nanos.rem_euclid(1_000_000_000) as i32);
        civil::DateTime::from(epoch).checked_add(duration).ok()
    };
    let decimals = match unit {
        CompactDate => return Some(Written { local: compact(text)?, offset: None }),
        SpreadsheetDays => {
            let ms = number(text)?.times(DAY_MS).rounded(0).to_fixed(0).ok()?;
            let local = since(civil::date(1899, 12, 30), ms.checked_mul(1_000_000)?)?;
            return Some(Written { local, offset: None });
        }
        Seconds => 9,
        Milliseconds => 6,
        Microseconds => 3,
        Nanoseconds => 0,
    };
    let nanos = number(text)?.rounded(decimals).to_fixed(decimals).ok()?;
    Some(Written { local: since(civil::date(1970, 1, 1), nanos)?, offset: Some(Offset::UTC) })
}

/// The coarsest unit in which a count is not past the year 5000.
fn unit_by_size(text: &str) -> Option<TimeUnit> {
    Some(match number(text)?.rounded(0).to_fixed(0).ok()?.unsigned_abs() {
        ..100_000_000_000 => Seconds,
        100_000_000_000..100_000_000_000_000 => Milliseconds,
        100_000_000_000_000..100_000_000_000_000_000 => Microseconds,
        _ => Nanoseconds,
    })
}

/// The unit of a column that does not count from 1970, unless it is in doubt.
fn calendar_unit(cells: &[Cell]) -> Result<Option<TimeUnit>, Problem> {
    let Some(&(first, line)) = cells.first() else { return Ok(None) };
    let doubt = |other: &str, name: &str| {
        let fix = format!("set `time_unit` to \"s\" or \"{name}\"");
        Err((format!("{} could be seconds or {other}; {fix}", quote(first)), line))
    };
    let is_stamp =
        |cell: &&Cell| compact(cell.0).is_some_and(|it| (1700..2200).contains(&it.year()));
    let stamps = cells.iter().filter(is_stamp).count();
    // As days, these are the years 1982 to 2064.
    let days = Decimal::from(30_000)..Decimal::from(60_000);
    // Ten digits from 17 on are seconds of our own time, and few of them pass for an hour.
    let is_recent_count = first.len() == 10 && first < "19";
    match stamps {
        _ if cells.iter().map_while(|it| number(it.0)).all(|it| days.contains(&it)) => {
            doubt("a spreadsheet's days", "spreadsheet")
        }
        _ if 2 * stamps <= cells.len() && (stamps == 0 || cells.len() > 2 || first.len() == 10) => {
            Ok(None)
        }
        ..8 if is_recent_count => Ok(None),
        ..2 if first.len() == 10 => doubt("a date and hour", "yyyymmddhh"),
        _ if is_recent_count && stamps < cells.len() => Ok(None),
        _ if is_recent_count => doubt("a date and hour", "yyyymmddhh"),
        _ => Ok(Some(CompactDate)),
    }
}

pub fn parse(
    cells: &[Cell],
    unit: Option<TimeUnit>,
    warnings: &mut Vec<Problem>,
) -> Result<Vec<Written>, Problem> {
    let read = |(cell, unit): (&Cell, TimeUnit)| {
        counted(cell.0, unit).ok_or_else(|| match number(cell.0) {
            Some(_) if unit != CompactDate => {
                (format!("{} is past the year 9999; is `time_unit` right?", quote(cell.0)), cell.1)
            }
            _ => not_a_time(cell),
        })
    };
    if let Some(unit) = unit.map_or_else(|| calendar_unit(cells), |unit| Ok(Some(unit)))? {
        return cells.iter().map(|cell| read((cell, unit))).collect();
    }
    let units = cells.iter().map(|cell| unit_by_size(cell.0).ok_or_else(|| not_a_time(cell)));
    let units = units.collect::<Result<Vec<_>, _>>()?;
    let times = cells.iter().zip(units.iter().copied()).map(read).collect::<Result<Vec<_>, _>>()?;
    if let Some(&(text, line)) = units.iter().position(|it| *it != units[0]).map(|it| &cells[it]) {
        let cause = format!("the units of {} and {} differ", quote(cells[0].0), quote(text));
        if times.iter().any(|time| !(1990..2100).contains(&time.local.year())) {
            return Err((format!("{cause}; if they do not, set `time_unit`"), line));
        }
        warnings
            .push((format!("{cause}, so each time is read in the unit that fits its size"), line));
    }
    Ok(times)
}
