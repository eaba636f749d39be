//! What a party, a launcher and a stranger can do to an agreement that needs no oracle.

use super::deal::*;
use deferred_choice_agreement::messages::{Advanced, AgreementChanged, Change, LaunchOption};

const ESCROW: &str = r#"
    parties = ["buyer", "seller", "judge"]
    start = "agreed"
    parameters = { price = 100 }
    [states.agreed]
    events = [
      { name = "pay", deposit = "price", from = "buyer", into = "seller", goto = "paid" },
      { name = "unpaid", after = 10, goto = "end" },
    ]
    [states.paid]
    events = [
      { name = "expired", after = 10, goto = "end" },
      { name = "rule", from = "judge", number = "n", min = -5, max = 500, goto = "end", then = [
        { pay = 1, from = "seller", to = "judge" },
        { pay = "n + 0 / (n - 7)", from = "seller", to = "buyer" },
      ] },
    ]
"#;

fn paid_escrow() -> Deal {
    let mut deal = embedded().launch(terms(ESCROW, &[]), &[], 0);
    assert_eq!(deal.send("buyer", "pay", 100), Ok(Sent::Settled));
    deal
}

#[test]
fn a_message_that_does_not_count_is_refused_with_its_money() {
    let mut deal = embedded().launch(terms(ESCROW, &[]), &[], 0);
    let before = deal.balance("buyer");
    let other_visit = SendOption::OnlyIn(Visit { state: 0, number: 2 });
    for (who, event, tokens, options, error) in [
        ("buyer", "pay", 99, &[][..], Misfit::TooLittle { due: 100 * TOKEN }.into()),
        ("seller", "pay", 100, &[], Misfit::WrongSender.into()),
        ("stranger", "pay", 100, &[], NotAParty),
        ("buyer", "unpaid", 100, &[], Misfit::NoSuchMessage.into()),
        ("judge", "rule", 0, &[number(1)], Misfit::NoSuchMessage.into()),
        ("buyer", "pay", 100, &[other_visit], Misfit::WrongVisit.into()),
    ] {
        assert_eq!(deal.send_with(who, event, tokens, options), Err(error));
    }
    assert_eq!(deal.balance("buyer"), before);

    assert_eq!(deal.send("buyer", "pay", 130), Ok(Sent::Settled));
    assert_eq!(before - deal.balance("buyer"), 100 * TOKEN, "what is more goes back");
    let max = Number::from_fixed(500, 0).unwrap();
    assert_eq!(deal.send("judge", "rule", 0), Err(Misfit::NoNumber.into()));
    let too_large = deal.send_with("judge", "rule", 0, &[number(501)]);
    assert_eq!(too_large, Err(Misfit::NumberTooLarge { max }.into()));
}

#[test]
fn a_payment_is_never_below_zero_or_above_the_stake() {
    for (ruling, owed) in [(-5, [0, 99, 0]), (30, [30, 69, 0]), (500, [99, 0, 0])] {
        let mut deal = paid_escrow();
        let before = deal.balance("judge");
        deal.send_with("judge", "rule", 0, &[number(ruling)]).unwrap();
        assert_eq!((deal.owed(), deal.balance("judge") - before), (owed.to_vec(), TOKEN));
    }
}

#[test]
fn an_expression_that_fails_undoes_the_winners_other_actions() {
    let mut deal = paid_escrow();
    deal.at(2000).send_with("judge", "rule", 0, &[number(7)]).unwrap();
    deal.assert_path(&[("pay", T0), ("(failed)", 2000)]);
    assert_eq!(deal.owed(), [0, 100, 0]);
    assert_eq!(deal.instance().parties[2].received, 0);
}

#[test]
fn a_message_beats_a_timer_in_its_block_even_after_an_advance_and_not_later() {
    let mut deal = paid_escrow();
    deal.at(T0 + 10_000).advance();
    assert_eq!(deal.send_with("judge", "rule", 0, &[number(30)]), Ok(Sent::Settled));
    assert_eq!(deal.owed(), [30, 69, 0]);

    let mut deal = paid_escrow();
    assert_eq!(deal.at(T0 + 10_001).send_with("judge", "rule", 0, &[number(30)]), Err(Ended));
    deal.advance().assert_path(&[("pay", T0), ("expired", T0 + 10_000)]);
}

#[test]
fn anyone_can_send_a_payee_its_money_and_nobody_else_gets_it() {
    let mut deal = paid_escrow();
    deal.at(T0 + 20_000).advance();
    let ([seller, stranger], before) =
        (["seller", "stranger"].map(|it| deal.account(it)), deal.balance("seller"));
    assert_eq!(deal.call("stranger", messages::withdraw(0, stranger), 0), Err(NothingToWithdraw));
    assert_eq!(deal.call("stranger", messages::withdraw(0, seller), 0), Ok(100 * TOKEN));
    assert_eq!(deal.call("seller", messages::withdraw(0, seller), 0), Err(NothingToWithdraw));
    assert_eq!(deal.balance("seller") - before, 100 * TOKEN);
}

#[test]
fn a_payee_that_cannot_take_its_money_holds_up_no_other() {
    let toml =
        ESCROW.replace("{ pay = 1,", "{ pay = 0.000001,").replace("\"judge\" },", "\"buyer\" },");
    let mut deal = embedded().launch(terms(&toml, &[]), &[], 0);
    deal.send("buyer", "pay", 100).unwrap();
    deal.send_with("judge", "rule", 0, &[number(0)]).unwrap();
    let buyer = deal.account("buyer");
    deal.world.chain.set_balance(buyer, 0);
    deal.advance_with(&[AdvanceOption::PayOut], 0);
    let owed: Vec<_> = deal.instance().parties.iter().map(|it| it.owed).collect();
    assert_eq!(owed, [1_000_000, 0, 0]);
    assert_eq!(deal.call("keeper", messages::withdraw(0, buyer), 0), Err(TransferFailed));
}

#[test]
fn only_the_launcher_removes_an_agreement_and_only_once_it_has_paid_out() {
    let mut deal = paid_escrow();
    assert_eq!(deal.call("alice", messages::remove(0), 0), Err(NotEnded));
    deal.at(T0 + 20_000).advance();
    assert_eq!(deal.call("alice", messages::remove(0), 0), Err(StillOwes));
    deal.advance_with(&[AdvanceOption::PayOut], 0);
    assert_eq!(deal.call("seller", messages::remove(0), 0), Err(NotLauncher));
    assert_eq!(deal.call("alice", messages::remove(0), 0), Ok(0));
    assert_eq!(deal.call("alice", messages::agreement(0), 0), Err(UnknownAgreement));
}

#[test]
fn a_launch_is_checked_and_a_key_launches_once() {
    let mut deal = paid_escrow();
    let hash = deal.instance().terms;
    let [a, b, c] = ["a", "b", "c"].map(|name| Some(deal.account(name)));
    let key = LaunchOption::Key([7; 32]);
    let price = LaunchOption::Parameters(vec![Number::ONE]);
    for (terms, parties, option, budget, result) in [
        ([1; 32], &[a, b, c][..], &key, 0, Err(UnknownTerms)),
        ([0; 32], &[a, b, c], &key, 0, Err(UnknownTerms)),
        (hash, &[a, b], &key, 0, Err(WrongPartyCount { expected: 3 })),
        (hash, &[a, b, a], &key, 0, Err(SameAccountTwice)),
        (hash, &[a, b, None], &key, 0, Err(CannotBeOpen { party: 2 })),
        (
            hash,
            &[a, b, c],
            &LaunchOption::Parameters(vec![]),
            0,
            Err(WrongParameterCount { expected: 1 }),
        ),
        (hash, &[a, b, c], &key, TOKEN, Err(NoBudget)),
        (hash, &[a, b, c], &key, 0, Ok(1)),
        (hash, &[a, b, c], &key, 0, Err(AlreadyLaunched { agreement: 1 })),
        (hash, &[a, b, c], &price, 0, Ok(2)),
    ] {
        let launch = messages::launch(terms, parties, std::slice::from_ref(option));
        assert_eq!(deal.call("alice", launch, budget), result);
    }
    assert_eq!(deal.call("a", messages::of_party(a.unwrap(), None), 0).agreements, [1, 2]);
    deal.id = 2;
    assert_eq!(deal.instance().values[0], Number::ONE);
}

#[test]
fn an_accounts_agreements_are_found_across_pages() {
    let mut deal = paid_escrow();
    let (hash, contract) = (deal.instance().terms, deal.agreements.contract);
    let parties = ["buyer", "seller", "judge"].map(|name| Some(deal.account(name)));
    let (chain, alice) = (&mut *deal.world.chain, deal.world.alice);
    for _ in 0..257 {
        chain.send(alice, contract, messages::launch(hash, &parties, &[])).unwrap().output.unwrap();
    }
    let newest = deal.world.read(contract, messages::of_party(parties[1].unwrap(), None));
    let older = deal.world.read(contract, messages::of_party(parties[1].unwrap(), newest.older));
    assert_eq!(older.older, None);
    assert_eq!([older.agreements, newest.agreements].concat(), Vec::from_iter(0..258));
    assert_eq!(deal.agreements.list(&mut deal.world.chain).unwrap().len(), 258);
}

#[test]
fn a_long_sleep_is_caught_up_in_several_transactions_and_a_message_waits_meanwhile() {
    let toml = r#"
        parties = ["a"]
        start = "tick"
        [states.tick]
        max_visits = 30
        exhausted = "last"
        events = [{ name = "tock", after = 1, goto = "tick" }]
        [states.last]
        events = [{ name = "in", deposit = 1, from = "a", goto = "end" }, { name = "out", after = 100, goto = "end" }]
    "#;
    let mut deal = embedded().launch(terms(toml, &[]), &[], 0);
    assert_eq!(deal.at(50_000).send("a", "in", 1), Ok(Sent::Waiting));
    assert_eq!(deal.at(900_000).call("keeper", messages::advance(0, &[]), 0), Ok(Advanced::More));
    let instance = deal.advance().instance();
    assert_eq!((instance.step_count, instance.parties[0].deposited), (31, TOKEN));
    assert_eq!(deal.path()[6..], [("tock".into(), 31_000), ("in".into(), 50_000)]);
}

#[test]
fn a_step_is_one_event_that_names_its_sender() {
    let mut deal = paid_escrow();
    let [AgreementChanged { agreement: 0, party, change: Change::Stepped(step) }] =
        &deal.world.emitted::<AgreementChanged>()[..]
    else {
        panic!("{:?}", deal.world.events)
    };
    assert_eq!((*party, step.payments[0].amount), (Some(deal.account("buyer")), 100 * TOKEN));
}

#[test]
fn a_message_after_the_one_that_completes_a_group_meets_the_next_state() {
    for condition in ["", "{ name = 'high', when = 'x > 5', goto = 'end' },"] {
        let mut world = embedded();
        let history = world.source_history(None);
        let toml = format!(
            "parties = ['a', 'b', 'c']\nstart = 'signing'\nends_after = 100\n{TIMEOUT}\nvariables.x = {{}}
             states.signing.events = [
               {condition}
               {{ name = 'signed', need = 2, of = ['a', 'b', 'c'], goto = 'late' }},
               {{ name = 'a', message = true, from = 'a' }},
               {{ name = 'b', message = true, from = 'b' }},
               {{ name = 'c', message = true, from = 'c' }},
             ]
             states.late.events = [
               {{ name = 'b', message = true, from = 'b', goto = 'end' }},
               {{ name = 'c', message = true, from = 'c', goto = 'end' }},
             ]"
        );
        let mut deal = world.launch(terms(&toml, &[history]), &[], 0);
        deal.at(2000).send("a", "a", 0).unwrap();
        deal.at(3000).send("b", "b", 0).unwrap();
        deal.send("c", "c", 0).unwrap();
        deal.at(4000).world.record(history, 4000, &[(T0, 0)]);
        deal.advance().assert_path(&[("signed", 3000), ("c", 3000)]);
    }
}
