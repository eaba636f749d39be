//! Whatever limits a transaction has, it does not make a sound oracle or listener look broken.

use crate::world::*;
use deferred_choice_client::{Chain, Event, Request, Weight};
use deferred_choice_interfaces::{
    AccountId,
    choice::{self, *},
    oracle::{self, Answer, Architecture::*, Closure, Ticket, Variant, events::Closed},
};
use scale::Encode;

const TICKET: Ticket = Ticket { query: 5, expires_at: None };

/// The hostile fixture with its code padded to the most that the chain takes.
fn largest(world: &mut World<Embedded>, mode: &Mode) -> AccountId {
    let (bundle, constructor) = (padded_hostile(MAX_CODE_BYTES), hostile::new(mode));
    world.chain.instantiate(world.alice, &bundle, &constructor.data).unwrap().unwrap().0
}

/// Dry-runs each request. Some must succeed and some fail, and none may blame anyone.
fn assert_none_blames(world: &mut World<Embedded>, requests: impl Iterator<Item = Request>) {
    let mut outcomes = [0, 0];
    for request in requests {
        let execution = world.chain.dry_run(&request).unwrap();
        let names = execution.events.iter().filter_map(|event| event.name);
        let mut closures = execution.events.iter().filter_map(Event::decode::<Closed>);
        let blames = names.filter(|name| name.ends_with("Failed")).count() > 0
            || closures.any(|closed| closed.reason == Closure::ConsumerFailed);
        assert!(!(execution.succeeded() && blames), "{request:?}");
        outcomes[usize::from(execution.succeeded())] += 1;
    }
    assert!(outcomes.iter().all(|count| *count > 0), "{outcomes:?}");
}

fn with_each_gas_limit(request: Request) -> impl Iterator<Item = Request> {
    let proofs = (1..200).map(|step| Weight::from_parts(u64::MAX, step * 7000));
    let times = (1..100).map(|step| Weight::from_parts(step * 100_000_000, u64::MAX));
    proofs.chain(times).map(move |limit| Request { gas_limit: Some(limit), ..request.clone() })
}

fn with_each_deposit_limit(
    request: Request,
    limits: impl Iterator<Item = u128>,
) -> impl Iterator<Item = Request> {
    limits.map(move |limit| Request { deposit_limit: Some(limit), ..request.clone() })
}

#[test]
fn too_little_gas_to_load_the_largest_oracle_or_listener() {
    let mut world = embedded();
    let history = largest(&mut world, &Mode::reply(first_match(T0, T0, None)));
    let (pubsub, listener) =
        (largest(&mut world, &Mode::reply(TICKET)), largest(&mut world, &Mode::Behave));
    for definition in [
        race([watch(history, Variant::DEFAULT)]),
        race([watch(pubsub, Variant::conditional(PubSub))]),
        Definition { listener: Some(listener), ..race([EventKind::TimerAfter(0)]) },
    ] {
        let activate = choice::activate(world.create(&definition, 0), None);
        let request = Request::new(world.alice, world.contract, activate);
        assert_none_blames(&mut world, with_each_gas_limit(request));
    }
}

#[test]
fn too_little_gas_to_load_the_largest_consumer() {
    let mut world = embedded();
    let (oracle, consumer) = (world.oracle(PubSub), largest(&mut world, &Mode::Behave));
    let query = world.through(consumer, oracle, oracle::ask(&question(PubSub)), 0).unwrap().query;
    let answer = Answer { report: first_match(T0, T0, None), queries: vec![query] };
    let request = Request::new(world.provider, oracle, oracle::answer(&[answer]));
    assert_none_blames(&mut world, with_each_gas_limit(request));
}

#[test]
fn too_little_deposit_for_an_oracle_that_uses_its_whole_grant() {
    let mut world = embedded();
    let oracle = world.hostile(&Mode::Store { bytes: 3900, output: ok(TICKET) });
    let id = world.create(&race([watch(oracle, Variant::conditional(PubSub))]), 0);
    let request = Request::new(world.alice, world.contract, choice::activate(id, None));
    let limits = (95..125).map(|step| step * 1_000_000_000);
    assert_none_blames(&mut world, with_each_deposit_limit(request, limits));
}

#[test]
fn a_deposit_limit_that_a_later_oracle_uses_up_exactly() {
    let mut world = embedded();
    let [dear, cheap] =
        [3000, 10].map(|bytes| world.hostile(&Mode::Store { bytes, output: ok(TICKET) }));
    let kinds = [dear, cheap].map(|it| watch(it, Variant::conditional(PubSub)));
    let id = world.create(&race(kinds), 0);
    let request = Request::new(world.alice, world.contract, choice::activate(id, None));
    let exact = 100_000_000_000 + 5_000_000 * vec![0u8; 10].encode().len() as u128;
    let trial = Request { deposit_limit: Some(exact), ..request.clone() };
    let refusal = world.chain.dry_run(&trial).unwrap().decode::<Result<Progress>>();
    assert_eq!(refusal.map(|it| it.output).ok(), Some(Err(ChoiceError::Underfunded)));
    assert!(world.chain.dry_run(&request).unwrap().succeeded());
}

/// The provider of one oracle picks the limits, and the choice then calls others.
#[test]
fn too_little_gas_or_deposit_in_a_report() {
    let mut world = embedded();
    let oracle = world.oracle(PubSub);
    let condition = || watch(oracle, Variant::conditional(PubSub));
    let listener = world.hostile(&Mode::Store { bytes: 100, output: ok(()) });
    let other = world.hostile(&Mode::Store { bytes: 100, output: ok(Some(TICKET)) });
    let told = world.start(&Definition { listener: Some(listener), ..race([condition()]) }, 0);
    world.by_alice(other, hostile::set_mode(&Mode::reply(TICKET)));
    let asking = world.start(&race([condition(), watch(other, Variant::conditional(PubSub))]), 0);
    world.by_alice(other, hostile::set_mode(&Mode::Store { bytes: 100, output: ok(Some(TICKET)) }));

    for (id, query) in [told, asking].into_iter().zip(world.at(1100).queries(oracle)) {
        let answer = Answer { report: first_match(T0, 1050, Some(1050)), queries: vec![query.id] };
        let request = Request::new(world.provider, oracle, oracle::answer(&[answer]));
        let limits = (0..15).map(|step| step * 10_000_000_000);
        let starved = with_each_deposit_limit(request.clone(), limits);
        assert_none_blames(&mut world, starved.chain(with_each_gas_limit(request.clone())));

        // The report counts, and what was starved is left to a trigger.
        let poor = Request { deposit_limit: Some(50_000_000_000), ..request };
        assert!(world.chain.execute(&poor).unwrap().succeeded());
        assert!(world.state(id).has_more() && world.evidence(id)[0].occurred_at() == Some(1050));
        assert!(!world.intrude(choice::trigger(id, None)).unwrap().more);
    }
    assert_eq!(world.state(told).course.notice, Notice::Done);
}

#[test]
fn a_deposit_that_is_freed_later_in_a_batch_hides_no_starved_consumer() {
    let mut world = embedded();
    let oracle = world.oracle(PubSub);
    let hoarder = world.hostile(&Mode::Store { bytes: 100, output: ok(Vec::<u64>::new()) });
    let spender = world.hostile(&Mode::Behave);
    // The second consumer removes a choice, which frees more than the control call needs.
    let id = world.through(spender, world.contract, choice::create(&race([MESSAGE])), 0).unwrap();
    let removal = Mode::Call { callee: world.contract, input: choice::remove(id).data };
    world.by_alice(spender, hostile::set_mode(&removal));
    let queries = [hoarder, spender]
        .map(|it| world.through(it, oracle, oracle::ask(&question(PubSub)), 0).unwrap().query);
    let answer = Answer { report: first_match(T0, T0, None), queries: queries.into() };
    let request = Request::new(world.provider, oracle, oracle::answer(&[answer]));
    let poor = Request { deposit_limit: Some(50_000_000_000), ..request };
    let refusal = world.chain.dry_run(&poor).unwrap().decode::<oracle::Result<u32>>().unwrap();
    assert_eq!(refusal.output, Err(oracle::OracleError::Underfunded));
}

/// Each transaction here is signed with its dry run's gas and net deposit.
#[test]
fn a_broken_oracle_can_be_timed_out_with_the_net_deposit_and_removal_frees_the_reserve() {
    for mode in [Mode::Trap, Mode::FillStorage] {
        let mut world = embedded();
        let (broken, sound) = (world.hostile(&mode), world.oracle(PubSub));
        let kinds = [sound, broken, broken].map(|it| watch(it, Variant::conditional(PubSub)));
        let timeout = Some(Timeout { wait_ms: 100, then: Fallback::Abort });
        let definition = Definition { timeout, ..race(kinds.into_iter().chain([MESSAGE])) };
        let before = world.chain.balance(world.alice);
        let id = world.start(&definition, 0);
        world.at(1010).step(choice::send(id, 3)).unwrap();
        assert_eq!(world.settle(id), Status::Open);

        // The reserve is paid for once, and no stranger can take it.
        let strangers = world.chain.balance(world.stranger);
        world.at(1020).intrude(choice::trigger(id, None)).unwrap();
        assert!(world.chain.balance(world.stranger).abs_diff(strangers) < 1_000_000_000);

        assert_eq!(world.at(1200).settle(id), Status::Aborted { at: 1200 });
        world.step(choice::remove(id)).unwrap();
        assert!(world.chain.balance(world.alice).abs_diff(before) < 1_000_000_000);
    }
}

#[test]
fn a_listener_that_stores_is_told_with_the_net_deposit_though_the_race_frees_some() {
    let mut world = embedded();
    let oracle = world.oracle(PubSub);
    let listener = Some(world.hostile(&Mode::Store { bytes: 100, output: ok(()) }));
    let kinds = [MESSAGE, watch(oracle, Variant::conditional(PubSub))];
    let ids = [0, 1].map(|_| world.start(&Definition { listener, ..race(kinds.clone()) }, 0));
    world.at(1100).answer_all(oracle, first_match(T0, 1100, None));
    world.step(choice::send(ids[0], 0)).unwrap();
    let course = world.state(ids[0]).course;
    assert!(course.status.is_finished() && course.notice == Notice::Done);
}
