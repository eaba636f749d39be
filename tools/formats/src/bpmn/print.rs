//! The user goes on to edit an imported race by hand. This writes it as readable TOML, with unique
//! event names, and placeholders for what a model does not say.

use super::{arm::Arm, trigger::Trigger};
use crate::{toml::TODO, words::Words};
use deferred_choice_interfaces::choice::MAX_NAME_BYTES;

/// A label in lower case with dashes, short enough for the contract and for a number after it.
fn slug(label: &str) -> String {
    let mut spaced = String::new();
    for letter in label.chars() {
        if letter.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push(' ');
        }
        spaced.push(letter);
    }
    let words = spaced.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    let slug = words.collect::<Vec<_>>().join("-").to_lowercase();
    let slug = slug[..slug.floor_char_boundary(MAX_NAME_BYTES - 4)].trim_end_matches('-');
    if slug.is_empty() { "event" } else { slug }.to_owned()
}

/// A name for each arm that no other has.
fn names(arms: &[Arm]) -> Vec<String> {
    let mut names = Vec::new();
    for stem in arms.iter().map(|arm| slug(&arm.label)) {
        let numbered = (2..).map(|number| format!("{stem}-{number}"));
        names.extend([stem.clone()].into_iter().chain(numbered).find(|name| !names.contains(name)));
    }
    names
}

pub fn print(arms: &[Arm], variables: &[(String, Words)]) -> String {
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
    for (variable, words) in variables {
        let bare = variable.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        out +=
            &format!("\n[variables.{}]\n", if bare { variable.clone() } else { string(variable) });
        out += &values(variable, words.clone(), arms);
    }
    out
}

fn string(text: &str) -> String {
    ::toml::Value::from(text).to_string()
}

/// The keys of a variable. One with words gets another for all that the model does not name.
fn values(variable: &str, mut words: Words, arms: &[Arm]) -> String {
    if words.is_empty() {
        return "initial = 0 # a placeholder, as a model has no values; false is 0 and true is 1\n"
            .into();
    }
    let names =
        (1..).map(|number| if number == 1 { "other".into() } else { format!("other-{number}") });
    let is_new = |name: &String| words.all().iter().all(|word| !word.eq_ignore_ascii_case(name));
    let other = names.into_iter().find(is_new).unwrap_or_default();
    words.add(&other);
    let is_calm = |word: &&String| {
        !arms.iter().any(|arm| match (&arm.trigger, words.find(word)) {
            (Trigger::When(Some(it)), Some(number)) => {
                it.variable == variable && it.test.holds(&number)
            }
            _ => false,
        })
    };
    let initial = string(words.all().iter().rfind(is_calm).unwrap_or(&other));
    let all: Vec<_> = words.all().iter().map(|word| string(word)).collect();
    format!(
        "values = [{}] # write those that the model leaves out in place of the last\n\
         initial = {initial} # a placeholder, as a model has no values\n",
        all.join(", ")
    )
}
