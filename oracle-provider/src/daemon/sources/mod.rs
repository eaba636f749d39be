//! A slow source must not hold up another. So each has a thread that consults its peers, polls it
//! at its interval, and reports its failures.

mod endpoint;
mod follower;
mod headers;
mod polling;

pub use endpoint::{Answer, Endpoint};
pub use follower::compare;
pub use polling::store;

use super::{
    FeedError,
    peers::{Peer, Peers},
    shared::Shared,
};
use crate::config::{FullSource, Origin};
use anyhow::Result;
use deferred_choice_formats::series::FileSource;
use follower::Follower;
use polling::Polling;
use std::{sync::Arc, thread, time::Instant};
use tracing::{info, warn};

enum Poller {
    Http(Box<Polling>),
    File(FileSource, Follower),
    Push,
}

impl Poller {
    /// `None` for a formula, which follows the writes to its inputs.
    fn new(source: &FullSource) -> Result<Option<Self>> {
        Ok(match &source.origin {
            Origin::Http(service) => Some(Self::Http(Polling::new(Endpoint::new(service)?).into())),
            Origin::File(file) => Some(Self::File(file.clone(), Follower::default())),
            Origin::Push => Some(Self::Push),
            Origin::Formula => None,
        })
    }

    /// Looks at the source once, and stores what it finds.
    fn poll(&mut self, shared: &Shared, index: usize) -> Result<()> {
        let Shared { config, feeds, .. } = shared;
        feeds.review_clock(index)?;
        match self {
            Self::Http(polling) => polling.poll(shared, index),
            Self::File(file, follower) => {
                follower.follow(feeds, index, &config.sources[index], file)
            }
            Self::Push => Ok(feeds.listened(index, feeds.now(), feeds.now())?),
        }
    }

    /// What the source says that cannot be stored, after a poll with `result`.
    fn contradiction(&self, result: &Result<()>) -> Option<String> {
        match (self, result.as_ref().err().and_then(|error| error.downcast_ref())) {
            (_, Some(FeedError::Conflict(rejection))) => Some(rejection.to_string()),
            (Self::File(_, follower), _) => {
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
        let Some(poller) = Poller::new(source)? else { continue };
        let (peers, shared) = (Peers::new(shared, index, &peers), shared.clone());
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
        let now = shared.feeds.now();
        let failing_since = now.saturating_sub(worked_at.elapsed().as_millis() as u64);
        let is_dead = source.max_gap.is_exceeded(failing_since, now);
        shared.health.set(&subject, contradiction.or(cause.clone().filter(|_| is_dead)));
        last_cause = cause;
        thread::sleep(source.interval.saturating_sub(began.elapsed()));
    }
}
