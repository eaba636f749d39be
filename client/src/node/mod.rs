//! An asynchronous connection to a node. Every request has a time limit.

mod blocks;
mod rules;
mod runtimes;
mod transactions;

pub use blocks::{Block, BlockEvents, Finality, Outcome};
pub use rules::{BalanceWidth, Rules};
pub use subxt::utils::H256 as Hash;
pub use transactions::{Action, Signed};

use crate::{Error, Execution, Failure, Request, Result};
use deferred_choice_interfaces::{AccountId, Balance, Call};
use deferred_choice_runtime::{
    ContractInstantiateResult, ContractResult, DispatchError, StorageDeposit, Weight, hashing,
};
use runtimes::Runtimes;
use scale::{Decode, Encode};
use std::{fmt::Display, sync::Arc, time::Duration};
use subxt::{
    OnlineClient, SubstrateConfig,
    backend::LegacyBackend,
    config::RpcConfigFor,
    rpcs::{LegacyRpcMethods, RpcClient},
};

pub const DEFAULT_URL: &str = "ws://127.0.0.1:9944";

#[derive(Clone)]
pub struct Node {
    rpc: LegacyRpcMethods<RpcConfigFor<SubstrateConfig>>,
    runtimes: Arc<Runtimes>,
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
        let (rpc, genesis) = (LegacyRpcMethods::new(client), online.genesis_hash());
        let best = within(timeout, rpc.chain_get_block_hash(None)).await?.unwrap_or(genesis);
        let runtimes = Arc::new(Runtimes::new(online, best, timeout).await?);
        Ok(Self { rpc, runtimes, genesis, timeout })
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
        let Some(bytes) = stored else { return Ok(Account::default()) };
        let (nonce, _references) = decode(&bytes)?;
        let free = self.rules().balance_width.read(&bytes[size_of::<[u32; 4]>()..])?;
        Ok(Account { nonce, _references, free })
    }

    async fn call_runtime<T: Decode>(
        &self,
        name: &str,
        input: &[u8],
        at: Option<Hash>,
    ) -> Result<T> {
        decode(&within(self.timeout, self.rpc.state_call(name, Some(input), at)).await?)
    }

    /// Calls pallet-contracts' API, whose result has the deposit in the chain's own width.
    async fn call_contracts<T: Decode>(
        &self,
        name: &str,
        input: &[u8],
        at: Option<Hash>,
    ) -> Result<ContractResult<T, Balance, ()>> {
        match self.rules().balance_width {
            BalanceWidth::U64 => self.call_runtime(name, input, at).await.map(widen::<u64, T>),
            BalanceWidth::U128 => self.call_runtime(name, input, at).await.map(widen::<u128, T>),
        }
    }

    /// The fee for `ref_time` alone, without a transaction's base and length.
    pub async fn fee(&self, ref_time: u64) -> Result<Balance> {
        let input = Weight::from_parts(ref_time, 0).encode();
        let name = "TransactionPaymentApi_query_weight_to_fee";
        let reply = within(self.timeout, self.rpc.state_call(name, Some(&input), None)).await?;
        self.rules().balance_width.read(&reply)
    }

    /// Runs a call without effect. It sees the time of its block, however old that is.
    pub async fn dry_run(&self, request: &Request, at: Option<Hash>) -> Result<Execution> {
        let Request { origin, contract, data, value, gas_limit, deposit_limit } = request;
        let rules = self.rules();
        // It should fail if the transaction would.
        let gas_limit = Some(gas_limit.unwrap_or(Weight::MAX).min(rules.max_gas()));
        let value = rules.balance_width.amount(*value)?;
        let deposit_limit = deposit_limit.map(|limit| rules.balance_width.limit(limit));
        let input = (origin, contract, value, gas_limit, deposit_limit, data).encode();
        let result = self.call_contracts("ContractsApi_call", &input, at).await?;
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
        let value = self.rules().balance_width.amount(0)?;
        let input = (origin, value, limits, (UPLOAD, code), data, salt).encode();
        self.call_contracts("ContractsApi_instantiate", &input, None).await
    }

    pub(crate) fn explain(&self, error: DispatchError) -> Failure {
        self.runtimes.current().explain(error)
    }
}

/// The front of a contract call's result. The events that follow differ between chains.
type Front<B, T> = (Weight, Weight, StorageDeposit<B>, Vec<u8>, T);

fn widen<B: Into<Balance>, T>(front: Front<B, T>) -> ContractResult<T, Balance, ()> {
    let (gas_consumed, gas_required, deposit, debug_message, result) = front;
    let storage_deposit = match deposit {
        StorageDeposit::Charge(amount) => StorageDeposit::Charge(amount.into()),
        StorageDeposit::Refund(amount) => StorageDeposit::Refund(amount.into()),
    };
    ContractResult {
        gas_consumed,
        gas_required,
        storage_deposit,
        debug_message,
        result,
        events: None,
    }
}

/// Decodes a `T` from the front of `bytes`. What follows it differs between chains.
fn decode<T: Decode>(mut bytes: &[u8]) -> Result<T> {
    T::decode(&mut bytes).map_err(|error| failed(format!("undecodable reply: {error}")))
}
