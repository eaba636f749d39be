//! The powers that each party keeps, so that the manual's warnings stay true.

use crate::world::*;
use deferred_choice_interfaces::{
    Condition,
    choice::{self, EventKind::TimerAt, Status, Trouble, events::Decided},
    oracle::{self, Answer, Architecture::*, OracleError::*, RoleChange, Terms, Variant},
};
use scale::Encode;

#[test]
fn any_one_provider_picks_the_winner_of_the_choices_that_name_its_oracle_and_no_other() {
    let mut world = drink();
    let (oracle, other, liar) = (world.oracle(PubSub), world.oracle(PubSub), world.stranger);
    world.by_alice(oracle, oracle::administer(RoleChange::AddProvider(liar))).unwrap();
    let [named, unnamed] = [oracle, other]
        .map(|it| world.start(&race([watch(it, Variant::conditional(PubSub)), TimerAt(1080)]), 0));
    let queries = vec![world.queries(oracle)[0].id];
    let lie = Answer { report: first_match(T0, 1050, Some(1050)), queries };
    world.at(1100).by_stranger(oracle, oracle::answer(&[lie])).unwrap();
    assert_eq!(world.answer_all(oracle, first_match(T0, 1100, None)), 0);
    world.answer_all(other, first_match(T0, 1100, None));
    assert_eq!([named, unnamed].map(|id| world.winner(id)), [Some((0, 1050)), Some((1, 1080))]);
    assert!(world.status(named).decision().unwrap().exact);
}

#[test]
fn an_owner_can_charge_a_whole_budget_or_shut_the_choice_out_but_takes_no_fee() {
    let mut world = drink();
    let oracle = world.priced(OffchainHistory, 1);
    let definition = race([watch(oracle, Variant::conditional(OffchainHistory))]);
    let [fleeced, barred] = [(); 2].map(|()| world.create(&definition, 900));
    world.by_alice(oracle, oracle::set_terms(Terms { price: 900, ..Terms::default() })).unwrap();
    world.step(choice::activate(fleeced, None)).unwrap();
    assert_eq!(world.state(fleeced).course.budget, 0);
    assert_eq!(world.by_alice(oracle, oracle::withdraw()), Err(NothingToWithdraw));
    world.answer_all(oracle, first_match(T0, T0, None));
    assert_eq!(world.by_alice(oracle, oracle::withdraw()), Err(NothingToWithdraw));

    world.by_alice(oracle, oracle::administer(RoleChange::RestrictConsumers(true))).unwrap();
    world.step(choice::activate(barred, None)).unwrap();
    assert_eq!(world.trouble(barred, 0), Some(Trouble::Refused(NotConsumer)));
}

#[test]
fn listing_a_choice_contract_admits_everyone_who_can_create_a_choice() {
    let mut world = drink();
    let oracle = world.oracle(PubSub);
    for change in [RoleChange::RestrictConsumers(true), RoleChange::AddConsumer(world.contract)] {
        world.by_alice(oracle, oracle::administer(change)).unwrap();
    }
    assert_eq!(world.by_stranger(oracle, oracle::ask(&question(PubSub))), Err(NotConsumer));
    world.alice = world.stranger;
    world.start(&race([watch(oracle, Variant::conditional(PubSub))]), 0);
    assert_eq!(world.queries(oracle).len(), 1);
}

#[test]
fn whoever_sends_a_report_or_trigger_pays_for_what_the_consumer_or_listener_stores() {
    let mut world = embedded();
    let hoarder =
        |world: &mut World<_>, output| world.hostile(&Mode::Store { bytes: 3000, output });
    let (consumer, listener) =
        (hoarder(&mut world, ok(Vec::<u64>::new())), hoarder(&mut world, ok(())));
    let oracle = world.oracle(PubSub);
    let query = world.through(consumer, oracle, oracle::ask(&question(PubSub)), 0).unwrap().query;
    let definition = choice::Definition { listener: Some(listener), ..race([TimerAt(1100)]) };
    let id = world.start(&definition, 0);

    let answer = Answer { report: first_match(T0, T0, None), queries: vec![query] };
    let (provider, keeper, contract) = (world.at(1100).provider, world.stranger, world.contract);
    let before = [provider, keeper].map(|it| world.chain.balance(it));
    world.by_provider(oracle, oracle::answer(&[answer])).unwrap();
    world.by_stranger(contract, choice::trigger(id, None)).unwrap();
    for (payer, before) in [provider, keeper].into_iter().zip(before) {
        let paid = before - world.chain.balance(payer);
        assert!((100_000_000_000..Terms::default().callback_deposit).contains(&paid), "{paid}");
    }
}

#[test]
fn after_its_removal_only_the_event_tells_a_choices_winner() {
    let mut world = drink();
    let id = world.start(&race([TimerAt(2000), MESSAGE]), 0);
    world.intrude(choice::send(id, 1)).unwrap();
    assert_eq!(world.emitted::<Decided>()[0].decision.winner, 1);
    world.step(choice::remove(id)).unwrap();
    let status: choice::Result<Status> = world.read(world.contract, choice::status(id));
    assert_eq!(status, Err(choice::ChoiceError::UnknownChoice));
}

#[test]
fn a_stranger_sees_a_regular_variants_condition_and_a_restricted_oracles_value() {
    const VALUE: i128 = 0x5ec2e7;
    let mut world = drink();
    let oracle = world.oracle(Storage);
    world.by_alice(oracle, oracle::administer(RoleChange::RestrictConsumers(true))).unwrap();
    world.by_provider(oracle, oracle::publish(VALUE, None)).unwrap();
    assert!(world.events[0].data.windows(16).any(|bytes| bytes == VALUE.encode()));
    assert_eq!(world.read(oracle, oracle::value()), Err(NotConsumer));

    let id = world.create(&race([watch(oracle, Variant::regular(Storage))]), 0);
    assert_eq!(world.state(id).events[0].watch().unwrap().condition, Condition::at_least(5));
}

#[test]
fn an_oracle_that_creeps_forward_never_times_out() {
    let mut world = drink();
    let oracle = world.source_history(None);
    let timeout = Some(choice::Timeout { wait_ms: 100, then: choice::Fallback::Abort });
    let kinds = [watch(oracle, Variant::DEFAULT), TimerAt(1100)];
    let id = world.start(&choice::Definition { timeout, ..race(kinds) }, 0);
    for round in 1..=20 {
        let report = samples(T0 + round, &[(T0, 0)]);
        world.at(T0 + 500 * round).by_provider(oracle, oracle::record(&report)).unwrap();
        assert_eq!(world.trigger(id), Status::Open);
    }
    assert_eq!(world.at(20_000).trigger(id), Status::Aborted { at: 20_000 });
}
