//! A user wants to know who has won a choice, or what it still waits for. `status` prints that
//! once, with remedies and the terms, and `watch` prints it at each change.

use super::{
    connection::Target,
    final_blocks::FinalBlocks,
    link::{self, Page},
    reading,
};
use crate::output;
use anyhow::Result;
use deferred_choice_client::{
    Briefing, Chain, Error, EventReport, Explanation, Live, Node,
    node::{Hash, Token},
    wall_time,
};
use deferred_choice_interfaces::{
    AccountId,
    choice::{self, ChoiceId, Status, Trouble},
    race::{Options, Race},
};
use deferred_choice_machine::RaceState;
use deferred_choice_simulator::{picture, terms::Terms};
use deferred_choice_view::{Style, choice_words};
use serde::Serialize;
use std::path::Path;

#[derive(Serialize)]
struct StatusJson<'a> {
    #[serde(flatten)]
    status_report: &'a Briefing,
    token: &'a Token,
    remedies: &'a [String],
    #[serde(skip_serializing_if = "Option::is_none")]
    terms: Option<&'a Terms>,
    #[serde(skip_serializing_if = "Option::is_none")]
    link: Option<&'a str>,
}

#[derive(Clone, Copy)]
pub enum Detail<'a> {
    /// How the race stands.
    State,
    /// Also what was agreed, and the link to its page.
    Terms(&'a Page),
}

pub fn draw(chain: &mut Live, target: &Target, id: ChoiceId, path: &Path) -> Result<()> {
    output::write_file(path, &picture::live::page(chain, target.contract, id, wall_time())?)
}

pub fn show(chain: &mut Live, target: &Target, id: ChoiceId, detail: Detail) -> Result<()> {
    let now = wall_time();
    let status_report = Briefing::read(chain, target.contract, id, now)?;
    let style = reading::style(chain)?;
    let token = &style.token;
    let mut remedies = Vec::new();
    if status_report.explanation.events.iter().any(|event| event.trouble.is_some()) {
        let race = chain.race(target.contract, target.contract, id)?;
        remedies = for_unpaid_fees(&race, &status_report.explanation, token);
    }
    let (terms, link) = match detail {
        Detail::State => (None, None),
        Detail::Terms(page) => {
            let link = page.links(chain, &target.connection.url, target.contract).choice(id);
            (Some(Terms::read(chain, target.contract, id)?), Some(link))
        }
    };
    if target.connection.json {
        let (status_report, remedies, terms, link) =
            (&status_report, &remedies[..], terms.as_ref(), link.as_deref());
        return output::json(&StatusJson { status_report, token, remedies, terms, link });
    }
    let explanation = &status_report.explanation;
    output::line(headline(explanation, &style) + "\n")?;
    print_evidence(explanation, &style)?;
    let mut notes = choice_words::votes_and_clocks(&status_report, now);
    notes.extend(choice_words::next_trigger(&status_report, "a trigger", now));
    let budget = explanation.budget.parse().ok().filter(|budget| *budget > 0);
    let budget = budget.map(|budget| format!("Its budget is {}.", token.show(budget)));
    output::notes(notes.iter().map(|note| style.write(note)).chain(budget).chain(remedies))?;
    let Some(terms) = terms else { return Ok(()) };
    output::line("\nWhat was agreed:")?;
    terms
        .sentences()
        .iter()
        .try_for_each(|it| output::line(format_args!("- {}", output::plain(it))))?;
    output::notes(link.as_deref().map(link::sentence))
}

/// Prints a table of what is known of each event.
pub fn print_evidence(explanation: &Explanation, style: &Style) -> Result<()> {
    let rows = explanation.events.iter().map(|event| {
        let known = choice_words::evidence(event).map_or("-".to_owned(), |it| style.write(&it));
        let note =
            event.trouble.clone().or(event.query.map(|query| format!("query {query} is open")));
        [event.name.clone(), event.kind.clone(), known, note.unwrap_or_default()]
    });
    output::table(["event", "kind", "evidence", ""], 4, rows)
}

/// What to do about each oracle that an open race has not paid.
fn for_unpaid_fees(race: &Race, explanation: &Explanation, token: &Token) -> Vec<String> {
    let (lifecycle, id) = (race.state.course, explanation.choice);
    let events = (0..).zip(&race.state.events).zip(&explanation.events);
    let unpaid = events.filter(|((_, event), report)| {
        lifecycle.status == Status::Open
            && event.link.trouble == Some(Trouble::Unpaid)
            && report.occurred_at.is_none()
    });
    let remedy = |((index, event), report): ((_, &choice::EventState), &EventReport)| {
        let (name, price) = (&report.name, event.link.price);
        let cap = race.refined(index).and_then(|it| it.options.max_fees);
        let allowance = RaceState::from(race).allowance(index);
        let is_capped = cap != Some(Options::EQUAL_SHARE) && allowance < price;
        let other_way = match () {
            () if is_capped => "Its `max_fees` keeps the budget from paying".to_owned(),
            () if allowance.min(lifecycle.budget) < price => {
                format!(
                    "Or add to the budget with `top-up {id} AMOUNT`, and trigger as the creator"
                )
            }
            () => "The budget pays when the creator triggers, or once an event has occurred".into(),
        };
        format!(
            "The oracle of {name} asks {} for a query. Anyone can pay that with `trigger {id} \
             --only {index} --value {price}`, and a keeper does if its `max_fee` covers it. {other_way}.",
            token.show(price)
        )
    };
    unpaid.map(remedy).collect()
}

fn headline(explanation: &Explanation, style: &Style) -> String {
    output::plain(&style.write(&choice_words::headline(explanation)))
}

/// Follows finalised state, so that what it prints last will never be undone.
pub fn watch(target: &Target, id: ChoiceId) -> Result<()> {
    let (chain, contract) = (target.connection.open()?, target.contract);
    let names = chain
        .with_node(async |node| node.read(contract, contract, choice::names(id), None).await)?;
    let (names, mut shown) = (names.map_err(Error::from)?, None);
    let style = reading::style(&chain)?;
    let (mut blocks, mut race) = (FinalBlocks::follow(&chain)?, None);
    loop {
        if let Some(finalized) = blocks.look()? {
            race =
                chain.with_node(async |node| final_state(node, contract, id, finalized).await)?;
        }
        if let Some(race) = &race {
            let status_report =
                Briefing::new(id, race, &names, wall_time(), chain.address_format());
            let groups =
                status_report.groups.iter().map(|group| output::plain(&choice_words::votes(group)));
            let line = groups
                .fold(headline(&status_report.explanation, &style), |line, it| line + " " + &it);
            if shown.as_ref() != Some(&line) {
                if target.connection.json {
                    output::json_line(&status_report)
                } else {
                    output::line(&line)
                }?;
            }
            if race.state.course.status.is_finished() {
                return Ok(());
            }
            shown = Some(line);
        }
    }
}

/// `None` while the choice is only in blocks that are not final.
async fn final_state(
    node: &Node,
    contract: AccountId,
    id: ChoiceId,
    finalized: Hash,
) -> Result<Option<Race>> {
    match node.race(contract, contract, id, Some(finalized)).await {
        Ok(race) => return Ok(Some(race)),
        Err(error) if error.is_of_connection() => return Err(error.into()),
        _ => {}
    }
    node.read(contract, contract, choice::status(id), None).await?.map_err(Error::from)?;
    Ok(None)
}
