//! Loggers write numbers such as -999 for a missing reading, which would meet a condition by
//! mistake. This finds those that `missing` lists, and refuses or warns of others that look like
//! one.

use super::{DecimalMark, numbers, options::Options, row::Problem};
use crate::number::Decimal;

/// The limits of 16 and 32 bits, a common probe's error, and what weather archives use.
const WELL_KNOWN: [&str; 12] = [
    "-127",
    "-32768",
    "-32767",
    "32767",
    "65535",
    "-3276.8",
    "3276.7",
    "6553.5",
    "-2147483648",
    "-6999",
    "-7777",
    "-8888",
];

/// A suspect value from here down is a mark even if nothing can be compared with it.
const ALWAYS_FAR: f64 = -999.0;

/// What the value of one row turns out to be.
pub enum Verdict {
    Reading(Decimal),
    NoReading,
    Refused(Problem),
}

impl Verdict {
    pub fn refusal(&self) -> Option<&Problem> {
        match self {
            Self::Refused(problem) => Some(problem),
            Self::Reading(_) | Self::NoReading => None,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Suspicion {
    /// Also a round reading, such as 999.
    Slight,
    Strong,
}

fn suspicion(value: &Decimal) -> Option<Suspicion> {
    let text = value.to_string();
    let (size, is_negative) = (text.trim_start_matches('-'), text.starts_with('-'));
    let whole = size.split('.').next().unwrap_or_default().len();
    let nines = Some(size.replace('.', ""))
        .filter(|it| whole >= 2 && it.bytes().all(|digit| digit == b'9'));
    match nines.map(|digits| digits.len()) {
        Some(count) if is_negative || count >= 4 => Some(Suspicion::Strong),
        Some(_) => Some(Suspicion::Slight),
        // NetCDF and its kin fill with 1e30 and more.
        _ => (WELL_KNOWN.contains(&&*text) || whole > 30).then_some(Suspicion::Strong),
    }
}

/// Whether `value` lies far outside the readings from `least` to `greatest`.
fn stands_out(value: f64, least: f64, greatest: f64) -> bool {
    let range = greatest - least;
    match value < 0.0 {
        true => least >= 0.0 || least - value > range.max(-least),
        false => value - greatest > 3.0 * range.max(greatest.abs()),
    }
}

pub fn could_be_mark(value: &Decimal) -> bool {
    suspicion(value).is_some()
}

/// The least and the greatest of the values that are beyond suspicion, and of the `last` one.
fn bounds<'a>(
    sound: impl Iterator<Item = &'a Decimal> + Clone,
    last: Option<&Decimal>,
    scale: Option<&Decimal>,
) -> Option<(f64, f64)> {
    // An earlier version may have stored a mark.
    let last = last.filter(|it| !could_be_mark(it) || it.approximately() > ALWAYS_FAR);
    let unscaled = last.map(|it| it.approximately() / scale.map_or(1.0, Decimal::approximately));
    let extremes = sound.clone().min().into_iter().chain(sound.max());
    let sizes = extremes.map(Decimal::approximately).chain(unscaled);
    sizes.map(|it| (it, it)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

/// Tells the readings among `values` from the marks that `missing` lists, and from those that it
/// should. `last` is the reading before them, which is all that a single row can be compared with.
pub fn judge(
    values: Vec<Decimal>,
    lines: &[usize],
    options: &Options,
    last: Option<&Decimal>,
    warnings: &mut Vec<Problem>,
) -> Vec<Verdict> {
    let missing = options.missing.as_deref();
    if missing.is_some_and(<[_]>::is_empty) {
        return values.into_iter().map(Verdict::Reading).collect();
    }
    let marks = [DecimalMark::Point, DecimalMark::Comma];
    let read = |text: &String| marks.into_iter().find_map(|mark| numbers::read(text, mark));
    let listed: Vec<_> = missing.into_iter().flatten().filter_map(read).collect();
    let suspicions: Vec<_> = values.iter().map(suspicion).collect();
    let sound =
        values.iter().zip(&suspicions).filter(|it| it.1.is_none() && !listed.contains(it.0));
    let bounds = bounds(sound.map(|it| it.0), last, options.scale.as_ref());

    let mut doubt = None;
    let verdicts =
        values.into_iter().zip(suspicions).zip(lines).map(|((value, suspicion), line)| {
            if listed.contains(&value) {
                return Verdict::NoReading;
            }
            let Some(suspicion) = suspicion else { return Verdict::Reading(value) };
            let (size, is_strong) = (value.approximately(), suspicion == Suspicion::Strong);
            let is_far = bounds
                .map_or(size <= ALWAYS_FAR, |(least, greatest)| stands_out(size, least, greatest));
            let problem = || {
                let fix = format!(
                    "add \"{value}\" to `missing`, or set `missing = []` if it is a reading"
                );
                (format!("{value} looks like a mark for a missing reading; {fix}"), *line)
            };
            if is_far && is_strong && (size < 0.0 || missing.is_none()) {
                return Verdict::Refused(problem());
            } else if is_far || is_strong && bounds.is_none() {
                doubt.get_or_insert_with(problem);
            }
            Verdict::Reading(value)
        });
    let verdicts = verdicts.collect();
    warnings.extend(doubt);
    verdicts
}
