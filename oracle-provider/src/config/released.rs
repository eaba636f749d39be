//! Programs build a [`Config`] field by field and match its kinds of source, so these types can
//! gain nothing. The provider works on a [`FullConfig`], and this converts between the two.

use super::{
    full::{FullConfig, Oracle, Peer},
    keeper::Keeper,
    secret::{Secret, Text},
    source::{FullSource, Origin, Service},
    values::MAX_BYTES,
};
use deferred_choice_client::Amount;
use deferred_choice_formats::{
    InputError, Result,
    formula::MaxGap,
    series::{CsvSource, FileSource, JsonReader},
    text,
    words::Words,
};
use deferred_choice_interfaces::Balance;
use std::{
    net::SocketAddr,
    path::{Path, PathBuf},
    time::Duration,
};

const DEVELOPMENT_MIN_BALANCE: Balance = 1_000_000_000_000;

/// A config without formulas, JSON files, opening hours and the newer keys of `csv` and `http`.
#[derive(Clone, Debug)]
pub struct Config {
    pub nodes: Vec<String>,
    pub key: Secret,
    /// For a key that Polkadot.js exported, or an encrypted wallet of `btcli`.
    pub key_password: Option<Secret>,
    pub database: PathBuf,
    pub listen: SocketAddr,
    /// Needed to push values, accept gaps and read a series over HTTP.
    pub token: Option<Secret>,
    pub peers: Vec<Peer>,
    pub request_timeout: Duration,
    pub stall_timeout: Duration,
    pub max_in_flight: usize,
    /// The [stated](Self::stated_min_balance) least balance, or else one that suits a development
    /// node.
    pub min_balance: Balance,
    pub stated_min_balance: Option<Balance>,
    /// Replaces `min_balance` if the config states it in the chain's token.
    pub min_balance_in_tokens: Option<Amount>,
    pub clock_offset_ms: i64,
    pub max_clock_skew_ms: u64,
    /// Whether to send empty transactions so that an idle node makes blocks. With `None`, only a
    /// development chain gets them.
    pub nudge: Option<bool>,
    pub sources: Vec<Source>,
    pub oracles: Vec<Oracle>,
    pub keeper: Option<Keeper>,
}

#[derive(Clone, Debug)]
pub struct Source {
    pub name: String,
    pub decimals: u8,
    /// The words that it gives in place of numbers, if any.
    pub words: Words,
    pub round: bool,
    pub max_gap_ms: u64,
    pub blind_after_ms: u64,
    pub retention_ms: Option<u64>,
    pub interval: Duration,
    pub kind: SourceKind,
}

#[derive(Clone, Debug)]
pub enum SourceKind {
    Http(Http),
    Csv(CsvSource),
    Push,
}

#[derive(Clone, Debug)]
pub struct Http {
    pub url: Text,
    pub pointer: String,
    pub time_pointer: Option<String>,
    /// The server's clock is wrong, so an old `Date` does not mean an old reply.
    pub ignore_date: bool,
    pub headers: Vec<(String, Text)>,
    pub timeout: Duration,
}

impl Config {
    /// As [`FullConfig::load`], without the keeper's agreements.
    pub fn load(path: &Path) -> Result<Self> {
        Self::parse(path, &text::read(path, MAX_BYTES)?)
    }

    /// As [`FullConfig::parse`], without the keeper's agreements. It refuses a source that a
    /// [`Source`] cannot describe, because that would then be read wrongly.
    pub fn parse(path: &Path, text: &str) -> Result<Self> {
        let full = FullConfig::parse(path, text)?;
        let released = |source: &FullSource| {
            let cause = format!("source `{}` has keys that need `FullConfig`", source.name);
            Source::of(source).ok_or_else(|| InputError::new(path, None, cause))
        };
        Ok(Self {
            sources: full.sources.iter().map(released).collect::<Result<_>>()?,
            min_balance: full.stated_min_balance.unwrap_or(DEVELOPMENT_MIN_BALANCE),
            nodes: full.nodes,
            key: full.key,
            key_password: full.key_password,
            database: full.database,
            listen: full.listen,
            token: full.token,
            peers: full.peers,
            request_timeout: full.request_timeout,
            stall_timeout: full.stall_timeout,
            max_in_flight: full.max_in_flight,
            stated_min_balance: full.stated_min_balance,
            min_balance_in_tokens: full.min_balance_in_tokens,
            clock_offset_ms: full.clock_offset_ms,
            max_clock_skew_ms: full.max_clock_skew_ms,
            nudge: full.nudge,
            oracles: full.oracles,
            keeper: full.keeper,
        })
    }
}

impl From<Config> for FullConfig {
    fn from(config: Config) -> Self {
        Self {
            sources: config.sources.iter().map(Source::full).collect(),
            formulas: Default::default(),
            agreements: Default::default(),
            nodes: config.nodes,
            key: config.key,
            key_password: config.key_password,
            database: config.database,
            listen: config.listen,
            token: config.token,
            peers: config.peers,
            request_timeout: config.request_timeout,
            stall_timeout: config.stall_timeout,
            max_in_flight: config.max_in_flight,
            stated_min_balance: config.stated_min_balance,
            min_balance_in_tokens: config.min_balance_in_tokens,
            clock_offset_ms: config.clock_offset_ms,
            max_clock_skew_ms: config.max_clock_skew_ms,
            nudge: config.nudge,
            oracles: config.oracles,
            keeper: config.keeper,
        }
    }
}

impl Source {
    /// Whether values that we miss can be read later. If so, no peer can know more than we do.
    pub fn keeps_its_past(&self) -> bool {
        self.full().keeps_its_past()
    }

    /// The longest time between two observations that leaves no hole in its series.
    pub fn observed_every_ms(&self) -> u64 {
        self.full().observed_every_ms()
    }

    /// `None` if something of `full` would be lost.
    fn of(full: &FullSource) -> Option<Self> {
        let kind = match &full.origin {
            Origin::Http(service) => SourceKind::Http(Http::of(service, &full.words)?),
            Origin::File(file) => {
                let is_all = |csv: &&CsvSource| FileSource::from((*csv).clone()) == *file;
                SourceKind::Csv(file.csv().filter(is_all)?.clone())
            }
            Origin::Push => SourceKind::Push,
            Origin::Formula => return None,
        };
        full.max_gap.hours().is_none().then(|| Self {
            name: full.name.clone(),
            decimals: full.decimals,
            words: full.words.clone(),
            round: full.round,
            max_gap_ms: full.max_gap_ms,
            blind_after_ms: full.blind_after_ms,
            retention_ms: full.retention_ms,
            interval: full.interval,
            kind,
        })
    }

    pub(crate) fn full(&self) -> FullSource {
        let origin = match &self.kind {
            SourceKind::Http(http) => Origin::Http(Box::new(http.service(&self.words))),
            SourceKind::Csv(csv) => Origin::File(csv.clone().into()),
            SourceKind::Push => Origin::Push,
        };
        FullSource {
            name: self.name.clone(),
            decimals: self.decimals,
            words: self.words.clone(),
            round: self.round,
            max_gap_ms: self.max_gap_ms,
            max_gap: MaxGap::new(self.max_gap_ms),
            blind_after_ms: self.blind_after_ms,
            retention_ms: self.retention_ms,
            interval: self.interval,
            origin,
        }
    }
}

impl Http {
    fn of(service: &Service, words: &Words) -> Option<Self> {
        let http = Self {
            url: service.url.clone(),
            pointer: service.reader.value_text().to_owned(),
            time_pointer: service.reader.time_text().map(str::to_owned),
            ignore_date: service.ignore_date,
            headers: service.headers.clone(),
            timeout: service.timeout,
        };
        (http.service(words).reader == service.reader).then_some(http)
    }

    fn service(&self, words: &Words) -> Service {
        Service {
            url: self.url.clone(),
            reader: JsonReader::from_pointers(&self.pointer, self.time_pointer.as_deref(), words),
            ignore_date: self.ignore_date,
            headers: self.headers.clone(),
            timeout: self.timeout,
        }
    }
}
