use crate::{damaged, seeded};
use deferred_choice_formats::{
    bpmn::{self, Import, Pick},
    scenario::Scenario,
};
use proptest::prelude::*;
use std::path::Path;

const TICKET: &str = include_str!("../../../../examples/train-ticket.bpmn");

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
            r#"name = "arm", need = 1, of = ["arm-signal", "arm-signal-2"]"#,
        ),
        (
            catching("<messageEventDefinition messageRef='m'/><signalEventDefinition/>")
                .replace("id='arm'", "id='arm' parallelMultiple='true'"),
            r#"name = "arm", need = 2, of = ["order-paid", "arm-signal"]"#,
        ),
        (timer("timeDuration", "4s"), r#"after = "4s""#),
        (timer("timeCycle", "R3/PT15M"), r#"after = "PT15M""#),
        (timer("timeCycle", "R/P1D/2030-01-01T00:00Z"), r#"after = "P1D""#),
        (
            timer("timeCycle", "R/2030-01-02T03:00[Europe/Berlin]/P1D"),
            r#"at = "2030-01-02T03:00[Europe/Berlin]""#,
        ),
        (condition("${status == 'paid'}"), "values = [\"paid\", \"other\"]"),
        (condition("${status.equals(\"paid\")}"), "initial = \"other\""),
        (condition("= \"open\" != status"), "initial = \"open\""),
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
        (condition("${status > 'paid'}"), "when"),
        (condition("${status == ''}"), "when"),
        (condition("${status == 'paid' || status == 2}"), "when"),
        (timer("timeCycle", "R0/PT5M"), "after"),
        (timer("timeDuration", "12:00:00"), "after"),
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
fn an_empty_timer_takes_a_duration_from_its_label_and_says_so() {
    for (label, after) in [
        ("20 minutes", "20m"),
        ("After two days", "2d"),
        ("wait 1 week", "7d"),
        ("24h passed", "1d"),
        ("14 Tage", "14d"),
        ("2 business days", "TODO"),
        ("1 month", "TODO"),
        ("3M", "TODO"),
        ("12:00", "TODO"),
        ("2 days before departure", "TODO"),
        ("30", "TODO"),
    ] {
        for part in ["timeDuration", "timeDate"] {
            let text = timer(part, "").replace("id='arm'", &format!("id='arm' name='{label}'"));
            let Import { toml, warnings } = import(text, None).unwrap();
            let key = if after == "TODO" && part == "timeDate" { "at" } else { "after" };
            assert!(toml.contains(&format!("{key} = \"{after}\"")), "{toml}");
            assert_eq!(warnings[0].cause.contains("comes from its label"), after != "TODO");
        }
    }
}

const BOUNDARY: &str = "<definitions><error id='e' name='Card declined'/><process><userTask id='pay' name='Pay bill'/>
<boundaryEvent id='late' attachedToRef='pay'><timerEventDefinition><timeDuration>P3D</timeDuration></timerEventDefinition></boundaryEvent>
<boundaryEvent id='remind' attachedToRef='pay' cancelActivity='false'><timerEventDefinition/></boundaryEvent>
<boundaryEvent id='undo' attachedToRef='pay'><compensateEventDefinition/></boundaryEvent>
<boundaryEvent id='b' attachedToRef='pay'><errorEventDefinition errorRef='e'/></boundaryEvent>
<boundaryEvent id='boss' attachedToRef='pay'><escalationEventDefinition/></boundaryEvent>
<boundaryEvent id='void' attachedToRef='pay'><conditionalEventDefinition><condition>${bill == 'void'}</condition></conditionalEventDefinition></boundaryEvent>
<task id='ship'/><boundaryEvent id='n' attachedToRef='ship' cancelActivity='false'><signalEventDefinition/></boundaryEvent>
</process></definitions>";

#[test]
fn an_activity_races_its_interrupting_boundary_events() {
    let Import { toml, warnings } = import(BOUNDARY, None).unwrap();
    let scenario =
        Scenario::parse(Path::new("s.toml"), &toml.replace("# timeline", "timeline")).unwrap();
    let names: Vec<_> = scenario.race.events.iter().map(|it| it.name.as_str()).collect();
    assert_eq!(
        (names, &scenario.initial[..]),
        (vec!["pay-bill", "late", "card-declined", "boss", "void"], &[1][..])
    );
    assert_eq!(
        (toml.matches("message = true").count(), toml.contains("after = \"P3D\"")),
        (3, true)
    );
    let left_out = warnings.iter().map(|it| (it.line, it.cause.ends_with("so it is left out")));
    assert_eq!(left_out.collect::<Vec<_>>(), [(Some(3), true), (Some(4), true)]);
}

#[test]
fn a_gateway_comes_before_an_activity_and_the_list_of_races_has_both() {
    let gateway = |id| {
        format!("<eventBasedGateway id='{id}'/><sequenceFlow sourceRef='{id}' targetRef='r'/>")
    };
    let with = |more: &str| {
        BOUNDARY.replace("<process>", &format!("<process><receiveTask id='r'/>{more}"))
    };
    let (one, two) = (with(&gateway("g")), with(&(gateway("g") + &gateway("h"))));
    assert!(
        import(&one, None)
            .unwrap()
            .toml
            .starts_with("events = [\n  { name = \"r\", message = true },\n]")
    );
    let pick = |id| bpmn::import_race(Path::new("m.bpmn"), one.as_bytes(), Pick::Activity(id));
    assert!(pick("pay").unwrap().toml.contains("pay-bill"));
    assert!(pick("ship").unwrap_err().cause.ends_with("known: `pay`"));
    let listed = "3 races; pick one:\n  --gateway g\n  --gateway h\n  --activity pay `Pay bill`";
    assert!(import(two, None).unwrap_err().ends_with(listed));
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
    fn a_race_on_a_boundary_is_a_scenario_or_has_a_todo(text in damaged(BOUNDARY)) {
        if let Ok(Import { toml, .. }) = import(&text, None) {
            let scenario = Scenario::parse(Path::new("s.toml"), &toml.replace("# timeline", "timeline"));
            prop_assert_eq!(scenario.is_err(), toml.contains("\"TODO\""), "{}", toml);
        }
    }

    #[test]
    fn whatever_is_imported_is_toml_with_every_arm(text in damaged(TICKET)) {
        if let Ok(import) = import(&text, None) {
            let table: toml::Table = import.toml.parse().unwrap();
            let arms = text.matches("sourceRef=\"Race\"").count();
            prop_assert!(table["events"].as_array().unwrap().len() + 1 >= arms.min(4));
        }
    }
}
