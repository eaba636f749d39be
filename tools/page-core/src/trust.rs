//! The terms say what should happen. Whether it will depends on the code of the contracts, on their
//! settings, and on who controls the oracles.

use crate::{
    link::{self, Link},
    problem::Result,
    replay::Replay,
    wire::{self, Account, Text, capitalised},
};
use deferred_choice_agreement::{
    instance::Instance,
    terms::{Terms, Variable},
};
use deferred_choice_client::Reader;
use deferred_choice_interfaces::{
    AccountId, Timestamp, Value,
    oracle::{self, Description, Head},
};
use deferred_choice_review::{self as review, Concern, words};
use deferred_choice_view::{
    decimal,
    prospects::{self, Oracles},
    soundness::{self, Check},
};
use serde::Serialize;

#[derive(Serialize)]
pub struct Trust {
    blocks: Blocks,
    verdict: Text,
    checks: Vec<wire::Check>,
    warnings: Vec<Warning>,
    oracles: Vec<Oracle>,
}

/// Which actions the page must not offer.
#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Blocks {
    Nothing,
    /// Those that bring money or take a role.
    Money,
    /// On some chains a contract can spend the balance of whoever calls it.
    All,
}

#[derive(Serialize)]
struct Warning {
    severity: Severity,
    text: Text,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
enum Severity {
    Danger,
    Caution,
}

#[derive(Serialize)]
struct Oracle {
    variable: String,
    description: String,
    account: Account,
    variant: String,
    owner: Option<Account>,
    providers: Vec<Account>,
    newest: Option<Newest>,
    /// Why there is no newest value.
    note: Option<Text>,
}

#[derive(Serialize)]
struct Newest {
    value: String,
    at: Timestamp,
}

impl Blocks {
    pub fn verdict(self) -> &'static str {
        match self {
            Self::Nothing => {
                "Its contracts have our released code and sound settings, and its terms are valid."
            }
            Self::Money => "Put no money in it. A contract that it relies on has failed a check.",
            Self::All => {
                "Put no money in it, and send it nothing. Its contract has code that we do not know, \
                 so nothing on this page need be true."
            }
        }
    }
}

pub struct Inspection {
    pub blocks: Blocks,
    checks: Vec<Check>,
    oracles: Oracles,
}

pub fn inspect(chain: &mut Replay, contract: AccountId, terms: &Terms) -> Result<Inspection> {
    let code = soundness::agreement_code(chain, contract)?;
    let (settings, oracles) = (link::settings(chain, contract)?, prospects::oracles(chain, terms)?);
    let mut checks = vec![code.clone()];
    checks.extend(soundness::settings(chain, settings)?);
    checks.push(soundness::terms(terms));
    for (variable, description) in terms.variables.iter().zip(&oracles) {
        checks.push(soundness::oracle_of(chain, variable, description.as_ref())?);
    }
    let blocks = match (code.fault(), checks.iter().find_map(Check::fault)) {
        (Some(_), _) => Blocks::All,
        (None, Some(_)) => Blocks::Money,
        (None, None) => Blocks::Nothing,
    };
    Ok(Inspection { blocks, checks, oracles })
}

pub fn read(chain: &mut Replay, link: Link, viewer: Option<AccountId>) -> Result<Trust> {
    let (terms, instance) = link.terms(chain)?;
    let Inspection { blocks, checks, oracles } = inspect(chain, link.contract, &terms)?;
    let described = terms.variables.iter().zip(&oracles);
    let shown = described.map(|(variable, it)| oracle(chain, variable, it.as_ref())).collect();
    let writer = &chain.writer;
    let warning = |(severity, text)| Warning { severity, text: writer.text(capitalised(text)) };
    Ok(Trust {
        blocks,
        verdict: writer.text(blocks.verdict()),
        checks: writer.checks(checks),
        warnings: warnings(&terms, &instance, &oracles, viewer).into_iter().map(warning).collect(),
        oracles: shown,
    })
}

/// The dangers come first.
fn warnings(
    terms: &Terms,
    instance: &Instance,
    oracles: &Oracles,
    viewer: Option<AccountId>,
) -> Vec<(Severity, review::Text)> {
    let (own_party, mut warnings) =
        (viewer.and_then(|viewer| instance.party_of(viewer)), Vec::new());
    for warning in prospects::controlled(instance, oracles) {
        let is_own = matches!(warning.concern, Concern::ControlledOracle { party, .. } if Some(party) == own_party);
        let severity = if is_own { Severity::Caution } else { Severity::Danger };
        warnings.push((severity, words::warning(terms, &warning).into()));
    }
    // A review can take a second, and only an oracle that forgets needs one.
    let forgets = oracles.iter().flatten().any(|it| it.retention_ms.is_some());
    let review = forgets.then(|| prospects::review(terms, instance).ok()).flatten();
    let retention_ms = review.map(|it| it.retention_ms).unwrap_or_default();
    let unfit = prospects::unfit(terms, &retention_ms, oracles).into_iter().map(review::Text::from);
    let cautions = prospects::deciding_alone(terms, oracles).into_iter().chain(unfit);
    warnings.extend(cautions.map(|text| (Severity::Caution, text)));
    warnings.sort_by_key(|(severity, _)| *severity);
    warnings
}

fn oracle(chain: &mut Replay, variable: &Variable, description: Option<&Description>) -> Oracle {
    let newest = match description {
        None => Err("Its oracle does not answer."),
        Some(it) if it.architecture.is_asynchronous() => {
            Err("Its oracle keeps its values off the chain, and reports them when it is asked.")
        }
        Some(it) => head(chain, variable, it).ok_or("Its oracle has no value at present."),
    };
    let (roles, writer) = (description.map(|it| &it.roles), &chain.writer);
    Oracle {
        variable: variable.name.clone(),
        description: variable.description.clone(),
        account: writer.account(variable.oracle),
        variant: variable.variant.to_string(),
        owner: roles.map(|it| writer.account(it.owner)),
        providers: roles
            .iter()
            .flat_map(|it| &it.providers)
            .map(|it| writer.account(*it))
            .collect(),
        newest: newest.ok().map(|Head { latest, through }| Newest {
            value: value_text(variable, latest.value),
            at: latest.at.max(through),
        }),
        note: newest.err().map(|note| writer.text(note)),
    }
}

/// An oracle that admits only some readers always admits its owner, and a dry run needs no key.
pub fn head(chain: &mut Replay, variable: &Variable, description: &Description) -> Option<Head> {
    chain.get_as(description.roles.owner, variable.oracle, oracle::head()).ok()?.ok()?
}

/// A variable's value, or the word that it stands for.
pub fn value_text(variable: &Variable, value: Value) -> String {
    let word = usize::try_from(value).ok().and_then(|position| variable.words.get(position));
    word.cloned().unwrap_or_else(|| decimal(value, variable.decimals))
}
