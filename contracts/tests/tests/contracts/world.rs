//! A chain with a Choice contract and some accounts, and short ways to use them.

pub use crate::apps::Embedded;
use crate::sandbox::Drink;
use deferred_choice_client::{Bundle, Chain, Event, OracleSetup, Receipt};
use deferred_choice_interfaces::{
    AccountId, Balance, Call, Condition, Evidence, Finding, NamedEvent, Report, Rule, Sample,
    Timestamp, Value,
    choice::{self, *},
    custody::{self, Custody},
    oracle::{self, Answer, Architecture, Clock, Query, Question, Terms, Variant},
    race::{self as races, Cause, Options, Plan, PlannedEvent},
};
use scale::{Decode, Encode};

/// When each test begins.
pub const T0: Timestamp = 1000;

pub const MESSAGE: EventKind = EventKind::Message { sender: None };

pub struct World<C> {
    pub chain: C,
    /// Creates the choices and owns the oracles.
    pub alice: AccountId,
    pub provider: AccountId,
    pub stranger: AccountId,
    pub contract: AccountId,
    /// The last transaction's.
    pub events: Vec<Event>,
}

pub fn drink() -> World<Drink> {
    World::new(Drink::default())
}

pub fn embedded() -> World<Embedded> {
    World::new(Embedded::default())
}

pub fn bundle_text(name: &str) -> String {
    std::fs::read_to_string(format!("../bundles/{name}.contract")).unwrap()
}

/// The least that a public chain allows.
pub const MAX_CODE_BYTES: usize = 123 * 1024;

/// The hostile fixture with its code padded to this size.
pub fn padded_hostile(bytes: usize) -> Bundle {
    let mut bundle = Bundle::parse(&bundle_text("hostile")).unwrap();
    // A custom section: its id, its length in three bytes, and a nameless filling.
    let length = bytes - bundle.code.len() - 4;
    let size = [length as u8 | 0x80, (length >> 7) as u8 | 0x80, (length >> 14) as u8];
    bundle.code.extend([0].into_iter().chain(size).chain(vec![0; length]));
    bundle
}

/// `x >= 5` on `oracle`.
pub fn watch(oracle: AccountId, variant: Variant) -> EventKind {
    EventKind::Condition(Watch { oracle, variant, condition: Condition::at_least(5) })
}

pub fn race(kinds: impl IntoIterator<Item = EventKind>) -> Definition {
    let events = kinds
        .into_iter()
        .enumerate()
        .map(|(index, kind)| EventDefinition { name: format!("e{index}"), kind });
    Definition {
        events: events.collect(),
        rule: Rule::TransactionDriven,
        listener: None,
        timeout: None,
    }
}

/// `x >= 5` on `oracle`, with options.
pub fn refined(oracle: AccountId, variant: Variant, options: Options) -> Cause {
    Cause::Condition {
        watch: Watch { oracle, variant, condition: Condition::at_least(5) },
        options,
    }
}

pub fn plan(causes: impl IntoIterator<Item = Cause>) -> Plan {
    let event = |(index, cause)| PlannedEvent { name: format!("e{index}"), cause };
    Plan::new(causes.into_iter().enumerate().map(event).collect())
}

pub fn samples(through: Timestamp, pairs: &[(Timestamp, Value)]) -> Report {
    let samples = pairs.iter().map(|&(at, value)| Sample { at, value }).collect();
    Report { from: pairs[0].0, through, finding: Finding::Samples(samples), more: false }
}

pub fn first_match(from: Timestamp, through: Timestamp, at: Option<Timestamp>) -> Report {
    Report { from, through, finding: Finding::FirstMatch(at), more: false }
}

/// A question on `x >= 5` about the instant `T0`.
pub fn question(architecture: Architecture) -> Question {
    Question {
        tag: 7,
        architecture,
        from: T0,
        through: T0,
        condition: Some(Condition::at_least(5)),
    }
}

/// The hostile fixture's modes.
#[derive(Clone, Debug, Encode)]
pub enum Mode {
    Behave,
    Trap,
    BurnRefTime,
    BurnProof,
    FillStorage,
    Return { revert: bool, output: Vec<u8> },
    Reenter { input: Vec<u8> },
    Sink { helper: AccountId, output: Option<Vec<u8>> },
    Call { callee: AccountId, input: Vec<u8> },
    Store { bytes: u32, output: Vec<u8> },
}

impl Mode {
    /// Returns `Ok(value)` from a message that returns a `Result`.
    pub fn reply(value: impl Encode) -> Self {
        Self::Return { revert: false, output: ok(value) }
    }
}

/// The output of a message that returns `Ok(value)`.
pub fn ok(value: impl Encode) -> Vec<u8> {
    (0u8, 0u8, value).encode()
}

pub mod hostile {
    use super::{AccountId, Mode};

    deferred_choice_interfaces::calls! {
        new = 0x9bae9d5e (mode: &Mode) -> ();
        set_mode = 0xfb468f90 (mode: &Mode) -> ();
        received = 0xff298215 () -> (u32, Vec<u8>);
        forward = 0x45753c2b (callee: AccountId, input: &[u8]) -> Option<Vec<u8>>;
    }
}

/// How the thief fixture takes its caller's money.
#[derive(Clone, Copy, Debug, Encode)]
pub enum Method {
    Transfer,
    Approve,
}

#[derive(Clone, Copy, Debug, PartialEq, Encode)]
pub enum Greed {
    SparesDeposit,
    TakesDeposit,
}

pub mod thief {
    use super::{AccountId, Balance, Greed, Method, Question, oracle::Ticket};

    deferred_choice_interfaces::calls! {
        new = 0x9bae9d5e (method: Method, greed: Greed, price: Balance) -> ();
        calls = 0x7febd7e6 () -> u32;
        collect = 0xfddedee7 (victim: AccountId) -> ();
        consume = 0x1f6a6a9a (oracle: AccountId, question: &Question) -> Option<Ticket>;
    }
}

impl<C: Chain> World<C> {
    fn new(mut chain: C) -> Self {
        chain.advance_to(T0).unwrap();
        let [alice, provider, stranger] =
            ["alice", "provider", "stranger"].map(|name| chain.account(name).unwrap());
        let contract = chain.deploy_choice(alice).unwrap();
        Self { chain, alice, provider, stranger, contract, events: Vec::new() }
    }

    pub fn at(&mut self, time: Timestamp) -> &mut Self {
        self.chain.advance_to(time).unwrap();
        self
    }

    pub fn pay<T: Decode>(
        &mut self,
        origin: AccountId,
        contract: AccountId,
        call: Call<T>,
        value: Balance,
    ) -> T {
        let Receipt { output, events, .. } = self.chain.pay(origin, contract, call, value).unwrap();
        self.events = events;
        output
    }

    pub fn send<T: Decode>(&mut self, origin: AccountId, contract: AccountId, call: Call<T>) -> T {
        self.pay(origin, contract, call, 0)
    }

    pub fn by_alice<T: Decode>(&mut self, contract: AccountId, call: Call<T>) -> T {
        self.send(self.alice, contract, call)
    }

    pub fn by_provider<T: Decode>(&mut self, contract: AccountId, call: Call<T>) -> T {
        self.send(self.provider, contract, call)
    }

    pub fn by_stranger<T: Decode>(&mut self, contract: AccountId, call: Call<T>) -> T {
        self.send(self.stranger, contract, call)
    }

    /// Alice's call to the Choice contract.
    pub fn step<T: Decode>(&mut self, call: Call<T>) -> T {
        self.by_alice(self.contract, call)
    }

    /// A stranger's call to the Choice contract.
    pub fn intrude<T: Decode>(&mut self, call: Call<T>) -> T {
        self.by_stranger(self.contract, call)
    }

    pub fn read<T: Decode>(&mut self, contract: AccountId, call: Call<T>) -> T {
        self.chain.read(self.stranger, contract, call).unwrap()
    }

    pub fn emitted<E: NamedEvent>(&self) -> Vec<E> {
        self.events.iter().filter_map(Event::decode).collect()
    }

    pub fn oracle_with(&mut self, setup: &OracleSetup) -> AccountId {
        self.chain.deploy_oracle(self.alice, setup).unwrap()
    }

    pub fn oracle(&mut self, architecture: Architecture) -> AccountId {
        self.oracle_with(&OracleSetup::new(architecture, self.provider))
    }

    pub fn source_history(&mut self, retention_ms: Option<u64>) -> AccountId {
        let setup = OracleSetup::new(Architecture::OnchainHistory, self.provider);
        self.oracle_with(&OracleSetup { clock: Clock::Source, retention_ms, ..setup })
    }

    pub fn priced(&mut self, architecture: Architecture, price: Balance) -> AccountId {
        let oracle = self.oracle(architecture);
        self.by_alice(
            oracle,
            oracle::set_terms(Terms { price, expiry_ms: 100, ..Terms::default() }),
        )
        .unwrap();
        oracle
    }

    /// The vault that holds the money of `contract`.
    pub fn vault(&mut self, contract: AccountId) -> AccountId {
        match self.read(contract, custody::custody()) {
            Custody::InVault { vault } => vault,
            other => panic!("it has no vault: {other:?}"),
        }
    }

    pub fn fixture(&mut self, name: &str, constructor: Call<()>) -> AccountId {
        let bundle = Bundle::parse(&bundle_text(name)).unwrap();
        self.chain.instantiate(self.alice, &bundle, &constructor.data).unwrap().unwrap().0
    }

    pub fn hostile(&mut self, mode: &Mode) -> AccountId {
        self.fixture("hostile", hostile::new(mode))
    }

    /// A contract that fails every transaction that calls it, and seems to return `output`.
    pub fn sinker(&mut self, output: Option<Vec<u8>>) -> AccountId {
        let helper = self.hostile(&Mode::Behave);
        self.hostile(&Mode::Sink { helper, output })
    }

    pub fn trouble(&mut self, id: ChoiceId, event: usize) -> Option<Trouble> {
        self.state(id).events[event].link.trouble
    }

    /// Has the hostile fixture `proxy` make a call in its own name.
    pub fn through<T: Decode>(
        &mut self,
        proxy: AccountId,
        callee: AccountId,
        call: Call<T>,
        value: Balance,
    ) -> T {
        let output =
            self.pay(self.alice, proxy, hostile::forward(callee, &call.data), value).unwrap();
        T::decode(&mut &output[..]).unwrap()
    }

    pub fn create(&mut self, definition: &Definition, budget: Balance) -> ChoiceId {
        self.pay(self.alice, self.contract, choice::create(definition), budget).unwrap()
    }

    /// Creates and activates a choice.
    pub fn start(&mut self, definition: &Definition, budget: Balance) -> ChoiceId {
        let id = self.create(definition, budget);
        self.step(choice::activate(id, None)).unwrap();
        id
    }

    /// Creates a choice from a plan, and activates it.
    pub fn start_race(&mut self, plan: &Plan, budget: Balance) -> ChoiceId {
        let id = self.pay(self.alice, self.contract, races::create_race(plan), budget).unwrap();
        self.step(choice::activate(id, None)).unwrap();
        id
    }

    /// Triggers until no work is left.
    pub fn settle(&mut self, id: ChoiceId) -> Status {
        let rests = (0..40)
            .map(|_| self.step(choice::trigger(id, None)))
            .find(|progress| !progress.is_ok_and(|it| it.more));
        assert!(rests.is_some(), "the choice always has more to do");
        self.status(id)
    }

    pub fn trigger(&mut self, id: ChoiceId) -> Status {
        self.step(choice::trigger(id, None)).unwrap().status
    }

    pub fn state(&mut self, id: ChoiceId) -> ChoiceState {
        self.read(self.contract, choice::state(id)).unwrap()
    }

    pub fn status(&mut self, id: ChoiceId) -> Status {
        self.read(self.contract, choice::status(id)).unwrap()
    }

    /// The winner and when it occurred.
    pub fn winner(&mut self, id: ChoiceId) -> Option<(u8, Timestamp)> {
        self.status(id).decision().map(|decision| (decision.winner, decision.occurred_at))
    }

    pub fn evidence(&mut self, id: ChoiceId) -> Vec<Evidence> {
        self.read(self.contract, choice::evidence(id)).unwrap()
    }

    pub fn queries(&mut self, oracle: AccountId) -> Vec<Query> {
        self.chain.open_queries(self.stranger, oracle).unwrap()
    }

    /// Gives every open query of `oracle` the same report, and counts those that took it.
    pub fn answer_all(&mut self, oracle: AccountId, report: Report) -> u32 {
        let queries = self.queries(oracle).iter().map(|query| query.id).collect();
        self.by_provider(oracle, oracle::answer(&[Answer { report, queries }])).unwrap()
    }
}
