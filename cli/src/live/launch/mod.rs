//! From a scenario file to a running race. Each step is noted, so that a second run repeats none.

mod config;
mod record;

use super::{
    Connection, Signer,
    create::{self, Order},
    step,
};
use crate::{BadArgument, output};
use anyhow::{Result, bail};
use clap::Args;
use config::{Provider, Served};
use deferred_choice_client::{
    Chain, Error, Failure, Live, OracleSetup, node::Until, parse_address, status_name, steps::Move,
    wall_time,
};
use deferred_choice_formats::{
    scenario::{Race, Variable},
    time::parse_duration,
    unknown,
};
use deferred_choice_interfaces::{
    AccountId, Call,
    choice::{self, ChoiceError, ChoiceId, Status},
    oracle::{self, Architecture, Clock},
    race,
};
use record::{Created, Record};
use scale::{Decode, Encode};
use serde_json::json;
use std::{collections::BTreeMap, path::PathBuf, thread::sleep, time::Duration};

const LOOK_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Args)]
pub struct Launch {
    #[command(flatten)]
    order: Order,
    /// A Choice contract to use [default: the one of the last run, or a new one]
    #[arg(long, env = "DEFERRED_CHOICE_CONTRACT", value_name = "ADDRESS", value_parser = parse_address)]
    contract: Option<AccountId>,
    /// The provider of each new oracle, or of one variable's [default: the signer]
    #[arg(long = "provider", value_name = "[VARIABLE=]ADDRESS", value_parser = assignment)]
    providers: Vec<create::Binding>,
    /// How long to wait for the providers, without which the race does not start
    #[arg(long, value_name = "DURATION", default_value = "0", value_parser = parse_duration)]
    wait: u64,
    /// Leaves the start of the race to `activate`
    #[arg(long, conflicts_with = "wait")]
    no_activate: bool,
    /// Creates another choice, unless the last one has not begun
    #[arg(long)]
    new: bool,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    signer: Signer,
}

/// With no name, it is for every variable.
fn assignment(text: &str) -> Result<create::Binding, String> {
    create::binding(&if text.contains('=') { text.to_owned() } else { format!("={text}") })
}

/// The contract at a noted address, and its reply. A development chain may have been reset.
fn still_there<T: Decode>(
    chain: &mut Live,
    noted: Option<&String>,
    call: Call<T>,
) -> Result<Option<(AccountId, T)>> {
    let Some(address) = noted.map(|text| parse_address(text)).transpose()? else { return Ok(None) };
    match chain.read(address, address, call) {
        Err(Error::Failed(Failure::NoContract)) => Ok(None),
        reply => Ok(Some((address, reply?))),
    }
}

impl Launch {
    pub fn run(self) -> Result<()> {
        let race = self.order.load()?;
        let names = || race.variables.iter().map(|variable| &variable.name);
        let is_stray = |name: &String| !name.is_empty() && names().all(|known| known != name);
        if let Some((stray, _)) = self.providers.iter().find(|it| is_stray(&it.0)) {
            bail!(BadArgument(unknown("variable", stray, names())));
        }
        let is_mistyped = |it: &&Variable| it.address.is_some() && self.order.address(it).is_none();
        if let Some(Variable { name, line, .. }) = race.variables.iter().find(is_mistyped) {
            bail!(self.order.error(*line, format!("the `address` of `{name}` is not valid")));
        }
        // Its decimals could not be changed, and its source would be wrong.
        let lacks_data = |it: &&Variable| {
            self.order.address(it).is_none() && config::lacks_its_file(&self.order.file, it)
        };
        if let Some(Variable { name, line, .. }) = race.variables.iter().find(lacks_data) {
            bail!(self.order.error(*line, format!("the `csv` file of `{name}` is missing")));
        }
        self.signer.sign(&self.connection, Until::Final, |chain, creator| {
            self.launch(chain, creator, &race)
        })
    }

    fn launch(&self, chain: &mut Live, creator: AccountId, race: &Race) -> Result<()> {
        // A mistake in it should cost no deployment.
        self.order.budget(chain)?;
        let (genesis, format) =
            (chain.with_node(async |node| node.genesis()), chain.address_format());
        let record = &mut Record::open(&self.order.file, format!("{genesis:?}"))?;
        let contract = self.contract(chain, creator, record)?;
        let (mut addresses, mut providers) = (Vec::new(), Vec::new());
        for variable in &race.variables {
            addresses.push(match self.order.address(variable) {
                Some(address) => address,
                None => self.oracle(chain, creator, record, variable, &mut providers)?,
            });
        }
        let [shown, owner] = [contract, creator].map(|it| format.show(it));
        let facts = config::Race {
            scenario: &self.order.file,
            url: &self.connection.url,
            contract: &shown,
            creator: &owner,
        };
        providers.iter().try_for_each(|provider| provider.write(&facts))?;

        let id = self.choice(chain, (creator, contract), record, race, &addresses)?;
        let waits_for = self.start(
            chain,
            Move::new(creator, contract, id, race::Step::Activate { prefer: None }),
            &providers,
        )?;

        let status = status_name(status(chain, contract, id)?);
        let oracles: BTreeMap<_, _> = race
            .variables
            .iter()
            .zip(&addresses)
            .map(|(it, address)| (&it.name, format.show(*address)))
            .collect();
        let configs: Vec<_> = providers
            .iter()
            .map(|it| json!({ "provider": it.account, "file": it.path.to_string_lossy() }))
            .collect();
        let mut lines = vec![format!("Choice {id} in {shown} is {status}.")];
        lines.extend(
            oracles.iter().map(|(name, address)| {
                format!("The oracle of {} is {address}.", output::plain(name))
            }),
        );
        lines.extend(providers.iter().map(|it| {
            format!("Run as {}: oracle-provider run --config {}", it.account, it.path.display())
        }));
        lines.extend(waits_for.iter().map(|it| {
            format!(
                "The race has not started, because {it}. Then run this again, or `activate {id}`."
            )
        }));
        let value = json!({
            "contract": shown, "choice": id, "status": status, "oracles": oracles, "configs": configs, "waits_for": waits_for,
        });
        output::either(self.connection.json, &value, lines.join("\n"))
    }

    /// The choice of an earlier run, or a new one.
    fn choice(
        &self,
        chain: &mut Live,
        (creator, contract): (AccountId, AccountId),
        record: &mut Record,
        race: &Race,
        addresses: &[AccountId],
    ) -> Result<ChoiceId> {
        let prepared = self.order.prepare(chain, creator, race.clone(), addresses)?;
        let (shown, plan) = (
            chain.address_format().show(contract),
            hex::encode(self.order.plan(&prepared)?.encode()),
        );
        if let Some(Created { id, plan: earlier, .. }) =
            record.launched().choice.as_ref().filter(|it| it.contract == shown)
        {
            let is_unused =
                chain.read(creator, contract, choice::status(*id))? == Ok(Status::Created);
            // Or running again with --new, to start the race, would pay a second budget.
            if *earlier == plan && (is_unused || !self.new) {
                return Ok(*id);
            } else if !self.new {
                bail!(BadArgument(format!(
                    "the race differs from choice {id}, which an earlier run made; --new creates another"
                )));
            }
        }
        let id = self.order.create(chain, creator, contract, prepared)?;
        eprintln!("Created choice {id}");
        record.note(|it| it.choice = Some(Created { contract: shown, id, plan }))?;
        Ok(id)
    }

    fn contract(
        &self,
        chain: &mut Live,
        creator: AccountId,
        record: &mut Record,
    ) -> Result<AccountId> {
        let probe = || choice::status(ChoiceId::MAX);
        if let Some(given) = self.contract {
            _ = chain.read(creator, given, probe())?;
            record.note(|it| it.contract = Some(chain.address_format().show(given)))?;
            return Ok(given);
        } else if let Some((noted, _)) =
            still_there(chain, record.launched().contract.as_ref(), probe())?
        {
            return Ok(noted);
        }
        let contract = chain.deploy_choice(creator)?;
        let shown = chain.address_format().show(contract);
        eprintln!("Deployed the Choice contract {shown}");
        record.note(|it| (it.contract, it.choice) = (Some(shown), None))?;
        Ok(contract)
    }

    /// Finds or deploys the oracle of `variable`, and gives it to its provider.
    fn oracle<'a>(
        &self,
        chain: &mut Live,
        owner: AccountId,
        record: &mut Record,
        variable: &'a Variable,
        providers: &mut Vec<Provider<'a>>,
    ) -> Result<AccountId> {
        let format = chain.address_format();
        let (address, description) = match still_there(
            chain,
            record.launched().oracles.get(&variable.name),
            oracle::describe(),
        )? {
            Some(found) => found,
            None => {
                let address = self.deploy(chain, owner, variable)?;
                eprintln!(
                    "Deployed the oracle of {} at {}",
                    output::plain(&variable.name),
                    format.show(address)
                );
                record.note(|it| {
                    _ = it.oracles.insert(variable.name.clone(), format.show(address))
                })?;
                (address, chain.read(owner, address, oracle::describe())?)
            }
        };
        if let Some(asked) =
            self.provider(variable).filter(|it| !description.roles.providers.contains(it))
        {
            let (name, [address, asked]) =
                (&variable.name, [address, asked].map(|it| format.show(it)));
            bail!(BadArgument(format!(
                "the oracle of `{name}` has other providers; run `oracle add-provider {address} {asked}`"
            )));
        }
        let account = format.show(description.roles.providers.first().copied().unwrap_or(owner));
        let served =
            Served { variable, oracle: format.show(address), decimals: description.decimals };
        match providers.iter_mut().find(|it| it.account == account) {
            Some(provider) => provider.served.push(served),
            None => {
                let (index, path) =
                    (providers.len() as u16, self.config_path(providers.len(), variable));
                providers.push(Provider { account, path, index, served: vec![served] });
            }
        }
        Ok(address)
    }

    fn config_path(&self, index: usize, variable: &Variable) -> PathBuf {
        let name =
            if index == 0 { String::new() } else { format!("-{}", config::source_name(variable)) };
        self.order.file.with_extension(format!("provider{name}.toml"))
    }

    fn provider(&self, variable: &Variable) -> Option<AccountId> {
        let given = |name: &str| self.providers.iter().rfind(|it| it.0 == name).map(|it| it.1);
        given(&variable.name).or(given(""))
    }

    fn deploy(&self, chain: &mut Live, owner: AccountId, variable: &Variable) -> Result<AccountId> {
        let provider = self.provider(variable).unwrap_or(owner);
        let (architecture, decimals) = (variable.variant().architecture, variable.decimals);
        let setup = OracleSetup {
            decimals,
            clock: variable.clock,
            ..OracleSetup::new(architecture, provider)
        };
        let can_age =
            (architecture, variable.clock) == (Architecture::OnchainHistory, Clock::Chain);
        Ok(match variable.max_gap_ms.filter(|_| can_age) {
            Some(max_age_ms) => chain.deploy_history_with_max_age(owner, &setup, max_age_ms)?,
            None => chain.deploy_oracle(owner, &setup)?,
        })
    }

    /// Activates the choice if it has not begun. Else returns what it waits for.
    ///
    /// No oracle can speak for the time before its first value, so each must have one.
    fn start(
        &self,
        chain: &mut Live,
        activation: Move,
        providers: &[Provider],
    ) -> Result<Option<String>> {
        let (Move { contract, choice: id, .. }, gives_up_at) =
            (activation, wall_time().saturating_add(self.wait));
        let mut said = None;
        while status(chain, contract, id)? == Status::Created && !self.no_activate {
            let ailing = providers.iter().find(|it| !it.is_healthy());
            let lack = match ailing {
                Some(it) => Some(format!(
                    "the provider of {} must run here, and have a value",
                    it.path.display()
                )),
                None => step::lack_of_value(chain, contract, id)?,
            };
            match lack {
                None => step::take(chain, activation)?,
                Some(lack) if wall_time() >= gives_up_at => return Ok(Some(lack)),
                Some(lack) => {
                    if said.replace(lack.clone()).as_ref() != Some(&lack) {
                        eprintln!("Waiting, because {lack}");
                    }
                    sleep(LOOK_INTERVAL);
                }
            }
        }
        Ok(None)
    }
}

fn status(chain: &mut Live, contract: AccountId, id: ChoiceId) -> Result<Status> {
    match chain.read(contract, contract, choice::status(id))? {
        Err(ChoiceError::UnknownChoice) => {
            bail!("choice {id} has been removed; --new creates another")
        }
        status => Ok(status.map_err(Error::from)?),
    }
}
