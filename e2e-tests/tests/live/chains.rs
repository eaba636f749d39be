//! The same binaries and bundles on runtimes with real chains' balances, deposits and limits.

use deferred_choice_client::{Chain, Error, Request, address, keypair};
use deferred_choice_interfaces::{
    AccountId, Rule,
    choice::{self, Definition, EventDefinition},
    oracle::{self, Architecture, Terms, Variant},
};
use e2e_tests::{Network, Provider, Reply, Source, condition, until};
use std::{fs, process::Stdio};
use subxt::{OnlineClient, SubstrateConfig, dynamic::Value};
use xtask::controlled::Runtime;

/// More than two pages of an oracle's book, each of which is a new storage item.
const QUERIES: u64 = 40;

const PRICE: u128 = 7_000_000_000;

fn serve(network: &Network, oracles: &[AccountId], source: &Source) -> Provider {
    let [contract, creator] = [network.contract, network.alice].map(address);
    let keeper = format!("\n[keeper]\ncontracts = ['{contract}']\ncreators = ['{creator}']");
    Provider::configure(network, "//Bob", oracles, "nudge = false", &(source.config() + &keeper))
        .started()
}

/// A condition wins on every variant, and on a priced subscription, with only the keeper awake.
fn a_condition_wins_on(runtime: Runtime) {
    let (mut network, source) = (Network::start_with(runtime), Source::start());
    let oracles = Architecture::ALL.map(|it| network.oracle_for(it, &["//Bob"]));
    let priced = network.oracle_for(Architecture::PubSub, &["//Bob"]);
    let Network { alice, contract, .. } = network;
    let terms = network.chain.read(alice, priced, oracle::describe()).unwrap().terms.unwrap();
    let terms = oracle::set_terms(Terms { price: PRICE, ..terms });
    network.chain.send(alice, priced, terms).unwrap().output.unwrap();
    let provider = serve(&network, &[&oracles[..], &[priced]].concat(), &source);
    let oracle_of = |variant: Variant| {
        oracles[Architecture::ALL.iter().position(|it| *it == variant.architecture).unwrap()]
    };
    until("the first value is published", || {
        network.chain.read(alice, oracle_of(Variant::DEFAULT), oracle::head()).unwrap() != Ok(None)
    });

    let subscription = Variant::conditional(Architecture::PubSub);
    let crowd = network.start_choices(&[condition(oracle_of(subscription), subscription)], QUERIES);
    let open = network.chain.open_queries(alice, oracle_of(subscription)).unwrap();
    assert_eq!(open.len() as u64, QUERIES);
    let mut ids: Vec<_> = crowd.map(|id| (id, subscription)).collect();
    for variant in Variant::all() {
        ids.push((
            network.start_choices(&[condition(oracle_of(variant), variant)], 1).start,
            variant,
        ));
    }
    let events =
        vec![EventDefinition { name: String::new(), kind: condition(priced, subscription) }];
    let race = Definition { events, rule: Rule::TransactionDriven, listener: None, timeout: None };
    let paying = network.chain.create_choice(alice, contract, &race, 2 * PRICE).unwrap();
    network.chain.send(alice, contract, choice::activate(paying, None)).unwrap().output.unwrap();
    ids.push((paying, subscription));

    let raised_at = deferred_choice_client::wall_time();
    source.set(Reply::Value(9));
    for (id, variant) in ids {
        let decision = network.await_decision(id);
        assert_eq!(decision.exact, variant.architecture.is_exact(), "{variant}");
        assert!(decision.occurred_at >= raised_at, "{variant}");
    }
    let budget = network.chain.send(alice, contract, choice::withdraw(paying)).unwrap().output;
    assert_eq!(budget, Ok(PRICE));
    provider.await_health(None);
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn with_bittensors_balances_and_call_stack() {
    a_condition_wins_on(Runtime::Bittensor);
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn with_xodes_deposits() {
    a_condition_wins_on(Runtime::Xode);
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn with_pendulums_weight_and_proof_limits() {
    a_condition_wins_on(Runtime::Pendulum);
}

/// As the chain's root, replaces its runtime.
fn upgrade(network: &Network, runtime: Runtime) {
    let code = Value::from_bytes(fs::read(runtime.file().unwrap()).unwrap());
    let call = Value::unnamed_variant("System", [Value::unnamed_variant("set_code", [code])]);
    let weight = Value::unnamed_composite([Value::u128(1), Value::u128(1)]);
    let sudo = subxt::dynamic::tx("Sudo", "sudo_unchecked_weight", vec![call, weight]);
    network.chain.with_node(async |_| {
        let client = OnlineClient::<SubstrateConfig>::from_insecure_url(network.node.url()).await;
        let mut transactions = client.unwrap().tx().await.unwrap();
        transactions.sign_and_submit_default(&sudo, &keypair("//Alice").unwrap()).await.unwrap();
    });
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn the_provider_the_client_and_watch_carry_on_through_an_upgrade() {
    let (mut network, source) = (Network::start_with(Runtime::Bittensor), Source::start());
    let Network { alice, contract, .. } = network;
    let too_much = Request { value: 1 << 64, ..Request::new(alice, contract, choice::top_up(0)) };
    assert!(matches!(network.chain.dry_run(&too_much), Err(Error::Rejected(_))));

    let variant = Variant::conditional(Architecture::PubSub);
    let oracle = network.oracle_for(variant.architecture, &["//Bob"]);
    let provider = serve(&network, &[oracle], &source);
    let id = network.start_choices(&[condition(oracle, variant)], 1).start;
    network.await_answers(oracle);
    let watch = network.cli(&format!("watch {id} --json")).stdout(Stdio::piped()).spawn().unwrap();
    let before = network.height();
    until("Alice's transactions are final", || network.height() > before + 4);

    upgrade(&network, Runtime::BittensorUpgraded);
    let observer = deferred_choice_client::Live::connect(&network.node.url()).unwrap();
    until("the new runtime is in force", || {
        observer.with_node(async |node| {
            node.follow_upgrade().await.unwrap();
            node.rules().spec_version == 101
        })
    });
    network.chain.send(alice, contract, choice::trigger(id, None)).unwrap().output.unwrap();
    let spike = source.spike();
    assert!(spike.contains(&network.await_decision(id).occurred_at));
    assert!(
        String::from_utf8(watch.wait_with_output().unwrap().stdout).unwrap().contains("decided")
    );

    // One connection reads the blocks on both sides, and the provider never lost its own.
    let names: Vec<_> = network.events_after(0).iter().filter_map(|event| event.name).collect();
    assert!(names.contains(&"Activated") && names.contains(&"Decided"));
    assert!(!provider.log().contains("no connection"));
    provider.await_health(None);
}
