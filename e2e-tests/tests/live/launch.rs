//! `launch` sets up what the file says, and pays for nothing twice.

use crate::user::*;
use deferred_choice_client::{Chain, parse_address, wall_time};
use deferred_choice_interfaces::{AccountId, choice};
use e2e_tests::{Network, Pool, until};
use serde_json::{Value, json};
use std::process::Stdio;
use xtask::{controlled::Runtime, shell::Process};

/// A condition on `x` against a timer, with `keys` for the variable.
pub fn race_on(when: &str, keys: &str) -> String {
    format!(
        "timeout = {{ after = '1d', then = 'abort' }}
         events = [{{ name = 'met', when = '{when}' }}, {{ name = 'late', after = '1d' }}]
         variables.x = {{ {keys} }}"
    )
}

pub fn address_at(report: &Value, pointer: &str) -> AccountId {
    parse_address(report.pointer(pointer).unwrap().as_str().unwrap()).unwrap()
}

#[track_caller]
fn assert_launch_refused(network: &Network, flags: &str, cause: &str) {
    let output = launch_command(network, flags).output().unwrap();
    let error = String::from_utf8(output.stderr).unwrap();
    assert!(!output.status.success() && error.contains(cause), "{error}");
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn launch_takes_a_scenario_to_a_running_race_and_deploys_nothing_twice() {
    let mut network = Network::start();
    let scenario = "events = [{ name = '<refund>', when = 'status == \"cancelled\"' }, { name = 'hot', when = 'celsius > 8.5' }]
        variables.status = { values = ['on-time', 'cancelled'], oracle = 'pubsub-cond' }
        variables.celsius = { csv = { file = 'log.csv', time = 1, value = 2 }, max_gap = '1h', clock = 'source' }";
    write(&network, "race.toml", scenario);
    let log = |value: &str| format!("{},{value}\n", wall_time());
    let mut rows = log("4.0");
    write(&network, "log.csv", &rows);
    let nonce = network.nonce("//Alice");
    assert_launch_refused(&network, "--strict", "the race has 2 warnings, so nothing was spent");
    assert_eq!(network.nonce("//Alice"), nonce);

    let first = launch(&network, "");
    assert!(
        first["status"] == "created"
            && first["waits_for"].as_str().unwrap().contains("race.provider.toml"),
        "{first}"
    );
    let nonce = network.nonce("//Alice");
    assert_eq!((launch(&network, ""), network.nonce("//Alice")), (first.clone(), nonce));

    // The config runs as it was written, and an edit is kept.
    let provider = Launched::start(&network, "race.provider.toml");
    let config = text_of(&network, "race.provider.toml");
    assert!(provider.push("status", "lost").contains("known: `on-time`, `cancelled`"));
    provider.push("status", "on-time");
    let second = launch(&network, "--wait 4m");
    assert_eq!((&second["status"], &second["oracles"]), (&json!("open"), &first["oracles"]));
    assert_eq!(
        (network.nonce("//Alice"), text_of(&network, "race.provider.toml")),
        (nonce + 1, config)
    );

    network.contract = address_at(&first, "/contract");
    provider.push("status", "cancelled");
    until("the history has passed the cancellation", || {
        rows += &log("4.5");
        write(&network, "log.csv", &rows);
        ask(&network, "status 0")["winner"] == "<refund>"
    });
    say(&network, "status 0 --html race.html");
    let page = text_of(&network, "race.html");
    assert!(
        page.contains("It is decided: &lt;refund&gt;") && page.contains("the value for hot"),
        "{page}"
    );

    write(&network, "race.toml", &scenario.replace("8.5", "9.5"));
    assert_refused(&network, "launch race.toml", 2, "--new creates another");
    let again = [0; 2].map(|_| launch(&network, "--new --no-activate"));
    assert!(again.iter().all(|it| it["choice"] == 1 && it["oracles"] == first["oracles"]));
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_variable_that_has_changed_gets_a_new_oracle_and_config_or_a_refusal() {
    let mut network = Network::start();
    let mut earlier = Vec::new();
    for (keys, changed, max_age_ms) in [
        ("values = ['ok', 'bad']", "", Some(600_000)),
        ("values = ['bad', 'ok']", "`values`", Some(600_000)),
        ("values = ['bad', 'ok'], max_gap = '2h'", "`max_gap`", Some(7_200_000)),
        ("values = ['bad', 'ok'], max_gap = 'never'", "`max_gap`", None),
        ("values = ['bad', 'ok'], max_gap = 'never', clock = 'source'", "`clock`", None),
    ] {
        write(&network, "race.toml", &race_on("x == \"bad\"", keys));
        if !earlier.is_empty() {
            assert_launch_refused(&network, "", &format!("{changed} of `x` has changed"));
        }
        let report = launch(&network, "--new");
        let (oracle, file) =
            (address_at(&report, "/oracles/x"), report["configs"][0]["file"].clone());
        assert_eq!(network.chain.max_age_ms(oracle, oracle).unwrap(), max_age_ms, "{keys}");
        let config = text_of(&network, file.as_str().unwrap());
        let order = if changed.is_empty() { r#"["ok", "bad"]"# } else { r#"["bad", "ok"]"# };
        assert!(
            config.contains(order) && config.contains(report["oracles"]["x"].as_str().unwrap())
        );
        assert_eq!(config.contains("max_gap = \"never\""), keys.contains("never"));
        assert!(earlier.iter().all(|(old, old_file)| *old != oracle && *old_file != file));
        earlier.push((oracle, file));
    }
    // The last config is one that a provider takes.
    Launched::start(&network, earlier[4].1.as_str().unwrap());
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_launch_that_is_killed_at_each_transaction_or_run_twice_at_once_pays_once() {
    const BUDGET: u128 = 2_000_000_000;
    for is_dropped in [false, true] {
        let mut network = Network::start_with(Runtime::Bittensor);
        write(&network, "race.toml", &race_on("x > 1", "oracle = 'pubsub-cond'"));
        let (flags, from) = ("--budget 2TAO --no-activate", network.height());
        // The Choice, the oracle, its terms and the choice.
        for work in ["deploy_contract", "deploy_oracle", "other", "create_choice"] {
            let mut command = launch_command(&network, flags);
            let process =
                Process::spawn(command.stdout(Stdio::null()).stderr(Stdio::null())).unwrap();
            let record = network.folder.path().join("race.launch.json");
            let is_noted = || {
                std::fs::read_to_string(&record).is_ok_and(|it| it.contains(&format!("\"{work}\"")))
            };
            until("the transaction is written down", is_noted);
            network.control().set_pool(Pool::Held);
            until("the pool has it, or it has landed", || {
                !network.control().pooled().is_empty() || !is_noted()
            });
            assert_launch_refused(&network, flags, "another `launch` is using");
            drop(process);
            if is_dropped && !network.control().pooled().is_empty() {
                network.control().drop_pooled();
            }
            network.control().set_pool(Pool::Taken);
        }
        let report = launch(&network, flags);
        let contract = address_at(&report, "/contract");
        let mut budget = |id| {
            network
                .chain
                .read(contract, contract, choice::state(id))
                .unwrap()
                .map(|it| it.course.budget)
                .ok()
        };
        assert_eq!((&report["choice"], budget(0), budget(1)), (&json!(0), Some(BUDGET), None));
        // Each of those four once, which an empty transaction is far lighter than.
        let outcomes = network.outcomes_after(from);
        assert_eq!(
            outcomes.iter().filter(|it| it.weight.proof_size() > 20_000).count(),
            4,
            "{outcomes:?}"
        );
    }
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_launch_with_new_that_is_killed_while_it_activates_funds_no_second_choice() {
    let network = Network::start_with(Runtime::Bittensor);
    write(&network, "race.toml", "events = [{ name = 'late', after = '1d' }]");
    launch(&network, "--no-activate");
    network.control().set_pool(Pool::Held);
    let process = Process::spawn(launch_command(&network, "--new").stderr(Stdio::null())).unwrap();
    until("the pool has the activation", || !network.control().pooled().is_empty());
    drop(process);
    network.control().set_pool(Pool::Taken);
    let [again, next] = [0; 2].map(|_| launch(&network, "--new"));
    assert_eq!(json!([again["choice"], again["status"], next["choice"]]), json!([0, "open", 1]));
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_race_on_a_priced_history_ends_or_says_what_it_waits_for() {
    for budget in ["--budget 5000000000", ""] {
        let mut network = Network::start();
        write(&network, "race.toml", &race_on("x > 1", "oracle = 'offchain-history-cond'"));
        let report = launch(&network, budget);
        network.contract = address_at(&report, "/contract");
        say(
            &network,
            &format!(
                "oracle set-terms {} --price 1000000000",
                report["oracles"]["x"].as_str().unwrap()
            ),
        );
        let provider = Launched::start(&network, "race.provider.toml");
        provider.push("x", 0);
        let output =
            launch_command(&network, format!("--wait 4m {budget}").trim()).output().unwrap();
        let warnings = String::from_utf8(output.stderr).unwrap();
        assert_eq!(
            warnings.contains("set `max_fee = \"1000000000 units\"`"),
            budget.is_empty(),
            "{warnings}"
        );
        if budget.is_empty() {
            until("health names the fee", || {
                provider.health().contains("waits for fees of 1000000000 units")
            });
            provider.push("x", 9);
            let status = say(&network, "status 0");
            let remedy = status.split('`').find(|it| it.starts_with("trigger")).expect(&status);
            say(&network, remedy);
        }
        until("the condition wins", || {
            provider.push("x", 9);
            ask(&network, "status 0")["winner"] == "met"
        });
        until("it is healthy", || provider.health().contains("\"healthy\":true"));
    }
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_group_that_was_created_with_no_budget_is_paid_from_a_later_top_up() {
    let network = &Network::start();
    let oracles = [0; 2].map(|_| say(network, "deploy pubsub"));
    let [a, b] = &oracles;
    let race = format!(
        "events = [{{ name = 'g', need = 2, of = ['a', 'b'] }}, {{ name = 'a', when = 'x > 1' }}, {{ name = 'b', when = 'y > 1' }}]
         variables = {{ x.address = '{a}', y.address = '{b}' }}"
    );
    write(network, "race.toml", &race);
    let output = network.cli("create race.toml").output().unwrap();
    let shared = format!("{} is the provider of `a` and `b`", account("//Alice"));
    assert!(String::from_utf8(output.stderr).unwrap().contains(&shared));
    oracles.iter().for_each(|it| _ = say(network, &format!("oracle set-terms {it} --price 100")));
    assert!(say(network, "activate 0").contains("top-up 0"));
    say(network, "top-up 0 200");
    let events = &ask(network, "trigger 0")["events"];
    assert!(events[1]["query"].is_u64() && events[2]["query"].is_u64(), "{events}");
}
