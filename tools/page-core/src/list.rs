//! A party with many agreements must not miss the one that waits for it. So its list has those
//! first, and among them the one whose time runs out soonest.

use crate::{
    actions::{self, Urgency, Who},
    link,
    present::Present,
    problem::{Kind, Problem, Result},
    replay::Replay,
    trust::Blocks,
    wire::{self, Amount},
};
use deferred_choice_agreement::{
    instance::AgreementId,
    messages::{self, Settings},
};
use deferred_choice_client::Reader;
use deferred_choice_interfaces::{AccountId, Timestamp};
use deferred_choice_review::{Text, text};
use deferred_choice_view::{Snapshot, instance, soundness};
use serde::Serialize;
use std::collections::BTreeSet;

const MAX_LIMIT: usize = 500;

/// At 256 ids each. A dishonest node could go on giving pages for ever.
const MAX_PAGES: usize = 64;

#[derive(Serialize)]
pub struct List {
    agreements: Vec<Row>,
    /// How many are beyond the limit.
    older: usize,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Row {
    id: String,
    title: String,
    state_name: String,
    party: String,
    ended: bool,
    needs_viewer: bool,
    todo: Option<wire::Text>,
    owed: Amount,
    deadline: Option<Timestamp>,
}

pub fn read(
    chain: &mut Replay,
    contract: AccountId,
    viewer: AccountId,
    limit: usize,
    now: Timestamp,
) -> Result<List> {
    if !(1..=MAX_LIMIT).contains(&limit) {
        return Err(Problem::new(
            Kind::BadRequest,
            format!("A list has 1 to {MAX_LIMIT} agreements."),
        ));
    }
    let settings = link::settings(chain, contract)?;
    if soundness::agreement_code(chain, contract)?.fault().is_some() {
        return Err(Problem::new(Kind::WrongContract, Blocks::All.verdict()));
    }
    let (mut ids, mut number) = (BTreeSet::new(), None);
    for _ in 0..MAX_PAGES {
        let page = chain.get(contract, messages::of_party(viewer, number))?;
        ids.extend(page.agreements);
        number = page.older;
        if number.is_none() {
            break;
        }
    }
    // Each is tried before any failure counts, so that the page learns of all their reads at once.
    let newest = ids.iter().rev().take(limit);
    let rows = Vec::from_iter(newest.map(|id| row(chain, (contract, settings), *id, viewer, now)));
    let mut agreements =
        rows.into_iter().filter_map(Result::transpose).collect::<Result<Vec<_>>>()?;
    agreements.sort_by_key(|row| (!row.needs_viewer, row.ended, row.deadline));
    Ok(List { agreements, older: ids.len().saturating_sub(limit) })
}

/// `None` if it has been removed, or the viewer's claim to a role has failed.
fn row(
    chain: &mut Replay,
    (contract, settings): (AccountId, Settings),
    id: AgreementId,
    viewer: AccountId,
    now: Timestamp,
) -> Result<Option<Row>> {
    let Some(instance) = instance(chain, contract, id)? else { return Ok(None) };
    let snapshot = Snapshot::read(chain, (contract, settings), id, instance)?;
    let present = Present::read(chain, snapshot, now)?;
    let Some(party) = present.report.parties.iter().find(|it| it.holder.account() == Some(viewer))
    else {
        return Ok(None);
    };
    let actions = actions::all(&present, Some(viewer)).into_iter();
    let needed = actions.filter(|it| it.who == Who::Viewer && it.urgency == Urgency::Needed);
    // Once it has ended, an advance changes nothing for a party that is owed nothing.
    let own = needed.filter(|it| it.party.is_some() || !present.has_ended());
    let todo = Text::join(own.map(|it| text!("{}.", it.label)), " ");
    Ok(Some(Row {
        id: id.to_string(),
        title: present.snapshot.terms.head.title.clone(),
        state_name: present.report.state.clone(),
        party: party.name.clone(),
        ended: present.has_ended(),
        needs_viewer: !todo.is_empty(),
        todo: (!todo.is_empty()).then(|| chain.writer.text(todo)),
        owed: chain.writer.amount(party.owed),
        deadline: present.report.timers.first().map(|timer| timer.at),
    }))
}
