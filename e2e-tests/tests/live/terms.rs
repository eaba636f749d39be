//! A counterparty sees what was agreed, and a signer what it lacks.

use crate::user::*;
use deferred_choice_client::{address, parse_address};
use e2e_tests::Network;
use serde_json::json;

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn status_and_its_picture_show_the_terms_and_no_name_commands_the_terminal() {
    let network = &Network::start();
    let [alice, bob, dave] = ["//Alice", "//Bob", "//Dave"].map(account);
    let oracle =
        say(network, &format!("deploy onchain-history --decimals 2 --max-age 1h --provider {bob}"));
    let race = format!(
        "timeout = {{ after = '7d', then = 'decide' }}
         events = [
           {{ name = \"paid\\u001b[2J\\u009b<b>\", message = true, from = '{dave}' }},
           {{ name = 'low', when = 'x < 92.5', for = '90m', reset = 'x >= 95', starts_after = '14d' }},
           {{ name = 'ends', at = 9999-12-31 }},
         ]
         variables.x.address = '{oracle}'"
    );
    write(network, "race.toml", &race);
    let listener = address(network.contract);
    say(network, &format!("create race.toml --strict --listener {listener}"));
    let (status, page) = (say(network, "status 0 --html race.html"), text_of(network, "race.html"));
    for sentence in [
        format!("<b> occurs when {dave} sends it."),
        format!(
            "low occurs when value < 92.5 for 1h 30m on end, where only value >= 95 starts the count \
             again, counted from 14d after the start, by oracle {oracle}."
        ),
        "ends occurs at 9999-12-31.".to_owned(),
        format!(
            "Its provider is {bob}. Its owner is {alice}, who can change that. A value holds for 1h at most."
        ),
        "stays silent for 7d, that event wins, but not as exact.".to_owned(),
        format!("Its creator is {alice}. The contract {listener} is told how it ends."),
    ] {
        assert!(status.contains(&sentence), "{status}");
        assert!(page.contains(&sentence.replace('<', "&lt;").replace('>', "&gt;")), "{page}");
    }
    let terms = &ask(network, "status 0")["terms"];
    assert_eq!(
        json!([
            terms["events"][0]["sender"],
            terms["events"][2]["deadline"],
            terms["oracles"][0]["owner"]
        ]),
        json!([dave, 253_402_214_400_000u64, alice])
    );
    for arguments in ["status 0", "status 0 --json", "list --json", "send 0 nothing"] {
        let output = network.cli(arguments).output().unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(text.contains("paid") && !text.contains(['\u{1b}', '\u{9b}']), "{text:?}");
    }
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_race_without_preferences_says_so_refuses_one_and_names_its_next_trigger() {
    let network = &Network::start();
    write(network, "race.toml", "events = [{ name = 'ends', at = 9999-12-31 }]");
    for (id, flag, may) in [(0, "", "may"), (1, " --no-preferences", "cannot")] {
        say(network, &format!("create race.toml{flag}"));
        let output = network.cli(&format!("activate {id} --prefer ends")).output().unwrap();
        let error = String::from_utf8(output.stderr).unwrap();
        assert_eq!(error.contains("was created with --no-preferences"), id == 1, "{error}");
        let status = say(network, &format!("status {id}"));
        assert!(
            status.contains(&format!("Its creator {may} prefer an event in a tie.")),
            "{status}"
        );
        assert_eq!(status.contains("It needs a trigger at 9999-12-31"), id == 0, "{status}");
    }
    assert_eq!(ask(network, "status 0")["next_trigger"]["at"], json!(253_402_214_400_000u64));
    assert_eq!(ask(network, "status 1")["terms"]["allows_preferences"], json!(false));
    let link = ask(network, "status 1")["link"].as_str().unwrap().to_owned();
    assert!(link.ends_with(&format!("&contract={}&choice=1", address(network.contract))), "{link}");
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_deposit_that_cannot_be_paid_names_the_account_and_the_amount() {
    let (mut network, poor) = (Network::start(), account("//Poor"));
    network.chain.transfer(network.alice, parse_address(&poor).unwrap(), 50_000_000_000).unwrap();
    write(&network, "race.toml", "events = [{ name = 'late', after = '1d' }]");
    for command in ["create race.toml", "deploy storage"] {
        let output = network.cli(&format!("{command} --suri //Poor")).output().unwrap();
        let error = String::from_utf8(output.stderr).unwrap();
        let needed =
            error.strip_prefix(&format!("error: {poor} has 50000000000 units, and needs "));
        let needed: u128 = needed.expect(&error).split(' ').next().unwrap().parse().unwrap();
        assert!(needed > 50_000_000_000);
    }
}
