//! The machine must be right whatever the timing of reports. These are honest oracles on the source
//! clock, whose reports come at any time, in any pieces, or never.

use crate::{
    books::{Count, Query},
    setup::{Faults, Setup},
    stalls::Owed,
    turn::{Mood, Turn},
    world::World,
};
use anyhow::{Result, bail, ensure};
use deferred_choice_interfaces::{
    Condition, EventIndex, Evidence, Finding, Report, Sample, Timestamp,
    callbacks::{Delivery, Recipient},
    oracle::{Architecture, OracleError, QueryId, Question, Ticket},
};
use deferred_choice_machine::{Reply, Request, Transfer};

/// A query can be expired this long after it was last asked for, unless it has had a report.
const EXPIRY_MS: u64 = 1;

impl World {
    /// What the oracle of `event` says of `from..=through`. A condition holds for one instant only.
    fn report(&self, setup: &Setup, event: EventIndex, from: Timestamp, news: Evidence) -> Report {
        let (Evidence::Occurred(through) | Evidence::NotThrough(through)) = news;
        let finding = match setup.variant(event).is_some_and(|variant| variant.conditional) {
            true => Finding::FirstMatch(news.occurred_at()),
            false => {
                let rise = news.occurred_at().map(|at| Sample { at, value: 1 });
                let quiet = Some(Sample { at: from, value: 0 });
                let quiet = quiet.filter(|_| news.occurred_at() != Some(from));
                Finding::Samples(quiet.into_iter().chain(rise).collect())
            }
        };
        Report { from, through, finding, more: false }
    }

    /// Fixes some more of what is true of `event`, and reports it. `None` if nothing is left to say.
    fn reveal(
        &mut self,
        turn: &mut Turn,
        event: EventIndex,
        count: Option<&Count>,
    ) -> Option<Report> {
        let from = self.facts.known[usize::from(event)].watermark()? + 1;
        let horizon = turn.mood.horizon(self.now);
        let instants = horizon.checked_sub(from)? + 1;
        if turn.setup.timing_of(event).is_some_and(|timing| timing.lasting.is_some()) {
            return self.reveal_values(turn, (event, from), count);
        }
        let Turn { setup, ref mut dice, mood, .. } = *turn;
        let news = match mood {
            Mood::Any => {
                let through = from + dice.below(instants as usize) as u64;
                dice.one_of(&[Evidence::NotThrough(through), Evidence::Occurred(through)])
            }
            Mood::Prompt | Mood::Stalled(_) => Evidence::NotThrough(horizon),
            Mood::Stuck => return None,
        };
        if setup.timing_of(event).is_some() {
            let (Evidence::Occurred(through) | Evidence::NotThrough(through)) = news;
            self.facts.values.extend((from..=through).map(|_| 0));
        }
        self.facts.known[usize::from(event)] = news;
        self.facts.hear(event, self.now);
        Some(self.report(setup, event, from, news))
    }

    /// The same for a condition that must last, whose value at each instant matters.
    fn reveal_values(
        &mut self,
        turn: &mut Turn,
        (event, from): (EventIndex, Timestamp),
        count: Option<&Count>,
    ) -> Option<Report> {
        let timing = turn.setup.timing_of(event).filter(|_| turn.mood != Mood::Stuck)?;
        let mut values = self.facts.values.clone();
        let known = loop {
            let at = timing.start + values.len() as u64;
            let value = if turn.mood == Mood::Any { turn.dice.one_of(timing.values()) } else { -1 };
            values.push(value);
            if turn.judge.earliest(&values) == at + 1 {
                break Evidence::Occurred(at + 1);
            } else if at == turn.mood.horizon(self.now)
                || (turn.mood == Mood::Any && turn.dice.flip())
            {
                break Evidence::NotThrough(at);
            }
        };
        let from = count.map_or(from, |count| count.from);
        let through = timing.start + values.len() as u64 - 1;
        let samples = (timing.start..).zip(&values).map(|(at, &value)| Sample { at, value });
        let samples = samples.filter(|sample| sample.at >= from).collect();
        let mut report = Report { from, through, finding: Finding::Samples(samples), more: false };
        if let Some(Count { stopwatch, .. }) = count {
            // A provider reports that the time is up only once it is.
            known.occurred_at().is_none_or(|at| at <= self.now).then_some(())?;
            report =
                stopwatch.after_samples(from, &Condition::at_least(1), &report).ok()?.report(from);
        }
        (self.facts.values, self.facts.known[usize::from(event)]) = (values, known);
        self.facts.hear(event, self.now);
        Some(report)
    }

    /// Whether the provider of `event` sends what it knows. Only one with a stalled source may not.
    fn is_sent(&self, turn: &mut Turn, event: EventIndex, query: Option<&Query>) -> bool {
        let (Mood::Stalled(stall), Some(variant), Some(watermark)) = (
            turn.mood,
            turn.setup.variant(event),
            self.facts.known[usize::from(event)].watermark(),
        ) else {
            return true;
        };
        let count = query.and_then(|query| query.count.as_ref());
        let owed = Owed {
            variant,
            from: count.map_or(watermark + 1, |count| count.from),
            through: query.map_or(0, |query| query.through),
            stopwatch: count.map(|count| count.stopwatch.clone()),
            expires_at: query.and_then(|query| query.expires_at),
        };
        turn.judge.provider.sends(owed, stall, self.now)
    }

    /// A report that was true before, and adds nothing now.
    pub fn repeat(&self, setup: &Setup, event: EventIndex) -> Option<Report> {
        let watermark = self.facts.known[usize::from(event)].watermark()?;
        let mut report =
            self.report(setup, event, 0, Evidence::NotThrough(watermark.min(self.now)));
        if setup.timing_of(event).is_some_and(|it| it.lasting.is_some())
            && report.finding == Finding::FirstMatch(None)
        {
            report.finding = Finding::Value(0);
        }
        Some(Report { more: true, ..report })
    }

    /// A provider reports on an open query, and the oracle books that. The choice has yet to hear.
    pub fn serve(&mut self, turn: &mut Turn, id: QueryId) -> Option<Delivery> {
        let position = self.books.open.iter().position(|query| query.id == id)?;
        let mut query = self.books.open[position].clone();
        let Query { event, tag, through, fee, .. } = query;
        self.is_sent(turn, event, Some(&query)).then_some(())?;
        let report = self.reveal(turn, event, query.count.as_ref())?;
        if let (Some(count), Finding::Value(held_ms)) = (&mut query.count, &report.finding) {
            (count.from, count.stopwatch.held_ms) = (report.through + 1, *held_ms as u64);
        }
        let remaining_ms = query.count.as_ref().map(|count| count.stopwatch.remaining_ms());
        let Turn { setup, ref mut dice, mood, .. } = *turn;
        let last = matches!(report.finding, Finding::FirstMatch(Some(_)))
            || remaining_ms == Some(0)
            || match setup.variant(event)?.architecture {
                // The reports that one fee buys can run out.
                Architecture::PubSub => {
                    mood == Mood::Any && setup.faults == Faults::Detours && dice.flip()
                }
                _ => report.through + remaining_ms.unwrap_or(0) >= through,
            };
        self.paid_in -= fee;
        self.books.open[position] = Query { fee: 0, expires_at: None, ..query };
        if last {
            self.books.close(id);
        }
        Some(Delivery { report, recipients: vec![Recipient { query: id, tag, last }] })
    }

    /// The oracle closes a query whose fee its provider keeps.
    pub fn drop_query(&mut self, id: QueryId) {
        self.paid_in -= self.books.close(id).map_or(0, |query| query.fee);
    }

    /// An id that nobody remembers. Taking the least lets equal states meet.
    fn fresh_id(&self, event: EventIndex, in_use: &[QueryId]) -> QueryId {
        let known = |id: &QueryId| {
            in_use.contains(id)
                || self.books.open.iter().any(|query| query.id == *id)
                || self.books.refunds.iter().any(|refund| refund.0 == *id)
        };
        (10 * QueryId::from(event)..).find(|id| !known(id)).unwrap_or_default()
    }

    /// The oracle of `event` takes a call from the choice, which remembers the queries `in_use`.
    pub fn reply(
        &mut self,
        turn: &mut Turn,
        (event, request): (EventIndex, Request),
        in_use: &[QueryId],
    ) -> Result<(Reply, Transfer)> {
        let (setup, mood, now) = (turn.setup, turn.mood, self.now);
        let expiry = |through: Timestamp| Some(now.max(through) + EXPIRY_MS);
        let in_time = matches!(request, Request::AskInTime { .. } | Request::Remind { .. });
        let count = match &request {
            Request::TimeHeld { from, stopwatch, .. }
            | Request::AskInTime {
                question: Question { from, .. },
                stopwatch: Some(stopwatch),
                ..
            } => Some(Count { from: *from, stopwatch: stopwatch.clone() }),
            _ => None,
        };
        // The fingerprint leaves an oracle's count out, so it must be right from the start.
        if let Some((count, timing)) = count.as_ref().zip(setup.timing_of(event)) {
            let before = (timing.start..count.from).zip(&self.facts.values).map(|it| *it.1);
            let due_at = turn.judge.earliest(&before.collect::<Vec<_>>());
            ensure!(
                due_at == count.from + count.stopwatch.remaining_ms(),
                "the choice sent a wrong stopwatch: {count:?}"
            );
        }
        let watermark = self.facts.known[usize::from(event)].watermark();
        self.facts.call(event, now, setup);
        Ok(match request {
            Request::Samples { from }
            | Request::FirstMatch { from, .. }
            | Request::TimeHeld { from, .. } => {
                let detours = mood == Mood::Any && setup.faults == Faults::Detours;
                let lags =
                    (mood == Mood::Any && turn.dice.flip()) || !self.is_sent(turn, event, None);
                let news = (!lags).then(|| self.reveal(turn, event, count.as_ref())).flatten();
                let dice = &mut turn.dice;
                let reply = match news {
                    Some(report) => {
                        let paged = detours && report.through < now && dice.flip();
                        Reply::Report(Report { more: paged, ..report })
                    }
                    None if mood == Mood::Stuck || (lags && (!detours || dice.flip())) => {
                        self.repeat(setup, event).map_or(Reply::Failed, Reply::Report)
                    }
                    None => Reply::Refused(OracleError::NotYetRecorded { watermark: from - 1 }),
                };
                (reply, Transfer::None)
            }
            Request::Ask { fee, .. } | Request::AskInTime { fee, .. } if fee != setup.price => {
                (Reply::Refused(OracleError::WrongFee { price: setup.price }), Transfer::None)
            }
            Request::Ask { question, fee } | Request::AskInTime { question, fee, .. } => {
                let (tag, through, expires_at) =
                    (question.tag, question.through, expiry(question.through));
                if (through > now && !in_time)
                    || watermark.is_some_and(|known| question.from > known + 1)
                {
                    bail!("the choice asked about the future, or past a gap: {question:?}");
                }
                let id = self.fresh_id(event, in_use);
                self.books.open.push(Query { id, event, tag, through, fee, expires_at, count });
                self.books.open.sort_by_key(|query| query.id);
                self.facts.ask(event, now);
                (Reply::Open(Ticket { query: id, expires_at }), Transfer::between(fee, 0))
            }
            Request::Extend { query: id, through } | Request::Remind { query: id, through } => {
                let Some(query) = self.books.open.iter_mut().find(|query| query.id == id) else {
                    self.facts.lose(event);
                    return Ok((Reply::Closed, self.books.refund(id)));
                };
                if through > query.through || (in_time && through < query.through) {
                    query.through = through;
                    self.facts.ask(event, now);
                }
                query.expires_at = query.expires_at.and(expiry(query.through));
                (Reply::Open(Ticket { query: id, expires_at: query.expires_at }), Transfer::None)
            }
            Request::Cancel { query } => (Reply::Closed, self.books.refund(query)),
            Request::Value | Request::Holds(_) => bail!("no storage oracle is in the race"),
        })
    }
}
