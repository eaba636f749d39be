//! A scenario can be valid and still say what its author does not mean. `verify` lists such terms
//! before money depends on them, and `create` and `launch` show the same warnings before they spend
//! anything.

use super::{
    connection::UNREACHABLE,
    launch::lacks_its_file,
    order::{Binding, Order, assigned, assignment, shared_providers},
};
use crate::{error::BadArgument, output};
use anyhow::{Context, Result, bail};
use clap::Args;
use deferred_choice_client::{AddressFormat, Live};
use deferred_choice_formats::{InputError, scenario::Variable};
use serde_json::json;
use std::io::{IsTerminal, stderr, stdin};

#[derive(Args)]
pub struct Verify {
    #[command(flatten)]
    order: Order,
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
            bail!(BadArgument(format!("the race has {}, so nothing was spent", count(warnings))));
        }
        Ok(())
    }
}

impl Verify {
    pub fn run(self) -> Result<()> {
        let (order, (race, mut warnings)) = (&self.order, self.order.load()?);
        Order::require_known(&race, &self.providers)?;
        order.require_valid_addresses(&race)?;
        for Variable { name, line, .. } in
            race.variables.iter().filter(|it| lacks_its_file(&order.file, it))
        {
            let cause = format!("the `csv` file of `{name}` is missing, so its rows are unchecked");
            warnings.push(order.error(*line, cause));
        }
        let provider_of = |variable: &Variable| {
            assigned(&self.providers, variable).filter(|_| order.address(variable).is_none())
        };
        let has_oracles = race.variables.iter().any(|variable| order.address(variable).is_some());
        if let Some(url) = self.url.as_ref().filter(|_| has_oracles) {
            let chain = &mut Live::connect(url).context(UNREACHABLE)?;
            warnings.extend(order.examine(chain, &race, &provider_of)?);
        } else {
            let providers: Vec<_> =
                race.variables.iter().map(|it| Vec::from_iter(provider_of(it))).collect();
            warnings.extend(shared_providers(order, &race, &providers, AddressFormat::default()));
            if has_oracles {
                output::progress("The oracles were not read; pass --url to check them too.");
            }
        }
        let entries = warnings.iter().map(|InputError { file, line, cause }| {
            json!({ "file": file.to_string_lossy(), "line": line, "cause": cause })
        });
        let lines = warnings
            .iter()
            .map(|warning| format!("warning: {}\n", output::plain(&warning.to_string())));
        let text = format!(
            "{}{} has {}.",
            String::from_iter(lines),
            order.file.display(),
            count(&warnings)
        );
        output::either(self.json, &json!({ "warnings": Vec::from_iter(entries) }), text)?;
        if self.strict && !warnings.is_empty() {
            bail!(BadArgument("--strict allows no warning".into()));
        }
        Ok(())
    }
}
