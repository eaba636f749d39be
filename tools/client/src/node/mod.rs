//! A [`Node`] is an asynchronous connection to a node, which reads storage and dry-runs calls. A
//! node may stop answering, so every request has a time limit. The modules below add blocks,
//! signing and following transactions.

mod blocks;
mod calls;
mod connector;
mod encoding;
mod flight;
mod handshake;
mod heads;
mod probes;
mod rate_limit;
mod rules;
mod runtimes;
mod submitter;
mod transactions;
mod transport;

pub use crate::Token;
pub use blocks::{Block, BlockEvents, Contents, Finality, Head, Outcome, Sight};
pub use calls::{Action, Code, Transaction};
pub use connector::Connector;
pub use flight::{Attempts, Care, Flight, Offer, STUCK_AFTER_BLOCKS, Sender};
pub use heads::{Announced, Era, Heads};
pub use rate_limit::Traffic;
pub use rules::{BalanceWidth, Batching, Rules};
pub(crate) use submitter::Submitter;
pub use submitter::{Patience, Stage, Unsettled, Until};
pub use subxt::utils::H256 as Hash;
pub use transactions::Signed;

use crate::{
    Cost, Execution, Failure, Request, Result, Weight,
    pallet::{CALL_OVERHEAD, DispatchError, DryRun, Instantiated, Returned},
};
use deferred_choice_interfaces::{
    AccountId, Balance, Call,
    choice::{self, ChoiceId},
    race::{self, Race},
};
use encoding::{account_key, decode, failed, key};
use rate_limit::within;
use runtimes::{Runtime, Runtimes};
use scale::{Compact, Decode, Encode};
use sp_crypto_hashing as hashing;
use std::{sync::Arc, time::Duration};
use subxt::{Config, SubstrateConfig, config::RpcConfigFor, rpcs::LegacyRpcMethods};

pub const DEFAULT_URL: &str = "ws://127.0.0.1:9944";

type Header = <SubstrateConfig as Config>::Header;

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

impl Node {
    pub fn genesis(&self) -> Hash {
        self.genesis
    }

    /// The token that fees are paid in. A node that names none counts in `units`.
    pub async fn token(&self) -> Result<Token> {
        let properties = within(self.timeout, self.rpc.system_properties()).await?;
        Ok(Token::read(properties.get("tokenSymbol"), properties.get("tokenDecimals")))
    }

    /// Whether this is a development chain, which makes blocks only for transactions.
    pub async fn is_development(&self) -> Result<bool> {
        Ok(within(self.timeout, self.rpc.system_chain_type()).await? == "Development")
    }

    /// Reads storage in one request, at the best block unless `at` is given.
    async fn storage<const N: usize>(
        &self,
        keys: [Vec<u8>; N],
        at: Option<Hash>,
    ) -> Result<[Option<Vec<u8>>; N]> {
        let request = self.rpc.state_query_storage_at(keys.iter().map(Vec::as_slice), at);
        let sets = within(self.timeout, request).await?;
        let mut found: Vec<_> = sets.into_iter().flat_map(|set| set.changes).collect();
        Ok(keys.map(|key| Some(found.iter_mut().find(|it| it.0.0 == key)?.1.take()?.0)))
    }

    pub async fn account(&self, account: AccountId, at: Option<Hash>) -> Result<Account> {
        let [stored] = self.storage([account_key(account)], at).await?;
        self.read_account(stored)
    }

    fn read_account(&self, stored: Option<Vec<u8>>) -> Result<Account> {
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
    ) -> Result<DryRun<T>> {
        match self.rules().balance_width {
            BalanceWidth::U64 => {
                self.call_runtime(name, input, at).await.map(DryRun::<T, u64>::widen)
            }
            BalanceWidth::U128 => self.call_runtime(name, input, at).await,
        }
    }

    /// The fee for `ref_time` alone. Some chains charge far more for proof size, which
    /// [`weight_fee`](Self::weight_fee) counts.
    pub async fn fee(&self, ref_time: u64) -> Result<Balance> {
        self.weight_fee(Weight::from_parts(ref_time, 0)).await
    }

    /// The fee for `weight`, without a transaction's base and length.
    pub async fn weight_fee(&self, weight: Weight) -> Result<Balance> {
        // The runtime prices no more than a block's weight, so a larger amount goes in equal parts.
        let most = self.rules().max_extrinsic;
        let parts = (weight.ref_time().div_ceil(most.ref_time().max(1)))
            .max(weight.proof_size().div_ceil(most.proof_size().max(1)))
            .max(1);
        let input = (weight / parts).encode();
        let name = "TransactionPaymentApi_query_weight_to_fee";
        let reply = within(self.timeout, self.rpc.state_call(name, Some(&input), None)).await?;
        Ok(self.rules().balance_width.read(&reply)?.saturating_mul(parts.into()))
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
        let trial: DryRun<Returned> = self.call_contracts("ContractsApi_call", &input, at).await?;
        Ok(Execution {
            reverted: trial.result.as_ref().is_ok_and(Returned::did_revert),
            output: trial.result.map(|it| it.data).map_err(|error| self.explain(error)),
            events: Vec::new(),
            cost: Cost::new(trial.gas_consumed + CALL_OVERHEAD, trial.deposit),
            gas_required: trial.gas_required,
        })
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

    /// All about a choice, from a Choice contract of any age.
    pub async fn race(
        &self,
        reader: AccountId,
        contract: AccountId,
        id: ChoiceId,
        at: Option<Hash>,
    ) -> Result<Race> {
        let read = self.dry_run(&Request::new(reader, contract, race::race(id)), at).await?;
        match read.reply_if_known::<race::Result<Race>>()? {
            Some(race) => Ok(race?),
            None => Ok(Race::new(self.read(reader, contract, choice::state(id), at).await??)),
        }
    }

    /// `wasm` by its hash if the chain has it, which saves the fee and deposit of an upload.
    pub async fn code(&self, wasm: &[u8]) -> Result<Code> {
        let hash = hashing::blake2_256(wasm);
        let known = [&key("Contracts", "CodeInfoOf")[..], &hash].concat();
        let [info] = self.storage([known], None).await?;
        Ok(info.map_or_else(|| Code::Upload(wasm.to_vec()), |_| Code::Existing(hash.into())))
    }

    /// The hash of a contract's code, or `None` if there is no contract at that address.
    pub async fn code_hash(&self, contract: AccountId) -> Result<Option<Hash>> {
        let map = key("Contracts", "ContractInfoOf");
        let entry = [&map[..], &hashing::twox_64(&contract.0), &contract.0].concat();
        let [info] = self.storage([entry], None).await?;
        // The record begins with the id of the contract's storage.
        info.map(|bytes| Ok(decode::<(Vec<u8>, [u8; 32])>(&bytes)?.1.into())).transpose()
    }

    pub(crate) async fn dry_instantiate(
        &self,
        origin: AccountId,
        code: &Code,
        data: &[u8],
        salt: &[u8],
    ) -> Result<DryRun<Instantiated>> {
        let limits = (None::<Weight>, None::<Balance>);
        let value = self.rules().balance_width.amount(0)?;
        let input = (origin, value, limits, code, data, salt).encode();
        self.call_contracts("ContractsApi_instantiate", &input, None).await
    }

    pub(crate) fn explain(&self, error: DispatchError) -> Failure {
        self.runtimes.current().explain(error)
    }

    /// The rules of the runtime that transactions are signed for.
    pub fn rules(&self) -> Rules {
        self.runtimes.current().rules
    }

    /// Signs for the best block's runtime from now on, which is the one that the pool asks.
    pub async fn follow_upgrade(&self) -> Result<()> {
        let best = self.best_hash().await?;
        let version = within(self.timeout, self.rpc.state_get_runtime_version(Some(best))).await?;
        let runtime = match self.runtimes.with_version(version.spec_version) {
            Some(runtime) => runtime,
            None => self.runtimes.load(best, self.timeout).await?,
        };
        self.runtimes.set_current(runtime);
        Ok(())
    }

    /// The runtime that made `block`. The block that brings an upgrade is made by the old one.
    /// `last` is its `System::LastRuntimeUpgrade`.
    async fn runtime_of(&self, block: Hash, last: Option<Vec<u8>>) -> Result<Arc<Runtime>> {
        let version = last.map(|bytes| decode::<Compact<u32>>(&bytes)).transpose()?;
        if let Some(runtime) = version.and_then(|version| self.runtimes.with_version(version.0)) {
            return Ok(runtime);
        }
        let header = within(self.timeout, self.rpc.chain_get_header(Some(block))).await?;
        let header = header.ok_or_else(|| failed(format!("it has no block {block}")))?;
        let parent = if header.number == 0 { block } else { header.parent_hash };
        self.runtimes.load(parent, self.timeout).await
    }
}
