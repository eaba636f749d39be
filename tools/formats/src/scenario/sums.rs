//! `sum(rain, 30d)` looks like a total of rows, but adds the values at the times of its grid. If the
//! rows come at another pace, or one is missing, it pays on a wrong total. This warns of that.

use super::{
    derived::at_formula,
    readings::{Readings, Times},
    variables::Drafts,
};
use crate::{
    InputError,
    error::quote,
    formula::MaxGap,
    time::{format_duration, format_time},
};
use deferred_choice_formula::{Aggregate, Grid, Term};
use deferred_choice_interfaces::{Sample, Timestamp};
use std::ops::Range;

enum Miscount {
    LeftOut,
    Repeated,
}

/// Warns if the formula at `position` sums a file's rows, and meets one of them twice or never.
/// With `times`, only the rows that a simulation needs count.
pub fn miscounted_row(
    drafts: &Drafts,
    readings: &[Option<Readings>],
    position: usize,
    times: Option<Times>,
) -> Option<InputError> {
    let formula = drafts.formulas.get(position)?;
    let (grid, from) = (formula.grid()?, formula.needs_from(times.map_or(0, |it| it.first)));
    formula.terms().windows(2).find_map(|pair| {
        let [Term::Input(input), Term::Window { aggregate: Aggregate::Sum, .. }] = *pair else {
            return None;
        };
        let Some(Readings::Rows(rows)) = &readings[input] else { return None };
        let (summed, last) = (&drafts.all[input], times.map_or(rows.last()?.at, |it| it.last));
        let (at, miscount) = first_miscount(rows, &summed.max_gap, grid, from..last + 1)?;
        let fault = match miscount {
            Miscount::LeftOut => "leaves out",
            Miscount::Repeated => "repeats",
        };
        let fix = match miscount {
            Miscount::LeftOut => "for a total, make `every` the time between two rows",
            Miscount::Repeated => "if a row is missing there, a shorter `max_gap` makes that a gap",
        };
        let (name, every) = (quote(&summed.variable.name), format_duration(grid.every_ms));
        let cause = format!(
            "adds the value of {name} once every {every}, and so {fault} the row of {}; {fix}",
            format_time(at)
        );
        Some(at_formula(&drafts.all[position], cause))
    })
}

fn first_miscount(
    rows: &[Sample],
    max_gap: &MaxGap,
    grid: Grid,
    span: Range<Timestamp>,
) -> Option<(Timestamp, Miscount)> {
    let next_times = rows.iter().skip(1).map(|row| Some(row.at)).chain([None]);
    rows.iter().map(|row| row.at).zip(next_times).find_map(|(at, next)| {
        let first_look = grid.at_or_after(at.max(span.start));
        let until = next.map_or(span.end, |next| next.min(span.end));
        if at >= span.start && first_look < span.end && first_look >= until {
            return Some((at, Miscount::LeftOut));
        }
        let is_repeated = first_look + grid.every_ms < until
            && !max_gap.is_exceeded(at, next.unwrap_or(span.end - 1));
        is_repeated.then_some((at, Miscount::Repeated))
    })
}
