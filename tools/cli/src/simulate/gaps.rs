//! A run that waits at a gap in a variable's readings looks stuck. These notes say why, for races
//! and agreements alike.

use deferred_choice_formats::{scenario::Variable, time::format_time};

/// A sentence for each variable with a gap, on its first.
pub fn notes(variables: &[Variable]) -> impl Iterator<Item = String> {
    variables.iter().filter_map(|variable| {
        let after = format_time(variable.unobserved.first()?.after);
        let lack = match variable.max_gap_ms {
            Some(_) => format!("no reading within max_gap of the one at {after}"),
            // It is a formula, and a warning has given the cause.
            None => format!("no value for a time after {after}"),
        };
        Some(format!("{} has {lack}. No exact oracle reports across that.", variable.name))
    })
}
