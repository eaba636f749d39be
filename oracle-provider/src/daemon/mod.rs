//! The long-running process: the engine, with sources on one side and a node on the other.

pub mod check;
mod feeds;
mod health;
mod json;
mod keeper;
mod link;
mod outbox;
mod page;
mod peers;
mod readers;
mod served;
mod server;
mod session;
mod sources;
mod turn;

pub use feeds::{FeedError, Feeds};

use crate::config::Config;
use anyhow::{Context, Result};
use deferred_choice_client::{
    Keypair, Node, Wallet, Weight, account_of, address, is_exported_key, keypair,
    keypair_from_export, keypair_from_wallet, node::Token,
};
use deferred_choice_interfaces::{AccountId, Balance};
use health::Health;
use session::Session;
use std::{
    sync::{Arc, LazyLock},
    time::{Duration, Instant},
};
use tokio::net::TcpListener;
use tracing::{info, warn};
use ureq::tls::{Certificate, RootCerts, TlsConfig};

const FIRST_RETRY: Duration = Duration::from_millis(250);
const LONGEST_RETRY: Duration = Duration::from_secs(10);

/// What some thirty triggers weigh. Some chains charge for its ref_time, and others for its proof size.
const USUAL_WEIGHT: Weight = Weight::from_parts(100_000_000_000, 5_000_000);

/// What the sources, the HTTP server and the session share.
struct Shared {
    config: Config,
    account: AccountId,
    feeds: Feeds,
    health: Health,
}

/// A wait that doubles with each failure in a row.
fn back_off(failures: u32) -> Duration {
    FIRST_RETRY.saturating_mul(1 << failures.min(16)).min(LONGEST_RETRY)
}

fn load_key(config: &Config) -> deferred_choice_formats::Result<Keypair> {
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

/// The stated `min_balance`, or the price of ten storage items or of some thirty triggers.
async fn min_balance(config: &Config, node: &Node, token: &Token) -> Result<Balance> {
    if let Some(amount) = &config.min_balance_in_tokens {
        return amount.resolve(token).context("`min_balance`");
    }
    Ok(match config.stated_min_balance {
        Some(stated) => stated,
        None => {
            node.weight_fee(USUAL_WEIGHT).await?.max(node.rules().item_deposit.saturating_mul(10))
        }
    })
}

/// The most that the keeper sends with a trigger.
fn max_fee(config: &Config, token: &Token) -> Result<Balance> {
    let Some(keeper) = &config.keeper else { return Ok(0) };
    let resolved = keeper.max_fee_in_tokens.as_ref().map(|amount| amount.resolve(token));
    resolved.unwrap_or(Ok(keeper.max_fee)).context("`max_fee`")
}

/// A URL's scheme and host. The rest often holds an API key.
fn redacted(url: &str) -> String {
    let (scheme, rest) = url.split_once("://").unwrap_or(("", url));
    let authority = rest.split(['/', '?', '#']).next().unwrap_or_default();
    format!("{scheme}://{}", authority.rsplit('@').next().unwrap_or_default())
}

/// Trusts the system's root certificates, as `wss` does, or Mozilla's on a system with none.
fn tls() -> TlsConfig {
    static ROOTS: LazyLock<RootCerts> = LazyLock::new(|| {
        let found = rustls_native_certs::load_native_certs().certs;
        let roots = found.iter().map(|root| Certificate::from_der(root).to_owned());
        if found.is_empty() { RootCerts::WebPki } else { roots.into() }
    });
    #[allow(deprecated, reason = "the node's client brings ring, and one back end is enough")]
    let ring = Arc::new(rustls::crypto::ring::default_provider());
    TlsConfig::builder().unversioned_rustls_crypto_provider(ring).root_certs(ROOTS.clone()).build()
}

fn http_error(error: &ureq::Error, url: &str) -> anyhow::Error {
    anyhow::anyhow!(error.to_string().replace(url, &redacted(url)))
}

/// Serves until SIGTERM or Ctrl-C. Fails only on what waiting cannot mend.
pub async fn run(config: Config) -> Result<()> {
    let stop = stop_signal()?;
    let key = load_key(&config)?;
    let token = config.token.as_ref().map(|token| token.reveal()).transpose()?;
    let feeds = Feeds::open(&config)?;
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
