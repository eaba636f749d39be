mod agreements;
mod bpmn;
mod conditions;
mod exports;
mod formulas;
mod json;
mod replies;
mod scenarios;
mod series;
mod sources;
mod tables;
mod words;
mod workbooks;

use proptest::{
    prelude::*,
    test_runner::{Config, RngSeed},
};

/// The same cases on every run.
fn seeded() -> Config {
    Config {
        cases: 1000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

/// `valid` with a few stretches replaced by characters that mean something to a parser.
fn damaged(valid: &'static str) -> impl Strategy<Value = String> {
    let edit = (any::<usize>(), 0..6usize, "[-+.,:;=<>!&|()\\[\\]{}\"'/#$ \n0-9eTZé€]{0,4}|9{40}");
    proptest::collection::vec(edit, 1..4).prop_map(move |edits| {
        let mut text: Vec<char> = valid.chars().collect();
        for (position, length, insert) in edits {
            let start = position % (text.len() + 1);
            text.splice(start..(start + length).min(text.len()), insert.chars());
        }
        text.into_iter().collect()
    })
}
