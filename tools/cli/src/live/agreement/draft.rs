//! A message that waits for an oracle is not refused, so a mistake in it shows only when it is too
//! late to send another. A [`Draft`] works out what the message must bring, and refuses one that
//! can count in no state.

use crate::error::BadArgument;
use anyhow::{Result, bail, ensure};
use deferred_choice_agreement::{
    AgreementError, Entry, Number, Occasion,
    expression::PartyIndex,
    instance::{Holder, Instance, Phase, Visit},
    terms::{Cause, Event},
};
use deferred_choice_client::node::Token;
use deferred_choice_formats::unknown;
use deferred_choice_interfaces::{AccountId, Balance};
use deferred_choice_view::{Demand, Forecast, Snapshot};
use std::collections::BTreeSet;

/// What the user has asked for.
#[derive(Clone, Copy)]
pub struct Wish<'a> {
    pub sender: AccountId,
    pub event: &'a str,
    pub amount: Option<Balance>,
    pub number: Option<Number>,
    pub scope: Scope,
}

/// Where a message may count while an oracle has yet to say which state the agreement is in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    AnyVisit,
    /// Only in the last visit that the chain knows.
    ThisVisit,
}

pub struct Draft {
    /// The sender's party, or the open role that it takes.
    pub party: PartyIndex,
    pub amount: Balance,
    pub only_in: Option<Visit>,
}

fn sender_of(event: &Event) -> Option<PartyIndex> {
    let Cause::Message { from, .. } = event.cause else { return None };
    Some(from)
}

/// Why a message with these would not meet a demand.
fn refusal(
    demand: Demand,
    amount: Balance,
    number: Option<Number>,
    token: &Token,
) -> Option<String> {
    if let Some(due) = demand.due.filter(|due| amount < *due) {
        return Some(format!(
            "must bring {}, and --amount is {}",
            token.show(due),
            token.show(amount)
        ));
    }
    match (demand.bounds, number) {
        (Some(_), None) => Some("must bring a --number".to_owned()),
        (None, Some(_)) => Some("takes no --number".to_owned()),
        (Some((min, _)), Some(number)) if number < min => {
            Some(format!("takes a --number of at least {min}"))
        }
        (Some((_, max)), Some(number)) if number > max => {
            Some(format!("takes a --number of at most {max}"))
        }
        (Some(_), Some(_)) | (None, None) => None,
    }
}

impl Draft {
    pub fn new(snapshot: &Snapshot, present: &Forecast, wish: Wish, token: &Token) -> Result<Self> {
        let (Wish { sender, event, number, .. }, instance) = (wish, &present.instance);
        let states = snapshot.terms.states.iter();
        let events = states.flat_map(|state| state.events.iter().map(move |it| (state, it)));
        let messages = Vec::from_iter(events.filter(|(_, it)| sender_of(it).is_some()));
        let named = Vec::from_iter(messages.iter().filter(|(_, it)| it.name == event));
        if named.is_empty() {
            let names = BTreeSet::from_iter(messages.iter().map(|(_, it)| &it.name));
            bail!(BadArgument(unknown("message", event, names)));
        }
        ensure!(instance.phase != Phase::Ended, AgreementError::Ended);

        let entry = present.entry(snapshot);
        let party = match instance.party_of(sender) {
            Some(party) => party,
            None => open_role(instance, entry.as_ref(), event)?,
        };
        let is_for_this_visit =
            present.certain_visit(sender).is_some() || wish.scope == Scope::ThisVisit;
        let here = entry.as_ref().and_then(|entry| Demand::here(entry, event, party));
        let own = named.iter().filter(|(_, it)| sender_of(it) == Some(party));
        let ahead = Vec::from_iter(
            own.filter_map(|(state, it)| Demand::ahead(snapshot, instance, state, it)),
        );
        let name = snapshot.party_name(party);
        ensure!(
            !ahead.is_empty(),
            BadArgument(format!("you are {name}, and `{event}` is another party's to send"))
        );
        let demands = match here {
            Some(here) if is_for_this_visit => vec![here],
            None if is_for_this_visit => {
                let (state, verb) = (
                    snapshot.state_name(instance.state),
                    if entry.is_some() { "is in" } else { "has left" },
                );
                bail!("{name} cannot send `{event}` now: the agreement {verb} the state {state}")
            }
            _ => here.into_iter().chain(ahead).collect(),
        };

        // What is more than a deposit goes back, so the greatest serves whichever state it meets.
        let greatest = || demands.iter().try_fold(0, |most, it| Some(it.due?.max(most)));
        let Some(amount) = wish.amount.or(here.and_then(|it| it.due)).or_else(greatest) else {
            bail!(BadArgument(format!(
                "the deposit of `{event}` depends on what the oracles have yet to tell; pass --amount, \
                 and what is too much goes back"
            )));
        };
        let refusals: Option<Vec<_>> =
            demands.iter().map(|it| refusal(*it, amount, number, token)).collect();
        if let Some(refusal) = refusals.and_then(|all| all.into_iter().next()) {
            bail!(BadArgument(format!("`{event}` {refusal}")));
        }
        Ok(Self { party, amount, only_in: is_for_this_visit.then(|| instance.visit()) })
    }
}

/// The open role that a stranger takes with `event`.
fn open_role(
    instance: &Instance,
    entry: Option<&Entry>,
    event: &str,
) -> Result<PartyIndex, AgreementError> {
    let is_open = |party: PartyIndex| {
        instance.parties.get(usize::from(party)).is_some_and(|it| it.holder == Holder::Open)
    };
    match entry.map(|entry| entry.named(event)) {
        Some(Some((_, &Occasion::Message { from, due: Some(_), .. }))) if is_open(from) => Ok(from),
        None if instance.parties.iter().any(|it| it.holder == Holder::Open) => {
            Err(AgreementError::StateUnknown)
        }
        Some(_) | None => Err(AgreementError::NotAParty),
    }
}
