//! The embedded chain, on which each transaction is signed as Polkadot.js Apps would sign it.

use deferred_choice_client::{Bundle, Chain, Cost, Event, Execution, Request, Result};
use deferred_choice_interfaces::{
    AccountId, Timestamp,
    oracle::events::{Answered, Closed},
};
use std::ops::{Deref, DerefMut};

/// The one exception, which the manual names: the refund for a query that a provider's `answer`
/// closes comes after its callbacks, so they can need more than the net deposit.
fn closes_a_query(execution: &Execution) -> bool {
    let mut answers = execution.events.iter().filter_map(Event::decode::<Answered>);
    let has_closure = execution.events.iter().any(|event| event.decode::<Closed>().is_some());
    answers.any(|it| has_closure || it.served.iter().any(|query| query.next_from.is_none()))
}

/// Runs a request that has no limits with its dry run's gas, and its net deposit as the limit.
/// It must then do just what the dry run did.
pub fn sign_as_apps(
    request: &Request,
    dry_run: &Execution,
    execute: impl FnOnce(&Request) -> Execution,
) -> Execution {
    if !dry_run.succeeded() || request.gas_limit.is_some() || request.deposit_limit.is_some() {
        return execute(request);
    }
    // Apps sets no limit where the dry run shows a refund.
    let deposit_limit = dry_run.cost.deposit.try_into().ok().filter(|_| !closes_a_query(dry_run));
    let signed =
        Request { gas_limit: Some(dry_run.gas_required), deposit_limit, ..request.clone() };
    let execution = execute(&signed);
    assert_eq!(
        (&execution.output, &execution.events),
        (&dry_run.output, &dry_run.events),
        "a call does not do with its dry run's limits: {signed:?}"
    );
    execution
}

#[derive(Default)]
pub struct Embedded {
    chain: deferred_choice_client::Embedded,
    /// Of the last transaction.
    pub last_cost: Cost,
}

impl Deref for Embedded {
    type Target = deferred_choice_client::Embedded;

    fn deref(&self) -> &Self::Target {
        &self.chain
    }
}

impl DerefMut for Embedded {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.chain
    }
}

impl Chain for Embedded {
    fn account(&mut self, name: &str) -> Result<AccountId> {
        self.chain.account(name)
    }

    fn time(&self) -> Timestamp {
        self.chain.time()
    }

    fn advance_to(&mut self, time: Timestamp) -> Result<()> {
        self.chain.advance_to(time)
    }

    fn instantiate(
        &mut self,
        origin: AccountId,
        bundle: &Bundle,
        data: &[u8],
    ) -> Result<Result<(AccountId, Cost), Vec<u8>>> {
        self.chain.instantiate(origin, bundle, data)
    }

    fn dry_run(&mut self, request: &Request) -> Result<Execution> {
        self.chain.dry_run(request)
    }

    fn execute(&mut self, request: &Request) -> Result<Execution> {
        let dry_run = self.chain.dry_run(request)?;
        self.last_cost = dry_run.cost;
        Ok(sign_as_apps(request, &dry_run, |signed| self.chain.execute(signed).unwrap()))
    }
}
