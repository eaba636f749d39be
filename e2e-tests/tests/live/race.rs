//! A race on timed blocks that needs an answer and a trigger, and the account of what was paid.

use deferred_choice_client::Chain;
use deferred_choice_interfaces::{
    AccountId, Timestamp,
    choice::{self, ChoiceId, EventKind, events::Triggered},
    oracle::{Architecture, Variant, events::Answered},
};
use e2e_tests::{Network, Provider, Source, condition, until};
use std::ops::{Range, RangeInclusive};
use xtask::controlled::Runtime;

pub const KEYS: [&str; 2] = ["//Bob", "//Charlie"];

const CHOICES: u64 = 3;

pub struct Race {
    pub network: Network,
    pub source: Source,
    pub oracle: AccountId,
    /// The keeper's contract. It has only timers, so that no keeper asks the oracle.
    timers: AccountId,
    keeper: String,
    next_timer: ChoiceId,
    pub choices: Range<ChoiceId>,
    spike: RangeInclusive<Timestamp>,
    /// The height and the providers' nonces when the race began.
    began: (u64, [u32; 2]),
}

impl Race {
    pub fn new(providers: usize) -> Self {
        let mut network = Network::start_with(Runtime::Bittensor);
        let oracle = network.oracle_for(Architecture::OffchainHistory, &KEYS[..providers]);
        let (keeper, timers) = (network.keeper(), network.switch_contract());
        let (source, spike) = (Source::start(), 0..=0);
        let (next_timer, choices, began) = Default::default();
        Self { network, source, oracle, timers, keeper, next_timer, choices, spike, began }
    }

    pub fn provider(&self, key: &str, top: &str) -> Provider {
        self.provider_with(key, top, &self.source.config())
    }

    pub fn provider_with(&self, key: &str, top: &str, source: &str) -> Provider {
        let tables = format!("{source}{}", self.keeper);
        Provider::configure(&self.network, key, &[self.oracle], top, &tables)
    }

    /// Starts the choices, and lets their condition come and go unseen by the chain.
    pub fn begin(&mut self) {
        let watch = condition(self.oracle, Variant::conditional(Architecture::OffchainHistory));
        let kinds = [watch, EventKind::Message { sender: None }];
        self.choices = self.network.start_choices(&kinds, CHOICES);
        self.network.await_answers(self.oracle);
        self.network.await_finality();
        self.spike = self.source.spike();
        let timer = crate::keeper::race(None, EventKind::TimerAfter(1));
        let Network { chain, alice, .. } = &mut self.network;
        self.next_timer = chain.create_choice(*alice, self.timers, &timer, 0).unwrap();
        self.began = (self.network.height(), self.nonces());
    }

    fn nonces(&self) -> [u32; 2] {
        KEYS.map(|key| self.network.nonce(key))
    }

    /// How many transactions each provider has paid for in this race.
    pub fn paid(&self) -> [u32; 2] {
        [0, 1].map(|index| self.nonces()[index] - self.began.1[index])
    }

    /// In one block, sends each choice its message and starts a timer that is due at once.
    pub fn give_work(&mut self) {
        let messages = self.choices.clone().map(|id| (self.network.contract, choice::send(id, 1)));
        let timer = (self.timers, choice::activate(self.next_timer, None));
        self.network.batch_to(messages.chain([timer]).collect::<Vec<_>>().into_iter());
    }

    /// Waits until the pool has the provider's answer and its keeper's trigger.
    pub fn await_pooled(&self) {
        until("both transactions are in the pool", || self.network.control().pooled().len() == 2);
    }

    /// The condition wins, and all that the providers paid for is one answer and one trigger each.
    pub fn verify(&mut self) {
        for id in self.choices.clone() {
            let decision = self.network.await_decision(id);
            let is_right = decision.winner == 0 && self.spike.contains(&decision.occurred_at);
            assert!(is_right && decision.exact, "{decision:?} is not in {:?}", self.spike);
        }
        let Network { chain, alice, .. } = &mut self.network;
        until("the timer is decided", || {
            let status = chain.read(*alice, self.timers, choice::status(self.next_timer));
            status.unwrap().unwrap().is_finished()
        });
        // Time for a needless copy to land.
        self.network.await_blocks(12);
        let outcomes = self.network.outcomes_after(self.began.0);
        assert!(outcomes.iter().all(|outcome| outcome.failure.is_none()), "{outcomes:?}");
        let (mut useful, mut served, mut triggers) = (0, 0, 0);
        for events in outcomes.iter().map(|outcome| &outcome.events) {
            let answers = events.iter().filter_map(|event| event.decode::<Answered>());
            let queries: usize = answers.map(|answer| answer.served.len()).sum();
            let timers = events.iter().filter(|event| event.contract == self.timers);
            let triggered = timers.filter_map(|event| event.decode::<Triggered>()).count();
            useful += u32::from(queries + triggered > 0);
            (served, triggers) = (served + queries, triggers + triggered);
        }
        assert_eq!((served as u64, triggers), (CHOICES, 1));
        assert_eq!(self.paid().iter().sum::<u32>(), useful);
    }
}
