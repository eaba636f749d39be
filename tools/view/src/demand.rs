//! While an oracle is slow, a party may have to send a message for a state that the chain does not
//! know yet. A [`Demand`] says what a message must bring, also for such a state.

use crate::Snapshot;
use deferred_choice_agreement::{
    Entry, Number, Occasion,
    expression::{Expression, PartyIndex},
    instance::Instance,
    terms::{Cause, Event, State},
};
use deferred_choice_interfaces::Balance;

#[derive(Clone, Copy)]
pub struct Demand {
    /// `None` if that depends on what happens before its state is entered.
    pub due: Option<Balance>,
    /// As wide as can be, if they depend on that too.
    pub bounds: Option<(Number, Number)>,
}

impl Demand {
    /// What `event` asks of `party` in a state that has been entered.
    pub fn here(entry: &Entry, event: &str, party: PartyIndex) -> Option<Self> {
        let (_, &Occasion::Message { from, due, bounds }) = entry.named(event)? else {
            return None;
        };
        (from == party).then_some(Self { due: Some(due.unwrap_or(0)), bounds })
    }

    /// What `event` will ask whenever `state` is entered, as far as the parameters alone settle that.
    pub fn ahead(
        snapshot: &Snapshot,
        instance: &Instance,
        state: &State,
        event: &Event,
    ) -> Option<Self> {
        let Cause::Message { from, deposit, number } = &event.cause else { return None };
        let is_fixed = |expression: &Expression| snapshot.is_fixed(expression);
        let alone = State { events: vec![event.clone()], ..state.clone() };
        let today =
            Entry::new(instance, alone).ok().and_then(|it| Self::here(&it, &event.name, *from));
        let due = match deposit {
            Some(deposit) => today.and_then(|it| it.due).filter(|_| is_fixed(&deposit.amount)),
            None => Some(0),
        };
        let bounds = number.as_ref().map(|it| {
            let fixed = today
                .and_then(|it| it.bounds)
                .filter(|_| it.min.iter().chain(&it.max).all(is_fixed));
            fixed.unwrap_or((Number::MIN, Number::MAX))
        });
        Some(Self { due, bounds })
    }
}
