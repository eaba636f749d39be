//! An oracle decides alone unless others can outvote it.

use super::building::*;
use crate::{Place, decided_by};
use deferred_choice_agreement::{
    expression::Operation::{Add, Median, Variable},
    terms::{Cause, Target, Watch},
};

fn watching(variable: u8) -> Cause {
    Cause::Condition(Watch { variable, when: leaf(Variable(variable)), starts: None, hold: None })
}

#[test]
fn a_group_protects_against_a_minority_that_can_neither_complete_it_nor_hold_it_back() {
    let cases: [(u8, &[u8], bool); 5] =
        [(2, &[0], false), (2, &[0, 1], true), (1, &[0], true), (3, &[0], true), (1, &[3], false)];
    for (need, variables, decides) in cases {
        let members = (0..3).map(|variable| (watching(variable), vec![], None));
        let group = (Cause::Group { need, of: vec![0, 1, 2] }, vec![], Some(Target::End));
        let terms = terms(2, 0, 4, vec![state(members.chain([group]))]);
        let expected = Vec::from_iter(decides.then_some(Place::Event(0, 3)));
        assert_eq!(decided_by(&terms, variables), expected, "{need} by {variables:?}");
    }
}

#[test]
fn a_median_protects_against_fewer_than_half() {
    let median = |count| apply(Median(count), (0..count).map(|it| leaf(Variable(it))));
    let paying = |amount| (after(1), vec![pay(amount, 0, 1)], Some(Target::End));
    let sum = apply(Add, [median(3), leaf(Variable(2))]);
    let alone = (watching(0), vec![], Some(Target::End));
    let terms =
        terms(2, 0, 3, vec![state([paying(median(3)), paying(median(2)), paying(sum), alone])]);
    let events = |events: &[u8]| Vec::from_iter(events.iter().map(|it| Place::Event(0, *it)));
    assert_eq!(decided_by(&terms, &[0]), events(&[1, 3]));
    assert_eq!(decided_by(&terms, &[2]), events(&[2]));
    assert_eq!(decided_by(&terms, &[1, 2]), events(&[0, 1, 2]));
}
