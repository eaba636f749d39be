//! Tests and `cargo xtask dev` need a real chain that nobody else can reach. A [`LocalNode`] runs a
//! development node on loopback, and stops it when it is dropped.

use crate::{
    controlled::Runtime,
    shell::{self, Process},
    tools,
};
use anyhow::{Result, bail, ensure};
use std::{
    fs::File,
    net::{TcpListener, TcpStream},
    path::{Path, PathBuf},
    thread::sleep,
    time::Duration,
};

/// The node compiles its runtime when it starts, which is slow on a busy machine.
const START_TIMEOUT_MS: u64 = 180_000;

/// While this file is in its folder, the controlled node leaves all transactions in its pool.
pub const HOLD: &str = "hold";

/// What `--dev` stands for, which the node does not take beside `--chain`.
const DEV_FLAGS: [&str; 4] =
    ["--alice", "--force-authoring", "--rpc-cors=all", "--unsafe-force-node-key-generation"];

pub struct LocalNode {
    process: Process,
    folder: PathBuf,
    port: u16,
    kind: Kind,
}

#[derive(Clone, Copy)]
enum Kind {
    Plain,
    WithToken,
    Controlled(Runtime),
}

/// A loopback port that was free a moment ago.
pub fn free_port() -> Result<u16> {
    Ok(TcpListener::bind(("127.0.0.1", 0))?.local_addr()?.port())
}

/// Writes the development chain's specification with a token, which it otherwise lacks.
fn spec_with_token(binary: &Path, folder: &Path) -> Result<PathBuf> {
    const WITHOUT: &str = r#""properties": null"#;
    // The node reads each such file as a parachain's, though it then runs this chain alone.
    const WITH: &str = r#""properties": {"tokenSymbol": "TAO", "tokenDecimals": 12},
        "relay_chain": "none", "para_id": 0"#;
    let mut build = shell::command(binary, ["build-spec", "--dev", "--disable-default-bootnode"]);
    let spec = shell::read(&mut build)?;
    ensure!(spec.contains(WITHOUT), "the node's chain specification has changed its form");
    let file = folder.join("chain.json");
    std::fs::write(&file, spec.replacen(WITHOUT, WITH, 1))?;
    Ok(file)
}

impl LocalNode {
    /// Starts a node with its data and log in `folder`. It prunes state as by default.
    pub fn start(folder: &Path, port: u16) -> Result<Self> {
        Self::launch(folder, port, Kind::Plain)
    }

    /// The same with a token called TAO, so that the manual's commands can be rehearsed as printed.
    pub fn start_with_token(folder: &Path, port: u16) -> Result<Self> {
        Self::launch(folder, port, Kind::WithToken)
    }

    /// The same with the controlled node, which makes and finalises blocks only when it is told to.
    pub fn start_controlled(folder: &Path, port: u16, runtime: Runtime) -> Result<Self> {
        Self::launch(folder, port, Kind::Controlled(runtime))
    }

    fn launch(folder: &Path, port: u16, kind: Kind) -> Result<Self> {
        let runtime = match kind {
            Kind::Plain | Kind::WithToken => None,
            Kind::Controlled(runtime) => Some(runtime),
        };
        let binary = tools::require(runtime.map_or(tools::NODE, |_| tools::CONTROLLED_NODE))?;
        let listens = || TcpStream::connect(("127.0.0.1", port)).is_ok();
        ensure!(!listens(), "port {port} is in use");
        let log = folder.join("node.log");
        let mut node = shell::command(&binary, ["--database", "paritydb"]);
        match kind {
            Kind::Plain | Kind::Controlled(_) => node.arg("--dev"),
            Kind::WithToken => {
                node.args(DEV_FLAGS).arg("--chain").arg(spec_with_token(&binary, folder)?)
            }
        };
        let mut process = Process::spawn(
            node.args(["--listen-addr", "/ip4/127.0.0.1/tcp/0", "--rpc-port", &port.to_string()])
                .args(["--no-mdns", "--no-prometheus", "--no-telemetry", "--base-path"])
                .arg(folder.join("chain"))
                // A test reads its whole chain at the end.
                .args(runtime.map(|_| "--state-pruning=archive"))
                .envs(runtime.map(Runtime::file).transpose()?.map(|file| ("RUNTIME", file)))
                .envs(runtime.map(|runtime| ("PROPERTIES", runtime.properties())))
                .env("HOLD", folder.join(HOLD))
                .stderr(File::create(&log)?),
        )?;
        for _ in 0..START_TIMEOUT_MS / 100 {
            if listens() {
                return Ok(Self { process, folder: folder.to_owned(), port, kind });
            }
            if process.0.try_wait()?.is_some() {
                break;
            }
            sleep(Duration::from_millis(100));
        }
        bail!("the node did not start:\n{}", std::fs::read_to_string(log)?)
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn url(&self) -> String {
        format!("ws://127.0.0.1:{}", self.port)
    }

    /// Stops the node and starts it again on the same data.
    pub fn restart(&mut self) -> Result<()> {
        self.process.terminate()?;
        *self = Self::launch(&self.folder, self.port, self.kind)?;
        Ok(())
    }
}
