//! A month has no fixed length, so `after = "P3M"` is no number of seconds. This reads such a
//! duration, and makes of it the time at which it ends.

use crate::{time::parse_duration, toml::Item};
use deferred_choice_agreement::{
    Number,
    expression::{Expression, Operation, Unit},
};
use jiff::Span;

/// When the duration under `item` ends, if it begins at `start`. `None` unless it has months or
/// years. Those are added first, and then the rest.
pub fn end(item: &Item, start: Operation) -> Option<Expression> {
    let span: Span = item.string().ok()?.trim().parse().ok()?;
    let months = i128::from(span.get_years()) * 12 + i128::from(span.get_months());
    if months <= 0 {
        return None;
    }
    let rest_ms = parse_duration(&span.years(0).months(0).to_string()).ok()?;
    let mut operations = vec![start];
    operations.extend(Expression::number(Number::from_fixed(months, 0)?, Unit::Plain).0);
    operations.push(Operation::AddMonths);
    if rest_ms > 0 {
        operations.extend(Expression::number(Number::from_ms(rest_ms), Unit::Duration).0);
        operations.push(Operation::Add);
    }
    Some(Expression(operations))
}
