//! Each variable needs an oracle: one that is given, that of an earlier run, or a new one.
//! [`Oracles`] finds and examines them before anything is spent, and then deploys the rest.

use super::{
    config::{Paths, Provider, ServedVariable},
    deploying::{Fit, Found},
    flags::Launch,
    journal::Journal,
    origins::Origins,
};
use crate::{
    error::BadArgument,
    live::order::{Order, assigned},
    output,
};
use anyhow::{Result, bail};
use deferred_choice_formats::{InputError, scenario::Race};
use deferred_choice_interfaces::AccountId;
use serde_json::{Value, json};
use std::{collections::BTreeMap, mem::take};

pub struct Oracles<'a> {
    flags: &'a Launch,
    race: &'a Race,
    origins: Origins<'a>,
    /// For each variable, the oracle of an earlier run that it keeps.
    found: Vec<Option<Found>>,
    /// Whether the oracles of earlier runs are all replaced.
    starts_afresh: bool,
}

/// The oracles once all are there.
pub struct Served<'a> {
    /// One for each variable.
    pub addresses: Vec<AccountId>,
    /// Who provides those that `launch` deployed.
    pub providers: Vec<Provider<'a>>,
    /// Each variable's name, and its oracle as the chain writes it.
    shown: BTreeMap<&'a str, String>,
}

impl<'a> Oracles<'a> {
    /// Checks all that needs no chain.
    pub fn check_file(
        Launch { order, providers, .. }: &Launch,
        race: &Race,
        origins: Origins,
    ) -> Result<()> {
        order.require_valid_addresses(race)?;
        Order::require_known(race, providers)?;
        // Its decimals could not be changed, and its source would be wrong.
        for variable in race.variables.iter().filter(|it| order.address(it).is_none()) {
            for read in origins.sources.inputs_of(&variable.name).chain([variable]) {
                if let Some(cause) = origins.missing_file(read) {
                    bail!(order.error(read.line, cause));
                }
            }
        }
        Ok(())
    }

    pub fn find(
        flags: &'a Launch,
        journal: &mut Journal,
        race: &'a Race,
        origins: Origins<'a>,
    ) -> Result<Self> {
        let paths = Paths::new(origins, &race.variables, journal.record.launched());
        let mut oracles = Vec::new();
        for variable in &race.variables {
            let found = match flags.order.address(variable) {
                Some(_) => None,
                None => journal.find_oracle(variable, &paths)?,
            };
            if let (Some(what), false) = (found.as_ref().and_then(|it| it.fit.change()), flags.new)
            {
                let cause = format!(
                    "{what} of `{}` has changed since its oracle was deployed; change it back, \
                     or --new starts afresh on new oracles",
                    variable.name
                );
                bail!(flags.order.error(variable.line, cause));
            }
            oracles.push(found);
        }
        let starts_afresh = flags.new && oracles.iter().flatten().any(|it| it.fit != Fit::Good);
        if starts_afresh {
            oracles.fill_with(|| None);
        }
        Ok(Self { flags, race, origins, found: oracles, starts_afresh })
    }

    /// Each variable's oracle, unless that is yet to be deployed.
    pub fn addresses(&self) -> Vec<Option<AccountId>> {
        let address = |(variable, found): (_, &Option<Found>)| {
            self.flags.order.address(variable).or(found.as_ref().map(|it| it.address))
        };
        self.race.variables.iter().zip(&self.found).map(address).collect()
    }

    /// Runs the checks of `verify`, with the oracles that the variables would get.
    pub fn examine(&self, journal: &mut Journal) -> Result<Vec<InputError>> {
        let (Launch { order, providers, .. }, mut addressed) = (self.flags, self.race.clone());
        for (variable, found) in addressed.variables.iter_mut().zip(&self.found) {
            let Some(Found { address, description, .. }) = found else { continue };
            let (name, address) = (&variable.name, journal.show(*address));
            let asked = assigned(providers, variable);
            if let Some(asked) = asked.filter(|it| !description.roles.providers.contains(it)) {
                let asked = journal.show(asked);
                bail!(BadArgument(format!(
                    "the oracle of `{name}` has other providers; run `oracle add-provider {address} {asked}`"
                )));
            }
            variable.address = Some(address);
        }
        let signer = journal.signer;
        order.examine(journal.chain, &addressed, &|it| assigned(providers, it).or(Some(signer)))
    }

    /// Deploys the oracles that are missing.
    pub fn deploy(self, journal: &mut Journal) -> Result<Served<'a>> {
        let Self { flags, race, origins, found, starts_afresh } = self;
        if starts_afresh {
            output::progress("The variables have changed, so they get new oracles and configs");
            journal.record.note(|it| {
                it.retired.push(take(&mut it.oracles));
                it.meanings.clear();
            })?;
        }
        let paths = Paths::new(origins, &race.variables, journal.record.launched());
        let (mut addresses, mut providers) = (Vec::new(), Vec::<Provider>::new());
        for (variable, found) in race.variables.iter().zip(found) {
            if let Some(given) = flags.order.address(variable) {
                addresses.push(given);
                continue;
            }
            let provider = assigned(&flags.providers, variable).unwrap_or(journal.signer);
            let found = match found {
                Some(found) => found,
                None => journal.deploy_oracle(variable, provider, origins.meaning(variable))?,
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
        let named = race.variables.iter().zip(&addresses);
        let shown = named.map(|(it, address)| (&it.name[..], journal.show(*address))).collect();
        Ok(Served { addresses, providers, shown })
    }
}

impl Served<'_> {
    /// For `--json`: each variable's oracle.
    pub fn oracles(&self) -> Value {
        json!(self.shown)
    }

    /// For `--json`: each config, and whose it is.
    pub fn configs(&self) -> Value {
        let config =
            |it: &Provider| json!({ "provider": it.account, "file": it.path.to_string_lossy() });
        self.providers.iter().map(config).collect()
    }

    /// Where each oracle is, and how to run each provider.
    pub fn sentences(&self) -> impl Iterator<Item = String> {
        let oracles = self
            .shown
            .iter()
            .map(|(name, address)| format!("The oracle of {} is {address}.", output::plain(name)));
        oracles.chain(self.providers.iter().map(|it| {
            format!("Run as {}: oracle-provider run --config {}", it.account, it.path.display())
        }))
    }
}
