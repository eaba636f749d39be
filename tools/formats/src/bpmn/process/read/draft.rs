//! A model is read in several passes, and each needs both the XML and the graph so far. A [`Draft`]
//! holds the two side by side.

use super::elements;
use crate::{
    InputError, Result,
    bpmn::{
        process::{
            graph::{FlowId, Graph, Kind, Node, NodeId},
            inputs::Inputs,
            notes::Notes,
        },
        xml::{self, Model},
    },
};
use std::{collections::HashMap, fmt::Display};

/// Nodes, flows, event definitions, lanes, pools and processes together.
pub const MAX_ELEMENTS: usize = 3000;

pub type Element<'a> = roxmltree::Node<'a, 'a>;

pub struct Draft<'m, 'a> {
    pub model: &'m Model<'a>,
    pub graph: Graph,
    pub inputs: Inputs,
    pub notes: Notes,
    /// For each node, the element that it stands for.
    pub elements: Vec<Element<'a>>,
    /// The text of each flow's condition, if it has one.
    pub conditions: HashMap<FlowId, String>,
    pub defaults: HashMap<NodeId, FlowId>,
    ids: HashMap<&'a str, NodeId>,
    /// Counting the lines anew for each node would take too long.
    line_ends: Vec<usize>,
}

impl<'m, 'a> Draft<'m, 'a> {
    pub fn new(model: &'m Model<'a>, title: Option<String>) -> Self {
        Self {
            model,
            graph: Graph { path: model.path.to_owned(), title, ..Graph::default() },
            inputs: Inputs::default(),
            notes: Notes::default(),
            elements: Vec::new(),
            conditions: HashMap::new(),
            defaults: HashMap::new(),
            ids: HashMap::new(),
            line_ends: model.text().match_indices('\n').map(|(offset, _)| offset).collect(),
        }
    }

    /// An error that begins with the element's title.
    pub fn error(&self, element: Element, cause: impl Display) -> InputError {
        self.model.error(element, format!("{} {cause}", elements::title(element)))
    }

    pub fn warn(&mut self, node: NodeId, text: impl Display) {
        self.notes.warn(&self.graph, node, text);
    }

    /// Adds a node of the model. Its kind, name and party are settled later.
    pub fn add_element(&mut self, element: Element<'a>, scope: Option<NodeId>) -> Result<NodeId> {
        let node = self.add_node(element, scope);
        self.graph.nodes[node].label = xml::label(element);
        match element.attribute("id").and_then(|id| self.ids.insert(id, node)) {
            Some(_) => Err(self.error(element, "has the same id as another element")),
            None => Ok(node),
        }
    }

    /// Adds a node that the model only implies.
    pub fn add_node(&mut self, element: Element<'a>, scope: Option<NodeId>) -> NodeId {
        self.graph.nodes.push(Node {
            title: elements::title(element),
            line: self.line_ends.partition_point(|end| *end < element.range().start) + 1,
            label: None,
            name: String::new(),
            kind: Kind::Pass,
            party: 0,
            scope,
            starts: Vec::new(),
            incoming: Vec::new(),
            outgoing: Vec::new(),
            boundaries: Vec::new(),
            host: None,
        });
        self.elements.push(element);
        self.elements.len() - 1
    }

    pub fn by_id(&self, id: &str) -> Option<NodeId> {
        self.ids.get(id).copied()
    }

    /// The node that an attribute of `element` refers to.
    pub fn referred(&self, element: Element<'a>, attribute: &str) -> Option<NodeId> {
        self.by_id(xml::reference(element, attribute)?)
    }

    /// BPMN's name for a node's kind.
    pub fn kind(&self, node: NodeId) -> &'a str {
        elements::kind(self.elements[node])
    }

    /// A node's event definition of this kind, such as `link`.
    pub fn definition(&self, node: NodeId, kind: &str) -> Option<Element<'a>> {
        let definitions = self.model.definitions(self.elements[node]);
        definitions.into_iter().find(|it| elements::definition_kind(*it) == kind)
    }
}
