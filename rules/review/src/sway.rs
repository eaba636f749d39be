//! An oracle that is one of three in a group or a median can lie in vain. One that stands alone is
//! trusted in full, and a party should know which of the two it has before it.

use crate::warning::Place;
use deferred_choice_agreement::{
    expression::{Expression, Operation, VariableIndex},
    terms::{Action, Cause, Event, State, StateIndex, Terms},
};
use deferred_choice_interfaces::EventIndex;

/// The events whose occurrence or actions `variables` can decide against all other variables.
pub fn decided_by(terms: &Terms, variables: &[VariableIndex]) -> Vec<Place> {
    let mut places = Vec::new();
    for (index, state) in (0..=StateIndex::MAX).zip(&terms.states) {
        for (position, event) in (0..=EventIndex::MAX).zip(&state.events) {
            let mut expressions = event.actions.iter().flat_map(Action::expressions).flatten();
            if decides_cause(state, event, variables) || expressions.any(|it| sways(it, variables))
            {
                places.push(Place::Event(index, position));
            }
        }
    }
    places
}

fn decides_cause(state: &State, event: &Event, variables: &[VariableIndex]) -> bool {
    match &event.cause {
        // A group's member cannot win by itself.
        Cause::Condition(watch) => event.goto.is_some() && variables.contains(&watch.variable),
        Cause::Group { need, of } => {
            let (mut own, mut others) = (0, 0);
            for member in of.iter().filter_map(|it| state.events.get(usize::from(*it))) {
                match &member.cause {
                    Cause::Condition(watch) if variables.contains(&watch.variable) => own += 1,
                    Cause::Condition(_) => others += 1,
                    Cause::Message { .. } | Cause::Timer { .. } | Cause::Group { .. } => {}
                }
            }
            let need = usize::from(*need);
            let (can_complete, can_withhold) = (of.len() - others >= need, of.len() - own < need);
            own > 0 && (can_complete || can_withhold)
        }
        Cause::Message { .. } | Cause::Timer { .. } => false,
    }
}

/// Whether `variables` can move the result out of the range that the others leave it.
fn sways(expression: &Expression, variables: &[VariableIndex]) -> bool {
    let result = expression.fold(&mut |operation, operands: &[bool]| {
        let swayed = operands.iter().filter(|is_swayed| **is_swayed).count();
        if let Operation::Variable(variable) = operation {
            variables.contains(&variable)
        } else if let Operation::Median(_) = operation {
            2 * swayed >= operands.len()
        } else {
            swayed > 0
        }
    });
    result.unwrap_or(false)
}
