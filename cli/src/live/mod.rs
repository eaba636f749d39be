//! The commands for a live node.

mod create;
mod deploy;
mod status;

use crate::BadArgument;
use anyhow::{Context, Result, bail};
use clap::{Args, Subcommand};
use deferred_choice_client::{Chain, Live, address, keypair, node::DEFAULT_URL, parse_address};
use deferred_choice_formats::unknown;
use deferred_choice_interfaces::{
    AccountId, Balance, Call, EventIndex,
    choice::{self, ChoiceId, EventState, Progress},
    oracle::{self, Architecture, Clock},
};

/// A transaction does bounded work, and this many are enough for the largest choice.
const MAX_FOLLOW_UPS: usize = 64;

#[derive(Args)]
pub struct Connection {
    /// The node's WebSocket URL
    #[arg(long, env = "DEFERRED_CHOICE_URL", default_value = DEFAULT_URL, hide_env_values = true)]
    url: String,
    /// Prints JSON, with times in milliseconds
    #[arg(long)]
    json: bool,
}

#[derive(Args)]
pub struct Signer {
    /// The signer's secret URI, such as //Alice; the environment keeps it out of the process list
    #[arg(long, short, env = "DEFERRED_CHOICE_SURI", hide_env_values = true)]
    suri: String,
}

#[derive(Args)]
pub struct Target {
    /// The Choice contract's address
    #[arg(long, env = "DEFERRED_CHOICE_CONTRACT", value_name = "ADDRESS", value_parser = parse_address)]
    contract: AccountId,
    #[command(flatten)]
    connection: Connection,
}

#[derive(Args)]
pub struct Step {
    /// The choice's id
    choice: ChoiceId,
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    signer: Signer,
}

#[derive(Subcommand)]
pub enum Command {
    /// Deploys a Choice contract or an oracle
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
    /// Wakes a choice to look at its timers and oracles
    Trigger {
        #[command(flatten)]
        step: Step,
        /// The event that wins a tie; only the creator may prefer one
        #[arg(long, value_name = "EVENT")]
        prefer: Option<String>,
        /// Money for the oracles' fees, in the chain's smallest unit
        #[arg(long, default_value_t = 0)]
        value: Balance,
    },
    /// Shows a choice's winner, or why it has none yet
    Status {
        /// The choice's id
        choice: ChoiceId,
        #[command(flatten)]
        target: Target,
    },
    /// Shows a choice each time that it changes, until its end is final
    Watch {
        /// The choice's id
        choice: ChoiceId,
        #[command(flatten)]
        target: Target,
    },
}

impl Connection {
    fn open(&self) -> Result<Live> {
        Live::connect(&self.url).context("cannot connect; is a node running at --url?")
    }

    fn open_as(&self, signer: &Signer) -> Result<(Live, AccountId)> {
        let key = keypair(&signer.suri).map_err(|error| BadArgument(error.to_string()))?;
        let mut chain = self.open()?;
        let account = chain.add_key(key);
        Ok((chain, account))
    }
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Deploy(command) => command.run(),
            Self::Create(command) => command.run(),
            Self::Activate { step, prefer } => step.run(0, |chain, names| {
                require_values(chain, step.target.contract, step.choice)?;
                Ok(choice::activate(
                    step.choice,
                    prefer.map(|name| find_event(names, &name)).transpose()?,
                ))
            }),
            Self::Send { step, event } => {
                step.run(0, |_, names| Ok(choice::send(step.choice, find_event(names, &event)?)))
            }
            Self::Trigger { step, prefer, value } => step.run(value, |_, names| {
                Ok(choice::trigger(
                    step.choice,
                    prefer.map(|name| find_event(names, &name)).transpose()?,
                ))
            }),
            Self::Status { choice, target } => {
                status::show(&mut target.connection.open()?, &target, choice)
            }
            Self::Watch { choice, target } => status::watch(&target, choice),
        }
    }
}

type StepCall = Call<choice::Result<Progress>>;

impl Step {
    /// Sends the step, triggers while the contract has work left, and shows the outcome.
    fn run(
        &self,
        value: Balance,
        call: impl FnOnce(&mut Live, &[String]) -> Result<StepCall>,
    ) -> Result<()> {
        let (mut chain, signer) = self.target.connection.open_as(&self.signer)?;
        let (id, contract) = (self.choice, self.target.contract);
        let names = chain.read(signer, contract, choice::names(id))?.map_err(refused)?;
        let call = call(&mut chain, &names)?;
        chain.pay(signer, contract, call, value)?.output.map_err(refused)?;
        for _ in 0..MAX_FOLLOW_UPS {
            if !chain.read(signer, contract, choice::state(id))?.is_ok_and(|state| state.has_more())
            {
                break;
            }
            // A keeper may get there first, and the state tells.
            _ = chain.send(signer, contract, choice::trigger(id, None))?;
        }
        status::show(&mut chain, &self.target, id)
    }
}

fn refused(error: choice::ChoiceError) -> deferred_choice_client::Error {
    error.into()
}

fn find_event(names: &[String], name: &str) -> Result<EventIndex> {
    let named = (0..=EventIndex::MAX).zip(names).find(|(_, known)| *known == name).map(|it| it.0);
    Ok(named.or(name.parse().ok()).ok_or_else(|| BadArgument(unknown("event", name, names)))?)
}

/// A history on the chain clock can never speak for a time before its first value.
fn require_values(chain: &mut Live, contract: AccountId, id: ChoiceId) -> Result<()> {
    // As the contract, which a restricted oracle has on its list.
    let reader = contract;
    let state = chain.read(reader, contract, choice::state(id))?.map_err(refused)?;
    let watches = state.events.iter().filter_map(EventState::watch);
    for watch in watches.filter(|watch| watch.variant.architecture == Architecture::OnchainHistory)
    {
        let on_chain_clock =
            chain.read(reader, watch.oracle, oracle::describe())?.clock == Clock::Chain;
        if on_chain_clock && chain.read(reader, watch.oracle, oracle::head())? == Ok(None) {
            bail!(
                "oracle {} has no value yet, so the choice could never rule its condition out",
                address(watch.oracle)
            );
        }
    }
    Ok(())
}
