use crate::{damaged, seeded};
use deferred_choice_formats::{
    condition::{Comparison::*, Dialect, Expression, Test},
    number::Decimal,
    time,
};
use proptest::{prelude::*, sample::select};

fn normal(text: &str, dialect: Dialect) -> Result<String, String> {
    Expression::parse(text, dialect).map(|expression| expression.to_string())
}

fn any_test() -> impl Strategy<Value = Test> {
    let comparison = select(vec![Less, AtMost, Equal, Unequal, AtLeast, Greater]);
    let leaf = (comparison, -6..6i128)
        .prop_map(|(it, tenths)| Test::Compare(it, Decimal::from_fixed(tenths, 1)));
    leaf.prop_recursive(4, 12, 3, |inner| {
        let list = || proptest::collection::vec(inner.clone(), 2..4);
        prop_oneof![
            inner.clone().prop_map(|it| Test::Not(it.into())),
            list().prop_map(Test::All),
            list().prop_map(Test::Any)
        ]
    })
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_printed_condition_reads_back_and_its_intervals_mean_the_same(test in any_test()) {
        let expression = Expression { variable: "x".into(), test };
        prop_assert_eq!(&Expression::parse(&expression.to_string(), Dialect::Scenario), &Ok(expression.clone()));
        let condition = expression.compile(2).unwrap();
        for value in -70..70 {
            prop_assert_eq!(condition.holds(value), expression.test.holds(&Decimal::from_fixed(value, 2)));
        }
    }

    #[test]
    fn whatever_parses_prints_as_itself(text in damaged("!(x >= 1.5e1 && x != -2) or 3 < x")) {
        if let Ok(expression) = Expression::parse(&text, Dialect::Scenario) {
            prop_assert_eq!(Expression::parse(&expression.to_string(), Dialect::Scenario), Ok(expression));
        }
    }

    #[test]
    fn numbers_and_times_read_back_exactly(value: i128, decimals in 0..=38u8, at in 0..=time::MAX_TIME) {
        let text = Decimal::from_fixed(value, decimals).to_string();
        prop_assert_eq!(Decimal::parse(&text).and_then(|it| it.to_fixed(decimals)), Ok(value));
        prop_assert_eq!(time::parse_time(time::format_time(at).trim_end_matches(" s")), Ok(at));
    }
}

#[test]
fn words_and_precedence() {
    assert_eq!(
        normal("not x<1 or 2<=x and x<3", Dialect::Scenario).as_deref(),
        Ok("!(x < 1) || (x >= 2 && x < 3)")
    );
    for (text, expected) in [
        ("order.total ge 10", "order.total >= 10"),
        ("x = 3", "x == 3"),
        ("not(paid)", "!(paid == 1)"),
        ("paid == false", "paid == 0"),
        ("x between 1 and 5", "x >= 1 && x <= 5"),
    ] {
        assert_eq!(normal(text, Dialect::Model).as_deref(), Ok(expected));
    }
}

#[test]
fn each_mistake_is_named() {
    let nested = format!("{}x > 1{}", "(".repeat(33), ")".repeat(33));
    for (text, cause) in [
        ("x = 1", "write `==`"),
        ("x > 1 && y < 2", "has `x` and `y`"),
        ("x", "needs the variable and a number"),
        ("(x > 1", "`)` is missing"),
        ("x > 1)", "`(` is missing"),
        ("1 < x < 2", "join comparisons"),
        (&nested, "at most 32 deep"),
        (&"!".repeat(2001), "at most 2000 characters"),
    ] {
        let error = normal(text, Dialect::Scenario).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
    let comb = (0..9).map(|tooth| format!("x == {}", 2 * tooth)).collect::<Vec<_>>().join(" || ");
    let error = Expression::parse(&comb, Dialect::Scenario).unwrap().compile(0).unwrap_err();
    assert_eq!(error, "the condition covers 9 separate ranges, and the limit is 8");
}
