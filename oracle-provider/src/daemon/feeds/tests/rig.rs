//! Feeds on a real database, with a clock that the test sets.

use crate::{
    config::FullConfig,
    daemon::feeds::{Feeds, Sharing, Stamp},
    engine::{Gap, Series},
};
use deferred_choice_formats::series::Row;
use deferred_choice_interfaces::{Sample, Timestamp, Value};
use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering},
};
use tempfile::TempDir;

pub const START: Timestamp = 1_700_000_000_000;
pub const SECOND: u64 = 1000;
pub const YEAR_S: u64 = 365 * 86_400;

pub const POLLED: &str = "http = { url = 'http://127.0.0.1', pointer = '' }";
pub const DATED: &str = "http = { url = 'http://127.0.0.1', pointer = '/v', time_pointer = '/t' }";
pub const PUSHED: &str = "push = true";
pub const SHARED: Sharing = Sharing::Shared { from: 0 };

/// The source `x` with the default durations, and any others after it. Times are seconds after `START`.
pub struct Rig {
    pub feeds: Feeds,
    pub config: FullConfig,
    clock: Arc<AtomicU64>,
    folder: TempDir,
}

pub fn at(second: u64) -> Timestamp {
    START + second * SECOND
}

pub fn span(after: u64, before: u64) -> Gap {
    Gap { after: at(after), before: at(before) }
}

fn parse(folder: &TempDir, source: &str) -> FullConfig {
    let text = format!(
        "database = 'p.db'\nkey = {{ env = 'KEY' }}\ntoken = {{ env = 'TOKEN' }}\n\
             [sources.x]\ndecimals = 0\n{source}\n[[oracles]]\nsource = 'x'\n\
             address = '5FHneW46xGXgs5mUiveU4sbTyGBzmstUspZC92UhjJM694ty'"
    );
    FullConfig::parse(&folder.path().join("c.toml"), &text).unwrap()
}

pub fn rows(pairs: &[(u64, Value)]) -> Vec<Row> {
    pairs
        .iter()
        .map(|&(second, value)| Row { at: at(second), value: value.into(), line: 1 })
        .collect()
}

fn open(config: &FullConfig, clock: &Arc<AtomicU64>, sharing: Sharing) -> Feeds {
    let clock = clock.clone();
    let feeds = Feeds::open_full(config, move || clock.load(Ordering::Relaxed)).unwrap();
    feeds.set_all_sharing(vec![sharing; config.sources.len()]).unwrap();
    feeds
}

impl Rig {
    pub fn new(source: &str, sharing: Sharing) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let config = parse(&folder, source);
        let clock = Arc::new(AtomicU64::new(START));
        Self { feeds: open(&config, &clock, sharing), config, clock, folder }
    }

    /// Stops, and starts again with other sources on the same database.
    pub fn reconfigure(&mut self, source: &str) -> Result<(), String> {
        self.feeds.close();
        let (config, clock) = (parse(&self.folder, source), self.clock.clone());
        let feeds = Feeds::open_full(&config, move || clock.load(Ordering::Relaxed));
        (self.feeds, self.config) = (feeds.map_err(|error| format!("{error:#}"))?, config);
        Ok(())
    }

    pub fn at(&self, second: u64) -> &Feeds {
        self.clock.store(at(second), Ordering::Relaxed);
        &self.feeds
    }

    pub fn restart(&mut self, second: u64) {
        let sharing = self.feeds.sharing(0);
        self.at(second).close();
        self.feeds = open(&self.config, &self.clock, sharing);
    }

    pub fn poll(&self, polls: &[(u64, Value)]) {
        for &(second, value) in polls {
            self.at(second).poll(0, Stamp::Arrival, &value.into()).unwrap();
        }
    }

    pub fn series(&self) -> Series {
        self.feeds.read(0, Series::clone)
    }

    pub fn samples(&self) -> Vec<(u64, Value)> {
        let pair = |sample: &Sample| ((sample.at - START) / SECOND, sample.value);
        self.series().samples_after(None).iter().map(pair).collect()
    }

    /// Pushes each value to `source` at its time.
    pub fn push(&self, source: usize, pushes: &[(u64, Value)]) {
        for &(second, value) in pushes {
            self.at(second).push(source, &[(Some(at(second)), value.into())]).unwrap();
        }
    }

    /// What a report may say of `source` at each of `seconds`.
    pub fn values(
        &self,
        source: usize,
        seconds: impl IntoIterator<Item = u64>,
    ) -> Vec<Option<Value>> {
        let value = |series: &Series, at| {
            series.covered_from(at, at).and(series.sample_at(at)).map(|sample| sample.value)
        };
        let seconds = seconds.into_iter();
        self.feeds.read(source, |series| seconds.map(|second| value(series, at(second))).collect())
    }

    pub fn problems_of(&self, source: usize) -> String {
        self.feeds.problems(source, true).join("\n")
    }

    pub fn problems(&self) -> String {
        self.problems_of(0)
    }

    pub fn start_after_pruning(&self, second: u64, unread_from: Option<u64>) -> u64 {
        self.at(second).prune(0, at(second), unread_from.map(at)).unwrap();
        self.samples()[0].0
    }
}
