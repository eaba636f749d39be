//! Turns a BPMN 2.0 event-based gateway into a scenario's events and variables.

mod arm;
mod xml;

use crate::{InputError, Result, error::quote, text, toml::TODO, unknown};
use arm::{Arm, Trigger};
use deferred_choice_interfaces::choice::{MAX_EVENTS, MAX_NAME_BYTES};
use roxmltree::Node;
use std::path::Path;
use xml::Model;

pub const MAX_BYTES: u64 = 16 * text::MIB;

#[derive(Debug)]
pub struct Import {
    /// The start of a scenario file.
    pub toml: String,
    /// What the user must fill in or check.
    pub warnings: Vec<InputError>,
}

pub fn import(path: &Path, gateway: Option<&str>) -> Result<Import> {
    import_bytes(path, &text::read_bytes(path, MAX_BYTES)?, gateway)
}

/// Imports a model that is in memory. `path` is for messages.
pub fn import_bytes(path: &Path, bytes: &[u8], gateway: Option<&str>) -> Result<Import> {
    let text = xml::decode(path, bytes)?;
    let document = xml::parse(path, &text)?;
    let model = Model::new(path, &document)?;
    let gateway = pick(&model, gateway)?;
    let id = gateway.attribute("id").unwrap_or_default();
    if gateway.attribute("eventGatewayType") == Some("Parallel") {
        let cause = format!(
            "gateway {} is parallel: it waits for all its events, so it is no race",
            quote(id)
        );
        return Err(model.error(gateway, cause));
    }
    let flows: Vec<_> = model
        .elements("sequenceFlow")
        .filter(|it| xml::reference(*it, "sourceRef") == Some(id))
        .collect();
    if !(1..=MAX_EVENTS).contains(&flows.len()) {
        let cause = format!(
            "gateway {} has {} arms, and a choice has 1 to {MAX_EVENTS}",
            quote(id),
            flows.len()
        );
        return Err(model.error(gateway, cause));
    }
    let (mut arms, mut warnings) = (Vec::new(), Vec::new());
    for flow in flows {
        arms.extend(arm::read(&model, flow, &mut warnings)?);
    }
    if arms.len() > MAX_EVENTS {
        let (id, count) = (quote(id), arms.len());
        let cause =
            format!("gateway {id} makes {count} events, and a choice has at most {MAX_EVENTS}");
        return Err(model.error(gateway, cause));
    }
    Ok(Import { toml: print(&arms), warnings })
}

fn pick<'a>(model: &Model<'a>, wanted: Option<&str>) -> Result<Node<'a, 'a>> {
    let gateways: Vec<_> = model.elements("eventBasedGateway").collect();
    let id = |gateway: &Node<'a, 'a>| gateway.attribute("id").unwrap_or_default();
    let cause = match (wanted, &gateways[..]) {
        (_, []) => "the model has no event-based gateway".to_owned(),
        (None, [only]) => return Ok(*only),
        (Some(wanted), _) => match gateways.iter().find(|gateway| id(gateway) == wanted) {
            Some(gateway) => return Ok(*gateway),
            None => unknown("event-based gateway", wanted, gateways.iter().map(id)),
        },
        (None, _) => {
            let listed = gateways.iter().map(|gateway| {
                let name = xml::label(*gateway).map(|name| format!(" {}", quote(&name)));
                format!("\n  {}{}", id(gateway).escape_debug(), name.unwrap_or_default())
            });
            let listed: String = listed.collect();
            format!(
                "the model has {} event-based gateways; pick one with --gateway:{listed}",
                gateways.len()
            )
        }
    };
    Err(InputError::new(model.path, None, cause))
}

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

fn print(arms: &[Arm]) -> String {
    let string = |text: &str| ::toml::Value::from(text).to_string();
    let (mut out, names, mut variables) = ("events = [\n".to_owned(), names(arms), Vec::new());
    for (index, Arm { trigger, .. }) in arms.iter().enumerate() {
        let (key, value) = match trigger {
            Trigger::Message => ("message", "true".to_owned()),
            Trigger::At(text) => ("at", string(text.as_deref().unwrap_or(TODO))),
            Trigger::After(text) => ("after", string(text.as_deref().unwrap_or(TODO))),
            Trigger::When(None) => ("when", string(TODO)),
            Trigger::When(Some(expression)) => {
                if !variables.contains(&&expression.variable) {
                    variables.push(&expression.variable);
                }
                ("when", string(&expression.to_string()))
            }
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
    for variable in variables {
        let bare = variable.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        out +=
            &format!("\n[variables.{}]\n", if bare { variable.clone() } else { string(variable) });
        out += "initial = 0 # a placeholder, as a model has no values; false is 0 and true is 1\n";
    }
    out
}
