//! Replies as public data services give them are stored rightly, or not at all.

use crate::rig::{Provider, Server, changes, now_s, until};
use std::{
    fs,
    time::{Duration, Instant, SystemTime},
};

/// 2024-03-05T06:30:00Z.
const HALF_PAST_SIX: u64 = 1_709_620_200;

/// One of the replies in `tests/inputs`, and a provider that is set to read it with `keys`.
fn case(name: &str, keys: &str) -> (Server, Provider) {
    let path = format!("{}/tests/inputs/http-{name}.json", env!("CARGO_MANIFEST_DIR"));
    let (server, provider) =
        (Server::start(&fs::read_to_string(path).unwrap()), Provider::new("//Bob"));
    provider.configure(&format!("max_gap = '1h'\n{}", server.with_keys(keys)), &[]);
    (server, provider)
}

/// What is stored after a few polls, and the log.
fn stored(name: &str, keys: &str) -> (Vec<(u64, String)>, String) {
    let (server, mut provider) = case(name, keys);
    provider.run();
    until("it has polled", || server.requests() >= 3);
    (provider.changes("x"), provider.log())
}

#[test]
fn a_local_time_is_refused_until_its_zone_is_given() {
    let keys = "pointer = '/now/temp', time_pointer = '/now/time'";
    let (rows, log) = stored("local-time", keys);
    assert!(rows.is_empty() && log.contains("zone"), "{rows:?} {log}");
    let (rows, _) = stored("local-time", &format!("{keys}, zone = '-03:00'"));
    assert_eq!(rows, changes(&[(HALF_PAST_SIX + 3 * 3600, "9.5")]));
}

#[test]
fn a_sentinel_is_never_stored() {
    let keys = "pointer = '/flow', time_pointer = '/time'";
    let (rows, log) = stored("sentinel", keys);
    assert!(rows.is_empty() && log.contains("no reading at /flow"), "{rows:?} {log}");

    // Without the reply's own `noDataValue`, only the operator can say what it means.
    let (server, provider) = case("sentinel", keys);
    server.set("", r#"{"flow": "-999999", "time": "2024-03-05T06:30:00Z"}"#);
    let checked = provider.check("x");
    assert!(checked.starts_with("FAIL") && checked.contains("missing = "), "{checked}");
    provider.configure(&server.with_keys(&format!("{keys}, missing = [-999999]")), &[]);
    assert!(provider.check("x").contains("no reading at /flow"));
}

#[test]
fn a_separate_exponent_gets_a_warning_until_the_value_is_scaled() {
    let keys = "pointer = '/price', time_pointer = '/time'";
    let checked = case("exponent", keys).1.check("x");
    assert!(checked.contains("warning: ") && checked.contains("scale"), "{checked}");
    assert_eq!(stored("exponent", keys).1.matches("scale = ").count(), 1, "it is logged once");
    let (rows, log) = stored("exponent", &format!("{keys}, scale = '1e-8'"));
    assert_eq!(rows, changes(&[(HALF_PAST_SIX, "101.5")]));
    assert!(!log.contains("scale"), "{log}");
}

#[test]
fn a_time_in_milliseconds_needs_no_option() {
    let (rows, _) = stored("milliseconds", "pointer = '/price', time_pointer = '/time'");
    assert_eq!(rows, changes(&[(HALF_PAST_SIX, "101.5")]));
}

#[test]
fn a_path_names_all_rows_or_the_last() {
    let all = [(HALF_PAST_SIX - 1800, "4.5"), (HALF_PAST_SIX - 900, "5.5"), (HALF_PAST_SIX, "9.5")];
    let (rows, _) = stored("last-row", "path = '$.rows[*].v', time_path = '$.rows[*].t'");
    assert_eq!(rows, changes(&all));
    let (rows, _) = stored("last-row", "path = '$.rows[-1].v', time_path = '$.rows[-1].t'");
    assert_eq!(rows, changes(&all[2..]));
}

#[test]
fn a_list_gives_every_new_row_in_the_order_of_their_times() {
    let (server, mut provider) =
        case("event-list", "path = '$.events[*].size', time_path = '$.events[*].time'");
    provider.run();
    until("it has polled", || server.requests() >= 2);
    let event = |minutes: u64, size| {
        format!(r#"{{"time": {}, "size": {size}}}"#, HALF_PAST_SIX + 60 * minutes)
    };
    server.show(
        "",
        &format!(r#"{{"events": [{}, {}, {}]}}"#, event(2, 2.0), event(1, 7.5), event(0, 1.1)),
    );
    let minutes = [(-1, "6.4"), (0, "1.1"), (1, "7.5"), (2, "2")];
    let expected = minutes.map(|(at, size)| (HALF_PAST_SIX.strict_add_signed(60 * at), size));
    assert_eq!(provider.changes("x"), changes(&expected));
}

#[test]
fn a_null_is_a_value_only_with_a_default() {
    assert_eq!(stored("null-means-zero", "pointer = '/delay'").0, []);
    let (rows, _) = stored("null-means-zero", "pointer = '/delay', default = 0");
    assert!(matches!(&rows[..], [(_, value)] if value == "0"), "{rows:?}");
}

#[test]
fn a_candle_counts_only_once_its_period_is_over() {
    let (opened, mut provider) = (now_s() - 3600 + 4, Provider::new("//Bob"));
    let candles = |close| format!("[[{}, 1], [{opened}, {close}]]", opened - 3600);
    let server = Server::start(&candles(7));
    let http = server.with_keys("path = '$[*][1]', time_path = '$[*][0]', shift = '1h'");
    provider.start(&format!("max_gap = '2h'\n{http}"), &[]);
    server.set("", &candles(2));
    assert!(now_s() < opened + 3600, "the test was too slow to change the candle in time");
    until("the candle has closed", || provider.changes("x").len() == 2);
    assert_eq!(provider.changes("x"), changes(&[(opened, "1"), (opened + 3600, "2")]));
}

#[test]
fn a_service_is_left_alone_for_as_long_as_it_asks() {
    const WAIT: Duration = Duration::from_secs(2);
    let now = SystemTime::now();
    let [date, retry_at] = [now, now + WAIT].map(httpdate::fmt_http_date);
    for (status, headers) in [
        ("429 Too Many Requests", "Retry-After: 2\r\n".to_owned()),
        ("503 Service Unavailable", format!("Date: {date}\r\nRetry-After: {retry_at}\r\n")),
    ] {
        let (server, mut provider) = (Server::start("0"), Provider::new("//Bob"));
        provider.start(&server.as_source(), &[]);
        let began = Instant::now();
        server.set_status(status, &headers, "slow down");
        until("it is refused", || server.requests() > 0);
        server.set("", "1");
        until("it asks again", || provider.values().len() == 2);
        assert!(began.elapsed() >= WAIT, "{status}");
        assert!(provider.log().contains("waits 2s, for `Retry-After`"));
        assert!(provider.get("/metrics", "").1.contains("{kind=\"source_rate_limit\"} 1"));
    }
}

#[test]
fn a_wait_is_capped_and_doubles_where_the_service_names_none() {
    let (server, mut provider) = (Server::start("0"), Provider::new("//Bob"));
    provider.start(&server.as_source(), &[]);
    let began = Instant::now();
    server.set_status("429 Too Many Requests", "", "");
    until("it is refused five times", || server.requests() >= 5);
    assert!(began.elapsed() >= Duration::from_millis(100 + 200 + 400 + 800));
    server.set_status("429 Too Many Requests", "Retry-After: 999999999\r\n", "");
    until("it names the cap", || provider.log().contains("waits 1h"));
}

#[test]
fn a_stale_reply_is_no_observation() {
    let (server, mut provider) = (Server::start("0"), Provider::new("//Bob"));
    provider.start(&server.as_source(), &[]);
    let stale = "Cache-Status: Edge; hit; ttl=-30\r\nAge: 0\r\n";
    server.show(stale, "0");
    let before = provider.observations();
    server.show(stale, "9");
    assert_eq!(provider.observations(), before);
    assert!(provider.log().contains("calls it stale"));
    server.show("Cache-Status: Edge; fwd=stale; fwd-status=304\r\n", "2");
    assert_eq!(provider.values(), ["0", "2"]);
}

#[test]
fn a_json_file_is_followed_and_one_that_is_half_written_is_read_again() {
    let (now, mut provider) = (now_s(), Provider::new("//Bob"));
    let row = |age_s: u64, value| format!(r#"{{"t": {}, "v": {value}}}"#, now - age_s);
    provider.write("x.json", &format!("[{}]", row(30, 10)));
    provider.start(
        "json = { file = 'x.json', path = '$[*].v', time_path = '$[*].t', scale = 0.1 }",
        &[],
    );
    provider.write("x.json", &format!("[{}, {}", row(30, 10), row(20, 25)));
    until("it has seen that", || provider.log().contains("the source failed"));
    provider.write("x.json", &format!("[{}, {}]", row(30, 10), row(20, 25)));
    until("it has both", || {
        provider.changes("x") == changes(&[(now - 30, "1"), (now - 20, "2.5")])
    });
    assert!(!provider.health().contains("source x"), "{}", provider.health());
}

#[test]
fn backfill_reads_json_with_the_sources_own_keys_or_with_others() {
    let (_server, mut provider) =
        case("last-row", "path = '$.rows[*].v', time_path = '$.rows[*].t', scale = 10");
    provider.write("saved.json", r#"{"rows": [{"t": "2024-03-05T05:00:00Z", "v": 0.1}]}"#);
    provider.write("other.txt", r#"[["2024-03-05T05:15:00Z", 0.2]]"#);
    provider.write("bars.csv", "time,value\n2024-03-05T05:15:00Z,300\n");
    for arguments in [
        &["saved.json"][..],
        &["other.txt", "--json", "path = '$[*][1]', time_path = '$[*][0]'"],
        &["bars.csv", "--csv", "shift = '15m', scale = 0.01"],
    ] {
        let output = provider.output(&[&["backfill", "--source", "x"], arguments].concat());
        assert!(output.starts_with("Stored 1 rows"), "{output}");
    }
    provider.run();
    let five = HALF_PAST_SIX - 5400;
    assert_eq!(
        provider.changes("x")[..3],
        changes(&[(five, "1"), (five + 900, "2"), (five + 1800, "3")])
    );
}
