//! A spreadsheet saves a table of policies in its own locale, as in `3.200,25` and `15/02/2019`. This
//! rewrites a column as an agreement's file would spell it, by the rules of a CSV series: one cell that
//! can be read only one way settles all, and what stays in doubt is refused.

use super::scalar::starts_with_date;
use crate::{
    error::quote,
    number::Decimal,
    series::{parse_dates, parse_numbers},
};

/// A cell's text and line.
pub type Cell<'a> = (&'a str, usize);

/// A cause, and the line that shows it.
pub type Problem = (String, usize);

/// A spreadsheet writes a date as the days since 1900, which stay below this for centuries.
pub const LAST_DAY_COUNT: u64 = 1_000_000;

/// As seconds, a date such as `20240301` would be in 1970.
const LAST_COMPACT_DATE: u64 = 30_000_000;

/// `None` leaves the cells as they are, for the reader of single values to take or refuse.
pub fn numbers(cells: &[Cell], delimiter: u8) -> Result<Option<Vec<String>>, Problem> {
    // An amount is in tokens, so neither a currency nor a unit may pass.
    let is_bare = |text: &str| text.chars().all(|it| it.is_ascii_digit() || is_separator(it));
    let is_plain = |text: &str| Decimal::parse(text).is_ok();
    if cells.iter().all(|it| is_bare(it.0))
        && !cells.iter().all(|it| is_plain(it.0))
        && let Ok((numbers, None)) = parse_numbers(cells.to_vec(), None, delimiter)
    {
        return Ok(Some(numbers.iter().map(Decimal::to_string).collect()));
    }
    match cells.iter().find(|it| delimiter != b',' && may_group_thousands(it.0)) {
        Some((text, line)) => {
            let fix = "leave it out, or add a zero at the end";
            Err((format!("the point in {} could separate thousands; {fix}", quote(text)), *line))
        }
        None => Ok(None),
    }
}

fn is_separator(character: char) -> bool {
    character.is_whitespace() || "-−.,'’".contains(character)
}

/// Unless commas separate the cells, `20.000` is as likely twenty thousand as twenty.
fn may_group_thousands(cell: &str) -> bool {
    let digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    cell.trim_start_matches('-').split_once('.').is_some_and(|(whole, rest)| {
        let leads = (1..=3).contains(&whole.len()) && !whole.starts_with('0');
        leads && rest.len() == 3 && digits(whole) && digits(rest)
    })
}

/// The same for times. If the column `is_dated`, a small number in it is no count of seconds.
pub fn times(cells: &[Cell], is_dated: bool) -> Result<Option<Vec<String>>, Problem> {
    for (text, line) in cells.iter().filter(|(text, _)| is_dated && Decimal::parse(text).is_ok()) {
        let likeness = match text.split('.').next().and_then(|whole| whole.parse::<u64>().ok()) {
            Some(..LAST_DAY_COUNT) => "a spreadsheet's count of days",
            Some(..LAST_COMPACT_DATE) => "a date without its dashes",
            _ => continue,
        };
        let cause = format!("{} looks like {likeness}; write the date as 2024-03-01", quote(text));
        return Err((cause, *line));
    }
    if cells.iter().any(|(text, _)| starts_with_date(text) || Decimal::parse(text).is_ok()) {
        return Ok(None);
    }
    let mut doubts = Vec::new();
    let times = parse_dates(cells, None, &mut doubts).ok().filter(|_| doubts.is_empty());
    let spelled = times.into_iter().flatten().map(|time| match time.offset {
        Some(offset) => {
            jiff::fmt::temporal::Pieces::from(time.local).with_offset(offset).to_string()
        }
        None => time.local.to_string(),
    });
    Ok(Some(Vec::from_iter(spelled)).filter(|all| all.len() == cells.len()))
}
