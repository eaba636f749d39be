//! A provider goes on from what its database holds, and `check` must look at that without changing
//! it. This loads the [`Feeds`] from either, and works out what the formulas have missed.

use super::{Feed, Feeds, Stored};
use crate::{
    config::{Config, FullConfig, FullSource},
    store::{Store, StoreError},
};
use anyhow::Context;
use deferred_choice_client::wall_time;
use deferred_choice_formats::formula;
use deferred_choice_interfaces::Timestamp;
use std::sync::Mutex;
use tokio::sync::Notify;

impl Feeds {
    pub fn open(config: &Config) -> anyhow::Result<Self> {
        Self::open_with_clock(config, wall_time)
    }

    /// Like [`open`](Self::open), with `clock` in place of the computer's.
    pub fn open_with_clock(
        config: &Config,
        clock: impl Fn() -> Timestamp + Send + Sync + 'static,
    ) -> anyhow::Result<Self> {
        Self::open_full(&config.clone().into(), clock)
    }

    pub(in crate::daemon) fn open_full(
        config: &FullConfig,
        clock: impl Fn() -> Timestamp + Send + Sync + 'static,
    ) -> anyhow::Result<Self> {
        let feeds =
            Store::open(&config.database).and_then(|store| Self::load(config, store, clock));
        feeds.with_context(|| config.database.display().to_string())
    }

    pub(in crate::daemon) fn load(
        config: &FullConfig,
        mut store: Store,
        clock: impl Fn() -> Timestamp + Send + Sync + 'static,
    ) -> Result<Self, StoreError> {
        let opened_at = clock().saturating_add_signed(config.clock_offset_ms);
        let mut feeds = Vec::new();
        for (position, source) in config.sources.iter().enumerate() {
            let name_of = |input: usize| config.sources[input].name.clone();
            let formula = config.formulas.get(position).map(|it| formula::canonical(it, &name_of));
            feeds.push(Feed::load(&mut store, source, formula.as_deref(), opened_at)?);
        }
        let chain_time = store.chain_time()?.unwrap_or(0);
        let stored = Stored { store: Some(store), feeds, chain_time, found_ahead_at: None };
        let feeds = Self {
            stored: Mutex::new(stored),
            sources: config.sources.clone(),
            formulas: config.formulas.clone(),
            served: config.oracles.iter().map(|oracle| oracle.source).collect(),
            clock: Box::new(clock),
            clock_offset_ms: config.clock_offset_ms,
            max_clock_skew_ms: config.max_clock_skew_ms,
            news: Notify::new(),
        };
        feeds.derive(&mut feeds.lock());
        Ok(feeds)
    }
}

impl Feed {
    fn load(
        store: &mut Store,
        source: &FullSource,
        formula: Option<&str>,
        opened_at: Timestamp,
    ) -> Result<Self, StoreError> {
        let (id, mut series) = store.load(&source.name, source.decimals)?;
        store.keep_formula(id, formula)?;
        series.count_open_time_only(&source.max_gap);
        Ok(Self {
            id,
            series,
            listening: store.load_listening(id)?,
            derivation: Default::default(),
            store_error: None,
            changed_from: None,
            sharing: Default::default(),
            opened_at,
            polled_at: None,
            clock_jump: None,
            pruned_at: None,
            early_at: None,
            stalled_at: None,
        })
    }
}
