//! A month has no fixed length, so `after = "P3M"` is no number of seconds. This reads such a
//! duration, and makes of it the time at which it ends.

use crate::{time::parse_duration, toml::Item};
use deferred_choice_agreement::{
    Number,
    expression::{Expression, Operation, Unit},
};
use jiff::Span;

/// The months of the duration under `item`, and its milliseconds beside those. `None` unless it has
/// months or years.
pub fn split(item: &Item) -> Option<(i128, u64)> {
    let span: Span = item.string().ok()?.trim().parse().ok()?;
    let months = i128::from(span.get_years()) * 12 + i128::from(span.get_months());
    let rest_ms = parse_duration(&span.years(0).months(0).to_string()).ok()?;
    (months > 0).then_some((months, rest_ms))
}

/// When such a duration ends, if it begins at `start`. The months are added first.
pub fn end(item: &Item, start: Operation) -> Option<Expression> {
    let (months, rest_ms) = split(item)?;
    let mut operations = vec![start];
    operations.extend(Expression::number(Number::from_fixed(months, 0)?, Unit::Plain).0);
    operations.push(Operation::AddMonths);
    if rest_ms > 0 {
        operations.extend(Expression::number(Number::from_ms(rest_ms), Unit::Duration).0);
        operations.push(Operation::Add);
    }
    Some(Expression(operations))
}
