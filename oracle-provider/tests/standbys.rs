//! Two providers of one oracle: what each may report, and how they come to hold one series.

use deferred_choice_client::Event;
use deferred_choice_interfaces::{
    AccountId, Condition, Finding, MAX_SAMPLES, Report, Sample, Timestamp, Value,
    oracle::{Architecture, Clock, Description, Head, Query, Roles},
};
use oracle_provider::engine::{
    Ask, BadExcerpt, Company, Ending, Engine, Excerpt, Exchange, Gap, Hole, Lead, Limits,
    MAX_SIGHTINGS, Series, Settings, Sighting, Snapshot, Submission,
};
use scale::Encode;

const LIMITS: Limits = Limits { max_gap_ms: 1000, blind_after_ms: 25, clock_tolerance_ms: 20 };
const X: Value = 9;
const Y: Value = 0;

fn engine(providers: u8, architecture: Architecture, clock: Clock, snapshot: Snapshot) -> Engine {
    let providers = (0..providers).map(|index| AccountId([index; 32])).collect();
    let roles =
        Roles { owner: AccountId([0; 32]), proposed_owner: None, providers, restricted: false };
    let description =
        Description { architecture, clock, decimals: 0, roles, retention_ms: None, terms: None };
    let observed_every_ms = Some(LIMITS.blind_after_ms);
    Engine::new(&description, snapshot, Settings { observed_every_ms, ..Settings::default() })
}

/// A subscription to `X`, whose next report starts at `from`.
fn subscribed(providers: u8, from: Timestamp) -> Engine {
    let query = Query {
        id: 0,
        consumer: AccountId([1; 32]),
        tag: 0,
        from,
        through: 0,
        condition: Some(Condition::at_least(X)),
        fee: 0,
        expires_at: None,
        reports_left: 9,
    };
    engine(providers, Architecture::PubSub, Clock::Source, Snapshot::Queries(vec![query]))
}

fn head(at: Timestamp, value: Value, through: Timestamp) -> Head {
    Head { latest: Sample { at, value }, through }
}

fn recorder(head: Head) -> Engine {
    engine(2, Architecture::OnchainHistory, Clock::Source, Snapshot::Head(Some(head)))
}

fn publisher(providers: u8, head: Head) -> Engine {
    engine(providers, Architecture::Storage, Clock::Chain, Snapshot::Head(Some(head)))
}

fn published(head: Head) -> Event {
    Event { contract: AccountId([2; 32]), name: Some("Published"), data: head.encode() }
}

fn poll(series: &mut Series, polls: impl IntoIterator<Item = (Timestamp, Value)>) {
    for (at, value) in polls {
        series.apply(series.poll(value, at, LIMITS).unwrap());
    }
}

fn polled(polls: impl IntoIterator<Item = (Timestamp, Value)>) -> Series {
    let mut series = Series::default();
    poll(&mut series, polls);
    series
}

/// A poll every 10 ms from `from` to `through`.
fn steady(from: Timestamp, through: Timestamp, value: Value) -> Vec<(Timestamp, Value)> {
    (from..=through).step_by(10).map(|at| (at, value)).collect()
}

fn consult(exchange: &mut Exchange, peer: usize, ours: &mut Series, theirs: &Series, now: u64) {
    consult_skewed(exchange, peer, ours, theirs, [now; 2]);
}

fn consult_skewed(
    exchange: &mut Exchange,
    peer: usize,
    ours: &mut Series,
    theirs: &Series,
    [now, their_now]: [Timestamp; 2],
) {
    for ask in exchange.asks(peer, ours, now) {
        let excerpt = theirs.excerpt(ask.after, ask.before, LIMITS.blind_after_ms, their_now);
        if let Some(update) = exchange.merge(peer, ours, ask, &excerpt, now).unwrap() {
            ours.apply(update);
        }
    }
}

fn changes(series: &Series) -> Vec<(Timestamp, Value)> {
    let mut all: Vec<_> = series.samples_after(None).iter().map(|it| (it.at, it.value)).collect();
    all.dedup_by_key(|it| it.1);
    all
}

fn first_match(submission: Option<Submission>) -> Option<Timestamp> {
    let Submission::Answer(answers) = submission? else { panic!("not an answer") };
    let Finding::FirstMatch(at) = answers[0].report.finding else { panic!("not a match") };
    at
}

fn recorded(submission: &Option<Submission>) -> Option<Vec<(Timestamp, Value)>> {
    let Some(Submission::Record(report)) = submission else { return None };
    assert_eq!(report.validate(u64::MAX), Ok(()));
    Some(report.samples_from(report.from).map(|it| (it.at, it.value)).collect())
}

#[test]
fn a_standby_that_was_down_reports_no_match_until_it_knows_what_its_peer_saw() {
    let mut standby = polled([(100, X), (300, Y), (310, X)]);
    let peer = polled([steady(105, 145, X), steady(155, 305, Y)].concat());
    assert_eq!(first_match(subscribed(1, 200).next(&standby, 310)), Some(200), "alone, it bridges");

    let mut engine = subscribed(2, 200);
    assert_eq!(engine.next(&standby, 310), None);
    consult(&mut Exchange::new(1, LIMITS), 0, &mut standby, &peer, 310);
    assert_eq!(changes(&standby), [(100, X), (155, Y), (310, X)]);
    assert_eq!(first_match(engine.next(&standby, 310)), Some(310));
}

#[test]
fn a_blind_span_is_bridged_only_once_every_peer_has_said_that_it_did_not_observe_it() {
    let mut ours = polled([(100, X), (300, Y)]);
    let (also_down, never_up) = (polled([(95, X), (305, Y)]), Series::default());
    let mut exchange = Exchange::new(2, LIMITS);
    consult(&mut exchange, 0, &mut ours, &also_down, 310);
    assert_eq!(ours.reach(Company::Shared, 100, 999), Some(100));
    consult(&mut exchange, 1, &mut ours, &never_up, 310);
    assert_eq!(ours.reach(Company::Shared, 100, 999), Some(305));
}

#[test]
fn what_nobody_observed_for_longer_than_max_gap_stays_a_gap_until_a_peer_is_backfilled() {
    let (mut ours, mut theirs) =
        (polled([(100, X), (3000, Y)]), polled([(105, X), (115, Y), (2000, Y), (2500, Y)]));
    let mut exchange = Exchange::new(1, LIMITS);
    consult(&mut exchange, 0, &mut ours, &theirs, 3000);
    assert_eq!(ours.gaps(), [Gap { after: 115, before: 2000 }]);
    assert_eq!(ours.reach(Company::Shared, 2000, 9999), Some(3000));

    theirs.apply(theirs.observe(&[Sample { at: 1100, value: X }], LIMITS.max_gap_ms).unwrap());
    consult(&mut exchange, 0, &mut ours, &theirs, 3100);
    assert_eq!(changes(&ours), [(100, X), (115, Y), (1100, X), (2000, Y)]);
    assert_eq!(ours.reach(Company::Shared, 100, 9999), Some(3000));
}

#[test]
fn the_operator_can_backfill_or_accept_a_blind_span() {
    let mut series = polled([(100, X), (300, Y), (500, X)]);
    assert!(series.lacks(200));
    series.apply(series.observe(&[Sample { at: 200, value: Y }], LIMITS.max_gap_ms).unwrap());
    assert_eq!(series.reach(Company::Shared, 100, 999), Some(300));
    series.apply(series.accept_gaps());
    assert_eq!((series.reach(Company::Shared, 100, 999), series.lacks(400)), (Some(500), false));
}

#[test]
fn a_spike_that_only_we_saw_does_not_last_for_as_long_as_we_were_down() {
    let mut ours = polled([(90, Y), (100, X), (900, Y)]);
    consult(&mut Exchange::new(1, LIMITS), 0, &mut ours, &polled(steady(95, 895, Y)), 900);
    assert_eq!(changes(&ours), [(90, Y), (100, X), (125, Y)]);
}

#[test]
fn providers_that_poll_out_of_phase_hold_the_union_and_a_fast_clock_makes_no_echo() {
    let truth = |at| if (133..137).contains(&at) || (162..203).contains(&at) { X } else { Y };
    for (ahead_ms, expected) in [
        (0, [(100, Y), (135, X), (140, Y), (165, X), (205, Y)].as_slice()),
        (12, &[(100, Y), (170, X), (210, Y)]),
    ] {
        let (mut first, mut second) = (Series::default(), Series::default());
        let mut exchanges = [(); 2].map(|()| Exchange::new(1, LIMITS));
        for now in (100..300).step_by(10) {
            consult_skewed(&mut exchanges[0], 0, &mut first, &second, [now, now + ahead_ms]);
            poll(&mut first, [(now, truth(now))]);
            let (now, fast) = (now + 5, now + 5 + ahead_ms);
            consult_skewed(&mut exchanges[1], 0, &mut second, &first, [fast, now]);
            poll(&mut second, [(fast, truth(now))]);
        }
        assert_eq!(changes(&first), expected);
        assert!(ahead_ms > 0 || changes(&second) == expected);
    }
}

#[test]
fn a_long_outage_is_filled_a_page_at_a_time_and_nothing_is_lost_between_pages() {
    let end = 100 + MAX_SIGHTINGS as u64 + 5;
    let theirs = polled((100..=end).map(|at| (at, Value::from(at))));
    let mut ours = polled([(100, 100), (end, end.into())]);
    let mut exchange = Exchange::new(1, LIMITS);
    consult(&mut exchange, 0, &mut ours, &theirs, end);
    assert_eq!(ours.reach(Company::Shared, 100, end), Some(end - 5));
    consult(&mut exchange, 0, &mut ours, &theirs, end);
    assert_eq!((changes(&ours), ours.spans(Hole::Blind)), (changes(&theirs), &[][..]));
}

#[test]
fn an_excerpt_that_is_malformed_or_outdated_changes_nothing() {
    let ours = polled([(100, X)]);
    let merge = |after, times: &[Timestamp], as_of| {
        let sighting = |&at| Sighting { sample: Sample { at, value: Y }, lead: Lead::Observed };
        let excerpt = Excerpt { sightings: times.iter().map(sighting).collect(), as_of };
        let ask = Ask { after, before: None, at: 200 };
        Exchange::new(1, LIMITS).merge(0, &ours, ask, &excerpt, 200)
    };
    let skewed = Err(BadExcerpt::Skewed { tolerance_ms: 20 });
    assert!(matches!(merge(100, &[150], 200), Ok(Some(_))));
    assert_eq!(merge(100, &[150, 150], 200), Err(BadExcerpt::Disordered));
    assert_eq!(merge(100, &[100], 200), Err(BadExcerpt::Disordered));
    assert_eq!(merge(100, &[u64::MAX], 200), Err(BadExcerpt::Future));
    assert_eq!(merge(100, &[150; MAX_SIGHTINGS + 1], 200), Err(BadExcerpt::TooLong));
    assert_eq!([merge(100, &[150], 179), merge(100, &[], u64::MAX)], [skewed.clone(), skewed]);
    assert_eq!([merge(100, &[210], 210), merge(90, &[150], 200)], [Ok(None), Ok(None)]);
}

#[test]
fn a_recorder_does_not_bring_back_a_value_that_it_only_assumed() {
    let next = |series: &Series| recorded(&recorder(head(105, Y, 105)).next(series, 999));
    assert_eq!(next(&polled([(100, X), (110, Y), (120, X)])), Some(vec![(106, Y), (120, X)]));
    assert_eq!(next(&polled([(100, X), (110, X)])), Some(vec![(106, Y), (110, X)]));
    assert_eq!(next(&polled(steady(100, 500, X))), Some(vec![(106, Y), (130, X)]));

    let mut was_down = polled([(100, X), (400, X)]);
    assert_eq!(next(&was_down), None);
    was_down.apply(was_down.accept_gaps());
    assert_eq!(next(&was_down), Some(vec![(106, Y), (400, X)]));
}

#[test]
fn a_recorder_whose_reports_were_refused_starts_again_from_the_new_head() {
    let (mut engine, mut series) = (recorder(head(90, X, 100)), polled([(100, X), (110, Y)]));
    let first = engine.next(&series, 110);
    poll(&mut series, [(120, 5)]);
    let second = engine.next(&series, 120);
    assert_eq!(recorded(&first), Some(vec![(101, X), (110, Y)]));
    assert_eq!(recorded(&second), Some(vec![(110, Y), (120, 5)]), "it overlaps, to be checked");

    engine.apply(&published(head(105, 7, 105)));
    [first, second].iter().flatten().for_each(|it| engine.settled(it, Ending::Failed));
    assert_eq!(recorded(&engine.next(&series, 120)), Some(vec![(106, 7), (110, Y), (120, 5)]));
}

#[test]
fn a_report_that_starts_with_the_historys_value_still_fits() {
    let series = polled((50..200).map(|half| (2 * half, Value::from(half))));
    let Some(Submission::Record(report)) = recorder(head(99, X, 100)).next(&series, 999) else {
        panic!("no report");
    };
    let Report { from, through, more, .. } = report;
    assert_eq!((from, through, more), (101, 99 + 2 * MAX_SAMPLES as u64, true));
    assert_eq!(report.validate(999), Ok(()));
}

#[test]
fn a_publisher_does_not_put_back_what_it_saw_before_another_providers_publication() {
    // An idle chain makes every `as_of` old.
    let theirs = head(205, Y, 50);
    let mut series = polled([(200, X)]);
    let mut engine = publisher(2, theirs);
    assert_eq!(engine.next(&series, 205), None);
    poll(&mut series, [(210, X)]);
    assert_eq!(engine.next(&series, 205), Some(Submission::Publish { value: X, as_of: 205 }));

    // Nor behind a transaction of its own.
    poll(&mut series, [(220, 5)]);
    engine.apply(&published(head(225, 7, 205)));
    assert_eq!(engine.next(&series, 225), None);
}

#[test]
fn a_publisher_replaces_its_own_value_with_one_that_it_saw_meanwhile() {
    let (mut engine, mut series) = (publisher(2, head(60, Y, 50)), polled([(200, X)]));
    let first = engine.next(&series, 60).unwrap();
    poll(&mut series, [(202, Y)]);
    engine.apply(&published(head(205, X, 60)));
    engine.settled(&first, Ending::Over);
    let replaces = Some(Submission::Publish { value: Y, as_of: 205 });
    assert_eq!(engine.next(&series, 205), replaces);
    assert_eq!(publisher(1, head(205, X, 60)).next(&series, 205), replaces);
}

#[test]
fn a_match_that_is_filled_in_behind_a_search_is_still_found() {
    let (mut engine, mut series) = (subscribed(1, 100), polled([(100, Y), (300, Y)]));
    assert_eq!(engine.next(&series, 300), None);
    series.apply(series.observe(&[Sample { at: 200, value: X }], LIMITS.max_gap_ms).unwrap());
    assert_eq!(first_match(engine.next(&series, 300)), Some(200));
}

#[test]
fn an_engine_says_from_when_its_oracle_has_yet_to_read() {
    let series = polled(steady(100, 300, Y));
    let empty = engine(1, Architecture::OnchainHistory, Clock::Source, Snapshot::Head(None));
    let engines = [
        recorder(head(110, Y, 150)),
        empty,
        subscribed(1, 200),
        subscribed(1, 99),
        publisher(1, head(1, X, 1)),
    ];
    let unread = engines.map(|engine| engine.unread_from(&series));
    assert_eq!(unread, [Some(150), Some(100), Some(200), None, None]);
}
