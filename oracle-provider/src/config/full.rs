//! The daemon needs its nodes, key, sources and oracles to fit together. This reads the top level
//! of a config, and checks what refers from one part to another.

use super::{
    keeper::{self, Keeper, KeptAgreements},
    secret::Secret,
    source::{self, FullSource},
    values::{MAX_BYTES, MINUTE_MS, SECOND_MS, address, duration, list, money, positive_ms, url},
};
use deferred_choice_client::{Amount, node::DEFAULT_URL};
use deferred_choice_formats::{
    Result,
    formula::Formulas,
    text,
    toml::{Document, Item},
};
use deferred_choice_interfaces::{AccountId, Balance};
use std::{
    net::{Ipv4Addr, SocketAddr},
    path::{Path, PathBuf},
    time::Duration,
};

pub const MAX_SOURCES: usize = 256;
pub const MAX_PEERS: usize = 8;

/// All that a config file says.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FullConfig {
    pub(crate) nodes: Vec<String>,
    pub(crate) key: Secret,
    /// For a key that Polkadot.js exported, or an encrypted wallet of `btcli`.
    pub(crate) key_password: Option<Secret>,
    pub(crate) database: PathBuf,
    pub(crate) listen: SocketAddr,
    /// Needed to push values, accept gaps and read a series over HTTP.
    pub(crate) token: Option<Secret>,
    pub(crate) peers: Vec<Peer>,
    pub(crate) request_timeout: Duration,
    pub(crate) stall_timeout: Duration,
    pub(crate) max_in_flight: usize,
    pub(crate) stated_min_balance: Option<Balance>,
    /// Replaces that if the config states it in the chain's token.
    pub(crate) min_balance_in_tokens: Option<Amount>,
    pub(crate) clock_offset_ms: i64,
    pub(crate) max_clock_skew_ms: u64,
    /// Whether to send empty transactions so that an idle node makes blocks. With `None`, only a
    /// development chain gets them.
    pub(crate) nudge: Option<bool>,
    pub(crate) sources: Vec<FullSource>,
    /// The formulas of those sources that have one, by the source's position.
    pub(crate) formulas: Formulas,
    pub oracles: Vec<Oracle>,
    pub keeper: Option<Keeper>,
    /// They are advanced only if the config has a keeper.
    pub agreements: KeptAgreements,
}

/// Another provider of our oracles, whose sources have the same names as ours.
#[derive(Clone, Debug)]
pub struct Peer {
    pub url: String,
    pub token: Secret,
}

#[derive(Clone, Debug)]
pub struct Oracle {
    pub address: AccountId,
    /// A position among the config's sources.
    pub source: usize,
    pub heartbeat_ms: u64,
    /// Our fees are withdrawn once they are more than this.
    pub withdraw_above: Option<Amount>,
}

impl FullConfig {
    /// The names of its sources, in order.
    pub fn source_names(&self) -> impl Iterator<Item = &str> {
        self.sources.iter().map(|source| source.name.as_str())
    }

    pub fn load(path: &Path) -> Result<Self> {
        Self::parse(path, &text::read(path, MAX_BYTES)?)
    }

    /// Reads the text of a config. `path` is for messages, and for finding the files that it names.
    pub fn parse(path: &Path, text: &str) -> Result<Self> {
        let document = Document::parse(path, text)?;
        let root = document.root(&[
            "nodes",
            "key",
            "key_password",
            "database",
            "listen",
            "token",
            "peers",
            "request_timeout",
            "stall_timeout",
            "max_in_flight",
            "min_balance",
            "clock_offset",
            "max_clock_skew",
            "nudge",
            "sources",
            "oracles",
            "keeper",
        ])?;
        let token = root.optional("token", Secret::parse)?;
        let entries = root.optional("sources", Item::entries)?.unwrap_or_default();
        if let Some(extra) = entries.get(MAX_SOURCES) {
            return Err(extra.error(format!("a provider has at most {MAX_SOURCES} sources")));
        }
        let (sources, formulas) = source::parse_all(&entries, token.as_ref())?;

        let mut oracles: Vec<Oracle> = Vec::new();
        for item in root.optional("oracles", Item::array)?.unwrap_or_default() {
            let table = item.table(&["address", "source", "heartbeat", "withdraw_above"])?;
            let oracle = Oracle {
                address: address(&table.require("address")?)?,
                source: table
                    .require("source")?
                    .one_of("source", sources.iter().map(|it| &it.name).zip(0..))?,
                heartbeat_ms: table.optional("heartbeat", positive_ms)?.unwrap_or(5 * MINUTE_MS),
                withdraw_above: table
                    .optional("withdraw_above", |it| it.check(it.text()?.parse()))?,
            };
            if oracles.iter().any(|other| other.address == oracle.address) {
                return Err(item.error("this oracle is listed twice"));
            }
            oracles.push(oracle);
        }
        let (keeper, agreements) = root.optional("keeper", keeper::parse)?.unzip();
        if oracles.is_empty() && keeper.is_none() {
            return Err(root.item.error("there is nothing to do; add [[oracles]] or a [keeper]"));
        }

        let nodes = root.optional("nodes", |item| list(item, |it| url(it, ["ws://", "wss://"])))?;
        let listen = root.optional("listen", |item| {
            item.check(
                item.string()?
                    .parse()
                    .map_err(|_| "write an address and port, as in \"127.0.0.1:9955\""),
            )
        })?;
        let (stated_min_balance, min_balance_in_tokens) = money(&root, "min_balance")?;
        Ok(Self {
            nodes: nodes.unwrap_or_else(|| vec![DEFAULT_URL.to_owned()]),
            key: Secret::parse(&root.require("key")?)?,
            key_password: root.optional("key_password", Secret::parse)?,
            database: root.require("database")?.path()?,
            listen: listen.unwrap_or((Ipv4Addr::LOCALHOST, 9955).into()),
            token,
            peers: root.optional("peers", Peer::parse_all)?.unwrap_or_default(),
            request_timeout: duration(&root, "request_timeout", 20 * SECOND_MS)?,
            stall_timeout: duration(&root, "stall_timeout", MINUTE_MS)?,
            max_in_flight: root.optional("max_in_flight", |it| it.whole(1..=256))?.unwrap_or(16),
            stated_min_balance,
            min_balance_in_tokens,
            clock_offset_ms: root.optional("clock_offset", Item::offset_ms)?.unwrap_or(0),
            max_clock_skew_ms: root
                .optional("max_clock_skew", positive_ms)?
                .unwrap_or(30 * SECOND_MS),
            nudge: root.optional("nudge", Item::boolean)?,
            sources,
            formulas,
            oracles,
            keeper,
            agreements: agreements.unwrap_or_default(),
        })
    }
}

impl Peer {
    fn parse_all(item: &Item) -> Result<Vec<Self>> {
        let items = item.array()?;
        if let Some(extra) = items.get(MAX_PEERS) {
            return Err(extra.error(format!("a provider has at most {MAX_PEERS} peers")));
        }
        let parse = |item: &Item| {
            let table = item.table(&["url", "token"])?;
            Ok(Self {
                url: url(&table.require("url")?, ["http://", "https://"])?,
                token: Secret::parse(&table.require("token")?)?,
            })
        };
        items.iter().map(parse).collect()
    }
}
