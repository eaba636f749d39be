//! Observations, gaps, the database and the config.

use deferred_choice_formats::number::Decimal;
use deferred_choice_interfaces::{Condition, Sample};
use oracle_provider::{
    config::{Config, FullConfig},
    daemon::{FeedError, Feeds},
    engine::{Gap, Hole, Limits, Rejection, Rewind, Series, Update},
    store::{Cursor, SCHEMA_VERSION, Store, StoreError},
};
use std::{fs, path::Path};

const MAX_GAP_MS: u64 = 10;

const CONFIG: &str = "database = 'p.db'
key = { env = 'KEY' }
token = { file = 'token' }
[sources.level]
decimals = 1
push = true
[[oracles]]
address = '5FHneW46xGXgs5mUiveU4sbTyGBzmstUspZC92UhjJM694ty'
source = 'level'
";

fn samples(pairs: &[(u64, i128)]) -> Vec<Sample> {
    pairs.iter().map(|&(at, value)| Sample { at, value }).collect()
}

fn observe(series: &mut Series, pairs: &[(u64, i128)]) {
    series.apply(series.observe(&samples(pairs), MAX_GAP_MS).unwrap());
}

#[test]
fn a_watermark_stops_at_a_gap_until_it_is_backfilled() {
    let mut series = Series::default();
    observe(&mut series, &[(100, 0), (110, 0), (140, 0), (145, 1)]);
    assert_eq!(series.gaps(), [Gap { after: 110, before: 140 }]);
    assert_eq!(
        [99, 100, 111, 140, 146].map(|from| series.covered_from(from, 999)),
        [None, Some(110), None, Some(145), None]
    );

    observe(&mut series, &[(115, 0)]);
    assert_eq!(series.covered_from(100, 999), Some(115));
    observe(&mut series, &[(124, 0), (132, 0), (135, 9)]);
    assert_eq!(
        (series.covered_from(100, 999), series.first_match(100, 145, &Condition::at_least(5))),
        (Some(145), Some(135))
    );
    assert_eq!(series.sample_at(140).map(|it| it.value), Some(0));
}

#[test]
fn what_a_watermark_has_passed_is_final() {
    let mut series = Series::default();
    observe(&mut series, &[(100, 7), (100, 1), (108, 1)]);
    assert_eq!(
        series.observe(&samples(&[(104, 2), (109, 2)]), MAX_GAP_MS),
        Err(Rejection { at: 104 })
    );
    assert_eq!(series.observe(&samples(&[(100, 1), (104, 1)]), MAX_GAP_MS).unwrap().samples, []);
}

#[test]
fn a_search_agrees_with_a_scan_after_pruning_too() {
    let value = |at: u64| i128::from(at / 300 * 10 + at % 7);
    let mut series = Series::default();
    (0..3000).for_each(|at| observe(&mut series, &[(at, value(at))]));
    for start in [0, 1234] {
        assert_eq!(series.prune(start), Some(start));
        for (from, wanted) in
            (start..3000).step_by(97).flat_map(|from| (0..100).step_by(3).map(move |it| (from, it)))
        {
            let found =
                series.first_match(from, 2900.max(from), &Condition::between(wanted, wanted));
            assert_eq!(found, (from..=2900.max(from)).find(|at| value(*at) == wanted));
        }
    }
}

#[test]
fn a_reopened_database_has_all_that_was_committed_and_not_pruned() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("p.db");
    let cursor = Cursor { genesis: [1; 32], number: 7, hash: [2; 32] };
    let mut store = Store::open(&path).unwrap();
    let name = "x'; DROP TABLE samples; --";
    let (id, mut series) = store.load(name, 2).unwrap();
    let update = series
        .observe(&samples(&[(1, 5), (20, i128::MIN), (25, 6), (50, 6), (55, 6)]), MAX_GAP_MS)
        .unwrap();
    store.commit(id, &mut series, update).unwrap();
    store.prune(id, &mut series, 22).unwrap();
    store.set_cursor(cursor).unwrap();
    assert!(matches!(Store::open(&path), Err(StoreError::InUse)));
    drop(store);

    let mut store = Store::open(&path).unwrap();
    assert!(matches!(store.load(name, 3), Err(StoreError::Decimals { stored: 2, .. })));
    let (_, loaded) = store.load(name, 2).unwrap();
    assert_eq!(
        (loaded.starts_at(), loaded.watermark(), loaded.gaps()),
        (Some(20), Some(55), &[Gap { after: 25, before: 50 }][..])
    );
    assert_eq!(
        (loaded.report(20, 25), store.cursor().unwrap()),
        (series.report(20, 25), Some(cursor))
    );
}

#[test]
fn a_file_that_is_not_our_database_is_refused_and_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let [text, other, newer] = ["text", "other", "newer"].map(|name| folder.path().join(name));
    fs::write(&text, "notes ".repeat(100)).unwrap();
    rusqlite::Connection::open(&other).unwrap().execute_batch("CREATE TABLE t (a)").unwrap();
    drop(Store::open(&newer).unwrap());
    rusqlite::Connection::open(&newer)
        .unwrap()
        .pragma_update(None, "user_version", SCHEMA_VERSION + 1)
        .unwrap();
    let before = [&text, &other, &newer].map(|path| fs::read(path).unwrap());
    assert!(matches!(
        [&text, &other, &newer].map(|path| Store::open(path)),
        [Err(StoreError::Foreign), Err(StoreError::Foreign), Err(StoreError::TooNew(_))]
    ));
    assert_eq!([text, other, newer].map(|path| fs::read(path).unwrap()), before);
}

#[test]
fn a_batch_with_one_bad_value_stores_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let feeds =
        Feeds::open(&Config::parse(&folder.path().join("c.toml"), CONFIG).unwrap()).unwrap();
    let push = |readings: &[(Option<u64>, &str)]| {
        feeds.observe(
            0,
            &readings
                .iter()
                .map(|(at, text)| (*at, Decimal::parse(text).unwrap()))
                .collect::<Vec<_>>(),
        )
    };
    push(&[(Some(1000), "1.5")]).unwrap();
    assert!(matches!(push(&[(Some(2000), "1"), (Some(3000), "1.55")]), Err(FeedError::Number(_))));
    assert!(matches!(
        push(&[(Some(2000), "1"), (Some(feeds.now() + 60_000), "1")]),
        Err(FeedError::Future(_))
    ));
    assert!(matches!(
        push(&[(Some(2000), "1"), (Some(999), "1")]),
        Err(FeedError::BeforeStart(999))
    ));
    assert_eq!(feeds.read(0, Series::watermark), Some(1000));

    push(&[(None, "9"), (None, "2")]).unwrap();
    assert_eq!(feeds.accept_gaps(0).unwrap(), 1);
    let spike = feeds
        .read(0, |series| series.first_match(1000, series.watermark()?, &Condition::at_least(90)));
    assert!(spike.is_some_and(|at| at > 1000));
}

#[test]
fn each_mistake_in_a_config_has_its_line_and_cause_and_no_secret() {
    for (from, to, expected) in [
        ("decimals", "decimal", "c.toml:5: unknown key `decimal`; did you mean `decimals`?"),
        (
            "source = 'level'",
            "source = 'levl'",
            "c.toml:9: unknown source `levl`; did you mean `level`?",
        ),
        ("5FHne", "5FHnf", "c.toml:8: `address`: `5FHnf"),
        ("token = { file = 'token' }", "", "c.toml:6: pushing needs a `token`"),
        ("{ env = 'KEY' }", "'secret words'", "c.toml:2: write `key = { file"),
        ("{ env = 'KEY' }", "secret words", "c.toml:2: "),
        (
            "push = true",
            "http = { url = 'http://127.0.0.1', pointer = 'a' }",
            "c.toml:6: `pointer`: a JSON Pointer starts with",
        ),
        (
            "database",
            "peers = [{ url = 'http://127.0.0.1', token = 'secret words' }]\ndatabase",
            "c.toml:1: write `token = { file",
        ),
        ("database", "min_balance = '1.5'\ndatabase", "c.toml:1: `min_balance`: an amount has"),
        ("database", "min_balance = -1\ndatabase", "c.toml:1: `min_balance` must be a whole"),
        ("decimals", "blind_after = 5\ndecimals", "c.toml:4: `blind_after` must be longer"),
        (
            "database",
            "nodes = ['127.0.0.1']\ndatabase",
            "c.toml:1: `nodes`: a URL here starts with ws:// or wss://",
        ),
    ] {
        let error = Config::parse(Path::new("c.toml"), &CONFIG.replacen(from, to, 1))
            .unwrap_err()
            .to_string();
        assert!(error.starts_with(expected) && !error.contains("secret"), "{error}");
    }
}

#[test]
fn a_mistake_in_a_formula_has_its_line_and_cause() {
    for (keys, expected) in [
        ("formula = 'levl * 2'", "did you mean `level`?"),
        ("formula = 'f + level'", "circle"),
        ("formula = 'mean(level, 1h)'", "`every`"),
        ("interval = 5\nformula = 'level'", "a formula follows its inputs"),
        ("max_gap = 5\nformula = 'level'", "gaps of its inputs"),
        ("formula = 'level'\npush = true", "cannot go together"),
    ] {
        let text = format!("{CONFIG}[sources.f]\ndecimals = 0\n{keys}");
        let error = FullConfig::parse(Path::new("c.toml"), &text).unwrap_err().to_string();
        assert!(error.starts_with("c.toml:12: ") && error.contains(expected), "{error}");
    }
}

#[test]
fn a_released_config_refuses_a_source_that_it_would_misread() {
    for keys in [
        "formula = 'level'",
        "http = { url = 'http://127.0.0.1', pointer = '/a', scale = 10 }",
        "http = { url = 'http://127.0.0.1', path = '$.a' }",
        "csv = { file = 'a.csv', time = 't', value = 'v', shift = '1d' }",
        "json = { file = 'a.json', path = '$.v', time_path = '$.t' }",
        "push = true\nopen = { hours = 'Mon-Fri', zone = 'UTC' }",
    ] {
        let text = format!("{CONFIG}[sources.f]\ndecimals = 0\n{keys}");
        FullConfig::parse(Path::new("c.toml"), &text).unwrap();
        let error = Config::parse(Path::new("c.toml"), &text).unwrap_err();
        assert!(error.cause.contains("need `FullConfig`"), "{error}");
    }
}

#[test]
fn a_keeper_may_serve_choices_or_agreements_and_says_whose() {
    let address = "5FHneW46xGXgs5mUiveU4sbTyGBzmstUspZC92UhjJM694ty";
    let parse = |keys: &str| {
        let keys = keys.replace("LIST", &format!("['{address}']"));
        let text = format!("database = 'db'\nkey = {{ env = 'KEY' }}\n[keeper]\n{keys}");
        FullConfig::parse(Path::new("c.toml"), &text).map_err(|error| error.to_string())
    };
    let listed = vec![deferred_choice_client::parse_address(address).unwrap()];
    for (launchers, expected) in
        [("", None), ("launchers = 'anyone'", None), ("launchers = LIST", Some(&listed))]
    {
        let full = parse(&format!("agreements = LIST\n{launchers}")).unwrap();
        assert_eq!(full.agreements.contracts, listed);
        assert_eq!(full.agreements.launchers.as_ref(), expected);
        assert!(full.keeper.unwrap().contracts.is_empty());
    }
    for (keys, expected) in [
        ("max_fee = 1", "c.toml:3: the keeper has nothing to do"),
        ("agreements = []", "c.toml:4: `agreements`: the list is empty"),
        ("agreements = LIST\ncreators = LIST", "c.toml:5: `creators`"),
        ("contracts = LIST\ncreators = LIST\nlaunchers = LIST", "c.toml:6: `launchers`"),
        ("agreements = LIST\ncontracts = LIST", "`creators`"),
    ] {
        let error = parse(keys).unwrap_err();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn the_starter_config_needs_only_an_address() {
    let starter = include_str!("../../examples/provider.toml");
    let filled = starter.replace("TODO", "5FHneW46xGXgs5mUiveU4sbTyGBzmstUspZC92UhjJM694ty");
    assert!(
        Config::parse(Path::new("c.toml"), starter)
            .unwrap_err()
            .cause
            .contains("`TODO` is not an address")
    );
    assert!(Config::parse(Path::new("c.toml"), &filled).unwrap().listen.ip().is_loopback());
}

#[test]
fn a_reopened_database_has_its_blind_spans_and_its_rewind() {
    let limits = Limits { max_gap_ms: 100, blind_after_ms: 5, clock_tolerance_ms: 2 };
    let mut store = Store::in_memory().unwrap();
    let (id, mut series) = store.load("x", 0).unwrap();
    type Step<'a> = &'a dyn Fn(&Series) -> Option<Update>;
    let steps: [Step; 7] = [
        &|it| it.poll(1, 10, limits),
        &|it| it.poll(1, 20, limits),
        &|it| Some(it.accept_gaps()),
        &|it| it.poll(2, 30, limits),
        &|it| it.poll(3, 90, limits),
        &|it| it.rewind(40, 2),
        &|it| it.poll(4, 41, limits),
    ];
    for step in steps {
        let update = step(&series).unwrap();
        store.commit(id, &mut series, update).unwrap();
    }
    for series in [series, store.load("x", 0).unwrap().1] {
        assert_eq!(series.samples_after(None), samples(&[(10, 1), (20, 1), (30, 2), (41, 4)]));
        let span = |after, before| [Gap { after, before }];
        assert_eq!(
            Hole::ALL.map(|it| series.spans(it)),
            [span(30, 41), span(20, 30), span(10, 20)]
        );
        assert_eq!(series.open_rewind(), Some(Rewind { at: 40, from: 90, kept: Some(30) }));
    }
}

#[test]
fn a_database_of_schema_1_opens_whole() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("p.db");
    let dump = include_str!("schema-1.sql");
    rusqlite::Connection::open(&path).unwrap().execute_batch(dump).unwrap();
    for watermark in [55, 56] {
        let mut store = Store::open(&path).unwrap();
        let (id, mut series) = store.load("level", 2).unwrap();
        assert_eq!(series.samples_after(None), samples(&[(20, i128::MIN), (25, 6), (50, 6)]));
        assert_eq!(series.watermark(), Some(watermark));
        assert_eq!(series.gaps(), [Gap { after: 25, before: 50 }]);
        assert_eq!(store.cursor().unwrap().map(|cursor| cursor.number), Some(7));
        let update = series.observe(&samples(&[(56, 6)]), MAX_GAP_MS).unwrap();
        store.commit(id, &mut series, update).unwrap();
    }
}

#[test]
fn a_database_of_schema_3_is_migrated_and_its_sources_stay_observed_ones() {
    let folder = tempfile::tempdir().unwrap();
    let config = Config::parse(&folder.path().join("c.toml"), CONFIG).unwrap();
    Feeds::open(&config).unwrap().observe(0, &[(Some(1000), 7.into())]).unwrap();
    let back_to_3 =
        "ALTER TABLE sources DROP COLUMN formula; DROP TABLE listened; PRAGMA user_version = 3";
    rusqlite::Connection::open(&config.database).unwrap().execute_batch(back_to_3).unwrap();
    for _ in 0..2 {
        let latest = Feeds::open(&config).unwrap().read(0, Series::latest);
        assert_eq!(latest, Some(Sample { at: 1000, value: 70 }));
    }
}
