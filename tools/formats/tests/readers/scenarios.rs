use crate::{damaged, seeded};
use deferred_choice_formats::scenario::{Action, Cause, Scenario, Step};
use deferred_choice_interfaces::Condition;
use proptest::prelude::*;
use std::{fs, path::Path};

const VALID: &str = r#"events = [
  { name = "delivered", message = true, from = "carrier" },
  { name = "too-warm", when = "celsius > 8.5" },
  { name = "deadline", at = 1970-01-02 },
  { name = "no-news", after = "2h" },
]
timeline = [
  { at = 45, send = "delivered" },
  { at = 10, do = "activate" },
  { at = 45, set = "celsius", to = 0.30000000000000001 },
]
[variables.celsius]
initial = 4
oracle = "pubsub"
"#;

fn parse(text: &str) -> Result<Scenario, String> {
    Scenario::parse(Path::new("s.toml"), text).map_err(|error| error.to_string())
}

#[test]
fn decimals_are_exact_and_value_changes_come_first_in_their_block() {
    let scenario = parse(VALID).unwrap();
    assert_eq!(
        (scenario.race.variables[0].decimals, &scenario.initial[..]),
        (17, &[4 * 10i128.pow(17)][..])
    );
    let actions: Vec<_> = scenario.timeline.into_iter().map(|step| step.action).collect();
    let set = Action::Set { variable: 0, value: 30_000_000_000_000_001 };
    assert_eq!(
        actions,
        [Action::Activate { prefer: None }, set, Action::Send { event: 0, from: None }]
    );
    let Cause::When { condition, .. } = &scenario.race.events[1].cause else { panic!() };
    assert_eq!(*condition, Condition::at_least(85 * 10i128.pow(16) + 1));
    assert!(matches!(scenario.race.events[2].cause, Cause::At(86_400_000)));
}

#[test]
fn each_mistake_has_its_line_its_cause_and_the_nearest_name() {
    for (from, to, expected) in [
        ("timeline", "timelime", "s.toml:7: unknown key `timelime`; did you mean `timeline`?"),
        (
            "\"pubsub\"",
            "\"pubsub-cnd\"",
            "s.toml:14: unknown oracle `pubsub-cnd`; did you mean `pubsub-cond`?",
        ),
        (
            "celsius > ",
            "celcius > ",
            "s.toml:3: unknown variable `celcius`; did you mean `celsius`?",
        ),
        (
            "send = \"delivered",
            "send = \"deliverd",
            "s.toml:8: unknown event `deliverd`; did you mean `delivered`?",
        ),
        ("send = \"delivered", "send = \"deadline", "s.toml:8: event `deadline` is not a message"),
        ("\"activate\"", "\"trigger\"", "s.toml:7: the timeline never starts the race"),
        ("\"2h\"", "\"TODO\"", "s.toml:5: event `no-news`: `after` is still TODO"),
        ("\"no-news\"", "\"deadline\"", "s.toml:5: two events are called `deadline`"),
        ("after =", "at = 1, after =", "s.toml:5: `at` and `after` cannot go together"),
        (
            "initial = 4",
            "initial = 4\ndecimals = 1",
            "s.toml:10: `to`: 0.30000000000000001 has more than 1 decimals",
        ),
        ("initial = 4", "initial = nan", "s.toml:13: `initial`: `nan` is not a number"),
        ("initial = 4", "", "s.toml:12: variable `celsius` has no value at activation (10 s)"),
        ("at = 10", "at = -10", "s.toml:9: `at`: `-10` is negative"),
        (
            "events",
            "instances = 1001\nevents",
            "s.toml:1: `instances` must be a whole number from 1 to 1000",
        ),
        ("initial = 4", "initial = ", "s.toml:13: "),
        ("initial = 4", &format!("initial = {}", "[".repeat(100_000)), "s.toml:13: "),
    ] {
        let error = parse(&VALID.replacen(from, to, 1)).unwrap_err();
        assert!(error.starts_with(expected), "{error}");
    }
}

const REFINED: &str = r#"events = [
  { name = "storm", need = 2, of = ["north", "south", "signed"] },
  { name = "north", when = "n >= 100", for = "1h", reset = "n < 80.5" },
  { name = "south", when = "s >= 100", total = "10h", starts_after = "14d" },
  { name = "signed", message = true },
]
timeline = [{ at = 0, do = "activate" }]
variables = { n.initial = 0, s.initial = 0 }
"#;

#[test]
fn each_mistake_in_time_or_in_a_group_has_its_line_and_cause() {
    assert_eq!(parse(REFINED).unwrap().race.variables[0].decimals, 1);
    for (from, to, line, cause) in [
        ("\"1h\"", "0", 3, "above zero"),
        ("\"10h\"", "\"0s\"", 4, "above zero"),
        ("for =", "total = 5, for =", 3, "`for` and `total` cannot go together"),
        ("for = \"1h\", ", "", 3, "`reset` goes only with `for`"),
        ("for = \"1h\"", "total = 5", 3, "`reset` goes only with `for`"),
        ("n < 80.5", "s < 80", 3, "both must name one variable"),
        ("n < 80.5", "n <= 100", 3, "a value can meet both `when` and `reset`"),
        ("starts_after", "starts_at = 5, starts_after", 4, "cannot go together"),
        ("message = true", "message = true, for = 5", 5, "`for` goes only with `when`"),
        ("\"south\", \"s", "\"suoth\", \"s", 2, "unknown event `suoth`; did you mean `south`?"),
        ("\"south\", \"s", "\"north\", \"s", 2, "names `north` twice"),
        ("\"south\", \"s", "\"storm\", \"s", 2, "a group cannot be in a group"),
        ("need = 2", "need = 0", 2, "from 1 to 3"),
        ("need = 2", "need = 4", 2, "from 1 to 3"),
        ("need = 2, ", "", 2, "`need`"),
        ("\"activate\"", "\"activate\", prefer = \"north\"", 7, "prefer its group `storm`"),
    ] {
        let error = parse(&REFINED.replacen(from, to, 1)).unwrap_err();
        assert!(error.starts_with(&format!("s.toml:{line}: ")) && error.contains(cause), "{error}");
    }
}

#[test]
fn rows_before_the_first_step_give_the_initial_value_and_rows_after_the_last_are_left_out() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("d.csv"), "t,v\n1,1\n5,2\n12,3.5\n21,4\n").unwrap();
    let text = "events = [{ name = 'a', when = 'x > 9' }]\r\ntimeline = [{ at = 10, do = 'activate' }, { at = 20, do = 'trigger' }]\r\n\
                variables.x.csv = { file = '.\\d.csv', time = 't', value = 'v' }\r\n";
    let saved_on_windows: Vec<u8> =
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    fs::write(folder.path().join("s.toml"), saved_on_windows).unwrap();
    let scenario = Scenario::load(&folder.path().join("s.toml")).unwrap();
    assert_eq!((&scenario.initial[..], scenario.timeline.len()), (&[20][..], 3));
    assert_eq!(
        scenario.timeline[1],
        Step { at: 12_000, action: Action::Set { variable: 0, value: 35 } }
    );
}

#[test]
fn a_file_past_the_size_limit_is_refused_unread() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(1 << 36).unwrap();
    assert_eq!(
        Scenario::load(file.path()).unwrap_err().cause,
        "the file is larger than the limit of 16 MiB"
    );
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_damaged_scenario_is_sound_or_refused_with_a_line(text in prop_oneof![damaged(VALID), damaged(REFINED)]) {
        match Scenario::parse(Path::new("s.toml"), &text) {
            Ok(it) => prop_assert!(it.activated_at().is_some() && it.initial.len() == it.race.variables.len()),
            Err(error) => prop_assert!(error.line.is_some() && !error.cause.contains('\n'), "{error}"),
        }
    }
}
