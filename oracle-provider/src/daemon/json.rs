//! A JSON parser turns numbers into floats, which loses digits. These functions find a value or a
//! time in a reply and read it from its text.

use deferred_choice_formats::{number::Decimal, time, words::Words};
use deferred_choice_interfaces::Timestamp;
use serde_json::value::RawValue;
use std::collections::HashMap;

/// What a JSON Pointer (RFC 6901) points at.
pub fn point<'a>(json: &'a str, pointer: &str) -> Result<&'a RawValue, String> {
    let root = serde_json::from_str(json.trim_start_matches('\u{feff}'));
    let root: &RawValue = root.map_err(|error| format!("the reply is not JSON: {error}"))?;
    let found = pointer.split('/').skip(1).try_fold(root, |value, token| {
        let token = token.replace("~1", "/").replace("~0", "~");
        match serde_json::from_str::<Vec<&RawValue>>(value.get()) {
            Ok(items) => items.get(token.parse::<usize>().ok()?).copied(),
            Err(_) => {
                serde_json::from_str::<HashMap<String, &RawValue>>(value.get()).ok()?.remove(&token)
            }
        }
    });
    found.ok_or_else(|| format!("the reply has nothing at {pointer}"))
}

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

    fn read(json: &str, pointer: &str) -> Result<String, String> {
        number(point(json, pointer)?, &Words::default()).map(|number| number.to_string())
    }

    #[test]
    fn numbers_keep_every_digit() {
        let json = r#"{"a/b": [0, {"~": 0.123456789012345678901234567}], "s": " 1e3", "t": true}"#;
        assert_eq!(read(json, "/a~1b/1/~0").as_deref(), Ok("0.123456789012345678901234567"));
        assert_eq!(read(json, "/s").as_deref(), Ok("1000"));
        assert_eq!(read(json, "/t").as_deref(), Ok("1"));
        assert_eq!(read("7", "").as_deref(), Ok("7"));
    }

    #[test]
    fn garbage_is_named() {
        assert_eq!(read(r#"{"a": null}"#, "/a"), Err("`null` is not a number".into()));
        assert_eq!(read("[1]", "/1"), Err("the reply has nothing at /1".into()));
        assert!(read("<html>", "/a").unwrap_err().starts_with("the reply is not JSON"));
        assert!(read(&"[".repeat(100_000), "/0").is_err());
    }
}
