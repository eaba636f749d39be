//! Validating a contract's code takes longer than a short run does. So the contracts and oracles of
//! an agreement are deployed apart from its runs, and copies of one chain can share them.

use super::{bank::Bank, shift::shifted};
use crate::run::{
    provider::Deployed,
    stage::{self, Shift},
};
use anyhow::Result;
use deferred_choice_agreement::{AgreementError, messages::Settings, terms::TermsHash};
use deferred_choice_client::{Error, agreements::Agreements};
use deferred_choice_formats::agreement::Agreement;
use deferred_choice_interfaces::{AccountId, oracle::Variant};

/// The Agreement contract and its Choice.
#[derive(Clone, Copy)]
pub struct Contracts {
    pub agreements: Agreements,
    pub choice: AccountId,
    /// It also signs each `advance`, so that no party pays for those.
    pub launcher: AccountId,
    pub token_decimals: u8,
}

pub struct Deployment {
    pub contracts: Contracts,
    /// The variant that every variable was put on, if one was asked for.
    pub variant: Option<Variant>,
    pub oracles: Vec<Deployed>,
}

impl Contracts {
    pub fn deploy(chain: &mut impl Bank) -> Result<Self> {
        let (launcher, token_decimals) = (chain.account("creator")?, chain.token_decimals()?);
        let choice = chain.deploy_choice(launcher)?;
        let agreements = Agreements::deploy(chain, launcher, Settings { choice, token_decimals })?;
        Ok(Self { agreements, choice, launcher, token_decimals })
    }

    pub fn with_oracles(
        self,
        chain: &mut impl Bank,
        agreement: &Agreement,
        variant: Option<Variant>,
    ) -> Result<Deployment> {
        let oracles = stage::deploy_oracles(chain, &agreement.variables, variant)?;
        Ok(Deployment { contracts: self, variant, oracles })
    }
}

impl Deployment {
    /// Stores the terms for these oracles and this shift, unless the contract has them.
    pub fn upload(
        &self,
        chain: &mut impl Bank,
        agreement: &Agreement,
        shift: Shift,
    ) -> Result<TermsHash> {
        let mut terms = shifted(&agreement.terms, shift);
        for (variable, deployed) in terms.variables.iter_mut().zip(&self.oracles) {
            (variable.oracle, variable.variant) = (deployed.oracle, deployed.variant);
        }
        let Contracts { agreements, launcher, .. } = self.contracts;
        agreements.upload(chain, launcher, &terms).map_err(|error| match error {
            Error::Agreement(AgreementError::BadTerms(fault)) if shift == Shift::default() => {
                agreement.explain(fault).into()
            }
            Error::Agreement(AgreementError::BadTerms(fault)) => anyhow::Error::from(
                agreement.explain(fault),
            )
            .context("the terms were refused once their times were shifted onto the chain's"),
            other => other.into(),
        })
    }
}
