use super::{Finality, NO_MAX_AGE, Signer, Target, money};
use crate::{BadArgument, output};
use anyhow::{Context, Result, bail};
use clap::Args;
use deferred_choice_client::{Amount, Chain, Error, Live, parse_address};
use deferred_choice_formats::{
    InputError,
    scenario::{Cause, Event, Race, Variable},
    unknown,
};
use deferred_choice_interfaces::{
    AccountId, Balance, Rule,
    choice::{ChoiceId, MAX_NAME_BYTES},
    oracle::{self, Architecture, Clock, Variant},
    race::{Plan, RaceError},
};
use deferred_choice_simulator::plan;
use std::path::PathBuf;

pub type Binding = (String, AccountId);

#[derive(Args)]
pub struct Create {
    #[command(flatten)]
    order: Order,
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    signer: Signer,
    #[command(flatten)]
    finality: Finality,
}

/// A race as its file and the flags state it.
#[derive(Args)]
pub struct Order {
    /// A scenario; its timeline and values are not used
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
}

pub fn binding(text: &str) -> Result<Binding, String> {
    let (name, address) = text.rsplit_once('=').ok_or("write NAME=ADDRESS")?;
    Ok((name.to_owned(), parse_address(address).map_err(|error| error.to_string())?))
}

/// The account given for `name`, else the one that `written` spells.
fn bound(bindings: &[Binding], name: &str, written: Option<&str>) -> Option<AccountId> {
    let given = bindings.iter().rfind(|(known, _)| known == name).map(|(_, account)| *account);
    given.or_else(|| parse_address(written?).ok())
}

impl Create {
    pub fn run(self) -> Result<()> {
        let Self { order, target, signer, finality } = self;
        let race = order.load()?;
        let addresses = race.variables.iter().map(|variable| {
            let name = &variable.name;
            let cause = format!(
                "`{name}` has no valid `address`; add one, or pass --oracle {name}=ADDRESS"
            );
            order.address(variable).ok_or_else(|| order.error(variable.line, cause))
        });
        let addresses = addresses.collect::<Result<Vec<_>, _>>()?;
        signer.sign(&target.connection, finality.until(), |chain, creator| {
            let prepared = order.prepare(chain, creator, race, &addresses)?;
            let id = order.create(chain, creator, target.contract, prepared)?;
            let contract = chain.address_format().show(target.contract);
            output::either(
                target.connection.json,
                &serde_json::json!({ "choice": id, "contract": contract }),
                id,
            )
        })
    }
}

/// A race that fits its oracles.
pub struct Prepared {
    race: Race,
    oracles: Vec<(AccountId, Variant)>,
}

impl Order {
    /// Reads the file, and checks all that needs no chain.
    pub fn load(&self) -> Result<Race> {
        let race = Race::load(&self.file)?;
        let names = || race.variables.iter().map(|variable| &variable.name);
        if let Some((stray, _)) =
            self.oracles.iter().find(|(name, _)| names().all(|known| known != name))
        {
            bail!(BadArgument(unknown("variable", stray, names())));
        }
        if let Some(event) = race.events.iter().find(|event| event.name.len() > MAX_NAME_BYTES) {
            bail!(self.error(
                event.line,
                format!("on a chain, an event's name has at most {MAX_NAME_BYTES} bytes")
            ));
        }
        for event in &race.events {
            if let Cause::Message { from: Some(from) } = &event.cause {
                self.sender(event, from)?;
            }
        }
        Ok(race)
    }

    pub fn address(&self, variable: &Variable) -> Option<AccountId> {
        bound(&self.oracles, &variable.name, variable.address.as_deref())
    }

    fn sender(&self, event: &Event, from: &str) -> Result<AccountId, InputError> {
        let cause = format!("`{from}` is no address; pass --sender {from}=ADDRESS");
        bound(&self.senders, from, Some(from)).ok_or_else(|| self.error(event.line, cause))
    }

    pub fn budget(&self, chain: &Live) -> Result<Balance> {
        Ok(self.budget.resolve(&money::token(chain)?)?)
    }

    pub fn prepare(
        &self,
        chain: &mut Live,
        creator: AccountId,
        mut race: Race,
        addresses: &[AccountId],
    ) -> Result<Prepared> {
        let mut oracles = Vec::new();
        for (index, &oracle) in addresses.iter().enumerate() {
            oracles.push((oracle, self.fit(chain, creator, &mut race, index, oracle)?));
        }
        let unprompted = |(index, event): (usize, &Event)| {
            race.is_member(index) || matches!(event.cause, Cause::When { .. } | Cause::Group { .. })
        };
        if race.timeout.is_some() && race.events.iter().enumerate().all(unprompted) {
            eprintln!(
                "warning: a timeout starts only once an event has occurred, and a dead oracle \
                 reports none; add a timer"
            );
        }
        Ok(Prepared { race, oracles })
    }

    /// As stated, and so without the caps that follow from the budget.
    pub fn plan(&self, Prepared { race, oracles }: &Prepared) -> Result<Plan> {
        let rule = if self.continual { Rule::Continual } else { Rule::TransactionDriven };
        let mut plan = plan(race, rule, oracles, |event, from| self.sender(event, from))?;
        plan.listener = self.listener;
        Ok(plan)
    }

    pub fn create(
        &self,
        chain: &mut Live,
        creator: AccountId,
        contract: AccountId,
        mut prepared: Prepared,
    ) -> Result<ChoiceId> {
        let budget = self.budget(chain)?;
        self.cap_members(chain, budget, &mut prepared.race, &prepared.oracles)?;
        let Prepared { race, oracles } = &prepared;
        match chain.create_race(creator, contract, &self.plan(&prepared)?, budget) {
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

    /// Caps each member that has no `max_fees` at an equal share of the budget.
    fn cap_members(
        &self,
        chain: &mut Live,
        budget: Balance,
        race: &mut Race,
        oracles: &[(AccountId, Variant)],
    ) -> Result<()> {
        let oracle_of = |event: &Event| match event.cause {
            Cause::When { variable, .. } => Some(oracles[variable]),
            _ => None,
        };
        let charges =
            |event: &Event| oracle_of(event).filter(|it| it.1.architecture.is_asynchronous());
        let share = budget / race.events.iter().filter_map(charges).count().max(1) as Balance;
        for index in 0..race.events.len() {
            let Some((oracle, _)) = charges(&race.events[index]).filter(|_| race.is_member(index))
            else {
                continue;
            };
            let price =
                chain.read(oracle, oracle, oracle::describe())?.terms.map_or(0, |it| it.price);
            let Event { name, line, cause: Cause::When { options, .. } } = &mut race.events[index]
            else {
                continue;
            };
            if options.max_fees.is_none() && share == 0 && price == 0 {
                let name = output::plain(name);
                eprintln!(
                    "warning: with no --budget or `max_fees`, no budget will pay for `{name}` if its oracle sets a price"
                );
            }
            let cap = *options.max_fees.get_or_insert(share);
            if cap < price {
                let token = money::token(chain)?;
                let [price, cap] = [price, cap].map(|amount| token.show(amount));
                bail!(self.error(*line, format!(
                    "the oracle of `{name}` asks {price} for a query, and may take {cap} in all; \
                     raise --budget, or set `max_fees`"
                )));
            }
        }
        Ok(())
    }

    /// Fits a variable's conditions to its oracle's decimals, and returns the variant to use.
    fn fit(
        &self,
        chain: &mut Live,
        reader: AccountId,
        race: &mut Race,
        index: usize,
        oracle: AccountId,
    ) -> Result<Variant> {
        let Variable { name, line, oracle: wanted, max_gap_ms, .. } = &race.variables[index];
        let description = chain
            .read(reader, oracle, oracle::describe())
            .with_context(|| format!("the oracle of `{name}`"))?;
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
        if (description.architecture, description.clock)
            == (Architecture::OnchainHistory, Clock::Chain)
        {
            match (chain.max_age_ms(reader, oracle)?, *max_gap_ms) {
                (age, Some(wanted)) if age.is_none_or(|age| age > wanted) => bail!(self.error(
                    *line,
                    format!("`{name}` has a `max_gap`, but its oracle lets a value hold for longer; deploy one with --max-age")
                )),
                (None, _) => eprintln!(
                    "warning: the oracle of `{}` has no greatest age, so {NO_MAX_AGE}",
                    output::plain(name)
                ),
                _ => {}
            }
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
