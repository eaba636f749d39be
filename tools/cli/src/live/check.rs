//! Not every chain can run the contracts, and prices differ widely. `check` surveys a chain without
//! sending anything, and prints what it finds.

use super::connection::{Connection, UNREACHABLE};
use crate::{error::BadArgument, output};
use anyhow::{Context, Result, ensure};
use clap::Args;
use deferred_choice_client::{
    Bundle,
    node::Batching,
    survey::{Price, Profile, Survey, Work},
};
use deferred_choice_formats::text;
use serde_json::json;
use std::{path::PathBuf, time::Duration};

const REQUEST_TIMEOUT: Duration = Duration::from_secs(30);
const MAX_BUNDLE_BYTES: u64 = 16 * text::MIB;

#[derive(Args)]
pub struct Check {
    /// A .contract file of your own to try too; repeat it for several
    #[arg(long = "bundle", value_name = "FILE")]
    bundles: Vec<PathBuf>,
    #[command(flatten)]
    connection: Connection,
}

fn name(work: Work) -> String {
    match work {
        Work::DeployChoice => "deploy choice".into(),
        Work::DeployOracle(architecture) => format!("deploy {}", architecture.name()),
        Work::Choice => "create and activate".into(),
        Work::Trigger => "trigger".into(),
        unknown => format!("{unknown:?}"),
    }
}

fn bits(profile: &Profile) -> u32 {
    profile.rules.balance_width.max().count_ones()
}

impl Check {
    pub fn run(self) -> Result<()> {
        let read = |path: &PathBuf| -> Result<Bundle> {
            let bundle = Bundle::parse(&text::read(path, MAX_BUNDLE_BYTES)?);
            Ok(bundle.map_err(|error| BadArgument(format!("{}: {error}", path.display())))?)
        };
        let bundles = self.bundles.iter().map(read).collect::<Result<Vec<_>>>()?;
        let survey = Survey::take_blocking(&self.connection.url, REQUEST_TIMEOUT, &bundles);
        let survey = survey.context(UNREACHABLE)?;
        if self.connection.json { print_json(&survey) } else { print_text(&survey) }?;
        ensure!(survey.obstacles.is_empty(), "this chain cannot run the contracts");
        Ok(())
    }
}

/// Amounts are strings, because JSON numbers lose digits in many readers.
fn print_json(survey: &Survey) -> Result<()> {
    let chain = survey.profile.as_ref().map(|profile @ Profile { rules, .. }| {
        json!({
            "name": profile.name,
            "spec_version": rules.spec_version,
            "token": profile.token,
            "address_prefix": rules.address_format.0,
            "balance_bits": bits(profile),
            "block_time_ms": profile.block_time.as_millis(),
            "item_deposit": rules.item_deposit.to_string(),
            "byte_deposit": rules.byte_deposit.to_string(),
            "max_ref_time": rules.max_extrinsic.ref_time(),
            "max_proof_size": rules.max_extrinsic.proof_size(),
            "batches": rules.batching == Batching::Available,
        })
    });
    let costs = survey.prices.iter().map(|Price { work, fee, deposit, .. }| {
        json!({ "work": name(*work), "fee": fee.to_string(), "deposit": deposit.to_string() })
    });
    output::json(&json!({
        "usable": survey.obstacles.is_empty(),
        "obstacles": Vec::from_iter(survey.obstacles.iter().map(ToString::to_string)),
        "chain": chain,
        "costs": Vec::from_iter(costs),
    }))
}

fn print_text(survey: &Survey) -> Result<()> {
    if let Some(profile @ Profile { name, token, block_time, rules, .. }) = &survey.profile {
        output::line(format!(
            "{}, runtime {}: a block every {:.1} s, {}-bit balances, address prefix {}.\n\
             A storage item locks {}, and a byte {}.\n",
            output::plain(name),
            rules.spec_version,
            block_time.as_secs_f64(),
            bits(profile),
            rules.address_format.0,
            token.show(rules.item_deposit),
            token.show(rules.byte_deposit),
        ))?;
    }
    for obstacle in &survey.obstacles {
        output::line(output::plain(&format!("- {obstacle}")))?;
    }
    let Some(Profile { token, rules, .. }) =
        survey.profile.as_ref().filter(|_| survey.obstacles.is_empty())
    else {
        return Ok(());
    };
    output::line("It can run the contracts.\n")?;
    let row = |it: &Price| [name(it.work), token.show(it.fee), token.show(it.deposit)];
    output::table(["work", "fee", "deposit"], 1, survey.prices.iter().map(row))?;
    if survey.prices.iter().all(|price| price.work != Work::DeployChoice) {
        eprintln!("warning: no account was found that could pay for a deployment's dry run");
    }
    if rules.batching != Batching::Available {
        eprintln!(
            "warning: it takes no `Utility::force_batch`, so each trigger needs a transaction"
        );
    }
    Ok(())
}
