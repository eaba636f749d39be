//! Whole BPMN processes, imported as agreements and judged by token games.

mod game;
mod model;
mod sequences;
mod soundness;

use deferred_choice_formats::bpmn::{self, Import};

fn import(xml: &str) -> Result<Import, String> {
    bpmn::import_process("m.bpmn".as_ref(), xml.as_bytes(), None).map_err(|error| error.cause)
}

/// `GENERATED_MODELS` asks for a longer run.
fn model_count(usual: usize) -> usize {
    std::env::var("GENERATED_MODELS").map_or(usual, |count| count.parse().unwrap())
}
