//! `verify` names each doubtful term, and no file can command the terminal.

use serde_json::Value;
use std::{fs, path::Path, process::Command};

const BOB: &str = "5FHneW46xGXgs5mUiveU4sbTyGBzmstUspZC92UhjJM694ty";

const SOUND: &str = "timeout = { after = '1d', then = 'abort' }
events = [
  { name = 'paid', message = true, from = 'buyer' },
  { name = 'late', after = '30d' },
  { name = 'hot', need = 2, of = ['a', 'b'] },
  { name = 'a', when = 'x > 30', total = '200h' },
  { name = 'b', when = 'y > 30', starts_at = 9999-12-31 },
]
variables.x = { csv = { file = 'daily.csv', time = 1, value = 2 }, max_gap = '2d' }
variables.y = { max_gap = 'never' }
";

/// The exit status, standard output and standard error.
fn run(folder: &Path, arguments: &str) -> (i32, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_deferred-choice"));
    command.args(arguments.split_whitespace()).current_dir(folder);
    let output = command.env_remove("DEFERRED_CHOICE_URL").output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (output.status.code().unwrap(), out, err)
}

fn run_on(text: &str, arguments: &str) -> (i32, String, String) {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("s.toml"), text).unwrap();
    fs::write(folder.path().join("daily.csv"), "2024-01-01,4\n2024-01-02,5\n2024-01-03,4\n")
        .unwrap();
    run(folder.path(), arguments)
}

/// Each warning's line and cause.
fn warnings(text: &str, flags: &str) -> Vec<(u64, String)> {
    let (status, out, err) = run_on(text, &format!("verify s.toml --json {flags}"));
    assert_eq!(status, 0, "{err}");
    let report: Value = serde_json::from_str(&out).unwrap();
    let read =
        |it: &Value| (it["line"].as_u64().unwrap(), it["cause"].as_str().unwrap().to_owned());
    report["warnings"].as_array().unwrap().iter().map(read).collect()
}

#[test]
fn each_doubtful_term_gets_one_warning_with_its_line() {
    assert_eq!(warnings(SOUND, ""), []);
    for (sound, doubtful, line, cause) in [
        ("after = '30d'", "at = 2020-01-01", 4, "`late` is in the past, at 2020-01-01"),
        ("9999-12-31", "2020-01-01", 7, "`starts_at` of `b` is in the past"),
        ("after = '30d'", "message = true, from = 'judge'", 2, "no timer"),
        ("['a', 'b']", "['a', 'b', 'late']", 2, "no timer"),
        ("timeout = { after = '1d', then = 'abort' }", "", 2, "no timeout"),
        (", from = 'buyer'", "", 3, "`paid` has no `from`"),
        ("y > 30", "x > 40", 5, "one oracle is the provider of `a` and `b`"),
        ("timeout =", "instances = 3\ntimeout =", 1, "`instances` is only for `simulate`"),
        ("'200h'", "'200h', max_fees = 5", 6, "`max_fees` of `a` is ignored"),
        ("'2d'", "'1h'", 9, "is 1h, but its rows are usually 1d apart"),
        ("'200h'", "200", 6, "`total = 200` has no unit, so it means seconds (3m 20s)"),
        ("'30d'", "'30'", 4, "`after = 30` has no unit"),
        ("'1d'", "7", 1, "`after = 7` has no unit"),
        ("daily.csv", "lost.csv", 9, "file of `x` is missing"),
    ] {
        let found = warnings(&SOUND.replace(sound, doubtful), "");
        assert!(matches!(&found[..], [it] if it.0 == line && it.1.contains(cause)), "{found:?}");
    }
    let shared = warnings(SOUND, &format!("--provider {BOB}"));
    assert!(
        shared[0].1.starts_with(&format!("{BOB} is the provider of `a` and `b`")),
        "{shared:?}"
    );
    assert_eq!(warnings(SOUND, &format!("--provider x={BOB}")), []);
}

#[test]
fn a_warning_fails_only_when_that_is_asked_for_and_a_mistake_always() {
    let doubtful = SOUND.replace("'200h'", "200");
    let (status, out, _) = run_on(&doubtful, "verify s.toml");
    assert!(status == 0 && out.starts_with("warning: s.toml:6: "), "{out}");
    assert_eq!(run_on(&doubtful, "verify s.toml --strict").0, 2);
    assert_eq!(run_on(SOUND, "verify s.toml --strict").0, 0);
    assert_eq!(run_on(&SOUND.replace("x > 30", "z > 30"), "verify s.toml").0, 2);
}

#[test]
fn every_example_passes_with_no_warning() {
    let files = fs::read_dir("../../examples").unwrap().map(|entry| entry.unwrap().file_name());
    let names = files.map(|name| name.into_string().unwrap());
    // The agreements among them have a test of their own.
    let is_race = |name: &String| {
        !fs::read_to_string(format!("../../examples/{name}")).unwrap().contains("[states.")
    };
    let scenarios: Vec<_> =
        names.filter(|it| it.ends_with(".toml") && it != "provider.toml" && is_race(it)).collect();
    assert_eq!(scenarios.len(), 8);
    for name in scenarios {
        let (status, out, err) = run("../../examples".as_ref(), &format!("verify {name} --strict"));
        assert_eq!((status, out, err), (0, format!("{name} has no warnings.\n"), String::new()));
        assert!(fs::read_to_string(format!("../../examples/{name}")).unwrap().contains("max_gap"));
    }
}

#[test]
fn no_escape_in_a_file_reaches_the_terminal() {
    const ESCAPES: &str = "\\u001b]0;x\\u0007\\u009b2J\\u202e";
    let create = format!("create s.toml --suri //Alice --contract {BOB}");
    for (text, arguments, expected) in [
        ("events = [{ name = 'a', message = true, from = \"@\" }]", &create[..], 2),
        ("events = [{ name = 'a', after = 1 }]\nvariables.\"@\" = {}", &create, 2),
        (
            "events = [{ name = 'a', when = \"x > 1\" }]\nvariables.x.csv = { file = \"@\", time = 1, value = 2 }",
            "simulate s.toml",
            2,
        ),
        ("events = [{ name = \"@\", message = true }]", "verify s.toml", 0),
        (
            "events = [{ name = \"@\", after = 0 }]\ntimeline = [{ at = 0, do = 'activate' }]",
            "simulate s.toml --json",
            0,
        ),
    ] {
        let (status, out, err) = run_on(&text.replace('@', ESCAPES), arguments);
        let is_obeyed = |c: char| (c.is_control() && c != '\n') || c == '\u{202e}';
        assert!(status == expected && !(out.clone() + &err).contains(is_obeyed), "{out:?} {err:?}");
    }
}
