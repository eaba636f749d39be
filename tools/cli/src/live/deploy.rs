//! Some users set a race up one contract at a time. `deploy` checks that its flags fit the kind of
//! contract, deploys it, and prints its address.

use super::{
    connection::Connection,
    order::NO_MAX_AGE,
    signer::{Finality, Signer},
};
use crate::{error::BadArgument, output};
use anyhow::{Result, bail};
use clap::{Args, ValueEnum};
use deferred_choice_client::{Chain, OracleSetup, parse_address};
use deferred_choice_formats::{time::parse_duration, unknown};
use deferred_choice_interfaces::{
    AccountId,
    oracle::{Architecture, Clock, Variant},
};

#[derive(Clone, Copy, ValueEnum)]
enum ClockName {
    /// A value counts from the block that stores it
    Chain,
    /// A value counts from when the provider observed it
    Source,
}

#[derive(Args)]
pub struct Deploy {
    /// `choice`, or an oracle variant; one oracle serves both its regular and its -cond variant
    what: String,
    /// An oracle's digits after the point [default: 0]
    #[arg(long)]
    decimals: Option<u8>,
    /// An account that may publish or answer; repeat it for several [default: the signer]
    #[arg(long = "provider", value_name = "ADDRESS", value_parser = parse_address)]
    providers: Vec<AccountId>,
    /// An on-chain history's clock [default: chain]
    #[arg(long)]
    clock: Option<ClockName>,
    /// How long an on-chain history keeps samples, such as 90d [default: for ever]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    retention: Option<u64>,
    /// How long a value on the chain clock holds unless it is published again, such as 1h.
    /// Without it, a dead provider looks like a value that stands still
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    max_age: Option<u64>,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    signer: Signer,
    #[command(flatten)]
    finality: Finality,
}

impl Deploy {
    pub fn run(self) -> Result<()> {
        let architecture = Variant::named(&self.what).map(|variant| variant.architecture);
        if architecture.is_none() && self.what != "choice" {
            let known =
                Variant::all().map(|variant| variant.to_string()).chain(["choice".to_owned()]);
            bail!(BadArgument(unknown("contract", &self.what, known)));
        }
        if architecture != Some(Architecture::OnchainHistory)
            && (self.clock.is_some() || self.retention.is_some())
        {
            bail!(BadArgument("--clock and --retention are for onchain-history only".into()));
        }
        let clock = match self.clock {
            Some(ClockName::Source) => Clock::Source,
            Some(ClockName::Chain) | None => Clock::Chain,
        };
        let can_age = (architecture, clock) == (Some(Architecture::OnchainHistory), Clock::Chain);
        match self.max_age {
            Some(0) => bail!(BadArgument("--max-age must be above zero".into())),
            Some(_) if !can_age => bail!(BadArgument(
                "--max-age is for onchain-history on the chain clock only".into()
            )),
            None if can_age => eprintln!("warning: without --max-age, {NO_MAX_AGE}"),
            _ => {}
        }
        if architecture.is_none() && (self.decimals.is_some() || !self.providers.is_empty()) {
            bail!(BadArgument("--decimals and --provider are for oracles only".into()));
        }
        let address =
            self.signer.sign(&self.connection, self.finality.until(), |chain, owner| {
                let contract = match architecture {
                    None => chain.deploy_choice(owner)?,
                    Some(architecture) => {
                        let providers =
                            if self.providers.is_empty() { vec![owner] } else { self.providers };
                        let (decimals, retention_ms) = (self.decimals.unwrap_or(0), self.retention);
                        let setup =
                            OracleSetup { architecture, decimals, providers, clock, retention_ms };
                        match self.max_age {
                            Some(ms) => chain.deploy_history_with_max_age(owner, &setup, ms)?,
                            None => chain.deploy_oracle(owner, &setup)?,
                        }
                    }
                };
                Ok(chain.address_format().show(contract))
            })?;
        if self.connection.json {
            let kind = architecture.map_or("choice", Architecture::name);
            output::json(&serde_json::json!({ "contract": kind, "address": address }))
        } else {
            output::line(address)
        }
    }
}
