//! A model leaves much open, and the user must learn of each guess that fills a gap. [`Notes`] keeps
//! them, to be printed as warnings and as comments beside what they are about.

use super::graph::{Graph, NodeId};
use crate::InputError;
use std::fmt::Display;

#[derive(Default)]
pub struct Notes {
    pub warnings: Vec<InputError>,
    /// Each with the node that it is about.
    pub comments: Vec<(NodeId, String)>,
}

impl Notes {
    /// Says something of a node, in a sentence that begins with its title.
    pub fn warn(&mut self, graph: &Graph, node: NodeId, text: impl Display) {
        self.add(node, graph.error(node, text));
    }

    pub fn add(&mut self, node: NodeId, warning: InputError) {
        if !self.warnings.contains(&warning) {
            self.comments.push((node, warning.cause.clone()));
            self.warnings.push(warning);
        }
    }

    /// The same for what needs no warning.
    pub fn comment(&mut self, graph: &Graph, node: NodeId, text: impl Display) {
        self.comments.push((node, graph.error(node, text).cause));
    }

    /// Warns of the model as a whole. Whoever prints the value in question comments on it.
    pub fn warn_of_default(&mut self, graph: &Graph, text: impl Display) {
        self.warnings.push(InputError::new(&graph.path, None, text));
    }
}
