//! A history on the chain clock with a greatest age, from its deployment to its provider's death.

use deferred_choice_client::{Chain, account_of, address, keypair, parse_address, wall_time};
use deferred_choice_interfaces::{
    Timestamp,
    choice::EventKind,
    oracle::{self, Variant},
};
use e2e_tests::{Network, Provider, Reply, Source, condition, until};
use xtask::shell::read;

const MAX_AGE_MS: u64 = 12_000;

fn trigger_after(network: &mut Network, time: Timestamp, id: u64) -> Option<u8> {
    until("the time has come", || wall_time() > time);
    read(&mut network.cli(&format!("trigger {id}"))).unwrap();
    network.decision(id).map(|decision| decision.winner)
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_provider_keeps_its_value_fresh_and_its_death_leaves_the_choice_open() {
    let (mut network, source) = (Network::start(), Source::start());
    let bob = address(account_of(&keypair("//Bob").unwrap()));
    let [(bounded, calm), (unbounded, warning)] = [" --max-age 12s", ""].map(|flag| {
        let arguments = format!("deploy onchain-history --provider {bob}{flag}");
        let output = network.cli(&arguments).output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        (parse_address(out.trim()).unwrap(), err)
    });
    assert!(!calm.contains("warning") && warning.contains("a dead or late provider"), "{warning}");
    let oracles = [bounded, unbounded];
    let mut provider =
        Provider::configure(&network, "//Bob", &oracles, "", &source.config()).started();
    for oracle in oracles {
        until("the first value is published", || {
            network.chain.read(network.alice, oracle, oracle::head()).unwrap() != Ok(None)
        });
    }
    let start = |network: &mut Network, oracle, due_at| {
        let kinds = [condition(oracle, Variant::DEFAULT), EventKind::TimerAt(due_at)];
        network.start_choices(&kinds, 1).start
    };

    let due_at = wall_time() + MAX_AGE_MS + 2000;
    let id = start(&mut network, bounded, due_at);
    assert_eq!(trigger_after(&mut network, due_at, id), Some(1));

    let due_at = wall_time() + MAX_AGE_MS + 6000;
    let ids = oracles.map(|oracle| start(&mut network, oracle, due_at));
    provider.kill();
    source.set(Reply::Value(9));
    assert_eq!(ids.map(|id| trigger_after(&mut network, due_at, id)), [None, Some(1)]);
}
