//! A contract that fails every transaction that calls it stops nothing that matters.

use crate::world::*;
use deferred_choice_client::{
    Chain, Error, Request,
    steps::{Leftover, Move},
};
use deferred_choice_interfaces::{
    AccountId, Call,
    choice::{
        self,
        EventKind::{Message, TimerAt},
        *,
    },
    oracle::{self, Answer, Architecture::*, Callback, Closure, Ticket, Variant, events::Closed},
    race::{self, RaceError, Reach, Step},
};

const TRIGGER: Step = Step::Trigger { prefer: None };

/// Whether the pallet rolls the whole of this transaction back.
fn sinks<T>(world: &mut World<Embedded>, origin: AccountId, to: AccountId, call: Call<T>) -> bool {
    world.chain.execute(&Request::new(origin, to, call)).unwrap().output.is_err()
}

/// Takes a step as the command line does.
fn take(world: &mut World<Embedded>, origin: AccountId, id: ChoiceId, step: Step) -> Leftover {
    let step = Move::new(origin, world.contract, id, step);
    step.take(&mut world.chain).unwrap();
    step.follow_up(&mut world.chain).unwrap()
}

/// An asynchronous oracle that seems to take every query.
fn sinking_oracle(world: &mut World<Embedded>) -> AccountId {
    world.sinker(Some(ok(Ticket { query: 5, expires_at: None })))
}

#[test]
fn a_listener_cannot_refuse_a_message_or_a_decision() {
    let mut world = embedded();
    let (listener, bob, contract) = (Some(world.sinker(None)), world.stranger, world.contract);
    let id = world.start(&Definition { listener, ..race([MESSAGE, TimerAt(1500)]) }, 0);
    assert!(sinks(world.at(1100), bob, contract, choice::send(id, 0)));
    assert_eq!(take(&mut world, bob, id, Step::Send { event: 0 }), Leftover::Blocked);
    assert_eq!(world.winner(id), Some((0, 1100)));
}

#[test]
fn a_listener_that_was_left_out_is_told_before_the_choice_can_be_removed() {
    let mut world = drink();
    let listener = world.hostile(&Mode::Behave);
    let id = world.start(&Definition { listener: Some(listener), ..race([MESSAGE]) }, 0);
    let progress = world.step(race::act(id, Step::Send { event: 0 }, Reach::Nobody)).unwrap();
    assert!(progress.status.is_finished() && progress.more);
    assert_eq!(world.read(listener, hostile::received()).0, 0);
    assert_eq!(world.step(choice::remove(id)), Err(ChoiceError::QueriesOpen));
    assert!(!world.intrude(race::act(id, TRIGGER, Reach::Listener)).unwrap().more);
    assert_eq!(world.read(listener, hostile::received()).0, 1);
    assert_eq!(world.step(choice::remove(id)), Ok(0));
}

#[test]
fn an_on_chain_oracle_cannot_fail_the_transaction_that_reads_it() {
    let mut world = embedded();
    let oracle = world.sinker(Some(ok(first_match(T0, T0, Some(T0)))));
    let id = world.start(&race([watch(oracle, Variant::DEFAULT)]), 0);
    assert_eq!((world.winner(id), world.read(oracle, hostile::received()).0), (Some((0, T0)), 0));
}

#[test]
fn one_oracle_cannot_keep_a_choice_from_another() {
    let mut world = embedded();
    let (sinker, honest) = (sinking_oracle(&mut world), world.oracle(PubSub));
    let kinds = [honest, sinker].map(|it| watch(it, Variant::conditional(PubSub)));
    let (id, alice, contract) = (world.create(&race(kinds), 0), world.alice, world.contract);
    assert!(sinks(&mut world, alice, contract, choice::activate(id, None)));
    assert_eq!(take(&mut world, alice, id, Step::Activate { prefer: None }), Leftover::Blocked);

    // The report leaves the first event as the candidate, so the choice would ask about the second.
    let queries = vec![world.queries(honest)[0].id];
    let answers = [Answer { report: first_match(T0, 1050, Some(1050)), queries }];
    let provider = world.at(1100).provider;
    assert!(sinks(&mut world, provider, honest, oracle::answer(&answers)));
    assert_eq!(world.by_provider(honest, oracle::answer_with(&answers, Callback::Confined)), Ok(1));
    assert_eq!(world.evidence(id)[0].occurred_at(), Some(1050));
}

#[test]
fn a_listener_cannot_keep_a_report_from_its_choice() {
    let mut world = embedded();
    let (oracle, listener) = (world.oracle(PubSub), Some(world.sinker(None)));
    let definition = Definition { listener, ..race([watch(oracle, Variant::conditional(PubSub))]) };
    let (id, provider) = (world.start(&definition, 0), world.provider);
    let queries = vec![world.queries(oracle)[0].id];
    let answers = [Answer { report: first_match(T0, T0, Some(T0)), queries }];
    assert!(sinks(&mut world, provider, oracle, oracle::answer(&answers)));
    world.by_provider(oracle, oracle::answer_with(&answers, Callback::Confined)).unwrap();
    assert_eq!((world.winner(id), world.queries(oracle)), (Some((0, T0)), vec![]));
}

#[test]
fn a_consumer_cannot_keep_its_query_open() {
    let mut world = embedded();
    let (oracle, consumer, provider) =
        (world.priced(PubSub, 50), world.sinker(None), world.provider);
    let query = world.through(consumer, oracle, oracle::ask(&question(PubSub)), 50).unwrap().query;
    let answers = [Answer { report: first_match(T0, T0, None), queries: vec![query] }];
    for callback in [Callback::Full, Callback::Confined] {
        assert!(sinks(&mut world, provider, oracle, oracle::answer_with(&answers, callback)));
    }
    let unasked = oracle::answer_with(&answers, Callback::None);
    assert_eq!(world.by_stranger(oracle, unasked.clone()), Err(oracle::OracleError::NotProvider));
    assert_eq!(world.by_provider(oracle, unasked), Ok(1));
    let closed = Closed { queries: vec![query], reason: Closure::ConsumerFailed };
    assert_eq!(world.emitted::<Closed>(), [closed]);
    assert_eq!(
        (world.queries(oracle), world.read(oracle, oracle::earnings(provider))),
        (vec![], 50)
    );
}

fn impatient(oracle: AccountId, variant: Variant) -> Definition {
    let timeout = Some(Timeout { wait_ms: 500, then: Fallback::Abort });
    Definition { timeout, ..race([watch(oracle, variant), TimerAt(1100)]) }
}

#[test]
fn an_oracle_that_cannot_be_called_times_out_after_a_second_wait() {
    let mut world = embedded();
    let (oracle, alice, bob) = (sinking_oracle(&mut world), world.alice, world.stranger);
    let id = world.create(&impatient(oracle, Variant::conditional(PubSub)), 0);
    take(&mut world, alice, id, Step::Activate { prefer: None });
    let statuses = [1200, 1700, 2199, 2200].map(|at| {
        take(world.at(at), bob, id, TRIGGER);
        world.status(id)
    });
    assert_eq!(statuses, [Status::Open, Status::Open, Status::Open, Status::Aborted { at: 2200 }]);
}

#[test]
fn leaving_an_honest_oracle_out_times_it_out_only_if_nobody_reaches_it() {
    let mut world = drink();
    let (history, offchain) = (world.source_history(None), world.oracle(OffchainHistory));
    let read = world.start(&impatient(history, Variant::DEFAULT), 0);
    let asked = world.start(&impatient(offchain, Variant::conditional(OffchainHistory)), 0);
    let skip = |world: &mut World<_>, at| {
        [read, asked].map(|id| world.at(at).intrude(race::act(id, TRIGGER, Reach::Nobody)).unwrap())
    };
    for at in [1200, 1700] {
        assert_eq!(skip(&mut world, at), [Progress { status: Status::Open, more: true }; 2]);
    }
    world.at(2199).trigger(asked);
    assert_eq!(skip(&mut world, 2600).map(|it| it.status), [Status::Open; 2]);
    world.answer_all(offchain, first_match(T0, 1050, Some(1050)));
    assert_eq!(world.winner(asked), Some((0, 1050)));
    let unread = world.at(90_000).intrude(race::act(read, TRIGGER, Reach::Nobody));
    assert_eq!(unread.map(|it| it.status), Ok(Status::Open));
}

#[test]
fn the_creator_can_abandon_a_query_that_cannot_be_cancelled() {
    let mut world = embedded();
    let oracle = world.hostile(&Mode::reply(Ticket { query: 5, expires_at: None }));
    let id = world.start(&race([MESSAGE, watch(oracle, Variant::conditional(PubSub))]), 70);
    let (helper, bob) = (world.hostile(&Mode::Behave), world.stranger);
    world.by_alice(oracle, hostile::set_mode(&Mode::Sink { helper, output: Some(ok(0u128)) }));
    let abandon = || race::act(id, Step::Abandon, Reach::Nobody);
    assert_eq!(world.step(abandon()), Err(ChoiceError::StillOpen.into()));

    assert_eq!(take(&mut world, bob, id, Step::Send { event: 0 }), Leftover::Blocked);
    assert_eq!(world.step(choice::remove(id)), Err(ChoiceError::QueriesOpen));
    assert_eq!(world.intrude(abandon()), Err(ChoiceError::NotCreator.into()));
    world.step(abandon()).unwrap();
    assert_eq!(world.step(choice::remove(id)), Ok(70));
}

#[test]
fn narrow_triggers_do_not_spend_what_the_creator_left_for_one_sweep() {
    let mut world = drink();
    let oracle = world.priced(OffchainHistory, 50);
    let id =
        world.create(&race(vec![watch(oracle, Variant::conditional(OffchainHistory)); 2]), 500);
    world.step(race::act(id, Step::Activate { prefer: None }, Reach::Nobody)).unwrap();
    world.intrude(race::act(id, TRIGGER, Reach::Oracle(1))).unwrap();
    assert_eq!(world.state(id).course.budget, 500);
    while world.intrude(choice::trigger(id, None)).unwrap().more {}
    assert_eq!(world.read(world.contract, race::race(id)).unwrap().state.course.budget, 400);
}

#[test]
fn a_refusal_is_not_taken_for_sabotage() {
    let mut world = embedded();
    let id = world.start(&race([Message { sender: Some(world.alice) }]), 0);
    let send = Move::new(world.stranger, world.contract, id, Step::Send { event: 0 });
    assert!(matches!(send.take(&mut world.chain), Err(Error::Choice(ChoiceError::NotSender))));
    let refusal = world.step(race::act(id, TRIGGER, Reach::Oracle(0)));
    assert_eq!(refusal, Err(RaceError::NoOracle { event: 0 }));
}

#[test]
fn storage_oracles_that_are_read_apart_still_decide() {
    let mut world = embedded();
    let (oracle, listener, bob) = (world.oracle(Storage), Some(world.sinker(None)), world.stranger);
    world.by_provider(oracle, oracle::publish(0, None)).unwrap();
    let condition = || watch(oracle, Variant::regular(Storage));
    let id = world.start(&Definition { listener, ..race([condition(), condition(), MESSAGE]) }, 0);
    take(world.at(1100), bob, id, Step::Send { event: 2 });
    assert_eq!(world.winner(id), Some((2, 1100)));
}

#[test]
fn a_listener_that_nobody_can_reach_keeps_the_deposit_for_a_week() {
    let mut world = embedded();
    let (listener, bob) = (Some(world.sinker(None)), world.stranger);
    let id = world.start(&Definition { listener, ..race([MESSAGE]) }, 0);
    take(&mut world, bob, id, Step::Send { event: 0 });
    let removals = [T0 - 1, T0].map(|at| {
        let abandon = race::act(id, Step::Abandon, Reach::Nobody);
        world.at(at + race::LISTENER_GRACE_MS).step(abandon).unwrap();
        world.step(choice::remove(id))
    });
    assert_eq!(removals, [Err(ChoiceError::QueriesOpen), Ok(0)]);
}

#[test]
fn a_report_leaves_no_work_for_an_oracle_that_is_known_to_fail() {
    let mut world = drink();
    let (honest, broken) = (world.oracle(OffchainHistory), world.hostile(&Mode::Trap));
    let kinds = [(honest, OffchainHistory), (broken, PubSub)];
    let id = world.start(&race(kinds.map(|(it, kind)| watch(it, Variant::conditional(kind)))), 0);
    assert_eq!(world.answer_all(honest, first_match(T0, T0, None)), 1);
    assert!(!world.state(id).has_more());
}
