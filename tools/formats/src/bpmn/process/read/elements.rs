//! No element of a model may be dropped unseen. This sorts BPMN's elements into those that tokens
//! pass, those that have no say in the flow, and the rest, which are refused by their title.

use crate::{bpmn::xml, error::quote};
use roxmltree::Node;

const OTHER_FLOW_NODES: [&str; 7] = [
    "task",
    "subProcess",
    "adHocSubProcess",
    "transaction",
    "callActivity",
    "subChoreography",
    "callChoreography",
];

pub const DATA: [&str; 3] = ["dataObject", "dataObjectReference", "dataStoreReference"];

/// What may stand in a process, a subprocess or a collaboration beside its nodes and its data. Each
/// is read elsewhere, or only describes, or is for a process engine's own use.
const PARTS: &[&str] = &[
    "association",
    "auditing",
    "categoryValueRef",
    "choreographyRef",
    "correlationKey",
    "correlationSubscription",
    "dataInputAssociation",
    "dataOutputAssociation",
    "documentation",
    "extensionElements",
    "group",
    "humanPerformer",
    "incoming",
    "ioBinding",
    "ioSpecification",
    "laneSet",
    "messageFlow",
    "monitoring",
    "outgoing",
    "participant",
    "participantRef",
    "performer",
    "potentialOwner",
    "property",
    "resourceRole",
    "sequenceFlow",
    "standardLoopCharacteristics",
    "supportedInterfaceRef",
    "supports",
    "textAnnotation",
];

pub fn kind<'a>(element: Node<'a, 'a>) -> &'a str {
    xml::kind(element).unwrap_or_default()
}

pub fn is_flow_node(element: Node) -> bool {
    let kind = kind(element);
    OTHER_FLOW_NODES.contains(&kind)
        || ["Task", "Event", "Gateway"].iter().any(|it| kind.ends_with(it))
}

pub fn is_known_part(element: Node) -> bool {
    xml::kind(element).is_none_or(|kind| PARTS.contains(&kind) || DATA.contains(&kind))
}

pub fn is_subprocess(element: Node) -> bool {
    matches!(kind(element), "subProcess" | "subChoreography")
}

/// A subprocess whose inside is not in the model counts as a task.
pub fn is_task(element: Node) -> bool {
    let is_collapsed = kind(element) == "subProcess" && !element.children().any(is_flow_node);
    kind(element) == "task" || kind(element).ends_with("Task") || is_collapsed
}

/// Such as `timer` for a `timerEventDefinition`.
pub fn definition_kind<'a>(definition: Node<'a, 'a>) -> &'a str {
    kind(definition).trim_end_matches("EventDefinition")
}

/// Such as "the parallel gateway `Both done` (`Gateway_1`)".
pub fn title(element: Node) -> String {
    let mut words = String::new();
    for letter in kind(element).replace("subProcess", "subprocess").chars() {
        words.extend(letter.is_uppercase().then_some(' '));
        words.extend(letter.to_lowercase());
    }
    match (xml::label(element), xml::id(element)) {
        (Some(label), "") => format!("the {words} {}", quote(&label)),
        (Some(label), id) => format!("the {words} {} ({})", quote(&label), quote(id)),
        (None, "") => format!("the {words}"),
        (None, id) => format!("the {words} {}", quote(id)),
    }
}

/// Why an agreement has nothing like this node, if it has not.
pub fn obstacle(element: Node) -> Option<&'static str> {
    let has_quantity = ["startQuantity", "completionQuantity"]
        .iter()
        .any(|it| element.attribute(*it).is_some_and(|it| !["1", "0", ""].contains(&it.trim())));
    let is_repeated = element.attribute("loopType").is_some_and(|it| it != "None");
    Some(match kind(element) {
        "inclusiveGateway" | "complexGateway" => "draw it with exclusive and parallel gateways",
        "callActivity" | "callChoreography" => "draw what it calls as an embedded subprocess",
        "transaction" | "adHocSubProcess" => "draw it as a plain embedded subprocess",
        _ if xml::flag(element, "triggeredByEvent") == Some(true) => {
            "it is an event subprocess; put its event on the boundary of a subprocess instead"
        }
        _ if xml::child(element, "multiInstanceLoopCharacteristics").is_some() => {
            "it has several instances; draw each as a parallel branch, or draw a loop"
        }
        _ if xml::flag(element, "isForCompensation") == Some(true) => {
            "it is for compensation; draw the way back as a flow"
        }
        _ if element.attribute("eventGatewayType") == Some("Parallel") => {
            "it waits for all its events; use a parallel gateway"
        }
        _ if is_repeated => "it has a loop marker; draw the loop with a gateway",
        _ if has_quantity => "it takes or gives several tokens at once",
        _ => return None,
    })
}
