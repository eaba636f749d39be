//! The commands for a live node.

mod check;
mod create;
mod deploy;
mod signer;
mod status;

use crate::BadArgument;
use anyhow::{Context, Result, bail};
use clap::{Args, Subcommand};
use deferred_choice_client::{
    Chain, Live,
    node::{DEFAULT_URL, Until},
    parse_address,
    steps::{Leftover, Move},
    wall_time,
};
use deferred_choice_formats::unknown;
use deferred_choice_interfaces::{
    AccountId, Balance, EventIndex,
    choice::{self, ChoiceId, ChoiceState, EventState, Status, Watch, events::PreferenceDropped},
    oracle::{self, Architecture, Clock, Head},
    race::{self, MAX_PREFERENCES, RaceError},
};
use signer::{Finality, Signer};

const UNREACHABLE: &str = "cannot use the node at --url";

/// What it means to rely on a history on the chain clock that has no greatest age.
const NO_MAX_AGE: &str = "a dead or late provider looks like a value that stands still, \
    and a choice can then call a wrong winner exact";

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
    /// Says whether a chain can run the contracts, and what they cost there
    Check(check::Check),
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
        Live::connect(&self.url).context(UNREACHABLE)
    }
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Check(command) => command.run(),
            Self::Deploy(command) => command.run(),
            Self::Create(command) => command.run(),
            Self::Activate { step, prefer } => step.run(0, |chain, names| {
                require_values(chain, step.target.contract, step.choice)?;
                Ok(race::Step::Activate { prefer: find_preferred(names, prefer)? })
            }),
            Self::Send { step, event } => {
                step.run(0, |_, names| Ok(race::Step::Send { event: find_event(names, &event)? }))
            }
            Self::Trigger { step, prefer, value } => step.run(value, |_, names| {
                Ok(race::Step::Trigger { prefer: find_preferred(names, prefer)? })
            }),
            Self::Status { choice, target } => {
                status::show(&mut target.connection.open()?, &target, choice)
            }
            Self::Watch { choice, target } => status::watch(&target, choice),
        }
    }
}

impl Step {
    /// Sends the step, triggers while the contract has work left, and shows the outcome.
    fn run(
        &self,
        value: Balance,
        step: impl FnOnce(&mut Live, &[String]) -> Result<race::Step>,
    ) -> Result<()> {
        self.signer.sign(&self.target.connection, Until::InBlock, |chain, signer| {
        let (id, contract) = (self.choice, self.target.contract);
        let names = chain.read(signer, contract, choice::names(id))?.map_err(refused)?;
        let step = Move::new(signer, contract, id, step(chain, &names)?).with_value(value);
        if let race::Step::Activate { prefer: Some(event) } | race::Step::Trigger { prefer: Some(event) } = step.step
            && chain.race(signer, contract, id)?.members().has(event)
        {
            // The plain messages have no such error.
            bail!(deferred_choice_client::Error::from(RaceError::MemberPreferred { event }));
        }
        let receipt = step.take(chain)?;
        if !receipt.emitted::<PreferenceDropped>().is_empty() {
            eprintln!(
                "warning: the choice keeps {MAX_PREFERENCES} preferences, so this one was dropped"
            );
        }
        if matches!(step.step, race::Step::Activate { .. })
            && holds_already(chain, contract, id)?
        {
            // A keeper may get there first, and the state tells.
            _ = Move::trigger(signer, contract, id).take(chain);
        }
        if step.follow_up(chain)? == Leftover::Blocked {
            eprintln!("warning: an oracle or the listener fails every transaction that calls it");
        }
        status::show(chain, &self.target, id)
        })
    }
}

fn refused(error: choice::ChoiceError) -> deferred_choice_client::Error {
    error.into()
}

fn find_event(names: &[String], name: &str) -> Result<EventIndex> {
    let named = (0..=EventIndex::MAX).zip(names).find(|(_, known)| *known == name).map(|it| it.0);
    Ok(named.or(name.parse().ok()).ok_or_else(|| BadArgument(unknown("event", name, names)))?)
}

fn find_preferred(names: &[String], name: Option<String>) -> Result<Option<EventIndex>> {
    name.map(|name| find_event(names, &name)).transpose()
}

/// A choice's conditions on histories with the chain clock, each with its oracle's head.
fn chain_clock_heads(
    chain: &mut Live,
    contract: AccountId,
    state: &ChoiceState,
) -> Result<Vec<(Watch, Option<Head>)>> {
    // As the contract, which a restricted oracle has on its list.
    let (reader, mut heads) = (contract, Vec::new());
    let watches = state.events.iter().filter_map(EventState::watch);
    for watch in watches.filter(|watch| watch.variant.architecture == Architecture::OnchainHistory)
    {
        if chain.read(reader, watch.oracle, oracle::describe())?.clock == Clock::Chain
            && let Ok(head) = chain.read(reader, watch.oracle, oracle::head())?
        {
            heads.push((watch.clone(), head));
        }
    }
    Ok(heads)
}

/// A history on the chain clock can never speak for a time at which it had no value.
fn require_values(chain: &mut Live, contract: AccountId, id: ChoiceId) -> Result<()> {
    let state = chain.read(contract, contract, choice::state(id))?.map_err(refused)?;
    for (watch, head) in chain_clock_heads(chain, contract, &state)? {
        let max_age_ms = chain.max_age_ms(contract, watch.oracle)?.unwrap_or(u64::MAX);
        let lack = match head {
            None => "has no value yet",
            Some(head) if head.through.saturating_add(max_age_ms) < wall_time() => {
                "has only a value past its greatest age"
            }
            Some(_) => continue,
        };
        bail!(
            "oracle {} {lack}, so the choice could never rule its condition out",
            chain.address_format().show(watch.oracle)
        );
    }
    Ok(())
}

/// Whether a choice that was just activated is open only because that block's values were not final.
fn holds_already(chain: &mut Live, contract: AccountId, id: ChoiceId) -> Result<bool> {
    let state = chain.read(contract, contract, choice::state(id))?.ok();
    let Some(state) = state.filter(|state| state.course.status == Status::Open) else {
        return Ok(false);
    };
    let heads = chain_clock_heads(chain, contract, &state)?;
    Ok(heads
        .iter()
        .any(|(watch, head)| head.is_some_and(|it| watch.condition.holds(it.latest.value))))
}
