//! The process with its sources and peers, but no node. All of it is on loopback.

use serde_json::{Value, json};
use std::{
    fs::{self, File},
    io::{BufRead, BufReader, Write},
    net::TcpListener,
    process::{Child, Command},
    sync::{Arc, Mutex},
    thread,
    time::{Duration, Instant},
};
use tempfile::TempDir;

const TOKEN: &str = "t0ken-for-tests";

#[track_caller]
fn until(what: &str, mut happened: impl FnMut() -> bool) {
    let began = Instant::now();
    while !happened() {
        assert!(began.elapsed() < Duration::from_secs(60), "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(20));
    }
}

fn listen() -> (TcpListener, u16) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    (listener, port)
}

/// An HTTP server with one reply.
struct Server {
    port: u16,
    /// The reply after its status line, and the requests since that was set.
    state: Arc<Mutex<(String, Vec<String>)>>,
}

impl Server {
    fn start(body: &str) -> Self {
        let (listener, port) = listen();
        let server = Self { port, state: Arc::default() };
        server.set("", body);
        let state = server.state.clone();
        thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                let lines = BufReader::new(&stream).lines().map_while(Result::ok);
                let request: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
                let (reply, requests) = &mut *state.lock().unwrap();
                requests.push(request.join("\n").to_lowercase());
                _ = write!(stream, "HTTP/1.1 200 OK\r\nConnection: close\r\n{reply}");
            }
        });
        server
    }

    fn set(&self, headers: &str, body: &str) {
        let reply = format!("{headers}Content-Length: {}\r\n\r\n{body}", body.len());
        *self.state.lock().unwrap() = (reply, Vec::new());
    }

    /// Sets the reply, and waits until it has been stored. Returns a request for it.
    fn show(&self, headers: &str, body: &str) -> String {
        self.set(headers, body);
        until("the server is asked", || self.state.lock().unwrap().1.len() >= 6);
        self.state.lock().unwrap().1[0].clone()
    }

    fn as_source(&self) -> String {
        format!("http = {{ url = 'http://127.0.0.1:{}', pointer = '' }}", self.port)
    }
}

struct Provider {
    folder: TempDir,
    key: &'static str,
    port: u16,
    /// Stands in for a node that never answers.
    node: (TcpListener, u16),
    process: Option<Child>,
}

impl Provider {
    fn new(key: &'static str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { folder, key, port: listen().1, node: listen(), process: None }
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.folder.path().join(name), text).unwrap();
    }

    fn start(&mut self, source: &str, peers: &[u16]) {
        let peer =
            |port| format!("{{ url = 'http://127.0.0.1:{port}', token = {{ env = 'TOKEN' }} }}");
        let peers = peers.iter().map(peer).collect::<Vec<_>>().join(", ");
        let (port, node) = (self.port, self.node.1);
        let config = format!(
            "nodes = ['ws://127.0.0.1:{node}']\nlisten = '127.0.0.1:{port}'\ndatabase = 'p.db'\n\
             key = {{ env = 'KEY' }}\ntoken = {{ env = 'TOKEN' }}\npeers = [{peers}]\n\
             [sources.x]\ndecimals = 1\ninterval = 0.05\n{source}\n[[oracles]]\nsource = 'x'\n\
             address = '5FHneW46xGXgs5mUiveU4sbTyGBzmstUspZC92UhjJM694ty'"
        );
        self.write("c.toml", &config);
        let mut command = Command::new(env!("CARGO_BIN_EXE_oracle-provider"));
        command.args(["run", "--config", "c.toml"]).current_dir(&self.folder);
        command.env("KEY", self.key).env("TOKEN", TOKEN);
        command.stderr(File::create(self.folder.path().join("log")).unwrap());
        self.process = Some(command.spawn().unwrap());
        until("it has an observation", || !self.observations().is_empty());
    }

    fn kill(&mut self) {
        if let Some(mut process) = self.process.take() {
            _ = (process.kill(), process.wait());
        }
    }

    fn log(&self) -> String {
        fs::read_to_string(self.folder.path().join("log")).unwrap_or_default()
    }

    fn get(&self, path: &str, token: &str) -> (u16, String) {
        let agent: ureq::Agent =
            ureq::Agent::config_builder().http_status_as_error(false).proxy(None).build().into();
        let request = agent.get(format!("http://127.0.0.1:{}{path}", self.port));
        let reply = request.header("Authorization", format!("Bearer {token}")).call();
        let read = |mut it: ureq::http::Response<ureq::Body>| {
            (it.status().as_u16(), it.body_mut().read_to_string().unwrap())
        };
        reply.map(read).unwrap_or_default()
    }

    fn observations(&self) -> Vec<Value> {
        let page = serde_json::from_str::<Value>(&self.get("/sources/x/series", TOKEN).1);
        page.ok().and_then(|page| page["observations"].as_array().cloned()).unwrap_or_default()
    }

    fn values(&self) -> Vec<Value> {
        let mut values: Vec<_> = self.observations().iter().map(|it| it["value"].clone()).collect();
        values.dedup();
        values
    }

    fn blind_spans(&self) -> u32 {
        let (_, metrics) = self.get("/metrics", "");
        let name = "oracle_provider_blind_spans{source=\"x\"} ";
        metrics.lines().find_map(|line| line.strip_prefix(name)).unwrap().parse().unwrap()
    }
}

impl Drop for Provider {
    fn drop(&mut self) {
        self.kill();
        if thread::panicking() {
            eprintln!("The log of {}:\n{}", self.key, self.log());
        }
    }
}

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
    provider.write("key.json", include_str!("../../tools/client/tests/ferdie.json"));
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
