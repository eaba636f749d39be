//! The provider and the command line behind what public RPC servers have.

use crate::{
    launch::{address_at, race_on},
    race::{KEYS, Race},
    user::{Launched, launch, text_of, write},
};
use e2e_tests::{Authority, Gateway, Network, Policy, RETRY_AFTER, until};
use std::{fs, time::Duration};

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_proxy_allows_five_requests_a_second() {
    let mut race = Race::new(1);
    race.network.control().block_time = Duration::from_millis(1200);
    let gateway = Gateway::start(race.network.node.port());
    gateway.policy().requests_per_second = Some(5);
    let provider = race.provider(KEYS[0], &format!("nodes = ['{}']", gateway.url())).started();
    let metadata = || gateway.policy().passed.iter().filter(|it| it.1.contains("Metadata")).count();
    let fetched = metadata();
    race.begin();
    // Connecting is a burst of requests.
    gateway.policy().generation += 1;
    race.give_work();
    race.verify();
    assert!(fetched > 0 && metadata() == fetched);
    assert!(provider.metric("rate_limited_total") > 0.0);
    assert_eq!(provider.metric("failures_total{kind=\"transaction\"}"), 0.0);
    assert_eq!(provider.log().matches("no connection").count(), 1);

    let (height, requests) = (race.network.height(), gateway.policy().passed.len());
    race.network.await_blocks(6);
    let made = (gateway.policy().passed.len() - requests) as u64;
    assert!(made <= 5 * (race.network.height() - height), "{made} requests while idle");

    let mut deploy = race.network.cli(&format!("deploy storage --url {}", gateway.url()));
    assert!(deploy.output().unwrap().status.success());
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn wss_and_https_trust_the_systems_roots_and_no_others() {
    let (mut race, authority) = (Race::new(1), Authority::generate());
    let url = format!("wss://127.0.0.1:{}", authority.protect(race.network.node.port()));
    let [plain, protected] = [race.source.port(), authority.protect(race.source.port())];
    let source = (race.source.config())
        .replace(&format!("http://127.0.0.1:{plain}"), &format!("https://127.0.0.1:{protected}"));
    let mut provider = race.provider_with(KEYS[0], &format!("nodes = ['{url}']"), &source);

    let roots = provider.file("roots.pem");
    provider.roots = Some(roots.clone());
    fs::write(&roots, Authority::generate().root_pem).unwrap();
    let report = String::from_utf8(provider.run("check").stdout).unwrap();
    for subject in ["source x", "node wss"] {
        let line = report.lines().find(|line| line.contains(subject)).unwrap();
        assert!(line.contains("certificate"), "{report}");
    }

    fs::write(&roots, &authority.root_pem).unwrap();
    until("the check passes", || provider.run("check").status.success());
    let _provider = provider.started();
    race.begin();
    race.give_work();
    race.verify();
    let mut status = race.network.cli(&format!("status {} --url {url}", race.choices.start));
    assert!(status.env("SSL_CERT_FILE", roots).output().unwrap().status.success());
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn launch_a_provider_and_its_keeper_finish_a_race_at_one_request_a_second() {
    let mut network = Network::start();
    let gateway = Gateway::start(network.node.port());
    let policy = Policy {
        requests_per_second: Some(1),
        names_the_wait: true,
        handshakes_to_refuse: 2,
        ..Policy::default()
    };
    *gateway.policy() = policy;
    write(&network, "race.toml", &race_on("x > 1", "oracle = 'offchain-history-cond'"));
    let flags = format!("--url {}", gateway.url());
    network.contract = address_at(&launch(&network, &flags), "/contract");
    let handshakes = gateway.policy().handshakes.clone();
    assert!(handshakes.len() == 3 && handshakes.windows(2).all(|it| it[1] - it[0] >= RETRY_AFTER));
    // Alone at the gateway, it is refused only while it finds the pace.
    let passed = gateway.policy().passed.len();
    let turned_away = gateway.policy().turned_away;
    assert!(
        (1..=passed * 2 / 3).contains(&turned_away),
        "{turned_away} refusals for {passed} answers"
    );

    let provider = Launched::start(&network, "race.provider.toml");
    provider.push("x", 0);
    let log = || text_of(&network, "provider.log");
    until("the provider has connected", || log().contains("connected"));
    let report = launch(&network, &format!("{flags} --wait 4m"));
    assert_eq!(report["status"], "open", "{report} {} {}", provider.health(), log());
    // Only the keeper's trigger asks the oracle again, and only the provider's answer shows the value.
    until("the condition wins", || {
        provider.push("x", 9);
        std::thread::sleep(Duration::from_secs(1));
        network.decision(0).is_some_and(|it| it.winner == 0 && it.exact)
    });
    let log = text_of(&network, "provider.log");
    assert!(log.contains("triggering") && !log.contains("no connection"), "{log}");
}
