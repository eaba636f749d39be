//! What the command line prints is final, or says that it is not.

use deferred_choice_client::{
    Chain, Node, Request, Weight, address, keypair, node::Action, parse_address,
};
use deferred_choice_interfaces::{
    choice::{self, EventKind},
    oracle::Architecture,
};
use e2e_tests::{Finality, Network, Pool, Provider, until};
use std::{fs, process::Stdio};
use xtask::{controlled::Runtime, shell::read};

fn with_scenario(runtime: Runtime) -> Network {
    let network = Network::start_with(runtime);
    let text = "events = [{ name = 'mine', message = true }]";
    fs::write(network.folder.path().join("race.toml"), text).unwrap();
    network
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn create_prints_the_id_that_it_has_after_a_re_org() {
    let mut network = with_scenario(Runtime::Bittensor);
    let Network { alice, contract, .. } = network;
    network.await_finality();
    network.control().finality = Finality::Stalled;
    let from = network.height();
    let mut create = network.cli("create race.toml --budget 700");
    let mut create = create.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    until("it is in a block", || {
        network.chain.read(alice, contract, choice::names(0)).unwrap().is_ok()
    });
    network.await_blocks(3);
    assert!(create.try_wait().unwrap().is_none());

    // Its transaction is dropped, and another creator takes the first id.
    let key = keypair("//Dave").unwrap();
    let theirs = choice::create(&crate::keeper::race(None, EventKind::TimerAfter(1)));
    let theirs = Request::new(network.chain.add_key(key.clone()), contract, theirs);
    {
        let mut control = network.control();
        control.reorganise(from + 1);
        control.drop_pooled();
        network.chain.with_node(async |node| {
            // Less gas than the command's has a higher priority.
            let gas_limit = Weight::from_parts(3_000_000_000, 500_000);
            let (call, anchor) =
                (Action::Call { request: &theirs, gas_limit }, node.finalized_block().await);
            node.submit(&node.sign(&key, &call, 0, anchor.unwrap()).unwrap()).await.unwrap();
        });
        control.set_pool(Pool::Taken);
        control.finality = Finality::ThreeBehind;
    }
    let output = create.wait_with_output().unwrap();
    let progress = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.stdout, b"1\n", "{progress}");
    assert!(progress.contains("not final yet"), "{progress}");
    let mine = network.chain.read(alice, contract, choice::state(1)).unwrap().unwrap();
    assert_eq!((mine.creator, mine.course.budget), (alice, 700));
    assert!(network.chain.read(alice, contract, choice::state(2)).unwrap().is_err());
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_timeout_names_what_may_still_land_and_no_wait_returns_before_finality() {
    let mut network = with_scenario(Runtime::Bittensor);
    network.control().set_pool(Pool::Held);
    let output = network.cli("create race.toml --timeout 3s").output().unwrap();
    let error = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.code() == Some(1) && output.stdout.is_empty(), "{error}");
    let named = error.split("error: transaction ").nth(1).unwrap();
    assert!(named.contains(" may still land until block "), "{error}");

    let from = network.height();
    network.control().finality = Finality::Stalled;
    network.control().set_pool(Pool::Taken);
    assert_eq!(read(&mut network.cli("create race.toml --no-wait")).unwrap(), "1");
    let has_it = |number| {
        let read = async |node: &Node| node.extrinsics(node.block_hash(number).await?).await;
        network
            .chain
            .with_node(read)
            .unwrap()
            .iter()
            .any(|hash| named.starts_with(&format!("{hash:?}")))
    };
    assert!((from..=network.height()).any(has_it));

    let oracle = network.oracle_for(Architecture::Storage, &["//Bob"]);
    let check = |oracle| {
        let provider = Provider::configure(&network, "//Bob", &[oracle], "", "push = true");
        String::from_utf8(provider.run("check").stdout).unwrap()
    };
    assert!(check(oracle).contains("not final yet"));
    assert!(check(network.alice).contains("there is no contract"));
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn deploy_reuses_code_and_prints_the_chains_own_addresses() {
    let network = with_scenario(Runtime::Pendulum);
    let deploy = || {
        let before = network.chain.balance(network.alice).unwrap();
        let text = read(&mut network.cli("deploy onchain-history --max-age 1h")).unwrap();
        (text, before - network.chain.balance(network.alice).unwrap())
    };
    let ((first, dear), (second, cheap)) = (deploy(), deploy());
    let oracle = parse_address(&second).unwrap();
    assert!(first != second && second.starts_with('6') && second != address(oracle), "{second}");
    assert!(cheap < dear);

    // The pallet charges no second deposit for code that it has, so look at the transaction.
    network.control().set_pool(Pool::Held);
    _ = network.cli("deploy onchain-history --timeout 2s").output();
    let lengths: Vec<_> = network.control().pooled().iter().map(Vec::len).collect();
    assert!(matches!(lengths[..], [..400]), "{lengths:?}");
    network.control().set_pool(Pool::Taken);

    let text =
        format!("events = [{{ name = 'x', when = 'x > 1' }}]\nvariables.x.address = '{second}'");
    fs::write(network.folder.path().join("race.toml"), text).unwrap();
    let id = read(&mut network.cli("create race.toml")).unwrap();
    assert!(read(&mut network.cli(&format!("status {id} --json"))).unwrap().contains(&second));
}
