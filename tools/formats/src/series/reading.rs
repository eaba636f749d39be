//! A wrong guess about a time or a number could change a winner, whatever format it came in. These
//! are the steps that turn any [`Sheet`] into rows, so that every format passes the same guards.

use super::{
    cells::{Shape, shape},
    conflicts, counts, dates,
    digest::{Digest, Series},
    joining, look_ahead,
    markers::{self, Verdict},
    mentions::Basis,
    numbers, periods,
    row::{Cell, Problem, Row},
    sheet::Sheet,
    shift::Shift,
    zones,
};
use crate::{
    InputError,
    error::quote,
    number::Decimal,
    time::{self, Written},
};
use deferred_choice_interfaces::Timestamp;
use std::path::Path;

/// Units that may also mean a thousand, a million or a billion.
const MULTIPLIERS: [&str; 5] = ["k", "K", "M", "B", "bn"];

/// The series in a file, of which `find` makes a sheet. One row that cannot be read refuses it.
pub fn series(
    file: &Path,
    find: impl FnOnce(&mut Vec<Problem>) -> Result<Sheet, Problem>,
) -> crate::Result<Series> {
    let located = |(cause, line): Problem| InputError::new(file, line, cause);
    let mut warnings = Vec::new();
    let mut sheet = find(&mut warnings).map_err(located)?;
    let (times, basis) = times(&mut sheet, &mut warnings).map_err(located)?;
    let (verdicts, unit) = values(&sheet, None, &mut warnings).map_err(located)?;
    if let Some(problem) = verdicts.iter().find_map(Verdict::refusal) {
        return Err(located(problem.clone()));
    }
    let rows = rows(&mut sheet, times, verdicts, &mut warnings).map_err(located)?;
    let digest = Digest::new(file, &sheet, &rows, basis, unit);
    Ok(Series { rows, digest, warnings: warnings.into_iter().map(located).collect() })
}

/// Each record's time, and how local times were read. Records before 1970 are removed.
pub fn times(
    sheet: &mut Sheet,
    warnings: &mut Vec<Problem>,
) -> Result<(Vec<Timestamp>, Basis), Problem> {
    let (nanos, basis) = nanos_since_1970(sheet, warnings)?;
    let mut times = Vec::new();
    for (nanos, record) in nanos.iter().zip(&sheet.records).filter(|it| *it.0 >= 0) {
        let at = time::from_reading_nanos(*nanos, record.cell(sheet.time[0]));
        times.push(at.map_err(|cause| (cause, record.line))?);
    }
    let mut signs = nanos.iter();
    sheet.records.retain(|_| signs.next().is_some_and(|nanos| *nanos >= 0));
    sheet.skipped.before_1970 = nanos.len() - times.len();
    conflicts::refuse_several_series(sheet, &times, warnings)?;
    Ok((times, basis))
}

fn nanos_since_1970(
    sheet: &Sheet,
    warnings: &mut Vec<Problem>,
) -> Result<(Vec<i128>, Basis), Problem> {
    let joined = joining::join(sheet, &sheet.time)?;
    let mut cells: Vec<Cell> =
        joined.iter().zip(&sheet.records).map(|(text, it)| (&**text, it.line)).collect();
    let mut written = written(sheet, &mut cells, warnings)?;
    joining::refuse_unused_clock(sheet, &written)?;
    match sheet.options.shift {
        Some(shift) => shift.add_months(&mut written, &cells)?,
        None => warnings.extend(look_ahead::warning(sheet, &written)),
    }
    let (mut nanos, basis) = zones::resolve(sheet, &written, &cells, warnings)?;
    let shift_nanos = sheet.options.shift.map_or(0, Shift::fixed_nanos);
    nanos.iter_mut().for_each(|it| *it += shift_nanos);
    Ok((nanos, basis))
}

fn written(
    sheet: &Sheet,
    cells: &mut [Cell],
    warnings: &mut Vec<Problem>,
) -> Result<Vec<Written>, Problem> {
    let (options, Some(&first)) = (&sheet.options, cells.first()) else { return Ok(Vec::new()) };
    if let Some(times) = periods::parse(cells, sheet.head.name(sheet.time[0]), options, warnings)? {
        return Ok(times);
    } else if counts::number(first.0).is_some() {
        return counts::parse(cells, options.time_unit, warnings);
    } else if shape(first.0) == Shape::Clock {
        return Err(joining::ask_for_date(sheet, first));
    }
    if let Some((text, line)) = dates::first_span(cells) {
        if options.shift.is_none() {
            let fix = "set `shift` to its length, such as \"1h\", to count from its end, \
                       or to 0 to count from its start";
            return Err((format!("{} is a span of time; {fix}", quote(text)), line));
        }
        cells.iter_mut().for_each(|cell| cell.0 = dates::start_of_span(cell.0));
    }
    dates::parse(cells, options.date_order, warnings)
}

/// What each record's value is, and the unit that the cells have. `last` is the value before them.
pub fn values(
    sheet: &Sheet,
    last: Option<&Decimal>,
    warnings: &mut Vec<Problem>,
) -> Result<(Vec<Verdict>, Option<String>), Problem> {
    let options = &sheet.options;
    let all = || sheet.records.iter().map(|it| (it.cell(sheet.value), it.line));
    let cells: Vec<Cell> = all().filter(|(text, _)| !text.is_empty()).collect();
    let (verdicts, unit) = if options.words.is_empty() {
        numbers_in(sheet, cells, last, warnings)?
    } else {
        let verdict = |(text, line): Cell| match options.words.number(text) {
            Ok(number) => Verdict::Reading(number),
            Err(cause) => Verdict::Refused((cause + "; add it to `values` or `missing`", line)),
        };
        (cells.into_iter().map(verdict).collect(), None)
    };
    let Some(default) = &options.default else { return Ok((verdicts, unit)) };
    let mut verdicts = verdicts.into_iter();
    let with_defaults = all().filter_map(|(text, _)| match text {
        "" => Some(Verdict::Reading(default.clone())),
        _ => verdicts.next(),
    });
    Ok((with_defaults.collect(), unit))
}

fn numbers_in(
    sheet: &Sheet,
    cells: Vec<Cell>,
    last: Option<&Decimal>,
    warnings: &mut Vec<Problem>,
) -> Result<(Vec<Verdict>, Option<String>), Problem> {
    let options = &sheet.options;
    let lines: Vec<_> = cells.iter().map(|cell| cell.1).collect();
    let (numbers, unit) = numbers::parse(cells, options.decimal_mark, sheet.head.delimiter)?;
    let mut verdicts = markers::judge(numbers, &lines, options, last, warnings);
    if let Some(scale) = &options.scale {
        for verdict in &mut verdicts {
            if let Verdict::Reading(value) = verdict {
                *value = value.product(scale);
            }
        }
        // The cells' unit is not that of the scaled values.
        return Ok((verdicts, None));
    }
    if let Some(unit) = unit.as_deref().filter(|it| MULTIPLIERS.contains(it)) {
        let cause = "is taken for a unit, and multiplies nothing; if it should, set `scale`";
        warnings.extend(lines.first().map(|line| (format!("{} {cause}", quote(unit)), *line)));
    }
    Ok((verdicts, unit))
}

/// The readings, oldest first and one for each time.
pub fn rows(
    sheet: &mut Sheet,
    times: Vec<Timestamp>,
    verdicts: Vec<Verdict>,
    warnings: &mut Vec<Problem>,
) -> Result<Vec<Row>, Problem> {
    let (mut readings, mut skipped) = (Vec::with_capacity(times.len()), sheet.skipped);
    for ((at, verdict), record) in times.into_iter().zip(verdicts).zip(&sheet.records) {
        match verdict {
            Verdict::Reading(value) => {
                readings.push((Row { at, value, line: record.line }, record))
            }
            Verdict::NoReading | Verdict::Refused(_) => skipped.no_reading += 1,
        }
    }
    let rows = conflicts::one_for_each_time(sheet, readings, &mut skipped, warnings)?;
    sheet.skipped = skipped;
    Ok(rows)
}
