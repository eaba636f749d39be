//! Providers of one oracle send each other parts of their series over HTTP. A [`Page`] is the JSON
//! form of one such excerpt.

use crate::engine::{Excerpt, Lead, Sighting};
use anyhow::{Context, Result, ensure};
use deferred_choice_formats::number::Decimal;
use deferred_choice_interfaces::{Sample, Timestamp};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct Page {
    /// The address of the account that the sender signs with.
    pub provider: String,
    decimals: u8,
    as_of_ms: Timestamp,
    observations: Vec<Observation>,
}

#[derive(Serialize, Deserialize)]
struct Observation {
    at_ms: Timestamp,
    value: String,
    after_hole: bool,
}

impl Page {
    pub fn new(provider: String, decimals: u8, excerpt: &Excerpt) -> Self {
        let observation = |Sighting { sample, lead }: &Sighting| Observation {
            at_ms: sample.at,
            value: Decimal::from_fixed(sample.value, decimals).to_string(),
            after_hole: *lead == Lead::Unobserved,
        };
        let observations = excerpt.sightings.iter().map(observation).collect();
        Self { provider, decimals, as_of_ms: excerpt.as_of, observations }
    }

    /// Its errors quote no text of the sender's, which could hold our token.
    pub fn excerpt(&self, decimals: u8) -> Result<Excerpt> {
        let theirs = self.decimals;
        ensure!(theirs == decimals, "its source has {theirs} decimals, and ours {decimals}");
        let sighting = |it: &Observation| {
            let value =
                Decimal::parse(&it.value).and_then(|value| value.to_fixed(decimals)).ok()?;
            let lead = if it.after_hole { Lead::Unobserved } else { Lead::Observed };
            Some(Sighting { sample: Sample { at: it.at_ms, value }, lead })
        };
        let sightings = self.observations.iter().map(sighting).collect::<Option<_>>();
        let sightings = sightings.context("its reply has a value that our source cannot have")?;
        Ok(Excerpt { sightings, as_of: self.as_of_ms })
    }
}
