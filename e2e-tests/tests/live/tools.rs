//! Our bundles in other people's tools, and the embedded chain against the node.

use deferred_choice_client::{Chain, Cost, Embedded, Live, OracleSetup};
use deferred_choice_interfaces::{
    Finding, Report, Rule,
    choice::{self, Definition, EventDefinition, EventKind},
    oracle::{self, Answer, Architecture, Variant},
};
use e2e_tests::{Network, condition, until};
use std::{
    env, fs,
    io::{BufRead, BufReader},
    os::unix::process::CommandExt,
    process::Stdio,
};
use xtask::{
    node::free_port,
    shell::{Process, command, read},
    tools,
};

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn the_documented_cargo_contract_commands_run_as_written() {
    let network = Network::start();
    let _clock = network.ticking();
    let page = fs::read_to_string("../docs/cargo-contract.md").unwrap();
    let script: String =
        page.split("```sh\n").skip(1).map(|block| block.split("```").next().unwrap()).collect();
    let mut bash = command("bash", ["-e", "-o", "pipefail", "-c", &script]);
    let output = read(
        bash.current_dir("..")
            .env("URL", network.node.url())
            .env("DEFERRED_CHOICE_CACHE", tools::cache().unwrap()),
    )
    .unwrap();
    let last = output.rsplit("Result").next().unwrap();
    assert!(
        last.contains("Decided") && last.contains("winner: 0") && last.contains("exact: true"),
        "{output}"
    );
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn polkadot_js_creates_and_decides_a_choice_and_decodes_events_and_errors() {
    let network = Network::start();
    let _clock = network.ticking();
    let output =
        read(command("node", ["race.mjs", &network.node.url()]).current_dir("polkadot-js"))
            .unwrap();
    assert!(output.ends_with("storm won"), "{output}");
}

/// What each call of one race costs, with the deposit as the signer's balance shows it.
fn costs<C: Chain>(
    chain: &mut C,
    held: impl Fn(&mut C, deferred_choice_interfaces::AccountId) -> i128,
) -> Vec<Cost> {
    let user = chain.account("user").unwrap();
    let contract = chain.deploy_choice(user).unwrap();
    let [storage, pubsub] = [Architecture::Storage, Architecture::PubSub]
        .map(|it| chain.deploy_oracle(user, &OracleSetup::new(it, user)).unwrap());
    let kinds = [
        condition(storage, Variant::regular(Architecture::Storage)),
        condition(pubsub, Variant::conditional(Architecture::PubSub)),
        EventKind::TimerAt(u64::MAX),
    ];
    let events = kinds.map(|kind| EventDefinition { name: "event".into(), kind }).into();
    let definition =
        Definition { events, rule: Rule::TransactionDriven, listener: None, timeout: None };

    let mut costs = Vec::new();
    let mut measure = |chain: &mut C, contract, data| {
        chain.advance_to(chain.time() + 10).unwrap();
        let before = held(chain, user);
        let execution =
            chain.execute(&deferred_choice_client::Request::raw(user, contract, data)).unwrap();
        assert!(execution.succeeded());
        costs.push((execution.cost, before - held(chain, user)));
    };
    measure(chain, storage, oracle::publish(1, None).data);
    measure(chain, contract, choice::create(&definition).data);
    measure(chain, contract, choice::activate(0, None).data);
    let query = chain.open_queries(user, pubsub).unwrap().remove(0);
    let report = Report::present(query.from, Finding::FirstMatch(Some(query.from)));
    measure(chain, pubsub, oracle::answer(&[Answer { report, queries: vec![query.id] }]).data);
    measure(chain, contract, choice::remove(0).data);
    // On the node, the balance also pays a fee of about one unit for each of ref_time.
    assert!(
        costs
            .iter()
            .all(|(cost, paid)| (0..=i128::from(cost.ref_time) + 1000)
                .contains(&(paid - cost.deposit))),
        "{costs:?}"
    );
    costs.into_iter().map(|(cost, _)| cost).collect()
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn the_embedded_chain_and_the_node_charge_the_same() {
    let mut network = Network::start();
    let mut embedded = Embedded::default();
    embedded.advance_to(network.chain.time()).unwrap();
    let on_node = costs(&mut network.chain, |chain, user| chain.balance(user).unwrap() as i128);
    assert_eq!(costs(&mut embedded, |chain, user| chain.balance(user) as i128), on_node);
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn xtask_dev_prints_commands_that_decide_the_train_ticket() {
    let port = free_port().unwrap().to_string();
    let mut dev = command(env::var("CARGO").unwrap(), ["xtask", "dev", "--debug", "--port", &port]);
    let mut dev =
        Process::spawn(dev.current_dir("..").stdout(Stdio::piped()).process_group(0)).unwrap();
    let lines = BufReader::new(dev.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    let advice: Vec<_> = lines
        .take_while(|line| !line.starts_with("Ctrl-C"))
        .filter(|line| line.starts_with("  "))
        .collect();
    // The manual has its amounts in TAO, and says to rehearse here.
    let top_up = "deferred-choice top-up 0 2TAO; deferred-choice activate";
    let script = advice.join("\n").replace("deferred-choice activate", top_up);
    assert!(script.contains(top_up), "{script}");
    let output = read(&mut command("bash", ["-e", "-c", &script]));
    // The provider sends nothing more, so only the clock makes these blocks.
    let chain = Live::connect(&format!("ws://127.0.0.1:{port}")).unwrap();
    let height = || chain.with_node(async |node| node.best_block().await).unwrap().number;
    let end = height() + 8;
    until("the idle node makes blocks", || height() >= end);
    // As Ctrl-C would, to the whole group.
    read(&mut command("kill", ["-INT", "--", &format!("-{}", dev.0.id())])).unwrap();
    dev.0.wait().unwrap();
    _ = fs::remove_dir_all(xtask::target_dir().join(format!("dev-{port}")));
    let output = output.unwrap();
    assert!(
        output.lines().last().unwrap().starts_with("Choice 0 is decided: severe-weather"),
        "{output}"
    );
}
