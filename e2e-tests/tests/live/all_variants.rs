//! Races on every variant and clock at once, with one source and a provider process.

use deferred_choice_client::{Bundle, Chain, OracleSetup, account_of, address, keypair, wall_time};
use deferred_choice_interfaces::{
    AccountId, Sample, Timestamp, Value,
    choice::{self, ChoiceId, EventKind},
    oracle::{self, Architecture, Clock, Variant},
};
use e2e_tests::{Network, Provider, Reply, Source, condition, until};
use serde_json::{Value as Json, json};
use std::fs;
use xtask::shell::read;

const PROVIDER: &str = "//Bob";
const KEEPER: &str = "//Charlie";

/// Values that do and do not meet [`condition`].
const HIGH: Value = 9;
const LOW: Value = 0;

/// Each architecture, with each clock that it can have.
pub const ORACLES: [(Architecture, Clock); 6] = [
    (Architecture::Storage, Clock::Chain),
    (Architecture::RequestResponse, Clock::Source),
    (Architecture::OnchainHistory, Clock::Chain),
    (Architecture::OnchainHistory, Clock::Source),
    (Architecture::OffchainHistory, Clock::Source),
    (Architecture::PubSub, Clock::Source),
];

pub fn both_variants(architecture: Architecture) -> [Variant; 2] {
    [Variant::regular(architecture), Variant::conditional(architecture)]
}

#[derive(Clone, Copy, Debug)]
struct Lane {
    oracle: AccountId,
    variant: Variant,
    clock: Clock,
}

impl Lane {
    fn is_exact(self) -> bool {
        self.variant.architecture.is_exact()
    }
}

/// From when a new value counts on each clock.
#[derive(Clone, Copy)]
struct Change {
    observed_at: Timestamp,
    published_at: Timestamp,
}

impl Change {
    fn on(self, lane: Lane) -> Timestamp {
        match lane.clock {
            Clock::Chain => self.published_at,
            Clock::Source => self.observed_at,
        }
    }
}

/// Each step waits for the last one's effect, so nothing depends on the machine's speed.
pub struct AllVariants {
    network: Network,
    source: Source,
    lanes: Vec<Lane>,
}

impl AllVariants {
    /// Deploys a Choice and the oracles from the bundles in `folder`.
    pub fn deploy(folder: &str) -> Self {
        let mut network = Network::start();
        let mut instantiate = |name: &str, data: &[u8]| {
            let path = format!("{folder}/{}.contract", name.replace('-', "_"));
            let bundle = Bundle::parse(&fs::read_to_string(path).unwrap()).unwrap();
            network.chain.instantiate(network.alice, &bundle, data).unwrap().unwrap().0
        };
        let provider = account_of(&keypair(PROVIDER).unwrap());
        let mut lanes = Vec::new();
        for (architecture, clock) in ORACLES {
            let setup = OracleSetup { clock, ..OracleSetup::new(architecture, provider) };
            let oracle = instantiate(&Bundle::oracle(architecture).name, &setup.constructor().data);
            lanes.extend(both_variants(architecture).map(|variant| Lane {
                oracle,
                variant,
                clock,
            }));
        }
        network.contract = instantiate("choice", &choice::new::default().data);
        Self { network, source: Source::start(), lanes }
    }

    /// The command line drives each race, and a provider without a keeper serves it.
    pub fn race_by_command_line(mut self) {
        let _provider = self.start_provider("");
        let baselines = self.lanes.iter().filter(|lane| !lane.is_exact());
        let to_trigger: Vec<_> =
            baselines.map(|lane| (*lane, self.start_by_command(*lane))).collect();
        let asleep: Vec<_> =
            self.lanes.iter().map(|lane| (*lane, self.start_by_command(*lane))).collect();
        self.await_answers();

        let rise = self.change_to(HIGH);
        for (lane, id) in to_trigger {
            let triggered_from = self.chain_time();
            self.command(&format!("trigger {id}"));
            let end = self.watch(id);
            assert_eq!(json!([end["winner"], end["exact"]]), json!(["spike", false]), "{lane:?}");
            let span = triggered_from..=end["decided_at"].as_u64().unwrap();
            assert!(span.contains(&end["occurred_at"].as_u64().unwrap()), "{lane:?}: {end}");
        }
        self.change_to(LOW);

        for (lane, id) in asleep {
            if !lane.is_exact() {
                // The message would win even if the condition held, so look without it first.
                self.command(&format!("trigger {id}"));
                self.await_answers();
                assert_eq!(self.command(&format!("status {id}"))["status"], "open", "{lane:?}");
            }
            // A subscription needs no trigger.
            if lane.variant.architecture != Architecture::PubSub {
                self.command(&format!("send {id} stop"));
            }
            let end = self.watch(id);
            let winner = if lane.is_exact() { "spike" } else { "stop" };
            let outcome = json!([end["winner"], end["exact"]]);
            assert_eq!(outcome, json!([winner, lane.is_exact()]), "{lane:?}");
            if lane.is_exact() {
                assert_eq!(end["occurred_at"], rise.on(lane), "{lane:?}");
            }
        }
    }

    /// Nobody triggers the choices but the provider's own keeper, which sees the spike as it comes.
    pub fn race_by_the_providers_keeper(mut self) {
        let _provider = self.start_provider(&self.network.keeper());
        let choices = self.start_choices();
        let rise = self.change_to(HIGH);
        self.assert_baselines_catch(&choices, rise);
        self.change_to(LOW);
        self.assert_exact_variants_find(&choices, rise);
    }

    /// Nobody triggers the choices but a keeper that serves no oracle, and starts after the spike.
    pub fn race_by_a_late_keeper(mut self) {
        let _provider = self.start_provider("");
        let choices = self.start_choices();
        let rise = self.change_to(HIGH);
        self.change_to(LOW);
        let over_at = self.chain_time();

        let config = format!("push = true{}\ninterval = 3", self.network.keeper());
        let mut keeper = Provider::configure(&self.network, KEEPER, &[], "", &config);
        keeper.start();
        self.assert_exact_variants_find(&choices, rise);
        let Network { chain, alice, contract, .. } = &mut self.network;
        for (lane, id) in choices.iter().filter(|(lane, _)| !lane.is_exact()) {
            until("the keeper has looked", || {
                let known = chain.read(*alice, *contract, choice::evidence(*id)).unwrap().unwrap();
                assert_eq!(known[0].occurred_at(), None, "{lane:?}");
                // A storage oracle's "no" is not stored.
                lane.variant.architecture == Architecture::Storage
                    || known[0].watermark() > Some(over_at)
            });
        }
        let second_rise = self.change_to(HIGH);
        self.assert_baselines_catch(&choices, second_rise);
    }

    fn assert_exact_variants_find(&mut self, choices: &[(Lane, ChoiceId)], rise: Change) {
        for (lane, id) in choices.iter().filter(|(lane, _)| lane.is_exact()) {
            let decision = self.network.await_decision(*id);
            let outcome = (decision.winner, decision.occurred_at, decision.exact);
            assert_eq!(outcome, (0, rise.on(*lane), true), "{lane:?}");
        }
    }

    /// A baseline dates the condition to when it looked.
    fn assert_baselines_catch(&mut self, choices: &[(Lane, ChoiceId)], rise: Change) {
        for (lane, id) in choices.iter().filter(|(lane, _)| !lane.is_exact()) {
            let decision = self.network.await_decision(*id);
            assert_eq!((decision.winner, decision.exact), (0, false), "{lane:?}");
            let span = rise.observed_at..=decision.decided_at;
            assert!(span.contains(&decision.occurred_at), "{lane:?}: {decision:?}");
        }
    }

    fn oracles(&self) -> Vec<Lane> {
        self.lanes.iter().copied().filter(|lane| !lane.variant.conditional).collect()
    }

    fn start_provider(&mut self, keeper: &str) -> Provider {
        let oracles: Vec<_> = self.oracles().iter().map(|lane| lane.oracle).collect();
        let config = self.source.config() + keeper;
        let provider =
            Provider::configure(&self.network, PROVIDER, &oracles, "", &config).started();
        self.await_on_chain(LOW);
        provider
    }

    fn start_choices(&mut self) -> Vec<(Lane, ChoiceId)> {
        let start = |lane: &Lane| {
            let kinds = [condition(lane.oracle, lane.variant), EventKind::Message { sender: None }];
            (*lane, self.network.start_choices(&kinds, 1).start)
        };
        let choices = self.lanes.iter().map(start).collect();
        self.await_answers();
        choices
    }

    fn start_by_command(&self, Lane { oracle, variant, .. }: Lane) -> ChoiceId {
        let text = format!(
            "events = [{{ name = 'spike', when = 'x >= 5' }}, {{ name = 'stop', message = true }}]
             variables.x = {{ oracle = '{variant}', address = '{}' }}",
            address(oracle)
        );
        fs::write(self.network.folder.path().join("race.toml"), text).unwrap();
        let rule = if variant.architecture.is_exact() { "" } else { " --continual" };
        let id = self.command(&format!("create race.toml{rule}"))["choice"].as_u64().unwrap();
        assert_eq!(self.command(&format!("activate {id}"))["status"], "open");
        id
    }

    fn command(&self, arguments: &str) -> Json {
        serde_json::from_str(&read(self.network.cli(arguments).arg("--json")).unwrap()).unwrap()
    }

    /// The last that `watch` prints.
    fn watch(&mut self, id: ChoiceId) -> Json {
        // `watch` has no time limit, and a broken test must end.
        self.network.await_decision(id);
        let lines = read(&mut self.network.cli(&format!("watch {id} --json"))).unwrap();
        serde_json::from_str(lines.lines().last().unwrap()).unwrap()
    }

    fn chain_time(&self) -> Timestamp {
        self.network.chain.with_node(async |node| node.best_block().await).unwrap().time
    }

    fn await_answers(&mut self) {
        for lane in self.oracles().iter().filter(|it| it.variant.architecture.is_asynchronous()) {
            self.network.await_answers(lane.oracle);
        }
    }

    /// Changes the source, and waits until every on-chain oracle has the new value.
    fn change_to(&mut self, value: Value) -> Change {
        // A burst of blocks can put the chain's clock ahead of the provider's.
        let newest_block_at = self.chain_time();
        until("the newest block is in the past", || wall_time() > newest_block_at);
        let began = wall_time();
        self.source.show(Reply::Value(value));
        let polled = began..=wall_time();
        let change = self.await_on_chain(value);
        assert!(polled.contains(&change.observed_at), "{} in {polled:?}", change.observed_at);
        assert!((began..=self.chain_time()).contains(&change.published_at));
        change
    }

    /// The two on-chain histories tell when the value changed.
    fn await_on_chain(&mut self, value: Value) -> Change {
        let mut change = Change { observed_at: 0, published_at: 0 };
        for lane in self.oracles().iter().filter(|it| !it.variant.architecture.is_asynchronous()) {
            let Network { chain, alice, .. } = &mut self.network;
            let mut latest = None;
            until("the value is on the chain", || {
                let head = chain.read(*alice, lane.oracle, oracle::head()).unwrap().unwrap();
                latest = head.map(|head| head.latest).filter(|sample| sample.value == value);
                latest.is_some()
            });
            let Sample { at, .. } = latest.unwrap();
            match (lane.variant.architecture, lane.clock) {
                (Architecture::OnchainHistory, Clock::Chain) => change.published_at = at,
                (Architecture::OnchainHistory, Clock::Source) => change.observed_at = at,
                _ => {}
            }
        }
        change
    }
}
