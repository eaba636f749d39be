//! Tests that shared a chain would disturb each other. A [`Network`] gives one test its own node
//! with a Choice contract on it, and the calls that tests often make.

use crate::{Author, Control, binary, until};
use deferred_choice_client::{
    Chain, Event, Live, OracleSetup, Request, Weight, account_of, address, keypair,
    node::{Action, Outcome},
};
use deferred_choice_interfaces::{
    AccountId, Call, Condition, Rule,
    choice::{self, ChoiceId, Decision, Definition, EventDefinition, EventKind, Watch},
    oracle::{Architecture, Variant},
};
use std::{ops::Range, process::Command, sync::MutexGuard};
use subxt::{OnlineClient, SubstrateConfig, config::DefaultExtrinsicParamsBuilder, dynamic::Value};
use tempfile::TempDir;
use xtask::{
    controlled::Runtime,
    node::{LocalNode, free_port},
    shell::Process,
};

const CALL_GAS: Weight = Weight::from_parts(10_000_000_000, 2_000_000);
const CALLS_PER_BATCH: usize = 50;

pub struct Network {
    /// Only on a controlled node.
    pub author: Option<Author>,
    pub chain: Live,
    pub node: LocalNode,
    pub folder: TempDir,
    pub alice: AccountId,
    pub contract: AccountId,
    next_choice: ChoiceId,
}

/// `x >= 5` on `oracle`.
pub fn condition(oracle: AccountId, variant: Variant) -> EventKind {
    EventKind::Condition(Watch { oracle, variant, condition: Condition::at_least(5) })
}

fn connect(node: &LocalNode) -> (Live, AccountId) {
    let mut chain = Live::connect(&node.url()).unwrap();
    let alice = chain.add_key(keypair("//Alice").unwrap());
    (chain, alice)
}

impl Network {
    pub fn start() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let node = LocalNode::start(folder.path(), free_port().unwrap()).unwrap();
        Self::on(node, folder, None)
    }

    /// The same with a token, as `cargo xtask dev` has it.
    pub fn start_with_token() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let node = LocalNode::start_with_token(folder.path(), free_port().unwrap()).unwrap();
        Self::on(node, folder, None)
    }

    /// A chain with timed blocks, whose finality is three blocks behind.
    pub fn start_with(runtime: Runtime) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let node =
            LocalNode::start_controlled(folder.path(), free_port().unwrap(), runtime).unwrap();
        let author = Author::start(&node);
        Self::on(node, folder, Some(author))
    }

    fn on(node: LocalNode, folder: TempDir, author: Option<Author>) -> Self {
        let (mut chain, alice) = connect(&node);
        let contract = chain.deploy_choice(alice).unwrap();
        Self { author, chain, node, folder, alice, contract, next_choice: 0 }
    }

    /// Stops a controlled node's blocks while the result is held.
    pub fn control(&self) -> MutexGuard<'_, Control> {
        self.author.as_ref().expect("only a controlled node has an author").control()
    }

    /// Deploys another Choice contract, which later calls go to. Returns the last one.
    pub fn switch_contract(&mut self) -> AccountId {
        self.next_choice = 0;
        std::mem::replace(&mut self.contract, self.chain.deploy_choice(self.alice).unwrap())
    }

    /// The table of a keeper that serves Alice's choices in the present contract.
    pub fn keeper(&self) -> String {
        let [contract, creator] = [self.contract, self.alice].map(address);
        format!("\n[keeper]\ncontracts = ['{contract}']\ncreators = ['{creator}']")
    }

    pub fn restart_node(&mut self) {
        self.node.restart().unwrap();
        self.chain = connect(&self.node).0;
    }

    /// An oracle that `//Bob`, `//Charlie` and `//Poor` may serve.
    pub fn setup(&self, architecture: Architecture) -> OracleSetup {
        self.setup_for(architecture, &["//Bob", "//Charlie", "//Poor"])
    }

    /// An oracle that only `keys` may serve. A sole provider reports across its own restarts.
    pub fn setup_for(&self, architecture: Architecture, keys: &[&str]) -> OracleSetup {
        let providers = keys.iter().map(|uri| account_of(&keypair(uri).unwrap())).collect();
        OracleSetup { providers, ..OracleSetup::new(architecture, self.alice) }
    }

    pub fn oracle_for(&mut self, architecture: Architecture, keys: &[&str]) -> AccountId {
        self.chain.deploy_oracle(self.alice, &self.setup_for(architecture, keys)).unwrap()
    }

    pub fn oracle(&mut self, architecture: Architecture) -> AccountId {
        self.chain.deploy_oracle(self.alice, &self.setup(architecture)).unwrap()
    }

    /// `deferred-choice`, pointed at this node and contract, and signing as Alice.
    pub fn cli(&self, arguments: &str) -> Command {
        let mut command = binary("deferred-choice");
        command.args(arguments.split(' ')).current_dir(self.folder.path());
        command.env("DEFERRED_CHOICE_URL", self.node.url()).env("DEFERRED_CHOICE_SURI", "//Alice");
        command.env("DEFERRED_CHOICE_CONTRACT", address(self.contract));
        command
    }

    /// Has the stock node make a block every second, as `cargo xtask dev` does, while the result is held.
    pub fn ticking(&self) -> Process {
        Process::spawn(&mut self.cli("tick --suri //Ferdie")).unwrap()
    }

    /// Sends Alice's calls to the Choice contract, many in each transaction.
    pub fn batch<T>(&mut self, calls: impl Iterator<Item = Call<T>>) {
        let contract = self.contract;
        self.batch_to(calls.map(|call| (contract, call)));
    }

    pub fn batch_to<T>(&self, calls: impl Iterator<Item = (AccountId, Call<T>)>) {
        let requests: Vec<_> = calls.map(|(to, call)| Request::new(self.alice, to, call)).collect();
        self.batch_requests(&requests);
    }

    /// Sends Alice's requests, many in each transaction.
    pub fn batch_requests(&self, requests: &[Request]) {
        let room = self.chain.with_node(async |node| node.rules().max_gas());
        let fits = room.checked_div_per_component(&CALL_GAS).unwrap() as usize;
        for requests in requests.chunks(CALLS_PER_BATCH.min(fits)) {
            let actions: Vec<_> = requests
                .iter()
                .map(|request| Action::Call { request, gas_limit: CALL_GAS })
                .collect();
            self.burst("//Alice", &[Action::Batch(&actions)]);
        }
    }

    /// Sends one transaction after another, each once the last is in a block.
    pub fn burst(&self, signer: &str, actions: &[Action]) {
        let key = keypair(signer).unwrap();
        self.chain.with_node(async |node| {
            let anchor = node.finalized_block().await.unwrap();
            for action in actions {
                let nonce = node.next_nonce(account_of(&key)).await.unwrap();
                let (_, outcome) =
                    node.include(&node.sign(&key, action, nonce, anchor).unwrap()).await.unwrap();
                assert_eq!(outcome.failure, None);
            }
        });
    }

    /// Creates and activates `count` choices.
    pub fn start_choices(&mut self, kinds: &[EventKind], count: u64) -> Range<ChoiceId> {
        let events = kinds
            .iter()
            .map(|kind| EventDefinition { name: String::new(), kind: kind.clone() })
            .collect();
        let definition =
            Definition { events, rule: Rule::TransactionDriven, listener: None, timeout: None };
        let ids = self.next_choice..self.next_choice + count;
        self.next_choice = ids.end;
        self.batch(ids.clone().map(|_| choice::create(&definition)));
        self.batch(ids.clone().map(|id| choice::activate(id, None)));
        ids
    }

    pub fn decision(&mut self, id: ChoiceId) -> Option<Decision> {
        self.chain.read(self.alice, self.contract, choice::status(id)).unwrap().unwrap().decision()
    }

    pub fn await_decision(&mut self, id: ChoiceId) -> Decision {
        until("the choice is decided", || self.decision(id).is_some());
        self.decision(id).unwrap()
    }

    /// Waits until no query of `oracle` is owed a report.
    pub fn await_answers(&mut self, oracle: AccountId) {
        until("all queries are answered", || {
            self.chain
                .open_queries(self.alice, oracle)
                .unwrap()
                .iter()
                .all(|query| query.from > query.through)
        });
    }

    pub fn height(&self) -> u64 {
        self.chain.with_node(async |node| node.best_block().await).unwrap().number
    }

    pub fn await_blocks(&self, count: u64) {
        let end = self.height() + count;
        until("the blocks are made", || self.height() >= end);
    }

    /// Waits until all that is in a block now is final.
    pub fn await_finality(&self) {
        let (height, chain) = (self.height(), &self.chain);
        let finalized = || chain.with_node(async |node| node.finalized_block().await).unwrap();
        until("the best block is final", || finalized().number >= height);
    }

    /// How many transactions `key` has paid for.
    pub fn nonce(&self, key: &str) -> u32 {
        let account = account_of(&keypair(key).unwrap());
        self.chain.with_node(async |node| node.account(account, None).await).unwrap().nonce
    }

    /// How each extrinsic ended in the blocks after `height`.
    pub fn outcomes_after(&self, height: u64) -> Vec<Outcome> {
        let read = |number| {
            self.chain.with_node(async |node| node.events(node.block_hash(number).await?).await)
        };
        (height + 1..=self.height()).flat_map(|number| read(number).unwrap().outcomes).collect()
    }

    /// As the chain's root, sends a call to `System`. It does not wait for a block.
    pub fn sudo(&self, name: &str, argument: Value) {
        let call = Value::unnamed_variant("System", [Value::unnamed_variant(name, [argument])]);
        let weight = Value::unnamed_composite([Value::u128(1), Value::u128(1)]);
        let sudo = subxt::dynamic::tx("Sudo", "sudo_unchecked_weight", vec![call, weight]);
        self.chain.with_node(async |node| {
            let client = OnlineClient::<SubstrateConfig>::from_insecure_url(self.node.url()).await;
            let mut transactions = client.unwrap().tx().await.unwrap();
            let nonce = node.next_nonce(self.alice).await.unwrap();
            let parameters = DefaultExtrinsicParamsBuilder::new().nonce(nonce).build();
            let root = keypair("//Alice").unwrap();
            transactions.sign_and_submit(&sudo, &root, parameters).await.unwrap();
        });
    }

    /// Replaces Bittensor's runtime in the next block.
    pub fn begin_upgrade(&self) {
        let code = std::fs::read(Runtime::BittensorUpgraded.file().unwrap()).unwrap();
        self.sudo("set_code", Value::from_bytes(code));
    }

    pub fn await_upgrade(&self) {
        let observer = Live::connect(&self.node.url()).unwrap();
        until("the new runtime is in force", || {
            observer.with_node(async |node| {
                node.follow_upgrade().await.unwrap();
                node.rules().spec_version == 101
            })
        });
    }

    /// The events of one block. `None` if the node has pruned them.
    pub fn events_of(&self, number: u64) -> Option<Vec<Event>> {
        let events =
            self.chain.with_node(async |node| node.events(node.block_hash(number).await?).await);
        events.ok().map(|block| block.events().cloned().collect())
    }

    /// The events of all blocks after `height`.
    pub fn events_after(&self, height: u64) -> Vec<Event> {
        (height + 1..=self.height()).flat_map(|number| self.events_of(number).unwrap()).collect()
    }
}
