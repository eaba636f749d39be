//! Puts Rust 1.85, cargo-contract, the node and cargo-semver-checks in the cache.
//!
//! Each comes ready-made where that can be reached, and else from Debian's
//! packages and from source.

pub(crate) use crate::node_build::{build_node_in, copy_crate};

use crate::{
    controlled,
    node_build::{NODE_VERSION, apt_install, build_node, files_in},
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

/// cargo-contract 5 cannot make release builds from Rust 1.92 on.
const RUST_VERSION: &str = "1.85.0";
const DEBIAN_RUST_VERSION: &str = "1.85.0+dfsg3-1~deb12u3";
const DEBIAN_RUST: &str = "rustc-web libstd-rust-web-1.85 libstd-rust-web-dev cargo-web rust-web-src rust-web-clippy rustfmt-web";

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
/// The node's sources are built elsewhere, in a folder that is never removed.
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
