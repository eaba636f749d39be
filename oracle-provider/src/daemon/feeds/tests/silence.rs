//! A sensor's silence is an event only where we listened, and a closed market's is no gap at all.

use super::rig::*;
use crate::{
    daemon::feeds::Sharing,
    engine::{Hole, Series},
};
use deferred_choice_formats::time::parse_time;
use std::ops::RangeInclusive;

const GAUGE: usize = 1;
const DEAD: usize = 2;

/// A pushed gauge that is silent after 30 s.
fn rig() -> Rig {
    let sources = "formula = 'if(silent(gauge), -1, gauge)'\n\
                   [sources.gauge]\ndecimals = 0\npush = true\nmax_gap = 30\n\
                   [sources.dead]\ndecimals = 0\nformula = 'silent(gauge)'";
    let rig = Rig::new(sources, Sharing::Sole);
    rig.push(GAUGE, &[(0, 7), (10, 8)]);
    rig
}

/// Looks at the gauge as a running provider does.
fn listen(rig: &Rig, seconds: RangeInclusive<u64>) {
    for second in seconds.step_by(5) {
        rig.at(second).listened(GAUGE, at(second), at(second)).unwrap();
    }
}

#[test]
fn a_silence_is_a_value_that_moves_with_the_clock_and_leaves_the_provider_healthy() {
    let mut rig = rig();
    listen(&rig, 15..=35);
    assert_eq!(rig.feeds.read(DEAD, Series::watermark), Some(at(10)), "a reading may yet come");
    listen(&rig, 40..=60);
    assert_eq!(rig.values(DEAD, [39, 40, 60, 61]), [Some(0), Some(1), Some(1), None]);
    assert!(rig.feeds.problems(GAUGE, false).is_empty());

    rig.restart(62);
    listen(&rig, 65..=70);
    rig.push(GAUGE, &[(72, 9)]);
    assert_eq!(rig.values(0, [39, 40, 63, 71, 72]), [8, -1, -1, -1, 9].map(Some));
    assert_eq!(rig.problems_of(DEAD), "");
}

#[test]
fn a_provider_that_was_down_does_not_take_that_for_a_silence() {
    let mut rig = rig();
    listen(&rig, 15..=20);
    rig.restart(100);
    listen(&rig, 100..=140);
    let expected = [Some(0), None, None, None, Some(1)];
    assert_eq!(rig.values(DEAD, [20, 21, 60, 129, 130]), expected);

    // The gauge's own log shows that it spoke until second 50.
    rig.push(GAUGE, &[(141, 9)]);
    rig.feeds.backfill(GAUGE, &rows(&[(10, 8), (30, 8), (50, 8), (141, 9)])).unwrap();
    assert_eq!(rig.values(DEAD, [21, 79, 80, 129]), [0, 0, 1, 1].map(Some));
}

#[test]
fn a_reading_that_is_refused_breaks_a_silence() {
    let rig = rig();
    listen(&rig, 15..=30);
    rig.at(32).refuse(GAUGE, &[None], &"unknown word");
    listen(&rig, 35..=70);
    assert_eq!(rig.values(DEAD, [31, 32, 61, 62]), [Some(0), None, None, Some(1)]);
}

#[test]
fn a_reading_that_comes_late_changes_nothing_that_was_reported() {
    let rig = rig();
    listen(&rig, 15..=60);
    rig.feeds.push(GAUGE, &[(Some(at(50)), 9.into())]).unwrap();
    rig.push(GAUGE, &[(65, 9)]);
    assert_eq!(rig.values(DEAD, [55, 60, 61, 65]), [1, 1, 0, 0].map(Some));
}

#[test]
fn a_clock_that_jumps_ahead_makes_no_silence() {
    let rig = rig();
    let read_the_file = |second| rig.at(second).listened(GAUGE, at(0), at(second)).unwrap();
    read_the_file(1000);
    assert_eq!(rig.values(DEAD, [500]), [Some(1)]);
    rig.feeds.block_made(at(15)).unwrap();
    read_the_file(1005);
    assert_eq!(rig.values(DEAD, [40, 500]), [None, None]);

    read_the_file(50);
    assert_eq!(rig.values(DEAD, [40, 51]), [Some(1), None], "the clock is right again");
}

#[test]
fn time_in_which_a_source_is_closed_is_no_gap_no_blind_span_and_no_problem() {
    let second = |text: &str| (parse_time(text).unwrap() - START) / SECOND;
    let open = "open = { hours = 'Mon-Fri 09:30-16:00', zone = 'America/New_York' }";
    let mut rig = Rig::new(&format!("{PUSHED}\n{open}"), SHARED);
    rig.push(0, &[(second("2023-11-17T15:59:59-05:00"), 1)]);
    rig.restart(second("2023-11-19T12:00:00-05:00"));
    assert_eq!(rig.problems(), "");
    rig.push(0, &[(second("2023-11-20T09:30:01-05:00"), 2)]);
    assert!(Hole::ALL.iter().all(|kind| rig.series().spans(*kind).is_empty()));

    let late = second("2023-11-20T09:41:00-05:00");
    rig.at(late);
    assert!(rig.problems().contains("was last observed"));
    rig.push(0, &[(late, 3)]);
    assert_eq!(rig.series().gaps().len(), 1);
}
