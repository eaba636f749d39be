//! `deferred-choice check` says what a chain costs, or why it cannot run us.

use deferred_choice_client::{Chain, OracleSetup};
use deferred_choice_interfaces::{
    Rule,
    choice::{self, Definition, EventDefinition, EventKind},
    oracle::{self, Architecture, Variant},
};
use e2e_tests::{Network, binary, condition, until};
use serde_json::{Value as Json, json};
use std::fs;
use subxt::dynamic::Value;
use wasm_encoder::{
    CodeSection, EntityType, ExportKind, ExportSection, Function, FunctionSection, ImportSection,
    Instruction, MemoryType, Module, TypeSection, ValType,
};
use xtask::{
    controlled::Runtime,
    node::{LocalNode, free_port},
    shell::read,
};

fn check(network: &Network, flags: &str) -> (Option<i32>, Json) {
    let output = network.cli(&format!("check --json{flags}")).output().unwrap();
    let report = serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
    (output.status.code(), report)
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn the_prices_are_what_the_chain_then_charges() {
    for (runtime, symbol, bits, prefix) in [
        (Runtime::Bittensor, "TAO", 64, 42),
        (Runtime::Pendulum, "PEN", 128, 56),
        (Runtime::Xode, "XON", 128, 280),
    ] {
        let mut network = Network::start_with(runtime);
        let Network { alice, contract, .. } = network;
        network.await_blocks(6);
        let (status, report) = check(&network, "");
        let chain = &report["chain"];
        assert_eq!(
            json!([
                status,
                chain["token"]["symbol"],
                chain["balance_bits"],
                chain["address_prefix"]
            ]),
            json!([0, symbol, bits, prefix]),
            "{report}"
        );
        assert!(chain["block_time_ms"].as_u64().unwrap() >= 300, "{chain}");
        assert!(read(&mut network.cli("check")).unwrap().contains(&format!(" {symbol}")));

        let mut balance = network.chain.balance(alice).unwrap();
        let mut compare = |network: &Network, work: Option<&str>| {
            let before = std::mem::replace(&mut balance, network.chain.balance(alice).unwrap());
            let Some(work) = work else { return };
            let row = report["costs"].as_array().unwrap().iter().find(|it| it["work"] == work);
            let parts =
                ["fee", "deposit"].map(|it| row.unwrap()[it].as_str().unwrap().parse::<u128>());
            let (quoted, paid) = (parts.into_iter().flatten().sum::<u128>(), before - balance);
            assert!(quoted.abs_diff(paid) < paid / 20, "{work}: quoted {quoted}, paid {paid}");
        };
        let setup = OracleSetup::new(Architecture::OnchainHistory, alice);
        let history = network.chain.deploy_oracle(alice, &setup).unwrap();
        compare(&network, Some("deploy onchain-history"));
        network.chain.send(alice, history, oracle::publish(0, None)).unwrap().output.unwrap();
        compare(&network, None);
        let kinds = [
            ("message", EventKind::Message { sender: None }),
            ("timer", EventKind::TimerAfter(1)),
            ("condition", condition(history, Variant::DEFAULT)),
        ];
        let events = kinds.map(|(name, kind)| EventDefinition { name: name.into(), kind }).into();
        let race =
            Definition { events, rule: Rule::TransactionDriven, listener: None, timeout: None };
        let id = network.chain.create_choice(alice, contract, &race, 0).unwrap();
        network.chain.send(alice, contract, choice::activate(id, None)).unwrap().output.unwrap();
        compare(&network, Some("create and activate"));
        network.chain.send(alice, contract, choice::trigger(id, None)).unwrap().output.unwrap();
        compare(&network, Some("trigger"));
    }
}

/// A bundle that imports one stable and one unstable host function.
fn unstable_bundle() -> String {
    let (mut types, mut imports) = (TypeSection::new(), ImportSection::new());
    types.ty().function([], []);
    types.ty().function([], [ValType::I32]);
    for name in ["caller_is_origin", "reentrance_count"] {
        imports.import("seal0", name, EntityType::Function(1));
    }
    let memory = MemoryType {
        minimum: 1,
        maximum: Some(1),
        memory64: false,
        shared: false,
        page_size_log2: None,
    };
    let mut module = Module::new();
    module
        .section(&types)
        .section(imports.import("env", "memory", memory))
        .section(FunctionSection::new().function(0))
        .section(ExportSection::new().export("call", ExportKind::Func, 2).export(
            "deploy",
            ExportKind::Func,
            2,
        ))
        .section(CodeSection::new().function(Function::new([]).instruction(&Instruction::End)));
    let source = json!({ "wasm": hex::encode(module.finish()) });
    json!({ "source": source, "contract": { "name": "mine" }, "spec": { "events": [] } })
        .to_string()
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn an_unstable_host_function_and_a_filtered_call_are_named() {
    let network = Network::start_with(Runtime::Bittensor);
    fs::write(network.folder.path().join("mine.contract"), unstable_bundle()).unwrap();
    let (status, report) = check(&network, " --bundle mine.contract");
    let expected = "`mine` needs host functions that are unstable or missing on the chain: \
        seal0.reentrance_count";
    assert_eq!(
        json!([status, report["usable"], report["obstacles"]]),
        json!([1, false, [expected]])
    );

    let item = Value::unnamed_composite([":closed", "yes"].map(Value::from_bytes));
    network.sudo("set_storage", Value::unnamed_composite([item]));
    until("the filter is in force", || check(&network, "").0 == Some(1));
    let obstacles = check(&network, "").1["obstacles"].take();
    assert_eq!(obstacles[0], "the chain filters out the call `Contracts::call`");
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn every_command_says_that_a_chain_has_no_contracts() {
    let folder = tempfile::tempdir().unwrap();
    let node =
        LocalNode::start_controlled(folder.path(), free_port().unwrap(), Runtime::WithoutContracts);
    let node = node.unwrap();
    for arguments in ["check", "deploy choice --suri //Alice"] {
        let mut command = binary("deferred-choice");
        let output =
            command.args(arguments.split(' ')).args(["--url", &node.url()]).output().unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(
            output.status.code() == Some(1) && text.contains("has no pallet-contracts"),
            "{text}"
        );
    }
}
