//! A choice and a silent oracle.

use crate::world::*;
use deferred_choice_client::{Chain, Request, Weight};
use deferred_choice_interfaces::{
    AccountId, Report,
    choice::{self, events::Aborted, *},
    oracle::{self, Architecture::*, Variant},
};

fn patient(oracle: AccountId, variant: Variant, then: Option<Fallback>) -> Definition {
    let timeout = then.map(|then| Timeout { wait_ms: 500, then });
    Definition { timeout, ..race([watch(oracle, variant), EventKind::TimerAt(1100)]) }
}

#[test]
fn the_wait_counts_from_the_first_transaction_with_a_candidate() {
    let inexact =
        Status::Decided(Decision { winner: 1, occurred_at: 1100, decided_at: 5500, exact: false });
    for (then, expected) in [
        (None, Status::Open),
        (Some(Fallback::Abort), Status::Aborted { at: 5500 }),
        (Some(Fallback::DecideWithout), inexact),
    ] {
        let mut world = drink();
        let oracle = world.priced(PubSub, 50);
        let id = world.start(&patient(oracle, Variant::conditional(PubSub), then), 50);
        assert_eq!(
            [5000, 5499, 5500].map(|at| world.at(at).trigger(id)),
            [Status::Open, Status::Open, expected]
        );
        assert_eq!(world.emitted::<Aborted>().len(), usize::from(then == Some(Fallback::Abort)));
        if then.is_some() {
            assert_eq!(world.answer_all(oracle, first_match(T0, 1050, Some(1050))), 0);
            assert_eq!((world.status(id), world.step(choice::withdraw(id))), (expected, Ok(50)));
        }
    }
}

#[test]
fn evidence_that_comes_late_but_before_anyone_gives_up_still_counts() {
    let mut world = drink();
    let oracle = world.oracle(PubSub);
    let id = world.start(&patient(oracle, Variant::conditional(PubSub), Some(Fallback::Abort)), 0);
    world.at(1200).trigger(id);
    world.at(9000).answer_all(oracle, first_match(T0, 1050, Some(1050)));
    assert_eq!(
        world.status(id),
        Status::Decided(Decision { winner: 0, occurred_at: 1050, decided_at: 9000, exact: true })
    );
}

#[test]
fn a_history_with_more_pages_is_not_silent() {
    let mut world = drink();
    let oracle = world.source_history(None);
    let definition =
        patient(oracle, Variant::regular(OnchainHistory), Some(Fallback::DecideWithout));
    let id = world.at(100).start(&definition, 0);
    world.at(1200).trigger(id);
    for from in (100..1100).step_by(100) {
        let pairs: Vec<_> = (from..from + 100)
            .map(|at| (at, if at == 1050 { 9 } else { i128::from(at % 2) }))
            .collect();
        world.by_provider(oracle, oracle::record(&samples(from + 99, &pairs))).unwrap();
    }
    while world.at(9000).intrude(choice::trigger(id, None)).unwrap().more {}
    assert_eq!(world.winner(id), Some((0, 1050)));
}

#[test]
fn a_trigger_that_moves_the_watermark_starts_the_wait_afresh() {
    let mut world = drink();
    let oracle = world.source_history(None);
    let id = world.start(&patient(oracle, Variant::DEFAULT, Some(Fallback::Abort)), 0);
    world.at(1200).trigger(id);
    world.at(1700).by_provider(oracle, oracle::record(&samples(1050, &[(T0, 0)]))).unwrap();
    assert_eq!(
        [1700, 2199, 2200].map(|at| world.at(at).trigger(id)),
        [Status::Open, Status::Open, Status::Aborted { at: 2200 }]
    );
}

#[test]
fn an_off_chain_history_is_not_silent_between_its_pages() {
    let mut world = drink();
    let oracle = world.oracle(OffchainHistory);
    let variant = Variant::regular(OffchainHistory);
    let id = world.start(&patient(oracle, variant, Some(Fallback::DecideWithout)), 0);
    world.at(1200).trigger(id);
    world.at(9000).answer_all(oracle, Report { more: true, ..samples(1020, &[(T0, 0)]) });
    assert_eq!(world.intrude(choice::trigger(id, None)).unwrap().status, Status::Open);
    world.answer_all(oracle, samples(1100, &[(1021, 0), (1050, 9)]));
    assert_eq!(world.winner(id), Some((0, 1050)));
}

#[test]
fn an_oracle_that_is_asked_again_after_an_expiry_gets_a_whole_wait_but_not_for_ever() {
    for architecture in [OffchainHistory, PubSub] {
        let mut world = drink();
        let oracle = world.priced(architecture, 50);
        let variant = Variant::conditional(architecture);
        let id = world.start(&patient(oracle, variant, Some(Fallback::Abort)), 50);
        world.at(1200).trigger(id);
        let statuses = [1700, 2199, 2299].map(|at| {
            let query = world.queries(oracle)[0].id;
            world.at(at).by_stranger(oracle, oracle::expire(query)).unwrap();
            loop {
                match world.intrude(choice::trigger(id, None)).unwrap() {
                    Progress { status, more: false } => break status,
                    _ => continue,
                }
            }
        });
        assert_eq!(statuses, [Status::Open, Status::Open, Status::Aborted { at: 2299 }]);
        assert_eq!(world.step(choice::withdraw(id)), Ok(50));
    }
}

#[test]
fn an_oracle_that_is_first_paid_after_the_deadline_gets_a_whole_wait() {
    let mut world = drink();
    let oracle = world.priced(OffchainHistory, 50);
    let variant = Variant::conditional(OffchainHistory);
    let id = world.start(&patient(oracle, variant, Some(Fallback::DecideWithout)), 0);
    world.at(1200).trigger(id);
    world.at(5000);
    let progress = world.pay(world.stranger, world.contract, choice::trigger(id, None), 50);
    assert_eq!(progress.unwrap().status, Status::Open);
    assert_eq!(world.state(id).gives_up_at(), Some(5500));
}

#[test]
fn an_empty_budget_lets_the_timeout_run() {
    let mut world = drink();
    let oracle = world.priced(OffchainHistory, 50);
    let variant = Variant::conditional(OffchainHistory);
    let id = world.start(&patient(oracle, variant, Some(Fallback::DecideWithout)), 0);
    world.at(1200).trigger(id);
    assert_eq!(world.at(1700).trigger(id).decision().map(|it| it.exact), Some(false));
}

#[test]
fn a_stale_report_that_promises_more_holds_off_no_timeout() {
    let mut world = drink();
    let oracle = world.hostile(&Mode::reply(Report { more: true, ..first_match(T0, T0, None) }));
    let id = world.start(&patient(oracle, Variant::DEFAULT, Some(Fallback::Abort)), 0);
    let progress = world.at(1200).intrude(choice::trigger(id, None));
    assert_eq!(progress, Ok(Progress { status: Status::Open, more: false }));
    assert_eq!(world.at(1700).trigger(id), Status::Aborted { at: 1700 });
}

#[test]
fn a_race_of_conditions_alone_has_no_candidate_to_start_its_timeout() {
    let mut world = drink();
    let oracle = world.oracle(PubSub);
    let mut definition = patient(oracle, Variant::conditional(PubSub), Some(Fallback::Abort));
    definition.events.truncate(1);
    let id = world.start(&definition, 0);
    assert_eq!([2000, 900_000].map(|at| world.at(at).trigger(id)), [Status::Open; 2]);
    assert_eq!(world.state(id).gives_up_at(), None);
}

#[test]
fn one_silent_oracle_does_not_time_out_another_that_is_answering() {
    let mut world = drink();
    let (dead, slow) = (world.oracle(PubSub), world.source_history(None));
    let mut definition = patient(dead, Variant::conditional(PubSub), Some(Fallback::DecideWithout));
    definition.events.extend(race([watch(slow, Variant::DEFAULT)]).events);
    let id = world.start(&definition, 0);
    world.at(1200).trigger(id);
    for (at, report) in [(1700, samples(1020, &[(T0, 0)])), (2200, samples(1050, &[(1021, 9)]))] {
        world.at(at).by_provider(slow, oracle::record(&report)).unwrap();
        assert_eq!(world.trigger(id), Status::Open);
    }
    let decision = Decision { winner: 2, occurred_at: 1021, decided_at: 2700, exact: false };
    assert_eq!(world.at(2700).trigger(id), Status::Decided(decision));
}

/// A stranger's trigger must either reach the honest oracle or change nothing.
#[test]
fn a_starved_trigger_cannot_make_an_honest_oracle_look_silent() {
    let mut world = embedded();
    let oracle = world.oracle(OffchainHistory);
    let id = world.start(
        &patient(oracle, Variant::conditional(OffchainHistory), Some(Fallback::DecideWithout)),
        0,
    );
    world.answer_all(oracle, first_match(T0, T0, None));
    // The next query fills a page, and so needs a whole item's deposit.
    (0..14).for_each(|_| _ = world.by_alice(oracle, oracle::ask(&question(OffchainHistory))));
    let proxy = world.at(1200).hostile(&Mode::Behave);

    let trigger = Request::new(world.stranger, world.contract, choice::trigger(id, None));
    let with_gas = |ref_time, proof_size| Request {
        gas_limit: Some(Weight::from_parts(ref_time, proof_size)),
        ..trigger.clone()
    };
    let mut requests: Vec<_> = (1..150).map(|step| with_gas(step * 25_000_000, u64::MAX)).collect();
    requests.extend((1..150).map(|step| with_gas(u64::MAX, step * 3000)));
    requests.extend(
        (0..60)
            .map(|step| Request { deposit_limit: Some(step * 2_000_000_000), ..trigger.clone() }),
    );
    let mut nested = (world.contract, trigger.data.clone());
    for _ in 0..24 {
        nested = (proxy, hostile::forward(nested.0, &nested.1).data);
        requests.push(Request::raw(world.stranger, proxy, nested.1.clone()));
    }

    let poor = Request { deposit_limit: Some(50_000_000_000), ..trigger.clone() };
    let refusal = world.chain.dry_run(&poor).unwrap().decode::<Result<Progress>>().unwrap();
    assert_eq!(refusal.output, Err(ChoiceError::Underfunded));

    let mut outcomes = [0, 0];
    for request in requests {
        let execution = world.chain.dry_run(&request).unwrap();
        let has = |name| {
            execution.succeeded() && execution.events.iter().any(|event| event.name == Some(name))
        };
        assert_eq!((has("Triggered"), has("OracleFailed")), (has("Asked"), false), "{request:?}");
        outcomes[usize::from(has("Asked"))] += 1;
    }
    assert!(outcomes.iter().all(|count| *count > 50), "{outcomes:?}");
}
