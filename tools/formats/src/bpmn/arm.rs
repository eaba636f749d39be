//! Each arm of a BPMN race waits for something, which the model may state only in part. This reads
//! what each arm waits for. Whatever it has to guess or leave open gets a warning.

use super::{
    timer,
    trigger::{Reading, Trigger},
    variables::{self, Variables},
    xml::{self, Model},
};
use crate::{InputError, Result, error::quote, toml::TODO};
use roxmltree::Node;

pub struct Arm {
    pub label: String,
    pub trigger: Trigger,
}

/// The events of one race, as they are read.
pub struct Arms<'m, 'a> {
    model: &'m Model<'a>,
    pub arms: Vec<Arm>,
    pub variables: Variables,
    pub warnings: Vec<InputError>,
}

impl<'m, 'a> Arms<'m, 'a> {
    pub fn new(model: &'m Model<'a>) -> Self {
        Self { model, arms: Vec::new(), variables: Vec::new(), warnings: Vec::new() }
    }

    /// Adds what lies behind a flow out of an event-based gateway.
    pub fn add_flow(&mut self, flow: Node<'a, 'a>) -> Result<()> {
        let (model, id) = (self.model, xml::reference(flow, "targetRef").unwrap_or_default());
        let missing = || {
            model.error(flow, format!("an arm leads to {}, which is not in the model", quote(id)))
        };
        let target = model.by_id(id).ok_or_else(missing)?;
        match xml::kind(target).unwrap_or_default() {
            "receiveTask" | "choreographyTask" => self.add_completion(target),
            "intermediateCatchEvent" => self.add_event(target)?,
            other => return Err(self.forbidden(target, &format!("a `{other}`"))),
        }
        Ok(())
    }

    /// Adds a task's or subprocess's end, as a message.
    pub fn add_completion(&mut self, activity: Node<'a, 'a>) {
        self.arms.push(Arm { label: self.label(activity, activity), trigger: Trigger::Message });
    }

    /// Adds a catching event, or a multiple one's group and a member for each definition.
    pub fn add_event(&mut self, event: Node<'a, 'a>) -> Result<()> {
        let (label, is_boundary) = (xml::label(event), xml::kind(event) == Some("boundaryEvent"));
        let mut triggers = Vec::new();
        for definition in self.model.definitions(event) {
            let kind = xml::kind(definition).unwrap_or_default();
            let (trigger, warning) = match kind.trim_end_matches("EventDefinition") {
                "message" | "signal" => (Trigger::Message, None),
                "error" | "escalation" | "cancel" if is_boundary => (Trigger::Message, None),
                "timer" => timer::read(definition, label.as_deref()),
                "conditional" => self.condition(definition),
                _ => return Err(self.forbidden(event, &format!("an event with a `{kind}`"))),
            };
            warning.into_iter().for_each(|warning| self.warn(event, &warning));
            triggers.push((trigger, definition));
        }
        let members = triggers.len();
        if members < 2 {
            let none = || self.forbidden(event, "an event with no trigger");
            let (trigger, definition) = triggers.pop().ok_or_else(none)?;
            self.arms.push(Arm { label: self.label(event, definition), trigger });
            return Ok(());
        }
        let need = if xml::flag(event, "parallelMultiple") == Some(true) { members } else { 1 };
        let group = self.label(event, event);
        self.arms.push(Arm { label: group.clone(), trigger: Trigger::Group { need, members } });
        for (trigger, definition) in triggers {
            let kind =
                xml::kind(definition).unwrap_or_default().trim_end_matches("EventDefinition");
            let label =
                self.model.referred_label(definition).unwrap_or_else(|| format!("{group} {kind}"));
            self.arms.push(Arm { label, trigger });
        }
        Ok(())
    }

    pub fn warn(&mut self, event: Node, warning: &str) {
        let label = xml::label(event).map(|label| format!(" ({})", quote(&label)));
        let (id, label) = (xml::id(event).escape_debug(), label.unwrap_or_default());
        self.warnings.push(self.model.error(event, format!("`{id}`{label}: {warning}")));
    }

    fn forbidden(&self, element: Node<'a, 'a>, what: &str) -> InputError {
        let rule = match xml::kind(element) {
            Some("boundaryEvent") => {
                "on a boundary BPMN allows only message, signal, timer, conditional, error, escalation, cancel and compensation events"
            }
            _ => {
                "behind an event-based gateway BPMN allows only message, signal, timer and conditional events and receive tasks"
            }
        };
        self.model.error(element, format!("{} is {what}; {rule}", quote(xml::id(element))))
    }

    fn label(&self, element: Node<'a, 'a>, definition: Node<'a, 'a>) -> String {
        let label = xml::label(element).or_else(|| self.model.referred_label(definition));
        label.unwrap_or_else(|| xml::id(element).to_owned())
    }

    fn condition(&mut self, definition: Node) -> Reading {
        let text =
            xml::child(definition, "condition").and_then(xml::content).filter(|it| it != TODO);
        let parsed = text.ok_or_else(|| "the condition is empty".to_owned()).and_then(|text| {
            variables::condition(&mut self.variables, timer::unwrapped(&text)).map_err(|cause| {
                format!("the condition {} cannot be evaluated ({cause})", quote(&text))
            })
        });
        match parsed {
            Ok(expression) => (Trigger::When(Some(expression)), None),
            Err(cause) => {
                (Trigger::When(None), Some(format!("{cause}; replace the {TODO} in `when`")))
            }
        }
    }
}
