//! Each row has its own parameters and parties, and so its own end, needs and risks. This runs the
//! review of `verify` on each, and gives a warning that several rows share only once.

use super::{
    fitting::Fitted,
    flags::Launch,
    rows::{Place, Row},
};
use crate::live::{
    order::assigned,
    verify_agreement_verdict::{Verdict, controlled_oracles, controls},
};
use anyhow::Result;
use deferred_choice_client::wall_time;
use deferred_choice_formats::{InputError, agreement::Agreement, scenario::Variable};
use deferred_choice_interfaces::AccountId;
use std::collections::{BTreeMap, btree_map::Entry};

/// Rows with different figures can each have a warning of their own.
const MAX_WARNINGS: usize = 50;

/// What the rows are reviewed against.
pub struct Vetting<'a> {
    pub flags: &'a Launch,
    pub agreement: &'a Agreement,
    pub fitted: &'a Fitted,
    /// It owns each new oracle.
    pub signer: AccountId,
    pub token_decimals: u8,
}

impl Vetting<'_> {
    /// Refuses a row that might never end, or that needs a longer retention. Returns the warnings.
    pub fn warnings<'r>(&self, rows: impl Iterator<Item = &'r Row>) -> Result<Vec<InputError>> {
        let mut agreement = self.agreement.clone();
        agreement.terms.clone_from(&self.fitted.terms);
        let provider_of = |it: &Variable| assigned(&self.flags.providers, it).or(Some(self.signer));
        let controls =
            controls(&agreement, &self.fitted.descriptions, Some(self.signer), &provider_of);
        let (now, mut reviewed) = (wall_time(), BTreeMap::new());
        // For each warning, the first row that has it and how many do.
        let mut found = BTreeMap::<_, (Option<&Place>, usize)>::new();
        for row in rows {
            let of_terms = match reviewed.entry(&row.parameters) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => {
                    let verdict =
                        Verdict::new(&agreement, &row.parameters, now, self.token_decimals)
                            .and_then(|verdict| self.require_retention(&verdict).map(|()| verdict));
                    new.insert(verdict.map_err(|error| row.blame(error))?.warnings)
                }
            };
            let of_parties = controlled_oracles(&agreement, &row.parties, &controls);
            for InputError { line, cause, .. } in of_terms.iter().cloned().chain(of_parties) {
                found.entry((line, cause)).or_insert((row.place.as_ref(), 0)).1 += 1;
            }
        }
        let left_out = found.len().saturating_sub(MAX_WARNINGS);
        let warning = |((line, cause), (place, count)): ((_, String), (Option<&Place>, usize))| {
            let rows = place.map(|Place { table, line, .. }| match count {
                1 => format!(" (in line {line} of {})", table.display()),
                _ => format!(" (in {count} rows of {}, from line {line} on)", table.display()),
            });
            InputError::new(&agreement.path, line, cause + &rows.unwrap_or_default())
        };
        let more = format!(
            "there are {left_out} more warnings; `verify` with --set shows those of one row"
        );
        let more = (left_out > 0).then(|| InputError::new(&agreement.path, None, more));
        Ok(found.into_iter().take(MAX_WARNINGS).map(warning).chain(more).collect())
    }

    /// Refuses a history that may have forgotten a time which the agreement has yet to ask about.
    fn require_retention(&self, verdict: &Verdict) -> Result<()> {
        let short = verdict.short_retentions(self.agreement, &self.fitted.descriptions);
        short.into_iter().next().map_or(Ok(()), |error| Err(error.into()))
    }
}
