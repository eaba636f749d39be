//! The engine only decides what to send, so something must feed it and send its transactions. The
//! daemon polls the sources, serves HTTP, and stays connected to one of the configured nodes until
//! it is told to stop.

pub mod check;
mod feeds;
mod funds;
mod health;
mod http;
mod json;
mod keeper;
mod link;
mod outbox;
mod page;
mod peers;
mod readers;
pub mod repair;
mod retry;
mod served;
mod server;
mod session;
mod shared;
mod sources;
mod turn;

pub use feeds::{FeedError, Feeds};

use crate::config::{Config, FullConfig};
use anyhow::{Context, Result};
use deferred_choice_client::{
    Keypair, Wallet, account_of, address, is_exported_key, keypair, keypair_from_export,
    keypair_from_wallet, wall_time,
};
use health::Health;
use http::redacted;
use retry::back_off;
use session::Session;
use shared::Shared;
use std::{sync::Arc, time::Instant};
use tokio::net::TcpListener;
use tracing::{info, warn};

fn load_key(config: &FullConfig) -> deferred_choice_formats::Result<Keypair> {
    let password = |what: &str| match &config.key_password {
        Some(password) => password.reveal(),
        None => Err(config.key.error(format!("{what} needs `key_password`"))),
    };
    let file = config.key.reveal_bytes()?;
    let key = match Wallet::of(&file) {
        Some(Wallet::Plain) => keypair_from_wallet(&file, ""),
        Some(_) => keypair_from_wallet(&file, &password("an encrypted wallet")?),
        None => match config.key.reveal()? {
            json if is_exported_key(&json) => {
                keypair_from_export(&json, &password("an exported key")?)
            }
            uri => keypair(&uri),
        },
    };
    key.map_err(|error| config.key.error(error))
}

/// As [`run_full`], with a keeper that advances no agreements.
pub async fn run(config: Config) -> Result<()> {
    run_full(config.into()).await
}

/// Serves until SIGTERM or Ctrl-C. Fails only on what waiting cannot mend.
pub async fn run_full(config: FullConfig) -> Result<()> {
    let stop = stop_signal()?;
    let key = load_key(&config)?;
    let token = config.token.as_ref().map(|token| token.reveal()).transpose()?;
    let feeds = Feeds::open_full(&config, wall_time)?;
    let listener = TcpListener::bind(config.listen).await;
    let listener = listener.with_context(|| format!("cannot listen on {}", config.listen))?;
    let account = account_of(&key);
    info!(account = address(account), listen = %listener.local_addr()?, "started");

    let shared = Arc::new(Shared { config, account, feeds, health: Health::new() });
    sources::spawn(&shared)?;
    // Stopping at any await is safe: observations are stored at once, and the rest is on the chain.
    tokio::select! {
        result = server::serve(listener, shared.clone(), token) => result?,
        result = stay_connected(&shared, &key) => result?,
        () = stop => {}
    }
    shared.feeds.close();
    info!("stopped");
    Ok(())
}

#[cfg(unix)]
fn stop_signal() -> Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> Result<impl Future<Output = ()>> {
    Ok(async { _ = tokio::signal::ctrl_c().await })
}

/// Connects to each node in turn, for as long as that lasts.
async fn stay_connected(shared: &Shared, key: &Keypair) -> Result<()> {
    let nodes = &shared.config.nodes;
    let (mut session, mut failures, mut foreign) = (Session::new(shared, key), 0, 0);
    for url in nodes.iter().cycle() {
        let began = Instant::now();
        let Err(error) = session.run(url).await;
        foreign = if error.is::<session::OtherChain>() { foreign + 1 } else { 0 };
        if foreign == nodes.len() {
            return Err(error);
        }
        let cause = format!("{error:#}").replace(url, &redacted(url));
        warn!(node = redacted(url), cause, "no connection");
        shared.health.fail("node", format!("not connected: {cause}"));
        failures =
            if began.elapsed() > 3 * shared.config.request_timeout { 0 } else { failures + 1 };
        // Each node gets a try before the wait grows.
        tokio::time::sleep(back_off(failures / nodes.len() as u32)).await;
    }
    Ok(())
}
