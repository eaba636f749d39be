//! Each report costs a transaction, and one that is held back may keep a race from its end. This
//! follows one open query, and says which report it is due.

use super::{Company, Series, Settings};
use deferred_choice_interfaces::{
    Finding, Hand, Report, Stopwatch, Tally, Timestamp,
    oracle::{Architecture, Callback, MAX_BATCH_QUERIES, Query},
};

/// Whether a source's observations keep coming.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Flow {
    #[default]
    Steady,
    /// The next one is overdue.
    Stalled,
}

pub struct Tracked {
    /// As the chain has it.
    pub query: Query,
    /// The watermark once all that is in flight has landed.
    pub sent: Option<Timestamp>,
    /// The report in flight may end the query, so no other should follow it.
    pub held: bool,
    /// The condition is known not to hold before this, so no span is searched twice.
    searched_to: Timestamp,
    /// As the chain has it, if the condition must last.
    pub stopwatch: Option<Stopwatch>,
    /// How far that has been run on, and from when.
    counted: Option<(Timestamp, Tally)>,
    /// The largest batch that it may join. A consumer can pass every dry run and then sink its
    /// batch, so each failure halves this, until the culprit travels alone.
    pub max_batch: usize,
    /// Each time that it sinks a transaction alone, less of its consumer's code is run.
    pub callback: Callback,
}

impl Tracked {
    pub fn new(query: Query, stopwatch: Option<Stopwatch>) -> Self {
        Self {
            query,
            sent: None,
            held: false,
            searched_to: 0,
            stopwatch,
            counted: None,
            max_batch: MAX_BATCH_QUERIES,
            callback: Callback::Full,
        }
    }

    /// The past has changed, so what was searched may have a match now.
    pub fn forget_searches(&mut self) {
        (self.searched_to, self.counted) = (0, None);
    }

    /// The watermark at which it is due a report, even if no value is new by then.
    pub fn due_at(&self) -> Option<Timestamp> {
        let counted = self.counted.filter(|(from, _)| *from == self.query.from);
        let running = counted.filter(|(_, tally)| tally.hand == Hand::Running);
        let asked = self.is_owed().then_some(self.query.through);
        running.map(|(_, tally)| tally.due_at()).into_iter().chain(asked).min()
    }

    /// Whether its consumer waits for a watermark. Time that has yet to run needs no report.
    fn is_owed(&self) -> bool {
        let answered = self.stopwatch.as_ref().filter(|_| self.query.expires_at.is_none());
        let ruled_out_ms = answered.map_or(0, Stopwatch::remaining_ms);
        self.next_from().saturating_add(ruled_out_ms) <= self.query.through
    }

    /// Runs the stopwatch on through a covered span.
    fn count(&mut self, series: &Series, through: Timestamp) -> Option<Tally> {
        let (stopwatch, from) = (self.stopwatch.as_ref()?, self.query.from);
        let begun =
            self.counted.filter(|(start, tally)| *start == from && tally.next <= through + 1);
        let tally = begun.map_or(stopwatch.resume(from), |(_, tally)| tally);
        let tally =
            series.count(tally, through, self.query.condition.as_ref()?, &stopwatch.lasting);
        self.counted = Some((from, tally));
        Some(tally)
    }

    fn next_from(&self) -> Timestamp {
        self.sent.map_or(0, |sent| sent + 1).max(self.query.from)
    }

    /// The report that is due now, if any.
    pub fn report(
        &mut self,
        architecture: Architecture,
        company: Company,
        settings: Settings,
        (series, flow): (&Series, Flow),
        chain_time: Timestamp,
    ) -> Option<Report> {
        let (from, wanted) = (self.next_from(), self.query.through);
        let subscribed = architecture == Architecture::PubSub;
        let watermark = series.watermark()?;
        if from > wanted && !subscribed {
            return None;
        }
        let report = |through, finding| Report { from, through, finding, more: false };
        let condition = self.query.condition.as_ref();

        if !architecture.is_exact() {
            let at = Some(watermark.min(chain_time)).filter(|at| *at >= wanted)?;
            let value = series.covered_from(at, at).and(series.sample_at(at))?.value;
            let finding =
                condition.map_or(Finding::Value(value), |it| Finding::Holds(it.holds(value)));
            return Some(report(at, finding));
        }

        let known_from = series.starts_at()?;
        if from < known_from {
            let waited = watermark >= wanted.saturating_add(settings.unavailable_after_ms);
            return (waited && from <= chain_time)
                .then(|| report(from, Finding::Unavailable { known_from }));
        }
        let through = series.reach(company, from, chain_time)?;
        let refresh = settings.subscription_refresh_ms.is_some_and(|ms| through - from >= ms / 2);
        // Once the time asked for has come, we report as far as we know, even if that falls short.
        // The source may never get there, and its consumer may need less than it asked for.
        // But a fee's last report ends the query, so that one waits until the source has stalled.
        let has_stalled = flow == Flow::Stalled || through < watermark.min(chain_time);
        let may_fall_short = has_stalled || (self.query.reports_left > 1 && self.sent.is_none());
        let is_answer = through >= wanted || (wanted <= chain_time && may_fall_short);
        let due = (self.is_owed() && is_answer) || (subscribed && refresh);
        if self.stopwatch.is_some() {
            let tally = self.count(series, through)?;
            let due = match tally.is_complete() {
                true => tally.next <= chain_time,
                false => due || (self.is_owed() && tally.due_at() > wanted),
            };
            return due.then(|| tally.report(from));
        }
        let Some(condition) = condition else {
            let changed = subscribed && series.changes_within(from, through);
            return (due || changed).then(|| series.report(from, through));
        };
        let found = series.first_match(from.max(self.searched_to), through, condition);
        self.searched_to = found.unwrap_or(through);
        (due || found.is_some())
            .then(|| report(found.unwrap_or(through), Finding::FirstMatch(found)))
    }
}
