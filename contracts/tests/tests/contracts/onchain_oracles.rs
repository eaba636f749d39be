//! The storage oracle and the on-chain history.

use crate::world::*;
use deferred_choice_client::Chain;
use deferred_choice_interfaces::{
    AccountId, Condition, ConditionError,
    Evidence::*,
    Finding, Interval, Report, ReportError, Sample, Timestamp, Value,
    choice::{self, EventKind, Status, Trouble},
    oracle::{self, Architecture::*, Head, OracleError::*, Variant, events::Published},
};

#[test]
fn a_block_takes_one_value_and_an_old_transaction_cannot_bring_one_back() {
    for architecture in [Storage, OnchainHistory] {
        let mut world = drink();
        let oracle = world.oracle(architecture);
        assert_eq!(world.read(oracle, oracle::head()), Ok(None));
        world.by_provider(oracle, oracle::publish(1, Some(990))).unwrap();
        let head = Head { latest: Sample { at: T0, value: 1 }, through: 990 };
        assert_eq!(world.emitted::<Published>(), [Published { head }]);
        assert_eq!(world.by_provider(oracle, oracle::publish(2, None)), Err(AlreadyPublished));
        assert_eq!(
            world.at(1100).by_provider(oracle, oracle::publish(2, Some(989))),
            Err(BadReport(ReportError::Stale))
        );
        assert_eq!(
            world.by_provider(oracle, oracle::publish(2, Some(1101))),
            Err(BadReport(ReportError::Future))
        );
        world.by_provider(oracle, oracle::publish(1, None)).unwrap();
        assert_eq!(world.read(oracle, oracle::head()), Ok(Some(Head { through: 1100, ..head })));
    }
}

#[test]
fn an_empty_oracle_and_a_bad_condition_get_typed_answers() {
    let mut world = drink();
    let (storage, history) = (world.oracle(Storage), world.oracle(OnchainHistory));
    let (good, bad) =
        (Condition::at_least(0), Condition { intervals: vec![Interval { min: 1, max: 0 }] });
    assert_eq!(world.read(storage, oracle::value()), Err(Empty));
    assert_eq!(world.read(storage, oracle::holds(&good)), Err(Empty));
    assert_eq!(world.read(history, oracle::samples(T0)), Err(Empty));
    assert_eq!(world.read(history, oracle::first_match(T0, &good)), Err(Empty));
    assert_eq!(
        world.read(storage, oracle::holds(&bad)),
        Err(BadCondition(ConditionError::Unordered))
    );
    assert_eq!(
        world.read(history, oracle::first_match(T0, &bad)),
        Err(BadCondition(ConditionError::Unordered))
    );
}

#[test]
fn the_source_clock_takes_nothing_behind_its_watermark_or_across_a_gap() {
    let mut world = drink();
    let (source, chain) = (world.source_history(None), world.oracle(OnchainHistory));
    let first = samples(950, &[(900, 1), (920, 2)]);
    assert_eq!(world.by_stranger(source, oracle::record(&first)), Err(NotProvider));
    assert_eq!(world.by_provider(chain, oracle::record(&first)), Err(WrongClock));
    assert_eq!(world.by_provider(source, oracle::publish(1, None)), Err(WrongClock));
    world.by_provider(source, oracle::record(&first)).unwrap();
    let long: Vec<_> = (0..129).map(|index| (800 + index, 0)).collect();
    for (report, error) in [
        (first, ReportError::Stale),
        (samples(960, &[(952, 3)]), ReportError::Gap),
        (samples(1001, &[(951, 3)]), ReportError::Future),
        (samples(960, &[(951, 3), (961, 4)]), ReportError::Malformed),
        (samples(960, &long), ReportError::TooManySamples),
        (first_match(951, 960, None), ReportError::WrongFinding),
        // A standby that has not seen the 2 yet would bring the 1 back.
        (samples(960, &[(900, 1), (955, 2)]), ReportError::BehindWatermark),
    ] {
        assert_eq!(world.by_provider(source, oracle::record(&report)), Err(BadReport(error)));
    }
    world
        .by_provider(
            source,
            oracle::record(&samples(960, &[(900, 7), (940, 2), (951, 3), (955, 3)])),
        )
        .unwrap();
    assert_eq!(
        world.read(source, oracle::samples(910)),
        Ok(samples(960, &[(910, 1), (920, 2), (951, 3)]))
    );
    assert_eq!(world.read(source, oracle::samples(899)), Err(BeforeStart { starts_at: 900 }));
    assert_eq!(world.read(source, oracle::samples(961)), Err(NotYetRecorded { watermark: 960 }));
}

#[test]
fn a_value_published_later_in_the_block_of_a_read_is_not_missed() {
    for variant in [Variant::regular(OnchainHistory), Variant::DEFAULT] {
        let mut world = drink();
        let oracle = world.oracle(OnchainHistory);
        world.by_provider(oracle, oracle::publish(0, None)).unwrap();
        let id = world.at(1100).start(&race([watch(oracle, variant)]), 0);
        world.by_provider(oracle, oracle::publish(9, None)).unwrap();
        world.at(1101).by_provider(oracle, oracle::publish(0, None)).unwrap();
        world.at(1200).trigger(id);
        assert_eq!(world.winner(id), Some((0, 1100)));
    }
}

#[test]
fn a_value_that_this_block_may_still_replace_decides_nothing() {
    for variant in [Variant::regular(OnchainHistory), Variant::DEFAULT] {
        for (replacement, winner) in [(0, (1, 1200)), (9, (0, 1100))] {
            let mut world = drink();
            let oracle = world.oracle(OnchainHistory);
            world.by_provider(oracle, oracle::publish(9, None)).unwrap();
            let id = world.at(1100).start(&race([watch(oracle, variant), MESSAGE]), 0);
            assert_eq!((world.status(id), world.trouble(id, 0)), (Status::Open, None));
            world.by_provider(oracle, oracle::publish(replacement, None)).unwrap();
            world.at(1200).intrude(choice::send(id, 1)).unwrap();
            assert_eq!(world.winner(id), Some(winner));
        }
    }
}

#[test]
fn a_value_replaced_exactly_at_activation_does_not_count() {
    for variant in [Variant::regular(OnchainHistory), Variant::DEFAULT] {
        let mut world = drink();
        let oracle = world.source_history(None);
        world.by_provider(oracle, oracle::record(&samples(999, &[(900, 9)]))).unwrap();
        let id = world.start(&race([watch(oracle, variant)]), 0);
        world.at(1100).by_provider(oracle, oracle::record(&samples(1100, &[(T0, 0)]))).unwrap();
        assert_eq!(world.trigger(id), Status::Open);
        assert_eq!(world.evidence(id), [NotThrough(1100)]);
    }
}

#[test]
fn a_choice_waits_on_a_history_that_is_empty_or_starts_after_activation() {
    let mut world = drink();
    let oracle = world.oracle(OnchainHistory);
    let id = world.start(&race([watch(oracle, Variant::DEFAULT), MESSAGE]), 0);
    assert_eq!(world.state(id).events[0].link.trouble, Some(Trouble::Refused(Empty)));
    world.at(1050).by_provider(oracle, oracle::publish(9, None)).unwrap();
    assert_eq!(world.at(1100).intrude(choice::send(id, 1)).map(|it| it.status), Ok(Status::Open));
    assert_eq!(
        world.state(id).events[0].link.trouble,
        Some(Trouble::Refused(BeforeStart { starts_at: 1050 }))
    );
}

/// A slow wave with noise, so that some pages can be skipped and some cannot.
fn value_at(at: Timestamp) -> Value {
    Value::from((at / 10) % 3000 * 10 + (at * 7919 / 10) % 97)
}

/// Records a sample each 10 ms up to `end`, and returns the net deposit.
fn record(
    world: &mut World<Embedded>,
    oracle: AccountId,
    start: Timestamp,
    end: Timestamp,
) -> i128 {
    let pairs: Vec<_> = (start..end).step_by(10).map(|at| (at, value_at(at))).collect();
    let deposits = pairs.chunks(101).map(|page| {
        let through = page[page.len() - 1].0 + 9;
        world.at(through);
        let receipt = world
            .chain
            .send(world.provider, oracle, oracle::record(&samples(through, page)))
            .unwrap();
        receipt.output.unwrap();
        receipt.cost.deposit
    });
    deposits.sum()
}

fn search(
    world: &mut World<Embedded>,
    oracle: AccountId,
    mut from: Timestamp,
    condition: &Condition,
) -> Option<Timestamp> {
    loop {
        match world.read(oracle, oracle::first_match(from, condition)).unwrap() {
            Report { more: true, through, .. } => {
                from = Some(through + 1).filter(|next| *next > from).unwrap()
            }
            Report { finding: Finding::FirstMatch(at), .. } => return at,
            other => panic!("{other:?}"),
        }
    }
}

fn assert_searches_agree_with_a_scan(
    world: &mut World<Embedded>,
    oracle: AccountId,
    start: Timestamp,
    end: Timestamp,
) {
    for from in (start..end).step_by(((end - start) / 23) as usize).chain([end - 1]) {
        let hit = value_at(end - 10);
        for condition in [
            Condition::at_least(29_990),
            Condition::at_most(40),
            Condition::between(hit, hit),
            Condition::default(),
        ] {
            let scan = (from / 10 * 10..end).step_by(10).find(|at| condition.holds(value_at(*at)));
            assert_eq!(
                search(world, oracle, from, &condition),
                scan.map(|at| at.max(from)),
                "{from} {condition:?}"
            );
        }
        let report = world.read(oracle, oracle::samples(from)).unwrap();
        let expected: Vec<_> = (from / 10 * 10..end)
            .step_by(10)
            .take(128)
            .map(|at| (at.max(from), value_at(at)))
            .collect();
        assert_eq!(report.finding, samples(0, &expected).finding);
        assert_eq!(
            (report.through, report.more),
            (expected[expected.len() - 1].0 / 10 * 10 + 9, report.through < end - 1)
        );
    }
}

#[test]
fn searches_agree_with_a_scan_as_the_index_grows_a_level() {
    let mut world = embedded();
    let (oracle, mut start) = (world.source_history(None), T0);
    for samples in [64, 65, 129, 64 * 64 + 1, 65 * 64 + 1, 130 * 64 + 30] {
        let end = T0 + 10 * samples;
        record(&mut world, oracle, start, end);
        assert_searches_agree_with_a_scan(&mut world, oracle, T0, end);
        start = end;
    }
}

#[test]
fn a_history_with_a_retention_stops_growing_and_says_what_it_pruned() {
    let mut world = embedded();
    let oracle = world.source_history(Some(30_000));
    let id = world.start(&race([watch(oracle, Variant::DEFAULT), MESSAGE]), 0);
    let filling = record(&mut world, oracle, T0, 41_000);
    let steady = record(&mut world, oracle, 41_000, 141_000);
    assert!(steady.abs() < filling / 3, "{steady} against {filling}");

    let Err(Pruned { known_from }) = world.read(oracle, oracle::samples(T0)) else {
        panic!("not pruned")
    };
    assert!((109_000..=111_000).contains(&known_from));
    assert_searches_agree_with_a_scan(&mut world, oracle, known_from, 141_000);
    assert_eq!(world.intrude(choice::send(id, 1)).map(|it| it.status), Ok(Status::Open));
    assert_eq!(
        world.state(id).events[0].link.trouble,
        Some(Trouble::Refused(Pruned { known_from }))
    );

    assert_eq!(world.at(900_000).by_stranger(oracle, oracle::prune()), Err(NotProvider));
    let before = world.chain.balance(world.alice);
    while world.by_alice(oracle, oracle::prune()).unwrap() {}
    assert!(world.chain.balance(world.alice) - before > 40 * 100_000_000_000);
    assert_searches_agree_with_a_scan(&mut world, oracle, 140_400, 141_000);
}

#[test]
fn pruning_keeps_a_page_until_it_has_been_readable_for_the_retention() {
    let mut world = drink();
    let oracle = world.source_history(Some(1000));
    for from in [100, 200, 300] {
        let pairs: Vec<_> = (from..from + 100).map(|at| (at, Value::from(at))).collect();
        world.by_provider(oracle, oracle::record(&samples(from + 99, &pairs))).unwrap();
    }
    for (now, refusal) in
        [(1999, BeforeStart { starts_at: 100 }), (2000, Pruned { known_from: 292 })]
    {
        assert_eq!(world.at(now).by_provider(oracle, oracle::prune()), Ok(false));
        assert_eq!(world.read(oracle, oracle::samples(99)), Err(refusal));
    }
    assert_eq!(world.read(oracle, oracle::describe()).retention_ms, Some(1000));
}

#[test]
fn a_late_providers_backlog_is_not_pruned_before_anyone_can_read_it() {
    for variant in [Variant::regular(OnchainHistory), Variant::DEFAULT] {
        let mut world = drink();
        let oracle = world.source_history(Some(1000));
        let id = world.start(&race([watch(oracle, variant), EventKind::TimerAt(1300)]), 0);
        for from in [T0, T0 + 128, T0 + 256] {
            let value = |at| if at == 1010 { 9 } else { Value::from(at % 2) };
            let pairs: Vec<_> = (from..from + 128).map(|at| (at, value(at))).collect();
            let report = samples(from + 127, &pairs);
            world.at(50_000).by_provider(oracle, oracle::record(&report)).unwrap();
        }
        world.at(50_999).by_provider(oracle, oracle::prune()).unwrap();
        world.trigger(id);
        assert_eq!(world.winner(id), Some((0, 1010)));
    }
}
