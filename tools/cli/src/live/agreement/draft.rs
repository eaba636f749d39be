//! A message that waits for an oracle is not refused, so a mistake in it shows only when it is too
//! late to send another. A [`Draft`] works out what the message must bring, and refuses one that
//! can count in no state.

use crate::error::BadArgument;
use anyhow::{Result, bail, ensure};
use deferred_choice_agreement::{
    AgreementError, Entry, Number, Occasion,
    expression::{Expression, PartyIndex},
    instance::{Holder, Instance, Phase, Visit},
    terms::{Cause, Event, State},
};
use deferred_choice_client::node::Token;
use deferred_choice_formats::unknown;
use deferred_choice_interfaces::{AccountId, Balance};
use deferred_choice_view::{Forecast, Snapshot};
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

/// What one event asks of its message.
#[derive(Clone, Copy)]
struct Demand {
    /// `None` if that depends on what happens before its state is entered.
    due: Option<Balance>,
    /// As wide as can be, if they depend on that too.
    bounds: Option<(Number, Number)>,
}

fn sender_of(event: &Event) -> Option<PartyIndex> {
    let Cause::Message { from, .. } = event.cause else { return None };
    Some(from)
}

fn demand_in(entry: &Entry, event: &str, party: PartyIndex) -> Option<Demand> {
    let (_, &Occasion::Message { from, due, bounds }) = entry.named(event)? else { return None };
    (from == party).then_some(Demand { due: Some(due.unwrap_or(0)), bounds })
}

/// What `event` will ask whenever `state` is entered, as far as the parameters alone settle that.
fn demand_ahead(
    snapshot: &Snapshot,
    instance: &Instance,
    state: &State,
    event: &Event,
) -> Option<Demand> {
    let Cause::Message { from, deposit, number } = &event.cause else { return None };
    let is_fixed = |expression: &Expression| snapshot.is_fixed(expression);
    let alone = State { events: vec![event.clone()], ..state.clone() };
    let today = Entry::new(instance, alone).ok().and_then(|it| demand_in(&it, &event.name, *from));
    let due = match deposit {
        Some(deposit) => today.and_then(|it| it.due).filter(|_| is_fixed(&deposit.amount)),
        None => Some(0),
    };
    let bounds = number.as_ref().map(|it| {
        let fixed =
            today.and_then(|it| it.bounds).filter(|_| it.min.iter().chain(&it.max).all(is_fixed));
        fixed.unwrap_or((Number::MIN, Number::MAX))
    });
    Some(Demand { due, bounds })
}

impl Demand {
    /// Why a message with these would not count.
    fn refusal(self, amount: Balance, number: Option<Number>, token: &Token) -> Option<String> {
        if let Some(due) = self.due.filter(|due| amount < *due) {
            return Some(format!(
                "must bring {}, and --amount is {}",
                token.show(due),
                token.show(amount)
            ));
        }
        match (self.bounds, number) {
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
        let here = entry.as_ref().and_then(|entry| demand_in(entry, event, party));
        let own = named.iter().filter(|(_, it)| sender_of(it) == Some(party));
        let ahead = Vec::from_iter(
            own.filter_map(|(state, it)| demand_ahead(snapshot, instance, state, it)),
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
            demands.iter().map(|it| it.refusal(amount, number, token)).collect();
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
