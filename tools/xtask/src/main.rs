//! Development needs tasks that cargo does not have, such as building the contracts or testing on a
//! node. `cargo xtask TASK` runs each one, after installing the tools that it needs.

use anyhow::Result;
use clap::Parser;
use std::process::ExitCode;
use xtask::{api, bundles, dev, dist, page_core, root, setup, shell, web};

/// Development tasks, run as `cargo xtask TASK`.
#[derive(Parser)]
enum Task {
    /// Puts Rust 1.85, cargo-contract, the nodes and cargo-semver-checks in the per-user cache
    Setup,
    /// Builds the bundles that are stale
    Contracts {
        /// Builds nothing, and fails if a bundle is stale
        #[arg(long)]
        check: bool,
        /// Builds every bundle
        #[arg(long, conflicts_with = "check")]
        all: bool,
    },
    /// Builds the page's Wasm if it is stale
    PageCore {
        /// Builds nothing, and fails if it is stale
        #[arg(long)]
        check: bool,
    },
    /// Builds the web page into web/dist, with npm alone
    Web,
    /// Runs rustfmt and clippy on the contracts
    LintContracts,
    /// Checks the Rust API against the released one
    Api,
    /// Starts a node, a provider and the web page, with a race and an agreement to try
    Dev {
        /// The node's RPC port
        #[arg(long, default_value_t = 9944)]
        port: u16,
        /// Uses release builds, which take much longer to make
        #[arg(long)]
        release: bool,
        /// Uses debug builds, as it does by default
        #[arg(long, hide = true, conflicts_with = "release")]
        debug: bool,
    },
    /// Runs the tests that need a node
    E2e {
        /// Runs only the tests whose names contain one of these
        filters: Vec<String>,
    },
    /// Measures the provider on a node
    BenchProvider {
        #[arg(long, default_value_t = 1000)]
        subscriptions: u32,
        /// The samples that the provider holds
        #[arg(long, default_value_t = 100_000)]
        history: u32,
        /// Uses debug builds
        #[arg(long)]
        debug: bool,
    },
    /// Measures the provider and keeper on Bittensor's block weight and block time
    BenchChain {
        /// The timers, and the subscriptions
        #[arg(long, default_value_t = 1000)]
        choices: u32,
    },
    /// Makes a release archive
    Dist,
}

/// Runs ignored tests of one of the end-to-end targets, `threads` at a time.
fn on_node(target: &str, threads: &str, binaries: &std::path::Path) -> std::process::Command {
    let mut tests = shell::cargo(["test", "--locked", "--workspace", "--test", target]);
    tests
        .args(["--", "--ignored", "--test-threads", threads])
        .env("DEFERRED_CHOICE_BINARIES", binaries);
    tests
}

fn main() -> Result<ExitCode> {
    xtask::reproducible::stand_in().unwrap_or_else(|| run().map(|()| ExitCode::SUCCESS))
}

fn run() -> Result<()> {
    match Task::parse() {
        Task::Setup => setup::run_for_tests().and_then(|()| setup::semver_checks()),
        Task::Api => api::check(),
        Task::Contracts { check: true, .. } => bundles::check(),
        Task::Contracts { all, .. } => setup::run(false).and_then(|()| bundles::build(all)),
        Task::PageCore { check: true } => page_core::check(),
        Task::PageCore { check: false } => page_core::build(),
        Task::Web => web::build().map(|folder| println!("{}", folder.display())),
        Task::LintContracts => setup::run(false).and_then(|()| bundles::lint()),
        Task::Dev { port, release, .. } => {
            setup::run(true)?;
            dev::run(&xtask::build_binaries(release)?, port)
        }
        Task::E2e { filters } => {
            setup::run_for_tests()?;
            let mut npm =
                shell::command("npm", ["ci", "--ignore-scripts", "--no-audit", "--no-fund"]);
            shell::run(npm.current_dir(root().join("e2e-tests/polkadot-js")))?;
            web::build()?;
            // Many of them mostly wait for blocks, so two run at once.
            shell::run(on_node("live", "2", &xtask::build_binaries(false)?).args(filters))
        }
        Task::BenchProvider { subscriptions, history, debug } => {
            setup::run(true)?;
            let mut bench = on_node("provider_bench", "1", &xtask::build_binaries(!debug)?);
            bench
                .env("SUBSCRIPTIONS", subscriptions.to_string())
                .env("HISTORY", history.to_string());
            shell::run(bench.arg("--nocapture"))
        }
        Task::BenchChain { choices } => {
            setup::run_for_tests()?;
            // It counts blocks, and a debug build is fast enough for those.
            let mut bench = on_node("chain_bench", "1", &xtask::build_binaries(false)?);
            shell::run(bench.env("CHOICES", choices.to_string()).arg("--nocapture"))
        }
        Task::Dist => dist::run(),
    }
}
