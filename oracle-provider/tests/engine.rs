//! What the engine sends, where the simulator's scenarios do not reach.

use deferred_choice_interfaces::{
    AccountId, Condition, Finding, Lasting, Sample, Stopwatch, Timestamp,
    oracle::{Architecture, Callback, Clock, Description, Head, Query, Roles, TimedQuery},
};
use oracle_provider::engine::{Ending, Engine, Series, Settings, Snapshot, Submission};

fn engine(
    architecture: Architecture,
    clock: Clock,
    snapshot: Snapshot,
    settings: Settings,
) -> Engine {
    let roles = Roles {
        owner: AccountId([0; 32]),
        proposed_owner: None,
        providers: vec![],
        restricted: false,
    };
    let description =
        Description { architecture, clock, decimals: 0, roles, retention_ms: None, terms: None };
    Engine::new(&description, snapshot, settings)
}

/// `count` subscriptions to `x >= 5`, whose next report starts at `from` and is owed through 100.
fn subscribed(count: u64, from: Timestamp, settings: Settings) -> Engine {
    let query = |id| Query {
        id,
        consumer: AccountId([1; 32]),
        tag: 0,
        from,
        through: 100,
        condition: Some(Condition::at_least(5)),
        fee: 0,
        expires_at: None,
        reports_left: 9,
    };
    engine(
        Architecture::PubSub,
        Clock::Source,
        Snapshot::Queries((0..count).map(query).collect()),
        settings,
    )
}

fn series(pairs: &[(Timestamp, i128)]) -> Series {
    let samples: Vec<_> = pairs.iter().map(|&(at, value)| Sample { at, value }).collect();
    let mut series = Series::default();
    series.apply(series.observe(&samples, u64::MAX).unwrap());
    series
}

fn finding(submission: Option<Submission>) -> Option<(Timestamp, Finding)> {
    let Submission::Answer(answers) = submission? else { panic!("not an answer") };
    Some((answers[0].report.through, answers[0].report.finding.clone()))
}

#[test]
fn a_consumer_that_sinks_its_batches_ends_up_alone_and_the_rest_get_through() {
    const CULPRIT: u64 = 13;
    let (mut engine, series) = (subscribed(24, 100, Settings::default()), series(&[(100, 9)]));
    let (mut failures, mut sent) = (0, Vec::new());
    while let Some(submission) = engine.next(&series, 100) {
        let Submission::Answer(answers) = &submission else { panic!("not an answer") };
        let queries = &answers[0].queries;
        if queries.contains(&CULPRIT) && queries.len() > 1 {
            failures += 1;
            assert!(failures <= 5);
            engine.settled(&submission, Ending::Failed);
        } else {
            sent.extend(queries.iter().copied());
        }
    }
    sent.sort();
    assert_eq!(sent, (0..24).collect::<Vec<_>>());
}

#[test]
fn no_report_passes_the_chains_clock_or_the_watermark() {
    let mut ahead = subscribed(1, 101, Settings::default());
    let storm = series(&[(100, 0), (150, 9)]);
    assert_eq!((ahead.next(&storm, 149), ahead.waits_for_time(&storm, 149)), (None, true));
    assert_eq!(finding(ahead.next(&storm, 150)), Some((150, Finding::FirstMatch(Some(150)))));

    let mut behind = subscribed(1, 90, Settings::default());
    let so_far = behind.next(&series(&[(80, 0), (99, 0)]), 500);
    assert_eq!(finding(so_far.clone()), Some((99, Finding::FirstMatch(None))));
    behind.settled(&so_far.unwrap(), Ending::Over);
    assert_eq!(
        finding(behind.next(&series(&[(80, 0), (120, 0)]), 500)),
        Some((120, Finding::FirstMatch(None)))
    );
}

#[test]
fn a_query_from_before_our_data_is_first_left_to_another_provider() {
    let mut engine =
        subscribed(1, 100, Settings { unavailable_after_ms: 50, ..Settings::default() });
    assert_eq!(engine.next(&series(&[(110, 9), (149, 9)]), 200), None);
    let answer = engine.next(&series(&[(110, 9), (150, 9)]), 200);
    assert_eq!(finding(answer), Some((100, Finding::Unavailable { known_from: 110 })));
}

#[test]
fn a_quiet_subscription_is_refreshed_before_pruning_overtakes_it() {
    let mut engine =
        subscribed(1, 101, Settings { subscription_refresh_ms: Some(1000), ..Settings::default() });
    let sent =
        (101..=1101).find_map(|now| finding(engine.next(&series(&[(100, 0), (now, 0)]), now)));
    assert_eq!(sent, Some((1000, Finding::FirstMatch(None))));
}

#[test]
fn a_standby_does_not_put_back_a_value_that_it_has_not_seen_replaced() {
    let head = Head { latest: Sample { at: 205, value: 5 }, through: 200 };
    let mut standby = engine(
        Architecture::Storage,
        Clock::Chain,
        Snapshot::Head(Some(head)),
        Settings::default(),
    );
    assert_eq!(standby.next(&series(&[(100, 4), (190, 4)]), 210), None);
    assert_eq!(
        standby.next(&series(&[(100, 4), (208, 4)]), 210),
        Some(Submission::Publish { value: 4, as_of: 210 })
    );
}

#[test]
fn less_of_a_consumers_code_runs_each_time_that_it_sinks_an_answer_alone() {
    let (mut engine, series) = (subscribed(1, 100, Settings::default()), series(&[(100, 9)]));
    let mut callbacks = Vec::new();
    for ending in [Ending::Over, Ending::Failed, Ending::Sunk, Ending::Sunk, Ending::Sunk] {
        let submission = engine.next(&series, 100).unwrap();
        callbacks.push(match submission {
            Submission::AnswerWith(callback, _) => callback,
            _ => Callback::Full,
        });
        engine.settled(&submission, ending);
    }
    let full = Callback::Full;
    assert_eq!(callbacks, [full, full, full, Callback::Confined, Callback::None]);
}

#[test]
fn a_value_with_a_greatest_age_is_renewed_at_half_of_it_and_only_as_of_an_observation() {
    let head = Head { latest: Sample { at: 100, value: 4 }, through: 100 };
    let publisher = |max_age_ms| {
        let snapshot = Snapshot::Head(Some(head));
        engine(Architecture::OnchainHistory, Clock::Chain, snapshot, Settings::default())
            .with_max_age(max_age_ms)
    };
    for (max_age_ms, observed_at, chain_time, as_of) in [
        (None, 900, 900, None),
        (Some(100), 149, 190, None),
        (Some(100), 150, 190, Some(150)),
        (Some(100), 170, 160, Some(160)),
        // The source has been silent for longer than a value holds.
        (Some(100), 150, 250, None),
    ] {
        let sent = publisher(max_age_ms).next(&series(&[(100, 4), (observed_at, 4)]), chain_time);
        assert_eq!(sent, as_of.map(|as_of| Submission::Publish { value: 4, as_of }));
    }
    assert!(publisher(Some(100)).waits_for_time(&series(&[(100, 4), (150, 4)]), 120));
}

#[test]
fn a_spell_is_reported_though_only_the_watermark_moves_after_the_first_report() {
    let query = Query {
        id: 0,
        consumer: AccountId([1; 32]),
        tag: 0,
        from: 101,
        through: 100,
        condition: Some(Condition::at_least(5)),
        fee: 0,
        expires_at: None,
        reports_left: 9,
    };
    let stopwatch =
        Stopwatch { lasting: Lasting::For { duration_ms: 50, reset: None }, held_ms: 1 };
    let snapshot = Snapshot::AllQueries(Vec::new(), vec![TimedQuery { query, stopwatch }]);
    let mut engine = engine(Architecture::PubSub, Clock::Source, snapshot, Settings::default());
    let mut series = series(&[(100, 9)]);
    let reports = [100, 120, 160].map(|at| {
        series.apply(series.observe(&[Sample { at, value: 9 }], u64::MAX).unwrap());
        finding(engine.next(&series, at))
    });
    assert_eq!(reports, [None, None, Some((149, Finding::Value(50)))]);
}

#[test]
fn a_history_gets_its_tail_once_its_source_has_stopped_and_then_no_more_than_a_heartbeat() {
    let head = Head { latest: Sample { at: 0, value: 0 }, through: 100 };
    let settings = Settings { heartbeat_ms: Some(50), ..Settings::default() };
    let mut recorder =
        engine(Architecture::OnchainHistory, Clock::Source, Snapshot::Head(Some(head)), settings);
    let mut recorded = |observed_through, now| match recorder
        .next(&series(&[(0, 0), (observed_through, 0)]), now)?
    {
        Submission::Record(report) => Some(report.through),
        other => panic!("{other:?}"),
    };
    assert_eq!([recorded(110, 150), recorded(110, 151)], [None, Some(110)]);
    // A source that lags is always a heartbeat behind, and must not cost a transaction a reading.
    assert_eq!([recorded(120, 200), recorded(130, 201)], [None, Some(130)]);
}

#[test]
fn the_last_report_of_a_fee_falls_short_only_once_the_source_has_stalled() {
    let query = Query {
        id: 0,
        consumer: AccountId([1; 32]),
        tag: 0,
        from: 50,
        through: 100,
        condition: Some(Condition::at_least(5)),
        fee: 0,
        expires_at: None,
        reports_left: 1,
    };
    let settings = Settings { observed_every_ms: Some(10), ..Settings::default() };
    let snapshot = Snapshot::Queries(vec![query]);
    let mut engine = engine(Architecture::OffchainHistory, Clock::Source, snapshot, settings);
    // It lags by 40 ms, and then stops.
    let sent = [(60, 100), (70, 110), (80, 120), (80, 130), (80, 131)]
        .map(|(seen, now)| finding(engine.next(&series(&[(0, 0), (seen, 0)]), now)).map(|it| it.0));
    assert_eq!(sent, [None, None, None, None, Some(80)]);
}
