//! Terms name each oracle with its architecture, clock and decimals, and the contract refuses terms
//! that are wrong about one. This fills those in, and refuses an oracle that cannot serve the file
//! before anything has been paid for.

use super::origins;
use anyhow::{Context, Result, bail};
use deferred_choice_agreement::{
    Outline,
    terms::{Cause, Terms, TermsPart},
};
use deferred_choice_client::{Chain, Error, Live};
use deferred_choice_formats::{InputError, agreement::Agreement, scenario::Variable};
use deferred_choice_interfaces::{
    AccountId, Balance,
    oracle::{self, Architecture, Description, Variant},
    series::Inspection,
};

/// The terms of a file on certain oracles.
pub struct Fitted {
    /// An oracle that is yet to be deployed has the address of all zeros.
    pub terms: Terms,
    /// What each variable's oracle says of itself, if it is there.
    pub descriptions: Vec<Option<Description>>,
}

/// How the oracle of a variable differs from what the file says, if it does.
fn difference(agreement: &Agreement, variable: &Variable, oracle: &Description) -> Option<String> {
    let Description { architecture, clock, decimals, .. } = *oracle;
    let is_stated = origins::states_decimals(&agreement.path, variable);
    Some(match variable.oracle {
        _ if !architecture.is_exact() => {
            format!(
                "is {}, which knows only the present, and an agreement needs an exact one",
                architecture.name()
            )
        }
        Some(variant) if variant.architecture != architecture => {
            format!("is {}, and the file asks for {variant}", architecture.name())
        }
        _ if architecture == Architecture::OnchainHistory && clock != variable.clock => format!(
            "is on the {} clock, and the file has it on the {} clock",
            clock.name(),
            variable.clock.name()
        ),
        _ if decimals < variable.decimals || (is_stated && decimals != variable.decimals) => {
            format!("has {decimals} decimals, and the file needs {}", variable.decimals)
        }
        _ => return None,
    })
}

/// What the contract will learn of an oracle when the terms are uploaded.
fn inspect(chain: &mut Live, oracle: AccountId, description: &Description) -> Result<Inspection> {
    let Description { architecture, clock, decimals, .. } = *description;
    let keeps_time = match chain.read(oracle, oracle, oracle::keeps_time()) {
        Err(Error::UnexpectedReply) => false,
        reply => reply.map(|()| true)?,
    };
    Ok(Inspection {
        architecture,
        clock,
        decimals,
        keeps_time,
        max_age_ms: chain.max_age_ms(oracle, oracle)?,
    })
}

impl Fitted {
    /// `addresses` has each variable's oracle, unless that is yet to be deployed.
    pub fn new(
        chain: &mut Live,
        agreement: &Agreement,
        addresses: &[Option<AccountId>],
    ) -> Result<Self> {
        let (mut terms, mut descriptions, mut inspections) =
            (agreement.terms.clone(), Vec::new(), Vec::new());
        for ((stated, variable), address) in
            terms.variables.iter_mut().zip(&agreement.variables).zip(addresses)
        {
            let Some(oracle) = *address else {
                let (architecture, clock, decimals) =
                    (stated.variant.architecture, stated.clock, stated.decimals);
                let max_age_ms = variable.max_gap_ms;
                inspections.push(Inspection {
                    architecture,
                    clock,
                    decimals,
                    keeps_time: true,
                    max_age_ms,
                });
                descriptions.push(None);
                continue;
            };
            let name = &variable.name;
            let description = chain.read(oracle, oracle, oracle::describe());
            let description = description.with_context(|| format!("the oracle of `{name}`"))?;
            if let Some(difference) = difference(agreement, variable, &description) {
                bail!(InputError::new(
                    &agreement.path,
                    variable.line,
                    format!("the oracle of `{name}` {difference}")
                ));
            }
            (stated.oracle, stated.decimals) = (oracle, description.decimals);
            stated.variant =
                variable.oracle.unwrap_or(Variant::conditional(description.architecture));
            inspections.push(inspect(chain, oracle, &description)?);
            descriptions.push(Some(description));
        }
        let (mut outline, mut inspections) = (Outline::default(), inspections.into_iter());
        for part in terms.parts() {
            let inspection = matches!(part, TermsPart::Variable(_)).then(|| inspections.next());
            outline
                .add(&part, scale::Encode::encoded_size(&part), inspection.flatten())
                .map_err(|error| agreement.explain(error))?;
        }
        Ok(Self { terms, descriptions })
    }

    /// What the queries of one race or reading cost at most, at today's prices.
    pub fn fees(&self) -> Balance {
        let price = |variable: usize| {
            self.descriptions
                .get(variable)
                .and_then(|it| it.as_ref()?.terms)
                .map_or(0, |it| it.price)
        };
        let sum = |variables: &mut dyn Iterator<Item = usize>| {
            variables.map(price).fold(0, Balance::saturating_add)
        };
        let races = self.terms.states.iter().map(|state| {
            sum(&mut state.events.iter().filter_map(|event| {
                let Cause::Condition(watch) = &event.cause else { return None };
                Some(watch.variable.into())
            }))
        });
        races.fold(sum(&mut (0..self.descriptions.len())), Balance::max)
    }

    /// The oracles that are on-chain histories.
    pub fn histories(&self) -> impl Iterator<Item = AccountId> {
        let variables = self.terms.variables.iter();
        variables
            .filter(|it| it.variant.architecture == Architecture::OnchainHistory)
            .map(|it| it.oracle)
    }
}
