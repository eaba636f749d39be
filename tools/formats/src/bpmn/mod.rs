//! Many users already have their process as a BPMN 2.0 model. This writes one race of a model as the
//! start of a scenario, or a whole process as an agreement.

mod arm;
mod print;
mod process;
mod races;
mod spelling;
mod timer;
mod trigger;
mod variables;
mod xml;

pub use races::Pick;

use crate::{InputError, Result, text};
use races::Race;
use std::path::Path;
use xml::Model;

pub const MAX_BYTES: u64 = 16 * text::MIB;

#[derive(Debug)]
pub struct Import {
    /// The start of a scenario file, or an agreement's file.
    pub toml: String,
    /// What the user must fill in or check.
    pub warnings: Vec<InputError>,
}

pub fn import(path: &Path, gateway: Option<&str>) -> Result<Import> {
    import_bytes(path, &text::read_bytes(path, MAX_BYTES)?, gateway)
}

/// Imports a model that is in memory. `path` is for messages.
pub fn import_bytes(path: &Path, bytes: &[u8], gateway: Option<&str>) -> Result<Import> {
    import_race(path, bytes, gateway.map_or(Pick::Only, Pick::Gateway))
}

/// The same for a race of either kind.
pub fn import_race(path: &Path, bytes: &[u8], pick: Pick) -> Result<Import> {
    with_model(path, bytes, |model| {
        let arms = Race::pick(model, pick)?.read(model)?;
        Ok(Import { toml: print::print(&arms.arms, &arms.variables), warnings: arms.warnings })
    })
}

/// Imports a whole process as an agreement. `id` is that of a process, a pool, a collaboration or a
/// choreography, and is needed only if the model has several that are separate.
pub fn import_process(path: &Path, bytes: &[u8], id: Option<&str>) -> Result<Import> {
    let (toml, warnings) = with_model(path, bytes, |model| process::import(model, id))?;
    Ok(Import { toml, warnings })
}

/// A line for each race: the flag that picks it, and its label.
pub fn list(path: &Path, bytes: &[u8]) -> Result<Vec<String>> {
    with_model(path, bytes, |model| Ok(Race::all(model).into_iter().map(Race::entry).collect()))
}

fn with_model<T>(path: &Path, bytes: &[u8], read: impl FnOnce(&Model) -> Result<T>) -> Result<T> {
    let text = xml::decode(path, bytes)?;
    let document = xml::parse(path, &text)?;
    read(&Model::new(path, &document)?)
}
