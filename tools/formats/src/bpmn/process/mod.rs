//! A whole BPMN process can run as an agreement. This imports one in three stages: it reads the XML
//! into a graph, flattens the graph's tokens into states, and writes those as a file.

mod flatten;
mod graph;
mod inputs;
mod names;
mod notes;
mod read;
mod schedule;
mod walk;
mod write;

use super::xml::Model;
use crate::{
    InputError, Result,
    agreement::{Agreement, Purpose},
};

/// The text of the agreement, and the warnings.
pub fn import(model: &Model, id: Option<&str>) -> Result<(String, Vec<InputError>)> {
    let (graph, inputs, mut notes) = read::read(model, id)?;
    let machine = flatten::flatten(&graph, &mut notes)?;
    let toml = write::write(&graph, &machine, inputs, &mut notes);
    // An agreement has limits of its own, such as on its names and its size, and its reader knows them.
    Agreement::parse(model.path, &toml, Purpose::Terms).map_err(|error| {
        InputError::new(
            model.path,
            None,
            format!("the process does not fit an agreement: {}", error.cause),
        )
    })?;
    notes.warnings.sort_by_key(|warning| warning.line.unwrap_or(usize::MAX));
    Ok((toml, notes.warnings))
}
