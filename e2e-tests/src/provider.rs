//! Tests must see `oracle-provider` as an operator does. A [`Provider`] writes its config, runs it
//! as a process, and reads its log, health and metrics.

use crate::{Network, binary, until};
use deferred_choice_client::address;
use deferred_choice_interfaces::AccountId;
use std::{
    fs::{self, File},
    path::PathBuf,
    process::{Command, Output},
};
use xtask::{node::free_port, shell::Process};

pub const TOKEN: &str = "t0ken-for-tests";

pub struct Provider {
    folder: PathBuf,
    key: String,
    port: u16,
    process: Option<Process>,
    /// The only root certificates that it trusts, in place of the system's.
    pub roots: Option<PathBuf>,
}

impl Provider {
    /// Writes a config in which `oracles` are served from the source `x`.
    ///
    /// `top` has top-level keys, which may replace `nodes`, and `source` has the source's keys and any tables after it.
    pub fn configure(
        network: &Network,
        key: &str,
        oracles: &[AccountId],
        top: &str,
        source: &str,
    ) -> Self {
        let (folder, port) =
            (network.folder.path().join(key.trim_start_matches('/')), free_port().unwrap());
        fs::create_dir_all(&folder).unwrap();
        let nodes = if top.contains("nodes") {
            String::new()
        } else {
            format!("nodes = ['{}']", network.node.url())
        };
        let mut config = format!(
            "{nodes}\n{top}\ndatabase = 'provider.db'\nlisten = '127.0.0.1:{port}'\nkey = {{ env = 'KEY' }}\n\
             token = {{ env = 'TOKEN' }}\n[sources.x]\ndecimals = 0\n{source}\n"
        );
        config.extend(oracles.iter().map(|oracle| {
            format!("[[oracles]]\naddress = '{}'\nsource = 'x'\n", address(*oracle))
        }));
        fs::write(folder.join("provider.toml"), config).unwrap();
        Self { folder, key: key.to_owned(), port, process: None, roots: None }
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = binary("oracle-provider");
        command
            .args(arguments.split(' '))
            .args(["--config", "provider.toml"])
            .current_dir(&self.folder);
        command.env("KEY", &self.key).env("TOKEN", TOKEN);
        command.envs(self.roots.iter().map(|file| ("SSL_CERT_FILE", file)));
        command
    }

    /// Runs a command to its end.
    pub fn run(&self, arguments: &str) -> Output {
        self.command(arguments).output().unwrap()
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    /// Puts a top-level line in the config, in place of any with the same key.
    pub fn set(&self, key: &str, value: &str) {
        let (path, start) = (self.file("provider.toml"), format!("{key} = "));
        let config = fs::read_to_string(&path).unwrap();
        let others: Vec<_> = config.lines().filter(|line| !line.starts_with(&start)).collect();
        fs::write(path, format!("{start}{value}\n{}\n", others.join("\n"))).unwrap();
    }

    /// Makes `other` its one peer, from its next start.
    pub fn consults(&self, other: &Self) {
        let url = format!("http://127.0.0.1:{}", other.port);
        self.set("peers", &format!("[{{ url = '{url}', token = {{ env = 'TOKEN' }} }}]"));
    }

    /// Starts the process with an empty log.
    pub fn start(&mut self) {
        let log = File::create(self.file("log")).unwrap();
        self.process = Some(Process::spawn(self.command("run --json").stderr(log)).unwrap());
    }

    /// Starts the process and waits until it is healthy.
    pub fn started(mut self) -> Self {
        self.start();
        self.await_health(None);
        self
    }

    /// `kill -9`.
    pub fn kill(&mut self) {
        self.process = None;
    }

    /// SIGTERM. True if it exited with status 0.
    pub fn stop(&mut self) -> bool {
        self.process.take().unwrap().terminate().unwrap()
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.file("log")).unwrap_or_default()
    }

    #[track_caller]
    pub fn await_log(&self, text: &str) {
        until(&format!("the log says {text}"), || self.log().contains(text));
    }

    /// Waits until the provider is healthy, or else has a problem that mentions `problem`.
    #[track_caller]
    pub fn await_health(&self, problem: Option<&str>) {
        until(&format!("the provider's problem is {problem:?}"), || {
            match (self.request("/health", None), problem) {
                (Some((200, _)), None) => true,
                (Some((503, body)), Some(problem)) => body.contains(problem),
                _ => false,
            }
        });
    }

    /// A GET, or a POST with a token and a body. Returns the status and the reply.
    pub fn request(&self, path: &str, post: Option<(&str, &str)>) -> Option<(u16, String)> {
        let agent: ureq::Agent =
            ureq::Agent::config_builder().http_status_as_error(false).proxy(None).build().into();
        let url = format!("http://127.0.0.1:{}{path}", self.port);
        let reply = match post {
            Some((token, body)) => {
                agent.post(url).header("Authorization", format!("Bearer {token}")).send(body)
            }
            None => agent.get(url).call(),
        };
        let mut reply = reply.ok()?;
        Some((reply.status().as_u16(), reply.body_mut().read_to_string().ok()?))
    }

    /// A metric's value, by its name after the prefix. Zero until it exists.
    pub fn metric(&self, name: &str) -> f64 {
        let (all, start) =
            (self.request("/metrics", None).unwrap().1, format!("oracle_provider_{name} "));
        all.lines().find_map(|line| line.strip_prefix(&start)).map_or(0.0, |it| it.parse().unwrap())
    }

    pub fn push(&self, body: &str) {
        let reply = self.request("/sources/x/values", Some((TOKEN, body))).unwrap();
        assert_eq!(reply.0, 200, "{}", reply.1);
    }

    /// The most memory that the process has held.
    pub fn peak_memory_kb(&self) -> u64 {
        let status =
            fs::read_to_string(format!("/proc/{}/status", self.process.as_ref().unwrap().0.id()))
                .unwrap();
        let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
        line.trim().trim_end_matches(" kB").parse().unwrap()
    }
}

impl Drop for Provider {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!(
                "The log of {}:\n{}\n{:?}",
                self.key,
                self.log(),
                self.request("/health", None)
            );
        }
    }
}
