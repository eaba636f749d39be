//! `import --process`, from a modeller's file to an agreement that runs on the real contracts.

use deferred_choice_agreement::terms::{Cause, Effect, Terms};
use deferred_choice_formats::agreement::{Agreement, Purpose};
use serde_json::{Value, json};
use std::{fs, io::Write, path::Path, process::Command};

const EXAMPLES: &str = "../../examples";

/// The exit status, standard output and standard error.
fn run(folder: impl AsRef<Path>, arguments: &str) -> (i32, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_deferred-choice"));
    command.args(arguments.split(' ')).current_dir(folder).env_remove("DEFERRED_CHOICE_URL");
    let output = command.output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (output.status.code().unwrap(), out, err)
}

fn printed(folder: impl AsRef<Path>, arguments: &str) -> String {
    let (status, out, err) = run(folder, arguments);
    assert_eq!(status, 0, "{arguments}: {out}{err}");
    out
}

fn example(name: &str) -> String {
    fs::read_to_string(format!("{EXAMPLES}/{name}")).unwrap()
}

/// Verifies and simulates an agreement. Returns its one run, and its page.
fn simulate(text: &str) -> (Value, String) {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("a.toml"), text).unwrap();
    printed(&folder, "verify a.toml");
    let summary: Value =
        serde_json::from_str(&printed(&folder, "simulate a.toml --json --html a.html")).unwrap();
    assert_eq!(summary["runs"][0]["correct"], true);
    (summary["runs"][0].clone(), fs::read_to_string(folder.path().join("a.html")).unwrap())
}

/// Each step as its event and its day, counted from the first step.
fn days(run: &Value) -> Vec<(&str, u64)> {
    let path = run["path"].as_array().unwrap();
    let at = |step: &Value| step["at"].as_u64().unwrap();
    path.iter()
        .map(|it| (it["event"].as_str().unwrap(), (at(it) - at(&path[0])) / 86_400_000))
        .collect()
}

/// The terms without their deposits and payments.
fn without_money(text: &str) -> Terms {
    let mut terms = Agreement::parse("a.toml".as_ref(), text, Purpose::Terms).unwrap().terms;
    terms.variables.iter_mut().for_each(|variable| variable.description.clear());
    for event in terms.states.iter_mut().flat_map(|state| &mut state.events) {
        event.actions.retain(|action| !matches!(action.effect, Effect::Transfer { .. }));
        if let Cause::Message { deposit, .. } = &mut event.cause {
            *deposit = None;
        }
    }
    terms
}

#[test]
fn each_example_is_what_its_model_imports_as_with_money_added() {
    for (name, parameter) in [("train-journey", "fare = 80"), ("trade", "price = 500")] {
        let imported = printed(EXAMPLES, &format!("import {name}.bpmn --process"));
        let imported = format!("parameters = {{ {parameter} }}\n{imported}");
        assert_eq!(without_money(&imported), without_money(&example(&format!("{name}.toml"))));
        printed(EXAMPLES, &format!("verify {name}.toml --strict"));
    }
}

#[test]
fn the_fare_is_refunded_after_a_storm_that_nobody_reported_and_paid_on_departure() {
    let stormy = example("train-journey.toml");
    let (run, _) = simulate(&stormy);
    assert_eq!(days(&run), [("book", 0), ("issue-ticket", 0), ("severe-weather", 4)]);
    assert_eq!([&run["deposited"], &run["received"]], [&json!({ "customer": "80" }); 2]);

    let calm = stormy.replace("to = 3", "to = 1");
    assert_eq!(simulate(&calm).0["received"], json!({ "customer": "40", "railway": "40" }));
    let travelled = calm.replace("send = \"cancel\"", "send = \"departure\"");
    assert_eq!(simulate(&travelled).0["received"], json!({ "railway": "80" }));
}

#[test]
fn the_reminder_repeats_and_moves_no_deadline_and_the_page_draws_the_path() {
    let paid = example("trade.toml");
    let (run, page) = simulate(&paid);
    let reminded = [
        ("order", 0),
        ("send-invoice", 1),
        ("reminder-due", 4),
        ("send-reminder", 5),
        ("reminder-due", 7),
        ("send-reminder", 8),
    ];
    assert_eq!(
        days(&run),
        [&reminded[..], &[("pay", 9), ("ship-goods", 11), ("accept-goods", 14)]].concat()
    );
    assert_eq!(run["received"], json!({ "seller": "500" }));
    // Eight states and the end, of which the path leaves out the two that cancel the order.
    let counts =
        ["class=\"state", "class=\"state taken", "class=\"arrow taken", "class=\"won", "×3"];
    assert_eq!(
        counts.map(|it| page.replace("class=\"states", "").matches(it).count()),
        [9, 7, 7, 7, 1]
    );

    let (run, _) = simulate(&paid.replace("2026-03-11, send", "2026-03-30, send"));
    assert_eq!(days(&run), [&reminded[..], &[("reminder-due", 10), ("overdue", 15)]].concat());
    assert_eq!(run["deposited"], json!({}));
}

#[test]
fn months_a_formula_and_a_loops_count_run_on_the_contracts() {
    let model = "<definitions><process><task id='report' name='Report'/>
        <parallelGateway id='both'/><exclusiveGateway id='again'/><task id='file' name='File'/>
        <intermediateCatchEvent id='due' name='Due'><timerEventDefinition><timeDuration>P1M</timeDuration></timerEventDefinition></intermediateCatchEvent>
        <intermediateCatchEvent id='short' name='Short'><conditionalEventDefinition><condition>${debt gt cover}</condition></conditionalEventDefinition></intermediateCatchEvent>
        <sequenceFlow sourceRef='both' targetRef='due'/><sequenceFlow sourceRef='both' targetRef='short'/>
        <sequenceFlow sourceRef='both' targetRef='report'/><sequenceFlow sourceRef='report' targetRef='again'/>
        <sequenceFlow sourceRef='again' targetRef='report'/><sequenceFlow sourceRef='again' targetRef='file'/></process></definitions>";
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("m.bpmn"), model).unwrap();
    let reports = "{ at = 2024-03-02, send = 'report' },".repeat(21);
    let (run, page) = simulate(&format!(
        "timeline = [{{ at = 2024-01-31, do = 'activate' }}, {{ at = 2024-01-31, send = 'report' }},
          {{ at = 2024-02-03, set = 'cover', to = 5 }}, {{ at = 2024-02-04, set = 'debt', to = 4 }},
          {{ at = 2024-02-10, set = 'cover', to = 3 }}, {reports}]\n{}",
        printed(&folder, "import m.bpmn --process")
    ));
    let steps = [&[("report", 0), ("short", 10), ("due", 29)][..], &[("report", 31); 21]].concat();
    assert_eq!((days(&run), &run["state"]), (steps, &json!("end")));
    assert!(
        page.split("class=\"won").any(|it| it
            .split('<')
            .next()
            .unwrap()
            .ends_with("after visit 21"))
    );
}

/// These are other people's files, so they are not in this repository.
#[test]
fn each_public_model_imports_and_verifies_or_is_refused_for_its_true_fault() {
    let folder = std::env::var("BPMN_MODELS").unwrap_or("../../../shared/bpmn".into());
    if !Path::new(&folder).exists() {
        assert!(std::env::var_os("CI").is_none(), "{folder} is missing; set BPMN_MODELS");
        // Straight to the terminal, as the test runner hides what a passing test prints.
        let notice = format!(
            "\nSKIPPED: {folder} is missing, so NO public model was imported. Set BPMN_MODELS."
        );
        return writeln!(std::io::stderr(), "{notice}").unwrap();
    }
    for name in [
        "camunda-condition.bpmn20.xml",
        "camunda-three-kinds.bpmn",
        "miwg-C.1.0.bpmn",
        "receive-task.bpmn",
        "two-gateways.bpmn",
    ] {
        simulate(
            &printed(&folder, &format!("import {name} --process"))
                .replace("# timeline", "timeline"),
        );
    }
    for (name, fault) in [
        ("camunda-cron-timer.bpmn20.xml", "`timerEvent` has the cycle `0 0/5 * * * ?`"),
        ("camunda-invalid-arm.bpmn20.xml", "the service task `serviceTask` stands behind"),
    ] {
        let (status, out, err) = run(&folder, &format!("import {name} --process"));
        assert!(status == 2 && out.is_empty() && err.contains(fault), "{err}");
    }
}
