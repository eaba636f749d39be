//! These tests take a source through restarts, wrong clocks and its retention, on a clock that the
//! test sets.

use super::rig::*;
use crate::{
    daemon::feeds::{Sharing, Stamp},
    engine::{Company, Gap, Hole},
    store::Cursor,
};
use deferred_choice_formats::number::Decimal;
use deferred_choice_interfaces::Value;

#[test]
fn a_restart_or_failing_polls_leave_a_blind_span_and_health_names_the_remedy() {
    let mut rig = Rig::new(POLLED, SHARED);
    rig.poll(&[(0, 1), (10, 1), (30, 1)]);
    rig.restart(36);
    rig.poll(&[(36, 1), (41, 1)]);
    assert_eq!(rig.series().spans(Hole::Blind), [span(10, 30), span(30, 36)]);
    assert!(rig.problems().contains("may know better; list the others under `peers`"));

    rig.feeds.set_sharing(0, Sharing::Shared { from: at(36) }).unwrap();
    assert_eq!(rig.problems(), "", "a history that is past them does not need them");
    assert_eq!(rig.feeds.accept_gaps(0).unwrap(), 2);
}

#[test]
fn a_sole_provider_keeps_nothing_of_its_lapses() {
    let rig = Rig::new(POLLED, Sharing::Unknown);
    rig.poll(&[(0, 1), (20, 1)]);
    assert_eq!(rig.series().spans(Hole::Blind), [span(0, 20)]);
    rig.feeds.set_sharing(0, Sharing::Sole).unwrap();
    (2..20).for_each(|lapse| rig.poll(&[(20 * lapse, 1)]));
    assert!(Hole::ALL.iter().all(|kind| rig.series().spans(*kind).is_empty()));
    assert_eq!(rig.samples(), [(0, 1), (20, 1)]);
}

#[test]
fn a_pushed_source_is_blind_only_across_a_restart() {
    let mut rig = Rig::new(PUSHED, SHARED);
    let push = |rig: &Rig, second| rig.at(second).push(0, &[(None, 1.into())]).unwrap();
    [0, 100].into_iter().for_each(|second| push(&rig, second));
    rig.restart(150);
    [200, 300].into_iter().for_each(|second| push(&rig, second));
    assert_eq!(rig.series().spans(Hole::Blind), [span(100, 200)]);
}

#[test]
fn a_source_that_states_its_times_is_blind_only_where_we_did_not_look() {
    let rig = Rig::new(DATED, SHARED);
    let poll = |second, stated| rig.at(second).poll(0, Stamp::Stated(at(stated)), &1.into());
    (0..=120).step_by(5).for_each(|second| poll(second, second / 60 * 60).unwrap());
    poll(250, 240).unwrap();
    // A replica that lags does not vouch for the rest of the span.
    poll(255, 180).unwrap();
    assert_eq!(rig.series().spans(Hole::Blind), [span(120, 240)]);
}

#[test]
fn a_cached_reply_counts_from_when_it_was_made() {
    let rig = Rig::new(POLLED, SHARED);
    rig.poll(&[(10, 1)]);
    let cached = |second, age_s, value: Value| {
        rig.at(second).poll(0, Stamp::Cached { age_ms: age_s * SECOND }, &value.into()).unwrap();
        (rig.series().watermark(), rig.samples())
    };
    assert_eq!(cached(15, 9, 2), (Some(at(10)), vec![(10, 1)]));
    assert_eq!(cached(20, 3, 3), (Some(at(17)), vec![(10, 1), (17, 3)]));
    assert_eq!(cached(25, 8, 3).0, Some(at(17)));
}

#[test]
fn a_source_works_again_as_soon_as_a_fast_clock_is_corrected() {
    for (fast_s, is_stopped) in [(300, false), (300, true), (YEAR_S, false), (YEAR_S, true)] {
        let mut rig = Rig::new(POLLED, Sharing::Sole);
        rig.poll(&[(0, 0), (5, 1), (10 + fast_s, 9), (15 + fast_s, 1)]);
        if is_stopped {
            rig.restart(20);
        }
        rig.at(20).chain_reached(at(20)).unwrap();
        assert_eq!(rig.series().watermark(), Some(at(5)), "even before the next poll");

        rig.poll(&[(21, 1), (26, 2)]);
        rig.restart(27);
        assert_eq!(rig.samples(), [(0, 0), (5, 1), (21, 1), (26, 2)]);
        assert_eq!(rig.series().gaps(), [span(5, 21)], "the 9 was somewhere in there");
        assert!(rig.feeds.problems(0, false)[0].contains("the clock went back"));

        rig.feeds.observe(0, &[(Some(at(10)), 9.into()), (Some(at(15)), 1.into())]).unwrap();
        assert_eq!(rig.problems(), "");
        rig.feeds.close();
        let database = rusqlite::Connection::open(&rig.config.database).unwrap();
        let read = |row: &rusqlite::Row| row.get::<_, String>(0);
        let withdrawn = database.query_row("SELECT group_concat(value) FROM withdrawn", [], read);
        assert_eq!(withdrawn.unwrap(), "9,1");
    }
}

#[test]
fn a_clock_that_was_fast_from_the_start_leaves_nothing_and_says_so() {
    let rig = Rig::new(POLLED, Sharing::Sole);
    rig.poll(&[(300, 9), (5, 1)]);
    assert_eq!(rig.samples(), [(5, 1)]);
    assert!(rig.problems().contains("the clock went back"));
    rig.feeds.accept_gaps(0).unwrap();
    assert_eq!(rig.problems(), "");
}

#[test]
fn a_clock_that_falls_behind_the_chains_withdraws_nothing_that_may_be_reported() {
    let mut rig = Rig::new(POLLED, Sharing::Sole);
    rig.poll(&[(100, 1), (105, 2)]);
    rig.feeds.chain_reached(at(104)).unwrap();
    rig.feeds.set_cursor(Cursor { genesis: [0; 32], number: 1, hash: [0; 32] }).unwrap();
    rig.restart(0);
    assert!(rig.feeds.poll(0, Stamp::Arrival, &3.into()).is_err());
    assert!(rig.problems().contains("the clock is behind"));
    rig.poll(&[(110, 3)]);
    assert_eq!(rig.samples(), [(100, 1), (105, 2), (110, 3)]);
    // The 3 was there before second 110, and nobody knows since when.
    assert_eq!(rig.series().gaps(), [span(105, 110)]);
}

#[test]
fn time_that_the_clock_skipped_is_a_gap_and_time_that_passed_is_not() {
    for (block_s, reach_s) in [(11, 5), (306, 310)] {
        let rig = Rig::new(POLLED, Sharing::Sole);
        rig.poll(&[(0, 0), (5, 0), (305, 0), (310, 9)]);
        rig.feeds.block_made(at(block_s)).unwrap();
        assert_eq!(rig.series().reach(Company::Alone, START, u64::MAX), Some(at(reach_s)));
    }
}

/// A new value every 10 s for 200 s, kept for 100 s.
fn retained() -> Rig {
    let rig = Rig::new(&format!("retention = 100\n{POLLED}"), Sharing::Sole);
    (0..=20).for_each(|step| rig.poll(&[(10 * step, step.into())]));
    rig
}

#[test]
fn retention_counts_from_when_a_late_reader_was_served() {
    assert_eq!(retained().start_after_pruning(200, None), 100);
    let rig = retained();
    assert_eq!(rig.start_after_pruning(200, Some(30)), 30);
    assert_eq!(rig.start_after_pruning(290, None), 30);
    assert_eq!(rig.start_after_pruning(330, None), 200);
}

#[test]
fn retention_counts_from_a_backfill_also_over_a_restart() {
    let mut rig = retained();
    rig.poll(&[(1000, 0), (1010, 1)]);
    rig.feeds.observe(0, &[(Some(at(600)), 9.into())]).unwrap();
    rig.restart(1020);
    assert_eq!(rig.start_after_pruning(1105, None), 200);
    assert_eq!(rig.start_after_pruning(1140, None), 1010);
}

#[test]
fn a_clock_that_jumps_ahead_prunes_nothing_early() {
    let rig = retained();
    rig.at(YEAR_S).prune(0, at(200), None).unwrap();
    assert_eq!(rig.samples()[0].0, 100);
}

fn seven_and_a_half() -> Decimal {
    Decimal::parse("7.5").unwrap()
}

#[test]
fn a_reading_that_is_refused_leaves_a_gap_also_across_a_restart_and_health_says_why() {
    let mut rig = Rig::new(POLLED, Sharing::Sole);
    rig.poll(&[(0, 0)]);
    for second in [5, 10, 15] {
        rig.at(second).poll(0, Stamp::Arrival, &seven_and_a_half()).unwrap_err();
    }
    rig.restart(18);
    assert!(rig.problems().contains("more than 0 decimals, and would be rounded; `round = true`"));
    rig.poll(&[(20, 0), (25, 0)]);
    assert_eq!(rig.series().gaps(), [span(0, 20)]);
    assert_eq!(rig.series().covered_from(at(0), u64::MAX), Some(at(0)));
    assert!(rig.feeds.problems(0, false)[0].contains("as its reading was refused"));
    assert_eq!(rig.feeds.last_lost_reading(0), Some(at(15)));

    rig.feeds.accept_gaps(0).unwrap();
    rig.restart(26);
    assert_eq!((rig.problems(), rig.feeds.last_lost_reading(0)), (String::new(), None));
}

#[test]
fn with_round_the_same_reading_counts() {
    let rig = Rig::new(&format!("{POLLED}\nround = true"), Sharing::Sole);
    rig.poll(&[(0, 0)]);
    rig.at(5).poll(0, Stamp::Arrival, &seven_and_a_half()).unwrap();
    assert_eq!((rig.samples(), rig.problems()), (vec![(0, 0), (5, 8)], String::new()));
}

#[test]
fn a_reading_that_a_full_disk_loses_leaves_a_gap() {
    let rig = Rig::new(POLLED, Sharing::Sole);
    let set_full = |is_full| rig.feeds.lock().store.as_mut().unwrap().set_full(is_full);
    rig.poll(&[(0, 0)]);
    set_full(true);
    rig.at(5).poll(0, Stamp::Arrival, &9.into()).unwrap_err();
    assert!(rig.problems().contains("the database failed"), "{}", rig.problems());
    set_full(false);
    rig.poll(&[(10, 0)]);
    assert_eq!(rig.series().gaps(), [span(0, 10)]);
}

#[test]
fn a_refused_push_leaves_a_gap_unless_all_of_it_comes_again() {
    let refused = [(Some(at(4)), 9.into()), (Some(at(5)), seven_and_a_half())];
    for (again, gaps) in [(&[4, 5][..], vec![]), (&[5], vec![span(0, 5)]), (&[], vec![span(0, 9)])]
    {
        let rig = Rig::new(PUSHED, Sharing::Sole);
        rig.at(0).push(0, &[(None, 0.into())]).unwrap();
        rig.at(6).push(0, &refused).unwrap_err();
        let mended: Vec<_> = again.iter().map(|second| (Some(at(*second)), 8.into())).collect();
        rig.at(7).push(0, &mended).unwrap();
        rig.at(9).push(0, &[(None, 0.into())]).unwrap();
        assert_eq!(rig.series().gaps(), gaps);
        assert_eq!(rig.problems().is_empty(), gaps.is_empty());
    }
}

#[test]
fn only_a_backfill_can_speak_for_a_refused_reading_at_another_time() {
    let rig = Rig::new(PUSHED, Sharing::Sole);
    rig.at(0).push(0, &[(None, 0.into())]).unwrap();
    rig.at(5).refuse(0, &[None], &"unknown value `lost`");
    // In the very millisecond of the refusal.
    rig.feeds.push(0, &[(None, 0.into())]).unwrap();
    rig.feeds.push(0, &[(Some(at(2)), 0.into())]).unwrap();
    assert_eq!(rig.series().gaps(), [Gap { after: at(2), before: at(5) + 1 }]);
    rig.feeds.observe(0, &[(Some(at(4)), 7.into())]).unwrap();
    assert_eq!(rig.problems(), "");
}

#[test]
fn a_reading_from_a_clock_that_is_ahead_is_lost_only_if_no_later_poll_takes_it() {
    for (next, gaps) in [(8, vec![]), (9, vec![span(0, 9)])] {
        let rig = Rig::new(DATED, Sharing::Sole);
        rig.at(0).poll(0, Stamp::Stated(at(0)), &0.into()).unwrap();
        rig.at(5).poll(0, Stamp::Stated(at(8)), &9.into()).unwrap_err();
        assert_eq!(rig.feeds.last_lost_reading(0), None);
        rig.at(10).poll(0, Stamp::Stated(at(next)), &9.into()).unwrap();
        assert_eq!(rig.series().gaps(), gaps);
        assert_eq!(rig.feeds.last_lost_reading(0).is_some(), !gaps.is_empty());
    }
}

#[test]
fn a_refused_reading_is_not_bridged_when_only_its_neighbours_come_again() {
    let reading = |second, value: Decimal| (Some(at(second)), value);
    let batch = [reading(1, 0.into()), reading(2, seven_and_a_half()), reading(3, 0.into())];
    for size in [3, 1] {
        let mut rig = Rig::new(PUSHED, Sharing::Sole);
        rig.at(0).push(0, &[(None, 0.into())]).unwrap();
        for part in batch.chunks(size) {
            rig.at(5).refuse(0, &Vec::from_iter(part.iter().map(|it| it.0)), &"it is malformed");
        }
        rig.restart(6);
        rig.at(7).push(0, &[batch[0].clone(), batch[2].clone()]).unwrap();
        assert_eq!(rig.series().gaps(), [span(1, 3)]);
        assert!(rig.problems().contains("it is malformed"), "{}", rig.problems());
    }
}

#[test]
fn a_reading_from_a_source_that_lags_is_lost_as_of_when_we_first_saw_it() {
    let mut rig = Rig::new(DATED, Sharing::Sole);
    rig.at(130).poll(0, Stamp::Stated(at(100)), &0.into()).unwrap();
    for second in [140, 145] {
        rig.at(second).poll(0, Stamp::Stated(at(110)), &seven_and_a_half()).unwrap_err();
    }
    rig.restart(150);
    assert_eq!(rig.feeds.last_lost_reading(0), Some(at(140)));
}

#[test]
fn readings_that_are_dated_ahead_are_not_lost_before_their_time() {
    let mut rig = Rig::new(PUSHED, Sharing::Sole);
    rig.at(0).push(0, &[(None, 0.into())]).unwrap();
    for second in [1800, 1801] {
        rig.at(5).push(0, &[(Some(at(second)), 9.into())]).unwrap_err();
    }
    rig.restart(6);
    assert_eq!(rig.feeds.last_lost_reading(0), None);
    assert_eq!(rig.at(1900).last_lost_reading(0), Some(at(1801)));
}
