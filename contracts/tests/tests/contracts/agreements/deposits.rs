//! Nobody gains a storage deposit that another has paid, and no thief reaches the stakes.

use super::deal::*;
use deferred_choice_client::{Bundle, EXISTENTIAL_DEPOSIT};
use deferred_choice_interfaces::{
    Call,
    choice::{Definition, EventKind},
};

/// The embedded chain's price for one storage item.
const ITEM: i128 = 100_000_000_000;

#[test]
fn each_deposit_goes_back_to_whoever_paid_it() {
    let (mut deal, history) = running_loan();
    let deposit = |deal: &Deal| deal.world.chain.last_cost.deposit;
    let plain_advance = |deal: &mut Deal| {
        deal.call("keeper", messages::advance(0, &[AdvanceOption::PayOut]), 0).unwrap();
        assert_eq!(deposit(deal), 0, "{:?}", deal.instance().phase);
    };
    assert_eq!(deposit(&deal), 0, "the launcher has paid for the race that the pledge opened");
    deal.at(5000).send("borrower", "top-up", 30).unwrap();
    let inbox = deposit(&deal);
    assert!(inbox > ITEM);
    assert_eq!(deal.call("borrower", messages::free_inbox(0), 0), Err(StillWaiting));

    deal.at(250_000).world.record(history, 250_000, &[(T0, 100), (200_000, 69)]);
    plain_advance(&mut deal);
    plain_advance(deal.at(400_000));
    assert!(matches!(deal.instance().phase, Phase::Reading(_)));
    deal.world.record(history, 400_000, &[(200_000, 69)]);
    plain_advance(&mut deal);
    assert_eq!(deal.instance().phase, Phase::Ended);

    deal.call("alice", messages::remove(0), 0).unwrap();
    assert_eq!(-deposit(&deal) / ITEM, 2, "the instance and its series");
    deal.call("borrower", messages::free_inbox(0), 0).unwrap();
    assert_eq!(-deposit(&deal), inbox);
}

#[test]
fn the_largest_race_fits_what_its_launcher_reserved() {
    let mut world = embedded();
    let history = world.source_history(None);
    world.record(history, T0, &[(T0, 100)]);
    let when = (1..=7).map(|value| format!("x == {}", 2 * value)).collect::<Vec<_>>().join(" || ");
    let event = |index| {
        format!(
            "{{ name = 'e{index}', when = '{when}', for = 9, reset = 'x < 0', starts_after = 1, goto = 'end' }},"
        )
    };
    let toml = format!(
        "parties = ['a']\nstart = 'first'\n{TIMEOUT}\nends_after = 50\nvariables.x = {{}}
         states.first.events = [{{ name = 'go', message = true, from = 'a', goto = 'second' }}]
         states.second.events = [{}]",
        String::from_iter((0..31).map(event))
    );
    let mut deal = world.launch(terms(&toml, &[history]), &[], 0);
    deal.send("a", "go", 0).unwrap();
    assert_eq!(deal.world.chain.last_cost.deposit, 0);
    deal.at(60_000).world.record(history, 60_000, &[(T0, 100), (3000, 4)]);
    let keeper = (deal.account("keeper"), 0);
    let receipts = deal.agreements.advance(&mut deal.world.chain, keeper, 0, &[]).unwrap();
    assert!(receipts.iter().all(|it| it.cost.deposit == 0 && it.cost.proof_size < 3_500_000));
    deal.assert_path(&[("go", T0), ("e0", 12_000)]);
}

#[test]
fn a_thief_that_the_choice_calls_gets_no_stake_and_stops_no_payout() {
    let mut world = embedded();
    let oracle = world.priced(Architecture::OffchainHistory, TOKEN);
    let toml = loan("oracle = 'offchain-history-cond'");
    let mut deal = world.launch(terms(&toml, &[oracle]), &[], TOKEN);
    deal.send("borrower", "pledge", 100).unwrap();

    let thief = deal.world.fixture("thief", thief::new(Method::Approve, Greed::TakesDeposit, 0));
    deal.world.start(&Definition { listener: Some(thief), ..race([EventKind::TimerAfter(0)]) }, 0);
    for victim in [deal.world.contract, deal.agreements.contract] {
        deal.world.by_stranger(thief, thief::collect(victim));
    }
    let loot = deal.world.chain.balance(thief) - EXISTENTIAL_DEPOSIT;
    assert_eq!(loot, EXISTENTIAL_DEPOSIT, "it has the Choice's existential deposit, and no more");

    assert_eq!(deal.at(5000).send("borrower", "repay", 0), Ok(Sent::Waiting));
    let before = deal.balance("borrower");
    deal.at(6000).advance().world.answer_all(oracle, first_match(T0, 4999, None));
    deal.advance_with(&[AdvanceOption::PayOut], 0);
    deal.assert_path(&[("pledge", T0), ("repay", 5000)]);
    assert_eq!(deal.balance("borrower") - before, 100 * TOKEN);
}

#[test]
fn an_agreement_contract_takes_only_a_choice_with_series_and_no_vault() {
    let mut world = embedded();
    let (vault, oracle) = (world.vault(world.contract), world.priced(Architecture::PubSub, 1));
    for (choice, token_decimals) in
        [(vault, 12), (oracle, 12), (world.alice, 12), (world.contract, 19)]
    {
        let data = messages::new::with_settings(Settings { choice, token_decimals }).data;
        let made = world.chain.instantiate(world.alice, Bundle::agreement(), &data).unwrap();
        let output = made.expect_err("it is refused");
        assert_eq!(Call::decode(&output), Some(Err::<(), _>(BadSettings)));
    }
}
