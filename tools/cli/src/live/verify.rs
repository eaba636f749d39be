//! A scenario can be valid and still say what its author does not mean. `verify` lists such terms
//! before money depends on them, and `create` and `launch` show the same warnings before they spend
//! anything.

use super::{
    agreement::arguments::Arguments,
    connection::UNREACHABLE,
    launch::Origins,
    order::{Binding, Order, assigned, assignment, shared_providers},
    verify_agreement::Verification,
};
use crate::{error::BadArgument, output};
use anyhow::{Context, Result, bail};
use clap::Args;
use deferred_choice_client::{AddressFormat, Live};
use deferred_choice_formats::{
    InputError,
    agreement::is_agreement,
    scenario::{Race, Sources, Variable},
};
use serde_json::{Map, Value, json};
use std::io::{IsTerminal, stderr, stdin};

#[derive(Args)]
pub struct Verify {
    #[command(flatten)]
    order: Order,
    #[command(flatten)]
    arguments: Arguments,
    /// The provider that `launch` would give each new oracle, or one variable's
    #[arg(long = "provider", value_name = "[VARIABLE=]ADDRESS", value_parser = assignment)]
    providers: Vec<Binding>,
    /// A node, to check the oracles that have an address too
    #[arg(long, env = "DEFERRED_CHOICE_URL", hide_env_values = true)]
    url: Option<String>,
    /// Fails if there is a warning
    #[arg(long)]
    strict: bool,
    /// Prints JSON
    #[arg(long)]
    json: bool,
}

/// What `create` and `launch` do about the warnings of `verify`.
#[derive(Args)]
pub struct WarningPolicy {
    /// Spends nothing if `verify` has a warning
    #[arg(long)]
    strict: bool,
    /// Goes on after warnings without asking, as it does anyway outside a terminal
    #[arg(long, short, conflicts_with = "strict")]
    yes: bool,
}

fn count(warnings: &[InputError]) -> String {
    match warnings.len() {
        0 => "no warnings".to_owned(),
        1 => "1 warning".to_owned(),
        count => format!("{count} warnings"),
    }
}

impl WarningPolicy {
    /// Shows `warnings`, and fails unless the user means to go on. Call it before spending anything.
    pub fn settle(&self, warnings: &[InputError]) -> Result<()> {
        self.settle_for("the race", warnings)
    }

    /// The same, where `subject` names what has the warnings.
    pub fn settle_for(&self, subject: &str, warnings: &[InputError]) -> Result<()> {
        warnings.iter().for_each(output::warn);
        let can_ask = stdin().is_terminal() && stderr().is_terminal();
        if warnings.is_empty() || !(self.strict || (can_ask && !self.yes)) {
            return Ok(());
        }
        let mut answer = String::new();
        if !self.strict {
            eprint!("Go on all the same? [y/N] ");
            stdin().read_line(&mut answer)?;
        }
        if !["y", "yes"].contains(&answer.trim().to_lowercase().as_str()) {
            bail!(BadArgument(format!("{subject} has {}, so nothing was spent", count(warnings))));
        }
        Ok(())
    }
}

impl Verify {
    pub fn run(self) -> Result<()> {
        if !is_agreement(&self.order.file)? {
            return self.verify_race();
        }
        let Self { order, arguments, providers, url, .. } = &self;
        let mut verification = Verification::new(order, arguments, providers, url.as_deref())?;
        let sources = &verification.agreement.sources;
        let mut warnings = self.missing_files(sources);
        warnings.extend(sources.warnings().cloned());
        warnings.append(&mut verification.verdict.warnings);
        self.report(verification.json(), &verification.text(), &warnings)
    }

    fn missing_files(&self, sources: &Sources) -> Vec<InputError> {
        let origins = Origins { file: &self.order.file, sources };
        let warning = |variable: &Variable| {
            let cause = origins.missing_file(variable)? + ", so its rows are unchecked";
            Some(self.order.error(variable.line, cause))
        };
        sources.variables().filter_map(warning).collect()
    }

    /// An agreement's terms give its formulas in words, and a race has only this.
    fn verify_race(&self) -> Result<()> {
        if !self.arguments.is_empty() {
            let cause = "--party and --set are for an agreement, and this file has no `states`";
            bail!(BadArgument(cause.into()));
        }
        let (race, sources, mut warnings) = self.order.load()?;
        warnings.extend(self.missing_files(&sources));
        warnings.extend(self.warnings_of_oracles(&race)?);
        let (mut formulas, mut preface) = (Map::new(), String::new());
        for name in race.variables.iter().map(|it| &it.name) {
            if sources.formula(name).is_some() {
                let words = sources.in_words(name);
                preface += &(output::plain(&format!("{name}: {words}")) + "\n");
                formulas.insert(name.clone(), words.into());
            }
        }
        let fields = if formulas.is_empty() { json!({}) } else { json!({ "formulas": formulas }) };
        self.report(fields, &preface, &warnings)
    }

    fn warnings_of_oracles(&self, race: &Race) -> Result<Vec<InputError>> {
        let (order, mut warnings) = (&self.order, Vec::new());
        Order::require_known(race, &self.providers)?;
        order.require_valid_addresses(race)?;
        let provider_of = |variable: &Variable| {
            assigned(&self.providers, variable).filter(|_| order.address(variable).is_none())
        };
        let has_oracles = race.variables.iter().any(|variable| order.address(variable).is_some());
        if let Some(url) = self.url.as_ref().filter(|_| has_oracles) {
            let chain = &mut Live::connect(url).context(UNREACHABLE)?;
            warnings.extend(order.examine(chain, race, &provider_of)?);
        } else {
            let providers: Vec<_> =
                race.variables.iter().map(|it| Vec::from_iter(provider_of(it))).collect();
            warnings.extend(shared_providers(order, race, &providers, AddressFormat::default()));
            if has_oracles {
                output::progress("The oracles were not read; pass --url to check them too.");
            }
        }
        Ok(warnings)
    }

    /// Prints the warnings after `preface`, or as one more field of `fields`.
    fn report(&self, mut fields: Value, preface: &str, warnings: &[InputError]) -> Result<()> {
        let entries = warnings.iter().map(|InputError { file, line, cause }| {
            json!({ "file": file.to_string_lossy(), "line": line, "cause": cause })
        });
        fields["warnings"] = entries.collect();
        let lines = warnings
            .iter()
            .map(|warning| format!("warning: {}\n", output::plain(&warning.to_string())));
        let (lines, file) = (String::from_iter(lines), self.order.file.display());
        output::either(
            self.json,
            &fields,
            format!("{preface}{lines}{file} has {}.", count(warnings)),
        )?;
        if self.strict && !warnings.is_empty() {
            bail!(BadArgument("--strict allows no warning".into()));
        }
        Ok(())
    }
}
