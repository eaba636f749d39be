//! Polls HTTP sources and follows CSV files, each on a thread so that none holds up another.

use super::{Feeds, Shared, json, redacted};
use crate::config::{Http, Source, SourceKind};
use anyhow::{Result, anyhow};
use deferred_choice_formats::{InputError, number::Decimal, series::CsvSource};
use deferred_choice_interfaces::Timestamp;
use std::{
    sync::Arc,
    thread,
    time::{Duration, Instant, SystemTime},
};
use tracing::{info, warn};

const MAX_REPLY_BYTES: u64 = 4 * 1024 * 1024;
const PRUNE_INTERVAL: Duration = Duration::from_secs(3600);

/// A value, and its time unless that is now.
pub type Reading = (Option<Timestamp>, Decimal);

/// Looks at a source once, and stores what it finds.
type Poll = Box<dyn FnMut(&Feeds) -> Result<()> + Send>;

pub struct Endpoint {
    agent: ureq::Agent,
    url: String,
    headers: Vec<(String, String)>,
    config: Http,
}

impl Endpoint {
    pub fn new(config: &Http) -> Result<Self> {
        // A redirect could carry our headers to another host.
        let agent =
            ureq::Agent::config_builder().timeout_global(Some(config.timeout)).max_redirects(0);
        let headers =
            config.headers.iter().map(|(name, value)| Ok((name.clone(), value.reveal()?)));
        let (url, headers) = (config.url.reveal()?, headers.collect::<Result<_>>()?);
        Ok(Self { agent: agent.build().into(), url, headers, config: config.clone() })
    }

    pub fn fetch(&self) -> Result<Reading> {
        let failed = |error: ureq::Error| {
            anyhow!(error.to_string().replace(&self.url, &redacted(&self.url)))
        };
        let request = self
            .headers
            .iter()
            .fold(self.agent.get(&self.url), |it, (name, value)| it.header(name, value));
        let mut reply = request.call().map_err(failed)?;
        anyhow::ensure!(reply.status().is_success(), "http status: {}", reply.status());
        let body = reply
            .body_mut()
            .with_config()
            .limit(MAX_REPLY_BYTES)
            .read_to_string()
            .map_err(failed)?;
        let read = || {
            let at = self
                .config
                .time_pointer
                .as_ref()
                .map(|pointer| json::time(json::point(&body, pointer)?));
            Ok::<_, String>((
                at.transpose()?,
                json::number(json::point(&body, &self.config.pointer)?)?,
            ))
        };
        read().map_err(anyhow::Error::msg)
    }
}

/// What a file looked like when it was last read, and when a row that was held back is due.
#[derive(Default)]
struct Follower {
    seen: Option<(SystemTime, u64)>,
    next_row_at: Option<Timestamp>,
}

impl Follower {
    fn follow(
        &mut self,
        feeds: &Feeds,
        index: usize,
        source: &Source,
        csv: &CsvSource,
    ) -> Result<()> {
        let now = feeds.now();
        let stamp = std::fs::metadata(&csv.file).and_then(|it| Ok((it.modified()?, it.len()))).ok();
        if stamp.is_some() && stamp == self.seen && self.next_row_at.is_none_or(|at| at > now) {
            return Ok(());
        }
        let rows = csv.read_complete_lines()?;
        let (due, future) = rows.split_at(rows.partition_point(|row| row.at <= now));
        let (mut readings, mut changed) = (Vec::new(), None);
        for row in due {
            let value = source
                .fixed(&row.value)
                .map_err(|error| InputError::new(&csv.file, row.line, error))?;
            let (lacking, known) =
                feeds.read(index, |series| (series.lacks(row.at), series.sample_at(row.at)));
            if lacking {
                readings.push((Some(row.at), row.value.clone()));
            } else if known.is_some_and(|known| known.value != value) {
                changed = Some(row.line);
            }
        }
        if let Some(line) = changed {
            warn!(
                source = source.name,
                line, "a row differs from what was observed for its time, which is final"
            );
        }
        feeds.observe(index, &readings)?;
        *self = Self { seen: stamp, next_row_at: future.first().map(|row| row.at) };
        Ok(())
    }
}

pub fn spawn(shared: &Arc<Shared>) -> Result<()> {
    for (index, source) in shared.config.sources.iter().cloned().enumerate() {
        let poll: Poll = match source.kind.clone() {
            SourceKind::Http(http) => {
                let endpoint = Endpoint::new(&http)?;
                Box::new(move |feeds| Ok(feeds.observe(index, &[endpoint.fetch()?])?))
            }
            SourceKind::Csv(csv) => {
                let mut follower = Follower::default();
                Box::new(move |feeds| follower.follow(feeds, index, &source, &csv))
            }
            SourceKind::Push => Box::new(|_| Ok(())),
        };
        let shared = shared.clone();
        thread::Builder::new().spawn(move || keep_polling(&shared, index, poll))?;
    }
    Ok(())
}

fn keep_polling(shared: &Shared, index: usize, mut poll: Poll) {
    let source = &shared.config.sources[index];
    let prune_interval = source
        .retention_ms
        .map_or(PRUNE_INTERVAL, |ms| Duration::from_millis(ms / 4).min(PRUNE_INTERVAL));
    let (mut last_cause, mut pruned_at) = (None, Instant::now());
    loop {
        let began = Instant::now();
        let mut result = poll(&shared.feeds);
        if pruned_at.elapsed() >= prune_interval {
            pruned_at = began;
            result = result.and(shared.feeds.prune(index).map_err(Into::into));
        }
        let cause = result.err().map(|error| format!("{error:#}"));
        if cause.is_some() {
            shared.health.count_failure("source");
        }
        // A source that is down for a day should not fill the log.
        match &cause {
            _ if cause == last_cause => {}
            Some(cause) => warn!(
                source = source.name,
                cause, "the source failed, so its watermark stands still"
            ),
            None => info!(source = source.name, "the source works again"),
        }
        last_cause = cause;
        thread::sleep(source.interval.saturating_sub(began.elapsed()));
    }
}
