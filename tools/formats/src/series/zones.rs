//! A local time may be skipped or occur twice when the clocks change. This turns written times into
//! times since 1970, and uses the order of the rows to place those in an hour that occurs twice.

use super::{
    mentions::{Basis, basis},
    options::Pass,
    row::{Cell, Problem},
    sheet::Sheet,
};
use crate::time::{Written, nanos_since_1970};
use jiff::tz::AmbiguousOffset;
use std::collections::HashSet;

/// Each time as nanoseconds since 1970.
pub fn resolve(
    sheet: &Sheet,
    times: &[Written],
    cells: &[Cell],
    warnings: &mut Vec<Problem>,
) -> Result<(Vec<i128>, Basis), Problem> {
    let basis = match &sheet.options.zone {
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
                let turn = match (&turns[..], sheet.options.repeated_hour) {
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
                        ", and the order of the rows does not tell which; give these rows their offset, or, if they are of several series, pick one with `where` or a filter in the paths",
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
