//! What `import --process` makes of each element, and what it refuses. The simulator's tests run the
//! agreements against a token game.

mod flow;
mod pools;
mod refusals;
mod timers;

use deferred_choice_formats::bpmn;

/// An imported agreement, with all white space as single spaces, and its warnings.
#[derive(Debug)]
struct Imported {
    toml: String,
    warnings: Vec<String>,
}

impl Imported {
    #[track_caller]
    fn has(&self, text: &str) -> &Self {
        assert!(self.toml.contains(text), "no {text} in {self:#?}");
        self
    }

    #[track_caller]
    fn lacks(&self, text: &str) -> &Self {
        assert!(!self.toml.contains(text), "{text} in {self:#?}");
        self
    }

    #[track_caller]
    fn warns(&self, text: &str) -> &Self {
        assert!(self.warnings.iter().any(|it| it.contains(text)), "no {text} in {self:#?}");
        self
    }

    fn states(&self) -> Vec<&str> {
        self.toml.split("[states.").skip(1).filter_map(|it| it.split(']').next()).collect()
    }
}

fn import_one(inside: &str, id: Option<&str>) -> Result<Imported, String> {
    let xml = format!(
        "<definitions xmlns='http://www.omg.org/spec/BPMN/20100524/MODEL'>{inside}</definitions>"
    );
    let import =
        bpmn::import_process("m.bpmn".as_ref(), xml.as_bytes(), id).map_err(|it| it.to_string())?;
    let toml = import.toml.split_whitespace().collect::<Vec<_>>().join(" ").replace('"', "'");
    Ok(Imported { toml, warnings: import.warnings.iter().map(|it| it.to_string()).collect() })
}

#[track_caller]
fn import(inside: &str) -> Imported {
    import_one(inside, None).unwrap()
}

#[track_caller]
fn refusal(inside: &str) -> String {
    import_one(inside, None).unwrap_err()
}

/// The flows along `paths`, such as `a>b>c b>d`. Each id that `nodes` lacks gets a node: `start` and
/// `end…` an event, `xor…`, `and…` and `race…` a gateway, and any other a task with that label.
fn drawing(nodes: &str, paths: &str) -> String {
    let mut out = nodes.to_owned();
    for path in paths.split_whitespace() {
        let ids: Vec<_> = path.split('>').collect();
        for id in &ids {
            let kinds = [
                ("start", "startEvent"),
                ("end", "endEvent"),
                ("xor", "exclusiveGateway"),
                ("and", "parallelGateway"),
                ("race", "eventBasedGateway"),
            ];
            match kinds.iter().find(|(start, _)| id.starts_with(start)) {
                _ if out.contains(&format!(" id='{id}'")) => {}
                Some((_, kind)) => out += &format!("\n<{kind} id='{id}'/>"),
                None => out += &format!("\n<task id='{id}' name='{id}'/>"),
            }
        }
        for pair in ids.windows(2) {
            out += &format!("<sequenceFlow sourceRef='{}' targetRef='{}'/>", pair[0], pair[1]);
        }
    }
    out
}

fn process(nodes: &str, paths: &str) -> String {
    format!("<process id='shop' name='Shop'>{}</process>", drawing(nodes, paths))
}

/// An event whose label is its id. With `attachedToRef` among `attributes` it is on a boundary.
fn event(id: &str, attributes: &str, definition: &str) -> String {
    let kind = if attributes.contains("attachedToRef") {
        "boundaryEvent"
    } else {
        "intermediateCatchEvent"
    };
    format!("<{kind} id='{id}' name='{id}' {attributes}>{definition}</{kind}>")
}

fn timer(part: &str, text: &str) -> String {
    format!("<timerEventDefinition><time{part}>{text}</time{part}></timerEventDefinition>")
}

fn conditional(text: &str) -> String {
    format!(
        "<conditionalEventDefinition><condition><![CDATA[{text}]]></condition></conditionalEventDefinition>"
    )
}

fn flow_if(source: &str, target: &str, condition: &str) -> String {
    format!(
        "<sequenceFlow id='to-{target}' sourceRef='{source}' targetRef='{target}'>\
         <conditionExpression><![CDATA[{condition}]]></conditionExpression></sequenceFlow>"
    )
}
