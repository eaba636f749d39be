//! Some risks of a race show only in the oracles and the contract that it would use. This reads
//! them and warns, for example of a fee that the budget cannot pay, or of one provider with several
//! votes in a group.

use super::{NO_MAX_AGE, Order, can_age, describe};
use crate::live::{
    connection,
    custody::{self, FundsLocation},
};
use anyhow::Result;
use deferred_choice_client::{AddressFormat, Chain, Live};
use deferred_choice_formats::{
    InputError,
    scenario::{Cause, Race, Variable},
    time::NEVER,
};
use deferred_choice_interfaces::{AccountId, oracle::Clock};
use std::collections::BTreeMap;

impl Order {
    /// Reads each oracle that is given, and refuses one that does not fit. `provider_of` says who
    /// will provide one that is yet to be deployed.
    pub fn examine(
        &self,
        chain: &mut Live,
        race: &Race,
        provider_of: &dyn Fn(&Variable) -> Option<AccountId>,
    ) -> Result<Vec<InputError>> {
        let (mut warnings, mut providers, mut fitted) = (Vec::new(), Vec::new(), race.clone());
        for (index, variable) in race.variables.iter().enumerate() {
            let Some(oracle) = self.address(variable) else {
                providers.push(Vec::from_iter(provider_of(variable)));
                continue;
            };
            let (name, description) = (&variable.name, describe(chain, variable, oracle)?);
            let mut warn = |cause| warnings.push(self.error(variable.line, cause));
            self.fit(chain, &mut fitted, index, oracle, &description)?;
            if can_age(&description) && variable.clock == Clock::Source {
                warn(format!(
                    "`{name}` is on the source clock, but its oracle is on the chain clock"
                ));
            }
            if can_age(&description)
                && variable.max_gap_ms != Some(NEVER)
                && chain.max_age_ms(oracle, oracle)?.is_none()
            {
                warn(format!("the oracle of `{name}` has no greatest age, so {NO_MAX_AGE}"));
            }
            if let Some(price) = description.terms.map(|it| it.price).filter(|price| *price > 0) {
                if custody::funds_location(chain, oracle)? == FundsLocation::Exposed {
                    warn(custody::warning(chain, oracle));
                }
                if self.budget(chain)? < price {
                    warn(format!(
                        "the oracle of `{name}` asks {} for a query, which the budget cannot pay, \
                         so the race would wait; raise --budget",
                        connection::token(chain)?.show(price)
                    ));
                }
            }
            providers.push(description.roles.providers);
        }
        warnings.extend(shared_providers(self, race, &providers, chain.address_format()));
        Ok(warnings)
    }

    /// Refuses a vault, and warns of a contract from which the budget can be stolen.
    pub fn examine_contract(
        &self,
        chain: &mut Live,
        contract: AccountId,
    ) -> Result<Option<InputError>> {
        let is_exposed = custody::funds_location(chain, contract)? == FundsLocation::Exposed;
        let is_at_risk = is_exposed && self.budget(chain)? > 0;
        Ok(is_at_risk.then(|| InputError::new(&self.file, None, custody::warning(chain, contract))))
    }
}

/// Whatever could cast several votes in a group.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Voter {
    Account(AccountId),
    /// An oracle whose providers are not known.
    Oracle(AccountId),
    /// One that is not even deployed.
    Variable(usize),
}

/// A warning for each group in which one provider speaks for several members. `providers` has those
/// of each variable, as far as they are known.
pub fn shared_providers(
    order: &Order,
    race: &Race,
    providers: &[Vec<AccountId>],
    format: AddressFormat,
) -> Vec<InputError> {
    let mut warnings = Vec::new();
    for group in &race.events {
        let Cause::Group { need, of } = &group.cause else { continue };
        let mut voters = BTreeMap::<_, Vec<_>>::new();
        for member in of.iter().map(|member| &race.events[*member]) {
            let Cause::When { variable, .. } = member.cause else { continue };
            let unknown = order.address(&race.variables[variable]);
            let unknown = unknown.map_or(Voter::Variable(variable), Voter::Oracle);
            let known = providers[variable].iter().map(|it| Voter::Account(*it));
            for voter in known.chain(providers[variable].is_empty().then_some(unknown)) {
                voters.entry(voter).or_default().push((variable, format!("`{}`", member.name)));
            }
        }
        for (voter, members) in voters.into_iter().filter(|(_, members)| members.len() > 1) {
            // "Either of these on one variable" relies on one provider, and does not hide it.
            if *need == 1 && members.iter().all(|(variable, _)| *variable == members[0].0) {
                continue;
            }
            let who = match voter {
                Voter::Account(account) => format.show(account),
                Voter::Oracle(_) | Voter::Variable(_) => "one oracle".to_owned(),
            };
            let names: Vec<_> = members.into_iter().map(|(_, name)| name).collect();
            let cause = format!(
                "{who} is the provider of {}, so it casts {} votes in the group `{}`, which needs \
                 {need}; give each member a provider of its own",
                names.join(" and "),
                names.len(),
                group.name
            );
            warnings.push(order.error(group.line, cause));
        }
    }
    warnings
}
