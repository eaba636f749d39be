//! The controlled node is always built from source, and so is the stock node where its release
//! cannot be downloaded. Both are built from copies of the node's crates, in one build folder that
//! stays in the cache.

use crate::{
    shell::{self, command},
    tools::{NODE, with_contract_toolchain},
};
use anyhow::{Context, Result};
use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

pub const NODE_VERSION: &str = "0.42.0";

/// The node is built unoptimised to save hours, but for these, where it spends its time.
const OPTIMISED_IN_NODE: &str = "cranelift-codegen cranelift-frontend cranelift-wasm \
    cranelift-entity cranelift-bforest regalloc2@0.6.1 wasmparser wasmtime-runtime blake2b_simd \
    curve25519-dalek keccak twox-hash sp-crypto-hashing zstd-sys";

pub fn files_in(folder: &Path, wanted: impl Fn(&str) -> bool) -> Result<Vec<PathBuf>> {
    let entries = fs::read_dir(folder)?.collect::<Result<Vec<_>, _>>()?.into_iter();
    Ok(entries.filter(|it| wanted(&it.file_name().to_string_lossy())).map(|it| it.path()).collect())
}

/// Installs the Debian packages among `packages` that are missing.
pub fn apt_install(packages: &str) -> Result<()> {
    let is_root = shell::read(&mut command("id", ["-u"]))? == "0";
    let apt = || if is_root { command("env", ["apt-get"]) } else { command("sudo", ["apt-get"]) };
    let installed = |name| shell::read(&mut command("dpkg", ["-s", name])).is_ok();
    let missing: Vec<_> = packages.split_whitespace().filter(|name| !installed(name)).collect();
    if missing.is_empty() && !is_root {
        return Ok(());
    }
    shell::run(apt().arg("update"))?;
    shell::run(apt().args(["install", "--yes"]).args(missing))
}

/// The node's sources with their build folder. It is kept, because a change to the node takes
/// minutes to build with it and most of an hour without.
fn node_source(cache: &Path) -> PathBuf {
    cache.join("node")
}

/// Copies the source of one of the node's crates to `folder`.
pub fn copy_crate(name: &str, folder: &Path) -> Result<()> {
    shell::read(&mut shell::cargo(["info", &format!("{name}@{NODE_VERSION}")]))?;
    let cargo_home = std::env::var_os("CARGO_HOME").context("run this through `cargo xtask`")?;
    let registries = files_in(&Path::new(&cargo_home).join("registry/src"), |_| true)?;
    let mut unpacked = registries.iter().map(|it| it.join(format!("{name}-{NODE_VERSION}")));
    let unpacked = unpacked.find(|path| path.exists()).context("cargo did not unpack the crate")?;
    fs::create_dir_all(folder)?;
    shell::run(command("cp", ["-R"]).arg(unpacked.join(".")).arg(folder))
}

pub fn build_node(cache: &Path) -> Result<PathBuf> {
    // In a copy, because the runtime's nested build looks for the lock file beside it.
    let source = node_source(cache);
    if !source.join("Cargo.toml").exists() {
        copy_crate("contracts-node", &source)?;
    }
    build_node_in(cache, &source, |cargo| {
        cargo.arg("--locked");
        Ok(())
    })
}

/// Builds a copy of the node's crate, in the build folder that all copies share.
pub fn build_node_in(
    cache: &Path,
    source: &Path,
    adjust: impl FnOnce(&mut Command) -> Result<()>,
) -> Result<PathBuf> {
    apt_install("protobuf-compiler clang libclang-dev librocksdb-dev libssl-dev pkg-config")?;
    // A file and not the environment, which would reach the runtime's build too.
    let mut profile = "[profile.release]\nopt-level = 0\ndebug = false\nstrip = true\n".to_owned();
    for package in OPTIMISED_IN_NODE.split_whitespace() {
        profile += &format!("[profile.release.package.'{package}']\nopt-level = 2\n");
    }
    fs::write(source.join("profile.toml"), profile)?;
    let rocksdb = shell::read(&mut command("pkg-config", ["--variable=libdir", "rocksdb"]))?;
    let target = node_source(cache).join("target");
    let arguments = ["build", "--release", "--config", "profile.toml"];
    let mut cargo = with_contract_toolchain(command("cargo", arguments));
    cargo
        .current_dir(source)
        .arg("--target-dir")
        .arg(&target)
        .env("SKIP_ROCOCO_RUNTIME_WASM_BUILD", "1")
        .env("SKIP_CONTRACTS_PARACHAIN_RUNTIME_WASM_BUILD", "1")
        .env("WASM_BUILD_WORKSPACE_HINT", source)
        .env("OPENSSL_NO_VENDOR", "1")
        .envs([("ROCKSDB_LIB_DIR", &rocksdb), ("SNAPPY_LIB_DIR", &rocksdb)]);
    adjust(&mut cargo)?;
    shell::run(&mut cargo)?;
    Ok(target.join("release").join(NODE))
}
