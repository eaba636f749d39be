use deferred_choice_formats::scenario::{Action, Cause, Scenario};
use deferred_choice_interfaces::Condition;
use std::fs;

const FLIGHT: &str = r#"zone = "Europe/Vienna"
events = [
  { name = "refund", when = 'status == "cancelled"' },
  { name = "late", when = "'on-time' != gate", for = "1h", reset = "gate == 'on-time'" },
]
timeline = [{ at = 2024-07-01T09:00:00, do = "activate" }, { at = 2024-07-02, set = "status", to = "Delayed" }]
[variables.status]
values = ["on-time", "delayed", "cancelled"]
initial = "on-time"
[variables.gate]
values = ["on-time", "none"]
csv = { file = "d.csv", time = "t", value = "v", zone = "UTC" }
"#;

const ROWS: &str = "t,v\n2024-07-01,ON-TIME\n2024-07-01 08:00,n/a\n2024-07-01 12:00,none\n";

fn parse(text: &str, rows: &str) -> Result<Scenario, String> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("d.csv"), rows).unwrap();
    Scenario::parse(&folder.path().join("s.toml"), text)
        .map_err(|it| format!("{}: {}", it.line.unwrap(), it.cause))
}

#[test]
fn words_count_from_zero_and_local_times_are_in_the_scenarios_zone() {
    const JULY_1: u64 = 1_719_792_000_000;
    let scenario = parse(FLIGHT, ROWS).unwrap();
    let Cause::When { condition, expression, .. } = &scenario.race.events[0].cause else {
        panic!()
    };
    assert_eq!(
        (condition, &*expression.to_string()),
        (&Condition::between(2, 2), r#"status == "cancelled""#)
    );
    let steps =
        scenario.timeline.iter().map(|it| ((it.at - JULY_1) / 3_600_000, it.action.clone()));
    let set = |variable| Action::Set { variable, value: 1 };
    assert_eq!(
        steps.collect::<Vec<_>>(),
        [(7, Action::Activate { prefer: None }), (12, set(1)), (22, set(0))]
    );
    assert_eq!(scenario.initial, [0, 0]);
    assert!(scenario.race.variables[1].warnings.is_empty());
    let unzoned = parse(&FLIGHT.replace(r#", zone = "UTC""#, ""), ROWS).unwrap();
    assert!(unzoned.race.variables[1].warnings[0].cause.contains("read in UTC"));
}

#[test]
fn an_unknown_word_is_an_error_that_lists_the_known_ones() {
    let listed = "unknown word `lost`; known: `on-time`, `delayed`, `cancelled`";
    for (from, to, expected) in [
        (r#"== "cancelled""#, r#"== "lost""#, format!("3: `when`: {listed}")),
        ("Delayed", "lost", format!("6: `to`: {listed}")),
        (r#"initial = "on-time""#, r#"initial = "lost""#, format!("9: `initial`: {listed}")),
        (r#""delayed""#, r#""on-time""#, "8: `values` has `on-time` twice".into()),
        (
            r#"values = ["on-time", "delayed", "cancelled"]"#,
            "",
            "3: `when`: `cancelled` is a word, so give `status` its `values`".into(),
        ),
        (r#""cancelled"' "#, r#""cancelled' "#, "3: `when`: a closing quote is missing".into()),
        (
            "Europe/Vienna",
            "CET",
            "1: `zone`: `CET` is no time zone; write one like \"Europe/Vienna\" or \"+02:00\""
                .into(),
        ),
    ] {
        assert_eq!(parse(&FLIGHT.replacen(from, to, 1), ROWS).unwrap_err(), expected);
    }
    for cell in ["error", "1"] {
        let error = parse(FLIGHT, &ROWS.replace("none", cell)).unwrap_err();
        assert_eq!(
            error,
            format!(
                "4: unknown word `{cell}`; known: `on-time`, `none`; add it to `values` or `missing`"
            )
        );
    }
}
