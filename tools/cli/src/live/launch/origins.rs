//! A provider must read each variable as its file means it, and a formula needs its inputs beside
//! it. This writes the `[sources]` tables of a config, and says what they depend on.

use super::record::Meaning;
use anyhow::Result;
use deferred_choice_agreement::Number;
use deferred_choice_formats::{
    agreement::Agreement,
    formula,
    scenario::{Sources, Variable},
    series::FileSource,
    text,
    time::{NEVER, format_duration, format_time},
    toml::MAX_BYTES,
};
use std::path::Path;
use toml::{Table, Value};

const DEFAULT_MAX_GAP_MS: u64 = 600_000;

/// A scenario or an agreement, as far as it says where values come from.
#[derive(Clone, Copy)]
pub struct Origins<'a> {
    pub file: &'a Path,
    pub sources: &'a Sources,
}

pub fn string(text: impl ToString) -> Value {
    text.to_string().into()
}

pub fn read_table(path: &Path) -> Option<Table> {
    text::read(path, MAX_BYTES).ok()?.parse().ok()
}

/// What the file has under one of the variable's keys.
fn stated(file: &Path, variable: &Variable, key: &str) -> Option<Value> {
    read_table(file)?.get("variables")?.get(&variable.name)?.get(key).cloned()
}

/// Whether the file gives the variable's `decimals`, which are otherwise inferred.
pub fn states_decimals(file: &Path, variable: &Variable) -> bool {
    stated(file, variable, "decimals").is_some()
}

/// The variable's `max_gap`. A live variable has one unless it opts out, so that a dead feed does
/// not look like a steady value.
pub fn max_gap_ms(variable: &Variable) -> u64 {
    let step_ms = variable.digest.as_ref().and_then(|digest| digest.usual_step_ms);
    variable.max_gap_ms.unwrap_or(DEFAULT_MAX_GAP_MS.max(step_ms.unwrap_or(0).saturating_mul(2)))
}

impl<'a> Origins<'a> {
    pub fn of(agreement: &'a Agreement) -> Self {
        Self { file: &agreement.path, sources: &agreement.sources }
    }

    /// The variable's name with other characters escaped, because a source's name goes into URLs.
    pub fn source_name(&self, variable: &Variable) -> String {
        let plain = |c: char| match c {
            'a'..='z' | 'A'..='Z' | '0'..='9' | '_' | '-' => c.to_string(),
            _ => format!("-{:x}-", c as u32),
        };
        let name = String::from_iter(variable.name.chars().map(plain));
        let mut inputs = self.sources.variables().flat_map(|it| self.sources.inputs_of(&it.name));
        // A formula would read a dash in front as a minus.
        let is_misread = name.starts_with('-') && inputs.any(|it| it.name == variable.name);
        if is_misread { format!("_{name}") } else { name }
    }

    /// The key that names the variable's file, and its table.
    pub fn file_keys(&self, variable: &Variable) -> Option<(&'static str, Table)> {
        let table = |key| Some((key, stated(self.file, variable, key)?.as_table()?.clone()));
        FileSource::KEYS.into_iter().find_map(table)
    }

    /// Says so if the variable's file is not there.
    pub fn missing_file(&self, variable: &Variable) -> Option<String> {
        let (key, _) = variable.digest.is_none().then(|| self.file_keys(variable))??;
        Some(format!("the `{key}` file of `{}` is missing", variable.name))
    }

    /// Whether its provider gets its values only by pushes.
    pub fn is_pushed(&self, variable: &Variable) -> bool {
        variable.digest.is_none() && self.sources.formula(&variable.name).is_none()
    }

    pub fn meaning(&self, variable: &Variable) -> Meaning {
        let inputs = self.sources.inputs_of(&variable.name);
        let inputs = inputs.map(|input| (input.name.clone(), self.own_meaning(input)));
        Meaning { inputs: inputs.collect(), ..self.own_meaning(variable) }
    }

    fn own_meaning(&self, variable: &Variable) -> Meaning {
        let text = |key| stated(self.file, variable, key).map(|it| it.to_string());
        let name = |position| self.sources.variable(position).name.clone();
        Meaning {
            values: variable.words.all().to_vec(),
            max_gap_ms: variable.max_gap_ms,
            csv: text("csv"),
            json: text("json"),
            open: text("open"),
            formula: self.sources.formula(&variable.name).map(|it| formula::canonical(it, &name)),
            inputs: Default::default(),
        }
    }

    /// The table of a source that serves no oracle here, and only feeds a formula.
    pub fn input_table(&self, variable: &Variable) -> Result<String> {
        // No oracle limits its decimals, and a later reading may have more than those so far.
        let is_free = variable.words.is_empty() && !states_decimals(self.file, variable);
        let least = if is_free { Number::DECIMALS } else { 0 };
        self.table(variable, variable.decimals.max(least))
    }

    pub fn table(&self, variable: &Variable, decimals: u8) -> Result<String> {
        let mut keys = vec![("decimals", Value::from(decimals))];
        let mut last_line = "";
        if let Some(formula) = self.sources.formula(&variable.name) {
            let name = |position| self.source_name(self.sources.variable(position));
            keys.push(("formula", string(formula::text(formula, &name))));
            if let Some(grid) = formula.grid() {
                keys.push(("every", string(format_duration(grid.every_ms))));
                keys.push(("since", string(format_time(grid.since).trim_end_matches(" s"))));
            }
        } else {
            keys.push(match max_gap_ms(variable) {
                NEVER => ("max_gap", string("never")),
                ms => ("max_gap", string(format_duration(ms))),
            });
            keys.extend(stated(self.file, variable, "open").map(|open| ("open", open)));
            if !variable.words.is_empty() {
                keys.push(("values", variable.words.all().to_vec().into()));
            }
            if let Some((digest, (key, mut table))) =
                variable.digest.as_ref().zip(self.file_keys(variable))
            {
                table.insert("file".into(), string(std::path::absolute(&digest.file)?.display()));
                keys.push((key, table.into()));
            } else {
                last_line =
                    "push = true # or: http = { url = \"https://…\", pointer = \"/value\" }\n";
            }
        }
        let lines = String::from_iter(keys.iter().map(|(key, value)| format!("{key} = {value}\n")));
        Ok(format!("\n[sources.{}]\n{lines}{last_line}", string(self.source_name(variable))))
    }
}
