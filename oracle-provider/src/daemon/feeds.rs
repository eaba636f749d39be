//! Every source's series, kept in step with the database.

use crate::{
    config::{Config, Source},
    engine::{Gap, Rejection, Series},
    store::{Cursor, SourceId, Store, StoreError},
};
use anyhow::Context;
use deferred_choice_client::wall_time;
use deferred_choice_formats::{number::Decimal, time::format_time};
use deferred_choice_interfaces::{Sample, Timestamp, Value};
use std::sync::{Mutex, MutexGuard, PoisonError};
use tokio::sync::Notify;
use tracing::{info, warn};

/// How far another computer's clock may run ahead of ours when it stamps a value.
const CLOCK_TOLERANCE_MS: u64 = 2000;

#[derive(Debug, thiserror::Error)]
pub enum FeedError {
    #[error("{0}")]
    Number(String),
    #[error("{} is in the future", format_time(*.0))]
    Future(Timestamp),
    #[error("{} is before the first stored observation", format_time(*.0))]
    BeforeStart(Timestamp),
    #[error(transparent)]
    Conflict(#[from] Rejection),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("the provider is stopping")]
    Closed,
}

type Result<T> = std::result::Result<T, FeedError>;

struct Stored {
    /// `None` once closed.
    store: Option<Store>,
    series: Vec<(SourceId, Series)>,
}

/// Sources are known by their position in the config.
pub struct Feeds {
    sources: Vec<Source>,
    clock_offset_ms: i64,
    stored: Mutex<Stored>,
    /// Signals each change.
    pub(super) news: Notify,
}

impl Source {
    pub fn fixed(&self, number: &Decimal) -> Result<Value> {
        let number = if self.round { &number.rounded(self.decimals) } else { number };
        number.to_fixed(self.decimals).map_err(FeedError::Number)
    }
}

impl Feeds {
    pub fn open(config: &Config) -> anyhow::Result<Self> {
        let open = || {
            let mut store = Store::open(&config.database)?;
            let series =
                config.sources.iter().map(|source| store.load(&source.name, source.decimals));
            let series = series.collect::<std::result::Result<_, StoreError>>()?;
            Ok::<_, StoreError>(Stored { store: Some(store), series })
        };
        let stored = Mutex::new(open().with_context(|| config.database.display().to_string())?);
        let (sources, clock_offset_ms) = (config.sources.clone(), config.clock_offset_ms);
        Ok(Self { sources, clock_offset_ms, stored, news: Notify::new() })
    }

    /// The provider's clock, which stamps observations.
    pub fn now(&self) -> Timestamp {
        wall_time().saturating_add_signed(self.clock_offset_ms)
    }

    fn lock(&self) -> MutexGuard<'_, Stored> {
        self.stored.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn read<T>(&self, source: usize, look: impl FnOnce(&Series) -> T) -> T {
        look(&self.lock().series[source].1)
    }

    fn write<T>(
        &self,
        source: usize,
        change: impl FnOnce(&mut Store, SourceId, &mut Series) -> Result<T>,
    ) -> Result<T> {
        let Stored { store, series } = &mut *self.lock();
        let (id, series) = &mut series[source];
        let result = change(store.as_mut().ok_or(FeedError::Closed)?, *id, series)?;
        self.news.notify_one();
        Ok(result)
    }

    /// Stores observations durably, all or none. One without a time was made just now.
    pub fn observe(&self, source: usize, readings: &[(Option<Timestamp>, Decimal)]) -> Result<()> {
        let config = &self.sources[source];
        self.write(source, |store, id, series| {
            let now = self.now();
            let mut samples = Vec::new();
            // Two values in one millisecond both count. A clock that stepped far back is refused.
            let mut next = series.watermark().map_or(0, |watermark| watermark + 1).max(now);
            for (at, number) in readings {
                let (at, stamped) = (at.unwrap_or(next), at.is_none());
                next += u64::from(stamped);
                if at > now + CLOCK_TOLERANCE_MS {
                    return Err(FeedError::Future(at));
                }
                if series.starts_at().is_some_and(|start| at < start) {
                    return Err(FeedError::BeforeStart(at));
                }
                samples.push(Sample { at, value: config.fixed(number)? });
            }
            let update = series.observe(&samples, config.max_gap_ms)?;
            let newest = update.gaps.as_ref().and_then(|gaps| gaps.last());
            if let Some(Gap { after, before }) =
                newest.filter(|gap| Some(gap.after) >= series.watermark())
            {
                let (after, before) = (format_time(*after), format_time(*before));
                warn!(
                    source = config.name,
                    after, before, "a gap is longer than max_gap; backfill or accept it"
                );
            }
            Ok(store.commit(id, series, update)?)
        })
    }

    /// Takes the value before each gap to have held across it. Returns how many gaps there were.
    pub fn accept_gaps(&self, source: usize) -> Result<usize> {
        self.write(source, |store, id, series| {
            let (gaps, update) = (series.gaps().len(), series.accept_gaps());
            store.commit(id, series, update)?;
            info!(source = self.sources[source].name, gaps, "gaps accepted");
            Ok(gaps)
        })
    }

    /// Joins our series to an on-chain history that ends before it starts.
    pub(super) fn continue_from(&self, source: usize, sample: Sample) -> Result<()> {
        self.write(source, |store, id, series| {
            let update = series.start_earlier(sample, self.sources[source].max_gap_ms);
            Ok(update.map_or(Ok(()), |update| store.commit(id, series, update))?)
        })
    }

    pub(super) fn prune(&self, source: usize) -> Result<()> {
        let Some(retention_ms) = self.sources[source].retention_ms else { return Ok(()) };
        self.write(source, |store, id, series| {
            Ok(store.prune(id, series, self.now().saturating_sub(retention_ms))?)
        })
    }

    pub(super) fn cursor(&self) -> Result<Option<Cursor>> {
        Ok(self.lock().store.as_ref().ok_or(FeedError::Closed)?.cursor()?)
    }

    pub(super) fn set_cursor(&self, cursor: Cursor) -> Result<()> {
        Ok(self.lock().store.as_mut().ok_or(FeedError::Closed)?.set_cursor(cursor)?)
    }

    /// Waits for any write under way, and closes the database.
    pub(super) fn close(&self) {
        self.lock().store = None;
    }

    /// What keeps a source's watermark from being current.
    pub(super) fn problems(&self, source: usize, needs_history: bool) -> Vec<String> {
        let Source { name, max_gap_ms, .. } = &self.sources[source];
        self.read(source, |series| {
            let stale = match series.watermark() {
                None => Some("has no observation yet".to_owned()),
                Some(at) if self.now().saturating_sub(at) > *max_gap_ms => {
                    Some(format!("was last observed at {}", format_time(at)))
                }
                Some(_) => None,
            };
            let gap = series.gaps().first().filter(|_| needs_history).map(|gap| {
                let (after, before) = (format_time(gap.after), format_time(gap.before));
                format!("has a gap from {after} to {before}; backfill or accept it")
            });
            stale.into_iter().chain(gap).map(|problem| format!("source {name} {problem}")).collect()
        })
    }
}
