//! Serves an on-chain history on the source clock: it should hold every sample.

use super::{Series, Settings};
use deferred_choice_interfaces::{Report, Timestamp, oracle::Head};

pub struct Recorder {
    pub head: Option<Head>,
    pub wanted: Option<Timestamp>,
    /// The watermark once all that is in flight has landed.
    sent: Option<Timestamp>,
    heartbeat_ms: Option<u64>,
}

impl Recorder {
    pub fn new(head: Option<Head>, settings: Settings) -> Self {
        Self { head, wanted: None, sent: None, heartbeat_ms: settings.heartbeat_ms }
    }

    fn landed(&self) -> Option<Timestamp> {
        self.head.map(|head| head.through)
    }

    pub fn next(&mut self, series: &Series, chain_time: Timestamp) -> Option<Report> {
        let from = match (self.landed(), self.sent) {
            (None, None) => series.starts_at()?,
            // The first report sets where the history starts, so none may overtake it.
            (None, Some(_)) => return None,
            (Some(landed), sent) => landed.max(sent.unwrap_or(0)) + 1,
        };
        let through = series.covered_from(from, chain_time)?;
        let due = series.changes_within(from, through)
            || self.wanted.is_some_and(|wanted| (from..=through).contains(&wanted))
            || self.heartbeat_ms.is_some_and(|heartbeat_ms| through - from >= heartbeat_ms);
        due.then(|| {
            let report = series.report(from, through);
            self.sent = Some(report.through);
            report
        })
    }

    pub fn settled(&mut self, report: &Report) {
        if self.landed() < Some(report.through) {
            self.sent = None;
        }
    }
}
