//! Anyone can deploy a contract that answers like ours, or ours with settings that cheat: a Choice
//! with too small a call deposit blames every oracle, and wrong decimals scale every amount. These
//! checks find such faults before money goes in.

use crate::releases::{self, CodeHash, Contract, Release};
use deferred_choice_agreement::{
    Outline,
    messages::Settings,
    terms::{Terms, Variable},
};
use deferred_choice_client::{Error, Reader, Result, Token};
use deferred_choice_interfaces::{
    AccountId, Balance,
    custody::{self, Custody},
    oracle::{Architecture, Description},
    series,
};
use deferred_choice_review::{
    Span::{Account, Amount},
    Text, text,
};

/// What the checks must know of a chain, beside what its contracts say.
pub trait Inspector: Reader {
    /// `None` if there is no contract at that address.
    fn code_hash(&mut self, contract: AccountId) -> Result<Option<CodeHash>>;

    fn token(&mut self) -> Result<Token>;

    /// What a Choice should let one call to an oracle lock.
    fn call_deposit(&mut self) -> Balance;

    /// Which of our contracts is at that address, if any.
    fn identify(&mut self, contract: AccountId) -> Result<Option<(Contract, Release)>> {
        Ok(self.code_hash(contract)?.and_then(releases::identify))
    }
}

/// Like an error, its text has no capital and no full stop.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Check {
    Passed(Text),
    Failed(Text),
}

impl Check {
    pub fn fault(&self) -> Option<&Text> {
        match self {
            Self::Passed(_) => None,
            Self::Failed(fault) => Some(fault),
        }
    }
}

fn present_code(
    chain: &mut impl Inspector,
    address: AccountId,
    wanted: Contract,
    name: &str,
) -> Result<Check> {
    let subject = text!("the {} contract {}", name, Account(address));
    Ok(if chain.identify(address)? == Some((wanted, Release::Present)) {
        Check::Passed(text!("{} has this release's code", subject))
    } else {
        Check::Failed(text!("{} does not have this release's code", subject))
    })
}

/// If this fails, nothing that the contract says can be believed.
pub fn agreement_code(chain: &mut impl Inspector, contract: AccountId) -> Result<Check> {
    present_code(chain, contract, Contract::Agreement, "Agreement")
}

/// Whether a Choice contract is fit to decide the races of agreements.
pub fn choice_for_agreements(chain: &mut impl Inspector, choice: AccountId) -> Result<Vec<Check>> {
    let code = present_code(chain, choice, Contract::Choice, "Choice")?;
    if code.fault().is_some() {
        return Ok(vec![code]);
    }
    Ok(vec![code, choice_settings(chain, choice)?])
}

fn choice_settings(chain: &mut impl Inspector, choice: AccountId) -> Result<Check> {
    if is_vault(chain, choice)? {
        return Ok(Check::Failed(text!(
            "{} is only the vault of a Choice contract",
            Account(choice)
        )));
    }
    let (granted, needed) = (chain.get(choice, series::call_deposit())?, chain.call_deposit());
    Ok(if granted >= needed {
        Check::Passed(
            "the Choice contract lets a call to an oracle lock as much as this chain needs".into(),
        )
    } else {
        Check::Failed(text!(
            "the Choice contract {} lets a call to an oracle lock {}, and this chain needs {}, so \
             honest oracles would fail",
            Account(choice),
            Amount(granted),
            Amount(needed)
        ))
    })
}

/// A contract that is older than vaults lacks the message.
fn is_vault(chain: &mut impl Inspector, contract: AccountId) -> Result<bool> {
    match chain.get(contract, custody::custody()) {
        Ok(Custody::VaultOf { .. }) => Ok(true),
        Ok(Custody::NoMoney | Custody::InVault { .. }) | Err(Error::UnexpectedReply) => Ok(false),
        Err(error) => Err(error),
    }
}

/// Whether the contract of a plain choice is one of ours, of any release.
pub fn plain_choice(chain: &mut impl Inspector, choice: AccountId) -> Result<Vec<Check>> {
    let subject = text!("the Choice contract {}", Account(choice));
    Ok(match chain.identify(choice)? {
        Some((Contract::Choice, Release::Present)) => choice_for_agreements(chain, choice)?,
        Some((Contract::Choice, Release::Earlier)) => {
            vec![Check::Passed(text!("{} has the code of an earlier release", subject))]
        }
        Some(_) | None => {
            vec![Check::Failed(text!("{} has code that is in no release of ours", subject))]
        }
    })
}

/// Whether an Agreement contract's settings let it hold money.
pub fn settings(chain: &mut impl Inspector, settings: Settings) -> Result<Vec<Check>> {
    let mut checks = choice_for_agreements(chain, settings.choice)?;
    let (stated, real) = (settings.token_decimals, chain.token()?.decimals);
    checks.push(if stated == real {
        Check::Passed(
            format!("the Agreement contract counts with this chain's {real} decimals").into(),
        )
    } else {
        let fault = format!(
            "the Agreement contract takes a token to have {stated} decimals, and this chain's has \
             {real}, so no amount is what the terms say"
        );
        Check::Failed(fault.into())
    });
    Ok(checks)
}

pub fn terms(terms: &Terms) -> Check {
    match Outline::of(terms) {
        Ok(_) => Check::Passed("its terms are valid, and match their hash".into()),
        Err(error) => Check::Failed(format!("its terms are not valid, at {error}").into()),
    }
}

/// Whether an oracle is one of ours, of any release. `subject` names it.
pub fn oracle_code(
    chain: &mut impl Inspector,
    oracle: AccountId,
    architecture: Architecture,
    subject: Text,
) -> Result<Check> {
    let wanted = match architecture {
        Architecture::Storage => Contract::StorageOracle,
        Architecture::OnchainHistory => Contract::HistoryOracle,
        Architecture::RequestResponse | Architecture::OffchainHistory | Architecture::PubSub => {
            Contract::AsyncOracle
        }
    };
    Ok(match chain.identify(oracle)? {
        Some((found, _)) if found != wanted => {
            Check::Failed(text!("{} is another kind of contract", subject))
        }
        Some(_) if wanted == Contract::AsyncOracle && is_vault(chain, oracle)? => {
            Check::Failed(text!("{} is only the vault of an oracle", subject))
        }
        Some((_, Release::Present)) => Check::Passed(text!("{} has this release's code", subject)),
        Some((_, Release::Earlier)) => {
            Check::Passed(text!("{} has the code of an earlier release", subject))
        }
        None => Check::Failed(text!("{} has code that is in no release of ours", subject)),
    })
}

/// Whether the oracle of a variable is ours, and is what the terms take it for.
pub fn oracle_of(
    chain: &mut impl Inspector,
    variable: &Variable,
    description: Option<&Description>,
) -> Result<Check> {
    let (subject, architecture) =
        (text!("the oracle of {}", &variable.name), variable.variant.architecture);
    let code = oracle_code(chain, variable.oracle, architecture, subject.clone())?;
    let described = description.map(|it| (it.architecture, it.decimals));
    if code.fault().is_none() && described != Some((architecture, variable.decimals)) {
        return Ok(Check::Failed(text!(
            "{} lacks the architecture or decimals of the terms",
            subject
        )));
    }
    Ok(code)
}
