//! The tutorial's commands run as they are printed, and pay what it says.

use deferred_choice_client::{Live, account_of, keypair};
use e2e_tests::{binary, until};
use std::{env, fs, path::PathBuf};
use xtask::{
    node::{LocalNode, free_port},
    shell::{Process, command, read},
};

const TAO: u128 = 1_000_000_000_000;

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn the_tutorial_pays_the_grower_for_the_frost() {
    // The node and its clock, as `cargo xtask dev` starts them.
    let folder = tempfile::tempdir().unwrap();
    let node = LocalNode::start_with_token(folder.path(), free_port().unwrap()).unwrap();
    let tick = ["tick", "--url", &node.url(), "--suri", "//Ferdie"];
    let _clock = Process::spawn(binary("deferred-choice").args(tick)).unwrap();
    let chain = Live::connect(&node.url()).unwrap();
    let grower = account_of(&keypair("//Charlie").unwrap());
    let before = chain.balance(grower).unwrap();

    let page = fs::read_to_string("../docs/tutorial.md").unwrap();
    let blocks = page.split("```sh\n").skip(1).map(|block| block.split("```").next().unwrap());
    // The trap stops the provider if a command fails before the tutorial does that.
    let script = format!("trap 'kill $! || true' EXIT\n{}", blocks.collect::<String>());
    let binaries = PathBuf::from(env::var_os("DEFERRED_CHOICE_BINARIES").unwrap());
    let path = env::var_os("PATH").unwrap();
    let path = env::join_paths([binaries].into_iter().chain(env::split_paths(&path))).unwrap();
    let mut bash = command("timeout", ["300", "bash", "-e", "-o", "pipefail", "-c", &script]);
    bash.current_dir(folder.path()).env("PATH", path).env("DEFERRED_CHOICE_URL", node.url());
    let output = read(&mut bash).unwrap();

    for said in ["cover.toml has no warnings", "insurer pays grower 50", "2 of 4", "#node="] {
        assert!(output.contains(said), "`{said}` is not in:\n{output}");
    }
    until("the keeper's payment has arrived", || chain.balance(grower).unwrap() > before);
    // The payout of 75, less the premium of 8, and less than a token of fees and deposits.
    let gained = chain.balance(grower).unwrap() - before;
    assert!((66 * TAO..=67 * TAO).contains(&gained), "{gained}\n{output}");
}
