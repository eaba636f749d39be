//! Each open query of an asynchronous oracle is owed reports, and one consumer can fail a whole
//! batch of them. The [`Responder`] follows the queries through the oracle's events and batches the
//! reports that are due. After a failure it halves the batch until the failing query is alone.

use super::{
    Company, Ending, Series, Settings, Submission,
    tracked::{Flow, Tracked},
};
use deferred_choice_client::Event;
use deferred_choice_interfaces::{
    AccountId, Finding, Stopwatch, Timestamp,
    oracle::{
        Answer, Architecture, Callback, MAX_BATCH_QUERIES, MAX_BATCH_SAMPLES, Query, QueryId,
        Reading,
        events::{Answered, Asked, AskedInTime, Closed, Extended, Timed},
    },
};
use std::collections::{BTreeMap, BTreeSet};

pub struct Responder {
    architecture: Architecture,
    company: Company,
    settings: Settings,
    queries: BTreeMap<QueryId, Tracked>,
    /// Queries to look at. They are taken in rotation, so that none starves.
    due: BTreeSet<QueryId>,
    rotation: QueryId,
    /// Queries that wait for the watermark. All others wait for a new value.
    owed: BTreeSet<QueryId>,
    seen: SeriesView,
    /// The chain's time when we last saw the watermark move.
    moved_at: Timestamp,
    /// How long the watermark may stand still before the source counts as stalled.
    pub(super) stalls_after_ms: u64,
    batch_size: usize,
}

/// How much of the series could be reported when we last looked.
#[derive(Clone, Copy, Default, PartialEq)]
struct SeriesView {
    horizon: Timestamp,
    watermark: Option<Timestamp>,
    flow: Flow,
    /// Changes when a quiet subscription may have something to hear.
    news: (Option<Timestamp>, u64, Option<u64>),
}

impl Responder {
    pub fn new(
        architecture: Architecture,
        company: Company,
        open: Vec<Query>,
        settings: Settings,
    ) -> Self {
        let mut responder = Self {
            architecture,
            company,
            settings,
            queries: BTreeMap::new(),
            due: BTreeSet::new(),
            rotation: 0,
            owed: BTreeSet::new(),
            seen: SeriesView::default(),
            moved_at: 0,
            stalls_after_ms: settings.observed_every_ms.unwrap_or(0),
            batch_size: MAX_BATCH_QUERIES,
        };
        open.into_iter().for_each(|query| responder.track(query, None));
        responder
    }

    pub fn len(&self) -> usize {
        self.queries.len()
    }

    pub fn goes_on_from(&self, id: QueryId) -> Option<Timestamp> {
        self.queries.get(&id).map(|tracked| tracked.query.from)
    }

    pub fn consumer_of(&self, id: QueryId) -> Option<AccountId> {
        self.queries.get(&id).map(|tracked| tracked.query.consumer)
    }

    /// Where the earliest open query that `series` can serve goes on.
    pub fn unread_from(&self, series: &Series) -> Option<Timestamp> {
        let starts_at = series.starts_at().filter(|_| self.architecture.is_exact())?;
        self.queries.values().map(|it| it.query.from).filter(|from| *from >= starts_at).min()
    }

    pub fn track(&mut self, query: Query, stopwatch: Option<Stopwatch>) {
        self.due.insert(query.id);
        self.queries.insert(query.id, Tracked::new(query, stopwatch));
    }

    /// The first time after `chain_time` at which a report falls due with no new value.
    pub fn alarm_after(&self, chain_time: Timestamp) -> Option<Timestamp> {
        let waiting = self.owed.iter().filter_map(|id| self.queries.get(id));
        waiting.filter_map(Tracked::due_at).filter(|at| *at > chain_time).min()
    }

    fn edit(&mut self, id: QueryId, edit: impl FnOnce(&mut Tracked)) {
        if let Some(tracked) = self.queries.get_mut(&id) {
            edit(tracked);
            self.due.insert(id);
        }
    }

    pub fn apply(&mut self, event: &Event) {
        if let Some(Asked { query }) = event.decode() {
            self.track(query, None);
        } else if let Some(AskedInTime { timed }) = event.decode() {
            self.track(timed.query, Some(timed.stopwatch));
        } else if let Some(Timed { readings }) = event.decode() {
            for Reading { query, held_ms } in readings {
                self.edit(query, |it| it.stopwatch.iter_mut().for_each(|it| it.held_ms = held_ms));
            }
        } else if let Some(Extended { query, through }) = event.decode() {
            self.edit(query, |tracked| tracked.query.through = through);
        } else if let Some(Closed { queries, .. }) = event.decode() {
            queries.iter().for_each(|id| _ = self.queries.remove(id));
        } else if let Some(Answered { served, .. }) = event.decode() {
            for each in served {
                match each.next_from {
                    Some(from) => self.edit(each.query, |tracked| {
                        (tracked.query.from, tracked.query.expires_at) = (from, None);
                        tracked.query.reports_left = tracked.query.reports_left.saturating_sub(1);
                    }),
                    None => _ = self.queries.remove(&each.query),
                }
            }
        }
    }

    pub fn settled(&mut self, submission: &Submission, ending: Ending) {
        let answers = submission.answers();
        let failed_callback = match submission {
            Submission::AnswerWith(callback, _) => *callback,
            Submission::Answer(_) | Submission::Publish { .. } | Submission::Record(_) => {
                Callback::Full
            }
        };
        let count = submission.queries();
        let half = (count / 2).max(1);
        for Answer { report, queries } in answers {
            for id in queries {
                self.edit(*id, |tracked| {
                    if matches!(ending, Ending::Failed | Ending::Sunk) {
                        tracked.max_batch = half;
                    }
                    if ending == Ending::Sunk && count == 1 {
                        tracked.callback = tracked.callback.max(match failed_callback {
                            Callback::Full => Callback::Confined,
                            Callback::Confined | Callback::None => Callback::None,
                        });
                    }
                    let missed = tracked.query.from <= report.through;
                    if missed || tracked.sent == Some(report.through) {
                        (tracked.sent, tracked.held) = (None, false);
                    }
                });
            }
        }
        self.batch_size = match ending {
            Ending::TooHeavy => half,
            Ending::Over | Ending::Failed | Ending::Sunk => {
                (self.batch_size + 1).min(MAX_BATCH_QUERIES)
            }
        };
    }

    fn notice_changes(&mut self, series: &Series, chain_time: Timestamp) {
        let watermark = series.watermark();
        let horizon = watermark.unwrap_or(0).min(chain_time);
        let period = self.settings.subscription_refresh_ms.map(|ms| horizon / (ms / 2).max(1));
        let last_change = series.sample_at(horizon).map(|sample| sample.at);
        if watermark != self.seen.watermark {
            self.moved_at = chain_time;
        }
        let is_overdue = chain_time.saturating_sub(self.moved_at) > self.stalls_after_ms;
        let flow = if is_overdue { Flow::Stalled } else { Flow::Steady };
        let view =
            SeriesView { horizon, watermark, flow, news: (last_change, series.revision(), period) };
        if series.revision() != self.seen.news.1 {
            self.queries.values_mut().for_each(Tracked::forget_searches);
        }
        if view.news != self.seen.news {
            self.due.extend(self.queries.keys());
        }
        if view != self.seen {
            self.due.append(&mut self.owed);
        }
        self.seen = view;
    }

    pub fn next(&mut self, series: &Series, chain_time: Timestamp) -> Option<Submission> {
        self.notice_changes(series, chain_time);
        let (mut answers, mut queries, mut samples) = (Vec::<Answer>::new(), 0, 0);
        let (mut room, mut callback) = (self.batch_size, Callback::Full);
        while queries < room {
            let Some(&id) = self.due.range(self.rotation..).next().or(self.due.first()) else {
                break;
            };
            self.due.remove(&id);
            self.rotation = id;
            let Some(tracked) = self.queries.get_mut(&id).filter(|it| !it.held) else { continue };
            let Some(report) = tracked.report(
                self.architecture,
                self.company,
                self.settings,
                (series, self.seen.flow),
                chain_time,
            ) else {
                if tracked.due_at().is_some() || tracked.stopwatch.is_some() {
                    self.owed.insert(id);
                }
                continue;
            };
            let shared = answers.iter().position(|answer| answer.report == report);
            if let (None, Finding::Samples(added)) = (shared, &report.finding) {
                samples += added.len();
            }
            room = room.min(tracked.max_batch);
            if samples > MAX_BATCH_SAMPLES || queries >= room {
                self.due.insert(id);
                break;
            }
            tracked.sent = Some(report.through);
            // One with a narrower callback travels alone.
            callback = tracked.callback;
            // A count goes on from the reading that the oracle has.
            tracked.held = report.more
                || tracked.stopwatch.is_some()
                || matches!(
                    report.finding,
                    Finding::FirstMatch(Some(_)) | Finding::Unavailable { .. }
                );
            queries += 1;
            match shared {
                Some(position) => answers[position].queries.push(id),
                None => answers.push(Answer { report, queries: vec![id] }),
            }
        }
        if self.due.is_empty() {
            self.rotation = 0;
        }
        (!answers.is_empty()).then_some(match callback {
            Callback::Full => Submission::Answer(answers),
            narrower => Submission::AnswerWith(narrower, answers),
        })
    }
}
