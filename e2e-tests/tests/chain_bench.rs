//! How many blocks a burst of work takes on Bittensor's block weight and block time. It prints
//! figures, and asserts only the winners.

use deferred_choice_client::wall_time;
use deferred_choice_interfaces::{
    Timestamp,
    choice::{EventKind, events::Decided},
    oracle::{Architecture, Variant},
};
use e2e_tests::{Gateway, Network, Provider, Reply, Source, condition, until};
use std::time::Duration;
use xtask::controlled::Runtime;

const BLOCK_TIME: Duration = Duration::from_secs(12);
const IDLE_BLOCKS: u64 = 5;

/// Until the provider has learnt the new block time, it takes the silence for a dead connection.
const LEARNING_BLOCKS: u64 = 8;

/// Time to create the timers, and then for the provider to learn the block time.
const TIMERS_DUE_IN_MS: u64 = 270_000;

/// Counts the blocks made after `since`, up to the one that decides the last of `count` choices.
fn measure(
    network: &Network,
    provider: &Provider,
    count: u64,
    since: impl Fn(&Decided) -> Timestamp,
) {
    let (mut height, nonce) = (network.height(), network.nonce("//Bob"));
    let (mut times, mut decisions) = (Vec::new(), Vec::<Decided>::new());
    while (decisions.len() as u64) < count {
        until("there is a new block", || network.height() > height);
        height += 1;
        let block =
            network.chain.with_node(async |node| node.block(node.block_hash(height).await?).await);
        times.push(block.unwrap().time);
        decisions
            .extend(network.events_of(height).unwrap().iter().filter_map(|event| event.decode()));
    }
    assert!(decisions.iter().all(|it| it.decision.winner == 0 && it.decision.exact));
    let began = decisions.iter().map(since).min().unwrap();
    let blocks = times.iter().filter(|time| **time >= began).count();
    until("all is final", || provider.metric("transactions_in_flight") == 0.0);
    let failures = provider.metric("failures_total{kind=\"transaction\"}");
    let transactions = network.nonce("//Bob") - nonce;
    println!(
        "  all decided in {blocks} blocks, by {transactions} transactions, with {failures} failures"
    );
}

#[test]
#[ignore = "a benchmark on a node; run `cargo xtask bench-chain`"]
fn chain() {
    let count = std::env::var("CHOICES").expect("run this through `cargo xtask bench-chain`");
    let count: u64 = count.parse().unwrap();
    let (mut network, source) = (Network::start_with(Runtime::Bittensor), Source::start());
    let variant = Variant::conditional(Architecture::PubSub);
    let oracle = network.oracle_for(variant.architecture, &["//Bob"]);
    let gateway = Gateway::start(network.node.port());
    let (top, config) =
        (format!("nodes = ['{}']", gateway.url()), source.config() + &network.keeper());
    let provider = Provider::configure(&network, "//Bob", &[oracle], &top, &config).started();
    network.start_choices(&[condition(oracle, variant)], count);
    network.await_answers(oracle);
    let due_at = wall_time() + TIMERS_DUE_IN_MS;
    network.start_choices(&[EventKind::TimerAt(due_at)], count);
    until("the keeper knows every choice", || {
        provider.metric("kept_choices") == 2.0 * count as f64
    });
    network.await_blocks(20);

    network.control().block_time = BLOCK_TIME;
    network.await_blocks(LEARNING_BLOCKS);
    let before = gateway.policy().passed.len();
    network.await_blocks(IDLE_BLOCKS);
    let requests = (gateway.policy().passed.len() - before) as f64 / IDLE_BLOCKS as f64;
    assert!(wall_time() < due_at, "the set-up took too long");
    println!("\nidle: {requests:.1} requests a block");

    println!("{count} timers due at once:");
    measure(&network, &provider, count, |_| due_at);
    println!("{count} subscriptions true at once, from when the value was seen:");
    source.set(Reply::Value(9));
    measure(&network, &provider, count, |it| it.decision.occurred_at);
}
