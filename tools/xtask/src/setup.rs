//! Puts Rust 1.85, cargo-contract, the node and cargo-semver-checks in the cache.
//!
//! Each comes ready-made where that can be reached, and else from Debian's
//! packages and from source.

use crate::{
    controlled,
    shell::{self, command},
    tools::{
        self, CARGO_CONTRACT, CONTROLLED_NODE, NODE, SEMVER_CHECKS, TOOLCHAIN,
        with_contract_toolchain,
    },
};
use anyhow::{Context, Result};
use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

const WASM_TARGET: &str = "wasm32-unknown-unknown";
const NODE_VERSION: &str = "0.42.0";

/// cargo-contract 5 cannot make release builds from Rust 1.92 on.
const RUST_VERSION: &str = "1.85.0";
const DEBIAN_RUST_VERSION: &str = "1.85.0+dfsg3-1~deb12u3";
const DEBIAN_RUST: &str = "rustc-web libstd-rust-web-1.85 libstd-rust-web-dev cargo-web rust-web-src rust-web-clippy rustfmt-web";

/// The node is built unoptimised to save hours, but for these, where it spends its time.
const OPTIMISED_IN_NODE: &str = "cranelift-codegen cranelift-frontend cranelift-wasm \
    cranelift-entity cranelift-bforest regalloc2@0.6.1 wasmparser wasmtime-runtime blake2b_simd \
    curve25519-dalek keccak twox-hash sp-crypto-hashing zstd-sys";

/// Installs what is missing: the tools to build contracts, and with `node` the node too.
pub fn run(node: bool) -> Result<()> {
    let cache = tools::cache()?;
    fs::create_dir_all(cache.join("bin"))?;
    let has_rust = shell::read(&mut with_contract_toolchain(command("rustc", ["-V"]))).is_ok();
    step("Rust 1.85", "2 minutes", has_rust, install_rust)?;
    let has = |tool| tools::require(tool).is_ok();
    step(CARGO_CONTRACT, "10 minutes", has(CARGO_CONTRACT), install_cargo_contract)?;
    if node {
        step(NODE, "45 minutes if it must be built", has(NODE), install_node)?;
    }
    Ok(())
}

/// Installs all that the tests on a node need.
pub fn run_for_tests() -> Result<()> {
    run(true)?;
    let time = "8 minutes after the other node was built, and else an hour";
    step(CONTROLLED_NODE, time, controlled::is_built()?, controlled::install)
}

/// Installs the tool that compares Rust APIs. It must read the JSON of this toolchain's rustdoc.
pub fn semver_checks() -> Result<()> {
    let install = |cache: &Path, work: &Path| cargo_install(SEMVER_CHECKS, "0.48.0", cache, work);
    step(SEMVER_CHECKS, "5 minutes", tools::require(SEMVER_CHECKS).is_ok(), install)
}

/// Runs `install` with the cache and a work folder, which stays if it fails so that it can resume.
/// The node's sources are built elsewhere, in [`node_source`].
fn step(
    name: &str,
    time: &str,
    present: bool,
    install: fn(&Path, &Path) -> Result<()>,
) -> Result<()> {
    let cache = tools::cache()?;
    if !present {
        eprintln!("Installing {name} in {} (about {time})", cache.display());
        let work = cache.join("build");
        fs::create_dir_all(&work)?;
        install(&cache, &work).with_context(|| format!("cannot install {name}"))?;
        fs::remove_dir_all(work)?;
    }
    eprintln!("{name} is ready");
    Ok(())
}

fn install_rust(cache: &Path, work: &Path) -> Result<()> {
    let mut rustup = command("rustup", ["toolchain", "install", RUST_VERSION, "--no-self-update"]);
    rustup.args(["--profile", "minimal", "-c", "rust-src,clippy,rustfmt", "-t", WASM_TARGET]);
    let sysroot = if shell::run(&mut rustup).is_ok() {
        sysroot(command("rustup", ["run", RUST_VERSION, "rustc"]))?
    } else {
        eprintln!("rustup cannot fetch it; taking Debian's packages");
        rust_from_debian(&cache.join("rust-1.85"), work)?
    };
    shell::run(command("rustup", ["toolchain", "link", TOOLCHAIN]).arg(sysroot))
}

fn sysroot(mut rustc: Command) -> Result<PathBuf> {
    shell::read(rustc.args(["--print", "sysroot"])).map(PathBuf::from)
}

fn files_in(folder: &Path, wanted: impl Fn(&str) -> bool) -> Result<Vec<PathBuf>> {
    let entries = fs::read_dir(folder)?.collect::<Result<Vec<_>, _>>()?.into_iter();
    Ok(entries.filter(|it| wanted(&it.file_name().to_string_lossy())).map(|it| it.path()).collect())
}

/// Installs the Debian packages among `packages` that are missing.
fn apt_install(packages: &str) -> Result<()> {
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

fn rust_from_debian(home: &Path, work: &Path) -> Result<PathBuf> {
    apt_install("libllvm19 libhttp-parser2.9 libpcre3 libssh2-1")?;
    let packages = DEBIAN_RUST.split(' ').map(|name| format!("{name}={DEBIAN_RUST_VERSION}"));
    shell::run(command("apt-get", ["download"]).args(packages).current_dir(work))?;
    for package in files_in(work, |name| name.ends_with(".deb"))? {
        shell::run(command("dpkg-deb", ["-x"]).arg(package).arg(home))?;
    }

    let usr = home.join("usr");
    let host = shell::read(&mut command("rustc", ["--print", "host-tuple"]))?;
    let link = |file: &Path, folder: &Path| {
        fs::create_dir_all(folder)?;
        shell::run(command("ln", ["-sf"]).arg(file).arg(folder))
    };
    let libraries = usr.join("lib").join(host.replace("-unknown", ""));
    for driver in files_in(&libraries, |name| name.starts_with("librustc_driver-"))? {
        link(&driver, &usr.join("lib"))?;
    }
    let tools = format!("lib/rustlib/{host}/bin");
    link(&sysroot(Command::new("rustc"))?.join(&tools).join("rust-lld"), &usr.join(tools))?;
    build_wasm_std(&usr, work)?;
    Ok(usr)
}

/// Debian ships no standard library for Wasm, and the node's build probes for one.
fn build_wasm_std(usr: &Path, work: &Path) -> Result<()> {
    let package = work.join("empty");
    fs::create_dir_all(package.join("src"))?;
    fs::write(package.join("src/lib.rs"), "")?;
    fs::write(
        package.join("Cargo.toml"),
        "[package]\nname = 'empty'\nedition = '2021'\n[workspace]\n",
    )?;
    let arguments = ["build", "--release", "-Zbuild-std=std,panic_abort", "--target", WASM_TARGET];
    shell::run(
        with_contract_toolchain(command(usr.join("bin/cargo"), arguments))
            .current_dir(&package)
            .env("RUSTC", usr.join("bin/rustc"))
            .env("LD_LIBRARY_PATH", usr.join("lib"))
            .env("RUSTC_BOOTSTRAP", "1")
            .env("RUSTFLAGS", "-Ctarget-cpu=mvp -Zforce-unstable-if-unmarked -Cembed-bitcode=yes"),
    )?;
    let built = package.join(format!("target/{WASM_TARGET}/release/deps"));
    let installed = usr.join(format!("lib/rustlib/{WASM_TARGET}/lib"));
    fs::create_dir_all(&installed)?;
    let libraries =
        files_in(&built, |name| name.ends_with(".rlib") && !name.starts_with("libempty"))?;
    shell::run(command("cp", libraries).arg(installed))
}

fn install_cargo_contract(cache: &Path, work: &Path) -> Result<()> {
    cargo_install(CARGO_CONTRACT, "5.0.3", cache, work)
}

fn cargo_install(name: &str, version: &str, cache: &Path, work: &Path) -> Result<()> {
    shell::run(
        shell::cargo(["install", name, "--version", version, "--locked", "--force", "--root"])
            .arg(cache)
            .env("CARGO_TARGET_DIR", work)
            .env("CARGO_PROFILE_RELEASE_OPT_LEVEL", "0"),
    )
}

fn install_node(cache: &Path, work: &Path) -> Result<()> {
    let binary = download_node(work).or_else(|error| {
        eprintln!("No ready-made node ({error}); building it from source");
        build_node(cache)
    })?;
    fs::copy(binary, tools::location(NODE)?)?;
    Ok(())
}

fn download_node(work: &Path) -> Result<PathBuf> {
    let system = if cfg!(target_os = "macos") { "mac-universal" } else { "linux" };
    let url = format!(
        "https://github.com/paritytech/{NODE}/releases/download/v{NODE_VERSION}/{NODE}-{system}.tar.gz"
    );
    let curl = ["--fail", "--location", "--connect-timeout", "15", "--output", "node.tar.gz", &url];
    shell::run(command("curl", curl).current_dir(work))?;
    let unpacked = work.join("release");
    fs::create_dir_all(&unpacked)?;
    shell::run(command("tar", ["-xzf", "../node.tar.gz"]).current_dir(&unpacked))?;
    let mut files = walkdir::WalkDir::new(unpacked).into_iter().flatten();
    let binary = files.find(|file| file.file_name() == NODE && file.file_type().is_file());
    let binary = binary.context("the archive holds no node")?.into_path();
    shell::read(&mut command(&binary, ["--version"]))?;
    Ok(binary)
}

/// The node's sources with their build folder. It is kept, because a change to the node takes
/// minutes to build with it and most of an hour without.
fn node_source(cache: &Path) -> PathBuf {
    cache.join("node")
}

/// Copies the source of one of the node's crates to `folder`.
pub(crate) fn copy_crate(name: &str, folder: &Path) -> Result<()> {
    shell::read(&mut shell::cargo(["info", &format!("{name}@{NODE_VERSION}")]))?;
    let cargo_home = std::env::var_os("CARGO_HOME").context("run this through `cargo xtask`")?;
    let registries = files_in(&Path::new(&cargo_home).join("registry/src"), |_| true)?;
    let mut unpacked = registries.iter().map(|it| it.join(format!("{name}-{NODE_VERSION}")));
    let unpacked = unpacked.find(|path| path.exists()).context("cargo did not unpack the crate")?;
    fs::create_dir_all(folder)?;
    shell::run(command("cp", ["-R"]).arg(unpacked.join(".")).arg(folder))
}

fn build_node(cache: &Path) -> Result<PathBuf> {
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
pub(crate) fn build_node_in(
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
