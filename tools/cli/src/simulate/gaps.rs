//! A run that waits at a gap in a variable's readings looks stuck. These notes say why, for races
//! and agreements alike.

use deferred_choice_formats::{scenario::Variable, time::format_time};

/// A sentence for each variable with a gap, on its first.
pub fn notes(variables: &[Variable]) -> impl Iterator<Item = String> {
    variables.iter().filter_map(|variable| {
        Some(format!(
            "{} has no reading within max_gap of the one at {}. No exact oracle reports across that.",
            variable.name,
            format_time(variable.unobserved.first()?.after)
        ))
    })
}
