//! A scenario file states a choice's events, its variables, and what happens when. This reads and
//! checks one, either whole for the simulator or as only its race for a live chain.

mod derived;
mod events;
mod model;
mod readings;
mod review;
mod sources;
mod sums;
mod timeline;
mod timing;
pub(crate) mod values;
pub(crate) mod variables;

pub use model::{Action, Cause, Event, Race, Scenario, Step, Unobserved, Variable};
pub use sources::Sources;
pub(crate) use timing::timeout as read_timeout;
pub use variables::MAX_VARIABLES;

use crate::{
    InputError, Result, text,
    toml::{Document, Item, MAX_BYTES, Table},
};
use deferred_choice_interfaces::Timestamp;
use std::path::Path;
use variables::Owner;

pub const MAX_INSTANCES: usize = 1000;

const KEYS: &[&str] = &["name", "instances", "events", "timeline", "variables", "timeout", "zone"];

impl Race {
    /// Reads a file's events and variables, for a live chain. It needs no timeline or values.
    pub fn load(path: &Path) -> Result<Self> {
        let text = text::read(path, MAX_BYTES)?;
        let document = Document::parse(path, &text)?;
        Ok(read(&root(&document)?, false)?.0.race)
    }

    /// As [`load`](Self::load), with a warning for all that its author is unlikely to mean, if the
    /// race starts at `now`.
    pub fn load_and_review(path: &Path, now: Timestamp) -> Result<(Self, Vec<InputError>)> {
        Self::load_with_sources(path, now).map(|(race, _, warnings)| (race, warnings))
    }

    /// As [`load_and_review`](Self::load_and_review), with what lies behind its variables.
    pub fn load_with_sources(
        path: &Path,
        now: Timestamp,
    ) -> Result<(Self, Sources, Vec<InputError>)> {
        let text = text::read(path, MAX_BYTES)?;
        let document = Document::parse(path, &text)?;
        let root = root(&document)?;
        let (Scenario { race, .. }, sources) = read(&root, false)?;
        let warnings = review::warnings(&root, &race, &sources, now)?;
        Ok((race, sources, warnings))
    }
}

impl Scenario {
    pub fn load(path: &Path) -> Result<Self> {
        Ok(Self::load_with_sources(path)?.0)
    }

    /// As [`load`](Self::load), with what lies behind its variables.
    pub fn load_with_sources(path: &Path) -> Result<(Self, Sources)> {
        let text = text::read(path, MAX_BYTES)?;
        read(&root(&Document::parse(path, &text)?)?, true)
    }

    /// Reads the text of a scenario. `path` is for messages, and for finding CSV files.
    pub fn parse(path: &Path, text: &str) -> Result<Self> {
        let document = Document::parse(path, text)?;
        Ok(read(&root(&document)?, true)?.0)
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

fn read(root: &Table, to_simulate: bool) -> Result<(Scenario, Sources)> {
    root.optional("zone", Item::zone_of_document)?;
    let (mut drafts, events) = variables::declare(root, Owner::Race, |drafts| {
        let events = events::declare(root, drafts)?;
        let named = events.iter().filter_map(events::Draft::variable).collect();
        Ok((events, named))
    })?;
    let mut timeline = timeline::read(root, &events, &mut drafts, to_simulate)?;
    let timeout = timing::timeout(root)?;
    let initial = values::resolve(&mut drafts, &mut timeline, timeout, to_simulate)?;
    timeline.sort_by_key(|step| (step.at, !matches!(step.action, Action::Set { .. })));

    let (sources, variables) = Sources::new(drafts);
    let events =
        events.into_iter().map(|event| event.compile(&variables)).collect::<Result<_>>()?;
    let scenario = Scenario {
        name: root.optional("name", |item| item.string().map(str::to_owned))?,
        instances: root.optional("instances", |item| item.whole(1..=MAX_INSTANCES))?.unwrap_or(1),
        race: Race { events, variables, timeout },
        initial,
        timeline,
    };
    Ok((scenario, sources))
}
