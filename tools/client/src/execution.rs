//! The embedded chain and a node describe calls differently. These types give both one form: a
//! [`Request`] goes in, and an [`Execution`] with its output, events and cost comes out.

use crate::{Bundle, Error, Failure, Result, Weight, pallet::Deposit};
use deferred_choice_interfaces::{AccountId, Balance, Call, NamedEvent};
use scale::{Decode, DecodeAll};
use serde::Serialize;
use std::iter::Sum;

#[derive(Clone, Debug)]
pub struct Request {
    pub origin: AccountId,
    pub contract: AccountId,
    pub data: Vec<u8>,
    pub value: Balance,
    /// Without one, the call gets what it needs.
    pub gas_limit: Option<Weight>,
    pub deposit_limit: Option<Balance>,
}

impl Request {
    pub fn new<T>(origin: AccountId, contract: AccountId, call: Call<T>) -> Self {
        Self::raw(origin, contract, call.data)
    }

    /// A call given as its selector and encoded arguments.
    pub fn raw(origin: AccountId, contract: AccountId, data: Vec<u8>) -> Self {
        Self { origin, contract, data, value: 0, gas_limit: None, deposit_limit: None }
    }
}

/// What whole extrinsics cost, their base and dispatch weight included.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Cost {
    pub ref_time: u64,
    pub proof_size: u64,
    /// The net storage deposit. Below zero if more was freed than locked.
    pub deposit: i128,
}

impl Cost {
    pub(crate) fn new(weight: Weight, deposit: Deposit) -> Self {
        let signed = |amount: Balance| i128::try_from(amount).unwrap_or(i128::MAX);
        let deposit = match deposit {
            Deposit::Charge(amount) => signed(amount),
            Deposit::Refund(amount) => -signed(amount),
        };
        Self { ref_time: weight.ref_time(), proof_size: weight.proof_size(), deposit }
    }
}

impl Sum for Cost {
    fn sum<I: Iterator<Item = Self>>(costs: I) -> Self {
        costs.fold(Self::default(), |total, cost| Self {
            ref_time: total.ref_time + cost.ref_time,
            proof_size: total.proof_size + cost.proof_size,
            deposit: total.deposit + cost.deposit,
        })
    }
}

/// An event that a contract emitted. Any contract can emit any event, so check `contract`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Event {
    pub contract: AccountId,
    /// `None` unless it has the signature of one of our events.
    pub name: Option<&'static str>,
    pub data: Vec<u8>,
}

impl Event {
    pub fn new(contract: AccountId, signature: Option<&[u8; 32]>, data: Vec<u8>) -> Self {
        Self { contract, name: signature.and_then(Bundle::event_name), data }
    }

    /// The event's fields, if it is an `E`.
    pub fn decode<E: NamedEvent>(&self) -> Option<E> {
        (self.name == Some(E::NAME)).then(|| E::decode_all(&mut &self.data[..]).ok())?
    }
}

/// The outcome of a call, before its output is decoded.
#[derive(Clone, Debug)]
pub struct Execution {
    /// The contract's output, also if it reverted.
    pub output: Result<Vec<u8>, Failure>,
    pub reverted: bool,
    pub events: Vec<Event>,
    pub cost: Cost,
    /// The least gas limit with which the call has the same result.
    pub gas_required: Weight,
}

#[derive(Clone, Debug)]
pub struct Receipt<T> {
    pub output: T,
    pub events: Vec<Event>,
    pub cost: Cost,
}

impl Execution {
    pub fn succeeded(&self) -> bool {
        self.output.is_ok() && !self.reverted
    }

    pub fn decode<T: Decode>(self) -> Result<Receipt<T>> {
        let output = Call::<T>::decode(&self.output?).ok_or(Error::UnexpectedReply)?;
        Ok(Receipt { output, events: self.events, cost: self.cost })
    }

    /// The reply, or `None` if the contract says that it has no such message.
    pub(crate) fn reply_if_known<T: Decode>(self) -> Result<Option<T>> {
        // ink!'s `Err(LangError::CouldNotReadInput)`.
        const UNKNOWN_MESSAGE: [u8; 2] = [1, 1];
        if self.output.as_ref().is_ok_and(|output| *output == UNKNOWN_MESSAGE) {
            return Ok(None);
        }
        Ok(Some(self.decode()?.output))
    }
}

impl<T> Receipt<T> {
    /// The events of type `E`, from whichever contract.
    pub fn emitted<E: NamedEvent>(&self) -> Vec<E> {
        self.events.iter().filter_map(Event::decode).collect()
    }
}
