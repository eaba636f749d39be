//! The asynchronous oracle's queries and subscriptions.

use crate::world::*;
use deferred_choice_client::{Bundle, Chain};
use deferred_choice_interfaces::{
    Call, Condition, ConditionError, Finding, Interval, Report, ReportError,
    choice::{self, Status, Trouble},
    oracle::{
        self, Answer, Architecture::*, Closure, OracleError::*, QueryPage, Question, RoleChange,
        Served, Ticket, Variant, events::*,
    },
};

#[test]
fn a_bad_question_or_batch_is_refused_with_its_fault() {
    let mut world = drink();
    let (oracle, good) = (world.oracle(OffchainHistory), question(OffchainHistory));
    let unordered = Some(Condition { intervals: vec![Interval { min: 1, max: 0 }] });
    for (question, error) in [
        (question(PubSub), WrongArchitecture),
        (
            Question { condition: unordered, ..good.clone() },
            BadCondition(ConditionError::Unordered),
        ),
        (Question { through: T0 + 1, ..good.clone() }, BadSpan),
        (Question { through: T0 - 1, ..good.clone() }, BadSpan),
    ] {
        assert_eq!(world.by_stranger(oracle, oracle::ask(&question)), Err(error));
    }
    let answer = |report, count| Answer { report, queries: vec![16; count] };
    let page = samples(T0, &(0..100).map(|at| (at, 0)).collect::<Vec<_>>());
    for (answers, error) in [
        (vec![answer(first_match(T0, T0 + 1, None), 1)], BadReport(ReportError::Future)),
        (vec![answer(first_match(T0, T0, Some(5)), 1)], BadReport(ReportError::Malformed)),
        (
            vec![answer(Report::present(T0, Finding::Value(1)), 1)],
            BadReport(ReportError::WrongFinding),
        ),
        (vec![answer(first_match(T0, T0, None), 25)], BatchTooLarge),
        (vec![answer(page, 1); 3], BatchTooLarge),
    ] {
        assert_eq!(world.by_provider(oracle, oracle::answer(&answers)), Err(error));
    }
    let constructor = oracle::new::asynchronous(0, &[], Storage);
    let refusal = world
        .chain
        .instantiate(world.alice, Bundle::async_oracle(), &constructor.data)
        .unwrap()
        .unwrap_err();
    assert_eq!(Call::<oracle::Result<()>>::decode(&refusal), Some(Err(WrongArchitecture)));
}

#[test]
fn a_query_takes_each_span_once_and_closes_at_the_watermark_that_it_wants() {
    let mut world = drink();
    let (oracle, consumer) = (world.oracle(OffchainHistory), world.hostile(&Mode::Behave));
    let asked = Question { through: 1100, ..question(OffchainHistory) };
    let id = world.at(1200).through(consumer, oracle, oracle::ask(&asked), 0).unwrap().query;
    let emitted = world.emitted::<Asked>();
    assert_eq!(emitted, [Asked { query: world.queries(oracle).remove(0) }]);
    assert_eq!(
        (emitted[0].query.id, emitted[0].query.consumer, emitted[0].query.tag),
        (id, consumer, 7)
    );

    assert_eq!(world.answer_all(oracle, first_match(T0, 1050, None)), 1);
    let served = vec![Served { query: id, next_from: Some(1051) }];
    assert_eq!(world.emitted::<Answered>(), [Answered { provider: world.provider, served }]);
    for useless in [
        first_match(T0, 1050, None),
        first_match(1052, 1100, None),
        first_match(T0, 1100, Some(1050)),
        samples(1100, &[(1051, 0)]),
    ] {
        assert_eq!(world.answer_all(oracle, useless), 0);
    }

    assert_eq!(world.by_stranger(oracle, oracle::extend(id, 1150)), Err(NotAsker));
    assert_eq!(world.through(consumer, oracle, oracle::extend(id, 1201), 0), Err(BadSpan));
    assert_eq!(
        world.through(consumer, oracle, oracle::extend(id, 1150), 0),
        Ok(Some(Ticket { query: id, expires_at: None }))
    );
    assert_eq!(world.emitted::<Extended>(), [Extended { query: id, through: 1150 }]);
    assert_eq!(world.answer_all(oracle, first_match(T0, 1149, None)), 1);
    assert_eq!(world.answer_all(oracle, first_match(1150, 1150, None)), 1);
    assert_eq!(world.queries(oracle), []);
    assert_eq!(world.through(consumer, oracle, oracle::extend(id, 1150), 0), Ok(None));
    assert_eq!(world.read(consumer, hostile::received()).0, 3);
}

#[test]
fn a_subscription_goes_on_until_it_is_cancelled() {
    let mut world = drink();
    let (oracle, consumer) = (world.oracle(PubSub), world.hostile(&Mode::Behave));
    let subscription = Question { condition: None, ..question(PubSub) };
    let id = world.through(consumer, oracle, oracle::ask(&subscription), 0).unwrap().query;
    assert_eq!(world.answer_all(oracle, samples(T0, &[(T0, 0)])), 1);
    assert_eq!(world.at(1100).answer_all(oracle, samples(1100, &[(1001, 0), (1100, 9)])), 1);
    assert_eq!(world.by_alice(oracle, oracle::cancel(id)), Err(NotAsker));
    assert_eq!(world.through(consumer, oracle, oracle::cancel(id), 0), Ok(0));
    assert_eq!(
        world.emitted::<Closed>(),
        [Closed { queries: vec![id], reason: Closure::Cancelled }]
    );
    assert_eq!(world.through(consumer, oracle, oracle::cancel(id), 0), Err(UnknownQuery));
    assert_eq!(world.queries(oracle), []);
}

#[test]
fn open_queries_are_listed_whichever_pages_empty_and_their_deposit_comes_back() {
    let mut world = embedded();
    let oracle = world.oracle(PubSub);
    let before = world.chain.balance(world.stranger);
    let mut open: Vec<_> = (0..70)
        .map(|_| world.by_stranger(oracle, oracle::ask(&question(PubSub))).unwrap().query)
        .collect();
    for range in [16..32, 0..16, 3..30, 0..11] {
        for id in open.drain(range) {
            world.by_stranger(oracle, oracle::cancel(id)).unwrap();
        }
        assert_eq!(world.queries(oracle).iter().map(|query| query.id).collect::<Vec<_>>(), open);
    }
    assert_eq!(
        world.read(oracle, oracle::open_queries(None)),
        QueryPage { queries: vec![], next_page: None }
    );
    assert!(before - world.chain.balance(world.stranger) < 1000);
}

#[test]
fn a_removed_provider_strands_no_query_and_keeps_what_it_earned() {
    let mut world = drink();
    let (oracle, successor) = (world.priced(OffchainHistory, 50), world.stranger);
    let definition = race([watch(oracle, Variant::conditional(OffchainHistory))]);
    world.start(&definition, 50);
    world.answer_all(oracle, first_match(T0, T0, None));
    let id = world.start(&definition, 50);
    world.by_alice(oracle, oracle::administer(RoleChange::RemoveProvider(world.provider))).unwrap();
    world.by_alice(oracle, oracle::administer(RoleChange::AddProvider(successor))).unwrap();
    assert_eq!(world.by_provider(oracle, oracle::withdraw()), Ok(50));
    world.provider = successor;
    world.answer_all(oracle, first_match(T0, T0, Some(T0)));
    assert_eq!(world.winner(id), Some((0, T0)));
    assert_eq!(world.read(oracle, oracle::earnings(successor)), 50);
}

#[test]
fn a_provider_without_the_data_says_so_and_the_choice_waits() {
    let mut world = drink();
    let oracle = world.priced(OffchainHistory, 50);
    let id = world.start(&race([watch(oracle, Variant::regular(OffchainHistory)), MESSAGE]), 500);
    world.at(1100).intrude(choice::send(id, 1)).unwrap();
    world.answer_all(oracle, Report::present(T0, Finding::Unavailable { known_from: 1050 }));
    assert_eq!(
        world.state(id).events[0].link.trouble,
        Some(Trouble::BadReport(ReportError::Unavailable { known_from: 1050 }))
    );
    for _ in 0..3 {
        assert_eq!(world.intrude(choice::trigger(id, None)).map(|it| it.status), Ok(Status::Open));
    }
    assert_eq!((world.queries(oracle), world.state(id).course.budget), (vec![], 450));

    world.trigger(id);
    world.answer_all(oracle, samples(1100, &[(T0, 0)]));
    assert_eq!(world.winner(id), Some((1, 1100)));
}

#[test]
fn a_consumer_that_is_taken_off_the_list_hears_no_more_and_gets_an_unspent_fee_back() {
    let mut world = drink();
    let oracle = world.priced(PubSub, 50);
    let [barred, listed] = [(); 2].map(|()| world.hostile(&Mode::Behave));
    let administer = |world: &mut World<_>, change| {
        world.by_alice(oracle, oracle::administer(change)).unwrap();
    };
    administer(&mut world, RoleChange::RestrictConsumers(true));
    let subscribe = |world: &mut World<_>, consumer| {
        administer(world, RoleChange::AddConsumer(consumer));
        world.through(consumer, oracle, oracle::ask(&question(PubSub)), 50).unwrap().query
    };
    let (running, kept) = (subscribe(&mut world, barred), subscribe(&mut world, listed));
    world.answer_all(oracle, first_match(T0, T0, None));
    let unanswered = subscribe(&mut world, barred);

    administer(&mut world, RoleChange::RemoveConsumer(barred));
    assert_eq!(world.through(barred, oracle, oracle::extend(running, T0), 0), Err(NotConsumer));
    world.at(1050).answer_all(oracle, first_match(T0, 1050, None));
    let closed = Closed { queries: vec![running, unanswered], reason: Closure::Cancelled };
    assert_eq!(world.emitted::<Closed>(), [closed]);
    assert_eq!([barred, listed].map(|it| world.read(it, hostile::received()).0), [1, 2]);
    assert_eq!(world.queries(oracle).iter().map(|query| query.id).collect::<Vec<_>>(), [kept]);
    assert_eq!(world.through(barred, oracle, oracle::cancel(unanswered), 0), Ok(50));
}
