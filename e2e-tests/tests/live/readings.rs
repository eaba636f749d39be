//! A reading that a provider saw and could not take decides no race.

use crate::user::*;
use deferred_choice_client::{Chain, OracleSetup, address, wall_time};
use deferred_choice_interfaces::{
    choice::EventKind,
    oracle::{self, Architecture::*, Clock, Variant},
};
use e2e_tests::{Network, Provider, TOKEN, condition, until};

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn no_rival_wins_across_a_refused_reading_until_the_operator_accepts_it() {
    let mut network = Network::start();
    let kinds =
        [(OnchainHistory, Clock::Chain), (OnchainHistory, Clock::Source), (PubSub, Clock::Source)];
    let oracles = kinds.map(|(architecture, clock)| {
        let setup = OracleSetup { clock, ..network.setup_for(architecture, &["//Bob"]) };
        network.chain.deploy_oracle(network.alice, &setup).unwrap()
    });
    let mut provider = Provider::configure(
        &network,
        "//Bob",
        &oracles,
        "",
        &format!("push = true{}", network.keeper()),
    );
    provider.start();
    provider.await_health(Some("no observation yet"));
    let (alice, on_chain_clock) = (network.alice, oracles[0]);
    let head = |network: &mut Network, oracle| {
        network.chain.read(alice, oracle, oracle::head()).unwrap().unwrap()
    };
    until("both histories have a value", || {
        provider.push(r#"{"value": 0}"#);
        oracles[..2].iter().all(|it| head(&mut network, *it).is_some())
    });
    let ids = [0, 1, 2].map(|index| {
        let watch = condition(oracles[index], Variant::conditional(kinds[index].0));
        network.start_choices(&[watch, EventKind::Message { sender: None }], 1).start
    });

    let refusal = provider.request("/sources/x/values", Some((TOKEN, r#"{"value": 7.5}"#)));
    assert_eq!(refusal.unwrap().0, 400);
    provider.await_health(Some("its reading was refused: 7.5 has more than 0 decimals"));
    until("the value is suspended", || head(&mut network, on_chain_clock).is_none());
    provider.push(r#"{"value": 0}"#);
    until("it is published again", || head(&mut network, on_chain_clock).is_some());
    ids.iter().for_each(|id| _ = say(&network, &format!("send {id} 1")));
    let sent_at = wall_time();
    until("the provider has had time to certify it", || {
        provider.push(r#"{"value": 0}"#);
        wall_time() > sent_at + 4000
    });
    ids.iter().for_each(|id| _ = network.cli(&format!("trigger {id}")).output());
    assert_eq!(ids.map(|id| network.decision(id)), [None; 3]);

    provider.request("/sources/x/accept-gaps", Some((TOKEN, ""))).unwrap();
    say(&network, &format!("oracle accept-gaps {} --suri //Bob", address(on_chain_clock)));
    _ = network.cli(&format!("trigger {}", ids[0])).output();
    assert_eq!(ids.map(|id| network.await_decision(id).winner), [1; 3]);
    provider.await_health(None);
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_history_on_the_chain_clock_vouches_for_nothing_while_a_row_of_its_file_is_refused() {
    let mut network = Network::start();
    let (alice, oracle) = (network.alice, network.oracle_for(OnchainHistory, &["//Bob"]));
    let (first, second) = (wall_time() - 2000, wall_time() - 1000);
    write(&network, "log.csv", &format!("{first},0\n"));
    let source = "interval = 0.1\ncsv = { file = '../log.csv', time = 1, value = 2 }";
    let mut provider = Provider::configure(&network, "//Bob", &[oracle], "", source);
    provider.start();
    let value = |network: &mut Network| {
        let head = network.chain.read(alice, oracle, oracle::head()).unwrap().unwrap();
        head.map(|it| it.latest.value)
    };
    until("it has a value", || value(&mut network) == Some(0));
    write(&network, "log.csv", &format!("{first},0\n{second},7.5\n"));
    until("the value is suspended", || value(&mut network).is_none());
    write(&network, "log.csv", &format!("{first},0\n{second},7\n{},1\n", wall_time()));
    until("it is published again", || value(&mut network) == Some(1));
}
