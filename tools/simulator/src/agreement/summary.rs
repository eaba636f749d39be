//! A [`Summary`] sets each run of an agreement beside the reference model, and adds up its costs.
//! As JSON, it is the output of `simulate`.

use super::{record::Run, standing::Standing};
use crate::{
    run::Party,
    summary::{RefusedStep, SeriesSummary, billions, kilobytes},
};
use deferred_choice_client::{Cost, Embedded};
use deferred_choice_formats::{agreement::Agreement, time::format_time};
use deferred_choice_interfaces::Timestamp;
use serde::Serialize;

#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// What an engine that never sleeps does. Where that depends on when the chain noticed a
    /// state, it is for the first run.
    pub expected: Standing,
    pub runs: Vec<RunSummary>,
    pub series: Vec<SeriesSummary>,
    token_decimals: u8,
}

#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct RunSummary {
    pub oracle: String,
    /// `ended` or `open`.
    pub status: &'static str,
    #[serde(flatten)]
    pub standing: Standing,
    /// Whether its path and payments are the model's. `None` if they are so far, but it is behind.
    pub correct: Option<bool>,
    pub transactions: usize,
    pub provider_transactions: usize,
    #[serde(flatten)]
    pub cost: Cost,
    pub refused: Vec<RefusedStep>,
    /// The sends that waited for an oracle, and then did not count.
    returned: Vec<ReturnedStep>,
}

#[derive(Debug, Serialize)]
struct ReturnedStep {
    at: Timestamp,
    step: String,
}

impl Summary {
    /// There must be at least one run.
    pub fn new(agreement: &Agreement, runs: &[Run]) -> Self {
        let summarise = |run: &Run| {
            let mut standing = Standing::new(&agreement.terms, &run.path, run.token_decimals);
            standing.exact = run.exact;
            let by_provider = run.transactions.iter().filter(|it| it.party == Party::Provider);
            let returned = run.returned.iter().cloned();
            RunSummary {
                oracle: run.oracle.map_or("mixed".to_owned(), |variant| variant.to_string()),
                status: if standing.has_ended() { "ended" } else { "open" },
                standing,
                correct: run.is_correct(),
                transactions: run.transactions.len(),
                provider_transactions: by_provider.count(),
                cost: run.transactions.iter().map(|it| it.cost).sum(),
                refused: run.refusals.clone(),
                returned: returned.map(|(at, step)| ReturnedStep { at, step }).collect(),
            }
        };
        Self {
            expected: Standing::new(&agreement.terms, &runs[0].expected, runs[0].token_decimals),
            runs: runs.iter().map(summarise).collect(),
            series: SeriesSummary::all(&agreement.sources),
            token_decimals: runs[0].token_decimals,
        }
    }

    /// What the model did, and that it was only the model if a run did something else.
    pub fn headline(&self) -> String {
        let caveat =
            if self.other_paths().is_empty() { "" } else { " That is the model's result." };
        self.expected.headline() + caveat
    }

    /// Each path that is not the one in `expected`, with the oracles of the runs that took it.
    pub fn other_paths(&self) -> Vec<(String, &Standing)> {
        let mut paths: Vec<(String, &Standing)> = Vec::new();
        for run in &self.runs {
            // On a node the blocks of two runs have different times, which makes no other path.
            let from = usize::from(run.correct == Some(true));
            let is_same = |other: &Standing| {
                let rows =
                    |it: &Standing| Vec::from_iter(it.path_rows().map(|row| row[from..].to_vec()));
                rows(other) == rows(&run.standing)
            };
            match paths.iter_mut().find(|(_, other)| is_same(other)) {
                Some((oracles, _)) => *oracles += &format!(", {}", run.oracle),
                None if is_same(&self.expected) => {}
                None => paths.push((run.oracle.clone(), &run.standing)),
            }
        }
        paths
    }

    /// Sentences on the sends that did not count, and on why a run is not the model's.
    pub fn notes(&self) -> Vec<String> {
        let mut notes: Vec<(String, Vec<&str>)> = Vec::new();
        for run in &self.runs {
            for note in run.notes() {
                match notes.iter_mut().find(|(known, _)| *known == note) {
                    Some((_, oracles)) if oracles.contains(&&*run.oracle) => {}
                    Some((_, oracles)) => oracles.push(&run.oracle),
                    None => notes.push((note, vec![&run.oracle])),
                }
            }
        }
        let placed = notes.into_iter().map(|(note, oracles)| match oracles.len() {
            count if count == self.runs.len() => note,
            _ => format!("{note} That is on {}.", oracles.join(", ")),
        });
        let sound = self.runs.iter().filter(|it| it.correct == Some(true) && it.standing.exact);
        let cheapest = sound.min_by_key(|run| run.cost.ref_time);
        let cheapest = cheapest.filter(|it| self.runs.iter().any(|other| other.cost != it.cost));
        let cheapest = cheapest.map(|it| format!("The cheapest oracle here is {}.", it.oracle));
        let decimals = Some(self.token_decimals).filter(|it| *it != Embedded::TOKEN_DECIMALS);
        let cut = decimals.map(|it| format!("Each amount is cut to this chain's {it} decimals."));
        placed.chain(cut).chain(cheapest).collect()
    }
}

impl RunSummary {
    pub const HEADINGS: [&str; 9] = [
        "oracle",
        "state",
        "exact?",
        "as the model?",
        "txs",
        "by provider",
        "ref_time (e9)",
        "proof (KB)",
        "deposit (e9)",
    ];

    /// The run as a row under [`HEADINGS`](Self::HEADINGS).
    pub fn cells(&self) -> [String; 9] {
        [
            self.oracle.clone(),
            self.standing.state.clone(),
            if self.standing.exact { "yes" } else { "no" }.to_owned(),
            self.correct.map_or("so far", |it| if it { "yes" } else { "NO" }).to_owned(),
            self.transactions.to_string(),
            self.provider_transactions.to_string(),
            billions(self.cost.ref_time),
            kilobytes(self.cost.proof_size),
            billions(self.cost.deposit),
        ]
    }

    fn notes(&self) -> impl Iterator<Item = String> + '_ {
        let refused = self.refused.iter().map(|RefusedStep { at, step, error }| {
            format!("Refused at {}: {step}, because {error}.", format_time(*at))
        });
        let returned = self.returned.iter().map(|ReturnedStep { at, step }| {
            format!("Returned: {step} at {} waited, and then did not count.", format_time(*at))
        });
        let verdict = match (self.correct, self.standing.exact) {
            (_, false) => Some("A timeout ended the wait for an oracle, so the run is not exact."),
            (None, true) => {
                Some("The run is behind the model, since it still waits for an oracle.")
            }
            (Some(false), true) => Some(
                "The run is not the model's. On the chain clock, a value that is late counts from its block.",
            ),
            (Some(true), true) => None,
        };
        refused.chain(returned).chain(verdict.map(str::to_owned))
    }
}
