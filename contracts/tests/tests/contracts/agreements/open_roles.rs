//! A role that is left open goes to the first account whose deposit counts.

use super::deal::*;

/// An offer that a high level withdraws, if there is a `history`.
fn offer(with_oracle: bool) -> (Deal, Option<AccountId>) {
    let mut world = embedded();
    let history = with_oracle.then(|| world.source_history(None));
    let (condition, variable) = match history {
        Some(_) => {
            ("{ name = 'high', when = 'level > 5', goto = 'waiting' },", "[variables.level]")
        }
        None => ("", ""),
    };
    let toml = format!(
        r#"
        parties = ["insurer", "farmer"]
        start = "empty"
        {TIMEOUT}
        states.empty.events = [
          {{ name = "back", deposit = 50, from = "insurer", then = [{{ move = 5, from = "insurer", to = "farmer" }}], goto = "offered" }},
          {{ name = "lapsed", after = 100, goto = "end" }},
        ]
        states.offered.events = [
          {condition}
          {{ name = "buy", deposit = 10, from = "farmer", goto = "waiting" }},
          {{ name = "unsold", after = 100, goto = "end" }},
        ]
        states.waiting.events = [
          {{ name = "buy", deposit = 20, from = "farmer", goto = "end" }},
          {{ name = "over", after = 100, goto = "end" }},
        ]
        {variable}
        "#
    );
    let mut deal = world.launch(terms(&toml, &Vec::from_iter(history)), &["farmer"], 0);
    deal.send("insurer", "back", 50).unwrap();
    (deal, history)
}

#[test]
fn an_open_role_goes_to_the_first_account_that_makes_its_deposit() {
    let (mut deal, _) = offer(false);
    assert_eq!(deal.send("early", "buy", 9), Err(Misfit::TooLittle { due: 10 * TOKEN }.into()));
    assert_eq!(deal.send("insurer", "buy", 10), Err(Misfit::WrongSender.into()));
    assert_eq!(deal.send("first", "buy", 10), Ok(Sent::Settled));
    assert_eq!(deal.send("second", "buy", 20), Err(NotAParty));
    let first = deal.account("first");
    assert_eq!(deal.instance().parties[1].holder, Holder::Account(first));
    assert_eq!(deal.call("first", messages::of_party(first, None), 0).agreements, [0]);
}

#[test]
fn no_stranger_can_keep_a_claim_out_but_by_making_it() {
    let (mut deal, history) = offer(true);
    deal.at(5000);
    for (event, tokens) in [("buy", 9), ("back", 50), ("other", 10)] {
        assert!(deal.send("spammer", event, tokens).is_err());
    }
    assert_eq!(deal.send("first", "buy", 10), Ok(Sent::Waiting));
    assert_eq!(deal.send("second", "buy", 10), Err(NotAParty));
    deal.at(6000).world.record(history.unwrap(), 6000, &[(T0, 1)]);
    deal.advance().assert_path(&[("back", T0), ("buy", 5000)]);
    assert_eq!(deal.instance().parties[1].holder, Holder::Account(deal.account("first")));
}

#[test]
fn a_claim_that_comes_too_late_goes_back_and_opens_the_role_again() {
    let (mut deal, history) = offer(true);
    deal.at(5000).send("first", "buy", 20).unwrap();
    deal.send("first", "buy", 20).unwrap();
    let before = deal.balance("first");
    deal.at(6000).world.record(history.unwrap(), 6000, &[(T0, 1), (4000, 9)]);
    deal.advance().assert_path(&[("back", T0), ("high", 4000)]);
    assert_eq!(deal.balance("first") - before, 40 * TOKEN);
    assert_eq!(deal.send("second", "buy", 20), Ok(Sent::Settled));
}

#[test]
fn the_money_of_a_role_that_nobody_took_goes_to_the_launcher() {
    let (mut deal, _) = offer(false);
    let before = deal.balance("alice");
    deal.at(T0 + 100_001).advance_with(&[AdvanceOption::PayOut], 0);
    assert_eq!(deal.balance("alice") - before, 5 * TOKEN);
    assert_eq!(deal.owed(), [0, 0]);
}
