//! A party follows an agreement that an oracle decides.

use crate::browser::*;
use deferred_choice_client::{Bundle, OracleSetup};
use deferred_choice_interfaces::Call;

fn covered() -> (Browser, AccountId) {
    let mut browser = Browser::new();
    let gauge = browser.history("gauge", Bundle::history_oracle());
    browser.launch(COVER, &[gauge], &["farmer"]);
    browser.click("insurer", "back");
    browser.click("farmer", "Deposit 800 TAO as farmer");
    (browser, gauge)
}

#[test]
fn a_flood_is_plotted_against_its_threshold_and_pays_the_farmer() {
    let (mut browser, gauge) = covered();
    browser.at(T0 + 45 * DAY);
    browser.record("gauge", gauge, &[(T0, 2400), (T0 + 40 * DAY, 4575)]);
    let plot = browser.view(None, "plots")[0].take();
    assert_eq!(each(&plot["points"], "text"), json!(["24", "45.75"]));
    assert_eq!(plot["thresholds"], json!([{ "event": "flood", "value": 40.0, "text": "40" }]));
    assert_eq!((&plot["from"], &plot["through"]), (&json!(T0), &json!(T0 + 45 * DAY)));
    let newest = browser.view(None, "trust")["oracles"][0]["newest"].take();
    assert_eq!(newest, json!({ "value": "45.75", "at": T0 + 45 * DAY }));
    assert_says(&browser.view(None, "standing")["waitsFor"], "flood has held for 5 of 10 days");

    browser.at(T0 + 51 * DAY);
    browser.record("gauge", gauge, &[(T0 + 45 * DAY, 4575)]);
    browser.click("farmer", "Advance the agreement");
    let before = browser.balance("farmer");
    browser.click("farmer", "Withdraw 5750 TAO");
    assert_eq!(browser.balance("farmer") - before, 5750 * TOKEN);
}

#[test]
fn a_silent_oracle_is_named_as_what_the_agreement_waits_for() {
    let (mut browser, _) = covered();
    browser.at(T0 + 181 * DAY);
    browser.click("insurer", "Advance the agreement");
    let waits = browser.view(None, "standing")["waitsFor"].take();
    assert_says(&waits, "It waits for the oracle of flood to report through <day 180>.");
    assert_says(&waits, "It gives up on a silent oracle at <day 188>.");
}

#[test]
fn a_plot_of_a_dense_history_has_the_newest_values_in_few_reads() {
    let (mut browser, gauge) = covered();
    for page in 0..20 {
        let minutes = page * 100..=(page + 1) * 100;
        let values = Vec::from_iter(minutes.map(|it| (T0 + it * 60_000, 2400 + i128::from(it))));
        browser.at(values[100].0);
        browser.record("gauge", gauge, &values);
    }
    let points = browser.view(None, "plots")[0]["points"].take();
    let points = points.as_array().unwrap();
    assert!((500..=800).contains(&points.len()), "{}", points.len());
    assert_eq!(points.last().unwrap()["text"], "44");
    assert!(browser.reads.len() <= 15, "{}", browser.reads.len());
}

#[test]
fn a_plot_shows_the_gap_in_a_history_that_admits_only_some_readers() {
    let mut browser = Browser::new();
    let owner = browser.account("gauge");
    let constructor = oracle::new::history_with_max_age(2, &[owner], None, 90 * DAY);
    let gauge = browser.deploy("gauge", Bundle::history_oracle(), constructor.data);
    let call = |browser: &mut Browser, call: Call<oracle::Result<()>>| {
        browser.chain.send(owner, gauge, call).unwrap().output.unwrap();
    };
    call(&mut browser, oracle::publish(2400, None));
    call(&mut browser, oracle::administer(oracle::RoleChange::RestrictConsumers(true)));
    browser.launch(
        &LOAN.replace("decimals = 2", "decimals = 2, clock = \"chain\", max_gap = \"90d\""),
        &[gauge],
        &[],
    );
    browser.at(T0 + 100 * DAY);
    call(&mut browser, oracle::publish(-150, None));
    browser.at(T0 + 101 * DAY);

    let points = browser.view(None, "plots")[0]["points"].take();
    assert_eq!(each(&points, "value"), json!([24.0, null, -1.5]));
    assert_eq!(each(&points, "at"), json!([T0, T0 + 90 * DAY + 1, T0 + 100 * DAY]));
    assert_eq!(browser.view(None, "trust")["oracles"][0]["newest"]["value"], "-1.5");
}

const LOAN: &str = r#"
    parties = ["borrower", "lender"]
    start = "running"
    timeout = { after = "1d", then = "abort" }
    variables.price = { decimals = 2 }
    [states.running]
    events = [
      { name = "call", when = "price < 20", goto = "called" },
      { name = "repay", deposit = 5, from = "borrower", into = "lender", goto = "end" },
      { name = "matured", after = "30d", goto = "end" },
    ]
    [states.called]
    events = [
      { name = "repay", deposit = 5, from = "borrower", into = "lender", goto = "end" },
      { name = "sold", after = "10d", goto = "end" },
    ]"#;

#[test]
fn a_borrower_can_answer_a_margin_call_that_the_oracle_has_yet_to_report() {
    let mut browser = Browser::new();
    let feed = browser.history("feed", Bundle::history_oracle());
    let (running, called) = LOAN.split_at(LOAN.find("[states.called]").unwrap());
    browser.launch(&(running.to_owned() + &called.replace("repay", "top-up")), &[feed], &[]);
    browser.at(T0 + 3 * DAY);
    let top_up = browser.button("borrower", "Deposit 5 TAO as borrower (top-up)");
    assert_eq!(top_up["needed"], false);
    assert_says(&top_up["follows"], r#"It is for the state "called"."#);
    browser.click("borrower", "top-up");
    assert_says(&browser.prepare("borrower", &top_up, None)["problem"]["message"], "has moved on");

    // By now the ten days of the call are over.
    browser.at(T0 + 20 * DAY);
    browser.record("feed", feed, &[(T0, 2400), (T0 + 2 * DAY, 1900)]);
    browser.click("lender", "Ask the oracles");
    let steps = browser.view(None, "standing")["steps"].take();
    assert_eq!(each(&steps, "at"), json!([T0 + 2 * DAY, T0 + 3 * DAY]));
    assert_says(&steps[1]["text"], r#""top-up" won"#);
}

#[test]
fn a_message_counts_in_the_state_that_a_slow_oracle_later_shows() {
    let mut browser = Browser::new();
    let feed = browser.history("feed", Bundle::history_oracle());
    browser.launch(LOAN, &[feed], &[]);
    browser.at(T0 + 2 * DAY);
    assert_says(
        &browser.button("borrower", "repay")["follows"],
        "must first rule out an earlier event",
    );
    browser.click("borrower", "repay");
    let standing = browser.view(Some("borrower"), "standing");
    assert_says(
        &standing["parties"][0]["waiting"],
        "sent repay with 5 TAO at <day 2>, and it waits",
    );
    assert_eq!(each(&standing["actions"], "kind"), json!(["advance"]));

    browser.at(T0 + 3 * DAY);
    browser.record("feed", feed, &[(T0, 2400), (T0 + DAY, 1000)]);
    browser.click("lender", "Advance");
    let steps = browser.view(None, "standing")["steps"].take();
    assert_says(&steps[1]["text"], r#"In the state "called", "repay" won"#);
}

#[test]
fn no_message_is_offered_for_a_state_that_a_timer_has_ended() {
    let mut browser = Browser::new();
    let feed = browser.history("feed", Bundle::history_oracle());
    browser.launch(LOAN, &[feed], &[]);
    assert_eq!(browser.button("lender", "Ask the oracles")["needed"], false);
    browser.at(T0 + 31 * DAY);
    let actions = browser.view(None, "standing")["actions"].take();
    assert_eq!(each(&actions, "kind"), json!(["deposit", "advance"]));
    assert_says(&actions[0]["follows"], r#"It is for the state "called"."#);
}

#[test]
fn a_party_can_pay_an_oracle_that_the_budget_cannot() {
    let mut browser = Browser::new();
    let owner = browser.account("feed");
    let setup =
        OracleSetup { decimals: 2, ..OracleSetup::new(oracle::Architecture::PubSub, owner) };
    let feed = browser.deploy("feed", Bundle::async_oracle(), setup.constructor().data);
    let price = oracle::set_terms(oracle::Terms { price: 2 * TOKEN, ..Default::default() });
    browser.chain.send(owner, feed, price).unwrap().output.unwrap();
    browser.launch(
        &LOAN.replace("decimals = 2", "decimals = 2, oracle = \"pubsub\""),
        &[feed],
        &[],
    );
    let trust = browser.view(None, "trust");
    assert_eq!(trust["blocks"], "nothing");
    assert_says(&trust["oracles"][0]["note"], "off the chain");

    browser.at(T0 + DAY);
    browser.click("lender", " the ");
    assert_eq!(browser.chain.open_queries(owner, feed).unwrap().len(), 0);
    browser.click("lender", "Pay the oracles 2 TAO");
    assert_eq!(browser.chain.open_queries(owner, feed).unwrap().len(), 1);
}
