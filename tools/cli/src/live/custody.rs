//! On some chains, a contract without a vault can be robbed by any contract that it calls. This
//! warns before money goes into one, and adds what a thief has taken so that a payment arrives in
//! full.

use crate::{error::BadArgument, output};
use anyhow::{Result, bail};
use deferred_choice_client::{Chain, Error, Live};
use deferred_choice_interfaces::{
    AccountId, Balance,
    custody::{self, Custody},
};

/// Where a Choice contract or an asynchronous oracle keeps money.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FundsLocation {
    InVault,
    /// In the account that calls other people's code, as the first two releases do.
    Exposed,
}

/// Refuses the address of a vault, which looks like its owner but does nothing.
pub fn funds_location(chain: &mut Live, contract: AccountId) -> Result<FundsLocation> {
    match chain.read(contract, contract, custody::custody()) {
        Ok(Custody::VaultOf { owner }) => {
            let [vault, owner] = [contract, owner].map(|it| chain.address_format().show(it));
            bail!(BadArgument(format!("{vault} is only the vault of {owner}; use that address")))
        }
        Ok(Custody::InVault { .. } | Custody::NoMoney) => Ok(FundsLocation::InVault),
        Err(Error::UnexpectedReply) => Ok(FundsLocation::Exposed),
        Err(error) => Err(error.into()),
    }
}

pub fn warning(chain: &Live, contract: AccountId) -> String {
    format!(
        "{} has no vault, so on Bittensor and Pendulum any contract that it calls can steal the \
         money in it; docs/trust.md says how to move to a new one",
        chain.address_format().show(contract)
    )
}

/// Warns if `amount` is about to go into a contract from which it can be stolen.
pub fn warn_if_exposed(chain: &mut Live, contract: AccountId, amount: Balance) -> Result<()> {
    if amount > 0 && funds_location(chain, contract)? == FundsLocation::Exposed {
        output::warn(warning(chain, contract));
    }
    Ok(())
}

/// What to send so that `amount` joins a budget. A stolen existential deposit is made up first.
pub fn with_refill(chain: &Live, contract: AccountId, amount: Balance) -> Result<Balance> {
    if amount == 0 {
        return Ok(0);
    }
    let stolen = chain.existential_deposit().saturating_sub(chain.balance(contract)?);
    Ok(amount.saturating_add(stolen))
}
