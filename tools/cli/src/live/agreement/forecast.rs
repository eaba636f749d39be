//! A contract's stored state lags behind the timers that have fallen due, and on an idle node so
//! does a dry run. These functions say what each of them will meet, and make a block if they differ.

use super::snapshot::Snapshot;
use anyhow::Result;
use deferred_choice_client::{Chain, Live, wall_time};
use deferred_choice_view::Forecast;

/// By the computer's clock, which on an idle node is later than any block.
pub fn now(snapshot: &Snapshot) -> Result<Forecast> {
    Ok(Forecast::at(snapshot, wall_time().max(snapshot.block.time))?)
}

/// As a dry run sees it.
pub fn in_block(snapshot: &Snapshot) -> Result<Forecast> {
    Ok(Forecast::at(snapshot, snapshot.block.time)?)
}

/// What a dry run will meet, once the chain has a block after each timer that is due.
///
/// A dry run sees the last block's time, and would refuse a message for the state that such a timer
/// leads to. An empty transaction makes that block, also on an idle node.
pub fn reach_present(chain: &mut Live, snapshot: &mut Snapshot) -> Result<Forecast> {
    if now(snapshot)?.has_moved_since(&in_block(snapshot)?) {
        make_block(chain, snapshot)?;
    }
    in_block(snapshot)
}

/// Sends an empty transaction, and moves the snapshot on to its block.
pub fn make_block(chain: &mut Live, snapshot: &mut Snapshot) -> Result<()> {
    chain.advance_to(chain.time().saturating_add(1))?;
    snapshot.refresh(chain)
}
