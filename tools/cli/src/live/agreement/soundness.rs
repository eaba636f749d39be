//! Anyone can deploy a contract that answers like ours, or ours with settings that cheat: a Choice
//! with too small a call deposit blames every oracle, and wrong decimals scale every amount. This
//! finds such faults before money goes in.

use crate::live::connection;
use anyhow::{Context, Result, ensure};
use deferred_choice_agreement::{
    Number,
    messages::{self, Settings},
    terms::TermsHash,
};
use deferred_choice_client::{
    Bundle, Chain, Live, Node,
    node::{Code, Token},
};
use deferred_choice_interfaces::{
    AccountId,
    custody::{self, Custody},
    series,
};

/// The hash by which parties compare terms.
pub fn show_hash(terms: TermsHash) -> String {
    format!("0x{}", hex::encode(terms))
}

pub fn settings(chain: &mut Live, contract: AccountId) -> Result<Settings> {
    let read = chain.read(contract, contract, messages::settings());
    read.context("cannot read the settings of the Agreement contract")
}

/// Whether `contract` runs the code of `bundle`.
fn runs(chain: &Live, contract: AccountId, bundle: &Bundle) -> Result<bool> {
    chain.with_node(async |node: &Node| {
        let Code::Existing(ours) = node.code(&bundle.code).await? else { return Ok(false) };
        Ok(node.code_hash(contract).await? == Some(ours))
    })
}

/// What makes a Choice contract unfit to decide the races of agreements.
pub fn faults_of_choice(chain: &mut Live, choice: AccountId) -> Result<Vec<String>> {
    let shown = chain.address_format().show(choice);
    if !runs(chain, choice, Bundle::choice())? {
        return Ok(vec![format!("the Choice contract {shown} does not have this release's code")]);
    }
    if let Custody::VaultOf { .. } = chain.read(choice, choice, custody::custody())? {
        return Ok(vec![format!("{shown} is only the vault of a Choice contract")]);
    }
    let needed = chain.with_node(async |node| node.rules().call_deposit());
    let granted = chain.read(choice, choice, series::call_deposit())?;
    if granted >= needed {
        return Ok(Vec::new());
    }
    let token = connection::token(chain)?;
    let [granted, needed] = [granted, needed].map(|amount| token.show(amount));
    Ok(vec![format!(
        "the Choice contract {shown} lets a call to an oracle lock {granted}, and this chain needs \
         {needed}, so honest oracles would fail"
    )])
}

/// What makes an Agreement contract with these settings unfit to hold money.
pub fn faults_of_contract(
    chain: &mut Live,
    contract: AccountId,
    settings: Settings,
) -> Result<Vec<String>> {
    let (shown, mut faults) = (chain.address_format().show(contract), Vec::new());
    if !runs(chain, contract, Bundle::agreement())? {
        faults.push(format!("the Agreement contract {shown} does not have this release's code"));
    }
    faults.extend(faults_of_choice(chain, settings.choice)?);
    let (stated, real) = (settings.token_decimals, connection::token(chain)?.decimals);
    if stated != real {
        faults.push(format!(
            "the Agreement contract takes a token to have {stated} decimals, and this chain's has \
             {real}, so no amount is what the terms say"
        ));
    }
    Ok(faults)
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
