//! Serves an oracle on the chain clock: it should hold the latest value.

use super::{Company, Series, Submission};
use deferred_choice_interfaces::{Sample, Timestamp, Value, oracle::Head};
use std::collections::VecDeque;

/// Enough to know our own publication among those in flight.
const REMEMBERED: usize = 32;

pub struct Publisher {
    pub head: Option<Head>,
    company: Company,
    /// The newest transaction in flight: its value and chain time.
    sent: Option<(Value, Timestamp)>,
    /// The same of our last transactions, in flight or not.
    own: VecDeque<(Value, Timestamp)>,
}

impl Publisher {
    pub fn new(head: Option<Head>, company: Company) -> Self {
        Self { head, company, sent: None, own: VecDeque::new() }
    }

    fn is_ours(&self, head: Head) -> bool {
        self.company == Company::Alone || self.own.contains(&(head.latest.value, head.through))
    }

    /// Whether we saw `latest` after the value in `head` was seen.
    ///
    /// Another provider may have seen its value at any time up to the block that stored it.
    /// Its `as_of` does not say when, being only the time of the block before.
    fn is_newer(&self, series: &Series, latest: Sample, head: Head) -> bool {
        if self.is_ours(head) {
            latest.at >= head.through || series.watermark() > Some(head.latest.at)
        } else {
            series.watermark() > Some(head.latest.at.max(head.through))
        }
    }

    pub fn next(&mut self, series: &Series, chain_time: Timestamp) -> Option<Submission> {
        let latest = series.latest()?;
        let due = match (self.sent, self.head) {
            // A block takes one value, so a second must wait for the next.
            (Some((value, as_of)), head) => {
                value != latest.value
                    && as_of < chain_time
                    && head.is_none_or(|it| self.is_ours(it) || self.is_newer(series, latest, it))
            }
            // A standby that has not seen the newest value yet must not put the old one back.
            (None, Some(head)) => {
                head.latest.value != latest.value && self.is_newer(series, latest, head)
            }
            (None, None) => true,
        };
        due.then(|| {
            self.sent = Some((latest.value, chain_time));
            self.own.truncate(REMEMBERED - 1);
            self.own.push_front((latest.value, chain_time));
            Submission::Publish { value: latest.value, as_of: chain_time }
        })
    }

    pub fn settled(&mut self, as_of: Timestamp) {
        self.sent.take_if(|sent| sent.1 == as_of);
    }
}
