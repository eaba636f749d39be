//! A variable that is no formula has readings: the rows of its file, or the timeline's `set` steps.
//! This fixes its decimals, and gives those readings as the timeline and as a formula need them.

use super::{Unobserved, variables::Draft};
use crate::{
    InputError, Result,
    formula::MaxGap,
    series::{FileSource, Row, Series, Span},
    toml::Item,
};
use deferred_choice_formula::{Change, Missing, State, Track};
use deferred_choice_interfaces::{Sample, Timestamp, Value};

/// The times of a timeline.
#[derive(Clone, Copy)]
pub struct Times {
    pub first: Timestamp,
    pub activated_at: Timestamp,
    pub last: Timestamp,
}

/// A variable's value before the first step, and its changes through the last.
pub struct History {
    pub before: Option<Value>,
    pub changes: Vec<Sample>,
}

impl History {
    /// Only values from activation on count, so one that is set by then can stand in.
    pub fn initial(&self, times: Times) -> Option<Value> {
        let early = self.changes.first().filter(|first| first.at <= times.activated_at);
        self.before.or(early.map(|first| first.value))
    }
}

pub enum Readings {
    /// A provider that never stops looking sees these changes, so there is no gap between them.
    Steps {
        initial: Option<Value>,
        changes: Vec<Sample>,
    },
    Rows(Vec<Sample>),
}

/// Which of a file's rows are wanted.
#[derive(Clone, Copy)]
pub enum Rows {
    /// The last before the timeline, and those during it.
    OfTimeline,
    /// A window reaches back, and `verify` has no timeline.
    All,
}

/// The spans without a row that leave a gap, and touch the timeline.
fn unobserved(rows: &[Row], max_gap: &MaxGap, times: Times) -> Vec<Unobserved> {
    let next_times = rows.iter().skip(1).map(|row| Some(row.at)).chain([None]);
    let too_long = rows
        .iter()
        .zip(next_times)
        .filter(|(row, next)| max_gap.is_exceeded(row.at, next.unwrap_or(times.last)));
    too_long
        .map(|(row, next)| Unobserved { after: row.at, before: next.unwrap_or(Timestamp::MAX) })
        .filter(|span| span.before > times.first && span.after < times.last)
        .collect()
}

impl Readings {
    pub fn of_steps(draft: &mut Draft) -> Result<Self> {
        let initial = draft.table.get("initial");
        let value = initial.map(|item| item.value(&draft.variable.words)).transpose()?;
        let decimals = draft.fix_decimals(value.iter())?;
        let fixed = |item: &Item| item.check(item.value(&draft.variable.words)?.to_fixed(decimals));
        let changes =
            draft.changes.iter().map(|(at, item)| Ok(Sample { at: *at, value: fixed(item)? }));
        Ok(Self::Steps {
            initial: initial.as_ref().map(fixed).transpose()?,
            changes: changes.collect::<Result<_>>()?,
        })
    }

    pub fn of_file(
        draft: &mut Draft,
        file: &FileSource,
        times: Times,
        wanted: Rows,
    ) -> Result<Self> {
        let key = draft.origin().unwrap_or(draft.table.item);
        let series = file.read_series().map_err(|error| match error.line {
            Some(_) => error,
            None => key.error(error),
        })?;
        let race = Span { from: times.activated_at, until: times.last };
        let silences = series.silences(race, draft.variable.max_gap_ms);
        let Series { rows, digest, mut warnings, .. } = series;
        warnings.extend(silences);
        if draft.is_zoned && digest.assumes_utc() {
            warnings.push(key.error(format!(
                "the scenario's `zone` is not for its series; this one is read in UTC unless `{}` has a `zone`",
                file.key()
            )));
        }
        (draft.variable.digest, draft.variable.warnings) = (Some(digest), warnings);
        draft.variable.unobserved = unobserved(&rows, &draft.max_gap, times);
        let decimals = draft.fix_decimals(rows.iter().map(|row| &row.value))?;
        let rows = match wanted {
            Rows::OfTimeline => {
                let start = rows.partition_point(|row| row.at < times.first).saturating_sub(1);
                &rows[start..rows.partition_point(|row| row.at <= times.last)]
            }
            Rows::All => &rows[..],
        };
        let sample = |row: &Row| match row.value.to_fixed(decimals) {
            Ok(value) => Ok(Sample { at: row.at, value }),
            Err(cause) => Err(InputError::new(file.file(), row.line, cause)),
        };
        rows.iter().map(sample).collect::<Result<_>>().map(Self::Rows)
    }

    /// Rows before the first step give the initial value, and rows after the last are left out.
    pub fn history(&self, times: Times) -> History {
        match self {
            Self::Steps { initial, changes } => {
                History { before: *initial, changes: changes.clone() }
            }
            Self::Rows(rows) => {
                let (earlier, later) =
                    rows.split_at(rows.partition_point(|it| it.at < times.first));
                let changes = later.iter().take_while(|row| row.at <= times.last).copied();
                History { before: earlier.last().map(|row| row.value), changes: changes.collect() }
            }
        }
    }

    /// As a formula sees them, through the last step. An `initial` value has always held, and was
    /// last read at the first step.
    pub fn track(&self, draft: &Draft, heeds_silence: bool, times: Times) -> Track {
        let mut track = Track::new(draft.variable.decimals);
        let (initial, samples, has_gaps) = match self {
            Self::Steps { initial, changes } => (*initial, changes, false),
            Self::Rows(rows) => (None, rows, true),
        };
        let always = initial.map(|value| Change { at: 0, state: State::Value(value) });
        always.into_iter().for_each(|change| track.push(change));
        let initial = initial.map(|value| Sample { at: times.first, value });
        let mut samples = initial.iter().chain(samples).peekable();
        while let Some(Sample { at, value }) = samples.next_if(|it| it.at <= times.last).copied() {
            track.push(Change { at, state: State::Value(value) });
            let next_at = samples.peek().map(|next| next.at);
            // At the very time at which a reading expires, it is silent unless another has come.
            if heeds_silence && draft.max_gap.is_exceeded(at, next_at.unwrap_or(times.last + 1)) {
                let at = draft.max_gap.expires_at(at);
                track.push(Change { at, state: State::Missing(Missing::Silent) });
            } else if has_gaps && draft.max_gap.is_exceeded(at, next_at.unwrap_or(times.last)) {
                track.push(Change { at: at + 1, state: State::Missing(Missing::Unobserved) });
            }
        }
        track.set_watermark(times.last);
        track
    }
}
