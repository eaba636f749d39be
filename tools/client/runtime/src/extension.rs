//! A chain extension with which a contract spends the balance of whoever called it.
//!
//! Bittensor and Pendulum have such extensions, so our contracts are tested beside one. The
//! controlled node compiles this same file. The function numbers are Pendulum's.

use frame_support::{
    pallet_prelude::{DispatchError, Encode, Get},
    storage::unhashed,
    traits::{
        fungible::{Inspect, Mutate},
        tokens::{Fortitude, Preservation},
    },
};
use pallet_contracts::{
    Config,
    chain_extension::{ChainExtension, Environment, Ext, InitState, RetVal},
};
use sp_runtime::SaturatedConversion;

/// Moves up to `amount` from the contract's caller to `account`.
const TRANSFER: u16 = 1103;
/// Lets `account` take up to `amount` from the contract's caller, at any later time.
const APPROVE: u16 = 1105;
/// Moves up to `amount` from `account`, which has approved that, to the contract.
const TRANSFER_FROM: u16 = 1106;

#[derive(Default)]
pub struct SpendAsCaller;

impl<T: Config> ChainExtension<T> for SpendAsCaller {
    /// Each function takes `(account, amount, may_empty)`. With `may_empty`, it takes the
    /// existential deposit too.
    fn call<E: Ext<T = T>>(
        &mut self,
        environment: Environment<E, InitState>,
    ) -> Result<RetVal, DispatchError> {
        let mut environment = environment.buf_in_buf_out();
        environment.charge_weight(T::DbWeight::get().reads_writes(3, 3))?;
        let (account, amount, may_empty): (T::AccountId, u128, bool) = environment.read_as()?;
        let preservation =
            if may_empty { Preservation::Expendable } else { Preservation::Preserve };
        let caller = environment.ext().caller().account_id()?.clone();
        let contract = environment.ext().address().clone();
        match environment.func_id() {
            TRANSFER => _ = take::<T>(&caller, &account, amount, preservation)?,
            APPROVE => unhashed::put(&(b"allowance", caller, account).encode(), &amount),
            TRANSFER_FROM => {
                let key = (b"allowance", &account, &contract).encode();
                let allowance: u128 = unhashed::get_or_default(&key);
                let taken = take::<T>(&account, &contract, amount.min(allowance), preservation)?;
                unhashed::put(&key, &allowance.saturating_sub(taken));
            }
            _ => return Err(DispatchError::Other("the chain extension has no such function")),
        }
        Ok(RetVal::Converging(0))
    }
}

/// Moves as much as there is, up to `most`, and returns how much that was.
fn take<T: Config>(
    from: &T::AccountId,
    to: &T::AccountId,
    most: u128,
    preservation: Preservation,
) -> Result<u128, DispatchError> {
    if most > 0 && preservation == Preservation::Expendable {
        // Older versions of pallet-balances let an account live on its storage deposit alone.
        frame_system::Pallet::<T>::inc_providers(from);
    }
    let there = T::Currency::reducible_balance(from, preservation, Fortitude::Polite);
    let amount = most.min(there.saturated_into());
    if amount > 0 {
        T::Currency::transfer(from, to, amount.saturated_into(), preservation)?;
    }
    Ok(amount)
}
