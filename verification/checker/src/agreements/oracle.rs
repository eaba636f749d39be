//! An agreement must be right whatever the timing of reports. This is an honest oracle of one
//! variable, whose reports come at any time, in any pieces, or never.
//!
//! Its values are 0 or 1, and are not fixed until it reports them. It takes no fees, since the
//! check of races has those.

use super::scope::FIRST;
use crate::dice::Dice;
use deferred_choice_interfaces::{
    Condition, Finding, Report, Sample, Timestamp, Value,
    callbacks::{Delivery, Recipient},
    oracle::{Architecture, OracleError, QueryId, Question, Ticket},
};
use deferred_choice_machine::{Reply, Request};
use scale::Encode;

/// How the oracle behaves.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode)]
pub enum Mood {
    /// In every way, as the dice fall.
    #[default]
    Any,
    /// It reports up to the present, and each value that is still open is this one.
    Prompt(Value),
    Dead,
}

#[derive(Clone, Debug, Default, Encode)]
pub struct Oracle {
    pub mood: Mood,
    /// The value in each millisecond from the launch on, as far as it is fixed.
    pub values: Vec<Value>,
    /// In the order of their ids. A race that is replaced leaves its queries here.
    pub queries: Vec<(QueryId, Question)>,
}

impl Oracle {
    fn watermark(&self) -> Timestamp {
        FIRST + self.values.len() as u64 - 1
    }

    fn fix_through(&mut self, through: Timestamp, dice: &mut Dice) {
        while self.watermark() < through {
            let value =
                if let Mood::Prompt(value) = self.mood { value } else { dice.one_of(&[0, 1]) };
            self.values.push(value);
        }
    }

    /// A time from `earliest` to `latest`, as far as a report may go.
    fn reach(&self, earliest: Timestamp, latest: Timestamp, dice: &mut Dice) -> Timestamp {
        match self.mood {
            Mood::Any => earliest + dice.below((latest - earliest + 1) as usize) as u64,
            Mood::Prompt(_) => latest,
            Mood::Dead => earliest,
        }
    }

    fn report(&self, from: Timestamp, mut through: Timestamp, test: Option<&Condition>) -> Report {
        let all = (FIRST..).zip(&self.values).map(|(at, &value)| Sample { at, value });
        let mut samples: Vec<_> = all.filter(|it| (from..=through).contains(&it.at)).collect();
        samples.dedup_by_key(|it| it.value);
        let finding = match test {
            Some(test) => {
                let first = samples.iter().find(|it| test.holds(it.value)).map(|it| it.at);
                through = first.unwrap_or(through);
                Finding::FirstMatch(first)
            }
            None => Finding::Samples(samples),
        };
        Report { from, through, finding, more: false }
    }

    /// Takes a call from the Choice. `races` counts the races so far, which keeps ids apart.
    pub fn reply(
        &mut self,
        request: Request,
        (now, races): (Timestamp, u64),
        dice: &mut Dice,
    ) -> Reply {
        let open = |query| Reply::Open(Ticket { query, expires_at: None });
        let (from, test) = match request {
            Request::Samples { from } => (from, None),
            Request::FirstMatch { from, condition } => (from, Some(condition)),
            Request::Ask { question, .. } => {
                // An id that does not depend on earlier queries lets equal states meet.
                let id = (races << 32) | (question.tag << 24) | question.from;
                self.queries.push((id, question));
                self.queries.sort_by_key(|it| it.0);
                return open(id);
            }
            Request::Extend { query, through } => {
                let Some((_, question)) = self.queries.iter_mut().find(|it| it.0 == query) else {
                    return Reply::Closed;
                };
                question.through = question.through.max(through);
                return open(query);
            }
            Request::Cancel { query } => {
                self.close(query);
                return Reply::Closed;
            }
            Request::Value
            | Request::Holds(_)
            | Request::TimeHeld { .. }
            | Request::AskInTime { .. }
            | Request::Remind { .. } => unreachable!("no agreement in the scope makes this call"),
        };
        self.fix_through(self.reach(self.watermark(), now, dice), dice);
        match self.watermark() {
            watermark if watermark < from => {
                Reply::Refused(OracleError::NotYetRecorded { watermark })
            }
            watermark => Reply::Report(self.report(from, watermark, test.as_ref())),
        }
    }

    /// Reports on one open query, if it has anything to say. The Choice has yet to hear.
    pub fn serve(&mut self, id: QueryId, now: Timestamp, dice: &mut Dice) -> Option<Delivery> {
        let position = self.queries.iter().position(|it| it.0 == id)?;
        let question = self.queries[position].1.clone();
        let subscribes = question.architecture == Architecture::PubSub;
        let latest = if subscribes { now } else { question.through.min(now) };
        (question.from <= latest).then_some(())?;
        let through = self.reach(question.from, latest, dice);
        self.fix_through(through, dice);
        let report = self.report(question.from, through, question.condition.as_ref());
        let last = matches!(report.finding, Finding::FirstMatch(Some(_)))
            || (!subscribes && through == question.through);
        self.queries[position].1.from = through + 1;
        if last {
            self.close(id);
        }
        Some(Delivery {
            report,
            recipients: vec![Recipient { query: id, tag: question.tag, last }],
        })
    }

    pub fn close(&mut self, id: QueryId) {
        self.queries.retain(|it| it.0 != id);
    }
}
