//! What takes long to build stays out of what does not need it.

use std::collections::BTreeSet;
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

/// Each crate that `selection` builds, with its features.
fn builds(selection: &[&str]) -> BTreeSet<String> {
    let mut tree = shell::cargo(["tree", "--locked", "--prefix=none", "--format={p} {f}"]);
    let tree = shell::read(tree.arg("--edges=normal,no-proc-macro").args(selection)).unwrap();
    tree.lines().map(|line| line.trim_end_matches(" (*)").trim_end().to_owned()).collect()
}

#[test]
fn the_readmes_first_command_builds_nothing_that_the_tests_must_build_again() {
    let (run, tests) = (builds(&[]), builds(&["--workspace", "--edges=dev"]));
    assert!(run.len() > 100, "{run:?}");
    let unshared: Vec<_> = run.difference(&tests).collect();
    assert!(
        unshared.is_empty(),
        "give these the tests' features in tools/cli/Cargo.toml: {unshared:#?}"
    );
}

#[test]
fn each_installable_package_uses_every_stand_in_so_that_cargo_does_not_warn() {
    for package in ["--package=deferred-choice", "--package=oracle-provider"] {
        let used = builds(&[package, "--target=all"]);
        for name in ["drink-test-macro ", "staging-xcm-builder "] {
            assert!(used.iter().any(|line| line.starts_with(name)), "{package} lacks {name}");
        }
    }
}
