//! One call to `answer`: which queries take a report, and what each consumer is to be told.

use deferred_choice_interfaces::{
    callbacks::{Delivery, Recipient},
    oracle::{
        Answer, Architecture, OracleError, Query, QueryId, Result, Served, Variant,
        MAX_BATCH_QUERIES, MAX_BATCH_SAMPLES,
    },
    AccountId, Balance, Finding, ReportError, Timestamp,
};
use deferred_choice_support::require;
use ink::prelude::vec::Vec;

/// A query that took the report of `answers[answer]`.
struct Taken {
    consumer: AccountId,
    answer: usize,
    recipient: Recipient,
}

pub struct Batch<'a> {
    architecture: Architecture,
    answers: &'a [Answer],
    taken: Vec<Taken>,
    pub served: Vec<Served>,
    pub fees: Balance,
}

/// What one consumer gets in its one callback.
pub struct Parcel {
    pub consumer: AccountId,
    pub queries: Vec<QueryId>,
    pub deliveries: Vec<Delivery>,
}

impl<'a> Batch<'a> {
    pub fn new(architecture: Architecture, answers: &'a [Answer], now: Timestamp) -> Result<Self> {
        let (mut queries, mut samples) = (0usize, 0usize);
        for answer in answers {
            answer.report.validate(now)?;
            let admits =
                |conditional| Variant { architecture, conditional }.admits(&answer.report.finding);
            require(admits(false) || admits(true), ReportError::WrongFinding)?;
            queries = queries.saturating_add(answer.queries.len().max(1));
            if let Finding::Samples(each) = &answer.report.finding {
                samples = samples.saturating_add(each.len());
            }
        }
        let fits = queries <= MAX_BATCH_QUERIES && samples <= MAX_BATCH_SAMPLES;
        require(fits, OracleError::BatchTooLarge)?;
        Ok(Self { architecture, answers, taken: Vec::new(), served: Vec::new(), fees: 0 })
    }

    pub fn queries(&self) -> Vec<QueryId> {
        self.answers.iter().flat_map(|answer| &answer.queries).copied().collect()
    }

    /// Gives `query` its report, unless that is a repeat, leaves a gap or is of the wrong kind.
    ///
    /// Those are skipped and not refused, because two providers may answer at once.
    /// Returns whether the query stays open.
    pub fn serve(&mut self, query: &mut Query) -> bool {
        let mut answers = self.answers.iter().enumerate();
        let Some((answer, Answer { report, .. })) =
            answers.find(|(_, answer)| answer.queries.contains(&query.id))
        else {
            return true;
        };
        let conditional = query.condition.is_some();
        let fits = Variant { architecture: self.architecture, conditional }.admits(&report.finding)
            && report.continues(query.from).is_ok()
            && !matches!(report.finding, Finding::FirstMatch(Some(at)) if at < query.from);
        if !fits {
            return true;
        }

        query.from = report.through.saturating_add(1);
        query.expires_at = None;
        query.reports_left = query.reports_left.saturating_sub(1);
        self.fees = self.fees.saturating_add(core::mem::take(&mut query.fee));
        let last = query.reports_left == 0
            || matches!(report.finding, Finding::FirstMatch(Some(_)) | Finding::Unavailable { .. })
            || (self.architecture != Architecture::PubSub && query.from > query.through);

        let recipient = Recipient { query: query.id, tag: query.tag, last };
        self.taken.push(Taken { consumer: query.consumer, answer, recipient });
        self.served.push(Served { query: query.id, next_from: (!last).then_some(query.from) });
        !last
    }

    /// Takes out all that is for the next consumer.
    pub fn next_parcel(&mut self) -> Option<Parcel> {
        let consumer = self.taken.first()?.consumer;
        let mut parcel = Parcel { consumer, queries: Vec::new(), deliveries: Vec::new() };
        for (index, answer) in self.answers.iter().enumerate() {
            let mut recipients = Vec::new();
            self.taken.retain(|taken| {
                let belongs = taken.answer == index && taken.consumer == consumer;
                if belongs {
                    recipients.push(taken.recipient);
                    parcel.queries.push(taken.recipient.query);
                }
                !belongs
            });
            if !recipients.is_empty() {
                parcel.deliveries.push(Delivery { report: answer.report.clone(), recipients });
            }
        }
        Some(parcel)
    }
}
