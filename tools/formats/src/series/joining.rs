//! Some files spread a time over several columns. This joins them into one text, and refuses a file
//! whose time of day is in a column that the user has left out.

use super::{
    cells::{Record, Shape, is_digits, loosely, shape},
    counts, dates,
    options::Period,
    periods,
    row::{Cell, Problem},
    sheet::Sheet,
};
use crate::{
    error::quote,
    time::{self, Written},
};
use jiff::{civil, tz::Offset};
use std::borrow::Cow;

/// What a column with the time of day is called.
const CLOCK_NAMES: [&str; 12] = [
    "time",
    "clock",
    "hour",
    "hhmm",
    "timeofday",
    "timeutc",
    "localtime",
    "zeit",
    "uhrzeit",
    "heure",
    "hora",
    "ora",
];

const MONTH_NAMES: [&str; 7] = ["month", "mon", "mo", "mm", "monat", "mois", "mes"];

const DAY_OF_YEAR_NAMES: [&str; 9] =
    ["doy", "dayofyear", "ddd", "yday", "yearday", "jday", "julian", "julianday", "juliandate"];

/// A column that counts further holds neither months nor weeks.
const MOST_WEEKS: u16 = 53;

/// How the first of the joined columns give the date.
#[derive(Clone, Copy)]
enum DateColumns {
    One,
    YearAndMonth,
    YearAndDay,
    Three,
}

impl DateColumns {
    /// Also brings `positions` into the order in which the parts are read.
    fn find(sheet: &Sheet, first: &Record, positions: &mut [usize]) -> Result<Self, Problem> {
        let is_year = |position: usize| periods::year(first.cell(position)).is_some();
        let is_named =
            |position: usize, names: &[&str]| names.contains(&&*sheet.head.loose_name(position));
        let is_month_first = positions.len() == 2
            && is_year(positions[1])
            && shape(first.cell(positions[0])) != Shape::Date
            && periods::is_spelt(&format!("2000-{}", first.cell(positions[0])));
        if shape(first.cell(positions[0])) == Shape::Clock || is_month_first {
            positions.swap(0, 1);
        }
        let is_split = positions.len() >= 3 && first.cell(positions[0]).len() <= 4;
        if !is_year(positions[0]) {
            return Ok(if is_split { Self::Three } else { Self::One });
        } else if is_split && is_named(positions[2], &MONTH_NAMES[..3]) {
            positions.swap(1, 2);
        }

        let (second, stated) = (positions[1], sheet.options.period);
        let numbers = || sheet.records.iter().filter_map(|it| it.cell(second).parse::<u16>().ok());
        let counts_days = numbers().filter(|it| *it > MOST_WEEKS).count() * 2 > sheet.records.len();
        let is_day = is_named(second, &DAY_OF_YEAR_NAMES) || is_named(second, &["day"]);
        let is_month = is_named(second, &MONTH_NAMES) || !is_digits(first.cell(second));
        match stated {
            Some(Period::DayOfYear) => Ok(Self::YearAndDay),
            None if is_day || counts_days => Ok(Self::YearAndDay),
            _ if is_split => Ok(Self::Three),
            Some(Period::Month) => Ok(Self::YearAndMonth),
            None if is_month => Ok(Self::YearAndMonth),
            Some(Period::Year) | None => {
                let fix = "set `time_unit` to \"yyyymm\" or \"yyyyddd\"";
                let column = sheet.describe(second);
                Err((
                    format!("{column} could count the months or the days of a year; {fix}"),
                    first.line,
                ))
            }
        }
    }

    fn count(self) -> usize {
        match self {
            Self::One => 1,
            Self::YearAndMonth | Self::YearAndDay => 2,
            Self::Three => 3,
        }
    }

    fn text(self, sheet: &Sheet, cells: &[&str], line: usize) -> Result<String, Problem> {
        Ok(match self {
            Self::One => day_alone(sheet, (cells[0], line))?,
            Self::YearAndMonth => cells.join("-"),
            Self::YearAndDay => format!("{}-{:0>3}", cells[0], cells[1]),
            Self::Three => cells.join("/"),
        })
    }
}

/// A date without the midnight that spreadsheets and databases add, so that a clock can follow it.
fn day_alone(sheet: &Sheet, cell: Cell) -> Result<String, Problem> {
    let text = cell.0;
    let written = if text.contains(':') {
        time::iso(text).and_then(Result::ok)
    } else if text.len() != 8 && counts::number(text).is_some() {
        counts::parse(&[cell], sheet.options.time_unit, &mut Vec::new())?.pop()
    } else {
        return Ok(text.to_owned());
    };
    let is_a_day = |it: &Written| {
        it.local.time() == civil::Time::midnight() && it.offset.is_none_or(|it| it == Offset::UTC)
    };
    let bare =
        [" 00:00:00", " 0:00:00", " 00:00", " 0:00"].iter().find_map(|it| text.strip_suffix(it));
    Ok(match written.filter(is_a_day) {
        Some(written) => written.local.date().to_string(),
        None => bare.unwrap_or(text).to_owned(),
    })
}

/// Each record's cells at `positions`, as one time.
pub fn join<'a>(sheet: &'a Sheet, positions: &[usize]) -> Result<Vec<Cow<'a, str>>, Problem> {
    if let [only] = *positions {
        return Ok(sheet.records.iter().map(|record| record.cell(only).into()).collect());
    }
    let Some(first) = sheet.records.first() else { return Ok(Vec::new()) };
    let mut positions = positions.to_vec();
    let form = DateColumns::find(sheet, first, &mut positions)?;
    let (date, rest) = positions.split_at(form.count());
    let bare = rest.iter().take_while(|position| is_digits(first.cell(**position))).count();
    let (clock, rest) = rest.split_at(bare);
    // One bare number is an hour, or has its minutes and seconds too, without leading zeros.
    let longest = |position: &usize| sheet.records.iter().map(|it| it.cell(*position).len()).max();
    let digits = clock.first().and_then(longest).unwrap_or(0).next_multiple_of(2);
    let has_clock =
        !clock.is_empty() || rest.first().is_some_and(|it| dates::is_clock(first.cell(*it)));

    let joined = sheet.records.iter().map(|record| {
        let cells =
            |positions: &[usize]| positions.iter().map(|it| record.cell(*it)).collect::<Vec<_>>();
        let mut text = match form {
            // What follows is an offset, or the half of the day.
            DateColumns::One if !has_clock => record.cell(date[0]).to_owned(),
            _ => form.text(sheet, &cells(date), record.line)?,
        };
        let mut parts = Vec::new();
        for (index, cell) in cells(clock).into_iter().enumerate() {
            if !is_digits(cell) || cell.len() > 6 {
                return Err((
                    format!("{} is not a time of day like those above it", quote(cell)),
                    record.line,
                ));
            }
            let padded = format!("{cell:0>width$}", width = if index == 0 { digits } else { 2 });
            parts.extend(
                padded.as_bytes().chunks(2).map(|pair| String::from_utf8_lossy(pair).into_owned()),
            );
        }
        if !parts.is_empty() {
            parts.resize(parts.len().max(2), "00".to_owned());
            text = format!("{text} {}", parts.join(":"));
        }
        Ok([vec![&*text], cells(rest)].concat().join(" ").into())
    });
    joined.collect()
}

/// Whether the time can still be read with the column at `position` added to it. Only then may a
/// refusal suggest that.
pub fn can_add(sheet: &Sheet, position: usize) -> bool {
    let joined = join(sheet, &[&sheet.time[..], &[position]].concat()).unwrap_or_default();
    let is_time = |text: &Cow<str>| dates::is_date(text) || periods::is_spelt(text);
    joined.first().is_some_and(is_time) && joined.last().is_some_and(is_time)
}

/// The refusal of a time that is only a time of day.
pub fn ask_for_date(sheet: &Sheet, (text, line): Cell) -> Problem {
    let is_date = |position: &usize| {
        let cell = sheet.records[0].cell(*position);
        (dates::is_date(cell) || cell.len() == 8 && is_digits(cell)) && can_add(sheet, *position)
    };
    let fix = match sheet.other_columns().find(is_date) {
        Some(position) => format!("add the date's column, as in {}", sheet.joined_with(position)),
        None => "add the date's columns to the time, and put them first".to_owned(),
    };
    (format!("{} is a time of day without a date; {fix}", quote(text)), line)
}

/// Refuses days whose time of day is in a column that `time` leaves out.
pub fn refuse_unused_clock(sheet: &Sheet, times: &[Written]) -> Result<(), Problem> {
    let is_half = |cell: &str| ["am", "pm"].iter().any(|it| it.eq_ignore_ascii_case(cell));
    for position in sheet.other_columns().filter(|_| times.iter().all(|it| it.local.hour() <= 12)) {
        if sheet.records.iter().all(|record| is_half(record.cell(position))) && sheet.time.len() > 1
        {
            let (column, fix) = (sheet.describe(position), sheet.joined_with(position));
            return Err((
                format!("{column} has the half of the day; write {fix}"),
                sheet.records[0].line,
            ));
        }
    }
    // A service's one exact time is midnight once a day.
    let is_one_instant = matches!(times, [only] if only.offset.is_some());
    if is_one_instant || times.iter().any(|time| time.local.time() != civil::Time::midnight()) {
        return Ok(());
    }
    for position in sheet.other_columns() {
        // Without what follows in brackets, as in "Time (GMT)".
        let label = sheet.head.name(position).split(['(', '[', ',']).next();
        let name = loosely(label.unwrap_or_default());
        let is_next =
            sheet.head.header.is_none() && sheet.time.last() == Some(&position.wrapping_sub(1));
        let is_clock = |cell: &str| match shape(cell) {
            Shape::Clock => true,
            _ => matches!(&*name, "hour" | "hhmm") && is_digits(cell),
        };
        let is_midnight = |cell: &str| cell.chars().all(|c| "0:.".contains(c));
        if (is_next || CLOCK_NAMES.contains(&&*name))
            && sheet.records.iter().all(|record| is_clock(record.cell(position)))
            && let Some(record) = sheet.records.iter().find(|it| !is_midnight(it.cell(position)))
            && sheet.time.iter().all(|it| shape(record.cell(*it)) != Shape::Clock)
        {
            let (column, fix) = (sheet.describe(position), sheet.joined_with(position));
            return Err((format!("the time of day is in {column}; write {fix}"), record.line));
        }
    }
    Ok(())
}
