//! Runs `oracle-provider` as a process, with a mock service for it to poll.

use serde_json::Value;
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

pub const TOKEN: &str = "t0ken-for-tests";

#[track_caller]
pub fn until(what: &str, mut happened: impl FnMut() -> bool) {
    let began = Instant::now();
    while !happened() {
        assert!(began.elapsed() < Duration::from_secs(60), "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(20));
    }
}

pub fn listen() -> (TcpListener, u16) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    (listener, port)
}

fn agent() -> ureq::Agent {
    ureq::Agent::config_builder().http_status_as_error(false).proxy(None).build().into()
}

/// The status is 0 if nothing answered.
fn status_and_body(reply: Result<ureq::http::Response<ureq::Body>, ureq::Error>) -> (u16, String) {
    let read = |mut it: ureq::http::Response<ureq::Body>| {
        (it.status().as_u16(), it.body_mut().read_to_string().unwrap())
    };
    reply.map(read).unwrap_or_default()
}

pub fn now_s() -> u64 {
    deferred_choice_client::wall_time() / 1000
}

/// Changes as [`Provider::changes`] gives them.
pub fn changes(pairs: &[(u64, &str)]) -> Vec<(u64, String)> {
    pairs.iter().map(|(at, value)| (*at, value.to_string())).collect()
}

/// An HTTP server with one reply.
pub struct Server {
    pub port: u16,
    /// The reply from its status on, and the requests since that was set.
    state: Arc<Mutex<(String, Vec<String>)>>,
}

impl Server {
    pub fn start(body: &str) -> Self {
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
                _ = write!(stream, "HTTP/1.1 {reply}");
            }
        });
        server
    }

    pub fn set(&self, headers: &str, body: &str) {
        self.set_status("200 OK", headers, body);
    }

    pub fn set_status(&self, status: &str, headers: &str, body: &str) {
        let length = body.len();
        let reply = format!(
            "{status}\r\nConnection: close\r\n{headers}Content-Length: {length}\r\n\r\n{body}"
        );
        *self.state.lock().unwrap() = (reply, Vec::new());
    }

    /// How often it was asked since its reply was set.
    pub fn requests(&self) -> usize {
        self.state.lock().unwrap().1.len()
    }

    /// Sets the reply, and waits until it has been stored. Returns a request for it.
    pub fn show(&self, headers: &str, body: &str) -> String {
        self.set(headers, body);
        until("the server is asked", || self.state.lock().unwrap().1.len() >= 6);
        self.state.lock().unwrap().1[0].clone()
    }

    pub fn as_source(&self) -> String {
        self.with_keys("pointer = ''")
    }

    pub fn with_keys(&self, keys: &str) -> String {
        format!("http = {{ url = 'http://127.0.0.1:{}', {keys} }}", self.port)
    }
}

pub struct Provider {
    pub folder: TempDir,
    key: &'static str,
    pub port: u16,
    /// Stands in for a node that never answers.
    pub node: (TcpListener, u16),
    process: Option<Child>,
}

impl Provider {
    pub fn new(key: &'static str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { folder, key, port: listen().1, node: listen(), process: None }
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.folder.path().join(name), text).unwrap();
    }

    /// Runs it with `source` as the keys of `x`, until that has an observation.
    pub fn start(&mut self, source: &str, peers: &[u16]) {
        self.configure(source, peers);
        self.run();
        until("it has an observation", || !self.observations().is_empty());
    }

    /// `source` has the keys of `x`, and any further sources after them.
    pub fn configure(&self, source: &str, peers: &[u16]) {
        let peer =
            |port| format!("{{ url = 'http://127.0.0.1:{port}', token = {{ env = 'TOKEN' }} }}");
        let peers = peers.iter().map(peer).collect::<Vec<_>>().join(", ");
        let (port, node) = (self.port, self.node.1);
        let config = format!(
            "nodes = ['ws://127.0.0.1:{node}']\nlisten = '127.0.0.1:{port}'\ndatabase = 'p.db'\n\
             key = {{ env = 'KEY' }}\ntoken = {{ env = 'TOKEN' }}\npeers = [{peers}]\n\
             request_timeout = 0.1\n\
             [sources.x]\ndecimals = 1\ninterval = 0.05\n{source}\n[[oracles]]\nsource = 'x'\n\
             address = '5FHneW46xGXgs5mUiveU4sbTyGBzmstUspZC92UhjJM694ty'"
        );
        self.write("c.toml", &config);
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_oracle-provider"));
        command.args(arguments).args(["--config", "c.toml"]).current_dir(&self.folder);
        command.env("KEY", self.key).env("TOKEN", TOKEN);
        command
    }

    pub fn run(&mut self) {
        let log = File::create(self.folder.path().join("log")).unwrap();
        self.process = Some(self.command(&["run"]).stderr(log).spawn().unwrap());
        until("it listens", || self.get("/health", "").0 != 0);
    }

    /// All that a command prints.
    pub fn output(&self, arguments: &[&str]) -> String {
        let output = self.command(arguments).output().unwrap();
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    }

    /// The lines of `check` about one source.
    pub fn check(&self, source: &str) -> String {
        let (output, subject) = (self.output(&["check"]), format!(" source {source}: "));
        let lines: Vec<_> = output.lines().filter(|line| line.contains(&subject)).collect();
        assert!(!lines.is_empty(), "{output}");
        lines.join("\n")
    }

    pub fn kill(&mut self) {
        if let Some(mut process) = self.process.take() {
            _ = (process.kill(), process.wait());
        }
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.folder.path().join("log")).unwrap_or_default()
    }

    pub fn get(&self, path: &str, token: &str) -> (u16, String) {
        let request = agent().get(format!("http://127.0.0.1:{}{path}", self.port));
        status_and_body(request.header("Authorization", format!("Bearer {token}")).call())
    }

    pub fn post(&self, path: &str, body: &str) -> (u16, String) {
        let request = agent().post(format!("http://127.0.0.1:{}{path}", self.port));
        status_and_body(request.header("Authorization", format!("Bearer {TOKEN}")).send(body))
    }

    pub fn health(&self) -> String {
        self.get("/health", "").1
    }

    pub fn observations(&self) -> Vec<Value> {
        self.observations_of("x")
    }

    fn observations_of(&self, source: &str) -> Vec<Value> {
        let page = self.get(&format!("/sources/{source}/series"), TOKEN).1;
        let page = serde_json::from_str::<Value>(&page);
        page.ok().and_then(|page| page["observations"].as_array().cloned()).unwrap_or_default()
    }

    /// Each change of a source, as its time in seconds and its value.
    pub fn changes(&self, source: &str) -> Vec<(u64, String)> {
        let pair = |it: &Value| {
            (it["at_ms"].as_u64().unwrap() / 1000, it["value"].as_str().unwrap().to_owned())
        };
        let mut changes: Vec<_> = self.observations_of(source).iter().map(pair).collect();
        changes.dedup_by(|next, last| next.1 == last.1);
        changes
    }

    pub fn values(&self) -> Vec<Value> {
        let mut values: Vec<_> = self.observations().iter().map(|it| it["value"].clone()).collect();
        values.dedup();
        values
    }

    pub fn blind_spans(&self) -> u32 {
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
