//! An operator needs no tool but the command line.

use crate::user::{account, ask, assert_refused, say, write};
use deferred_choice_client::{Live, address, keypair, parse_address};
use deferred_choice_interfaces::oracle::{Architecture, head};
use e2e_tests::{Network, Provider, Source, until};
use serde_json::{Value, json};
use std::fs;
use xtask::controlled::Runtime;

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
    write(network, "key.json", include_str!("../../../tools/client/tests/ferdie.json"));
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

    // The account of Substrate's development phrase, in the files that btcli writes.
    let owner = account("bottom drive obey lake curtain smoke basket hold race lonely fit walk");
    let wallet = std::path::absolute("../tools/client/tests/btcli").unwrap();
    run("propose-owner", &format!("{owner} --key-file key.json --password-file password"));
    let mut funder = Live::connect(&network.node.url()).unwrap();
    let alice = funder.add_key(keypair("//Alice").unwrap());
    funder.transfer(alice, parse_address(&owner).unwrap(), 1 << 50).unwrap();
    let hotkey = format!("--key-file {}", wallet.join("hotkey").display());
    assert_eq!(run("accept-ownership", &hotkey)["owner"], owner);
    let coldkey =
        format!("--key-file {} --password-file password", wallet.join("coldkey").display());
    assert_eq!(run("restrict", &coldkey)["restricted"], true);
    let provider = Provider::configure(network, "//Bob", &[network.contract], "", "push = true");
    provider.set("key", &format!("{{ file = '{}' }}", wallet.join("coldkey").display()));
    provider.set("key_password", "{ file = '../password' }");
    assert!(
        String::from_utf8_lossy(&provider.run("check").stdout).contains(&format!("key: {owner}"))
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
