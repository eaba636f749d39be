//! A user wants to know who would win a race, and at what cost, before deploying it. `simulate`
//! runs a scenario on the real contracts and prints a row for each oracle variant.

mod agreement;
mod gaps;

use crate::{key::Key, output};
use agreement::{AgreementFlags, Common};
use anyhow::Result;
use clap::{Args, builder::PossibleValuesParser};
use deferred_choice_client::{Live, keypair};
use deferred_choice_formats::{
    InputError, agreement::is_agreement, scenario::Scenario, time::format_time,
};
use deferred_choice_interfaces::{
    AccountId,
    oracle::{Architecture, Clock, Variant},
};
use deferred_choice_simulator::{
    picture,
    run::{self, Run},
    summary::{RunSummary, SeriesSummary, Summary},
};
use std::path::PathBuf;

#[derive(Args)]
pub struct Simulate {
    /// A scenario or an agreement, in TOML
    file: PathBuf,
    /// Puts every variable on this variant, or runs once on each; an agreement takes only the exact ones
    #[arg(long, value_name = "VARIANT|all", value_parser = variant_names())]
    oracle: Option<String>,
    /// Prints JSON, with times in milliseconds
    #[arg(long)]
    json: bool,
    /// Also writes a picture of the run
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Runs in real time on a node, with the times shifted to now; //Alice pays unless a key is given
    #[arg(long, value_name = "URL")]
    node: Option<String>,
    #[command(flatten)]
    agreement: AgreementFlags,
    #[command(flatten)]
    key: Key,
}

fn variant_names() -> PossibleValuesParser {
    let names = Variant::all().map(|variant| &*variant.to_string().leak());
    PossibleValuesParser::new(names.chain(["all"]))
}

impl Simulate {
    pub fn run(self) -> Result<()> {
        if is_agreement(&self.file)? {
            let (oracle, html) = (self.oracle.as_deref(), self.html.as_deref());
            let common = Common { file: &self.file, oracle, json: self.json, html };
            return self.agreement.run(&common, self.node.as_ref().map(|url| || self.connect(url)));
        }
        self.agreement.refuse_for_a_race()?;
        let (scenario, sources) = Scenario::load_with_sources(&self.file)?;
        sources.warnings().for_each(output::warn);
        let oracles = match self.oracle.as_deref() {
            Some("all") => Variant::all().map(Some).collect(),
            name => vec![name.and_then(Variant::named)],
        };
        let runs = match &self.node {
            Some(url) => self.on_node(url, &scenario, &oracles)?,
            None => run::embedded_each(&scenario, &oracles)?,
        };
        let series = SeriesSummary::all(&sources);
        let summary = Summary { series, ..Summary::new(&scenario, &runs) };
        if self.json {
            output::json(&summary)?;
        } else {
            print(&scenario, &summary)?;
        }
        self.html.map_or(Ok(()), |path| output::write_file(&path, &picture::page(&scenario, &runs)))
    }

    /// The node, and the account that pays there.
    fn connect(&self, url: &str) -> Result<(Live, AccountId)> {
        let mut chain = Live::connect(url)?;
        let payer = chain.add_key(self.key.find()?.map_or_else(|| keypair("//Alice"), Ok)?);
        Ok((chain, payer))
    }

    fn on_node(
        &self,
        url: &str,
        scenario: &Scenario,
        oracles: &[Option<Variant>],
    ) -> Result<Vec<Run>> {
        let span_ms = run::live_span_ms(scenario)
            .map_err(|cause| InputError::new(&self.file, None, cause))?;
        let (mut chain, _) = self.connect(url)?;
        let runs = oracles.iter().enumerate().map(|(index, oracle)| {
            eprintln!(
                "Run {} of {}: the timeline takes {} s",
                index + 1,
                oracles.len(),
                span_ms.div_ceil(1000)
            );
            run::live(&mut chain, scenario, *oracle)
        });
        runs.collect()
    }
}

fn print(scenario: &Scenario, summary: &Summary) -> Result<()> {
    let title = scenario.name.as_ref().map(|name| format!("{name}: ")).unwrap_or_default();
    output::line(output::plain(&format!("{title}{}", summary.headline())) + "\n")?;
    for series in &summary.series {
        output::line(output::plain(&series.line))?;
    }
    if !summary.series.is_empty() {
        output::line("")?;
    }
    output::table(RunSummary::HEADINGS, 5, summary.runs.iter().map(RunSummary::cells))?;

    let mut notes = Vec::new();
    for step in summary.runs.iter().flat_map(|run| &run.refused) {
        let runs = summary.runs.iter().filter(|run| run.refused.contains(step));
        let oracles: Vec<_> = runs.map(|run| run.oracle.as_str()).collect();
        let place = if oracles.len() == summary.runs.len() {
            String::new()
        } else {
            format!(" on {}", oracles.join(", "))
        };
        let note = format!(
            "Refused at {}{place}: {}, because {}.",
            format_time(step.at),
            step.step,
            step.error
        );
        if !notes.contains(&note) {
            notes.push(note);
        }
    }
    if summary.runs.iter().any(|run| chain_clock_may_explain(scenario, run)) {
        notes.push("On the chain clock a late value counts from its block, and a dead provider looks like a value that stands still. Bound that with max_gap, or set clock = \"source\".".into());
    }
    if !summary.expected.winners.is_empty() && summary.runs.iter().any(|run| run.status == "open") {
        notes.push(
            "A choice stays open until a step wakes it and its oracles show an event.".into(),
        );
    }
    notes.extend(gaps::notes(&scenario.race.variables));
    notes.extend(
        summary
            .cheapest_exact()
            .map(|run| format!("The cheapest exact oracle here is {}.", run.oracle)),
    );
    output::notes(notes)
}

/// Whether a run calls a wrong winner exact, and read a history on the chain clock.
fn chain_clock_may_explain(scenario: &Scenario, run: &RunSummary) -> bool {
    let on_chain_clock = scenario.race.variables.iter().any(|variable| {
        let variant = Variant::named(&run.oracle).unwrap_or(variable.variant());
        variant.architecture == Architecture::OnchainHistory && variable.clock == Clock::Chain
    });
    on_chain_clock && run.correct == Some(false) && run.exact == Some(true)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_chain_clock_is_blamed_only_where_it_is_used() {
        for (clock, oracle, blamed) in [
            ("chain", "onchain-history", true),
            ("source", "onchain-history", false),
            ("chain", "pubsub", false),
        ] {
            let text = format!(
                "events = [{{ name = 'c', when = 'x > 0' }}, {{ name = 'deadline', at = 5 }}]
                 timeline = [{{ at = 0, do = 'activate' }}, {{ at = 9, do = 'trigger' }}]
                 variables.x = {{ initial = 0, clock = '{clock}' }}"
            );
            let scenario = Scenario::parse("test.toml".as_ref(), &text).unwrap();
            let runs = [run::embedded(&scenario, Variant::named(oracle)).unwrap()];
            let mut run = Summary::new(&scenario, &runs).runs.remove(0);
            assert!(!chain_clock_may_explain(&scenario, &run));
            run.correct = Some(false);
            assert_eq!(chain_clock_may_explain(&scenario, &run), blamed, "{oracle}, {clock}");
        }
    }
}
