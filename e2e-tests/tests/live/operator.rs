//! An operator needs no tool but the command line.

use deferred_choice_client::{account_of, address, keypair, parse_address, wall_time};
use deferred_choice_interfaces::oracle::{Architecture, head};
use e2e_tests::{Network, Provider, Source, binary, until};
use serde_json::{Value, json};
use std::fs;
use xtask::{
    controlled::Runtime,
    node::free_port,
    shell::{Process, read},
};

fn account(key: &str) -> String {
    address(account_of(&keypair(key).unwrap()))
}

#[track_caller]
fn say(network: &Network, arguments: &str) -> String {
    read(&mut network.cli(arguments)).unwrap()
}

#[track_caller]
fn ask(network: &Network, arguments: &str) -> Value {
    serde_json::from_str(&say(network, &format!("{arguments} --json"))).unwrap()
}

#[track_caller]
fn assert_refused(network: &Network, arguments: &str, status: i32, cause: &str) {
    let output = network.cli(arguments).output().unwrap();
    let error = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.code() == Some(status) && error.contains(cause), "{arguments}: {error}");
}

fn write(network: &Network, name: &str, text: &str) {
    fs::write(network.folder.path().join(name), text).unwrap();
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn an_on_chain_oracle_is_run_and_handed_over_by_the_command_line() {
    let network = &Network::start();
    let (bob, ferdie) = (account("//Bob"), account("//Ferdie"));
    let oracle = say(network, "deploy onchain-history --decimals 1 --clock source --retention 1");
    let run = |command: &str, rest: &str| {
        ask(network, format!("oracle {command} {oracle} {rest}").trim())
    };
    assert_eq!(run("show", "")["head"], Value::Null);
    assert_eq!(
        run("publish", "-0.5 --at 2020-01-01")["head"],
        json!({ "value": "-0.5", "at": 1_577_836_800_000u64, "through": 1_577_836_800_000u64 })
    );
    assert_eq!(run("publish", "7")["head"]["value"], "7");
    assert_eq!(run("prune", "")["deposit"], "0");
    for (arguments, status, cause) in [
        ("publish {} 1.25", 2, "1.25 has more than 1 decimals"),
        ("publish {} 1 --at 2021-01-01", 2, "the history is final through"),
        ("publish {} 1 --suri //Bob", 1, "only the oracle's providers may do this"),
        ("restrict {} --suri //Bob", 1, "only the oracle's owner may do this"),
        ("set-terms {} --price 1", 2, "has no queries, fees or terms"),
    ] {
        assert_refused(
            network,
            &format!("oracle {}", arguments.replace("{}", &oracle)),
            status,
            cause,
        );
    }
    run("add-provider", &bob);
    assert_eq!(run("remove-provider", &account("//Alice"))["providers"], json!([bob]));
    assert_eq!(run("restrict", "")["restricted"], true);
    let admits = |network: &Network| {
        let (reader, oracle) = (network.contract, parse_address(&oracle).unwrap());
        network
            .chain
            .with_node(async |node| node.read(reader, oracle, head(), None).await)
            .unwrap()
            .is_ok()
    };
    for (command, expected) in [("add-consumer", true), ("remove-consumer", false)] {
        run(command, &address(network.contract));
        assert_eq!(admits(network), expected);
    }
    run("unrestrict", "");
    assert!(admits(network));

    run("propose-owner", &bob);
    assert_eq!(run("cancel-proposal", "")["proposed_owner"], Value::Null);
    run("propose-owner", &ferdie);
    write(network, "key.json", include_str!("../../../client/tests/ferdie.json"));
    write(network, "password", "correct horse\r\n");
    assert_refused(
        network,
        &format!("oracle accept-ownership {oracle} --key-file key.json"),
        2,
        "--password-file",
    );
    assert_eq!(
        run("accept-ownership", "--key-file key.json --password-file password")["owner"],
        ferdie
    );

    // On the chain clock, with no block between two values.
    write(network, "key", "//Alice\n");
    let storage = say(network, "deploy storage --decimals 2 --key-file key");
    for value in ["1.5", "-2.25"] {
        assert!(
            say(network, &format!("oracle publish {storage} {value}"))
                .contains(&format!("value      {value} since"))
        );
    }
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn money_is_given_and_shown_in_the_token_and_a_provider_withdraws_its_fees() {
    let (mut network, source) = (Network::start_with(Runtime::Bittensor), Source::start());
    let pubsub = network.oracle_for(Architecture::PubSub, &["//Bob"]);
    let (network, oracle, bob) = (&network, address(pubsub), account("//Bob"));
    let terms =
        &ask(network, &format!("oracle set-terms {oracle} --price 0.25TAO --expiry 2h"))["terms"];
    assert_eq!(
        json!([terms["price"], terms["expiry_ms"], terms["reports_per_fee"]]),
        json!(["250000000", 7_200_000, 10_000])
    );
    write(
        network,
        "race.toml",
        &format!(
            "events = [{{ name = 'high', when = 'x >= 5' }}]\nvariables.x.address = '{oracle}'"
        ),
    );
    assert_refused(network, "create race.toml --budget 1DOT", 2, "this chain counts in TAO");
    // One fee is below the threshold, and two are above it.
    let provider = Provider::configure(network, "//Bob", &[pubsub], "", &source.config());
    let config = fs::read_to_string(provider.file("provider.toml")).unwrap();
    fs::write(provider.file("provider.toml"), config + "withdraw_above = '0.4 TAO'\n").unwrap();
    let mut provider = provider.started();
    let start = |id| {
        say(network, "create race.toml --budget 1TAO");
        say(network, &format!("activate {id}"))
    };
    assert!(start(0).ends_with("Its budget is 0.75 TAO."));
    assert_eq!(
        say(network, "top-up 0 0.5TAO"),
        "Added 0.5 TAO. The budget of choice 0 is 1.25 TAO."
    );
    assert_refused(network, "withdraw 0", 1, "the race is still running");
    let show = || ask(network, &format!("oracle show {oracle}"));
    assert_eq!(show()["queries"][0]["consumer"], address(network.contract));

    until("the first fee is earned", || show()["earnings"][&bob] == "250000000");
    network.await_finality();
    network.await_blocks(3);
    assert!(!provider.log().contains("withdrawing"));
    start(1);
    provider.await_log("0.5 TAO");
    until("the fees are withdrawn", || show()["earnings"][&bob] == "0");
    start(2);
    source.hold(9);
    until("all are decided", || ask(network, "list --open")["choices"] == json!([]));
    assert!(provider.stop());
    assert_eq!(
        say(network, &format!("oracle withdraw {oracle} --suri //Bob")),
        "Withdrew 0.25 TAO."
    );

    assert_eq!(say(network, "withdraw 0"), "Withdrew 1.25 TAO.");
    let removed = ask(network, "remove 1");
    assert!(removed["withdrawn"] == "750000000" && removed["deposit"] != "0", "{removed}");
    let listed = ask(network, "list");
    let entries = listed["choices"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| json!([it["choice"], it["winner"], it["budget"]]));
    assert_eq!(entries.collect::<Value>(), json!([[0, "high", "0"], [2, "high", "750000000"]]));
    assert_eq!(ask(network, "list --limit 1")["next"], 2);
    assert_eq!(ask(network, &format!("list --creator {bob}"))["choices"], json!([]));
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
    let launch = |network: &Network, flags: &str| -> Value {
        let mut command =
            network.cli(&format!("launch race.toml --provider {} --json{flags}", account("//Bob")));
        serde_json::from_str(&read(command.env_remove("DEFERRED_CHOICE_CONTRACT")).unwrap())
            .unwrap()
    };
    let first = launch(&network, "");
    assert!(
        first["status"] == "created"
            && first["waits_for"].as_str().unwrap().contains("race.provider.toml"),
        "{first}"
    );
    let nonce = network.nonce("//Alice");
    assert_eq!((launch(&network, ""), network.nonce("//Alice")), (first.clone(), nonce));

    // The config runs as it was written, but for its port, and an edit is kept.
    let (path, listen) = (
        network.folder.path().join("race.provider.toml"),
        format!("127.0.0.1:{}", free_port().unwrap()),
    );
    let config = fs::read_to_string(&path).unwrap().replace("127.0.0.1:9955", &listen);
    fs::write(&path, &config).unwrap();
    let mut provider = binary("oracle-provider");
    provider
        .args(["run", "--config"])
        .arg(&path)
        .envs([("PROVIDER_SURI", "//Bob"), ("PROVIDER_TOKEN", "t")]);
    let _provider = Process::spawn(&mut provider).unwrap();
    let push = |word: &str| {
        let agent: ureq::Agent =
            ureq::Agent::config_builder().http_status_as_error(false).proxy(None).build().into();
        let request = agent
            .post(format!("http://{listen}/sources/status/values"))
            .header("Authorization", "Bearer t");
        request.send(json!({ "value": word }).to_string()).ok()?.body_mut().read_to_string().ok()
    };
    until("the provider listens", || {
        push("lost").is_some_and(|it| it.contains("known: `on-time`, `cancelled`"))
    });
    push("on-time");
    let second = launch(&network, " --wait 4m");
    assert_eq!((&second["status"], &second["oracles"]), (&json!("open"), &first["oracles"]));
    assert_eq!((network.nonce("//Alice"), fs::read_to_string(&path).unwrap()), (nonce + 1, config));

    network.contract = parse_address(first["contract"].as_str().unwrap()).unwrap();
    push("cancelled");
    until("the history has passed the cancellation", || {
        rows += &log("4.5");
        write(&network, "log.csv", &rows);
        ask(&network, "status 0")["winner"] == "<refund>"
    });
    say(&network, "status 0 --html race.html");
    let page = fs::read_to_string(network.folder.path().join("race.html")).unwrap();
    assert!(
        page.contains("It is decided: &lt;refund&gt;") && page.contains("the value for hot"),
        "{page}"
    );

    write(&network, "race.toml", &scenario.replace("8.5", "9.5"));
    assert_refused(&network, "launch race.toml", 2, "--new creates another");
    assert_eq!([0; 2].map(|_| launch(&network, " --new --no-activate")["choice"].take()), [1, 1]);
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_providers_config_takes_amounts_in_the_token() {
    let (mut network, source) = (Network::start_with(Runtime::Bittensor), Source::start());
    let history = network.oracle_for(Architecture::OffchainHistory, &["//Bob"]);
    let (network, oracle) = (&network, address(history));
    say(network, &format!("oracle set-terms {oracle} --price 0.25TAO"));
    network.await_finality();
    let configure = |min_balance: &str, max_fee: &str| {
        let top = format!("min_balance = '{min_balance}'");
        let rest = format!("{}{}\nmax_fee = '{max_fee}'", source.config(), network.keeper());
        Provider::configure(network, "//Bob", &[history], &top, &rest)
    };
    for (min_balance, max_fee, cause) in [
        ("9000000000 TAO", "0", "below `min_balance`, 9000000000 TAO"),
        ("1 DOT", "0", "`min_balance`: this chain counts in TAO"),
        ("1 TAO", "1 DOT", "`max_fee`: this chain counts in TAO"),
    ] {
        let output = configure(min_balance, max_fee).run("check");
        let report = String::from_utf8_lossy(&output.stdout);
        assert!(!output.status.success() && report.contains(cause), "{report}");
    }

    let _provider = configure("1 TAO", "0.25 TAO").started();
    let events = "events = [{ name = 'high', when = 'x >= 5' }]";
    write(network, "race.toml", &format!("{events}\nvariables.x.address = '{oracle}'"));
    say(network, "create race.toml --budget 0.25TAO");
    say(network, "activate 0");
    // The creator's query has used up the budget, so the keeper must bring the next fee.
    let earned =
        || ask(network, &format!("oracle show {oracle}"))["earnings"][account("//Bob")].clone();
    until("the first fee is earned", || earned() == "250000000");
    source.hold(9);
    until("it is decided", || ask(network, "list --open")["choices"] == json!([]));
    assert_eq!(earned(), "500000000");
}
