//! The Choice contract's messages, refusals and ties.

use crate::world::*;
use deferred_choice_client::{Bundle, Chain};
use deferred_choice_interfaces::{
    Call, Condition, ConditionError,
    Evidence::*,
    Interval, ReportError,
    callbacks::{self, CallbackError, Delivery, Recipient},
    choice::{self, ChoiceError::*, EventKind::*, events::*, *},
    oracle::{self, Architecture::*, Variant},
};
use scale::Encode;

#[test]
fn each_step_emits_its_event_and_the_listener_is_told() {
    let mut world = drink();
    let (listener, creator, sender) = (world.hostile(&Mode::Behave), world.alice, world.stranger);
    let choice = world
        .create(&Definition { listener: Some(listener), ..race([TimerAfter(500), MESSAGE]) }, 0);
    assert_eq!(world.emitted::<Created>(), [Created { choice, creator }]);
    assert_eq!(world.read(world.contract, choice::names(choice)).unwrap(), ["e0", "e1"]);
    world.step(choice::activate(choice, None)).unwrap();
    assert_eq!(world.emitted::<Activated>(), [Activated { choice, at: T0 }]);
    assert_eq!(
        world.at(1100).intrude(choice::trigger(choice, None)),
        Ok(Progress { status: Status::Open, more: false })
    );
    assert_eq!(world.emitted::<Triggered>(), [Triggered { choice }]);
    assert_eq!(world.evidence(choice), [NotThrough(1100), NotThrough(1100)]);

    world.at(1200).intrude(choice::send(choice, 1)).unwrap();
    let decision = Decision { winner: 1, occurred_at: 1200, decided_at: 1200, exact: true };
    assert_eq!(
        world.emitted::<MessageReceived>(),
        [MessageReceived { choice, event: 1, sender, at: 1200 }]
    );
    assert_eq!(world.emitted::<Decided>(), [Decided { choice, decision }]);
    assert_eq!(
        world.read(listener, hostile::received()),
        (1, (choice, Status::Decided(decision)).encode())
    );
    assert_eq!(world.at(9000).evidence(choice), [NotThrough(1200), Occurred(1200)]);
}

#[test]
fn a_bad_definition_is_refused_with_its_fault() {
    let mut world = drink();
    let condition = |intervals: Vec<Interval>| {
        let watch = Watch {
            oracle: world.alice,
            variant: Variant::DEFAULT,
            condition: Condition { intervals },
        };
        race([MESSAGE, EventKind::Condition(watch)])
    };
    let long = EventDefinition { name: "x".repeat(65), kind: MESSAGE };
    let bad = |error| BadCondition { event: 1, error };
    for (definition, error) in [
        (race([]), NoEvents),
        (race(vec![MESSAGE; 33]), TooManyEvents),
        (Definition { events: vec![long], ..race([]) }, NameTooLong { event: 0 }),
        (condition((0..9).map(Interval::point).collect()), bad(ConditionError::TooManyIntervals)),
        (condition(vec![Interval { min: 1, max: 0 }]), bad(ConditionError::Unordered)),
        (
            Definition {
                timeout: Some(Timeout { wait_ms: 0, then: Fallback::Abort }),
                ..race([MESSAGE])
            },
            ZeroLimit,
        ),
    ] {
        assert_eq!(world.step(choice::create(&definition)), Err(error));
    }
    let mut instantiate = |deposit| {
        world.chain.instantiate(
            world.alice,
            Bundle::choice(),
            &new::with_call_deposit(deposit).data,
        )
    };
    assert!(instantiate(1).unwrap().is_ok());
    assert_eq!(
        Call::<Result<()>>::decode(&instantiate(0).unwrap().unwrap_err()),
        Some(Err(ZeroLimit))
    );
}

#[test]
fn each_step_is_refused_at_the_wrong_time_or_from_the_wrong_account() {
    let mut world = drink();
    let id = world.create(&race([Message { sender: Some(world.alice) }, TimerAfter(500)]), 0);
    assert_eq!(world.step(choice::send(id, 0)), Err(NotActive));
    assert_eq!(world.step(choice::trigger(id, None)), Err(NotActive));
    assert_eq!(world.step(choice::evidence(id)), Err(NotActive));
    assert_eq!(world.intrude(choice::activate(id, None)), Err(NotCreator));
    assert_eq!(world.step(choice::activate(id, Some(2))), Err(UnknownEvent { event: 2 }));

    world.step(choice::activate(id, None)).unwrap();
    assert_eq!(world.step(choice::activate(id, None)), Err(AlreadyActivated));
    assert_eq!(world.intrude(choice::send(id, 0)), Err(NotSender));
    assert_eq!(world.intrude(choice::trigger(id, Some(1))), Err(NotCreator));
    assert_eq!(world.step(choice::send(id, 1)), Err(NotAMessage { event: 1 }));
    assert_eq!(world.step(choice::send(id, 2)), Err(UnknownEvent { event: 2 }));
    assert_eq!(world.step(choice::remove(id)), Err(StillOpen));
    assert_eq!(world.step(choice::withdraw(id)), Err(StillOpen));

    world.step(choice::send(id, 0)).unwrap();
    assert_eq!(world.step(choice::send(id, 0)), Err(Finished));
    assert_eq!(world.step(choice::trigger(id, None)), Err(Finished));
    assert_eq!(world.step(choice::top_up(id)), Err(Finished));
    assert_eq!(world.intrude(choice::withdraw(id)), Err(NotCreator));
    assert_eq!(world.intrude(choice::remove(id)), Err(NotCreator));
    assert_eq!(world.step(choice::withdraw(id)), Err(NothingToWithdraw));

    assert_eq!(world.step(choice::remove(id)), Ok(0));
    assert_eq!(world.emitted::<Removed>(), [Removed { choice: id }]);
    assert_eq!(world.step(choice::status(id)), Err(UnknownChoice));
    assert_eq!(world.step(choice::names(id)), Err(UnknownChoice));
    assert_eq!(world.step(choice::trigger(id, None)), Err(UnknownChoice));
    assert_eq!(world.create(&race([MESSAGE]), 0), id + 1);
}

#[test]
fn only_a_contract_itself_may_use_its_relay() {
    let mut world = drink();
    let oracle = world.oracle(PubSub);
    const CONTROL: u8 = 1;
    assert_eq!(world.intrude(Call::<Result<()>>::new(0xd2cdf8a3, CONTROL)), Err(NotSelf));
    assert_eq!(
        world.by_alice(oracle, Call::<oracle::Result<()>>::new(0xd2cdf8a3, CONTROL)),
        Err(oracle::OracleError::NotSelf)
    );
}

#[test]
fn a_tie_goes_to_the_preferred_event_if_it_is_a_valid_winner_else_the_lowest_index() {
    for (prefer, winner) in [(None, 1), (Some(2), 2), (Some(0), 1)] {
        let mut world = drink();
        let id = world.start(&race([TimerAt(1200), TimerAt(1100), TimerAfter(100)]), 0);
        world.at(1300).step(choice::trigger(id, prefer)).unwrap();
        assert_eq!(world.winner(id), Some((winner, 1100)));
    }
}

#[test]
fn a_preference_does_not_reach_a_later_tie() {
    let mut world = drink();
    let id = world.start(&race([TimerAt(1100), TimerAt(1100)]), 0);
    world.at(1050).step(choice::trigger(id, Some(1))).unwrap();
    world.at(1300).trigger(id);
    assert_eq!(world.winner(id), Some((0, 1100)));
}

#[test]
fn a_preference_outlasts_a_slow_oracle() {
    let mut world = drink();
    let oracle = world.oracle(OffchainHistory);
    let id = world.start(
        &race([TimerAt(1100), TimerAt(1100), watch(oracle, Variant::conditional(OffchainHistory))]),
        0,
    );
    world.at(1200).step(choice::trigger(id, Some(1))).unwrap();
    world.at(1300).step(choice::trigger(id, Some(0))).unwrap();
    world.answer_all(oracle, first_match(T0, 1300, None));
    assert_eq!(world.winner(id), Some((1, 1100)));
}

#[test]
fn messages_are_recorded_while_an_oracle_is_silent() {
    let mut world = drink();
    let oracle = world.oracle(PubSub);
    let id = world.start(&race([MESSAGE, MESSAGE, watch(oracle, Variant::regular(PubSub))]), 0);
    for (at, event) in [(1100, 1), (1100, 0), (1200, 1)] {
        assert_eq!(
            world.at(at).intrude(choice::send(id, event)).map(|it| it.status),
            Ok(Status::Open)
        );
    }
    assert_eq!(world.evidence(id), [Occurred(1100), Occurred(1100), NotThrough(T0 - 1)]);
    world.answer_all(oracle, samples(1098, &[(T0, 0)]));
    assert_eq!(world.status(id), Status::Open);
    world.answer_all(oracle, samples(1099, &[(1099, 0)]));
    assert_eq!(world.winner(id), Some((1, 1100)));
}

#[test]
fn a_choice_takes_a_report_only_from_the_oracle_that_it_asked_and_only_without_a_gap() {
    let mut world = drink();
    let ticket = oracle::Ticket { query: 5, expires_at: None };
    let (asked, other) = (world.hostile(&Mode::reply(ticket)), world.hostile(&Mode::Behave));
    let deliver = |id: u64, query, report| {
        callbacks::on_reports(&[Delivery {
            report,
            recipients: vec![Recipient { query, tag: id << 8, last: false }],
        }])
    };
    let definition = race([watch(asked, Variant::conditional(PubSub))]);
    let (id, contract) = (world.start(&definition, 0), world.contract);
    let win = || first_match(T0, T0, Some(T0));
    assert_eq!(world.intrude(deliver(id, 5, win())), Err(CallbackError::Unexpected));
    assert_eq!(
        world.through(other, contract, deliver(id, 5, win()), 0),
        Err(CallbackError::Unexpected)
    );
    assert_eq!(world.through(asked, contract, deliver(id, 6, win()), 0), Ok(vec![6]));
    let crowd = vec![Recipient { query: 5, tag: 0, last: false }; 25];
    assert_eq!(
        world.intrude(callbacks::on_reports(&[Delivery { report: win(), recipients: crowd }])),
        Err(CallbackError::BatchTooLarge)
    );
    assert_eq!(world.status(id), Status::Open);

    for (report, error) in [
        (first_match(1051, 1100, Some(1060)), ReportError::Gap),
        (first_match(900, 1100, Some(999)), ReportError::BehindWatermark),
        (first_match(T0, 1100, Some(1049)), ReportError::BehindWatermark),
        (first_match(1050, 1101, Some(1101)), ReportError::Future),
        (samples(1100, &[(1050, 9)]), ReportError::WrongFinding),
    ] {
        let id = world.at(T0).start(&definition, 0);
        for _ in 0..2 {
            assert_eq!(
                world.at(1100).through(
                    asked,
                    contract,
                    deliver(id, 5, first_match(T0, 1049, None)),
                    0
                ),
                Ok(vec![])
            );
        }
        assert_eq!(world.through(asked, contract, deliver(id, 5, report), 0), Ok(vec![5]));
        assert_eq!(
            world.emitted::<OracleFailed>(),
            [OracleFailed { choice: id, event: 0, trouble: Trouble::BadReport(error) }]
        );
        assert_eq!(world.evidence(id), [NotThrough(1049)]);
    }
}

#[test]
fn nothing_that_arrives_after_the_decision_changes_anything() {
    let mut world = drink();
    let (pubsub, history) = (world.oracle(PubSub), world.oracle(OnchainHistory));
    world.by_provider(history, oracle::publish(0, None)).unwrap();
    let kinds = [
        MESSAGE,
        MESSAGE,
        TimerAt(1500),
        watch(pubsub, Variant::regular(PubSub)),
        watch(history, Variant::DEFAULT),
    ];
    let id = world.start(&race(kinds), 0);
    let queries = vec![world.queries(pubsub)[0].id];
    world.at(1100).intrude(choice::send(id, 1)).unwrap();
    world.answer_all(pubsub, samples(1100, &[(T0, 0)]));
    let decided = world.state(id);
    assert_eq!(world.winner(id), Some((1, 1100)));

    world.at(2000).by_provider(history, oracle::publish(9, None)).unwrap();
    let late = oracle::Answer { report: samples(2000, &[(T0, 9)]), queries };
    assert_eq!(world.by_provider(pubsub, oracle::answer(&[late])), Ok(0));
    assert_eq!(world.intrude(choice::send(id, 0)), Err(Finished));
    assert_eq!(world.intrude(choice::trigger(id, None)), Err(Finished));
    assert_eq!(world.state(id), decided);
}

#[test]
fn a_choice_with_an_oracle_that_knows_only_the_present_says_that_it_is_not_exact() {
    let mut world = drink();
    let storage = world.oracle(Storage);
    world.by_provider(storage, oracle::publish(0, None)).unwrap();
    let id = world
        .start(&race([watch(storage, Variant::regular(Storage)), TimerAt(1200), TimerAt(1100)]), 0);
    let decision = Decision { winner: 2, occurred_at: 1100, decided_at: 1300, exact: false };
    assert_eq!(world.at(1300).trigger(id), Status::Decided(decision));
}

#[test]
fn the_largest_choice_subscribes_and_unsubscribes_in_several_transactions() {
    let mut world = embedded();
    let oracle = world.oracle(PubSub);
    let condition =
        Condition { intervals: (0..8).map(|tooth| Interval::point(2 * tooth)).collect() };
    let kind =
        EventKind::Condition(Watch { oracle, variant: Variant::conditional(PubSub), condition });
    let events = vec![EventDefinition { name: "x".repeat(MAX_NAME_BYTES), kind }; MAX_EVENTS];
    let id = world.start(&Definition { events, ..race([]) }, 0);
    assert!(world.state(id).has_more());
    while world.intrude(choice::trigger(id, None)).unwrap().more {}
    let queries = world.queries(oracle);
    assert_eq!(queries.len(), MAX_EVENTS);

    let answer =
        oracle::Answer { report: first_match(T0, T0, Some(T0)), queries: vec![queries[0].id] };
    world.by_provider(oracle, oracle::answer(&[answer])).unwrap();
    assert_eq!(world.winner(id), Some((0, T0)));
    assert_eq!(world.step(choice::remove(id)), Err(QueriesOpen));
    assert_eq!(world.step(choice::open_choices(0)).choices, [id]);
    while world.intrude(choice::trigger(id, None)).unwrap().more {}
    assert_eq!(world.queries(oracle), []);
}

#[test]
fn a_full_batch_and_a_full_listing_of_the_largest_choices_fit_in_memory() {
    let mut world = embedded();
    let oracle = world.oracle(PubSub);
    let condition =
        Condition { intervals: (0..8).map(|tooth| Interval::point(2 * tooth)).collect() };
    let on = |oracle, variant| {
        EventKind::Condition(Watch { oracle, variant, condition: condition.clone() })
    };
    let history = world.source_history(None);
    world.by_provider(history, oracle::record(&samples(T0, &[(T0, 1)]))).unwrap();
    let kinds = [
        vec![on(oracle, Variant::conditional(PubSub))],
        vec![on(history, Variant::DEFAULT); MAX_EVENTS - 1],
    ];
    let ids: Vec<_> =
        (0..oracle::MAX_BATCH_QUERIES).map(|_| world.start(&race(kinds.concat()), 0)).collect();
    assert_eq!(world.at(1100).answer_all(oracle, first_match(T0, 1050, Some(1050))), 24);
    assert!(ids.iter().all(|id| world.evidence(*id)[0] == Occurred(1050)));

    (0..9).for_each(|_| _ = world.create(&race(kinds.concat()), 0));
    assert_eq!(world.step(choice::open_choices(0)), ChoicePage { choices: ids, next: Some(32) });
    assert_eq!(world.step(choice::open_choices(32)), ChoicePage { choices: vec![], next: None });
}

#[test]
fn removing_a_choice_returns_its_whole_deposit() {
    let mut world = embedded();
    let before = world.chain.balance(world.alice);
    let id = world.start(&race([TimerAfter(0), MESSAGE]), 5_000_000_000);
    assert!(before - world.chain.balance(world.alice) > 200_000_000_000);
    assert_eq!(world.step(choice::remove(id)), Ok(5_000_000_000));
    // The pallet refunds a share of what the contract holds, and rounds that down.
    assert!(before - world.chain.balance(world.alice) < 10);
}

#[test]
fn only_oracles_that_could_beat_the_candidate_are_asked_and_only_from_their_watermarks() {
    let mut world = drink();
    let [ahead, behind] = [(); 2].map(|()| world.oracle(OffchainHistory));
    let [a, b] = [ahead, behind].map(|it| watch(it, Variant::conditional(OffchainHistory)));
    let id = world.start(&race([a, b, TimerAt(1100)]), 0);
    world.at(1020).answer_all(behind, first_match(T0, 1020, None));
    world.at(1200).answer_all(ahead, first_match(T0, 1150, None));
    world.trigger(id);
    let spans = [ahead, behind].map(|oracle| {
        world.queries(oracle).iter().map(|query| (query.from, query.through)).collect::<Vec<_>>()
    });
    assert_eq!(spans, [vec![], vec![(1021, 1100)]]);
}

#[test]
fn the_continual_rule_is_never_exact() {
    let mut world = drink();
    let rule = deferred_choice_interfaces::Rule::Continual;
    let id = world.start(&Definition { rule, ..race([TimerAt(1200), TimerAt(1100)]) }, 0);
    let decision = world.at(1300).trigger(id).decision().unwrap();
    assert_eq!((decision.winner, decision.exact), (0, false));
}
