//! A party should act only on steps that no re-org can undo. `watch` follows the final blocks, and
//! prints each step of an agreement until it has ended.

use super::{snapshot::Snapshot, target::Target};
use crate::{
    live::{final_blocks::FinalBlocks, reading},
    output,
};
use anyhow::Result;
use deferred_choice_agreement::instance::{Instance, Phase};
use deferred_choice_client::{Error, Failure, Live, node::Hash, wall_time};
use deferred_choice_review::Text;
use deferred_choice_view::{Forecast, Style, report::Report, sentences};
use serde_json::json;

/// Whether a final block has the agreement.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Presence {
    NotYet,
    Present,
    Removed,
}

pub fn watch(target: &Target) -> Result<()> {
    let chain = &mut target.contract.connection.open()?;
    let (style, mut snapshot) = (reading::style(chain)?, Snapshot::read(chain, target)?);
    let (mut blocks, mut presence) = (FinalBlocks::follow(chain)?, Presence::NotYet);
    // The instance that was printed last, and whether it needed an `advance`.
    let mut shown: Option<(Instance, bool)> = None;
    let id = target.id;
    // The best block had the agreement, so a final block at that height which lacks it has lost it.
    let mut seen_in = snapshot.block.number;
    loop {
        if let Some(finalized) = blocks.look()? {
            presence = follow(chain, &mut snapshot, finalized, &mut seen_in)?;
        }
        match presence {
            Presence::Present => {}
            Presence::NotYet => continue,
            Presence::Removed if target.wants_json() => {
                return output::json_line(&json!({ "agreement": id, "removed": true }));
            }
            Presence::Removed => {
                return output::line(format_args!("Agreement {id} has been removed."));
            }
        }
        let instance = &snapshot.instance;
        let is_due = instance.due_at.is_some_and(|at| at <= wall_time());
        if shown.as_ref().is_some_and(|(old, was_due)| (old, *was_due) == (instance, is_due)) {
            continue;
        }
        let stored = Forecast::stored(&snapshot);
        let report = Report::new(&snapshot, &stored, style.addresses, style.token.clone());
        if target.wants_json() {
            let mut line = serde_json::to_value(&report)?;
            line["needs_advance"] = is_due.into();
            output::json_line(&line)?;
        } else {
            print(&report, shown.as_ref().map_or(0, |(old, _)| old.step_count), &style)?;
            if is_due {
                output::line(format_args!("A step is due, which `agreement advance {id}` takes."))?;
            }
        }
        if instance.phase == Phase::Ended {
            return Ok(());
        }
        shown = Some((instance.clone(), is_due));
    }
}

/// Moves the snapshot to a final block. `seen_in` is the first block that is known to have it.
fn follow(
    chain: &Live,
    snapshot: &mut Snapshot,
    finalized: Hash,
    seen_in: &mut u64,
) -> Result<Presence> {
    let block = chain.with_node(async |node| node.block(finalized).await)?;
    let is_there = match snapshot.move_to(chain, block) {
        Err(error) if matches!(error.downcast_ref(), Some(Error::Failed(Failure::NoContract))) => {
            false
        }
        moved => moved?.is_some(),
    };
    if is_there {
        *seen_in = block.number.min(*seen_in);
        return Ok(Presence::Present);
    }
    Ok(if block.number < *seen_in { Presence::NotYet } else { Presence::Removed })
}

/// Prints the steps after the first `printed`, and then how the agreement stands.
fn print(report: &Report, printed: u32, style: &Style) -> Result<()> {
    let new = report.step_count.saturating_sub(printed) as usize;
    let (kept, mut lines) = (report.last_steps.len(), Vec::new());
    if new > kept {
        lines.push(format!("The chain no longer has the {} steps before these.", new - kept));
    }
    let steps = report.last_steps.iter().skip(kept.saturating_sub(new));
    lines.extend(steps.map(|step| style.write(&sentences::step(step))));
    let options = report.parties.iter().flat_map(sentences::options);
    lines.push(
        style.write(&Text::join([sentences::headline(report)].into_iter().chain(options), " ")),
    );
    lines.iter().try_for_each(|line| output::line(output::plain(line)))
}
