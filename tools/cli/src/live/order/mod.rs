//! A scenario names oracles and senders, where a contract needs their addresses and decimals. An
//! [`Order`] joins the file with the flags that give those, and makes the plan that a Choice
//! contract takes.

mod examining;
mod fees;

pub use examining::shared_providers;

use super::{connection, custody};
use crate::error::BadArgument;
use anyhow::{Context, Result, bail};
use clap::Args;
use deferred_choice_client::{Amount, Chain, Error, Live, parse_address, wall_time};
use deferred_choice_formats::{
    InputError,
    scenario::{Cause, Event, Race, Sources, Variable},
    time::NEVER,
    unknown,
};
use deferred_choice_interfaces::{
    AccountId, Balance, Rule,
    choice::{ChoiceId, MAX_NAME_BYTES},
    oracle::{self, Architecture, Clock, Description, Variant},
    race::{Plan, RaceError, Setting},
};
use deferred_choice_simulator::plan;
use std::path::PathBuf;

/// What it means to rely on a history on the chain clock that has no greatest age.
pub const NO_MAX_AGE: &str = "a dead or late provider looks like a value that stands still, \
    and a choice can then call a wrong winner exact";

pub type Binding = (String, AccountId);

/// A race as its file and the flags state it.
#[derive(Args)]
pub struct Order {
    /// A scenario, or for `launch` and `verify` an agreement; its timeline and values are not used
    pub file: PathBuf,
    /// The oracle of a variable that has no `address` in the file, or in place of that
    #[arg(long = "oracle", value_name = "VARIABLE=ADDRESS", value_parser = binding)]
    oracles: Vec<Binding>,
    /// The account behind a message's `from`, unless that is an address
    #[arg(long = "sender", value_name = "NAME=ADDRESS", value_parser = binding)]
    senders: Vec<Binding>,
    /// Money for the oracles' fees, as in 1.5TAO, or in the chain's smallest unit
    #[arg(long, default_value = "0", value_name = "AMOUNT")]
    budget: Amount,
    /// A contract to tell how the choice ends
    #[arg(long, value_name = "ADDRESS", value_parser = parse_address)]
    listener: Option<AccountId>,
    /// Uses the paper's baseline rule, which ignores who was first
    #[arg(long)]
    continual: bool,
    /// Gives up your right to prefer an event in a tie, which a slow oracle lets you use with hindsight
    #[arg(long)]
    no_preferences: bool,
}

pub fn binding(text: &str) -> Result<Binding, String> {
    let (name, address) = text.rsplit_once('=').ok_or("write NAME=ADDRESS")?;
    Ok((name.to_owned(), parse_address(address).map_err(|error| error.to_string())?))
}

/// A provider for one variable's oracle, or with no name for every variable's.
pub fn assignment(text: &str) -> Result<Binding, String> {
    binding(&if text.contains('=') { text.to_owned() } else { format!("={text}") })
}

/// The provider that `assignments` give to `variable`.
pub fn assigned(assignments: &[Binding], variable: &Variable) -> Option<AccountId> {
    bound(assignments, &variable.name, None).or(bound(assignments, "", None))
}

/// The account given for `name`, else the one that `written` spells.
fn bound(bindings: &[Binding], name: &str, written: Option<&str>) -> Option<AccountId> {
    let given = bindings.iter().rfind(|(known, _)| known == name).map(|(_, account)| *account);
    given.or_else(|| parse_address(written?).ok())
}

fn describe(chain: &mut Live, variable: &Variable, oracle: AccountId) -> Result<Description> {
    let description = chain.read(oracle, oracle, oracle::describe());
    description.with_context(|| format!("the oracle of `{}`", variable.name))
}

/// Whether an oracle's value can have a greatest age.
fn can_age(oracle: &Description) -> bool {
    (oracle.architecture, oracle.clock) == (Architecture::OnchainHistory, Clock::Chain)
}

/// A race that fits its oracles.
#[derive(Clone)]
pub struct Prepared {
    race: Race,
    oracles: Vec<(AccountId, Variant)>,
}

impl Order {
    /// Reads the file, and checks all that needs no chain. Also returns what is doubtful in it.
    pub fn load(&self) -> Result<(Race, Sources, Vec<InputError>)> {
        let (race, sources, warnings) = Race::load_with_sources(&self.file, wall_time())?;
        self.require_known_oracles(&race)?;
        if let Some(event) = race.events.iter().find(|event| event.name.len() > MAX_NAME_BYTES) {
            bail!(self.error(
                event.line,
                format!("on a chain, an event's name has at most {MAX_NAME_BYTES} bytes")
            ));
        }
        Ok((race, sources, warnings))
    }

    /// Refuses a flag for a variable that the race lacks. One with no name is for all.
    pub fn require_known(race: &Race, bindings: &[Binding]) -> Result<()> {
        let names = || race.variables.iter().map(|variable| &variable.name);
        let is_stray = |name: &String| !name.is_empty() && names().all(|known| known != name);
        match bindings.iter().find(|(name, _)| is_stray(name)) {
            Some((stray, _)) => bail!(BadArgument(unknown("variable", stray, names()))),
            None => Ok(()),
        }
    }

    /// Refuses the flags that mean nothing to an agreement.
    pub fn refuse_race_flags(&self) -> Result<()> {
        let flags = [
            ("--sender", !self.senders.is_empty(), "; give each party's account with --party"),
            ("--listener", self.listener.is_some(), ""),
            ("--continual", self.continual, ""),
            ("--no-preferences", self.no_preferences, ", in which nobody has a preference"),
        ];
        match flags.into_iter().find(|(_, is_given, _)| *is_given) {
            Some((flag, _, more)) => bail!(BadArgument(format!(
                "{flag} is for a single race, and this file is an agreement{more}"
            ))),
            None => Ok(()),
        }
    }

    /// Refuses an `--oracle` for a variable that the race lacks.
    pub fn require_known_oracles(&self, race: &Race) -> Result<()> {
        Self::require_known(race, &self.oracles)
    }

    pub fn require_senders(&self, race: &Race) -> Result<()> {
        for event in &race.events {
            if let Cause::Message { from: Some(from) } = &event.cause {
                self.sender(event, from)?;
            }
        }
        Ok(())
    }

    /// Refuses an `address` that is none, which would be taken for a missing one.
    pub fn require_valid_addresses(&self, race: &Race) -> Result<()> {
        let is_mistyped = |it: &&Variable| it.address.is_some() && self.address(it).is_none();
        match race.variables.iter().find(is_mistyped) {
            Some(Variable { name, line, .. }) => {
                bail!(self.error(*line, format!("the `address` of `{name}` is not valid")))
            }
            None => Ok(()),
        }
    }

    pub fn address(&self, variable: &Variable) -> Option<AccountId> {
        bound(&self.oracles, &variable.name, variable.address.as_deref())
    }

    fn sender(&self, event: &Event, from: &str) -> Result<AccountId, InputError> {
        let cause = format!("`{from}` is no address; pass --sender {from}=ADDRESS");
        bound(&self.senders, from, Some(from)).ok_or_else(|| self.error(event.line, cause))
    }

    pub fn budget(&self, chain: &Live) -> Result<Balance> {
        Ok(self.budget.resolve(&connection::token(chain)?)?)
    }

    pub fn prepare(
        &self,
        chain: &mut Live,
        mut race: Race,
        addresses: &[AccountId],
    ) -> Result<Prepared> {
        let mut oracles = Vec::new();
        for (index, &oracle) in addresses.iter().enumerate() {
            let description = describe(chain, &race.variables[index], oracle)?;
            oracles.push((oracle, self.fit(chain, &mut race, index, oracle, &description)?));
        }
        Ok(Prepared { race, oracles })
    }

    /// The plan as the file states it, without the caps that follow from the budget.
    pub fn plan(&self, Prepared { race, oracles }: &Prepared) -> Result<Plan> {
        let rule = if self.continual { Rule::Continual } else { Rule::TransactionDriven };
        let mut plan = plan(race, rule, oracles, |event, from| self.sender(event, from))?;
        plan.listener = self.listener;
        Ok(plan)
    }

    pub fn settings(&self) -> &'static [Setting] {
        if self.no_preferences { &[Setting::NoPreferences] } else { &[] }
    }

    pub fn create(
        &self,
        chain: &mut Live,
        creator: AccountId,
        contract: AccountId,
        prepared: &Prepared,
    ) -> Result<ChoiceId> {
        let budget = self.budget(chain)?;
        let capped = self.cap_members(chain, contract, budget, prepared)?;
        let (Prepared { race, oracles }, sent) =
            (prepared, custody::with_refill(chain, contract, budget)?);
        match chain.create_race_with(creator, contract, &self.plan(&capped)?, self.settings(), sent)
        {
            Err(Error::Race(RaceError::OracleTooOld { event })) => {
                bail!(self.too_old(race, &race.events[usize::from(event)], oracles))
            }
            created => Ok(created?),
        }
    }

    pub fn error(&self, line: usize, cause: String) -> InputError {
        InputError::new(&self.file, line, cause)
    }

    fn too_old(&self, race: &Race, event: &Event, oracles: &[(AccountId, Variant)]) -> InputError {
        let mut cause =
            format!("the oracle of `{}` is too old to keep time; deploy a new one", event.name);
        if let Cause::When { variable, .. } = event.cause
            && let architecture = oracles[variable].1.architecture
            && architecture != Architecture::PubSub
        {
            let (name, regular) = (&race.variables[variable].name, architecture.name());
            cause += &format!(", or give `{name}` the dearer `oracle = \"{regular}\"`");
        }
        self.error(event.line, cause)
    }

    /// Fits a variable's conditions to its oracle's decimals, and returns the variant to use.
    fn fit(
        &self,
        chain: &mut Live,
        race: &mut Race,
        index: usize,
        oracle: AccountId,
        description: &Description,
    ) -> Result<Variant> {
        let Variable { name, line, oracle: wanted, max_gap_ms, .. } = &race.variables[index];
        let variant = wanted.unwrap_or(Variant::conditional(description.architecture));
        if variant.architecture != description.architecture {
            bail!(self.error(
                *line,
                format!(
                    "`{name}` asks for {variant}, but its oracle is {}",
                    description.architecture.name()
                )
            ));
        }
        if let Some(wanted) = max_gap_ms.filter(|ms| *ms != NEVER && can_age(description))
            && chain.max_age_ms(oracle, oracle)?.is_none_or(|age| age > wanted)
        {
            bail!(self.error(
                *line,
                format!("`{name}` has a `max_gap`, but its oracle lets a value hold for longer; deploy one with --max-age")
            ));
        }
        for event in &mut race.events {
            if !matches!(event.cause, Cause::When { variable, .. } if variable == index) {
                continue;
            }
            let (line, decimals) = (event.line, description.decimals);
            let unfit = |cause| {
                self.error(line, format!("the oracle of `{name}` has {decimals} decimals: {cause}"))
            };
            event.cause.fit(decimals).map_err(unfit)?;
        }
        Ok(variant)
    }
}
