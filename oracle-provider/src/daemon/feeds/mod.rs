//! The pollers, the HTTP server and the chain session all use the same observations. [`Feeds`]
//! holds every source's series behind one lock, and writes each change to the database before
//! anyone can read it.

mod clock;
mod dependencies;
mod deriving;
mod listening;
mod observing;
mod opening;
mod problems;
mod refusing;
mod retention;
mod rows;
mod sharing;
#[cfg(test)]
mod tests;

pub(super) use observing::Stamp;
pub(super) use problems::Lack;
pub(super) use refusing::FileState;
pub(super) use sharing::Merged;

use crate::{
    config::{FullSource, Origin, Source},
    engine::{Derivation, Gap, Limits, Listening, Rejection, Series, Update},
    store::{Cursor, SourceId, Store, StoreError},
};
use deferred_choice_formats::{formula::Formulas, number::Decimal, time::format_time};
use deferred_choice_interfaces::{Timestamp, Value};
use std::{
    collections::BTreeSet,
    sync::{Mutex, MutexGuard, PoisonError},
};
use tokio::sync::Notify;
use tracing::warn;

/// How far another computer's clock may differ from ours when it stamps a value.
pub(super) const CLOCK_TOLERANCE_MS: u64 = 2000;

/// A value, and its time unless that is now.
pub type Reading = (Option<Timestamp>, Decimal);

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

/// Whether a source's blind spans hold up any oracle.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Sharing {
    /// Not all of its oracles have been read yet.
    #[default]
    Unknown,
    Sole,
    /// An oracle with other providers may want exact reports from this time on.
    Shared {
        from: Timestamp,
    },
}

struct Feed {
    id: SourceId,
    series: Series,
    /// Empty unless a formula asks whether this source is silent.
    listening: Listening,
    /// Unused unless this source is a formula.
    derivation: Derivation,
    /// Why the newest results of its formula could not be stored.
    store_error: Option<String>,
    /// The earliest time of which the formulas have yet to hear news.
    changed_from: Option<Timestamp>,
    sharing: Sharing,
    opened_at: Timestamp,
    /// When this process last polled with success.
    polled_at: Option<Timestamp>,
    /// A long span between our own stamps that the chain's clock has yet to confirm.
    clock_jump: Option<Gap>,
    pruned_at: Option<Timestamp>,
    /// The time of the last reading that was refused only for being stamped ahead of our clock.
    early_at: Option<Timestamp>,
    /// Since when its file has been held up at a row that cannot be taken.
    stalled_at: Option<Timestamp>,
}

impl Feed {
    fn note_change(&mut self, at: Timestamp) {
        self.changed_from = Some(self.changed_from.map_or(at, |earlier| earlier.min(at)));
    }
}

struct Stored {
    /// `None` once closed.
    store: Option<Store>,
    feeds: Vec<Feed>,
    /// The time of the newest block ever seen.
    chain_time: Timestamp,
    /// Our time when the last new block showed our clock to run ahead, if it did.
    found_ahead_at: Option<Timestamp>,
}

/// Sources are known by their position in the config.
pub struct Feeds {
    sources: Vec<FullSource>,
    formulas: Formulas,
    /// The sources that an oracle is served from.
    served: BTreeSet<usize>,
    clock: Box<dyn Fn() -> Timestamp + Send + Sync>,
    clock_offset_ms: i64,
    max_clock_skew_ms: u64,
    stored: Mutex<Stored>,
    /// Signals each change.
    pub(super) news: Notify,
}

/// One source, locked for a change.
struct Writer<'a> {
    feeds: &'a Feeds,
    source: usize,
    config: &'a FullSource,
    store: &'a mut Store,
    feed: &'a mut Feed,
    now: Timestamp,
    is_clock_ahead: bool,
}

impl Source {
    pub fn fixed(&self, number: &Decimal) -> Result<Value> {
        self.full().fixed(number)
    }
}

impl FullSource {
    pub fn fixed(&self, number: &Decimal) -> Result<Value> {
        let number = if self.round { &number.rounded(self.decimals) } else { number };
        number.to_fixed(self.decimals).map_err(|cause| {
            let is_too_fine = number.decimals() > self.decimals;
            let hint = if is_too_fine { "; `round = true` allows that" } else { "" };
            FeedError::Number(cause + hint)
        })
    }

    pub(super) fn limits(&self) -> Limits {
        let Self { max_gap_ms, blind_after_ms, .. } = *self;
        Limits { max_gap_ms, blind_after_ms, clock_tolerance_ms: CLOCK_TOLERANCE_MS }
    }
}

impl Feeds {
    /// The provider's clock, which stamps observations.
    pub fn now(&self) -> Timestamp {
        (self.clock)().saturating_add_signed(self.clock_offset_ms)
    }

    fn lock(&self) -> MutexGuard<'_, Stored> {
        self.stored.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn read<T>(&self, source: usize, look: impl FnOnce(&Series) -> T) -> T {
        look(&self.lock().feeds[source].series)
    }

    pub(super) fn last_value(&self, source: usize) -> Option<Decimal> {
        let latest = self.read(source, Series::latest)?;
        Some(Decimal::from_fixed(latest.value, self.sources[source].decimals))
    }

    /// Makes a change to a series whose watermark agrees with the clock, and then to the formulas.
    fn write<T>(&self, source: usize, change: impl FnOnce(&mut Writer) -> Result<T>) -> Result<T> {
        let stored = &mut *self.lock();
        self.rewind(stored, source)?;
        let result = change(&mut self.writer(stored, source)?);
        self.derive(stored);
        result
    }

    fn writer<'a>(&'a self, stored: &'a mut Stored, source: usize) -> Result<Writer<'a>> {
        let now = self.now();
        Ok(Writer {
            feeds: self,
            source,
            config: &self.sources[source],
            store: stored.store.as_mut().ok_or(FeedError::Closed)?,
            feed: &mut stored.feeds[source],
            now,
            is_clock_ahead: stored.found_ahead_at.is_some_and(|at| at <= now),
        })
    }

    pub(super) fn cursor(&self) -> Result<Option<Cursor>> {
        Ok(self.lock().store.as_ref().ok_or(FeedError::Closed)?.cursor()?)
    }

    pub(super) fn set_cursor(&self, cursor: Cursor) -> Result<()> {
        let Stored { store, chain_time, .. } = &mut *self.lock();
        let store = store.as_mut().ok_or(FeedError::Closed)?;
        store.set_chain_time(*chain_time)?;
        Ok(store.set_cursor(cursor)?)
    }

    /// Waits for any write under way, and closes the database.
    pub(super) fn close(&self) {
        self.lock().store = None;
    }
}

impl Writer<'_> {
    fn commit(&mut self, update: Update) -> Result<()> {
        let series = &self.feed.series;
        let newest = update.gaps.as_ref().and_then(|gaps| gaps.last());
        // A formula's gap follows from an input's or from its arithmetic, and both are logged.
        let newest = newest.filter(|_| !matches!(self.config.origin, Origin::Formula));
        if let Some(gap) = newest.filter(|gap| Some(gap.after) >= series.watermark()) {
            let (after, before) = (format_time(gap.after), format_time(gap.before));
            warn!(
                source = self.config.name,
                after, before, "there is a gap; backfill or accept it"
            );
        }
        if let Some(from) = series.opened_by(&update) {
            self.hold(from)?;
            self.feed.note_change(from);
        }
        let from = self.feed.series.watermark().filter(|_| update.gaps.is_none()).unwrap_or(0);
        self.store.commit(self.feed.id, &mut self.feed.series, update)?;
        self.feeds.news.notify_one();
        let settled = self.feed.series.settle_refusals(from);
        // The readings are stored, and a note that stays behind is skipped when the series is loaded.
        _ = self.store.forget_refusals(self.feed.id, &settled);
        Ok(())
    }
}
