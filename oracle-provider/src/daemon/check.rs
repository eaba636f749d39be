//! Tries everything that the provider will need, and sends nothing.

use super::{Feeds, load_key, redacted, served, session, sources::Endpoint};
use crate::{
    config::{Config, Source, SourceKind},
    store::StoreError,
};
use anyhow::{Result, ensure};
use deferred_choice_client::{Node, account_of, address, node::Hash};
use deferred_choice_formats::time::format_time;
use deferred_choice_interfaces::{AccountId, choice};
use serde::Serialize;

#[derive(Debug, Serialize)]
pub struct Finding {
    pub subject: String,
    pub ok: bool,
    pub detail: String,
}

#[derive(Default)]
struct Findings(Vec<Finding>);

impl Findings {
    fn note<T>(
        &mut self,
        subject: impl ToString,
        result: Result<T>,
        describe: impl FnOnce(&T) -> String,
    ) -> Option<T> {
        let detail = result.as_ref().map_or_else(|error| format!("{error:#}"), describe);
        self.0.push(Finding { subject: subject.to_string(), ok: result.is_ok(), detail });
        result.ok()
    }
}

pub async fn check(config: &Config) -> Vec<Finding> {
    let mut findings = Findings::default();
    let key = load_key(config).map(|key| account_of(&key)).map_err(Into::into);
    let account = findings.note("key", key, |account| address(*account));
    if let Some(token) = &config.token {
        findings.note("token", token.reveal().map_err(Into::into), |_| "readable".into());
    }
    let feeds = match Feeds::open(config) {
        Err(error) if matches!(error.downcast_ref(), Some(StoreError::InUse)) => Ok(None),
        opened => opened.map(Some),
    };
    let state = |feeds: &Option<Feeds>| {
        if feeds.is_some() { "opens" } else { "in use by a running provider, so not read" }
    };
    let feeds = findings.note("database", feeds, |feeds| state(feeds).into()).flatten();
    for source in &config.sources {
        findings.note(format!("source {}", source.name), sample(source), String::clone);
    }

    let mut reachable = None;
    for url in &config.nodes {
        let connect = async {
            let node = Node::connect(url, config.request_timeout).await?;
            let finalized = node.finalized_block().await?;
            session::check_chain(
                &node,
                finalized,
                feeds.as_ref().map(Feeds::cursor).transpose()?.flatten(),
            )
            .await?;
            Ok((node, finalized))
        };
        let found = findings.note(format!("node {}", redacted(url)), connect.await, |it| {
            format!("at block {}", it.1.number)
        });
        reachable = reachable.or(found);
    }
    if let (Some((node, finalized)), Some(account)) = (reachable, account) {
        on_chain(config, feeds.as_ref(), &node, finalized.hash, account, &mut findings).await;
    }
    findings.0
}

fn sample(source: &Source) -> Result<String> {
    Ok(match &source.kind {
        SourceKind::Push => "takes pushed values".to_owned(),
        SourceKind::Http(http) => {
            let (_, value) = Endpoint::new(http)?.fetch()?;
            source.fixed(&value)?;
            format!("reads {value}")
        }
        SourceKind::Csv(csv) => {
            let rows = csv.read_complete_lines()?;
            rows.iter().try_for_each(|row| source.fixed(&row.value).map(drop))?;
            let last = rows
                .last()
                .map(|row| format!(", the last {} at {}", row.value, format_time(row.at)));
            format!("has {} rows{}", rows.len(), last.unwrap_or_default())
        }
    })
}

async fn on_chain(
    config: &Config,
    feeds: Option<&Feeds>,
    node: &Node,
    at: Hash,
    account: AccountId,
    findings: &mut Findings,
) {
    let funds = async {
        let balance = node.account(account, None).await?.free;
        ensure!(
            balance >= config.min_balance,
            "{balance} is below `min_balance`, {}",
            config.min_balance
        );
        Ok(balance)
    };
    findings.note("funds", funds.await, ToString::to_string);
    for oracle in &config.oracles {
        let source = &config.sources[oracle.source];
        let usable = async {
            let description = served::describe(node, account, oracle.address, source, at).await?;
            let gaps =
                feeds.map_or(0, |feeds| feeds.read(oracle.source, |series| series.gaps().len()));
            ensure!(
                gaps == 0 || !served::needs_history(&description),
                "its source has {gaps} gaps to backfill or accept"
            );
            Ok(description)
        };
        findings.note(format!("oracle {}", address(oracle.address)), usable.await, |it| {
            format!("{} on the {} clock", it.architecture.name(), it.clock.name())
        });
    }
    for contract in config.keeper.iter().flat_map(|keeper| &keeper.contracts) {
        let page = node.read(account, *contract, choice::open_choices(0), Some(at)).await;
        findings.note(
            format!("keeper of {}", address(*contract)),
            page.map_err(Into::into),
            |_| "a Choice contract".into(),
        );
    }
}
