//! Simulations and tests need the real contracts without waiting for a node. [`Embedded`] runs them
//! in this process, on a chain whose clock moves only when it is told to.

use crate::{
    Bundle, Chain, Cost, Event, Execution, Failure, Request, Result,
    pallet::{CALL_OVERHEAD, Deposit},
};
use deferred_choice_interfaces::{AccountId, Balance, Timestamp};
use deferred_choice_runtime::{
    ContractExecResult, DispatchError, Invocation, MAX_GAS, State, StorageDeposit, hashing,
};
use std::collections::HashSet;

#[derive(Clone, Default)]
pub struct Embedded {
    state: State,
    time: Timestamp,
    accounts: HashSet<[u8; 32]>,
    instantiations: u64,
}

fn explain(error: DispatchError) -> Failure {
    Failure::named(error.into())
}

fn deposit(deposit: &StorageDeposit<Balance>) -> Deposit {
    match *deposit {
        StorageDeposit::Charge(amount) => Deposit::Charge(amount),
        StorageDeposit::Refund(amount) => Deposit::Refund(amount),
    }
}

fn execution(result: ContractExecResult<Balance, ()>) -> Execution {
    Execution {
        reverted: result.result.as_ref().is_ok_and(|returned| returned.did_revert()),
        output: result.result.map(|returned| returned.data).map_err(explain),
        events: Vec::new(),
        cost: Cost::new(result.gas_consumed + CALL_OVERHEAD, deposit(&result.storage_deposit)),
        gas_required: result.gas_required,
    }
}

impl Embedded {
    /// What each account starts with.
    pub const ENDOWMENT: Balance = 1 << 80;

    /// How many decimals one whole token has, which is the usual number on a Substrate chain.
    pub const TOKEN_DECIMALS: u8 = 12;

    /// The free balance, which leaves out storage deposits.
    pub fn balance(&mut self, account: AccountId) -> Balance {
        self.state.balance(account.0)
    }

    pub fn set_balance(&mut self, account: AccountId, amount: Balance) {
        self.state.set_balance(account.0, amount);
    }

    fn call(&mut self, request: &Request, keep: &dyn Fn(&Execution) -> bool) -> Execution {
        let invocation = Invocation {
            origin: request.origin.0,
            contract: request.contract.0,
            value: request.value,
            gas_limit: request.gas_limit.unwrap_or(MAX_GAS),
            deposit_limit: request.deposit_limit,
            data: request.data.clone(),
        };
        let (result, emitted) =
            self.state.call(invocation, &|result| keep(&execution(result.clone())));
        let events = emitted
            .into_iter()
            .map(|event| Event::new(event.contract.into(), event.topics.first(), event.data));
        Execution { events: events.collect(), ..execution(result) }
    }
}

impl Chain for Embedded {
    fn account(&mut self, name: &str) -> Result<AccountId> {
        let account = hashing::blake2_256(name.as_bytes());
        if self.accounts.insert(account) {
            self.set_balance(account.into(), Self::ENDOWMENT);
        }
        Ok(account.into())
    }

    fn time(&self) -> Timestamp {
        self.time.max(1)
    }

    fn advance_to(&mut self, time: Timestamp) -> Result<()> {
        self.time = self.time.max(time);
        self.state.set_time(self.time);
        Ok(())
    }

    fn instantiate(
        &mut self,
        origin: AccountId,
        bundle: &Bundle,
        data: &[u8],
    ) -> Result<Result<(AccountId, Cost), Vec<u8>>> {
        self.instantiations += 1;
        let salt = self.instantiations.to_le_bytes();
        let outcome = self.state.instantiate(origin.0, &bundle.code, data, &salt);
        let made = outcome.result.map_err(explain)?;
        if made.result.did_revert() {
            return Ok(Err(made.result.data));
        }
        let overhead = deferred_choice_runtime::instantiation_overhead(&bundle.code, data, &salt);
        let cost = Cost::new(outcome.gas_consumed + overhead, deposit(&outcome.storage_deposit));
        Ok(Ok((made.account_id.into(), cost)))
    }

    fn dry_run(&mut self, request: &Request) -> Result<Execution> {
        Ok(self.call(request, &|_| false))
    }

    fn execute(&mut self, request: &Request) -> Result<Execution> {
        Ok(self.call(request, &|_| true))
    }

    /// One run serves as both the dry run and the transaction.
    fn execute_if(
        &mut self,
        request: &Request,
        approve: &dyn Fn(&Execution) -> bool,
    ) -> Result<Option<Execution>> {
        Ok(Some(self.call(request, approve)).filter(approve))
    }
}
