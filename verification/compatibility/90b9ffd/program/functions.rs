//! The public functions and constants, so that a changed signature fails to compile.

use deferred_choice_client::{
    self as client, Bundle, Embedded, Execution, Explanation, Keypair, Live, Node, OracleSetup,
    Receipt, Request, Result, Weight, node,
};
use deferred_choice_interfaces::{
    self as rules, AccountId, Call, Condition, Evidence, Finding, Interval, Report, ReportError,
    Rule, Standing, Window,
    choice::{self, ChoiceState, EventState, Status, events::Decided},
    oracle::{self, Architecture, Variant},
};
use std::time::Duration;

macro_rules! items {
    ($($item:path: $type:ty;)*) => { $(const _: $type = $item;)* };
}

items! {
    Call::<u8>::new: fn(u32, u8) -> Call<u8>;
    Call::<u8>::decode: fn(&[u8]) -> Option<u8>;
    Condition::and: fn(&Condition, &Condition) -> Condition;
    Condition::at_least: fn(i128) -> Condition;
    Condition::at_most: fn(i128) -> Condition;
    Condition::between: fn(i128, i128) -> Condition;
    Condition::complement: fn(&Condition) -> Condition;
    Condition::holds: fn(&Condition, i128) -> bool;
    Condition::may_hold: fn(&Condition, rules::Extent) -> bool;
    Condition::or: fn(&Condition, &Condition) -> Condition;
    Condition::validate: fn(&Condition) -> Result<(), rules::ConditionError>;
    Evidence::after: fn(Evidence, &Report, &Condition, Window) -> Result<Evidence, ReportError>;
    Evidence::at_activation: fn(rules::Timestamp) -> Evidence;
    Evidence::occurred_at: fn(Evidence) -> Option<u64>;
    Evidence::of_timer: fn(u64, Window) -> Evidence;
    Evidence::watermark: fn(Evidence) -> Option<u64>;
    Interval::hull: fn(Interval, Interval) -> Interval;
    Interval::point: fn(rules::Value) -> Interval;
    Report::continues: fn(&Report, u64) -> Result<(), ReportError>;
    Report::present: fn(u64, Finding) -> Report;
    Report::validate: fn(&Report, u64) -> Result<(), ReportError>;
    Rule::judge: for<'a> fn(Rule, &'a [Evidence], &'a [rules::Preference]) -> Option<Standing<'a>>;
    Standing::is_won: fn(&Standing<'static>) -> bool;
    Standing::needs: fn(&Standing<'static>, rules::EventIndex) -> Option<u64>;
    rules::MAX_INTERVALS: usize;
    rules::MAX_SAMPLES: usize;

    ChoiceState::gives_up_at: fn(&ChoiceState) -> Option<u64>;
    ChoiceState::has_more: fn(&ChoiceState) -> bool;
    ChoiceState::has_open_queries: fn(&ChoiceState) -> bool;
    ChoiceState::is_exact: fn(&ChoiceState) -> bool;
    ChoiceState::standing: fn(&ChoiceState, u64, fn(Standing) -> u8) -> Option<u8>;
    ChoiceState::window: fn(&ChoiceState, u64) -> Window;
    EventState::due_at: fn(&EventState, u64) -> Option<u64>;
    EventState::evidence_in: fn(&EventState, Window) -> Evidence;
    EventState::watch: fn(&EventState) -> Option<&choice::Watch>;
    Status::decision: fn(Status) -> Option<choice::Decision>;
    Status::is_finished: fn(Status) -> bool;
    choice::CALL_PROOF_SIZE: u64;
    choice::CALL_REF_TIME: u64;
    choice::DEFAULT_CALL_DEPOSIT: rules::Balance;
    choice::MAX_EVENTS: usize;
    choice::MAX_NAME_BYTES: usize;
    choice::SELECTORS: &[(&str, u32)];

    Architecture::ALL: [Architecture; 5];
    Architecture::is_asynchronous: fn(Architecture) -> bool;
    Architecture::is_exact: fn(Architecture) -> bool;
    Architecture::name: fn(Architecture) -> &'static str;
    Architecture::rule: fn(Architecture) -> Rule;
    Variant::DEFAULT: Variant;
    Variant::admits: fn(Variant, &Finding) -> bool;
    Variant::conditional: fn(Architecture) -> Variant;
    Variant::named: fn(&str) -> Option<Variant>;
    Variant::regular: fn(Architecture) -> Variant;
    oracle::Clock::name: fn(oracle::Clock) -> &'static str;
    oracle::CALLBACK_PROOF_SIZE: u64;
    oracle::CALLBACK_REF_TIME: u64;
    oracle::MAX_BATCH_QUERIES: usize;
    oracle::MAX_BATCH_SAMPLES: usize;
    oracle::MAX_DECIMALS: u8;
    oracle::MAX_PROVIDERS: usize;
    oracle::SELECTORS: &[(&str, u32)];

    Bundle::async_oracle: fn() -> &'static Bundle;
    Bundle::choice: fn() -> &'static Bundle;
    Bundle::floor: fn() -> &'static Bundle;
    Bundle::history_oracle: fn() -> &'static Bundle;
    Bundle::oracle: fn(Architecture) -> &'static Bundle;
    Bundle::parse: fn(&str) -> Result<Bundle>;
    Bundle::plain_history: fn() -> &'static Bundle;
    Bundle::storage_oracle: fn() -> &'static Bundle;
    Embedded::ENDOWMENT: u128;
    Embedded::balance: fn(&mut Embedded, AccountId) -> u128;
    Embedded::set_balance: fn(&mut Embedded, AccountId, u128);
    Execution::decode: fn(Execution) -> Result<Receipt<u8>>;
    Execution::succeeded: fn(&Execution) -> bool;
    Explanation::new: fn(choice::ChoiceId, &ChoiceState, &[String], u64) -> Explanation;
    Explanation::read: fn(&mut Live, AccountId, AccountId, u64, u64) -> Result<Explanation>;
    Live::add_key: fn(&mut Live, Keypair) -> AccountId;
    Live::balance: fn(&Live, AccountId) -> Result<u128>;
    Live::connect: fn(&str) -> Result<Live>;
    Live::transfer: fn(&mut Live, AccountId, AccountId, u128) -> Result<()>;
    Node::genesis: fn(&Node) -> node::Hash;
    Node::sign: fn(&Node, &Keypair, &node::Action, u64, node::Block) -> Result<node::Signed>;
    OracleSetup::constructor: fn(&OracleSetup) -> Call<oracle::Result<()>>;
    OracleSetup::new: fn(Architecture, AccountId) -> OracleSetup;
    Receipt::emitted: fn(&Receipt<u8>) -> Vec<Decided>;
    Request::new: fn(AccountId, AccountId, Call<u8>) -> Request;
    Request::raw: fn(AccountId, AccountId, Vec<u8>) -> Request;
    client::EXISTENTIAL_DEPOSIT: u128;
    client::Event::decode: fn(&client::Event) -> Option<Decided>;
    client::Event::new: fn(AccountId, Option<&[u8; 32]>, Vec<u8>) -> client::Event;
    client::Failure::named: fn(&str) -> client::Failure;
    client::account_of: fn(&Keypair) -> client::interfaces::AccountId;
    client::address: fn(AccountId) -> String;
    client::keypair: fn(&str) -> Result<Keypair>;
    client::parse_address: fn(&str) -> Result<AccountId>;
    client::status_name: fn(Status) -> &'static str;
    client::wall_time: fn() -> u64;
    node::Action::call: fn(&'static Request) -> node::Action<'static>;
    node::DEFAULT_URL: &str;
}

// The types of iterators and futures have no names, so these are called.
const _: fn() -> Vec<Variant> = || Variant::all().collect();
const _: fn(&Report) -> Vec<rules::Sample> = |report| report.samples_from(0u64).collect();
const _: fn(&Standing) -> Vec<(u8, u64)> = |standing| standing.blockers().collect();
const _: fn(&node::BlockEvents) -> Vec<&client::Event> = |block| block.events().collect();
const _: fn(&Live, &Request, &node::Signed) -> Result<()> = |live, request, signed| {
    live.with_node(async |node: &Node| {
        let (account, hash) = (request.origin, signed.hash);
        let _: Node = Node::connect(node::DEFAULT_URL, Duration::ZERO).await?;
        let _: bool = node.is_development().await?;
        let _: node::Account = node.account(account, Some(hash)).await?;
        let _: Weight = node.dry_run(request, Some(hash)).await?.gas_required;
        let _: oracle::Description = node.read(account, account, oracle::describe(), None).await?;
        let mut finality: node::Finality = node.follow_finality().await?;
        let _: u64 = finality.next().await?;
        let _: [node::Block; 2] = [node.best_block().await?, node.finalized_block().await?];
        let _: node::Block = node.block(node.block_hash(0u64).await?).await?;
        let _: Vec<node::Hash> = node.extrinsics(hash).await?;
        let _: node::BlockEvents = node.events(hash).await?;
        let _: u64 = node.next_nonce(account).await?;
        let _: (node::Block, node::Outcome) = node.include(signed).await?;
        node.submit(signed).await
    })
};
