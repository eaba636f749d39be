//! A pool can drop a transaction or leave it waiting, and sending it anew could run it twice. A
//! [`Flight`] follows one nonce until a block uses it. Whatever it sends again has that nonce, so
//! the chain takes at most one copy.

use super::{Hash, Heads, Node, Signed, Transaction, transactions::Refusal};
use crate::{Keypair, Result, account_of};
use deferred_choice_interfaces::Balance;
use std::time::{Duration, Instant};

/// A transaction that has missed this many blocks may have been dropped, and is offered again.
const LOOK_AFTER_BLOCKS: u64 = 2;

/// One that has missed this many is stuck, and is replaced by a copy with a higher tip.
pub const STUCK_AFTER_BLOCKS: u64 = 8;

/// In [steps](Sender::tip_step) for each call. A tip starts at one and doubles.
const MOST_TIP_STEPS: Balance = 32;

/// What it takes to sign and send.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Sender<'a> {
    pub node: &'a Node,
    pub heads: &'a Heads,
    pub key: &'a Keypair,
    /// The number of the best block.
    pub best: u64,
    /// The least tip for one call. With zero, nothing is ever tipped.
    pub tip_step: Balance,
}

/// The pool's answer to a new copy.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Offer {
    Taken,
    /// It keeps another transaction at that nonce.
    Outbid,
    Refused(String),
}

/// What looking after a transaction came to.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Care {
    Waiting,
    /// The pool had lost it, or it could no longer land.
    SentAgain,
    Tipped,
    /// The pool has no copy and takes none.
    Refused(String),
}

/// A signed copy that a pool may hold.
struct SignedCopy {
    signed: Signed,
    edition: usize,
    last_block: u64,
    spec_version: u32,
    tip_steps: Balance,
}

pub struct Flight {
    nonce: u64,
    /// What it was first to do, and all that has replaced that.
    editions: Vec<Transaction>,
    copies: Vec<SignedCopy>,
    /// The best block and the time when it was first offered, or last seen in a block.
    waits_since: Option<(u64, Instant)>,
    /// The best block when the pool last took a copy, and when it was last looked at.
    priced_at: u64,
    looked_at: Option<u64>,
}

/// Offers of one transaction at one nonce after another.
///
/// Another client of the same key can take a nonce between our look and our offer, and an upgrade
/// can come. Where neither has happened, the pool would only refuse again.
pub struct Attempts {
    left: u32,
    last: Option<(u64, u32)>,
    /// Why the pool refused the last.
    pub cause: String,
}

impl Attempts {
    pub fn new(most: u32) -> Self {
        Self { left: most, last: None, cause: String::new() }
    }

    /// Whether an offer at `nonce` is worth making.
    pub fn allow(&mut self, node: &Node, nonce: u64) -> bool {
        let terms = Some((nonce, node.rules().spec_version));
        let is_allowed = self.left > 0 && self.last != terms;
        (self.left, self.last) = (self.left.saturating_sub(1), terms);
        is_allowed
    }

    /// Notes a refusal, which may be of what is signed for an old runtime.
    pub async fn refused(&mut self, node: &Node, offer: Offer) -> Result<()> {
        self.cause = offer.refusal().unwrap_or_default();
        node.follow_upgrade().await
    }
}

impl Offer {
    /// Why it was not taken.
    pub fn refusal(self) -> Option<String> {
        match self {
            Self::Taken => None,
            Self::Outbid => Some("its nonce is in use".into()),
            Self::Refused(cause) => Some(cause),
        }
    }
}

impl<'a> Sender<'a> {
    pub fn new(node: &'a Node, heads: &'a Heads, key: &'a Keypair, best: u64) -> Self {
        Self { node, heads, key, best, tip_step: 0 }
    }

    pub fn with_tip_step(self, tip_step: Balance) -> Self {
        Self { tip_step, ..self }
    }
}

impl Flight {
    pub fn new(nonce: u64, transaction: Transaction) -> Self {
        let (editions, copies) = (vec![transaction], Vec::new());
        Self { nonce, editions, copies, waits_since: None, priced_at: 0, looked_at: None }
    }

    pub fn nonce(&self) -> u64 {
        self.nonce
    }

    /// The hash of each copy that may be in a block, the newest last.
    pub fn hashes(&self) -> impl Iterator<Item = Hash> {
        self.copies.iter().map(|copy| copy.signed.hash)
    }

    /// The last block in which a copy may land.
    pub fn last_block(&self) -> Option<u64> {
        self.copies.iter().map(|copy| copy.last_block).max()
    }

    /// The last block in which the newest edition could land as it was first signed.
    pub fn fresh_through(&self) -> Option<u64> {
        self.copies.iter().find(|copy| copy.edition == self.edition()).map(|copy| copy.last_block)
    }

    /// What an extrinsic does, if it is a copy: 0 for the first transaction, and one more for
    /// each [replacement](Self::replace).
    pub fn edition_of(&self, extrinsic: Hash) -> Option<usize> {
        self.copies.iter().find(|copy| copy.signed.hash == extrinsic).map(|copy| copy.edition)
    }

    /// The number of the newest edition.
    pub fn edition(&self) -> usize {
        self.editions.len() - 1
    }

    /// Notes that the chain up to the best block has used the nonce.
    pub fn seen_in(&mut self, best: u64) {
        (self.waits_since, self.looked_at) = (Some((best, Instant::now())), None);
    }

    /// For how many blocks up to `best`, and for how long, it has waited for one.
    pub fn waited(&self, best: u64) -> (u64, Duration) {
        self.waits_since
            .map(|(block, at)| (best.saturating_sub(block), at.elapsed()))
            .unwrap_or_default()
    }

    /// Makes the next [`tend`](Self::tend) ask the pool, as after a lost connection.
    pub fn doubt(&mut self) {
        self.looked_at = None;
    }

    fn tip_steps(&self) -> Balance {
        self.copies.last().map_or(0, |copy| copy.tip_steps)
    }

    fn higher_tip_steps(&self) -> Balance {
        (2 * self.tip_steps()).clamp(1, MOST_TIP_STEPS)
    }

    /// Signs a copy and offers it. After an error the pool may have it, so it is kept.
    pub async fn offer(&mut self, sender: Sender<'_>) -> Result<Offer> {
        self.offer_with(sender, self.tip_steps()).await
    }

    async fn offer_with(&mut self, sender: Sender<'_>, tip_steps: Balance) -> Result<Offer> {
        self.waits_since.get_or_insert_with(|| (sender.best, Instant::now()));
        let (node, edition) = (sender.node, self.edition());
        let (transaction, era) = (&self.editions[edition], sender.heads.era(node).await?);
        let tip = sender.tip_step.saturating_mul(tip_steps * transaction.calls() as Balance);
        let signed = match node.sign_in(era, sender.key, transaction, self.nonce, tip) {
            Ok(signed) => signed,
            Err(error) => return Ok(Offer::Refused(error.to_string())),
        };
        let (last_block, spec_version) = (era.last_block(), node.rules().spec_version);
        self.copies.push(SignedCopy { signed, edition, last_block, spec_version, tip_steps });
        let offer = match node.offer(&self.copies[self.copies.len() - 1].signed).await? {
            Ok(()) | Err(Refusal::Known) => {
                (self.priced_at, self.looked_at) = (sender.best, Some(sender.best));
                return Ok(Offer::Taken);
            }
            Err(Refusal::Outbid) => Offer::Outbid,
            Err(Refusal::Other(cause)) => Offer::Refused(cause),
        };
        self.copies.pop();
        Ok(offer)
    }

    /// Offers `transaction` in place of the one that waits. That may still land instead.
    pub async fn replace(&mut self, sender: Sender<'_>, transaction: Transaction) -> Result<Offer> {
        self.editions.push(transaction);
        let offer = self.offer_with(sender, self.higher_tip_steps()).await?;
        if offer != Offer::Taken {
            self.editions.pop();
        }
        Ok(offer)
    }

    /// Sees to it that the pool has a copy that can land. Call it at each best block whose chain
    /// has not used the nonce.
    pub async fn tend(&mut self, sender: Sender<'_>) -> Result<Care> {
        let Sender { node, best, .. } = sender;
        if self.looked_at.is_some_and(|at| best < at + LOOK_AFTER_BLOCKS) {
            return Ok(Care::Waiting);
        }
        self.looked_at = Some(best);
        let can_tip = sender.tip_step > 0 && self.tip_steps() < MOST_TIP_STEPS;
        let unpriced_for = self.waited(best).0.min(best.saturating_sub(self.priced_at));
        if can_tip && unpriced_for >= STUCK_AFTER_BLOCKS {
            // Some chains give a tip no priority, and then the copy in the pool stays.
            self.priced_at = best;
            if self.offer_with(sender, self.higher_tip_steps()).await? == Offer::Taken {
                return Ok(Care::Tipped);
            }
        }
        let can_land = |copy: &&SignedCopy| {
            (copy.edition, copy.spec_version) == (self.edition(), node.rules().spec_version)
                && best < copy.last_block
        };
        if let Some(copy) = self.copies.last().filter(can_land) {
            match node.offer(&copy.signed).await? {
                Ok(()) => return Ok(Care::SentAgain),
                Err(Refusal::Known | Refusal::Outbid) => return Ok(Care::Waiting),
                // A pool bans what it drops, but not a copy with a new signature.
                Err(Refusal::Other(_)) => {}
            }
        }
        Ok(match self.offer(sender).await? {
            Offer::Taken => Care::SentAgain,
            Offer::Outbid => Care::Waiting,
            Offer::Refused(cause) => {
                // A block that we have not heard of yet may have it.
                let used = u64::from(node.account(account_of(sender.key), None).await?.nonce);
                if used > self.nonce { Care::Waiting } else { Care::Refused(cause) }
            }
        })
    }
}
