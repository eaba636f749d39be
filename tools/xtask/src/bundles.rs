//! Builds the contracts with cargo-contract, and checks the committed bundles.
//!
//! A build takes minutes and needs its own tools. So `FINGERPRINTS` ties each bundle to the source
//! that it came from, and a check needs no build.

use crate::{reproducible, root, shell, tools};
use anyhow::{Context, Result, ensure};
use sha2::{Digest, Sha256};
use std::{fs, path::PathBuf};
use walkdir::WalkDir;

const MAX_CODE_BYTES: u64 = 120 * 1024;

const WORKSPACE: &[&str] = &["contracts/Cargo.toml", "contracts/Cargo.lock"];
const INTERFACES: &[&str] = &["rules/semantics", "contracts/interfaces"];
const SUPPORT: &[&str] = &["rules/semantics", "contracts/interfaces", "contracts/support"];
const MACHINE: &[&str] =
    &["rules/semantics", "contracts/interfaces", "contracts/support", "rules/machine"];
const AGREEMENT: &[&str] =
    &["rules/semantics", "contracts/interfaces", "contracts/support", "rules/agreement"];

/// Each contract's folder, and the crates of ours that it uses.
const CONTRACTS: &[(&str, &[&str])] = &[
    ("agreement", AGREEMENT),
    ("choice", MACHINE),
    ("async-oracle", SUPPORT),
    ("history-oracle", SUPPORT),
    ("storage-oracle", SUPPORT),
    ("ticket-escrow", INTERFACES),
    ("fixtures/hostile", INTERFACES),
    ("fixtures/thief", INTERFACES),
    ("fixtures/floor", &[]),
    ("fixtures/plain-history", &[]),
];

struct Contract {
    folder: String,
    name: String,
    uses: &'static [&'static str],
}

fn contracts() -> impl Iterator<Item = Contract> {
    CONTRACTS.iter().map(|&(folder, uses)| Contract {
        folder: format!("contracts/{folder}"),
        name: folder.trim_start_matches("fixtures/").replace('-', "_"),
        uses,
    })
}

fn bundles() -> PathBuf {
    root().join("contracts/bundles")
}

fn recorded() -> String {
    fs::read_to_string(bundles().join("FINGERPRINTS")).unwrap_or_default()
}

impl Contract {
    fn bundle(&self) -> PathBuf {
        bundles().join(format!("{}.contract", self.name))
    }

    /// A hash of the sources and the bundle together, then the name.
    fn fingerprint(&self) -> Result<String> {
        let mut files: Vec<_> = WORKSPACE.iter().map(|file| root().join(file)).collect();
        for folder in self.uses.iter().copied().chain([self.folder.as_str()]) {
            files.push(root().join(folder).join("Cargo.toml"));
            for entry in WalkDir::new(root().join(folder).join("src")).sort_by_file_name() {
                files.extend(Some(entry?.into_path()).filter(|path| path.is_file()));
            }
        }
        files.push(self.bundle());
        let mut hash = Sha256::new();
        for file in files {
            let text = fs::read_to_string(&file).with_context(|| file.display().to_string())?;
            hash.update(Sha256::digest(text.replace("\r\n", "\n")));
        }
        Ok(format!("{:x}  {}", hash.finalize(), self.name))
    }

    fn is_fresh(&self) -> bool {
        self.fingerprint().is_ok_and(|line| recorded().lines().any(|each| each == line))
    }

    fn build(&self) -> Result<()> {
        // cargo-contract gives each contract a build folder. As links to one, they share the work.
        let ink = tools::contracts_target()?.join("ink");
        let (shared, own) = (ink.join("shared"), ink.join(&self.name));
        fs::create_dir_all(&shared)?;
        #[cfg(unix)]
        if !own.exists() {
            std::os::unix::fs::symlink(&shared, &own)?;
        }
        let built = own.join(format!("{}.contract", self.name));
        // While its files are there, it takes unchanged code to mean unchanged metadata.
        for extension in ["contract", "json", "wasm"] {
            _ = fs::remove_file(built.with_extension(extension));
        }

        let arguments = ["contract", "build", "--release"];
        let mut build = tools::in_contracts(tools::require(tools::CARGO_CONTRACT)?, &arguments)?;
        // What it adds to our lock file to generate the metadata must build with Rust 1.85 too.
        build.env("CARGO_RESOLVER_INCOMPATIBLE_RUST_VERSIONS", "fallback");
        shell::run(
            reproducible::cargo_contract(&mut build)?.current_dir(root().join(&self.folder)),
        )?;

        let size = fs::metadata(built.with_extension("wasm"))?.len();
        ensure!(size < MAX_CODE_BYTES, "{} has {size} bytes of Wasm, over the limit", self.name);
        fs::create_dir_all(bundles())?;
        fs::copy(built, self.bundle())?;

        let others = recorded();
        let own = self.fingerprint()?;
        let suffix = format!("  {}", self.name);
        let mut lines: Vec<_> = others.lines().filter(|line| !line.ends_with(&suffix)).collect();
        lines.push(&own);
        lines.sort_by_key(|line| line.split_once("  ").map(|(_, name)| name));
        Ok(fs::write(bundles().join("FINGERPRINTS"), lines.join("\n") + "\n")?)
    }
}

/// Builds the contracts whose bundles are stale, or all of them.
pub fn build(all: bool) -> Result<()> {
    for contract in contracts().filter(|contract| all || !contract.is_fresh()) {
        eprintln!("Building {}", contract.name);
        contract.build()?;
    }
    eprintln!("The bundles are up to date.");
    Ok(())
}

pub fn check() -> Result<()> {
    let stale: Vec<_> = contracts().filter(|it| !it.is_fresh()).map(|it| it.name).collect();
    ensure!(stale.is_empty(), "stale bundles: {}; run `cargo xtask contracts`", stale.join(", "));
    Ok(())
}

/// Runs rustfmt and clippy on the contracts' workspace.
pub fn lint() -> Result<()> {
    shell::run(&mut tools::in_contracts("cargo", &["fmt", "--check"])?)?;
    let clippy = ["clippy", "--locked", "--workspace", "--all-targets", "--", "-D", "warnings"];
    shell::run(&mut tools::in_contracts("cargo", &clippy)?)?;
    // Code behind `cfg(target_arch = "wasm32")` is seen only by a build for that target.
    let wasm =
        ["--no-default-features", "--target", "wasm32-unknown-unknown", "--", "-D", "warnings"];
    let mut clippy =
        tools::in_contracts("cargo", &["clippy", "--locked", "-p", "deferred-choice-support"])?;
    shell::run(clippy.args(wasm))
}
