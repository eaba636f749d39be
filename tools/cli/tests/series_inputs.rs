//! Each scenario in `tools/formats/tests/inputs` has a file that is easy to misread, and states its
//! right result in its first line. These run them as a user does.

use deferred_choice_formats::time::parse_time;
use serde_json::Value;
use std::{collections::BTreeSet, fs, path::PathBuf, process::Command};

const ALARM: &str = "2024-03-05T06:30:00Z";

/// Each scenario, the option that it is refused without, and its winner with the time.
const CASES: [(&str, &str, &str, &str); 12] = [
    ("csv-bar-stamped-at-open", "", "cancel", "2024-03-05T12:00:00Z"),
    ("csv-day-of-year", "", "alarm", "2024-03-05"),
    ("csv-empty-table-above", "", "alarm", ALARM),
    ("csv-hint-second-clock", r#"where = { Flight = "11" }"#, "alarm", "2024-03-05"),
    ("csv-long-preamble", "", "alarm", ALARM),
    ("csv-serial-under-header", "", "alarm", ALARM),
    ("csv-time-before-date", "", "alarm", ALARM),
    ("csv-year-month", "", "alarm", "2024-03-01"),
    ("csv-year-only", "", "alarm", "2020-01-01"),
    ("csv-zone-in-words", r#"zone = "Europe/Vienna""#, "alarm", "2024-03-05T11:00:00Z"),
    ("series-json", "", "alarm", ALARM),
    ("series-workbook", "", "alarm", ALARM),
];

fn inputs() -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../formats/tests/inputs")
}

/// Runs a scenario with `from` replaced by `to`, and gives its report or its error.
fn simulate(name: &str, from: &str, to: &str) -> Result<Value, String> {
    let text = fs::read_to_string(inputs().join(format!("{name}.toml"))).unwrap();
    let in_inputs = format!("file = \"{}/", inputs().display());
    let folder = tempfile::tempdir().unwrap();
    let scenario = folder.path().join("s.toml");
    fs::write(&scenario, text.replace(from, to).replace("file = \"", &in_inputs)).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_deferred-choice"));
    let output = command.arg("simulate").arg(scenario).arg("--json").output().unwrap();
    match output.status.success() {
        true => Ok(serde_json::from_slice(&output.stdout).unwrap()),
        false => Err(String::from_utf8(output.stderr).unwrap()),
    }
}

#[test]
fn every_input_gives_its_right_result() {
    for (name, option, winner, time) in CASES {
        let mut report = simulate(name, "", "");
        if let Some((key, value)) = option.split_once(" = ") {
            let refusal = report.unwrap_err();
            assert!(refusal.contains(key) && refusal.contains(value), "{refusal}");
            report = simulate(name, "csv = {", &format!("csv = {{ {option},"));
        }
        let run = &report.unwrap_or_else(|error| panic!("{name}: {error}"))["runs"][0];
        assert_eq!(run["winner"], winner, "{name}");
        assert_eq!(run["occurred_at"], parse_time(time).unwrap(), "{name}");
    }
    let paths = fs::read_dir(inputs()).unwrap().map(|entry| entry.unwrap().file_name());
    let scenarios = paths.filter_map(|it| Some(it.to_str()?.strip_suffix(".toml")?.to_owned()));
    assert_eq!(BTreeSet::from_iter(scenarios), CASES.iter().map(|it| it.0.to_owned()).collect());
}

#[test]
fn a_candle_without_its_shift_is_warned_of() {
    let report = simulate("csv-bar-stamped-at-open", r#", shift = "1d""#, "").unwrap();
    assert_eq!(report["runs"][0]["winner"], "closed-above");
    let warnings = report["series"][0]["warnings"].to_string();
    assert!(warnings.contains("look ahead") && warnings.contains("shift = \\\"1d"), "{warnings}");
}
