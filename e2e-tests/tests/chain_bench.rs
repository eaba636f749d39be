//! How many blocks a burst of work takes on Bittensor's block weight and block time. It prints
//! figures, and asserts only the winners and the payouts.

use deferred_choice_agreement::messages::{self, AgreementChanged, Change};
use deferred_choice_client::{Event, address, wall_time};
use deferred_choice_interfaces::{
    Timestamp,
    choice::{EventKind, events::Decided},
    oracle::{Architecture, Variant},
};
use e2e_tests::{Gateway, Network, Offer, Provider, Reply, Source, condition, cover, payee, until};
use std::time::Duration;
use xtask::controlled::Runtime;

const BLOCK_TIME: Duration = Duration::from_secs(12);
const IDLE_BLOCKS: u64 = 5;

/// Until the provider has learnt the new block time, it takes the silence for a dead connection.
const LEARNING_BLOCKS: u64 = 8;

/// Time to create the timers, and then for the provider to learn the block time.
const TIMERS_DUE_IN_MS: u64 = 270_000;

fn count() -> u64 {
    std::env::var("CHOICES").expect("run this through `cargo xtask bench-chain`").parse().unwrap()
}

/// Waits for the block after `height`, and returns its time and its events.
fn next_block(network: &Network, height: &mut u64) -> (Timestamp, Vec<Event>) {
    until("there is a new block", || network.height() > *height);
    *height += 1;
    let block =
        network.chain.with_node(async |node| node.block(node.block_hash(*height).await?).await);
    (block.unwrap().time, network.events_of(*height).unwrap())
}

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
        let (time, events) = next_block(network, &mut height);
        times.push(time);
        decisions.extend(events.iter().filter_map(|event| event.decode()));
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
    let count = count();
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

/// Counts the blocks from the reading that triggers every cover to the one that pays the last.
/// Each payout depends on the value, so each cover needs a reading after its race.
fn pay_policies(architecture: Architecture) {
    let (count, variant) = (count(), Variant::conditional(architecture));
    let (mut network, source) = (Network::start_with(Runtime::Bittensor), Source::start());
    let oracle = network.exact_oracle(architecture, &["//Bob"]);
    let offer = Offer::new(&mut network, &cover(variant), &[oracle]);
    let gateway = Gateway::start(network.node.port());
    let (top, config) =
        (format!("nodes = ['{}']", gateway.url()), source.config() + &offer.keeper());
    let provider = Provider::configure(&network, "//Bob", &[oracle], &top, &config).started();
    let ids = offer.back_covers(&mut network, count);
    until("the keeper knows every race", || provider.metric("kept_choices") == count as f64);
    if architecture.is_asynchronous() {
        until("every race has subscribed", || {
            provider.metric(&format!("open_queries{{oracle=\"{}\"}}", address(oracle)))
                == count as f64
        });
        network.await_answers(oracle);
    }
    network.control().block_time = BLOCK_TIME;
    network.await_blocks(LEARNING_BLOCKS);

    let (mut height, nonce) = (network.height(), network.nonce("//Bob"));
    let requests = gateway.policy().passed.len();
    gateway.policy().contract_calls.clear();
    source.set(Reply::Value(56));
    let (mut blocks, mut paid) = (Vec::new(), 0);
    while paid < count as usize {
        let (_, events) = next_block(&network, &mut height);
        let to_a_farmer = |it: &AgreementChanged| {
            matches!(it.change, Change::PaidOut { .. }) && it.party == Some(payee(it.agreement))
        };
        blocks.push(events.iter().filter_map(Event::decode).filter(to_a_farmer).count());
        paid = blocks.iter().sum();
        assert!(blocks.len() < 100, "only {paid} were paid");
    }
    let policy = gateway.policy();
    let (requests, calls) = (policy.passed.len() - requests, policy.contract_calls.len());
    let advances = policy.calls_like(messages::advance(0, &[]));
    drop(policy);
    assert!(ids.into_iter().all(|id| network.chain.balance(payee(id)).unwrap() == 6 * offer.token));
    until("all is final", || provider.metric("transactions_in_flight") == 0.0);
    let failures = provider.metric("failures_total{kind=\"transaction\"}");
    let transactions = network.nonce("//Bob") - nonce;
    println!("\n{count} policies on {variant}, from when the value was seen:");
    println!(
        "  all paid in {} blocks, by {transactions} transactions, with {failures} failures",
        blocks.len()
    );
    println!("  paid in each block: {blocks:?}");
    println!(
        "  {requests} requests, {calls} of them to contracts, {advances} of those dry runs of an advance"
    );
}

#[test]
#[ignore = "a benchmark on a node; run `cargo xtask bench-chain`"]
fn policies_on_a_history() {
    pay_policies(Architecture::OnchainHistory);
}

#[test]
#[ignore = "a benchmark on a node; run `cargo xtask bench-chain`"]
fn policies_on_a_subscription() {
    pay_policies(Architecture::PubSub);
}
