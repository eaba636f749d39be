//! `launch --each` starts one agreement for each row of a table, and never two.

use crate::{
    agreement_commands::{Desk, SALE, assert_not_launched, launch_deal, seller_and_judge},
    user::*,
};
use deferred_choice_client::{address, agreements::Agreements, parse_address};
use deferred_choice_interfaces::AccountId;
use e2e_tests::{Network, Pool, until};
use serde_json::{Value, json};
use std::process::Stdio;
use xtask::{controlled::Runtime, shell::Process};

/// A table in which buyer number `n` pays `n`.
fn table(rows: u8) -> String {
    let row = |number| format!("{},{number}\n", address(AccountId([number; 32])));
    "buyer,price\n".to_owned() + &String::from_iter((1..=rows).map(row))
}

fn flags() -> String {
    format!("{} --each rows.csv", seller_and_judge())
}

/// The line of each row that this run launched.
fn launched_lines(report: &Value) -> Vec<u64> {
    let rows = report["agreements"].as_array().unwrap().iter();
    rows.filter(|row| row["status"] == "launched")
        .map(|row| row["line"].as_u64().unwrap())
        .collect()
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_table_is_launched_in_few_transactions_and_an_edit_launches_only_its_own_row() {
    let mut network = Network::start();
    write(&network, "deal.toml", SALE);
    write(&network, "rows.csv", "price,start\n5,2030-01-01\n");
    assert_not_launched(&network, &flags(), 2, "only `simulate` takes a `start`");
    write(&network, "rows.csv", &(table(2) + "nobody,3\n"));
    assert_not_launched(&network, &flags(), 2, "rows.csv:4");

    let rows = table(200);
    write(&network, "rows.csv", &rows);
    let nonce = network.nonce("//Alice");
    let first = launch_deal(&network, &flags());
    assert_eq!(launched_lines(&first), Vec::from_iter(2..=201));
    assert!(network.nonce("//Alice") - nonce <= 5);
    let contract =
        Agreements { contract: parse_address(first["contract"].as_str().unwrap()).unwrap() };
    let id = first["agreements"][76]["agreement"].as_u64().unwrap();
    let instance = contract.instance(&mut network.chain, id).unwrap();
    assert_eq!(
        (instance.party_of(AccountId([77; 32])), &instance.values[0].to_string()[..]),
        (Some(0), "77")
    );

    let nonce = network.nonce("//Alice");
    assert_eq!(
        (launched_lines(&launch_deal(&network, &flags())), network.nonce("//Alice")),
        (vec![], nonce)
    );
    // What all rows share is no reason to launch them all again.
    assert_not_launched(
        &network,
        &format!("{} --set patience=2h", flags()),
        2,
        "differ from those of agreement 0",
    );

    // A row on top, which also leaves the buyer open, an edited row, and a copy of the last.
    let edited = rows.replace("price\n", "price\n,9\n").replace(",50\n", ",51\n")
        + rows.lines().last().unwrap();
    write(&network, "rows.csv", &edited);
    assert_not_launched(&network, &format!("{} --strict", flags()), 2, "such as agreement 49");
    let second = launch_deal(&network, &flags());
    assert_eq!(
        (launched_lines(&second), &second["agreements"][0]["open"]),
        (vec![2, 52, 203], &json!(["buyer"]))
    );
    let desk = Desk::of(&network, &first);
    assert_eq!(desk.ids("--from 198"), [198, 199, 200, 201, 202]);
    assert_eq!(desk.ask("//Alice", "list")["next"], 100);

    // A row with an `id` is one agreement, whatever else it says.
    write(&network, "rows.csv", "id,price\nA,5\n");
    assert_eq!(launch_deal(&network, &flags())["agreements"][0]["agreement"], 203);
    write(&network, "rows.csv", "id,price\nA,6\n");
    assert_not_launched(&network, &flags(), 2, "differ from those of agreement 203");
    assert_eq!(
        launch_deal(&network, &format!("{} --new", flags()))["agreements"][0]["agreement"],
        204
    );
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_run_that_is_killed_with_its_launches_in_the_pool_launches_none_twice() {
    let network = &Network::start_with(Runtime::Bittensor);
    write(network, "deal.toml", SALE);
    write(network, "rows.csv", &table(3));
    let desk = Desk::of(network, &launch_deal(network, &format!("{} --no-activate", flags())));
    let flags = format!("{} --new", flags());
    for (is_dropped, count) in [(false, 3), (true, 6)] {
        network.control().set_pool(Pool::Held);
        let mut command = network.cli(&format!("launch deal.toml {flags}"));
        let process = Process::spawn(command.stderr(Stdio::null())).unwrap();
        until("the pool has the launches", || !network.control().pooled().is_empty());
        drop(process);
        if is_dropped {
            network.control().drop_pooled();
        }
        network.control().set_pool(Pool::Taken);
        let report = launch_deal(network, &flags);
        assert_eq!(launched_lines(&report).len(), if is_dropped { 3 } else { 0 });
        assert_eq!(report["agreements"][2]["agreement"], count - 1);
        assert_eq!(desk.ids(""), Vec::from_iter(0..count));
    }
}
