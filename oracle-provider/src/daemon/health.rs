//! An operator must be able to see that a provider is in trouble. Every part of the daemon notes
//! its current problems and its Prometheus metrics in one [`Health`].

use deferred_choice_client::node::Traffic;
use prometheus_client::{
    metrics::{
        counter::Counter,
        family::Family,
        gauge::Gauge,
        histogram::{Histogram, exponential_buckets},
    },
    registry::Registry,
};
use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{Mutex, MutexGuard, PoisonError, atomic::AtomicU64},
};

type Label = [(&'static str, String); 1];
type Fraction = Gauge<f64, AtomicU64>;

#[derive(Default)]
pub struct Findings {
    /// Each subject's current problem.
    pub problems: BTreeMap<String, String>,
    /// The sources whose gaps hold up an oracle.
    pub need_history: BTreeSet<usize>,
}

pub struct Health {
    findings: Mutex<Findings>,
    registry: Registry,
    failures: Family<Label, Counter>,
    pub healthy: Gauge,
    pub block_lag: Gauge,
    pub finalized_block: Gauge,
    pub in_flight: Gauge,
    pub balance: Fraction,
    pub clock_skew: Fraction,
    pub transactions: Counter,
    pub replacements: Counter,
    requests: Counter,
    rate_limited: Counter,
    pub tracked_choices: Gauge,
    pub blocked_choices: Gauge,
    pub tracked_agreements: Gauge,
    pub blocked_agreements: Gauge,
    pub unpaid_agreements: Gauge,
    pub on_duty: Family<Label, Gauge>,
    pub open_queries: Family<Label, Gauge>,
    pub watermark_age: Family<Label, Fraction>,
    pub gaps: Family<Label, Gauge>,
    pub blind_spans: Family<Label, Gauge>,
    pub answer_time: Histogram,
}

impl Health {
    pub fn new() -> Self {
        let mut registry = Registry::with_prefix("oracle_provider");
        macro_rules! metric {
            ($name:literal, $help:literal, $metric:expr) => {{
                let metric = $metric;
                registry.register($name, $help, Clone::clone(&metric));
                metric
            }};
        }
        let problems = [("node".to_owned(), "not connected yet".to_owned())].into();
        Self {
            findings: Mutex::new(Findings { problems, ..Findings::default() }),
            failures: metric!("failures", "Failures, by kind", Family::default()),
            healthy: metric!("healthy", "1 if /health passes", Gauge::default()),
            block_lag: metric!(
                "block_lag",
                "Blocks between the best and the last one acted on",
                Gauge::default()
            ),
            finalized_block: metric!(
                "finalized_block",
                "The last block acted on",
                Gauge::default()
            ),
            in_flight: metric!(
                "transactions_in_flight",
                "Sent and not yet final",
                Gauge::default()
            ),
            balance: metric!(
                "balance",
                "The free balance, in the smallest unit",
                Fraction::default()
            ),
            clock_skew: metric!(
                "clock_skew_seconds",
                "Our clock less a new block's time",
                Fraction::default()
            ),
            transactions: metric!("transactions", "Transactions sent", Counter::default()),
            replacements: metric!(
                "replacements",
                "Transactions sent again at their nonce",
                Counter::default()
            ),
            requests: metric!("node_requests", "Requests to nodes", Counter::default()),
            rate_limited: metric!(
                "rate_limited",
                "Requests that came too fast",
                Counter::default()
            ),
            tracked_choices: metric!(
                "kept_choices",
                "Choices that the keeper watches",
                Gauge::default()
            ),
            blocked_choices: metric!(
                "blocked_choices",
                "Choices whose last trigger failed",
                Gauge::default()
            ),
            tracked_agreements: metric!(
                "kept_agreements",
                "Agreements that the keeper watches",
                Gauge::default()
            ),
            blocked_agreements: metric!(
                "blocked_agreements",
                "Agreements that the keeper cannot advance",
                Gauge::default()
            ),
            unpaid_agreements: metric!(
                "unpaid_agreements",
                "Agreements with a payee that cannot take its money",
                Gauge::default()
            ),
            on_duty: metric!(
                "on_duty",
                "0 while it stands by for another provider",
                Family::default()
            ),
            open_queries: metric!(
                "open_queries",
                "Open queries and subscriptions",
                Family::default()
            ),
            watermark_age: metric!(
                "watermark_age_seconds",
                "Time since a source was observed",
                Family::default()
            ),
            gaps: metric!("gaps", "Gaps to backfill or accept", Family::default()),
            blind_spans: metric!(
                "blind_spans",
                "Spans that another provider may know better",
                Family::default()
            ),
            answer_time: metric!(
                "answer_seconds",
                "Time to build and try one report",
                Histogram::new(exponential_buckets(0.005, 2.0, 12))
            ),
            registry,
        }
    }

    pub fn findings(&self) -> MutexGuard<'_, Findings> {
        self.findings.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Sets or clears the problem with `subject`, and logs when one arises or ends.
    pub fn set(&self, subject: &str, problem: Option<String>) {
        let problems = &mut self.findings().problems;
        match (problems.remove(subject), &problem) {
            (None, Some(problem)) => tracing::warn!(subject, problem, "unhealthy"),
            (Some(_), None) => tracing::info!(subject, "healthy again"),
            _ => {}
        }
        problems.extend(problem.map(|problem| (subject.to_owned(), problem)));
    }

    pub fn fail(&self, subject: &'static str, problem: String) {
        self.count_failure(subject);
        self.set(subject, Some(problem));
    }

    pub fn count_failure(&self, kind: &'static str) {
        self.failures.get_or_create(&[("kind", kind.to_owned())]).inc();
    }

    pub fn count_traffic(&self, traffic: Traffic) {
        self.requests.inc_by(traffic.requests - self.requests.get());
        self.rate_limited.inc_by(traffic.rate_limited - self.rate_limited.get());
    }

    pub fn metrics(&self) -> Result<String, std::fmt::Error> {
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &self.registry).map(|()| text)
    }
}
