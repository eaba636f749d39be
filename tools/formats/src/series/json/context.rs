//! JSON has no titles or rows of units. Instead, other members say in which zone its times are,
//! which number means no reading, or by which power of ten a value is multiplied. This finds them.

use super::document::{Document, Match, Parts, Step, scalar};
use crate::{
    error::quote,
    number::Decimal,
    series::{
        cells::{Record, loosely},
        markers, mentions,
        row::Problem,
    },
};
use serde_json::value::RawValue;

/// What a member is called that states the number for no reading.
const MARK_NAMES: [&str; 4] = ["nodata", "nodatavalue", "fillvalue", "missingvalue"];

/// What one is called that states a power of ten, and the sign with which that counts.
const EXPONENT_NAMES: [(&str, i128); 4] =
    [("expo", 1), ("exponent", 1), ("unitmult", 1), ("decimals", -1)];

/// Facts about a series lie near the top, or alike in each row. So the search is short.
const MAX_DEPTH: usize = 8;
const ITEMS_OF_A_LIST: usize = 2;
const MAX_MEMBERS: usize = 10_000;

#[derive(Default)]
pub struct Context {
    /// Each mention of a zone, as the title row that a CSV file would have.
    pub zones: Vec<Record>,
    pub marks: Vec<Decimal>,
}

impl Context {
    pub fn of(document: &Document) -> Self {
        let (mut context, mut level, mut members) = (Self::default(), vec![document.root], 0);
        for _ in 0..MAX_DEPTH {
            for parent in std::mem::take(&mut level) {
                let parts = document.parts(parent);
                let most = match *parts {
                    Parts::List(_) => ITEMS_OF_A_LIST,
                    Parts::Object(_) | Parts::None => MAX_MEMBERS.saturating_sub(members),
                };
                for (step, raw) in parts.iter().take(most) {
                    members += 1;
                    match (step, scalar(raw)) {
                        (_, None) => level.push(raw),
                        (Step::Name(name), Some(text)) => {
                            context.note(name, text, document.line(raw))
                        }
                        (Step::Index(_), Some(_)) => {}
                    }
                }
            }
        }
        context
    }

    fn note(&mut self, name: &str, text: String, line: usize) {
        if mentions::is_label(name) && !text.is_empty() {
            self.zones.push(Record::new(["time zone:", &text], line));
        } else if MARK_NAMES.contains(&&*loosely(name)) {
            // It may be stated for another series, so it counts only if it is an unlikely reading.
            self.marks.extend(Decimal::parse(&text).ok().filter(markers::could_be_mark));
        }
    }

    pub fn is_mark(&self, text: &str) -> bool {
        !self.marks.is_empty() && Decimal::parse(text).is_ok_and(|it| self.marks.contains(&it))
    }
}

/// A warning, if a member beside or above `value` states another power of ten than `scale`.
pub fn other_scale(document: &Document, value: &Match, scale: Option<&Decimal>) -> Option<Problem> {
    let is_whole = Decimal::parse(&scalar(value.raw)?).ok()?.decimals() == 0;
    let stated = |(step, raw): (Step, &RawValue)| {
        let Step::Name(name) = step else { return None };
        let (_, sign) = EXPONENT_NAMES.iter().find(|it| it.0 == loosely(name))?;
        let exponent = scalar(raw)?.parse::<i8>().ok().filter(|_| !std::ptr::eq(raw, value.raw))?;
        // Beside a number with a fraction, `decimals` only says how to show it.
        (is_whole || *sign > 0)
            .then(|| (quote(name), exponent, sign * i128::from(exponent), document.line(raw)))
    };
    let parents =
        (0..value.location.len()).rev().filter_map(|it| document.at(&value.location[..it]));
    let (name, written, exponent, line) =
        parents.into_iter().find_map(|parent| document.parts(parent).iter().find_map(stated))?;
    let factor = format!("1e{exponent}");
    let cause = match scale {
        Some(scale) if Decimal::parse(&factor).ok()? != *scale => format!("`scale` is {scale}"),
        None if exponent != 0 => "the value is not scaled".to_owned(),
        Some(_) | None => return None,
    };
    let fix = format!("if that is the value's power of ten, set `scale = \"{factor}\"`");
    Some((format!("{name} is {written}, and {cause}; {fix}"), line))
}
