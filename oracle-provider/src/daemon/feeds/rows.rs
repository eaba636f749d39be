//! A list of rows overlaps what is stored, and it says what happened between our looks at it. These
//! entry points pick the rows that a series lacks, from a service's reply or from a backfill.

use super::{FeedError, Feeds, Reading, Result, Writer};
use crate::engine::Rejection;
use deferred_choice_formats::series::Row;
use deferred_choice_interfaces::{Sample, Timestamp};

fn reading(row: &Row) -> Reading {
    (Some(row.at), row.value.clone())
}

impl Feeds {
    /// Stores the new rows of a reply, which are in order. `unreadable` has the time and the fault
    /// of each row that could not be made out.
    ///
    /// One bad row leaves a gap, and one that contradicts the past is an error. The others count
    /// all the same, because a service may list such a row for days.
    pub(in crate::daemon) fn poll_rows(
        &self,
        source: usize,
        rows: &[Row],
        unreadable: &[(Timestamp, String)],
    ) -> Result<()> {
        self.write(source, |writer| writer.take_rows(rows, unreadable))
    }

    /// Stores those of a file's rows that the series lacks, all or none, and counts them.
    ///
    /// Rows from before the series' start count only as far as a formula's window needs them. Any
    /// others may have been reported and then deleted, so nothing could be compared with them.
    pub(in crate::daemon) fn backfill(&self, source: usize, rows: &[Row]) -> Result<usize> {
        let needed_from = self.needed_from(&self.lock().feeds, source, Timestamp::MAX);
        self.write(source, |writer| {
            let series = &writer.feed.series;
            let start = series.starts_at().unwrap_or(0);
            let (earlier, later) = rows.split_at(rows.partition_point(|row| row.at < start));
            let earlier = match needed_from.filter(|from| *from < start) {
                Some(from) => {
                    &earlier[earlier.partition_point(|row| row.at <= from).saturating_sub(1)..]
                }
                None => &[],
            };
            let sample =
                |row: &Row| Ok(Sample { at: row.at, value: writer.config.fixed(&row.value)? });
            let earlier = earlier.iter().map(sample).collect::<Result<Vec<_>>>()?;
            let lacking: Vec<_> =
                later.iter().filter(|row| series.lacks(row.at)).map(reading).collect();

            writer.vouch_for(&lacking)?;
            if !earlier.is_empty() {
                writer.commit(writer.feed.series.prepend(&earlier, writer.config.max_gap_ms))?;
            }
            if let Some((first, last)) = rows.first().zip(rows.last()) {
                writer.listened(first.at, last.at)?;
            }
            Ok(earlier.len() + lacking.len())
        })
    }
}

impl Writer<'_> {
    fn take_rows(&mut self, rows: &[Row], unreadable: &[(Timestamp, String)]) -> Result<()> {
        let series = &self.feed.series;
        let listed_from = rows.first().map_or(Timestamp::MAX, |row| row.at);
        // A list that begins inside a hole cannot vouch for the part before it.
        let is_wanted = |at| match series.open_hole_at(at) {
            Some(hole) => listed_from <= hole.after,
            None => series.lacks(at),
        };
        let (mut readings, mut refused, mut conflict) = (Vec::new(), unreadable.to_vec(), None);
        for row in rows {
            match (self.config.fixed(&row.value), series.sample_at(row.at)) {
                (Err(error), _) => refused.push((row.at, error.to_string())),
                (Ok(_), _) if is_wanted(row.at) => readings.push(reading(row)),
                (Ok(value), Some(known)) if known.value != value && !series.lacks(row.at) => {
                    conflict = conflict.or(Some(Rejection { at: row.at }));
                }
                (Ok(_), _) => {}
            }
        }
        let missed_nothing = series.watermark().is_none_or(|watermark| listed_from <= watermark);
        let blind_after_ms = if missed_nothing { u64::MAX } else { self.blind_after_ms() };

        // A refusal needs an observation before it, and makes a gap only of what is stored after.
        let first_count = usize::from(series.watermark().is_none()).min(readings.len());
        let (first, others) = readings.split_at(first_count);
        self.take_within(first, blind_after_ms)?;
        refused.iter().for_each(|(at, cause)| self.refuse(&[Some(*at)], cause));
        self.take_within(others, blind_after_ms)?;
        self.feed.polled_at = Some(self.now);

        let newest_row_at = rows.last().map(|row| row.at);
        let newest_fault = refused.into_iter().max().filter(|(at, _)| Some(*at) >= newest_row_at);
        match (conflict, newest_fault) {
            (Some(rejection), _) => Err(rejection.into()),
            (None, Some((_, cause))) => Err(FeedError::Number(cause)),
            (None, None) => Ok(()),
        }
    }
}
