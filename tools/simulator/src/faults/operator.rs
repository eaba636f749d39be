//! A provider must be right with no more than a real one knows. This one polls its source, and has
//! a database, a skewed clock, and a habit of crashing.

use super::plan::{Service, Staff, Stall};
use crate::run::snapshot;
use anyhow::Result;
use deferred_choice_client::{Chain, EXISTENTIAL_DEPOSIT, Request};
use deferred_choice_interfaces::{AccountId, Timestamp, Value, oracle::Description};
use oracle_provider::{
    engine::{Engine, Exchange, Limits, Series, Settings, Submission, Update},
    store::{SourceId, Store},
};

pub struct Operator {
    pub account: AccountId,
    pub oracle: AccountId,
    pub variable: usize,
    pub description: Description,
    /// `None` while it is down or cut off from the chain.
    pub engine: Option<Engine>,
    pub series: Series,
    /// Counts connections. A new one knows nothing of the last one's transactions.
    pub life: u32,
    /// `None` while it is down.
    exchange: Option<Exchange>,
    limits: Limits,
    skew_ms: i64,
    stall: Option<Stall>,
    store: Store,
    source: SourceId,
}

impl Operator {
    pub fn new(
        account: AccountId,
        oracle: AccountId,
        variable: usize,
        description: Description,
        service: &Service,
    ) -> Result<Self> {
        let mut store = Store::in_memory()?;
        let (source, series) = store.load("source", 0)?;
        let blind_after_ms = if service.staff == Staff::OutOfPhase { 2 } else { 1 };
        Ok(Self {
            account,
            oracle,
            variable,
            description,
            engine: None,
            series,
            life: 0,
            exchange: None,
            limits: Limits { max_gap_ms: u64::MAX, blind_after_ms, clock_tolerance_ms: 1 },
            skew_ms: service.skew_ms,
            stall: service.stall,
            store,
            source,
        })
    }

    pub fn is_down(&self) -> bool {
        self.exchange.is_none()
    }

    pub fn crash(&mut self) {
        (self.engine, self.exchange) = (None, None);
    }

    /// Starts from nothing but its database.
    pub fn start(&mut self) -> Result<()> {
        (self.source, self.series) = self.store.load("source", 0)?;
        self.exchange = Some(Exchange::new(1, self.limits));
        Ok(())
    }

    pub fn connect(&mut self, chain: &mut impl Chain) -> Result<()> {
        let snapshot = snapshot(chain, self.account, self.oracle, &self.description)?;
        let observed_every_ms = Some(self.limits.blind_after_ms);
        let settings = Settings { heartbeat_ms: Some(3), observed_every_ms, ..Settings::default() };
        self.engine = Some(Engine::new(&self.description, snapshot, settings));
        self.life += 1;
        Ok(())
    }

    /// The transaction for `submission`. `robbed` is a consumer that a thief may have emptied.
    pub fn request(
        &self,
        chain: &mut impl Chain,
        submission: &Submission,
        robbed: Option<AccountId>,
    ) -> Result<Request> {
        let Self { account, oracle, .. } = *self;
        let request = submission.request(account, oracle);
        // As the daemon does: if the dry run fails, it tries again with the deposits.
        if let Some(consumer) = robbed
            && !chain.dry_run(&request)?.succeeded()
        {
            let refilling =
                submission.refilling_request(account, oracle, &[consumer], EXISTENTIAL_DEPOSIT);
            return Ok(refilling.unwrap_or(request));
        }
        Ok(request)
    }

    fn clock(&self, now: Timestamp) -> Timestamp {
        now.saturating_add_signed(self.skew_ms)
    }

    fn keep(&mut self, update: Option<Update>) -> Result<()> {
        Ok(update.map_or(Ok(()), |it| self.store.commit(self.source, &mut self.series, it))?)
    }

    /// Takes what a running standby has observed and we have not.
    pub fn consult(&mut self, peer: &Self, now: Timestamp) -> Result<()> {
        let now = self.clock(now);
        let asks = self.exchange.as_ref().map(|exchange| exchange.asks(0, &self.series, now));
        for ask in asks.into_iter().flatten() {
            let every_ms = peer.limits.blind_after_ms;
            let excerpt = peer.series.excerpt(ask.after, ask.before, every_ms, now);
            let merge = |it: &mut Exchange| it.merge(0, &self.series, ask, &excerpt, now);
            let update = self.exchange.as_mut().map(merge).transpose()?.flatten();
            self.keep(update)?;
        }
        Ok(())
    }

    /// Sees the present value and nothing of the past, unless its source has stalled. Returns the
    /// time that it gives the value, or would have.
    pub fn poll(&mut self, value: Value, now: Timestamp) -> Result<Timestamp> {
        let at = self.clock(now);
        let mut limits = self.limits;
        if let Some(Stall { from, until }) = self.stall.filter(|stall| stall.from <= now) {
            if until.is_none_or(|until| now < until) {
                return Ok(at);
            }
            // Only the first reading after the pause leaves a gap. A crash leaves none.
            if self.series.watermark() < Some(self.clock(from)) {
                limits.max_gap_ms = 1;
            }
        }
        self.keep(self.series.poll(value, at, limits))?;
        Ok(at)
    }

    /// If its source stalls, the time through which it has been observed without a gap.
    pub fn stalled_after(&self) -> Option<Timestamp> {
        let unbroken = || self.series.covered_from(self.series.starts_at()?, Timestamp::MAX);
        self.stall.map(|_| unbroken().unwrap_or(0))
    }
}
