//! This reads the XML of a whole process into a graph, and refuses whatever an agreement cannot do.

mod conditions;
mod draft;
mod elements;
mod gateways;
mod kinds;
mod messages;
mod naming;
mod parties;
mod selection;
mod structure;
mod timers;
mod waits;

use super::{graph::Graph, inputs::Inputs, notes::Notes, walk};
use crate::{InputError, Result, bpmn::xml::Model};
use deferred_choice_agreement::terms::MAX_PARTIES;
use draft::Draft;
use parties::Parties;

pub fn read(model: &Model, id: Option<&str>) -> Result<(Graph, Inputs, Notes)> {
    structure::check_size(model)?;
    let selection = selection::select(model, id)?;
    let mut draft = Draft::new(model, selection.title.clone());
    structure::read(&mut draft, &selection)?;
    naming::name_nodes(&mut draft);
    let mut parties = Parties::assign(&mut draft, &selection)?;
    let exchanges = match selection.frame.filter(|it| elements::kind(*it) == "collaboration") {
        Some(collaboration) => messages::read(&mut draft, &mut parties, collaboration)?,
        None => Default::default(),
    };
    kinds::read(&mut draft, &mut parties, &exchanges)?;
    let graph = &draft.graph;
    let order = walk::in_flow_order(graph.pools().collect(), |node| graph.successors(node)).order;
    gateways::open_branches(&mut draft, &order);

    let count = draft.graph.parties.len();
    if count > MAX_PARTIES {
        let cause = format!(
            "the model has {count} pools and lanes, and an agreement has at most {MAX_PARTIES} parties"
        );
        return Err(InputError::new(model.path, None, cause));
    }
    Ok((draft.graph, draft.inputs, draft.notes))
}
