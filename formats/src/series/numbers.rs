//! Numbers as spreadsheets spell them. A whole column has one decimal mark.

use super::{Cell, Problem};
use crate::{error::quote, number::Decimal};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecimalMark {
    Point,
    Comma,
}

const SPACES: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

fn read(cell: &str, mark: DecimalMark) -> Option<Decimal> {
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

pub fn parse(
    cells: &[Cell],
    mark: Option<DecimalMark>,
    delimiter: u8,
) -> Result<Vec<Decimal>, Problem> {
    let all = |mark| -> Result<Vec<_>, &Cell> {
        cells.iter().map(|cell| read(&cell.0, mark).ok_or(cell)).collect()
    };
    let not_a_number = |(text, line): &Cell| (format!("{} is not a number", quote(text)), *line);
    if let Some(mark) = mark {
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
            if [DecimalMark::Point, DecimalMark::Comma]
                .iter()
                .all(|mark| read(&late.0, *mark).is_none())
            {
                return Err(not_a_number(late));
            }
            let (text, other, line) = (quote(&late.0), quote(&early.0), early.1);
            Err((format!("{text} has another decimal mark than {other} on line {line}"), late.1))
        }
    }
}
