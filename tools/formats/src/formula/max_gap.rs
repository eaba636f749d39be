//! A reading is assumed to hold for `max_gap`. For a source with opening hours only open time counts,
//! so that a weekend is no gap and ten dead minutes on a Tuesday are one. [`MaxGap`] is that rule.

use super::OpeningHours;
use crate::{
    Result,
    time::{NEVER, format_duration},
    toml::Table,
};
use deferred_choice_interfaces::Timestamp;

/// Open time is counted day by day.
const MAX_OPEN_GAP_MS: u64 = 30 * 86_400_000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MaxGap {
    ms: u64,
    hours: Option<OpeningHours>,
}

impl MaxGap {
    /// For a source that is always open. `ms` may be [`NEVER`].
    pub fn new(ms: u64) -> Self {
        Self { ms, hours: None }
    }

    /// With the table's `open`, if it has one.
    pub fn read(table: &Table, ms: u64) -> Result<Self> {
        let hours = table.optional("open", |item| match ms {
            0..=MAX_OPEN_GAP_MS => OpeningHours::from_toml(item),
            _ => Err(item.error(format!(
                "`open` says which time counts towards `max_gap`, so give one of {} at most",
                format_duration(MAX_OPEN_GAP_MS)
            ))),
        })?;
        Ok(Self { ms, hours })
    }

    pub fn hours(&self) -> Option<&OpeningHours> {
        self.hours.as_ref()
    }

    /// For how long the source is open between the two times.
    pub fn open_ms(&self, after: Timestamp, before: Timestamp) -> u64 {
        let Some(hours) = &self.hours else { return before.saturating_sub(after) };
        let spans = hours.spans(after).take_while(|span| span.start < before);
        spans.map(|span| span.end.min(before) - span.start).sum()
    }

    /// The last time at which the next reading leaves no gap. `Timestamp::MAX` if there is none.
    pub fn expires_at(&self, last_reading: Timestamp) -> Timestamp {
        let Some(hours) = &self.hours else { return last_reading.saturating_add(self.ms) };
        let mut left_ms = self.ms;
        for span in hours.spans(last_reading) {
            match left_ms.checked_sub(span.end - span.start) {
                Some(rest_ms) => left_ms = rest_ms,
                None => return span.start + left_ms,
            }
        }
        NEVER
    }

    /// Whether there is a gap between two readings at these times.
    pub fn is_exceeded(&self, after: Timestamp, before: Timestamp) -> bool {
        before.saturating_sub(after) > self.ms && before > self.expires_at(after)
    }
}
