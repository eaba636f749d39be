//! What takes long to build stays out of what does not need it.

use xtask::shell;

#[test]
fn no_part_builds_the_heavy_crates_that_it_does_not_need() {
    for (selection, wanted, unwanted) in [
        ("--package=oracle-provider", "subxt", &["pallet-contracts", "sp-runtime", "wasmi"][..]),
        ("--package=deferred-choice", "pallet-contracts", &["staging-xcm-executor"]),
        ("--workspace", "drink", &["wasm-opt-sys", "aws-lc-sys"]),
    ] {
        let tree = shell::read(&mut shell::cargo(["tree", "--locked", "--prefix=none", selection]))
            .unwrap();
        let has = |name: &&str| tree.lines().any(|line| line.split(' ').next() == Some(name));
        assert!(has(&wanted), "{tree}");
        assert_eq!(unwanted.iter().copied().find(has), None, "{selection}");
    }
}
