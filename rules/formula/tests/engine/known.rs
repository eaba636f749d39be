//! Results that are known from elsewhere, and formulas that must be refused.

use deferred_choice_agreement::{
    Number,
    expression::{Operation, Unit},
};
use deferred_choice_formula::{
    Aggregate, Change, Engine, Formula, FormulaError, Grid, MAX_WINDOW_POINTS, Missing, State,
    Term, Track,
};

const X: Term = Term::Input(0);
const EACH_MS: Option<Grid> = Some(Grid { every_ms: 1, since: 0 });

fn number(value: i128, decimals: u8) -> Term {
    Term::Number(Number::from_fixed(value, decimals).unwrap(), Unit::Plain)
}

fn window(aggregate: Aggregate, length_ms: u64) -> Term {
    Term::Window { aggregate, length_ms: Some(length_ms) }
}

/// A value in each millisecond from 0 on.
fn track(values: &[i128], decimals: u8) -> Track {
    let mut track = Track::new(decimals);
    for (at, value) in (0..).zip(values) {
        track.push(Change { at, state: State::Value(*value) });
        track.set_watermark(at);
    }
    track
}

fn last_state(terms: &[Term], decimals: u8, input: Track) -> State {
    let formula = Formula::new(terms.to_vec(), decimals, EACH_MS).unwrap();
    Engine::new(&formula, 0).advance(&[input], usize::MAX).changes.last().unwrap().state
}

/// Both the argument and the result have 18 decimals.
fn function(term: Term, argument: i128) -> State {
    last_state(&[X, term], 18, track(&[argument], 18))
}

// The expected digits in this file are those of Python's `decimal` module at 120 digits.

#[test]
fn exp_and_ln_are_right_to_the_last_place() {
    const ONE: i128 = Number::ONE.0;
    for (argument, result) in [
        (0, ONE),
        (ONE, 2718281828459045235),
        (-ONE, 367879441171442322),
        (1, ONE + 1),
        (693147180559945309, 1999999999999999999),
        (10 * ONE, 22026465794806716516958),
        (-41 * ONE / 2, 1250152866),
        (93 * ONE / 2, 156564540778558341656976215902554456241),
        (-41 * ONE, 2),
        (-199 * ONE, 0),
        (i128::MIN, 0),
    ] {
        assert_eq!(function(Term::Exp, argument), State::Value(result), "exp of {argument}");
    }
    for (argument, result) in [
        (ONE, 0),
        (2 * ONE, 693147180559945309),
        (2 * ONE - 1, 693147180559945309),
        (ONE / 2, -693147180559945309),
        (10 * ONE, 2302585092994045684),
        (1, -41446531673892822312),
        (ONE - 1, -1),
        (17 * 10i128.pow(37), 46582330110943084077),
    ] {
        assert_eq!(function(Term::Ln, argument), State::Value(result), "ln of {argument}");
    }
    for argument in [47 * ONE, 100 * ONE, i128::MAX] {
        assert_eq!(function(Term::Exp, argument), State::Missing(Missing::Overflow));
    }
    for argument in [0, -1] {
        assert_eq!(function(Term::Ln, argument), State::Missing(Missing::Logarithm));
    }
}

#[test]
fn the_textbooks_mean_kinetic_temperature_keeps_its_digits_even_in_a_deep_freezer() {
    let (energy, kelvin) = (number(-10_000, 0), number(27315, 2));
    let [add, divide, subtract] =
        [Operation::Add, Operation::Divide, Operation::Subtract].map(Term::Apply);
    let rate = [energy, X, kelvin, add, divide, Term::Exp];
    let rest = [window(Aggregate::Mean, 4), Term::Ln, divide, kelvin, subtract];
    let terms = [&[energy][..], &rate, &rest].concat();
    // The first value has left the window again, and must leave no trace.
    for (celsius, expected) in [
        ([900, 20, 25, 30, 40], 31_620829221616),
        ([900, 2, 5, 8, 15], 8_959843815151),
        ([900, -80, -75, -70, -60], -65_570446780793),
    ] {
        assert_eq!(last_state(&terms, 12, track(&celsius, 0)), State::Value(expected));
    }
}

#[test]
fn what_comes_from_exp_is_rounded_and_floored_as_any_number_is() {
    let scaled = [X, number(0, 0), Term::Exp, Term::Apply(Operation::Multiply)];
    let floored = [&scaled[..], &[Term::Apply(Operation::Floor)]].concat();
    for (tenths, rounded, floor) in
        [(25, 2, 2), (35, 4, 3), (-25, -2, -3), (-26, -3, -3), (-30, -3, -3)]
    {
        assert_eq!(last_state(&scaled, 0, track(&[tenths], 1)), State::Value(rounded));
        assert_eq!(last_state(&floored, 0, track(&[tenths], 1)), State::Value(floor));
    }
}

#[test]
fn the_time_before_the_inputs_start_takes_no_steps() {
    let (formula, mut input) =
        (Formula::new(vec![X, window(Aggregate::Sum, 2)], 0, EACH_MS).unwrap(), Track::new(0));
    let start = 1_700_000_000_000;
    input.push(Change { at: start, state: State::Value(3) });
    input.set_watermark(start + 5);
    let progress = Engine::new(&formula, 0).advance(&[input], 10);
    assert_eq!(progress.changes.last(), Some(&Change { at: start + 1, state: State::Value(6) }));
    assert_eq!((progress.through, progress.more), (Some(start + 5), false));
}

#[test]
fn a_watermark_that_goes_back_adds_nothing() {
    let mut engine = Engine::new(&Formula::new(vec![X], 0, None).unwrap(), 0);
    assert_eq!(engine.advance(&[track(&[1, 2, 3], 0)], 10).changes.len(), 3);
    assert_eq!(engine.advance(&[track(&[1, 9], 0)], 10).changes, []);
    let progress = engine.advance(&[track(&[1, 9, 9, 9], 0)], 10);
    assert_eq!(progress.changes, [Change { at: 3, state: State::Value(9) }]);
}

#[test]
fn a_formula_that_no_engine_could_run_is_refused() {
    use FormulaError::*;
    let (most, sum) = (MAX_WINDOW_POINTS, |ms| window(Aggregate::Sum, ms));
    let every_2_ms = Some(Grid { every_ms: 2, since: 0 });
    assert!(Formula::new(vec![X, sum(most)], 18, EACH_MS).is_ok());
    for (terms, decimals, grid, error) in [
        (vec![X, X], 0, None, Malformed),
        (vec![X, Term::Apply(Operation::Add)], 0, None, Malformed),
        (vec![Term::Apply(Operation::Stake(0))], 0, None, Malformed),
        (vec![number(1, 0)], 0, None, NoInput),
        (vec![X], 19, None, TooManyDecimals),
        (vec![X, sum(5)], 0, None, NoGrid("sum")),
        (vec![X], 0, Some(Grid { every_ms: 0, since: 0 }), NoLength("every")),
        (vec![X, sum(0)], 0, EACH_MS, NoLength("sum")),
        (vec![Term::Now, sum(5)], 0, EACH_MS, NothingToLookAt("sum")),
        (vec![X, Term::Ago { ms: 3 }], 0, every_2_ms, OffGrid),
        (vec![X, sum(most), Term::Ago { ms: 1 }], 0, EACH_MS, WindowsTooLong(most + 1)),
        (vec![X, sum(u64::MAX)], 0, every_2_ms, WindowsTooLong(1 << 63)),
    ] {
        assert_eq!(Formula::new(terms, decimals, grid), Err(error));
    }
}
