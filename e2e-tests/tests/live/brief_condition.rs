//! A condition that holds only for a while wins, at the right time, on every live path.

use crate::all_variants::{AllVariants, ORACLES, both_variants};
use deferred_choice_interfaces::oracle::{Clock, Variant};
use e2e_tests::Network;
use serde_json::{Value, json};
use std::{fs, process::Command, thread};
use xtask::shell::read;

const BUNDLES: &str = "../contracts/bundles";

/// A run mostly sleeps, so each of these signs for one at the same time.
const SIGNERS: [&str; 3] = ["//Alice", "//Bob", "//Charlie"];

fn assert_the_flood_wins(mut simulate: Command, variant: Variant, clock: Clock) {
    let summary: Value = serde_json::from_str(&read(&mut simulate).unwrap()).unwrap();
    let (run, exact) = (&summary["runs"][0], variant.architecture.is_exact());
    assert_eq!(json!([run["winner"], run["exact"]]), json!(["flood", exact]), "{clock:?}: {run}");
    let expected = match clock {
        // A baseline misses the spike, and sees the condition when it is back.
        _ if !exact => 12_000..=run["decided_at"].as_u64().unwrap(),
        // The block that stores the value comes at some time during the spike.
        Clock::Chain => 4000..=7999,
        Clock::Source => 4000..=4000,
    };
    assert!(expected.contains(&run["occurred_at"].as_u64().unwrap()), "{clock:?}: {run}");
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_brief_condition_wins_a_simulation_on_a_node() {
    let network = Network::start();
    let text =
        fs::read_to_string("../tools/simulator/tests/scenarios/spike-that-returns.toml").unwrap();
    for clock in [Clock::Chain, Clock::Source].map(Clock::name) {
        let path = network.folder.path().join(format!("{clock}.toml"));
        fs::write(path, format!("{text}clock = '{clock}'\n")).unwrap();
    }
    let runs =
        ORACLES.map(|(architecture, clock)| both_variants(architecture).map(|it| (it, clock)));
    for round in runs.as_flattened().chunks(SIGNERS.len()) {
        thread::scope(|scope| {
            for (&(variant, clock), signer) in round.iter().zip(SIGNERS) {
                let simulate = network.cli(&format!(
                    "simulate {}.toml --oracle {variant} --node {} --suri {signer} --json",
                    clock.name(),
                    network.node.url()
                ));
                scope.spawn(move || assert_the_flood_wins(simulate, variant, clock));
            }
        });
    }
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_brief_condition_wins_by_the_command_line() {
    AllVariants::deploy(BUNDLES).race_by_command_line();
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_brief_condition_wins_by_the_providers_keeper() {
    AllVariants::deploy(BUNDLES).race_by_the_providers_keeper();
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_brief_condition_wins_by_a_keeper_that_never_saw_it() {
    AllVariants::deploy(BUNDLES).race_by_a_late_keeper();
}
