//! An agreement starts in the transaction that launches it, and its terms can never be changed. So
//! this checks all that it can first, then sets up the contracts, the oracles and their configs,
//! and launches only once every oracle has a value.

use super::{
    batches::Batches,
    config::{Keeper, Paths, RaceFacts},
    fitting::Fitted,
    flags::Launch,
    journal::Journal,
    ledger::{self, Due, Repeat},
    oracles::{Oracles, Served},
    origins::Origins,
    outcome::Outcome,
    readiness::{Readiness, Vigil},
    record::Work,
    rows::{self, Row},
    vetting::Vetting,
};
use crate::{
    error::BadArgument,
    live::{agreement::soundness, connection, custody, step},
    output,
};
use anyhow::{Result, bail};
use deferred_choice_agreement::messages::{self, Settings, Upload};
use deferred_choice_client::{
    Chain, Live,
    agreements::{Agreements, terms_hash, uploads},
};
use deferred_choice_formats::{
    InputError,
    agreement::{Agreement, Purpose},
    scenario::Race,
};
use deferred_choice_interfaces::{AccountId, Balance, oracle};
use std::collections::BTreeSet;

/// The contracts that are given, or that an earlier run deployed.
#[derive(Clone, Copy)]
enum Contracts {
    Neither,
    Choice(AccountId),
    Both { agreements: AccountId, choice: AccountId },
}

/// An agreement's file, and what the flags make of it.
struct Request<'a> {
    flags: &'a Launch,
    agreement: Agreement,
    /// Its variables, as the code that deploys oracles takes them.
    race: Race,
    rows: Vec<Row>,
    repeat: Repeat,
}

pub fn run(flags: &Launch) -> Result<()> {
    flags.order.refuse_race_flags()?;
    let agreement = Agreement::load(&flags.order.file, Purpose::Terms)?;
    let race = Race { variables: agreement.variables.clone(), ..Race::default() };
    flags.order.require_known_oracles(&race)?;
    Oracles::check_file(flags, &race, Origins::of(&agreement))?;
    let rows = rows::read(flags, &agreement)?;
    let repeat = if flags.new { Repeat::Once } else { Repeat::Never };
    let request = Request { flags, agreement, race, rows, repeat };
    Journal::open(flags, |journal| request.launch(journal))
}

impl Contracts {
    /// Finds them, and refuses one that is unfit to hold money.
    fn find(flags: &Launch, journal: &mut Journal) -> Result<Self> {
        let noted = journal.record.launched().agreement_contract.clone();
        let found = match flags.agreement_contract {
            Some(given) => Some((given, soundness::settings(journal.chain, given)?)),
            None => journal.still_there(noted, messages::settings())?,
        };
        let (contracts, faults) = match found {
            Some((agreements, settings @ Settings { choice, .. })) => {
                if flags.contract.is_some_and(|given| given != choice) {
                    output::warn(
                        "--contract is ignored, because the Agreement contract has a Choice of its own",
                    );
                }
                let faults = soundness::faults_of_contract(journal.chain, agreements, settings)?;
                (Self::Both { agreements, choice }, faults)
            }
            None => match journal.find_contract(flags.contract)? {
                Some(choice) => {
                    (Self::Choice(choice), soundness::faults_of_choice(journal.chain, choice)?)
                }
                None => (Self::Neither, Vec::new()),
            },
        };
        // The record's Choice may be an earlier release's, from when the file was a single race.
        if matches!(contracts, Self::Choice(_)) && flags.contract.is_none() && !faults.is_empty() {
            return Ok(Self::Neither);
        }
        soundness::refuse(&faults).map(|()| contracts)
    }

    fn agreements(self) -> Option<AccountId> {
        match self {
            Self::Both { agreements, .. } => Some(agreements),
            Self::Neither | Self::Choice(_) => None,
        }
    }

    /// Deploys those that are missing. Returns the Agreement contract and its Choice.
    fn deploy(self, journal: &mut Journal, token_decimals: u8) -> Result<(Agreements, AccountId)> {
        let choice = match self {
            Self::Choice(choice) | Self::Both { choice, .. } => choice,
            Self::Neither => journal.deploy_contract()?,
        };
        let contract = match self.agreements() {
            Some(contract) => contract,
            None => journal.deploy_agreements(Settings { choice, token_decimals })?,
        };
        let shown = journal.show(contract);
        journal.record.note(|it| it.agreement_contract = Some(shown))?;
        Ok((Agreements { contract }, choice))
    }
}

impl Request<'_> {
    fn launch(&self, journal: &mut Journal) -> Result<()> {
        let Self { flags, agreement, race, rows, repeat } = self;
        // A mistake should cost no deployment, so all that can be checked comes first.
        let (budget, token) =
            (flags.order.budget(journal.chain)?, connection::token(journal.chain)?);
        if budget > 0 && agreement.variables.is_empty() {
            bail!(BadArgument("the agreement uses no oracle, so it takes no --budget".into()));
        }
        soundness::require_countable(&token)?;
        journal.recover()?;
        let contracts = Contracts::find(flags, journal)?;
        contracts.agreements().map_or(Ok(()), |contract| ledger::recover(journal, contract))?;
        let oracles = Oracles::find(flags, journal, race, Origins::of(agreement))?;
        self.examine(journal, contracts, &oracles)?;

        let (agreements, choice) = contracts.deploy(journal, token.decimals)?;
        let mut served = oracles.deploy(journal)?;
        let addresses = Vec::from_iter(served.addresses.iter().copied().map(Some));
        let fitted = Fitted::new(journal.chain, agreement, &addresses)?;
        self.write_configs(journal, agreements, &mut served, (budget, fitted.fees()))?;

        let terms = terms_hash(&fitted.terms);
        let due = ledger::due(journal, (Some(agreements.contract), terms), rows, *repeat)?;
        let mut outcome = Outcome::new(agreement, (agreements.contract, choice), terms, &served);
        if !due.is_empty() {
            upload(journal, agreements, &fitted)?;
            outcome.waits_for = self.await_values(journal.chain, choice, &fitted, &served)?;
            if outcome.waits_for.is_some() {
                outcome.waiting = identities(&due);
                return outcome.print(flags, journal, rows);
            }
            let due = ledger::announce(journal, agreements.contract, due, *repeat)?;
            outcome.launched_now = identities(&due);
            let budget = custody::with_refill(journal.chain, choice, budget)?;
            Batches { flags, agreements, terms, budget }.launch(journal, due)?;
        }
        outcome.print(flags, journal, rows)?;
        ledger::close(journal, rows)
    }

    /// Refuses what cannot work, and fails after a warning unless the user means to go on.
    fn examine(
        &self,
        journal: &mut Journal,
        contracts: Contracts,
        oracles: &Oracles,
    ) -> Result<()> {
        let Self { flags, agreement, rows, repeat, .. } = self;
        let fitted = Fitted::new(journal.chain, agreement, &oracles.addresses())?;
        let mut warnings = oracles.examine(journal)?;
        let terms = (contracts.agreements(), terms_hash(&fitted.terms));
        let due = ledger::due(journal, terms, rows, *repeat)?;
        // A run that only shows what was launched spends nothing.
        if due.is_empty() {
            return Ok(());
        }
        let (signer, token_decimals) = (journal.signer, connection::token(journal.chain)?.decimals);
        let vetting = Vetting { flags, agreement, fitted: &fitted, signer, token_decimals };
        warnings.extend(agreement.sources.warnings().cloned());
        warnings.extend(vetting.warnings(due.iter().map(|it| it.row))?);
        if let (orphans @ [first, ..], Some(table)) =
            (&ledger::orphans(journal, rows)[..], &flags.each)
        {
            let cause = format!(
                "it no longer has the rows of {} earlier agreements, such as agreement {first}. Those \
                 go on, and a row that was edited is launched as a new one",
                orphans.len()
            );
            warnings.push(InputError::new(table, None, cause));
        }
        flags.warning_policy.settle_for("the agreement", &warnings)
    }

    /// Each provider's config has a keeper. Without a provider, the keeper gets one of its own.
    fn write_configs(
        &self,
        journal: &mut Journal,
        agreements: Agreements,
        served: &mut Served,
        (budget, fees): (Balance, Balance),
    ) -> Result<()> {
        let (origins, launcher) = (Origins::of(&self.agreement), journal.show(journal.signer));
        if served.providers.is_empty() {
            let paths = Paths::new(origins, &self.race.variables, journal.record.launched());
            served.providers.push(paths.keeper(launcher.clone()));
        }
        let facts = RaceFacts {
            origins,
            url: &self.flags.connection.url,
            keeper: Keeper::OfAgreements,
            contract: &journal.show(agreements.contract),
            creator: &launcher,
            token: &connection::token(journal.chain)?,
            budget,
            fees,
        };
        served.providers.iter().try_for_each(|provider| provider.write(&facts))
    }

    /// Returns what is still lacking when the time is up.
    fn await_values(
        &self,
        chain: &mut Live,
        choice: AccountId,
        fitted: &Fitted,
        served: &Served,
    ) -> Result<Option<String>> {
        if self.flags.no_activate {
            return Ok(Some("--no-activate was given".to_owned()));
        }
        let mut vigil = Vigil::new(self.flags, &served.providers);
        loop {
            match vigil.look(|| lack_of_value(chain, choice, fitted))? {
                Readiness::Ready => return Ok(None),
                Readiness::NotYet => {}
                Readiness::GaveUp(lack) => return Ok(Some(lack)),
            }
        }
    }
}

fn identities(due: &[Due]) -> BTreeSet<String> {
    due.iter().map(|it| it.row.identity.clone()).collect()
}

/// Says which on-chain history has no current value, if one has none.
fn lack_of_value(chain: &mut Live, choice: AccountId, fitted: &Fitted) -> Result<Option<String>> {
    for history in fitted.histories() {
        // As the Choice, which a restricted oracle must have on its list.
        let lack = match chain.read(choice, history, oracle::head())? {
            Ok(head) => step::lack_in_history(chain, choice, history, head)?,
            Err(error) => {
                let [history, choice] = [history, choice].map(|it| chain.address_format().show(it));
                Some(format!("oracle {history} refuses the Choice contract {choice}: {error}"))
            }
        };
        if lack.is_some() {
            return Ok(lack);
        }
    }
    Ok(None)
}

/// Stores as much of the terms as the contract lacks.
fn upload(journal: &mut Journal, agreements: Agreements, fitted: &Fitted) -> Result<()> {
    let (signer, stored) = (journal.signer, messages::uploaded(terms_hash(&fitted.terms)));
    let Upload::Partial { parts } = agreements.read(journal.chain, stored)? else { return Ok(()) };
    for call in uploads(&fitted.terms, parts.into()) {
        journal.send(Work::Other, |chain| {
            Ok(agreements.call(chain, signer, call, 0).map(|_| None)?)
        })?;
    }
    output::progress("Uploaded the terms");
    Ok(())
}
