//! A winner's actions take effect together or not at all, and none can overdraw a stake.
//!
//! So they are worked out on a copy of the stakes and names, which gives a [`Settlement`]. Only a
//! settlement changes the money of an instance.

use crate::{
    evaluation::{NoValue, Readings, Scope},
    expression::{Expression, PartyIndex},
    instance::{Instance, Payment, PaymentKind},
    terms::{Cause, Effect, Event, Target, TransferKind},
    Number,
};
use alloc::vec::Vec;
use deferred_choice_interfaces::{Balance, Timestamp};

/// What the winning message brought, if the winner is one.
#[derive(Clone, Copy, Default)]
pub struct Brought {
    pub deposit: Balance,
    pub number: Option<Number>,
}

/// What a winner does.
pub struct Settlement {
    pub payments: Vec<Payment>,
    pub next: Target,
    values: Vec<Number>,
    stakes: Vec<Balance>,
}

impl Settlement {
    pub fn work_out(
        instance: &Instance,
        event: &Event,
        (at, brought): (Timestamp, Brought),
        readings: &Readings,
    ) -> Result<Self, NoValue> {
        let mut it = Self {
            payments: Vec::new(),
            next: event.goto.ok_or(NoValue::Failed)?,
            values: instance.values.clone(),
            stakes: instance.parties.iter().map(|party| party.stake).collect(),
        };
        if let Cause::Message { from, deposit, number } = &event.cause {
            if let Some(deposit) = deposit {
                it.pay(PaymentKind::Deposit, *from, deposit.into, brought.deposit);
            }
            if let Some((input, number)) = number.as_ref().zip(brought.number) {
                it.set(input.name, number);
            }
        }
        let Instance { token_decimals, activated_at, .. } = *instance;
        let evaluate = |it: &Self, expression: &Expression| {
            let Self { values, stakes, .. } = it;
            Scope { values, stakes, token_decimals, activated_at, now: at, readings }
                .evaluate(expression)
        };
        for action in &event.actions {
            if let Some(test) = &action.only_if {
                if evaluate(&it, test)? == Number::ZERO {
                    continue;
                }
            }
            match &action.effect {
                Effect::Transfer { kind, amount, from, to } => {
                    let wanted = evaluate(&it, amount)?.to_balance(token_decimals);
                    let stake = it.stakes.get(usize::from(*from)).copied().unwrap_or(0);
                    it.pay(PaymentKind::Transfer(*kind), *from, *to, wanted.min(stake));
                }
                Effect::Set { name, to } => it.set(*name, evaluate(&it, to)?),
                Effect::Goto(target) => {
                    it.next = *target;
                    break;
                }
            }
        }
        Ok(it)
    }

    fn set(&mut self, name: u8, number: Number) {
        if let Some(value) = self.values.get_mut(usize::from(name)) {
            *value = number;
        }
    }

    fn pay(&mut self, kind: PaymentKind, from: PartyIndex, to: PartyIndex, amount: Balance) {
        if amount == 0 {
            return;
        }
        for (party, stake) in (0..=PartyIndex::MAX).zip(&mut self.stakes) {
            if party == from && kind != PaymentKind::Deposit {
                *stake = stake.saturating_sub(amount);
            }
            if party == to && kind != PaymentKind::Transfer(TransferKind::Pay) {
                *stake = stake.saturating_add(amount);
            }
        }
        self.payments.push(Payment { kind, from, to, amount });
    }

    /// Makes it so, and returns the payments.
    pub fn apply(self, instance: &mut Instance) -> Vec<Payment> {
        instance.values = self.values;
        let parties = (0..=PartyIndex::MAX).zip(&mut instance.parties);
        for ((index, party), stake) in parties.zip(self.stakes) {
            party.stake = stake;
            for &Payment { kind, from, to, amount } in &self.payments {
                if kind == PaymentKind::Deposit && from == index {
                    party.deposited = party.deposited.saturating_add(amount);
                }
                if kind == PaymentKind::Transfer(TransferKind::Pay) && to == index {
                    party.received = party.received.saturating_add(amount);
                    party.owed = party.owed.saturating_add(amount);
                }
            }
        }
        self.payments
    }
}
