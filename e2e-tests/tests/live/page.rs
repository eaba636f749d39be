//! The page in a real browser. Each test prepares a chain and runs a script of `web/tests/browser`,
//! which asks for balances and for faults as it goes.

use crate::user::{account, ask, say, write};
use deferred_choice_agreement::messages::{self, Settings};
use deferred_choice_client::{
    Bundle, Chain, OracleSetup, account_of, address, agreements::Agreements, keypair, parse_address,
};
use deferred_choice_interfaces::{
    AccountId,
    oracle::{self, Architecture, Clock},
};
use e2e_tests::{Finality, Gateway, Network, Offer, Pool, Provider, until};
use serde_json::json;
use std::{
    fs,
    io::{BufRead, BufReader, Write},
    process::Stdio,
};
use xtask::{
    controlled::Runtime,
    shell::{Process, command},
};

const ESCROW: &str = r#"
name = "Logo design"
parties = ["client", "freelancer"]
start = "agreed"
parameters = { price = 10 }

[states.agreed]
events = [
  { name = "fund", deposit = "price", from = "client", goto = "working" },
  { name = "unfunded", after = "7d", goto = "end" },
]

[states.working]
events = [
  { name = "deliver", message = true, from = "freelancer", goto = "in-review" },
  { name = "undelivered", after = "60d", goto = "end" },
]

[[states.in-review.events]]
name = "accept"
message = true
from = "client"
number = "percent"
min = 50
max = 100
then = [{ pay = "price * percent / 100", from = "client", to = "freelancer" }]
goto = "end"

[[states.in-review.events]]
name = "unreviewed"
after = "14d"
then = [{ pay = "price", from = "client", to = "freelancer" }]
goto = "end"
"#;

const COVER: &str = r#"
name = "Flood cover"
parties = ["insurer", "farmer"]
start = "offered"
timeout = { after = "1d", then = "abort" }
parameters = { premium = 8, cover = 100 }

[variables.level]
description = "The river at the town bridge, in metres"
decimals = 2
oracle = "onchain-history-cond"

[states.offered]
events = [
  { name = "back", deposit = "cover", from = "insurer", goto = "backed" },
  { name = "unbacked", after = "1d", goto = "end" },
]

[states.backed]
events = [
  { name = "buy", deposit = "premium", from = "farmer", into = "insurer", goto = "covered" },
  { name = "unsold", after = "14d", goto = "end" },
]

[[states.covered.events]]
name = "flood"
when = "level > 5"
then = [{ pay = "cover * min(1, (level - 4) / 3)", from = "insurer", to = "farmer" }]
goto = "end"

[[states.covered.events]]
name = "season-ends"
after = "90d"
goto = "end"
"#;

/// The test gives it names that no file could.
const SALE: &str = r#"
parties = ["buyer", "seller"]
start = "offered"
timeout = { after = "1d", then = "abort" }
ends_after = "30d"
variables.x = { decimals = 2, oracle = "onchain-history-cond" }

[states.offered]
events = [
  { name = "pay", deposit = 5, from = "buyer", into = "seller", goto = "cooling" },
  { name = "hold", message = true, from = "seller", goto = "watching" },
]

[states.cooling]
events = [{ name = "cooled", after = "1s", goto = "end" }]

[states.watching]
events = [
  { name = "high", when = "x > 5", goto = "claimable" },
  { name = "dispute", message = true, from = "seller", goto = "end" },
]

[states.claimable]
events = [{ name = "claim", message = true, from = "seller", goto = "end" }]
"#;

const TICKET: &str = r#"
events = [{ name = "cancel", message = true }, { name = "departure", after = "3d" }]
"#;

fn key(uri: &str) -> AccountId {
    account_of(&keypair(uri).unwrap())
}

/// A browser test's chain, behind a gateway that can limit and drop its connections.
struct Stage<'a> {
    network: &'a Network,
    gateway: Gateway,
    contract: String,
}

impl<'a> Stage<'a> {
    fn new(network: &'a Network, contract: String) -> Self {
        Self { network, gateway: Gateway::start(network.node.port()), contract }
    }

    /// Runs a script to its end. `own` answers the requests that only this script makes.
    fn run(&self, script: &str, own: impl Fn(&[&str]) -> Option<String>) {
        let mut node = command("node", ["--import", "tsx", &format!("tests/browser/{script}.ts")]);
        node.current_dir("../web").stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut process = Process(node.spawn().unwrap());
        let mut replies = process.0.stdin.take().unwrap();
        for line in BufReader::new(process.0.stdout.take().unwrap()).lines() {
            let words: Vec<String> = serde_json::from_str(&line.unwrap()).unwrap();
            let words: Vec<_> = words.iter().map(String::as_str).collect();
            let reply = own(&words).unwrap_or_else(|| self.answer(&words));
            writeln!(replies, "{}", json!(reply)).unwrap();
        }
        assert!(process.0.wait().unwrap().success(), "{script}.ts failed, as it says above");
    }

    fn answer(&self, request: &[&str]) -> String {
        let Self { network, gateway, contract } = self;
        match *request {
            ["link"] => format!("#node={}&contract={contract}&agreement=0", gateway.url()),
            ["contract"] => contract.clone(),
            ["address", uri] => account(uri),
            ["balance", whose] => {
                let whose = parse_address(whose).unwrap_or_else(|_| key(whose));
                network.chain.balance(whose).unwrap().to_string()
            }
            ["nonce", uri] => network.nonce(uri).to_string(),
            ["height"] => network.height().to_string(),
            ["pooled"] => network.control().pooled().len().to_string(),
            ["turned away"] => gateway.policy().turned_away.to_string(),
            _ => {
                self.cause(request);
                String::new()
            }
        }
    }

    fn cause(&self, fault: &[&str]) {
        let Self { network, gateway, .. } = self;
        match *fault {
            ["pool", "held"] => network.control().set_pool(Pool::Held),
            ["pool", "dropped"] => network.control().drop_pooled(),
            ["pool", "taken"] => network.control().set_pool(Pool::Taken),
            ["finality", "stalled"] => network.control().finality = Finality::Stalled,
            ["finality", "resumed"] => network.control().finality = Finality::ThreeBehind,
            ["reorganise", block] => network.control().reorganise(block.parse().unwrap()),
            ["gateway", "closed"] => {
                let mut policy = gateway.policy();
                policy.handshakes_to_refuse = usize::MAX;
                policy.generation += 1;
            }
            ["gateway", "public"] => {
                let mut policy = gateway.policy();
                (policy.requests_per_second, policy.names_the_wait) = (Some(1), true);
            }
            ["gateway", "exhausted"] => gateway.policy().requests_per_second = Some(0),
            ["gateway", "open"] => {
                let mut policy = gateway.policy();
                (policy.handshakes_to_refuse, policy.requests_per_second) = (0, None);
            }
            _ => panic!("the script asks for {fault:?}"),
        }
    }
}

/// An on-chain history that Alice owns and Bob serves.
fn history(network: &mut Network) -> AccountId {
    let setup = network.setup_for(Architecture::OnchainHistory, &["//Bob"]);
    let setup = OracleSetup { clock: Clock::Source, decimals: 2, ..setup };
    network.chain.deploy_oracle(network.alice, &setup).unwrap()
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn two_people_take_an_escrow_to_its_payout_on_64_bit_balances() {
    let network = &Network::start_with(Runtime::Bittensor);
    write(network, "deal.toml", ESCROW);
    let launch = format!("launch deal.toml --party freelancer={}", account("//Charlie"));
    let launched = ask(network, &format!("{launch} --set price=12.000000001"));
    // A newer one, which will not need the freelancer.
    say(network, &format!("{launch} --new"));

    let stage = Stage::new(network, launched["contract"].as_str().unwrap().to_owned());
    let printed = launched["link"].as_str().unwrap();
    let link = printed.replace(&network.node.url(), &stage.gateway.url());
    assert_ne!(link, printed);
    stage.run("escrow", |request| (request == ["link"]).then(|| link.clone()));
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_reader_is_told_when_a_re_org_replaces_the_terms_or_the_node_is_busy() {
    let mut network = Network::start_with(Runtime::Bittensor);
    let offer = Offer::new(&mut network, ESCROW, &[]);
    network.await_finality();

    let contract = offer.agreements.contract;
    Stage::new(&network, address(contract)).run("outdated", |request| {
        let ["launch", price] = *request else { return None };
        let (parties, options) = ([None, Some(key("//Charlie"))], [offer.set(&[("price", price)])]);
        let launch = messages::launch(offer.terms, &parties, &options);
        network.batch_to([(contract, launch)].into_iter());
        Some(String::new())
    });
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_farmer_buys_a_cover_that_a_providers_reading_pays() {
    let mut network = Network::start_with_token();
    let oracle = history(&mut network);
    let offer = Offer::new(&mut network, COVER, &[oracle]);
    let mut provider = Provider::configure(&network, "//Bob", &[oracle], "", "push = true");
    let config = fs::read_to_string(provider.file("provider.toml")).unwrap();
    fs::write(provider.file("provider.toml"), config.replace("decimals = 0", "decimals = 2"))
        .unwrap();
    provider.start();
    provider.await_log("connected");
    let push = |level: &str| provider.push(&format!(r#"{{"value": {level}}}"#));

    let Network { chain, alice, .. } = &mut network;
    for (level, stored) in [("3.1", 310), ("3.4", 340), ("4.2", 420), ("3.9", 390)] {
        push(level);
        until("the reading is on the chain", || {
            let head = chain.read(*alice, oracle, oracle::head()).unwrap().unwrap();
            head.is_some_and(|head| head.latest.value == stored)
        });
    }
    let insurer = chain.add_key(keypair("//Charlie").unwrap());
    offer.agreements.launch(chain, (insurer, 0), offer.terms, &[Some(insurer), None], &[]).unwrap();
    offer.agreements.send(chain, (insurer, 100 * offer.token), 0, "back", &[]).unwrap();

    let stage = Stage::new(&network, address(offer.agreements.contract));
    stage.run("cover", |request| {
        let ["push", level] = *request else { return None };
        push(level);
        Some(String::new())
    });
}

/// An Agreement contract that behaves as ours does, but has another code hash.
fn unknown_code(network: &mut Network) -> Agreements {
    const EMPTY_CUSTOM_SECTION: [u8; 4] = [0, 2, 1, b'x'];
    let file = fs::read_to_string("../contracts/bundles/agreement.contract").unwrap();
    let mut bundle = Bundle::parse(&file).unwrap();
    bundle.code.extend(EMPTY_CUSTOM_SECTION);
    let settings = Settings { choice: network.contract, token_decimals: 12 };
    let constructor = messages::new::with_settings(settings).data;
    let made = network.chain.instantiate(network.alice, &bundle, &constructor);
    Agreements { contract: made.unwrap().unwrap().0 }
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn hostile_names_unknown_code_and_wrong_links_mislead_nobody() {
    let mut network = Network::start_with_token();
    let oracle = history(&mut network);
    let offer = Offer::new(&mut network, SALE, &[oracle]);
    let unknown = unknown_code(&mut network);

    let Network { chain, alice, .. } = &mut network;
    let plain = offer.agreements.terms(chain, offer.terms).unwrap();
    let mut hostile = plain.clone();
    hostile.head.title = r#"<img src="x" onerror="document.title=1">"#.into();
    hostile.head.parties = vec!["W".repeat(64), "<b>seller</b>".into()];
    hostile.variables[0].description = "</p><script>document.title=2</script>".into();
    hostile.states[0].events[0].name = "<script>pay\u{202e}".into();
    for (agreements, terms) in [(offer.agreements, hostile), (unknown, plain)] {
        let hash = agreements.upload(chain, *alice, &terms).unwrap();
        agreements.launch(chain, (*alice, 0), hash, &[None, Some(*alice)], &[]).unwrap();
    }
    // The second one is in a race, on an oracle that has never said anything.
    let (seller, parties) = ((*alice, 0), [None, Some(*alice)]);
    offer.agreements.launch(chain, seller, offer.terms, &parties, &[]).unwrap();
    offer.agreements.send(chain, seller, 1, "hold", &[]).unwrap();
    offer.agreements.advance(chain, seller, 1, &[]).unwrap();
    write(&network, "ticket.toml", TICKET);
    let choice = say(&network, "create ticket.toml");
    say(&network, &format!("activate {choice}"));

    let stage = Stage::new(&network, address(offer.agreements.contract));
    stage.run("doubts", |request| match *request {
        ["unknown code"] => Some(address(unknown.contract)),
        ["choices"] => Some(address(network.contract)),
        ["choice"] => Some(choice.clone()),
        ["decide"] => Some(say(&network, &format!("send {choice} cancel"))),
        _ => None,
    });
}
