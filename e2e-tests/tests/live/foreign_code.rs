//! The command line, the keeper and the provider get past a contract that fails their transactions.

use crate::custody::instantiate;
use deferred_choice_client::{Chain, Request, Weight, address, keypair, node::Action};
use deferred_choice_interfaces::{
    AccountId, Call,
    choice::{self, ChoiceId, EventKind, events::MessageReceived},
    oracle::{self, Architecture::PubSub, Question, Variant},
};
use e2e_tests::{Network, Pool, Provider, Reply, Source, condition, until};
use std::process::Stdio;
use xtask::{controlled::Runtime, shell::Process};

const HOSTILE: &str = "contracts/bundles/hostile";

/// Selectors and modes of the hostile fixture.
const NEW: u32 = 0x9bae9d5e;
const FORWARD: u32 = 0x45753c2b;
const SET_MODE: u32 = 0xfb468f90;
const BEHAVE: u8 = 0;
const SINK: u8 = 7;

/// A contract that fails every transaction that calls it back.
pub fn sinker(network: &mut Network) -> AccountId {
    let helper = instantiate(network, HOSTILE, Call::<()>::new(NEW, BEHAVE));
    instantiate(network, HOSTILE, Call::<()>::new(NEW, (SINK, helper, None::<Vec<u8>>)))
}

pub fn start(network: &mut Network, listener: Option<AccountId>, kind: EventKind) -> ChoiceId {
    let definition = crate::keeper::race(listener, kind);
    let Network { chain, alice, contract, .. } = network;
    let id = chain.create_choice(*alice, *contract, &definition, 0).unwrap();
    chain.send(*alice, *contract, choice::activate(id, None)).unwrap().output.unwrap();
    id
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn the_command_line_sends_a_message_that_the_listener_would_refuse() {
    let mut network = Network::start();
    let listener = Some(sinker(&mut network));
    let id = start(&mut network, listener, EventKind::Message { sender: None });
    let plain = Request::new(network.alice, network.contract, choice::send(id, 0));
    assert!(network.chain.dry_run(&plain).unwrap().output.is_err());

    let output = network.cli(&format!("send {id} go")).output().unwrap();
    let warning = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success() && warning.contains("fails every transaction"), "{warning}");
    assert_eq!(network.decision(id).map(|it| it.winner), Some(0));
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_keeper_decides_past_a_sinking_listener_and_only_for_the_creators_that_it_lists() {
    let mut network = Network::start();
    let (listener, served) = (Some(sinker(&mut network)), network.alice);
    network.alice = network.chain.account("unlisted").unwrap();
    let unlisted = start(&mut network, None, EventKind::TimerAfter(1000));
    network.alice = served;
    let id = start(&mut network, listener, EventKind::TimerAfter(3000));

    let [contract, creator] = [network.contract, served].map(address);
    let config =
        format!("push = true\n[keeper]\ncontracts = ['{contract}']\ncreators = ['{creator}']");
    let mut keeper = Provider::configure(&network, "//Bob", &[], "", &config);
    keeper.start();
    assert!(network.await_decision(id).exact);
    assert_eq!(network.decision(unlisted), None);
    assert!(keeper.log().contains("a full trigger fails"));
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_provider_delivers_past_a_sinking_listener_and_closes_a_sinking_consumers_query() {
    let (mut network, source) = (Network::start(), Source::start());
    let (oracle, hostile) = (network.oracle_for(PubSub, &["//Bob"]), sinker(&mut network));
    let _provider =
        Provider::configure(&network, "//Bob", &[oracle], "", &source.config()).started();
    source.show(Reply::Value(0));
    let watch = || condition(oracle, Variant::conditional(PubSub));
    let ids = [Some(hostile), None].map(|listener| start(&mut network, listener, watch()));
    let (alice, now) = (network.alice, network.chain.time());
    let question =
        Question { tag: 0, architecture: PubSub, from: now, through: now, condition: None };
    let ask = Call::<Option<Vec<u8>>>::new(FORWARD, (oracle, oracle::ask(&question).data));
    // More failures in a row than a provider takes before it reads its oracle afresh.
    for _ in 0..5 {
        assert!(network.chain.send(alice, hostile, ask.clone()).unwrap().output.is_some());
    }

    let seen = source.spike();
    for id in ids {
        assert!(seen.contains(&network.await_decision(id).occurred_at));
    }
    until("every query is closed", || {
        network.chain.open_queries(alice, oracle).unwrap().is_empty()
    });
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn an_oracle_that_turns_hostile_after_the_dry_run_cannot_make_a_message_late() {
    let mut network = Network::start_with(Runtime::Bittensor);
    let [helper, oracle] =
        [0; 2].map(|_| instantiate(&mut network, HOSTILE, Call::<()>::new(NEW, BEHAVE)));
    let kinds =
        [EventKind::Message { sender: None }, condition(oracle, Variant::conditional(PubSub))];
    let id = network.start_choices(&kinds, 1).start;
    let key = keypair("//Dave").unwrap();
    let turn = Call::<()>::new(SET_MODE, (SINK, helper, Some(Vec::<u8>::new())));
    let turn = Request::new(network.chain.add_key(key.clone()), oracle, turn);

    network.control().set_pool(Pool::Held);
    let _send = Process::spawn(network.cli(&format!("send {id} 0")).stdout(Stdio::null())).unwrap();
    until("the message is in the pool", || network.control().pooled().len() == 1);
    let control = network.control();
    network.chain.with_node(async |node| {
        // Less gas than the command's has a higher priority.
        let call =
            Action::Call { request: &turn, gas_limit: Weight::from_parts(3_000_000_000, 500_000) };
        let signed = node.sign(&key, &call, 0, node.finalized_block().await.unwrap());
        node.submit(&signed.unwrap()).await.unwrap();
    });
    control.set_pool(Pool::Taken);
    let outcomes = network.outcomes_after(control.make_block().unwrap() - 1);
    let has_message =
        outcomes.last().unwrap().events.iter().any(|it| it.decode::<MessageReceived>().is_some());
    assert!(has_message && outcomes.len() == 3, "{outcomes:?}");
}
