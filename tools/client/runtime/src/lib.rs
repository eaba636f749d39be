//! pallet-contracts in this process, charging what substrate-contracts-node charges.
//!
//! A crate of its own, so that debug builds can optimise it. Transactions pay
//! storage deposits but no fees.

mod config;
mod extension;

pub use config::{DEPOSIT_PER_BYTE, DEPOSIT_PER_ITEM, EXISTENTIAL_DEPOSIT};
pub use frame_support::weights::Weight;
pub use pallet_contracts::{
    ContractExecResult, ContractInstantiateResult, ContractResult, StorageDeposit,
};
pub use sp_io::hashing;
pub use sp_runtime::DispatchError;

use config::{Balances, Contracts, Runtime, RuntimeEvent, System};
use frame_support::{
    storage::{TransactionOutcome, with_transaction_unchecked},
    traits::fungible::{Inspect, Mutate},
    weights::constants::ExtrinsicBaseWeight,
};
use pallet_contracts::{Code, CollectEvents, DebugInfo, Determinism, WeightInfo as _};
use sp_runtime::AccountId32;

type Weights = <Runtime as pallet_contracts::Config>::WeightInfo;

pub type Address = [u8; 32];

/// The most that one extrinsic may use.
pub const MAX_GAS: Weight = Weight::from_parts(1_290_000_000_000, u64::MAX / 2);

/// An event that a contract emitted.
pub struct Emitted {
    pub contract: Address,
    pub topics: Vec<[u8; 32]>,
    pub data: Vec<u8>,
}

pub struct Invocation {
    pub origin: Address,
    pub contract: Address,
    pub value: u128,
    pub gas_limit: Weight,
    pub deposit_limit: Option<u128>,
    pub data: Vec<u8>,
}

/// What an extrinsic that calls a contract weighs on top of its gas.
pub fn call_overhead() -> Weight {
    ExtrinsicBaseWeight::get() + Weights::call()
}

/// What an extrinsic that uploads and instantiates code weighs on top of its gas.
pub fn instantiation_overhead(code: &[u8], data: &[u8], salt: &[u8]) -> Weight {
    let [code, data, salt] = [code, data, salt].map(|bytes| bytes.len() as u32);
    ExtrinsicBaseWeight::get() + Weights::instantiate_with_code(code, data, salt)
}

pub struct State(sp_io::TestExternalities);

impl Default for State {
    fn default() -> Self {
        let mut state = sp_io::TestExternalities::new_empty();
        // Block 0 records no events.
        state.execute_with(|| System::set_block_number(1));
        Self(state)
    }
}

impl Clone for State {
    fn clone(&self) -> Self {
        // Nothing is ever committed to the trie, so the changes are the whole state.
        let mut changes = self.0.overlayed_changes().clone();
        let mut copy = sp_io::TestExternalities::new_empty();
        copy.execute_with(|| {
            for (key, entry) in changes.changes_mut() {
                if let Some(value) = entry.value() {
                    sp_io::storage::set(key, value);
                }
            }
            for (entries, contract) in changes.children_mut() {
                for (key, entry) in entries {
                    if let Some(value) = entry.value() {
                        sp_io::default_child_storage::set(contract.storage_key(), key, value);
                    }
                }
            }
        });
        Self(copy)
    }
}

impl State {
    pub fn set_time(&mut self, time_ms: u64) {
        self.0.execute_with(|| pallet_timestamp::Now::<Runtime>::put(time_ms));
    }

    pub fn set_balance(&mut self, account: Address, amount: u128) {
        self.0.execute_with(|| Balances::set_balance(&account.into(), amount));
    }

    /// The free balance, which leaves out storage deposits.
    pub fn balance(&mut self, account: Address) -> u128 {
        self.0.execute_with(|| Balances::balance(&account.into()))
    }

    pub fn instantiate(
        &mut self,
        origin: Address,
        code: &[u8],
        data: &[u8],
        salt: &[u8],
    ) -> ContractInstantiateResult<Address, u128, ()> {
        self.0.execute_with(|| {
            let result = Contracts::bare_instantiate(
                origin.into(),
                0,
                MAX_GAS,
                None,
                Code::Upload(code.to_vec()),
                data.to_vec(),
                salt.to_vec(),
                DebugInfo::Skip,
                CollectEvents::Skip,
            );
            System::reset_events();
            without_events(result, |made| pallet_contracts::InstantiateReturnValue {
                result: made.result,
                account_id: AccountId32::into(made.account_id),
            })
        })
    }

    /// Calls a contract, and keeps the effects only if `keep` says so.
    pub fn call(
        &mut self,
        call: Invocation,
        keep: &dyn Fn(&ContractExecResult<u128, ()>) -> bool,
    ) -> (ContractExecResult<u128, ()>, Vec<Emitted>) {
        self.0.execute_with(|| {
            with_transaction_unchecked(|| {
                let result = Contracts::bare_call(
                    call.origin.into(),
                    call.contract.into(),
                    call.value,
                    call.gas_limit,
                    call.deposit_limit,
                    call.data,
                    DebugInfo::Skip,
                    CollectEvents::Skip,
                    Determinism::Enforced,
                );
                let outcome = (without_events(result, |returned| returned), take_events());
                if outcome.0.result.is_ok() && keep(&outcome.0) {
                    TransactionOutcome::Commit(outcome)
                } else {
                    TransactionOutcome::Rollback(outcome)
                }
            })
        })
    }
}

fn without_events<A, B, E>(
    from: ContractResult<Result<A, DispatchError>, u128, E>,
    convert: impl FnOnce(A) -> B,
) -> ContractResult<Result<B, DispatchError>, u128, ()> {
    let ContractResult { gas_consumed, gas_required, storage_deposit, debug_message, .. } = from;
    let result = from.result.map(convert);
    ContractResult {
        gas_consumed,
        gas_required,
        storage_deposit,
        debug_message,
        result,
        events: None,
    }
}

fn take_events() -> Vec<Emitted> {
    let mut emitted = Vec::new();
    for record in System::read_events_no_consensus() {
        if let RuntimeEvent::Contracts(pallet_contracts::Event::ContractEmitted {
            contract,
            data,
        }) = record.event
        {
            let topics = record.topics.into_iter().map(|topic| topic.0).collect();
            emitted.push(Emitted { contract: contract.into(), topics, data });
        }
    }
    System::reset_events();
    emitted
}
