//! Where the money goes.

use crate::world::*;
use deferred_choice_interfaces::{
    choice::{self, ChoiceError, Status, Trouble, events::*},
    oracle::{self, Architecture::*, Closure, OracleError::*, Terms, Variant, events::*},
};

const PRICE: u128 = 100;

#[test]
fn only_the_owner_sets_terms_and_they_must_be_sound() {
    let mut world = drink();
    let (oracle, terms) = (world.oracle(PubSub), Terms { price: PRICE, ..Terms::default() });
    assert_eq!(world.read(oracle, oracle::describe()).terms.map(|it| it.price), Some(0));
    assert_eq!(world.by_provider(oracle, oracle::set_terms(terms)), Err(NotOwner));
    for bad in [
        Terms { expiry_ms: 0, ..terms },
        Terms { reports_per_fee: 0, ..terms },
        Terms { callback_deposit: 0, ..terms },
    ] {
        assert_eq!(world.by_alice(oracle, oracle::set_terms(bad)), Err(BadTerms));
    }
    world.by_alice(oracle, oracle::set_terms(terms)).unwrap();
    assert_eq!(world.emitted::<TermsChanged>(), [TermsChanged { terms }]);
    for offer in [0, PRICE - 1, PRICE + 1] {
        assert_eq!(
            world.pay(world.alice, oracle, oracle::ask(&question(PubSub)), offer),
            Err(WrongFee { price: PRICE })
        );
    }
}

#[test]
fn a_fee_is_held_then_paid_once_and_only_on_withdrawal() {
    let mut world = drink();
    let (oracle, provider) = (world.priced(PubSub, PRICE), world.provider);
    let id = world.start(&race([watch(oracle, Variant::regular(PubSub))]), 250);
    assert_eq!(world.state(id).course.budget, 150);
    assert_eq!(world.by_provider(oracle, oracle::withdraw()), Err(NothingToWithdraw));
    world.answer_all(oracle, samples(T0, &[(T0, 0)]));
    world.at(1100).answer_all(oracle, samples(1100, &[(1001, 9)]));
    assert_eq!(world.read(oracle, oracle::earnings(provider)), PRICE);

    let vaults = [oracle, world.contract].map(|it| world.vault(it));
    let before = vaults.map(|it| world.chain.balance(it));
    assert_eq!(world.by_provider(oracle, oracle::withdraw()), Ok(PRICE));
    assert_eq!(
        world.emitted::<EarningsWithdrawn>(),
        [EarningsWithdrawn { provider, amount: PRICE }]
    );
    assert_eq!(world.by_provider(oracle, oracle::withdraw()), Err(NothingToWithdraw));
    assert_eq!(world.step(choice::withdraw(id)), Ok(150));
    assert_eq!(world.emitted::<BudgetWithdrawn>(), [BudgetWithdrawn { choice: id, amount: 150 }]);
    assert_eq!(world.step(choice::withdraw(id)), Err(ChoiceError::NothingToWithdraw));
    assert_eq!(vaults.map(|it| world.chain.balance(it)), [before[0] - PRICE, before[1] - 150]);
}

#[test]
fn an_unanswered_query_is_refunded_when_its_choice_ends() {
    let mut world = drink();
    let oracle = world.priced(PubSub, PRICE);
    let id = world.start(&race([MESSAGE, watch(oracle, Variant::regular(PubSub))]), PRICE);
    assert_eq!(world.state(id).course.budget, 0);
    world.intrude(choice::send(id, 0)).unwrap();
    assert_eq!((world.queries(oracle), world.step(choice::withdraw(id))), (vec![], Ok(PRICE)));
}

#[test]
fn anyone_can_expire_an_overdue_query_and_only_its_asker_gets_the_fee() {
    let mut world = drink();
    let oracle = world.priced(PubSub, PRICE);
    let query =
        world.pay(world.alice, oracle, oracle::ask(&question(PubSub)), PRICE).unwrap().query;
    assert_eq!(world.at(1099).by_stranger(oracle, oracle::expire(query)), Err(NotExpired));
    world.at(1100).by_stranger(oracle, oracle::expire(query)).unwrap();
    assert_eq!(
        world.emitted::<Closed>(),
        [Closed { queries: vec![query], reason: Closure::Expired }]
    );
    assert_eq!(world.by_stranger(oracle, oracle::expire(query)), Err(UnknownQuery));
    assert_eq!(world.by_stranger(oracle, oracle::cancel(query)), Err(UnknownQuery));
    assert_eq!(world.by_alice(oracle, oracle::cancel(query)), Ok(PRICE));
    assert_eq!(world.by_alice(oracle, oracle::cancel(query)), Err(UnknownQuery));
}

#[test]
fn a_choice_collects_an_expired_fee_and_asks_again() {
    let mut world = drink();
    let oracle = world.priced(PubSub, PRICE);
    let id = world.start(&race([watch(oracle, Variant::conditional(PubSub))]), PRICE);
    let query = world.queries(oracle)[0].id;
    world.at(1100).by_stranger(oracle, oracle::expire(query)).unwrap();
    while world.intrude(choice::trigger(id, None)).unwrap().more {}
    world.answer_all(oracle, first_match(T0, 1100, None));
    let subscription = world.queries(oracle)[0].id;
    assert_eq!(world.at(9000).by_stranger(oracle, oracle::expire(subscription)), Err(NotExpired));
    world.answer_all(oracle, first_match(1101, 1200, Some(1200)));
    assert_eq!(
        (world.winner(id), world.read(oracle, oracle::earnings(world.provider))),
        (Some((0, 1200)), PRICE)
    );
}

#[test]
fn a_strangers_triggers_spend_only_the_strangers_money() {
    for architecture in [RequestResponse, OffchainHistory] {
        let mut world = drink();
        let oracle = world.priced(architecture, PRICE);
        let id = world.start(&race([watch(oracle, Variant::conditional(architecture))]), 1000);
        let finding = match architecture {
            RequestResponse => deferred_choice_interfaces::Finding::Holds(false),
            _ => deferred_choice_interfaces::Finding::FirstMatch(None),
        };
        world.answer_all(oracle, deferred_choice_interfaces::Report::present(T0, finding));
        for at in 1001..1010 {
            world.at(at).intrude(choice::trigger(id, None)).unwrap();
        }
        assert_eq!((world.queries(oracle), world.state(id).course.budget), (vec![], 900));
        world.pay(world.stranger, world.contract, choice::trigger(id, None), PRICE).unwrap();
        assert_eq!((world.queries(oracle).len(), world.state(id).course.budget), (1, 900));
    }
}

#[test]
fn an_empty_budget_loses_no_message_and_anyone_can_top_it_up() {
    let mut world = drink();
    let oracle = world.priced(OffchainHistory, PRICE);
    let id = world.start(&race([watch(oracle, Variant::conditional(OffchainHistory)), MESSAGE]), 0);
    assert_eq!(world.at(1050).intrude(choice::send(id, 1)).map(|it| it.status), Ok(Status::Open));
    assert_eq!(world.state(id).events[0].link.trouble, Some(Trouble::Unpaid));

    world.at(1060);
    world.pay(world.stranger, world.contract, choice::top_up(id), 130).unwrap();
    assert_eq!(world.emitted::<ToppedUp>(), [ToppedUp { choice: id, amount: 130 }]);
    world.intrude(choice::trigger(id, None)).unwrap();
    world.answer_all(oracle, first_match(T0, 1060, None));
    assert_eq!((world.winner(id), world.step(choice::withdraw(id))), (Some((1, 1050)), Ok(30)));
}

#[test]
fn a_subscription_that_has_had_its_reports_is_renewed_from_the_budget() {
    let mut world = drink();
    let oracle = world.oracle(PubSub);
    world
        .by_alice(
            oracle,
            oracle::set_terms(Terms { price: PRICE, reports_per_fee: 2, ..Terms::default() }),
        )
        .unwrap();
    let id = world.start(&race([watch(oracle, Variant::regular(PubSub))]), 250);
    for (at, value) in [(T0, 0), (1001, 1), (1002, 9)] {
        assert_eq!(world.at(at).answer_all(oracle, samples(at, &[(at, value)])), 1);
    }
    assert_eq!((world.winner(id), world.state(id).course.budget), (Some((0, 1002)), 50));
}

#[test]
fn an_oracle_that_takes_a_fee_and_returns_garbage_gets_only_that_choices_money() {
    let mut world = drink();
    let wrong_fee = scale::Encode::encode(&(0u8, 1u8, WrongFee { price: PRICE }));
    let thief = world.hostile(&Mode::Return { revert: true, output: wrong_fee });
    let bystander = world.start(&race([MESSAGE]), 1000);
    let id = world.start(&race([watch(thief, Variant::regular(PubSub))]), 250);
    world.by_alice(thief, hostile::set_mode(&Mode::Return { revert: false, output: vec![9] }));
    let before = world.chain.balance(thief);
    (0..5).for_each(|_| _ = world.trigger(id));
    assert_eq!(world.chain.balance(thief) - before, 200);
    assert_eq!([id, bystander].map(|it| world.state(it).course.budget), [50, 1000]);
}

#[test]
fn a_payout_too_small_for_an_emptied_account_is_kept_for_later() {
    let mut world = embedded();
    let oracle = world.priced(PubSub, PRICE);
    // The deposit for the code would keep the first account alive.
    world.alice = world.stranger;
    let id = world.start(&race([watch(oracle, Variant::conditional(PubSub))]), 2 * PRICE);
    world.answer_all(oracle, first_match(T0, T0, Some(T0)));
    let failures = (Err(ChoiceError::TransferFailed), Err(TransferFailed));
    for (balance, expected) in [(0, failures), (1 << 50, (Ok(PRICE), Ok(PRICE)))] {
        world.chain.set_balance(world.alice, balance);
        world.chain.set_balance(world.provider, balance);
        assert_eq!(
            (world.step(choice::withdraw(id)), world.by_provider(oracle, oracle::withdraw())),
            expected
        );
    }
}

#[test]
fn whoever_finishes_the_creators_sweep_pays_from_the_budget_but_only_once() {
    let mut world = embedded();
    let oracle = world.priced(OffchainHistory, PRICE);
    let kinds = vec![watch(oracle, Variant::conditional(OffchainHistory)); 8];
    let id = world.start(&race(kinds), 20 * PRICE);
    assert!(world.state(id).has_more());
    for at in 1001..1020 {
        world.at(at).answer_all(oracle, first_match(T0, at, None));
        world.intrude(choice::trigger(id, None)).unwrap();
    }
    assert!(world.evidence(id).iter().all(|known| known.watermark() > Some(T0)));
    assert_eq!(world.state(id).course.budget, 12 * PRICE);
}

#[test]
fn a_race_that_keeps_its_size_does_not_grow_with_each_top_up() {
    let mut world = embedded();
    let oracle = world.oracle(PubSub);
    let id = world.start(&race(vec![watch(oracle, Variant::conditional(PubSub)); 2]), 0);
    (0..20).for_each(|turn| _ = world.step(choice::trigger(id, Some(turn % 2))).unwrap());
    world.answer_all(oracle, first_match(T0, T0, None));
    // Those preferences lapse in a step that checks on the queries, so their bytes become padding.
    world.at(T0 + 3_600_000).step(choice::trigger(id, Some(0))).unwrap();
    assert_eq!((world.state(id).preferences.len(), world.chain.last_cost.deposit), (1, 0));
    world.intrude(choice::top_up(id)).unwrap();
    assert_eq!(world.chain.last_cost.deposit, 0);
}
