//! A JSON parser turns numbers into floats, which loses digits. These functions read a pushed
//! value or time from its text.

use deferred_choice_formats::{number::Decimal, time, words::Words};
use deferred_choice_interfaces::Timestamp;
use serde_json::value::RawValue;

fn text(value: &RawValue) -> String {
    serde_json::from_str(value.get()).unwrap_or_else(|_| value.get().to_owned())
}

/// One of `words`. Without any: a number, a string that holds one, or a Boolean as 1 or 0.
pub fn number(value: &RawValue, words: &Words) -> Result<Decimal, String> {
    match value.get() {
        "true" if words.is_empty() => Ok(1.into()),
        "false" if words.is_empty() => Ok(0.into()),
        _ => words.read(&text(value)),
    }
}

/// Seconds since 1970, or an RFC 3339 date.
pub fn time(value: &RawValue) -> Result<Timestamp, String> {
    time::parse_reading_time(&text(value))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(json: &str) -> Result<String, String> {
        number(serde_json::from_str(json).unwrap(), &Words::default()).map(|it| it.to_string())
    }

    #[test]
    fn numbers_keep_every_digit() {
        let long = "0.123456789012345678901234567";
        assert_eq!(read(long).as_deref(), Ok(long));
        assert_eq!(read(r#"" 1e3""#).as_deref(), Ok("1000"));
        assert_eq!(read("true").as_deref(), Ok("1"));
        assert_eq!(read("null"), Err("`null` is not a number".into()));
    }
}
