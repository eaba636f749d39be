//! The oracles and the keeper sign with one key, so their transactions must share its nonces. The
//! [`Outbox`] packs their calls into transactions, gives each a nonce, and follows it to a final
//! block.
//!
//! It outlives a connection, and its state is consistent wherever a request can fail.

mod following;
mod planned_call;

pub use planned_call::{
    Activity, AgreementKey, CallResult, ChoiceKey, FinishedCall, Party, PlannedCall, Purpose,
};

use super::{health::Health, link::Link};
use crate::engine::Submission;
use deferred_choice_client::{
    Result,
    node::{Attempts, Flight, Offer},
};
use planned_call::{Batch, mark_lost, transaction};
use std::time::{Duration, Instant};
use tracing::{info, warn};

const ATTEMPTS: u32 = 3;

struct SentTransaction {
    flight: Flight,
    party: Party,
    /// The calls of each of the flight's editions. A nudge has none.
    editions: Vec<Vec<PlannedCall>>,
    refusals: u32,
}

pub struct Outbox {
    slots: usize,
    /// The slots that each party must leave to the other.
    reserved: usize,
    /// `None` when the node must be asked.
    next_nonce: Option<u64>,
    /// Our account's nonce at the last final block.
    final_nonce: u64,
    sent: Vec<SentTransaction>,
    batches: [Batch; 2],
}

impl SentTransaction {
    fn new(party: Party, nonce: u64, calls: Vec<PlannedCall>) -> Self {
        let flight = Flight::new(nonce, transaction(&calls));
        Self { flight, party, editions: vec![calls], refusals: 0 }
    }

    fn calls(&self) -> impl Iterator<Item = &PlannedCall> {
        self.editions.iter().flatten()
    }

    fn log(&self, link: &Link) {
        info!(
            nonce = self.flight.nonce(),
            calls = self.calls().count(),
            "the pool took a transaction"
        );
        for PlannedCall { purpose, request } in self.calls() {
            if let Purpose::Oracle { submission, .. } = purpose {
                info!(
                    oracle = link.show(request.contract),
                    queries = submission.queries(),
                    "submitted"
                );
            }
        }
    }

    /// Whether the best block's chain lacks it.
    fn waits(&self, link: &Link) -> bool {
        self.flight.nonce() >= link.best.account.nonce.into()
    }

    /// Offers `calls` in place of its own. They are kept if the pool may have taken them.
    async fn replace(&mut self, link: &Link<'_>, calls: Vec<PlannedCall>) -> Result<Offer> {
        let transaction = transaction(&calls);
        self.editions.push(calls);
        let offer = self.flight.replace(link.sender(), transaction).await;
        self.editions.truncate(self.flight.edition() + 1);
        offer
    }
}

impl Outbox {
    /// At most `slots` transactions are in flight at once. `parties` says how many parties share
    /// them.
    pub fn new(slots: usize, parties: usize) -> Self {
        let reserved = if parties > 1 && slots > 1 { slots.div_ceil(4) } else { 0 };
        let (next_nonce, final_nonce, sent, batches) = Default::default();
        Self { slots, reserved, next_nonce, final_nonce, sent, batches }
    }

    pub fn in_flight(&self) -> usize {
        self.sent.len()
    }

    pub fn has_slot(&self, party: Party) -> bool {
        let own = self.sent.iter().filter(|sent| sent.party == party).count();
        self.sent.len() < self.slots && own < self.slots - self.reserved
    }

    fn queued(&self) -> impl Iterator<Item = &PlannedCall> {
        self.batches.iter().flat_map(|batch| &batch.calls)
    }

    /// Whether a call to this oracle is not final yet.
    pub fn has_unfinalized_call(&self, oracle: usize) -> bool {
        self.sent
            .iter()
            .flat_map(SentTransaction::calls)
            .chain(self.queued())
            .any(|it| it.is_for(oracle))
    }

    /// Whether a call to this oracle is not even in the best block, so that a dry run cannot see
    /// its effect.
    pub fn has_waiting_call(&self, oracle: usize, link: &Link) -> bool {
        let waiting = self.sent.iter().filter(|sent| sent.waits(link));
        waiting.flat_map(SentTransaction::calls).chain(self.queued()).any(|it| it.is_for(oracle))
    }

    /// The newest value for this oracle, if it follows another that is not final.
    pub fn second_value_for(&self, oracle: usize) -> Option<&Submission> {
        let calls = self.sent.iter().filter_map(|sent| sent.editions.last()?.first());
        match &calls.filter(|it| it.is_value() && it.is_for(oracle)).skip(1).last()?.purpose {
            Purpose::Oracle { submission, .. } => Some(submission),
            Purpose::Trigger(_)
            | Purpose::Advance(_)
            | Purpose::Withdrawal { .. }
            | Purpose::Suspension { .. } => None,
        }
    }

    /// Makes the next [`keep_in_pool`](Self::keep_in_pool) ask the pool about everything.
    pub fn recheck_pool(&mut self) {
        self.next_nonce = None;
        self.sent.iter_mut().for_each(|sent| sent.flight.doubt());
    }

    pub fn add(&mut self, party: Party, planned: PlannedCall) {
        let batch = &mut self.batches[party as usize];
        batch.begun_at.get_or_insert_with(Instant::now);
        batch.calls.push(planned);
    }

    /// Whether a party has more calls waiting than fit one transaction.
    pub fn is_batch_full(&self, link: &Link, party: Party) -> bool {
        let batch = &self.batches[party as usize];
        batch.fitting(link) < batch.calls.len()
    }

    /// Sends a party's calls once they fill a transaction, have waited half a block, or are all.
    pub async fn flush(
        &mut self,
        link: &Link<'_>,
        party: Party,
        activity: Activity,
        health: &Health,
    ) -> Result<Vec<FinishedCall>> {
        let has_slot = self.has_slot(party);
        let batch = &mut self.batches[party as usize];
        let (Some(begun_at), count) = (batch.begun_at, batch.fitting(link)) else {
            return Ok(Vec::new());
        };
        let max_wait = (link.block_time() / 2).max(Duration::from_millis(100));
        let is_due = activity == Activity::Idle
            || count < batch.calls.len()
            || begun_at.elapsed() > max_wait;
        if !has_slot || !is_due {
            return Ok(Vec::new());
        }
        let mut attempts = Attempts::new(ATTEMPTS);
        loop {
            let nonce = self.take_nonce(link).await?;
            if !attempts.allow(&link.node, nonce) {
                break;
            }
            let calls = self.take_from_batch(party, count);
            let Some((calls, offer)) = self.submit(link, party, nonce, calls).await? else {
                health.transactions.inc();
                self.sent.last().into_iter().for_each(|sent| sent.log(link));
                return Ok(Vec::new());
            };
            let batch = &mut self.batches[party as usize];
            batch.calls.splice(..0, calls);
            batch.begun_at = Some(begun_at);
            attempts.refused(&link.node, offer).await?;
        }
        let cause = format!("the node rejected the transaction: {}", attempts.cause);
        Ok(mark_lost(self.take_from_batch(party, count), &cause).collect())
    }

    fn take_from_batch(&mut self, party: Party, count: usize) -> Vec<PlannedCall> {
        let batch = &mut self.batches[party as usize];
        let calls = batch.calls.drain(..count).collect();
        batch.begun_at = (!batch.calls.is_empty()).then(Instant::now);
        calls
    }

    /// Sends an empty transaction. Nothing depends on its end.
    pub async fn nudge(&mut self, link: &Link<'_>, health: &Health) -> Result<()> {
        let nonce = self.take_nonce(link).await?;
        match self.submit(link, Party::Oracles, nonce, Vec::new()).await? {
            None => _ = health.transactions.inc(),
            Some((_, offer)) => {
                warn!(cause = offer.refusal(), "a nudge failed");
                health.count_failure("transaction");
            }
        }
        Ok(())
    }

    async fn take_nonce(&mut self, link: &Link<'_>) -> Result<u64> {
        let nonce = match self.next_nonce.take() {
            Some(nonce) => nonce,
            None => link.node.next_nonce(link.account()).await?,
        };
        Ok(self.skip_own_nonces(nonce))
    }

    /// Raises `nonce` past those of our own transactions. The pool's next nonce does not count one
    /// that it has dropped, which we will send again.
    pub fn skip_own_nonces(&self, nonce: u64) -> u64 {
        nonce.max(self.sent.last().map_or(0, |sent| sent.flight.nonce() + 1))
    }

    /// Offers a new transaction to the pool. If the pool refuses it, returns the calls and why.
    async fn submit(
        &mut self,
        link: &Link<'_>,
        party: Party,
        nonce: u64,
        calls: Vec<PlannedCall>,
    ) -> Result<Option<(Vec<PlannedCall>, Offer)>> {
        let sent = SentTransaction::new(party, nonce, calls);
        let offer = self.sent.push_mut(sent).flight.offer(link.sender()).await?;
        if offer == Offer::Taken {
            self.next_nonce = Some(nonce + 1);
            return Ok(None);
        }
        let editions = self.sent.pop().map(|sent| sent.editions).unwrap_or_default();
        Ok(Some((editions.concat(), offer)))
    }
}
