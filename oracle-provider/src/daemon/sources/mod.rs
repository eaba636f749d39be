//! A slow source must not hold up another. So each has a thread that consults its peers, polls it
//! at its interval, and reports its failures.

mod endpoint;
mod follower;

pub use endpoint::Endpoint;
pub use follower::compare;

use super::{
    FeedError,
    feeds::Stamp,
    peers::{Peer, Peers},
    shared::Shared,
};
use crate::config::{Source, SourceKind};
use anyhow::{Result, ensure};
use deferred_choice_formats::series::CsvSource;
use endpoint::Unreadable;
use follower::Follower;
use std::{sync::Arc, thread, time::Instant};
use tracing::{info, warn};

enum Poller {
    Http(Endpoint),
    Csv(CsvSource, Follower),
    Push,
}

/// Refuses a cached reply that is too old to be of any use.
pub fn check_age(source: &Source, stamp: Stamp) -> Result<()> {
    ensure!(
        !matches!(stamp, Stamp::Cached { age_ms } if age_ms > source.max_gap_ms),
        "the reply's `Age` or `Date` is older than `max_gap`; it is from a cache, or else set \
         `ignore_date` for a server whose clock is wrong"
    );
    Ok(())
}

impl Poller {
    fn new(source: &Source) -> Result<Self> {
        Ok(match &source.kind {
            SourceKind::Http(http) => Self::Http(Endpoint::new(http)?),
            SourceKind::Csv(csv) => Self::Csv(csv.clone(), Follower::default()),
            SourceKind::Push => Self::Push,
        })
    }

    /// Looks at the source once, and stores what it finds.
    fn poll(&mut self, Shared { config, feeds, .. }: &Shared, index: usize) -> Result<()> {
        let source = &config.sources[index];
        feeds.review_clock(index)?;
        match self {
            Self::Http(endpoint) => {
                let fetched = endpoint.fetch(feeds.now(), &source.words);
                if let Some(unreadable @ Unreadable { at, .. }) =
                    fetched.as_ref().err().and_then(|error| error.downcast_ref())
                {
                    feeds.refuse(index, &[*at], unreadable);
                }
                let (stamp, number) = fetched?;
                check_age(source, stamp)?;
                Ok(feeds.poll(index, stamp, &number)?)
            }
            Self::Csv(csv, follower) => follower.follow(feeds, index, source, csv),
            Self::Push => Ok(()),
        }
    }

    /// What the source says that cannot be stored, after a poll with `result`.
    fn contradiction(&self, result: &Result<()>) -> Option<String> {
        match (self, result.as_ref().err().and_then(|error| error.downcast_ref())) {
            (_, Some(FeedError::Conflict(rejection))) => Some(rejection.to_string()),
            (Self::Csv(_, follower), _) => {
                follower.refusal.clone().or(follower.contradiction.clone())
            }
            _ => None,
        }
    }
}

pub fn spawn(shared: &Arc<Shared>) -> Result<()> {
    let peers = shared.config.peers.iter().map(|peer| Peer::new(peer).map(Arc::new));
    let peers = peers.collect::<Result<Vec<_>>>()?;
    for (index, source) in shared.config.sources.iter().enumerate() {
        let (poller, peers) = (Poller::new(source)?, Peers::new(shared, index, &peers));
        let shared = shared.clone();
        thread::Builder::new().spawn(move || keep_polling(&shared, index, poller, peers))?;
    }
    Ok(())
}

fn keep_polling(shared: &Shared, index: usize, mut poller: Poller, mut peers: Peers) {
    let source = &shared.config.sources[index];
    let subject = format!("source {}", source.name);
    let (mut last_cause, mut worked_at) = (None, Instant::now());
    loop {
        let began = Instant::now();
        peers.consult();
        let result = poller.poll(shared, index);
        let contradiction = poller.contradiction(&result);
        let cause = result.err().map(|error| format!("{error:#}"));
        match cause {
            Some(_) => shared.health.count_failure("source"),
            None => worked_at = Instant::now(),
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
        // Peers may keep the watermark fresh, so that alone does not show this.
        let is_dead = worked_at.elapsed().as_millis() > source.max_gap_ms.into();
        shared.health.set(&subject, contradiction.or(cause.clone().filter(|_| is_dead)));
        last_cause = cause;
        thread::sleep(source.interval.saturating_sub(began.elapsed()));
    }
}
