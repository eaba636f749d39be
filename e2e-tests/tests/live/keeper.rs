//! The keeper keeps up, and says when it cannot.

use crate::foreign_code::{sinker, start};
use deferred_choice_client::{
    Bundle, Chain, Request, Weight, account_of, keypair,
    node::{Flight, Offer, Sender, Transaction},
    steps::Move,
    wall_time,
};
use deferred_choice_interfaces::{
    AccountId, Rule,
    choice::{self, Definition, EventDefinition, EventKind, events::Triggered},
    oracle::{Architecture, Variant},
    race::Reach,
};
use e2e_tests::{Finality, Network, Pool, Provider, Reply, Source, condition, until};
use std::fs;
use xtask::controlled::Runtime;

pub fn race(listener: Option<AccountId>, kind: EventKind) -> Definition {
    let events = vec![EventDefinition { name: "go".into(), kind }];
    Definition { events, rule: Rule::TransactionDriven, listener, timeout: None }
}

fn keeper(network: &Network) -> Provider {
    let config = Source::start().config() + &network.keeper();
    Provider::configure(network, "//Bob", &[], "", &config).started()
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn triggers_go_in_batches_and_one_that_fails_sinks_no_other() {
    const TIMERS: u64 = 60;
    let mut network = Network::start_with(Runtime::Bittensor);
    let kinds = [EventKind::TimerAfter(1)];
    let ids = network.start_choices(&kinds, TIMERS);
    network.await_finality();
    let (height, contract) = (network.height(), network.contract);
    network.control().set_pool(Pool::Held);
    let keeper = keeper(&network);
    until("every trigger is on its way", || {
        keeper.log().matches("triggering").count() as u64 == TIMERS
    });

    // Someone else gets to a choice in the middle first. Only a replacement has a tip.
    let key = keypair("//Dave").unwrap();
    let request = Request::new(account_of(&key), contract, choice::trigger(TIMERS / 2, None));
    let gas_limit = Some(Weight::from_parts(5_000_000_000, 500_000));
    network.chain.with_node(async |node| {
        let heads = node.follow_heads().await.unwrap();
        let sender = Sender::new(node, &heads, &key, 0).with_tip_step(1 << 40);
        let call = Transaction::Calls(vec![Request { gas_limit, ..request }]);
        let offer = Flight::new(0, Transaction::Nudge).replace(sender, call).await;
        assert_eq!(offer.unwrap(), Offer::Taken);
    });
    network.control().set_pool(Pool::Taken);

    ids.for_each(|id| assert_eq!(network.await_decision(id).winner, 0));
    keeper.await_log("came before our trigger");
    network.await_blocks(8);
    let events = network.events_after(height);
    assert_eq!(events.iter().filter_map(|it| it.decode::<Triggered>()).count() as u64, TIMERS);
    assert_eq!(keeper.log().matches("triggering").count() as u64, TIMERS);
    assert_eq!(keeper.metric("failures_total{kind=\"trigger\"}"), 0.0);
    assert!(network.nonce("//Bob") < 15);
    keeper.await_health(None);
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn busy_oracles_leave_the_keeper_its_slots() {
    let (mut network, source) = (Network::start_with(Runtime::Bittensor), Source::start());
    let oracles = [(); 2].map(|()| network.oracle_for(Architecture::Storage, &["//Bob"]));
    let config = source.config() + &network.keeper();
    let provider =
        Provider::configure(&network, "//Bob", &oracles, "max_in_flight = 4", &config).started();
    let due_at = wall_time() + 30_000;
    let id = network.start_choices(&[EventKind::TimerAt(due_at)], 1).start;
    until("the keeper knows the choice", || provider.metric("kept_choices") == 1.0);

    // No slot comes free from here on.
    network.control().finality = Finality::Stalled;
    for value in 1..5 {
        source.show(Reply::Value(value));
        network.await_blocks(2);
    }
    until("the oracles have their slots", || provider.metric("transactions_in_flight") >= 3.0);
    assert!(wall_time() < due_at, "the timer came before the slots were full");
    assert_eq!(network.await_decision(id).occurred_at, due_at);
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_trigger_that_cannot_be_sent_shows_in_the_log_the_metrics_and_health() {
    let mut network = Network::start_with(Runtime::Bittensor);
    // This contract has no trigger that leaves its listener out.
    let text = fs::read_to_string("../verification/compatibility/90b9ffd/bundles/choice.contract")
        .unwrap();
    let (bundle, data) = (Bundle::parse(&text).unwrap(), choice::new::default().data);
    network.contract = network.chain.instantiate(network.alice, &bundle, &data).unwrap().unwrap().0;
    let (listener, keeper) = (Some(sinker(&mut network)), keeper(&network));
    let [blocked, free] =
        [listener, None].map(|it| start(&mut network, it, EventKind::TimerAfter(1)));

    keeper.await_health(Some(&format!("it cannot trigger choice {blocked}")));
    keeper.await_log("a trigger failed");
    assert!(keeper.metric("failures_total{kind=\"trigger\"}") >= 1.0);
    assert_eq!(keeper.metric("blocked_choices"), 1.0);
    assert_eq!(network.await_decision(free).winner, 0);
    assert_eq!((network.decision(blocked), network.nonce("//Bob")), (None, 1));
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_strangers_narrow_triggers_do_not_hold_a_standby_keeper_off() {
    let (mut network, source) = (Network::start_with(Runtime::Bittensor), Source::start());
    let variant = Variant::conditional(Architecture::OffchainHistory);
    let oracle = network.oracle_for(variant.architecture, &["//Bob", "//Charlie"]);
    network.await_finality();
    let config = source.config() + &network.keeper();
    let standby = Provider::configure(&network, "//Charlie", &[oracle], "", &config).started();
    let watch = condition(oracle, variant);
    let id = network.start_choices(&[watch, EventKind::TimerAfter(15_000)], 1).start;
    let Network { alice, contract, .. } = network;
    let narrow = Move::trigger(alice, contract, id).within(Reach::Nobody).request();
    until("the keeper has asked the oracle", || {
        network.chain.execute(&narrow).unwrap();
        network.decision(id).is_some()
    });
    assert!(network.await_decision(id).exact && standby.log().contains("triggering"));
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn keepers_that_lose_to_another_stay_healthy() {
    let mut network = Network::start_with(Runtime::Bittensor);
    let tables = format!("push = true{}", network.keeper());
    let keepers = ["//Bob", "//Charlie", "//Dave"].map(|key| {
        let mut keeper = Provider::configure(&network, key, &[], "", &tables);
        keeper.start();
        keeper.await_log("connected");
        keeper
    });
    let definition = race(None, EventKind::TimerAt(wall_time() + 10_000));
    network.batch((0..30).map(|_| choice::create(&definition)));
    network.batch((0..30).map(|id| choice::activate(id, None)));
    network.control().set_pool(Pool::Held);
    for keeper in &keepers {
        until("each has sent its triggers", || keeper.log().matches("triggering").count() >= 30);
    }
    network.control().set_pool(Pool::Taken);
    (0..30).for_each(|id| _ = network.await_decision(id));
    for keeper in &keepers {
        until("it has seen its triggers end", || {
            keeper.metric("transactions_in_flight") + keeper.metric("kept_choices") == 0.0
        });
        let log = keeper.log();
        assert!(
            !log.contains("cannot trigger")
                && keeper.metric("failures_total{kind=\"trigger\"}") == 0.0,
            "{log}"
        );
    }
    assert!(keepers.iter().any(|it| it.log().contains("came before our trigger")));
}
