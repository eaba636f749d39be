//! A blocking caller wants one result for one transaction, despite drops, re-orgs and upgrades. A
//! [`Submitter`] offers it to the pool, and follows it until it is in a block or final.

use super::{
    Attempts, Block, Care, Flight, Hash, Head, Heads, Node, Offer, Outcome, Sender, Transaction,
    encoding::failed, transactions::INCLUSION_TIMEOUT,
};
use crate::{Error, Keypair, Result, account_of, wall_time};
use deferred_choice_interfaces::Timestamp;
use std::time::Duration;

const ATTEMPTS: u32 = 5;
const BETWEEN_ATTEMPTS: Duration = Duration::from_millis(100);

/// What to wait for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Until {
    /// A re-org can still undo the transaction, or run it with another result.
    InBlock,
    Final,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Patience {
    pub until: Until,
    /// For each transaction.
    pub timeout: Duration,
}

/// How far a transaction has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Also after a re-org or a drop, perhaps with a new hash.
    InPool(Hash),
    /// By this block, which is not final yet.
    InBlock(u64),
}

/// A transaction whose end we did not see. Sending its call again may do that twice.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unsettled {
    /// One for each time that it was signed. At most one of them lands.
    pub hashes: Vec<Hash>,
    pub last_block: u64,
    /// When that block will be made, if blocks keep their pace.
    pub expires_at: Timestamp,
}

pub(crate) struct Submitter<'a> {
    pub node: &'a Node,
    pub heads: &'a mut Heads,
    pub key: &'a Keypair,
    pub wait_policy: Patience,
    pub progress: fn(Stage),
    /// After an error, what may still land.
    pub flight: Option<Flight>,
}

impl Patience {
    pub fn new(until: Until, timeout: Duration) -> Self {
        Self { until, timeout }
    }
}

impl Default for Patience {
    fn default() -> Self {
        Self::new(Until::InBlock, INCLUSION_TIMEOUT)
    }
}

impl Submitter<'_> {
    pub async fn run(&mut self, transaction: &Transaction) -> Result<(Block, Outcome)> {
        let limit = self.wait_policy.timeout;
        let attempts = async {
            for _ in 0..ATTEMPTS {
                // No block up to this one can have it.
                let floor = self.heads.latest()?.finalized.number;
                self.submit(transaction).await?;
                let landed = self.follow(floor).await?;
                self.flight = None;
                if let Some(landed) = landed {
                    return Ok(landed);
                }
            }
            Err(Error::Rejected("its nonce was used".into()))
        };
        tokio::time::timeout(limit, attempts).await.map_err(|_| Error::Timeout(limit))?
    }

    pub fn unsettled(&self) -> Option<Unsettled> {
        let flight = self.flight.as_ref()?;
        let last_block = flight.last_block()?;
        let blocks = last_block.saturating_sub(self.heads.last_heard().best.number);
        let left_ms = blocks.saturating_mul(self.heads.block_time().as_millis() as u64);
        let expires_at = wall_time().saturating_add(left_ms);
        Some(Unsettled { hashes: flight.hashes().collect(), last_block, expires_at })
    }

    async fn submit(&mut self, transaction: &Transaction) -> Result<()> {
        let (node, account) = (self.node, account_of(self.key));
        if self.heads.latest()?.spec_version != node.rules().spec_version {
            node.follow_upgrade().await?;
        }
        let mut attempts = Attempts::new(ATTEMPTS);
        loop {
            let (best, nonce) = (self.heads.latest()?.best.number, node.next_nonce(account).await?);
            if !attempts.allow(node, nonce) {
                return Err(Error::Rejected(attempts.cause));
            }
            let flight = self.flight.insert(Flight::new(nonce, transaction.clone()));
            let offer = flight.offer(Sender::new(node, self.heads, self.key, best)).await?;
            if offer == Offer::Taken {
                return Ok(());
            }
            tokio::time::sleep(BETWEEN_ATTEMPTS).await;
            attempts.refused(node, offer).await?;
        }
    }

    /// Waits for the transaction to land. `None` if a final block gave its nonce to another.
    async fn follow(&mut self, floor: u64) -> Result<Option<(Block, Outcome)>> {
        let Self { node, key, wait_policy, .. } = *self;
        let Some(flight) = &mut self.flight else { return Ok(None) };
        let (account, nonce) = (account_of(key), flight.nonce());
        let is_used = async |at: Head| {
            Ok::<_, Error>(u64::from(node.account(account, Some(at.hash)).await?.nonce) > nonce)
        };
        let (mut shown, mut looked_at, mut is_in_block) = (None, None, false);
        loop {
            let announced = self.heads.latest()?;
            let (best, finalized) = (announced.best, announced.finalized);
            if announced.spec_version != node.rules().spec_version {
                node.follow_upgrade().await?;
            }
            if looked_at.replace(best) != Some(best) {
                is_in_block = is_used(best).await?;
                if !is_in_block {
                    let sender = Sender::new(node, self.heads, key, best.number);
                    if let Care::Refused(cause) = flight.tend(sender).await? {
                        return Err(Error::Rejected(cause));
                    }
                } else if wait_policy.until == Until::InBlock
                    && let Some(landed) = find(node, flight, best, floor).await?
                {
                    return Ok(Some(landed));
                }
            }
            if is_in_block && is_used(finalized).await? {
                return find(node, flight, finalized, floor).await;
            }
            let stage = match (is_in_block, shown) {
                (true, Some(Stage::InBlock(_))) => shown,
                (true, _) => Some(Stage::InBlock(best.number)),
                (false, _) => flight.hashes().last().map(Stage::InPool),
            };
            if std::mem::replace(&mut shown, stage) != stage {
                stage.into_iter().for_each(self.progress);
            }
            self.heads.changed().await;
        }
    }
}

/// Looks for a copy in `head` and its ancestors after block `floor`.
async fn find(
    node: &Node,
    flight: &Flight,
    mut head: Head,
    floor: u64,
) -> Result<Option<(Block, Outcome)>> {
    while head.number > floor {
        let (parent, hashes) = node.body(head.hash).await?;
        if let Some(position) = hashes.iter().position(|it| flight.edition_of(*it).is_some()) {
            let contents = node.contents(head, [0; 32].into()).await?;
            let outcome = contents.events.outcomes.into_iter().nth(position);
            let outcome = outcome.ok_or_else(|| failed("its block lacks the transaction's end"))?;
            return Ok(Some((contents.sight.block, outcome)));
        }
        head = Head::new(head.number - 1, parent);
    }
    Ok(None)
}
