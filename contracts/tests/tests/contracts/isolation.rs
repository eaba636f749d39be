//! A hostile consumer, listener or oracle harms only itself, however much gas there is.

use crate::world::*;
use deferred_choice_client::{Chain, Event, Execution, Request, Weight};
use deferred_choice_interfaces::{
    NamedEvent,
    choice::{self, events::*, *},
    oracle::{
        self, Answer, Architecture::*, CALLBACK_PROOF_SIZE, CALLBACK_REF_TIME, Closure, Terms,
        Variant, events::*,
    },
};

const PRICE: u128 = 2_000_000_000;

fn failing_modes() -> Vec<Mode> {
    let returning = |revert, output: &[u8]| Mode::Return { revert, output: output.into() };
    vec![
        Mode::Trap,
        Mode::BurnRefTime,
        Mode::BurnProof,
        Mode::FillStorage,
        returning(true, &[]),
        returning(true, &[0, 0, 0]),
        returning(true, &[0, 0]),
        returning(false, &[0xde, 0xad]),
        returning(false, &[0; 6000]),
    ]
}

fn emitted<E: NamedEvent>(execution: &Execution) -> Vec<E> {
    execution.events.iter().filter_map(Event::decode).collect()
}

/// Dry-runs `request` with too little to enough of each kind of gas. Each run must fail whole or pass `check`.
fn sweep(world: &mut World<Embedded>, request: &Request, check: impl Fn(&Execution)) {
    let full = world.chain.dry_run(request).unwrap();
    let (ref_time, proof_size) = (full.gas_required.ref_time(), full.gas_required.proof_size());
    // Steps that start small, to stop the call in each of its phases.
    let shares = || (1..=24u64).map(|step| step * step * step);
    let limits = shares().map(|share| Weight::from_parts(ref_time * share / 13_000, u64::MAX));
    let limits = limits
        .chain(shares().map(|share| Weight::from_parts(u64::MAX, proof_size * share / 13_000)));
    let mut outcomes = [0, 0];
    for gas_limit in limits.chain([full.gas_required]).map(Some) {
        let execution = world.chain.dry_run(&Request { gas_limit, ..request.clone() }).unwrap();
        outcomes[usize::from(execution.succeeded())] += 1;
        if execution.succeeded() {
            check(&execution);
        } else {
            assert_ne!(gas_limit, Some(full.gas_required), "a dry run's estimate must be enough");
        }
    }
    assert!(outcomes[0] > 0 && outcomes[1] > 0, "{outcomes:?}");
}

#[test]
fn a_failing_consumer_loses_its_query_and_the_rest_of_the_batch_is_delivered() {
    for mode in failing_modes() {
        println!("{:.60}", format!("{mode:?}"));
        let mut world = embedded();
        let oracle = world.priced(PubSub, PRICE);
        let (hostile, polite) = (world.hostile(&mode), world.hostile(&Mode::Behave));
        let bad =
            world.through(hostile, oracle, oracle::ask(&question(PubSub)), PRICE).unwrap().query;
        let id = world.start(&race([watch(oracle, Variant::conditional(PubSub))]), PRICE);
        world.through(polite, oracle, oracle::ask(&question(PubSub)), PRICE).unwrap();
        let queries = world.queries(oracle).iter().map(|query| query.id).collect();
        let answer = oracle::answer(&[Answer { report: first_match(T0, T0, None), queries }]);
        let request = Request::new(world.provider, oracle, answer);

        sweep(&mut world, &request, |execution| {
            assert_eq!(
                emitted::<Closed>(execution),
                [Closed { queries: vec![bad], reason: Closure::ConsumerFailed }]
            );
            assert_eq!(
                emitted::<ReportsReceived>(execution),
                [ReportsReceived { oracle, choices: vec![id] }]
            );
        });
        let cost = world.chain.execute(&request).unwrap().cost;
        assert!(cost.ref_time < CALLBACK_REF_TIME + 10_000_000_000, "{cost:?}");
        assert!(cost.proof_size < CALLBACK_PROOF_SIZE + (1 << 20), "{cost:?}");
        assert!(cost.deposit < Terms::default().callback_deposit as i128, "{cost:?}");
        assert_eq!(world.read(polite, hostile::received()).0, 1);
        assert_eq!(
            (world.queries(oracle).len(), world.read(oracle, oracle::earnings(world.provider))),
            (2, 3 * PRICE)
        );
    }
}

#[test]
fn too_little_gas_is_never_a_good_consumers_failure() {
    let mut world = embedded();
    let (oracle, listener) = (world.oracle(PubSub), world.hostile(&Mode::Behave));
    world.start(
        &Definition {
            listener: Some(listener),
            ..race([watch(oracle, Variant::conditional(PubSub))])
        },
        0,
    );
    let queries = vec![world.queries(oracle)[0].id];
    let request = Request::new(
        world.provider,
        oracle,
        oracle::answer(&[Answer { report: first_match(T0, T0, Some(T0)), queries }]),
    );
    sweep(&mut world, &request, |execution| {
        assert_eq!(
            (emitted::<Closed>(execution), emitted::<ListenerFailed>(execution)),
            (vec![], vec![])
        );
        assert_eq!(emitted::<Decided>(execution).len(), 1);
    });
}

#[test]
fn a_consumer_that_re_enters_gets_no_fee_back_and_disturbs_no_other_query() {
    let (own, other) = (16, 17);
    let replay = Answer { report: first_match(T0, T0, Some(T0)), queries: vec![other] };
    for input in [
        oracle::cancel(own).data,
        oracle::cancel(other).data,
        oracle::answer(&[replay]).data,
        oracle::withdraw().data,
    ] {
        let mut world = embedded();
        let (oracle, hostile) =
            (world.priced(PubSub, PRICE), world.hostile(&Mode::Reenter { input }));
        assert_eq!(
            world.through(hostile, oracle, oracle::ask(&question(PubSub)), PRICE).unwrap().query,
            own
        );
        let id = world.start(&race([watch(oracle, Variant::conditional(PubSub))]), PRICE);
        let before = world.chain.balance(hostile);
        let answer = Answer { report: first_match(T0, T0, None), queries: vec![own, other] };
        let request = Request::new(world.provider, oracle, oracle::answer(&[answer]));
        sweep(&mut world, &request, |execution| {
            assert_eq!(emitted::<ReportsReceived>(execution).len(), 1)
        });
        assert!(world.chain.execute(&request).unwrap().succeeded());
        assert_eq!((world.chain.balance(hostile), world.status(id)), (before, Status::Open));
        assert_eq!(world.queries(oracle).last().map(|query| query.id), Some(other));
        assert_eq!(world.by_provider(oracle, oracle::withdraw()), Ok(2 * PRICE));
    }
}

#[test]
fn a_consumer_cannot_close_another_consumers_query_by_its_reply() {
    let mut world = drink();
    let (oracle, hostile) = (world.oracle(PubSub), world.hostile(&Mode::reply(vec![16u64, 17])));
    world.through(hostile, oracle, oracle::ask(&question(PubSub)), 0).unwrap();
    world.start(&race([watch(oracle, Variant::conditional(PubSub))]), 0);
    world.answer_all(oracle, first_match(T0, T0, None));
    assert_eq!(
        world.queries(oracle).iter().map(|query| query.consumer).collect::<Vec<_>>(),
        [world.contract]
    );
}

#[test]
fn a_failing_listener_blocks_no_decision_and_can_be_told_later() {
    for mode in failing_modes() {
        println!("{:.60}", format!("{mode:?}"));
        let mut world = embedded();
        let (oracle, hostile, polite) =
            (world.oracle(PubSub), world.hostile(&mode), world.hostile(&Mode::Behave));
        let mut start = |listener, kind| {
            world.start(&Definition { listener: Some(listener), ..race([kind]) }, 0)
        };
        let condition = || watch(oracle, Variant::conditional(PubSub));
        let (bad, good, direct) =
            (start(hostile, condition()), start(polite, condition()), start(hostile, MESSAGE));

        let send = Request::new(world.stranger, world.contract, choice::send(direct, 0));
        sweep(&mut world, &send, |execution| {
            assert_eq!(
                (emitted::<Decided>(execution).len(), emitted(execution)),
                (1, vec![ListenerFailed { choice: direct }])
            );
        });
        world.answer_all(oracle, first_match(T0, T0, Some(T0)));
        assert_eq!(world.emitted::<ListenerFailed>(), [ListenerFailed { choice: bad }]);
        assert_eq!([bad, good].map(|id| world.winner(id)), [Some((0, T0)); 2]);
        let races =
            [bad, good].map(|id| world.chain.race(world.alice, world.contract, id).unwrap());
        assert_eq!(races.map(|race| race.has_reserve), [true, false]);
        assert_eq!(world.read(polite, hostile::received()).0, 1);

        world.by_alice(hostile, hostile::set_mode(&Mode::Behave));
        world.intrude(choice::trigger(bad, None)).unwrap();
        assert_eq!(world.read(hostile, hostile::received()).0, 1);
        assert_eq!(world.intrude(choice::trigger(bad, None)), Err(ChoiceError::Finished));
    }
}

#[test]
fn a_listener_that_re_enters_sees_the_decision_and_is_paid_once() {
    for input in [
        choice::withdraw(0).data,
        choice::remove(0).data,
        choice::send(0, 1).data,
        choice::create(&race([MESSAGE])).data,
    ] {
        let mut world = drink();
        let (listener, contract) = (world.hostile(&Mode::Reenter { input }), world.contract);
        let definition = Definition { listener: Some(listener), ..race([MESSAGE, MESSAGE]) };
        let id = world.through(listener, contract, choice::create(&definition), 70).unwrap();
        world.through(listener, contract, choice::activate(id, None), 0).unwrap();
        let before = world.chain.balance(listener);
        world.intrude(choice::send(id, 0)).unwrap();
        assert_eq!(world.emitted::<Decided>().len(), 1);
        let created = world.emitted::<Created>().len() as u64;
        _ = world.through(listener, contract, choice::withdraw(id), 0);
        assert_eq!(world.chain.balance(listener) - before, 70);
        assert_eq!(world.create(&race([MESSAGE]), 0), id + 1 + created);
    }
}

#[test]
fn a_failing_oracle_loses_no_message_and_harms_no_other_choice_in_a_batch() {
    for mode in
        failing_modes().into_iter().chain([Mode::Reenter { input: choice::send(0, 2).data }])
    {
        println!("{:.60}", format!("{mode:?}"));
        let mut world = embedded();
        let (honest, hostile) = (world.oracle(PubSub), world.hostile(&mode));
        let condition = || watch(honest, Variant::conditional(PubSub));
        let timeout = Some(Timeout { wait_ms: 10, then: Fallback::Abort });
        let kinds = [
            condition(),
            watch(hostile, Variant::DEFAULT),
            MESSAGE,
            watch(hostile, Variant::conditional(PubSub)),
        ];
        let named = world.start(&Definition { timeout, listener: Some(hostile), ..race(kinds) }, 0);
        let bystander = world.start(&race([condition()]), 0);

        world.at(1100).answer_all(honest, first_match(T0, 1050, Some(1050)));
        assert_eq!((world.emitted::<Closed>(), world.winner(bystander)), (vec![], Some((0, 1050))));
        world.intrude(choice::send(named, 2)).unwrap();
        assert_eq!(world.evidence(named)[2].occurred_at(), Some(1100));
        assert_eq!(world.state(named).events[1].link.trouble, Some(Trouble::CallFailed));
        for at in (1200..2000).step_by(100) {
            _ = world.at(at).intrude(choice::trigger(named, None));
        }
        assert!(matches!(world.status(named), Status::Aborted { .. }));
    }
}

#[test]
fn an_account_that_is_no_contract_fails_like_any_other() {
    let mut world = drink();
    let oracle = world.oracle(PubSub);
    let query = world.by_stranger(oracle, oracle::ask(&question(PubSub))).unwrap().query;
    world.answer_all(oracle, first_match(T0, T0, None));
    assert_eq!(
        world.emitted::<Closed>(),
        [Closed { queries: vec![query], reason: Closure::ConsumerFailed }]
    );
    let id = world.start(&race([watch(world.stranger, Variant::DEFAULT)]), 0);
    assert_eq!(
        world.emitted::<OracleFailed>(),
        [OracleFailed { choice: id, event: 0, trouble: Trouble::CallFailed }]
    );
}

#[test]
fn a_provider_that_allows_too_little_deposit_is_told_so_and_can_send_again() {
    let mut world = embedded();
    let (oracle, consumer) = (world.oracle(PubSub), world.hostile(&Mode::Behave));
    let query = world.through(consumer, oracle, oracle::ask(&question(PubSub)), 0).unwrap().query;
    let answer =
        oracle::answer(&[Answer { report: first_match(T0, T0, None), queries: vec![query] }]);
    let request = Request::new(world.provider, oracle, answer);
    for (deposit_limit, expected) in
        [(Some(1), Err(oracle::OracleError::Underfunded)), (None, Ok(1))]
    {
        let execution = world.chain.execute(&Request { deposit_limit, ..request.clone() }).unwrap();
        assert_eq!(execution.decode::<oracle::Result<u32>>().unwrap().output, expected);
    }
    assert_eq!(world.read(consumer, hostile::received()).0, 1);
}
