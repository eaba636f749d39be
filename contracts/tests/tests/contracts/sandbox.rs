//! drink behind the client's `Chain` interface.

use crate::apps::sign_as_apps;
use deferred_choice_client::{
    Bundle, Chain, Cost, Event, Execution, Failure, Request, Result, Weight,
};
use deferred_choice_interfaces::{AccountId, Balance, Timestamp};
use drink::{
    AccountId32, Sandbox,
    minimal::{MinimalSandbox, RuntimeEvent},
    pallet_contracts::{self, Determinism},
    sandbox_api::prelude::*,
};

const GAS: drink::Weight = drink::Weight::from_parts(1_000_000_000_000, 1 << 30);

#[derive(Default)]
pub struct Drink {
    sandbox: MinimalSandbox,
    time: Timestamp,
    salt: u32,
}

fn id(account: AccountId) -> AccountId32 {
    account.0.into()
}

fn call(sandbox: &mut MinimalSandbox, request: &Request) -> Execution {
    sandbox.reset_events();
    let Request { origin, contract, data, value, gas_limit, deposit_limit } = request.clone();
    let gas = gas_limit.map_or(GAS, |it| drink::Weight::from_parts(it.ref_time(), it.proof_size()));
    let result = sandbox.call_contract(
        id(contract),
        value,
        data,
        id(origin),
        gas,
        deposit_limit,
        Determinism::Enforced,
    );
    let deposit = match result.storage_deposit {
        pallet_contracts::StorageDeposit::Charge(amount) => amount as i128,
        pallet_contracts::StorageDeposit::Refund(amount) => -(amount as i128),
    };
    let events = sandbox.events().into_iter().filter_map(|record| match record.event {
        RuntimeEvent::Contracts(pallet_contracts::Event::ContractEmitted { contract, data }) => {
            Some(Event::new(
                AccountId(contract.into()),
                record.topics.first().map(|it| &it.0),
                data,
            ))
        }
        _ => None,
    });
    Execution {
        reverted: result.result.as_ref().is_ok_and(|it| it.did_revert()),
        output: result.result.map(|it| it.data).map_err(|error| Failure::named(error.into())),
        events: events.collect(),
        // drink's weights and deposits are not the node's, so they serve only as its own limits.
        cost: Cost { deposit, ..Cost::default() },
        gas_required: Weight::from_parts(
            result.gas_required.ref_time(),
            result.gas_required.proof_size(),
        ),
    }
}

impl Drink {
    pub fn balance(&mut self, account: AccountId) -> Balance {
        self.sandbox.free_balance(&id(account))
    }
}

impl Chain for Drink {
    fn account(&mut self, name: &str) -> Result<AccountId> {
        let mut account = AccountId([0; 32]);
        account.0[..name.len()].copy_from_slice(name.as_bytes());
        if self.balance(account) == 0 {
            self.sandbox.mint_into(&id(account), 1 << 70).unwrap();
        }
        Ok(account)
    }

    fn time(&self) -> Timestamp {
        self.time
    }

    /// A new block would put drink's clock back on the wall clock, so only the time moves.
    fn advance_to(&mut self, time: Timestamp) -> Result<()> {
        self.time = time;
        self.sandbox.set_timestamp(time);
        Ok(())
    }

    fn instantiate(
        &mut self,
        origin: AccountId,
        bundle: &Bundle,
        data: &[u8],
    ) -> Result<Result<(AccountId, Cost), Vec<u8>>> {
        self.salt += 1;
        let salt = self.salt.to_le_bytes().into();
        let outcome = self.sandbox.deploy_contract(
            bundle.code.clone(),
            0,
            data.into(),
            salt,
            id(origin),
            GAS,
            None,
        );
        let made = outcome.result.map_err(|error| Failure::named(error.into()))?;
        Ok(match made.result.did_revert() {
            true => Err(made.result.data),
            false => Ok((AccountId(made.account_id.into()), Cost::default())),
        })
    }

    fn dry_run(&mut self, request: &Request) -> Result<Execution> {
        Ok(self.sandbox.dry_run(|sandbox| call(sandbox, request)))
    }

    fn execute(&mut self, request: &Request) -> Result<Execution> {
        let dry_run = self.dry_run(request)?;
        Ok(sign_as_apps(request, &dry_run, |signed| call(&mut self.sandbox, signed)))
    }
}
