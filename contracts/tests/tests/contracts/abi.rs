//! The interfaces crate and the bundles' metadata agree, and no input traps a contract.

use crate::world::*;
use deferred_choice_client::{Chain, Request};
use deferred_choice_interfaces::{
    Condition, Lasting, Stopwatch, by_name, callbacks, choice, custody,
    oracle::{self, Architecture, Variant},
    race::{self, Cause, Options, Reach, Start, Step},
    series,
};
use proptest::{
    collection::vec,
    prelude::*,
    test_runner::{Config, RngSeed, TestRunner},
};
use serde_json::Value;
use std::{cell::RefCell, collections::BTreeSet};

fn spec(bundle: &str, list: &str) -> Vec<Value> {
    let metadata: Value = serde_json::from_str(&bundle_text(bundle)).unwrap();
    metadata["spec"][list].as_array().unwrap().clone()
}

fn selectors(bundles: &[&str], list: &str) -> BTreeSet<(String, u32)> {
    let entry = |it: Value| {
        let selector = u32::from_str_radix(&it["selector"].as_str().unwrap()[2..], 16).unwrap();
        (it["label"].as_str().unwrap().to_owned(), selector)
    };
    bundles.iter().flat_map(|bundle| spec(bundle, list)).map(entry).collect()
}

const ORACLES: [&str; 3] = ["storage_oracle", "history_oracle", "async_oracle"];

#[test]
fn each_public_message_has_a_call_with_its_selector() {
    let of_choice = [
        choice::SELECTORS,
        race::SELECTORS,
        series::SELECTORS,
        by_name::SELECTORS,
        custody::SELECTORS,
    ]
    .concat();
    let of_agreement = deferred_choice_agreement::messages::SELECTORS.to_vec();
    let of_oracles = [oracle::SELECTORS, custody::SELECTORS].concat();
    for (bundles, declared) in
        [(&["choice"][..], of_choice), (&ORACLES, of_oracles), (&["agreement"], of_agreement)]
    {
        let mut built = selectors(bundles, "messages");
        built.retain(|(label, _)| {
            !["relay", "release"].contains(&label.as_str()) && !label.contains("::")
        });
        assert_eq!(
            built,
            declared.iter().map(|(label, selector)| (label.to_string(), *selector)).collect()
        );
    }
    let built = selectors(&["hostile"], "messages");
    assert!(
        hostile::SELECTORS[1..]
            .iter()
            .all(|(label, selector)| built.contains(&(label.to_string(), *selector)))
    );
    let on_reports = u32::from_be_bytes(*callbacks::on_reports(&[]).data.first_chunk().unwrap());
    assert!(
        selectors(&["choice"], "messages")
            .contains(&("OracleConsumer::on_reports".into(), on_reports))
    );
}

#[test]
fn each_contract_lists_exactly_its_own_events() {
    let choice = "Aborted Activated BudgetWithdrawn Created Decided ListenerFailed MessageReceived OracleFailed \
                  PreferenceDropped Removed ReportsReceived ToppedUp Triggered";
    for (bundle, expected) in [
        ("agreement", "AgreementChanged"),
        ("choice", choice),
        ("storage_oracle", "Published RolesChanged"),
        ("history_oracle", "Published RolesChanged"),
        (
            "async_oracle",
            "Answered Asked AskedInTime Closed EarningsWithdrawn Extended RolesChanged TermsChanged Timed",
        ),
        ("ticket_escrow", ""),
    ] {
        let listed: BTreeSet<_> = spec(bundle, "events")
            .iter()
            .map(|it| it["label"].as_str().unwrap().to_owned())
            .collect();
        assert_eq!(listed, expected.split_whitespace().map(str::to_owned).collect(), "{bundle}");
    }
}

/// Such a path would make the code hash depend on who built the contract.
#[test]
fn no_contract_holds_a_path_of_its_builder() {
    for bundle in ORACLES.iter().chain(&["agreement", "choice", "ticket_escrow"]) {
        let metadata: Value = serde_json::from_str(&bundle_text(bundle)).unwrap();
        let code = hex::decode(&metadata["source"]["wasm"].as_str().unwrap()[2..]).unwrap();
        let text = String::from_utf8_lossy(&code);
        for folder in [".cargo", "registry", "rustlib", "/ink_env", "/contracts/", "/rules/"] {
            assert!(!text.contains(folder), "{bundle} holds a path with {folder}");
        }
    }
}

/// Polkadot.js Apps shows only the first line.
#[test]
fn every_message_is_explained_to_the_person_clicking() {
    let mut with_units = 0;
    for bundle in ORACLES.iter().chain(&["agreement", "choice", "ticket_escrow"]) {
        for item in [spec(bundle, "constructors"), spec(bundle, "messages")].concat() {
            let (label, line) = (&item["label"], item["docs"][0].as_str().unwrap_or("").trim());
            let is_sentence = line.starts_with(char::is_uppercase) && line.ends_with('.');
            assert!(is_sentence, "{bundle} {label}: {line}");

            let mut types: Vec<_> = item["args"]
                .as_array()
                .unwrap()
                .iter()
                .map(|it| &it["type"]["displayName"])
                .collect();
            types.retain(|it| it.as_array().is_some_and(|path| !path.is_empty()));
            for (name, units) in [
                ("Timestamp", &[" ms"][..]),
                ("Balance", &["smallest unit"]),
                ("Value", &["whole number"]),
                ("EventIndex", &["from 0"]),
                ("Plan", &[" ms"]),
                ("Definition", &[" ms"]),
                ("Terms", &[" ms", "smallest unit"]),
            ] {
                if types.iter().any(|it| it[0] == name) {
                    assert!(units.iter().all(|it| line.contains(it)), "{bundle} {label}: {line}");
                    with_units += 1;
                }
            }
        }
    }
    assert!(with_units >= 12, "{with_units}");
}

#[test]
fn no_input_traps_a_contract() {
    let mut world = embedded();
    let oracles = [Architecture::Storage, Architecture::OnchainHistory, Architecture::PubSub]
        .map(|it| world.oracle(it));
    let (history, pubsub) = (world.source_history(Some(1)), Variant::regular(Architecture::PubSub));
    let definition =
        race([MESSAGE, choice::EventKind::TimerAfter(u64::MAX), watch(oracles[2], pubsub)]);
    world.start(&definition, 0);
    world.by_provider(world.contract, series::create_series(0)).unwrap();
    let answer = oracle::Answer { report: samples(T0, &[(T0, 1)]), queries: vec![16] };
    let recipients = vec![callbacks::Recipient { query: 16, tag: 2, last: false }];
    let lasting = Lasting::For { duration_ms: 9, reset: Some(Condition::at_least(5).complement()) };
    let stopwatch = Stopwatch::new(lasting.clone());
    let options = Options::new(Start::After(3), Some(lasting), Some(7));
    let refined_plan = plan([
        Cause::Group { need: 1, of: vec![1, 2] },
        refined(oracles[2], pubsub, options),
        Cause::TimerAfter(5),
    ]);
    let valid = [
        (world.contract, race::create_race(&refined_plan).data),
        (world.contract, race::create_with(&refined_plan, &[race::Setting::NoPreferences]).data),
        (
            world.contract,
            series::restart(1, Some(&refined_plan), &[series::StartOption::AsOf(5)]).data,
        ),
        (world.contract, series::series(1).data),
        (world.contract, choice::activate(2, None).data),
        (history, oracle::time_held(T0 - 9, &Condition::at_least(5), &stopwatch).data),
        (oracles[2], oracle::ask_in_time(&question(Architecture::PubSub), Some(&stopwatch)).data),
        (oracles[2], oracle::remind(16, T0).data),
        (world.contract, choice::create(&definition).data),
        (world.contract, choice::send(0, 0).data),
        (world.contract, choice::trigger(0, Some(1)).data),
        (world.contract, choice::open_choices(0).data),
        (world.contract, race::act(0, Step::Trigger { prefer: Some(1) }, Reach::Oracle(2)).data),
        (
            world.contract,
            callbacks::on_reports(&[callbacks::Delivery {
                report: answer.report.clone(),
                recipients,
            }])
            .data,
        ),
        (world.contract, race::refill_and_act(0, Step::Abandon, Reach::Nobody, 0, &oracles).data),
        (oracles[2], oracle::refill_and_answer(&[], oracle::Callback::Full, &oracles).data),
        (oracles[0], oracle::publish(1, Some(T0)).data),
        (oracles[1], oracle::publish(1, None).data),
        (history, oracle::record(&samples(T0, &[(T0 - 9, 1), (T0 - 5, 2)])).data),
        (history, oracle::first_match(T0, &Condition::at_least(1)).data),
        (history, oracle::samples(T0).data),
        (oracles[2], oracle::ask(&question(Architecture::PubSub)).data),
        (oracles[2], oracle::answer(std::slice::from_ref(&answer)).data),
        (oracles[2], oracle::answer_with(&[answer], oracle::Callback::Confined).data),
        (oracles[2], oracle::extend(16, T0).data),
        (oracles[2], oracle::open_queries(Some(1)).data),
    ];
    // Runs of extreme bytes in valid input reach much deeper than random bytes do.
    let damage =
        vec((any::<usize>(), prop_oneof![Just(0), Just(255), any::<u8>()], 1..17usize), 0..4);
    let config = Config {
        cases: 1500,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    };
    let world = RefCell::new(world);
    let outcome = TestRunner::new(config).run(&(0..valid.len(), damage), |(index, damage)| {
        let (contract, mut data) = valid[index].clone();
        for (position, byte, length) in damage {
            let start = 4 + position % (data.len() - 4);
            data.iter_mut().skip(start).take(length).for_each(|it| *it = byte);
        }
        let world = &mut *world.borrow_mut();
        let execution = world.chain.execute(&Request::raw(world.provider, contract, data)).unwrap();
        prop_assert!(execution.output.is_ok(), "{:?}", execution.output);
        Ok(())
    });
    outcome.unwrap();
}
