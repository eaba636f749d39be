//! Conditions that must last or that start later: what the contracts refuse, and whom they ask.

use crate::world::*;
use deferred_choice_client::Chain;
use deferred_choice_interfaces::{
    Condition, Finding, Lasting, LastingError, Report, Stopwatch,
    choice::{self, MAX_EVENTS, MAX_NAME_BYTES},
    oracle::{self, Answer, Architecture::*, OracleError, Variant},
    race::{self, Cause, Options, PlannedEvent, RaceError, Start},
};

fn on_end(duration_ms: u64, reset: Option<Condition>) -> Options {
    Options::new(Start::Activation, Some(Lasting::For { duration_ms, reset }), None)
}

fn reading(from: u64, through: u64, held_ms: i128) -> Report {
    Report { from, through, finding: Finding::Value(held_ms), more: false }
}

/// `count` separate values from `first` on.
fn points(first: i128, count: i128) -> Condition {
    let point = |index| deferred_choice_interfaces::Interval { min: index, max: index };
    Condition { intervals: (0..count).map(|index| point(first + 2 * index)).collect() }
}

#[test]
fn a_duration_of_zero_and_a_reset_that_overlaps_are_refused_by_name() {
    let mut world = drink();
    let oracle = world.oracle(OnchainHistory);
    let no_total = Options::new(Start::Activation, Some(Lasting::Total { duration_ms: 0 }), None);
    for (options, error) in [
        (on_end(0, None), LastingError::ZeroDuration),
        (no_total, LastingError::ZeroDuration),
        (on_end(9, Some(points(5, 1))), LastingError::ResetOverlaps),
        (on_end(9, Some(points(-40, 8))), LastingError::TooManyIntervals),
    ] {
        let plan = plan([Cause::TimerAt(1), refined(oracle, Variant::DEFAULT, options)]);
        let refusal = world.step(race::create_race(&plan));
        assert_eq!(refusal, Err(RaceError::BadDuration { event: 1, error }));
    }
}

#[test]
fn a_plan_is_refused_if_an_oracle_is_not_what_it_says() {
    let mut world = drink();
    let (history, trapping) = (world.oracle(OnchainHistory), world.hostile(&Mode::Trap));
    for (oracle, error) in [
        (history, RaceError::WrongArchitecture { event: 0, is: OnchainHistory }),
        (world.stranger, RaceError::NotAnOracle { event: 0 }),
        (world.contract, RaceError::NotAnOracle { event: 0 }),
        (trapping, RaceError::NotAnOracle { event: 0 }),
    ] {
        let plan = plan([refined(oracle, Variant::regular(Storage), Options::default())]);
        assert_eq!(world.step(race::create_race(&plan)), Err(error));
    }
}

#[test]
fn a_person_can_read_the_id_of_their_newest_choice_and_its_winners_name() {
    let mut world = drink();
    let plan = plan([Cause::TimerAfter(50), Cause::Message { sender: None }]);
    let newest =
        |world: &mut World<_>, creator| world.read(world.contract, race::newest_choice(creator));
    let (alice, stranger) = (world.alice, world.stranger);
    assert_eq!(newest(&mut world, alice), None);
    let ids = [0, 1].map(|_| world.start_race(&plan, 0));
    let theirs = world.intrude(race::create_race(&plan)).unwrap();
    assert_eq!([alice, stranger].map(|it| newest(&mut world, it)), [Some(ids[1]), Some(theirs)]);

    world.step(choice::send(ids[1], 1)).unwrap();
    let winners = [ids[0], ids[1], 99].map(|id| world.read(world.contract, race::winner(id)));
    assert_eq!(winners, [None, Some("e1".to_owned()), None]);
}

#[test]
fn a_query_with_a_stopwatch_is_hidden_from_a_provider_that_knows_none() {
    let mut world = drink();
    let oracle = world.oracle(PubSub);
    let id = world
        .start_race(&plan([refined(oracle, Variant::conditional(PubSub), on_end(50, None))]), 0);
    assert!(
        world.emitted::<oracle::events::Asked>().is_empty() && world.queries(oracle).is_empty()
    );
    let timed = world.chain.timed_queries(world.provider, oracle).unwrap();
    let queries = vec![timed[0].query.id];

    let mut answer = |report| {
        let answers = [Answer { report, queries: queries.clone() }];
        world.at(1100).by_provider(oracle, oracle::answer(&answers))
    };
    // A plain match, and a clock that ran faster than time.
    assert_eq!(answer(first_match(T0, 1010, Some(1010))), Ok(0));
    assert_eq!(answer(reading(T0, 1010, 50)), Ok(0));
    assert_eq!([reading(T0, 1029, 20), reading(T0, 1029, 20)].map(&mut answer), [Ok(1), Ok(0)]);
    assert_eq!(answer(reading(1030, 1059, 50)), Ok(1));
    assert_eq!(world.winner(id), Some((0, 1060)));
}

#[test]
fn an_oracle_refuses_a_stopwatch_that_cannot_run() {
    let mut world = drink();
    let (history, pubsub) = (world.oracle(OnchainHistory), world.oracle(PubSub));
    world.by_provider(history, oracle::publish(9, None)).unwrap();
    let complete = Stopwatch { lasting: Lasting::Total { duration_ms: 5 }, held_ms: 5 };
    for stopwatch in [Stopwatch::new(Lasting::Total { duration_ms: 0 }), complete] {
        let read = oracle::time_held(T0, &Condition::at_least(5), &stopwatch);
        assert_eq!(world.read(history, read), Err(OracleError::BadSpan));
        let ask = oracle::ask_in_time(&question(PubSub), Some(&stopwatch));
        assert_eq!(world.by_alice(pubsub, ask), Err(OracleError::BadSpan));
    }
}

#[test]
fn no_oracle_is_paid_for_a_look_before_its_condition_starts() {
    let mut world = drink();
    let oracle = world.priced(OffchainHistory, 7);
    let later = Options::new(Start::After(500), None, None);
    let id = world
        .start_race(&plan([refined(oracle, Variant::conditional(OffchainHistory), later)]), 70);
    world.at(1499).trigger(id);
    assert_eq!((world.queries(oracle).len(), world.state(id).course.budget), (0, 70));
    world.at(1500).trigger(id);
    assert_eq!((world.queries(oracle)[0].from, world.state(id).course.budget), (1500, 63));
}

#[test]
fn the_largest_race_in_time_fits_a_storage_item_to_its_end() {
    let mut world = embedded();
    let oracle = world.oracle(PubSub);
    let options = Options::new(
        Start::At(1),
        Some(Lasting::For { duration_ms: 9, reset: Some(points(-40, 7)) }),
        Some(u128::MAX),
    );
    let cause = refined(oracle, Variant::conditional(PubSub), options);
    let event = PlannedEvent { name: "n".repeat(MAX_NAME_BYTES), cause };
    let mut plan = race::Plan::new(vec![event; MAX_EVENTS]);
    plan.events[0].cause = Cause::Message { sender: Some(world.alice) };
    plan.timeout = Some(choice::Timeout { wait_ms: 1000, then: choice::Fallback::DecideWithout });
    let id = world.start_race(&plan, 0);
    world.settle(id);
    for (at, event) in (1001..1070).zip((1..32).cycle()) {
        world.at(at).step(choice::trigger(id, Some(event))).unwrap();
    }
    world.at(1100).step(choice::send(id, 0)).unwrap();
    world.settle(id);
    assert!(world.at(9000).settle(id).decision().is_some_and(|it| it.winner == 0 && !it.exact));
    assert_eq!(world.step(choice::remove(id)), Ok(0));
}
