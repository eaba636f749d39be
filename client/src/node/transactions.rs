//! Signing and submitting, always with an explicit nonce.

use super::{Block, Hash, Node, Outcome, Rules, failed, within};
use crate::{Error, Keypair, Request, Result};
use deferred_choice_interfaces::{AccountId, Balance};
use deferred_choice_runtime::{Weight, hashing};
use std::time::Duration;
use subxt::{
    config::DefaultExtrinsicParamsBuilder,
    dynamic::Value,
    ext::scale_value::Composite,
    rpcs::{self, methods::legacy::TransactionStatus},
    utils::AccountId32,
};

/// A burst on a node that seals a block for each transaction outruns the usual 32.
const MORTALITY_BLOCKS: u64 = 1024;

const INCLUSION_TIMEOUT: Duration = Duration::from_secs(120);

/// What a transaction does. A gas limit is cut to the most that the chain allows.
pub enum Action<'a> {
    Call {
        request: &'a Request,
        gas_limit: Weight,
    },
    Instantiate {
        code: &'a [u8],
        data: &'a [u8],
        salt: &'a [u8],
        gas_limit: Weight,
    },
    Transfer {
        to: AccountId,
        amount: Balance,
    },
    /// Several actions in one transaction, all or none. The chain needs pallet-utility.
    Batch(&'a [Action<'a>]),
    /// Does nothing, but makes an idle development node seal a block and move its clock.
    Nudge,
}

pub struct Signed {
    pub hash: Hash,
    bytes: Vec<u8>,
}

impl<'a> Action<'a> {
    /// A call with its own gas limit, or else the most that an extrinsic may have.
    pub fn call(request: &'a Request) -> Self {
        Self::Call { request, gas_limit: request.gas_limit.unwrap_or(Weight::MAX) }
    }

    fn payload(&self, rules: &Rules) -> (&'static str, &'static str, Vec<Value>) {
        let account = |id: &AccountId| Value::unnamed_variant("Id", [Value::from_bytes(id.0)]);
        let weight = |weight: &Weight| {
            let weight = (*weight).min(rules.max_gas());
            Value::named_composite([
                ("ref_time", Value::u128(weight.ref_time().into())),
                ("proof_size", Value::u128(weight.proof_size().into())),
            ])
        };
        let limit = |limit: Option<Balance>| {
            let limit = limit.map(|limit| Value::u128(limit.min(rules.balance_width.max())));
            Value::unnamed_variant(if limit.is_some() { "Some" } else { "None" }, limit)
        };
        match self {
            Self::Call { request, gas_limit } => {
                let (to, value) = (account(&request.contract), Value::u128(request.value));
                let data = Value::from_bytes(&request.data);
                let limits = (weight(gas_limit), limit(request.deposit_limit));
                ("Contracts", "call", vec![to, value, limits.0, limits.1, data])
            }
            Self::Instantiate { code, data, salt, gas_limit } => {
                let mut fields = vec![Value::u128(0), weight(gas_limit), limit(None)];
                fields.extend([code, data, salt].map(Value::from_bytes));
                ("Contracts", "instantiate_with_code", fields)
            }
            Self::Transfer { to, amount } => {
                ("Balances", "transfer_keep_alive", vec![account(to), Value::u128(*amount)])
            }
            Self::Batch(actions) => {
                let calls = actions.iter().map(|action| action.payload(rules)).map(
                    |(pallet, name, fields)| {
                        Value::unnamed_variant(pallet, [Value::unnamed_variant(name, fields)])
                    },
                );
                ("Utility", "batch_all", vec![Value::unnamed_composite(calls)])
            }
            Self::Nudge => ("System", "remark", vec![Value::from_bytes([])]),
        }
    }
}

/// Tells the pool's "no" from a broken connection.
fn classify(error: rpcs::Error) -> Error {
    match error {
        rpcs::Error::User(refusal) => {
            let detail = refusal.data.as_ref().map_or("", |data| data.get().trim_matches('"'));
            Error::Rejected(format!("{} {detail}", refusal.message).trim_end().to_owned())
        }
        other => failed(other),
    }
}

impl Node {
    /// The next free nonce, counting transactions that wait in the pool.
    pub async fn next_nonce(&self, account: AccountId) -> Result<u64> {
        within(self.timeout, self.rpc.system_account_next_index(&AccountId32(account.0))).await
    }

    /// Signs a transaction that stays valid for 1,024 blocks after `anchor`.
    pub fn sign(
        &self,
        key: &Keypair,
        action: &Action,
        nonce: u64,
        anchor: Block,
    ) -> Result<Signed> {
        let runtime = self.runtimes.current();
        let (pallet, name, fields) = action.payload(&runtime.rules);
        let payload = subxt::dynamic::tx(pallet, name, Composite::unnamed(fields));
        let parameters = DefaultExtrinsicParamsBuilder::new()
            .nonce(nonce)
            .mortal_from_unchecked(MORTALITY_BLOCKS, anchor.number, anchor.hash)
            .build();
        let signable = runtime.api.tx().create_signable_offline(&payload, parameters);
        let bytes = signable.and_then(|mut it| it.sign(key)).map_err(failed)?.into_encoded();
        Ok(Signed { hash: hashing::blake2_256(&bytes).into(), bytes })
    }

    async fn offer<T>(&self, request: impl Future<Output = Result<T, rpcs::Error>>) -> Result<T> {
        let answered = tokio::time::timeout(self.timeout, request).await;
        answered.map_err(|_| Error::Timeout(self.timeout))?.map_err(classify)
    }

    /// Hands a transaction to the pool.
    pub async fn submit(&self, signed: &Signed) -> Result<()> {
        self.offer(self.rpc.author_submit_extrinsic(&signed.bytes)).await.map(drop)
    }

    /// Submits a transaction and waits until it is in a block, which may not be final yet.
    pub async fn include(&self, signed: &Signed) -> Result<(Block, Outcome)> {
        use TransactionStatus::*;
        let mut statuses =
            self.offer(self.rpc.author_submit_and_watch_extrinsic(&signed.bytes)).await?;
        let block = loop {
            let next = within(INCLUSION_TIMEOUT, async { statuses.next().await.transpose() });
            match next.await? {
                Some(InBlock(block) | Finalized(block)) => break block,
                Some(Future | Ready | Broadcast(_) | Retracted(_)) => {}
                Some(Usurped(_)) => return Err(Error::Rejected("its nonce was used".into())),
                _ => return Err(Error::Rejected("it was dropped from the pool".into())),
            }
        };
        let (hashes, events) = (self.extrinsics(block).await?, self.events(block).await?);
        let block = self.block(block).await?;
        let mut outcomes = hashes.into_iter().zip(events.outcomes);
        let found = outcomes.find(|(hash, _)| *hash == signed.hash);
        Ok((block, found.ok_or_else(|| failed("the transaction is missing from its block"))?.1))
    }
}
