//! What the usual transactions cost on one chain.

use crate::{
    Bundle, Chain, Cost, Embedded, Node, OracleSetup, Request, Result, Weight,
    node::{Rules, Transaction},
};
use deferred_choice_interfaces::{
    AccountId, Balance, Condition, Rule,
    choice::{self, Definition, EventDefinition, EventKind, Watch},
    oracle::{self, Architecture, Variant},
};
use deferred_choice_runtime::{DEPOSIT_PER_BYTE, DEPOSIT_PER_ITEM, call_overhead};

const TIMER_MS: u64 = 60_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Work {
    DeployChoice,
    /// All three asynchronous architectures have one contract.
    DeployOracle(Architecture),
    /// Creating and activating a race of a message, a timer and a condition on an on-chain history.
    Choice,
    /// The trigger that decides that race.
    Trigger,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Price {
    pub work: Work,
    pub fee: Balance,
    pub deposit: Balance,
}

/// A deployment is left out if no account that we found could pay for its dry run.
pub(super) async fn ask(node: &Node) -> Result<Vec<Price>> {
    let mut prices = Vec::new();
    if let Some(payer) = node.rich_account().await? {
        let constructor = choice::new::with_call_deposit(node.rules().call_deposit());
        let mut deployments = vec![(Work::DeployChoice, Bundle::choice(), constructor.data)];
        for kind in [Architecture::Storage, Architecture::OnchainHistory, Architecture::PubSub] {
            let data = OracleSetup::new(kind, payer).constructor().data;
            deployments.push((Work::DeployOracle(kind), Bundle::oracle(kind), data));
        }
        for (work, bundle, data) in deployments {
            // As long as a deployment's, and no nonce.
            let (code, salt) = (node.code(&bundle.code).await?, u64::MAX.to_le_bytes().to_vec());
            let trial = node.dry_instantiate(payer, &code, &data, &salt).await?;
            if trial.result.is_ok() {
                let gas_limit = trial.gas_consumed;
                let fee =
                    node.quote(&Transaction::Instantiate { code, data, salt, gas_limit }).await?;
                prices.push(Price { work, fee, deposit: trial.storage_deposit.charge_or_zero() });
            }
        }
    }
    for (work, calls) in race()? {
        let mut price = Price { work, fee: 0, deposit: 0 };
        for (request, cost) in calls {
            let gas = Weight::from_parts(cost.ref_time, cost.proof_size) - call_overhead();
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
