//! Parties launch an agreement, put money in and take it out, with nothing but the command line.

use crate::{launch::address_at, user::*};
use deferred_choice_agreement::messages::Settings;
use deferred_choice_client::{
    Bundle, Chain, account_of, address, agreements::Agreements, keypair, parse_address, wall_time,
};
use deferred_choice_interfaces::{Balance, choice};
use e2e_tests::{Network, until};
use serde_json::{Value, json};
use std::process::{Command, Stdio};
use xtask::{controlled::Runtime, shell::read};

/// A sale in which a judge splits the price if the buyer objects.
pub const SALE: &str = r#"
name = "A sale"
parties = ["buyer", "seller", "judge"]
start = "offered"
parameters = { price = 10, patience = "1h" }
ends_after = "30d"

[states.offered]
events = [{ name = "pay", deposit = "price", from = "buyer", into = "seller", goto = "held" }]

[states.held]
events = [
  { name = "object", message = true, from = "buyer", goto = "judged" },
  { name = "quiet", after = "patience", goto = "cooling" },
]

[states.cooling]
events = [{ name = "release", message = true, from = "judge", goto = "end" }]

[[states.judged.events]]
name = "split"
message = true
from = "judge"
number = "share"
min = 0
max = 1
then = [{ pay = "price * share", from = "seller", to = "buyer" }]
goto = "end"
"#;

/// A loan whose borrower must add to its pledge once the price has fallen.
const LOAN: &str = r#"
parties = ["borrower", "lender"]
start = "running"
timeout = { after = "1h", then = "abort" }
ends_after = "1d"
variables.price = { decimals = 1, max_gap = "1h" }

[states.running]
events = [{ name = "call", when = "price < 70", goto = "called" }]

[[states.called.events]]
name = "add"
deposit = 3000
from = "borrower"
then = [{ pay = "price * 10", from = "borrower", to = "lender" }]
goto = "end"
"#;

/// The flags that name Charlie as the seller and Dave as the judge.
pub fn seller_and_judge() -> String {
    format!("--party seller={} --party judge={}", account("//Charlie"), account("//Dave"))
}

fn borrower_and_lender() -> String {
    format!("--party borrower={} --party lender={}", account("//Charlie"), account("//Dave"))
}

fn balance(network: &Network, key: &str) -> Balance {
    network.chain.balance(account_of(&keypair(key).unwrap())).unwrap()
}

/// One Agreement contract, as the users of a network reach it.
pub struct Desk<'a> {
    network: &'a Network,
    contract: String,
}

impl<'a> Desk<'a> {
    pub fn of(network: &'a Network, launched: &Value) -> Self {
        Self { network, contract: launched["contract"].as_str().unwrap().to_owned() }
    }

    fn command(&self, key: &str, arguments: &str) -> Command {
        let mut command = self.network.cli(&format!("agreement {arguments}"));
        command.env("DEFERRED_CHOICE_AGREEMENTS", &self.contract).env("DEFERRED_CHOICE_SURI", key);
        command
    }

    #[track_caller]
    pub fn say(&self, key: &str, arguments: &str) -> String {
        read(&mut self.command(key, arguments)).unwrap()
    }

    #[track_caller]
    pub fn ask(&self, key: &str, arguments: &str) -> Value {
        serde_json::from_str(&self.say(key, &format!("{arguments} --json"))).unwrap()
    }

    /// It must also have cost the signer nothing.
    #[track_caller]
    fn assert_refused(&self, key: &str, arguments: &str, status: i32, cause: &str) {
        let nonce = self.network.nonce(key);
        let output = self.command(key, arguments).output().unwrap();
        let error = String::from_utf8(output.stderr).unwrap();
        assert!(
            output.status.code() == Some(status) && error.contains(cause),
            "{arguments}: {error}"
        );
        assert_eq!(self.network.nonce(key), nonce, "{arguments}");
    }

    fn holds(&self) -> Balance {
        self.network.chain.balance(parse_address(&self.contract).unwrap()).unwrap()
    }

    /// The id of each agreement that `list` gives with these flags.
    pub fn ids(&self, flags: &str) -> Vec<u64> {
        let listed = self.ask("//Alice", format!("list {flags}").trim());
        listed["agreements"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| it["agreement"].as_u64().unwrap())
            .collect()
    }
}

/// `launch deal.toml`, on the network's Choice contract.
#[track_caller]
pub fn launch_deal(network: &Network, flags: &str) -> Value {
    ask(network, &format!("launch deal.toml {flags}"))
}

/// It must also have spent nothing.
#[track_caller]
pub fn assert_not_launched(network: &Network, flags: &str, status: i32, cause: &str) {
    let nonce = network.nonce("//Alice");
    assert_refused(network, &format!("launch deal.toml {flags}"), status, cause);
    assert_eq!(network.nonce("//Alice"), nonce, "{flags}");
}

#[track_caller]
fn assert_says(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "no `{part}` in:\n{text}"));
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn an_escrow_between_three_keys_pays_each_its_exact_share_on_64_bit_balances() {
    let network = &Network::start_with(Runtime::Bittensor);
    write(network, "deal.toml", SALE);
    let flags = format!(
        "--party buyer={} {} --set price=12.000000001",
        account("//Bob"),
        seller_and_judge()
    );
    let launched = launch_deal(network, &flags);
    let (desk, hash) = (Desk::of(network, &launched), launched["terms"].as_str().unwrap());
    let empty = desk.holds();
    let shown = desk.say("//Bob", "show 0");
    assert_says(&shown, &["buyer can send pay with 12.000000001 TAO.", hash, "sound settings"]);

    desk.assert_refused("//Bob", "send 0 pai", 2, "`pay`");
    desk.assert_refused("//Bob", "send 0 pay --amount 12TAO", 2, "must bring 12.000000001 TAO");
    desk.assert_refused(
        "//Bob",
        "send 0 pay --amount 18446744073709551616",
        1,
        "more than this chain can count",
    );
    desk.assert_refused("//Bob", "send 0 object", 1, "is in the state offered");
    desk.assert_refused("//Charlie", "send 0 pay", 2, "another party's");
    desk.assert_refused("//Eve", "send 0 pay", 1, "no party");
    // What is too much comes back at once.
    let paid = desk.command("//Bob", "send 0 pay --amount 20TAO --json").output().unwrap();
    assert_says(
        &String::from_utf8(paid.stderr).unwrap(),
        &[hash, "buyer can lose at most 12.000000001"],
    );
    let paid: Value = serde_json::from_slice(&paid.stdout).unwrap();
    assert_eq!(paid["sent"]["only_in"], json!({ "state": "offered", "visit": 1 }));
    assert_eq!((&paid["state"], desk.holds() - empty), (&json!("held"), 12_000_000_001));

    let watch = desk.command("//Bob", "watch 0").stdout(Stdio::piped()).spawn().unwrap();
    desk.say("//Bob", "send 0 object");
    desk.assert_refused("//Dave", "send 0 split", 2, "must bring a --number");
    desk.assert_refused("//Dave", "send 0 split --number -0.5", 2, "at least 0");
    desk.assert_refused("//Alice", "remove 0", 1, "has not ended");
    assert_eq!(desk.ask("//Dave", "send 0 split --number 0.75")["state"], "end");
    let watched = String::from_utf8(watch.wait_with_output().unwrap().stdout).unwrap();
    assert_says(
        &watched,
        &[r#""object" won"#, "buyer was paid 9 TAO from the stake of seller", "ended at"],
    );

    // Neither payee signs anything, so each balance rises by just its share.
    let before = ["//Bob", "//Charlie"].map(|key| balance(network, key));
    assert_eq!(desk.ask("//Dave", "withdraw 0 --party buyer")["withdrawn"], "9000000000");
    desk.assert_refused("//Bob", "withdraw 0", 1, "nothing");
    desk.assert_refused("//Bob", "remove 0", 1, "only the launcher");
    let removed = desk.ask("//Alice", "remove 0");
    assert!(removed["removed"] == true && removed["deposit"] != "0", "{removed}");
    let gains = [balance(network, "//Bob") - before[0], balance(network, "//Charlie") - before[1]];
    assert_eq!((gains, desk.holds()), ([9_000_000_000, 3_000_000_001], empty));

    // The contract has forgotten its key, and the record has not.
    assert_eq!(launch_deal(network, &flags)["status"], "removed");
    assert_eq!(desk.ids(""), [0; 0]);
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_stranger_takes_an_open_role_and_timers_count_on_an_idle_node() {
    let network = &Network::start();
    write(network, "deal.toml", SALE);
    let seller = format!("--party seller={}", account("//Charlie"));
    assert_not_launched(network, &seller, 2, "`judge` makes no deposit, so it cannot be left open");
    let flags = format!("{} --set patience=1s", seller_and_judge());
    assert_not_launched(network, &format!("{flags} --budget 5"), 2, "takes no --budget");
    assert_not_launched(network, &format!("{flags} --set prize=5"), 2, "`price`");
    assert_not_launched(
        network,
        &format!("{flags} --party buyer={}", account("//Dave")),
        2,
        "two parties",
    );
    let said = say(network, &format!("launch deal.toml {flags}"));
    assert_says(
        &said,
        &["Launched agreement 0.", "The party buyer is left open", "deal.keeper.toml"],
    );

    let nonce = network.nonce("//Alice");
    let again = launch_deal(network, &flags);
    assert_eq!(
        json!([again["agreement"], again["status"], again["open"]]),
        json!([0, "earlier", ["buyer"]])
    );
    assert_eq!(network.nonce("//Alice"), nonce);
    assert_not_launched(network, &format!("{flags} --set price=11"), 2, "--new launches another");

    let desk = Desk::of(network, &again);
    assert_says(
        &desk.say("//Eve", "show 0"),
        &["Anybody can become buyer by sending pay with 10 units."],
    );
    let (genesis, url) = (network.chain.with_node(async |it| it.genesis()), network.node.url());
    let contract = again["contract"].as_str().unwrap();
    let place = format!("#node={url}&genesis={genesis:?}&contract={contract}&agreement=0");
    assert_says(&said, &[&format!("Its page: http://127.0.0.1:8080/{place}")]);
    let hosted = desk.ask("//Eve", "show 0 --page https://example.org/");
    assert_eq!(hosted["link"], format!("https://example.org/{place}"));
    let paid = desk.ask("//Eve", "send 0 pay");
    assert_eq!(paid["parties"][0]["account"], account("//Eve"));
    assert_eq!(desk.ids(&format!("--party {}", account("//Eve"))), [0]);
    assert_eq!(desk.ids(&format!("--party {}", account("//Ferdie"))), [0; 0]);

    // No block follows the timer, so only the computer's clock shows that it is due.
    let height = network.height();
    until("the timer is due", || desk.ask("//Eve", "show 0")["state"] == "cooling");
    assert_eq!((&desk.ask("//Eve", "show 0")["steps_due"], network.height()), (&json!(1), height));
    let released = desk.ask("//Dave", "send 0 release");
    assert_eq!(
        json!([released["sent"]["only_in"]["state"], released["state"]]),
        json!(["cooling", "end"])
    );

    // With the record lost, the key still finds the agreement, and --new still launches another.
    let lose_record =
        || std::fs::remove_file(network.folder.path().join("deal.launch.json")).unwrap();
    let flags = format!("{flags} --agreement-contract {}", desk.contract);
    lose_record();
    assert_eq!(launch_deal(network, &flags)["status"], "earlier");
    lose_record();
    assert_eq!(launch_deal(network, &format!("{flags} --new"))["agreement"], 1);

    desk.say("//Ferdie", "send 1 pay");
    until("the timer is due", || desk.ask("//Eve", "show 1")["steps_due"] == 1);
    let advanced = desk.ask("//Eve", "advance 1");
    assert_eq!(json!([advanced["steps_taken"], advanced["steps_due"]]), json!([1, 0]));

    // The keeper's config runs as it was written, and sends the seller what the first one owes.
    let before = balance(network, "//Charlie");
    let _keeper = Launched::start(network, "deal.keeper.toml");
    until("the seller is paid", || balance(network, "//Charlie") == before + 10);
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_message_waits_for_a_slow_oracle_and_counts_where_it_belongs() {
    let network = &Network::start();
    write(network, "deal.toml", LOAN);
    let flags = format!("{} --provider {} --budget 500", borrower_and_lender(), account("//Bob"));
    let prepared = launch_deal(network, &flags);
    assert!(
        prepared["status"] == "waiting"
            && prepared["waits_for"].as_str().unwrap().contains("deal.provider.toml")
    );
    let (desk, oracle) =
        (Desk::of(network, &prepared), address(address_at(&prepared, "/oracles/price")));
    let flags = format!("{flags} --remote-providers");
    assert!(
        launch_deal(network, &flags)["waits_for"].as_str().unwrap().contains("has no value yet")
    );
    assert_eq!(desk.ids(""), [0; 0]);

    let publish = |value: u32, at: u64| {
        say(
            network,
            &format!(
                "oracle publish {oracle} {value} --at {}.{:03} --suri //Bob",
                at / 1000,
                at % 1000
            ),
        );
    };
    publish(100, wall_time());
    assert_eq!(launch_deal(network, &flags)["status"], "launched");
    assert_eq!(desk.ask("//Eve", "top-up 0 250")["budget"], "750");

    // The price falls and the borrower answers, all before the oracle tells the chain.
    let fell_at = wall_time();
    desk.assert_refused("//Charlie", "send 0 add --amount 30", 2, "must bring 3000 units");
    desk.assert_refused("//Charlie", "send 0 add --this-visit", 1, "is in the state running");
    let sent = desk.ask("//Charlie", "send 0 add");
    let expected = json!({ "event": "add", "party": "borrower", "amount": "3000", "only_in": null, "waited": true });
    assert_eq!((&sent["sent"], &sent["race"]["events"][0]["name"]), (&expected, &json!("call")));
    assert_says(
        &desk.say("//Eve", "show 0"),
        &["borrower sent add with 3000 units", "Its race is open.", &oracle],
    );

    publish(69, fell_at);
    let read = desk.ask("//Eve", "advance 0");
    assert_eq!(json!([read["phase"], read["last_steps"][0]["at"]]), json!(["reading", fell_at]));
    assert_eq!(read["race"]["waiting_for"][0]["event"], "the value of price");
    publish(5, wall_time());
    assert_eq!(desk.ask("//Eve", "advance 0")["state"], "end");

    let before = balance(network, "//Dave");
    assert_eq!(desk.ask("//Alice", "remove 0")["withdrawn"], "750");
    assert_eq!(balance(network, "//Dave") - before, 690);
    let freed = desk.ask("//Charlie", "remove 0");
    assert!(freed["removed"] == false && freed["inbox_deposit"] != "0", "{freed}");
    desk.assert_refused("//Charlie", "remove 0", 1, "no storage deposit");

    // The provider's config runs as it was written, and its keeper takes the step.
    let provider = Launched::start(network, "deal.provider.toml");
    provider.push("price", 90);
    let flags = flags.replace("--remote-providers", "--new --wait 3m");
    assert_eq!(launch_deal(network, &flags)["agreement"], 1);
    until("the keeper has taken the call", || {
        provider.push("price", 60);
        desk.ask("//Eve", "list")["agreements"][0]["state"] == "called"
    });
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn launch_spends_nothing_on_an_oracle_that_forgets_too_soon_or_differs_from_the_file() {
    let network = &Network::start();
    write(network, "deal.toml", LOAN);
    let on = |oracle: &str| {
        let oracle = say(network, &format!("deploy {oracle} --no-wait"));
        format!("{} --oracle price={oracle}", borrower_and_lender())
    };
    for (oracle, cause) in [
        (
            "onchain-history --clock source --decimals 1 --retention 2h",
            "keeps each value for 2 hours, and these terms need",
        ),
        ("onchain-history --decimals 1 --max-age 1h", "is on the chain clock"),
        ("onchain-history --clock source --decimals 2", "has 2 decimals, and the file needs 1"),
        ("storage --decimals 1", "needs an exact one"),
    ] {
        let flags = on(oracle);
        assert_not_launched(network, &flags, 2, cause);
        let verified = network.cli(&format!("verify deal.toml {flags}")).output().unwrap();
        assert_says(
            &String::from_utf8([verified.stdout, verified.stderr].concat()).unwrap(),
            &[cause],
        );
    }
    let enough =
        launch_deal(network, &on("onchain-history --clock source --decimals 1 --retention 365d"));
    assert!(enough["waits_for"].as_str().unwrap().contains("has no value yet"), "{enough}");
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn no_money_goes_into_a_contract_whose_settings_cheat() {
    let mut network = Network::start();
    write(&network, "deal.toml", SALE);
    let sound = say(&network, "deploy agreements");
    let launched =
        launch_deal(&network, &format!("{} --agreement-contract {sound}", seller_and_judge()));
    let Network { chain, alice, .. } = &mut network;
    let sound = Agreements { contract: address_at(&launched, "/contract") };
    let instance = sound.instance(chain, 0).unwrap();
    let terms = sound.terms(chain, instance.terms).unwrap();

    // The code is ours, so only the settings tell.
    let stingy = choice::new::with_call_deposit(1).data;
    let choice = chain.instantiate(*alice, Bundle::choice(), &stingy).unwrap().unwrap().0;
    let cheat = Agreements::deploy(chain, *alice, Settings { choice, token_decimals: 6 }).unwrap();
    let hash = cheat.upload(chain, *alice, &terms).unwrap();
    let parties = Vec::from_iter(instance.parties.iter().map(|it| it.holder.account()));
    cheat.launch(chain, (*alice, 0), hash, &parties, &[]).unwrap();

    let desk = Desk { network: &network, contract: address(cheat.contract) };
    let faults = ["honest oracles would fail", "takes a token to have 6 decimals"];
    assert_says(&desk.say("//Eve", "show 0"), &faults);
    desk.assert_refused("//Eve", "send 0 pay", 1, faults[1]);
    let flags = format!("{} --new --agreement-contract {}", seller_and_judge(), desk.contract);
    assert_not_launched(&network, &flags, 1, faults[0]);
    assert_eq!(Desk::of(&network, &launched).ask("//Eve", "show 0")["faults"], json!([]));
    let history = say(&network, "deploy onchain-history --clock source --no-wait");
    assert_refused(
        &network,
        &format!("deploy agreements --contract {history}"),
        1,
        "this release's code",
    );
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn simulate_runs_an_agreement_on_a_node() {
    let network = &Network::start();
    let timeline = r#"timeline = [
      { at = 0, do = "activate" },
      { at = 2, send = "pay" },
      { at = 4, send = "object" },
      { at = 6, send = "split", number = 0.3 },
    ]"#;
    write(network, "deal.toml", &format!("{timeline}{SALE}"));
    let height = network.height();
    let result = ask(network, &format!("simulate deal.toml --node {}", network.node.url()));
    let run = &result["runs"][0];
    assert_eq!(
        json!([run["state"], run["received"]["buyer"], run["received"]["seller"]]),
        json!(["end", "3", "7"])
    );
    assert!(network.height() >= height + 4);
}
