//! A user wants to know who an agreement would pay, and how much, before any money is in it. This is
//! `simulate` for a file with `states`: it prints the path, each payment and each party's result,
//! or with `--each` the figures for a whole table of policies.

use super::gaps;
use crate::{error::BadArgument, output};
use anyhow::{Context, Result};
use clap::Args;
use deferred_choice_agreement::Number;
use deferred_choice_client::Live;
use deferred_choice_formats::agreement::{Agreement, Purpose};
use deferred_choice_interfaces::{AccountId, oracle::Variant};
use deferred_choice_simulator::{
    agreement::{self, Backtest, Run, RunSummary, Standing, Summary},
    picture,
    summary::SeriesSummary,
};
use std::path::{Path, PathBuf};

/// The flags that only an agreement takes.
#[derive(Args)]
pub struct AgreementFlags {
    /// A value for a parameter of an agreement, in place of the file's: a number, a time or a duration
    #[arg(long = "set", value_name = "NAME=VALUE")]
    settings: Vec<String>,
    /// Runs an agreement once for each row of this CSV table, whose columns are parameters, parties, id and start
    #[arg(long, value_name = "TABLE", conflicts_with_all = ["node", "html"])]
    each: Option<PathBuf>,
    /// Also writes the result of each row of --each as CSV
    #[arg(long, value_name = "FILE", requires = "each")]
    csv: Option<PathBuf>,
}

/// What `simulate` takes for races and agreements alike.
pub struct Common<'a> {
    pub file: &'a Path,
    pub oracle: Option<&'a str>,
    pub json: bool,
    pub html: Option<&'a Path>,
}

impl AgreementFlags {
    pub fn refuse_for_a_race(&self) -> Result<(), BadArgument> {
        let flag = match (&self.each, &self.settings[..]) {
            (None, []) => return Ok(()),
            (None, _) => "--set",
            (Some(_), _) => "--each",
        };
        Err(BadArgument(format!("{flag} is for an agreement, and this file has no `states`")))
    }

    /// `connect` gives a node and the account that pays there, if the run is to be on one.
    pub fn run(
        &self,
        common: &Common,
        connect: Option<impl FnOnce() -> Result<(Live, AccountId)>>,
    ) -> Result<()> {
        let oracles = oracles(common.oracle)?;
        if let Some(table) = &self.each {
            return self.backtest(common, table, &oracles);
        }
        let agreement = load(common.file, Purpose::Simulation)?;
        let parameters = self.parameters(&agreement)?;
        let runs = match connect {
            Some(connect) => on_node(connect, &agreement, &parameters, &oracles)?,
            None => agreement::embedded(&agreement, &parameters, &oracles)?,
        };
        let summary = Summary::new(&agreement, &runs);
        if common.json {
            output::json(&summary)?;
        } else {
            print(&agreement, &summary)?;
        }
        let page = || picture::agreement::page(&agreement, &runs);
        common.html.map_or(Ok(()), |path| output::write_file(path, &page()))
    }

    fn parameters(&self, agreement: &Agreement) -> Result<Vec<Number>, BadArgument> {
        let (mut parameters, mut names) = (agreement.defaults(), Vec::new());
        for setting in &self.settings {
            let refuse = |cause: &str| BadArgument(format!("--set {setting}: {cause}"));
            let (name, value) =
                setting.split_once('=').ok_or_else(|| refuse("write NAME=VALUE"))?;
            if names.contains(&name) {
                return Err(refuse("that parameter has been set already"));
            }
            names.push(name);
            agreement.set(&mut parameters, name, value).map_err(|cause| refuse(&cause))?;
        }
        Ok(parameters)
    }

    fn backtest(&self, common: &Common, table: &Path, oracles: &[Option<Variant>]) -> Result<()> {
        let [oracle] = *oracles else {
            return Err(BadArgument(
                "--each runs on one variant, so --oracle cannot be all".into(),
            )
            .into());
        };
        let is_written = |input: &Path| {
            let target = self.csv.as_ref().and_then(|path| path.canonicalize().ok());
            target.is_some() && target == input.canonicalize().ok()
        };
        if is_written(table) || is_written(common.file) {
            return Err(
                BadArgument("--csv would overwrite a file that this run reads".into()).into()
            );
        }
        // The table's starts say which values are needed, and reading it needs the terms.
        let terms = Agreement::load(common.file, Purpose::Terms)?;
        let policies = terms.policies(table, &self.parameters(&terms)?)?;
        let starts = || policies.iter().filter_map(|policy| policy.start);
        let purpose = (starts().min().zip(starts().max())).map_or(
            Purpose::Simulation,
            |(earliest, latest)| Purpose::Backtest { earliest, latest },
        );
        let agreement = load(common.file, purpose)?;
        let backtest = output::with_progress(|progress| {
            agreement::backtest(&agreement, &policies, oracle, &|| progress(policies.len()))
        })?;
        if common.json {
            output::json(&backtest)?;
        } else {
            introduce(&agreement, &backtest.headline(), &backtest.series)?;
            output::table(Backtest::HEADINGS, 1, backtest.party_rows())?;
            output::notes(backtest.notes().into_iter().chain(gaps::notes(&agreement.variables)))?;
        }
        let write = |path: &Path| {
            let mut writer = csv::Writer::from_path(path)?;
            backtest.records().try_for_each(|record| writer.write_record(record))?;
            anyhow::Ok(writer.flush()?)
        };
        self.csv.as_ref().map_or(Ok(()), |path| {
            write(path).with_context(|| format!("cannot write {}", path.display()))
        })
    }
}

fn load(file: &Path, purpose: Purpose) -> Result<Agreement> {
    let agreement = Agreement::load(file, purpose)?;
    agreement.sources.warnings().for_each(output::warn);
    Ok(agreement)
}

fn oracles(name: Option<&str>) -> Result<Vec<Option<Variant>>, BadArgument> {
    let exact = || Variant::all().filter(|variant| variant.architecture.is_exact());
    match name.map(Variant::named) {
        None => Ok(vec![None]),
        Some(None) => Ok(exact().map(Some).collect()),
        Some(Some(variant)) if variant.architecture.is_exact() => Ok(vec![Some(variant)]),
        Some(Some(variant)) => Err(BadArgument(format!(
            "an agreement needs an exact oracle, and {variant} knows only the present; use one of {}",
            exact().map(|it| it.to_string()).collect::<Vec<_>>().join(", ")
        ))),
    }
}

fn on_node(
    connect: impl FnOnce() -> Result<(Live, AccountId)>,
    agreement: &Agreement,
    parameters: &[Number],
    oracles: &[Option<Variant>],
) -> Result<Vec<Run>> {
    let seconds = agreement::live_span_ms(agreement)?.div_ceil(1000);
    let (mut chain, funder) = connect()?;
    let runs = (1..).zip(oracles).map(|(number, oracle)| {
        output::progress(format!(
            "Run {number} of {}: the timeline takes {seconds} s",
            oracles.len()
        ));
        agreement::live(&mut chain, funder, agreement, parameters, *oracle)
    });
    runs.collect()
}

fn introduce(agreement: &Agreement, headline: &str, series: &[SeriesSummary]) -> Result<()> {
    let title = &agreement.terms.head.title;
    let colon = if title.is_empty() { "" } else { ": " };
    output::line(output::plain(&format!("{title}{colon}{headline}")))?;
    output::notes(series.iter().map(|it| it.line.clone()))?;
    output::line("")
}

fn print(agreement: &Agreement, summary: &Summary) -> Result<()> {
    let tables = |standing: &Standing| {
        if standing.path_rows().next().is_some() {
            output::table(Standing::PATH_HEADINGS, usize::MAX, standing.path_rows())?;
            output::line("")?;
        }
        output::table(Standing::PARTY_HEADINGS, 1, standing.party_rows())?;
        output::line("")
    };
    introduce(agreement, &summary.headline(), &summary.series)?;
    tables(&summary.expected)?;
    for (oracles, standing) in summary.other_paths() {
        output::line(output::plain(&format!("On {oracles}: {}", standing.headline())) + "\n")?;
        tables(standing)?;
    }
    output::table(RunSummary::HEADINGS, 4, summary.runs.iter().map(RunSummary::cells))?;
    output::notes(summary.notes().into_iter().chain(gaps::notes(&agreement.variables)))
}
