//! However late its oracles are, an agreement does what an engine that never sleeps would do, and
//! whatever they do, it ends.

use super::deal::*;
use deferred_choice_agreement::instance::MAX_WAITING;
use deferred_choice_client::Request;
use deferred_choice_interfaces::{choice, oracle::Variant};

#[test]
fn a_message_waits_for_a_slow_oracle_and_counts_where_it_would_have() {
    let (mut deal, history) = running_loan();
    assert_eq!(deal.at(150_000).send("borrower", "top-up", 30), Ok(Sent::Waiting));
    assert_eq!(deal.at(250_000).send("borrower", "top-up", 31), Ok(Sent::Waiting));
    deal.advance().at(600_000).world.record(
        history,
        600_000,
        &[(T0, 100), (200_000, 69), (201_000, 99)],
    );
    deal.advance().assert_path(&[("pledge", T0), ("call", 200_000), ("top-up", 250_000)]);
    let borrower = deal.instance().parties[0];
    assert_eq!((borrower.deposited, borrower.owed), (130 * TOKEN, 161 * TOKEN));
}

#[test]
fn a_message_loses_to_an_earlier_condition_and_wins_a_tie_with_it() {
    for (crash_at, winner) in [(49_999, ("call", 49_999)), (50_000, ("repay", 50_000))] {
        let (mut deal, history) = running_loan();
        deal.at(50_000).world.record(history, 50_000, &[(T0, 100), (crash_at, 60)]);
        deal.advance();
        _ = deal.send("borrower", "repay", 0);
        deal.at(50_001).advance().assert_path(&[("pledge", T0), winner]);
    }
}

#[test]
fn a_payment_uses_the_value_at_the_winners_time() {
    let (mut deal, history) = running_loan();
    let values = [(T0, 100), (200_000, 69), (300_000, 41), (300_001, 5)];
    deal.at(900_000).world.record(history, 900_000, &values);
    deal.advance().assert_path(&[("pledge", T0), ("call", 200_000), ("sold", 300_000)]);
    assert_eq!((deal.owed(), deal.instance().exact), (vec![59, 41], true));
}

#[test]
fn a_party_that_fills_its_room_leaves_the_others_theirs() {
    let (mut deal, history) = running_loan();
    deal.at(10_000);
    for _ in 0..MAX_WAITING {
        assert_eq!(deal.send("borrower", "top-up", 1), Ok(Sent::Waiting));
    }
    assert_eq!(deal.send("borrower", "top-up", 30), Err(NoRoom));
    assert_eq!(deal.at(20_000).send("lender", "protest", 0), Ok(Sent::Waiting));
    deal.world.record(history, 20_000, &[(T0, 100), (5000, 69)]);
    deal.advance().assert_path(&[("pledge", T0), ("call", 5000), ("protest", 20_000)]);
    assert_eq!(deal.owed(), [164, 0]);
}

#[test]
fn a_sender_can_have_a_stray_message_settled_at_its_own_cost() {
    let mut world = embedded();
    let pubsub = world.priced(Architecture::PubSub, TOKEN);
    let mut deal = world.launch(terms(&loan("oracle = 'pubsub-cond'"), &[pubsub]), &[], TOKEN);
    deal.send("borrower", "pledge", 100).unwrap();
    deal.advance().world.answer_all(pubsub, first_match(T0, T0, None));
    deal.at(5000).send("borrower", "top-up", 30).unwrap();

    deal.advance_with(&[AdvanceOption::Settle], 0);
    assert_eq!(deal.world.queries(pubsub)[0].through, T0, "without a fee, nothing is asked");
    deal.advance_with(&[AdvanceOption::Settle], TOKEN);
    assert_eq!(deal.world.queries(pubsub)[0].through, 5000);
    assert_eq!(deal.owed(), [0, 0]);
    deal.world.answer_all(pubsub, first_match(T0 + 1, 5000, None));
    assert_eq!((deal.advance().owed(), deal.instance().phase), (vec![30, 0], Phase::Racing));
}

#[test]
fn a_dead_oracle_aborts_its_state_and_waiting_messages_go_back() {
    let (mut deal, _) = running_loan();
    deal.at(5000).send("borrower", "top-up", 30).unwrap();
    deal.at(2_000_001).advance().at(2_000_000 + WAIT).advance();
    assert_eq!(deal.instance().phase, Phase::Racing);
    deal.at(2_000_001 + WAIT).advance();
    deal.assert_path(&[("pledge", T0), ("(timed out)", 2_000_001 + WAIT)]);
    assert_eq!((deal.owed(), deal.instance().exact), (vec![130, 0], false));
}

#[test]
fn an_oracle_that_creeps_forward_cannot_hold_the_money_for_ever() {
    let (mut deal, history) = running_loan();
    let mut waits = 0;
    while deal.instance().phase != Phase::Ended {
        waits += 1;
        assert!(waits <= 24);
        deal.at(2_000_000 + waits * WAIT).world.record(history, T0 + waits, &[(T0, 100)]);
        deal.advance();
    }
    assert!(waits > 3, "an oracle that answers gets more than one wait");
    assert_eq!(deal.owed(), [100, 0]);
}

#[test]
fn a_keeper_that_is_late_causes_no_abort_whatever_is_sent_meanwhile() {
    let mut world = embedded();
    let oracle = world.oracle(Architecture::OffchainHistory);
    let toml = loan("oracle = 'offchain-history-cond'").replace(
        "{ name = \"matured\",",
        "{ name = 'a', message = true, from = 'lender', goto = 'end' },
         { name = 'b', message = true, from = 'lender', goto = 'end' },
         { name = \"matured\",",
    );
    let mut deal = world.launch(terms(&toml, &[oracle]), &[], 0);
    deal.send("borrower", "pledge", 100).unwrap();
    for (turn, (who, event)) in (1..).zip([("lender", "a"), ("lender", "b"), ("borrower", "repay")])
    {
        deal.at(2_000_000 + 50 * turn * WAIT).send(who, event, 0).unwrap();
    }
    deal.at(2_000_000 + 900 * WAIT).advance();
    deal.world.answer_all(oracle, first_match(T0, 2_000_000, None));
    deal.at(2_000_000 + 999 * WAIT).advance();
    deal.assert_path(&[("pledge", T0), ("matured", 2_000_000)]);
}

/// The loan on a hostile contract that has passed for an oracle, and then turns to `mode`.
fn on_hostile(architecture: Architecture, mode: impl FnOnce(&mut World<Embedded>) -> Mode) -> Deal {
    let mut world = embedded();
    let description = (0u8, architecture, oracle::Clock::Source, 0u8);
    let output = scale::Encode::encode(&description);
    let oracle = world.hostile(&Mode::Return { revert: false, output });
    let variant = Variant::regular(architecture);
    let mut deal = world.launch(terms(&loan(&format!("oracle = '{variant}'")), &[oracle]), &[], 0);
    let mode = mode(&mut deal.world);
    deal.world.by_alice(oracle, hostile::set_mode(&mode));
    deal
}

#[test]
fn an_oracle_that_fails_every_transaction_stops_no_message_and_no_payout() {
    let sink = |world: &mut World<Embedded>| Mode::Sink {
        helper: world.hostile(&Mode::Behave),
        output: None,
    };
    let mut deal = on_hostile(Architecture::OffchainHistory, sink);
    assert_eq!(deal.send("borrower", "pledge", 100), Ok(Sent::Settled));
    assert_eq!(deal.at(5000).send("borrower", "repay", 0), Ok(Sent::Waiting));
    let plain =
        Request::new(deal.world.stranger, deal.agreements.contract, messages::advance(0, &[]));
    assert!(!deal.at(6000).world.chain.dry_run(&plain).unwrap().succeeded());
    (0..4).for_each(|waits| _ = deal.at(6000 + waits * WAIT).advance());
    assert_eq!((deal.instance().phase, deal.owed()), (Phase::Ended, vec![100, 0]));
}

#[test]
fn an_oracle_cannot_call_back_into_an_advance() {
    let mut deal = on_hostile(Architecture::OffchainHistory, |_| Mode::Behave);
    let (hash, oracle) = (deal.instance().terms, deal.terms.variables[0].oracle);
    let launch = messages::launch(hash, &[None, Some(oracle)], &[]);
    let (callee, input) = (deal.agreements.contract, messages::advance(1, &[]).data);
    deal.world.by_alice(oracle, hostile::set_mode(&Mode::Call { callee, input }));
    deal.send("borrower", "pledge", 100).unwrap();
    assert_eq!(deal.call("alice", launch, 0), Ok(1));

    // The oracle tries to advance another agreement, whose timer is due.
    let other_phase =
        |deal: &mut Deal| deal.call("alice", messages::agreement(1), 0).unwrap().phase;
    deal.at(2_000_001).advance();
    assert_eq!(other_phase(&mut deal), Phase::Entered);
    deal.world.intrude(choice::trigger(0, None)).unwrap();
    assert_eq!(other_phase(&mut deal), Phase::Ended, "outside an advance, it is a caller like any");
}

#[test]
fn too_little_gas_fails_an_advance_and_never_aborts() {
    let (mut deal, history) = running_loan();
    deal.at(2_000_001).advance().world.record(history, 2_000_001, &[(T0, 100)]);
    let advance =
        Request::new(deal.world.stranger, deal.agreements.contract, messages::advance(0, &[]));
    let enough = deal.at(9_000_000).world.chain.dry_run(&advance).unwrap().gas_required;
    for percent in (5..100).step_by(5) {
        let gas_limit = Some(enough.set_ref_time(enough.ref_time() * percent / 100));
        deal.world.chain.execute(&Request { gas_limit, ..advance.clone() }).unwrap();
        assert!(deal.instance().exact, "{percent}%");
    }
    deal.advance().assert_path(&[("pledge", T0), ("matured", 2_000_000)]);
}

/// Pays the median of three variables at 10 s, of which those with a value have reported it.
fn median_of(values: [Option<Value>; 3]) -> Deal {
    let mut world = embedded();
    let oracles = [(); 3].map(|()| world.source_history(None));
    let toml = format!(
        r#"
        parties = ["payer", "payee"]
        start = "empty"
        {TIMEOUT}
        variables = {{ a = {{}}, b = {{}}, c = {{}} }}
        states.empty.events = [
          {{ name = "fund", deposit = 100, from = "payer", goto = "funded" }},
          {{ name = "lapsed", after = 1, goto = "end" }},
        ]
        states.funded.events = [
          {{ name = "due", at = 10, then = [{{ pay = "median(a, b, c)", from = "payer", to = "payee" }}], goto = "end" }},
        ]
        "#
    );
    let mut deal = world.launch(terms(&toml, &oracles), &[], 0);
    deal.send("payer", "fund", 100).unwrap();
    deal.at(20_000);
    for (oracle, value) in oracles.into_iter().zip(values) {
        value.into_iter().for_each(|value| deal.world.record(oracle, 20_000, &[(T0, value)]));
    }
    deal.advance();
    deal
}

#[test]
fn a_median_needs_no_silent_minority() {
    for (values, at_once, paid, exact) in [
        ([Some(10), Some(90), Some(20)], true, 20, true),
        ([Some(30), None, Some(30)], true, 30, true),
        ([Some(30), Some(Value::MAX), Some(30)], true, 30, true),
        ([Some(10), None, Some(20)], false, 15, false),
        ([None, None, Some(20)], false, 0, false),
    ] {
        let mut deal = median_of(values);
        assert_eq!(deal.instance().phase == Phase::Ended, at_once, "{values:?}");
        deal.at(20_000 + WAIT).advance();
        assert_eq!(
            (deal.owed(), deal.instance().exact),
            (vec![100 - paid, paid], exact),
            "{values:?}"
        );
    }
}
