//! A formula's oracle shows the same series, whoever serves it and whatever befalls them.

use deferred_choice_client::{Chain, OracleSetup, wall_time};
use deferred_choice_interfaces::{
    AccountId, Sample, Timestamp, Value,
    oracle::{self, Architecture, Clock},
};
use e2e_tests::{Network, Provider, until};
use serde_json::json;
use std::{
    fs,
    io::{BufRead, BufReader, Write},
    net::TcpListener,
    ops::RangeInclusive,
    sync::{Arc, Mutex},
    thread,
};

const MINUTE_MS: u64 = 60_000;

fn rain(minute: u64) -> Value {
    (minute + minute * minute % 7).into()
}

/// A service that lists a reading for each of some minutes, which are all in the last hour.
struct Gauge {
    port: u16,
    start: Timestamp,
    listed: Arc<Mutex<RangeInclusive<u64>>>,
}

impl Gauge {
    fn start(listed: RangeInclusive<u64>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (port, start) =
            (listener.local_addr().unwrap().port(), (wall_time() / MINUTE_MS - 60) * MINUTE_MS);
        let listed = Arc::new(Mutex::new(listed));
        let shared = listed.clone();
        thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                let request = BufReader::new(&stream).lines().map_while(Result::ok);
                request.take_while(|line| !line.is_empty()).for_each(drop);
                let row = |minute| json!({ "at": start + minute * MINUTE_MS, "mm": rain(minute) });
                let body = json!(Vec::from_iter(shared.lock().unwrap().clone().map(row)));
                _ = write!(stream, "HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n{body}");
            }
        });
        Self { port, start, listed }
    }

    fn at(&self, minute: u64) -> Timestamp {
        self.start + minute * MINUTE_MS
    }

    fn list(&self, minutes: RangeInclusive<u64>) {
        *self.listed.lock().unwrap() = minutes;
    }

    /// The keys of the formula `x`, and then its input.
    fn sources(&self, interval_s: f64) -> String {
        format!(
            "formula = 'sum(rain, 3m)'\nevery = '1m'\n\
             [sources.rain]\ndecimals = 0\nmax_gap = '90s'\ninterval = {interval_s}\n\
             http = {{ url = 'http://127.0.0.1:{}', path = '$[*].mm', time_path = '$[*].at' }}",
            self.port
        )
    }
}

fn recorded_through(network: &mut Network, oracle: AccountId) -> Option<Timestamp> {
    let head = network.chain.read(network.alice, oracle, oracle::head()).unwrap().unwrap();
    head.map(|head| head.through)
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn two_providers_publish_the_same_formula_though_one_was_killed_and_backfilled() {
    let (mut network, gauge) = (Network::start(), Gauge::start(0..=5));
    let [(steady, _running), (mended, mut killed)] =
        [("//Bob", 0.1), ("//Charlie", 0.7)].map(|(key, interval_s)| {
            let setup = network.setup_for(Architecture::OnchainHistory, &[key]);
            let setup = OracleSetup { clock: Clock::Source, ..setup };
            let oracle = network.chain.deploy_oracle(network.alice, &setup).unwrap();
            let mut provider =
                Provider::configure(&network, key, &[oracle], "", &gauge.sources(interval_s));
            provider.start();
            (oracle, provider)
        });
    let await_minute = |network: &mut Network, oracle, minute| {
        until(&format!("minute {minute} is recorded"), || {
            recorded_through(network, oracle) == Some(gauge.at(minute))
        });
    };
    await_minute(&mut network, steady, 5);
    await_minute(&mut network, mended, 5);

    killed.kill();
    for minutes in [5..=12, 12..=20] {
        gauge.list(minutes.clone());
        await_minute(&mut network, steady, *minutes.end());
    }
    killed.start();
    killed.await_health(Some("because its input rain has a gap"));
    assert!(recorded_through(&mut network, mended) < Some(gauge.at(6)));

    killed.kill();
    let rows = (6..12).map(|minute| format!("{},{}\n", gauge.at(minute), rain(minute)));
    fs::write(killed.file("rain.csv"), format!("time,value\n{}", String::from_iter(rows))).unwrap();
    let backfill = killed.run("backfill --source rain rain.csv");
    assert!(backfill.status.success(), "{}", String::from_utf8_lossy(&backfill.stderr));
    killed.start();
    await_minute(&mut network, mended, 20);

    let total =
        |minute| Sample { at: gauge.at(minute), value: (minute - 2..=minute).map(rain).sum() };
    let mut expected: Vec<_> = (2..=20).map(total).collect();
    expected.dedup_by_key(|sample| sample.value);
    for oracle in [steady, mended] {
        let from = gauge.at(2);
        let report = network.chain.read(network.alice, oracle, oracle::samples(from));
        assert_eq!(Vec::from_iter(report.unwrap().unwrap().samples_from(from)), expected);
    }
}
