//! These are the commands that work on a live chain. This file declares them, and passes each to
//! the module that runs it.

mod agreement;
mod check;
mod connection;
mod create;
mod custody;
mod deploy;
mod final_blocks;
mod launch;
mod link;
mod list;
mod money;
mod oracle;
mod order;
mod reading;
mod signer;
mod status;
mod step;
mod verify;
mod verify_agreement;
mod verify_agreement_verdict;

use anyhow::Result;
use clap::Subcommand;
use connection::{Connection, Target};
use deferred_choice_client::{Amount, Chain, Live, node::Until, wall_time};
use deferred_choice_formats::time::parse_duration;
use deferred_choice_interfaces::choice::ChoiceId;
use signer::Signer;
use std::path::PathBuf;
use step::Step;

#[derive(Subcommand)]
pub enum Command {
    /// Says whether a chain can run the contracts, and what they cost there
    Check(check::Check),
    /// Checks a scenario or an agreement, and warns of doubtful terms
    Verify(verify::Verify),
    /// Takes a scenario to a running race or agreement: deploys, creates, and writes the provider's config
    Launch(Box<launch::Launch>),
    /// Shows and runs the agreements that `launch` has started
    #[command(subcommand)]
    Agreement(agreement::Command),
    /// Deploys a Choice contract, an Agreement contract or an oracle
    Deploy(deploy::Deploy),
    /// Creates a choice from a scenario's events and variables
    Create(create::Create),
    /// Starts a choice's race
    Activate {
        #[command(flatten)]
        step: Step,
        /// The event that wins a tie
        #[arg(long, value_name = "EVENT")]
        prefer: Option<String>,
    },
    /// Sends a choice a message
    Send {
        #[command(flatten)]
        step: Step,
        /// The message's name or number
        event: String,
    },
    /// Has a choice look at its timers and oracles
    Trigger {
        #[command(flatten)]
        step: Step,
        /// The event that wins a tie; only the creator may prefer one
        #[arg(long, value_name = "EVENT")]
        prefer: Option<String>,
        /// Money for the oracles' fees, as in 1.5TAO, or in the chain's smallest unit
        #[arg(long, default_value = "0", value_name = "AMOUNT")]
        value: Amount,
        /// Calls only the oracle of this event, which may then take --value past its `max_fees`
        #[arg(long, value_name = "EVENT")]
        only: Option<String>,
    },
    /// Lists the choices in a contract
    List(list::List),
    /// Adds to a choice's budget
    TopUp {
        #[command(flatten)]
        step: Step,
        /// As in 1.5TAO, or in the chain's smallest unit
        amount: Amount,
    },
    /// Takes back the budget of a choice that has ended or not begun
    Withdraw(Step),
    /// Deletes a choice that has ended or not begun, for its budget and deposit
    Remove(money::Remove),
    /// Shows a choice's winner or why it has none yet, and what was agreed
    Status {
        /// The choice's id
        choice: ChoiceId,
        /// Also writes a picture of the race so far
        #[arg(long, value_name = "FILE")]
        html: Option<PathBuf>,
        #[command(flatten)]
        target: Target,
        #[command(flatten)]
        page: link::Page,
    },
    /// Shows a choice each time that it changes, until its end is final
    Watch {
        /// The choice's id
        choice: ChoiceId,
        #[command(flatten)]
        target: Target,
    },
    /// Shows and runs an oracle
    #[command(subcommand)]
    Oracle(oracle::Command),
    /// Makes a development node seal blocks while it is idle, so that dry runs see the present
    Tick {
        /// The time between two blocks
        #[arg(long, value_name = "DURATION", default_value = "1s", value_parser = parse_duration)]
        every: u64,
        #[command(flatten)]
        connection: Connection,
        #[command(flatten)]
        signer: Signer,
    },
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Check(command) => command.run(),
            Self::Verify(command) => command.run(),
            Self::Deploy(command) => command.run(),
            Self::Create(command) => command.run(),
            Self::Launch(command) => command.run(),
            Self::Agreement(command) => command.run(),
            Self::Oracle(command) => command.run(),
            Self::List(command) => command.run(),
            Self::Activate { step, prefer } => step.activate(prefer),
            Self::Send { step, event } => step.send(&event),
            Self::Trigger { step, prefer, value, only } => step.trigger(prefer, &value, only),
            Self::TopUp { step, amount } => money::top_up(&step, &amount),
            Self::Withdraw(step) => money::withdraw(&step),
            Self::Remove(command) => command.run(),
            Self::Status { choice, html, target, page } => {
                let chain = &mut target.connection.open()?;
                status::show(chain, &target, choice, status::Detail::Terms(&page))?;
                html.map_or(Ok(()), |path| status::draw(chain, &target, choice, &path))
            }
            Self::Watch { choice, target } => status::watch(&target, choice),
            Self::Tick { every, connection, signer } => {
                signer.sign(&connection, Until::InBlock, |chain, _| tick(chain, every))
            }
        }
    }
}

fn tick(chain: &mut Live, every_ms: u64) -> Result<()> {
    let is_development = chain.with_node(async |node| node.is_development().await)?;
    anyhow::ensure!(is_development, "this is no development chain, so it makes its own blocks");
    loop {
        chain.advance_to(wall_time().max(chain.time().saturating_add(every_ms.max(1))))?;
    }
}
