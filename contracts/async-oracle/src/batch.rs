//! One `answer` may serve many queries of many consumers, and two providers may send the same one.
//! This works out which queries take a report, and what each consumer is to be told.

use deferred_choice_interfaces::{
    callbacks::{Delivery, Recipient},
    oracle::{
        Answer, Architecture, OracleError, Query, QueryId, Reading, Result, Served, Variant,
        MAX_BATCH_QUERIES, MAX_BATCH_SAMPLES,
    },
    AccountId, Balance, Finding, Report, ReportError, Stopwatch, Timestamp,
};
use deferred_choice_support::require;
use ink::prelude::vec::Vec;

/// A query that took the report of `answers[answer]`.
struct Taken {
    consumer: AccountId,
    answer: usize,
    recipient: Recipient,
}

/// The time that a query's condition has yet to hold, if it must last.
type Remaining = Option<u64>;

pub struct Answering<'a> {
    architecture: Architecture,
    answers: &'a [Answer],
    taken: Vec<Taken>,
    pub served: Vec<Served>,
    pub readings: Vec<Reading>,
    pub fees: Balance,
    /// Whether an exact oracle's `Value` went to a query that has no stopwatch for it.
    pub has_misfit: bool,
}

/// What one consumer gets in its one callback.
pub struct ReportBatch {
    pub consumer: AccountId,
    pub queries: Vec<QueryId>,
    pub deliveries: Vec<Delivery>,
}

impl<'a> Answering<'a> {
    pub fn new(architecture: Architecture, answers: &'a [Answer], now: Timestamp) -> Result<Self> {
        let (mut queries, mut samples) = (0usize, 0usize);
        for answer in answers {
            answer.report.validate(now)?;
            let admits =
                |conditional| Variant { architecture, conditional }.admits(&answer.report.finding);
            let may_be_reading = matches!(answer.report.finding, Finding::Value(_));
            require(may_be_reading || admits(false) || admits(true), ReportError::WrongFinding)?;
            queries = queries.saturating_add(answer.queries.len().max(1));
            if let Finding::Samples(each) = &answer.report.finding {
                samples = samples.saturating_add(each.len());
            }
        }
        let fits = queries <= MAX_BATCH_QUERIES && samples <= MAX_BATCH_SAMPLES;
        require(fits, OracleError::BatchTooLarge)?;
        let (taken, served, readings) = (Vec::new(), Vec::new(), Vec::new());
        Ok(Self { architecture, answers, taken, served, readings, fees: 0, has_misfit: false })
    }

    /// Whether an exact oracle's `Value` is for no query that can ever have had a stopwatch.
    pub fn has_stray_reading(&self, next_id: &dyn Fn() -> QueryId) -> bool {
        let is_reading = |it: &&Answer| matches!(it.report.finding, Finding::Value(_));
        let mut readings = self.answers.iter().filter(is_reading);
        self.architecture.is_exact()
            && self.readings.is_empty()
            && readings.any(|it| it.queries.iter().min().is_none_or(|id| *id >= next_id()))
    }

    pub fn queries(&self) -> Vec<QueryId> {
        self.answers.iter().flat_map(|answer| &answer.queries).copied().collect()
    }

    /// Gives `query` its report, unless that is a repeat, leaves a gap or is of the wrong kind.
    ///
    /// Those are skipped and not refused, because two providers may answer at once.
    /// Returns whether the query stays open.
    pub fn serve(&mut self, query: &mut Query, stopwatch: Option<&mut Stopwatch>) -> bool {
        let mut answers = self.answers.iter().enumerate();
        let Some((answer, Answer { report, .. })) =
            answers.find(|(_, answer)| answer.queries.contains(&query.id))
        else {
            return true;
        };
        let remaining_ms = match stopwatch {
            Some(stopwatch) => self.time(query, stopwatch, report),
            None => self.fits(query, report).then_some(None),
        };
        let Some(remaining_ms) = remaining_ms else { return true };

        query.from = report.through.saturating_add(1);
        query.expires_at = None;
        query.reports_left = query.reports_left.saturating_sub(1);
        self.fees = self.fees.saturating_add(core::mem::take(&mut query.fee));
        let ruled_out_before = query.from.saturating_add(remaining_ms.unwrap_or(0));
        let last = query.reports_left == 0
            || remaining_ms == Some(0)
            || matches!(report.finding, Finding::FirstMatch(Some(_)) | Finding::Unavailable { .. })
            || (self.architecture != Architecture::PubSub && ruled_out_before > query.through);

        let recipient = Recipient { query: query.id, tag: query.tag, last };
        self.taken.push(Taken { consumer: query.consumer, answer, recipient });
        self.served.push(Served { query: query.id, next_from: (!last).then_some(query.from) });
        !last
    }

    fn fits(&mut self, query: &Query, report: &Report) -> bool {
        let (architecture, conditional) = (self.architecture, query.condition.is_some());
        self.has_misfit |= architecture.is_exact() && matches!(report.finding, Finding::Value(_));
        Variant { architecture, conditional }.admits(&report.finding)
            && report.continues(query.from).is_ok()
            && !matches!(report.finding, Finding::FirstMatch(Some(at)) if at < query.from)
    }

    /// Moves a stopwatch, if the report fits.
    fn time(
        &mut self,
        query: &Query,
        stopwatch: &mut Stopwatch,
        report: &Report,
    ) -> Option<Remaining> {
        // A count that began elsewhere began with another reading.
        (report.from == query.from && report.through >= report.from).then_some(())?;
        if let Finding::Unavailable { .. } = report.finding {
            return Some(None);
        }
        stopwatch.held_ms = stopwatch.after_reading(query.from, report).ok()?.held_ms;
        self.readings.push(Reading { query: query.id, held_ms: stopwatch.held_ms });
        Some(Some(stopwatch.remaining_ms()))
    }

    /// Takes out all that is for the next consumer.
    pub fn next_batch(&mut self) -> Option<ReportBatch> {
        let consumer = self.taken.first()?.consumer;
        let mut batch = ReportBatch { consumer, queries: Vec::new(), deliveries: Vec::new() };
        for (index, answer) in self.answers.iter().enumerate() {
            let mut recipients = Vec::new();
            self.taken.retain(|taken| {
                let belongs = taken.answer == index && taken.consumer == consumer;
                if belongs {
                    recipients.push(taken.recipient);
                    batch.queries.push(taken.recipient.query);
                }
                !belongs
            });
            if !recipients.is_empty() {
                batch.deliveries.push(Delivery { report: answer.report.clone(), recipients });
            }
        }
        Some(batch)
    }
}
