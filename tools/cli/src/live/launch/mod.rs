//! Taking a scenario to a running race needs many transactions, and any of them can be interrupted.
//! `launch` deploys the contracts, writes the providers' configs, and creates and activates the
//! choice. It records each step, so that a second run repeats none.

mod config;
mod deploying;
mod journal;
mod record;

pub use config::lacks_its_file;

use super::{
    connection::{self, Connection},
    order::{Binding, Order, assigned, assignment},
    signer::Signer,
    step,
    verify::WarningPolicy,
};
use crate::{error::BadArgument, output};
use anyhow::{Context, Result, bail};
use clap::Args;
use config::{Paths, Provider, ServedVariable};
use deferred_choice_client::{
    Chain, Error, Live, node::Until, parse_address, status_name, steps::Move, wall_time,
};
use deferred_choice_formats::{
    InputError,
    scenario::{Cause, Race, Variable},
    time::parse_duration,
};
use deferred_choice_interfaces::{
    AccountId, Balance,
    choice::{self, ChoiceError, ChoiceId, Status},
    oracle, race,
};
use deploying::{Fit, Found};
use journal::Journal;
use record::{Created, Record, Work};
use scale::Encode;
use serde_json::json;
use std::{collections::BTreeMap, mem::take, thread::sleep, time::Duration};

const LOOK_INTERVAL: Duration = Duration::from_secs(1);

/// How long we ask the node nothing while we wait for a provider.
const NODE_REST_MS: u64 = 30_000;

#[derive(Args)]
pub struct Launch {
    #[command(flatten)]
    order: Order,
    #[command(flatten)]
    warning_policy: WarningPolicy,
    /// A Choice contract to use [default: the one of the last run, or a new one]
    #[arg(long, env = "DEFERRED_CHOICE_CONTRACT", value_name = "ADDRESS", value_parser = parse_address)]
    contract: Option<AccountId>,
    /// The provider of each new oracle, or of one variable's [default: the signer]
    #[arg(long = "provider", value_name = "[VARIABLE=]ADDRESS", value_parser = assignment)]
    providers: Vec<Binding>,
    /// How long to wait for the providers, without which the race does not start
    #[arg(long, value_name = "DURATION", default_value = "0", value_parser = parse_duration)]
    wait: u64,
    /// Leaves the start of the race to `activate`
    #[arg(long, conflicts_with = "wait")]
    no_activate: bool,
    /// Creates another choice, unless the last one has not begun, and new oracles if the variables have changed
    #[arg(long)]
    new: bool,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    signer: Signer,
}

/// A choice on the chain.
#[derive(Clone, Copy)]
struct Placed {
    contract: AccountId,
    id: ChoiceId,
}

impl Launch {
    pub fn run(self) -> Result<()> {
        let (race, warnings) = self.order.load()?;
        self.order.require_senders(&race)?;
        self.order.require_valid_addresses(&race)?;
        Order::require_known(&race, &self.providers)?;
        // Its decimals could not be changed, and its source would be wrong.
        let lacks_data = |it: &&Variable| {
            self.order.address(it).is_none() && lacks_its_file(&self.order.file, it)
        };
        if let Some(Variable { name, line, .. }) = race.variables.iter().find(lacks_data) {
            bail!(self.order.error(*line, format!("the `csv` file of `{name}` is missing")));
        }
        self.signer.sign(&self.connection, Until::Final, |chain, signer| {
            let genesis = chain.with_node(async |node| node.genesis());
            let record = Record::open(&self.order.file, format!("{genesis:?}"))?;
            self.launch(&mut Journal { chain, signer, record }, &race, warnings)
        })
    }

    fn launch(&self, journal: &mut Journal, race: &Race, warnings: Vec<InputError>) -> Result<()> {
        // A mistake should cost no deployment, so all that can be checked comes first.
        let budget = self.order.budget(journal.chain)?;
        journal.recover()?;
        let contract = self.find_contract(journal)?;
        let mut found = self.find_oracles(journal, race)?;
        let is_outdated = |it: &Found| it.fit != Fit::Good;
        let starts_afresh = self.new && found.iter().flatten().any(is_outdated);
        if starts_afresh {
            found.fill_with(|| None);
        }
        self.verify_race(journal, race, contract, &found, warnings)?;

        if starts_afresh {
            output::progress("The variables have changed, so they get new oracles and configs");
            journal.record.note(|it| {
                it.retired.push(take(&mut it.oracles));
                it.meanings.clear();
            })?;
        }
        let contract = match contract {
            Some(contract) => contract,
            None => journal.deploy_contract()?,
        };
        let [shown, creator] = [contract, journal.signer].map(|it| journal.show(it));
        journal.record.note(|it| it.contract = Some(shown.clone()))?;
        let (addresses, providers) = self.oracles(journal, race, found)?;
        let facts = config::RaceFacts {
            scenario: &self.order.file,
            url: &self.connection.url,
            contract: &shown,
            creator: &creator,
            token: &connection::token(journal.chain)?,
            budget,
            fees: fees(journal.chain, race, &addresses)?,
        };
        providers.iter().try_for_each(|provider| provider.write(&facts))?;

        let placed = self.choice(journal, contract, race, &addresses)?;
        let waits_for = self.start(journal, placed, &providers)?;
        self.report(journal.chain, placed, race, &addresses, &providers, waits_for)?;
        journal.record.note(|it| it.starting = None)
    }

    /// The contract that is given, or that of an earlier run.
    fn find_contract(&self, journal: &mut Journal) -> Result<Option<AccountId>> {
        let probe = choice::status(ChoiceId::MAX);
        if let Some(given) = self.contract {
            _ = journal.chain.read(given, given, probe)?;
            return Ok(Some(given));
        }
        let noted = journal.record.launched().contract.clone();
        Ok(journal.still_there(noted, probe)?.map(|(contract, _)| contract))
    }

    /// For each variable, the oracle that an earlier run deployed for it.
    fn find_oracles(&self, journal: &mut Journal, race: &Race) -> Result<Vec<Option<Found>>> {
        let paths = Paths::new(&self.order.file, &race.variables, journal.record.launched());
        let mut oracles = Vec::new();
        for variable in &race.variables {
            let found = match self.order.address(variable) {
                Some(_) => None,
                None => journal.find_oracle(variable, &paths)?,
            };
            if let (Some(Fit::Changed(key)), false) = (found.as_ref().map(|it| it.fit), self.new) {
                let cause = format!(
                    "`{key}` of `{}` has changed since its oracle was deployed; change it back, \
                     or --new creates another choice on new oracles",
                    variable.name
                );
                bail!(self.order.error(variable.line, cause));
            }
            oracles.push(found);
        }
        Ok(oracles)
    }

    /// Runs the checks of `verify`, with the oracles and the contract that the race would get.
    fn verify_race(
        &self,
        journal: &mut Journal,
        race: &Race,
        contract: Option<AccountId>,
        found: &[Option<Found>],
        mut warnings: Vec<InputError>,
    ) -> Result<()> {
        let mut addressed = race.clone();
        for (variable, found) in addressed.variables.iter_mut().zip(found) {
            let Some(Found { address, description, .. }) = found else { continue };
            let (name, address) = (&variable.name, journal.show(*address));
            let asked = assigned(&self.providers, variable);
            if let Some(asked) = asked.filter(|it| !description.roles.providers.contains(it)) {
                let asked = journal.show(asked);
                bail!(BadArgument(format!(
                    "the oracle of `{name}` has other providers; run `oracle add-provider {address} {asked}`"
                )));
            }
            variable.address = Some(address);
        }
        let signer = journal.signer;
        let provider_of = |it: &Variable| assigned(&self.providers, it).or(Some(signer));
        warnings.extend(self.order.examine(journal.chain, &addressed, &provider_of)?);
        let Some(contract) = contract else { return self.warning_policy.settle(&warnings) };
        warnings.extend(self.order.examine_contract(journal.chain, contract)?);
        let has_begun = match last_choice(journal, contract) {
            Some(Created { id, .. }) => {
                journal.chain.read(contract, contract, choice::status(id))? != Ok(Status::Created)
            }
            None => false,
        };
        // A run that only shows a race which has begun spends nothing.
        if has_begun && !self.new { Ok(()) } else { self.warning_policy.settle(&warnings) }
    }

    /// Deploys the oracles that are missing. Returns each variable's, and who provides ours.
    fn oracles<'a>(
        &self,
        journal: &mut Journal,
        race: &'a Race,
        found: Vec<Option<Found>>,
    ) -> Result<(Vec<AccountId>, Vec<Provider<'a>>)> {
        let paths = Paths::new(&self.order.file, &race.variables, journal.record.launched());
        let (mut addresses, mut providers) = (Vec::new(), Vec::<Provider>::new());
        for (variable, found) in race.variables.iter().zip(found) {
            if let Some(given) = self.order.address(variable) {
                addresses.push(given);
                continue;
            }
            let provider = assigned(&self.providers, variable).unwrap_or(journal.signer);
            let found = match found {
                Some(found) => found,
                None => journal.deploy_oracle(variable, provider, paths.meaning(variable))?,
            };
            journal.fit_terms(&found)?;
            let Found { address, description, .. } = found;
            let account = journal.show(*description.roles.providers.first().unwrap_or(&provider));
            let served = ServedVariable {
                variable,
                oracle: journal.show(address),
                decimals: description.decimals,
            };
            match providers.iter_mut().find(|it| it.account == account) {
                Some(provider) => provider.served.push(served),
                None => providers.push(paths.provider(providers.len(), account, served)),
            }
            addresses.push(address);
        }
        Ok((addresses, providers))
    }

    /// The choice of an earlier run, or a new one.
    fn choice(
        &self,
        journal: &mut Journal,
        contract: AccountId,
        race: &Race,
        addresses: &[AccountId],
    ) -> Result<Placed> {
        let prepared = self.order.prepare(journal.chain, race.clone(), addresses)?;
        let mut plan = self.order.plan(&prepared)?.encode();
        // With no length in front, so that a race without settings is recorded as it always was.
        self.order.settings().iter().for_each(|setting| setting.encode_to(&mut plan));
        let (creator, plan) = (journal.signer, hex::encode(plan));
        let mut first_id = 0;
        if let Some(Created { id, plan: earlier, .. }) = last_choice(journal, contract) {
            let is_unused =
                journal.chain.read(creator, contract, choice::status(id))? == Ok(Status::Created);
            let was_cut_off = journal.record.launched().starting == Some(id);
            // Reuse the earlier choice, or running again with --new to start the race would pay a
            // second budget.
            if earlier == plan && (is_unused || was_cut_off || !self.new) {
                return Ok(Placed { contract, id });
            } else if !self.new {
                bail!(BadArgument(format!(
                    "the race differs from choice {id}, which an earlier run made; --new creates another"
                )));
            } else if is_unused {
                output::progress(format_args!(
                    "Choice {id} has not begun; `remove {id}` returns its budget and deposit"
                ));
            }
            first_id = id.saturating_add(1);
        }
        let first_id = journal.next_final_id(contract)?.max(first_id);
        let work = Work::CreateChoice { contract: journal.show(contract), plan, first_id };
        let create = |chain: &mut Live| self.order.create(chain, creator, contract, &prepared);
        let id = journal.send(work, |chain| create(chain).map(Some))?.context("it has no id")?;
        output::progress(format_args!("Created choice {id}"));
        Ok(Placed { contract, id })
    }

    /// Activates the choice if it has not begun. Else returns what it waits for.
    ///
    /// No oracle can speak for the time before its first value, so each must have one.
    fn start(
        &self,
        journal: &mut Journal,
        placed @ Placed { contract, id }: Placed,
        providers: &[Provider],
    ) -> Result<Option<String>> {
        let activation =
            Move::new(journal.signer, contract, id, race::Step::Activate { prefer: None });
        let (gives_up_at, mut said) = (wall_time().saturating_add(self.wait), None);
        while status(journal.chain, placed)? == Status::Created && !self.no_activate {
            let unhealthy = providers.iter().find(|it| !it.is_healthy());
            let lack = match unhealthy {
                Some(it) => Some(format!(
                    "the provider of {} must run here, and have a value",
                    it.path.display()
                )),
                None => step::lack_of_value(journal.chain, contract, id)?,
            };
            match lack {
                None => {
                    journal.record.note(|it| it.starting = Some(id))?;
                    journal.send(Work::Other, |it| step::take(it, activation).map(|()| None))?;
                }
                Some(lack) if wall_time() >= gives_up_at => return Ok(Some(lack)),
                Some(lack) => {
                    if said.replace(lack.clone()).as_ref() != Some(&lack) {
                        output::progress(format_args!("Waiting, because {lack}"));
                    }
                    sleep(LOOK_INTERVAL);
                    // A provider that starts here needs all the requests that a public node allows.
                    let leave_until = gives_up_at.min(wall_time() + NODE_REST_MS);
                    while unhealthy.is_some_and(|it| !it.is_healthy()) && wall_time() < leave_until
                    {
                        sleep(LOOK_INTERVAL);
                    }
                }
            }
        }
        Ok(None)
    }

    fn report(
        &self,
        chain: &mut Live,
        placed @ Placed { contract, id }: Placed,
        race: &Race,
        addresses: &[AccountId],
        providers: &[Provider],
        waits_for: Option<String>,
    ) -> Result<()> {
        let (status, format) = (status_name(status(chain, placed)?), chain.address_format());
        let shown = format.show(contract);
        let oracles: BTreeMap<_, _> = race
            .variables
            .iter()
            .zip(addresses)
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
}

/// The choice that the last run made, if that was in `contract`.
fn last_choice(journal: &mut Journal, contract: AccountId) -> Option<Created> {
    let shown = journal.show(contract);
    journal.record.launched().choice.clone().filter(|it| it.contract == shown)
}

/// What one query on each condition costs.
fn fees(chain: &mut Live, race: &Race, addresses: &[AccountId]) -> Result<Balance> {
    let mut sum: Balance = 0;
    for (index, &address) in addresses.iter().enumerate() {
        let price =
            chain.read(address, address, oracle::describe())?.terms.map_or(0, |it| it.price);
        let watches =
            |cause: &&Cause| matches!(cause, Cause::When { variable, .. } if *variable == index);
        let conditions = race.events.iter().map(|event| &event.cause).filter(watches).count();
        sum = sum.saturating_add(price.saturating_mul(conditions as Balance));
    }
    Ok(sum)
}

fn status(chain: &mut Live, Placed { contract, id }: Placed) -> Result<Status> {
    match chain.read(contract, contract, choice::status(id))? {
        Err(ChoiceError::UnknownChoice) => {
            bail!("choice {id} has been removed; --new creates another")
        }
        status => Ok(status.map_err(Error::from)?),
    }
}
