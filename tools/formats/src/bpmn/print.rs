//! The user goes on to edit an imported race by hand. This writes it as readable TOML, with unique
//! event names, and placeholders for what a model does not say.

use super::{
    arm::Arm,
    spelling::{slug, string},
    trigger::Trigger,
    variables::{self, Variables},
};
use crate::toml::TODO;

/// A name for each arm that no other has.
fn names(arms: &[Arm]) -> Vec<String> {
    let mut names = Vec::new();
    for stem in arms.iter().map(|arm| slug(&arm.label)) {
        let numbered = (2..).map(|number| format!("{stem}-{number}"));
        names.extend([stem.clone()].into_iter().chain(numbered).find(|name| !names.contains(name)));
    }
    names
}

pub fn print(arms: &[Arm], variables: &Variables) -> String {
    let (mut out, names) = ("events = [\n".to_owned(), names(arms));
    for (index, Arm { trigger, .. }) in arms.iter().enumerate() {
        let (key, value) = match trigger {
            Trigger::Message => ("message", "true".to_owned()),
            Trigger::At(text) => ("at", string(text.as_deref().unwrap_or(TODO))),
            Trigger::After(text) => ("after", string(text.as_deref().unwrap_or(TODO))),
            Trigger::When(None) => ("when", string(TODO)),
            Trigger::When(Some(expression)) => ("when", string(&expression.to_string())),
            Trigger::Group { need, members } => {
                let of: Vec<_> =
                    names[index + 1..][..*members].iter().map(|it| string(it)).collect();
                ("need", format!("{need}, of = [{}]", of.join(", ")))
            }
        };
        out += &format!("  {{ name = {}, {key} = {value} }},\n", string(&names[index]));
    }
    out += "]\n\n# To simulate, say what happens when, for example:\n";
    out += "# timeline = [{ at = 0, do = \"activate\" }, { at = 3600, do = \"trigger\" }]\n";
    let conditions = arms.iter().filter_map(|arm| match &arm.trigger {
        Trigger::When(condition) => condition.as_ref(),
        _ => None,
    });
    out + &variables::tables(variables, &conditions.collect::<Vec<_>>())
}
