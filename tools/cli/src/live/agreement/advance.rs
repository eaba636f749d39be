//! One transaction takes only so many steps, and a race is decided only in a block after its
//! winner's time. `advance` sends transactions until the agreement has come to rest.

use super::{forecast, show, snapshot::Snapshot, soundness, target::SignedTarget};
use crate::{live::connection, output};
use anyhow::Result;
use clap::Args;
use deferred_choice_agreement::messages::{AdvanceOption, Advanced};
use deferred_choice_client::{Amount, Live, wall_time};
use deferred_choice_interfaces::{AccountId, Balance};
use deferred_choice_view::uses_series;
use serde_json::json;
use std::mem::take;

/// A development node whose last block is older than this is idle.
const IDLE_AFTER_MS: u64 = 1000;

#[derive(Args)]
pub struct Advance {
    #[command(flatten)]
    signed: SignedTarget,
    /// Money for the oracles' fees, as in 1.5TAO, or in the chain's smallest unit. What is not spent may join the budget
    #[arg(long, default_value = "0", value_name = "AMOUNT")]
    value: Amount,
    /// Asks the oracles for evidence up to the newest waiting message, so that one which no longer counts can go back
    #[arg(long)]
    settle: bool,
}

impl Advance {
    pub fn run(self) -> Result<()> {
        self.signed.sign(|chain, signer| {
            let value = self.value.resolve(&connection::token(chain)?)?;
            let mut snapshot = Snapshot::read(chain, &self.signed.target)?;
            if value > 0 {
                soundness::refuse(&snapshot.faults(chain)?)?;
            }
            let before = snapshot.instance.step_count;
            let options: &[_] = if self.settle { &[AdvanceOption::Settle] } else { &[] };
            with_oracles(chain, signer, &mut snapshot, options, value)?;
            let taken = snapshot.instance.step_count.saturating_sub(before);
            let text = match taken {
                0 => "No step was due.".to_owned(),
                1 => "Took 1 step.".to_owned(),
                count => format!("Took {count} steps."),
            };
            show::outcome(
                chain,
                &self.signed.target,
                &snapshot,
                json!({ "steps_taken": taken }),
                &text,
            )
        })
    }
}

/// Takes every step that is due, and moves the snapshot on. `value` goes with the first transaction.
pub fn with_oracles(
    chain: &mut Live,
    signer: AccountId,
    snapshot: &mut Snapshot,
    options: &[AdvanceOption],
    mut value: Balance,
) -> Result<()> {
    // A dry run that sees an old time would size the gas for too little work.
    if uses_series(snapshot.instance.phase)
        && snapshot.block.time.saturating_add(IDLE_AFTER_MS) < wall_time()
        && chain.with_node(async |node| node.is_development().await)?
    {
        forecast::make_block(chain, snapshot)?;
    }
    while forecast::reach_present(chain, snapshot)?.is_ahead_of(snapshot)
        || uses_series(snapshot.instance.phase)
    {
        // A race that has just opened may be decided in the next block, so this goes on until a
        // round moves nothing.
        if round(chain, (signer, take(&mut value)), snapshot, options)? == Round::Still {
            break;
        }
    }
    Ok(())
}

/// Takes the steps that need no oracle's code, and moves the snapshot on.
pub fn without_oracles(chain: &mut Live, signer: AccountId, snapshot: &mut Snapshot) -> Result<()> {
    while forecast::in_block(snapshot)?.is_ahead_of(snapshot) {
        if round(chain, (signer, 0), snapshot, &[AdvanceOption::CallNoOracle])? == Round::Still {
            break;
        }
    }
    Ok(())
}

#[derive(PartialEq, Eq)]
enum Round {
    /// The agreement took a step, or opened a race or a reading. It can do so only so often.
    Moved,
    Still,
}

fn round(
    chain: &mut Live,
    payer: (AccountId, Balance),
    snapshot: &mut Snapshot,
    options: &[AdvanceOption],
) -> Result<Round> {
    let place = |it: &Snapshot| (it.instance.step_count, it.instance.phase);
    let before = place(snapshot);
    let receipts = snapshot.agreements().advance(chain, payer, snapshot.id, options)?;
    snapshot.refresh(chain)?;
    if place(snapshot) != before {
        return Ok(Round::Moved);
    }
    if receipts.last().is_some_and(|receipt| receipt.output == Advanced::More) {
        output::warn("an oracle has more to tell, so advance the agreement again");
    }
    Ok(Round::Still)
}
