//! JSON as data services write it, in a file.

use crate::{
    damaged, seeded,
    sources::{RIGHT, csv, input, read, rows, source, suggestion},
};
use deferred_choice_formats::{
    series::{FileSource, JsonReader},
    words::Words,
};
use proptest::{prelude::*, sample::select};

/// The members `time` and `temp` of the items of a list, unless `keys` names others.
fn json(keys: &str) -> FileSource {
    let paths = "path = '$[*].temp', time_path = '$[*].time'";
    FileSource::json("f".into(), paths, &Words::default()).unwrap().with_options(keys).unwrap()
}

/// Single quotes are easier to read in a test.
fn text(json: &str) -> String {
    json.replace('\'', "\"")
}

#[test]
fn each_shape_is_read_right() {
    for (keys, body) in [
        (
            "",
            "[{'time': '2024-03-04', 'temp': 4.0}, {'time': '2024-03-05T10:30Z', 'temp': ' 11 '}]",
        ),
        ("", "[{'time': 1709634600000, 'temp': 1.1e1}, {'time': 1709510400000, 'temp': 4}]"),
        (
            "",
            "[{'time': 1709510400, 'temp': 4}, {'time': 1709510401}, {'temp': null}, {'time': 1709510402, 'temp': 'N/A'}, {'time': 1709634600, 'temp': 11}]",
        ),
        (
            "path = '$.h.temp[*]', time_path = '$.h.time[*]'",
            "{'h': {'time': [1709510400, 1709510401, 1709634600], 'temp': [4, null, 11]}}",
        ),
        (
            "path = '$.temp', time_path = '$.time'",
            "{'time': [1709510400, 1709634600], 'temp': [4, 11]}",
        ),
        ("pointer = '/1', time_pointer = '/0'", "[[1709510400, 1709634600], [4, 11]]"),
        (
            "path = '$[*][2]', time_path = '$[*][0]'",
            "[[1709510400, 7, '4'], [1709634600, 8, '11']]",
        ),
        (
            "path = '$.*.temp', time_path = '$.*~'",
            "{'2024-03-05 10:30': {'temp': 11}, '2024-03-04': {'temp': 4}}",
        ),
        (
            "path = '$.*', time_path = '$.*~'",
            "{'202403040000': 4, '202403051000': null, '202403051030': 11}",
        ),
        (
            "path = '$..v.c', time_path = '$..t'",
            "{'a': [{'t': 1709510400, 'v': {'c': 4}}], 'b': {'t': 1709634600, 'v': {'c': 11}}}",
        ),
        (
            "path = '$[-2:].temp', time_path = '$[-2:].time'",
            "[{'time': 1, 'temp': 0}, {'time': 1709510400, 'temp': 4}, {'time': 1709634600, 'temp': 11}]",
        ),
        ("default = 4, scale = 0.1", "[{'time': 1709510400}, {'time': 1709634600, 'temp': 110}]"),
        (
            "shift = '1d'",
            "[{'time': '2024-03-03', 'temp': 4}, {'time': '2024-03-04 10:30', 'temp': 11}]",
        ),
    ] {
        assert_eq!(rows(&json(keys), text(body)).as_deref(), Ok(RIGHT), "{body}");
    }
}

#[test]
fn numbers_keep_every_digit() {
    let body = "[{'time': 1, 'temp': 0.123456789012345678901234567}, {'time': 2, 'temp': 18446744073709551617}, {'time': 3, 'temp': true}, {'time': 4, 'temp': 1.234}]";
    let expected = "1 s=0.123456789012345678901234567 2 s=18446744073709551617 3 s=1 4 s=1.234";
    assert_eq!(rows(&json(""), text(body)).as_deref(), Ok(expected));
    let mixed = text("[{'time': 1, 'temp': 1.234}, {'time': 2, 'temp': '2,5'}]");
    assert!(rows(&json(""), &mixed).unwrap_err().contains("another decimal mark"));
    assert_eq!(rows(&json("decimal_mark = ','"), &mixed).as_deref(), Ok("1 s=1.234 2 s=2.5"));
}

/// Counted alone, the times and values of each of these would pair up, and wrongly.
#[test]
fn a_value_is_never_given_the_time_of_another_row() {
    let apart = "path = '$.v[*].v', time_path = '$.t[*].t'";
    for (keys, body, cause) in [
        ("", "[{'time': 1}, {'time': 2, 'temp': 4}, {'temp': 11}]", "`$[2].temp` has no time"),
        ("", "[{'time': 1}, {'time': 2}, {'temp': 4}, {'temp': 11}]", "would be paired with"),
        (
            "path = '$.r[*].v', time_path = '$.r[*].t'",
            "{'r': [{'t': 1}, {'v': 4}]}",
            "`$.r[1].v` has no time",
        ),
        ("", "[{'time': 1}, {'temp': 4}]", "`$[1].temp` has no time"),
        (
            apart,
            "{'t': [{'t': 1}, {'t': 2}, {}], 'v': [{}, {'v': 4}, {'v': 5}]}",
            "would be paired",
        ),
        (apart, "{'t': [{'t': 1}, {'t': 2}], 'v': [{'v': 4}]}", "match 1 values and 2 times"),
        ("path = '$[*].*'", "[{'time': 1, 'a': 4}, {'time': 2, 'a': 5}]", "a second value"),
    ] {
        let error = rows(&json(keys), text(body)).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn the_option_that_a_refusal_or_warning_names_then_reads_the_file_right() {
    let nested = "path = '$.r[*].temp', time_path = '$.r[*].time'";
    for (keys, body, expected) in [
        (
            nested,
            "{'utc_offset_seconds': 3600, 'timezone': 'Europe/Berlin', 'r': [{'time': '2024-03-04T01:00', 'temp': 4}, {'time': '2024-03-05T11:30', 'temp': 11}]}",
            RIGHT,
        ),
        (
            nested,
            "{'Meta': {'5. Time Zone': 'US/Eastern'}, 'r': [{'time': '2024-03-03 19:00', 'temp': 4}, {'time': '2024-03-05 05:30', 'temp': 11}]}",
            RIGHT,
        ),
        (
            nested,
            "{'expo': -2, 'r': [{'time': 1709510400, 'temp': 400}, {'time': 1709634600, 'temp': 1100}]}",
            RIGHT,
        ),
        (
            "",
            "[{'time': '04/03/2024', 'temp': 4}, {'time': '05/03/2024 10:30', 'temp': 11}]",
            RIGHT,
        ),
        (
            "",
            "[{'time': '2024-03-04', 'hour': '00:00', 'temp': 4}, {'time': '2024-03-05', 'hour': '10:30', 'temp': 11}]",
            RIGHT,
        ),
        (
            "",
            "[{'day': '2024-03-04', 'time': '00:00', 'temp': 4}, {'day': '2024-03-05', 'time': '10:30', 'temp': 11}]",
            RIGHT,
        ),
        (
            "",
            "[{'time': '2023', 'temp': 4}, {'time': '2024', 'temp': 11}]",
            "2023-01-01=4 2024-01-01=11",
        ),
        (
            "path = '$[*][4]', time_path = '$[*][0]'",
            "[[1709510400, 88, 95, 90, 94], [1709596800, 93, 108, 94, 107]]",
            "2024-03-05=94 2024-03-06=107",
        ),
        (
            "path = '$[*].close'",
            "[{'time': '2024-03-04', 'close': 4}, {'time': '2024-03-05', 'close': 11}]",
            "2024-03-05=4 2024-03-06=11",
        ),
    ] {
        let (source, body) = (json(keys), text(body));
        let message = rows(&source, &body).unwrap_err();
        let mended = source.with_options(&suggestion(&message)).unwrap();
        assert_eq!(rows(&mended, &body).as_deref(), Ok(expected), "{body}\n{message}");
    }
}

#[test]
fn mixed_series_are_refused_with_the_filter_that_picks_one() {
    for [a, b] in [["\"St. John's\"", "\"Gander\""], ["7", "9"]] {
        let row = |station, time, temp| {
            format!(r#"{{"station id": {station}, "time": {time}, "temp": {temp}}}"#)
        };
        let body = format!(
            "[{}]",
            [
                row(a, 1709510400, 4),
                row(b, 1709510460, 2),
                row(a, 1709634600, 11),
                row(b, 1709634660, 3)
            ]
            .join(",")
        );
        let error = rows(&json(""), &body).unwrap_err();
        let filter = error.split('`').find(|it| it.starts_with("[?")).unwrap();
        let keys = format!("path = '''${filter}.temp''', time_path = '''${filter}.time'''");
        assert_eq!(rows(&json(&keys), &body).as_deref(), Ok(RIGHT), "{error}");
        assert_eq!(read(&json("one_series = true"), &body).unwrap().rows.len(), 4);
    }
}

#[test]
fn json_under_csv_is_refused_with_the_paths_that_read_it() {
    let body = input("series-json.json");
    let error = rows(&csv(""), &body).unwrap_err();
    assert!(error.contains("write `json` in place of `csv`"), "{error}");
    let expected = "2024-03-04=4.5 2024-03-05T06:30:00Z=9.5 2024-03-07=4.5";
    assert_eq!(rows(&json(&suggestion(&error)), &body).as_deref(), Ok(expected));
    assert!(
        rows(&json(""), "time,temp\n1,4").unwrap_err().contains("write `csv` in place of `json`")
    );
}

#[test]
fn each_mistake_has_its_line_and_cause() {
    for (keys, body, start) in [
        (
            "",
            "[\n{'time': 1, 'temp': 4},\n{'time': 2, 'temp': 'warm'}]",
            "3: `warm` is not a number",
        ),
        ("", "[\n{'time': 1, 'temp': 4},\n{'time': 2, 'temp': -999}]", "3: -999 looks like a mark"),
        ("", "[\n{'time': null, 'temp': 4}]", "2: `$[0].temp` has no time"),
        (
            "",
            "[{'time': 1, 'temp': {'c': 4}}]",
            "1: `$[0].temp` has parts of its own; add one to the path, such as `.c`",
        ),
        (
            "",
            "[{'time': 1, 'tmp': 4}]",
            "1: the file has nothing at $[*].temp: unknown name `temp`; did you mean `tmp`?",
        ),
        (
            "",
            "[{'tim': 1, 'temp': 4}]",
            "1: the value has no time, as there is nothing at $[*].time",
        ),
        (
            "path = '$.temp'",
            "[{'time': 1, 'temp': 4}]",
            "1: the file has nothing at $.temp: `$` is a list",
        ),
        ("", "[{'time': 1, 'te", "0: the file is not JSON: EOF"),
        ("", &"[".repeat(100_000), "0: the file is not JSON"),
        (
            "",
            &format!("{}{}", "[".repeat(200), "]".repeat(200)),
            "1: JSONPath cannot search this JSON",
        ),
        (
            "",
            &format!("[{}0]", "{},".repeat(1_000_000)),
            "1: JSON may have at most 1000000 lists and objects",
        ),
    ] {
        let error = rows(&json(keys), text(body)).unwrap_err();
        assert!(error.starts_with(start), "{error}");
    }
    let undated =
        FileSource::from_json("f".into(), JsonReader::from_pointers("", None, &Words::default()));
    assert!(rows(&undated, "4").unwrap_err().contains("set `time_path`"));
    assert!(rows(&json(""), text("[{'temp': NaN}]")).unwrap_err().ends_with("so write null"));
    assert_eq!(rows(&json(""), "[]").as_deref(), Ok(""));
}

#[test]
fn a_table_that_cannot_be_meant_is_refused() {
    let deep = format!("path = '$[?{}@.a{}]', time_path = '$.t'", "(".repeat(40), ")".repeat(40));
    for (keys, cause) in [
        ("path = '$.a'", "`time_path` is missing"),
        ("time_path = '$.a'", "one of `path`, `pointer` is missing"),
        ("path = 'a.b', time_path = '$.t'", "a JSONPath starts with `$`"),
        ("path = '$.a b', time_path = '$.t'", "is no JSONPath"),
        ("path = '$.a', time_path = []", "names no time"),
        ("path = '$.a', pointer = '/a', time_path = '$.t'", "cannot go together"),
        (&deep, "6 levels of brackets"),
    ] {
        let error = source(&format!("json = {{ file = 'f', {keys} }}")).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}

const MESSY: &str = r#"{"tz": "UTC", "expo": -1, "r": [{"t": "2024-03-04", "v": 4, "id": "a"}, {"t": 1709634600, "v": null}, [5, 6]], "2024": 1}"#;

proptest! {
    #![proptest_config(ProptestConfig { cases: 500, ..seeded() })]

    #[test]
    fn damaged_json_gives_ordered_rows_or_a_cause(
        body in damaged(MESSY),
        path in select(vec!["$.r[*].v", "$..v", "$", "$.r[*][1]", "$..*", "$.*~"]),
        time in select(vec!["'$.r[*].t'", "'$..t'", "'$'", "'$.*~'", "['$.r[*].t', '$.r[*].id']"]),
    ) {
        match read(&json(&format!("path = '{path}', time_path = {time}, default = 0")), &body) {
            Ok(series) => prop_assert!(series.rows.is_sorted_by(|a, b| a.at < b.at)),
            Err(error) => prop_assert!(error.len() > 10),
        }
    }
}
