//! `launch` takes a single race or an agreement, and most of its flags serve both. This declares
//! them.

use crate::live::{
    agreement::arguments::Arguments,
    connection::Connection,
    link::Page,
    order::{Binding, Order, assignment},
    signer::Signer,
    verify::WarningPolicy,
};
use clap::Args;
use deferred_choice_client::parse_address;
use deferred_choice_formats::time::parse_duration;
use deferred_choice_interfaces::AccountId;
use std::path::PathBuf;

#[derive(Args)]
pub struct Launch {
    #[command(flatten)]
    pub order: Order,
    #[command(flatten)]
    pub warning_policy: WarningPolicy,
    /// A Choice contract to use [default: the one of the last run, or a new one]
    #[arg(long, env = "DEFERRED_CHOICE_CONTRACT", value_name = "ADDRESS", value_parser = parse_address)]
    pub contract: Option<AccountId>,
    /// An Agreement contract to use [default: the one of the last run, or a new one]
    #[arg(long, env = "DEFERRED_CHOICE_AGREEMENTS", value_name = "ADDRESS", value_parser = parse_address)]
    pub agreement_contract: Option<AccountId>,
    #[command(flatten)]
    pub arguments: Arguments,
    /// Launches an agreement for each row of this table, whose columns are parameters, parties and `id`
    #[arg(long, value_name = "CSV")]
    pub each: Option<PathBuf>,
    /// The provider of each new oracle, or of one variable's [default: the signer]
    #[arg(long = "provider", value_name = "[VARIABLE=]ADDRESS", value_parser = assignment)]
    pub providers: Vec<Binding>,
    /// How long to wait for the providers, without which the race does not start
    #[arg(long, value_name = "DURATION", default_value = "0", value_parser = parse_duration)]
    pub wait: u64,
    /// Does not ask for the providers' health, because they run on other computers. Each must be running
    #[arg(long)]
    pub remote_providers: bool,
    /// Leaves the start of a race to `activate`, and that of an agreement to a later run
    #[arg(long, conflicts_with = "wait")]
    pub no_activate: bool,
    /// Creates another choice or agreement, unless the last one has not begun, and new oracles if the variables have changed
    #[arg(long)]
    pub new: bool,
    #[command(flatten)]
    pub page: Page,
    #[command(flatten)]
    pub connection: Connection,
    #[command(flatten)]
    pub signer: Signer,
}
