//! The replies of data services. No wrong value may be stored in silence, even from a single row.

use crate::sources::{input, shown, suggestion};
use deferred_choice_formats::{
    number::Decimal,
    series::{JsonReader, Readings, Reply, ReplyError},
    toml::Document,
    words::Words,
};

const TIMED: &str = "pointer = '/v'\ntime_pointer = '/t'";

/// `keys` has one on each line, and may have the source's `values`.
fn reader(keys: &str) -> Result<JsonReader, String> {
    let document = Document::parse("p.toml".as_ref(), keys).unwrap();
    let table = document.root(&[JsonReader::KEYS, &["values"]].concat()).unwrap();
    let words = table.optional("values", Words::from_toml).unwrap().unwrap_or_default();
    JsonReader::from_toml(&table, &words).map_err(|error| error.cause)
}

fn reply(keys: &str, body: &str, last: Option<&str>) -> Result<Reply, ReplyError> {
    let last = last.map(|it| Decimal::parse(it).unwrap());
    reader(keys).unwrap().read_reply(&body.replace('\'', "\""), last.as_ref())
}

/// The readings and then any warnings, or the kind of error and its cause.
fn outcome_after(keys: &str, body: &str, last: Option<&str>) -> String {
    match reply(keys, body, last) {
        Ok(Reply { readings, warnings, .. }) => {
            let readings = match readings {
                Readings::Undated(value) => value.to_string(),
                Readings::Dated(rows) => shown(&rows),
            };
            warnings.iter().fold(readings, |text, warning| format!("{text}; warning: {warning}"))
        }
        Err(ReplyError::NoReading(cause)) => format!("no reading: {cause}"),
        Err(ReplyError::Unexpected(cause)) => format!("unexpected: {cause}"),
        Err(ReplyError::Unreadable { at, cause }) => format!("unreadable at {at:?}: {cause}"),
    }
}

fn outcome(keys: &str, body: &str) -> String {
    outcome_after(keys, body, None)
}

fn sample(keys: &str, name: &str) -> String {
    outcome(keys, &String::from_utf8(input(&format!("http-{name}.json"))).unwrap())
}

#[test]
fn a_local_time_is_refused_with_its_zone() {
    let keys = "pointer = '/now/temp'\ntime_pointer = '/now/time'";
    let refusal = sample(keys, "local-time");
    assert!(refusal.starts_with("unreadable at None"), "{refusal}");
    let keys = format!("{keys}\n{}", suggestion(&refusal));
    assert_eq!(sample(&keys, "local-time"), "2024-03-05T09:30:00Z=9.5");

    let unstated = outcome(TIMED, "{'v': 1, 't': '2024-03-05 06:30'}");
    assert!(unstated.starts_with("2024-03-05T06:30:00Z=1; warning") && unstated.contains("`zone`"));
    for body in [
        "{'v': 1, 't': 1709620200, 'timezone': 3600}",
        "{'v': 1, 't': '2024-03-05T06:30', 'utc_offset': 0, 'timezone': 'GMT'}",
    ] {
        assert_eq!(outcome(TIMED, body), "2024-03-05T06:30:00Z=1");
    }
}

#[test]
fn a_sentinel_is_never_a_value() {
    let keys = "pointer = '/flow'\ntime_pointer = '/time'";
    assert_eq!(sample(keys, "sentinel"), "no reading: the reply has no reading at /flow");
    assert_eq!(
        sample(&format!("{keys}\nmissing = []"), "sentinel"),
        "2024-03-05T06:30:00Z=-999999"
    );

    let undeclared = "{'v': -999999, 't': 76}";
    let refusal = outcome(TIMED, undeclared);
    assert!(refusal.starts_with("unreadable at Some(76000)") && refusal.contains("`missing`"));
    assert!(outcome("pointer = '/v'", undeclared).starts_with("unreadable at None"));
    assert!(
        outcome(&format!("{TIMED}\nmissing = [-999999]"), undeclared).starts_with("no reading")
    );
}

#[test]
fn a_single_value_is_compared_with_the_last() {
    for (keys, value, last, start) in [
        ("", "9999.9", Some("4.5"), "unreadable"),
        ("", "-127", Some("4.5"), "unreadable"),
        ("", "65535", None, "65535; warning"),
        ("scale = 0.001", "65535", Some("0.02"), "unreadable"),
    ] {
        let outcome = outcome_after(&format!("pointer = ''\n{keys}"), value, last);
        assert!(outcome.starts_with(start) && outcome.contains("`missing`"), "{outcome}");
    }
    assert_eq!(outcome_after("pointer = ''", "9999", Some("9990")), "9999");
    assert_eq!(outcome_after("pointer = ''", "99.99", Some("99")), "99.99");
    assert_eq!(outcome_after("pointer = ''\nscale = 0.001", "65535", Some("65.1")), "65.535");
}

#[test]
fn a_separate_exponent_is_warned_of_until_scale_agrees_with_it() {
    let keys = "pointer = '/price'\ntime_pointer = '/time'";
    let warned = sample(keys, "exponent");
    assert!(warned.contains("; warning: `expo` is -8"), "{warned}");
    let scaled = sample(&format!("{keys}\n{}", suggestion(&warned)), "exponent");
    assert_eq!(scaled, "2024-03-05T06:30:00Z=101.5");
    assert!(sample(&format!("{keys}\nscale = '1e-6'"), "exponent").contains("`scale` is 0.000001"));

    let whole = outcome("path = '$.a.v'", "{'decimals': 2, 'a': {'v': 150}}");
    assert_eq!(suggestion(&whole), "scale = \"1e-2\"");
    assert_eq!(outcome("path = '$.v'", "{'decimals': 2, 'v': 1.5}"), "1.5");
}

#[test]
fn milliseconds_are_told_by_their_size() {
    let keys = "pointer = '/price'\ntime_pointer = '/time'";
    assert_eq!(sample(keys, "milliseconds"), "2024-03-05T06:30:00Z=101.5");
    assert_eq!(outcome(&format!("{TIMED}\ntime_unit = 'ms'"), "{'v': 1, 't': 76000}"), "76 s=1");
}

#[test]
fn a_list_gives_every_row_in_the_order_of_time() {
    let all = "2024-03-05T06:00:00Z=4.5 2024-03-05T06:15:00Z=5.5 2024-03-05T06:30:00Z=9.5";
    assert_eq!(sample("path = '$.rows[*].v'\ntime_path = '$.rows[*].t'", "last-row"), all);
    let last = sample("path = '$.rows[-1].v'\ntime_path = '$.rows[-1].t'", "last-row");
    assert_eq!(last, "2024-03-05T06:30:00Z=9.5");
    let events = sample("path = '$.events[*].size'\ntime_path = '$.events[*].time'", "event-list");
    assert_eq!(events, "2024-03-05T06:29:00Z=6.4 2024-03-05T06:30:00Z=1.1");

    assert_eq!(sample("path = '$.rows[-1].v'", "last-row"), "9.5");
    assert!(sample("path = '$.rows[*].v'", "last-row").contains("3 values; add `time_path`"));
}

#[test]
fn one_bad_row_does_not_hide_the_good_ones() {
    let keys = "path = '$[*][1]'\ntime_path = '$[*][0]'";
    let reply = reply(keys, "[[4, 7], [3, 'warm'], [2, -999], [1, 5]]", None).unwrap();
    assert!(matches!(&reply.readings, Readings::Dated(rows) if shown(rows) == "1 s=5 4 s=7"));
    let [(2000, mark), (3000, word)] = &reply.unreadable[..] else { panic!("{reply:?}") };
    assert!(mark.contains("-999") && word.contains("`warm`"));
    assert!(outcome(keys, "[[1, 'a'], [2, 'b']]").starts_with("unreadable at Some(2000): `b`"));
}

#[test]
fn null_is_no_reading_unless_there_is_a_default() {
    let keys = "pointer = '/delay'";
    assert_eq!(
        sample(keys, "null-means-zero"),
        "no reading: the reply has `null` at /delay; if that stands for a value, set `default`"
    );
    assert_eq!(sample(&format!("{keys}\ndefault = 0"), "null-means-zero"), "0");
    let absent = outcome(&format!("{keys}\ndefault = 0"), "{'dellay': 5}");
    assert!(
        absent.starts_with("0; warning") && absent.contains("did you mean `dellay`?"),
        "{absent}"
    );
    assert_eq!(outcome("path = '$.alerts[*].level'\ndefault = 0", "{'alerts': []}"), "0");
    assert_eq!(outcome("path = '$.alerts[0].level'\ndefault = 0", "{'alerts': []}"), "0");
    assert_eq!(outcome("pointer = ''\nvalues = ['a', 'b']\ndefault = 'b'", "null"), "1");
    assert!(
        outcome(&format!("{keys}\ndefault = 0\nmissing = -1"), "{'delay': -1}")
            .starts_with("no reading")
    );
}

#[test]
fn pointers_read_what_they_always_did() {
    let body = r#"{"a/b": [0, {"~": 0.123456789012345678901234567}], "s": " 1e3", "t": true, "w": "None"}"#;
    for (keys, expected) in [
        ("pointer = '/a~1b/1/~0'", "0.123456789012345678901234567"),
        ("pointer = '/s'", "1000"),
        ("pointer = '/t'", "1"),
        ("pointer = '/w'\nvalues = ['some', 'none']", "1"),
        ("pointer = '/t'\nvalues = ['true', 'false']", "0"),
    ] {
        assert_eq!(outcome(keys, body), expected);
    }
    for (time, expected) in [
        ("76", "76 s"),
        ("'76.5'", "76.5 s"),
        ("'2024-03-05T07:30:00.0004+01:00'", "2024-03-05T06:30:00Z"),
    ] {
        assert_eq!(
            outcome(TIMED, &format!("\u{feff}{{'v': 1, 't': {time}}}")),
            format!("{expected}=1")
        );
    }
    let by_hand = JsonReader::from_pointers("/v", Some("/t"), &Words::default());
    assert_eq!(Ok(by_hand), reader(TIMED));
}

#[test]
fn a_reply_without_a_reading_is_told_from_one_that_cannot_be_read() {
    for (body, start) in [
        ("<html>", "unexpected: the reply is not JSON"),
        ("{'error': 'busy'}", "unexpected: the reply has nothing at /v"),
        ("{'v': null, 't': 76}", "no reading"),
        ("{'v': [], 't': []}", "no reading"),
        ("{'v': 'warm', 't': 76}", "unreadable at Some(76000): `warm` is not a number"),
        ("{'v': '503 Service Unavailable', 't': 76}", "unreadable at Some(76000)"),
        ("{'v': '0xff', 't': 76}", "unreadable at Some(76000)"),
        ("{'v': '4.5 °C', 't': 76}", "76 s=4.5"),
        ("{'v': 1, 't': 'soon'}", "unreadable at None: `soon` is not a date"),
        ("{'v': 1, 't': -5}", "unreadable at None: the reply's time is negative"),
        ("{'v': 1}", "unreadable at None: the value has no time"),
    ] {
        let outcome = outcome(TIMED, body);
        assert!(outcome.starts_with(start), "{outcome}");
    }
}

#[test]
fn a_key_that_would_do_nothing_is_refused() {
    for (keys, cause) in [
        ("pointer = '/v'\nshift = '1d'", "`shift` goes only with `time_path` or `time_pointer`"),
        ("pointer = '/v'\nvalues = ['a']\nscale = 2", "cannot go with `values`"),
        ("pointer = 'v'", "`pointer`: a JSON Pointer starts with"),
    ] {
        let error = reader(keys).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}
