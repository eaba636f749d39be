//! Whoever relies on a plain choice wants to see its terms and its winner, with no command line.

use crate::{
    link,
    problem::Result,
    replay::Replay,
    wire::{Check, Text},
};
use deferred_choice_client::{Briefing, Error, EventReport};
use deferred_choice_interfaces::{
    AccountId, Timestamp,
    choice::{ChoiceError, ChoiceId},
};
use deferred_choice_review::{Span::Account, text};
use deferred_choice_view::{choice_terms::ChoiceTerms, choice_words, soundness};
use serde::Serialize;
use std::collections::BTreeMap;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ChoiceView {
    status: &'static str,
    winner: Option<String>,
    occurred_at: Option<Timestamp>,
    exact: bool,
    headline: Text,
    terms: Vec<Text>,
    events: Vec<Event>,
    notes: Vec<Text>,
    checks: Vec<Check>,
}

#[derive(Serialize)]
struct Event {
    name: String,
    kind: String,
    evidence: Text,
}

pub fn read(
    chain: &mut Replay,
    contract: AccountId,
    id: ChoiceId,
    now: Timestamp,
) -> Result<ChoiceView> {
    let terms = match ChoiceTerms::read(chain, contract, id) {
        Ok(terms) => terms,
        Err(Error::Choice(ChoiceError::UnknownChoice)) => return Err(link::unknown("choice", id)),
        Err(error) => return Err(link::misdirected(chain, contract, "a Choice contract", error)),
    };
    let (briefing, mut checks) =
        (Briefing::read(chain, contract, id, now)?, soundness::plain_choice(chain, contract)?);
    let watches = terms.race.state.events.iter().filter_map(|event| event.watch());
    for (oracle, architecture) in
        BTreeMap::from_iter(watches.map(|it| (it.oracle, it.variant.architecture)))
    {
        checks.push(soundness::oracle_code(
            chain,
            oracle,
            architecture,
            text!("the oracle {}", Account(oracle)),
        )?);
    }
    let (explanation, writer) = (&briefing.explanation, &chain.writer);
    let event = |event: &EventReport| {
        let known = choice_words::evidence(event).unwrap_or_else(|| "nothing is known yet".into());
        let trouble = event.trouble.as_ref().map(|trouble| text!("; {}", trouble));
        let evidence = writer.text(text!("{}{}", known, trouble));
        Event { name: event.name.clone(), kind: event.kind.clone(), evidence }
    };
    let mut notes = choice_words::votes_and_clocks(&briefing, now);
    notes.extend(choice_words::next_trigger(&briefing, "a trigger", now));
    Ok(ChoiceView {
        status: explanation.status,
        winner: explanation.winner.clone(),
        occurred_at: explanation.occurred_at,
        exact: explanation.exact,
        headline: writer.text(choice_words::headline(explanation)),
        terms: writer.texts(terms.sentences()),
        events: explanation.events.iter().map(event).collect(),
        notes: writer.texts(notes),
        checks: writer.checks(checks),
    })
}
