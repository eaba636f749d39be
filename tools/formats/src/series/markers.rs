//! Loggers write numbers such as -999 for a missing reading, which would meet a condition by
//! mistake. This removes those that `missing` lists, and refuses or warns of others that look like
//! one.

use super::{
    DecimalMark, numbers,
    row::{Problem, Row},
};
use crate::number::Decimal;

/// The limits of 16 and 32 bits, a common probe's error, and what weather archives use.
const WELL_KNOWN: [&str; 12] = [
    "-127",
    "-32768",
    "-32767",
    "32767",
    "65535",
    "-3276.8",
    "3276.7",
    "6553.5",
    "-2147483648",
    "-6999",
    "-7777",
    "-8888",
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Suspicion {
    /// Also a round reading, such as 999.
    Slight,
    Strong,
}

fn suspicion(value: &Decimal) -> Option<Suspicion> {
    let text = value.to_string();
    let (size, is_negative) = (text.trim_start_matches('-'), text.starts_with('-'));
    let whole = size.split('.').next().unwrap_or_default().len();
    let nines = Some(size.replace('.', ""))
        .filter(|it| whole >= 2 && it.bytes().all(|digit| digit == b'9'));
    match nines.map(|digits| digits.len()) {
        Some(count) if is_negative || count >= 4 => Some(Suspicion::Strong),
        Some(_) => Some(Suspicion::Slight),
        // NetCDF and its kin fill with 1e30 and more.
        _ => (WELL_KNOWN.contains(&&*text) || whole > 30).then_some(Suspicion::Strong),
    }
}

/// Whether `value` lies far outside the readings from `least` to `greatest`.
fn stands_out(value: f64, least: f64, greatest: f64) -> bool {
    let range = greatest - least;
    match value < 0.0 {
        true => least >= 0.0 || least - value > range.max(-least),
        false => value - greatest > 3.0 * range.max(greatest.abs()),
    }
}

/// Removes and counts the rows that `missing` lists, and refuses a marker that it does not.
pub fn remove<T>(
    rows: &mut Vec<(Row, T)>,
    missing: Option<&[String]>,
    warnings: &mut Vec<Problem>,
) -> Result<usize, Problem> {
    let read = |text: &String| {
        [DecimalMark::Point, DecimalMark::Comma]
            .into_iter()
            .find_map(|mark| numbers::read(text, mark))
    };
    let (listed, count): (Vec<_>, _) =
        (missing.into_iter().flatten().filter_map(read).collect(), rows.len());
    rows.retain(|(row, _)| !listed.contains(&row.value));
    if missing.is_some_and(<[_]>::is_empty) {
        return Ok(0);
    }
    let (suspects, sound): (Vec<_>, Vec<_>) =
        rows.iter().map(|(row, _)| (row, suspicion(&row.value))).partition(|it| it.1.is_some());
    let values = || sound.iter().map(|(row, _)| &row.value);
    let bounds =
        values().min().zip(values().max()).map(|(a, b)| (a.approximately(), b.approximately()));
    let mut slight = None;
    for (Row { value, line, .. }, suspicion) in suspects {
        let size = value.approximately();
        if !bounds.map_or(size <= -999.0, |(least, greatest)| stands_out(size, least, greatest)) {
            continue;
        }
        let fix = format!("add \"{value}\" to `missing`, or set `missing = []` if it is a reading");
        let problem = (format!("{value} looks like a mark for a missing reading; {fix}"), *line);
        if suspicion == Some(Suspicion::Strong) && (size < 0.0 || missing.is_none()) {
            return Err(problem);
        }
        slight.get_or_insert(problem);
    }
    warnings.extend(slight);
    Ok(count - rows.len())
}
