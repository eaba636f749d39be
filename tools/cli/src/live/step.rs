//! `activate`, `send` and `trigger` each take one step of a choice, and its work may need several
//! transactions. This sends the step, triggers while work is left, and shows the result.

use super::{
    connection::{self, Target},
    custody,
    signer::Signer,
    status,
};
use crate::error::BadArgument;
use anyhow::{Result, bail, ensure};
use clap::Args;
use deferred_choice_client::{
    Amount, Chain, Error, Live,
    node::Until,
    steps::{Leftover, Move},
    wall_time,
};
use deferred_choice_formats::unknown;
use deferred_choice_interfaces::{
    AccountId, EventIndex,
    choice::{self, ChoiceId, ChoiceState, EventState, Status, Watch, events::PreferenceDropped},
    oracle::{self, Architecture, Clock, Head},
    race::{self, MAX_PREFERENCES, RaceError, Reach},
};

/// One choice, and who signs for it.
#[derive(Args)]
pub struct Step {
    /// The choice's id
    pub choice: ChoiceId,
    #[command(flatten)]
    pub target: Target,
    #[command(flatten)]
    pub signer: Signer,
}

impl Step {
    pub fn activate(&self, prefer: Option<String>) -> Result<()> {
        self.run(&Amount::default(), None, |chain, names| {
            if let Some(lack) = lack_of_value(chain, self.target.contract, self.choice)? {
                bail!("{lack}, so the choice could never rule its condition out");
            }
            Ok(race::Step::Activate { prefer: find_optional(names, prefer)? })
        })
    }

    pub fn send(&self, event: &str) -> Result<()> {
        self.run(&Amount::default(), None, |_, names| {
            Ok(race::Step::Send { event: find_event(names, event)? })
        })
    }

    pub fn trigger(
        &self,
        prefer: Option<String>,
        value: &Amount,
        only: Option<String>,
    ) -> Result<()> {
        self.run(value, only, |_, names| {
            Ok(race::Step::Trigger { prefer: find_optional(names, prefer)? })
        })
    }

    /// Takes the step, and shows the outcome.
    fn run(
        &self,
        value: &Amount,
        only: Option<String>,
        step: impl FnOnce(&mut Live, &[String]) -> Result<race::Step>,
    ) -> Result<()> {
        self.signer.sign(&self.target.connection, Until::InBlock, |chain, signer| {
            let (id, contract) = (self.choice, self.target.contract);
            let names = chain.read(signer, contract, choice::names(id))?.map_err(Error::from)?;
            let step = Move::new(signer, contract, id, step(chain, &names)?);
            let value = value.resolve(&connection::token(chain)?)?;
            custody::warn_if_exposed(chain, contract, value)?;
            let scope = find_optional(&names, only)?.map_or(Reach::Everyone, Reach::Oracle);
            take(chain, step.with_value(value).within(scope))?;
            status::show(chain, &self.target, id, status::Detail::State)
        })
    }
}

/// Sends a step, and triggers while the contract has work left.
pub fn take(chain: &mut Live, step: Move) -> Result<()> {
    let Move { origin: signer, contract, choice: id, .. } = step;
    if let race::Step::Activate { prefer: Some(event) }
    | race::Step::Trigger { prefer: Some(event) } = step.step
    {
        // The plain messages have no errors for these.
        if chain.race(signer, contract, id)?.members().has(event) {
            bail!(Error::from(RaceError::MemberPreferred { event }));
        }
        let allows = chain.allows_preferences(contract, id)?;
        ensure!(allows, "choice {id} was created with --no-preferences, so leave out --prefer");
    }
    let receipt = match step.step {
        // An oracle could fail the transaction in its block, and a second try might come too late.
        race::Step::Send { .. } => step.take_alone(chain)?,
        race::Step::Activate { .. } | race::Step::Trigger { .. } | race::Step::Abandon => {
            step.take(chain)?
        }
    };
    if !receipt.emitted::<PreferenceDropped>().is_empty() {
        eprintln!(
            "warning: the choice keeps {MAX_PREFERENCES} preferences, so this one was dropped"
        );
    }
    if matches!(step.step, race::Step::Activate { .. }) && holds_already(chain, contract, id)? {
        // A keeper may get there first, and the state tells.
        _ = Move::trigger(signer, contract, id).take(chain);
    }
    if step.follow_up(chain)? == Leftover::Blocked {
        eprintln!("warning: an oracle or the listener fails every transaction that calls it");
    }
    Ok(())
}

fn find_event(names: &[String], name: &str) -> Result<EventIndex> {
    let named = (0..=EventIndex::MAX).zip(names).find(|(_, known)| *known == name).map(|it| it.0);
    Ok(named.or(name.parse().ok()).ok_or_else(|| BadArgument(unknown("event", name, names)))?)
}

fn find_optional(names: &[String], name: Option<String>) -> Result<Option<EventIndex>> {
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

/// Says which history on the chain clock has no current value, if one has none. Such a history can
/// never speak for a time at which it had no value.
pub fn lack_of_value(
    chain: &mut Live,
    contract: AccountId,
    id: ChoiceId,
) -> Result<Option<String>> {
    let state = chain.read(contract, contract, choice::state(id))?.map_err(Error::from)?;
    for (watch, head) in chain_clock_heads(chain, contract, &state)? {
        if let Some(lack) = lack_in_history(chain, contract, watch.oracle, head)? {
            return Ok(Some(lack));
        }
    }
    Ok(None)
}

/// Says that a history with this head has no current value, if it has none.
pub fn lack_in_history(
    chain: &mut Live,
    reader: AccountId,
    oracle: AccountId,
    head: Option<Head>,
) -> Result<Option<String>> {
    let max_age_ms = chain.max_age_ms(reader, oracle)?.unwrap_or(u64::MAX);
    let lack = match head {
        None => "has no value yet",
        Some(head) if head.through.saturating_add(max_age_ms) < wall_time() => {
            "has only a value past its greatest age"
        }
        Some(_) => return Ok(None),
    };
    Ok(Some(format!("oracle {} {lack}", chain.address_format().show(oracle))))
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
