//! A scenario file states a choice's events, its variables, and what happens when. This reads and
//! checks one, either whole for the simulator or as only its race for a live chain.

mod events;
mod model;
mod review;
mod timeline;
mod timing;
pub(crate) mod variables;

pub use model::{Action, Cause, Event, Race, Scenario, Step, Unobserved, Variable};
pub(crate) use timing::timeout as read_timeout;
pub use variables::MAX_VARIABLES;

use crate::{
    InputError, Result, text,
    toml::{Document, Item, MAX_BYTES, Table},
};
use deferred_choice_interfaces::Timestamp;
use std::path::Path;

pub const MAX_INSTANCES: usize = 1000;

const KEYS: &[&str] = &["name", "instances", "events", "timeline", "variables", "timeout", "zone"];

impl Race {
    /// Reads a file's events and variables, for a live chain. It needs no timeline or values.
    pub fn load(path: &Path) -> Result<Self> {
        let text = text::read(path, MAX_BYTES)?;
        let document = Document::parse(path, &text)?;
        Ok(read(&root(&document)?, false)?.race)
    }

    /// As [`load`](Self::load), with a warning for all that its author is unlikely to mean, if the
    /// race starts at `now`.
    pub fn load_and_review(path: &Path, now: Timestamp) -> Result<(Self, Vec<InputError>)> {
        let text = text::read(path, MAX_BYTES)?;
        let document = Document::parse(path, &text)?;
        let root = root(&document)?;
        let race = read(&root, false)?.race;
        let warnings = review::warnings(&root, &race, now)?;
        Ok((race, warnings))
    }
}

impl Scenario {
    pub fn load(path: &Path) -> Result<Self> {
        Self::parse(path, &text::read(path, MAX_BYTES)?)
    }

    /// Reads the text of a scenario. `path` is for messages, and for finding CSV files.
    pub fn parse(path: &Path, text: &str) -> Result<Self> {
        let document = Document::parse(path, text)?;
        read(&root(&document)?, true)
    }
}

fn root<'a>(document: &'a Document<'a>) -> Result<Table<'a>> {
    document.root(KEYS).map_err(|error| match document.has_key("states") {
        true => InputError {
            cause: "the file is an agreement, and this needs a single race".into(),
            ..error
        },
        false => error,
    })
}

fn read(root: &Table, to_simulate: bool) -> Result<Scenario> {
    root.optional("zone", Item::zone_of_document)?;
    let mut drafts = variables::declare(root)?;
    let events = events::declare(root, &mut drafts)?;
    let mut timeline = timeline::read(root, &events, &mut drafts, to_simulate)?;
    let initial = variables::resolve(&mut drafts, &mut timeline, to_simulate)?;
    timeline.sort_by_key(|step| (step.at, !matches!(step.action, Action::Set { .. })));

    let variables: Vec<_> = drafts.into_iter().map(|draft| draft.variable).collect();
    let events =
        events.into_iter().map(|event| event.compile(&variables)).collect::<Result<_>>()?;
    let timeout = timing::timeout(root)?;
    Ok(Scenario {
        name: root.optional("name", |item| item.string().map(str::to_owned))?,
        instances: root.optional("instances", |item| item.whole(1..=MAX_INSTANCES))?.unwrap_or(1),
        race: Race { events, variables, timeout },
        initial,
        timeline,
    })
}
