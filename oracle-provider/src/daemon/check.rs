//! An operator should learn of a wrong key, node, oracle or source before the provider runs.
//! `oracle-provider check` tries each of them and lists what it finds, without sending a
//! transaction.

use super::{
    Feeds,
    funds::{max_fee, min_balance},
    http::redacted,
    load_key,
    peers::Peer,
    served, session,
    sources::{self, Endpoint},
};
use crate::{
    config::{self, Config, FullConfig, SourceKind},
    engine::{Ask, Company, Exchange, Hole, Series},
    store::StoreError,
};
use anyhow::{Result, bail, ensure};
use deferred_choice_agreement::messages;
use deferred_choice_client::{Error, Node, account_of, address, node::Hash, wall_time};
use deferred_choice_formats::{InputError, series::Span};
use deferred_choice_interfaces::{AccountId, Timestamp, choice, custody, oracle};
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

/// As [`check_full`], with a keeper that advances no agreements.
pub async fn check(config: &Config) -> Vec<Finding> {
    check_full(&config.clone().into()).await
}

pub async fn check_full(FullConfig { config, agreements }: &FullConfig) -> Vec<Finding> {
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
    for (index, source) in config.sources.iter().enumerate() {
        let (subject, mut warnings) = (format!("source {}", source.name), Vec::new());
        findings.note(
            &subject,
            sample(config, feeds.as_ref(), index, &mut warnings),
            String::clone,
        );
        for warning in warnings {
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
            session::check_chain(
                &node,
                finalized.number,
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
        let format = node.rules().address_format;
        for &contract in &agreements.contracts {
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

fn now(config: &Config) -> Timestamp {
    wall_time().saturating_add_signed(config.clock_offset_ms)
}

/// Names the sources that a peer can tell us of. One that only we serve need not be among them.
fn consult(config: &Config, peer: &config::Peer, account: AccountId) -> Result<String> {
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

fn sample(
    config: &Config,
    feeds: Option<&Feeds>,
    index: usize,
    warnings: &mut Vec<InputError>,
) -> Result<String> {
    let source = &config.sources[index];
    Ok(match &source.kind {
        SourceKind::Push => "takes pushed values".to_owned(),
        SourceKind::Http(http) => {
            let (stamp, value) = Endpoint::new(http)?.fetch(now(config), &source.words)?;
            sources::check_age(source, stamp)?;
            source.fixed(&value)?;
            format!("reads {}", source.words.show(&value))
        }
        SourceKind::Csv(csv) => {
            let series = csv.read_growing_series()?;
            let (rows, now) = (&series.rows, now(config));
            let first = rows.first().map_or(now, |row| row.at);
            warnings.extend(series.warnings.iter().cloned());
            warnings.extend(series.silences(Span { from: first, until: now }, None));
            rows.iter().try_for_each(|row| source.fixed(&row.value).map(drop))?;
            if let Some(feeds) = feeds {
                sources::compare(feeds, index, source, csv, rows)?
                    .contradiction
                    .map_or(Ok(()), Err)?;
            }
            let last =
                rows.last().map(|row| format!("; the last is {}", source.words.show(&row.value)));
            format!("{}{}", series.digest, last.unwrap_or_default())
        }
    })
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
    config: &Config,
    feeds: Option<&Feeds>,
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
            let count =
                |kind| feeds.map_or(0, |it| it.read(oracle.source, |it| it.spans(kind).len()));
            // Peers fill blind spans once the provider runs.
            let stays_blind =
                Company::of(&description) == Company::Shared && config.peers.is_empty();
            let gaps = count(Hole::Gap) + if stays_blind { count(Hole::Blind) } else { 0 };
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
