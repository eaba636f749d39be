//! A caller that retries must control the nonce, and must tell the pool's refusal from a failing
//! server. These methods sign at a given nonce, submit, and sort the pool's answers.

use super::{
    Action, Block, Era, Hash, Head, Node, Outcome, Transaction, calls::RuntimeCall,
    encoding::failed, within,
};
use crate::{Error, Keypair, Result};
use deferred_choice_interfaces::{AccountId, Balance};
use sp_crypto_hashing as hashing;
use std::{ops::Range, time::Duration};
use subxt::{
    config::DefaultExtrinsicParamsBuilder,
    rpcs::{self, UserError, methods::legacy::TransactionStatus},
    utils::AccountId32,
};

/// A dozen blocks on the slowest chain that we know, whose blocks take 24 s.
pub(crate) const INCLUSION_TIMEOUT: Duration = Duration::from_secs(300);

/// The codes with which a pool says no. Any other error is the server's.
const POOL_CODES: Range<i32> = 1000..2000;
const ALREADY_IMPORTED: i32 = 1013;
const PRIORITY_TOO_LOW: i32 = 1014;

pub struct Signed {
    pub hash: Hash,
    pub(super) bytes: Vec<u8>,
}

pub(super) enum Refusal {
    /// It has this very transaction.
    Known,
    /// It has another with the same nonce.
    Outbid,
    Other(String),
}

fn describe(refusal: &UserError) -> String {
    let detail = refusal.data.as_ref().map_or("", |data| data.get().trim_matches('"'));
    format!("{} {detail}", refusal.message).trim_end().to_owned()
}

impl Node {
    /// The next free nonce, counting transactions that wait in the pool.
    pub async fn next_nonce(&self, account: AccountId) -> Result<u64> {
        within(self.timeout, self.rpc.system_account_next_index(&AccountId32(account.0))).await
    }

    /// Signs a transaction that stays valid for up to 1,024 blocks after `anchor`, which can be
    /// hours. A [`Flight`](super::Flight) signs for minutes.
    pub fn sign(
        &self,
        key: &Keypair,
        action: &Action,
        nonce: u64,
        anchor: Block,
    ) -> Result<Signed> {
        let rules = self.rules();
        let era = Era { first: Head::new(anchor.number, anchor.hash), blocks: rules.longest_era };
        self.sign_call(era, key, action.runtime_call(&rules), nonce, 0)
    }

    pub(super) fn sign_in(
        &self,
        era: Era,
        key: &Keypair,
        transaction: &Transaction,
        nonce: u64,
        tip: Balance,
    ) -> Result<Signed> {
        self.sign_call(era, key, transaction.runtime_call(&self.rules()), nonce, tip)
    }

    fn sign_call(
        &self,
        era: Era,
        key: &Keypair,
        call: RuntimeCall,
        nonce: u64,
        tip: Balance,
    ) -> Result<Signed> {
        let parameters = DefaultExtrinsicParamsBuilder::new()
            .nonce(nonce)
            .tip(tip)
            .mortal_from_unchecked(era.blocks, era.first.number, era.first.hash)
            .build();
        let (runtime, payload) = (self.runtimes.current(), call.payload());
        let signable = runtime.api.tx().create_signable_offline(&payload, parameters);
        let bytes = signable.and_then(|mut it| it.sign(key)).map_err(failed)?.into_encoded();
        Ok(Signed { hash: hashing::blake2_256(&bytes).into(), bytes })
    }

    /// Tells the pool's "no" from a failing server or connection.
    async fn ask_pool<T>(
        &self,
        request: impl Future<Output = Result<T, rpcs::Error>>,
    ) -> Result<Result<T, UserError>> {
        let sorted = async {
            match request.await {
                Err(rpcs::Error::User(no)) if POOL_CODES.contains(&no.code) => Ok(Err(no)),
                reply => reply.map(Ok),
            }
        };
        within(self.timeout, sorted).await
    }

    pub(super) async fn offer(&self, signed: &Signed) -> Result<Result<(), Refusal>> {
        let reply = self.ask_pool(self.rpc.author_submit_extrinsic(&signed.bytes)).await?;
        Ok(reply.map(drop).map_err(|refusal| match refusal.code {
            ALREADY_IMPORTED => Refusal::Known,
            PRIORITY_TOO_LOW => Refusal::Outbid,
            _ => Refusal::Other(describe(&refusal)),
        }))
    }

    /// Hands a transaction to the pool.
    pub async fn submit(&self, signed: &Signed) -> Result<()> {
        let reply = self.ask_pool(self.rpc.author_submit_extrinsic(&signed.bytes)).await?;
        reply.map(drop).map_err(|refusal| Error::Rejected(describe(&refusal)))
    }

    /// Submits a transaction and waits until it is in a block, which may not be final yet.
    pub async fn include(&self, signed: &Signed) -> Result<(Block, Outcome)> {
        use TransactionStatus::*;
        let watched = self.ask_pool(self.rpc.author_submit_and_watch_extrinsic(&signed.bytes));
        let mut statuses = watched.await?.map_err(|refusal| Error::Rejected(describe(&refusal)))?;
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
