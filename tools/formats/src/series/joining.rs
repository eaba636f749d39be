//! Some files spread a time over several columns. This joins them into one text, and refuses a file
//! whose time of day is in a column that the user has left out.

use super::{
    cells::{Shape, loosely, shape},
    row::Problem,
    sheet::Sheet,
};
use crate::{error::quote, time::Written};
use jiff::civil;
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

fn is_digits(cell: &str) -> bool {
    !cell.is_empty() && cell.bytes().all(|byte| byte.is_ascii_digit())
}

/// Each record's time as one text.
pub fn join(sheet: &Sheet) -> Result<Vec<Cow<'_, str>>, Problem> {
    if let [only] = sheet.time[..] {
        return Ok(sheet.records.iter().map(|record| record.cell(only).into()).collect());
    }
    let Some(first) = sheet.records.first() else { return Ok(Vec::new()) };
    let mut positions = sheet.time.clone();
    if shape(first.cell(positions[0])) == Shape::Clock {
        positions.swap(0, 1);
    }
    let is_split = positions.len() >= 3 && first.cell(positions[0]).len() <= 4;
    let (date, rest) = positions.split_at(if is_split { 3 } else { 1 });
    let bare = rest.iter().take_while(|position| is_digits(first.cell(**position))).count();
    let (clock, rest) = rest.split_at(bare);
    // One bare number is an hour, or has its minutes and seconds too, without leading zeros.
    let longest = |position: &usize| sheet.records.iter().map(|it| it.cell(*position).len()).max();
    let digits = clock.first().and_then(longest).unwrap_or(0).next_multiple_of(2);

    let joined = sheet.records.iter().map(|record| {
        let cells =
            |positions: &[usize]| positions.iter().map(|it| record.cell(*it)).collect::<Vec<_>>();
        let mut text = cells(date).join("/");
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
    if times.iter().any(|time| time.local.time() != civil::Time::midnight()) {
        return Ok(());
    }
    for position in sheet.other_columns() {
        // Without what follows in brackets, as in "Time (GMT)".
        let label = sheet
            .head
            .header
            .as_ref()
            .and_then(|it| it.cell(position).split(['(', '[', ',']).next());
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
        {
            let (column, fix) = (sheet.describe(position), sheet.joined_with(position));
            return Err((format!("the time of day is in {column}; write {fix}"), record.line));
        }
    }
    Ok(())
}
