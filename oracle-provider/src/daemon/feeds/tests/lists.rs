//! A reply with a list of rows says what happened between two polls.

use super::rig::*;
use crate::{
    daemon::feeds::{FeedError, Sharing, Stamp},
    engine::Hole,
};

#[test]
fn a_list_leaves_a_blind_span_only_before_its_first_row_and_fills_a_hole_that_it_spans() {
    let mut rig = Rig::new(DATED, SHARED);
    rig.at(20).poll_rows(0, &rows(&[(0, 1), (20, 2)]), &[]).unwrap();
    rig.restart(100);
    rig.feeds.poll_rows(0, &rows(&[(20, 2), (60, 9), (100, 3)]), &[]).unwrap();
    assert_eq!(rig.series().spans(Hole::Blind), []);

    rig.restart(200);
    rig.feeds.poll_rows(0, &rows(&[(180, 4), (200, 5)]), &[]).unwrap();
    rig.feeds.poll_rows(0, &rows(&[(160, 8), (180, 4)]), &[]).unwrap();
    assert_eq!(rig.series().spans(Hole::Blind), [span(100, 180)]);
    rig.feeds.poll_rows(0, &rows(&[(100, 3), (160, 8), (180, 4)]), &[]).unwrap();
    assert_eq!(rig.series().spans(Hole::Blind), []);
    assert_eq!(rig.samples(), [(0, 1), (20, 2), (60, 9), (100, 3), (160, 8), (180, 4), (200, 5)]);
}

#[test]
fn a_bad_row_leaves_a_gap_until_it_is_corrected_and_the_others_count() {
    let rig = Rig::new(DATED, Sharing::Sole);
    let unreadable = [(at(10), "unknown word `lost`".to_owned())];
    rig.at(30).poll_rows(0, &rows(&[(0, 1), (20, 2), (30, 3)]), &unreadable).unwrap();
    assert_eq!(rig.series().gaps(), [span(0, 20)]);
    assert!(rig.problems().contains("unknown word `lost`"));
    rig.feeds.poll_rows(0, &rows(&[(0, 1), (10, 9), (20, 2), (30, 3)]), &[]).unwrap();
    assert_eq!((rig.samples().len(), rig.problems()), (4, String::new()));
}

#[test]
fn a_row_that_contradicts_the_past_is_an_error_and_the_others_count() {
    let rig = Rig::new(DATED, Sharing::Sole);
    rig.at(10).poll_rows(0, &rows(&[(0, 1), (10, 2)]), &[]).unwrap();
    let revised = rig.at(20).poll_rows(0, &rows(&[(10, 7), (20, 3)]), &[]);
    assert!(matches!(revised, Err(FeedError::Conflict(rejection)) if rejection.at == at(10)));
    assert_eq!(rig.samples(), [(0, 1), (10, 2), (20, 3)]);
}

#[test]
fn the_time_in_which_a_cache_serves_a_stale_row_is_a_blind_span() {
    let blind_spans = |after_poll: fn(&Rig)| {
        let rig = Rig::new(DATED, SHARED);
        for second in (0..60).step_by(5) {
            rig.at(second).poll(0, Stamp::Stated(at(0)), &1.into()).unwrap();
            after_poll(&rig);
        }
        rig.at(60).poll(0, Stamp::Stated(at(60)), &2.into()).unwrap();
        rig.series().spans(Hole::Blind).to_vec()
    };
    assert_eq!(blind_spans(|_| {}), []);
    assert_eq!(blind_spans(|rig| rig.feeds.lose_sight(0)), [span(0, 60)]);
}
