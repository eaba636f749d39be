//! An oracle on the chain clock should always hold the latest value. The [`Publisher`] sends each
//! change, renews a value before it grows too old, and never puts an older value over another
//! provider's newer one.

use super::{Company, Series, Submission};
use deferred_choice_interfaces::{Sample, Timestamp, Value, oracle::Head};
use std::collections::VecDeque;

/// How many of our publications are remembered, to tell them from another provider's.
const REMEMBERED: usize = 32;

pub struct Publisher {
    pub head: Option<Head>,
    /// The greatest age of the oracle's value. With one, the value is published again at half that
    /// age, and only as of an observation.
    pub max_age_ms: Option<u64>,
    company: Company,
    /// The newest transaction in flight: its value and chain time.
    sent: Option<(Value, Timestamp)>,
    /// The value and chain time of our last transactions, in flight or not.
    own: VecDeque<(Value, Timestamp)>,
}

impl Publisher {
    pub fn new(head: Option<Head>, company: Company) -> Self {
        Self { head, max_age_ms: None, company, sent: None, own: VecDeque::new() }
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

    pub fn renewal_at(&self) -> Option<Timestamp> {
        let as_of = self.sent.map(|sent| sent.1).max(self.head.map(|head| head.through))?;
        Some(as_of.saturating_add((self.max_age_ms? / 2).max(1)))
    }

    /// Whether a renewal is due by our observations, but not yet by the chain's clock.
    pub fn waits_for_time(&self, series: &Series, chain_time: Timestamp) -> bool {
        self.renewal_at().is_some_and(|at| chain_time < at && Some(at) <= series.watermark())
    }

    /// The time for which we can vouch for the latest value, unless that is already too old.
    fn as_of(&self, series: &Series, chain_time: Timestamp) -> Option<Timestamp> {
        let Some(max_age_ms) = self.max_age_ms else { return Some(chain_time) };
        let as_of = series.watermark()?.min(chain_time);
        let is_news = self.head.is_none_or(|head| as_of >= head.through);
        (is_news && chain_time - as_of < max_age_ms).then_some(as_of)
    }

    pub fn next(&mut self, series: &Series, chain_time: Timestamp) -> Option<Submission> {
        let (latest, as_of) = (series.latest()?, self.as_of(series, chain_time)?);
        let announced = self.sent.map(|sent| sent.0).or(self.head.map(|head| head.latest.value));
        let renews =
            announced == Some(latest.value) && self.renewal_at().is_some_and(|at| at <= as_of);
        let changes = match (self.sent, self.head) {
            // A block takes one value, so a second must wait for the next.
            (Some((value, sent_as_of)), head) => {
                value != latest.value
                    && sent_as_of < as_of
                    && head.is_none_or(|it| self.is_ours(it) || self.is_newer(series, latest, it))
            }
            // A standby that has not seen the newest value yet must not put the old one back.
            (None, Some(head)) => {
                head.latest.value != latest.value && self.is_newer(series, latest, head)
            }
            (None, None) => true,
        };
        (changes || renews).then(|| {
            self.sent = Some((latest.value, as_of));
            self.own.truncate(REMEMBERED - 1);
            self.own.push_front((latest.value, as_of));
            Submission::Publish { value: latest.value, as_of }
        })
    }

    pub fn settled(&mut self, as_of: Timestamp) {
        self.sent.take_if(|sent| sent.1 == as_of);
    }
}
