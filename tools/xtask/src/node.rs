//! Tests and `cargo xtask dev` need a real chain that nobody else can reach. A [`LocalNode`] runs a
//! development node on loopback, and stops it when it is dropped.

use crate::{
    chain_spec::Kind,
    controlled::Runtime,
    shell::{self, Process},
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
const DEV_FLAGS: [&str; 5] = [
    "--alice",
    "--force-authoring",
    "--rpc-cors=all",
    "--tx-ban-seconds=0",
    "--unsafe-force-node-key-generation",
];

pub struct LocalNode {
    process: Process,
    folder: PathBuf,
    port: u16,
    kind: Kind,
}

/// A loopback port that was free a moment ago.
pub fn free_port() -> Result<u16> {
    Ok(TcpListener::bind(("127.0.0.1", 0))?.local_addr()?.port())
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
        let listens = || TcpStream::connect(("127.0.0.1", port)).is_ok();
        ensure!(!listens(), "port {port} is in use");
        let log = folder.join("node.log");
        let mut node = shell::command(kind.binary()?, ["--database", "paritydb"]);
        node.args(DEV_FLAGS).arg("--chain").arg(kind.spec()?);
        if let Kind::Controlled(_) = kind {
            // A test reads its whole chain at the end.
            node.arg("--state-pruning=archive").env("HOLD", folder.join(HOLD));
        }
        let mut process = Process::spawn(
            node.args(["--listen-addr", "/ip4/127.0.0.1/tcp/0", "--rpc-port", &port.to_string()])
                .args(["--no-mdns", "--no-prometheus", "--no-telemetry", "--base-path"])
                .arg(folder.join("chain"))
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
