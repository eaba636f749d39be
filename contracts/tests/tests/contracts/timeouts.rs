//! A choice and a silent oracle.

use crate::world::*;
use deferred_choice_client::{Chain, Request, Weight};
use deferred_choice_interfaces::{
    AccountId,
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
