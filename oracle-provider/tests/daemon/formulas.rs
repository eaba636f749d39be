//! Formulas in a running provider: with peers, over HTTP, and when a sensor falls silent.

use crate::rig::{Provider, Server, changes, now_s, until};

fn values(provider: &Provider, source: &str) -> Vec<String> {
    provider.changes(source).into_iter().map(|(_, value)| value).collect()
}

#[test]
fn a_standby_gets_a_formulas_past_from_its_peers_input() {
    let server = Server::start("1");
    let sources = format!("{}\n[sources.f]\ndecimals = 0\nformula = 'x * 10'", server.as_source());
    let (mut first, mut standby) = (Provider::new("//Bob"), Provider::new("//Charlie"));
    first.start(&sources, &[]);
    server.show("", "2");
    standby.start(&sources, &[first.port]);
    standby.kill();
    ["9.5", "3"].into_iter().for_each(|value| _ = server.show("", value));
    standby.start(&sources, &[first.port]);
    until("it has all", || values(&standby, "f") == ["10", "20", "95", "30"]);
    assert_eq!(standby.changes("f"), first.changes("f"));
}

#[test]
fn a_formula_takes_no_values_and_its_gaps_are_mended_in_its_input() {
    let (now, mut provider) = (now_s(), Provider::new("//Bob"));
    provider
        .configure("push = true\nmax_gap = 60\n[sources.f]\ndecimals = 0\nformula = 'x * 10'", &[]);
    provider.run();
    let pushes = format!(r#"[{{"at": {}, "value": 1}}, {{"at": {now}, "value": 3}}]"#, now - 100);
    assert_eq!(provider.post("/sources/x/values", &pushes).0, 200);
    assert!(provider.get("/metrics", "").1.contains("oracle_provider_gaps{source=\"f\"} 1"));
    for (route, body) in [("values", r#"{"value": 1}"#), ("accept-gaps", "")] {
        let (status, reply) = provider.post(&format!("/sources/f/{route}"), body);
        assert!(status == 409 && reply.contains("`x`"), "{status} {reply}");
    }

    provider.kill();
    provider.write("rows.csv", &format!("time,value\n{},2\n", now - 50));
    assert!(
        provider.output(&["backfill", "--source", "f", "rows.csv"]).contains("give them to `x`")
    );
    let output = provider.output(&["backfill", "--source", "x", "rows.csv"]);
    assert!(output.contains("Formula f reaches ") && output.contains("with 0 gaps"), "{output}");
    provider.run();
    assert_eq!(provider.changes("f"), changes(&[(now - 100, "10"), (now - 50, "20"), (now, "30")]));
}

const WRONG_KEY: &str = r#"{"error": "invalid key"}"#;

#[test]
fn a_service_that_answers_without_a_reading_is_silent_and_one_that_fails_is_not() {
    let (server, mut provider) = (Server::start(r#"{"v": 1}"#), Provider::new("//Bob"));
    let sources = format!(
        "{}\n[sources.gauge]\ndecimals = 0\ninterval = 0.05\nmax_gap = 1\n{}\n\
         [sources.dead]\ndecimals = 0\nformula = 'silent(gauge)'",
        Server::start("0").as_source(),
        server.with_keys("pointer = '/v'"),
    );
    provider.start(&sources, &[]);
    until("the gauge has spoken", || values(&provider, "dead") == ["0"]);
    for (status, body) in
        [("500 Internal Server Error", "null"), ("200 OK", "<html>"), ("200 OK", WRONG_KEY)]
    {
        server.set_status(status, "", body);
        until("`max_gap` has passed", || server.requests() > 25);
        assert_eq!(values(&provider, "dead"), ["0"]);
        assert!(provider.health().contains("source gauge"));
    }
    server.set("", r#"{"v": null}"#);
    until("it is silent", || values(&provider, "dead") == ["0", "1"]);
    until("that is no problem", || !provider.health().contains("source gauge"));
    server.set("", r#"{"v": 1}"#);
    until("it speaks again", || values(&provider, "dead") == ["0", "1", "0"]);
}
