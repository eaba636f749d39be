//! A scenario file with `states` is an agreement. This reads one into the terms that the contract
//! takes, and reads the tables that give many instances their parameters and parties.

mod columns;
mod expressions;
pub(crate) mod functions;
mod model;
pub(crate) mod months;
pub(crate) mod order;
mod policies;
mod scalar;
mod states;
pub(crate) mod syntax;
mod timeline;

pub use model::{Action, Agreement, EventLines, Lines, Purpose, StateLines, Step};
pub use policies::{MAX_POLICIES, Policy};

use crate::{
    InputError, Result,
    error::quote,
    scenario::{
        Sources, read_timeout,
        variables::{self, Owner},
    },
    text,
    toml::{Document, Item, MAX_BYTES, Table},
    zone::Zone,
};
use deferred_choice_agreement::{
    Fault, Outline, Part, TermsError,
    terms::{self, Head, MAX_NAMES, MAX_PARTIES, Parameter, Target, Terms},
};
use expressions::{Names, checked_name};
use std::path::Path;

const KEYS: &[&str] = &[
    "name",
    "parties",
    "start",
    "parameters",
    "timeout",
    "ends_after",
    "variables",
    "states",
    "timeline",
    "zone",
];

/// Whether the file is an agreement, and not a single race.
pub fn is_agreement(path: &Path) -> Result<bool> {
    let text = text::read(path, MAX_BYTES)?;
    // Most files are races, and a large one takes long to parse.
    Ok(text.contains("states") && Document::parse(path, &text)?.has_key("states"))
}

impl Agreement {
    pub fn load(path: &Path, purpose: Purpose) -> Result<Self> {
        Self::parse(path, &text::read(path, MAX_BYTES)?, purpose)
    }

    /// Reads the text of an agreement. `path` is for messages, and for finding CSV files.
    pub fn parse(path: &Path, text: &str, purpose: Purpose) -> Result<Self> {
        let document = Document::parse(path, text)?;
        let root = &document.root(KEYS)?;
        root.optional("zone", Item::zone_of_document)?;
        let zone = root.optional("zone", Item::zone)?.unwrap_or_else(Zone::utc);
        let (mut drafts, (names, read)) = variables::declare(root, Owner::Agreement, |drafts| {
            let (parties, parameters) = (parties(root)?, parameters(root, &zone)?);
            let mut names = Names::new(parties, parameters, drafts, zone.clone(), root)?;
            let read = states::read(root, text, &mut names)?;
            let named = read.variables();
            Ok(((names, read), named))
        })?;
        for (draft, needed) in drafts.all.iter_mut().zip(&names.needed_decimals) {
            draft.needed_decimals = draft.needed_decimals.max(*needed);
        }
        let (timeline, initial) = timeline::read(root, &names, &read.states, &mut drafts, purpose)?;

        let (sources, variables) = Sources::new(drafts);
        let described = variables.iter().zip(&names.max_fees);
        let described = described.map(|(it, max_fees)| terms::Variable {
            name: it.name.clone(),
            description: sources.in_words(&it.name),
            words: it.words.all().to_vec(),
            oracle: [0; 32].into(),
            variant: it.variant(),
            clock: it.clock,
            decimals: it.decimals,
            max_fees: *max_fees,
        });
        let described = described.collect();
        let Target::State(start) = read.start else {
            return Err(root.require("start")?.error("`start` must name a state, not `end`"));
        };
        let head = Head {
            title: root.optional("name", Item::string)?.unwrap_or_default().to_owned(),
            parties: names.parties,
            parameters: names.parameters,
            written: names.written,
            variable_count: variables.len() as u8,
            state_count: read.states.len() as u8,
            start,
            timeout: read_timeout(root)?,
        };
        let terms = Terms { head, variables: described, states: read.states };
        let (path, lines) = (path.to_owned(), read.lines);
        let agreement = Self { path, terms, variables, sources, initial, timeline, lines, zone };
        Outline::of(&agreement.terms).map_err(|error| agreement.explain(error))?;
        Ok(agreement)
    }

    /// Says where in the file the terms have a fault, in the file's own names.
    pub fn explain(&self, TermsError { part, event, fault }: TermsError) -> InputError {
        let hint = match fault {
            Fault::NoTimer => "; add an event with `at` or `after`, or give the file `ends_after`",
            Fault::NoTimeout => "; add one such as timeout = { after = \"1d\", then = \"abort\" }",
            Fault::PartTooLarge if matches!(part, Part::Variable(_)) => {
                "; shorten its `description`, and those of its inputs"
            }
            Fault::PartTooLarge | Fault::TooManyOperations => "; split the state in two",
            _ => "",
        };
        match part {
            Part::Head => {
                let line = self.variables.first().filter(|_| fault == Fault::NoTimeout);
                InputError::new(&self.path, line.map_or(1, |it| it.line), format!("{fault}{hint}"))
            }
            Part::Variable(index) => {
                let variable = self.variables.get(usize::from(index));
                let name = quote(variable.map_or("", |it| &it.name));
                let cause = format!("variable {name}: {fault}{hint}");
                InputError::new(&self.path, variable.map(|it| it.line), cause)
            }
            Part::State(state) => self.error_at(state, event, None, format!("{fault}{hint}")),
        }
    }
}

fn parties(root: &Table) -> Result<Vec<String>> {
    let list = root.require("parties")?;
    let items = list.array()?;
    if !(1..=MAX_PARTIES).contains(&items.len()) {
        return Err(list.error(format!("`parties` has 1 to {MAX_PARTIES} names")));
    }
    let mut parties = Vec::new();
    for item in items {
        let name = checked_name(&item, "a party", item.string()?)?.to_owned();
        if parties.contains(&name) {
            return Err(item.error(format!("`parties` has {} twice", quote(&name))));
        }
        parties.push(name);
    }
    Ok(parties)
}

fn parameters(root: &Table, zone: &Zone) -> Result<Vec<Parameter>> {
    let entries = root.optional("parameters", Item::entries)?.unwrap_or_default();
    if let Some(extra) = entries.get(MAX_NAMES) {
        return Err(extra.error(Fault::TooManyNames));
    }
    let parameter = |entry: Item| {
        let name = checked_name(&entry, "a parameter", entry.key)?.to_owned();
        let (default, unit) = entry.check(scalar::read(&entry.text()?, zone))?;
        Ok(Parameter { name, unit, default })
    };
    entries.into_iter().map(parameter).collect()
}
