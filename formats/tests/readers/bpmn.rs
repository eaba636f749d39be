use crate::{damaged, seeded};
use deferred_choice_formats::bpmn::{self, Import};
use proptest::prelude::*;
use std::path::Path;

const TICKET: &str = include_str!("../../../examples/train-ticket.bpmn");

fn import(bytes: impl AsRef<[u8]>, gateway: Option<&str>) -> Result<Import, String> {
    bpmn::import_bytes(Path::new("m.bpmn"), bytes.as_ref(), gateway)
        .map_err(|error| error.to_string())
}

/// A model whose gateway has the one arm `element`, with the id `arm`.
fn model(element: &str) -> String {
    format!(
        "<definitions xmlns='http://www.omg.org/spec/BPMN/20100524/MODEL'><message id='m' name='OrderPaid'/><process>\n\
         <eventBasedGateway id='g'/><sequenceFlow sourceRef='g' targetRef='arm'/>\n{element}</process></definitions>"
    )
}

fn catching(definition: &str) -> String {
    model(&format!("<intermediateCatchEvent id='arm'>{definition}</intermediateCatchEvent>"))
}

fn timer(part: &str, text: &str) -> String {
    catching(&format!("<timerEventDefinition><{part}>{text}</{part}></timerEventDefinition>"))
}

fn condition(text: &str) -> String {
    catching(&format!(
        "<conditionalEventDefinition><condition><![CDATA[{text}]]></condition></conditionalEventDefinition>"
    ))
}

#[test]
fn the_train_ticket_in_any_prefix_and_encoding() {
    let plain = import(TICKET, None).unwrap();
    let events = "events = [\n  { name = \"departure\", message = true },\n  { name = \"severe-weather\", when = \"warning >= 2\" },\n  \
                  { name = \"card-expired\", after = \"PT3S\" },\n  { name = \"cancellation\", message = true },\n]\n";
    assert!(
        plain.toml.starts_with(events)
            && plain.toml.contains("[variables.warning]")
            && plain.warnings.is_empty()
    );

    let prefixed = TICKET.replace("bpmn:", "semantic:").replace("xmlns:bpmn=", "xmlns:semantic=");
    let wide: Vec<u8> = format!("\u{feff}{}", TICKET.replace("UTF-8", "UTF-16"))
        .encode_utf16()
        .flat_map(u16::to_be_bytes)
        .collect();
    assert_eq!(
        [import(prefixed, None), import(wide, None)].map(|it| it.unwrap().toml),
        [plain.toml.clone(), plain.toml]
    );
    let latin = TICKET.replace("UTF-8", "ISO-8859-1").replace("name=\"Departure", "name=\"Départ");
    assert!(
        import(latin.chars().map(|c| c as u8).collect::<Vec<_>>(), None)
            .unwrap()
            .toml
            .contains("\"départ\"")
    );
}

#[test]
fn each_kind_of_arm_becomes_its_event() {
    for (text, expected) in [
        (
            model("<receiveTask id='arm' messageRef='tns:m'/>"),
            r#"name = "order-paid", message = true"#,
        ),
        (
            model("<choreographyTask id='arm' name='Send &quot;offer&quot;'/>"),
            r#"name = "send-offer", message = true"#,
        ),
        (
            catching("<signalEventDefinition/><signalEventDefinition/>"),
            r#"name = "arm-2", message = true"#,
        ),
        (timer("timeDuration", " P2DT1H "), r#"after = "P2DT1H""#),
        (timer("timeDuration", "=duration(\"PT5M\")"), r#"after = "PT5M""#),
        (
            timer("timeDate", "2030-01-02T03:04:05+01:00[Europe/Berlin]"),
            r#"at = "2030-01-02T03:04:05+01:00[Europe/Berlin]""#,
        ),
        (condition("#{approved}"), r#"when = "approved == 1""#),
        (condition("${t lt 2 || t > 8.5}"), r#"when = "t < 2 || t > 8.5""#),
        (condition("= order.total = 100"), "[variables.\"order.total\"]"),
    ] {
        let import = import(&text, None).unwrap();
        assert!(import.toml.contains(expected) && import.warnings.is_empty(), "{import:?}");
    }
}

#[test]
fn what_the_model_does_not_say_is_left_to_fill_in() {
    for (text, key) in [
        (catching("<timerEventDefinition/>"), "after"),
        (timer("timeDuration", "${delay}"), "after"),
        (timer("timeDuration", "P1M"), "after"),
        (timer("timeDuration", "5"), "after"),
        (timer("timeCycle", "0 0/5 * * * ?"), "after"),
        (timer("timeDate", "${due}"), "at"),
        (timer("timeDate", ""), "at"),
        (condition(""), "when"),
        (condition("${a > b}"), "when"),
        (condition("${a-1 > 2}"), "when"),
        (condition("${true}"), "when"),
        (condition("${status == 'paid'}"), "when"),
        (condition("the price is right"), "when"),
    ] {
        let import = import(&text, None).unwrap();
        assert!(import.toml.contains(&format!("{key} = \"TODO\"")), "{text}");
        let [warning] = &import.warnings[..] else { panic!("{text}") };
        assert!(
            warning.to_string().starts_with("m.bpmn:3: `arm`") && warning.cause.contains(key),
            "{warning}"
        );
    }
}

#[test]
fn a_model_that_is_no_race_says_why() {
    let two = model("<receiveTask id='arm'/><eventBasedGateway id='other' name='Later'/>");
    assert!(import(&two, Some("g")).is_ok());
    for (text, gateway, cause) in [
        (two.clone(), None, "pick one with --gateway:\n  g\n  other `Later`"),
        (two.clone(), Some("othr"), "did you mean `other`?"),
        (two, Some("other"), "has 0 arms"),
        (TICKET.replace("eventBasedGateway", "exclusiveGateway"), None, "no event-based gateway"),
        (model("<serviceTask id='arm'/>"), None, "m.bpmn:3: `arm` is a `serviceTask`"),
        (catching("<linkEventDefinition/>"), None, "`linkEventDefinition`"),
        (catching(""), None, "no trigger"),
        (model(""), None, "not in the model"),
        ("<svg/>".into(), None, "not a BPMN 2.0 model"),
        ("<!DOCTYPE a [<!ENTITY b 'c'>]><a>&b;</a>".into(), None, "DOCTYPE"),
        ("<a b='/>'>".repeat(100_000), None, "nest at most 100 deep"),
    ] {
        let error = import(text, gateway).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn whatever_is_imported_is_toml_with_every_arm(text in damaged(TICKET)) {
        if let Ok(import) = import(&text, None) {
            let table: toml::Table = import.toml.parse().unwrap();
            let arms = text.matches("sourceRef=\"Race\"").count();
            prop_assert!(table["events"].as_array().unwrap().len() + 1 >= arms.min(4));
        }
    }
}
