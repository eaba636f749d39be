//! An asynchronous connection to a node. Every request has a time limit.

mod blocks;
mod transactions;

pub use blocks::{Block, BlockEvents, Finality, Outcome};
pub use subxt::utils::H256 as Hash;
pub use transactions::{Action, Signed};

use crate::{Error, Execution, Failure, Request, Result};
use deferred_choice_interfaces::{AccountId, Balance, Call};
use deferred_choice_runtime::{ContractInstantiateResult, DispatchError, Weight, hashing};
use scale::{Decode, Encode};
use std::{fmt::Display, sync::Arc, time::Duration};
use subxt::{
    OnlineClient, OnlineClientAtBlock, SubstrateConfig,
    backend::LegacyBackend,
    config::RpcConfigFor,
    rpcs::{LegacyRpcMethods, RpcClient},
};

pub const DEFAULT_URL: &str = "ws://127.0.0.1:9944";

#[derive(Clone)]
pub struct Node {
    rpc: LegacyRpcMethods<RpcConfigFor<SubstrateConfig>>,
    /// The runtime as it was when we connected.
    runtime: OnlineClientAtBlock<SubstrateConfig>,
    genesis: Hash,
    timeout: Duration,
}

/// An account's state on the chain.
#[derive(Clone, Copy, Debug, Default, Decode)]
pub struct Account {
    pub nonce: u32,
    _references: [u32; 3],
    pub free: Balance,
}

async fn within<T, E: Display>(
    limit: Duration,
    request: impl Future<Output = Result<T, E>>,
) -> Result<T> {
    let answered = tokio::time::timeout(limit, request).await.map_err(|_| Error::Timeout(limit))?;
    answered.map_err(failed)
}

fn failed(cause: impl Display) -> Error {
    // subxt wraps a cause in this, often twice.
    Error::Node(cause.to_string().replace("RPC error: client error: ", ""))
}

impl Node {
    pub async fn connect(url: &str, timeout: Duration) -> Result<Self> {
        let client = within(timeout, RpcClient::from_insecure_url(url)).await?;
        let backend = Arc::new(LegacyBackend::builder().build(client.clone()));
        let online =
            within(timeout, OnlineClient::<SubstrateConfig>::from_backend(backend)).await?;
        let runtime = within(timeout, online.at_current_block()).await?;
        if runtime.metadata_ref().pallet_by_name("Contracts").is_none() {
            return Err(failed("its chain has no pallet-contracts"));
        }
        let (rpc, genesis) = (LegacyRpcMethods::new(client), online.genesis_hash());
        Ok(Self { rpc, runtime, genesis, timeout })
    }

    pub fn genesis(&self) -> Hash {
        self.genesis
    }

    /// Whether this is a development chain, which makes blocks only for transactions.
    pub async fn is_development(&self) -> Result<bool> {
        Ok(within(self.timeout, self.rpc.system_chain_type()).await? == "Development")
    }

    /// Reads an item of a pallet's storage, at the best block unless `at` is given.
    async fn storage(
        &self,
        pallet: &str,
        item: &str,
        key: &[u8],
        at: Option<Hash>,
    ) -> Result<Option<Vec<u8>>> {
        let [pallet, item] = [pallet, item].map(|name| hashing::twox_128(name.as_bytes()));
        within(self.timeout, self.rpc.state_get_storage(&[&pallet, &item, key].concat(), at)).await
    }

    pub async fn account(&self, account: AccountId, at: Option<Hash>) -> Result<Account> {
        let key = [&hashing::blake2_128(&account.0)[..], &account.0].concat();
        let stored = self.storage("System", "Account", &key, at).await?;
        stored.map_or(Ok(Account::default()), |bytes| decode(&bytes))
    }

    async fn call_runtime<T: Decode>(
        &self,
        name: &str,
        input: &[u8],
        at: Option<Hash>,
    ) -> Result<T> {
        decode(&within(self.timeout, self.rpc.state_call(name, Some(input), at)).await?)
    }

    /// Runs a call without effect. It sees the time of its block, however old that is.
    pub async fn dry_run(&self, request: &Request, at: Option<Hash>) -> Result<Execution> {
        let Request { origin, contract, data, value, gas_limit, deposit_limit } = request;
        let input = (origin, contract, value, gas_limit, deposit_limit, data).encode();
        let result = self.call_runtime("ContractsApi_call", &input, at).await?;
        Ok(Execution::new(result, |error| self.explain(error)))
    }

    pub async fn read<T: Decode>(
        &self,
        origin: AccountId,
        contract: AccountId,
        call: Call<T>,
        at: Option<Hash>,
    ) -> Result<T> {
        Ok(self.dry_run(&Request::new(origin, contract, call), at).await?.decode()?.output)
    }

    pub(crate) async fn dry_instantiate(
        &self,
        origin: AccountId,
        code: &[u8],
        data: &[u8],
        salt: &[u8],
    ) -> Result<ContractInstantiateResult<AccountId, Balance, ()>> {
        const UPLOAD: u8 = 0;
        let limits = (None::<Weight>, None::<Balance>);
        let input = (origin, 0 as Balance, limits, (UPLOAD, code), data, salt).encode();
        self.call_runtime("ContractsApi_instantiate", &input, None).await
    }

    pub(crate) fn explain(&self, error: DispatchError) -> Failure {
        let DispatchError::Module(module) = error else { return Failure::named(error.into()) };
        let variant = (self.runtime.metadata_ref().pallet_by_error_index(module.index))
            .and_then(|pallet| pallet.error_variant_by_index(module.error[0]));
        variant.map_or_else(|| Failure::Other(format!("{module:?}")), |it| Failure::named(&it.name))
    }
}

/// Decodes a `T` from the front of `bytes`. What follows it differs between chains.
fn decode<T: Decode>(mut bytes: &[u8]) -> Result<T> {
    T::decode(&mut bytes).map_err(|error| failed(format!("undecodable reply: {error}")))
}
