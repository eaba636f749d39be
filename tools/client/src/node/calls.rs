//! A transaction must be encoded for the runtime that will take it, within that runtime's limits.
//! These types say what a transaction does, and turn it into the runtime's call.

use super::{Hash, Rules};
use crate::Request;
use deferred_choice_interfaces::{AccountId, Balance};
use scale::Encode;
use sp_weights::Weight;
use subxt::{dynamic::Value, ext::scale_value::Composite, transactions::Payload};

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

/// As an [`Action`], but it owns its parts, so that it can be signed again later.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Transaction {
    /// Each succeeds or fails by itself. More than one needs [`Rules::batching`].
    Calls(Vec<Request>),
    Instantiate {
        code: Code,
        data: Vec<u8>,
        salt: Vec<u8>,
        gas_limit: Weight,
    },
    Transfer {
        to: AccountId,
        amount: Balance,
    },
    Nudge,
}

/// A contract's code, encoded as the pallet's API takes it.
#[derive(Clone, Debug, Encode)]
#[non_exhaustive]
pub enum Code {
    Upload(Vec<u8>),
    /// The hash of code that the chain already has.
    Existing(Hash),
}

pub(super) struct RuntimeCall {
    pub pallet: &'static str,
    pub name: &'static str,
    fields: Vec<Value>,
}

fn account(id: &AccountId) -> Value {
    Value::unnamed_variant("Id", [Value::from_bytes(id.0)])
}

impl Rules {
    /// The value, gas limit and deposit limit that every call to the pallet has.
    fn allowances(&self, value: Balance, gas: Weight, deposit: Option<Balance>) -> Vec<Value> {
        let gas = gas.min(self.max_gas());
        let deposit = deposit.map(|limit| Value::u128(limit.min(self.balance_width.max())));
        vec![
            Value::u128(value),
            Value::named_composite([
                ("ref_time", Value::u128(gas.ref_time().into())),
                ("proof_size", Value::u128(gas.proof_size().into())),
            ]),
            Value::unnamed_variant(if deposit.is_some() { "Some" } else { "None" }, deposit),
        ]
    }
}

impl RuntimeCall {
    fn batch(name: &'static str, calls: impl Iterator<Item = Self>) -> Self {
        let calls = calls.map(|Self { pallet, name, fields }| {
            Value::unnamed_variant(pallet, [Value::unnamed_variant(name, fields)])
        });
        Self { pallet: "Utility", name, fields: vec![Value::unnamed_composite(calls)] }
    }

    pub fn payload(self) -> impl Payload {
        subxt::dynamic::tx(self.pallet, self.name, Composite::unnamed(self.fields))
    }
}

impl<'a> Action<'a> {
    /// A call with its own gas limit, or else the most that an extrinsic may have.
    pub fn call(request: &'a Request) -> Self {
        Self::Call { request, gas_limit: request.gas_limit.unwrap_or(Weight::MAX) }
    }

    pub(super) fn runtime_call(&self, rules: &Rules) -> RuntimeCall {
        let (pallet, name, fields) = match self {
            Self::Call { request, gas_limit } => {
                let mut fields = vec![account(&request.contract)];
                fields.extend(rules.allowances(request.value, *gas_limit, request.deposit_limit));
                fields.push(Value::from_bytes(&request.data));
                ("Contracts", "call", fields)
            }
            Self::Instantiate { code, data, salt, gas_limit } => {
                let mut fields = rules.allowances(0, *gas_limit, None);
                fields.extend([code, data, salt].map(Value::from_bytes));
                ("Contracts", "instantiate_with_code", fields)
            }
            Self::Transfer { to, amount } => {
                ("Balances", "transfer_keep_alive", vec![account(to), Value::u128(*amount)])
            }
            Self::Batch(actions) => {
                let calls = actions.iter().map(|action| action.runtime_call(rules));
                return RuntimeCall::batch("batch_all", calls);
            }
            Self::Nudge => ("System", "remark", vec![Value::from_bytes([])]),
        };
        RuntimeCall { pallet, name, fields }
    }
}

impl Transaction {
    pub(super) fn calls(&self) -> usize {
        match self {
            Self::Calls(requests) => requests.len(),
            Self::Instantiate { .. } | Self::Transfer { .. } | Self::Nudge => 1,
        }
    }

    pub(super) fn runtime_call(&self, rules: &Rules) -> RuntimeCall {
        let call = |request| Action::call(request).runtime_call(rules);
        match self {
            Self::Calls(requests) => match &requests[..] {
                [request] => call(request),
                requests => RuntimeCall::batch("force_batch", requests.iter().map(call)),
            },
            Self::Instantiate { code, data, salt, gas_limit } => {
                let (name, code) = match code {
                    Code::Upload(code) => ("instantiate_with_code", &code[..]),
                    Code::Existing(hash) => ("instantiate", hash.as_bytes()),
                };
                let mut fields = rules.allowances(0, *gas_limit, None);
                fields.extend([code, data, salt].map(Value::from_bytes));
                RuntimeCall { pallet: "Contracts", name, fields }
            }
            &Self::Transfer { to, amount } => Action::Transfer { to, amount }.runtime_call(rules),
            Self::Nudge => Action::Nudge.runtime_call(rules),
        }
    }
}
