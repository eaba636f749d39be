//! A party must be able to see what it joins without the file, which the other side wrote and may
//! have changed. [`Agreed`] has the terms in words and the worst that can happen under them, all
//! worked out from what the chain stores.

use crate::output;
use anyhow::Result;
use deferred_choice_agreement::{expression::PartyIndex, terms::Variable};
use deferred_choice_client::{Chain, Live};
use deferred_choice_interfaces::{Timestamp, oracle::Description};
use deferred_choice_review::{Review, words};
use deferred_choice_view::{
    Snapshot,
    prospects::{self, Oracles},
    show_hash,
};
use serde::Serialize;
use std::collections::BTreeMap;

#[derive(Serialize)]
pub struct Agreed {
    hash: String,
    title: String,
    words: Vec<Section>,
    variables: Vec<OracleReport>,
    /// In whole tokens, as `verify` has them. Empty if the terms are not valid.
    parties: BTreeMap<String, Limits>,
    /// The latest end, if somebody advances it in time.
    ends_by: Option<Timestamp>,
    pub warnings: Vec<String>,
    /// For each party, a sentence with its limits.
    #[serde(skip)]
    worst_cases: Vec<String>,
}

#[derive(Serialize)]
struct Section {
    heading: String,
    lines: Vec<String>,
}

#[derive(Serialize)]
struct Limits {
    most_lost: String,
    most_gained: String,
}

#[derive(Serialize)]
struct OracleReport {
    name: String,
    description: String,
    oracle: String,
    variant: String,
    decimals: u8,
    /// `None` if the oracle does not describe itself.
    owner: Option<String>,
    providers: Vec<String>,
    retention_ms: Option<u64>,
}

/// The warnings of `verify`, and one for each oracle that forgets too soon or does not answer.
fn warnings(snapshot: &Snapshot, review: &Review, oracles: &Oracles) -> Vec<String> {
    let (terms, controlled) = (&snapshot.terms, prospects::controlled(&snapshot.instance, oracles));
    let mut warnings = prospects::warnings(terms, review);
    warnings.extend(controlled.iter().map(|it| words::warning(terms, it)));
    warnings.extend(prospects::unfit(terms, &review.retention_ms, oracles));
    warnings
}

impl Agreed {
    pub fn read(chain: &mut Live, snapshot: &Snapshot) -> Result<Self> {
        let (Snapshot { terms, instance, .. }, format) = (snapshot, chain.address_format());
        let oracles = prospects::oracles(chain, terms)?;
        let report = |(it, oracle): (&Variable, &Option<Description>)| OracleReport {
            name: it.name.clone(),
            description: it.description.clone(),
            oracle: format.show(it.oracle),
            variant: it.variant.to_string(),
            decimals: it.decimals,
            owner: oracle.as_ref().map(|it| format.show(it.roles.owner)),
            providers: oracle
                .iter()
                .flat_map(|it| &it.roles.providers)
                .map(|it| format.show(*it))
                .collect(),
            retention_ms: oracle.as_ref().and_then(|it| it.retention_ms),
        };
        let mut agreed = Self {
            hash: show_hash(instance.terms),
            title: terms.head.title.clone(),
            words: Vec::new(),
            variables: terms.variables.iter().zip(&oracles).map(report).collect(),
            parties: BTreeMap::new(),
            ends_by: None,
            warnings: Vec::new(),
            worst_cases: Vec::new(),
        };
        let parameters = prospects::parameters(terms, instance);
        let review = match prospects::review(terms, instance) {
            Ok(review) => review,
            Err(error) => {
                agreed.warnings.push(format!("the terms cannot be reviewed: {error}"));
                return Ok(agreed);
            }
        };
        let sections = words::terms(terms, parameters, &|oracle| Some(format.show(oracle)));
        agreed.words = sections
            .into_iter()
            .map(|it| Section { heading: it.heading, lines: it.lines })
            .collect();
        for (party, bounds) in (0..=PartyIndex::MAX).zip(&review.parties) {
            let [most_lost, most_gained] =
                [bounds.most_lost, bounds.most_gained].map(|it| it.to_string());
            agreed.parties.insert(snapshot.party_name(party), Limits { most_lost, most_gained });
            agreed.worst_cases.push(words::bounds(terms, party, *bounds));
        }
        agreed.ends_by = prospects::ends_by(instance, &review);
        agreed.warnings = warnings(snapshot, &review, &oracles);
        Ok(agreed)
    }

    pub fn hash(&self) -> &str {
        &self.hash
    }

    /// The most that a party can lose and gain, in a sentence.
    pub fn worst_case(&self, party: PartyIndex) -> Option<&str> {
        self.worst_cases.get(usize::from(party)).map(String::as_str)
    }

    pub fn print(&self, symbol: &str) -> Result<()> {
        let controllers = self.variables.iter().filter_map(|it| {
            let (name, owner, providers) =
                (&it.name, it.owner.as_ref()?, it.providers.join(" and "));
            Some(format!("The oracle of {name} is owned by {owner}, and provided by {providers}."))
        });
        let end = self
            .ends_by
            .map(|at| format!("If it is advanced in time, it ends by {}.", words::time(at)));
        let findings = [
            ("The oracles", controllers.collect()),
            ("What is at stake", self.worst_cases.iter().cloned().chain(end).collect()),
            ("Warnings", self.warnings.clone()),
        ];
        let findings =
            findings.map(|(heading, lines)| Section { heading: heading.to_owned(), lines });
        output::notes([format!(
            "What was agreed, in {symbol}. The terms have the hash {}.",
            self.hash
        )])?;
        for Section { heading, lines } in
            self.words.iter().chain(&findings).filter(|it| !it.lines.is_empty())
        {
            output::notes(
                [heading.clone()].into_iter().chain(lines.iter().map(|line| format!("  {line}"))),
            )?;
        }
        Ok(())
    }
}
