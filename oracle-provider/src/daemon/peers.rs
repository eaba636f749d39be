//! A provider that was down has missed values which another may have seen. Before each poll, a
//! source asks the configured peers for what it lacks and stores their answers.

use super::{
    feeds::{Merged, Sharing},
    http::{http_error, redacted, tls},
    page::Page,
    shared::Shared,
};
use crate::{
    config::{self, FullSource},
    engine::{Ask, Excerpt, Exchange},
};
use anyhow::{Context, Result, ensure};
use deferred_choice_client::address;
use deferred_choice_interfaces::{AccountId, Timestamp};
use std::{
    sync::{Arc, Mutex, PoisonError, mpsc},
    thread::{self, JoinHandle},
    time::Duration,
};
use tracing::{info, warn};

const TIMEOUT: Duration = Duration::from_secs(5);
const MAX_REPLY_BYTES: u64 = 1024 * 1024;

/// The longest that a poll waits for its peers.
const LONGEST_WAIT: Duration = Duration::from_millis(250);

/// Catching up goes on after the next poll.
const ROUNDS_IN_A_ROW: usize = 64;

pub struct Peer {
    agent: ureq::Agent,
    url: String,
    token: String,
}

impl Peer {
    pub fn new(config: &config::Peer) -> Result<Self> {
        // A redirect or a proxy could carry the token to another host.
        let agent = ureq::Agent::config_builder()
            .timeout_global(Some(TIMEOUT))
            .max_redirects(0)
            .proxy(None)
            .tls_config(tls());
        let url = config.url.trim_end_matches('/').to_owned();
        Ok(Self { agent: agent.build().into(), url, token: config.token.reveal()? })
    }

    /// `None` if it has no source of that name.
    pub fn fetch(
        &self,
        account: AccountId,
        source: &FullSource,
        after: Timestamp,
        before: Option<Timestamp>,
    ) -> Result<Option<Excerpt>> {
        let before = before.map(|at| format!("&before_ms={at}")).unwrap_or_default();
        let url = format!("{}/sources/{}/series?after_ms={after}{before}", self.url, source.name);
        let failed = |error| http_error(&error, &url);
        let request =
            self.agent.get(&url).header("Authorization", format!("Bearer {}", self.token));
        let mut reply = match request.header("Cache-Control", "no-cache").call() {
            Err(ureq::Error::StatusCode(404)) => return Ok(None),
            reply => reply.map_err(failed)?,
        };
        ensure!(reply.status().is_success(), "http status: {}", reply.status());
        let body = reply.body_mut().with_config().limit(MAX_REPLY_BYTES).read_to_vec();
        let page = serde_json::from_slice::<Page>(&body.map_err(failed)?);
        let page = page.ok().context("its reply is not a page of a series")?;
        ensure!(page.provider != address(account), "it has our own account, so it is no peer");
        page.excerpt(source.decimals).map(Some)
    }
}

/// What one source needs to consult one peer.
struct PeerLink {
    shared: Arc<Shared>,
    source: usize,
    peer: Arc<Peer>,
    position: usize,
    exchange: Arc<Mutex<Exchange>>,
}

enum Round {
    CaughtUp,
    Behind,
}

/// Why a peer's last consultation failed, if it did.
type Trouble = Option<String>;

impl PeerLink {
    fn exchange<T>(&self, with: impl FnOnce(&mut Exchange) -> T) -> T {
        with(&mut self.exchange.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Drops `waiting` once the series has what is new at the peer.
    fn round(&self, mut waiting: Option<mpsc::Sender<()>>) -> Result<Round> {
        let Shared { config, feeds, account, .. } = &*self.shared;
        let asks = self.exchange(|exchange| {
            feeds.read(self.source, |series| exchange.asks(self.position, series, feeds.now()))
        });
        let mut round = Round::CaughtUp;
        for ask @ Ask { after, before, .. } in asks {
            let excerpt = self.peer.fetch(*account, &config.sources[self.source], after, before)?;
            let excerpt = excerpt.context("it has no such source, or is too old to show it")?;
            match self.exchange(|it| feeds.merge(self.source, it, self.position, ask, &excerpt))? {
                Merged::Refused(cause) => return Err(cause.into()),
                Merged::Something if excerpt.is_full() => round = Round::Behind,
                Merged::Something | Merged::Nothing => {}
            }
            waiting.take();
        }
        Ok(round)
    }

    fn consult(&self, waiting: Option<mpsc::Sender<()>>, last: &Trouble) -> Trouble {
        let mut result = self.round(waiting);
        for _ in 1..ROUNDS_IN_A_ROW {
            if matches!(result, Ok(Round::Behind)) {
                result = self.round(None);
            }
        }
        let trouble = result.err().map(|error| format!("{error:#}"));
        if trouble.is_some() {
            self.shared.health.count_failure("peer");
        }
        let (source, peer) =
            (&self.shared.config.sources[self.source].name, redacted(&self.peer.url));
        match &trouble {
            _ if trouble == *last => {}
            Some(cause) => warn!(source, peer, cause, "a peer cannot be consulted"),
            None => info!(source, peer, "the peer answers again"),
        }
        trouble
    }
}

/// One source's peers. Each is consulted on a thread, so that none holds up the source.
pub struct Peers {
    links: Vec<(Arc<PeerLink>, Option<JoinHandle<Trouble>>)>,
    wait: Duration,
}

impl Peers {
    pub fn new(shared: &Arc<Shared>, source: usize, peers: &[Arc<Peer>]) -> Self {
        let config = &shared.config.sources[source];
        let peers = if config.keeps_its_past() { &[] } else { peers };
        let exchange = Arc::new(Mutex::new(Exchange::new(peers.len(), config.limits())));
        let link = |(position, peer): (usize, &Arc<Peer>)| {
            let (shared, peer, exchange) = (shared.clone(), peer.clone(), exchange.clone());
            (Arc::new(PeerLink { shared, source, peer, position, exchange }), None)
        };
        let links = peers.iter().enumerate().map(link).collect();
        Self { links, wait: (config.interval / 2).min(LONGEST_WAIT) }
    }

    /// Consults each peer that is not still busy, and waits briefly for those that last answered.
    pub fn consult(&mut self) {
        let (waiting, all_done) = mpsc::channel();
        let mut wait = self.wait;
        for (link, thread) in &mut self.links {
            let is_busy = thread.as_ref().is_some_and(|thread| !thread.is_finished());
            if is_busy || link.shared.feeds.sharing(link.source) == Sharing::Sole {
                continue;
            }
            // Our first observation starts the series, and a window needs what the peer has before.
            let feeds = &link.shared.feeds;
            let is_empty = feeds.read(link.source, |series| series.watermark().is_none());
            if is_empty && !feeds.formulas_using(link.source).is_empty() {
                wait = TIMEOUT;
            }
            let last = thread.take().and_then(|thread| thread.join().ok()).flatten();
            let (link, waiting) = (link.clone(), last.is_none().then(|| waiting.clone()));
            *thread = thread::Builder::new().spawn(move || link.consult(waiting, &last)).ok();
        }
        drop(waiting);
        _ = all_done.recv_timeout(wait);
    }
}
