//! `1,234` may be a fraction or over a thousand. This reads numbers as spreadsheets spell them,
//! with one decimal mark and one unit for the whole column.

use super::row::{Cell, Problem};
use crate::{error::quote, number::Decimal};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecimalMark {
    Point,
    Comma,
}

const SPACES: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

pub fn read(cell: &str, mark: DecimalMark) -> Option<Decimal> {
    let (point, group) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
    match cell.to_lowercase().as_str() {
        "true" | "yes" => return Some(1.into()),
        "false" | "no" => return Some(0.into()),
        _ => {}
    }
    let bare = |text: &str| {
        text.trim_matches(|c: char| c.is_whitespace() || "$€£¥".contains(c)).to_owned()
    };
    let text = bare(&cell.replace(['−', '–'], "-"));
    let negative = (text.strip_prefix('(').and_then(|it| it.strip_suffix(')')))
        .or_else(|| text.strip_prefix('-'))
        .or_else(|| text.strip_suffix('-'));
    let size = bare(negative.unwrap_or_else(|| text.strip_prefix('+').unwrap_or(&text)));

    let (whole, rest) = size.split_at(size.find([point, 'e', 'E']).unwrap_or(size.len()));
    let groups: Vec<_> = whole.split(|c| c == group || SPACES.contains(&c)).collect();
    let grouped = match &groups[..] {
        // Pairs in the middle are India's lakh and crore.
        [first, middle @ .., last] => {
            (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && middle.iter().all(|it| (2..=3).contains(&it.len()))
                && last.len() == 3
        }
        _ => true,
    };
    let digits = grouped && groups.iter().all(|it| it.bytes().all(|byte| byte.is_ascii_digit()));
    let sign = if negative.is_some() { "-" } else { "" };
    let plain = format!("{sign}{}{}", groups.concat(), rest.replacen(point, ".", 1));
    Decimal::parse(&plain).ok().filter(|_| digits)
}

pub fn is_number(cell: &str) -> bool {
    [DecimalMark::Point, DecimalMark::Comma].into_iter().any(|mark| read(cell, mark).is_some())
}

/// A number that a workbook or JSON holds as such, spelt so that no decimal mark can misread it.
pub fn unambiguous(number: &str, mark: Option<DecimalMark>) -> String {
    let fraction = number.split_once('.').map_or("", |it| it.1);
    match mark {
        Some(DecimalMark::Comma) => number.replace('.', ","),
        None if fraction.len() == 3
            && read(number, DecimalMark::Comma).is_some()
            && !fraction.contains(['e', 'E']) =>
        {
            format!("{number}0")
        }
        Some(DecimalMark::Point) | None => number.to_owned(),
    }
}

/// Refuses a cell that is no number, with whatever mark and unit.
pub fn check(cell: &Cell) -> Result<(), Problem> {
    if is_number(cell.0) || split_unit(cell.0).is_some() { Ok(()) } else { Err(not_a_number(cell)) }
}

/// Refuses a cell that starts with a number and goes on for longer than a unit's symbol does.
pub fn check_alone(cell: &Cell) -> Result<(), Problem> {
    const LONGEST_SYMBOL: usize = 5;
    match split_unit(cell.0) {
        Some((_, unit)) if unit.chars().count() > LONGEST_SYMBOL => Err(not_a_number(cell)),
        Some(_) | None => Ok(()),
    }
}

fn not_a_number((text, line): &Cell) -> Problem {
    let fix = match is_number(text) {
        true => " with this `decimal_mark`; change that, or list the cell in `missing`",
        false => "; list it in `missing` if it means no reading, or give the variable `values`",
    };
    (format!("{} is not a number{fix}", quote(text)), *line)
}

/// A number and the unit after it, such as `°C` or `m3/s`.
fn split_unit(cell: &str) -> Option<(&str, &str)> {
    // `0xff` is hexadecimal, and not zero of some unit.
    if cell.starts_with("0x") {
        return None;
    }
    let starts = cell.match_indices(|c: char| c.is_alphabetic() || "°%‰℃℉".contains(c));
    let mut splits = starts.take(2).map(|(at, _)| cell.split_at(at));
    let is_unit = |unit: &str| {
        !unit.replace("m2", "").replace("m3", "").contains(|c: char| c.is_ascii_digit())
    };
    let found = splits.find(|(number, unit)| {
        is_unit(unit) && number.contains(|c: char| c.is_ascii_digit()) && is_number(number)
    });
    found.map(|(number, unit)| (number.trim_end(), unit))
}

/// Takes the unit off the cells. All must have the same, though a zero needs none.
fn strip_unit(cells: &mut [Cell]) -> Result<Option<String>, Problem> {
    let Some((unit, (model, line))) = cells.iter().find_map(|it| Some((split_unit(it.0)?.1, *it)))
    else {
        return Ok(None);
    };
    for cell in cells {
        match split_unit(cell.0) {
            Some((number, own)) if own == unit => cell.0 = number,
            None if !is_number(cell.0) || cell.0.chars().all(|c| "0.,".contains(c)) => {}
            _ => {
                let (text, model) = (quote(cell.0), quote(model));
                let fix = "convert one, or list it in `missing`";
                return Err((
                    format!("{text} has another unit than {model} on line {line}; {fix}"),
                    cell.1,
                ));
            }
        }
    }
    Ok(Some(unit.to_owned()))
}

/// The numbers, and the unit that the cells have.
pub fn parse(
    mut cells: Vec<Cell>,
    mark: Option<DecimalMark>,
    delimiter: u8,
) -> Result<(Vec<Decimal>, Option<String>), Problem> {
    let unit = strip_unit(&mut cells)?;
    Ok((bare_numbers(&cells, mark, delimiter)?, unit))
}

fn bare_numbers(
    cells: &[Cell],
    mark: Option<DecimalMark>,
    delimiter: u8,
) -> Result<Vec<Decimal>, Problem> {
    let all = |mark| -> Result<Vec<_>, &Cell> {
        cells.iter().map(|cell| read(cell.0, mark).ok_or(cell)).collect()
    };
    // Whole numbers read the same with either mark.
    let has_no_mark = || !cells.iter().any(|cell| cell.0.contains(['.', ',']));
    if let Some(mark) = mark.or_else(|| has_no_mark().then_some(DecimalMark::Point)) {
        return all(mark).map_err(not_a_number);
    }
    match (all(DecimalMark::Point), all(DecimalMark::Comma)) {
        (Ok(point), Ok(comma)) => {
            let differing = cells.iter().zip(point.iter().zip(&comma)).filter(|(_, (a, b))| a != b);
            // Where commas separate the cells, a point is the decimal mark.
            let mut doubtful =
                differing.filter(|((text, _), _)| delimiter != b',' || !text.contains('.'));
            match doubtful.next() {
                Some(((text, line), (a, b))) => {
                    let cause = format!(
                        "{} could be {a} or {b}; set `decimal_mark` to \".\" or \",\"",
                        quote(text)
                    );
                    Err((cause, *line))
                }
                None => Ok(point),
            }
        }
        (Ok(values), Err(_)) | (Err(_), Ok(values)) => Ok(values),
        (Err(a), Err(b)) => {
            let (early, late) = if a.1 < b.1 { (a, b) } else { (b, a) };
            if !is_number(late.0) {
                return Err(not_a_number(late));
            }
            let (text, other, line) = (quote(late.0), quote(early.0), early.1);
            let fix = "convert one, or list it in `missing`";
            Err((
                format!("{text} has another decimal mark than {other} on line {line}; {fix}"),
                late.1,
            ))
        }
    }
}
