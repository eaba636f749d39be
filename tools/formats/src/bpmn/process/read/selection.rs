//! A file may hold several processes, alone or as the pools of a collaboration. This lists what can
//! be imported as a whole, and picks the one that the user means.

use super::elements;
use crate::{
    InputError, Result,
    bpmn::xml::{self, Model},
    unknown,
};
use roxmltree::Node;

/// An error lists at most this many.
const MAX_LISTED: usize = 100;

pub struct Selection<'a> {
    pub title: Option<String>,
    /// The processes or the choreography whose flow is imported, each with its participant.
    pub pools: Vec<(Node<'a, 'a>, Option<Node<'a, 'a>>)>,
    /// The collaboration or choreography that has the participants and the message flows.
    pub frame: Option<Node<'a, 'a>>,
}

fn has_flow(container: &Node) -> bool {
    container.children().any(elements::is_flow_node)
}

/// The processes that a collaboration draws. A message flow may also reach one without a pool.
fn processes<'a>(model: &Model<'a>, collaboration: Node<'a, 'a>) -> Vec<Node<'a, 'a>> {
    let mut found = Vec::new();
    for child in collaboration.children() {
        for attribute in ["processRef", "sourceRef", "targetRef"] {
            let referred = xml::reference(child, attribute).and_then(|id| model.by_id(id));
            let mut around = referred.into_iter().flat_map(|it| it.ancestors());
            let process = around.find(|it| xml::kind(*it) == Some("process"));
            found.extend(process.filter(|it| !found.contains(it) && has_flow(it)));
        }
    }
    found
}

fn participant<'a>(frame: Node<'a, 'a>, process: Node<'a, 'a>) -> Option<Node<'a, 'a>> {
    let mut participants = xml::children(frame, "participant");
    participants.find(|it| xml::reference(*it, "processRef") == Some(xml::id(process)))
}

pub fn select<'a>(model: &Model<'a>, id: Option<&str>) -> Result<Selection<'a>> {
    let collaborations = model.elements("collaboration").map(|it| (it, processes(model, it)));
    let collaborations: Vec<_> = collaborations.filter(|(_, drawn)| !drawn.is_empty()).collect();
    let frame_of =
        |process| collaborations.iter().find(|it| it.1.contains(&process)).map(|it| it.0);
    let (pooled, alone): (Vec<_>, Vec<_>) =
        model.elements("process").filter(has_flow).partition(|it| frame_of(*it).is_some());
    let choreographies = model.elements("choreography").filter(has_flow);
    let wholes: Vec<_> =
        collaborations.iter().map(|it| it.0).chain(choreographies).chain(alone).collect();
    let all = [&wholes[..], &pooled].concat();
    let refusal = |cause: String| InputError::new(model.path, None, cause);

    let picked = match (id, &wholes[..]) {
        (_, []) => return Err(refusal("the model has no process with any element in it".into())),
        (None, [only]) => *only,
        (None, _) => {
            let lines =
                all.iter().take(MAX_LISTED).map(|it| format!("\n  {}", elements::title(*it)));
            let (count, lines) = (wholes.len(), lines.collect::<String>());
            return Err(refusal(format!(
                "the model has {count} separate processes; pick one with --process ID:{lines}"
            )));
        }
        (Some(id), _) => {
            let pool = model.by_id(id).and_then(|it| xml::reference(it, "processRef"));
            let found = all.iter().find(|it| xml::id(**it) == pool.unwrap_or(id));
            *found
                .ok_or_else(|| refusal(unknown("process", id, all.iter().map(|it| xml::id(*it)))))?
        }
    };
    let (frame, containers) = match collaborations.iter().find(|it| it.0 == picked) {
        Some((collaboration, drawn)) => (Some(*collaboration), drawn.clone()),
        None if xml::kind(picked) == Some("choreography") => (Some(picked), vec![picked]),
        None => (frame_of(picked), vec![picked]),
    };
    let only_process = containers.first().filter(|_| containers.len() == 1);
    let title = xml::label(picked).or_else(|| xml::label(*only_process?));
    let pools = containers.iter().map(|it| (*it, frame.and_then(|frame| participant(frame, *it))));
    Ok(Selection { title, pools: pools.collect(), frame })
}
