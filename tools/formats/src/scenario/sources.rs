//! A race knows only its oracles' variables, but a provider and a party must know what lies behind
//! them. [`Sources`] has the formulas, the variables that only feed those, and all of it in words.

use super::{
    Variable,
    variables::{Drafts, Role},
};
use crate::{
    InputError,
    formula::{self, Formulas, OpeningHours},
    time::format_duration,
};
use deferred_choice_formula::Formula;
use std::collections::BTreeSet;

/// A formula knows its inputs by their positions in here.
#[derive(Clone, Debug, Default)]
pub struct Sources {
    all: Vec<Source>,
    formulas: Formulas,
}

#[derive(Clone, Debug)]
struct Source {
    variable: Variable,
    description: String,
    hours: Option<OpeningHours>,
}

impl Sources {
    /// Also returns the variables that have an oracle.
    pub(crate) fn new(drafts: Drafts) -> (Self, Vec<Variable>) {
        let (mut all, mut published) = (Vec::new(), Vec::new());
        for draft in drafts.all {
            published.extend((draft.role == Role::Published).then(|| draft.variable.clone()));
            all.push(Source {
                // A backtest copies all this for each of its rows.
                variable: Variable { unobserved: Vec::new(), ..draft.variable },
                description: draft.description.to_owned(),
                hours: draft.max_gap.hours().cloned(),
            });
        }
        (Self { all, formulas: drafts.formulas }, published)
    }

    /// Every variable of the file, and last those that have no oracle. None has its `unobserved`.
    pub fn variables(&self) -> impl Iterator<Item = &Variable> {
        self.all.iter().map(|source| &source.variable)
    }

    /// What the values of all of them should be checked for.
    pub fn warnings(&self) -> impl Iterator<Item = &InputError> {
        self.variables().flat_map(|variable| &variable.warnings)
    }

    /// The variable at a position that one of the formulas names.
    pub fn variable(&self, position: usize) -> &Variable {
        &self.all[position].variable
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.variables().position(|variable| variable.name == name)
    }

    pub fn formula(&self, name: &str) -> Option<&Formula> {
        self.formulas.get(self.position(name)?)
    }

    /// All that the formula of `name` reads, directly or through other formulas.
    pub fn inputs_of(&self, name: &str) -> impl Iterator<Item = &Variable> {
        self.behind(self.position(name)).into_iter().map(|position| self.variable(position))
    }

    fn behind(&self, position: Option<usize>) -> BTreeSet<usize> {
        let mut inputs = BTreeSet::new();
        for (user, formula) in self.formulas.in_order().rev() {
            if Some(user) == position || inputs.contains(&user) {
                inputs.extend(formula.inputs().iter().map(|input| input.position));
            }
        }
        inputs
    }

    /// What the oracle of `name` claims to measure: its description, its formula in words, and the
    /// same of each input. It is only the description if there is no more to say.
    pub fn in_words(&self, name: &str) -> String {
        let Some(position) = self.position(name) else { return String::new() };
        let (description, inputs) = (&self.all[position].description, self.behind(Some(position)));
        let mut sentences = self.facts(position, "It", false);
        for input in &inputs {
            let Source { variable, description, .. } = &self.all[*input];
            if !description.is_empty() {
                sentences.push(format!("{}: {description}", variable.name));
            }
            if !variable.words.is_empty() {
                let words = (0..).zip(variable.words.all()).map(|(n, it)| format!("{n} for {it}"));
                sentences.push(format!(
                    "{} is {}",
                    variable.name,
                    Vec::from_iter(words).join(", ")
                ));
            }
            let formulas = inputs.iter().chain([&position]).filter_map(|it| self.formulas.get(*it));
            let can_be_silent = formulas
                .flat_map(Formula::inputs)
                .any(|it| it.position == *input && it.heeds_silence);
            sentences.extend(self.facts(*input, &variable.name, can_be_silent));
        }
        if sentences.is_empty() {
            return description.clone();
        }
        let all = [description].into_iter().chain(&sentences).filter(|it| !it.is_empty());
        Vec::from_iter(all.map(|it| format!("{}.", it.trim_end().trim_end_matches('.')))).join(" ")
    }

    /// What the keys of a variable say of its values, as sentences about `subject`.
    fn facts(&self, position: usize, subject: &str, can_be_silent: bool) -> Vec<String> {
        let (source, name) = (&self.all[position], |it: usize| self.variable(it).name.clone());
        let formula = self.formulas.get(position).map(|it| formula::in_words(it, &name));
        let hours = source.hours.as_ref().map(|it| format!("read {it}, and holds while closed"));
        let silence = source.variable.max_gap_ms.filter(|_| can_be_silent);
        let silence =
            silence.map(|ms| format!("silent after {} without a reading", format_duration(ms)));
        [formula, hours, silence]
            .into_iter()
            .flatten()
            .map(|it| format!("{subject} is {it}"))
            .collect()
    }
}
