//! A user may not know the id of a choice. `list` pages through a contract's choices, and prints
//! those that match its flags.

use super::connection::{self, Target};
use crate::output;
use anyhow::Result;
use clap::Args;
use deferred_choice_client::{Chain, Error, Live, parse_address, status_name};
use deferred_choice_formats::time::format_time;
use deferred_choice_interfaces::{
    AccountId, Balance, Timestamp,
    choice::{self, ChoiceError, ChoiceId, Status},
};
use serde::Serialize;
use serde_json::json;

/// The ids that one `open_choices` looks at.
pub const IDS_PER_PAGE: ChoiceId = 32;

#[derive(Args)]
pub struct List {
    /// Only those that are open or have work left
    #[arg(long)]
    open: bool,
    /// Only those of this account
    #[arg(long, value_name = "ADDRESS", value_parser = parse_address)]
    creator: Option<AccountId>,
    /// The first id to look at
    #[arg(long, value_name = "ID", default_value_t = 0)]
    from: ChoiceId,
    /// The most to list
    #[arg(long, default_value_t = 100)]
    limit: usize,
    #[command(flatten)]
    target: Target,
}

#[derive(Serialize)]
struct Entry {
    choice: ChoiceId,
    status: &'static str,
    winner: Option<String>,
    creator: String,
    activated_at: Option<Timestamp>,
    #[serde(serialize_with = "output::digits")]
    budget: Balance,
    events: Vec<String>,
}

impl List {
    pub fn run(self) -> Result<()> {
        let chain = &mut self.target.connection.open()?;
        let (token, (entries, next)) = (connection::token(chain)?, self.entries(chain)?);
        if self.target.connection.json {
            return output::json(&json!({ "choices": entries, "next": next, "token": token }));
        }
        let rows = entries.into_iter().map(|it| {
            let (winner, since) = (it.winner.unwrap_or_default(), it.activated_at.map(format_time));
            [
                it.choice.to_string(),
                it.status.into(),
                winner,
                since.unwrap_or_default(),
                it.creator,
                token.show(it.budget),
            ]
        });
        output::table(["id", "status", "winner", "activated", "creator", "budget"], 5, rows)?;
        next.map_or(Ok(()), |id| output::line(format_args!("\nThere are more: --from {id}")))
    }

    /// The choices, and the id of the first that the limit leaves out.
    fn entries(&self, chain: &mut Live) -> Result<(Vec<Entry>, Option<ChoiceId>)> {
        let (contract, mut entries, mut next) = (self.target.contract, Vec::new(), Some(self.from));
        while let Some(from) = next {
            let page = chain.read(contract, contract, choice::open_choices(from))?;
            let all = from..page.next.unwrap_or(from.saturating_add(IDS_PER_PAGE));
            for id in all.filter(|id| !self.open || page.choices.contains(id)) {
                match self.entry(chain, id)? {
                    Some(_) if entries.len() == self.limit => return Ok((entries, Some(id))),
                    entry => entries.extend(entry),
                }
            }
            next = page.next;
        }
        Ok((entries, None))
    }

    fn entry(&self, chain: &mut Live, id: ChoiceId) -> Result<Option<Entry>> {
        let contract = self.target.contract;
        let state = match chain.read(contract, contract, choice::state(id))? {
            Err(ChoiceError::UnknownChoice) => return Ok(None),
            state => state.map_err(Error::from)?,
        };
        if self.creator.is_some_and(|creator| creator != state.creator) {
            return Ok(None);
        }
        let (lifecycle, events) =
            (state.course, chain.read(contract, contract, choice::names(id))?.unwrap_or_default());
        Ok(Some(Entry {
            choice: id,
            status: status_name(lifecycle.status),
            winner: lifecycle
                .status
                .decision()
                .and_then(|it| events.get(usize::from(it.winner)).cloned()),
            creator: chain.address_format().show(state.creator),
            activated_at: (lifecycle.status != Status::Created).then_some(lifecycle.activated_at),
            budget: lifecycle.budget,
            events,
        }))
    }
}
