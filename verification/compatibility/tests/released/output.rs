//! Today's code prints what the released code printed.

use crate::Release::{self, First, Second};
use deferred_choice_client::{Chain, Embedded, Explanation, OracleSetup};
use deferred_choice_formats::{bpmn, scenario::Scenario};
use deferred_choice_interfaces::{
    Condition, Rule,
    choice::{self, Definition, EventDefinition, EventKind, Fallback, Timeout, Watch},
    oracle::{Architecture, Variant},
};
use deferred_choice_simulator::{run, summary::Summary};
use serde_json::{Value, json};
use std::{mem::discriminant, process::Command};

/// Costs, prose and what depends on a contract's code. Only their types are promised.
const FREE_FIELDS: [&str; 9] = [
    "transactions",
    "provider_transactions",
    "ref_time",
    "proof_size",
    "deposit",
    "error",
    "reason",
    "trouble",
    "query",
];

/// Every released field is there with its value. New fields may appear.
fn assert_kept(released: &Value, today: &Value, free: &[&str], path: &str) {
    match (released, today) {
        (Value::Object(old), Value::Object(new)) => {
            for (key, old) in old {
                let path = format!("{path}/{key}");
                let new = new.get(key).unwrap_or_else(|| panic!("{path} is gone"));
                if free.contains(&key.as_str()) {
                    let kind = |value: &Value| (discriminant(value), value.is_f64());
                    assert!(kind(old) == kind(new), "{path} was {old}, and is {new}");
                } else {
                    assert_kept(old, new, free, &path);
                }
            }
        }
        (Value::Array(old), Value::Array(new)) if old.len() == new.len() => {
            for (index, (old, new)) in old.iter().zip(new).enumerate() {
                assert_kept(old, new, free, &format!("{path}/{index}"));
            }
        }
        _ => assert_eq!(released, today, "{path}"),
    }
}

fn released_json(release: Release, name: &str) -> Value {
    serde_json::from_str(&release.text(&format!("output/{name}.json"))).unwrap()
}

#[test]
fn each_example_has_its_released_winners_times_and_fields() {
    let oracles: Vec<_> = Variant::all().map(Some).collect();
    let first = ["cold-chain", "price-barrier", "train-ticket"];
    let added = [
        "drought-cover",
        "option-at-expiry",
        "stablecoin-cover",
        "three-weather-providers",
        "vaccine-loggers",
    ];
    let second = first.into_iter().chain(added).map(|example| (Second, example));
    for (release, example) in first.map(|example| (First, example)).into_iter().chain(second) {
        let scenario =
            Scenario::load(&release.fixture(&format!("examples/{example}.toml"))).unwrap();
        let summary = Summary::new(&scenario, &run::embedded_each(&scenario, &oracles).unwrap());
        assert_kept(&released_json(release, example), &json!(summary), &FREE_FIELDS, example);
    }
}

#[test]
fn the_released_model_imports_as_it_did_and_the_result_still_runs() {
    for release in Release::ALL {
        let released = release.text("output/import.toml");
        let import = bpmn::import(&release.fixture("examples/train-ticket.bpmn"), None).unwrap();
        assert_eq!((import.toml.trim_end(), import.warnings.len()), (released.trim_end(), 0));

        let text = released.replace("# timeline", "timeline");
        let scenario = Scenario::parse("import.toml".as_ref(), &text).unwrap();
        let summary = Summary::new(&scenario, &[run::embedded(&scenario, None).unwrap()]);
        assert_eq!(summary.runs[0].winner.as_deref(), Some("card-expired"));
    }
}

/// A choice before its start, while it waits for two oracles, and after its timeout.
fn explanations(then: Fallback) -> Vec<Explanation> {
    let mut chain = Embedded::default();
    let alice = chain.account("alice").unwrap();
    let contract = chain.deploy_choice(alice).unwrap();
    let [silent, empty] = [Architecture::OffchainHistory, Architecture::OnchainHistory].map(|it| {
        let oracle = chain.deploy_oracle(alice, &OracleSetup::new(it, alice)).unwrap();
        let (variant, condition) = (Variant::conditional(it), Condition::at_least(5));
        EventKind::Condition(Watch { oracle, variant, condition })
    });
    let events = [
        ("arrival", EventKind::Message { sender: None }),
        ("deadline", EventKind::TimerAt(60_000)),
        ("flood", silent),
        ("storm", empty),
    ];
    let events = events.map(|(name, kind)| EventDefinition { name: name.into(), kind }).into();
    let timeout = Some(Timeout { wait_ms: 5000, then });
    let definition = Definition { events, rule: Rule::TransactionDriven, listener: None, timeout };
    let id = chain.create_choice(alice, contract, &definition, 70).unwrap();

    let mut explanations = vec![Explanation::read(&mut chain, alice, contract, id, 1).unwrap()];
    for (at, call) in [
        (1000, choice::activate(id, None)),
        (2000, choice::send(id, 0)),
        (9000, choice::trigger(id, None)),
    ] {
        chain.advance_to(at).unwrap();
        chain.send(alice, contract, call).unwrap().output.unwrap();
        explanations.push(Explanation::read(&mut chain, alice, contract, id, at).unwrap());
    }
    explanations
}

#[test]
fn a_status_has_its_released_fields_in_every_state() {
    let today = json!([Fallback::Abort, Fallback::DecideWithout].map(explanations));
    // Here `oracle` is an address, which follows from the contract's code.
    let free = [&FREE_FIELDS[..], &["oracle"]].concat();
    assert_kept(&released_json(First, "status"), &today, &free, "status");
}

#[test]
fn the_users_program_prints_what_it_did() {
    let output = Command::new(env!("CARGO_BIN_EXE_program-90b9ffd")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let (today, released) =
        (String::from_utf8(output.stdout).unwrap(), First.text("output/program.txt"));
    today.lines().zip(released.lines()).for_each(|(today, released)| assert_eq!(today, released));
    assert_eq!(today.lines().count(), released.lines().count());
}
