//! A second `launch` of a single race must fund no second choice. This creates and activates the
//! choice, unless the record shows that an earlier run has.

use super::{
    config::{Keeper, RaceFacts},
    flags::Launch,
    journal::Journal,
    oracles::{Oracles, Served},
    origins::Origins,
    readiness::{Readiness, Vigil},
    record::{Created, Work},
};
use crate::{
    error::BadArgument,
    live::{connection, step},
    output,
};
use anyhow::{Context, Result, bail};
use deferred_choice_client::{Chain, Error, Live, status_name, steps::Move};
use deferred_choice_formats::{
    InputError,
    scenario::{Cause, Race},
};
use deferred_choice_interfaces::{
    AccountId, Balance,
    choice::{self, ChoiceError, ChoiceId, Status},
    oracle, race,
};
use scale::Encode;
use serde_json::json;

/// A choice on the chain.
#[derive(Clone, Copy)]
struct Placed {
    contract: AccountId,
    id: ChoiceId,
}

pub fn run(flags: &Launch) -> Result<()> {
    let (race, sources, warnings) = flags.order.load()?;
    let origins = Origins { file: &flags.order.file, sources: &sources };
    flags.order.require_senders(&race)?;
    Oracles::check_file(flags, &race, origins)?;
    Journal::open(flags, |journal| launch(flags, journal, &race, origins, warnings))
}

fn launch(
    flags: &Launch,
    journal: &mut Journal,
    race: &Race,
    origins: Origins,
    mut warnings: Vec<InputError>,
) -> Result<()> {
    // A mistake should cost no deployment, so all that can be checked comes first.
    let budget = flags.order.budget(journal.chain)?;
    journal.recover()?;
    let contract = journal.find_contract(flags.contract)?;
    let oracles = Oracles::find(flags, journal, race, origins)?;
    warnings.extend(oracles.examine(journal)?);
    settle_warnings(flags, journal, contract, warnings)?;

    let contract = match contract {
        Some(contract) => contract,
        None => journal.deploy_contract()?,
    };
    let [shown, creator] = [contract, journal.signer].map(|it| journal.show(it));
    journal.record.note(|it| it.contract = Some(shown.clone()))?;
    let served = oracles.deploy(journal)?;
    let facts = RaceFacts {
        origins,
        url: &flags.connection.url,
        keeper: Keeper::OfChoices,
        contract: &shown,
        creator: &creator,
        token: &connection::token(journal.chain)?,
        budget,
        fees: fees(journal.chain, race, &served.addresses)?,
    };
    served.providers.iter().try_for_each(|provider| provider.write(&facts))?;

    let placed = choice(flags, journal, contract, race, &served.addresses)?;
    let waits_for = start(flags, journal, placed, &served)?;
    report(flags, journal.chain, placed, &served, waits_for)?;
    journal.record.note(|it| it.starting = None)
}

/// Adds the warnings about the contract, and fails unless the user means to go on.
fn settle_warnings(
    flags: &Launch,
    journal: &mut Journal,
    contract: Option<AccountId>,
    mut warnings: Vec<InputError>,
) -> Result<()> {
    let Some(contract) = contract else { return flags.warning_policy.settle(&warnings) };
    warnings.extend(flags.order.examine_contract(journal.chain, contract)?);
    let has_begun = match last_choice(journal, contract) {
        Some(Created { id, .. }) => {
            journal.chain.read(contract, contract, choice::status(id))? != Ok(Status::Created)
        }
        None => false,
    };
    // A run that only shows a race which has begun spends nothing.
    if has_begun && !flags.new { Ok(()) } else { flags.warning_policy.settle(&warnings) }
}

/// The choice of an earlier run, or a new one.
fn choice(
    flags: &Launch,
    journal: &mut Journal,
    contract: AccountId,
    race: &Race,
    addresses: &[AccountId],
) -> Result<Placed> {
    let prepared = flags.order.prepare(journal.chain, race.clone(), addresses)?;
    let mut plan = flags.order.plan(&prepared)?.encode();
    // With no length in front, so that a race without settings is recorded as it always was.
    flags.order.settings().iter().for_each(|setting| setting.encode_to(&mut plan));
    let (creator, plan) = (journal.signer, hex::encode(plan));
    let mut first_id = 0;
    if let Some(Created { id, plan: earlier, .. }) = last_choice(journal, contract) {
        let is_unused =
            journal.chain.read(creator, contract, choice::status(id))? == Ok(Status::Created);
        let was_cut_off = journal.record.launched().starting == Some(id);
        // Reuse the earlier choice, or running again with --new to start the race would pay a
        // second budget.
        if earlier == plan && (is_unused || was_cut_off || !flags.new) {
            return Ok(Placed { contract, id });
        } else if !flags.new {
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
    let create = |chain: &mut Live| flags.order.create(chain, creator, contract, &prepared);
    let id = journal.send(work, |chain| create(chain).map(Some))?.context("it has no id")?;
    output::progress(format_args!("Created choice {id}"));
    Ok(Placed { contract, id })
}

/// Activates the choice if it has not begun. Else returns what it waits for.
fn start(
    flags: &Launch,
    journal: &mut Journal,
    placed @ Placed { contract, id }: Placed,
    served: &Served,
) -> Result<Option<String>> {
    let activation = Move::new(journal.signer, contract, id, race::Step::Activate { prefer: None });
    let mut vigil = Vigil::new(flags, &served.providers);
    while status(journal.chain, placed)? == Status::Created && !flags.no_activate {
        match vigil.look(|| step::lack_of_value(journal.chain, contract, id))? {
            Readiness::Ready => {
                journal.record.note(|it| it.starting = Some(id))?;
                journal.send(Work::Other, |it| step::take(it, activation).map(|()| None))?;
            }
            Readiness::NotYet => {}
            Readiness::GaveUp(lack) => return Ok(Some(lack)),
        }
    }
    Ok(None)
}

fn report(
    flags: &Launch,
    chain: &mut Live,
    placed @ Placed { contract, id }: Placed,
    served: &Served,
    waits_for: Option<String>,
) -> Result<()> {
    let (status, format) = (status_name(status(chain, placed)?), chain.address_format());
    let shown = format.show(contract);
    let mut lines = vec![format!("Choice {id} in {shown} is {status}.")];
    lines.extend(served.sentences());
    lines.extend(waits_for.iter().map(|it| {
        format!("The race has not started, because {it}. Then run this again, or `activate {id}`.")
    }));
    let value = json!({
        "contract": shown, "choice": id, "status": status, "oracles": served.oracles(), "configs": served.configs(), "waits_for": waits_for,
    });
    output::either(flags.connection.json, &value, lines.join("\n"))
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
