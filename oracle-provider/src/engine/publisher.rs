//! Serves an oracle on the chain clock: it should hold the latest value.

use super::{Series, Submission};
use deferred_choice_interfaces::{Timestamp, Value, oracle::Head};

pub struct Publisher {
    pub head: Option<Head>,
    /// The newest transaction in flight: its value and chain time.
    sent: Option<(Value, Timestamp)>,
}

impl Publisher {
    pub fn new(head: Option<Head>) -> Self {
        Self { head, sent: None }
    }

    pub fn next(&mut self, series: &Series, chain_time: Timestamp) -> Option<Submission> {
        let latest = series.latest()?;
        let due = match (self.sent, self.head) {
            // A block takes one value, so a second must wait for the next.
            (Some((value, as_of)), _) => value != latest.value && as_of < chain_time,
            // A standby that has not seen the newest value yet must not put the old one back.
            (None, Some(head)) => {
                let is_newer =
                    latest.at >= head.through || series.watermark() > Some(head.latest.at);
                head.latest.value != latest.value && is_newer
            }
            (None, None) => true,
        };
        due.then(|| {
            self.sent = Some((latest.value, chain_time));
            Submission::Publish { value: latest.value, as_of: chain_time }
        })
    }

    pub fn settled(&mut self, as_of: Timestamp) {
        self.sent.take_if(|sent| sent.1 == as_of);
    }
}
