//! What a provider stores when it is restarted, has peers, or is given a bad or cached reading.

use crate::rig::{Provider, Server, TOKEN, listen, until};
use serde_json::json;
use std::{
    process::Command,
    time::{Duration, Instant},
};

#[test]
fn a_standby_takes_from_its_peer_what_it_missed() {
    let server = Server::start("0");
    let (mut first, mut standby) = (Provider::new("//Bob"), Provider::new("//Charlie"));
    first.start(&server.as_source(), &[]);
    standby.start(&server.as_source(), &[]);
    standby.kill();
    ["9.5", "0"].into_iter().for_each(|value| _ = server.show("", value));
    standby.start(&server.as_source(), &[]);
    until("it knows that it was blind", || standby.blind_spans() > 0);
    assert_eq!(standby.values(), ["0"]);

    standby.kill();
    standby.start(&server.as_source(), &[first.port]);
    until("it is filled", || standby.blind_spans() == 0);
    assert_eq!(standby.values(), ["0", "9.5", "0"]);
    assert_eq!(first.get("/sources/x/series", "wrong").0, 401);
    assert_eq!(first.get("/sources/x/series?after_ms=soon", TOKEN).0, 400);
}

#[test]
fn a_peer_that_hangs_talks_nonsense_or_is_ourselves_neither_delays_us_nor_counts() {
    let (server, peer, silent) = (Server::start("0"), Server::start(TOKEN), listen());
    let mut provider = Provider::new("//Bob");
    provider.start(&server.as_source(), &[silent.1, peer.port, provider.port]);
    let began = Instant::now();
    server.show("", "1");
    assert!(began.elapsed() < Duration::from_secs(5), "a poll waited for the peer's timeout");

    let now = deferred_choice_client::wall_time();
    for (decimals, as_of_ms, value, cause) in [
        (2, now, "7", "has 2 decimals"),
        (1, now, "7.77", "a value that our source cannot have"),
        (1, now, TOKEN, "a value that our source cannot have"),
        (1, u64::MAX, "7", "its clock differs"),
    ] {
        let observations = json!([{ "at_ms": u64::MAX, "value": value, "after_hole": false }]);
        let page = json!({
            "provider": "", "decimals": decimals, "as_of_ms": as_of_ms, "observations": observations
        });
        peer.show("", &page.to_string());
        until(cause, || provider.log().contains(cause));
    }
    let log = provider.log();
    assert!(log.contains("not a page") && log.contains("our own account") && !log.contains(TOKEN));
    assert_eq!(provider.values(), ["0", "1"]);
}

#[test]
fn a_cached_reply_does_not_move_the_watermark() {
    let server = Server::start("0");
    let mut provider = Provider::new("//Bob");
    provider.start(&server.as_source(), &[]);
    for headers in ["Age: 300\r\n", "Date: Mon, 01 Jan 2001 00:00:00 GMT\r\n"] {
        let request = server.show(headers, "0");
        assert!(request.contains("cache-control: no-cache"), "{request}");
        let before = provider.observations();
        server.show(headers, "9");
        assert_eq!(provider.observations(), before);
    }
    assert!(provider.log().contains("ignore_date"));
}

#[test]
fn a_row_that_contradicts_what_is_stored_is_a_problem_until_it_is_mended() {
    const SOURCE: &str = "csv = { file = 'x.csv', time = 't', value = 'v' }";
    let mut provider = Provider::new("//Bob");
    let complains = |provider: &Provider| {
        provider.get("/health", "").1.contains("x.csv:2: the row contradicts 1,")
    };
    provider.write("x.csv", "t,v\n2024-01-01T00:00:00Z,1\n");
    provider.start(SOURCE, &[]);
    provider.write("x.csv", "t,v\n2024-01-01T00:00:00Z,7\n2024-01-01T00:01:00Z,2\n");
    until("health names the row", || complains(&provider));
    provider.kill();
    provider.start(SOURCE, &[]);
    until("health names it after a restart", || complains(&provider));
    provider.write("x.csv", "t,v\n2024-01-01T00:01:00Z,2\n");
    until("it is mended", || !complains(&provider));
    assert_eq!(provider.values(), ["1", "2"]);
}

#[test]
fn a_source_may_give_words_and_an_unknown_one_is_named_with_the_known() {
    let (server, mut provider) = (Server::start("\"Delayed\""), Provider::new("//Bob"));
    provider.start(&format!("values = ['on-time', 'delayed']\n{}", server.as_source()), &[]);
    server.show("", "\"lost\"");
    server.show("", "\"on-time\"");
    assert_eq!(provider.values(), [json!("1"), json!("0")]);
    assert!(provider.log().contains("unknown word `lost`; known: `on-time`, `delayed`"));
}

#[test]
fn check_and_backfill_say_what_they_read() {
    let provider = Provider::new("//Bob");
    provider.write("key.json", include_str!("../../../tools/client/tests/ferdie.json"));
    provider.write("log.csv", "t,v\n2024-03-04,4\n2024-03-05,.\n2024-03-06,7\n2024-03-06,9\n");
    provider.write("old.csv", "a;04.03.2024 01:00;4\nb;04.03.2024 01:00;5\n");
    let config = format!(
        "nodes = ['ws://127.0.0.1:{}']\nrequest_timeout = 0.1\ndatabase = 'p.db'\n\
         key = {{ file = 'key.json' }}\nkey_password = {{ env = 'PASSWORD' }}\n\
         sources.x = {{ decimals = 0, csv = {{ file = 'log.csv', time = 't', value = 'v' }} }}\n\
         oracles = [{{ source = 'x', address = '0x{}' }}]",
        provider.node.1,
        "00".repeat(32)
    );
    provider.write("c.toml", &config);
    let run = |arguments: &[&str]| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_oracle-provider"));
        command.args(arguments).args(["--config", "c.toml"]).current_dir(&provider.folder);
        let output = command.env("PASSWORD", "correct horse").output().unwrap();
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    let checked = run(&["check"]);
    for line in [
        "ok   key: 5CiPPseXPECbkjWCa6MnjNokrgYjMqmKndv2rSnekmSK2DjL",
        "source x: 2 rows used, 2 skipped (1 without a reading, 1 corrected); 2024-03-04 to 2024-03-06, taken as UTC; values from 4 to 9; longest gap 2d",
        "warning: log.csv:5: 2024-03-06 has another value on line 4",
        "warning: log.csv:5: a gap of ",
    ] {
        assert!(checked.contains(line), "{checked}");
    }
    let keys = "time = 2, value = 3, zone = '+01:00', where = { 1 = 'a' }";
    let filled = run(&["backfill", "--source", "x", "old.csv", "--csv", keys]);
    assert!(
        filled.starts_with("Stored 1 rows")
            && filled.contains("2024-03-04 to 2024-03-04, read in +01:00"),
        "{filled}"
    );
}

#[test]
fn a_value_that_cannot_be_read_is_a_gap_and_a_missing_one_is_not() {
    for (body, cause) in
        [("7.55", Some("more than 1 decimals")), ("\"lost\"", Some("lost")), ("null", None)]
    {
        let (server, mut provider) = (Server::start("0"), Provider::new("//Bob"));
        provider.start(&format!("blind_after = '1m'\n{}", server.as_source()), &[]);
        [body, "0"].into_iter().for_each(|body| _ = server.show("", body));
        let holes = provider.observations().iter().filter(|it| it["after_hole"] == true).count();
        let health = provider.get("/health", "").1;
        assert_eq!(holes, 1 + usize::from(cause.is_some()), "{body}");
        assert_eq!(health.contains("reading was refused"), cause.is_some(), "{health}");
        assert!(cause.is_none_or(|cause| health.contains(cause)), "{health}");
    }
}

#[test]
fn a_peer_that_missed_a_refused_reading_does_not_bridge_it() {
    let (ours, theirs) = (Server::start("0"), Server::start("0"));
    let (mut provider, mut peer) = (Provider::new("//Bob"), Provider::new("//Charlie"));
    peer.start(&theirs.as_source(), &[]);
    provider.start(&ours.as_source(), &[peer.port]);
    ["7.55", "0"].into_iter().for_each(|body| _ = ours.show("", body));
    let metrics = provider.get("/metrics", "").1;
    assert!(!metrics.contains("oracle_provider_gaps{source=\"x\"} 0"), "{metrics}");
}
