//! Runs agreements on the real contracts, beside the [`mod@reference`] model that judges them.

mod backtest;
mod bank;
mod deployment;
mod play;
mod record;
pub mod reference;
mod reference_arithmetic;
mod reference_race;
mod script;
mod shift;
mod standing;
mod summary;

pub use backtest::Backtest;
pub use record::Run;
pub(crate) use script::samples;
pub use standing::Standing;
pub use summary::{RunSummary, Summary};

use crate::run::stage::{self, Shift};
use anyhow::{Context, Result};
use backtest::Row;
use deferred_choice_agreement::Number;
use deferred_choice_client::{Embedded, Live};
use deferred_choice_formats::{
    InputError,
    agreement::{Agreement, Policy},
};
use deferred_choice_interfaces::{
    AccountId,
    oracle::{Architecture, Clock, Variant},
};
use deployment::Contracts;
use play::{Start, play};
use rayon::prelude::*;

/// One run on the embedded chain for each of `oracles`, in parallel. A variant puts every variable
/// on it, and `None` leaves each on its own.
pub fn embedded(
    agreement: &Agreement,
    parameters: &[Number],
    oracles: &[Option<Variant>],
) -> Result<Vec<Run>> {
    oracles.iter().try_for_each(|oracle| require_few_renewals(agreement, *oracle))?;
    let mut chain = Embedded::default();
    let contracts = Contracts::deploy(&mut chain)?;
    let runs = vec![chain; oracles.len()].into_par_iter().zip(oracles).with_max_len(1);
    let runs = runs.map(|(mut chain, oracle)| {
        let deployment = contracts.with_oracles(&mut chain, agreement, *oracle)?;
        play(&mut chain, &deployment, (agreement, parameters), Start::AtOnce)
    });
    runs.collect()
}

/// How long the timeline takes on a node, if that is within the limit.
pub fn live_span_ms(agreement: &Agreement) -> Result<u64, InputError> {
    stage::live_span_ms(agreement.span()).map_err(|it| InputError::new(&agreement.path, None, it))
}

/// Runs on a node in real time, with the timeline's times shifted to now. `funder` gives the
/// parties the money that they send, and gets back all that the agreement does not still hold.
pub fn live(
    chain: &mut Live,
    funder: AccountId,
    agreement: &Agreement,
    parameters: &[Number],
    oracle: Option<Variant>,
) -> Result<Run> {
    live_span_ms(agreement)?;
    require_few_renewals(agreement, oracle)?;
    let deployment = Contracts::deploy(chain)?.with_oracles(chain, agreement, oracle)?;
    play(chain, &deployment, (agreement, parameters), Start::Now { funder })
}

/// One run on the embedded chain for each policy, in parallel. `on_progress` is called after each.
///
/// A policy with a start has the timeline moved there, so `agreement` must have been read with the
/// values for all starts. Each party is played by an account of the simulation's own.
///
/// An on-chain history takes a transaction for each value. So a variable that leaves its oracle
/// open and has the source's clock runs on an off-chain history, which gives the same results.
pub fn backtest(
    agreement: &Agreement,
    policies: &[Policy],
    oracle: Option<Variant>,
    on_progress: &(dyn Fn() + Sync),
) -> Result<Backtest> {
    anyhow::ensure!(!policies.is_empty(), "a backtest needs at least one policy");
    let mut agreement = agreement.clone();
    for variable in agreement.variables.iter_mut().filter(|it| it.clock == Clock::Source) {
        variable.oracle.get_or_insert(Variant::conditional(Architecture::OffchainHistory));
    }
    let (agreement, mut chain) = (&agreement, Embedded::default());
    let deployment = Contracts::deploy(&mut chain)?.with_oracles(&mut chain, agreement, oracle)?;
    deployment.upload(&mut chain, agreement, Shift::default())?;
    let run = |chain: &mut Embedded, policy: &Policy| {
        let moved = policy.start.map(|start| agreement.starting_at(start));
        let agreement = moved.as_ref().unwrap_or(agreement);
        require_few_renewals(agreement, oracle)?;
        let run =
            play(&mut chain.clone(), &deployment, (agreement, &policy.parameters), Start::AtOnce)
                .with_context(|| format!("cannot run the policy on line {}", policy.line))?;
        on_progress();
        Ok(Row::new(agreement, policy, run))
    };
    let rows = policies.par_iter().map_with(chain, run).collect::<Result<_>>()?;
    Ok(Backtest::new(agreement, rows))
}

fn require_few_renewals(agreement: &Agreement, oracle: Option<Variant>) -> Result<(), InputError> {
    stage::require_few_renewals(&agreement.variables, agreement.span(), oracle)
        .map_err(|cause| InputError::new(&agreement.path, None, cause))
}
