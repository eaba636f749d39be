//! Nobody should press a button without knowing what it moves and what follows. An [`Action`] is
//! one thing that can be done now, with those words and the call that does it.

use crate::{ahead, present::Present};
use deferred_choice_agreement::{
    expression::PartyIndex,
    instance::{Holder, Phase},
    messages::Advanced,
    terms::{Cause, StateIndex},
};
use deferred_choice_interfaces::{AccountId, Balance};
use deferred_choice_review::{Span::Amount, Text, text, words};
use deferred_choice_view::{
    report::{Offer, PartyReport, phase_name},
    uses_series,
};
use serde::Serialize;

const ONLY_THE_FEE: &str = "It takes only the network fee from you.";

pub struct Action {
    /// It changes once the action has been taken, or can no longer be.
    pub id: String,
    pub deed: Deed,
    pub party: Option<PartyIndex>,
    pub who: Who,
    pub urgency: Urgency,
    /// What it takes from its sender.
    pub value: Balance,
    pub label: Text,
    pub moves: Text,
    pub follows: Text,
}

pub enum Deed {
    Send { event: String, role: Role, number: Option<NumberInput> },
    Withdraw { payee: AccountId },
    Advance,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Held,
    /// The message takes it.
    Open,
}

#[derive(Clone, Serialize)]
pub struct NumberInput {
    pub name: String,
    min: Option<String>,
    max: Option<String>,
}

/// Whose action it is.
#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Who {
    Viewer,
    Other,
    /// There is no viewer.
    Unknown,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Urgency {
    Needed,
    /// It would only look whether anything has happened, or is for a state that may not have come.
    Optional,
}

impl Action {
    pub fn takes_role(&self) -> bool {
        matches!(self.deed, Deed::Send { role: Role::Open, .. })
    }
}

/// All that any party can do now.
pub fn all(present: &Present, viewer: Option<AccountId>) -> Vec<Action> {
    let mut actions = Vec::new();
    for (index, party) in (0..=PartyIndex::MAX).zip(&present.report.parties) {
        let who = viewer.map_or(Who::Unknown, |viewer| {
            let is_stranger = present.forecast.instance.party_of(viewer).is_none();
            let may_play = party.holder.account().map_or(is_stranger, |holder| holder == viewer);
            if may_play { Who::Viewer } else { Who::Other }
        });
        actions.extend(withdrawal(present, (index, party), who));
        let (party, state) = ((index, party), present.forecast.instance.state);
        let (here, later) = (party.1.can_send.iter(), ahead::offers(present, party.1));
        actions.extend(here.filter_map(|it| message(present, party, (state, it), who)));
        actions.extend(
            later.iter().filter_map(|(state, it)| early_message(present, party, (*state, it), who)),
        );
    }
    actions.extend(advances(present, viewer.map_or(Who::Unknown, |_| Who::Viewer)));
    actions
}

fn message(
    present: &Present,
    (index, party): (PartyIndex, &PartyReport),
    (state, offer): (StateIndex, &Offer),
    who: Who,
) -> Option<Action> {
    let (snapshot, instance) = (&present.snapshot, &present.forecast.instance);
    let (visit, event) = (instance.visit(), snapshot.event(state, offer.index)?);
    let Cause::Message { deposit, number, .. } = &event.cause else { return None };
    let role = if party.holder == Holder::Open { Role::Open } else { Role::Held };
    let number = number.as_ref().zip(offer.number.as_ref()).map(|(input, bounds)| NumberInput {
        name: snapshot.terms.head.names().nth(input.name.into()).cloned().unwrap_or_default(),
        min: bounds.min.clone(),
        max: bounds.max.clone(),
    });

    let (name, amount) = (&party.name, Amount(offer.deposit));
    let (label, mut moves) = match deposit.as_ref().filter(|_| offer.deposit > 0) {
        Some(deposit) => (
            text!("Deposit {} as {} ({})", amount.clone(), name, &event.name),
            text!(
                "It moves {} from your account into the stake of {}.",
                amount,
                snapshot.party_name(deposit.into)
            ),
        ),
        None => (text!("Send {} as {}", &event.name, name), ONLY_THE_FEE.into()),
    };
    let mut follows = words::consequences(&snapshot.terms, event);
    if role == Role::Open {
        moves += text!(" With that you become {}.", name);
    }
    if instance.phase == Phase::Racing {
        follows += " The oracles must first rule out an earlier event.";
        follows += match role {
            Role::Open => " If there was one, your money goes back.",
            Role::Held => {
                " If there was one, this message counts in the state that the agreement had \
                 reached by then. If that state does not take it, any deposit goes back."
            }
        };
    }
    Some(Action {
        id: format!("send {} {} {}", visit.state, visit.number, offer.index),
        deed: Deed::Send { event: event.name.clone(), role, number },
        party: Some(index),
        who,
        urgency: Urgency::Needed,
        value: offer.deposit,
        label,
        moves,
        follows,
    })
}

/// A message for a state that the chain does not know the agreement to be in.
fn early_message(
    present: &Present,
    party: (PartyIndex, &PartyReport),
    (state, offer): (StateIndex, &Offer),
    who: Who,
) -> Option<Action> {
    let snapshot = &present.snapshot;
    let follows = text!(
        "It is for the state {}. It counts only if the oracles later show that the agreement was \
         already in that state. {} If it does not count, any deposit goes back.",
        words::quote(&snapshot.state_name(state)),
        words::consequences(&snapshot.terms, snapshot.event(state, offer.index)?)
    );
    let id = format!("send early {} {state} {}", present.forecast.instance.step_count, offer.index);
    let plain = message(present, party, (state, offer), who)?;
    Some(Action { id, urgency: Urgency::Optional, follows, ..plain })
}

fn withdrawal(
    present: &Present,
    (index, party): (PartyIndex, &PartyReport),
    who: Who,
) -> Option<Action> {
    let (owed, payee) = (party.withdrawable(), party.holder.account()?);
    let follows = if present.forecast.is_ahead_of(&present.snapshot) {
        "It first has the chain take the steps that are due, and sends every party what it is owed."
    } else {
        "Nothing else changes."
    };
    // One transaction would pay only a part of it, so the agreement must be advanced first.
    (owed > 0 && present.forecast.first_advance == Advanced::CaughtUp).then(|| Action {
        id: format!("withdraw {index} {} {owed}", party.received),
        deed: Deed::Withdraw { payee },
        party: Some(index),
        who,
        urgency: Urgency::Needed,
        value: 0,
        label: text!("Withdraw {} as {}", Amount(owed), &party.name),
        moves: text!(
            "It sends {} from the contract to the account of {}.",
            Amount(owed),
            &party.name
        ),
        follows: follows.into(),
    })
}

/// A plain advance, and one that brings the fees which oracles wait for.
fn advances(present: &Present, who: Who) -> Vec<Action> {
    let stored = &present.snapshot.instance;
    let is_needed = present.needs_advance();
    if !is_needed && !uses_series(stored.phase) {
        return Vec::new();
    }
    let id = |value| format!("advance {} {} {value}", stored.step_count, phase_name(stored.phase));
    let plain = Action {
        id: id(0),
        deed: Deed::Advance,
        party: None,
        who,
        urgency: if is_needed { Urgency::Needed } else { Urgency::Optional },
        value: 0,
        label: if is_needed { "Advance the agreement" } else { "Ask the oracles now" }.into(),
        moves: ONLY_THE_FEE.into(),
        follows:
            "The chain takes each step that is due, with its payments. Anyone may have it do so."
                .into(),
    };
    let unpaid = present.waits.iter().flat_map(|waits| &waits.unpaid);
    let fees = unpaid.fold(0, |sum: Balance, it| sum.saturating_add(it.price));
    let paying = (fees > 0).then(|| Action {
        id: id(fees),
        deed: Deed::Advance,
        party: None,
        who,
        urgency: Urgency::Needed,
        value: fees,
        label: text!("Pay the oracles {} and advance", Amount(fees)),
        moves: text!(
            "It moves {} from your account to the oracles, or to the budget for them.",
            Amount(fees)
        ),
        follows:
            "The oracles are asked what has happened, and answer in a later block. Their owners \
            set this price, and it comes on top of what the terms can cost you."
                .into(),
    });
    [plain].into_iter().chain(paying).collect()
}
