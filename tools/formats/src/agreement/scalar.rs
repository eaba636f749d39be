//! An agreement has only numbers, but people write times and durations as such. This reads any of
//! the three, and keeps which it was, so that the terms can be shown as they were meant.

use crate::{
    error::quote,
    number::Decimal,
    time::{parse_duration, parse_time_in},
    zone::Zone,
};
use deferred_choice_agreement::{Number, expression::Unit};

/// A decimal as a number of an agreement. Nothing is rounded.
pub fn exact(decimal: &Decimal) -> Result<Number, String> {
    if decimal.decimals() > Number::DECIMALS {
        return Err(format!("{decimal} has more than {} decimals", Number::DECIMALS));
    }
    let fixed = decimal.to_fixed(Number::DECIMALS).ok().filter(|fixed| *fixed > i128::MIN);
    fixed.map(Number).ok_or_else(|| format!("{decimal} is too large; numbers end at about 1.7e20"))
}

/// Whether `text` starts as `2025-10-01` does.
pub fn starts_with_date(text: &str) -> bool {
    let fits = |(position, byte): (usize, &u8)| match position {
        4 | 7 => *byte == b'-',
        _ => byte.is_ascii_digit(),
    };
    text.as_bytes().get(..10).is_some_and(|start| start.iter().enumerate().all(fits))
}

pub fn read(text: &str, zone: &Zone) -> Result<(Number, Unit), String> {
    let text = text.trim();
    match text {
        "true" | "false" => Ok(((text == "true").into(), Unit::Plain)),
        _ if starts_with_date(text) => {
            Ok((Number::from_ms(parse_time_in(text, zone)?), Unit::Time))
        }
        _ => match (Decimal::parse(text), parse_duration(text)) {
            (Ok(decimal), _) => Ok((exact(&decimal)?, Unit::Plain)),
            (_, Ok(ms)) => Ok((Number::from_ms(ms), Unit::Duration)),
            (_, Err(cause)) if cause.contains("months") => Err(cause + ", or use `add_months`"),
            _ => Err(format!(
                "{} is not a number, a date such as 2025-10-01, or a duration such as 30d",
                quote(text)
            )),
        },
    }
}
