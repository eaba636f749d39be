//! A simulation should test the code that a real provider runs. This drives the real engine over a
//! simulated connection, which can lag or be cut.

use anyhow::{Result, ensure};
use deferred_choice_client::{Chain, Execution, OracleSetup};
use deferred_choice_formats::{scenario::Unobserved, time::NEVER};
use deferred_choice_interfaces::{
    AccountId, Sample, Timestamp, Value,
    oracle::{self, Architecture, Clock, Description, Variant},
};
use oracle_provider::engine::{Ending, Engine, Series, Settings, Snapshot, Submission};
use std::collections::VecDeque;

/// A transaction can fail once, when two values meet in a block. This often is a fault of ours.
const MAX_FAILURES_IN_A_ROW: u32 = 20;

pub struct Provider {
    pub account: AccountId,
    pub oracle: AccountId,
    pub variant: Variant,
    pub description: Description,
    pub lag_ms: u64,
    /// When its source has no readings, in the chain's time.
    pub unobserved: Vec<Unobserved>,
    max_age_ms: Option<u64>,
    /// `None` while it is disconnected.
    pub engine: Option<Engine>,
    series: Series,
    /// What is on its way, and when it lands.
    in_flight: VecDeque<(Timestamp, Submission)>,
    retry_at: Option<Timestamp>,
    failures: u32,
    /// When the last failure that was counted landed.
    failed_at: Option<Timestamp>,
}

/// Reads what a new [`Engine`] needs of an oracle.
pub fn snapshot(
    chain: &mut impl Chain,
    reader: AccountId,
    oracle: AccountId,
    description: &Description,
) -> Result<Snapshot> {
    Ok(if description.architecture.is_asynchronous() {
        Snapshot::AllQueries(
            chain.open_queries(reader, oracle)?,
            chain.timed_queries(reader, oracle)?,
        )
    } else {
        Snapshot::Head(chain.read(reader, oracle, oracle::head())??)
    })
}

/// An oracle that has no provider yet. Copies of one chain can share it.
#[derive(Clone, Copy)]
pub struct Deployed {
    pub oracle: AccountId,
    pub variant: Variant,
    account: AccountId,
    max_age_ms: Option<u64>,
}

impl Deployed {
    /// A history on the chain clock takes `max_gap_ms` as the greatest age of its value.
    pub fn new(
        chain: &mut impl Chain,
        setup: &OracleSetup,
        variant: Variant,
        max_gap_ms: Option<u64>,
    ) -> Result<Self> {
        let account = setup.providers[0];
        let ages =
            (setup.architecture, setup.clock) == (Architecture::OnchainHistory, Clock::Chain);
        let max_age_ms = max_gap_ms.filter(|ms| ages && *ms != NEVER);
        let oracle = match max_age_ms {
            Some(ms) => chain.deploy_history_with_max_age(account, setup, ms)?,
            None => chain.deploy_oracle(account, setup)?,
        };
        Ok(Self { oracle, variant, account, max_age_ms })
    }
}

impl Provider {
    pub fn new(chain: &mut impl Chain, deployed: &Deployed) -> Result<Self> {
        let Deployed { oracle, variant, account, max_age_ms } = *deployed;
        let description = chain.read(account, oracle, oracle::describe())?;
        let (series, in_flight) = Default::default();
        let (engine, retry_at) = (None, None);
        let mut provider = Self {
            account,
            oracle,
            variant,
            description,
            lag_ms: 0,
            unobserved: Vec::new(),
            max_age_ms,
            engine,
            series,
            in_flight,
            retry_at,
            failures: 0,
            failed_at: None,
        };
        provider.connect(chain)?;
        Ok(provider)
    }

    pub fn connect(&mut self, chain: &mut impl Chain) -> Result<()> {
        if self.engine.is_none() {
            let snapshot = snapshot(chain, self.account, self.oracle, &self.description)?;
            let engine = Engine::new(&self.description, snapshot, Settings::default());
            self.engine = Some(engine.with_max_age(self.max_age_ms));
        }
        Ok(())
    }

    /// Lets its value grow old. With a lag, one renewal or another would always be on its way.
    pub fn stop_renewing(&mut self) {
        self.engine = self.engine.take().map(|engine| engine.with_max_age(None));
    }

    /// Observes `value` at `at`, or that the last value still holds.
    pub fn observe(&mut self, at: Timestamp, value: Option<Value>) -> Result<()> {
        let spans = &self.unobserved[self.unobserved.partition_point(|span| span.before < at)..];
        let max_gap_ms = match spans.first() {
            Some(span) if span.before == at => 0,
            Some(span) if span.after < at => return Ok(()),
            _ => u64::MAX,
        };
        if let Some(value) = value.or(self.series.latest().map(|latest| latest.value)) {
            let update = self.series.observe(&[Sample { at, value }], max_gap_ms)?;
            self.series.apply(update);
        }
        Ok(())
    }

    /// When time alone next gives it work: a value is growing old, or a spell long enough.
    pub fn alarm_after(&self, now: Timestamp) -> Option<Timestamp> {
        let engine = self.engine.as_ref()?;
        engine.renewal_at().filter(|at| *at > now).or(engine.alarm_after(now))
    }

    /// When it next does something unprompted.
    pub fn next_time(&self) -> Option<Timestamp> {
        self.in_flight.front().map(|(at, _)| *at).into_iter().chain(self.retry_at).min()
    }

    /// Sends what is due, and returns the next transaction that lands by now.
    pub fn next_landing(&mut self, now: Timestamp) -> Option<Submission> {
        self.retry_at.take_if(|at| *at <= now);
        loop {
            if let Some((_, submission)) = self.in_flight.pop_front_if(|(at, _)| *at <= now) {
                return Some(submission);
            }
            let engine = self.engine.as_mut().filter(|_| self.retry_at.is_none())?;
            self.in_flight.push_back((now + self.lag_ms, engine.next(&self.series, now)?));
        }
    }

    /// Runs a transaction, unless its dry run says that it must be split.
    pub fn land(
        &self,
        chain: &mut impl Chain,
        submission: &Submission,
    ) -> Result<Option<Execution>> {
        let request = submission.request(self.account, self.oracle);
        Ok(chain.execute_if(&request, &|trial| !submission.is_too_heavy(trial))?)
    }

    pub fn settle(
        &mut self,
        submission: &Submission,
        execution: Option<&Execution>,
        now: Timestamp,
    ) -> Result<()> {
        if let Some(engine) = &mut self.engine {
            engine.settled(submission, execution.map_or(Ending::TooHeavy, |_| Ending::Over));
        }
        match execution {
            Some(execution) if execution.events.is_empty() => {
                // With a lag, many reports can be on their way to a query that the first one closes.
                // Only one that was sent after the last failure shows that the engine repeats it.
                if self.failed_at.is_none_or(|at| at <= now.saturating_sub(self.lag_ms)) {
                    (self.failures, self.failed_at) = (self.failures + 1, Some(now));
                }
                self.retry_at = Some(now + 1);
                ensure!(
                    self.failures < MAX_FAILURES_IN_A_ROW,
                    "the provider is stuck: {:?}",
                    execution.output
                );
            }
            _ => self.failures = 0,
        }
        Ok(())
    }
}
