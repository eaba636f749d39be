//! Money kept out of reach of the contracts that we call.
//!
//! On some chains a callee can spend its caller's balance, at once or later through an allowance.
//! So money leaves for the vault in the same call that brought it, before any foreign code runs.
//!
//! A callee may also take its caller's existential deposit. The chain then fills that up from the
//! next money to arrive. Only what reaches the vault is credited, so the pool never pays for it.

use crate::{caller, grant::EVERYTHING, host, require, Env};
use deferred_choice_interfaces::{custody::Custody, AccountId, Balance, Call};

/// The chain refused to move the money, or the vault did.
pub struct TransferFailed;

pub type Result<T> = core::result::Result<T, TransferFailed>;

/// What this contract could spend, which leaves out its existential deposit.
pub fn balance() -> Balance {
    ink::env::balance::<Env>()
}

fn transfer(to: AccountId, amount: Balance) -> Result<()> {
    ink::env::transfer::<Env>(to, amount).map_err(|_| TransferFailed)
}

fn transfer_up_to(to: AccountId, most: Balance) -> Result<Balance> {
    let amount = balance().min(most);
    transfer(to, amount).map(|()| amount)
}

/// Instantiates this contract's code again, with its constructor `vault`. Traps if that fails.
pub fn open_vault() -> Custody {
    Custody::InVault { vault: host::instantiate_own_code(&ink::selector_bytes!("vault")) }
}

/// Moves up to `arrived` from this contract to its vault, and returns how much got there.
pub fn bank(vault: AccountId, arrived: Balance) -> Result<Balance> {
    if arrived == 0 {
        return Ok(0);
    }
    transfer_up_to(vault, arrived)
}

/// Has `vault` pay `to`. `None` if the call did not get through, for want of gas or call depth.
pub fn draw(vault: AccountId, to: AccountId, amount: Balance) -> Option<Result<()>> {
    let data = Call::<()>::new(ink::selector_id!("release"), (to, amount)).data;
    let (reverted, _) = host::call(&vault, 0, EVERYTHING, &data, &mut [0; 8])?;
    Some(require(!reverted, TransferFailed))
}

/// Whether this is a vault, and its owner's code is calling.
///
/// A transaction in the owner's name does not count: that would be a thief who became its proxy.
pub fn is_owners_call(custody: Custody) -> bool {
    custody == Custody::VaultOf { owner: caller() } && !ink::env::caller_is_origin::<Env>()
}

/// The body of the message `release`, once [its caller](is_owners_call) is checked.
pub fn release(to: AccountId, amount: Balance) -> Result<()> {
    transfer(to, amount)
}

/// Gives each of `accounts` one existential deposit out of `brought`, and the caller the rest.
///
/// A transfer of its own would not do, since a thief with an allowance could undo it in between.
pub fn refill(accounts: &[AccountId], brought: Balance) -> Result<()> {
    let (least, mut left) = (ink::env::minimum_balance::<Env>(), brought);
    for account in accounts {
        left = left.checked_sub(least).ok_or(TransferFailed)?;
        transfer(*account, least)?;
    }
    transfer_up_to(caller(), left).map(|_| ())
}
