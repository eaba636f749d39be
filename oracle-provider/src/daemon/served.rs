//! One oracle that we serve: its engine, and how to build that from the chain.

use super::{Shared, back_off};
use crate::{
    config::{self, Source},
    engine::{Company, Engine, Settings, Snapshot},
};
use anyhow::{Result, ensure};
use deferred_choice_client::{Error, Node, address, freshness_or_none, node::Hash};
use deferred_choice_interfaces::{
    AccountId, Sample,
    oracle::{self, Clock, Description},
};
use std::time::Instant;

/// Long enough for a standby with a longer history to answer first.
const UNAVAILABLE_AFTER_MS: u64 = 15_000;

/// After this many failures in a row the oracle is unhealthy, and its state is read afresh.
const FAILURES_BEFORE_RELOAD: u32 = 4;

pub struct Served {
    pub config: config::Oracle,
    /// `None` until its state is read, and again after any doubt about it.
    pub engine: Option<Engine>,
    /// Whether another provider may know better of its history. `None` until it is first read.
    pub company: Option<Company>,
    /// Its last transaction did nothing, so the next is tried before it is paid for.
    pub in_doubt: bool,
    failures: u32,
    paused_until: Instant,
}

/// Reads an oracle's description, and checks that `provider` can serve it from `source`.
pub async fn describe(
    node: &Node,
    provider: AccountId,
    oracle: AccountId,
    source: &Source,
    at: Hash,
) -> Result<Description> {
    let description = node.read(provider, oracle, oracle::describe(), Some(at)).await?;
    ensure!(
        description.roles.providers.contains(&provider),
        "{} is not among its providers",
        address(provider)
    );
    let (theirs, ours) = (description.decimals, source.decimals);
    ensure!(theirs == ours, "it has {theirs} decimals, but source {} has {ours}", source.name);
    Ok(description)
}

/// Whether its reports cannot cross a gap in the source.
pub fn needs_history(description: &Description) -> bool {
    description.architecture.is_exact() && description.clock == Clock::Source
}

impl Served {
    pub fn new(config: &config::Oracle) -> Self {
        Self {
            config: config.clone(),
            engine: None,
            company: None,
            in_doubt: false,
            failures: 0,
            paused_until: Instant::now(),
        }
    }

    pub fn is_paused(&self) -> bool {
        Instant::now() < self.paused_until
    }

    fn subject(&self) -> String {
        format!("oracle {}", address(self.config.address))
    }

    /// Builds the engine from the chain's state at `at`, so that no missed event matters.
    ///
    /// Only a failing connection is an error. One bad oracle must not stop the others.
    pub async fn load(
        &mut self,
        shared: &Shared,
        node: &Node,
        provider: AccountId,
        at: Hash,
    ) -> Result<()> {
        match self.read_engine(shared, node, provider, at).await {
            Ok(engine) => {
                self.engine = Some(engine);
                if self.failures == 0 {
                    shared.health.set(&self.subject(), None);
                }
            }
            Err(error)
                if matches!(error.downcast_ref(), Some(Error::Node(_) | Error::Timeout(_))) =>
            {
                return Err(error);
            }
            Err(error) => {
                self.failures = 0;
                self.paused_until = Instant::now() + back_off(FAILURES_BEFORE_RELOAD);
                shared.health.set(&self.subject(), Some(format!("{error:#}")));
            }
        }
        Ok(())
    }

    async fn read_engine(
        &mut self,
        shared: &Shared,
        node: &Node,
        provider: AccountId,
        at: Hash,
    ) -> Result<Engine> {
        let config::Oracle { address: oracle, source: index, heartbeat_ms } = self.config;
        let source = &shared.config.sources[index];
        let description = describe(node, provider, oracle, source, at).await?;
        let snapshot = if description.architecture.is_asynchronous() {
            let (mut queries, mut page) = (Vec::new(), Some(None));
            while let Some(number) = page {
                let listed =
                    node.read(provider, oracle, oracle::open_queries(number), Some(at)).await?;
                queries.extend(listed.queries);
                page = listed.next_page.map(Some);
            }
            Snapshot::Queries(queries)
        } else {
            Snapshot::Head(node.read(provider, oracle, oracle::head(), Some(at)).await??)
        };
        self.company = Some(Company::Alone);
        if needs_history(&description) {
            shared.health.findings().need_history.insert(index);
            self.company = Some(Company::of(&description));
        }
        let settings = Settings {
            heartbeat_ms: Some(heartbeat_ms),
            subscription_refresh_ms: source.retention_ms.map(|ms| ms / 2),
            unavailable_after_ms: UNAVAILABLE_AFTER_MS,
            observed_every_ms: Some(source.observed_every_ms()),
        };
        let freshness = node.read(provider, oracle, oracle::freshness(), Some(at)).await;
        let max_age_ms = freshness_or_none(freshness)?.max_age_ms;
        let engine = Engine::new(&description, snapshot, settings).with_max_age(max_age_ms);
        if let Some(head) = engine.recorded_head() {
            shared
                .feeds
                .continue_from(index, Sample { at: head.through, value: head.latest.value })?;
        }
        Ok(engine)
    }

    /// Notes how a transaction ended, and backs off after a failure.
    pub fn note(&mut self, shared: &Shared, failure: Option<String>) {
        let Some(cause) = failure else {
            if std::mem::take(&mut self.failures) > 0 {
                shared.health.set(&self.subject(), None);
            }
            return;
        };
        tracing::warn!(
            oracle = address(self.config.address),
            cause,
            "a transaction failed and will be made again"
        );
        shared.health.count_failure("transaction");
        self.paused_until = Instant::now() + back_off(self.failures);
        self.failures += 1;
        if self.failures.is_multiple_of(FAILURES_BEFORE_RELOAD) {
            self.engine = None;
            shared
                .health
                .set(&self.subject(), Some(format!("its transactions keep failing: {cause}")));
        }
    }
}
