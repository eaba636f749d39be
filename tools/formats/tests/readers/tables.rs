//! Statistics, candles and loggers: periods as times, several tables in a file, `shift` and `scale`.

use crate::{
    damaged, seeded,
    sources::{RIGHT, csv, read, rows, shown, source, suggestion},
};
use deferred_choice_formats::series::{CsvSource, FileSource};
use proptest::{prelude::*, sample::select};

const YEARS: &str = "2023-01-01=4 2024-01-01=11";
const MONTHS: &str = "2024-02-01=4 2024-03-01=11";
const DAYS: &str = "2024-03-04=4 2024-03-05=11";

#[test]
fn a_year_a_month_and_a_day_of_the_year_are_the_start_of_that_period() {
    for (time, text, right) in [
        ("'Year'", "Year,temp\n2023,4\n2024,11", YEARS),
        ("'DATE'", "DATE,temp\n1969,0\n2023,4\n2024,11", YEARS),
        ("1", "water_year,temp\n2023,4\n2024,11", YEARS),
        ("1", "t,temp\n2024-02,4\n2024-03,11", MONTHS),
        ("1", "t,temp\n2/2024,4\n3/2024,11", MONTHS),
        ("1", "t;temp\n02.2024;4\n03.2024;11", MONTHS),
        ("1", "t,temp\nFeb 2024,4\nMarch 2024,11", MONTHS),
        ("1, value = 2", "Feb-2024,4\nMar-2024,11", MONTHS),
        ("1", "t,temp\n2024M02,4\n2024M03,11", MONTHS),
        ("1", "month,temp\n202402,4\n202403,11", MONTHS),
        ("1", "t,temp\n2024-Q1,4\n2024-Q2,11", "2024-01-01=4 2024-04-01=11"),
        ("[1, 2]", "YEAR,MO,temp\n2024,2,4\n2024,3,11", MONTHS),
        ("[1, 2]", "month,year,temp\n2,2024,4\n3,2024,11", MONTHS),
        ("[1, 2]", "a,b,temp\n2024,Feb,4\n2024,Mar,11", MONTHS),
        ("1", "t,temp\n2024-064,4\n2024-065,11", DAYS),
        ("1", "date,temp\n2024064,4\n2024065,11", DAYS),
        ("[1, 2], value = 3", "2024,64,4\n2024,65,11", DAYS),
        ("[1, 2]", "year,yday,temp\n2024,1,4\n2024,2,11", "2024-01-01=4 2024-01-02=11"),
        ("[1, 2, 3]", "year,doy,hr,temp\n2024,1,2,4", "2024-01-01T02:00:00Z=4"),
        ("[1, 2, 3], value = 4", "2024,64,0,4\n2024,65,1030,11", RIGHT),
        ("[1, 2, 3]", "year,day,month,temp\n2024,4,3,4\n2024,5,3,11", DAYS),
        ("1, zone = '+01:00'", "year,temp\n2024,4", "2023-12-31T23:00:00Z=4"),
        ("1, time_unit = 'yyyy'", "t,temp\n2024.5,4", "2024-07-02=4"),
        ("1, time_unit = 'yyyymm'", "t,temp\n2024.02,4\n2024.03,11", MONTHS),
    ] {
        assert_eq!(rows(&csv(&format!("time = {time}")), text).as_deref(), Ok(right), "{text}");
    }
}

#[test]
fn seconds_that_only_look_like_years_stay_seconds() {
    for (keys, text, right) in [
        ("", "time,temp\n1000,4\n2000,11", "1000 s=4 2000 s=11"),
        ("", "time,temp\n2000,4\n2001,11\n3000,4", "2000 s=4 2001 s=11 3000 s=4"),
        ("time_unit = 's'", "time,temp\n2023,4\n2024,11", "2023 s=4 2024 s=11"),
    ] {
        assert_eq!(rows(&csv(keys), text).as_deref(), Ok(right), "{text}");
    }
    let series = read(&csv(""), "time,temp\n2000,4\n2010,11").unwrap();
    assert_eq!(shown(&series.rows), "2000 s=4 2010 s=11");
    assert_eq!(suggestion(&series.warnings[0].cause), "time_unit = \"yyyy\"");
}

#[test]
fn a_row_that_is_cut_short_does_not_pass_for_a_period() {
    for text in [
        "time,temp\n2024-03-04,4\n2024-04,11",
        "time,temp\n2024-03,4\n2024-04-02,11",
        "time,temp\n2024-03,4\n2024-13,11",
    ] {
        let error = rows(&csv(""), text).unwrap_err();
        assert!(error.starts_with("3: ") && error.contains("not written like those"), "{error}");
    }
    let error = rows(&csv("time = 1"), "year,temp\n2022,4\n2023,4\n20244,11").unwrap_err();
    assert!(error.starts_with("4: `20244`"), "{error}");
}

#[test]
fn each_layout_is_read_right_with_no_option() {
    let preamble = "Day 1:\n  Low: +4.0, at: 01:00\n".repeat(2000);
    for text in [
        "time,temp\n00:00:00 04/Mar/2024,4\n10:30:00 05/Mar/2024,11",
        "time,temp\n00:00 04.03.2024,4\n10:30 05.03.2024,11",
        "time,temp\n01:00+01:00 2024-03-04,4\n10:30 2024-03-05 UTC,11",
        "time;temp\n12:00 AM, March 4, 2024;4\n10:30 am on 5 March 2024;11",
        "time,temp\nMon Mar  4 00:00:00 2024,4\nTue Mar 05 11:30:00 +0100 2024,11",
        &format!("{preamble}time,temp\n2024-03-04,4\n2024-03-05 10:30,11"),
        "Marks:\nn,temp,time\nData:\ntime,temp\n2024-03-04,4\n2024-03-05 10:30,11",
        "time,temp\n\ntime,temp,note\n2024-03-04,4,a\n2024-03-05 10:30,11,a",
        "time,event\n2024-01-01,start\n\ntime,temp\n2024-03-04,4\n2024-03-05 10:30,11",
        "time,temp\n2024-03-04,4\ntime,temp\n2024-03-05 10:30,11",
        "time,temp\nSerial no.,70211\n2024-03-04,4\n2024-03-05 10:30,11",
        "time,temp\nS/N,70211\n2024-03-04,4\n2024-03-05 10:30,11",
        ",time,temp\nFühler,,70211\n1,2024-03-04,4\n2,2024-03-05 10:30,11",
        "Time zone: Coordinated Universal Time\ntime,temp\n2024-03-04,4\n2024-03-05 10:30,11",
        "Time zone: Dublin, Lisbon (GMT)\ntime,temp\n2024-03-04,4\n2024-03-05 10:30,11",
        "Time zone: n/a\nLondon time\ntime,temp\n2024-03-04,4\n2024-03-05 10:30,11",
        "utc_offset,height\n0,5\ntime,temp\n2024-03-04,4\n2024-03-05 10:30,11",
        "utc_offset,timezone,height\n0,GMT,5\ntime,temp\n2024-03-04,4\n2024-03-05 10:30,11",
    ] {
        assert_eq!(rows(&csv(""), text).as_deref(), Ok(RIGHT), "{text:.200}");
    }
    let text = format!("{preamble}2024-03-04,4\n2024-03-05 10:30,11");
    assert_eq!(rows(&csv("time = 1, value = 2"), text).as_deref(), Ok(RIGHT));
}

/// The option is taken from the message itself, so a hint that does not work fails here.
#[test]
fn the_option_that_a_refusal_or_warning_names_then_reads_the_file_right() {
    let vienna = "time,temp\n2024-03-04 01:00,4\n2024-03-05 11:30,11";
    let right = "time,temp\n2024-03-04,4\n2024-03-05 10:30,11";
    for (keys, text, expected) in [
        ("", "time,temp\n2023,4\n2024,11", YEARS),
        ("", "time,temp\n202402,4\n202403,11", MONTHS),
        ("", "time,temp\n2024064,4\n2024065,11", DAYS),
        ("time = 1", "year,temp\n2023.0,4\n2024.0,11", YEARS),
        ("time = [1, 2], value = 3", "2024,2,4\n2024,3,11", MONTHS),
        ("", &format!("Time Zone: Mitteleuropäische Zeit\n{vienna}"), RIGHT),
        ("", &format!("Zeitzone:,Středoevropský čas\n{vienna}"), RIGHT),
        ("", &format!("lat,time zone,height\n1,Közép-európai idő,2\n{vienna}"), RIGHT),
        ("", &format!("temp,time\nTime zone: CET\n{vienna}"), RIGHT),
        ("table = 2", &format!("temp,time\n7,2024-03-09\nTime zone: CET\n{vienna}"), RIGHT),
        ("", &format!("Alle Angaben in Winterzeit\n{vienna}"), RIGHT),
        ("", "All in New York time.\ntime,temp\n2024-03-03 19:00,4\n2024-03-05 05:30,11", RIGHT),
        ("", "Time zone: Tokyo\ntime,temp\n2024-03-04 09:00,4\n2024-03-05 19:30,11", RIGHT),
        ("", "utc_offset,-10800\ntime,temp\n2024-03-03 21:00,4\n2024-03-05 07:30,11", RIGHT),
        ("", &format!("{right}\n\ntemp,time\n7,2024-03-09"), RIGHT),
        ("", &format!("{right}\n\ntime,humidity\n2024-03-09,70"), RIGHT),
        ("", &format!("{right}\n\nWhen,Kind,Who\n2024-03-09,70,me"), RIGHT),
        ("", &format!("{right}\nMinimum,4\nMaximum,11"), RIGHT),
        ("table = 3", &format!("temp,time\n7,2024-03-09\n{right}"), RIGHT),
        ("", "time,temp\nGerät,70211\n2024-03-04,4\n2024-03-05 10:30,11", RIGHT),
        ("", "day,time,temp\n2024-03-04,00:00,4\n2024-03-05,10:30,11", RIGHT),
        ("", "time,clock,temp\n2024-03-04 00:00:00,00:00,4\n2024-03-05 00:00:00,10:30,11", RIGHT),
        ("", "time,clock,temp\n2024-03-04T00:00Z,00:00,4\n2024-03-05T00:00Z,10:30,11", RIGHT),
        ("", "time;clock;temp\n04.03.2024 00:00;00:00;4\n05.03.2024 00:00;10:30;11", RIGHT),
        ("", "time,clock,temp\n1709510400,00:00,4\n1709596800,10:30,11", RIGHT),
        ("", "time,temp\n00:00 04/03/2024,4\n10:30 05/03/2024,11", RIGHT),
        (
            "",
            "time,run,landed,temp\n2024-03-04,7,00:05,4\n2024-03-04,8,00:20,9\n2024-03-05 10:30,7,11:00,11",
            RIGHT,
        ),
    ] {
        let source = csv(keys);
        let message = rows(&source, text).unwrap_err();
        let mended = source.with_options(&suggestion(&message)).unwrap();
        assert_eq!(rows(&mended, text).as_deref(), Ok(expected), "{text}\n{message}");
    }
}

#[test]
fn a_table_is_picked_by_its_number_and_the_rows_below_it_are_counted() {
    let text = "n,temp,time\n1,7,2024-03-09\n\ntime,temp\n2024-03-04,4\n2024-03-05 10:30,11";
    assert!(rows(&csv(""), text).unwrap_err().starts_with("4: a second table starts here"));
    assert_eq!(rows(&csv("table = 2"), text).as_deref(), Ok(RIGHT));
    let first = read(&csv("table = 1"), text).unwrap();
    assert_eq!((&*shown(&first.rows), first.digest.skipped.notes), ("2024-03-09=7", 3));
}

#[test]
fn a_span_of_time_counts_from_its_start_and_its_shift() {
    for text in [
        "time,temp\n03.03.2024 23:00 - 00:00,4\n05.03.2024 09:30 - 10:30,11",
        "time,temp\n2024-03-03 23:00 - 2024-03-04 00:00,4\n2024-03-05 09:30 - 2024-03-05 10:30,11",
    ] {
        assert!(rows(&csv(""), text).unwrap_err().contains("set `shift` to its length"));
        assert_eq!(rows(&csv("shift = '1h'"), text).as_deref(), Ok(RIGHT));
    }
}

#[test]
fn a_value_that_is_known_only_after_its_period_is_warned_of_with_the_shift_that_mends_it() {
    let candles = "1709510400,90,95,88,94\n1709596800,94,108,93,107";
    for (keys, text, expected) in [
        ("value = 5", candles, "2024-03-05=94 2024-03-06=107"),
        ("value = 2", "t,Adj Close\n2024-03-04,4\n2024-03-05,11", "2024-03-05=4 2024-03-06=11"),
        ("value = 2", "t,PRCP\n2024-03-05,11\n2024-03-04,4", "2024-03-05=4 2024-03-06=11"),
        ("value = 2", "t,rainSum\n2024-01,4\n2024-02,11", MONTHS),
        ("value = 2", "t,total\n2024-01-31,4\n2024-02-29,11", MONTHS),
        ("value = 2", "year,mean\n2022,4\n2023,11", YEARS),
        (
            "value = 2",
            "t,high\n2024-03-04 10:00,4\n2024-03-04 10:05,11",
            "2024-03-04T10:05:00Z=4 2024-03-04T10:10:00Z=11",
        ),
    ] {
        let source = csv(&format!("time = 1, {keys}"));
        let warning = rows(&source, text).unwrap_err();
        assert!(warning.starts_with("warning: ") && warning.contains("look ahead"), "{warning}");
        let mended = source.clone().with_options(&suggestion(&warning)).unwrap();
        assert_eq!(rows(&mended, text).as_deref(), Ok(expected), "{text}");
        assert!(rows(&source.with_options("shift = 0").unwrap(), text).is_ok());
    }
    for text in [
        candles,
        "t,open\n2024-03-04,4\n2024-03-05,11",
        "t,Delay (min)\n2024-03-04,4\n2024-03-05,11",
        "close_time,close\n2024-03-04,4\n2024-03-05,11",
        "t,close\n2024-03-04 23:59:59,4\n2024-03-05 23:59:59,11",
        "t,rain\n2024-03-04 07:00,4\n2024-03-05 07:00,11",
        "t,rain\n2024-03-04 00:00,4\n2024-03-04 01:00,11",
    ] {
        assert_eq!(read(&csv("time = 1, value = 2"), text).unwrap().warnings, [], "{text}");
    }
}

#[test]
fn a_shift_of_months_follows_the_calendar_of_the_rows() {
    let text = "time,temp\n2024-03-01,4\n2024-04-01,11";
    let shifted = rows(&csv("shift = '1mo', zone = 'Europe/Vienna'"), text);
    assert_eq!(shifted.as_deref(), Ok("2024-03-31T22:00:00Z=4 2024-04-30T22:00:00Z=11"));
    assert_eq!(rows(&csv("shift = '-P1M'"), text).as_deref(), Ok(MONTHS));
    let error = rows(&csv("shift = '1mo'"), "time,temp\n2024-01-31,4").unwrap_err();
    assert!(error.contains("give `shift` in days"), "{error}");
    for shift in ["'1y'", "'365d'"] {
        let error = rows(&csv(&format!("shift = {shift}")), "time,temp\n9999-06-01,4").unwrap_err();
        assert!(error.contains("past the year 9999"), "{error}");
    }
    assert_eq!(csv("shift = '1mo'").shift_ms(), 31 * 86_400_000);
}

#[test]
fn scale_keeps_every_digit_and_comes_after_the_marks() {
    let text = "time,temp\n1,123456789012345678901\n2,-999";
    let scaled = rows(&csv("scale = '1e-18', missing = [-999]"), text);
    assert_eq!(scaled.as_deref(), Ok("1 s=123.456789012345678901"));
    assert!(rows(&csv("scale = 0.1"), text).unwrap_err().contains("-999 looks like a mark"));
    assert!(rows(&csv(""), "time,temp\n1,1.5k").unwrap_err().contains("set `scale`"));
    assert_eq!(rows(&csv("scale = 1000"), "time,temp\n1,1.5k").as_deref(), Ok("1 s=1500"));
}

#[test]
fn a_key_that_cannot_be_meant_is_refused() {
    for (keys, cause) in [
        ("scale = 0", "cannot be 0"),
        ("scale = 'half'", "`half` is not a number"),
        ("shift = 'soon'", "`soon` is not a duration"),
        ("shift = '1mo 2d'", "mixes months with shorter units"),
        ("default = 0", "unknown key `default`"),
        ("table = 0", "from 1 to 1000"),
    ] {
        let table = format!("csv = {{ file = 'f', time = 1, value = 2, {keys} }}");
        let error = source(&table).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn the_released_source_refuses_a_key_that_it_would_lose() {
    let plain = CsvSource::new("f".into(), "time", "temp");
    assert!(plain.clone().with_options("shift = '1d'").unwrap_err().cause.contains("`shift`"));
    assert_eq!(FileSource::from(plain.clone()), csv(""));
    let other = csv("shift = '1d', scale = 2, where = { a = 'b' }").with_csv(plain);
    assert_eq!(rows(&other, "time,temp\n2024-03-04,4").as_deref(), Ok("2024-03-05=8"));
}

const MESSY: &str = "Time zone: Wien\nn,temp,year\nyear,doy,hr,temp\nS/N,,,7\n2024,64,0,4\n2024,65,1030,11\ntemp,year\n7,2024-Q1\n";

proptest! {
    #![proptest_config(ProptestConfig { cases: 300, ..seeded() })]

    #[test]
    fn a_damaged_file_of_periods_gives_ordered_rows_or_a_line(
        text in damaged(MESSY),
        time in select(vec!["'year'", "['year', 'doy']", "[1, 2, 3]", "[2, 1], time_unit = 'yyyyddd'"]),
        table in 1..3,
    ) {
        match read(&csv(&format!("time = {time}, table = {table}, zone = 'UTC', shift = '1mo'")), &text) {
            Ok(series) => prop_assert!(series.rows.is_sorted_by(|a, b| a.at < b.at)),
            Err(error) => prop_assert!(!error.starts_with("0: "), "{error}"),
        }
    }
}
