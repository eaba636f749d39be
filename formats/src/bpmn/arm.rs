//! What one arm of a gateway waits for. What the model does not say is never guessed.

use super::xml::{self, Model};
use crate::{
    InputError, Result,
    condition::{Dialect, Expression},
    error::quote,
    time,
    toml::TODO,
};
use roxmltree::Node;

pub struct Arm {
    pub label: String,
    pub trigger: Trigger,
}

/// `None` stands for something that the user must fill in.
pub enum Trigger {
    Message,
    At(Option<String>),
    After(Option<String>),
    When(Option<Expression>),
    /// An event with several definitions. The arms that follow are its `members`.
    Group {
        need: usize,
        members: usize,
    },
}

/// A trigger, and why it is left to fill in.
type Reading = (Trigger, Option<String>);

/// The events behind `flow`: one, or a multiple event's group and a member for each definition.
pub fn read<'a>(
    model: &Model<'a>,
    flow: Node<'a, 'a>,
    warnings: &mut Vec<InputError>,
) -> Result<Vec<Arm>> {
    let id = xml::reference(flow, "targetRef").unwrap_or_default();
    let missing =
        || model.error(flow, format!("an arm leads to {}, which is not in the model", quote(id)));
    let target = model.by_id(id).ok_or_else(missing)?;
    let forbidden = |what: &str| {
        let allowed = "only message, signal, timer and conditional events and receive tasks";
        model.error(
            target,
            format!("{} is {what}; behind an event-based gateway BPMN allows {allowed}", quote(id)),
        )
    };
    let referred_label = |definition: Node<'a, 'a>| {
        let referred =
            ["messageRef", "signalRef"].iter().find_map(|it| xml::reference(definition, it));
        xml::label(model.by_id(referred?)?)
    };
    let arm = |trigger, definition: Node<'a, 'a>| {
        let label = xml::label(target).or_else(|| referred_label(definition));
        Arm { label: label.unwrap_or_else(|| id.to_owned()), trigger }
    };
    match xml::kind(target).unwrap_or_default() {
        "receiveTask" | "choreographyTask" => return Ok(vec![arm(Trigger::Message, target)]),
        "intermediateCatchEvent" => {}
        other => return Err(forbidden(&format!("a `{other}`"))),
    }

    let definitions = target.children().filter_map(|child| match xml::kind(child)? {
        "eventDefinitionRef" => model.by_id(xml::content(child)?.rsplit(':').next()?),
        kind => kind.ends_with("EventDefinition").then_some(child),
    });
    let mut arms = Vec::new();
    for definition in definitions {
        let (trigger, doubt) = match xml::kind(definition).unwrap_or_default() {
            "messageEventDefinition" | "signalEventDefinition" => (Trigger::Message, None),
            "timerEventDefinition" => timer(definition),
            "conditionalEventDefinition" => condition(definition),
            other => return Err(forbidden(&format!("an event with a `{other}`"))),
        };
        let label =
            xml::label(target).map(|label| format!(" ({})", quote(&label))).unwrap_or_default();
        warnings.extend(
            doubt.map(|doubt| {
                model.error(target, format!("`{}`{label}: {doubt}", id.escape_debug()))
            }),
        );
        arms.push((trigger, definition));
    }
    let members = arms.len();
    if members < 2 {
        let (trigger, definition) =
            arms.pop().ok_or_else(|| forbidden("an event with no trigger"))?;
        return Ok(vec![arm(trigger, definition)]);
    }
    let is_parallel =
        matches!(target.attribute("parallelMultiple").map(str::trim), Some("true" | "1"));
    let group =
        arm(Trigger::Group { need: if is_parallel { members } else { 1 }, members }, target);
    let member = |(trigger, definition): (Trigger, Node<'a, 'a>)| {
        let kind = xml::kind(definition).unwrap_or_default().trim_end_matches("EventDefinition");
        let label = referred_label(definition).unwrap_or_else(|| format!("{} {kind}", group.label));
        Arm { label, trigger }
    };
    let members: Vec<_> = arms.into_iter().map(member).collect();
    Ok([group].into_iter().chain(members).collect())
}

/// The inside of `${…}`, `#{…}` or FEEL's `=…`.
fn unwrapped(text: &str) -> &str {
    let juel = text.strip_prefix(['$', '#']).and_then(|it| it.strip_prefix('{')?.strip_suffix('}'));
    juel.or(text.strip_prefix('=')).unwrap_or(text).trim()
}

/// The text of a constant, such as `"PT5M"`, `duration("PT5M")` or `@"PT5M"`.
fn constant(text: &str) -> &str {
    let text = unwrapped(text);
    let functions = ["duration(", "date and time(", "date("];
    let argument = functions.iter().find_map(|name| text.strip_prefix(name)?.strip_suffix(')'));
    argument.unwrap_or(text).trim().trim_start_matches('@').trim_matches(['"', '\''])
}

fn timer(definition: Node) -> Reading {
    let part = |name| xml::child(definition, name).and_then(xml::content);
    let duration = |text: &str, iso: &str| {
        // A bare number has no unit in BPMN.
        let usable = iso.starts_with('P') && time::parse_duration(iso).is_ok();
        let doubt = format!("{} is no fixed duration; replace the {TODO} in `after`", quote(text));
        (Trigger::After(usable.then(|| iso.to_owned())), (!usable).then_some(doubt))
    };
    if let Some(text) = part("timeDuration") {
        duration(&text, constant(&text))
    } else if let Some(text) = part("timeDate") {
        let date = constant(&text);
        let usable = date.contains('-') && time::parse_time(date).is_ok();
        let doubt = format!("{} is no fixed date; replace the {TODO} in `at`", quote(&text));
        (Trigger::At(usable.then(|| date.to_owned())), (!usable).then_some(doubt))
    } else if let Some(text) = part("timeCycle") {
        let doubt =
            format!("the timer is the cycle {}; replace the {TODO} in `after`", quote(&text));
        (Trigger::After(None), Some(doubt))
    } else if xml::child(definition, "timeDate").is_some() {
        (Trigger::At(None), Some(format!("the timer has no date; replace the {TODO} in `at`")))
    } else {
        (
            Trigger::After(None),
            Some(format!("the timer has no duration; replace the {TODO} in `after`")),
        )
    }
}

fn condition(definition: Node) -> Reading {
    let text = xml::child(definition, "condition").and_then(xml::content).filter(|it| it != TODO);
    let parsed = text.ok_or_else(|| "the condition is empty".to_owned()).and_then(|text| {
        Expression::parse(unwrapped(&text), Dialect::Model).map_err(|cause| {
            format!("the condition {} cannot be evaluated ({cause})", quote(&text))
        })
    });
    match parsed {
        Ok(expression) => (Trigger::When(Some(expression)), None),
        Err(cause) => (Trigger::When(None), Some(format!("{cause}; replace the {TODO} in `when`"))),
    }
}
