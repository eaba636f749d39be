//! The command as a user runs it.

use serde_json::{Value, json};
use std::{fs, path::Path, process::Command};

/// The exit status, standard output and standard error.
fn run(folder: &Path, arguments: &str) -> (i32, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_deferred-choice"));
    let output = command.args(arguments.split(' ')).current_dir(folder).output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (output.status.code().unwrap(), out, err)
}

fn simulate(folder: &Path, arguments: &str) -> Value {
    let (status, out, err) = run(folder, &format!("simulate {arguments} --json"));
    assert_eq!((status, err.as_str()), (0, ""));
    serde_json::from_str(&out).unwrap()
}

fn examples() -> &'static Path {
    Path::new("../../examples")
}

#[test]
fn each_example_fools_the_baselines_and_no_exact_variant() {
    for (file, winner, at, guess) in [
        ("train-ticket", "card-expired", 76_000u64, "cancellation"),
        ("cold-chain", "cooked", 1_748_950_200_000, "delivered"),
        ("stablecoin-cover", "depegged", 1_741_744_800_000, "cover-ends"),
        ("drought-cover", "drought", 1_751_760_000_000, "season-ends"),
        ("option-at-expiry", "in-the-money", 2_626_185_600_000, "worthless"),
        ("price-barrier", "knocked-out", 2_625_399_000_000, "expired"),
    ] {
        let summary = simulate(examples(), &format!("{file}.toml --oracle all"));
        assert_eq!(summary["expected"], json!({ "winners": [winner], "occurred_at": at }));
        let (baselines, exact) = summary["runs"].as_array().unwrap().split_at(4);
        assert!(
            baselines.iter().all(|run| run["winner"] == guess && run["correct"] == false),
            "{baselines:?}"
        );
        assert_eq!(
            exact.iter().filter(|run| run["winner"] == winner && run["occurred_at"] == at).count(),
            6
        );
    }
}

#[test]
fn in_each_example_with_a_group_one_wrong_member_decides_nothing() {
    for (file, winner, at) in [
        ("three-weather-providers", "storm", 1_737_698_400_000u64),
        ("vaccine-loggers", "delivered", 1_748_941_200_000),
    ] {
        let summary = simulate(examples(), &format!("{file}.toml"));
        assert_eq!(summary["expected"], json!({ "winners": [winner], "occurred_at": at }));
        let run = &summary["runs"][0];
        assert_eq!(
            json!([run["winner"], run["correct"], run["exact"]]),
            json!([winner, true, true])
        );
    }
}

#[test]
fn the_picture_shows_a_running_clock_and_who_was_outvoted() {
    let folder = tempfile::tempdir().unwrap();
    let page = |example: &str| {
        let path = folder.path().join("race.html");
        simulate(examples(), &format!("{example}.toml --html {}", path.display()));
        fs::read_to_string(path).unwrap().split_once("</style>").unwrap().1.to_owned()
    };
    let (loggers, ticket) = (page("vaccine-loggers"), page("train-ticket"));
    for mark in ["outvoted", "class=\"clock"] {
        assert!(loggers.contains(mark) && !ticket.contains(mark), "{mark}");
    }
}

#[test]
fn the_json_has_the_documented_fields() {
    let mut run = simulate(examples(), "train-ticket.toml --oracle pubsub-cond")["runs"][0].take();
    for cost in ["ref_time", "proof_size", "deposit"] {
        assert!(run.as_object_mut().unwrap().remove(cost).unwrap().is_i64());
    }
    let refused = json!([{ "at": 78000, "step": "send cancellation", "error": "the choice has already ended" }]);
    let expected = json!({
        "oracle": "pubsub-cond", "status": "decided", "winner": "card-expired", "occurred_at": 76000, "decided_at": 77000,
        "correct": true, "exact": true, "transactions": 4, "provider_transactions": 2, "refused": refused,
    });
    assert_eq!(run, expected);
}

#[test]
fn an_open_choice_on_mixed_oracles() {
    let folder = tempfile::tempdir().unwrap();
    let text = "events = [{ name = 'a', when = 'x > 1' }, { name = 'b', when = 'y > 1' }]\ntimeline = [{ at = 0, do = 'activate' }]\n\
                variables = { x = { initial = 0 }, y = { initial = 0, oracle = 'pubsub' } }";
    fs::write(folder.path().join("s.toml"), text).unwrap();
    let summary = simulate(folder.path(), "s.toml");
    assert_eq!(summary["expected"], json!({ "winners": [], "occurred_at": null }));
    let fields = ["oracle", "status", "winner", "occurred_at", "decided_at"]
        .map(|field| summary["runs"][0][field].clone());
    assert_eq!(json!(fields), json!(["mixed", "open", null, null, null]));
}

#[test]
fn a_newcomer_gets_from_init_and_import_to_a_winner() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    assert_eq!(run(folder, "init").0, 0);
    assert_eq!(run(folder, "init").0, 2);
    let (status, table, _) = run(folder, "simulate scenario.toml --oracle all");
    assert_eq!((status, table.matches("WRONG").count()), (0, 4));
    assert!(table.starts_with("Train ticket: card-expired happened first, at 76 s."));

    let (status, imported, _) = run(examples(), "import train-ticket.bpmn");
    fs::write(folder.join("s.toml"), imported.replace("# timeline", "timeline")).unwrap();
    assert_eq!(
        (status, &simulate(folder, "s.toml")["runs"][0]["winner"]),
        (0, &json!("card-expired"))
    );

    let model = fs::read_to_string(examples().join("train-ticket.bpmn")).unwrap();
    fs::write(folder.join("m.bpmn"), model.replace("PT3S", "")).unwrap();
    let (status, imported, warning) = run(folder, "import m.bpmn");
    assert!(status == 0 && warning.contains("`CardExpired`"), "{warning}");
    fs::write(folder.join("s.toml"), imported).unwrap();
    let create = format!("create s.toml --suri //Alice --contract 0x{}", "00".repeat(32));
    for command in ["simulate s.toml", &create] {
        let refusal = "error: s.toml:4: event `card-expired`: `after` is still TODO; fill it in\n";
        assert_eq!(run(folder, command), (2, String::new(), refusal.to_owned()));
    }
}

#[test]
fn bad_input_exits_with_2_and_other_failures_with_1() {
    for (arguments, expected) in [
        ("simulate missing.toml", 2),
        ("simulate train-ticket.toml --oracle pubsb", 2),
        ("simulate train-ticket.bpmn", 2),
        ("deploy pubsub --clock source --suri //Alice", 2),
        ("deploy pubsub --max-age 1h --suri //Alice", 2),
        ("deploy onchain-history --clock source --max-age 1h --suri //Alice", 2),
        ("deploy onchain-history --max-age 0 --suri //Alice", 2),
        ("bench cost --check train-ticket.toml", 2),
        ("simulate train-ticket.toml --html no/such/folder.html", 1),
    ] {
        let (status, _, err) = run(examples(), arguments);
        assert!(status == expected && err.starts_with("error: "), "{arguments}: {status} {err}");
    }
}

#[test]
fn the_picture_keeps_names_as_text_and_stays_small_for_a_long_series() {
    let folder = tempfile::tempdir().unwrap();
    let rows: String = (0..20_000).map(|at| format!("{at},{}\n", at * 7919 % 101)).collect();
    fs::write(folder.path().join("d.csv"), format!("t,v\n{rows}")).unwrap();
    let text = "name = '</title><script>'\nevents = [{ name = '<img src=x>', when = 'x > 50' }]\n\
                timeline = [{ at = 0, do = 'activate' }, { at = 20000, do = 'trigger' }]\n\
                variables.x = { csv = { file = 'd.csv', time = 't', value = 'v' }, oracle = 'offchain-history-cond' }\n\
                variables.'\"><b>' = { initial = 1, oracle = 'pubsub' }";
    fs::write(folder.path().join("s.toml"), text).unwrap();
    assert_eq!(simulate(folder.path(), "s.toml --html race.html")["runs"][0]["occurred_at"], 2000);
    let page = fs::read_to_string(folder.path().join("race.html")).unwrap();
    assert!(page.contains("&lt;img src=x&gt;") && page.len() < 100_000);
    assert!(["<script", "<img", "\"><b>\"", "http"].iter().all(|markup| !page.contains(markup)));
}

#[test]
fn the_fault_campaign_ends_with_one_summary_line() {
    let (status, out, _) = run(examples(), "bench faults --seed 5 --runs 3");
    assert!(
        status == 0 && out.starts_with("3 runs from seed 5: ") && out.ends_with(" 0 violations\n"),
        "{out}"
    );
}

#[test]
fn simulate_says_what_it_read_and_warns_of_a_stale_reading() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(
        folder.path().join("d.csv"),
        "t,v\n2023-01-01,late\n2023-01-02,\n2023-01-03,<fine>\n",
    )
    .unwrap();
    let text = "events = [{ name = 'a', when = 'x == \"late\"' }]\ntimeline = [{ at = 2024-03-04, do = 'activate' }]\n\
                variables.x = { values = ['<fine>', 'late'], csv = { file = 'd.csv', time = 't', value = 'v' } }";
    fs::write(folder.path().join("s.toml"), text).unwrap();
    let (status, out, err) = run(folder.path(), "simulate s.toml --html s.html");
    let line = "x: 2 rows used, 1 skipped (1 without a reading); 2023-01-01 to 2023-01-03, taken as UTC; \
                values from <fine> to late; longest gap 2d after 2023-01-01.";
    assert!(status == 0 && out.contains(line), "{out}");
    assert!(err.starts_with("warning: d.csv:4: the reading of 2023-01-03 is 426d old"), "{err}");
    let page = fs::read_to_string(folder.path().join("s.html")).unwrap();
    assert!(
        page.contains("from the bottom: &lt;fine&gt;") && page.contains("x == &quot;late&quot;")
    );
    let summary: Value =
        serde_json::from_str(&run(folder.path(), "simulate s.toml --json").1).unwrap();
    let series = &summary["series"][0];
    assert_eq!(
        json!([series["rows_used"], series["greatest"], series["longest_gap_ms"]]),
        json!([2, "late", 172_800_000])
    );
}
