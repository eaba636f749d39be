//! A user may not know the id of an agreement. `list` pages through a contract's agreements, or
//! through those of one account, and prints those that match its flags.

use super::{soundness, target::Contract};
use crate::output;
use anyhow::Result;
use clap::Args;
use deferred_choice_agreement::{
    AgreementError,
    expression::PartyIndex,
    instance::{AgreementId, Phase},
    messages::{self, Summary},
    terms::{Terms, TermsHash},
};
use deferred_choice_client::{Chain, Live, agreements::Agreements, parse_address, wall_time};
use deferred_choice_formats::time::format_time;
use deferred_choice_interfaces::{AccountId, Timestamp};
use deferred_choice_view::report::phase_name;
use serde::Serialize;
use serde_json::json;
use std::collections::{BTreeMap, BTreeSet, btree_map};

#[derive(Args)]
pub struct List {
    /// Only those in which this account plays a party, or has claimed one
    #[arg(long, value_name = "ADDRESS", value_parser = parse_address)]
    party: Option<AccountId>,
    /// Only those that this account launched
    #[arg(long, value_name = "ADDRESS", value_parser = parse_address)]
    launcher: Option<AccountId>,
    /// Only those that have not ended, or still owe money
    #[arg(long)]
    open: bool,
    /// The first id to look at
    #[arg(long, value_name = "ID", default_value_t = 0)]
    from: AgreementId,
    /// The most to list
    #[arg(long, default_value_t = 100)]
    limit: usize,
    #[command(flatten)]
    contract: Contract,
}

/// An agreement as it is stored, which may lag behind a timer.
#[derive(Serialize)]
struct Row {
    agreement: AgreementId,
    title: String,
    terms: String,
    launcher: String,
    state: String,
    phase: &'static str,
    /// From when an `advance` has something to do, unless that depends on an oracle.
    due_at: Option<Timestamp>,
    owes: bool,
    /// The party that `--party` plays.
    party: Option<String>,
}

/// An agreement, and the party that `--party` plays in it.
type Match = (Summary, Option<PartyIndex>);

impl List {
    pub fn run(self) -> Result<()> {
        let (chain, contract) = (&mut self.contract.connection.open()?, self.contract.address);
        soundness::settings(chain, contract)?;
        let mut found = match self.party {
            Some(account) => self.of_party(chain, account)?,
            None => self.of_contract(chain)?,
        };
        let next = found.get(self.limit).map(|(summary, _)| summary.agreement);
        found.truncate(self.limit);
        let rows = rows(chain, contract, found)?;
        if self.contract.connection.json {
            return output::json(&json!({ "agreements": rows, "next": next }));
        }
        let now = wall_time();
        let cells = rows.into_iter().map(|it| {
            let due =
                it.due_at.map(|at| if at <= now { "now".to_owned() } else { format_time(at) });
            let owes = if it.owes { "yes" } else { "" };
            let who = it.party.unwrap_or(it.launcher);
            [
                it.agreement.to_string(),
                it.title,
                it.state,
                due.unwrap_or_default(),
                owes.into(),
                who,
            ]
        });
        let who = if self.party.is_some() { "party" } else { "launcher" };
        output::table(["id", "title", "state", "advance due", "owes", who], 6, cells)?;
        next.map_or(Ok(()), |id| output::line(format_args!("\nThere are more: --from {id}")))
    }

    fn accepts(&self, summary: &Summary) -> bool {
        self.launcher.is_none_or(|launcher| launcher == summary.launcher)
            && (!self.open || summary.phase != Phase::Ended || summary.owes)
    }

    /// The matches, until there is one more than the limit.
    fn of_contract(&self, chain: &mut Live) -> Result<Vec<Match>> {
        let (contract, mut found, mut next) = (self.contract.address, Vec::new(), Some(self.from));
        while let Some(from) = next.filter(|_| found.len() <= self.limit) {
            let page = chain.read(contract, contract, messages::list(from))?;
            found.extend(
                page.agreements.into_iter().filter(|it| self.accepts(it)).map(|it| (it, None)),
            );
            next = page.next.filter(|next| *next > from);
        }
        Ok(found)
    }

    /// The same from the contract's index by party, which also has failed claims.
    fn of_party(&self, chain: &mut Live, account: AccountId) -> Result<Vec<Match>> {
        let (contract, mut ids, mut next) = (self.contract.address, BTreeSet::new(), Some(None));
        while let Some(number) = next {
            let page = chain.read(contract, contract, messages::of_party(account, number))?;
            ids.extend(page.agreements);
            next = page.older.filter(|older| number.is_none_or(|it| *older < it)).map(Some);
        }
        let mut found = Vec::new();
        for &id in ids.range(self.from..) {
            if found.len() > self.limit {
                break;
            }
            let instance = match chain.read(contract, contract, messages::agreement(id))? {
                Err(AgreementError::UnknownAgreement) => continue,
                instance => instance?,
            };
            let (summary, party) = (Summary::of(id, &instance), instance.party_of(account));
            if party.is_some() && self.accepts(&summary) {
                found.push((summary, party));
            }
        }
        Ok(found)
    }
}

/// Gives each match its names. Terms that several share are read once.
fn rows(chain: &mut Live, contract: AccountId, found: Vec<Match>) -> Result<Vec<Row>> {
    let (mut library, mut rows) = (BTreeMap::<TermsHash, Terms>::new(), Vec::new());
    for (summary, party) in found {
        let terms = match library.entry(summary.terms) {
            btree_map::Entry::Occupied(known) => known.into_mut(),
            btree_map::Entry::Vacant(new) => {
                new.insert(Agreements { contract }.terms(chain, summary.terms)?)
            }
        };
        let state = terms.states.get(usize::from(summary.visit.state)).map(|it| it.name.clone());
        rows.push(Row {
            agreement: summary.agreement,
            title: terms.head.title.clone(),
            terms: soundness::show_hash(summary.terms),
            launcher: chain.address_format().show(summary.launcher),
            state: if summary.phase == Phase::Ended {
                "end".into()
            } else {
                state.unwrap_or_default()
            },
            phase: phase_name(summary.phase),
            due_at: summary.due_at,
            owes: summary.owes,
            party: party.and_then(|party| terms.head.parties.get(usize::from(party)).cloned()),
        });
    }
    Ok(rows)
}
