//! Random formulas over random inputs, which arrive in random pieces.

use crate::model::{INPUT_DECIMALS, Inputs, Tree};
use deferred_choice_agreement::{
    Number,
    expression::{Comparison, Operation},
};
use deferred_choice_formula::{
    Aggregate, Change, Engine, Formula, Grid, Missing, Signal, State, Term, Track,
};
use proptest::{
    collection::vec, prelude::*, sample::select, strategy::ValueTree, test_runner::TestRunner,
};

const LENGTH: u64 = 60;
const INPUTS: usize = 2;

#[derive(Clone, Debug)]
struct Case {
    tree: Tree,
    formula: Formula,
    inputs: Vec<Vec<State>>,
}

fn input() -> impl Strategy<Value = Vec<State>> {
    let state = prop_oneof![
        40 => (-30i128..30).prop_map(State::Value),
        4 => Just(State::Value(0)),
        // Two of these make a sum overflow, and the last is too large by itself.
        2 => select(vec![10i128.pow(21), -(10i128.pow(21)), 10i128.pow(22)]).prop_map(State::Value),
        1 => Just(State::Missing(Missing::Unobserved)),
        1 => Just(State::Missing(Missing::Silent)),
    ];
    (0usize..6, vec((state, 1usize..5), LENGTH as usize)).prop_map(|(start, pieces)| {
        let pieces = [(State::Missing(Missing::Unobserved), start)].into_iter().chain(pieces);
        pieces.flat_map(|(state, length)| vec![state; length]).take(LENGTH as usize).collect()
    })
}

fn tree(grid: Option<Grid>) -> impl Strategy<Value = Tree> {
    use Operation::*;
    let (less, equal) = (Compare(Comparison::Less), Compare(Comparison::Equal));
    let unary = [Negate, Not, Abs, Floor];
    let others = [Add, Subtract, Multiply, Divide, less, equal, And, Or, If, Min(2), Max(3)];
    let operations = unary.into_iter().chain(others).chain([Median(3), Median(4)]);
    let mut terms: Vec<_> = operations.map(Term::Apply).collect();
    if let Some(Grid { every_ms, .. }) = grid {
        terms.extend([1, 2, 5].map(|steps| Term::Ago { ms: steps * every_ms }));
        for aggregate in Aggregate::ALL {
            let lengths = [None, Some(1), Some(4), Some(6), Some(11)];
            terms.extend(lengths.map(|length_ms| Term::Window { aggregate, length_ms }));
        }
    }
    let leaf = prop_oneof![
        8 => (0..INPUTS).prop_map(|position| Tree(Term::Input(position), Vec::new())),
        1 => (0..INPUTS).prop_map(|position| Tree(Term::Silent(position), Vec::new())),
        1 => Just(Tree(Term::Now, Vec::new())),
        2 => (-4i128..5).prop_map(|halves| Tree::number(halves * Number::ONE.0 / 2)),
    ];
    leaf.prop_recursive(3, 10, 2, move |operand| {
        (select(terms.clone()), vec(operand, 4))
            .prop_map(|(term, operands)| Tree(term, operands[..term.arity()].to_vec()))
    })
}

fn case() -> impl Strategy<Value = Case> {
    let grid = (1u64..5, 0u64..20).prop_map(|(every_ms, since)| Grid { every_ms, since });
    let formula = (proptest::option::weighted(0.8, grid), select(vec![0, 1, 2, 18]))
        .prop_flat_map(|(grid, decimals)| (tree(grid), Just(grid), Just(decimals)))
        .prop_filter_map("a formula that is refused", |(tree, grid, decimals)| {
            Some((Formula::new(tree.terms(), decimals, grid).ok()?, tree))
        });
    (formula, vec(input(), INPUTS)).prop_map(|((formula, tree), inputs)| Case {
        tree,
        formula,
        inputs,
    })
}

impl Case {
    /// What a provider holds that has each input from `first` through its watermark.
    fn signals(&self, first: u64, watermarks: &[u64]) -> Vec<Track> {
        let track = |inputs: &Inputs, position: usize| {
            let mut track = Track::new(INPUT_DECIMALS);
            for at in first..=watermarks[position] {
                track.push(Change { at, state: inputs[position][at as usize] });
            }
            track.set_watermark(watermarks[position]);
            track
        };
        self.formula.inputs().iter().map(|input| track(&self.inputs, input.position)).collect()
    }

    fn expected(&self, from: u64) -> Vec<Change> {
        let (grid, decimals) = (self.formula.grid(), self.formula.decimals());
        let change = |at| Change { at, state: self.tree.state(&self.inputs, grid, decimals, at) };
        let mut changes: Vec<_> = (from..LENGTH).map(change).collect();
        changes.dedup_by_key(|change| change.state);
        changes
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(600))]

    #[test]
    fn the_series_is_the_models_however_the_inputs_arrive(
        case in case(),
        from in prop_oneof![Just(0), 0..LENGTH],
        arrivals in vec((0..INPUTS, 0u64..12, 1usize..9), 0..14),
    ) {
        let (mut engine, mut changes) = (Engine::new(&case.formula, from), Vec::new());
        let mut watermarks = [0; INPUTS];
        let rest = (0..INPUTS).map(|input| (input, LENGTH, 3));
        for (input, more_ms, max_steps) in arrivals.into_iter().chain(rest) {
            watermarks[input] = (watermarks[input] + more_ms).min(LENGTH - 1);
            let signals = case.signals(0, &watermarks);
            let least = signals.iter().filter_map(Signal::watermark).min();
            loop {
                let progress = engine.advance(&signals, max_steps);
                prop_assert!(progress.through <= least);
                prop_assert!(progress.changes.iter().all(|it| Some(it.at) <= progress.through));
                changes.extend(progress.changes);
                if !progress.more {
                    prop_assert_eq!(progress.through, least.filter(|it| *it >= from));
                    break;
                }
            }
        }
        prop_assert_eq!(changes, case.expected(from));
    }

    #[test]
    fn a_restart_needs_the_inputs_only_from_the_time_that_the_formula_names(
        case in case(),
        from in 0..LENGTH,
    ) {
        let pruned = case.signals(case.formula.needs_from(from), &[LENGTH - 1; INPUTS]);
        let progress = Engine::new(&case.formula, from).advance(&pruned, usize::MAX);
        prop_assert_eq!(progress.changes, case.expected(from));
    }
}

#[test]
fn random_windows_come_to_values_and_to_each_cause_of_having_none() {
    let (mut runner, cases, mut states) = (TestRunner::deterministic(), case(), Vec::new());
    for _ in 0..600 {
        let case = cases.new_tree(&mut runner).unwrap().current();
        if case.formula.terms().iter().any(|term| matches!(term, Term::Window { .. })) {
            states.extend(case.expected(0).into_iter().map(|change| change.state));
        }
    }
    let values = states.iter().filter(|state| matches!(state, State::Value(_))).count();
    assert!(values > 1000, "{values}");
    for cause in [Missing::Unobserved, Missing::Silent, Missing::DivisionByZero, Missing::Overflow]
    {
        assert!(states.contains(&State::Missing(cause)), "{cause:?}");
    }
}
