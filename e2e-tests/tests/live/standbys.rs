//! No provider reports time that it did not observe, whether it was down or its clock was wrong.

use deferred_choice_client::{Chain, OracleSetup, node::Action, wall_time};
use deferred_choice_interfaces::{
    AccountId, Timestamp,
    choice::{self, ChoiceId, EventKind},
    oracle::{self, Architecture, Clock, Variant},
};
use e2e_tests::{Link, Network, Provider, Proxy, Reply, Source, condition, until};
use std::{ops::RangeInclusive, thread::sleep, time::Duration};

const BOTH: [&str; 2] = ["//Bob", "//Charlie"];

/// Races of `x >= 5` against a message, on an off-chain history.
struct Stage {
    network: Network,
    source: Source,
    oracle: AccountId,
}

impl Stage {
    fn new(keys: &[&str]) -> Self {
        let mut network = Network::start();
        let oracle = network.oracle_for(Architecture::OffchainHistory, keys);
        Self { network, source: Source::start(), oracle }
    }

    fn provider(&self, key: &str) -> Provider {
        Provider::configure(&self.network, key, &[self.oracle], "", &self.source.config())
    }

    fn begin(&mut self) -> ChoiceId {
        let watch = condition(self.oracle, Variant::conditional(Architecture::OffchainHistory));
        self.network.start_choices(&[watch, EventKind::Message { sender: None }], 1).start
    }

    fn send_message(&mut self, id: ChoiceId) {
        self.network.batch([choice::send(id, 1)].into_iter());
    }

    /// Gives a provider the time and the blocks to answer, and expects no decision.
    fn stays_open(&mut self, id: ChoiceId) {
        sleep(Duration::from_secs(2));
        self.network.burst("//Alice", &[const { Action::Nudge }; 30]);
        assert_eq!(self.network.decision(id), None);
    }

    fn is_won_by(&mut self, id: ChoiceId, spike: &RangeInclusive<Timestamp>) {
        let decision = self.network.await_decision(id);
        assert!(
            decision.winner == 0 && decision.exact && spike.contains(&decision.occurred_at),
            "{decision:?} is not in {spike:?}"
        );
    }
}

/// Sets a spike clearly apart from the start of its choice.
fn let_polls_pass() {
    sleep(Duration::from_secs(1));
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_standby_that_was_down_waits_for_its_peer_and_reports_what_that_one_saw() {
    let mut stage = Stage::new(&BOTH);
    stage.source.set(Reply::Value(9));
    // The witness only observes, so every report is the standby's.
    let (mut standby, mut witness) = (stage.provider("//Bob"), stage.provider("//Charlie"));
    let no_node = Proxy::start(stage.network.node.port());
    no_node.set(Link::Cut);
    witness.set("nodes", &format!("['{}']", no_node.url()));
    standby.consults(&witness);
    witness.start();
    standby = standby.started();
    witness.await_health(Some("not connected"));
    assert!(standby.stop());

    // Bridging its outage, the standby would say that 9 held when the choice began.
    stage.source.show(Reply::Value(0));
    let id = stage.begin();
    let_polls_pass();
    let spike = stage.source.spike();
    stage.send_message(id);
    assert!(witness.stop());
    standby.start();
    standby.await_health(Some("another provider may know better"));
    stage.stays_open(id);

    witness.start();
    stage.is_won_by(id, &spike);
    standby.await_health(None);
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn providers_that_poll_out_of_phase_write_each_change_once() {
    for as_peers in [false, true] {
        let (mut network, source) = (Network::start(), Source::start());
        let setup = network.setup_for(Architecture::OnchainHistory, &BOTH);
        let oracles = [Clock::Source, Clock::Chain].map(|clock| {
            let setup = OracleSetup { clock, ..setup.clone() };
            network.chain.deploy_oracle(network.alice, &setup).unwrap()
        });
        let slow_source = source.config().replace("interval = 0.1", "interval = 1.5");
        let quick = Provider::configure(&network, BOTH[0], &oracles, "", &source.config());
        let slow = Provider::configure(&network, BOTH[1], &oracles, "", &slow_source);
        if as_peers {
            quick.consults(&slow);
            slow.consults(&quick);
        }
        let mut providers = [quick, slow];
        providers.iter_mut().for_each(Provider::start);

        let (alice, mut from) = (network.alice, None);
        for value in 0..6 {
            source.set(Reply::Value(value));
            until("both histories have the value", || {
                oracles.iter().all(|oracle| {
                    let head = network.chain.read(alice, *oracle, oracle::head()).unwrap().unwrap();
                    head.is_some_and(|head| head.latest.value == value)
                })
            });
            from.get_or_insert_with(wall_time);
            sleep(Duration::from_secs(2));
        }
        for oracle in oracles {
            let from = from.unwrap();
            let report = network.chain.read(alice, oracle, oracle::samples(from)).unwrap().unwrap();
            let values: Vec<_> = report.samples_from(from).map(|sample| sample.value).collect();
            assert_eq!(values, [0, 1, 2, 3, 4, 5], "as peers: {as_peers}");
        }
    }
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_clock_that_ran_fast_certifies_nothing_and_works_again_once_corrected() {
    for offset in ["'5m'", "'365d'"] {
        let mut stage = Stage::new(&["//Bob"]);
        let mut provider = stage.provider("//Bob").started();
        let clouded = stage.begin();
        stage.network.await_answers(stage.oracle);
        assert!(provider.stop());

        provider.set("clock_offset", offset);
        provider.start();
        provider.await_log("connected");
        let lost = stage.source.spike();
        stage.send_message(clouded);
        stage.stays_open(clouded);
        assert!(provider.stop());

        provider.set("clock_offset", "0");
        provider.start();
        provider.await_health(Some("the clock went back"));
        stage.source.show(Reply::Value(0));
        let later = stage.begin();
        let_polls_pass();
        let spike = stage.source.spike();
        stage.send_message(later);
        stage.is_won_by(later, &spike);
        assert_eq!(stage.network.decision(clouded), None);

        let row = |at: &Timestamp, value| {
            format!(r#"{{"at": {}.{:03}, "value": {value}}}"#, at / 1000, at % 1000)
        };
        provider.push(&format!("[{}, {}]", row(lost.start(), 9), row(lost.end(), 0)));
        stage.is_won_by(clouded, &lost);
        provider.await_health(None);
    }
}
