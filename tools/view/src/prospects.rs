//! A party must be able to see what it joins without the file, which the other side wrote and may
//! have changed. These functions review the terms that the chain stores, and find in whose hands
//! their oracles are.

use deferred_choice_agreement::{
    Number,
    expression::VariableIndex,
    instance::Instance,
    terms::{Terms, Variable},
};
use deferred_choice_client::{Reader, Result};
use deferred_choice_interfaces::{
    AccountId, Timestamp,
    oracle::{self, Description},
};
use deferred_choice_review::{
    Control, OracleRole, Place, Review, ReviewError, Span, Text, Warning, controlled_oracles,
    decided_by, text, words,
};
use std::collections::{BTreeMap, BTreeSet};

/// For each variable, what its oracle says of itself, if it answers.
pub type Oracles = Vec<Option<Description>>;

/// The values that an instance was launched with.
pub fn parameters<'a>(terms: &Terms, instance: &'a Instance) -> &'a [Number] {
    instance.values.get(..terms.head.parameters.len()).unwrap_or(&instance.values)
}

pub fn review(terms: &Terms, instance: &Instance) -> Result<Review, ReviewError> {
    Review::new(terms, parameters(terms, instance), instance.activated_at, instance.token_decimals)
}

/// The latest end, if somebody advances the agreement in time.
pub fn ends_by(instance: &Instance, review: &Review) -> Option<Timestamp> {
    review.ends_within_ms.ok().map(|ms| instance.activated_at.saturating_add(ms))
}

/// The warnings of `verify`.
pub fn warnings(terms: &Terms, review: &Review) -> Vec<String> {
    let endless =
        review.ends_within_ms.err().and_then(|it| terms.states.get(usize::from(it.state)));
    let endless = endless.map(|state| {
        format!(
            "no timer of {} is sure to fall due, so it could hold the money for ever",
            state.name
        )
    });
    endless.into_iter().chain(review.warnings.iter().map(|it| words::warning(terms, it))).collect()
}

/// `None` if the address answers as no oracle would.
pub fn describe(chain: &mut impl Reader, oracle: AccountId) -> Result<Option<Description>> {
    match chain.get(oracle, oracle::describe()) {
        Err(error) if error.is_of_connection() => Err(error),
        reply => Ok(reply.ok()),
    }
}

pub fn oracles(chain: &mut impl Reader, terms: &Terms) -> Result<Oracles> {
    terms.variables.iter().map(|variable| describe(chain, variable.oracle)).collect()
}

fn controls(oracles: &Oracles) -> Vec<Control> {
    let mut controls = Vec::new();
    for (variable, oracle) in (0..=VariableIndex::MAX).zip(oracles) {
        let Some(Description { roles, .. }) = oracle else { continue };
        controls.push(Control { variable, role: OracleRole::Owner, account: roles.owner });
        let provider = |&account| Control { variable, role: OracleRole::Provider, account };
        controls.extend(roles.providers.iter().map(provider));
    }
    controls
}

/// A warning for each oracle and each party that owns it or provides its values.
pub fn controlled(instance: &Instance, oracles: &Oracles) -> Vec<Warning> {
    let accounts = Vec::from_iter(instance.parties.iter().map(|it| it.holder.account()));
    controlled_oracles(&accounts, &controls(oracles))
}

/// A warning for each oracle that does not answer, or keeps less than `retention_ms` has for it.
pub fn unfit(terms: &Terms, retention_ms: &[Option<u64>], oracles: &Oracles) -> Vec<String> {
    let warning = |(index, (Variable { name, .. }, oracle)): (usize, (_, &Option<Description>))| {
        let Some(oracle) = oracle else {
            return Some(format!("the oracle of {name} does not answer"));
        };
        let (kept, needed) = (oracle.retention_ms?, (*retention_ms.get(index)?)?);
        (kept < needed).then(|| {
            let [kept, needed] = [kept, needed].map(words::duration);
            format!(
                "the oracle of {name} keeps each value for {kept}, and these terms need {needed}"
            )
        })
    };
    let oracles = terms.variables.iter().cloned().zip(oracles);
    oracles.enumerate().filter_map(warning).collect()
}

/// A warning for each oracle that alone decides an event, and for each account that does so through
/// several oracles.
pub fn deciding_alone(terms: &Terms, oracles: &Oracles) -> Vec<Text> {
    type Holdings = BTreeMap<AccountId, BTreeSet<VariableIndex>>;
    let (mut by_oracle, mut by_account) = (Holdings::new(), Holdings::new());
    for (index, variable) in (0..=VariableIndex::MAX).zip(&terms.variables) {
        by_oracle.entry(variable.oracle).or_default().insert(index);
    }
    for Control { account, variable, .. } in controls(oracles) {
        by_account.entry(account).or_default().insert(variable);
    }
    let decided = |variables: &BTreeSet<_>| decided_by(terms, &Vec::from_iter(variables.clone()));
    let named = |places: &[Place]| Text::list(places.iter().map(|it| words::place(terms, *it)));
    let names = |variables: &BTreeSet<_>| {
        named(&Vec::from_iter(variables.iter().copied().map(Place::Variable)))
    };

    let (mut warnings, mut warned_of) = (Vec::new(), Vec::new());
    for variables in by_oracle.values() {
        let places = decided(variables);
        if !places.is_empty() {
            warnings.push(text!(
                "the oracle of {} alone decides {}, so you must trust its owner and each of its providers",
                names(variables),
                named(&places)
            ));
        }
        warned_of.extend(places);
    }
    for (account, variables) in by_account {
        let places =
            Vec::from_iter(decided(&variables).into_iter().filter(|it| !warned_of.contains(it)));
        if !places.is_empty() {
            warnings.push(text!(
                "the one account {} controls the oracles of {}, and so alone decides {}",
                Span::Account(account),
                names(&variables),
                named(&places)
            ));
        }
    }
    warnings
}
