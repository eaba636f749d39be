//! Conditions in time and groups, with real providers.

use deferred_choice_client::{Chain, address};
use deferred_choice_interfaces::{
    AccountId,
    choice::{ChoiceId, events::Triggered},
    oracle::{self, Architecture},
};
use e2e_tests::{Network, Provider, Reply, Source, until};
use serde_json::{Value, json};
use std::fs;
use xtask::shell::read;

/// Creates and activates a race by the command line. Its variables are `a`, `b` and `c`.
fn start(network: &Network, events: &str, oracles: &[AccountId], keys: &str) -> ChoiceId {
    let variables = oracles.iter().zip(["a", "b", "c"]).map(|(oracle, name)| {
        format!("variables.{name} = {{ address = '{}'{keys} }}\n", address(*oracle))
    });
    let text = format!("events = [{events}]\n{}", variables.collect::<String>());
    fs::write(network.folder.path().join("race.toml"), text).unwrap();
    let id = read(&mut network.cli("create race.toml")).unwrap().parse().unwrap();
    read(&mut network.cli(&format!("activate {id}"))).unwrap();
    id
}

fn status(network: &Network, id: ChoiceId) -> Value {
    serde_json::from_str(&read(&mut network.cli(&format!("status {id} --json"))).unwrap()).unwrap()
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_subscription_with_for_is_decided_with_no_transaction_but_the_providers() {
    let (mut network, source) = (Network::start(), Source::start());
    let oracle = network.oracle_for(Architecture::PubSub, &["//Bob"]);
    let _provider =
        Provider::configure(&network, "//Bob", &[oracle], "", &source.config()).started();
    let events = "{ name = 'spell', when = 'a >= 5', for = 8 }, { name = 'late', after = '1h' }";
    let ids = ["", ", oracle = 'pubsub'"].map(|keys| start(&network, events, &[oracle], keys));
    let (height, nonce) = (network.height(), network.nonce("//Alice"));

    // The first spell is too short.
    source.hold(9);
    source.show(Reply::Value(0));
    let rises = source.hold(9);
    for id in ids {
        let decision = network.await_decision(id);
        assert!(decision.winner == 0 && decision.exact);
        assert!(rises.contains(&(decision.occurred_at - 8000)), "{rises:?} {decision:?}");
    }
    assert_eq!(network.nonce("//Alice"), nonce);
    assert!(network.events_after(height).iter().all(|it| it.decode::<Triggered>().is_none()));
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn the_keeper_wakes_a_choice_on_a_history_when_a_spell_is_long_enough() {
    let (mut network, source) = (Network::start(), Source::start());
    let [on_chain, off_chain] = [Architecture::OnchainHistory, Architecture::OffchainHistory]
        .map(|architecture| network.oracle_for(architecture, &["//Bob"]));
    let config = source.config() + &network.keeper();
    let _provider =
        Provider::configure(&network, "//Bob", &[on_chain, off_chain], "", &config).started();
    until("there is a value", || {
        network.chain.read(network.alice, on_chain, oracle::head()).unwrap().unwrap().is_some()
    });
    let events = "{ name = 'spell', when = 'a >= 5', for = 30 }, { name = 'late', after = '1h' }";
    let ids = [on_chain, off_chain].map(|oracle| start(&network, events, &[oracle], ""));
    let both = "{ name = 'both', need = 2, of = ['a', 'b'] }, { name = 'a', when = 'a >= 5' },
                { name = 'b', when = 'b >= 5', for = 5 }";
    let group = start(&network, both, &[on_chain, off_chain], "");
    let rises = source.hold(9);
    until("the clock is seen to run", || {
        read(&mut network.cli(&format!("status {}", ids[0])))
            .unwrap()
            .contains(" of 30 seconds, as of")
    });

    let [on_chain_at, off_chain_at] = ids.map(|id| network.await_decision(id).occurred_at);
    let head = network.chain.read(network.alice, on_chain, oracle::head()).unwrap().unwrap();
    assert_eq!(on_chain_at, head.unwrap().latest.at + 30_000);
    assert!(rises.contains(&(off_chain_at - 30_000)), "{rises:?} {off_chain_at}");
    assert_eq!(
        network.await_decision(group).occurred_at,
        on_chain_at.max(off_chain_at + 5000) - 30_000
    );
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn of_three_providers_one_lies_then_one_is_killed_and_both_races_end_right() {
    let mut network = Network::start();
    let keys = ["//Bob", "//Charlie", "//Dave"];
    let oracles = keys.map(|key| network.oracle_for(Architecture::PubSub, &[key]));
    let sources = keys.map(|_| Source::start());
    let mut providers = [0, 1, 2].map(|index| {
        let (oracle, config) = ([oracles[index]], sources[index].config());
        Provider::configure(&network, keys[index], &oracle, "", &config).started()
    });
    let events = "{ name = 'storm', need = 2, of = ['a', 'b', 'c'] }, { name = 'a', when = 'a >= 5' },
                  { name = 'b', when = 'b >= 5' }, { name = 'c', when = 'c >= 5' }, { name = 'calm', message = true }";

    let id = start(&network, events, &oracles, "");
    sources[0].hold(99);
    until("the lie is on the chain", || status(&network, id)["groups"][0]["voted"] == json!(["a"]));
    let text = read(&mut network.cli(&format!("status {id}"))).unwrap();
    assert!(
        text.contains("needs 2 of 3 votes and has 1. Voted: a. Yet to hear from: b, c."),
        "{text}"
    );
    read(&mut network.cli(&format!("send {id} calm"))).unwrap();
    let decision = network.await_decision(id);
    assert_eq!((decision.winner, decision.exact), (4, true));

    sources[0].show(Reply::Value(0));
    let id = start(&network, events, &oracles, "");
    providers[2].kill();
    sources[0].hold(9);
    let second = sources[1].hold(9);
    let decision = network.await_decision(id);
    assert!(decision.winner == 0 && decision.exact && second.contains(&decision.occurred_at));
    until("the dead one's query is cancelled", || {
        network.chain.open_queries(network.alice, oracles[2]).unwrap().is_empty()
    });
}
