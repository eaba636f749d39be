//! With finality three blocks behind, whatever the chain and its pool do, the event that came first
//! wins and no transaction is paid twice.

use crate::race::{KEYS, Race};
use deferred_choice_client::{Chain, keypair, node::Action};
use deferred_choice_interfaces::{
    choice,
    oracle::{self, Architecture, events::Published},
};
use e2e_tests::{Finality, Gateway, Link, Network, Pool, Provider, Proxy, Reply, Source, until};
use scale::{Compact, Decode};
use std::time::Duration;
use xtask::controlled::Runtime;

/// The front of a signed transaction with one call to a contract.
#[derive(Debug, Decode)]
struct Pooled {
    _length: Compact<u32>,
    _version_signer_and_signature: [u8; 99],
    era: u16,
    nonce: Compact<u32>,
    tip: Compact<u64>,
    _call_and_contract: [u8; 35],
    _value: Compact<u64>,
    ref_time: Compact<u64>,
}

fn pooled(network: &Network) -> Vec<Pooled> {
    let all = network.control().pooled();
    all.iter().map(|bytes| Pooled::decode(&mut &bytes[..]).unwrap()).collect()
}

/// A race whose answer and trigger wait in a pool that is held.
fn held(mut race: Race) -> Race {
    race.begin();
    race.network.control().finality = Finality::Stalled;
    race.give_work();
    race.network.control().set_pool(Pool::Held);
    race.network.control().finality = Finality::ThreeBehind;
    race.await_pooled();
    race
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_re_org_drops_a_message_a_query_and_an_answer_in_turn() {
    let mut race = Race::new(1);
    let _provider = race.provider(KEYS[0], "").started();
    race.begin();
    let (id, Network { alice, contract, .. }) = (race.choices.start, &race.network);
    let (alice, contract) = (*alice, *contract);
    // The creator's trigger opens a query with no message.
    for call in [choice::send(id, 1), choice::trigger(id, None)] {
        race.network.control().finality = Finality::Stalled;
        let from = race.network.height();
        race.network.chain.send(alice, contract, call).unwrap().output.unwrap();
        assert_eq!(race.network.chain.open_queries(alice, race.oracle).unwrap().len(), 1);
        race.network.await_blocks(2);
        {
            let mut control = race.network.control();
            control.reorganise(from + 1);
            control.drop_pooled();
            control.set_pool(Pool::Taken);
            control.finality = Finality::ThreeBehind;
        }
        race.network.await_blocks(8);
        assert_eq!(race.network.chain.open_queries(alice, race.oracle).unwrap(), []);
        assert_eq!((race.network.decision(id), race.paid()), (None, [0, 0]));
    }
    race.give_work();
    race.verify();

    let mut race = held(race);
    let id = race.choices.start;
    race.network.control().finality = Finality::Stalled;
    let from = race.network.height();
    race.network.control().set_pool(Pool::Taken);
    race.network.await_decision(id);
    race.network.await_blocks(2);
    {
        let mut control = race.network.control();
        control.reorganise(from + 1);
        control.drop_pooled();
        assert_eq!(race.paid(), [0, 0]);
        control.set_pool(Pool::Taken);
        control.finality = Finality::ThreeBehind;
    }
    race.verify();
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn five_blocks_leave_our_transactions_in_the_pool_and_the_connection_is_lost() {
    let race = Race::new(1);
    let gateway = Gateway::start(race.network.node.port());
    let provider = race.provider(KEYS[0], &format!("nodes = ['{}']", gateway.url())).started();
    let mut race = held(race);
    for Pooled { era, ref_time, .. } in pooled(&race.network) {
        // At 400 ms a block, that is at most 7 minutes. Each call uses under 1e10.
        assert!((64..=1024).contains(&(2 << (era % 16))), "{era}");
        assert!((1_000_000_000..30_000_000_000).contains(&ref_time.0), "{ref_time:?}");
    }
    gateway.policy().generation += 1;
    provider.await_log("no connection");
    until("it is back", || provider.log().matches("\"connected\"").count() == 2);
    race.network.await_blocks(5);
    assert_eq!(race.network.control().pooled().len(), 2);
    race.network.control().set_pool(Pool::Taken);
    race.verify();
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_stuck_transaction_is_replaced_at_its_nonce_and_a_restart_waits_for_it() {
    let race = Race::new(1);
    let mut provider = race.provider(KEYS[0], "stall_timeout = 20").started();
    let mut race = held(race);
    let nonces = |all: &[Pooled]| all.iter().map(|it| it.nonce.0).collect::<Vec<_>>();
    let first = pooled(&race.network);
    provider.await_health(Some("has missed"));
    let later = pooled(&race.network);
    assert_eq!(nonces(&later), nonces(&first));
    assert!(later.iter().zip(&first).all(|(later, first)| later.tip.0 > first.tip.0), "{later:?}");

    provider.kill();
    provider.start();
    provider.await_health(Some("2 earlier transactions"));
    race.network.await_blocks(5);
    race.network.control().set_pool(Pool::Taken);
    race.verify();
    provider.await_health(None);
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn the_pool_drops_our_transactions() {
    let race = Race::new(1);
    let provider = race.provider(KEYS[0], "").started();
    let mut race = held(race);
    {
        let control = race.network.control();
        control.drop_pooled();
        control.set_pool(Pool::Taken);
    }
    race.verify();
    assert!(provider.metric("replacements_total") >= 2.0);
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn finality_stalls_for_fifty_blocks() {
    let race = Race::new(1);
    let provider = race.provider(KEYS[0], "stall_timeout = 8").started();
    let mut race = held(race);
    race.network.control().finality = Finality::Stalled;
    race.network.control().set_pool(Pool::Taken);
    race.network.await_blocks(50);
    provider.await_log("finalised no block");
    provider.await_health(Some("no block has been finalised"));
    race.network.control().finality = Finality::ThreeBehind;
    race.verify();
    provider.await_health(None);
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn an_upgrade_makes_our_transactions_invalid() {
    let race = Race::new(1);
    let provider = race.provider(KEYS[0], "").started();
    let mut race = held(race);
    {
        // So that the upgrade gets into a block before them.
        let control = race.network.control();
        control.drop_pooled();
        race.network.begin_upgrade();
        control.set_pool(Pool::Taken);
        control.make_block();
    }
    race.network.await_upgrade();
    race.verify();
    provider.await_log("the runtime was upgraded");
    assert!(!provider.log().contains("no connection"));
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_standby_pays_nothing_until_the_other_provider_is_gone() {
    let mut race = Race::new(2);
    let [mut first, standby] = KEYS.map(|key| race.provider(key, "").started());
    race.begin();
    race.give_work();
    race.verify();
    assert_eq!(race.network.nonce(KEYS[1]), 0);

    first.kill();
    race.begin();
    race.give_work();
    race.verify();
    assert!(race.paid()[1] > 0);
    standby.await_log("we step in");
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_newer_value_never_meets_an_older_one_in_a_block() {
    const PRIORITY_TOO_LOW: i32 = 1014;
    let (mut network, source) = (Network::start_with(Runtime::Bittensor), Source::start());
    let (alice, gateway) = (network.alice, Gateway::start(network.node.port()));
    let oracle = network.oracle_for(Architecture::OnchainHistory, &KEYS[..1]);
    let top = format!("nodes = ['{}']", gateway.url());
    let provider =
        Provider::configure(&network, KEYS[0], &[oracle], &top, &source.config()).started();
    let await_value = |network: &mut Network, value| {
        until("the value is published", || {
            let head = network.chain.read(alice, oracle, oracle::head()).unwrap().unwrap();
            head.is_some_and(|head| head.latest.value == value)
        });
        network.await_blocks(6);
    };
    await_value(&mut network, 0);
    // The second pool gives a tip no priority, so the older value has a block first.
    for (refusal, [older, newer], published) in
        [(None, [1, 2], &[2][..]), (Some(PRIORITY_TOO_LOW), [3, 4], &[3, 4])]
    {
        let (height, nonce) = (network.height(), network.nonce(KEYS[0]));
        network.control().set_pool(Pool::Held);
        source.show(Reply::Value(older));
        until("it is in the pool", || !network.control().pooled().is_empty());
        gateway.policy().refusal = refusal;
        source.show(Reply::Value(newer));
        match refusal {
            None => provider.await_log("took the place"),
            Some(_) => until("the replacement is refused", || gateway.policy().turned_away > 0),
        }
        {
            let control = network.control();
            assert_eq!(control.pooled().len(), 1);
            control.set_pool(Pool::Taken);
            control.make_block();
            gateway.policy().refusal = None;
        }
        await_value(&mut network, newer);
        let events = network.events_after(height);
        let heads = events.iter().filter_map(|event| event.decode::<Published>());
        assert_eq!(Vec::from_iter(heads.map(|it| it.head.latest.value)), published);
        assert_eq!((network.nonce(KEYS[0]) - nonce) as usize, published.len());
    }

    // A re-org puts two values that each had a block back in the pool. Nothing becomes final, so
    // the provider cannot wait to see which stayed.
    for (refusal, values, failures) in [(None, [5, 6], 0), (Some(PRIORITY_TOO_LOW), [7, 8], 1)] {
        let height = network.height();
        network.control().finality = Finality::Stalled;
        for value in values {
            source.set(Reply::Value(value));
            await_value(&mut network, value);
        }
        gateway.policy().refusal = refusal;
        network.control().reorganise(height + 1);
        network.await_blocks(4);
        {
            let control = network.control();
            control.set_pool(Pool::Taken);
            control.make_block();
            gateway.policy().refusal = None;
        }
        await_value(&mut network, values[1]);
        let outcomes = network.outcomes_after(height);
        assert_eq!(outcomes.iter().filter(|it| it.failure.is_some()).count(), failures);
        network.control().finality = Finality::ThreeBehind;
        network.await_finality();
    }
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_value_that_expired_while_we_were_away_is_not_published() {
    let (mut network, source) = (Network::start_with(Runtime::Bittensor), Source::start());
    let (alice, proxy) = (network.alice, Proxy::start(network.node.port()));
    let oracle = network.oracle_for(Architecture::OnchainHistory, &KEYS[..1]);
    // Slow blocks give a short era, which quick ones then run through.
    network.control().block_time = Duration::from_millis(2500);
    let top = format!("nodes = ['{}']", proxy.url());
    let provider = Provider::configure(&network, KEYS[0], &[oracle], &top, &source.config());
    let provider = provider.started();
    network.await_blocks(9);
    let height = network.height();
    network.control().set_pool(Pool::Held);
    source.show(Reply::Value(9));
    until("it is in the pool", || !network.control().pooled().is_empty());
    let era_blocks = 2 << (pooled(&network)[0].era % 16);
    assert!(era_blocks <= 128, "{era_blocks} blocks are more than some minutes");
    proxy.set(Link::Cut);
    source.show(Reply::Value(1));
    network.control().drop_pooled();
    network.control().set_pool(Pool::Taken);
    network.control().block_time = Duration::ZERO;
    network.await_blocks(era_blocks + 10);
    network.control().block_time = Duration::from_millis(400);
    proxy.set(Link::Open);

    until("the present value is published", || {
        let head = network.chain.read(alice, oracle, oracle::head()).unwrap().unwrap();
        head.is_some_and(|head| head.latest.value == 1)
    });
    let events = network.events_after(height);
    assert_eq!(events.iter().filter_map(|event| event.decode::<Published>()).count(), 1);
    provider.await_log("has expired");
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn another_client_of_our_key_loses_the_transaction_before_ours() {
    let mut network = Network::start_with(Runtime::Bittensor);
    let (alice, key) = (network.alice, keypair(KEYS[0]).unwrap());
    let oracle = network.oracle_for(Architecture::Storage, &KEYS[..1]);
    let mut provider = Provider::configure(&network, KEYS[0], &[oracle], "", "push = true");
    provider.start();
    provider.await_log("connected");
    network.control().set_pool(Pool::Held);
    network.chain.with_node(async |node| {
        let anchor = node.finalized_block().await.unwrap();
        node.submit(&node.sign(&key, &Action::Nudge, 0, anchor).unwrap()).await.unwrap();
    });
    provider.push(r#"{"value": 7}"#);
    until("ours waits behind it", || network.control().pooled().len() == 2);
    network.control().drop_pooled();
    network.control().set_pool(Pool::Taken);
    until("it is published", || {
        network.chain.read(alice, oracle, oracle::value()).unwrap() == Ok(7)
    });
    assert_eq!(network.nonce(KEYS[0]), 2);
}
