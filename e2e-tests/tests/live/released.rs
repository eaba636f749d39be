//! Today's command line, provider and keeper work with the released Choice and oracles.

use crate::{all_variants::AllVariants, launch::address_at, user::*};
use deferred_choice_client::{Bundle, Chain, address};
use deferred_choice_interfaces::{
    choice,
    oracle::{self, Architecture},
};
use e2e_tests::{Network, until};
use serde_json::{Value, json};
use std::fs;
use xtask::shell::read;

const BUNDLES: &str = "../verification/compatibility/90b9ffd/bundles";
const SECOND_BUNDLES: &str = "../verification/compatibility/06eec71/bundles";
const LAUNCHED: &str = "../verification/compatibility/06eec71/launch";

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn the_command_line_and_provider_run_races_on_the_released_contracts() {
    AllVariants::deploy(BUNDLES).race_by_command_line();
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn the_providers_keeper_ends_races_on_the_released_contracts() {
    AllVariants::deploy(BUNDLES).race_by_the_providers_keeper();
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_keeper_without_oracles_ends_races_on_the_released_contracts() {
    AllVariants::deploy(BUNDLES).race_by_a_late_keeper();
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn the_command_line_and_provider_run_races_on_the_second_release() {
    AllVariants::deploy(SECOND_BUNDLES).race_by_command_line();
}

/// Puts on the chain what the released `launch` did, and its files beside it with these addresses.
fn launch_as_released(network: &mut Network) {
    let deploy = |name: &str, data: &[u8], network: &mut Network| {
        let text = fs::read_to_string(format!("{SECOND_BUNDLES}/{name}.contract")).unwrap();
        let bundle = Bundle::parse(&text).unwrap();
        network.chain.instantiate(network.alice, &bundle, data).unwrap().unwrap().0
    };
    network.contract = deploy("choice", &choice::new::default().data, network);
    let setup = network.setup_for(Architecture::PubSub, &["//Bob"]);
    let status = deploy("async_oracle", &setup.constructor().data, network);
    let providers = network.setup_for(Architecture::OnchainHistory, &["//Charlie"]).providers;
    let constructor = oracle::new::history_with_max_age(1, &providers, None, 3_600_000);
    let celsius = deploy("history_oracle", &constructor.data, network);

    let fixture = |name: &str| fs::read_to_string(format!("{LAUNCHED}/{name}")).unwrap();
    let record: Value = serde_json::from_str(&fixture("race.launch.json")).unwrap();
    let (genesis, launched) = record["chains"].as_object().unwrap().iter().next().unwrap();
    let today = network.chain.with_node(async |node| node.genesis());
    let mut changes = vec![
        (genesis.clone(), format!("{today:?}")),
        ("ws://127.0.0.1:9944".to_owned(), network.node.url()),
    ];
    for (pointer, new) in [
        ("/contract", network.contract),
        ("/oracles/status", status),
        ("/oracles/celsius", celsius),
    ] {
        let old = address_at(launched, pointer);
        changes.extend([(address(old), address(new)), (hex::encode(old), hex::encode(new))]);
    }
    for entry in fs::read_dir(LAUNCHED).unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        let text = changes.iter().fold(fixture(&name), |text, (old, new)| text.replace(old, new));
        write(network, &name, &text);
    }
    let [status, celsius] = [status, celsius].map(address);
    say(network, &format!("create race.toml --oracle status={status} --oracle celsius={celsius}"));
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn launch_goes_on_from_the_released_record_and_configs() {
    let mut network = Network::start();
    launch_as_released(&mut network);
    let relaunch = |flags: &str| {
        let mut command = network.cli(&format!("launch race.toml --json --no-activate{flags}"));
        let output = read(command.env_remove("DEFERRED_CHOICE_CONTRACT")).unwrap();
        serde_json::from_str::<Value>(&output).unwrap()
    };
    let nonce = network.nonce("//Alice");
    let first = relaunch("");
    assert_eq!((address_at(&first, "/contract"), &first["choice"]), (network.contract, &json!(0)));
    assert_eq!((relaunch(" --new"), network.nonce("//Alice")), (first.clone(), nonce));

    let provider = Launched::start(&network, "race.provider.toml");
    provider.push("status", "on-time");
    until("the provider is healthy", || provider.health().contains("\"healthy\":true"));

    // That record does not say what a variable meant, so its config must.
    let scenario = text_of(&network, "race.toml");
    write(&network, "race.toml", &scenario.replace(r#""on-time", "#, r#""late", "on-time", "#));
    assert_refused(&network, "launch race.toml", 2, "`values` of `status` has changed");
    write(&network, "race.toml", &scenario.replace(r#"max_gap = "1h""#, "decimals = 1"));
    let afresh = relaunch(" --new");
    assert_ne!(afresh["oracles"]["celsius"], first["oracles"]["celsius"]);
}
