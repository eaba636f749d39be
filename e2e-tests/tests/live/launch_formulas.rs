//! An agreement on an index goes from its file to a payment, on the config that `launch` wrote.

use crate::{agreement_commands::Desk, user::*};
use deferred_choice_client::wall_time;
use e2e_tests::{Network, until};
use serde_json::{Value, json};

/// `état` has a name that no source can have, and `status` takes words.
const COVER: &str = r#"
parties = ["insurer", "farmer"]
start = "offered"
timeout = { after = "1h", then = "abort" }
ends_after = "1d"

[states.offered]
events = [{ name = "back", deposit = 1000, from = "insurer", goto = "covered" }]

[states.covered]
events = [{ name = "wet", when = "index > 100", then = [{ pay = "index", from = "insurer", to = "farmer" }], goto = "end" }]

[variables]
rain = { description = "Rain at the mill", json = { file = "rain.json", path = "$[*].mm", time_path = "$[*].at" } }
"état" = { values = ["off", "on"], max_gap = "1h", open = { hours = "Mon-Sun", zone = "UTC", except = [2020-01-01] } }
total = { formula = "sum(rain, 3s)", every = "1s", since = 2020-01-01, decimals = 1 }
index = { formula = "if(état == 'on', total * 2, 0)", decimals = 0, oracle = "pubsub-cond" }
"#;

/// Writes a row for each second from `first` until now. It has rained since `wet_from`.
fn write_rain(network: &Network, first: u64, wet_from: u64) {
    let row = |at| json!({ "at": at, "mm": if at >= wet_from { 20.5 } else { 0.5 } });
    write(
        network,
        "rain.json",
        &Value::from_iter((first..=wall_time() / 1000).map(row)).to_string(),
    );
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn a_launched_formula_has_one_oracle_is_shown_in_words_and_pays() {
    let (network, first) = (&Network::start(), wall_time() / 1000 - 10);
    write(network, "race.toml", COVER);
    write_rain(network, first, u64::MAX);
    let parties =
        format!("--party insurer={} --party farmer={}", account("//Charlie"), account("//Dave"));
    let prepared = launch(network, &format!("{parties} --no-activate"));
    assert_eq!(Vec::from_iter(prepared["oracles"].as_object().unwrap().keys()), ["index"]);

    for (old, new, cause) in [
        ("total * 2", "total * 3", "`formula` of `index` has changed"),
        ("3s", "4s", "an input of `index` has changed"),
    ] {
        write(network, "race.toml", &COVER.replace(old, new));
        let refusal = launch_command(network, &parties).output().unwrap();
        assert!(String::from_utf8_lossy(&refusal.stderr).contains(cause), "{refusal:?}");
    }
    write(network, "race.toml", &COVER.replace("total * 2", "(total)*2"));

    let provider = Launched::start(network, "race.provider.toml");
    until("`launch` passes on what the provider lacks", || {
        let waits_for = launch(network, &parties)["waits_for"].to_string();
        waits_for.contains("is not healthy: source") && waits_for.contains("yet")
    });
    let observe = |wet_from| {
        provider.push("_-e9-tat", "on");
        write_rain(network, first, wet_from);
    };
    observe(u64::MAX);
    let desk = Desk::of(network, &launch(network, &format!("{parties} --remote-providers")));
    let shown = desk.say("//Eve", "show 0");
    for words in
        ["rain: Rain at the mill.", "total is the sum of rain over the last 3s", "1 for on"]
    {
        assert!(shown.contains(words), "{shown}");
    }

    desk.ask("//Charlie", "send 0 back");
    let wet_from = wall_time() / 1000 + 1;
    until("the keeper has paid", || {
        observe(wet_from);
        desk.ask("//Eve", "show 0")["state"] == "end"
    });
    // Two wet seconds give 83, and the third 123.
    let ended = desk.ask("//Eve", "show 0");
    let step = ended["last_steps"].as_array().unwrap().iter().find(|it| it["event"] == "wet");
    assert_eq!(step.map(|it| &it["at"]), Some(&json!((wet_from + 2) * 1000)), "{ended}");
    assert_eq!(ended["parties"][1]["received"], "123", "{ended}");
}
