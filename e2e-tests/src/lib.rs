//! Some behaviour shows only between real processes. This library starts a node, providers and
//! misbehaving peers for the end-to-end tests, all on loopback.

mod author;
mod gateway;
mod network;
mod offer;
mod peers;
mod provider;

pub use author::{Author, Control, Finality, Pool};
pub use gateway::{Authority, Gateway, Policy, RETRY_AFTER};
pub use network::{Network, condition};
pub use offer::{Offer, cover, payee};
pub use peers::{Link, Proxy, Reply, Source};
pub use provider::{Provider, TOKEN};

use std::{
    path::PathBuf,
    process::Command,
    thread::sleep,
    time::{Duration, Instant},
};

/// Only there so that a broken test ends. Nothing is timed against it.
const TIMEOUT: Duration = Duration::from_secs(240);

/// One of our binaries, as `cargo xtask` built them.
pub fn binary(name: &str) -> Command {
    let folder =
        std::env::var_os("DEFERRED_CHOICE_BINARIES").expect("run this through `cargo xtask e2e`");
    Command::new(PathBuf::from(folder).join(name))
}

/// Waits until `happened` says so.
#[track_caller]
pub fn until(what: &str, mut happened: impl FnMut() -> bool) {
    let (began, mut pause) = (Instant::now(), Duration::from_millis(1));
    while !happened() {
        assert!(began.elapsed() < TIMEOUT, "gave up waiting until {what}");
        sleep(pause);
        pause = (began.elapsed() / 50).clamp(pause, Duration::from_millis(250));
    }
}
