//! Some users set a race up one contract at a time. `deploy` checks that its flags fit the kind of
//! contract, deploys it, and prints its address.

use super::{
    agreement::soundness,
    connection::{self, Connection},
    order::NO_MAX_AGE,
    signer::{Finality, Signer},
};
use crate::{error::BadArgument, output};
use anyhow::{Result, bail};
use clap::{Args, ValueEnum};
use deferred_choice_agreement::messages::Settings;
use deferred_choice_client::{Chain, Live, OracleSetup, agreements::Agreements, parse_address};
use deferred_choice_formats::{time::parse_duration, unknown};
use deferred_choice_interfaces::{
    AccountId,
    oracle::{Architecture, Clock, Variant},
};

/// What can be deployed beside oracles.
const OTHER_KINDS: [&str; 2] = ["choice", "agreements"];

#[derive(Clone, Copy, ValueEnum)]
enum ClockName {
    /// A value counts from the block that stores it
    Chain,
    /// A value counts from when the provider observed it
    Source,
}

#[derive(Args)]
pub struct Deploy {
    /// `choice`, `agreements`, or an oracle variant; one oracle serves both its regular and its -cond variant
    what: String,
    /// The Choice contract that an Agreement contract calls; or $DEFERRED_CHOICE_CONTRACT
    #[arg(long, value_name = "ADDRESS", value_parser = parse_address)]
    contract: Option<AccountId>,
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
    /// The greatest age (a file's `max_gap`): how long a value on the chain clock holds unless it is published again, such as 1h.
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
        if architecture.is_none() && !OTHER_KINDS.contains(&self.what.as_str()) {
            let known = Variant::all()
                .map(|variant| variant.to_string())
                .chain(OTHER_KINDS.map(str::to_owned));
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
        let choice = self.choice_contract()?;
        let address =
            self.signer.sign(&self.connection, self.finality.until(), |chain, owner| {
                let contract = match (architecture, choice) {
                    (None, None) => chain.deploy_choice(owner)?,
                    (None, Some(choice)) => deploy_agreements(chain, owner, choice)?,
                    (Some(architecture), _) => {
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
            let kind = architecture.map_or(&self.what[..], |it| it.name());
            output::json(&serde_json::json!({ "contract": kind, "address": address }))
        } else {
            output::line(address)
        }
    }

    /// The Choice contract of an Agreement contract, if that is what is deployed.
    fn choice_contract(&self) -> Result<Option<AccountId>> {
        // Clap does not read the variable, because it is often set while other contracts are deployed.
        let from_environment = || std::env::var("DEFERRED_CHOICE_CONTRACT").ok();
        match (self.what == "agreements", self.contract) {
            (true, Some(given)) => Ok(Some(given)),
            (true, None) => match from_environment().as_deref().map(parse_address) {
                Some(Ok(choice)) => Ok(Some(choice)),
                Some(Err(_)) | None => bail!(BadArgument(
                    "an Agreement contract needs the address of a Choice contract; pass --contract"
                        .into()
                )),
            },
            (false, Some(_)) => bail!(BadArgument("--contract is for agreements only".into())),
            (false, None) => Ok(None),
        }
    }
}

fn deploy_agreements(chain: &mut Live, owner: AccountId, choice: AccountId) -> Result<AccountId> {
    let token = connection::token(chain)?;
    soundness::require_countable(&token)?;
    soundness::refuse(&soundness::faults_of_choice(chain, choice)?)?;
    let settings = Settings { choice, token_decimals: token.decimals };
    Ok(Agreements::deploy(chain, owner, settings)?.contract)
}
