//! Formulas in scenarios and agreements: what `simulate` and `verify` make of them, and refuse.

use crate::{DAY_MS, Folder, HOUR_MS, MONDAY, rows, run};
use serde_json::{Value, json};
use std::fs;

/// `ratio` has no value from 20 to 30.
const RATIO: &str =
    "events = [{ name = 'high', when = 'ratio > 2' }, { name = 'deadline', at = DEADLINE }]
timeline = [
  { at = 0, do = 'activate' },
  { at = 20, set = 'btc', to = 0 },
  { at = 30, set = 'btc', to = 4 },
  { at = 40, do = 'trigger' },
]
[variables]
eth = { initial = 10 }
btc = { initial = 8 }
ratio = { formula = 'eth / btc', decimals = 2 }
";

const RAIN: &str = "parties = ['insurer', 'farmer']
start = 'open'
ends_after = '3d'
timeout = { after = '1d', then = 'abort' }
timeline = [{ at = 2025-03-05, do = 'activate' }, { at = 2025-03-05, send = 'back' }, { at = 2025-03-09, do = 'trigger' }]
states.open.events = [{ name = 'back', deposit = 100, from = 'insurer', goto = 'on' }]
states.on.events = [
  { name = 'wet', when = 'inches > 1', then = [{ pay = 'inches * 10', from = 'insurer', to = 'farmer' }], goto = 'end' },
]
[variables]
rain = { description = 'A day of rain at the mill, in mm', csv = { file = 'rain.csv', time = 1, value = 2 } }
inches = { description = 'Recent rain', formula = 'rain_3d / 25.4', decimals = 2 }
rain_3d = { formula = 'sum(rain, 3d)', every = '1d', decimals = 1 }
";

fn rain(text: &str, values: &str) -> Folder {
    Folder::new(text, &[("rain.csv", rows(MONDAY, DAY_MS, values.split(',')))])
}

const SHOWERS: &str = "0,0,10,10,10,0,0,0,0,0,0,0,20,20,0,0,0,0";

#[test]
fn each_example_has_no_warning_and_pays_on_its_index() {
    let json = |arguments: &str| {
        let (status, out, err) = run("../../examples".as_ref(), arguments);
        assert_eq!((status, err.as_str()), (0, ""), "{out}");
        serde_json::from_str::<Value>(&out).unwrap()
    };
    for (example, received) in [
        ("rainfall-cover", json!({ "insurer": "3343.75", "farmer": "2056.25" })),
        ("average-price", json!({ "writer": "50", "holder": "1000" })),
    ] {
        json(&format!("verify {example}.toml --strict --json"));
        let runs = json(&format!("simulate {example}.toml --oracle all --json"))["runs"].take();
        assert_eq!(runs.as_array().unwrap().len(), 6);
        for run in runs.as_array().unwrap() {
            let verdict = json!([run["state"], run["exact"], run["correct"], run["received"]]);
            assert_eq!(verdict, json!(["end", true, true, received]), "{example}: {run}");
        }
    }
}

#[test]
fn no_exact_oracle_reports_across_a_division_by_zero_and_each_reports_up_to_it() {
    for (deadline, winner) in
        [("19.999", json!("deadline")), ("20.001", json!(null)), ("35", json!(null))]
    {
        let folder = Folder::new(&RATIO.replace("DEADLINE", deadline), &[]);
        let runs = folder.json("simulate s.toml --oracle all")["runs"].take();
        for run in &runs.as_array().unwrap()[4..10] {
            assert_eq!(run["winner"], winner, "{deadline}: {run}");
        }
    }
    let (_, out, err) = Folder::new(&RATIO.replace("DEADLINE", "35"), &[]).run("simulate s.toml");
    assert!(out.contains("ratio has no value for a time after 19.999 s"), "{out}");
    let warning =
        "s.toml:11: the formula of `ratio` has no value at 20 s, because it divides by zero";
    assert!(err.contains(warning), "{err}");
    let later = RATIO.replace("DEADLINE", "35").replace("to = 0", "to = 5");
    assert_eq!(Folder::new(&later, &[]).winner(), json!(["high", 30_000]));
}

#[test]
fn a_running_total_can_be_zero_until_its_season_begins() {
    let race = "events = [{ name = 'cold', when = 'degree_days > 20' }, { name = 'mild', after = '30d' }]
        timeline = [{ at = 2025-02-20, do = 'activate' }, { at = 2025-03-30, do = 'trigger' }]
        [variables]
        celsius = { initial = 8 }
        degree_days = { formula = 'sum(if(now >= 2025-03-03, max(0, 18 - celsius), 0))', every = '1d', since = 2025-01-01, decimals = 1 }";
    assert_eq!(Folder::new(race, &[]).winner(), json!(["cold", MONDAY + 2 * DAY_MS]));
}

#[test]
fn a_formula_is_as_late_as_its_slowest_input() {
    let decided_at = |eth: &str| {
        let text = RATIO.replace("DEADLINE", "35").replace("to = 0", "to = 5");
        let folder = Folder::new(&text.replace("initial = 10", eth), &[]);
        folder.json("simulate s.toml --oracle pubsub-cond")["runs"][0]["decided_at"].take()
    };
    assert_eq!(decided_at("initial = 10"), 30_000);
    assert_eq!(decided_at("initial = 10, lag = 7"), 37_000);
}

#[test]
fn only_what_the_terms_name_gets_an_oracle_and_its_description_has_the_formula_in_words() {
    let folder = rain(RAIN, SHOWERS);
    let verified = folder.json("verify s.toml");
    assert_eq!(Vec::from_iter(verified["retention_ms"].as_object().unwrap().keys()), ["inches"]);
    let words = "Recent rain. It is rain_3d / 25.4, worked out whenever an input changes, and \
        rounded to 2 decimals. rain: A day of rain at the mill, in mm. rain_3d is the sum of rain \
        over the last 3d, worked out every 1d, counted from 1970-01-01 UTC, and rounded to 1 decimal.";
    let (_, out, _) = folder.run("verify s.toml");
    assert!(out.contains(words), "{out}");

    let summary = folder.json("simulate s.toml --html s.html");
    assert_eq!(summary["runs"][0]["received"]["farmer"], "11.8");
    assert_eq!(summary["series"][0]["rows_used"], 18);
    assert!(fs::read_to_string(folder.0.path().join("s.html")).unwrap().contains("inches"));

    let race = Folder::new(&RATIO.replace("DEADLINE", "35"), &[]).json("verify s.toml");
    let words = "It is eth / btc, worked out whenever an input changes, and rounded to 2 decimals.";
    assert_eq!(race["formulas"], json!({ "ratio": words }));
}

#[test]
fn a_backtest_gives_each_row_the_window_before_its_own_start() {
    let folder = rain(RAIN, SHOWERS);
    fs::write(folder.0.path().join("t.csv"), "start\n2025-03-06\n2025-03-09\n2025-03-14\n")
        .unwrap();
    let backtest = folder.json("simulate s.toml --each t.csv");
    let paid =
        backtest["rows"].as_array().unwrap().iter().map(|it| it["received"]["farmer"].clone());
    assert_eq!(Value::from_iter(paid), json!(["11.8", null, "15.7"]));
}

#[test]
fn a_variable_takes_a_json_file_and_shifts_its_rows() {
    let day = |(day, mm)| json!({ "day": format!("2025-03-{day:02}"), "mm": mm });
    let days = Value::from_iter((2..).zip([0, 0, 10, 10, 10, 0, 0]).map(day));
    let json =
        "json = { file = 'rain.json', path = '$[*].mm', time_path = '$[*].day', shift = '1d' }";
    let text = RAIN.replace("csv = { file = 'rain.csv', time = 1, value = 2 }", json);
    let folder = Folder::new(&text, &[("rain.json", days.to_string())]);
    assert_eq!(folder.path()[1], json!(["wet", MONDAY + 4 * DAY_MS]));
    fs::remove_file(folder.0.path().join("rain.json")).unwrap();
    assert!(folder.run("verify s.toml").1.contains("the `json` file of `rain` is missing"));
}

#[test]
fn a_sum_that_is_no_total_of_the_rows_gets_a_warning_and_max_gap_makes_a_missing_row_a_gap() {
    let (holed, repeats) = ("0,0,0,15,,0,0", "repeats the row of 2025-03-06");
    assert!(rain(RAIN, holed).run("simulate s.toml").2.contains(repeats));
    assert!(rain(RAIN, holed).run("verify s.toml").1.contains(repeats));
    let strict = rain(&RAIN.replace("rain = {", "rain = { max_gap = '1d',"), holed);
    let (_, out, err) = strict.run("simulate s.toml --json");
    assert!(!err.contains("repeats") && err.contains("an input was not observed"), "{err}");
    assert_eq!(serde_json::from_str::<Value>(&out).unwrap()["runs"][0]["state"], "on");

    let hourly = Folder::new(RAIN, &[("rain.csv", rows(MONDAY, HOUR_MS, [0; 200]))]);
    assert!(hourly.run("simulate s.toml").2.contains("leaves out the row of 2025-03-03T01"));
}

#[test]
fn a_timeout_that_is_shorter_than_a_closure_gets_a_warning() {
    let open = "rain = { max_gap = '2d', open = { hours = 'Mon-Fri', zone = 'UTC' },";
    let text = RAIN.replace("rain = {", open);
    let warning = "`rain` is closed for up to 2d, and the `timeout` waits only 1d";
    assert!(rain(&text, SHOWERS).run("verify s.toml").1.contains(warning));
    let patient = text.replace("after = '1d'", "after = '3d'");
    assert!(!rain(&patient, SHOWERS).run("verify s.toml").1.contains("is closed for"));
}

#[test]
fn each_refusal_names_its_line_and_the_way_out() {
    let step = "{ at = 2025-03-09, do = 'trigger' }";
    for (old, new, message) in [
        ("sum(rain, 3d)", "sum(inches, 3d)", ":12: formulas cannot go in a circle"),
        (
            "sum(rain, 3d)",
            "sum(rian, 3d)",
            ":13: `formula`: unknown variable `rian`; did you mean `rain`?",
        ),
        (
            "sum(rain, 3d)",
            "sum(rain, 5d)",
            "its first value is at 2025-03-07, so activate no earlier",
        ),
        (
            "3d)', every = '1d'",
            "1s)', every = '0.01s'",
            ":13: the formula of `rain_3d` would be worked out 34560",
        ),
        ("decimals = 2", "decimals = 2, initial = 0", "`formula` and `initial` cannot go together"),
        (
            "decimals = 2",
            "decimals = 2, clock = 'chain'",
            ":12: a variable with `formula` is on the source's",
        ),
        ("inches > 1", "mean(inches, 3d) > 1", ":8: `when`: `mean` is for formulas only"),
        ("inches * 10", "exp(inches)", ":8: `pay`: `exp` is for formulas only"),
        ("inches > 1", "inches > rain", "a `formula` can combine several"),
        ("ends_after = '3d'", "ends_after = 'add_months(0, 1)'", "`add_months` gives a time"),
        (step, "{ at = 2025-03-09, set = 'inches', to = 1 }", "takes its values from `formula`"),
        (step, "{ at = 2025-03-09, disconnect = 'rain' }", "disconnect the formula's variable"),
    ] {
        let refusal = rain(&RAIN.replace(old, new), SHOWERS).refusal();
        assert!(refusal.contains(message), "{new}: {refusal}");
    }
    let months = Folder::new(&RATIO.replace("at = DEADLINE", "after = 'P1M'"), &[]).refusal();
    assert!(
        months.contains("make the file an agreement, which counts calendar months"),
        "{months}"
    );
}

#[test]
fn the_benchmark_times_each_window_that_its_rows_fill() {
    let timed = Folder::new("", &[]).json("bench formulas --rows 1500");
    let work = Value::from_iter(timed.as_array().unwrap().iter().map(|it| it["work"].clone()));
    let windows =
        ["mean(price, 1h)", "mean(price, 1d)", "highest(price, 1h)", "highest(price, 1d)"];
    assert_eq!(work, json!([&["reading 1500 rows"][..], &windows].concat()));
}

#[test]
fn only_the_formula_that_divides_can_guard_against_zero_as_in_a_provider() {
    let winner = |formula: &str| {
        let race = RATIO.replace("DEADLINE", "35").replace("'ratio > 2'", "'safe > 3'");
        let safe = format!("safe = {{ formula = '{formula}', decimals = 2 }}");
        Folder::new(&(race + &safe), &[]).winner()
    };
    assert_eq!(winner("if(btc == 0, 0, eth / btc)"), json!(["deadline", 35_000]));
    assert_eq!(winner("if(btc == 0, 0, ratio)"), json!([null, null]));
}
