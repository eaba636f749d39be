//! A formula's series follows its inputs, whatever happens to them and to the provider.

use super::rig::*;
use crate::{
    daemon::feeds::{Sharing, Stamp},
    engine::{Gap, Series},
};
use deferred_choice_formats::number::Decimal;
use deferred_choice_interfaces::{Sample, Value};

const X: usize = 0;
const Y: usize = 1;
const F: usize = 2;
const G: usize = 3;

/// Two pushed inputs that hold for 20 s, and a formula `f` with `keys`.
fn sources(keys: &str) -> String {
    format!(
        "push = true\nmax_gap = 20\nretention = 100\n\
         [sources.y]\ndecimals = 0\npush = true\nmax_gap = 20\nretention = 100\n\
         [sources.f]\ndecimals = 0\n{keys}"
    )
}

fn rig(keys: &str) -> Rig {
    Rig::new(&sources(keys), Sharing::Sole)
}

const RATIO: &str = "formula = 'x / y'";
const WINDOW: &str = "formula = 'sum(x, 30s)'\nevery = 10";

#[test]
fn a_formula_reaches_as_far_as_its_slowest_input_and_may_use_another() {
    let rig = rig("formula = 'g + 1'\n[sources.g]\ndecimals = 0\nformula = 'x / y'");
    rig.push(X, &[(0, 12), (5, 24), (15, 36)]);
    assert!(rig.problems_of(F).contains("has no value yet"));
    rig.at(15).push(Y, &[(Some(at(2)), 3.into()), (Some(at(10)), 4.into())]).unwrap();
    assert_eq!(rig.values(G, [1, 2, 5, 10, 11]), [None, Some(4), Some(8), Some(6), None]);
    assert_eq!(rig.values(F, [1, 2, 5, 10, 11]), [None, Some(5), Some(9), Some(7), None]);
    rig.push(Y, &[(20, 4)]);
    assert_eq!(rig.feeds.read(F, Series::watermark), Some(at(15)));
    assert_eq!((rig.values(F, [15]), rig.problems_of(F)), (vec![Some(10)], String::new()));
}

#[test]
fn a_division_by_zero_is_unobserved_until_the_operator_accepts_it() {
    let mut rig = rig(RATIO);
    for (second, divisor) in [(0, 2), (5, 0), (10, 0)] {
        rig.push(X, &[(second, 12)]);
        rig.push(Y, &[(second, divisor)]);
    }
    rig.restart(11);
    assert_eq!(rig.feeds.read(F, Series::watermark), Some(at(5) - 1));
    assert!(rig.problems_of(F).contains("by zero"), "{}", rig.problems_of(F));
    assert_eq!(rig.feeds.last_lost_reading(F), Some(at(10)), "the chain clock must be told");

    rig.push(X, &[(15, 12)]);
    rig.push(Y, &[(15, 3)]);
    assert_eq!(rig.values(F, [4, 5, 14, 15]), [Some(6), None, None, Some(4)]);
    assert!(rig.problems_of(F).contains("its arithmetic failed"));
    assert_eq!(rig.feeds.check_gaps_are_its_own(F), Ok(()));
    assert_eq!(rig.feeds.accept_gaps(F).unwrap(), 1);
    rig.restart(16);
    assert_eq!((rig.values(F, [5]), rig.problems_of(F)), (vec![Some(6)], String::new()));
}

/// The window over an input with a gap from second 30 to 60.
fn window_with_a_gap() -> Rig {
    let rig = rig(&format!("{WINDOW}\n[sources.g]\ndecimals = 0\nformula = 'f * 2'"));
    rig.push(X, &[(0, 1), (10, 2), (20, 3), (30, 4), (60, 7), (70, 8), (80, 9), (90, 10)]);
    let expected = [None, Some(6), Some(9), None, None, None, None, Some(24), Some(27)];
    assert_eq!(rig.values(F, (10..=90).step_by(10)), expected);
    rig
}

#[test]
fn a_backfill_into_an_inputs_gap_fills_the_formulas_that_use_it() {
    let mut rig = window_with_a_gap();
    assert!(rig.problems_of(F).contains("because its input x has a gap"));
    assert!(rig.feeds.check_gaps_are_its_own(F).unwrap_err().contains("its input `x`"));
    assert!(rig.feeds.check_takes_values(F).unwrap_err().contains("give them to `x`"));
    rig.restart(91);
    assert_eq!(rig.feeds.backfill(X, &rows(&[(30, 4), (40, 5), (50, 6)])).unwrap(), 2);
    assert_eq!(rig.values(F, (40..=70).step_by(10)), [12, 15, 18, 21].map(Some));
    assert_eq!(rig.values(G, (40..=70).step_by(10)), [24, 30, 36, 42].map(Some));
    assert_eq!(rig.problems_of(F) + &rig.problems_of(G), "");
}

#[test]
fn an_accepted_gap_in_an_input_is_worked_into_the_formula() {
    let rig = window_with_a_gap();
    rig.feeds.accept_gaps(X).unwrap();
    assert_eq!(rig.values(F, (40..=70).step_by(10)), [11, 12, 15, 19].map(Some));
}

#[test]
fn a_gap_that_was_filled_while_the_formula_was_not_configured_is_filled_at_the_start() {
    let mut rig = window_with_a_gap();
    rig.reconfigure("push = true\nmax_gap = 20").unwrap();
    rig.feeds.backfill(X, &rows(&[(40, 5), (50, 6)])).unwrap();
    rig.reconfigure(&sources(WINDOW)).unwrap();
    assert_eq!(rig.values(F, [50]), [Some(15)]);
}

#[test]
fn a_backfill_may_give_a_window_the_time_before_its_input_started() {
    let rig = rig(WINDOW);
    rig.push(X, &[(100, 1), (110, 2)]);
    assert!(rig.problems_of(F).contains("wait, or backfill them"));
    assert_eq!(rig.feeds.backfill(X, &rows(&[(80, 10), (90, 20), (100, 1)])).unwrap(), 2);
    assert_eq!(rig.values(F, [99, 100, 110]), [None, Some(31), Some(23)]);
    assert_eq!(rig.feeds.backfill(X, &rows(&[(70, 5)])).unwrap(), 0, "no window needs it now");
}

#[test]
fn a_backfill_may_give_that_time_to_a_window_over_another_formula() {
    let inner = "[sources.g]\ndecimals = 0\nformula = 'x * 2'";
    let rig = rig(&format!("{}\n{inner}", WINDOW.replace("sum(x", "sum(g")));
    rig.push(X, &[(100, 1), (110, 2)]);
    assert!(rig.problems_of(F).contains("wait, or backfill them"));
    assert_eq!(rig.feeds.backfill(X, &rows(&[(80, 10), (90, 20), (100, 1)])).unwrap(), 2);
    assert_eq!(rig.values(F, [99, 100, 110]), [None, Some(62), Some(46)]);
    assert_eq!(rig.problems_of(F) + &rig.problems_of(G), "");
}

#[test]
fn a_formula_has_stalled_only_when_its_slowest_input_has() {
    let slow = "[sources.g]\ndecimals = 0\nformula = 'z'\n\
                [sources.z]\ndecimals = 0\npush = true\nmax_gap = 90";
    let stalls_after_s =
        |formula| rig(&format!("formula = '{formula}'\n{slow}")).feeds.stalls_after_ms(F) / SECOND;
    assert_eq!(["x + y", "x + g"].map(stalls_after_s), [20, 90]);
}

#[test]
fn an_input_is_kept_for_as_long_as_a_formula_needs_it() {
    let start_after_pruning = |keys: &str, skipped: &[u64]| {
        let rig = rig(keys);
        for second in (0..=300).step_by(10) {
            rig.push(X, &[(second, second.into())]);
            if !skipped.contains(&second) {
                rig.push(Y, &[(second, 1)]);
            }
        }
        rig.start_after_pruning(300, None)
    };
    assert_eq!(start_after_pruning(RATIO, &[]), 200, "its own retention");
    assert!((170..=180).contains(&start_after_pruning(WINDOW, &[])), "and a window more");
    assert_eq!(start_after_pruning(RATIO, &[60, 70, 80]), 50, "a gap in `y` may yet be filled");
    let total = format!("formula = 'sum(x)'\nevery = 10\nsince = {}", at(20) / SECOND);
    assert_eq!(start_after_pruning(&total, &[]), 20);
}

#[test]
fn a_running_total_goes_on_after_pruning_and_a_restart() {
    let mut rig = rig(&format!("formula = 'sum(x)'\nevery = 10\nsince = {}", at(20) / SECOND));
    (0..=30).for_each(|step| rig.push(X, &[(10 * step, step.into())]));
    rig.start_after_pruning(300, None);
    rig.restart(305);
    assert_eq!((rig.feeds.last_lost_reading(F), rig.problems_of(F)), (None, String::new()));
    rig.push(X, &[(310, 31)]);
    assert_eq!(rig.values(F, [310]), [Some((2..=31).sum())]);
}

#[test]
fn a_changed_formula_is_refused_on_an_old_database_and_a_renamed_one_is_worked_out_afresh() {
    let mut rig = rig(WINDOW);
    rig.push(X, &[(0, 1), (10, 2), (20, 3)]);
    for changed in [WINDOW.replace("30s", "20s"), WINDOW.replace("10", "5"), "push = true".into()] {
        let error = rig.reconfigure(&sources(&changed)).unwrap_err();
        // Databases hold this text, so a release that prints it otherwise must migrate them.
        let stored = "the formula `sum(x, 30s), every 10s, since 0 s, decimals 0`";
        assert!(error.contains(&format!("source `f` is stored with {stored}")), "{error}");
    }
    let error = rig.reconfigure("formula = 'y'\n[sources.y]\ndecimals = 0\npush = true");
    assert!(error.unwrap_err().contains("source `x` is stored without a formula"));

    rig.reconfigure(&sources(&WINDOW.replace("sum(x, 30s)", "sum( x,30s )"))).unwrap();
    rig.reconfigure(&sources(&WINDOW.replace("30s", "20s")).replace("sources.f", "sources.h"))
        .unwrap();
    assert_eq!(rig.values(F, [10, 20]), [Some(3), Some(5)]);
}

#[test]
fn a_formula_that_has_stored_nothing_may_be_changed() {
    let mut rig = rig(WINDOW);
    rig.push(X, &[(0, 1)]);
    rig.reconfigure(&sources("formula = 'x * 3'")).unwrap();
    assert_eq!(rig.values(F, [0]), [Some(3)]);
}

const DOUBLED: &str = "[sources.f]\ndecimals = 0\nformula = 'x * 2'";

#[test]
fn a_blind_span_in_an_input_holds_up_a_shared_formula_and_not_a_sole_one() {
    let rig = Rig::new(&format!("{POLLED}\n{DOUBLED}"), Sharing::Unknown);
    rig.poll(&[(0, 1), (60, 2)]);
    rig.feeds.set_all_sharing(vec![Sharing::Sole, SHARED]).unwrap();
    assert_eq!(rig.feeds.sharing(X), SHARED, "so its peers are asked");
    assert_eq!(rig.values(1, [0, 30, 60]), [Some(2), None, Some(4)]);
    assert!(rig.problems_of(1).contains("another provider may know better"));

    rig.feeds.set_all_sharing(vec![Sharing::Sole; 2]).unwrap();
    assert_eq!(rig.values(1, [30]), [Some(2)]);
}

#[test]
fn what_a_wrong_clock_stamped_is_withdrawn_from_a_formula_too() {
    let rig = Rig::new(&format!("{POLLED}\n{DOUBLED}"), Sharing::Sole);
    rig.poll(&[(0, 0), (5, 1), (310, 9), (315, 1), (21, 3), (26, 4)]);
    assert_eq!(rig.values(1, [5, 10, 21, 26, 310]), [Some(2), None, Some(6), Some(8), None]);

    let rig = Rig::new(&format!("{POLLED}\n{DOUBLED}"), Sharing::Sole);
    rig.poll(&[(0, 0), (5, 1), (305, 1), (310, 9)]);
    assert_eq!(rig.values(1, [100]), [Some(2)]);
    rig.feeds.block_made(at(11)).unwrap();
    assert_eq!(rig.values(1, [5, 100, 310]), [Some(2), None, Some(18)]);
}

#[test]
fn a_reading_that_an_input_loses_is_lost_to_the_formula() {
    let rig = Rig::new(&format!("{POLLED}\n{DOUBLED}"), Sharing::Sole);
    rig.poll(&[(0, 1)]);
    assert_eq!(rig.feeds.last_lost_reading(1), None);
    rig.at(5).poll(X, Stamp::Arrival, &Decimal::parse("7.5").unwrap()).unwrap_err();
    assert_eq!(rig.feeds.last_lost_reading(1), Some(at(5)));
}

#[test]
fn a_formula_joins_an_on_chain_history_without_assuming_the_time_between() {
    let rig = rig("formula = 'x * 2'");
    rig.push(X, &[(50, 3), (60, 4)]);
    rig.feeds.continue_from(F, Sample { at: at(40), value: 2 }).unwrap();
    assert_eq!(rig.feeds.read(F, |it| it.gaps().to_vec()), [span(40, 50)]);
    rig.feeds.backfill(X, &rows(&[(35, 1), (45, 2)])).unwrap();
    assert_eq!(rig.values(F, [40, 44, 45, 50]), [2, 2, 4, 6].map(Some));
}

#[test]
fn results_that_a_full_disk_loses_are_stored_once_it_has_room() {
    let rig = rig(WINDOW);
    rig.push(X, &[(0, 1), (10, 2), (20, 3)]);
    {
        // The input's write succeeds, and the formula's is the first to fail.
        let stored = &mut *rig.at(30).lock();
        let mut writer = rig.feeds.writer(stored, X).unwrap();
        writer.vouch_for(&[(Some(at(30)), 4.into())]).unwrap();
        writer.store.set_full(true);
        rig.feeds.derive(stored);
        stored.store.as_mut().unwrap().set_full(false);
    }
    assert!(rig.problems_of(F).contains("cannot store its results"));
    rig.feeds.review_clock(X).unwrap();
    assert_eq!((rig.values(F, [30]), rig.problems_of(F)), (vec![Some(9)], String::new()));
}

/// Everything that reports can show of a series.
fn published(series: &Series) -> (Vec<Sample>, Vec<Gap>, Option<u64>) {
    let mut changes = series.samples_after(None).to_vec();
    let follows_gap = |at| series.gaps().iter().any(|gap| gap.before == at);
    changes.dedup_by(|next, last| next.value == last.value && !follows_gap(next.at));
    (changes, series.gaps().to_vec(), series.watermark())
}

#[test]
fn the_series_is_the_same_however_the_inputs_arrive() {
    let keys = "formula = 'mean(g, 21s) + ago(x, 14s)'\nevery = 7\n\
                [sources.g]\ndecimals = 3\nformula = 'x / y'";
    for seed in 1..=12_u64 {
        let mut state = seed;
        let mut below = |bound: u64| {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            (state >> 33) % bound
        };
        let mut readings: Vec<(usize, u64, Value)> = Vec::new();
        for second in (0..300).step_by(10) {
            // One divisor in twelve is zero.
            readings.push((X, second + below(5), below(100).into()));
            readings.push((Y, second + 5 + below(5), below(12).into()));
        }
        let of = |readings: &[(usize, u64, Value)], source| {
            let own = readings.iter().filter(|it| it.0 == source);
            rows(&Vec::from_iter(own.map(|it| (it.1, it.2))))
        };
        let at_once = rig(keys);
        for source in [X, Y] {
            at_once.at(300).backfill(source, &of(&readings, source)).unwrap();
        }

        let mut troubled = rig(keys);
        let outage = 60 + below(100);
        for &(source, second, value) in &readings {
            if !(outage..outage + 50).contains(&second) {
                troubled.push(source, &[(second, value)]);
            }
            if below(10) == 0 {
                troubled.restart(second);
            }
        }
        assert_ne!(troubled.feeds.read(F, published), at_once.feeds.read(F, published));
        for source in [Y, X] {
            troubled.at(300).backfill(source, &of(&readings, source)).unwrap();
        }
        for formula in [F, G] {
            let expected = at_once.feeds.read(formula, published);
            assert!(expected.0.len() > 10, "seed {seed}");
            assert_eq!(troubled.feeds.read(formula, published), expected, "seed {seed}");
        }
    }
}
