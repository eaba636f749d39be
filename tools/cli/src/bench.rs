//! Anyone should be able to repeat the figures in the docs. `bench` runs each experiment, and
//! prints its results for people or for scripts.

use crate::output;
use anyhow::{Context, Result, ensure};
use clap::{Args, Subcommand};
use deferred_choice_checker::{Coverage, Scope, agreements};
use deferred_choice_formats::InputError;
use deferred_choice_simulator::{
    bench::{
        self, correctness,
        cost::{self, Experiment, Row},
        formulas, plots,
    },
    faults,
    summary::{billions, kilobytes},
};
use serde::Serialize;
use std::path::{Path, PathBuf};

/// More violations than this add nothing for a reader. `--json` has them all.
const VIOLATIONS_SHOWN: usize = 10;

#[derive(Args)]
pub struct Format {
    /// Prints every figure as JSON
    #[arg(long, conflicts_with = "csv")]
    json: bool,
    /// Prints every figure as CSV
    #[arg(long)]
    csv: bool,
}

#[derive(Subcommand)]
pub enum Bench {
    /// How often each variant picks the first event, as in the paper's Table 3, and with lag
    Correctness {
        /// Picks the 60 scenarios
        #[arg(long, default_value_t = 1)]
        seed: u64,
        #[command(flatten)]
        format: Format,
    },
    /// The cost of deployment and operation, and against the length of a history
    Cost {
        /// Also writes SVG plots into this folder
        #[arg(long, value_name = "FOLDER")]
        plots: Option<PathBuf>,
        /// Fails if any cost is higher than in this earlier output of --csv
        #[arg(long, value_name = "FILE")]
        check: Option<PathBuf>,
        #[command(flatten)]
        format: Format,
    },
    /// Seeded races under faults, checked against the reference model
    Faults {
        /// The first race's seed; each further race takes the next
        #[arg(long, default_value_t = 1)]
        seed: u64,
        /// How many races to run
        #[arg(long, default_value_t = 300, value_parser = clap::value_parser!(u64).range(1..=10_000_000))]
        runs: u64,
        /// Runs races of this kind only, and not of each in turn
        #[arg(long, value_name = "KIND", value_parser = faults::Kind::ALL.map(faults::Kind::name))]
        only: Option<String>,
        /// Prints one line of JSON
        #[arg(long)]
        json: bool,
    },
    /// What a launch and a step of an agreement cost, and how that grows with their number
    AgreementCost {
        /// How many covers to take from launch to payout, once for each number
        #[arg(long, value_name = "N,…", value_delimiter = ',', default_value = "1000,10000", value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
        covers: Vec<u32>,
        /// Prints JSON
        #[arg(long)]
        json: bool,
    },
    /// Seeded agreements under faults, checked against the reference model and for every token
    AgreementFaults {
        /// The first agreement's seed; each further agreement takes the next
        #[arg(long, default_value_t = 1)]
        seed: u64,
        /// How many agreements to run
        #[arg(long, default_value_t = 300, value_parser = clap::value_parser!(u64).range(1..=10_000_000))]
        runs: u64,
        /// Prints one line of JSON
        #[arg(long)]
        json: bool,
    },
    /// How long a formula's windows take, against reading their rows
    Formulas {
        /// How many rows to make, one for each minute
        #[arg(long, default_value_t = 1_000_000, value_parser = clap::value_parser!(u32).range(60..=2_000_000))]
        rows: u32,
        #[command(flatten)]
        format: Format,
    },
    /// Every way that each small race can go, on the race machine without Wasm
    Exhaustive {
        /// Checks only a sample of the races, as the tests do
        #[arg(long)]
        slice: bool,
        /// Checks only the races with groups or conditions in time
        #[arg(long, conflicts_with = "slice")]
        refined: bool,
        /// Prints one line of JSON
        #[arg(long)]
        json: bool,
    },
    /// Every way that each small agreement can go, on the agreement core without Wasm
    AgreementExhaustive {
        /// Checks only a sample of the agreements, as the tests do
        #[arg(long)]
        slice: bool,
        /// Prints one line of JSON
        #[arg(long)]
        json: bool,
    },
}

impl Format {
    fn print<T: Serialize>(&self, rows: &[T], for_people: fn(&[T]) -> Result<()>) -> Result<()> {
        match (self.json, self.csv) {
            (true, _) => output::json(&rows),
            (_, true) => output::csv(rows),
            _ => for_people(rows),
        }
    }
}

impl Bench {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Correctness { seed, format } => format.print(
                &output::with_progress(|progress| correctness::run(seed, progress))?,
                print_correctness,
            ),
            Self::Cost { plots, check, format } => {
                let baseline = check.as_deref().map(read_table).transpose()?;
                let rows = output::with_progress(cost::run)?;
                format.print(&rows, print_cost)?;
                if let Some(folder) = plots {
                    std::fs::create_dir_all(&folder)
                        .with_context(|| format!("cannot create {}", folder.display()))?;
                    output::write_file(
                        &folder.join("operating-cost.svg"),
                        &plots::heat_maps(&rows),
                    )?;
                    output::write_file(&folder.join("history-cost.svg"), &plots::history(&rows))?;
                }
                let rises =
                    baseline.map(|baseline| cost::rises(&rows, &baseline)).unwrap_or_default();
                ensure!(
                    rises.is_empty(),
                    "the costs are not within the table:\n{}",
                    rises.join("\n")
                );
                Ok(())
            }
            Self::Faults { seed, runs, only, json } => {
                let named = |kind: &faults::Kind| Some(kind.name()) == only.as_deref();
                run_faults(faults::Kind::ALL.into_iter().find(named), seed, runs, json)
            }
            Self::AgreementCost { covers, json } => run_agreement_cost(&covers, json),
            Self::AgreementFaults { seed, runs, json } => run_agreement_faults(seed, runs, json),
            Self::Formulas { rows, format } => {
                format.print(&formulas::run(rows as usize)?, print_formulas)
            }
            Self::Exhaustive { slice: true, json, .. } => run_exhaustive(Scope::Slice, json),
            Self::Exhaustive { refined: true, json, .. } => run_exhaustive(Scope::Refined, json),
            Self::Exhaustive { json, .. } => run_exhaustive(Scope::Full, json),
            Self::AgreementExhaustive { slice, json } => {
                let scope = if slice { agreements::Scope::Slice } else { agreements::Scope::Full };
                run_agreement_exhaustive(scope, json)
            }
        }
    }
}

fn read_table(path: &Path) -> Result<Vec<Row>> {
    let rows = csv::Reader::from_path(path).and_then(|reader| reader.into_deserialize().collect());
    Ok(rows.map_err(|error| InputError::new(path, None, error))?)
}

fn run_faults(only: Option<faults::Kind>, seed: u64, runs: u64, json: bool) -> Result<()> {
    let campaign = output::with_progress(|progress| {
        faults::campaign_of(only, seed, runs, &|| progress(runs as usize))
    });
    let (tally, violations) = (campaign.tally, campaign.violations.len());
    if json {
        output::line(serde_json::to_string(&campaign)?)?;
    } else {
        let only = only.map(|kind| format!(" --only {}", kind.name())).unwrap_or_default();
        print_violations(&campaign.violations, "faults", &only)?;
        if tally.outvoted > 0 {
            eprintln!(
                "With dishonest providers: {} won by the group, {} by a rival. Rightly left open, with those whose source stalled: {}",
                tally.outvoted, tally.outlasted, tally.waiting
            );
        }
        output::line(format_args!(
            "{runs} runs from seed {seed}: {} decided, {} ties, {} timeouts, {} transactions, {} faults, {violations} violations",
            tally.decided, tally.ties, tally.timeouts, tally.transactions, tally.faults
        ))?;
    }
    exit_on(&campaign.violations)
}

fn run_agreement_cost(covers: &[u32], json: bool) -> Result<()> {
    let mut rows = bench::agreements::steps()?;
    for count in covers {
        rows.push(bench::agreements::covers(*count)?);
    }
    if json {
        return output::json(&rows);
    }
    let cells = rows.into_iter().map(|row| {
        [
            row.work,
            row.transactions.to_string(),
            format!("{:.2}", row.cost.ref_time as f64 / 1e9),
            (row.cost.proof_size / 1000).to_string(),
            format!("{:.1}", row.cost.deposit as f64 / 1e9),
            row.seconds.map(|seconds| format!("{seconds:.1}")).unwrap_or_default(),
        ]
    });
    output::table(
        ["work", "txs", "ref_time (e9)", "proof (KB)", "deposit (e9)", "time (s)"],
        1,
        cells,
    )
}

fn run_agreement_faults(seed: u64, runs: u64, json: bool) -> Result<()> {
    let campaign = output::with_progress(|progress| {
        faults::agreements::campaign(seed, runs, &|| progress(runs as usize))
    });
    if json {
        output::line(serde_json::to_string(&campaign)?)?;
    } else {
        print_violations(&campaign.violations, "agreement-faults", "")?;
        let counts = campaign.coverage.counts();
        let rows = counts.map(|(name, count)| [name.replace('_', " "), count.to_string()]);
        output::table(["in the runs that passed", "count"], 1, rows)?;
        let violations = campaign.violations.len();
        output::line(format_args!("{runs} agreements from seed {seed}: {violations} violations"))?;
    }
    exit_on(&campaign.violations)
}

/// Prints each violation with the command and the further `flags` that replay it.
fn print_violations(violations: &[faults::Violation], command: &str, flags: &str) -> Result<()> {
    violations.iter().take(VIOLATIONS_SHOWN).try_for_each(|faults::Violation { seed, cause }| {
        output::line(format_args!(
            "{cause}\n  replay: deferred-choice bench {command} --seed {seed} --runs 1{flags}"
        ))
    })
}

fn exit_on(violations: &[faults::Violation]) -> Result<()> {
    if !violations.is_empty() {
        // Not an error message, so that the summary stays the last line.
        std::process::exit(1);
    }
    Ok(())
}

/// Puts each move on the way to a violation on a line of its own.
fn as_trace(error: anyhow::Error) -> anyhow::Error {
    anyhow::anyhow!(error.chain().map(ToString::to_string).collect::<Vec<_>>().join("\n  "))
}

fn run_agreement_exhaustive(scope: agreements::Scope, json: bool) -> Result<()> {
    let coverage =
        output::with_progress(|progress| agreements::check(scope, progress)).map_err(as_trace)?;
    if json {
        return output::line(serde_json::to_string(&coverage)?);
    }
    let agreements::Coverage { agreements, states, transitions, .. } = coverage;
    output::line(format_args!(
        "{agreements} agreements: {states} states, {transitions} transitions, {} exact outcomes, \
         {} with a timeout, no violation",
        coverage.exact_outcomes, coverage.timed_out_outcomes
    ))
}

fn run_exhaustive(scope: Scope, json: bool) -> Result<()> {
    let checked = output::with_progress(|progress| deferred_choice_checker::check(scope, progress));
    let coverage = checked.map_err(as_trace)?;
    if json {
        return output::line(serde_json::to_string(&coverage)?);
    }
    let Coverage { races, states, transitions, exact_decisions, ties, timeouts } = coverage;
    output::line(format_args!(
        "{races} races: {states} states, {transitions} transitions, {exact_decisions} exact \
         decisions, {ties} ties, {timeouts} timeouts, no violation"
    ))
}

fn print_correctness(rows: &[correctness::Row]) -> Result<()> {
    let lagging = format!("with {} s lag", correctness::LAG_MS / 1000);
    let cells = rows.iter().map(|row| {
        let share = |count: usize| {
            format!(
                "{count}/{} ({:.0}%)",
                row.scenarios,
                100.0 * count as f64 / row.scenarios as f64
            )
        };
        [row.variant.clone(), share(row.correct), share(row.correct_with_lag)]
    });
    output::table(["oracle", "right winner", &lagging], 1, cells)
}

fn print_formulas(rows: &[formulas::Timed]) -> Result<()> {
    let cells = rows.iter().map(|row| {
        [row.work.clone(), format!("{:.3}", row.seconds), format!("{:.2}", row.to_reading)]
    });
    output::table(["work", "time (s)", "to reading"], 1, cells)
}

fn print_cost(rows: &[Row]) -> Result<()> {
    let count = |count: Option<usize>| count.map_or("-".to_owned(), |count| count.to_string());
    let section = |title: &str, extra: [&str; 2], chosen: &dyn Fn(&Row) -> Option<[String; 2]>| {
        output::line(format_args!("\n{title}"))?;
        let cells = rows.iter().filter_map(|row| {
            let [a, b] = chosen(row)?;
            Some([
                row.subject.clone(),
                a,
                b,
                billions(row.ref_time),
                kilobytes(row.proof_size),
                billions(row.deposit),
            ])
        });
        output::table(
            ["", extra[0], extra[1], "ref_time (e9)", "proof (KB)", "deposit (e9)"],
            1,
            cells,
        )
    };
    let by_length = |experiment| {
        move |row: &Row| {
            (row.experiment == experiment)
                .then(|| [count(row.updates.map(|it| it as usize)), count(row.transactions)])
        }
    };
    let largest = |row: &&Row| {
        (row.experiment, row.consumers, row.updates) == (Experiment::Operating, Some(20), Some(30))
    };
    let baseline =
        rows.iter().find(largest).context("the baseline was not measured")?.ref_time as f64;

    section("Deployment", ["code (bytes)", ""], &|row| {
        Some([row.code_bytes?.to_string(), String::new()])
    })?;
    section("The cheapest transaction", ["", ""], &|row| {
        (row.experiment == Experiment::Floor).then(Default::default)
    })?;
    section(
        "Operating cost for one of 20 consumers, over 30 updates",
        ["to storage", "provider txs"],
        &|row| {
            largest(&row).then(|| {
                [format!("{:.3}", row.ref_time as f64 / baseline), count(row.provider_transactions)]
            })
        },
    )?;
    section("The same on two of three oracles", ["to one oracle", "provider txs"], &|row| {
        let one = rows.iter().filter(largest).find(|one| one.subject == row.subject)?;
        (row.experiment == Experiment::Group).then(|| {
            [
                format!("{:.3}", row.ref_time as f64 / one.ref_time as f64),
                count(row.provider_transactions),
            ]
        })
    })?;
    section("A noisy signal that must hold for an hour", ["crossings", "provider txs"], &|row| {
        (row.experiment == Experiment::Noise)
            .then(|| [count(row.updates.map(|it| it as usize)), count(row.provider_transactions)])
    })?;
    section(
        "Finding the first crossing in a history",
        ["samples", "triggers"],
        &by_length(Experiment::Search),
    )?;
    section("Storing one sample of a history", ["samples", "txs"], &by_length(Experiment::Sample))?;
    section(
        "The heaviest single transaction",
        ["samples", "of txs"],
        &by_length(Experiment::Heaviest),
    )
}
