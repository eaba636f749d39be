//! `simulate` on agreements, as a user runs it.

use serde_json::{Value, json};
use std::{fs, path::Path, process::Command};

const BET: &str = "name = '<b>Bet</b>'
parties = ['house', 'punter']
start = 'open'
timeout = { after = '1d', then = 'abort' }
parameters = { prize = 10, line = 5 }
variables.x.csv = { file = 'x.csv', time = 1, value = 2 }
timeline = [{ at = 2024-01-02, do = 'activate' }, { at = 2024-01-02, send = 'back' }, { at = 2024-01-04, do = 'trigger' }]
states.open.events = [{ name = 'back', deposit = 'prize', from = 'house', goto = 'on' }, { name = 'off', after = '1h', goto = 'end' }]
states.on.events = [
  { name = 'won', when = 'x > line', then = [{ pay = 'prize / 4', from = 'house', to = 'punter' }], goto = 'end' },
  { name = 'lost', after = '36h', goto = 'end' },
]
";

/// The exit status, standard output and standard error.
fn run(folder: &Path, arguments: &str) -> (i32, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_deferred-choice"));
    let output =
        command.arg("simulate").args(arguments.split(' ')).current_dir(folder).output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (output.status.code().unwrap(), out, err)
}

fn printed(folder: &Path, arguments: &str) -> String {
    let (status, out, err) = run(folder, arguments);
    assert_eq!((status, err.as_str()), (0, ""));
    out
}

fn simulate(folder: &Path, arguments: &str) -> Value {
    serde_json::from_str(&printed(folder, &format!("{arguments} --json"))).unwrap()
}

/// A folder with the bet, whose `x` is 7 on the third and the ninth of January, and else 1.
fn bet() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    let row = |day| format!("2024-01-{day:02},{}\n", if [3, 9].contains(&day) { 7 } else { 1 });
    fs::write(folder.path().join("x.csv"), (1..=20).map(row).collect::<String>()).unwrap();
    fs::write(folder.path().join("bet.toml"), BET).unwrap();
    folder
}

#[test]
fn each_example_has_no_warning_and_pays_what_was_worked_out_by_hand() {
    for (example, oracles, received) in [
        ("flood-cover", 6, json!({ "insurer": "5050", "farmer": "5750" })),
        ("margin-loan", 6, json!({ "borrower": "74.694444444444", "lender": "84.75" })),
        ("cold-shipment", 6, json!({ "buyer": "800", "seller": "7200" })),
        ("escrow", 1, json!({ "client": "300", "freelancer": "900" })),
        ("keep-alive", 1, json!({ "customer": "250" })),
    ] {
        let mut verify = Command::new(env!("CARGO_BIN_EXE_deferred-choice"));
        verify.args(["verify", &format!("../../examples/{example}.toml"), "--strict"]);
        let verdict = verify.env_remove("DEFERRED_CHOICE_URL").output().unwrap();
        assert!(verdict.status.success(), "{example} has a warning: {verdict:?}");

        let flag = if oracles > 1 { " --oracle all" } else { "" };
        let summary = simulate("../../examples".as_ref(), &format!("{example}.toml{flag}"));
        assert_eq!(summary["expected"]["received"], received, "{example}");
        let runs = summary["runs"].as_array().unwrap();
        assert_eq!(runs.len(), oracles);
        for run in runs {
            let verdict = json!([run["state"], run["exact"], run["correct"], run["received"]]);
            assert_eq!(verdict, json!(["end", true, true, received]), "{example}: {run}");
        }
    }
}

#[test]
fn the_json_the_table_and_the_page_show_the_path_and_each_payment() {
    let folder = bet();
    let summary = simulate(folder.path(), "bet.toml --set prize=3 --html bet.html");
    let expected = json!({
        "state": "end",
        "exact": true,
        "path": [
            { "state": "open", "event": "back", "at": 1_704_153_600_000u64 },
            { "state": "on", "event": "won", "at": 1_704_240_000_000u64 },
        ],
        "payments": [
            { "step": 0, "kind": "deposit", "from": "house", "to": "house", "amount": "3" },
            { "step": 1, "kind": "pay", "from": "house", "to": "punter", "amount": "0.75" },
        ],
        "deposited": { "house": "3" },
        "received": { "house": "2.25", "punter": "0.75" },
        "stakes": {},
    });
    assert_eq!(summary["expected"], expected);
    for (field, value) in expected.as_object().unwrap() {
        assert_eq!(summary["runs"][0][field], *value);
    }
    assert_eq!(summary["series"][0]["variable"], "x");

    let page = fs::read_to_string(folder.path().join("bet.html")).unwrap();
    assert!(page.contains("house pays punter 0.75") && page.contains("✓ as the model"));
    assert!(page.contains("&lt;b&gt;Bet") && !page.contains("<b>Bet"));

    let table = printed(folder.path(), "bet.toml");
    let table = table.split_whitespace().collect::<Vec<_>>().join(" ");
    for row in ["on won end house pays punter 2.5", "house 10 7.5 0 -2.5", "end yes yes"] {
        assert!(table.contains(row), "{row}: {table}");
    }
}

#[test]
fn a_backtest_runs_each_row_from_its_own_start_and_writes_no_formula() {
    let folder = bet();
    let table = "id,start,line,prize\n=1+1,2024-01-02,,\ndry,2024-01-05,,\nhigh,2024-01-08,7,\nlate,2024-01-08,,20\n";
    fs::write(folder.path().join("rows.csv"), table).unwrap();
    let backtest = simulate(folder.path(), "bet.toml --each rows.csv --set prize=8 --csv out.csv");
    let punter = json!({ "paid": 2, "share_paid": 0.5, "mean_payout": "1.75", "greatest_payout": "5", "mean_net": "1.75" });
    assert_eq!(backtest["parties"]["punter"], punter);
    assert_eq!(backtest["parties"]["house"]["mean_net"], "-1.75");
    let written = fs::read_to_string(folder.path().join("out.csv")).unwrap();
    let expected = [
        "row,id,start,prize,line,state,last_event,last_at,exact,correct,house_deposited,house_received,house_payout,punter_deposited,punter_received,punter_payout",
        "2,'=1+1,2024-01-02,8,5,end,won,2024-01-03,true,true,8,6,0,0,2,2",
        "3,dry,2024-01-05,8,5,end,lost,2024-01-06T12:00:00Z,true,true,8,8,0,0,0,0",
        "4,high,2024-01-08,8,7,end,lost,2024-01-09T12:00:00Z,true,true,8,8,0,0,0,0",
        "5,late,2024-01-08,20,5,end,won,2024-01-09,true,true,20,15,0,0,5,5",
    ];
    assert_eq!(written.lines().collect::<Vec<_>>(), expected);

    let out = printed("../../examples".as_ref(), "flood-cover.toml --each flood-policies.csv");
    assert!(
        out.contains("6 policies were run, and 6 of them ended.") && out.contains("4 of 6"),
        "{out}"
    );
}

#[test]
fn a_mistake_in_the_arguments_names_its_cause() {
    let folder = bet();
    fs::write(folder.path().join("rows.csv"), "prize\n1\n").unwrap();
    fs::write(folder.path().join("race.toml"), "events = [{ name = 'a', after = 1 }]").unwrap();
    for (arguments, cause) in [
        ("bet.toml --oracle storage", "an agreement needs an exact oracle"),
        ("bet.toml --set price=1", "`prize`"),
        ("bet.toml --set prize", "write NAME=VALUE"),
        ("bet.toml --set prize=1 --set prize=2", "has been set already"),
        ("bet.toml --each rows.csv --oracle all", "--oracle cannot be all"),
        ("bet.toml --each rows.csv --csv ./rows.csv", "would overwrite"),
        ("bet.toml --node ws://127.0.0.1:1", "may span 24 hours at most"),
        ("race.toml --set prize=1", "--set is for an agreement"),
        ("race.toml --each rows.csv", "--each is for an agreement"),
    ] {
        let (status, _, err) = run(folder.path(), arguments);
        assert!(status == 2 && err.contains(cause), "{arguments}: {status} {err}");
    }
}
