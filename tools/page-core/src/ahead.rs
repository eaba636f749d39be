//! While an oracle is slow, the agreement may really be in its next state, whose timers already run.
//! This finds the messages of such states, so that a party can send one in time.

use crate::present::Present;
use deferred_choice_agreement::{
    Occasion,
    instance::{Holder, Phase},
    terms::{Cause, Event, StateIndex, Target},
};
use deferred_choice_interfaces::EventIndex;
use deferred_choice_view::{
    Demand,
    report::{Bounds, Offer, PartyReport},
};
use std::collections::BTreeSet;

/// The states to which an event that may already have won leads.
fn next_states(present: &Present) -> BTreeSet<StateIndex> {
    let Present { snapshot, forecast, now, .. } = present;
    let state_after = |event: &Event| match event.goto? {
        Target::State(state) => Some(state),
        Target::End => None,
    };
    let may_have_occurred = |(event, occasion): &(&Event, &Occasion)| match occasion {
        Occasion::Message { .. } => {
            forecast.inboxes.values().flatten().any(|it| it.event == event.name)
        }
        Occasion::Timer(at) => at <= now,
        Occasion::Condition | Occasion::Group => true,
    };
    match (forecast.instance.phase, forecast.entry(snapshot)) {
        (Phase::Racing, Some(entry)) => {
            let events = entry.state.events.iter().zip(&entry.occasions);
            events.filter(may_have_occurred).filter_map(|(event, _)| state_after(event)).collect()
        }
        (Phase::Reading(win), _) => snapshot
            .event(forecast.instance.state, win.event)
            .and_then(state_after)
            .into_iter()
            .collect(),
        (Phase::Racing | Phase::Entered | Phase::Ended, _) => BTreeSet::new(),
    }
}

/// The messages of `party` in those states, but for any that it has sent or can send anyway, or
/// whose deposit is not known yet.
pub fn offers(present: &Present, party: &PartyReport) -> Vec<(StateIndex, Offer)> {
    let (snapshot, instance) = (&present.snapshot, &present.forecast.instance);
    let Holder::Account(account) = party.holder else { return Vec::new() };
    let offer = |state: StateIndex, index: EventIndex| {
        let event = snapshot.event(state, index)?;
        let Cause::Message { from, .. } = event.cause else { return None };
        let is_covered = party.can_send.iter().any(|it| it.event == event.name)
            || party.waiting.iter().any(|it| it.event == event.name);
        if is_covered || instance.party_of(account) != Some(from) {
            return None;
        }
        let Demand { due, bounds } =
            Demand::ahead(snapshot, instance, snapshot.state(state)?, event)?;
        let (event, number) = (event.name.clone(), bounds.map(Bounds::of));
        Some((state, Offer { event, index, deposit: due?, number }))
    };
    let of_state = |state| (0..=EventIndex::MAX).filter_map(move |index| offer(state, index));
    next_states(present).into_iter().flat_map(of_state).collect()
}
