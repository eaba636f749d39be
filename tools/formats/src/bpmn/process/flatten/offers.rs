//! A state's race has every event that some token waits for. This lists them for one marking, with
//! the first steps behind each choice, and without messages that their receiver is not ready for.

use super::{
    marking::{Armed, Marking, Place},
    motion::{Motion, Trail},
};
use crate::{
    Result,
    bpmn::process::graph::{Branch, Cause, Graph, Kind, NodeId, Opening, TriggerId},
};

pub struct Offer<'g> {
    pub trigger: TriggerId,
    /// Where the token rests that it moves.
    pub origin: NodeId,
    /// The tokens just after it has occurred.
    pub motion: Motion<'g>,
}

pub fn offers<'g>(graph: &'g Graph, marking: &Marking) -> Result<Vec<Offer<'g>>> {
    let mut offers = Vec::new();
    for origin in marking.tokens() {
        let first = offers.len();
        let mut open = vec![(Motion::new(graph, marking.clone()), origin)];
        while let Some((motion, holder)) = open.pop() {
            let Kind::Choice(branches) = &graph.nodes[holder].kind else {
                let armed = motion.marking.armed(graph, holder).into_iter();
                let events = armed
                    .filter(|it| !matches!(graph.triggers[it.trigger].cause, Cause::Receipt(_)));
                offers.extend(events.map(|armed| occur(&motion, armed, origin)));
                continue;
            };

            for Branch { flow, opening } in branches {
                let mut motion = motion.clone();
                motion.choose(*flow);
                match opening {
                    Opening::Message(trigger) => {
                        offers.push(Offer { trigger: *trigger, origin, motion })
                    }
                    Opening::FirstStep(_) => {
                        motion.advance()?;
                        // Timers on this branch have counted since the token came to the choice.
                        let Trail { flows, entered, .. } = std::mem::take(&mut motion.trail);
                        motion.trail.flows = flows;
                        open.extend(entered.into_iter().map(|node| (motion.clone(), node)));
                    }
                }
            }
        }
        if let Kind::Choice(_) = graph.nodes[origin].kind {
            let drawn = graph.triggers_at(origin);
            offers[first..].sort_by_key(|offer| drawn.iter().position(|it| *it == offer.trigger));
        }
    }
    // A message waits for its receiver. But where all who could act are waiting to send, as when two
    // messages cross, BPMN lets them send.
    let is_early = |offer: &Offer| is_early(graph, marking, offer.trigger);
    let somebody_can_act = offers.iter().any(|offer| {
        let trigger = &graph.triggers[offer.trigger];
        let is_on_boundary = graph.nodes[trigger.node].host.is_some();
        matches!(trigger.cause, Cause::Message { .. }) && !is_on_boundary && !is_early(offer)
    });
    offers.retain(|offer| !somebody_can_act || !is_early(offer));
    Ok(offers)
}

fn occur<'g>(before: &Motion<'g>, armed: Armed, origin: NodeId) -> Offer<'g> {
    let mut motion = before.clone();
    motion.fire(armed);
    motion.send(armed.trigger, &before.marking);
    Offer { trigger: armed.trigger, origin, motion }
}

/// Whether `trigger` is a message that one of its receivers is not ready for.
pub fn is_early(graph: &Graph, marking: &Marking, trigger: TriggerId) -> bool {
    let Cause::Message { sends, .. } = &graph.triggers[trigger].cause else { return false };
    let is_ready =
        |channel| marking.receiver(graph, channel).is_some() && !marking.has(Place::Mail(channel));
    !sends.iter().copied().all(is_ready)
}
