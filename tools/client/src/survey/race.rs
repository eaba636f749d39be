//! A race cannot be dry-run on a chain that does not have our contracts yet. So a usual race is
//! measured on the embedded chain, and then priced at the real chain's rates.

use super::{Price, Work};
use crate::{
    Chain, Cost, Embedded, Node, OracleSetup, Request, Result, Weight,
    node::{Rules, Transaction},
    pallet::CALL_OVERHEAD,
};
use deferred_choice_interfaces::{
    AccountId, Balance, Condition, Rule,
    choice::{self, Definition, EventDefinition, EventKind, Watch},
    oracle::{self, Variant},
};
use deferred_choice_runtime::{DEPOSIT_PER_BYTE, DEPOSIT_PER_ITEM};

const TIMER_MS: u64 = 60_000;

pub(super) async fn prices(node: &Node) -> Result<Vec<Price>> {
    let mut prices = Vec::new();
    for (work, calls) in race()? {
        let mut price = Price { work, fee: 0, deposit: 0 };
        for (request, cost) in calls {
            let gas = Weight::from_parts(cost.ref_time, cost.proof_size) - CALL_OVERHEAD;
            let call = Transaction::Calls(vec![Request { gas_limit: Some(gas), ..request }]);
            price.fee = price.fee.saturating_add(node.quote(&call).await?);
            price.deposit = price.deposit.saturating_add(deposit_at(&node.rules(), cost));
        }
        prices.push(price);
    }
    Ok(prices)
}

type Measured = (Request, Cost);

/// Runs on the embedded chain, because a dry run cannot call what another has deployed.
fn race() -> Result<[(Work, Vec<Measured>); 2]> {
    let mut chain = Embedded::default();
    let user = chain.account("user")?;
    let contract = chain.deploy_choice(user)?;
    let variant = Variant::DEFAULT;
    let oracle: AccountId =
        chain.deploy_oracle(user, &OracleSetup::new(variant.architecture, user))?;
    chain.send(user, oracle, oracle::publish(0, None))?.output?;
    let watch = Watch { oracle, variant, condition: Condition::at_least(1) };
    let kinds = [
        ("message", EventKind::Message { sender: None }),
        ("timer", EventKind::TimerAfter(TIMER_MS)),
        ("condition", EventKind::Condition(watch)),
    ];
    let events = kinds.map(|(name, kind)| EventDefinition { name: name.into(), kind }).into();
    let race = Definition { events, rule: Rule::TransactionDriven, listener: None, timeout: None };
    let mut later = |data| -> Result<Measured> {
        chain.advance_to(chain.time() + 2 * TIMER_MS)?;
        let request = Request::raw(user, contract, data);
        let cost = chain.execute(&request)?.cost;
        Ok((request, cost))
    };
    let start = vec![later(choice::create(&race).data)?, later(choice::activate(0, None).data)?];
    Ok([(Work::Choice, start), (Work::Trigger, vec![later(choice::trigger(0, None).data)?])])
}

/// The embedded chain's deposit at other prices. There an item costs as much as 20,000 bytes,
/// and these calls store far fewer, so the two can be told apart.
fn deposit_at(rules: &Rules, cost: Cost) -> Balance {
    let deposit = Balance::try_from(cost.deposit).unwrap_or(0);
    let (items, bytes) =
        (deposit / DEPOSIT_PER_ITEM, deposit % DEPOSIT_PER_ITEM / DEPOSIT_PER_BYTE);
    items
        .saturating_mul(rules.item_deposit)
        .saturating_add(bytes.saturating_mul(rules.byte_deposit))
}
