//! An instance has only positions and amounts. A [`Report`] gives them their names, and works out
//! what each party can send. It is the JSON of the `agreement` commands, and their text is made
//! from it.

use crate::{Forecast, Snapshot};
use deferred_choice_agreement::{
    Entry, Number, Occasion,
    expression::PartyIndex,
    instance::{AgreementId, Holder, Message, Outcome, Party, Payment, PaymentKind, Phase, Step},
    terms::{Event, TransferKind},
};
use deferred_choice_client::{AddressFormat, Token};
use deferred_choice_interfaces::{Balance, EventIndex, Timestamp, choice::ChoiceId};
use serde::Serialize;
use std::collections::BTreeMap;

#[derive(Serialize)]
pub struct Report {
    pub agreement: AgreementId,
    pub contract: String,
    pub launcher: String,
    pub activated_at: Timestamp,
    /// `end` once it has ended.
    pub state: String,
    pub visit: Option<u32>,
    pub entered_at: Timestamp,
    pub phase: &'static str,
    /// While it reads, the event that has won, and when.
    pub winner: Option<Occurrence>,
    pub exact: bool,
    /// How many steps are due, and counted here, that no transaction has taken yet.
    pub steps_due: u32,
    pub step_count: u32,
    pub last_steps: Vec<StepReport>,
    pub parties: Vec<PartyReport>,
    /// The parameters, and the names that the terms write.
    pub values: BTreeMap<String, String>,
    pub timers: Vec<Occurrence>,
    pub series: Option<ChoiceId>,
    #[serde(serialize_with = "digits")]
    pub budget: Balance,
    pub token: Token,
}

#[derive(Serialize)]
pub struct Occurrence {
    pub event: String,
    pub at: Timestamp,
}

#[derive(Serialize)]
pub struct StepReport {
    pub state: String,
    /// The winner, if there was one.
    pub event: Option<String>,
    pub outcome: &'static str,
    pub at: Timestamp,
    pub exact: bool,
    pub next: String,
    pub payments: Vec<PaymentReport>,
    #[serde(skip)]
    pub stored: Step,
}

#[derive(Serialize)]
pub struct PaymentReport {
    pub kind: &'static str,
    pub from: String,
    pub to: String,
    #[serde(serialize_with = "digits")]
    pub amount: Balance,
}

#[derive(Serialize)]
pub struct PartyReport {
    pub name: String,
    /// Who plays it, or has claimed it.
    pub account: Option<String>,
    pub role: &'static str,
    #[serde(serialize_with = "digits")]
    pub stake: Balance,
    #[serde(serialize_with = "digits")]
    pub deposited: Balance,
    #[serde(serialize_with = "digits")]
    pub received: Balance,
    #[serde(serialize_with = "digits")]
    pub owed: Balance,
    pub can_send: Vec<Offer>,
    pub waiting: Vec<WaitingReport>,
    #[serde(skip)]
    pub holder: Holder,
}

/// A message that a party can send in the present state.
#[derive(Serialize)]
pub struct Offer {
    pub event: String,
    #[serde(skip)]
    pub index: EventIndex,
    #[serde(serialize_with = "digits")]
    pub deposit: Balance,
    pub number: Option<Bounds>,
}

#[derive(Serialize)]
pub struct Bounds {
    pub min: Option<String>,
    pub max: Option<String>,
}

#[derive(Serialize)]
pub struct WaitingReport {
    pub event: String,
    pub at: Timestamp,
    #[serde(serialize_with = "digits")]
    pub amount: Balance,
    pub number: Option<String>,
}

/// Money as a string, because JSON numbers lose digits in many readers.
pub fn digits<S: serde::Serializer>(amount: &Balance, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(amount)
}

pub fn phase_name(phase: Phase) -> &'static str {
    match phase {
        Phase::Entered => "entered",
        Phase::Racing => "racing",
        Phase::Reading(_) => "reading",
        Phase::Ended => "ended",
    }
}

impl Report {
    pub fn new(
        snapshot: &Snapshot,
        forecast: &Forecast,
        format: AddressFormat,
        token: Token,
    ) -> Self {
        let (instance, entry) = (&forecast.instance, forecast.entry(snapshot));
        let has_ended = instance.phase == Phase::Ended;
        let party = |(index, party): (PartyIndex, &Party)| {
            let inbox = forecast.inbox(party.holder.account());
            PartyReport {
                name: snapshot.party_name(index),
                account: party.holder.account().map(|account| format.show(account)),
                role: match party.holder {
                    Holder::Account(_) => "taken",
                    Holder::Open => "open",
                    Holder::ClaimedBy(_) => "claimed",
                },
                stake: party.stake,
                deposited: party.deposited,
                received: party.received,
                owed: party.owed,
                can_send: entry
                    .iter()
                    .flat_map(|it| offers(it, index, party.holder, inbox))
                    .collect(),
                waiting: inbox.iter().map(WaitingReport::of).collect(),
                holder: party.holder,
            }
        };
        let winner = match instance.phase {
            Phase::Reading(win) => Some(Occurrence {
                event: snapshot.event_name(instance.state, win.event),
                at: win.moment.at,
            }),
            Phase::Entered | Phase::Racing | Phase::Ended => None,
        };
        let values = snapshot.terms.head.names().zip(&instance.values);
        Self {
            agreement: snapshot.id,
            contract: format.show(snapshot.contract),
            launcher: format.show(instance.launcher),
            activated_at: instance.activated_at,
            state: if has_ended { "end".to_owned() } else { snapshot.state_name(instance.state) },
            visit: (!has_ended).then(|| instance.visit().number),
            entered_at: instance.entered.at,
            phase: phase_name(instance.phase),
            winner,
            exact: instance.exact,
            steps_due: forecast.steps_due,
            step_count: instance.step_count,
            last_steps: instance.last_steps.iter().map(|it| StepReport::of(snapshot, it)).collect(),
            parties: (0..=PartyIndex::MAX).zip(&instance.parties).map(party).collect(),
            values: values.map(|(name, value)| (name.clone(), value.to_string())).collect(),
            timers: entry.iter().flat_map(timers).collect(),
            series: instance.series,
            budget: snapshot.series.as_ref().map_or(0, |series| series.budget),
            token,
        }
    }
}

/// The messages of `party` that would count. An open role has only its deposits.
fn offers(entry: &Entry, party: PartyIndex, holder: Holder, inbox: &[Message]) -> Vec<Offer> {
    let offer = |(index, (event, occasion)): (EventIndex, (&Event, &Occasion))| {
        let Occasion::Message { from, due, bounds } = *occasion else { return None };
        let is_sent =
            inbox.iter().any(|it| it.event == event.name && entry.event_of(party, it).is_ok());
        let is_allowed = from == party && !is_sent && (holder != Holder::Open || due.is_some());
        is_allowed.then(|| Offer {
            event: event.name.clone(),
            index,
            deposit: due.unwrap_or(0),
            number: bounds.map(Bounds::of),
        })
    };
    let events = entry.state.events.iter().zip(&entry.occasions);
    (0..=EventIndex::MAX).zip(events).filter_map(offer).collect()
}

/// The earliest comes first.
fn timers(entry: &Entry) -> Vec<Occurrence> {
    let mut timers = Vec::new();
    for (event, occasion) in entry.state.events.iter().zip(&entry.occasions) {
        if let Occasion::Timer(at) = *occasion {
            timers.push(Occurrence { event: event.name.clone(), at });
        }
    }
    timers.sort_by_key(|timer| timer.at);
    timers
}

impl Bounds {
    pub fn of((min, max): (Number, Number)) -> Self {
        let stated = |bound: Number, absent| (bound != absent).then(|| bound.to_string());
        Self { min: stated(min, Number::MIN), max: stated(max, Number::MAX) }
    }
}

impl PartyReport {
    /// What it is owed, once an account surely plays it.
    pub fn withdrawable(&self) -> Balance {
        match self.holder {
            Holder::Account(_) => self.owed,
            Holder::Open | Holder::ClaimedBy(_) => 0,
        }
    }
}

impl WaitingReport {
    fn of(message: &Message) -> Self {
        let number = message.number.map(|number| number.to_string());
        Self { event: message.event.clone(), at: message.moment.at, amount: message.amount, number }
    }
}

impl StepReport {
    fn of(snapshot: &Snapshot, step: &Step) -> Self {
        let (outcome, event) = match step.outcome {
            Outcome::Won(event) => ("won", Some(event)),
            Outcome::Failed(event) => ("failed", event),
            Outcome::TimedOut(event) => ("timed-out", event),
        };
        let payment = |&Payment { kind, from, to, amount }: &Payment| PaymentReport {
            kind: match kind {
                PaymentKind::Deposit => "deposit",
                PaymentKind::Transfer(TransferKind::Pay) => "pay",
                PaymentKind::Transfer(TransferKind::Move) => "move",
            },
            from: snapshot.party_name(from),
            to: snapshot.party_name(to),
            amount,
        };
        Self {
            state: snapshot.state_name(step.state),
            event: event.map(|event| snapshot.event_name(step.state, event)),
            outcome,
            at: step.at,
            exact: step.exact,
            next: snapshot.target_name(step.next),
            payments: step.payments.iter().map(payment).collect(),
            stored: step.clone(),
        }
    }
}
