//! Metadata does not show whether a chain will take our calls and code, or at what fee. These
//! probes find out through dry runs, which need no key and change nothing.

use super::{
    Batching, Era, Head, Node, Transaction,
    encoding::{failed, key},
    within,
};
use crate::{Failure, Result, keypair, obstacle::Obstacle, pallet::DispatchError};
use deferred_choice_interfaces::{AccountId, Balance};
use scale::{Decode, Encode};
use sp_weights::Weight;

/// Keys are hashes, so the first of them are a fair sample.
const SAMPLED_ACCOUNTS: u32 = 500;

impl Node {
    pub(crate) async fn chain_name(&self) -> Result<String> {
        within(self.timeout, self.rpc.system_chain()).await
    }

    /// What keeps the runtime from dispatching `transaction`, whoever signs it.
    ///
    /// The filter comes before the check of the origin, so an unsigned copy shows it.
    pub(crate) async fn try_dispatch(&self, transaction: &Transaction) -> Result<Option<Obstacle>> {
        let runtime = self.runtimes.current();
        let call = transaction.runtime_call(&runtime.rules);
        let name = format!("{}::{}", call.pallet, call.name);
        let unsigned = runtime.api.tx().create_v4_unsigned(&call.payload());
        let extrinsic = match unsigned.map_err(failed).and_then(|it| {
            self.sign_with_dummy_key(transaction)?;
            Ok(it.into_encoded())
        }) {
            Ok(extrinsic) => extrinsic,
            Err(cause) => return Ok(Some(Obstacle::Unsignable { name, cause: cause.to_string() })),
        };
        let applied: Result<Result<(), DispatchError>, ()> =
            self.call_runtime("BlockBuilder_apply_extrinsic", &extrinsic, None).await?;
        let failure = applied.ok().and_then(Result::err).map(|error| runtime.explain(error));
        Ok((failure == Some(Failure::named("CallFiltered"))).then_some(Obstacle::Filtered { name }))
    }

    /// As in the [rules](Self::rules), unless the runtime filters batches out.
    pub async fn batching(&self) -> Batching {
        match self.try_dispatch(&Transaction::Calls(Vec::new())).await {
            Ok(Some(_)) => Batching::Missing,
            _ => self.rules().batching,
        }
    }

    /// Why the pallet would not store `wasm`, other than for want of money.
    pub(crate) async fn try_upload(&self, wasm: &[u8]) -> Result<Option<Failure>> {
        const DETERMINISTIC: u8 = 0;
        let input = ([1u8; 32], wasm, None::<Balance>, DETERMINISTIC).encode();
        let stored: Result<(), DispatchError> =
            self.call_runtime("ContractsApi_upload_code", &input, None).await?;
        Ok(stored.err().map(|error| self.explain(error)).filter(|it| *it != Failure::NoFunds))
    }

    fn sign_with_dummy_key(&self, transaction: &Transaction) -> Result<Vec<u8>> {
        let era = Era { first: Head::new(0, self.genesis), blocks: self.rules().longest_era };
        Ok(self.sign_in(era, &keypair("//Nobody")?, transaction, 0, 0)?.bytes)
    }

    /// Today's whole fee for a transaction that uses all of its gas.
    pub(crate) async fn quote(&self, transaction: &Transaction) -> Result<Balance> {
        let mut input = self.sign_with_dummy_key(transaction)?;
        (input.len() as u32).encode_to(&mut input);
        let request = self.rpc.state_call("TransactionPaymentApi_query_info", Some(&input), None);
        let reply = within(self.timeout, request).await?;
        let mut rest = &reply[..];
        <(Weight, u8)>::decode(&mut rest).map_err(failed)?;
        self.rules().balance_width.read(rest)
    }

    /// The richest of a sample of accounts. A dry run needs an origin that can pay its deposits,
    /// but not that account's key.
    pub(crate) async fn rich_account(&self) -> Result<Option<AccountId>> {
        let prefix = key("System", "Account");
        let listing = self.rpc.state_get_keys_paged(&prefix, SAMPLED_ACCOUNTS, None, None);
        let keys = within(self.timeout, listing).await?;
        let reading = self.rpc.state_query_storage_at(keys.iter().map(Vec::as_slice), None);
        let sets = within(self.timeout, reading).await?;
        let accounts = sets.into_iter().flat_map(|set| set.changes).filter_map(|(key, stored)| {
            let free = self.read_account(stored.map(|bytes| bytes.0)).ok()?.free;
            Some((free, AccountId(*key.last_chunk()?)))
        });
        Ok(accounts.max().map(|(_, account)| account))
    }
}
