//! A provider process with a database, a skewed clock, and a habit of crashing.

use crate::run::snapshot;
use anyhow::Result;
use deferred_choice_client::Embedded;
use deferred_choice_formats::scenario::{Action, Scenario};
use deferred_choice_interfaces::{AccountId, Sample, Timestamp, oracle::Description};
use oracle_provider::{
    engine::{Engine, Series, Settings},
    store::{SourceId, Store},
};

pub struct Operator {
    pub account: AccountId,
    pub oracle: AccountId,
    pub variable: usize,
    pub description: Description,
    /// `None` while it is down.
    pub engine: Option<Engine>,
    pub series: Series,
    /// Counts restarts. A new process knows nothing of the last one's transactions.
    pub life: u32,
    pub skew_ms: i64,
    store: Store,
    source: SourceId,
}

impl Operator {
    pub fn new(
        account: AccountId,
        oracle: AccountId,
        variable: usize,
        description: Description,
    ) -> Result<Self> {
        let mut store = Store::in_memory()?;
        let (source, series) = store.load("source", 0)?;
        Ok(Self {
            account,
            oracle,
            variable,
            description,
            engine: None,
            series,
            life: 0,
            skew_ms: 0,
            store,
            source,
        })
    }

    /// Starts from nothing but its database and the chain.
    pub fn start(&mut self, chain: &mut Embedded) -> Result<()> {
        (self.source, self.series) = self.store.load("source", 0)?;
        let snapshot = snapshot(chain, self.account, self.oracle, &self.description)?;
        let settings = Settings { heartbeat_ms: Some(3), ..Settings::default() };
        self.engine = Some(Engine::new(&self.description, snapshot, settings));
        self.life += 1;
        Ok(())
    }

    /// Reads its source up to the present by its own clock. The source keeps its past, as a file does.
    pub fn observe(&mut self, scenario: &Scenario, now: Timestamp) -> Result<()> {
        let local = now.saturating_add_signed(self.skew_ms);
        let mut seen = vec![Sample { at: 1, value: scenario.initial[self.variable] }];
        for step in scenario.timeline.iter().take_while(|step| step.at <= local) {
            match step.action {
                Action::Set { variable, value } if variable == self.variable => {
                    seen.push(Sample { at: step.at, value })
                }
                _ => {}
            }
        }
        seen.extend(seen.last().map(|last| Sample { at: local, ..*last }));
        let update = self.series.observe(&seen, u64::MAX)?;
        Ok(self.store.commit(self.source, &mut self.series, update)?)
    }
}
