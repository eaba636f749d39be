//! A released provider's database and config open whole.

use crate::Release::{self, First, Second};
use deferred_choice_formats::number::Decimal;
use deferred_choice_interfaces::{AccountId, Timestamp, Value};
use oracle_provider::{
    config::{Config, SourceKind},
    daemon::Feeds,
    engine::{Gap, Hole, Rewind, Series},
    store::{Cursor, Store},
};
use std::{fs, iter::successors, time::Duration};
use tempfile::TempDir;

/// 2025-06-02T06:00:00Z.
const START: Timestamp = 1_748_844_000_000;
const MINUTE_MS: u64 = 60_000;

#[derive(Debug, Default, PartialEq)]
struct Contents {
    samples: Vec<(Timestamp, Value)>,
    gaps: Vec<(Timestamp, Timestamp)>,
    watermark: Option<Timestamp>,
}

fn minute(minutes: u64) -> Timestamp {
    START + minutes * MINUTE_MS
}

/// What the database holds, in the order of the config's sources.
fn stored() -> [(&'static str, u8, Contents); 4] {
    // The readings before minute 40 were pruned, and the gap between them too.
    let celsius = [(40, 43), (50, -5), (120, -5), (130, 86), (200, 41)];
    let celsius = Contents {
        samples: celsius.map(|(minutes, value)| (minute(minutes), value)).into(),
        gaps: vec![(minute(60), minute(120)), (minute(130), minute(200))],
        watermark: Some(minute(210)),
    };
    let extremes = [Value::MIN, Value::MAX, 0, -1, Value::from(u64::MAX) + 1];
    let extremes = Contents {
        samples: (START..).zip(extremes).collect(),
        gaps: Vec::new(),
        watermark: Some(START + 4),
    };
    let price = Contents {
        samples: (0..300).map(|it| (minute(it), 10_000 + Value::from(it * 37 % 101))).collect(),
        gaps: Vec::new(),
        watermark: Some(minute(299)),
    };
    let unobserved = Contents::default();
    [
        ("celsius", 1, celsius),
        ("extremes", 0, extremes),
        ("price", 2, price),
        ("unobserved", 38, unobserved),
    ]
}

fn contents(series: &Series) -> Contents {
    let backwards = successors(series.latest(), |sample| series.sample_at(sample.at - 1));
    let mut samples: Vec<_> = backwards.map(|sample| (sample.at, sample.value)).collect();
    samples.reverse();
    let gaps = series.gaps().iter().map(|gap| (gap.after, gap.before)).collect();
    Contents { samples, gaps, watermark: series.watermark() }
}

/// Opening a database migrates it, so each test has a copy.
fn copy(release: Release) -> (TempDir, Config) {
    let folder = tempfile::tempdir().unwrap();
    for name in ["provider.db", "provider.toml"] {
        fs::copy(release.fixture("provider").join(name), folder.path().join(name)).unwrap();
    }
    let config = Config::load(&folder.path().join("provider.toml")).unwrap();
    (folder, config)
}

#[test]
fn the_database_opens_whole_and_again_after_any_migration() {
    let (_folder, config) = copy(First);
    for _ in 0..2 {
        let mut store = Store::open(&config.database).unwrap();
        for (name, decimals, expected) in stored() {
            assert_eq!(contents(&store.load(name, decimals).unwrap().1), expected, "{name}");
        }
        let cursor = Cursor { genesis: [0x11; 32], number: 5_000_000_000, hash: [0xee; 32] };
        assert_eq!(store.cursor().unwrap(), Some(cursor));
    }
}

#[test]
fn a_provider_goes_on_where_the_released_one_stopped() {
    let (_folder, config) = copy(First);
    let feeds = Feeds::open(&config).unwrap();
    for (source, (name, _, expected)) in stored().into_iter().enumerate() {
        assert_eq!(feeds.read(source, contents), expected, "{name}");
    }
    assert_eq!(feeds.read(0, |it| it.covered_from(minute(45), u64::MAX)), Some(minute(60)));
    feeds.observe(0, &[(Some(minute(220)), Decimal::from(7))]).unwrap();
    drop(feeds);

    let [(.., mut celsius), ..] = stored();
    celsius.samples.push((minute(220), 70));
    celsius.watermark = Some(minute(220));
    assert_eq!(Feeds::open(&config).unwrap().read(0, contents), celsius);
}

#[test]
fn every_released_config_key_keeps_its_meaning() {
    let config = Config::load(&First.fixture("provider/provider.toml")).unwrap();
    let seconds = Duration::from_secs;
    assert_eq!((config.nodes.len(), config.listen.port(), config.nudge), (2, 9956, Some(false)));
    assert_eq!((config.request_timeout, config.stall_timeout), (seconds(21), seconds(120)));
    assert_eq!((config.max_in_flight, config.min_balance), (17, 5000));
    assert_eq!((config.clock_offset_ms, config.max_clock_skew_ms), (-1500, 31_000));

    let [celsius, extremes, price, _] = &config.sources[..] else { panic!("{config:?}") };
    assert_eq!((celsius.round, celsius.interval), (true, seconds(30)));
    assert_eq!((celsius.max_gap_ms, celsius.retention_ms), (900_000, Some(90 * 86_400_000)));
    assert!(matches!((&celsius.kind, &extremes.kind), (SourceKind::Csv(_), SourceKind::Push)));
    let SourceKind::Http(http) = &price.kind else { panic!("{price:?}") };
    assert_eq!((http.pointer.as_str(), http.time_pointer.as_deref()), ("/price", Some("/at")));
    assert_eq!((http.headers.len(), http.timeout), (2, seconds(2)));

    assert_eq!((config.oracles[0].source, config.oracles[0].heartbeat_ms), (2, MINUTE_MS));
    let keeper = config.keeper.unwrap();
    assert_eq!((keeper.contracts, keeper.creators), (vec![AccountId::from([7; 32])], None));
    assert_eq!((keeper.interval, keeper.max_fee), (seconds(7200), 9));
}

#[test]
fn the_database_of_schema_2_opens_whole_and_again_after_its_migration() {
    /// When the provider ran, in the times below.
    const RUN: Timestamp = 1_798_157_000_000;
    let (_folder, config) = copy(Second);
    for _ in 0..2 {
        let mut store = Store::open(&config.database).unwrap();
        let [celsius, status, price] = [("celsius", 1), ("status", 0), ("price", 2)]
            .map(|(name, decimals)| store.load(name, decimals).unwrap().1);
        let readings = [(0, 41), (10, 43), (60, -5), (70, 86), (180, 41)];
        let expected = Contents {
            samples: readings.map(|(minutes, value)| (minute(minutes), value)).into(),
            gaps: vec![(minute(70), minute(180))],
            watermark: Some(minute(190)),
        };
        assert_eq!(contents(&celsius), expected);
        assert_eq!(celsius.spans(Hole::Bridged), [Gap { after: minute(10), before: minute(60) }]);

        let (after, before) = (RUN + 196_694, RUN + 202_528);
        assert_eq!(contents(&status).samples, [(after, 0), (before, 1)]);
        assert_eq!(status.spans(Hole::Blind), [Gap { after, before }]);

        let (kept, resumed) = (RUN + 196_724, RUN + 213_310);
        assert_eq!(contents(&price).samples, [(kept, 9950), (resumed, 10_000)]);
        assert_eq!(contents(&price).gaps, [(kept, resumed)]);
        let rewind = Rewind { at: RUN + 208_628, from: RUN + 233_416, kept: Some(kept) };
        assert_eq!(price.open_rewind(), Some(rewind));

        assert_eq!(store.cursor().unwrap().map(|it| (it.number, it.hash[0])), Some((5, 0x65)));
        assert_eq!(store.chain_time().unwrap(), Some(RUN + 191_384));
    }
}

#[test]
fn every_config_key_that_the_second_release_added_keeps_its_meaning() {
    let config = Config::load(&Second.fixture("provider/provider.toml")).unwrap();
    let amount = |text: &str| Some(text.parse().unwrap());
    assert!(config.key_password.is_some());
    assert_eq!(config.peers[0].url, "http://127.0.0.1:9956");
    assert_eq!(config.min_balance_in_tokens, amount("5 TAO"));

    let [_, status, price] = &config.sources[..] else { panic!("{config:?}") };
    assert_eq!((status.decimals, status.words.all().join(" ")), (0, "on-time cancelled".into()));
    assert_eq!(price.blind_after_ms, 45_000);
    assert!(matches!(&price.kind, SourceKind::Http(http) if http.ignore_date));

    assert_eq!(config.oracles[0].withdraw_above, amount("2 TAO"));
    assert_eq!(config.keeper.unwrap().max_fee_in_tokens, amount("0.5 TAO"));
}

#[test]
fn the_released_starter_config_needs_only_an_address() {
    for release in Release::ALL {
        let text = (release.text("examples/provider.toml"))
            .replace("TODO", "5FHneW46xGXgs5mUiveU4sbTyGBzmstUspZC92UhjJM694ty");
        let config = Config::parse("provider.toml".as_ref(), &text).unwrap();
        let source = &config.sources[config.oracles[0].source];
        assert_eq!((source.name.as_str(), source.max_gap_ms), ("warning", 60 * MINUTE_MS));
    }
}
