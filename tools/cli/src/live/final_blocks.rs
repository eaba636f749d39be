//! A command that watches the chain must not use up the requests that a public node allows.
//! [`FinalBlocks`] listens for final blocks, and says when the chain is worth reading again.

use anyhow::Result;
use deferred_choice_client::{
    Live,
    node::{Hash, Heads},
};
use std::time::{Duration, Instant};

/// Timers move with the clock, so a watcher looks this often even if no block comes.
const REFRESH_INTERVAL: Duration = Duration::from_millis(250);

/// After this long the node is asked anyway, because a dead connection announces nothing either.
const QUIET_FOR: Duration = Duration::from_secs(30);

pub struct FinalBlocks {
    heads: Heads,
    /// The block that was given last, and when.
    given: Option<(Hash, Instant)>,
}

impl FinalBlocks {
    pub fn follow(chain: &Live) -> Result<Self> {
        Ok(Self { heads: chain.with_node(async |node| node.follow_heads().await)?, given: None })
    }

    /// Returns the final block if it should be read. Each call but the first waits a moment.
    pub fn look(&mut self) -> Result<Option<Hash>> {
        if self.given.is_some() {
            std::thread::sleep(REFRESH_INTERVAL);
        }
        let finalized = self.heads.latest()?.finalized.hash;
        if self.given.is_some_and(|(block, at)| block == finalized && at.elapsed() <= QUIET_FOR) {
            return Ok(None);
        }
        self.given = Some((finalized, Instant::now()));
        Ok(Some(finalized))
    }
}
