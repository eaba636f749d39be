//! Words must say what the terms do, even if their author wants a reader to think otherwise.

use super::building::*;
use crate::words;
use deferred_choice_agreement::{
    Number,
    expression::{Comparison, Expression, Operation::*, Unit},
    terms::Target,
};

#[test]
fn expressions_that_differ_in_their_grouping_read_differently() {
    let mut terms = terms(1, 3, 1, Vec::new());
    terms.variables[0].words = vec!["on time".into(), "late".into()];
    let [a, b, c] = [0, 1, 2].map(|name| move || leaf(Name(name)));
    for (expression, expected) in [
        (apply(Subtract, [apply(Subtract, [a(), b()]), c()]), "n0 - n1 - n2"),
        (apply(Subtract, [a(), apply(Subtract, [b(), c()])]), "n0 - (n1 - n2)"),
        (apply(Divide, [a(), apply(Multiply, [b(), c()])]), "n0 / (n1 * n2)"),
        (apply(Add, [apply(Min(2), [a(), b()]), c()]), "(the lesser of n0 and n1) + n2"),
        (apply(Min(2), [a(), apply(Add, [b(), c()])]), "the lesser of n0 and n1 + n2"),
        (apply(And, [a(), apply(Or, [b(), c()])]), "n0 and (n1 or n2)"),
        (apply(Or, [apply(And, [a(), b()]), c()]), "(n0 and n1) or n2"),
        (apply(If, [a(), leaf(Stake(0)), literal(-2)]), "p0's stake if n0, else -2"),
        (apply(Compare(Comparison::Equal), [leaf(Variable(0)), literal(1)]), "v0 is \"late\""),
    ] {
        assert_eq!(words::expression(&terms, &expression), expected);
    }
}

#[test]
fn a_name_cannot_pass_for_a_number_or_start_a_line() {
    let paying = state([(after(90), vec![pay(leaf(Name(0)), 0, 1)], Some(Target::End))]);
    let mut terms = terms(2, 1, 0, vec![paying]);
    (terms.head.written[0], terms.head.parties[1]) = ("1000".into(), "you\n\u{1b}[2J".into());
    assert_eq!(
        words::event(&terms, 0, 0),
        "it is 1 minute and 30 seconds after this state began. \
         Then \"you\\n\\u{1b}[2J\" is paid \"1000\" from p0's stake; then the agreement ends."
    );
}

#[test]
fn what_does_not_exist_is_a_question_mark() {
    let terms = terms(1, 0, 0, Vec::new());
    assert_eq!(words::expression(&terms, &apply(Add, [leaf(Name(5)), leaf(Variable(0))])), "? + ?");
    assert_eq!(words::expression(&terms, &Expression(vec![Add])), "?");
    assert_eq!(words::event(&terms, 3, 0), "?");
}

#[test]
fn a_time_is_exact_or_stays_a_number() {
    assert_eq!(words::value(whole(1_759_276_800), Unit::Time), "2025-10-01 00:00:00 UTC");
    assert_eq!(words::value(whole(-5), Unit::Duration), "-5 seconds");
    assert_eq!(words::value(Number(1), Unit::Duration), "0.000000000000000001 seconds");
    assert_eq!(words::time(u64::MAX), "a time after the year 9999");
}

#[test]
fn a_time_stays_a_value_and_a_name_stays_words() {
    use crate::Span;
    use deferred_choice_agreement::terms::{Cause, Since};
    let timer = Cause::Timer { since: Since::Epoch, seconds: literal(1_759_276_800) };
    let mut terms = terms(2, 0, 0, vec![state([(timer, vec![], Some(Target::End))])]);
    terms.states[0].events[0].name = "{}".into();
    let words = |words: &str| Span::Words(words.into());
    assert_eq!(
        words::terms_as_text(&terms, &[], &|_| None)[1].lines[0].spans(),
        [
            words("\"{}\": the time reaches "),
            Span::Time(1_759_276_800_000),
            words(". Then the agreement ends.")
        ]
    );
}
