//! A file may mix the rows of several sensors, or have two values for one time. This refuses a
//! mixed file and names the filter that picks one series. In an ordered file, it takes the later of
//! two values as a correction.

use super::{
    Skipped,
    cells::{Record, Shape, shape},
    joining,
    row::{Problem, Row},
    sheet::Sheet,
};
use crate::{error::quote, time::format_time};
use deferred_choice_interfaces::Timestamp;
use std::collections::{HashMap, HashSet};

/// What a column is called that says whose reading a row is.
const SOURCES: [&str; 24] = [
    "sensor",
    "station",
    "stations",
    "stn",
    "entity",
    "device",
    "logger",
    "probe",
    "channel",
    "serial",
    "node",
    "meter",
    "gauge",
    "symbol",
    "ticker",
    "pair",
    "asset",
    "parameter",
    "variable",
    "element",
    "metric",
    "field",
    "series",
    "measurement",
];

/// These may also change along one series, as when a shipment moves.
const PLACES: [&str; 12] = [
    "", "site", "location", "place", "room", "city", "country", "region", "source", "type",
    "depth", "tag",
];

const SUFFIXES: [&str; 7] = ["id", "name", "no", "nr", "number", "code", ""];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Source,
    Place,
    Unknown,
}

fn role(sheet: &Sheet, position: usize) -> Role {
    let name = sheet.head.loose_name(position);
    let is_one_of = |stems: &[&str]| {
        SUFFIXES.iter().filter_map(|it| name.strip_suffix(it)).any(|stem| stems.contains(&stem))
    };
    match () {
        () if is_one_of(&SOURCES) => Role::Source,
        () if is_one_of(&PLACES) && !name.is_empty() => Role::Place,
        () => Role::Unknown,
    }
}

/// Says that the column at `position` has both cells, and how to pick one.
fn pick_one(sheet: &Sheet, position: usize, [a, b]: [&str; 2]) -> String {
    let (column, filter) = (sheet.describe(position), sheet.filter_for(position, a));
    let (a, b) = (quote(a), quote(b));
    format!("{column} has {a} and {b}; pick one, as in {filter}, or set `one_series = true`")
}

/// How the cells of one column follow each other.
struct ColumnPattern<'a> {
    /// The first and last time of each different cell.
    spans: HashMap<&'a str, (Timestamp, Timestamp)>,
    /// The indices of the records at which it changes.
    changes: Vec<usize>,
}

impl<'a> ColumnPattern<'a> {
    fn of(sheet: &'a Sheet, position: usize, times: &[Timestamp]) -> Self {
        let mut pattern = Self { spans: HashMap::new(), changes: Vec::new() };
        for (index, (record, at)) in sheet.records.iter().zip(times).enumerate() {
            let span = pattern.spans.entry(record.cell(position)).or_insert((*at, *at));
            *span = (span.0.min(*at), span.1.max(*at));
            if index > 0 && sheet.records[index - 1].cell(position) != record.cell(position) {
                pattern.changes.push(index);
            }
        }
        pattern.spans.remove("");
        pattern
    }

    /// Whether one cell's rows begin before another's end.
    fn overlaps(&self) -> bool {
        let mut spans: Vec<_> = self.spans.values().collect();
        spans.sort_unstable();
        spans.windows(2).any(|pair| pair[1].0 < pair[0].1)
    }
}

/// Refuses a file in which several sources take turns, or follow each other over the same time.
pub fn refuse_several_series(
    sheet: &Sheet,
    times: &[Timestamp],
    warnings: &mut Vec<Problem>,
) -> Result<(), Problem> {
    let is_ordered = times.is_sorted() || times.is_sorted_by(|a, b| a >= b);
    for position in
        sheet.other_columns().filter(|_| !sheet.options.is_one_series && !times.is_empty())
    {
        let (role, first) = (role(sheet, position), sheet.records[0].cell(position));
        let is_text = !first.is_empty() && shape(first) == Shape::Text;
        if role == Role::Unknown && is_ordered && !is_text {
            continue;
        }
        let pattern = ColumnPattern::of(sheet, position, times);
        let (kinds, changes) = (pattern.spans.len(), pattern.changes.len());
        let (Some(&change), 2..) = (pattern.changes.first(), kinds) else { continue };
        let second = &sheet.records[change];
        let has_fractions = !is_text && pattern.spans.keys().any(|it| it.contains(['.', ',']));
        let is_key =
            is_text || 2 * kinds <= times.len() && !(has_fractions && role == Role::Source);
        let comes_in_blocks = !is_ordered && changes == kinds - 1 && is_key;
        let takes_turns = 2 * kinds <= times.len() && changes >= 3 && 2 * changes >= times.len();
        let is_mixed = match role {
            Role::Source => is_key,
            Role::Place => takes_turns || comes_in_blocks,
            Role::Unknown => comes_in_blocks,
        };
        let problem = |lead: &str| {
            (
                format!("{lead}: {}", pick_one(sheet, position, [first, second.cell(position)])),
                second.line,
            )
        };
        // A weekday or a month takes turns too, among more kinds.
        let alternates = is_text && kinds < 5 && times.len() >= 6 && changes + 1 == times.len();
        if is_mixed && pattern.overlaps() {
            return Err(problem("the file has several series"));
        } else if role == Role::Source && is_key || alternates {
            warnings.push(problem("the file may have several series"));
        }
    }
    Ok(())
}

type Reading<'a> = (Row, &'a Record);

/// Whether a column only numbers the rows.
fn counts_rows(sheet: &Sheet, position: usize) -> bool {
    let numbers: Option<Vec<i128>> =
        sheet.records.iter().map(|it| it.cell(position).parse().ok()).collect();
    numbers.is_some_and(|it| {
        it.len() > 2 && (it.is_sorted_by(|a, b| a < b) || it.is_sorted_by(|a, b| a > b))
    })
}

/// Why a column differs between two rows with one time. The first is the likeliest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Explanation {
    TimeOfDay,
    Source,
    Label,
    /// A number that tells such rows apart throughout.
    Key,
    /// A number that other rows have too. Alone, it could as well be a corrected reading.
    Recurring,
    /// A time of day, where the time has one already.
    SecondClock,
}

/// Refuses `clashes` that another column explains. A correction may change other readings too.
fn refuse_told_apart(sheet: &Sheet, clashes: &[[&Reading; 2]]) -> Result<(), Problem> {
    let explanations = sheet.other_columns().filter_map(|position| {
        let pairs = clashes.iter().map(|pair| (pair, pair.map(|it| it.1.cell(position))));
        let apart: Vec<_> =
            pairs.filter(|(_, [a, b])| a != b && !a.is_empty() && !b.is_empty()).collect();
        let &(pair, cells) = apart.first()?;
        let different: HashSet<_> = apart.iter().map(|it| it.1).collect();
        let is_systematic = different.len() < apart.len()
            || apart.len() > 1 && 4 * apart.len() > sheet.records.len();
        let recurs = || sheet.records.iter().filter(|it| it.cell(position) == cells[0]).count() > 1;
        let explanation = match (shape(cells[0]), role(sheet, position)) {
            (Shape::Clock, _) if joining::can_add(sheet, position) => Explanation::TimeOfDay,
            (Shape::Clock, _) => Explanation::SecondClock,
            (_, Role::Source) => Explanation::Source,
            (Shape::Number, _) if counts_rows(sheet, position) => return None,
            (Shape::Text, _) | (_, Role::Place) => Explanation::Label,
            _ if is_systematic => Explanation::Key,
            _ if recurs() => Explanation::Recurring,
            _ => return None,
        };
        Some(((explanation, clashes.len() - apart.len(), different.len()), position, pair, cells))
    });
    let explanations: Vec<_> = explanations.collect();
    let is_explained = explanations.iter().any(|it| it.0.0 != Explanation::Recurring);
    let best = explanations.into_iter().min_by_key(|it| it.0).filter(|_| is_explained);
    let Some(((explanation, ..), position, [earlier, later], cells)) = best else { return Ok(()) };
    let (time, other) = (format_time(later.0.at), earlier.0.line);
    let (pick, join) = (pick_one(sheet, position, cells), sheet.joined_with(position));
    let fix = match explanation {
        Explanation::TimeOfDay => {
            format!("{} has the time of day; write {join}", sheet.describe(position))
        }
        Explanation::Key if joining::can_add(sheet, position) => {
            format!("{pick}, or make it part of the time with {join}")
        }
        Explanation::Source
        | Explanation::Label
        | Explanation::Key
        | Explanation::Recurring
        | Explanation::SecondClock => pick,
    };
    Err((format!("{time} has another value on line {other}, and {fix}"), later.0.line))
}

/// Sorts the rows by time. Of two with one time, the later is a correction.
pub fn one_for_each_time(
    sheet: &Sheet,
    mut readings: Vec<Reading>,
    skipped: &mut Skipped,
    warnings: &mut Vec<Problem>,
) -> Result<Vec<Row>, Problem> {
    // Only an ordered file says which is the later.
    let ascends = readings.is_sorted_by_key(|it| it.0.at);
    let descends = readings.is_sorted_by(|a, b| a.0.at >= b.0.at);
    if descends && !ascends {
        readings.reverse();
    }
    readings.sort_by_key(|it| it.0.at);
    let pairs = readings.windows(2).map(|pair| [&pair[0], &pair[1]]);
    let clashes: Vec<_> =
        pairs.filter(|[a, b]| a.0.at == b.0.at && a.0.value != b.0.value).collect();
    if let Some([(earlier, _), (later, _)]) = clashes.first() {
        if !sheet.options.is_one_series {
            refuse_told_apart(sheet, &clashes)?;
        }
        let cause = format!("{} has another value on line {}", format_time(later.at), earlier.line);
        if !ascends && !descends {
            let fix = "remove one, or if this is a correction, sort the rows by time";
            return Err((format!("{cause}; {fix}"), later.line));
        }
        let more = match clashes.len() - 1 {
            0 => String::new(),
            count => format!(", as do {count} more"),
        };
        warnings.push((format!("{cause}, so this row counts as its correction{more}"), later.line));
    }
    let (count, corrected) = (readings.len(), clashes.len());
    let mut rows: Vec<Row> = Vec::new();
    for (row, _) in readings {
        rows.pop_if(|last| last.at == row.at);
        rows.push(row);
    }
    (skipped.corrected, skipped.repeated) = (corrected, count - rows.len() - corrected);
    Ok(rows)
}
