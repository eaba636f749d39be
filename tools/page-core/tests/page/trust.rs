//! The page takes no money for contracts that are not ours or not sound, and says who controls the
//! oracles.

use crate::browser::*;
use deferred_choice_client::Bundle;
use deferred_choice_view::releases::{Contract, Release, identify};

fn offered(mut browser: Browser, owner: &str, history: &Bundle) -> Browser {
    let gauge = browser.history(owner, history);
    browser.launch(COVER, &[gauge], &["farmer"]);
    browser
}

fn sound() -> Browser {
    offered(Browser::new(), "gauge", Bundle::history_oracle())
}

/// Exactly one check fails, and the deposit is refused.
#[track_caller]
fn assert_blocked(browser: &mut Browser, blocks: &str, fault: &str) {
    let trust = browser.view(Some("insurer"), "trust");
    let failed =
        Vec::from_iter(trust["checks"].as_array().unwrap().iter().filter(|it| it["ok"] == false));
    assert_eq!((&trust["blocks"], failed.len()), (&json!(blocks), 1), "{trust}");
    assert_says(&failed[0]["text"], fault);
    let back = browser.button("insurer", "back");
    assert_says(
        &browser.prepare("insurer", &back, None)["problem"]["message"],
        "Put no money in it",
    );
}

#[test]
fn each_release_of_an_oracle_is_known() {
    for folder in
        ["contracts", "verification/compatibility/06eec71", "verification/compatibility/90b9ffd"]
    {
        let mut browser = Browser::new();
        let gauge = browser.history("gauge", &bundle(&format!("{folder}/bundles/history_oracle")));
        // The first release's oracles cannot time a condition.
        let plain = COVER.replace("for = \"10d\"", "").replace("starts_after = \"30d\"", "");
        browser.launch(&plain, &[gauge], &["farmer"]);
        let trust = browser.view(None, "trust");
        assert_eq!(
            (&trust["blocks"], each(&trust["checks"], "ok")),
            (&json!("nothing"), json!([true; 6].to_vec()))
        );
    }
}

/// Running agreements use these for good. When a bundle changes, keep the old one as a release,
/// and let `soundness` accept it, or an updated page locks their parties out.
#[test]
fn the_code_of_the_first_agreements_is_still_accepted() {
    for (hash, contract) in [
        ("0aa64b203abb4412421544d95242acfbb2cdf213ab138c70e0a843ddd90a75db", Contract::Agreement),
        ("8924cc0b7c29b56484e666ec1ba16e218df7ebc7947a0976326d3af0891b0123", Contract::Choice),
    ] {
        let hash = hex::decode(hash).unwrap().try_into().unwrap();
        assert_eq!(identify(hash), Some((contract, Release::Present)));
    }
}

#[test]
fn other_code_in_any_contract_stops_a_deposit() {
    let (agreement, choice, history) =
        (Bundle::agreement(), Bundle::choice(), Bundle::history_oracle());
    let mut browser = offered(Browser::with(&altered("agreement"), choice), "gauge", history);
    assert_blocked(&mut browser, "all", "The Agreement contract");
    let list = browser.ask(Some("insurer"), json!({ "kind": "list", "limit": 1 }));
    assert_says(&list["problem"]["message"], "code that we do not know");
    let mut browser = offered(Browser::with(agreement, &altered("choice")), "gauge", history);
    assert_blocked(&mut browser, "money", "The Choice contract");
    let mut browser = offered(Browser::new(), "gauge", &altered("history_oracle"));
    assert_blocked(&mut browser, "money", "The oracle of level_ft has code that is in no release");
}

#[test]
fn settings_that_do_not_fit_the_chain_stop_a_deposit_but_no_withdrawal() {
    let mut browser = sound();
    browser.facts["depositPerItem"] = json!((20 * TOKEN).to_string());
    assert_blocked(&mut browser, "money", "lock 0.12 TAO, and this chain needs 20.02 TAO");
    let mut browser = sound();
    browser.facts["tokenDecimals"] = json!(9);
    assert_blocked(&mut browser, "money", "12 decimals, and this chain's has 9");

    let mut browser = sound();
    browser.click("insurer", "back");
    browser.facts["tokenDecimals"] = json!(9);
    browser.at(T0 + 15 * DAY);
    let before = browser.balance("insurer");
    browser.click("insurer", "Withdraw");
    assert_eq!(browser.balance("insurer") - before, 10_000 * TOKEN);
}

#[test]
fn an_oracle_in_the_other_partys_hands_is_a_danger() {
    let mut browser = offered(Browser::new(), "insurer", Bundle::history_oracle());
    let warnings = browser.view(Some("farmer"), "trust")["warnings"].take();
    assert_eq!(each(&warnings, "severity"), json!(["danger", "caution"]));
    assert_says(&warnings[0]["text"], "Insurer owns the oracle of level_ft");
    assert_says(
        &warnings[1]["text"],
        "The oracle of level_ft alone decides \"flood\" in \"covered\"",
    );
    let own = browser.view(Some("insurer"), "trust")["warnings"].take();
    assert_eq!(each(&own, "severity"), json!(["caution", "caution"]));
    assert_eq!(each(&sound().view(None, "trust")["warnings"], "severity"), json!(["caution"]));
}

#[test]
fn two_of_three_oracles_need_no_warning_unless_one_account_has_two() {
    let terms = r#"
        parties = ["farmer"]
        start = "covered"
        timeout = { after = "1d", then = "abort" }
        variables = { a = { decimals = 2 }, b = { decimals = 2 }, c = { decimals = 2 } }
        [states.covered]
        events = [
          { name = "by-a", when = "a > 40" },
          { name = "by-b", when = "b > 40" },
          { name = "by-c", when = "c > 40" },
          { name = "flood", need = 2, of = ["by-a", "by-b", "by-c"], goto = "end" },
          { name = "over", after = "30d", goto = "end" },
        ]"#;
    let warnings = |owners: [&str; 3]| {
        let mut browser = Browser::new();
        let oracles = owners.map(|owner| browser.history(owner, Bundle::history_oracle()));
        browser.launch(terms, &oracles, &[]);
        each(&browser.view(None, "trust")["warnings"], "text")
    };
    assert_eq!(warnings(["x", "y", "z"]), json!([]));
    assert_says(
        &warnings(["x", "y", "x"]),
        "controls the oracles of a and c, and so alone decides \"flood\"",
    );
}
