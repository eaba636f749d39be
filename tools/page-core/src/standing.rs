//! A party that follows an agreement wants to know where it stands, what it waits for, and where
//! the money has gone.

use crate::{
    actions::{self, Deed, NumberInput, Urgency, Who},
    diagram::state_of,
    present::Present,
    wire::{Account, Amount, Text, Writer, to_hex},
};
use deferred_choice_agreement::{
    expression::PartyIndex,
    instance::{Instance, Outcome},
    terms::StateIndex,
};
use deferred_choice_client::{EventReport, Wait};
use deferred_choice_interfaces::{AccountId, EventIndex, Timestamp};
use deferred_choice_review::{self as review, Span::Time, text};
use deferred_choice_view::{
    Unpaid, Waits, choice_words,
    report::{Occurrence, PartyReport, StepReport},
    sentences::{self, Tense},
};
use scale::Encode;
use serde::Serialize;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Standing<'a> {
    mark: Mark,
    state: Option<StateIndex>,
    state_name: &'a str,
    ended: bool,
    exact: bool,
    headline: Text,
    viewer_party: Option<PartyIndex>,
    parties: Vec<Party<'a>>,
    timers: &'a [Occurrence],
    waits_for: Vec<Text>,
    steps: Vec<Step>,
    actions: Vec<Action>,
}

/// Enough of a stored instance to tell what the final block lacks.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Mark {
    step_count: u32,
    digest: String,
}

#[derive(Serialize)]
struct Party<'a> {
    name: &'a str,
    role: &'static str,
    account: Option<Account>,
    stake: Amount,
    deposited: Amount,
    received: Amount,
    owed: Amount,
    waiting: Vec<Text>,
}

#[derive(Serialize)]
struct Step {
    number: u32,
    /// It has happened, but no transaction has recorded it.
    due: bool,
    at: Timestamp,
    from: StateIndex,
    event: Option<EventIndex>,
    to: Option<StateIndex>,
    text: Text,
    payments: Vec<Text>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Action {
    id: String,
    kind: &'static str,
    party: Option<PartyIndex>,
    takes_role: bool,
    who: Who,
    needed: bool,
    label: Text,
    value: Amount,
    moves: Text,
    follows: Text,
    number: Option<NumberInput>,
}

impl Mark {
    pub fn of(instance: &Instance) -> Self {
        let digest = to_hex(sp_crypto_hashing::blake2_256(&instance.encode()));
        Self { step_count: instance.step_count, digest }
    }
}

impl<'a> Standing<'a> {
    pub fn new(present: &'a Present, viewer: Option<AccountId>, writer: &Writer) -> Self {
        let Present { snapshot, forecast, report, .. } = present;
        let party = |party: &'a PartyReport| Party {
            name: &party.name,
            role: party.role,
            account: party.holder.account().map(|account| writer.account(account)),
            stake: writer.amount(party.stake),
            deposited: writer.amount(party.deposited),
            received: writer.amount(party.received),
            owed: writer.amount(party.owed),
            waiting: writer.texts(sentences::waiting(party)),
        };
        let step = |(step, number): (&StepReport, u32)| Step {
            number,
            due: number > snapshot.instance.step_count,
            at: step.at,
            from: step.stored.state,
            event: if let Outcome::Won(event) = step.stored.outcome { Some(event) } else { None },
            to: state_of(step.stored.next),
            text: writer.text(text!("In {}", sentences::outcome(step))),
            payments: writer.texts(sentences::payments(step, Tense::Past)),
        };
        let newest_first = report.last_steps.iter().rev().zip((1..=report.step_count).rev());
        let mut steps = Vec::from_iter(newest_first.map(step));
        steps.reverse();
        Self {
            mark: Mark::of(&snapshot.instance),
            state: (!present.has_ended()).then_some(forecast.instance.state),
            state_name: &report.state,
            ended: present.has_ended(),
            exact: report.exact,
            headline: writer.text(sentences::headline(report)),
            viewer_party: viewer.and_then(|viewer| forecast.instance.party_of(viewer)),
            parties: report.parties.iter().map(party).collect(),
            timers: &report.timers,
            waits_for: writer.texts(waits_for(present)),
            steps,
            actions: actions::all(present, viewer)
                .into_iter()
                .map(|it| Action::new(it, writer))
                .collect(),
        }
    }
}

impl Action {
    fn new(action: actions::Action, writer: &Writer) -> Self {
        let (kind, number) = match &action.deed {
            Deed::Send { number, .. } if action.value > 0 => ("deposit", number.clone()),
            Deed::Send { number, .. } => ("message", number.clone()),
            Deed::Withdraw { .. } => ("withdraw", None),
            Deed::Advance => ("advance", None),
        };
        Self {
            takes_role: action.takes_role(),
            id: action.id,
            kind,
            party: action.party,
            who: action.who,
            needed: action.urgency == Urgency::Needed,
            label: writer.text(action.label),
            value: writer.amount(action.value),
            moves: writer.text(action.moves),
            follows: writer.text(action.follows),
            number,
        }
    }
}

fn waits_for(present: &Present) -> Vec<review::Text> {
    let report = &present.report;
    let mut lines = Vec::from_iter(sentences::lag(report).map(review::Text::from));
    lines.extend(
        report.parties.iter().flat_map(|it| [sentences::offers(it), sentences::owed(it)]).flatten(),
    );
    lines.extend(present.waits.iter().flat_map(|waits| of_oracles(waits, present.now)));
    lines
}

/// What a race or a reading has heard of its oracles, and has yet to hear.
fn of_oracles(Waits { briefing, unpaid }: &Waits, now: Timestamp) -> Vec<review::Text> {
    let explanation = &briefing.explanation;
    let watched = |event: &EventReport| {
        let known = match (event.occurred_at, event.not_through) {
            (Some(at), _) => text!("{} occurred at {}.", &event.name, Time(at)),
            (None, Some(at)) if at < now => {
                text!("It watches for {}, which had not occurred by {}.", &event.name, Time(at))
            }
            (None, Some(_) | None) => text!("It watches for {}.", &event.name),
        };
        let trouble =
            event.trouble.as_ref().map(|it| text!(" Its oracle gave no evidence: {}.", it));
        text!("{}{}", known, trouble)
    };
    let awaited = |Wait { event, needs_through, .. }: &Wait| {
        text!("It waits for the oracle of {} to report through {}.", event, Time(*needs_through))
    };
    let mut lines =
        Vec::from_iter(explanation.events.iter().filter(|it| it.oracle.is_some()).map(watched));
    lines.extend(explanation.waiting_for.iter().map(awaited));
    lines.extend(
        explanation.gives_up_at.map(|at| text!("It gives up on a silent oracle at {}.", Time(at))),
    );
    lines.extend(choice_words::votes_and_clocks(briefing, now));
    lines.extend(choice_words::next_trigger(briefing, "an advance", now));
    lines.extend(unpaid.iter().map(Unpaid::sentence));
    lines
}
