//! The released functions of the other crates, so that a changed signature fails to compile.
// It never changes, so it cannot follow later advice.
#![allow(deprecated, clippy::all)]

use anyhow::Result as Any;
use deferred_choice_client::{Cost, Event, Execution, Live, Request};
use deferred_choice_formats::{
    self as formats, InputError, Result as Input, bpmn,
    condition::{Comparison, Dialect, Expression, Test},
    number::Decimal,
    scenario::{self, Action, Cause, Race, Scenario, Variable},
    series::{CsvSource, Row},
    text, time,
    toml::{Document, Item, Table},
};
use deferred_choice_interfaces::{
    AccountId, Condition, Report, Rule, Sample,
    choice::Definition,
    oracle::{Description, Head, Variant},
};
use deferred_choice_runtime::{self as runtime, State, Weight};
use deferred_choice_simulator::{
    self as simulator,
    bench::{Progress, correctness, cost, plots},
    faults, picture, random, reference,
    run::{self, Run},
    summary::{self, RunSummary, Summary},
};
use oracle_provider::{
    config::{self, Config},
    daemon::{self, FeedError, Feeds},
    engine::{Ending, Engine, Gap, Rejection, Series, Settings, Snapshot, Submission, Update},
    store::{Cursor, SourceId, Store, StoreError},
};
use std::{
    cmp::Ordering,
    ops::RangeInclusive,
    path::{Path, PathBuf},
};

type Parsed<T> = Result<T, String>;
type Stored<T> = Result<T, StoreError>;
type Fed<T> = Result<T, FeedError>;
type Name = &'static str;
type Entry = Item<'static>;
type Section = Table<'static>;
type Called = runtime::ContractExecResult<u128, ()>;
type Made = runtime::ContractInstantiateResult<[u8; 32], u128, ()>;

macro_rules! functions {
    ($($function:path: $type:ty;)*) => { $(const _: $type = $function;)* };
}

functions! {
    Action::wakes: fn(&Action) -> bool;
    Comparison::accepts: fn(Comparison, Ordering) -> bool;
    CsvSource::from_toml: fn(&Item) -> Input<CsvSource>;
    CsvSource::new: fn(PathBuf, &str, &str) -> CsvSource;
    CsvSource::parse: fn(&CsvSource, &str) -> Input<Vec<Row>>;
    CsvSource::read: fn(&CsvSource) -> Input<Vec<Row>>;
    CsvSource::read_complete_lines: fn(&CsvSource) -> Input<Vec<Row>>;
    Decimal::decimals: fn(&Decimal) -> u8;
    Decimal::from_fixed: fn(i128, u8) -> Decimal;
    Decimal::parse: fn(&str) -> Parsed<Decimal>;
    Decimal::rounded: fn(&Decimal, u8) -> Decimal;
    Decimal::to_fixed: fn(&Decimal, u8) -> Parsed<i128>;
    Document::parse: fn(&'static Path, Name) -> Input<Document<'static>>;
    Document::root: fn(&'static Document<'static>, &[&str]) -> Input<Section>;
    Expression::compile: fn(&Expression, u8) -> Parsed<Condition>;
    Expression::parse: fn(&str, Dialect) -> Parsed<Expression>;
    InputError::new: fn(&Path, usize, Name) -> InputError;
    Item::array: fn(&Entry) -> Input<Vec<Entry>>;
    Item::boolean: fn(&Entry) -> Input<bool>;
    Item::check: fn(&Entry, Parsed<u8>) -> Input<u8>;
    Item::decimal: fn(&Entry) -> Input<Decimal>;
    Item::duration_ms: fn(&Entry) -> Input<u64>;
    Item::entries: fn(&Entry) -> Input<Vec<Entry>>;
    Item::error: fn(&Entry, Name) -> InputError;
    Item::is_table: fn(&Entry) -> bool;
    Item::is_todo: fn(&Entry) -> bool;
    Item::line: fn(&Entry) -> usize;
    Item::offset_ms: fn(&Entry) -> Input<i64>;
    Item::one_of: fn(&Entry, &str, Vec<(Name, u8)>) -> Input<u8>;
    Item::path: fn(&Entry) -> Input<PathBuf>;
    Item::string: fn(&Entry) -> Input<Name>;
    Item::table: fn(&Entry, &[&str]) -> Input<Section>;
    Item::time: fn(&Entry) -> Input<u64>;
    Item::whole: fn(&Entry, RangeInclusive<u8>) -> Input<u8>;
    Race::load: fn(&Path) -> Input<Race>;
    Scenario::activated_at: fn(&Scenario) -> Option<u64>;
    Scenario::load: fn(&Path) -> Input<Scenario>;
    Scenario::parse: fn(&Path, &str) -> Input<Scenario>;
    Scenario::span: fn(&Scenario) -> (u64, u64);
    Table::exactly_one: fn(&Section, &[Name]) -> Input<Entry>;
    Table::forbid: fn(&Section, Name, &str) -> Input<()>;
    Table::get: fn(&Section, Name) -> Option<Entry>;
    Table::optional: fn(&Section, Name, fn(&Entry) -> Input<u8>) -> Input<Option<u8>>;
    Table::require: fn(&Section, Name) -> Input<Entry>;
    Test::holds: fn(&Test, &Decimal) -> bool;
    Test::numbers: fn(&Test) -> Vec<&Decimal>;
    Variable::new: fn(Name) -> Variable;
    Variable::variant: fn(&Variable) -> Variant;
    bpmn::import: fn(&Path, Option<&str>) -> Input<bpmn::Import>;
    bpmn::import_bytes: fn(&Path, &[u8], Option<&str>) -> Input<bpmn::Import>;
    formats::unknown: fn(&str, &str, Vec<Name>) -> String;
    text::line_at: fn(&str, usize) -> usize;
    text::read: fn(&Path, u64) -> Input<String>;
    text::read_bytes: fn(&Path, u64) -> Input<Vec<u8>>;
    time::format_time: fn(u64) -> String;
    time::parse_duration: fn(&str) -> Parsed<u64>;
    time::parse_reading_time: fn(&str) -> Parsed<u64>;
    time::parse_time: fn(&str) -> Parsed<u64>;

    Run::cost: fn(&Run) -> Cost;
    Run::provider_transactions: fn(&Run) -> usize;
    RunSummary::cells: fn(&RunSummary) -> [String; 10];
    Summary::cheapest_exact: fn(&Summary) -> Option<&RunSummary>;
    Summary::headline: fn(&Summary) -> String;
    Summary::new: fn(&Scenario, &[Run]) -> Summary;
    correctness::run: fn(u64, Progress) -> Any<Vec<correctness::Row>>;
    correctness::scenario: fn(&[correctness::Kind], u8, u64) -> Scenario;
    cost::rises: fn(&[cost::Row], &[cost::Row]) -> Vec<String>;
    cost::run: fn(Progress) -> Any<Vec<cost::Row>>;
    faults::campaign: fn(u64, u64, &(dyn Fn() + Sync)) -> faults::Campaign;
    faults::race: fn(u64) -> Any<faults::Tally>;
    picture::page: fn(&Scenario, &[Run]) -> String;
    plots::heat_maps: fn(&[cost::Row]) -> String;
    plots::history: fn(&[cost::Row]) -> String;
    random::assemble: fn(Vec<Cause>, Vec<Variable>, Vec<(u64, Action)>) -> Scenario;
    random::dice: fn(u64) -> random::Dice;
    random::race: fn(&mut random::Dice) -> Scenario;
    random::when: fn(usize, &str) -> Cause;
    reference::expected: fn(&Scenario, u64) -> Option<reference::Expected>;
    reference::first_detections: fn(&Scenario, u64) -> Vec<Option<u64>>;
    run::embedded: fn(&Scenario, Option<Variant>) -> Any<Run>;
    run::embedded_each: fn(&Scenario, &[Option<Variant>]) -> Any<Vec<Run>>;
    run::live: fn(&mut Live, &Scenario, Option<Variant>) -> Any<Run>;
    run::live_span_ms: fn(&Scenario) -> Any<u64>;
    run::snapshot: fn(&mut Live, AccountId, AccountId, &Description) -> Any<Snapshot>;
    simulator::definition: fn(
        &Race, Rule, &[(AccountId, Variant)], fn(&scenario::Event, &str) -> Any<AccountId>
    ) -> Any<Definition>;
    summary::billions: fn(u64) -> String;
    summary::is_correct: fn(&Scenario, &Run) -> Option<bool>;
    summary::kilobytes: fn(u64) -> String;

    Config::load: fn(&Path) -> Input<Config>;
    Config::parse: fn(&Path, &str) -> Input<Config>;
    Engine::apply: fn(&mut Engine, &Event);
    Engine::new: fn(&Description, Snapshot, Settings) -> Engine;
    Engine::next: fn(&mut Engine, &Series, u64) -> Option<Submission>;
    Engine::open_queries: fn(&Engine) -> usize;
    Engine::recorded_head: fn(&Engine) -> Option<Head>;
    Engine::settled: fn(&mut Engine, &Submission, Ending);
    Engine::waits_for_time: fn(&Engine, &Series, u64) -> bool;
    Engine::want_watermark: fn(&mut Engine, u64);
    Feeds::accept_gaps: fn(&Feeds, usize) -> Fed<usize>;
    Feeds::now: fn(&Feeds) -> u64;
    Feeds::observe: fn(&Feeds, usize, &[(Option<u64>, Decimal)]) -> Fed<()>;
    Feeds::open: fn(&Config) -> Any<Feeds>;
    Feeds::read: fn(&Feeds, usize, fn(&Series) -> u8) -> u8;
    Series::accept_gaps: fn(&Series) -> Update;
    Series::apply: fn(&mut Series, Update);
    Series::changes_within: fn(&Series, u64, u64) -> bool;
    Series::covered_from: fn(&Series, u64, u64) -> Option<u64>;
    Series::first_match: fn(&Series, u64, u64, &Condition) -> Option<u64>;
    Series::gaps: fn(&Series) -> &[Gap];
    Series::lacks: fn(&Series, u64) -> bool;
    Series::latest: fn(&Series) -> Option<Sample>;
    Series::observe: fn(&Series, &[Sample], u64) -> Result<Update, Rejection>;
    Series::prune: fn(&mut Series, u64) -> Option<u64>;
    Series::report: fn(&Series, u64, u64) -> Report;
    Series::revision: fn(&Series) -> u64;
    Series::sample_at: fn(&Series, u64) -> Option<Sample>;
    Series::start_earlier: fn(&Series, Sample, u64) -> Option<Update>;
    Series::starts_at: fn(&Series) -> Option<u64>;
    Series::watermark: fn(&Series) -> Option<u64>;
    Store::commit: fn(&mut Store, SourceId, &mut Series, Update) -> Stored<()>;
    Store::cursor: fn(&Store) -> Stored<Option<Cursor>>;
    Store::in_memory: fn() -> Stored<Store>;
    Store::load: fn(&mut Store, &str, u8) -> Stored<(SourceId, Series)>;
    Store::open: fn(&Path) -> Stored<Store>;
    Store::prune: fn(&mut Store, SourceId, &mut Series, u64) -> Stored<()>;
    Store::set_cursor: fn(&mut Store, Cursor) -> Stored<()>;
    Submission::is_too_heavy: fn(&Submission, &Execution) -> bool;
    Submission::queries: fn(&Submission) -> usize;
    Submission::request: fn(&Submission, AccountId, AccountId) -> Request;
    config::Secret::error: fn(&config::Secret, Name) -> InputError;
    config::Secret::reveal: fn(&config::Secret) -> Input<String>;
    config::Source::fixed: fn(&config::Source, &Decimal) -> Fed<i128>;
    config::Text::reveal: fn(&config::Text) -> Input<String>;

    State::balance: fn(&mut State, runtime::Address) -> u128;
    State::call: fn(
        &mut State, runtime::Invocation, &dyn Fn(&Called) -> bool
    ) -> (Called, Vec<runtime::Emitted>);
    State::instantiate: fn(&mut State, [u8; 32], &[u8], &[u8], &[u8]) -> Made;
    State::set_balance: fn(&mut State, [u8; 32], u128);
    State::set_time: fn(&mut State, u64);
    runtime::call_overhead: fn() -> Weight;
    runtime::instantiation_overhead: fn(&[u8], &[u8], &[u8]) -> Weight;
}

// These have a type that cannot be named here, so they are called.
const _: fn(&Path, &[u8]) -> Input<String> = |path, bytes| text::decode(path, bytes, None);
const _: fn(Config) = |config| {
    drop(async move {
        let _: Vec<daemon::check::Finding> = daemon::check::check(&config).await;
        let _: Any<()> = daemon::run(config).await;
    })
};
