//! The largest terms that the contract takes still get a review, and a long loop an exact one.

use super::building::*;
use crate::{Bounds, Precision, Review, ReviewError};
use deferred_choice_agreement::{
    Fault, Outline,
    expression::{Comparison, Expression, Operation::*},
    terms::*,
};

fn review(terms: &Terms) -> Review {
    let started = std::time::Instant::now();
    let review = Review::new(terms, &[], LAUNCH, 12).unwrap();
    println!("the review took {:?}", started.elapsed());
    review
}

fn limited(max_visits: u32, state: State) -> State {
    State { limit: Some(VisitLimit { max_visits, exhausted: Target::End }), ..state }
}

#[test]
fn a_loop_with_every_visit_allowed_has_exact_bounds() {
    let instalment = (deposit(literal(3), 0), vec![pay(literal(2), 0, 1)], Some(Target::State(0)));
    let paying = state([instalment, (after(60), Vec::new(), Some(Target::End))]);
    let review = review(&terms(2, 0, 0, vec![limited(MAX_VISITS, paying)]));
    assert_eq!(review.precision, Precision::Fine);
    assert_eq!(review.parties[0], Bounds { most_lost: whole(100_000), most_gained: whole(0) });
    assert_eq!(review.parties[1], Bounds { most_lost: whole(0), most_gained: whole(100_000) });
    assert_eq!((review.ends_within_ms, review.warnings), (Ok(50_000 * 60_000 + 1), Vec::new()));
}

/// Terms of every state and visit allowed, in which each state leads to many others. Each event
/// pays `amount` as often as fits.
fn largest(events: usize, amount: &Expression) -> Terms {
    let with = |actions: usize| {
        let state = |index: usize| {
            let event = |event: usize| {
                let (from, to) = ((event % MAX_PARTIES) as u8, (index % MAX_PARTIES) as u8);
                let notice = Cause::Timer { since: Since::Notice, seconds: literal(60) };
                let cause = if event == 0 { notice } else { deposit(literal(1), from) };
                let name = ((index + event) % MAX_NAMES) as u8;
                let set = Effect::Set { name, to: apply(Add, [leaf(Name(name)), literal(1)]) };
                let test = apply(Compare(Comparison::Less), [leaf(Name(name)), leaf(Stake(to))]);
                let payment = Action { only_if: Some(test), ..pay(amount.clone(), from, to) };
                let all = [Action { only_if: None, effect: set }]
                    .into_iter()
                    .chain(vec![payment; MAX_ACTIONS]);
                let next = Target::State(((index * 5 + event) % MAX_STATES) as u8);
                (cause, all.take(actions).collect(), Some(next))
            };
            limited(MAX_VISITS / MAX_STATES as u32, state((0..events).map(event)))
        };
        terms(MAX_PARTIES, MAX_NAMES, 0, (0..MAX_STATES).map(state).collect())
    };
    (1..=MAX_ACTIONS).rev().map(with).find(|terms| Outline::of(terms).is_ok()).unwrap()
}

#[test]
fn the_largest_terms_get_coarse_bounds_that_still_follow_from_the_deposits() {
    let product = (0..60)
        .fold(leaf(Name(0)), |all, it| apply([Multiply, Divide][it % 2], [all, leaf(Name(1))]));
    for (events, amount) in [(32, literal(1)), (2, leaf(Name(0))), (2, product)] {
        let review = review(&largest(events, &amount));
        let visits = 390 * 128;
        assert_eq!(review.precision, Precision::Coarse);
        assert_eq!(review.ends_within_ms, Ok(visits * 60_001));
        assert!(review.parties.iter().all(|it| it.most_lost <= whole(visits.into())));
        assert!(review.parties.iter().all(|it| it.most_gained <= whole(15 * i128::from(visits))));
    }
}

#[test]
fn terms_that_the_contract_would_refuse_get_no_review() {
    let endless = terms(1, 0, 0, vec![state([(after(1), Vec::new(), Some(Target::State(0)))])]);
    let error = Review::new(&endless, &[], LAUNCH, 12).unwrap_err();
    assert!(matches!(error, ReviewError::BadTerms(it) if it.fault == Fault::EndlessLoop));

    let sound = terms(1, 0, 0, vec![state([(after(1), Vec::new(), Some(Target::End))])]);
    let error = Review::new(&sound, &[whole(1)], LAUNCH, 12).unwrap_err();
    assert_eq!(error, ReviewError::WrongParameterCount { expected: 0, found: 1 });
}
