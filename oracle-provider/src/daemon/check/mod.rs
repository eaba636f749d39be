//! An operator should learn of a wrong key, node, oracle or source before the provider runs.
//! `oracle-provider check` tries each of them and lists what it finds, without sending a
//! transaction or writing a file.

mod sampling;

use super::{
    Feeds,
    funds::{max_fee, min_balance},
    http::redacted,
    load_key,
    peers::Peer,
    served, session,
};
use crate::{
    config::{self, Config, FullConfig},
    engine::{Ask, Company, Exchange, Hole, Series},
    store::{Store, StoreError},
};
use anyhow::{Context, Result, bail, ensure};
use deferred_choice_agreement::messages;
use deferred_choice_client::{Error, Node, account_of, address, node::Hash, wall_time};
use deferred_choice_interfaces::{AccountId, Timestamp, choice, custody, oracle};
use serde::Serialize;
use std::path::Path;

#[derive(Debug, Serialize)]
pub struct Finding {
    pub subject: String,
    pub ok: bool,
    pub detail: String,
}

/// How many a source has in the database.
#[derive(Clone, Copy)]
struct Holes {
    gaps: usize,
    blind_spans: usize,
}

impl Holes {
    fn of(series: &Series) -> Self {
        Self { gaps: series.gaps().len(), blind_spans: series.spans(Hole::Blind).len() }
    }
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

/// As [`check_full`], with a keeper that advances no agreements.
pub async fn check(config: &Config) -> Vec<Finding> {
    check_full(&config.clone().into()).await
}

pub async fn check_full(config: &FullConfig) -> Vec<Finding> {
    let mut findings = Findings::default();
    let key = load_key(config).map(|key| account_of(&key)).map_err(Into::into);
    let account = findings.note("key", key, |account| address(*account));
    if let Some(token) = &config.token {
        findings.note("token", token.reveal().map_err(Into::into), |_| "readable".into());
    }
    let copy = copy_feeds(config).with_context(|| config.database.display().to_string());
    let copy = findings.note("database", copy, |(_, state)| state.to_string());
    let feeds = match copy.map_or_else(|| empty_feeds(config), |(feeds, _)| Ok(feeds)) {
        Ok(feeds) => feeds,
        Err(error) => {
            findings.note("database", Err(error), String::clone);
            return findings.0;
        }
    };
    // Before the sources are read into the copy, which may leave holes that are not stored.
    let holes: Vec<_> = (0..config.sources.len()).map(|it| feeds.read(it, Holes::of)).collect();
    for (source, sample) in config.sources.iter().zip(sampling::sample_all(config, &feeds)) {
        let subject = format!("source {}", source.name);
        findings.note(&subject, sample.reading, String::clone);
        for warning in sample.warnings {
            findings.note(&subject, Ok(warning), |warning| format!("warning: {warning}"));
        }
    }
    for (peer, account) in config.peers.iter().filter_map(|peer| Some((peer, account?))) {
        let subject = format!("peer {}", redacted(&peer.url));
        findings.note(subject, consult(config, peer, account), |names| format!("has {names}"));
    }

    let mut reachable = None;
    for url in &config.nodes {
        let connect = async {
            let node = Node::connect(url, config.request_timeout).await?;
            let finalized = node.finalized_block().await?;
            session::check_chain(&node, finalized.number, feeds.cursor()?).await?;
            Ok((node, finalized))
        };
        let found = findings.note(format!("node {}", redacted(url)), connect.await, |it| {
            format!("at block {}", it.1.number)
        });
        reachable = reachable.or(found);
    }
    if let (Some((node, finalized)), Some(account)) = (reachable, account) {
        on_chain(config, &holes, &node, finalized.hash, account, &mut findings).await;
        let format = node.rules().address_format;
        for &contract in &config.agreements.contracts {
            let read =
                async |at| Ok(node.read(account, contract, messages::settings(), Some(at)).await?);
            let settings = finally(&node, finalized.hash, read).await;
            findings.note(format!("keeper of {}", format.show(contract)), settings, |it| {
                format!(
                    "an Agreement contract, whose Choice contract is {}",
                    format.show(it.choice)
                )
            });
        }
    }
    findings.0
}

fn now(config: &FullConfig) -> Timestamp {
    wall_time().saturating_add_signed(config.clock_offset_ms)
}

/// Names the sources that a peer can tell us of. One that only we serve need not be among them.
fn consult(config: &FullConfig, peer: &config::Peer, account: AccountId) -> Result<String> {
    let peer = Peer::new(peer)?;
    let mut names = Vec::new();
    for source in config.sources.iter().filter(|source| !source.keeps_its_past()) {
        let ask = Ask { after: now(config), before: None, at: now(config) };
        let Some(excerpt) = peer.fetch(account, source, ask.after, None)? else { continue };
        Exchange::new(1, source.limits()).merge(
            0,
            &Series::default(),
            ask,
            &excerpt,
            now(config),
        )?;
        names.push(source.name.as_str());
    }
    ensure!(!names.is_empty(), "it has none of our polled or pushed sources");
    Ok(names.join(", "))
}

fn empty_feeds(config: &FullConfig) -> Result<Feeds> {
    Ok(Feeds::load(config, Store::in_memory()?, wall_time)?)
}

/// The feeds as they would be at the provider's start, in memory, and the database's state.
fn copy_feeds(config: &FullConfig) -> Result<(Feeds, &'static str)> {
    if !config.database.try_exists()? {
        let folder = config.database.parent().filter(|it| *it != Path::new(""));
        ensure!(folder.is_none_or(Path::is_dir), "its folder does not exist");
        return Ok((empty_feeds(config)?, "does not exist yet; `run` creates it"));
    }
    match Store::copy_of(&config.database) {
        Err(StoreError::InUse) => {
            Ok((empty_feeds(config)?, "in use by a running provider, so not read"))
        }
        copy => Ok((Feeds::load(config, copy?, wall_time)?, "opens")),
    }
}

/// Looks at the final block, as the provider will. If only the best block passes, says so.
async fn finally<T>(node: &Node, at: Hash, look: impl AsyncFn(Hash) -> Result<T>) -> Result<T> {
    let found = look(at).await;
    if found.is_err() {
        let best = node.best_block().await?;
        let number = best.number;
        look(best.hash).await?;
        bail!("it is not final yet: block {number} has it; check again in a few blocks");
    }
    found
}

async fn on_chain(
    config: &FullConfig,
    holes: &[Holes],
    node: &Node,
    at: Hash,
    account: AccountId,
    findings: &mut Findings,
) {
    let funds = async {
        let balance = node.account(account, None).await?.free;
        let token = node.token().await?;
        let least = min_balance(config, node, &token).await?;
        max_fee(config, &token)?;
        let shown = [balance, least].map(|amount| token.show(amount));
        ensure!(balance >= least, "{} is below `min_balance`, {}", shown[0], shown[1]);
        Ok(balance)
    };
    findings.note("funds", funds.await, ToString::to_string);
    let format = node.rules().address_format;
    for oracle in &config.oracles {
        let source = &config.sources[oracle.source];
        let usable = async {
            let description = finally(node, at, async |at| {
                served::describe(node, account, oracle.address, source, at).await
            })
            .await?;
            served::check_threshold(oracle, &description, &node.token().await?)?;
            let Holes { gaps, blind_spans } = holes[oracle.source];
            // Peers fill blind spans once the provider runs.
            let stays_blind =
                Company::of(&description) == Company::Shared && config.peers.is_empty();
            let gaps = gaps + if stays_blind { blind_spans } else { 0 };
            ensure!(
                gaps == 0 || !served::needs_history(&description),
                "its source has {gaps} gaps to backfill or accept"
            );
            Ok(description)
        };
        findings.note(format!("oracle {}", format.show(oracle.address)), usable.await, |it| {
            format!("{} on the {} clock", it.architecture.name(), it.clock.name())
        });
        let earnings = node.read(account, oracle.address, oracle::earnings(account), None).await;
        let custody = node.read(account, oracle.address, custody::custody(), None).await;
        if earnings.is_ok() && matches!(custody, Err(Error::UnexpectedReply)) {
            findings.note(format!("oracle {}", format.show(oracle.address)), Ok(()), |()| {
                "warning: it has no vault, so on some chains a consumer can steal the fees that it \
                 holds; withdraw often, and move to a new oracle"
                    .into()
            });
        }
    }
    for contract in config.keeper.iter().flat_map(|keeper| &keeper.contracts) {
        let list =
            async |at| Ok(node.read(account, *contract, choice::open_choices(0), Some(at)).await?);
        let page = finally(node, at, list).await;
        findings.note(format!("keeper of {}", format.show(*contract)), page, |_| {
            "a Choice contract".into()
        });
    }
}
