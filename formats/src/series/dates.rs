//! Times as spreadsheets spell them. A whole column has one order of day and month.

use super::{Cell, Problem, TimeUnit};
use crate::{error::quote, number::Decimal, time};
use deferred_choice_interfaces::Timestamp;
use jiff::{civil, fmt::strtime, tz::Offset};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
    YearFirst,
}

const DAY_MS: i64 = 86_400_000;

/// 1 January 1970 as a spreadsheet counts days.
const SPREADSHEET_EPOCH_DAYS: i64 = 25_569;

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

fn year(digits: &str) -> Option<i16> {
    match (digits.len(), digits.parse().ok()?) {
        (4, year) => Some(year),
        (2, year @ 70..) => Some(1900 + year),
        (2, year) => Some(2000 + year),
        _ => None,
    }
}

fn date(text: &str, order: DateOrder) -> Option<civil::Date> {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric());
    let words: Vec<_> =
        words.filter(|it| !it.is_empty() && named(&WEEKDAYS, it).is_none()).collect();
    let [a, b, c] = words[..] else { return None };
    let (y, m, d) = match order {
        _ if a.len() == 4 && year(a).is_some() => (a, b, c),
        _ if named(&MONTHS, a).is_some() => (c, a, b),
        DateOrder::YearFirst => (a, b, c),
        _ if named(&MONTHS, b).is_some() => (c, b, a),
        DateOrder::DayFirst => (c, b, a),
        DateOrder::MonthFirst => (c, a, b),
    };
    let month = named(&MONTHS, m).map(|index| index as i8 + 1).or_else(|| m.parse().ok())?;
    let day = ["st", "nd", "rd", "th"].iter().find_map(|it| d.strip_suffix(it)).unwrap_or(d);
    civil::Date::new(year(y)?, month, day.parse().ok()?).ok()
}

fn clock(text: &str) -> Option<(civil::Time, Offset)> {
    let text = text.replace(|c: char| c.is_whitespace(), "").replace("utc", "").replace("gmt", "");
    let text = text.trim_end_matches('z').replace(',', ".");
    let (local, zone) = text.split_at(text.find(['+', '-']).unwrap_or(text.len()));
    let time = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S%.f%p", "%I:%M%p"]
        .iter()
        .find_map(|format| civil::Time::strptime(format, local).ok())?;
    let offset = match zone {
        "" => Offset::UTC,
        _ => {
            ["%:z", "%z", "%:::z"].iter().find_map(|it| strtime::parse(it, zone).ok()?.offset())?
        }
    };
    Some((time, offset))
}

fn written_nanos(cell: &str, order: DateOrder) -> Option<i128> {
    time::iso_nanos(cell).or_else(|| {
        let text = cell.to_lowercase();
        let Some(colon) = text.find(':') else {
            return Some(time::nanos_since_1970(date(&text, order)?.into(), Offset::UTC));
        };
        let day = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
        let (time, offset) = clock(&text[day.len()..])?;
        let day = day
            .strip_suffix('t')
            .filter(|it| it.ends_with(|c: char| c.is_ascii_digit()))
            .unwrap_or(day);
        Some(time::nanos_since_1970(date(day, order)?.to_datetime(time), offset))
    })
}

fn to_ms(nanos: i128, (text, line): &Cell) -> Result<Timestamp, Problem> {
    time::from_reading_nanos(nanos, text).map_err(|cause| (cause, *line))
}

fn number(cell: &Cell) -> Option<Decimal> {
    Decimal::parse(&cell.0.replacen(',', ".", 1)).ok()
}

/// The unit of a column of bare numbers, unless it is in doubt.
fn guess_unit(cells: &[Cell]) -> Result<TimeUnit, Problem> {
    let all_within = |low: i128, high: i128| {
        cells
            .iter()
            .filter_map(number)
            .all(|it| (Decimal::from(low)..Decimal::from(high)).contains(&it))
    };
    let compact = |cell: &Cell| cell.0.len() == 8 && time::iso_nanos(&cell.0).is_some();
    match cells.first() {
        _ if all_within(19_700_101, 22_000_000) && cells.iter().all(compact) => {
            Ok(TimeUnit::CompactDate)
        }
        // As seconds, these would be past the year 5000.
        _ if all_within(100_000_000_000, i128::MAX) => Ok(TimeUnit::Milliseconds),
        // As days, these are the years 1982 to 2064.
        Some((text, line)) if all_within(30_000, 60_000) => {
            let fix = "set `time_unit` to \"s\" or \"spreadsheet\"";
            Err((format!("{} could be seconds or a spreadsheet's days; {fix}", quote(text)), *line))
        }
        _ => Ok(TimeUnit::Seconds),
    }
}

fn counted(cell: &Cell, unit: TimeUnit) -> Result<Timestamp, Problem> {
    let nanos = number(cell).and_then(|count| match unit {
        TimeUnit::Seconds => count.rounded(9).to_fixed(9).ok(),
        TimeUnit::Milliseconds => count.rounded(6).to_fixed(6).ok(),
        TimeUnit::CompactDate => time::iso_nanos(&cell.0),
        TimeUnit::SpreadsheetDays => {
            let ms = count.times(DAY_MS).rounded(0).to_fixed(0).ok()?;
            ms.checked_sub((SPREADSHEET_EPOCH_DAYS * DAY_MS).into())?.checked_mul(1_000_000)
        }
    });
    to_ms(nanos.ok_or_else(|| not_a_time(cell))?, cell)
}

fn not_a_time((text, line): &Cell) -> Problem {
    (format!("{} is not a date or time, or not written like those above it", quote(text)), *line)
}

pub fn parse(
    cells: &[Cell],
    order: Option<DateOrder>,
    unit: Option<TimeUnit>,
) -> Result<Vec<Timestamp>, Problem> {
    if cells.first().is_some_and(|first| number(first).is_some()) {
        let unit = unit.map_or_else(|| guess_unit(cells), Ok)?;
        return cells.iter().map(|cell| counted(cell, unit)).collect();
    }
    let all = |order| -> Result<Vec<_>, &Cell> {
        cells.iter().map(|cell| written_nanos(&cell.0, order).ok_or(cell)).collect()
    };
    let nanos = match order {
        Some(order) => all(order).map_err(not_a_time)?,
        None => match (all(DateOrder::DayFirst), all(DateOrder::MonthFirst)) {
            (Ok(day_first), Ok(month_first)) => {
                let differing = cells.iter().zip(day_first.iter().zip(month_first));
                // Dots, as in 03.04.2024, are written only with the day first.
                let dotted = |text: &str| {
                    text.split(' ').next().is_some_and(|it| it.matches('.').count() >= 2)
                };
                let mut doubtful = differing.filter(|((text, _), (a, b))| *a != b && !dotted(text));
                if let Some(((text, line), _)) = doubtful.next() {
                    let fix = "set `date_order` to \"dmy\" or \"mdy\"";
                    return Err((
                        format!("{} could have the day or the month first; {fix}", quote(text)),
                        *line,
                    ));
                }
                day_first
            }
            (Ok(nanos), Err(_)) | (Err(_), Ok(nanos)) => nanos,
            (Err(a), Err(b)) => return Err(not_a_time(if a.1 < b.1 { b } else { a })),
        },
    };
    nanos.into_iter().zip(cells).map(|(nanos, cell)| to_ms(nanos, cell)).collect()
}
