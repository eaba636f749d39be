//! Opens connections, and carries over what an earlier one has learnt.

use super::{
    Hash, Node, Traffic, failed,
    runtimes::Runtimes,
    transport::{SharedPace, Transport},
    within,
};
use crate::{Result, survey::Obstacle};
use std::{sync::Arc, time::Duration};
use subxt::{
    OnlineClient, SubstrateConfig,
    backend::LegacyBackend,
    rpcs::{LegacyRpcMethods, RpcClient, client::jsonrpsee_client},
};

/// A second connection to a chain fetches no metadata that the first had, and keeps its pace.
pub struct Connector {
    timeout: Duration,
    pace: SharedPace,
    /// The last chain's genesis. Its config holds the metadata of each runtime that was met.
    chain: Option<(Hash, SubstrateConfig)>,
}

impl Connector {
    /// `timeout` is for each request.
    pub fn new(timeout: Duration) -> Self {
        Self { timeout, pace: SharedPace::default(), chain: None }
    }

    pub fn traffic(&self) -> Traffic {
        self.pace.traffic()
    }

    pub async fn connect(&mut self, url: &str) -> Result<Node> {
        Ok(self.open(url).await??)
    }

    /// Tells a chain that we cannot use from a node that we cannot reach.
    pub(crate) async fn open(&mut self, url: &str) -> Result<Result<Node, Obstacle>> {
        let timeout = self.timeout;
        let socket = within(timeout, jsonrpsee_client(url)).await?;
        let client = RpcClient::new(Transport { socket, pace: self.pace.clone(), timeout });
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
