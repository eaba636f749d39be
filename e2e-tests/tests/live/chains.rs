//! The same binaries and bundles on runtimes with real chains' balances, deposits and limits.

use deferred_choice_client::{Bundle, Chain, Error, Request};
use deferred_choice_interfaces::{
    AccountId, Rule,
    choice::{self, ChoiceId, Definition, EventDefinition, EventKind},
    oracle::{self, Architecture, Terms, Variant},
};
use e2e_tests::{Finality, Network, Provider, Reply, Source, condition, until};
use std::{fs, process::Stdio, time::Duration};
use xtask::controlled::Runtime;

/// More than two pages of an oracle's book, each of which is a new storage item.
const QUERIES: u64 = 40;

const PRICE: u128 = 7_000_000_000;

const FARE: u128 = 2_000_000_000;

deferred_choice_interfaces::calls! {
    offer = 0x9bae9d5e (parties: [AccountId; 4], fare: u128, card_expires_at: u64) -> ();
    purchase = 0x44b97dba () -> Result<ChoiceId, ()>;
    withdraw = 0x410fcc9d () -> Result<u128, ()>;
}

/// Returns the escrow, its customer and its choice.
fn buy_ticket(network: &mut Network, weather: AccountId) -> (AccountId, AccountId, ChoiceId) {
    let Network { chain, alice, contract, .. } = network;
    let text = fs::read_to_string("../contracts/bundles/ticket_escrow.contract").unwrap();
    let customer = chain.account("customer").unwrap();
    let terms = offer([*contract, weather, customer, *alice], FARE, u64::MAX / 2);
    let escrow = chain.instantiate(*alice, &Bundle::parse(&text).unwrap(), &terms.data);
    let escrow = escrow.unwrap().unwrap().0;
    (escrow, customer, chain.pay(customer, escrow, purchase(), FARE).unwrap().output.unwrap())
}

fn serve(network: &Network, oracles: &[AccountId], source: &Source) -> Provider {
    // The escrow is the creator of its choice.
    let contract = deferred_choice_client::address(network.contract);
    let keeper = format!("\n[keeper]\ncontracts = ['{contract}']\ncreators = 'anyone'");
    Provider::configure(network, "//Bob", oracles, "", &(source.config() + &keeper)).started()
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

    let (escrow, customer, ticket) = buy_ticket(&mut network, oracle_of(Variant::DEFAULT));
    ids.push((ticket, Variant::DEFAULT));

    let raised_at = deferred_choice_client::wall_time();
    source.set(Reply::Value(9));
    for (id, variant) in ids {
        let decision = network.await_decision(id);
        assert_eq!(decision.exact, variant.architecture.is_exact(), "{variant}");
        assert!(decision.occurred_at >= raised_at, "{variant}");
    }
    let budget = network.chain.send(alice, contract, choice::withdraw(paying)).unwrap().output;
    assert_eq!(budget, Ok(PRICE));
    // The storm came first, and only the Choice's callback can have told the escrow.
    assert_eq!(network.chain.send(customer, escrow, withdraw()).unwrap().output, Ok(FARE));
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

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn the_provider_the_client_and_watch_carry_on_through_an_upgrade() {
    let (mut network, source) = (Network::start_with(Runtime::Bittensor), Source::start());
    let Network { alice, contract, .. } = network;
    // Five blocks' weight, at 2,000 ref_time a unit.
    let fee = network.chain.with_node(async |node| node.fee(20_000_000_000_000).await);
    assert_eq!(fee.unwrap(), 10_000_000_000);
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

    network.begin_upgrade();
    network.await_upgrade();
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

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn on_blocks_of_24_seconds_a_burst_of_finality_is_no_stall() {
    let mut network = Network::start_with(Runtime::Pendulum);
    let mut keeper = Provider::configure(
        &network,
        "//Bob",
        &[],
        "",
        &format!("push = true{}", network.keeper()),
    );
    let id = network.start_choices(&[EventKind::TimerAfter(100_000)], 1).start;
    network.await_finality();
    network.control().block_time = Duration::from_secs(24);
    keeper.start();
    // By then it has measured the block time.
    network.await_blocks(4);
    network.control().finality = Finality::Stalled;
    network.await_blocks(3);
    network.control().finality = Finality::ThreeBehind;
    assert!(network.await_decision(id).exact);
    let log = keeper.log();
    assert!(!log.contains("no connection") && !log.contains("has been finalised since"), "{log}");
}
