//! A party reads an agreement, and acts in it with only what the page offers.

use crate::browser::*;

fn escrow(open: &[&str]) -> Browser {
    let mut browser = Browser::new();
    browser.launch(ESCROW, &[], open);
    browser
}

#[test]
fn two_reads_give_the_terms_with_their_limits_and_their_diagram() {
    let mut browser = escrow(&["client"]);
    let terms = browser.view(None, "terms");
    assert_eq!(each(&json!(browser.reads), "lifetime"), json!(["block", "constant"]));
    assert_eq!(terms["title"], "Escrow with an arbiter");
    assert_says(&terms["sections"][1]["lines"], "fund: client deposits price into its own stake.");
    assert_eq!(
        each(&each(&terms["parties"], "mostLost"), "text"),
        json!(["1200 TAO", "0 TAO", "0 TAO"])
    );
    assert_eq!(terms["parties"][1]["mostGained"]["units"], (1200 * TOKEN).to_string());
    assert_eq!((terms["endsBy"].as_u64().unwrap() - T0) / DAY, 7 + 60 + 14 + 7 + 30);
    assert_eq!(
        each(&terms["diagram"]["boxes"], "label"),
        json!(["agreed", "working", "in-review", "rejected", "disputed", "end"])
    );
}

#[test]
fn a_stranger_takes_the_open_role_and_the_arbiters_number_splits_the_money() {
    let mut browser = escrow(&["client"]);
    let fund = browser.button("stranger", "Deposit 1200 TAO as client (fund)");
    assert_eq!((&fund["takesRole"], &fund["who"]), (&json!(true), &json!("viewer")));
    assert_eq!(browser.button("arbiter", "fund")["who"], "other");
    assert_says(&browser.prepare("arbiter", &fund, None)["problem"]["message"], "another party's");
    browser.click("stranger", "fund");
    browser.click("freelancer", "submit");
    assert_says(&browser.button("stranger", "approve")["follows"], "freelancer is paid price");
    browser.click("stranger", "reject");
    browser.click("freelancer", "dispute");

    let rule = browser.button("arbiter", "rule");
    assert_eq!(rule["number"], json!({ "name": "percent", "min": "0", "max": "100" }));
    for (typed, cause) in [
        (None, "Give percent as a number"),
        (Some("100,1"), "at most 100"),
        (Some("1,200"), "Write 1200 or 1.200"),
        (Some("-0,200"), "at least 0"),
    ] {
        let problem = browser.prepare("arbiter", &rule, typed)["problem"].take();
        assert_eq!(problem["kind"], "bad-number");
        assert_says(&problem["message"], cause);
    }
    let prepared = browser.prepare("arbiter", &rule, Some("62,5"));
    assert_says(&prepared["view"]["preview"], "freelancer will be paid 750 TAO");
    browser.send("arbiter", &prepared);

    for (name, tokens) in [("freelancer", 750), ("stranger", 450)] {
        let before = browser.balance(name);
        browser.click(name, &format!("Withdraw {tokens} TAO"));
        assert_eq!(browser.balance(name) - before, tokens * TOKEN);
    }
    let standing = browser.view(Some("stranger"), "standing");
    assert_eq!((&standing["state"], &standing["actions"]), (&Value::Null, &json!([])));
    assert_eq!(each(&standing["steps"], "number"), json!([1, 2, 3, 4, 5]));
    assert_says(&standing["steps"][4]["payments"], "freelancer was paid 750 TAO");
    assert_eq!(standing["mark"], browser.view(None, "mark"));
}

#[test]
fn a_message_that_is_sent_twice_counts_once_even_in_a_loop() {
    let terms = r#"
        parties = ["saver"]
        start = "saving"
        [states.saving]
        max_visits = 5
        events = [
          { name = "save", deposit = 10, from = "saver", goto = "saving" },
          { name = "stop", after = "1d", goto = "end" },
        ]"#;
    let mut browser = Browser::new();
    browser.launch(terms, &[], &[]);
    let save = browser.button("saver", "save");
    let prepared = browser.prepare("saver", &save, None);
    assert_eq!(browser.send("saver", &prepared)["ok"], true);
    assert_says(
        &browser.send("saver", &prepared)["reason"],
        "not in the state that the message is for",
    );
    assert_says(&browser.prepare("saver", &save, None)["problem"]["message"], "has moved on");
    assert_eq!(browser.view(None, "standing")["parties"][0]["stake"]["text"], "10 TAO");
}

#[test]
fn a_timer_that_no_block_has_seen_is_shown_and_one_click_then_pays_out() {
    let mut browser = escrow(&[]);
    browser.click("client", "fund");
    browser.click("freelancer", "submit");
    assert_eq!(
        browser.view(None, "standing")["timers"],
        json!([{ "event": "unreviewed", "at": T0 + 14 * DAY }])
    );

    browser.idle_ms = 15 * DAY;
    let standing = browser.view(None, "standing");
    assert_eq!(each(&standing["steps"], "due"), json!([false, false, true]));
    assert_says(&standing["headline"], "ended at <day 14>");
    let withdraw = browser.button("freelancer", "Withdraw 1200 TAO");
    assert_eq!(browser.prepare("freelancer", &withdraw, None)["view"]["kind"], "needs-block");

    browser.idle_ms = 0;
    browser.at(T0 + 15 * DAY);
    let before = browser.balance("freelancer");
    browser.click("freelancer", "Withdraw");
    assert_eq!(browser.balance("freelancer") - before, 1200 * TOKEN);
}

#[test]
fn a_withdrawal_is_offered_only_once_one_transaction_can_pay_all_of_it() {
    let terms = r#"
        parties = ["payer", "payee"]
        start = "offered"
        ends_after = "60d"
        [states.offered]
        events = [{ name = "fund", deposit = 20, from = "payer", goto = "paying" }]
        [states.paying]
        max_visits = 20
        [[states.paying.events]]
        name = "instalment"
        after = "1d"
        then = [{ pay = 1, from = "payer", to = "payee" }]
        goto = "paying""#;
    let mut browser = Browser::new();
    browser.launch(terms, &[], &[]);
    browser.click("payer", "fund");
    browser.at(T0 + 12 * DAY + 1);
    assert_eq!(
        each(&browser.view(Some("payee"), "standing")["actions"], "kind"),
        json!(["advance"])
    );

    browser.click("payer", "Advance");
    let before = browser.balance("payee");
    browser.click("payee", "Withdraw 12 TAO");
    assert_eq!(browser.balance("payee") - before, 12 * TOKEN);
}

#[test]
fn a_failure_of_the_chain_says_what_to_do() {
    let mut browser = Browser::new();
    for (error, advice) in [
        ("TransferFailed", "Add money"),
        ("FundsUnavailable", "Add money"),
        ("OutOfGas", "ran out of gas. Nothing was changed"),
        ("CallFiltered", "failed with CallFiltered"),
    ] {
        let outcome = browser.ask(None, json!({ "kind": "outcome", "trial": { "error": error } }));
        assert_says(&outcome["view"]["reason"], advice);
    }
    let amounts = browser.ask(None, json!({ "kind": "amounts", "units": ["1500000000001"] }));
    assert_eq!(amounts["view"][0]["text"], "1.500000000001 TAO");
}
