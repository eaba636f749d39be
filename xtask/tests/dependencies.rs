//! What takes long to build stays out of what does not need it.

use xtask::shell;

#[test]
fn the_provider_builds_no_runtime_and_nothing_builds_binaryen_or_a_second_tls_back_end() {
    for (selection, wanted, unwanted) in [
        ("--package=oracle-provider", "subxt", &["pallet-contracts", "sp-runtime", "wasmi"][..]),
        ("--workspace", "drink", &["wasm-opt-sys", "aws-lc-sys"]),
    ] {
        let tree = shell::read(&mut shell::cargo(["tree", "--locked", "--prefix=none", selection]))
            .unwrap();
        let has = |name: &&str| tree.lines().any(|line| line.split(' ').next() == Some(name));
        assert!(has(&wanted), "{tree}");
        assert_eq!(unwanted.iter().copied().find(has), None, "{selection}");
    }
}
