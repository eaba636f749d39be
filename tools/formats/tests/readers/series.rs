use crate::{damaged, seeded};
use deferred_choice_formats::{
    number::Decimal,
    series::{CsvSource, DateOrder, DecimalMark, TimeUnit},
};
use proptest::{prelude::*, sample::select};

const MARCH_4: u64 = 1_709_510_400_000;
const DAY: u64 = 86_400_000;

fn source() -> CsvSource {
    CsvSource::new("f.csv".into(), "date", "temp_max")
}

fn read_with(source: &CsvSource, text: &str) -> Result<Vec<(u64, String)>, String> {
    let rows = source.parse(text).map_err(|error| error.to_string())?;
    Ok(rows.into_iter().map(|row| (row.at, row.value.to_string())).collect())
}

#[test]
fn a_file_as_people_save_it_reads_like_a_clean_one() {
    let expected = vec![(MARCH_4, "-1.5".to_owned()), (MARCH_4 + 10 * DAY, "1234.25".to_owned())];
    for text in [
        "date,temp_max\n2024-03-04,-1.5\n2024-03-14,1234.25\n",
        "Date;TEMP MAX\n04.03.2024;-1,5\n14.03.2024;1.234,25",
        "sep=;\nWeather, Potsdam\n\ndate;note;temp_max;\n;;;\n14/03/24;\"a;\nb\";1 234,25;\n5/3/24;;\n4/3/24;;−1,5\n",
        "temp_max\tdate\n(1.5)\t3/4/2024 12:00 AM\nN/A\t3/5/2024\n$1,234.25\t3/14/2024 0:00:00\n",
        "date, temp_max\n\"Monday, March 4th, 2024\", -15e-1\n14-Mar-24,\"1,234.25\"\nTotal,1232.75\nSource: our own\n",
        "date|temp_max\n2024/03/04 01:00:00 +01:00|1.5-\ndate|temp_max\n2024-03-14T00:00:00.0004Z|'1234.250\n",
        "date,temp_max\n1709510400,7\n1709510400,-1.5\n1710374400,1234.25\n",
        "date,temp_max\n1710374400000,1234.25\n1709510400000,-1.5\n1709510400000,7\n",
        "date,temp_max\n20240304,-1.5\n20240314,1234.25\n",
    ] {
        assert_eq!(read_with(&source(), text), Ok(expected.clone()), "{text}");
    }
}

#[test]
fn an_ambiguity_names_the_option_that_settles_it() {
    for (text, option, settled, expected) in [
        (
            "03/04/2024,1",
            "`date_order`",
            CsvSource { date_order: Some(DateOrder::MonthFirst), ..source() },
            "1",
        ),
        (
            "2024-03-04,\"1,234\"",
            "`decimal_mark`",
            CsvSource { decimal_mark: Some(DecimalMark::Comma), ..source() },
            "1.234",
        ),
        (
            "45355,1",
            "`time_unit`",
            CsvSource { time_unit: Some(TimeUnit::SpreadsheetDays), ..source() },
            "1",
        ),
    ] {
        let text = format!("date,temp_max\n\n{text}\n");
        let error = read_with(&source(), &text).unwrap_err();
        assert!(error.starts_with("f.csv:3: ") && error.contains(option), "{error}");
        assert_eq!(read_with(&settled, &text), Ok(vec![(MARCH_4, expected.to_owned())]));
    }
}

#[test]
fn each_mistake_has_its_line_and_cause() {
    for (text, expected) in [
        ("", "f.csv:1: the file is empty"),
        ("title\ndate,temp_mx\n", "f.csv:2: unknown column `temp_max`; did you mean `temp_mx`?"),
        ("date,temp_max,temp_max\n", "f.csv:1: several columns"),
        ("date,temp_max\n1,2\n2,warm\n", "f.csv:3: `warm` is not a number"),
        ("date,temp_max\n1,2,5\n", "f.csv:2: the row has more cells than the header"),
        ("date;temp_max\n1;2.5\n2;2,5\n", "f.csv:3: `2,5` has another decimal mark"),
        ("date,temp_max\n2024-02-30,1\n", "f.csv:2: `2024-02-30` is not a date"),
        ("date,temp_max\n,1\n", "f.csv:2: the value `1` has no time"),
        ("date,temp_max\n1,1\n2;5\n", "f.csv:3: the row has another delimiter"),
        ("date,temp_max,note\n1,1,\"open\n2,9,x\n3,1,y\n", "f.csv:2: a quote opens here"),
        ("date,temp_max\n2,1\n1,1\n2,3\n", "f.csv:4: 2 s has another value on line 2"),
    ] {
        let error = read_with(&source(), text).unwrap_err();
        assert!(error.starts_with(expected), "{error}");
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_series_reads_back_in_any_dialect(
        days in proptest::collection::btree_map(13..=28u64, -999_999..999_999i128, 1..10),
        delimiter in select(vec![",", ";", "\t"]),
        mark in select(vec![".", ","]),
        date in select(vec!["2024-03-D", "D.3.2024", "3/D/24", "D/03/2024", "Mar D 2024"]),
        newest_first: bool,
    ) {
        let value = |hundredths: &i128| Decimal::from_fixed(*hundredths, 2).to_string();
        let line = |(day, it): (&u64, _)| format!("{}{delimiter}\"{}\"\n", date.replace('D', &day.to_string()), value(it).replace('.', mark));
        let mut lines: Vec<_> = days.iter().map(line).collect();
        if newest_first {
            lines.reverse();
        }
        let expected = days.iter().map(|(day, it)| (MARCH_4 + (day - 4) * DAY, value(it))).collect();
        prop_assert_eq!(read_with(&source(), &format!("date{delimiter}temp_max\n{}", lines.concat())), Ok(expected));
    }

    #[test]
    fn a_damaged_file_gives_ordered_rows_or_a_line(text in damaged("date;temp_max\n13.3.24 1:02:03 pm +01:00;1.234,5\n14 Mar 2024;(7)\n")) {
        match source().parse(&text) {
            Ok(rows) => prop_assert!(rows.is_sorted_by(|a, b| a.at < b.at)),
            Err(error) => prop_assert!(error.line.is_some_and(|line| line <= text.lines().count().max(1))),
        }
    }
}
