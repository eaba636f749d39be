//! A user must be able to see that a file was read as they meant. A [`Digest`] sums up in one line
//! what was read, and a [`Series`] warns where its readings are too far apart to trust.

use super::{
    mentions::Basis,
    row::Row,
    sheet::{Sheet, Skipped},
};
use crate::{
    InputError,
    time::{format_duration, format_time},
};
use deferred_choice_interfaces::Timestamp;
use std::{
    fmt,
    path::{Path, PathBuf},
};

/// A silence of more than this many usual steps gets a warning.
const SUSPECT_STEPS: u64 = 10;

/// So does one this long, after a file's only reading.
const SUSPECT_ALONE_MS: u64 = 7 * 86_400_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    pub from: Timestamp,
    pub until: Timestamp,
}

/// What a file holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Series {
    /// Oldest first, and one for each time.
    pub rows: Vec<Row>,
    pub digest: Digest,
    pub warnings: Vec<InputError>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Digest {
    pub file: PathBuf,
    pub used: usize,
    pub skipped: Skipped,
    /// From the first row to the last.
    pub span: Option<Span>,
    /// The least and the greatest value, as the file would write them.
    pub range: Option<[String; 2]>,
    pub longest_gap: Option<Span>,
    /// The median time between two rows.
    pub usual_step_ms: Option<u64>,
    unit: Option<String>,
    basis: Basis,
}

impl Span {
    pub fn length_ms(self) -> u64 {
        self.until.saturating_sub(self.from)
    }
}

fn gaps(rows: &[Row]) -> impl DoubleEndedIterator<Item = Span> {
    rows.windows(2).map(|pair| Span { from: pair[0].at, until: pair[1].at })
}

impl Digest {
    pub(super) fn new(
        file: &Path,
        sheet: &Sheet,
        rows: &[Row],
        basis: Basis,
        unit: Option<String>,
    ) -> Self {
        let values = || rows.iter().map(|row| &row.value);
        let mut steps: Vec<_> = gaps(rows).map(Span::length_ms).collect();
        let middle = steps.len().checked_sub(1).map(|last| last / 2);
        Self {
            file: file.to_owned(),
            used: rows.len(),
            skipped: sheet.skipped,
            span: rows.first().zip(rows.last()).map(|(a, b)| Span { from: a.at, until: b.at }),
            range: values()
                .min()
                .zip(values().max())
                .map(|(a, b)| [a, b].map(|it| sheet.options.words.show(it))),
            longest_gap: gaps(rows).rev().max_by_key(|gap| gap.length_ms()),
            usual_step_ms: middle.map(|middle| *steps.select_nth_unstable(middle).1),
            unit,
            basis,
        }
    }

    /// Whether nothing said in what zone the times are.
    pub fn assumes_utc(&self) -> bool {
        self.basis == Basis::AssumedUtc
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plural = if self.used == 1 { "" } else { "s" };
        write!(out, "{} row{plural} used, {} skipped", self.used, self.skipped.total())?;
        let reasons: Vec<_> =
            self.skipped.by_reason().map(|(count, why)| format!("{count} {why}")).collect();
        if !reasons.is_empty() {
            write!(out, " ({})", reasons.join(", "))?;
        }
        if let (Some(span), Some([least, greatest])) = (self.span, &self.range) {
            write!(out, "; {} to {}", format_time(span.from), format_time(span.until))?;
            match &self.basis {
                Basis::Absolute => {}
                Basis::In(zone) => write!(out, ", read in {zone}")?,
                Basis::AssumedUtc => out.write_str(", taken as UTC")?,
            }
            let unit = self.unit.as_ref().map(|unit| format!(" {unit}")).unwrap_or_default();
            write!(out, "; values from {least} to {greatest}{unit}")?;
        }
        self.longest_gap.map_or(Ok(()), |gap| {
            write!(
                out,
                "; longest gap {} after {}",
                format_duration(gap.length_ms()),
                format_time(gap.from)
            )
        })
    }
}

impl Series {
    /// Warns of a reading that is far too old when `race` begins, and of its longest silence.
    ///
    /// A silence that is longer than `max_gap_ms` needs none, because nothing is assumed of it.
    pub fn silences(&self, race: Span, max_gap_ms: Option<u64>) -> Vec<InputError> {
        let usual_ms = self.digest.usual_step_ms;
        let suspect_ms = usual_ms.map_or(SUSPECT_ALONE_MS, |ms| ms.saturating_mul(SUSPECT_STEPS));
        let ends = self.rows.iter().skip(1).map(|row| row.at).chain([race.until]);
        let silences =
            self.rows.iter().zip(ends).map(|(row, until)| (row, Span { from: row.at, until }));
        let suspect: Vec<_> = silences
            .filter(|(_, it)| it.until > race.from || it.until == race.until)
            .filter(|(_, it)| it.from <= race.until && it.length_ms() > suspect_ms)
            .filter(|(_, it)| max_gap_ms.is_none_or(|ms| it.length_ms() <= ms))
            .collect();
        let age_ms = |row: &Row| race.from.saturating_sub(row.at);
        let (stale, others): (Vec<_>, Vec<_>) =
            suspect.into_iter().partition(|it| age_ms(it.0) > suspect_ms);

        let usual = usual_ms.map(|ms| format!(", where the usual step is {}", format_duration(ms)));
        let warning = |row: &Row, cause: String| {
            let (usual, fix) = (
                usual.as_deref().unwrap_or_default(),
                "it is taken to hold unless `max_gap` is shorter",
            );
            InputError::new(&self.digest.file, row.line, format!("{cause}{usual}; {fix}"))
        };
        let stale = stale.first().map(|(row, _)| {
            let (at, age) = (format_time(row.at), format_duration(age_ms(row)));
            warning(row, format!("the reading of {at} is {age} old at activation"))
        });
        let longest = others.iter().max_by_key(|(_, it)| it.length_ms()).map(|(row, gap)| {
            let (at, length) = (format_time(row.at), format_duration(gap.length_ms()));
            warning(row, format!("a gap of {length} follows the reading of {at}"))
        });
        stale.into_iter().chain(longest).collect()
    }
}
