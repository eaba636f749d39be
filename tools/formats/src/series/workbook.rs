//! A workbook is a packed file of typed cells, and a small one can unpack to more than memory holds.
//! This writes one of its sheets as CSV text within limits, row for row, so that it is read as a CSV
//! file is and a line in a message is the sheet's row.

use super::{DecimalMark, numbers, row::MAX_BYTES};
use crate::{error::quote, number::Decimal, text::MIB, toml::Item, unknown};
use calamine::{
    Data, ExcelDateTime, Reader, SheetType, SheetVisible, Xls, XlsError, XlsOptions, Xlsx,
};
use std::{
    fmt::Display,
    io::{self, Cursor, Read},
};
use zip::ZipArchive;

const MAX_UNPACKED_BYTES: u64 = 256 * MIB;

/// Rows times columns, from the first cell of a sheet to the last that is filled.
const MAX_CELLS: usize = 10_000_000;

const MAX_SHEETS: usize = 1000;

/// How a `.xlsx` file starts, and a `.xls` file.
const ZIP: &[u8] = b"PK\x03\x04";
const COMPOUND_FILE: &[u8] = b"\xd0\xcf\x11\xe0";

/// Below this, a float holds every whole number.
const EXACT_WHOLE: f64 = 9_007_199_254_740_992.0;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum SheetName {
    Named(String),
    /// From 1.
    Numbered(usize),
}

impl SheetName {
    pub fn from_toml(item: &Item) -> crate::Result<Self> {
        match item.is_string() {
            true => Ok(Self::Named(item.string()?.to_owned())),
            false => item.whole(1..=MAX_SHEETS).map(Self::Numbered),
        }
    }

    fn among<'a>(&self, names: &'a [String]) -> Result<&'a String, String> {
        match self {
            Self::Named(name) => {
                let is_alike =
                    |it: &&String| it.trim().to_lowercase() == name.trim().to_lowercase();
                names.iter().find(is_alike).ok_or_else(|| unknown("sheet", name, names))
            }
            Self::Numbered(number) => names.get(number - 1).ok_or_else(|| {
                format!("`sheet` is {number}, and the workbook has only {}", names.len())
            }),
        }
    }
}

pub fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(ZIP) || bytes.starts_with(COMPOUND_FILE)
}

/// The `wanted` sheet, or else the one visible sheet that `fits`.
pub fn as_csv(
    bytes: &[u8],
    wanted: Option<&SheetName>,
    mark: Option<DecimalMark>,
    fits: impl Fn(&str) -> bool,
) -> Result<String, String> {
    let mut workbook = Workbook { book: Book::open(bytes)?, cells_left: MAX_CELLS, mark };
    let sheets = workbook.book.sheets();
    if let Some(wanted) = wanted {
        let names: Vec<_> = sheets.into_iter().map(|sheet| sheet.name).collect();
        return workbook.text(wanted.among(&names)?);
    }
    let is_shown = |it: &calamine::Sheet| {
        it.typ == SheetType::WorkSheet && it.visible == SheetVisible::Visible
    };
    let names: Vec<_> = sheets.into_iter().filter(is_shown).map(|sheet| sheet.name).collect();
    if let [only] = &names[..] {
        return workbook.text(only);
    } else if names.len() > MAX_SHEETS {
        return Err(format!("the workbook has over {MAX_SHEETS} sheets; name one with `sheet`"));
    }
    let mut found: Option<(&String, String)> = None;
    for name in &names {
        let text = workbook.text(name).map_err(|it| it + ", or name another with `sheet`")?;
        match &found {
            _ if !fits(&text) => {}
            None => found = Some((name, text)),
            Some((first, _)) => {
                let cause = format!(
                    "the sheets {} and {} both have these columns",
                    quote(first),
                    quote(name)
                );
                return Err(format!("{cause}; pick one, as in `sheet = {first:?}`"));
            }
        }
    }
    let example = names.first().map_or("1".to_owned(), |name| format!("{name:?}"));
    let fix = format!("name one, as in `sheet = {example}`, to hear what it lacks");
    found.map(|(_, text)| text).ok_or(format!("no visible sheet has these columns; {fix}"))
}

fn unreadable(error: impl Display) -> String {
    let fix = "save it as .xlsx without a password, or as CSV";
    format!("the file cannot be read as an Excel workbook ({error}); {fix}")
}

fn too_many_cells() -> String {
    let fix = "clear the cells far from the table";
    format!("the rows times the columns in use pass the limit of {MAX_CELLS} cells; {fix}")
}

/// Unpacks everything once and keeps nothing, since the sizes that an archive states may be false.
fn check_unpacked_size(bytes: &[u8]) -> Result<(), String> {
    let limit_mib = MAX_UNPACKED_BYTES / MIB;
    let too_large = || {
        format!(
            "the workbook unpacks to more than the limit of {limit_mib} MiB; save the sheet as CSV"
        )
    };
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    if archive.decompressed_size().is_some_and(|size| size > MAX_UNPACKED_BYTES.into()) {
        return Err(too_large());
    }
    let mut left = MAX_UNPACKED_BYTES;
    for index in 0..archive.len() {
        let mut part = archive.by_index(index).map_err(unreadable)?.take(left + 1);
        let size = io::copy(&mut part, &mut io::sink()).map_err(unreadable)?;
        left = left.checked_sub(size).ok_or_else(too_large)?;
    }
    Ok(())
}

enum Book<'a> {
    Xlsx(Box<Xlsx<Cursor<&'a [u8]>>>),
    Xls(Box<Xls<Cursor<&'a [u8]>>>),
}

impl<'a> Book<'a> {
    fn open(bytes: &'a [u8]) -> Result<Self, String> {
        if bytes.starts_with(ZIP) {
            check_unpacked_size(bytes)?;
            return Ok(Self::Xlsx(Box::new(Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?)));
        }
        let mut options = XlsOptions::default();
        options.max_cells = MAX_CELLS;
        match Xls::new_with_options(Cursor::new(bytes), options) {
            Ok(book) => Ok(Self::Xls(Box::new(book))),
            Err(XlsError::CellLimitExceeded { .. }) => Err(too_many_cells()),
            Err(error) => Err(unreadable(error)),
        }
    }

    fn sheets(&self) -> Vec<calamine::Sheet> {
        match self {
            Self::Xlsx(book) => book.sheets_metadata().to_vec(),
            Self::Xls(book) => book.sheets_metadata().to_vec(),
        }
    }

    /// Gives `take` each cell of a sheet with its row and column, from 0.
    fn for_each_cell(
        &mut self,
        sheet: &str,
        mut take: impl FnMut(usize, usize, &Data) -> Result<(), String>,
    ) -> Result<(), String> {
        match self {
            // One by one, because a sheet as a whole takes memory for each empty cell too.
            Self::Xlsx(book) => {
                let mut cells = book.worksheet_cells_reader(sheet).map_err(unreadable)?;
                while let Some(cell) = cells.next_cell().map_err(unreadable)? {
                    let (row, column) = cell.get_position();
                    take(row as usize, column as usize, &cell.get_value().clone().into())?;
                }
                Ok(())
            }
            Self::Xls(book) => {
                let range = book.worksheet_range(sheet).map_err(unreadable)?;
                let (top, left) = range.start().unwrap_or_default();
                let mut cells = range.used_cells();
                cells.try_for_each(|(row, column, data)| {
                    take(top as usize + row, left as usize + column, data)
                })
            }
        }
    }
}

struct Workbook<'a> {
    book: Book<'a>,
    /// Shared by all the sheets that are looked at.
    cells_left: usize,
    mark: Option<DecimalMark>,
}

impl Workbook<'_> {
    fn text(&mut self, sheet: &str) -> Result<String, String> {
        let (mut cells, mut height, mut width, mut bytes) = (Vec::new(), 0, 0, 0);
        let filled = self.book.for_each_cell(sheet, |row, column, data| {
            let text = spell(data, self.mark);
            if text.is_empty() {
                return Ok(());
            }
            (height, width) = (height.max(row + 1), width.max(column + 1));
            bytes += text.len() as u64;
            cells.push((row, column, text));
            if height.saturating_mul(width).max(cells.len()) > self.cells_left {
                Err(too_many_cells())
            } else if bytes > MAX_BYTES {
                Err(format!("its text passes the limit of {} MiB; split it", MAX_BYTES / MIB))
            } else {
                Ok(())
            }
        });
        filled.map_err(|cause| format!("sheet {}: {cause}", quote(sheet)))?;
        self.cells_left -= height * width;

        cells.sort_by_key(|(row, column, _)| (*row, *column));
        cells.dedup_by_key(|(row, column, _)| (*row, *column));
        let (mut text, mut row_at) = (String::new(), 0);
        for row in cells.chunk_by(|a, b| a.0 == b.0) {
            text += &"\n".repeat(row[0].0 - row_at);
            let mut column_at = 0;
            for (_, column, cell) in row {
                text += &",".repeat(column - column_at);
                text += cell;
                column_at = *column;
            }
            // A title stays short, so that it is not taken for the header.
            let is_title = matches!(row, [(_, _, only)] if only.starts_with('"'));
            let columns = if is_title { width.min(2) } else { width };
            text += &",".repeat(columns.saturating_sub(column_at + 1));
            row_at = row[0].0;
        }
        Ok(text)
    }
}

/// A cell as CSV, on one line.
fn spell(data: &Data, mark: Option<DecimalMark>) -> String {
    let quoted =
        |text: &str| format!("\"{}\"", text.replace('"', "\"\"").replace(['\n', '\r'], " "));
    match data {
        Data::Empty => String::new(),
        Data::String(text) if text.trim().is_empty() => String::new(),
        Data::String(text) | Data::DateTimeIso(text) | Data::DurationIso(text) => quoted(text),
        Data::Int(whole) => whole.to_string(),
        Data::Float(float) => match numbers::unambiguous(&number(*float), mark) {
            text if text.contains(',') => quoted(&text),
            text => text,
        },
        Data::Bool(flag) => flag.to_string(),
        Data::DateTime(time) => date_and_time(time),
        Data::Error(error) => quoted(&error.to_string()),
    }
}

/// A spreadsheet keeps 15 digits, and what a float has beyond those is noise from its formulas.
fn number(float: f64) -> String {
    if float.fract() == 0.0 && float.abs() < EXACT_WHOLE {
        return (float as i64).to_string();
    }
    let rounded = format!("{float:.14e}");
    Decimal::parse(&rounded).map_or(rounded, |number| number.to_string())
}

fn date_and_time(time: &ExcelDateTime) -> String {
    let (year, month, day, hour, minute, second, ms) = time.to_ymd_hms_milli();
    let fraction = if ms > 0 { format!(".{ms:03}") } else { String::new() };
    let clock = format!("{hour:02}:{minute:02}:{second:02}{fraction}");
    let (date, days) = (format!("{year:04}-{month:02}-{day:02}"), time.as_f64());
    if (0.0..1.0).contains(&days) {
        clock
    } else if days == 1.0 {
        "24:00:00".to_owned()
    } else if time.is_duration() {
        // Not a number of days, which nothing shows to be the unit that the user means.
        format!("{}:{minute:02}:{second:02}", (days.trunc() * 24.0) + f64::from(hour))
    } else if clock == "00:00:00" {
        date
    } else {
        format!("{date} {clock}")
    }
}
