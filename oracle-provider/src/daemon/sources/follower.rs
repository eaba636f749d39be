//! A file grows while we read it, and its old rows may be edited. A [`Follower`] reads it again
//! when it changes, stores the new rows, and reports any row that contradicts a stored one.

use crate::{
    config::FullSource,
    daemon::{
        FeedError, Feeds,
        feeds::{FileState, Reading},
    },
};
use anyhow::Result;
use deferred_choice_formats::{
    InputError,
    number::Decimal,
    series::{FileSource, Row, Series},
};
use deferred_choice_interfaces::Timestamp;
use std::time::SystemTime;
use tracing::warn;

/// How the rows of a file stand to what is stored.
#[derive(Default)]
pub struct Comparison {
    /// Those that it lacks.
    pub readings: Vec<Reading>,
    /// The first that it has another value for.
    pub contradiction: Option<InputError>,
}

/// Compares a file's `rows` with the series of the source at `index`.
pub fn compare(
    feeds: &Feeds,
    index: usize,
    source: &FullSource,
    file: &FileSource,
    rows: &[Row],
) -> Result<Comparison> {
    let mut comparison = Comparison::default();
    for row in rows {
        let value = source
            .fixed(&row.value)
            .map_err(|error| InputError::new(file.file(), row.line, error))?;
        let (lacking, known) =
            feeds.read(index, |series| (series.lacks(row.at), series.sample_at(row.at)));
        if lacking {
            comparison.readings.push((Some(row.at), row.value.clone()));
        } else if let Some(known) = known.filter(|known| known.value != value) {
            comparison.contradiction.get_or_insert_with(|| {
                let known = Decimal::from_fixed(known.value, source.decimals);
                let cause = format!(
                    "the row contradicts {known}, which is stored for its time and is final; \
                     change it back or remove it"
                );
                InputError::new(file.file(), row.line, cause)
            });
        }
    }
    Ok(comparison)
}

/// What a file and its series were like when it was last read, and what came of that.
#[derive(Default)]
pub struct Follower {
    seen: Option<(SystemTime, u64)>,
    revision: u64,
    /// When a row that was held back is due.
    next_row_at: Option<Timestamp>,
    /// The time from which the file has every reading.
    first_row_at: Option<Timestamp>,
    pub contradiction: Option<String>,
    /// Why a row could not be taken. Nothing after it is, until the file is mended.
    pub refusal: Option<String>,
    warnings: Vec<InputError>,
}

impl Follower {
    pub fn follow(
        &mut self,
        feeds: &Feeds,
        index: usize,
        source: &FullSource,
        file: &FileSource,
    ) -> Result<()> {
        let now = feeds.now();
        let result = self.read(feeds, index, source, file, now);
        match &result {
            Ok(()) => self.refusal = None,
            Err(error) => {
                let is_of_a_row =
                    error.downcast_ref().is_some_and(|it: &InputError| it.line.is_some());
                if is_of_a_row || error.is::<FeedError>() {
                    self.refusal = Some(error.to_string());
                }
            }
        }
        feeds.set_file_state(
            index,
            self.refusal.as_ref().map_or(FileState::Readable, |_| FileState::Stalled),
        );
        result?;
        Ok(feeds.listened(index, self.first_row_at.unwrap_or(now), now)?)
    }

    fn read(
        &mut self,
        feeds: &Feeds,
        index: usize,
        source: &FullSource,
        file: &FileSource,
        now: Timestamp,
    ) -> Result<()> {
        let revision = feeds.read(index, |series| series.revision());
        let seen =
            std::fs::metadata(file.file()).and_then(|it| Ok((it.modified()?, it.len()))).ok();
        let is_unchanged = seen.is_some() && (seen, revision) == (self.seen, self.revision);
        if is_unchanged && self.next_row_at.is_none_or(|at| at > now) {
            return Ok(());
        }
        let Series { rows, warnings, .. } = file.read_growing_series()?;
        for warning in warnings.iter().filter(|it| !self.warnings.contains(it)) {
            warn!(source = source.name, "{warning}");
        }
        self.warnings = warnings;
        let (due, future) = rows.split_at(rows.partition_point(|row| row.at <= now));
        let Comparison { readings, contradiction } = compare(feeds, index, source, file, due)?;
        // A file that keeps only its newest rows may have dropped the one that we could not take.
        if let Some((cause, watermark)) =
            self.refusal.as_ref().zip(feeds.read(index, |it| it.watermark()))
            && rows.first().is_some_and(|first| first.at > watermark)
        {
            feeds.refuse(index, &[Some(watermark + 1)], cause);
        }
        feeds.follow(index, &readings)?;
        let next_row_at = future.first().map(|row| row.at);
        let contradiction = contradiction.map(|error| error.to_string());
        self.first_row_at = rows.first().map(|row| row.at);
        (self.seen, self.revision) = (seen, revision);
        (self.next_row_at, self.contradiction) = (next_row_at, contradiction);
        Ok(())
    }
}
