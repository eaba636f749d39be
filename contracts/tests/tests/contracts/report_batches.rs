//! No report of an `answer` is lost to what another sets off.

use crate::world::*;
use deferred_choice_client::Chain;
use deferred_choice_interfaces::{
    AccountId, Condition, Interval, Lasting, MAX_INTERVALS, Timestamp,
    choice::{
        self, ChoiceId, Decision, Definition, EventKind, Fallback, MAX_EVENTS, Timeout, Watch,
        events::ListenerFailed,
    },
    oracle::{self, Answer, Architecture::PubSub, MAX_BATCH_QUERIES, Variant},
    race::{Cause, MAX_PREFERENCES, Options, Start},
};

const PRICE: u128 = 50;

fn impatient(kinds: impl IntoIterator<Item = EventKind>) -> Definition {
    let timeout = Some(Timeout { wait_ms: 500, then: Fallback::DecideWithout });
    Definition { timeout, ..race(kinds) }
}

/// Answers the open queries in order, each with a match at its time.
fn match_at(world: &mut World<impl Chain>, oracle: AccountId, times: &[Timestamp]) {
    let answer = |(query, at): (&oracle::Query, &Timestamp)| Answer {
        report: first_match(T0, *at, Some(*at)),
        queries: vec![query.id],
    };
    let answers: Vec<_> = world.queries(oracle).iter().zip(times).map(answer).collect();
    assert_eq!(world.by_provider(oracle, oracle::answer(&answers)), Ok(times.len() as u32));
}

/// The winner, its time and `exact`, once any timeout has had its chance.
fn end(world: &mut World<impl Chain>, id: ChoiceId) -> Option<(u8, Timestamp, bool)> {
    [2000, 3000].into_iter().for_each(|at| _ = world.at(at).intrude(choice::trigger(id, None)));
    let Decision { winner, occurred_at, exact, .. } = world.status(id).decision()?;
    Some((winner, occurred_at, exact))
}

#[test]
fn two_matches_for_one_choice_both_count() {
    let mut world = embedded();
    let oracle = world.priced(PubSub, PRICE);
    let id =
        world.start(&impatient(vec![watch(oracle, Variant::conditional(PubSub)); 2]), 2 * PRICE);
    while world.state(id).has_more() {
        world.trigger(id);
    }
    match_at(world.at(1090), oracle, &[1080, 1050]);
    assert_eq!(end(&mut world, id), Some((1, 1050, true)));
}

#[test]
fn a_listener_or_consumer_that_triggers_another_choice_costs_it_no_report() {
    for as_listener in [true, false] {
        let mut world = embedded();
        let oracle = world.priced(PubSub, PRICE);
        let condition = || watch(oracle, Variant::conditional(PubSub));
        let victim = world.create(&impatient([condition(), EventKind::TimerAt(1080)]), PRICE);
        let input = choice::trigger(victim, None).data;
        let meddler = world.hostile(&Mode::Call { callee: world.contract, input });
        if as_listener {
            world.start(&Definition { listener: Some(meddler), ..race([condition()]) }, PRICE);
        } else {
            world.through(meddler, oracle, oracle::ask(&question(PubSub)), PRICE).unwrap();
        }
        world.step(choice::activate(victim, None)).unwrap();
        match_at(world.at(1090), oracle, &[1050, 1050]);
        assert_eq!(world.read(meddler, hostile::received()).0, 1);
        assert_eq!(end(&mut world, victim), Some((0, 1050, true)), "{as_listener}");
    }
}

#[test]
fn replies_that_claim_long_lists_do_not_use_up_the_memory_of_a_batch() {
    let mut world = embedded();
    let honest = world.oracle(PubSub);
    const SAMPLES: u8 = 2;
    let liar = world.hostile(&Mode::reply((T0, T0, SAMPLES, scale::Compact(16_000u32))));
    let condition = || watch(honest, Variant::conditional(PubSub));
    let greedy = race([condition()].into_iter().chain(vec![watch(liar, Variant::DEFAULT); 4]));
    (0..23).for_each(|_| _ = world.start(&greedy, 0));
    let bystander = world.start(&race([condition()]), 0);
    world.at(1100).answer_all(honest, first_match(T0, 1050, Some(1050)));
    assert_eq!(world.winner(bystander), Some((0, 1050)));
}

#[test]
fn one_callback_decides_24_of_the_largest_races_though_each_listener_fails() {
    let points = (0..MAX_INTERVALS).map(|it| Interval::point(10 * it as i128));
    let condition = Condition { intervals: points.collect() };
    let options = Options::new(Start::After(9), Some(Lasting::Total { duration_ms: 9 }), Some(9));
    let mut world = embedded();
    let (oracle, history) = (world.oracle(PubSub), world.source_history(None));
    let longest = Watch { oracle: history, variant: Variant::DEFAULT, condition };
    let others = vec![Cause::Condition { watch: longest, options }; MAX_EVENTS - 1];
    let first = watch(oracle, Variant::conditional(PubSub)).into();
    let mut plan = plan([first].into_iter().chain(others));
    let garbage = Mode::Return { revert: false, output: vec![0xde, 0xad] };
    let listeners = [Mode::Trap, garbage].map(|failure| world.hostile(&failure));
    let ids: [_; MAX_BATCH_QUERIES] = std::array::from_fn(|number| {
        plan.listener = Some(listeners[number % 2]);
        let id = world.start_race(&plan, 0);
        for turn in 0..MAX_PREFERENCES {
            let prefer = choice::trigger(id, Some(turn as u8 % 2));
            // Signing as a wallet does would run each of these twice.
            (*world.chain).send(world.alice, world.contract, prefer).unwrap().output.unwrap();
        }
        id
    });
    world.answer_all(oracle, first_match(T0, T0, Some(T0)));
    assert_eq!(world.emitted::<ListenerFailed>().len(), MAX_BATCH_QUERIES);
    assert_eq!(ids.map(|id| world.winner(id)), [Some((0, T0)); MAX_BATCH_QUERIES]);
}
