//! A link leads to an agreement, a list or a choice, or else to words on what is wrong with it.

use crate::browser::*;
use deferred_choice_interfaces::{
    Rule,
    choice::{self, Definition, EventDefinition, EventKind},
};

#[test]
fn each_kind_of_wrong_link_is_told_apart() {
    let mut browser = Browser::new();
    browser.launch(ESCROW, &[], &[]);
    let [agreements, choices, person] =
        [browser.contract, browser.choice, browser.account("client")].map(address);
    for (contract, kind, id, problem) in [
        (&agreements[1..], "terms", "0", "bad-link"),
        (&agreements, "terms", "-1", "bad-link"),
        (&agreements, "standing", "1", "no-such-id"),
        (&person, "terms", "0", "no-contract"),
        (&choices, "terms", "0", "wrong-contract"),
        (&choices, "list", "0", "wrong-contract"),
        (&choices, "choice", "9", "no-such-id"),
        (&agreements, "choice", "0", "wrong-contract"),
        (&person, "choice", "0", "no-contract"),
        (&agreements, "dance", "0", "bad-request"),
    ] {
        let question = json!({ "kind": kind, "agreement": id, "choice": id, "limit": 1 });
        let answer = browser.ask_of(contract, Some("client"), question);
        assert_eq!(answer["problem"]["kind"], problem, "{kind} {id}: {answer}");
    }
}

#[test]
fn the_agreements_that_need_a_party_come_first_and_the_most_urgent_of_them() {
    let mut browser = Browser::new();
    browser.launch(ESCROW, &[], &[]);
    browser.click("client", "fund");
    browser.launch(&ESCROW.replace("\"7d\"", "\"2d\""), &[], &[]);
    browser.launch(ESCROW, &[], &[]);
    browser.launch(ESCROW, &[], &["client"]);
    let mut list = |name, limit| {
        browser.ask(Some(name), json!({ "kind": "list", "limit": limit }))["view"].take()
    };

    let of_client = list("client", 10)["agreements"].take();
    assert_eq!(each(&of_client, "id"), json!(["1", "2", "0"]));
    assert_eq!(each(&of_client, "needsViewer"), json!([true, true, false]));
    assert_says(&of_client[0]["todo"], "Deposit 1200 TAO as client");
    assert_eq!(list("freelancer", 10)["agreements"][0]["id"], "0");
    let newest = list("freelancer", 1);
    assert_eq!((each(&newest["agreements"], "id"), &newest["older"]), (json!(["3"]), &json!(3)));
}

#[test]
fn a_plain_choice_of_any_release_shows_its_terms_and_its_winner() {
    let releases =
        ["contracts", "verification/compatibility/06eec71", "verification/compatibility/90b9ffd"];
    let ours = releases.map(|folder| (bundle(&format!("{folder}/bundles/choice")), true));
    for (code, is_ours) in ours.into_iter().chain([(altered("choice"), false)]) {
        let mut browser = Browser::new();
        let (creator, contract) = (
            browser.account("creator"),
            browser.deploy("creator", &code, choice::new::default().data),
        );
        let events = [
            ("cancel", EventKind::Message { sender: None }),
            ("expiry", EventKind::TimerAt(T0 + DAY)),
        ];
        let events = events.map(|(name, kind)| EventDefinition { name: name.into(), kind }).into();
        let race =
            Definition { events, rule: Rule::TransactionDriven, listener: None, timeout: None };
        let id = browser.chain.create_choice(creator, contract, &race, 0).unwrap();
        browser.chain.send(creator, contract, choice::activate(id, None)).unwrap().output.unwrap();
        browser.at(T0 + 2 * DAY);
        browser.chain.send(creator, contract, choice::trigger(id, None)).unwrap().output.unwrap();

        let view = browser.ask_of(
            &address(contract),
            None,
            json!({ "kind": "choice", "choice": "0" }),
        )["view"]
            .take();
        assert_eq!(
            (&view["winner"], &view["checks"][0]["ok"]),
            (&json!("expiry"), &json!(is_ours))
        );
        assert_says(&view["headline"], "Choice 0 is decided: expiry, which occurred at <day 1>.");
        assert_says(
            &view["terms"],
            "cancel occurs when anyone sends it.\nexpiry occurs at <day 1>.",
        );
    }
}
