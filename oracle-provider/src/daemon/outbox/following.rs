//! A transaction can be dropped, get stuck or be undone by a re-org, and would then hold up every
//! later nonce. This sends it again or replaces it, and reads each call's result from the final
//! block.

use super::{
    CallResult, FinishedCall, Outbox, Party, PlannedCall, SentTransaction, planned_call::mark_lost,
};
use crate::daemon::{health::Health, link::Link};
use deferred_choice_client::{
    Node, Result,
    node::{Care, Contents, Offer, STUCK_AFTER_BLOCKS},
};
use std::time::Duration;
use tracing::{info, warn};

/// A transaction that the pool has lost and refused this often gives its nonce to an empty one.
const REFUSALS_BEFORE_GIVING_UP: u32 = 2;

impl Outbox {
    /// Puts a new value in the place of the one that waits for a block.
    ///
    /// A block takes only its first value, so a second must never queue behind one.
    pub async fn supersede(
        &mut self,
        link: &Link<'_>,
        oracle: usize,
        new: PlannedCall,
    ) -> Result<Offer> {
        if let Some(old) =
            self.batches.iter_mut().flat_map(|it| &mut it.calls).find(|it| it.is_for(oracle))
        {
            *old = new;
            return Ok(Offer::Taken);
        }
        let carries = |sent: &&mut SentTransaction| {
            sent.waits(link) && sent.calls().any(|it| it.is_for(oracle))
        };
        let mut offer = Offer::Outbid;
        for sent in self.sent.iter_mut().filter(carries) {
            offer = sent.replace(link, vec![new.clone()]).await?;
        }
        Ok(offer)
    }

    /// Makes all waiting values for one oracle the same as the newest. A re-org can put two back in
    /// the pool, and a block takes only the first.
    async fn keep_values_apart(&mut self, link: &Link<'_>) -> Result<()> {
        let mut newest = Vec::<PlannedCall>::new();
        for sent in self.sent.iter_mut().rev().filter(|sent| sent.waits(link)) {
            let value = sent.editions.last().and_then(|it| it.first()).filter(|it| it.is_value());
            let Some(value) = value else { continue };
            match newest.iter().find(|newer| newer.request.contract == value.request.contract) {
                // Where the pool refuses this, the newer is sent again after their block.
                Some(newer) if newer.request.data != value.request.data => {
                    sent.replace(link, vec![newer.clone()]).await?;
                }
                Some(_) => {}
                None => newest.push(value.clone()),
            }
        }
        Ok(())
    }

    /// Fills an unused nonce before ours with an empty transaction. Another client of our key may
    /// have taken that nonce and then lost its transaction.
    async fn fill_gap(&mut self, link: &Link<'_>) -> Result<()> {
        let Some(position) = self.sent.iter().position(|sent| sent.waits(link)) else {
            return Ok(());
        };
        let flight = &self.sent[position].flight;
        let is_next = flight.nonce() == u64::from(link.best.account.nonce);
        if is_next || flight.waited(link.block().number).1 < 2 * link.block_time() {
            return Ok(());
        }
        let nonce = link.node.next_nonce(link.account()).await?;
        if nonce < flight.nonce() {
            warn!(nonce, "a nonce before ours is unused, so an empty transaction takes it");
            self.sent.insert(position, SentTransaction::new(Party::Oracles, nonce, Vec::new()));
        }
        Ok(())
    }

    /// Sees to it that the pool has each transaction that the best block's chain lacks.
    pub async fn keep_in_pool(
        &mut self,
        link: &Link<'_>,
        health: &Health,
        limit: Duration,
    ) -> Result<()> {
        self.keep_values_apart(link).await?;
        self.fill_gap(link).await?;
        let best = link.block().number;
        for sent in &mut self.sent {
            if !sent.waits(link) {
                sent.flight.seen_in(best);
                sent.refusals = 0;
                continue;
            }
            let nonce = sent.flight.nonce();
            let has_calls = sent.editions.last().is_some_and(|calls| !calls.is_empty());
            if has_calls && sent.flight.fresh_through().is_some_and(|last| last <= best) {
                // By now its value may be wrong, or its work done by another.
                if sent.replace(link, Vec::new()).await? == Offer::Taken {
                    warn!(nonce, "a transaction has expired, so its work is planned again");
                }
                continue;
            }
            match sent.flight.tend(link.sender()).await? {
                Care::SentAgain => {
                    info!(nonce, "the pool had lost a transaction, so it was sent again")
                }
                Care::Tipped => info!(nonce, "a stuck transaction was replaced, with a higher tip"),
                Care::Refused(cause) => {
                    warn!(nonce, cause, "the pool has lost a transaction, and refuses it");
                    health.count_failure("transaction");
                    sent.refusals += 1;
                    // Give its calls up, or it would hold up every later nonce for ever.
                    if sent.refusals >= REFUSALS_BEFORE_GIVING_UP {
                        sent.replace(link, Vec::new()).await?;
                    }
                    continue;
                }
                _ => continue,
            }
            health.replacements.inc();
        }
        let stuck = self.sent.iter().find(|sent| {
            let (blocks, time) = sent.flight.waited(best);
            blocks >= STUCK_AFTER_BLOCKS && time > limit
        });
        let problem = |sent: &SentTransaction| {
            let (nonce, blocks) = (sent.flight.nonce(), sent.flight.waited(best).0);
            format!("the transaction with nonce {nonce} has missed {blocks} blocks")
        };
        health.set("pool", stuck.map(problem));
        Ok(())
    }

    /// Takes out the transactions whose nonces a final block has used. Also returns the positions
    /// of our extrinsics in it.
    pub async fn collect(
        &mut self,
        node: &Node,
        block: &Contents,
    ) -> Result<(Vec<usize>, Vec<FinishedCall>)> {
        let nonce = u64::from(block.sight.account.nonce);
        let (mut positions, mut ended) = (Vec::new(), Vec::new());
        let mut hashes = Vec::new();
        if self.sent.iter().any(|sent| sent.flight.nonce() < nonce) {
            hashes = node.extrinsics(block.sight.block.hash).await?;
        }
        for SentTransaction { flight, editions, .. } in self.take_used(nonce) {
            let mut landings = hashes.iter().enumerate();
            let Some((position, landed)) =
                landings.find_map(|(position, hash)| Some((position, flight.edition_of(*hash)?)))
            else {
                self.next_nonce = None;
                ended.extend(mark_lost(editions.concat(), "its nonce was used elsewhere"));
                continue;
            };
            positions.push(position);
            let was_given_up = editions[landed].is_empty();
            for (edition, calls) in editions.into_iter().enumerate() {
                ended.extend(calls.into_iter().enumerate().map(|(call, planned)| {
                    let end = match block.outcome(position, call) {
                        Some(outcome) if edition == landed => {
                            CallResult::Ran(outcome.failure.clone())
                        }
                        _ if was_given_up => {
                            CallResult::Lost("it expired, or the pool lost and refused it".into())
                        }
                        _ => CallResult::Replaced,
                    };
                    (planned.purpose, end)
                }));
            }
        }
        Ok((positions, ended))
    }

    fn take_used(&mut self, nonce: u64) -> Vec<SentTransaction> {
        // The chain forgets an empty account, and counts from zero again.
        let was_reaped = nonce < std::mem::replace(&mut self.final_nonce, nonce);
        self.next_nonce.take_if(|_| was_reaped);
        self.sent.extract_if(.., |sent| was_reaped || sent.flight.nonce() < nonce).collect()
    }

    /// Forgets what is not sent yet, and what has ended by a final block with this nonce.
    pub fn skip_to(&mut self, nonce: u64) {
        self.take_used(nonce);
        (self.batches, self.next_nonce) = Default::default();
    }
}
