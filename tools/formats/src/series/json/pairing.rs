//! Times and values are matched by separate paths. If one row lacks its value, pairing them by
//! their count would move every later value to another time. So they are paired by their place.

use super::document::{Match, Step, is_null, path_of};
use crate::error::quote;
use std::collections::HashMap;

fn common_length(a: &[Step], b: &[Step]) -> usize {
    a.iter().zip(b).take_while(|(a, b)| a == b).count()
}

/// For each time, how many steps lead to its row: the largest part that holds no other time. The
/// times are in the order of the text, so only its neighbours can share a part with it.
fn row_depths(times: &[Match]) -> Vec<usize> {
    let shared = |index: usize, other: Option<usize>| {
        let other = other.and_then(|other| times.get(other));
        other.map_or(0, |other| common_length(&times[index].location, &other.location))
    };
    let depth =
        |index: usize| 1 + shared(index, index.checked_sub(1)).max(shared(index, Some(index + 1)));
    (0..times.len()).map(|index| depth(index).min(times[index].location.len())).collect()
}

fn last_index(it: &Match) -> Option<usize> {
    it.location.iter().rev().find_map(|step| match step {
        Step::Index(index) => Some(*index),
        Step::Name(_) => None,
    })
}

fn has_no_time(it: &Match) -> String {
    let fix = "if its row is not meant, leave it out with a filter such as `[?@.time]`";
    format!("{} has no time; {fix}", quote(&path_of(&it.location)))
}

/// For each of `times`, the one of `others` that belongs to it. `are_lists` says that both paths
/// run through one list, and so name parts of the same rows.
pub fn align<'s, 'a>(
    times: &[Match],
    others: Vec<Match<'s, 'a>>,
    are_lists: bool,
) -> Result<Vec<Option<Match<'s, 'a>>>, String> {
    let mut aligned = vec![None; times.len()];
    if let ([time], [other]) = (times, &others[..]) {
        let fork = common_length(&time.location, &other.location);
        let leaves_row = |it: &Match| matches!(it.location[fork..], [Step::Index(_), _, ..]);
        if are_lists && leaves_row(time) && leaves_row(other) {
            return Err(has_no_time(other));
        }
        return Ok(vec![Some(other.clone())]);
    }
    let rows = times.iter().zip(row_depths(times)).map(|(time, depth)| &time.location[..depth]);
    let rows: HashMap<_, _> = rows.zip(0usize..).collect();
    let row_of = |it: &Match| {
        (1..=it.location.len()).find_map(|depth| rows.get(&it.location[..depth]).copied())
    };
    let is_by_rows = times.len() > 1 && others.iter().any(|it| row_of(it).is_some());
    if !is_by_rows && !others.is_empty() {
        return side_by_side(times, others);
    }
    for other in others {
        match row_of(&other) {
            None if is_null(other.raw) => {}
            None => return Err(has_no_time(&other)),
            Some(row) if aligned[row].is_none() => aligned[row] = Some(other),
            Some(_) => {
                let fix = "make the path match one value in each row";
                let place = quote(&path_of(&other.location));
                return Err(format!("{place} is a second value for one time; {fix}"));
            }
        }
    }
    Ok(aligned)
}

/// Pairs two lists that lie apart, such as `hourly.time` and `hourly.rain`.
fn side_by_side<'s, 'a>(
    times: &[Match],
    others: Vec<Match<'s, 'a>>,
) -> Result<Vec<Option<Match<'s, 'a>>>, String> {
    let fix = "give both paths the same `[*]`, index or filter";
    if times.len() != others.len() {
        let (times, values) = (times.len(), others.len());
        return Err(format!("the paths match {values} values and {times} times; {fix}"));
    }
    let differ =
        |(a, b): &(&Match, &Match)| last_index(a).zip(last_index(b)).is_some_and(|(a, b)| a != b);
    if let Some((time, other)) = times.iter().zip(&others).find(differ) {
        let [time, other] = [time, other].map(|it| quote(&path_of(&it.location)));
        return Err(format!("{other} would be paired with the time {time}; {fix}"));
    }
    Ok(others.into_iter().map(Some).collect())
}
