//! An oracle that took a share of what is left in each race would drain the budget over many races,
//! and so force an abort. Its cap therefore holds for the whole agreement: an equal share of all
//! that was ever put in the budget, or its `max_fees` if that is less.

use crate::{expression::VariableIndex, instance::Instance, terms::Variable};
use deferred_choice_interfaces::{series::SeriesEvent, Balance};

/// Notes what one event's oracle took in a race that is over.
pub fn book(instance: &mut Instance, variable: VariableIndex, event: &SeriesEvent) {
    if let Some(Some(taken)) = instance.fees.get_mut(usize::from(variable)) {
        *taken = taken.saturating_add(event.charged);
    }
}

/// Whether the caps depend on the budget. A single oracle with fees has nobody to share with.
pub fn is_shared(instance: &Instance) -> bool {
    instance.fees.iter().flatten().count() > 1
}

/// The cap for each of the `conditions` that one race has on a variable.
pub fn cap(
    instance: &Instance,
    (index, variable): (VariableIndex, &Variable),
    shared_budget: Option<Balance>,
    conditions: usize,
) -> Option<Balance> {
    let taken = (*instance.fees.get(usize::from(index))?)?;
    let charging = instance.fees.iter().flatten();
    let share = shared_budget.and_then(|budget| {
        let funds = charging.clone().fold(budget, |sum, taken| sum.saturating_add(*taken));
        funds.checked_div(charging.count() as Balance)
    });
    let in_all = [share, variable.max_fees].into_iter().flatten().min()?;
    in_all.saturating_sub(taken).checked_div(conditions as Balance)
}
