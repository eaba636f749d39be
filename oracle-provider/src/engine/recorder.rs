//! An on-chain history on the source clock cannot ask for what it lacks. So the recorder sends it
//! every sample, and a watermark while the value stands still.

use super::{Company, Series, Settings};
use deferred_choice_interfaces::{Finding, MAX_SAMPLES, Report, Sample, Timestamp, oracle::Head};

pub struct Recorder {
    pub head: Option<Head>,
    pub wanted: Option<Timestamp>,
    /// The watermark, and the value there, once all that is in flight has landed.
    sent: Option<Sample>,
    /// The chain's time when that was sent.
    sent_at: Timestamp,
    company: Company,
    settings: Settings,
}

impl Recorder {
    pub fn new(head: Option<Head>, company: Company, settings: Settings) -> Self {
        Self { head, wanted: None, sent: None, sent_at: 0, company, settings }
    }

    /// The history's watermark, and the value there.
    fn landed(&self) -> Option<Sample> {
        self.head.map(|head| Sample { at: head.through, ..head.latest })
    }

    pub fn next(&mut self, series: &Series, chain_time: Timestamp) -> Option<Report> {
        let end = match (self.landed(), self.sent) {
            // The first report sets where the history starts, so none may overtake it.
            (None, Some(_)) => return None,
            (Some(landed), Some(sent)) if sent.at > landed.at => Some(sent),
            (landed, _) => landed,
        };
        let from = end.map_or(series.starts_at(), |end| Some(end.at + 1))?;
        let through = series.reach(self.company, from, chain_time)?;
        let ours = series.sample_at(from)?;
        // The history's value is newer than one that we only assume, until we have looked again.
        let disputed = end.filter(|end| ours.at < from && ours.value != end.value);
        let observed_every_ms = self.settings.observed_every_ms.unwrap_or(u64::MAX);
        let ours_from = disputed
            .map_or(Some(from), |end| series.first_seen_after(end.at, observed_every_ms))
            .filter(|at| *at <= through)?;

        // The heartbeat goes by the chain's clock, so that the tail of a source that has stopped
        // is written too. It may be all that a choice needs.
        let quiet_ms = chain_time.saturating_sub(from.max(self.sent_at));
        let due = disputed.is_some()
            || series.changes_within(from, through)
            || self.wanted.is_some_and(|wanted| from <= wanted)
            || self.settings.heartbeat_ms.is_some_and(|ms| quiet_ms >= ms);
        if !due {
            return None;
        }
        let mut report = series.report(ours_from, through);
        if let Some(end) = end {
            if self.company == Company::Shared && Some(end) != self.landed() {
                // The overlap lets the history refuse this, if another report has come between.
                start_with(&mut report, end);
            } else if ours_from > from {
                start_with(&mut report, Sample { at: from, ..end });
            }
        }
        let last = report.samples_from(report.through).last();
        self.sent = last.map(|last| Sample { at: report.through, ..last });
        self.sent_at = chain_time;
        Some(report)
    }

    /// A report that was lost or refused is built again, from wherever the history now ends.
    pub fn settled(&mut self, report: &Report) {
        if self.head.is_none_or(|head| head.through < report.through) {
            (self.sent, self.sent_at) = (None, 0);
        }
    }
}

/// Makes `report` start earlier, at `first`.
fn start_with(report: &mut Report, first: Sample) {
    let Finding::Samples(samples) = &mut report.finding else { return };
    report.from = first.at;
    samples.insert(0, first);
    samples.dedup_by_key(|sample| sample.value);
    if let Some(left_out) = samples.get(MAX_SAMPLES) {
        (report.through, report.more) = (left_out.at - 1, true);
        samples.truncate(MAX_SAMPLES);
    }
}
