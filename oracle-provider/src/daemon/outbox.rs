//! The one submitter: it hands out nonces, and follows each transaction to its end.

use super::keeper;
use crate::engine::{Ending, Submission};
use deferred_choice_client::{
    Error, Failure, Keypair, Node, Result, account_of,
    node::{Action, Block, BlockEvents, Hash},
};
use deferred_choice_interfaces::AccountId;
use std::time::{Duration, Instant};

/// A transaction that is in no block after this long was dropped. Sending it twice does no harm.
const RESEND_AFTER: Duration = Duration::from_secs(20);

/// Another client of our key may take a nonce at any moment.
const ATTEMPTS: u32 = 3;

pub enum Purpose {
    Oracle { index: usize, submission: Submission },
    Trigger(keeper::Key),
    Nudge,
}

struct Flight {
    hash: Hash,
    nonce: u64,
    sent_at: Instant,
    purpose: Purpose,
}

pub struct Ended {
    pub purpose: Purpose,
    pub ending: Ending,
    pub failure: Option<String>,
    pub had_effect: bool,
}

impl Ended {
    /// A transaction that no block will have.
    pub fn unsent(purpose: Purpose, failure: Option<String>) -> Self {
        Self { purpose, ending: Ending::Over, failure, had_effect: false }
    }
}

pub struct Outbox {
    key: Keypair,
    pub account: AccountId,
    /// `None` when the node must be asked.
    next_nonce: Option<u64>,
    flights: Vec<Flight>,
}

impl Outbox {
    pub fn new(key: &Keypair) -> Self {
        Self { key: key.clone(), account: account_of(key), next_nonce: None, flights: Vec::new() }
    }

    pub fn in_flight(&self) -> usize {
        self.flights.len()
    }

    pub fn carries_for(&self, oracle: usize) -> bool {
        self.flights
            .iter()
            .any(|it| matches!(it.purpose, Purpose::Oracle { index, .. } if index == oracle))
    }

    /// Submits a transaction. If the pool turns it down, it has ended at once.
    pub async fn send(
        &mut self,
        node: &Node,
        anchor: Block,
        action: &Action<'_>,
        purpose: Purpose,
    ) -> Result<Option<Ended>> {
        let mut rejection = None;
        for _ in 0..ATTEMPTS {
            let nonce = match self.next_nonce.take() {
                Some(nonce) => nonce,
                None => node.next_nonce(self.account).await?,
            };
            let signed = node.sign(&self.key, action, nonce, anchor)?;
            match node.submit(&signed).await {
                Ok(()) => {
                    self.next_nonce = Some(nonce + 1);
                    self.flights.push(Flight {
                        hash: signed.hash,
                        nonce,
                        sent_at: Instant::now(),
                        purpose,
                    });
                    return Ok(None);
                }
                Err(error @ Error::Rejected(_)) => {
                    rejection = Some(error.to_string());
                    // After an upgrade the pool refuses what is signed for the old runtime.
                    node.follow_upgrade().await?;
                }
                Err(error) => return Err(error),
            }
        }
        Ok(Some(Ended::unsent(purpose, rejection)))
    }

    /// Takes out our transactions in a finalised block.
    pub async fn collect(
        &mut self,
        node: &Node,
        block: Hash,
        events: &BlockEvents,
    ) -> Result<Vec<Ended>> {
        let mut ended = Vec::new();
        if !self.flights.is_empty() {
            for (hash, outcome) in node.extrinsics(block).await?.into_iter().zip(&events.outcomes) {
                let ours = self.flights.extract_if(.., |flight| flight.hash == hash);
                ended.extend(ours.map(|flight| {
                    let failure = outcome.failure.as_ref().map(Failure::to_string);
                    let ending = Ending::of(outcome.failure.as_ref());
                    let had_effect = !outcome.events.is_empty();
                    Ended { purpose: flight.purpose, ending, failure, had_effect }
                }));
            }
        }
        Ok(ended)
    }

    /// Takes out transactions that will never be in a block. Call it after `finalized` is collected.
    pub async fn collect_lost(&mut self, node: &Node, finalized: Hash) -> Result<Vec<Ended>> {
        let Some(oldest) = self.flights.first() else { return Ok(Vec::new()) };
        let used_up = u64::from(node.account(self.account, Some(finalized)).await?.nonce);
        let dropped = oldest.sent_at.elapsed() > RESEND_AFTER
            && u64::from(node.account(self.account, None).await?.nonce) <= oldest.nonce;
        let cause = if dropped { "it was dropped" } else { "its nonce was used elsewhere" };
        let lost = self.flights.extract_if(.., |flight| dropped || flight.nonce < used_up);
        let lost: Vec<_> =
            lost.map(|flight| Ended::unsent(flight.purpose, Some(cause.to_owned()))).collect();
        if !lost.is_empty() {
            self.next_nonce = None;
        }
        Ok(lost)
    }
}
