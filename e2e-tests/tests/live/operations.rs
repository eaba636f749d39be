//! The provider and the command line, as operators and developers use them.

use deferred_choice_client::{Chain, OracleSetup, address, wall_time};
use deferred_choice_interfaces::{
    choice::EventKind,
    oracle::{self, Architecture, Clock, Variant},
};
use e2e_tests::{Network, Provider, Reply, Source, TOKEN, condition, until};
use serde_json::{Value, json};
use std::{fs, io::Write, process::Command};
use xtask::shell::read;

fn json_of(mut command: Command) -> Value {
    serde_json::from_str(&read(command.arg("--json")).unwrap()).unwrap()
}

fn ticket() -> String {
    let text = fs::read_to_string("../examples/train-ticket.toml").unwrap();
    let alice = crate::user::account("//Alice");
    // These tests' oracles have no greatest age.
    let text = text.replace("max_gap = \"1h\"\n", "");
    text.replace("\"dispatcher\"", &format!("'{alice}'"))
        .replace("\"customer\"", &format!("'{alice}'"))
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn the_train_ticket_on_all_ten_variants() {
    let (mut network, source) = (Network::start(), Source::start());
    let oracles = Architecture::ALL.map(|architecture| network.oracle(architecture));
    let _provider =
        Provider::configure(&network, "//Bob", &oracles, "", &source.config()).started();
    until("the first value is published", || {
        network.chain.read(network.alice, oracles[2], oracle::head()).unwrap() != Ok(None)
    });

    let expires_at = wall_time() / 1000 + 40;
    for (id, variant) in Variant::all().enumerate() {
        let text = ticket().replace("after = \"3s\"", &format!("at = {expires_at}"))
            + &format!("oracle = '{variant}'\n");
        fs::write(network.folder.path().join("ticket.toml"), text).unwrap();
        let rule = if variant.architecture.is_exact() { "" } else { " --continual" };
        let created = json_of(network.cli(&format!(
            "create ticket.toml --oracle warning={}{rule}",
            address(oracles[id / 2])
        )));
        assert_eq!(created["choice"], id);
    }
    network.batch((0..10).map(|id| deferred_choice_interfaces::choice::activate(id, None)));
    source.show(Reply::Value(1));
    network.chain.advance_to(expires_at * 1000 + 1).unwrap();
    source.show(Reply::Value(2));

    for (id, variant) in Variant::all().enumerate() {
        let sent = network.cli(&format!("send {id} cancellation")).output().unwrap();
        let refusal = "error: the Choice contract refused: the choice has already ended\n";
        let was_pushed = variant.architecture == Architecture::PubSub;
        assert!(
            sent.status.success() || (was_pushed && sent.stderr == refusal.as_bytes()),
            "{sent:?}"
        );
        let watched = read(&mut network.cli(&format!("watch {id} --json"))).unwrap();
        let end: Value = serde_json::from_str(watched.lines().last().unwrap()).unwrap();
        if variant.architecture.is_exact() {
            assert_eq!(
                json!([end["winner"], end["occurred_at"], end["exact"]]),
                json!(["card-expired", expires_at * 1000, true])
            );
        } else {
            assert_eq!(json!([end["winner"], end["exact"]]), json!(["cancellation", false]));
        }
    }
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn status_names_the_oracle_that_a_choice_waits_for() {
    let network = Network::start();
    let oracle = json_of(network.cli("deploy offchain-history --decimals 2"))["address"]
        .as_str()
        .unwrap()
        .to_owned();
    let text = ticket().replace("3s", "1h") + &format!("address = '{oracle}'\n");
    fs::write(network.folder.path().join("ticket.toml"), text).unwrap();
    assert_eq!(read(&mut network.cli("create ticket.toml")).unwrap(), "0");
    for (command, refusal) in [
        ("send 0 cancellation", "the choice is not active yet"),
        ("activate 0 --suri //Bob", "only the choice's creator may do this"),
        ("send 0 cancelation", "did you mean `cancellation`?"),
        ("status 9", "there is no such choice"),
    ] {
        assert!(
            read(&mut network.cli(command)).unwrap_err().to_string().contains(refusal),
            "{command}"
        );
    }
    assert_eq!(json_of(network.cli("activate 0"))["status"], "open");
    let status = json_of(network.cli("send 0 cancellation"));
    assert_eq!(
        json!([status["candidate"], status["waiting_for"][0]["oracle"]]),
        json!(["cancellation", oracle])
    );
    assert!(
        read(&mut network.cli("trigger 0"))
            .unwrap()
            .contains(&format!("waits for oracle {oracle} on severe-weather"))
    );
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn simulate_runs_on_a_node() {
    let network = Network::start();
    // A fixed time, because the activation lands a little late on a node.
    let ticket = ticket().replace("after = \"3s\"", "at = 76");
    fs::write(network.folder.path().join("ticket.toml"), ticket).unwrap();
    for (variant, winner) in [
        ("storage", "cancellation"),
        ("offchain-history", "card-expired"),
        ("pubsub-cond", "card-expired"),
    ] {
        let run = json_of(network.cli(&format!(
            "simulate ticket.toml --oracle {variant} --node {}",
            network.node.url()
        )))["runs"][0]
            .take();
        assert_eq!(run["winner"], winner, "{run}");
        assert!(winner == "cancellation" || run["occurred_at"] == 76_000, "{run}");
    }
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn the_keeper_ends_choices_on_an_idle_node() {
    let (mut network, source) = (Network::start(), Source::start());
    let history =
        OracleSetup { clock: Clock::Source, ..network.setup(Architecture::OnchainHistory) };
    let mut oracles =
        Architecture::ALL.map(|architecture| (network.oracle(architecture), architecture)).to_vec();
    oracles.push((
        network.chain.deploy_oracle(network.alice, &history).unwrap(),
        Architecture::OnchainHistory,
    ));
    let addresses: Vec<_> = oracles.iter().map(|it| it.0).collect();
    let _provider = Provider::configure(
        &network,
        "//Bob",
        &addresses,
        "",
        &(source.config() + &network.keeper()),
    )
    .started();
    for oracle in [addresses[0], addresses[2], addresses[5]] {
        until("the first value is published", || {
            network.chain.read(network.alice, oracle, oracle::head()).unwrap() != Ok(None)
        });
    }
    let watches = || {
        oracles
            .iter()
            .map(|(oracle, architecture)| condition(*oracle, Variant::conditional(*architecture)))
    };
    let timed: Vec<_> = watches()
        .flat_map(|watch| network.start_choices(&[watch, EventKind::TimerAfter(3000)], 1))
        .collect();
    let untimed: Vec<_> = watches().flat_map(|watch| network.start_choices(&[watch], 1)).collect();

    for id in timed {
        assert_eq!(network.await_decision(id).winner, 1);
    }
    assert!(untimed.iter().all(|id| network.decision(*id).is_none()));
    let raised_at = wall_time();
    source.set(Reply::Value(9));
    for id in untimed {
        assert!(network.await_decision(id).occurred_at >= raised_at);
    }
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn pushed_values_check_metrics_secrets_and_a_clean_stop() {
    let mut network = Network::start();
    let oracle = network.oracle(Architecture::Storage);
    let mut provider = Provider::configure(&network, "//Bob", &[oracle], "", "push = true");
    until("the oracle is final", || provider.run("check").status.success());
    let outsider =
        Provider::configure(&network, "//Dave", &[oracle], "", "push = true").run("check");
    assert!(
        outsider.status.code() == Some(1)
            && String::from_utf8_lossy(&outsider.stdout).contains("is not among its providers")
    );

    provider.start();
    provider.await_health(Some("no observation"));
    let oversized = " ".repeat(1024 * 1024 + 1);
    for (path, token, body, status) in [
        ("x", "wrong", r#"{"value": 1}"#, 401),
        ("y", TOKEN, r#"{"value": 1}"#, 404),
        ("x", TOKEN, r#"{"value": 1.5}"#, 400),
        ("x", TOKEN, r#"{"valeu": 1}"#, 400),
        ("x", TOKEN, &oversized, 413),
    ] {
        assert_eq!(
            provider.request(&format!("/sources/{path}/values"), Some((token, body))).unwrap().0,
            status,
            "{body:.20}"
        );
    }
    // An acknowledged value survives a crash.
    provider.push(r#"{"value": 123456789012345678901234567890}"#);
    provider.kill();
    let mut provider = provider.started();
    until("it is published", || {
        network.chain.read(network.alice, oracle, oracle::value()).unwrap()
            == Ok(123456789012345678901234567890)
    });

    let metrics = provider.request("/metrics", None).unwrap().1;
    for name in [
        "block_lag ",
        "watermark_age_seconds{source=\"x\"}",
        "open_queries{",
        "balance ",
        "healthy 1",
    ] {
        assert!(metrics.contains(&format!("\noracle_provider_{name}")), "{name}");
    }
    let second = provider.run("run");
    assert!(
        second.status.code() == Some(1)
            && String::from_utf8_lossy(&second.stderr).contains("in use by another process")
    );
    assert!(provider.stop());
    let log = provider.log();
    assert!(
        log.lines().all(|line| serde_json::from_str::<Value>(line).is_ok())
            && !log.contains("//Bob")
            && !log.contains(TOKEN)
    );

    // A fresh development chain has the same genesis block, but another history.
    let other = Network::start();
    other.burst("//Alice", &[const { deferred_choice_client::node::Action::Nudge }; 10]);
    let moved = Provider::configure(&other, "//Bob", &[oracle], "", "push = true");
    fs::copy(provider.file("provider.db"), moved.file("provider.db")).unwrap();
    assert!(
        String::from_utf8_lossy(&moved.run("run").stderr)
            .contains("error: the database belongs to another chain")
    );
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_csv_file_is_followed_and_its_gap_backfilled() {
    let mut network = Network::start();
    let oracle = network
        .chain
        .deploy_oracle(
            network.alice,
            &OracleSetup { clock: Clock::Source, ..network.setup(Architecture::OnchainHistory) },
        )
        .unwrap();
    let mut provider = Provider::configure(
        &network,
        "//Bob",
        &[oracle],
        "",
        "interval = 0.1\nmax_gap = 100\ncsv = { file = 'x.csv', time = 't', value = 'v' }",
    );
    let start = wall_time() / 1000 - 300;
    fs::write(provider.file("x.csv"), format!("T;V\r\n{start};0\r\n{};1", start + 50)).unwrap();
    provider.start();
    let mut await_head = |at: u64, value| {
        until("the history has the row", || {
            let head = network.chain.read(network.alice, oracle, oracle::head()).unwrap().unwrap();
            head.is_some_and(|head| (head.through, head.latest.value) == (at * 1000, value))
        });
    };
    await_head(start, 0);
    write!(
        fs::File::options().append(true).open(provider.file("x.csv")).unwrap(),
        "7\r\n{};3\r\n",
        start + 200
    )
    .unwrap();
    await_head(start + 50, 17);
    provider.await_health(Some("has a gap"));

    assert!(provider.stop());
    fs::write(provider.file("missed.csv"), format!("time,value\n{},8\n", start + 120)).unwrap();
    assert_eq!(
        provider.run("backfill --source x missed.csv").stdout,
        b"Stored 1 rows. 0 gaps remain.\n"
    );
    provider.start();
    await_head(start + 200, 3);
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn the_command_line_and_the_keeper_finish_a_sweep_that_takes_several_transactions() {
    let mut network = Network::start();
    let oracle = network.oracle(Architecture::PubSub);
    let kinds = vec![condition(oracle, Variant::conditional(Architecture::PubSub)); 12];
    let ids = network.start_choices(&kinds, 2);
    let subscriptions =
        |network: &mut Network| network.chain.open_queries(network.alice, oracle).unwrap().len();
    let begun = subscriptions(&mut network) / 2;
    assert!(begun < 6);
    json_of(network.cli(&format!("trigger {}", ids.start)));
    assert_eq!(subscriptions(&mut network), 12 + begun);

    let config = format!("push = true{}", network.keeper());
    let mut keeper = Provider::configure(&network, "//Bob", &[], "", &config);
    keeper.start();
    until("the keeper has made the other subscriptions", || subscriptions(&mut network) == 24);
}
