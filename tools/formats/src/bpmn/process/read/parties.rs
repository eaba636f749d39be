//! Every message of an agreement has a sender. This makes a party of each lane, of each pool that
//! acts outside its lanes, and of a choreography's participants, and gives each node its party.

use super::{
    draft::{Draft, Element},
    elements,
    selection::Selection,
};
use crate::{
    Result,
    bpmn::{
        process::{
            graph::{NodeId, PartyId},
            names::Names,
            walk,
        },
        spelling::slug,
        xml,
    },
};
use std::collections::HashMap;

#[derive(Default)]
pub struct Parties<'a> {
    /// The lane, participant or process of each party.
    elements: Vec<Element<'a>>,
    names: Names,
}

impl<'a> Parties<'a> {
    /// The party of a lane, a participant or a process, which is added if it is new.
    pub fn of(&mut self, draft: &mut Draft<'_, 'a>, element: Element<'a>) -> PartyId {
        if let Some(known) = self.elements.iter().position(|it| *it == element) {
            return known;
        }
        let process = xml::reference(element, "processRef").and_then(|id| draft.model.by_id(id));
        let label = xml::label(element).or_else(|| xml::label(process?));
        let name = self.names.fresh(&slug(label.as_deref().unwrap_or("party")), "");
        draft.graph.parties.push(name);
        self.elements.push(element);
        self.elements.len() - 1
    }

    /// The party that stands for the pool around `element`, whose flow is not imported.
    pub fn of_outsider(
        &mut self,
        draft: &mut Draft<'_, 'a>,
        frame: Element<'a>,
        element: Element<'a>,
    ) -> PartyId {
        let process = element.ancestors().find(|it| elements::kind(*it) == "process");
        let participant = xml::children(frame, "participant").find(|it| {
            process.is_some() && xml::reference(*it, "processRef") == process.map(xml::id)
        });
        self.of(draft, participant.or(process).unwrap_or(element))
    }

    pub fn assign(draft: &mut Draft<'_, 'a>, selection: &Selection<'a>) -> Result<Self> {
        let mut parties = Self::default();
        let participants = selection.frame.iter().flat_map(|it| xml::children(*it, "participant"));
        for participant in participants.clone() {
            let multiplicity = xml::child(participant, "participantMultiplicity");
            if multiplicity.is_some_and(|it| it.attribute("maximum") != Some("1")) {
                return Err(
                    draft.error(participant, "stands for several, and a party is one account")
                );
            }
        }
        let pools: Vec<_> = draft.graph.pools().collect();
        for (pool, (container, participant)) in pools.into_iter().zip(&selection.pools) {
            if elements::kind(*container) == "choreography" {
                participants.clone().for_each(|it| _ = parties.of(draft, it));
                parties.assign_initiators(draft)?;
            } else {
                parties.assign_lanes(draft, pool, participant.unwrap_or(*container));
            }
        }
        for participant in participants {
            if selection.pools.iter().all(|(_, own)| *own != Some(participant)) {
                parties.of(draft, participant);
            }
        }
        Ok(parties)
    }

    /// A node belongs to the innermost lane that has a name and holds it, or its activity, or the
    /// subprocess around it. Failing that, a task belongs to `owner`, and any other node goes with its
    /// nearest neighbour, so that a stray gateway makes no party.
    fn assign_lanes(&mut self, draft: &mut Draft<'_, 'a>, pool: NodeId, owner: Element<'a>) {
        let lanes = draft.elements[pool].descendants().filter(|it| elements::kind(*it) == "lane");
        let lanes: Vec<_> = lanes.filter(|it| xml::label(*it).is_some()).collect();
        let mut lane_of = HashMap::new();
        for lane in &lanes {
            let ids = xml::children(*lane, "flowNodeRef").filter_map(xml::content);
            lane_of.extend(ids.filter_map(|id| draft.by_id(&id)).map(|node| (node, *lane)));
        }
        for lane in lanes.iter().filter(|it| xml::child(**it, "childLaneSet").is_none()) {
            self.of(draft, *lane);
        }
        let graph = &draft.graph;
        let own = |node: NodeId| {
            let host = graph.nodes[node].host.map(|(activity, _)| activity);
            let mut around = [node].into_iter().chain(host).chain(graph.scopes(node));
            let lane = around.find_map(|it| lane_of.get(&it).copied());
            lane.or((lanes.is_empty() || elements::is_task(draft.elements[node])).then_some(owner))
        };
        let inside = (0..graph.nodes.len()).filter(|node| graph.is_inside(*node, pool));
        let owners: Vec<_> = inside
            .map(|node| {
                let before = || walk::reachable([node], |it| graph.predecessors(it));
                let after = || walk::reachable([node], |it| graph.successors(it));
                let nearest = || before().into_iter().chain(after()).find_map(own);
                (node, own(node).or_else(nearest).unwrap_or(owner))
            })
            .collect();
        for (node, owner) in owners {
            draft.graph.nodes[node].party = self.of(draft, owner);
        }
    }

    /// In a choreography, a gateway or an event belongs to whoever begins the next task, or else the
    /// last one.
    fn assign_initiators(&mut self, draft: &mut Draft<'_, 'a>) -> Result<()> {
        let (nodes, mut initiators) = (0..draft.graph.nodes.len(), HashMap::new());
        for node in nodes.clone() {
            let element = draft.elements[node];
            if elements::kind(element) == "choreographyTask" {
                let id = xml::reference(element, "initiatingParticipantRef");
                let initiator = self.elements.iter().position(|it| Some(xml::id(*it)) == id);
                let missing = || draft.error(element, "has no initiator among the participants");
                initiators.insert(node, initiator.ok_or_else(missing)?);
            }
        }
        for node in nodes {
            let graph = &draft.graph;
            let after = walk::reachable([node], |it| graph.successors(it));
            let before = walk::reachable([node], |it| graph.predecessors(it));
            let party = after.iter().chain(&before).find_map(|it| initiators.get(it));
            draft.graph.nodes[node].party = party.copied().unwrap_or(0);
        }
        if self.elements.is_empty() {
            return Err(draft.graph.error(0, "has no participants"));
        }
        Ok(())
    }
}
