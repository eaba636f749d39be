//! What loggers, weather services and home automation write.

use crate::{damaged, seeded};
use deferred_choice_formats::{
    series::{CsvSource, Series, Span},
    time::{format_time, parse_time},
};
use proptest::{prelude::*, sample::select};

fn series(keys: &str, text: &str) -> Result<Series, String> {
    let source = CsvSource::new("f.csv".into(), "time", "temp").with_options(keys).unwrap();
    source.parse_series(text).map_err(|error| error.to_string())
}

/// The rows, as in "2024-03-04=4 2024-03-05T10:30:00Z=11".
fn rows(keys: &str, text: &str) -> Result<String, String> {
    let rows = series(keys, text)?.rows;
    Ok(rows
        .iter()
        .map(|it| format!("{}={}", format_time(it.at), it.value))
        .collect::<Vec<_>>()
        .join(" "))
}

const RIGHT: &str = "2024-03-04=4 2024-03-05T10:30:00Z=11";

#[test]
fn each_form_is_read_right_with_no_option_and_no_warning() {
    for text in [
        "time;temp\n202403040000;4\n202403051030;11",
        "time;temp\n20240303240000;4\n20240305103000;11",
        "time,temp\n20240304 0000,4\n20240305T1030,11",
        "time,temp\n1709510400000000,4\n1709634600000000,11",
        "time,temp\n1709510400000000000,4\n1709634600000000123,11",
        "time,temp\n1968-05-02,warm\n2024-03-04,4\n2024-03-05 10:30,11",
        "time,temp\n-86400,3\n1709510400,4\n1709634600,11",
        "time,temp\nUTC,degC\n2024-03-04,4.0\n2024-03-05 10:30,11.0",
        "TOA5,Mast\ntime,temp\nTS,Deg C\n,Avg\n2024-03-03 24:00,4\n2024-03-05 10:30,11",
        "time;temp\n04.03.24 00:00;4,0 °C\n05.03.24 10:30;1,1e1°C",
        "time,temp\n2024-03-04,4 m3/s\n2024-03-05 10:30,11 m3/s",
        "time,temp\n2024-03-04,4\n2024-03-05,.\n2024-03-05 01:00,---\n2024-03-05 02:00,Unavailable\n2024-03-05 03:00,unknown\n2024-03-05 10:30,11",
        "Zone: Europe/London\ntime,temp\n2024-03-04,4\n2024-03-05 10:30,11",
        "Zone: Asia/Tokyo\ntime,temp\n2024-03-04T00:00Z,4\n2024-03-05 10:30 UTC,11",
        "Station: GARE EST, km/h\ntime,sensor,temp\n2024-03-04,a,4\n2024-03-05 10:30,a,11",
        "batch,time,temp\nA1,2024-03-04,4\n#2,2024-03-05 10:30,11\n# checked,2024-03-06,5",
        "time,place,temp\n2024-03-04,depot,4\n2024-03-05 10:30,lorry,11",
    ] {
        assert_eq!(rows("", text).as_deref(), Ok(RIGHT), "{text}");
        assert_eq!(series("", text).unwrap().warnings, [], "{text}");
    }
    let hourly = rows("", "time;temp\n2024030400;4\n2024030510;11");
    assert_eq!(hourly.as_deref(), Ok("2024-03-04=4 2024-03-05T10:00:00Z=11"));
    let seconds = rows("", "time;temp\n1710010100;4\n1710010101;11");
    assert_eq!(seconds.as_deref(), Ok("2024-03-09T18:48:20Z=4 2024-03-09T18:48:21Z=11"));
}

#[test]
fn each_doubt_is_refused_with_the_option_that_then_reads_it_right() {
    for (text, keys, refusal, fix) in [
        (
            "time,clock,temp\n2024-03-04,00:00,4\n2024-03-05,10:30,11",
            "",
            r#"f.csv:3: the time of day is in column `clock`; write `time = ["time", "clock"]`"#,
            r#"time = ["time", "clock"]"#,
        ),
        (
            "time,Time (GMT),temp\n2024-03-04,00:00,4\n2024-03-05,10:30,11",
            "",
            "the time of day is in column `Time (GMT)`",
            "time = [1, 2]",
        ),
        (
            "day,at,half,temp\n2024-03-04,12:00,AM,4\n2024-03-05,10:30,AM,11",
            "time = ['day', 'at']",
            "column `half` has the half of the day",
            "time = ['day', 'at', 'half']",
        ),
        (
            "Time (EST/EDT),t\n2024-03-03 19:00,4\n2024-03-05 05:30,11",
            "time = 1, value = 2",
            "`EST/EDT`",
            "time = 1, value = 2, zone = '-05:00'",
        ),
        (
            "Eastern Standard Time\ntime,temp\n2024-03-03 19:00,4\n2024-03-05 05:30,11",
            "",
            "`zone`",
            "zone = '-05:00'",
        ),
        (
            "time,state,temp\n2024-03-04,draft,3\n2024-03-04,final,4\n2024-03-05 10:30,draft,11",
            "",
            "or set `one_series = true`",
            "one_series = true",
        ),
        (
            "time,hhmm,temp\n20240304,0,4\n20240305,1030,11",
            "",
            "the time of day is in column `hhmm`",
            r#"time = ["time", "hhmm"]"#,
        ),
        (
            "day,time,temp\n3/4/2024,12:00 AM,4\n3/5/2024,10:30 AM,11",
            "date_order = 'mdy'",
            "add the date's column",
            "date_order = 'mdy', time = ['time', 'day']",
        ),
        (
            "1;2024-03-04 00:00;3;4\n2;2024-03-05 10:30;4;11",
            "time = '2', value = '4'",
            "the file has no header; pick the columns by number",
            "time = 2, value = 4",
        ),
        ("2024-03-04,4\n2024-03-05 10:30,11", "", "the file has no header", "time = 1, value = 2"),
        (
            "time;temp;temp\n2024-03-04;4,0;3\n2024-03-05 10:30;11;3",
            "",
            "give `value` the number 2 or 3",
            "value = 2",
        ),
        (
            "time,temp\n24.03.04 00:00,4\n24.03.05 10:30,11",
            "",
            "`date_order`",
            "date_order = 'ymd'",
        ),
        (
            "time,temp\n24/03/04 00:00,4\n24/03/05 10:30,11",
            "",
            "`date_order`",
            "date_order = 'ymd'",
        ),
        (
            "Time zone: GMT+02:00\ntime,temp\n2024-03-04 02:00,4\n2024-03-05 12:30,11",
            "",
            r#"f.csv:1: the file mentions the zone `GMT+02:00`, and its times state none; set `zone` to "UTC+02:00""#,
            "zone = '+02:00'",
        ),
        (
            "lat,utc_offset_seconds\n52.5,3600\n\ntime,temp\n2024-03-04T01:00,4\n2024-03-05T11:30,11",
            "",
            "`zone`",
            "zone = 'Europe/Berlin'",
        ),
        (
            "time,temp\nCET,C\n2024-03-04 01:00,4\n2024-03-05 11:30,11",
            "",
            "the zone `CET`",
            "zone = 'Europe/Vienna'",
        ),
        (
            "time\ttz_cd\ttemp\n20d\t6s\t14n\n2024-03-03 19:00\tEST\t4\n2024-03-05 05:30\tEST\t11",
            "",
            "the zone `EST`",
            "zone = 'America/New_York'",
        ),
        (
            "time,sensor,temp\n2024-03-04,front,4\n2024-03-04,rear,4\n2024-03-05 10:30,front,11\n2024-03-05 10:30,rear,5",
            "",
            r#"column `sensor` has `front` and `rear`; pick one, as in `where = { sensor = "front" }`"#,
            "where = { sensor = 'front' }",
        ),
        (
            "entity_id,temp,time\na,4,2024-03-04\nb,on,2024-03-04 00:01\na,11,2024-03-05 10:30",
            "",
            "several series: column `entity_id`",
            "where = { entity_id = 'a' }",
        ),
        (
            "Fühler,time,temp\nvorn,2024-03-04,4\nvorn,2024-03-05 10:30,11\nhinten,2024-03-04 00:05,2\nhinten,2024-03-05 10:35,3",
            "",
            "several series: column `Fühler`",
            "where = { 'Fühler' = 'vorn' }",
        ),
        (
            "2024-03-04,7,4\n2024-03-04,9,2\n2024-03-05 10:30,7,11\n2024-03-05 10:30,9,3",
            "time = 1, value = 3",
            "column 2 has `7` and `9`",
            "time = 1, value = 3, where = { 2 = 7 }",
        ),
        (
            "time;temp\n2024-03-04;4\n2024-03-05;-999,0\n2024-03-05 10:30;11",
            "",
            "f.csv:3: -999 looks like a mark for a missing reading",
            "missing = ['-999']",
        ),
        (
            "time,temp\n2024-03-04,4\n2024-03-05,9999.9\n2024-03-05 10:30,11",
            "",
            "`missing`",
            "missing = 9999.9",
        ),
        (
            "time,temp\n2024-03-04,4\n2024-03-05,T\n2024-03-05 10:30,11",
            "",
            "`missing`",
            "missing = ['t']",
        ),
    ] {
        let error = rows(keys, text).unwrap_err();
        assert!(error.contains(refusal), "{error}");
        assert_eq!(rows(fix, text).as_deref(), Ok(RIGHT), "{text}");
    }
}

#[test]
fn columns_by_number_need_no_header_and_may_be_joined() {
    for (keys, text) in [
        (
            "time = 1, value = 2",
            "Logger 7\nwhen;how warm\n;°C\n04.03.2024;4,0\n05.03.2024 10:30;11,0",
        ),
        ("time = 1, value = 2", "lat,lon\n52.5,13.4\n\ntime,t\n2024-03-04,4\n2024-03-05 10:30,11"),
        ("time = 1, value = 2", "Time (+0100),t\n2024-03-04 01:00,4\n2024-03-05 11:30,11"),
        ("time = 1, value = 2", "0,1\n1709510400,4\n1709634600,11"),
        ("time = '0', value = '1'", "0,1\n1709510400,4\n1709634600,11"),
        ("time = [1, 2, 3, 4, 5], value = 6", "2024,3,4,0,0,4\n2024,3,5,10,30,11"),
        ("time = [1, 2, 3], value = 4", "2024-03-04,02:00,+02:00,4\n2024-03-05,10:30:00,Z,11"),
        (
            "time = 'Time, GMT+02:00'",
            "\"Time, GMT+02:00\",temp\n2024-03-04 02:00,4\n2024-03-05 12:30,11",
        ),
        ("time = 1, value = 2", "Time (UTC-5),t\n2024-03-03 19:00,4\n2024-03-05 05:30,11"),
    ] {
        assert_eq!(rows(keys, text).as_deref(), Ok(RIGHT), "{text}");
    }
}

#[test]
fn what_no_option_settles_is_refused_with_its_cause() {
    for (keys, text, cause) in [
        (
            "",
            "time,temp\n1,4 °C\n2,52 °F",
            "f.csv:3: `52 °F` has another unit than `4 °C` on line 2",
        ),
        ("", "time,temp\n05.03.2024 00:00 - 01:00,4", "is a span of time"),
        ("", "time,temp\n2024-03-05 14:00-15:00,4", "is a span of time"),
        ("", "time,temp\n1,900\n2,1.5K", "`900` has another unit than `1.5K`"),
        ("", "time,temp\n5,4\n1709596800000,11", "the units of `5` and `1709596800000` differ"),
        (
            "",
            "time,temp\n202403040000,4\n202403041000,4\n202403320000,4",
            "f.csv:4: `202403320000` is not a date",
        ),
        ("where = { at = 'frnt' }", "time,at,temp\n1,front,4", "did you mean `front`?"),
        ("time = 1, value = 3", "time,temp\n1,4", "no row has 3 columns"),
        (
            "time = 1, value = 2",
            "2024-13-45,4\n2024-03-05,5",
            "f.csv:1: `2024-13-45` is not a date",
        ),
        (
            "zone = 'Europe/Vienna'",
            "time,temp\n2024-03-31 02:30,4",
            "does not exist in Europe/Vienna",
        ),
        ("time = ['time', 'clock']", "time,clock,temp\n2024-03-04,,4", "the value `4` has no time"),
    ] {
        let error = rows(keys, text).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_row_that_where_only_just_leaves_out_gets_a_warning() {
    for (cell, expected) in [
        ("Front", "f.csv:3: `where` takes only `front`, and leaves out the rows with `Front`"),
        ("front.", "f.csv:3: `where` takes only `front`, and leaves out the rows with `front.`"),
        ("", "f.csv:3: `where` takes only `front`, and leaves out the rows with an empty cell"),
        ("rear", ""),
    ] {
        let text = format!("time,at,temp\n1,front,4\n2,{cell},11\n3,{cell},12");
        let warnings = series("where = { at = 'front' }", &text).unwrap().warnings;
        assert_eq!(warnings.iter().map(ToString::to_string).collect::<String>(), expected);
    }
}

#[test]
fn a_round_reading_among_its_like_is_no_mark_and_an_empty_list_says_so_of_any() {
    for (keys, values) in [
        ("", "990 999 1010"),
        ("", "-95 -99 -80"),
        ("", "98.5 99.99 101"),
        ("missing = []", "4 -999 5"),
    ] {
        let lines: String =
            values.split(' ').zip(1..).map(|(it, at)| format!("{at},{it}\n")).collect();
        let series = series(keys, &format!("time,temp\n{lines}")).unwrap();
        assert_eq!((series.rows.len(), series.warnings), (3, vec![]), "{values}");
    }
}

#[test]
fn an_hour_that_occurs_twice_follows_the_order_of_the_rows_or_is_refused() {
    let file = |clocks: &str| {
        let lines =
            clocks.split(' ').zip(1..).map(|(it, value)| format!("2024-10-27 {it},{value}\n"));
        format!("time,temp\n{}", lines.collect::<String>())
    };
    let read = |keys: &str, clocks| {
        let rows = rows(&format!("zone = 'Europe/Vienna'{keys}"), &file(clocks))?;
        Ok::<_, String>(
            rows.replace("2024-10-27T", "").replace(":00Z", "").replace("2024-10-27", "00:00"),
        )
    };
    assert_eq!(
        read("", "02:00 02:30 02:00 02:30 03:00").unwrap(),
        "00:00=1 00:30=2 01:00=3 01:30=4 02:00=5"
    );
    assert_eq!(read("", "03:00 02:10 02:50 02:10").unwrap(), "00:10=4 00:50=3 01:10=2 02:00=1");
    assert_eq!(read("", "02:00 02:00").unwrap(), "00:00=1 01:00=2");
    assert!(read("", "02:30 03:30").unwrap_err().contains("`repeated_hour`"));
    assert_eq!(read(", repeated_hour = 'second'", "02:30 03:30").unwrap(), "01:30=1 02:30=2");
    for clocks in ["02:30 02:10 02:40 02:20 03:00", "02:10 02:05 04:00 02:30 05:00"] {
        assert!(read("", clocks).unwrap_err().contains("does not tell which"), "{clocks}");
    }
}

#[test]
fn a_plain_correction_counts_by_the_later_row_and_is_reported() {
    let text = "n,time,temp,humidity,note\n1,2024-03-04,4,50,\n2,2024-03-05 10:30,7,51,\n3,2024-03-05 10:30,11,55,checked";
    assert_eq!(rows("", text).as_deref(), Ok(RIGHT));
    let [warning] = &series("", text).unwrap().warnings[..] else { panic!() };
    assert_eq!(
        warning.to_string(),
        "f.csv:4: 2024-03-05T10:30:00Z has another value on line 3, so this row counts as its correction"
    );
}

#[test]
fn what_is_read_by_a_guess_gets_a_warning() {
    for (text, warning) in [
        (
            "time,temp\n1709510400,4\n1709634600000,11",
            "the units of `1709510400` and `1709634600000` differ",
        ),
        ("Exported 6.3.2024 09:00 GMT+1\ntime,temp\n2024-03-04,4\n2024-03-05 10:30,11", "`GMT+1`"),
        ("time,logger,temp\n2024-03-04,old,4\n2024-03-05 10:30,new,11", "may have several series"),
    ] {
        assert_eq!(rows("", text).as_deref(), Ok(RIGHT), "{text}");
        let warnings = series("", text).unwrap().warnings;
        assert!(matches!(&warnings[..], [only] if only.cause.contains(warning)), "{warnings:?}");
    }
}

#[test]
fn every_row_is_accounted_for_in_one_line() {
    let text = "time,at,temp\nUTC,,C\n1960-01-01,a,1\n2024-03-04,a,4\n2024-03-04,a,4\n2024-03-04,b,4\n2024-03-05,a,.\n\
                2024-03-06,a,3\n2024-03-06,a,-2.5\n2024-03-07,a,11\nTotal,,9";
    assert_eq!(
        series("where = { at = 'a' }", text).unwrap().digest.to_string(),
        "3 rows used, 7 skipped (1 without a reading, 1 left out by `where`, 2 of units, notes or totals, \
         1 before 1970, 1 repeated, 1 corrected); 2024-03-04 to 2024-03-07, read in UTC; \
         values from -2.5 to 11; longest gap 2d after 2024-03-04"
    );
}

#[test]
fn a_long_gap_in_the_race_and_a_stale_reading_at_activation_get_a_warning() {
    let hourly = "time,temp\n0,1\n3600,1\n7200,1\n10800,1\n97200,1\n100800,1";
    let silences = |text, from, until, max_gap_ms| {
        let race = Span { from: parse_time(from).unwrap(), until: parse_time(until).unwrap() };
        let warnings = series("", text).unwrap().silences(race, max_gap_ms);
        warnings.iter().map(ToString::to_string).collect::<String>()
    };
    assert_eq!(
        silences(hourly, "0", "10000", None) + &silences(hourly, "97200", "110000", None),
        ""
    );
    assert_eq!(silences(hourly, "0", "100000", Some(7_200_000)), "");
    for (text, from, until, start) in [
        (
            hourly,
            "0",
            "100000",
            "f.csv:5: a gap of 1d follows the reading of 10800 s, where the usual step is 1h",
        ),
        (hourly, "97200", "187200", "f.csv:7: a gap of 1d follows"),
        (hourly, "54000", "100000", "f.csv:5: the reading of 10800 s is 12h old at activation"),
        (
            "time,temp\n2023-01-01,4",
            "2024-03-04",
            "2024-03-07",
            "f.csv:2: the reading of 2023-01-01 is 428d old",
        ),
    ] {
        let warnings = silences(text, from, until, None);
        assert!(
            warnings.starts_with(start) && warnings.matches("f.csv").count() == 1,
            "{warnings}"
        );
    }
}

const MESSY: &str = "Zone: UTC\nday;clock;sensor;temp\n;CET;;°C\n27.10.24;02:10;a;4,5 °C\n27.10.24;02:05;a;-999 °C\n27.10.24;03:00;b;.\n";

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, ..seeded() })]

    #[test]
    fn a_logger_in_any_zone_and_form_reads_back_across_the_changes_of_the_clocks(
        zone in select(vec!["Europe/Vienna", "America/New_York", "Australia/Lord_Howe", "Asia/Kolkata"]),
        start in select(vec!["2024-03-09", "2024-03-30", "2024-04-05", "2024-10-26", "2024-11-02"]),
        step_minutes in select(vec![10u64, 15, 30]),
        (form, time) in select(vec![
            ("%Y-%m-%d %H:%M;x", "2"), ("%d.%m.%Y;%H:%M:%S", "[2, 3]"), ("%Y%m%d%H%M;x", "2"),
            ("%Y%m%d;%-H%M", "[2, 3]"), ("%b %d %Y;%I:%M %p", "[2, 3]"), ("%s;x", "2"), ("%s000000;x", "2"),
        ]),
        unit in select(vec!["", " °C", "%"]),
        missing in select(vec!["", ".", "unavailable", "-9999"]),
        newest_first: bool,
    ) {
        let times = (0..4320 / step_minutes).map(|it| parse_time(start).unwrap() + it * step_minutes * 60_000);
        let mut lines = Vec::new();
        for (at, value) in times.clone().zip(0..) {
            let local = jiff::Timestamp::from_millisecond(at as i64).unwrap().in_tz(zone).unwrap();
            let stamp = local.strftime(form);
            lines.extend([format!("a;{stamp};{value}{unit}\n"), format!("b;{stamp};7\n")]);
            lines.extend((value == 3).then(|| format!("a;{stamp};{missing}\n")));
        }
        if newest_first {
            lines.reverse();
        }
        let keys = format!("time = {time}, value = 4, zone = '{zone}', where = {{ 1 = 'a' }}, missing = [-9999]");
        let read = series(&keys, &lines.concat()).map_err(TestCaseError::fail)?.rows;
        let expected = times.zip(0..).map(|(at, value): (_, i128)| (at, value.into()));
        prop_assert!(read.into_iter().map(|row| (row.at, row.value)).eq(expected));
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_damaged_export_accounts_for_its_rows_or_is_refused_with_a_line(
        text in damaged(MESSY),
        keys in select(vec!["time = ['day', 'clock'], zone = 'Europe/Vienna', missing = -999", "time = [1, 2], value = 4", "time = 'day'", "time = [3, 2, 1, 4], value = 3, where = { 3 = 'a' }"]),
    ) {
        match series(keys, &text) {
            Ok(it) => {
                prop_assert!(it.rows.is_sorted_by(|a, b| a.at < b.at) && it.digest.used == it.rows.len());
                prop_assert!(it.digest.used + it.digest.skipped.total() <= text.lines().count());
            }
            Err(error) => prop_assert!(error.split(':').nth(1).is_some_and(|it| it.parse::<usize>().is_ok()), "{error}"),
        }
    }
}
