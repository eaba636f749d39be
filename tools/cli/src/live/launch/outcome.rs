//! After `launch`, a user must know which agreements run, who can still take a role in them, and
//! what to start next. An [`Outcome`] says that.

use super::{flags::Launch, journal::Journal, ledger, oracles::Served, rows::Row};
use crate::{
    live::{
        agreement::soundness::show_hash,
        link::{self, Links},
    },
    output,
};
use anyhow::Result;
use deferred_choice_agreement::{instance::AgreementId, terms::TermsHash};
use deferred_choice_formats::agreement::Agreement;
use deferred_choice_interfaces::AccountId;
use serde::Serialize;
use serde_json::json;
use std::collections::BTreeSet;

pub struct Outcome<'a> {
    parties: &'a [String],
    contract: AccountId,
    choice: AccountId,
    terms: TermsHash,
    served: &'a Served<'a>,
    /// The identities of the rows that this run launched, and of those that it could not yet.
    pub launched_now: BTreeSet<String>,
    pub waiting: BTreeSet<String>,
    pub waits_for: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Status {
    Launched,
    /// An earlier run launched it.
    Earlier,
    Removed,
    Waiting,
}

#[derive(Serialize)]
struct RowReport<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    id: Option<&'a str>,
    agreement: Option<AgreementId>,
    status: Status,
    /// The parties that it is launched without.
    open: Vec<&'a str>,
    /// To its page, while it exists.
    link: Option<String>,
}

impl<'a> Outcome<'a> {
    pub fn new(
        agreement: &'a Agreement,
        (contract, choice): (AccountId, AccountId),
        terms: TermsHash,
        served: &'a Served<'a>,
    ) -> Self {
        let (parties, (launched_now, waiting, waits_for)) =
            (&agreement.terms.head.parties, Default::default());
        Self { parties, contract, choice, terms, served, launched_now, waiting, waits_for }
    }

    fn rows(
        &self,
        journal: &mut Journal,
        rows: &'a [Row],
        links: &Links,
    ) -> Result<Vec<RowReport<'a>>> {
        let present = ledger::identities(rows);
        let running = ledger::look_up(journal, self.contract, |identity, _| {
            present.contains(identity) && !self.launched_now.contains(identity)
        })?;
        let placements = &journal.record.launched().agreements;
        let report = |Row { identity, place, parties, .. }: &'a Row| {
            let status = match identity {
                it if self.waiting.contains(it) => Status::Waiting,
                it if self.launched_now.contains(it) => Status::Launched,
                it if running.contains_key(it) => Status::Earlier,
                _ => Status::Removed,
            };
            let open = self.parties.iter().zip(parties).filter(|(_, account)| account.is_none());
            let id = placements.get(identity).and_then(|it| it.id);
            let agreement = id.filter(|_| status != Status::Waiting);
            RowReport {
                line: place.as_ref().map(|place| place.line),
                id: place.as_ref().and_then(|place| place.id.as_deref()),
                agreement,
                link: agreement.filter(|_| status != Status::Removed).map(|id| links.agreement(id)),
                status,
                open: open.map(|(name, _)| &name[..]).collect(),
            }
        };
        Ok(rows.iter().map(report).collect())
    }

    pub fn print(&self, flags: &Launch, journal: &mut Journal, rows: &'a [Row]) -> Result<()> {
        let [contract, choice] = [self.contract, self.choice].map(|it| journal.show(it));
        let links = flags.page.links(journal.chain, &flags.connection.url, self.contract);
        let (rows, terms) = (self.rows(journal, rows, &links)?, show_hash(self.terms));
        let single = rows.first().filter(|_| flags.each.is_none());
        if flags.connection.json {
            let mut value = json!({
                "contract": contract, "choice_contract": choice, "terms": terms,
                "oracles": self.served.oracles(), "configs": self.served.configs(), "waits_for": self.waits_for,
            });
            match single {
                Some(RowReport { agreement, status, open, link, .. }) => {
                    value["link"] = json!(link);
                    (value["agreement"], value["status"], value["open"]) =
                        (json!(agreement), json!(status), json!(open));
                }
                None => (value["agreements"], value["link"]) = (json!(rows), json!(links.list())),
            }
            return output::json(&value);
        }
        let mut lines = match single {
            Some(row) => Vec::from_iter(sentence(row)),
            None => vec![print_table(&rows)?],
        };
        lines.push(format!(
            "The Agreement contract is {contract}, and the terms have the hash {terms}."
        ));
        lines.push(format!("To use it here, run: export DEFERRED_CHOICE_AGREEMENTS={contract}"));
        lines.extend(match single {
            Some(row) => row.link.as_deref().map(link::sentence),
            None => Some(format!("Each party finds its agreements on this page: {}", links.list())),
        });
        let live = rows.iter().filter(|row| row.status != Status::Removed);
        lines.extend(BTreeSet::from_iter(live.flat_map(|row| &row.open)).into_iter().map(|name| {
            let place = if single.is_some() { "" } else { " where no row names it" };
            format!("The party {name} is left open{place}: the first account that makes its deposit takes that role.")
        }));
        lines.extend(self.served.sentences());
        lines.extend(self.waits_for.iter().map(|it| {
            format!("Nothing has been launched now, because {it}. Run this again to launch.")
        }));
        lines.iter().try_for_each(|line| output::line(output::plain(line)))
    }
}

fn sentence(row: &RowReport) -> Option<String> {
    let id = row.agreement?;
    Some(match row.status {
        Status::Launched => format!("Launched agreement {id}."),
        Status::Earlier => {
            format!("An earlier run launched agreement {id}; --new launches another.")
        }
        Status::Removed => format!("Agreement {id} has been removed; --new launches another."),
        Status::Waiting => return None,
    })
}

/// Prints each row's agreement, and returns a sentence that counts them.
fn print_table(rows: &[RowReport]) -> Result<String> {
    let cells = rows.iter().map(|row| {
        let status = match row.status {
            Status::Launched => "launched now",
            Status::Earlier => "launched earlier",
            Status::Removed => "removed",
            Status::Waiting => "waiting",
        };
        let [line, agreement] =
            [row.line.map(|it| it.to_string()), row.agreement.map(|it| it.to_string())];
        let id = row.id.unwrap_or_default().to_owned();
        [
            line.unwrap_or_default(),
            id,
            agreement.unwrap_or_default(),
            status.to_owned(),
            row.open.join(", "),
        ]
    });
    output::table(["line", "id", "agreement", "status", "open"], 5, cells)?;
    output::line("")?;
    let count = rows.iter().filter(|row| row.status == Status::Launched).count();
    Ok(format!("This run launched {count} of the table's {} agreements.", rows.len()))
}
