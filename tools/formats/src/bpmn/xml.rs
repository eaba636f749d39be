//! BPMN files come in any encoding, under any namespace prefix, and with the extensions of their
//! tools. This parses one within a nesting limit, and finds BPMN's own elements by kind and id.

use crate::{InputError, Result, text};
use encoding_rs::Encoding;
use roxmltree::{Document, Node};
use std::{collections::HashMap, fmt::Display, path::Path};

/// The XML parser recurses, so deeper input would overflow the stack.
pub const MAX_NESTING: usize = 100;

const NAMESPACE: &str = "omg.org/spec/BPMN/";

pub fn decode(path: &Path, bytes: &[u8]) -> Result<String> {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let declaration = start.trim_start().strip_prefix("<?xml").and_then(|it| it.split("?>").next());
    let label = declaration.and_then(|it| it.split_once("encoding")?.1.split(['"', '\'']).nth(1));
    let declared = label.map(|label| {
        let cause = format!("unknown encoding `{label}`");
        Encoding::for_label(label.as_bytes()).ok_or_else(|| InputError::new(path, 1, cause))
    });
    // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
    text::decode(path, bytes, declared.transpose()?.map(Encoding::output_encoding))
}

/// The offset at which elements first nest too deeply, if they do.
fn too_deep(text: &str) -> Option<usize> {
    let (mut depth, mut rest) = (0usize, text);
    while let Some((_, tag)) = rest.split_once('<') {
        let skipped = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")];
        if let Some((_, close)) = skipped.iter().find(|(open, _)| tag.starts_with(open)) {
            rest = tag.split_once(close)?.1;
            continue;
        }
        let mut quote = None;
        let end = tag.find(|c| {
            match quote {
                None if c == '"' || c == '\'' => quote = Some(c),
                Some(open) if open == c => quote = None,
                _ => {}
            }
            c == '>' && quote.is_none()
        })?;
        if tag.starts_with('/') {
            depth = depth.saturating_sub(1);
        } else if !tag[..end].ends_with('/') {
            depth += 1;
        }
        if depth > MAX_NESTING {
            return Some(text.len() - tag.len());
        }
        rest = &tag[end..];
    }
    None
}

pub fn parse<'a>(path: &Path, text: &'a str) -> Result<Document<'a>> {
    if let Some(offset) = too_deep(text) {
        let cause = format!("elements nest at most {MAX_NESTING} deep");
        return Err(InputError::new(path, text::line_at(text, offset), cause));
    }
    // Nothing may stand before a declaration, but editors leave blank lines there.
    let text = if text.trim_start().starts_with("<?xml") { text.trim_start() } else { text };
    Document::parse(text).map_err(|error| {
        let cause = match error {
            roxmltree::Error::DtdDetected => "a DOCTYPE is not allowed in a BPMN file".to_owned(),
            _ => format!("not well-formed XML: {error}"),
        };
        InputError::new(path, error.pos().row as usize, cause)
    })
}

pub struct Model<'a> {
    pub path: &'a Path,
    root: Node<'a, 'a>,
    ids: HashMap<&'a str, Node<'a, 'a>>,
}

/// An element's name, if it is BPMN's own and not a tool's extension.
pub fn kind<'a>(node: Node<'a, 'a>) -> Option<&'a str> {
    let own =
        node.tag_name().namespace().is_none_or(|it| it.contains(NAMESPACE) && it.contains("MODEL"));
    (node.is_element() && own).then(|| node.tag_name().name())
}

pub fn child<'a>(node: Node<'a, 'a>, name: &str) -> Option<Node<'a, 'a>> {
    children(node, name).next()
}

pub fn children<'a>(node: Node<'a, 'a>, name: &str) -> impl Iterator<Item = Node<'a, 'a>> + Clone {
    node.children().filter(move |child| kind(*child) == Some(name))
}

/// All the text in an element, trimmed. `None` if there is none.
pub fn content(node: Node) -> Option<String> {
    let text: String = node.children().filter(Node::is_text).filter_map(|it| it.text()).collect();
    Some(text.trim().to_owned()).filter(|text| !text.is_empty())
}

/// An element's name as people see it, on one line.
pub fn label(node: Node) -> Option<String> {
    let words: Vec<_> = node.attribute("name")?.split_whitespace().collect();
    Some(words.join(" ")).filter(|label| !label.is_empty())
}

pub fn id<'a>(node: Node<'a, 'a>) -> &'a str {
    node.attribute("id").unwrap_or_default()
}

pub fn flag(node: Node, attribute: &str) -> Option<bool> {
    Some(matches!(node.attribute(attribute)?.trim(), "true" | "1"))
}

/// The id that an attribute refers to, without a namespace prefix.
pub fn reference<'a>(node: Node<'a, 'a>, attribute: &str) -> Option<&'a str> {
    node.attribute(attribute)?.trim().rsplit(':').next()
}

impl<'a> Model<'a> {
    pub fn new(path: &'a Path, document: &'a Document<'a>) -> Result<Self> {
        let (root, mut ids) = (document.root_element(), HashMap::new());
        for node in root.descendants().filter(|node| kind(*node).is_some()) {
            if let Some(id) = node.attribute("id") {
                ids.entry(id).or_insert(node);
            }
        }
        let model = Self { path, root, ids };
        match kind(model.root) {
            Some("definitions") => Ok(model),
            _ => Err(model
                .error(model.root, "this is not a BPMN 2.0 model: its root is not `definitions`")),
        }
    }

    pub fn error(&self, node: Node, cause: impl Display) -> InputError {
        InputError::new(
            self.path,
            text::line_at(node.document().input_text(), node.range().start),
            cause,
        )
    }

    pub fn text(&self) -> &'a str {
        self.root.document().input_text()
    }

    /// Every node of the XML.
    pub fn all(&self) -> impl Iterator<Item = Node<'a, 'a>> + use<'a> {
        self.root.descendants()
    }

    pub fn elements(&self, name: &'static str) -> impl Iterator<Item = Node<'a, 'a>> + use<'a> {
        self.all().filter(move |node| kind(*node) == Some(name))
    }

    pub fn by_id(&self, id: &str) -> Option<Node<'a, 'a>> {
        self.ids.get(id).copied()
    }

    /// The name of the message, signal, error or escalation that an element refers to.
    pub fn referred_label(&self, definition: Node<'a, 'a>) -> Option<String> {
        let attributes = ["messageRef", "signalRef", "errorRef", "escalationRef"];
        let referred = attributes.iter().find_map(|it| reference(definition, it));
        label(self.by_id(referred?)?)
    }

    /// Whether a boundary event ends its activity. An error always does, whatever a tool wrote.
    pub fn interrupts(&self, event: Node<'a, 'a>) -> bool {
        let is_error = |it: &Node| kind(*it) == Some("errorEventDefinition");
        flag(event, "cancelActivity") != Some(false) || self.definitions(event).iter().any(is_error)
    }

    /// What an event is triggered by.
    pub fn definitions(&self, event: Node<'a, 'a>) -> Vec<Node<'a, 'a>> {
        let definitions = event.children().filter_map(|child| match kind(child)? {
            "eventDefinitionRef" => self.by_id(content(child)?.rsplit(':').next()?),
            kind => kind.ends_with("EventDefinition").then_some(child),
        });
        definitions.collect()
    }
}
