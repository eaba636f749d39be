//! A run does not know whether its winner was right. A [`Summary`] sets each run against the
//! reference model and adds up its costs. As JSON, it is the output of `simulate`.

use crate::{reference, run::Run};
use deferred_choice_client::{Cost, status_name};
use deferred_choice_formats::{
    scenario::{Scenario, Sources, Variable},
    series::Span,
};
use deferred_choice_interfaces::Timestamp;
use serde::Serialize;

#[derive(Debug, Serialize)]
pub struct Summary {
    pub expected: Truth,
    pub runs: Vec<RunSummary>,
    pub series: Vec<SeriesSummary>,
}

/// What was read from one variable's file.
#[derive(Debug, Serialize)]
pub struct SeriesSummary {
    pub variable: String,
    pub rows_used: usize,
    pub rows_skipped: usize,
    pub first_at: Option<Timestamp>,
    pub last_at: Option<Timestamp>,
    pub least: Option<String>,
    pub greatest: Option<String>,
    pub longest_gap_ms: Option<u64>,
    pub warnings: Vec<String>,
    /// All but the warnings, in words.
    #[serde(skip)]
    pub line: String,
}

impl SeriesSummary {
    /// One for each variable with a file, whether it has an oracle or only feeds a formula.
    pub fn all(sources: &Sources) -> Vec<Self> {
        sources.variables().filter_map(Self::of).collect()
    }

    fn of(variable: &Variable) -> Option<Self> {
        let digest = variable.digest.as_ref()?;
        let (least, greatest) = digest.range.clone().map(<(_, _)>::from).unzip();
        Some(Self {
            variable: variable.name.clone(),
            rows_used: digest.used,
            rows_skipped: digest.skipped.total(),
            first_at: digest.span.map(|span| span.from),
            last_at: digest.span.map(|span| span.until),
            least,
            greatest,
            longest_gap_ms: digest.longest_gap.map(Span::length_ms),
            warnings: variable.warnings.iter().map(ToString::to_string).collect(),
            line: format!("{}: {digest}.", variable.name),
        })
    }
}

#[derive(Debug, Serialize)]
pub struct Truth {
    /// Several in a tie, and none if no event occurs by the last step.
    pub winners: Vec<String>,
    pub occurred_at: Option<Timestamp>,
}

#[derive(Debug, Serialize)]
pub struct RunSummary {
    pub oracle: String,
    pub status: &'static str,
    pub winner: Option<String>,
    pub occurred_at: Option<Timestamp>,
    pub decided_at: Option<Timestamp>,
    /// Whether the winner really happened first. `None` without a winner.
    pub correct: Option<bool>,
    /// Whether the contract vouches for the winner.
    pub exact: Option<bool>,
    pub transactions: usize,
    pub provider_transactions: usize,
    #[serde(flatten)]
    pub cost: Cost,
    pub refused: Vec<RefusedStep>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct RefusedStep {
    pub at: Timestamp,
    pub step: String,
    pub error: String,
}

/// Whether a run's winner really happened first. `None` without a winner.
pub fn is_correct(scenario: &Scenario, run: &Run) -> Option<bool> {
    let decision = run.status.decision()?;
    // A late delivery can make a choice notice a timer that fell due after the last step.
    let truth = reference::expected(scenario, scenario.span().1.max(decision.decided_at));
    Some(truth.is_some_and(|truth| truth.winners.contains(&decision.winner.into())))
}

impl Summary {
    pub fn new(scenario: &Scenario, runs: &[Run]) -> Self {
        let name = |event: usize| scenario.race.events[event].name.clone();
        let truth = reference::expected(scenario, scenario.span().1);
        let summarise = |run: &Run| {
            let decision = run.status.decision();
            let refused = run.refusals.iter().map(|it| RefusedStep {
                at: it.at,
                step: it.step.clone(),
                error: it.error.to_string(),
            });
            RunSummary {
                oracle: run.oracle.map_or("mixed".to_owned(), |variant| variant.to_string()),
                status: status_name(run.status),
                winner: decision.map(|it| name(it.winner.into())),
                occurred_at: decision.map(|it| it.occurred_at),
                decided_at: decision.map(|it| it.decided_at),
                correct: is_correct(scenario, run),
                exact: decision.map(|it| it.exact),
                transactions: run.transactions.len(),
                provider_transactions: run.provider_transactions(),
                cost: run.cost(),
                refused: refused.collect(),
            }
        };
        let winners = truth.iter().flat_map(|it| &it.winners).map(|event| name(*event)).collect();
        let expected = Truth { winners, occurred_at: truth.map(|it| it.occurred_at) };
        let series = scenario.race.variables.iter().filter_map(SeriesSummary::of).collect();
        Self { expected, runs: runs.iter().map(summarise).collect(), series }
    }

    /// One sentence on what really happened first.
    pub fn headline(&self) -> String {
        let at = self.expected.occurred_at.map(deferred_choice_formats::time::format_time);
        match (&self.expected.winners[..], at) {
            ([winner], Some(at)) => format!("{winner} happened first, at {at}."),
            (winners, Some(at)) => {
                format!("{} happened first together, at {at}.", winners.join(" and "))
            }
            (_, None) => "No event happened by the last step.".to_owned(),
        }
    }

    /// The run with the least ref_time among those that are right and say that they are exact.
    pub fn cheapest_exact(&self) -> Option<&RunSummary> {
        let sound =
            self.runs.iter().filter(|run| run.correct == Some(true) && run.exact == Some(true));
        sound.min_by_key(|run| run.cost.ref_time).filter(|_| self.runs.len() > 1)
    }
}

/// A number in units of 10^9, as weights and deposits are usually quoted.
pub fn billions(amount: impl Into<i128>) -> String {
    format!("{:.2}", amount.into() as f64 / 1e9)
}

pub fn kilobytes(bytes: u64) -> String {
    bytes.div_ceil(1000).to_string()
}

impl RunSummary {
    pub const HEADINGS: [&str; 10] = [
        "oracle",
        "winner",
        "occurred",
        "decided",
        "first?",
        "txs",
        "by provider",
        "ref_time (e9)",
        "proof (KB)",
        "deposit (e9)",
    ];

    /// The run as a row under [`HEADINGS`](Self::HEADINGS).
    pub fn cells(&self) -> [String; 10] {
        let time = |at: Option<Timestamp>| {
            at.map_or("-".to_owned(), deferred_choice_formats::time::format_time)
        };
        [
            self.oracle.clone(),
            self.winner.clone().unwrap_or_else(|| format!("({})", self.status)),
            time(self.occurred_at),
            time(self.decided_at),
            self.correct.map_or("-", |correct| if correct { "yes" } else { "WRONG" }).to_owned(),
            self.transactions.to_string(),
            self.provider_transactions.to_string(),
            billions(self.cost.ref_time),
            kilobytes(self.cost.proof_size),
            billions(self.cost.deposit),
        ]
    }
}
