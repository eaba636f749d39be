//! The provider's speed and memory on a real node. It prints figures, and asserts only the winners.

use deferred_choice_client::{Chain, wall_time};
use deferred_choice_interfaces::{
    choice::{self, events::Decided},
    oracle::{Architecture, Variant},
};
use e2e_tests::{Network, Provider, Reply, Source, condition, until};
use std::time::{Duration, Instant};

const LATENCY_TRIALS: usize = 31;

fn setting(name: &str) -> u64 {
    std::env::var(name).expect("run this through `cargo xtask bench-provider`").parse().unwrap()
}

fn submissions(provider: &Provider) -> usize {
    provider.log().matches("\"submitted\"").count()
}

#[test]
#[ignore = "a benchmark on a node; run `cargo xtask bench-provider`"]
fn provider() {
    let (subscriptions, history) = (setting("SUBSCRIPTIONS"), setting("HISTORY"));
    let (mut network, source) = (Network::start(), Source::start());
    let [pubsub, offchain] = [Architecture::PubSub, Architecture::OffchainHistory]
        .map(|it| network.oracle_for(it, &["//Bob"]));
    let top = "request_timeout = 120\nstall_timeout = 600";
    let mut provider =
        Provider::configure(&network, "//Bob", &[pubsub, offchain], top, &source.config());
    let start = wall_time() / 1000 - history;
    let rows: String =
        (0..history).map(|index| format!("{},{}\n", start + index, index % 2)).collect();
    std::fs::write(provider.file("history.csv"), format!("time,value\n{rows}")).unwrap();
    assert!(provider.run("backfill --source x history.csv").status.success());

    provider.start();
    until("the provider runs", || provider.request("/health", None).is_some());
    provider.request("/sources/x/accept-gaps", Some((e2e_tests::TOKEN, "")));
    provider.await_health(None);
    let choices = network.start_choices(
        &[condition(pubsub, Variant::conditional(Architecture::PubSub))],
        subscriptions,
    );
    let asker = network
        .start_choices(
            &[condition(offchain, Variant::conditional(Architecture::OffchainHistory))],
            1,
        )
        .start;
    let idle =
        || provider.request("/metrics", None).unwrap().1.contains("transactions_in_flight 0\n");
    network.await_answers(pubsub);
    until("the provider is idle", idle);

    let mut latencies = Vec::new();
    for _ in 0..LATENCY_TRIALS {
        network.await_answers(offchain);
        // So that the last answer's finalisation is not taken for this query's.
        std::thread::sleep(Duration::from_millis(1300));
        let before = submissions(&provider);
        let mut finality =
            network.chain.with_node(async |node| node.follow_finality().await).unwrap();
        network
            .chain
            .send(network.alice, network.contract, choice::trigger(asker, None))
            .unwrap()
            .output
            .unwrap();
        let block = network.height();
        network.chain.with_node(async |_| while finality.next().await.unwrap() < block {});
        let finalised_at = Instant::now();
        until("the answer is submitted", || submissions(&provider) > before);
        latencies.push(finalised_at.elapsed());
    }
    latencies.sort();
    network.await_answers(offchain);

    let (mut height, began, mut decided) = (network.height(), Instant::now(), 0);
    source.set(Reply::Value(9));
    while decided < subscriptions {
        until("there is a new block", || network.height() > height);
        height += 1;
        let events = network
            .events_of(height)
            .unwrap()
            .into_iter()
            .filter_map(|event| event.decode::<Decided>());
        decided += events
            .filter(|it| choices.contains(&it.choice) && it.decision.winner == 0)
            .count() as u64;
    }
    let elapsed = began.elapsed();
    println!("\n{subscriptions} subscriptions and {history} samples:");
    println!("  all decided in {elapsed:.1?}, {:.1?} each", elapsed / subscriptions as u32);
    println!(
        "  an answer is submitted {:.0?} after its query is final (median)",
        latencies[LATENCY_TRIALS / 2]
    );
    println!("  the provider's peak memory is {} MB", provider.peak_memory_kb() / 1000);
}
