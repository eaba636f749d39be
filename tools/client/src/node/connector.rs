//! Reconnecting should neither fetch the metadata again nor forget a server's rate limit. A
//! [`Connector`] opens connections, and carries both from one to the next.

use super::{
    Hash, Node, Traffic,
    encoding::failed,
    handshake::{Handshake, shake_hands},
    rate_limit::{MAX_RATE_LIMIT_WAIT, SharedRateLimiter},
    runtimes::Runtimes,
    transport::Transport,
    within,
};
use crate::{Error, Result, obstacle::Obstacle};
use std::{collections::BTreeMap, sync::Arc, time::Duration};
use subxt::{
    OnlineClient, SubstrateConfig,
    backend::LegacyBackend,
    rpcs::{LegacyRpcMethods, RpcClient, client::JsonrpseeRpcClient},
};

/// How long to stay away from a server that refuses a handshake and names no wait, at first.
const FIRST_PAUSE: Duration = Duration::from_secs(2);

/// A second connection to a chain fetches no metadata that the first had, and keeps its pace.
pub struct Connector {
    timeout: Duration,
    /// By URL, so that one server's limit does not hold us back from another.
    limiters: BTreeMap<String, SharedRateLimiter>,
    /// The last chain's genesis. Its config holds the metadata of each runtime that was met.
    chain: Option<(Hash, SubstrateConfig)>,
}

impl Node {
    pub async fn connect(url: &str, timeout: Duration) -> Result<Self> {
        Connector::new(timeout).connect(url).await
    }
}

impl Connector {
    /// `timeout` is for each request.
    pub fn new(timeout: Duration) -> Self {
        Self { timeout, limiters: BTreeMap::new(), chain: None }
    }

    pub fn traffic(&self) -> Traffic {
        self.limiters.values().map(SharedRateLimiter::traffic).fold(
            Traffic::default(),
            |sum, it| Traffic {
                requests: sum.requests + it.requests,
                rate_limited: sum.rate_limited + it.rate_limited,
            },
        )
    }

    pub async fn connect(&mut self, url: &str) -> Result<Node> {
        Ok(self.open(url).await??)
    }

    /// Tells a chain that we cannot use from a node that we cannot reach.
    pub(crate) async fn open(&mut self, url: &str) -> Result<Result<Node, Obstacle>> {
        let timeout = self.timeout;
        let limiter = self.limiters.entry(url.to_owned()).or_default().clone();
        let socket = open_socket(url, &limiter, timeout).await?;
        let client = RpcClient::new(Transport { socket, limiter, timeout });
        let rpc = LegacyRpcMethods::new(client.clone());
        let genesis = within(timeout, rpc.genesis_hash()).await?;
        let fresh = || (genesis, SubstrateConfig::builder().set_genesis_hash(genesis).build());
        self.chain.take_if(|chain| chain.0 != genesis);
        let config = self.chain.get_or_insert_with(fresh).1.clone();
        let backend = Arc::new(LegacyBackend::builder().build(client));
        let online =
            OnlineClient::from_backend_with_config(config, backend).await.map_err(failed)?;
        let best = within(timeout, rpc.chain_get_block_hash(None)).await?.unwrap_or(genesis);
        let runtimes = Runtimes::new(online, best, timeout).await?;
        Ok(runtimes.map(|runtimes| Node { rpc, runtimes: Arc::new(runtimes), genesis, timeout }))
    }
}

async fn open_socket(
    url: &str,
    limiter: &SharedRateLimiter,
    timeout: Duration,
) -> Result<JsonrpseeRpcClient> {
    let (mut max_wait, mut pause) = (MAX_RATE_LIMIT_WAIT, FIRST_PAUSE);
    loop {
        max_wait -= limiter.wait_out_pause(max_wait).await.map_err(failed)?;
        let handshake = tokio::time::timeout(timeout, shake_hands(url)).await;
        match handshake.map_err(|_| Error::Timeout(timeout))?? {
            Handshake::Open(socket) => return Ok(socket),
            Handshake::RateLimited(asked) => {
                // Never less, or a server that always says zero would be asked without a break.
                limiter.lock().pause(asked.unwrap_or(pause).max(pause / 2));
                pause = (2 * pause).min(MAX_RATE_LIMIT_WAIT);
            }
        }
    }
}
