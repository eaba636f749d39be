//! Money must not go into a contract with other code, or with settings that cheat. This runs the
//! checks that the web page runs too, and refuses to go on if one fails.

use crate::live::reading::{AtBlock, style};
use anyhow::{Context, Result, ensure};
use deferred_choice_agreement::{
    Number,
    messages::{self, Settings},
};
use deferred_choice_client::{Chain, Live, Token};
use deferred_choice_interfaces::AccountId;
pub use deferred_choice_view::show_hash;
use deferred_choice_view::soundness::{self, Check};

pub fn settings(chain: &mut Live, contract: AccountId) -> Result<Settings> {
    let read = chain.read(contract, contract, messages::settings());
    read.context("cannot read the settings of the Agreement contract")
}

fn faults(chain: &Live, checks: &[Check]) -> Result<Vec<String>> {
    let faults = checks.iter().filter_map(Check::fault);
    faults.map(|fault| Ok(style(chain)?.write(fault))).collect()
}

/// What makes a Choice contract unfit to decide the races of agreements.
pub fn faults_of_choice(chain: &mut Live, choice: AccountId) -> Result<Vec<String>> {
    faults(chain, &soundness::choice_for_agreements(&mut AtBlock::best(chain), choice)?)
}

/// What makes an Agreement contract with these settings unfit to hold money.
pub fn faults_of_contract(
    chain: &mut Live,
    contract: AccountId,
    settings: Settings,
) -> Result<Vec<String>> {
    let reader = &mut AtBlock::best(chain);
    let mut checks = vec![soundness::agreement_code(reader, contract)?];
    checks.extend(soundness::settings(reader, settings)?);
    faults(chain, &checks)
}

/// Fails if the contract cannot count in the chain's token.
pub fn require_countable(token: &Token) -> Result<()> {
    let (decimals, most) = (token.decimals, Number::DECIMALS);
    ensure!(
        decimals <= most,
        "this chain's token has {decimals} decimals, and an agreement counts {most} at most"
    );
    Ok(())
}

/// Fails if there is a fault.
pub fn refuse(faults: &[String]) -> Result<()> {
    ensure!(faults.is_empty(), "nothing was sent, because {}", faults.join("; and "));
    Ok(())
}
