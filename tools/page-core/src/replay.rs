//! The code that explains an agreement reads a chain as it goes, and Wasm cannot wait for a node. A
//! [`Replay`] gives it the replies that the page already has, and notes each read that is missing.

use crate::{
    request::{Bytes, ChainFacts},
    wire::{Writer, to_hex},
};
use deferred_choice_agreement::messages;
use deferred_choice_client::{
    AddressFormat, Error, Execution, Failure, Reader, Request, Result, Token, call_deposit,
};
use deferred_choice_interfaces::{AccountId, Balance, choice, custody, oracle, race, series};
use deferred_choice_view::{releases::CodeHash, soundness::Inspector};
use serde::Serialize;
use std::collections::BTreeMap;

#[derive(Serialize)]
pub struct Read {
    key: String,
    lifetime: Lifetime,
    contract: String,
    #[serde(flatten)]
    kind: Kind,
}

#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
enum Kind {
    Call { origin: String, data: String },
    Code,
}

/// How long the page may keep a reply. A public node allows one request a second.
#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
enum Lifetime {
    Constant,
    /// About a minute.
    Slow,
    Block,
}

impl Lifetime {
    fn of(data: &[u8]) -> Self {
        let is = |call: &Vec<u8>| call.get(..4) == data.get(..4);
        // An oracle's custody changes with its first price, but it never becomes a vault.
        let constant = [
            messages::settings().data,
            messages::terms([0; 32], 0).data,
            custody::custody().data,
            series::call_deposit().data,
            choice::names(0).data,
            race::allows_preferences(0).data,
        ];
        let slow = [
            oracle::describe().data,
            oracle::freshness().data,
            oracle::head().data,
            oracle::samples(0).data,
        ];
        if constant.iter().any(is) {
            Self::Constant
        } else if slow.iter().any(is) {
            Self::Slow
        } else {
            Self::Block
        }
    }
}

pub struct Replay {
    pub writer: Writer,
    call_deposit: Balance,
    replies: BTreeMap<String, Option<Bytes>>,
    /// While there is any, what was worked out may rest on a failed read, and must be dropped.
    pub missing: Vec<Read>,
}

impl Replay {
    pub fn new(facts: &ChainFacts, replies: BTreeMap<String, Option<Bytes>>) -> Self {
        let token = Token::read(facts.token_symbol.as_ref(), facts.token_decimals.as_ref());
        Self {
            writer: Writer { token, addresses: AddressFormat(facts.ss58_prefix) },
            call_deposit: call_deposit(facts.deposit_per_item.0, facts.deposit_per_byte.0),
            replies,
            missing: Vec::new(),
        }
    }

    fn reply(
        &mut self,
        contract: AccountId,
        lifetime: Lifetime,
        kind: Kind,
    ) -> Result<Option<Vec<u8>>> {
        let contract = to_hex(contract.0);
        let key = match &kind {
            Kind::Call { origin, data } => format!("{contract} {data} {origin}"),
            Kind::Code => contract.clone(),
        };
        if let Some(reply) = self.replies.get(&key) {
            return Ok(reply.as_ref().map(|bytes| bytes.0.clone()));
        }
        if self.missing.iter().all(|read| read.key != key) {
            self.missing.push(Read { key, lifetime, contract, kind });
        }
        Err(Error::Node("it has not been asked yet".into()))
    }
}

impl Reader for Replay {
    fn try_call(&mut self, request: &Request) -> Result<Execution> {
        let call = Kind::Call { origin: to_hex(request.origin.0), data: to_hex(&request.data) };
        let reply = self.reply(request.contract, Lifetime::of(&request.data), call)?;
        let (output, (events, cost, gas_required)) =
            (reply.ok_or(Failure::NoContract), Default::default());
        Ok(Execution { output, reverted: false, events, cost, gas_required })
    }

    fn addresses(&self) -> AddressFormat {
        self.writer.addresses
    }
}

impl Inspector for Replay {
    fn code_hash(&mut self, contract: AccountId) -> Result<Option<CodeHash>> {
        let reply = self.reply(contract, Lifetime::Constant, Kind::Code)?;
        reply.map(|hash| hash.try_into().map_err(|_| Error::UnexpectedReply)).transpose()
    }

    fn token(&mut self) -> Result<Token> {
        Ok(self.writer.token.clone())
    }

    fn call_deposit(&mut self) -> Balance {
        self.call_deposit
    }
}
