//! Variants can only be compared if each meets the same events. This plays a scenario's timeline
//! block by block, on the embedded chain or in real time on a node.

pub(crate) mod provider;
mod record;
mod simulation;
pub(crate) mod stage;

pub use provider::snapshot;
pub use record::{Party, Refusal, Run, Transaction};

use anyhow::Result;
use deferred_choice_client::{Chain, Embedded};
use deferred_choice_formats::scenario::Scenario;
use deferred_choice_interfaces::{AccountId, oracle::Variant};
use rayon::prelude::*;
use simulation::{Simulation, Start};

/// Runs on a fresh embedded chain, with every variable on `oracle` if one is given.
pub fn embedded(scenario: &Scenario, oracle: Option<Variant>) -> Result<Run> {
    deploy_and_play(&mut Embedded::default(), scenario, oracle, Start::AtOnce)
}

/// One [`embedded`] run for each of `oracles`, in parallel.
pub fn embedded_each(scenario: &Scenario, oracles: &[Option<Variant>]) -> Result<Vec<Run>> {
    oracles.iter().try_for_each(|oracle| require_few_renewals(scenario, *oracle))?;
    // Validating the Choice's code is a fifth of a short run, so they share one deployment.
    let mut chain = Embedded::default();
    let contract = simulation::deploy_choice(&mut chain, scenario, Start::AtOnce)?;
    let runs = vec![chain; oracles.len()].into_par_iter().zip(oracles).with_max_len(1);
    runs.map(|(mut chain, oracle)| play(&mut chain, contract, scenario, *oracle, Start::AtOnce))
        .collect()
}

/// How long the timeline takes on a node, if that is within the limit.
pub fn live_span_ms(scenario: &Scenario) -> Result<u64> {
    stage::live_span_ms(scenario.span())
}

/// Runs on a node in real time, with the scenario's times shifted to now.
pub fn live(chain: &mut impl Chain, scenario: &Scenario, oracle: Option<Variant>) -> Result<Run> {
    live_span_ms(scenario)?;
    deploy_and_play(chain, scenario, oracle, Start::Now)
}

fn require_few_renewals(scenario: &Scenario, oracle: Option<Variant>) -> Result<()> {
    stage::require_few_renewals(&scenario.race.variables, scenario.span(), oracle)
}

fn deploy_and_play(
    chain: &mut impl Chain,
    scenario: &Scenario,
    oracle: Option<Variant>,
    start: Start,
) -> Result<Run> {
    require_few_renewals(scenario, oracle)?;
    let contract = simulation::deploy_choice(chain, scenario, start)?;
    play(chain, contract, scenario, oracle, start)
}

fn play<C: Chain>(
    chain: &mut C,
    contract: AccountId,
    scenario: &Scenario,
    oracle: Option<Variant>,
    start: Start,
) -> Result<Run> {
    let mut simulation = Simulation::set_up(chain, contract, scenario, oracle, start)?;
    for block in scenario.timeline.chunk_by(|a, b| a.at == b.at) {
        let at = simulation.stage.shift.onto_chain(block[0].at);
        simulation.stage.pass_time_before(at)?;
        // Published values come first in a block and answers last, so that a
        // step meets the same world on every variant.
        simulation.stage.open_block(at, block.iter().any(|step| step.action.wakes()))?;
        for step in block {
            simulation.perform(step)?;
        }
        simulation.stage.serve(|_| true)?;
    }
    simulation.catch_up()?;
    simulation.finish()
}
