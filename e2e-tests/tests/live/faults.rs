//! Whatever fails, each query is answered once and the event that came first wins.

use deferred_choice_client::{Chain, account_of, keypair, node::Action};
use deferred_choice_interfaces::{
    AccountId, Timestamp,
    choice::{self, ChoiceId, EventKind, events::Decided},
    oracle::{Architecture, Variant, events::Answered},
};
use e2e_tests::{Link, Network, Provider, Proxy, Reply, Source, TOKEN, condition, until};
use std::ops::{Range, RangeInclusive};

/// Choices between a condition and a message, on an off-chain history.
struct Race {
    network: Network,
    source: Source,
    oracle: AccountId,
    choices: Range<ChoiceId>,
    spike: RangeInclusive<Timestamp>,
    queries: Vec<u64>,
    height: u64,
}

impl Race {
    fn new() -> Self {
        Self::served_by(&["//Bob"])
    }

    fn served_by(keys: &[&str]) -> Self {
        let mut network = Network::start();
        let oracle = network.oracle_for(Architecture::OffchainHistory, keys);
        Self {
            network,
            source: Source::start(),
            oracle,
            choices: 0..0,
            spike: 0..=0,
            queries: Vec::new(),
            height: 0,
        }
    }

    fn provider(&self, key: &str, top: &str) -> Provider {
        Provider::configure(&self.network, key, &[self.oracle], top, &self.source.config())
    }

    /// Starts the choices, and lets their condition come and go unseen by the chain.
    fn begin(&mut self, count: u64) {
        let kinds = [
            condition(self.oracle, Variant::conditional(Architecture::OffchainHistory)),
            EventKind::Message { sender: None },
        ];
        self.choices = self.network.start_choices(&kinds, count);
        self.network.await_answers(self.oracle);
        self.spike = self.source.spike();
    }

    /// Sends each choice its message, which opens a query.
    fn send_messages(&mut self) {
        self.height = self.network.height();
        self.network.batch(self.choices.clone().map(|id| choice::send(id, 1)));
        let asked =
            self.network.events_after(self.height).into_iter().filter_map(|event| event.decode());
        self.queries = asked
            .map(|it: deferred_choice_interfaces::oracle::events::Asked| it.query.id)
            .collect();
        assert_eq!(self.queries.len(), self.choices.clone().count());
    }

    /// Returns the queries that first got a report on as much as the provider knew.
    fn verify(&mut self) -> Vec<u64> {
        for id in self.choices.clone() {
            let decision = self.network.await_decision(id);
            assert!(
                decision.winner == 0
                    && decision.exact
                    && self.spike.contains(&decision.occurred_at),
                "{decision:?}"
            );
        }
        let events = self.network.events_after(self.height);
        let answers = events.iter().filter_map(|event| event.decode::<Answered>());
        let mut served: Vec<_> = answers.flat_map(|it| it.served).collect();
        served.sort_by_key(|it| it.query);
        let queries = |is_answered| {
            let reports = served.iter().filter(|it| it.next_from.is_none() == is_answered);
            reports.map(|it| it.query).collect::<Vec<_>>()
        };
        assert_eq!(queries(true), self.queries);
        assert!(queries(false).is_sorted_by(|a, b| a < b), "{served:?}");
        assert_eq!(
            events.iter().filter_map(|event| event.decode::<Decided>()).count(),
            self.queries.len()
        );
        queries(false)
    }
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn killed_while_idle_while_catching_up_and_between_submitting_and_saving() {
    let mut race = Race::new();
    let mut provider = race.provider("//Bob", "").started();
    // The cursor is saved only after a round of submissions.
    for moment in ["connected", "submitted"] {
        race.begin(75);
        provider.kill();
        race.send_messages();
        provider.start();
        provider.await_log(moment);
        provider.kill();
        provider.start();
        race.verify();
    }
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn down_for_400_blocks_whose_events_are_pruned() {
    let mut race = Race::new();
    let mut provider = race.provider("//Bob", "").started();
    race.begin(20);
    assert!(provider.stop());
    race.send_messages();
    let asked_in = race.network.height();
    race.network.burst("//Alice", &[const { Action::Nudge }; 400]);
    until("the queries' events are pruned", || race.network.events_of(asked_in).is_none());
    race.height = race.network.height();
    provider.start();
    race.verify();
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn the_node_restarts() {
    let mut race = Race::new();
    let provider = race.provider("//Bob", "").started();
    race.begin(5);
    race.network.restart_node();
    provider.await_log("no connection");
    race.send_messages();
    race.verify();
    provider.await_health(None);
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn the_connection_is_cut_or_stalls_and_a_second_url_takes_over() {
    let mut race = Race::new();
    let proxies = [(); 2].map(|()| Proxy::start(race.network.node.port()));
    let top =
        format!("nodes = ['{}', '{}']\nrequest_timeout = 4", proxies[0].url(), proxies[1].url());
    let provider = race.provider("//Bob", &top).started();
    for (fault, mended) in [(Link::Cut, &proxies[1]), (Link::Stalled, &proxies[0])] {
        race.begin(5);
        proxies.iter().for_each(|proxy| proxy.set(fault));
        race.send_messages();
        provider.await_health(Some("not connected"));
        assert_eq!(race.network.decision(race.choices.start), None);
        mended.set(Link::Open);
        race.verify();
    }
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn another_client_uses_the_providers_key() {
    let mut race = Race::new();
    let _provider = race.provider("//Bob", "").started();
    race.begin(50);
    race.network.burst("//Bob", &[Action::Nudge, Action::Nudge]);
    race.send_messages();
    let key = keypair("//Bob").unwrap();
    let taken = race.network.chain.with_node(async |node| {
        let (anchor, mut taken) = (node.finalized_block().await.unwrap(), 0);
        for _ in 0..30 {
            let nonce = node.next_nonce(account_of(&key)).await.unwrap();
            // Either client may lose the race for a nonce.
            taken += u32::from(
                node.include(&node.sign(&key, &Action::Nudge, nonce, anchor).unwrap())
                    .await
                    .is_ok(),
            );
        }
        taken
    });
    assert!(taken > 15);
    race.verify();
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn two_providers_serve_at_once_and_then_one_alone() {
    let mut race = Race::served_by(&["//Bob", "//Charlie"]);
    let (mut first, _standby) =
        (race.provider("//Bob", "").started(), race.provider("//Charlie", "").started());
    for _ in 0..2 {
        race.begin(30);
        race.send_messages();
        race.verify();
        first.kill();
    }
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn the_source_times_out_or_returns_garbage_for_longer_than_a_value_may_be_assumed() {
    let mut race = Race::new();
    let config = format!("max_gap = 3\n{}", race.source.config());
    let provider =
        Provider::configure(&race.network, "//Bob", &[race.oracle], "", &config).started();
    let kinds = [
        condition(race.oracle, Variant::conditional(Architecture::OffchainHistory)),
        EventKind::Message { sender: None },
    ];
    race.choices = race.network.start_choices(&kinds, 3);
    race.network.await_answers(race.oracle);

    for (reply, cause) in [(Reply::Garbage, "not JSON"), (Reply::Silence, "timeout")] {
        race.source.show(reply);
        provider.await_log(cause);
    }
    provider.await_health(Some("last observed"));
    race.spike = race.source.spike();
    race.send_messages();
    provider.await_health(Some("has a gap"));
    race.network.burst("//Alice", &[const { Action::Nudge }; 30]);
    assert_eq!(
        race.network.decision(0),
        None,
        "the spike came after the gap, which may hide an earlier one"
    );

    assert_eq!(provider.request("/sources/x/accept-gaps", Some((TOKEN, ""))).unwrap().0, 200);
    assert_eq!(race.verify(), race.queries, "each was first told of the time before the gap");
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn the_account_runs_out_of_funds_and_is_refilled() {
    let mut race = Race::served_by(&["//Poor"]);
    let (poor, alice) =
        (race.network.chain.add_key(keypair("//Poor").unwrap()), race.network.alice);
    race.network.chain.transfer(alice, poor, 10u128.pow(14)).unwrap();
    let provider = race.provider("//Poor", "").started();
    race.begin(5);
    let balance = race.network.chain.balance(poor).unwrap();
    race.network.chain.transfer(poor, alice, balance - 3_000_000_000).unwrap();
    race.send_messages();
    provider.await_health(Some("keep failing"));
    provider.await_health(Some("min_balance"));
    assert_eq!(race.network.chain.open_queries(alice, race.oracle).unwrap().len(), 5);

    race.network.chain.transfer(alice, poor, 10u128.pow(14)).unwrap();
    race.verify();
    provider.await_health(None);
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn the_providers_clock_runs_ahead_or_behind() {
    let mut race = Race::served_by(&["//Bob", "//Charlie"]);
    for (key, offset_ms) in [("//Bob", 3000), ("//Charlie", -3000)] {
        let mut provider = race
            .provider(key, &format!("clock_offset = {}\nmax_clock_skew = 1.5", offset_ms / 1000));
        provider.start();
        // Until then, one of the two clocks has not reached the other's first moment.
        std::thread::sleep(std::time::Duration::from_secs(5));
        race.begin(3);
        let shifted = |at: &Timestamp| at.saturating_add_signed(offset_ms);
        race.spike = shifted(race.spike.start())..=shifted(race.spike.end());
        race.network.chain.advance_to(*race.spike.end()).unwrap();
        race.send_messages();
        race.verify();
        provider.await_health(Some("clock_offset"));
        assert!(!provider.log().contains("future"));
    }
}
