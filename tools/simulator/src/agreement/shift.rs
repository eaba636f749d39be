//! A node cannot go back to a timeline's times, and terms compute with times: `add_months` of a
//! shifted time is another day. So the terms go on counting in the timeline's time, and are
//! rewritten only where they read or set the chain's clock.

use crate::run::stage::Shift;
use deferred_choice_agreement::{
    Number,
    expression::{Expression, Operation, Unit},
    terms::{Cause, Effect, Hold, Since, Terms},
};

/// Terms that do on the chain what `terms` do in the timeline.
pub fn shifted(terms: &Terms, shift: Shift) -> Terms {
    let mut terms = terms.clone();
    if shift == Shift::default() {
        return terms;
    }
    let size = Expression::number(Number::from_ms(shift.0.unsigned_abs()), Unit::Duration).0;
    let with = |operation| [&size[..], &[operation]].concat();
    let (mut forth, mut back) = (with(Operation::Add), with(Operation::Subtract));
    if shift.0 < 0 {
        (forth, back) = (back, forth);
    }
    let read_clock = |expression: &mut Expression| {
        for operation in std::mem::take(&mut expression.0) {
            expression.0.push(operation);
            if matches!(operation, Operation::Now | Operation::Activation) {
                expression.0.extend(&back);
            }
        }
    };
    let set_clock = |since: Since, seconds: &mut Expression| {
        read_clock(seconds);
        match since {
            Since::Epoch => seconds.0.extend(&forth),
            Since::Entry | Since::Notice => {}
        }
    };
    for event in terms.states.iter_mut().flat_map(|state| &mut state.events) {
        match &mut event.cause {
            Cause::Message { deposit, number, .. } => {
                deposit.iter_mut().map(|it| &mut it.amount).for_each(read_clock);
                let bounds = number.iter_mut().flat_map(|it| [&mut it.min, &mut it.max]);
                bounds.flatten().for_each(read_clock);
            }
            Cause::Timer { since, seconds } => set_clock(*since, seconds),
            Cause::Condition(watch) => {
                read_clock(&mut watch.when);
                if let Some((since, seconds)) = &mut watch.starts {
                    set_clock(*since, seconds);
                }
                match &mut watch.hold {
                    Some(Hold::For { seconds, reset }) => {
                        reset.iter_mut().chain([seconds]).for_each(read_clock);
                    }
                    Some(Hold::Total { seconds }) => read_clock(seconds),
                    None => {}
                }
            }
            Cause::Group { .. } => {}
        }
        for action in &mut event.actions {
            action.only_if.iter_mut().for_each(read_clock);
            match &mut action.effect {
                Effect::Transfer { amount: value, .. } | Effect::Set { to: value, .. } => {
                    read_clock(value);
                }
                Effect::Goto(_) => {}
            }
        }
    }
    terms
}
