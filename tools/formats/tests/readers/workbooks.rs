//! Excel's files: typed cells, several sheets, and small files that stand for huge ones.

use crate::sources::{RIGHT, csv, input, read, rows, suggestion};
use std::io::{Cursor, Write};
use zip::{CompressionMethod, ZipWriter, write::SimpleFileOptions};

const HEADER: &str = "time|temp";
const READINGS: &str = "time|temp\n@45355|4\n@45356.4375|11";

/// A sheet's XML from rows of cells between bars. `@` formats a number as a date, and `'` makes it
/// text. A cell such as `Z9=1` has its own place.
fn sheet(text: &str) -> String {
    let cell = |cell: &str| {
        let (place, cell) = cell
            .split_once('=')
            .map_or((String::new(), cell), |it| (format!(" r='{}'", it.0), it.1));
        match cell.strip_prefix('@') {
            Some(days) => format!("<c{place} s='1'><v>{days}</v></c>"),
            None if cell.is_empty() => "<c></c>".to_owned(),
            None if cell.parse::<f64>().is_ok() => format!("<c{place}><v>{cell}</v></c>"),
            None if cell.starts_with('#') => format!("<c{place} t='e'><v>{cell}</v></c>"),
            None => {
                let text = cell.trim_start_matches('\'').replace('¶', "\n");
                format!("<c{place} t='inlineStr'><is><t>{text}</t></is></c>")
            }
        }
    };
    let row = |line: &str| format!("<row>{}</row>", line.split('|').map(cell).collect::<String>());
    format!(
        "<worksheet><sheetData>{}</sheetData></worksheet>",
        text.lines().map(row).collect::<String>()
    )
}

/// A workbook of these sheets, each with its attributes and its rows.
fn workbook(properties: &str, sheets: &[(&str, &str)]) -> Vec<u8> {
    let kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link = |id: usize, kind: &str, target: &str| {
        format!("<Relationship Id='r{id}' Type='{kinds}/{kind}' Target='{target}'/>")
    };
    let (mut parts, mut listed, mut links) = (Vec::new(), String::new(), String::new());
    for (id, (attributes, rows)) in sheets.iter().enumerate() {
        listed += &format!("<sheet {attributes} sheetId='{id}' r:id='r{id}'/>");
        links += &link(id, "worksheet", &format!("worksheets/sheet{id}.xml"));
        parts.push((format!("xl/worksheets/sheet{id}.xml"), sheet(rows)));
    }
    let root = link(0, "officeDocument", "xl/workbook.xml");
    let book = format!("<workbookPr {properties}/><sheets>{listed}</sheets>");
    let styles =
        "<styleSheet><cellXfs><xf numFmtId='0'/><xf numFmtId='22'/></cellXfs></styleSheet>";
    parts.extend([
        ("_rels/.rels".into(), format!("<Relationships>{root}</Relationships>")),
        ("xl/workbook.xml".into(), format!("<workbook xmlns:r='{kinds}'>{book}</workbook>")),
        ("xl/_rels/workbook.xml.rels".into(), format!("<Relationships>{links}</Relationships>")),
        ("xl/styles.xml".into(), styles.into()),
    ]);
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in parts {
        let stored = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
        archive.start_file(name, stored).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn one_sheet(rows: &str) -> Vec<u8> {
    workbook("", &[("name='Data'", rows)])
}

#[test]
fn typed_cells_are_read_as_the_spreadsheet_shows_them() {
    for (keys, text) in [
        ("", READINGS),
        (
            "",
            "Cellar; north\n\n|time|temp\n|@45355|4|checked\n|@45356|#N/A\n|@45356.43749999999|11\nTotal||15",
        ),
        ("value = 'temp C'", "time|temp¶(°C)\n2024-03-04|'4,0\n@45356.4375|11"),
        ("time = [1, 2], value = 3", "day|at|t\n@45354|@1|4\n@45356|@0.4375|11"),
        ("time = 1, value = 2", "Readings\n@45355|4.000000000000001\n@45356.4375|11\nmade by A; B"),
        ("time_unit = 'spreadsheet'", "time|temp\n45355|4\n45356.4375|11"),
        ("", "time|temp\n1709510400000001|4\n1709634600000000|11"),
    ] {
        assert_eq!(rows(&csv(keys), one_sheet(text)).as_deref(), Ok(RIGHT), "{text}");
    }
    let from_1904 =
        workbook("date1904='1'", &[("name='a'", "time|temp\n@43893|4\n@43894.4375|11")]);
    assert_eq!(rows(&csv(""), from_1904).as_deref(), Ok(RIGHT));
    assert_eq!(rows(&csv(""), input("two-sheets.xls")).as_deref(), Ok(RIGHT));
}

#[test]
fn a_number_is_not_misread_by_the_decimal_mark_of_text_beside_it() {
    let mixed = one_sheet("time|temp\n1|1.234\n2|'2,5");
    assert!(rows(&csv(""), &mixed).unwrap_err().starts_with("3: `2,5` has another decimal mark"));
    assert_eq!(rows(&csv("decimal_mark = ','"), &mixed).as_deref(), Ok("1 s=1.234 2 s=2.5"));
}

#[test]
fn a_mistake_names_the_row_of_the_sheet() {
    let error =
        rows(&csv(""), one_sheet("A¶title\n\ntime|temp\n@45355|4\n\n@45356|warm")).unwrap_err();
    assert!(error.starts_with("6: `warm` is not a number"), "{error}");
}

#[test]
fn the_sheet_is_the_only_visible_one_with_the_columns_or_must_be_named() {
    let other = "time|temp\n@45000|7";
    let hidden =
        [("name='About'", "Ours"), ("name='Old' state='hidden'", other), ("name='Data'", READINGS)];
    assert_eq!(rows(&csv(""), workbook("", &hidden)).as_deref(), Ok(RIGHT));

    let two = workbook("", &[("name='North'", READINGS), ("name='South'", other)]);
    let option = suggestion(&rows(&csv(""), &two).unwrap_err());
    assert_eq!(rows(&csv(&option), &two).as_deref(), Ok(RIGHT));
    for keys in ["sheet = 'south'", "sheet = 2"] {
        assert_eq!(rows(&csv(keys), &two).as_deref(), Ok("2023-03-15=7"));
    }
    for (keys, cause) in [
        ("sheet = 'Soth'", "did you mean `South`?"),
        ("sheet = 3", "has only 2"),
        ("value = 'rain'", "no visible sheet has these columns"),
    ] {
        let error = rows(&csv(keys), &two).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
    assert!(rows(&csv("sheet = 1"), "time,temp\n1,4").unwrap_err().contains("leave out `sheet`"));
}

#[test]
fn a_sheet_with_a_far_cell_is_refused_and_the_others_can_still_be_named() {
    let sparse = format!("{HEADER}\nXFD1048576=1");
    for bytes in [one_sheet(&sparse), input("sparse.xls")] {
        let error = rows(&csv(""), bytes).unwrap_err();
        assert!(error.contains("the limit of 10000000 cells"), "{error}");
    }
    let two = workbook("", &[("name='Data'", READINGS), ("name='Far'", &sparse)]);
    assert!(rows(&csv(""), &two).unwrap_err().contains("name another with `sheet`"));
    assert_eq!(rows(&csv("sheet = 'Data'"), &two).as_deref(), Ok(RIGHT));
}

#[test]
fn a_workbook_that_states_too_large_a_size_is_refused_before_it_is_unpacked() {
    let mut bytes = one_sheet(READINGS);
    let directory = bytes.windows(4).position(|it| it == b"PK\x01\x02").unwrap();
    bytes[directory + 24..][..4].copy_from_slice(&(257u32 << 20).to_le_bytes());
    let error = rows(&csv(""), bytes).unwrap_err();
    assert!(error.contains("more than the limit of 256 MiB"), "{error}");
}

/// The provider takes an error without a line for a file that is still being written.
#[test]
fn a_workbook_that_is_cut_short_is_refused_without_a_line() {
    for whole in [input("series-workbook.xlsx"), input("two-sheets.xls")] {
        for length in (4..whole.len() / 2).step_by(97) {
            let error = read(&csv(""), &whole[..length]).unwrap_err();
            assert!(
                error.starts_with("0: the file cannot be read as an Excel workbook"),
                "{error}"
            );
        }
    }
}
