//! A second `launch` should reuse the contracts of the first, unless the scenario has changed what
//! they mean. This compares each oracle with its variable, and deploys what is missing.

use super::{
    config::Paths,
    journal::Journal,
    origins,
    record::{Meaning, Work},
};
use crate::output;
use anyhow::Result;
use deferred_choice_agreement::messages::{self, Settings};
use deferred_choice_client::{Bundle, Chain, Error, Failure, OracleSetup, parse_address};
use deferred_choice_formats::{scenario::Variable, time::NEVER};
use deferred_choice_interfaces::{
    AccountId, Call,
    choice::{self, ChoiceId},
    oracle::{self, Architecture, Clock, Description, Terms},
};
use scale::Decode;

/// An oracle that an earlier run deployed for a variable.
pub struct Found {
    pub address: AccountId,
    pub description: Description,
    pub fit: Fit,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fit {
    Good,
    /// A race that runs on it may go on, but a new one should not start on it.
    Doubtful,
    /// The file now says something else under this key.
    Changed(&'static str),
    /// The file now says something else of a variable that its formula reads.
    InputChanged,
}

impl Fit {
    /// What has changed, if the oracle no longer serves its variable.
    pub fn change(self) -> Option<String> {
        match self {
            Self::Good | Self::Doubtful => None,
            Self::Changed(key) => Some(format!("`{key}`")),
            Self::InputChanged => Some("an input".to_owned()),
        }
    }
}

/// The greatest age that the oracle of `variable` should give a value.
fn max_age_ms(variable: &Variable) -> Option<u64> {
    let can_age = (variable.variant().architecture, variable.clock)
        == (Architecture::OnchainHistory, Clock::Chain);
    Some(origins::max_gap_ms(variable)).filter(|ms| can_age && *ms != NEVER)
}

fn changed_key(old: &Meaning, new: &Meaning) -> Option<&'static str> {
    let keys = [
        ("values", old.values == new.values),
        ("max_gap", old.max_gap_ms == new.max_gap_ms),
        ("csv", old.csv == new.csv),
        ("json", old.json == new.json),
        ("open", old.open == new.open),
        ("formula", old.formula == new.formula),
    ];
    keys.into_iter().find(|(_, is_same)| !is_same).map(|(key, _)| key)
}

impl Journal<'_> {
    /// The contract at a noted address, and its reply. A development chain may have been reset.
    pub fn still_there<T: Decode>(
        &mut self,
        noted: Option<String>,
        call: Call<T>,
    ) -> Result<Option<(AccountId, T)>> {
        let Some(address) = noted.as_deref().map(parse_address).transpose()? else {
            return Ok(None);
        };
        match self.chain.read(address, address, call) {
            Err(Error::Failed(Failure::NoContract)) => Ok(None),
            reply => Ok(Some((address, reply?))),
        }
    }

    /// The Choice contract that is given, or that of an earlier run.
    pub fn find_contract(&mut self, given: Option<AccountId>) -> Result<Option<AccountId>> {
        let probe = choice::status(ChoiceId::MAX);
        if let Some(given) = given {
            _ = self.chain.read(given, given, probe)?;
            return Ok(Some(given));
        }
        let noted = self.record.launched().contract.clone();
        Ok(self.still_there(noted, probe)?.map(|(contract, _)| contract))
    }

    /// Compares `variable` with its oracle on the chain, and with what the record says of that.
    pub fn find_oracle(&mut self, variable: &Variable, paths: &Paths) -> Result<Option<Found>> {
        let noted = self.record.launched().oracles.get(&variable.name).cloned();
        let Some((address, description)) = self.still_there(noted, oracle::describe())? else {
            return Ok(None);
        };
        let (stated, shown) = (paths.origins.meaning(variable), self.show(address));
        let recorded = self.record.launched().meanings.get(&variable.name).cloned();
        let configured = if recorded.is_none() { paths.configured(&shown) } else { None };
        let old = recorded.or_else(|| configured.as_ref().map(|it| it.meaning(&stated)));
        let is_history = description.architecture == Architecture::OnchainHistory;
        let age = if is_history { self.chain.max_age_ms(address, address)? } else { None };
        let fit = match old.as_ref().and_then(|old| changed_key(old, &stated)) {
            _ if description.architecture != variable.variant().architecture => {
                Fit::Changed("oracle")
            }
            _ if is_history && description.clock != variable.clock => Fit::Changed("clock"),
            _ if description.decimals < variable.decimals => Fit::Changed("decimals"),
            Some(key) => Fit::Changed(key),
            None if old.as_ref().is_some_and(|old| old.inputs != stated.inputs) => {
                Fit::InputChanged
            }
            None if variable.max_gap_ms.is_some() && age != max_age_ms(variable) => {
                Fit::Changed("max_gap")
            }
            // An earlier release deployed it with no greatest age, or kept no note of its words.
            None if age.is_none() && max_age_ms(variable).is_some() => Fit::Doubtful,
            None if old.is_none() && !stated.values.is_empty() => Fit::Doubtful,
            None if configured.is_some_and(|it| !paths.would_write(variable, &it)) => Fit::Doubtful,
            None => Fit::Good,
        };
        Ok(Some(Found { address, description, fit }))
    }

    /// Instantiates a contract, whose address is written down first.
    fn deploy<E: Decode + Into<Error>>(
        &mut self,
        bundle: &Bundle,
        constructor: Call<Result<(), E>>,
        work: impl FnOnce(String) -> Work,
    ) -> Result<AccountId> {
        let prepared = self.chain.prepare_deployment(self.signer, bundle, &constructor.data)?;
        let deployment = prepared.map_err(|output| {
            let refusal = Call::<Result<(), E>>::decode(&output).and_then(Result::err);
            refusal.map_or(Error::UnexpectedReply, E::into)
        })?;
        let address = deployment.address();
        self.send(work(self.show(address)), |chain| Ok(chain.deploy(deployment).map(|_| None)?))?;
        Ok(address)
    }

    pub fn deploy_contract(&mut self) -> Result<AccountId> {
        let call_deposit = self.chain.with_node(async |node| node.rules().call_deposit());
        let constructor = choice::new::with_call_deposit(call_deposit);
        let contract =
            self.deploy(Bundle::choice(), constructor, |address| Work::DeployContract { address })?;
        output::progress(format_args!("Deployed the Choice contract {}", self.show(contract)));
        Ok(contract)
    }

    pub fn deploy_agreements(&mut self, settings: Settings) -> Result<AccountId> {
        let constructor = messages::new::with_settings(settings);
        let work = |address| Work::DeployAgreements { address };
        let contract = self.deploy(Bundle::agreement(), constructor, work)?;
        output::progress(format_args!("Deployed the Agreement contract {}", self.show(contract)));
        Ok(contract)
    }

    pub fn deploy_oracle(
        &mut self,
        variable: &Variable,
        provider: AccountId,
        meaning: Meaning,
    ) -> Result<Found> {
        let Variable { name, decimals, clock, .. } = variable.clone();
        let architecture = variable.variant().architecture;
        let constructor = match max_age_ms(variable) {
            Some(ms) => oracle::new::history_with_max_age(decimals, &[provider], None, ms),
            None => OracleSetup { decimals, clock, ..OracleSetup::new(architecture, provider) }
                .constructor(),
        };
        let work = |address| Work::DeployOracle { variable: name, address, meaning };
        let address = self.deploy(Bundle::oracle(architecture), constructor, work)?;
        let shown = self.show(address);
        output::progress(format_args!("Deployed the oracle of {} at {shown}", variable.name));
        let description = self.chain.read(address, address, oracle::describe())?;
        Ok(Found { address, description, fit: Fit::Good })
    }

    /// Fits a new asynchronous oracle's callback deposit to this chain's prices.
    pub fn fit_terms(&mut self, Found { address, description, .. }: &Found) -> Result<()> {
        let (terms, owner) = (self.chain.with_node(async |node| node.rules().terms()), self.signer);
        let is_untouched = description.terms == Some(Terms::default());
        if is_untouched && terms != Terms::default() && description.roles.owner == owner {
            self.send(Work::Other, |chain| {
                chain
                    .send(owner, *address, oracle::set_terms(terms))?
                    .output
                    .map_err(Error::from)?;
                Ok(None)
            })?;
        }
        Ok(())
    }
}
