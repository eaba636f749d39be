//! What the engine wants sent may be too heavy, or already done by another provider. So each
//! submission is dry-run first, and then goes to the outbox, waits, or is handed back to the
//! engine.

use super::ServedOracle;
use crate::{
    daemon::{
        link::{Link, Refill},
        outbox::{Activity, Outbox, Party, PlannedCall, Purpose},
        shared::Shared,
        turn::{Deadline, Turn},
    },
    engine::{Ending, Submission},
};
use anyhow::Result;
use deferred_choice_client::{Error, Execution, Margin, Request, node::Offer};
use deferred_choice_interfaces::oracle::{self, OracleError};
use std::time::Instant;
use tracing::info;

/// What a dry run says of a submission.
enum Verdict {
    Sound,
    /// Some of its queries would not take their report.
    Partial,
    /// A dry run has the last block's time, and that block already has a value.
    BlockHasValue,
    TooHeavy,
    /// It does not go on from where the oracle stands.
    OutOfStep(String),
    Failed(Ending, String),
}

fn judge(submission: &Submission, trial: Execution) -> Verdict {
    if submission.is_too_heavy(&trial) {
        return Verdict::TooHeavy;
    }
    let ending = Ending::of(trial.output.as_ref().err());
    let output = match submission.queries() {
        0 => trial.decode::<oracle::Result<()>>().map(|it| it.output.map(|()| None)),
        _ => trial.decode::<oracle::Result<u32>>().map(|it| it.output.map(Some)),
    };
    match output.and_then(|output| Ok(output?)) {
        Ok(Some(0)) => Verdict::OutOfStep("no query took its report".into()),
        Ok(Some(served)) if (served as usize) < submission.queries() => Verdict::Partial,
        Ok(_) => Verdict::Sound,
        Err(Error::Oracle(OracleError::AlreadyPublished)) => Verdict::BlockHasValue,
        Err(error @ Error::Oracle(OracleError::BadReport(_))) => {
            Verdict::OutOfStep(error.to_string())
        }
        Err(error) => Verdict::Failed(ending, error.to_string()),
    }
}

impl ServedOracle {
    /// Hands back to the engine the submissions that waited for block `finalized`, or for another
    /// provider.
    pub fn review(&mut self, finalized: u64) {
        let Some(engine) = &mut self.engine else { return };
        for (_, submission) in self.overtaken.extract_if(.., |it| it.0 <= finalized) {
            engine.settled(&submission, Ending::Over);
            self.was_overtaken = true;
        }
        if !self.turn.is_ours() {
            self.turn.review(engine, finalized);
            if self.turn.is_ours() {
                info!(oracle = self.name, "no other provider did the work, so we step in");
            }
        }
    }

    /// Puts the engine's next submission in `self.next`, unless one still waits there.
    fn fetch_next(&mut self, shared: &Shared, link: &Link) {
        // A newer value makes one that waits needless.
        if let (Some(engine), None | Some(Submission::Publish { .. })) =
            (&mut self.engine, &self.next)
        {
            let time = link.block().time;
            let fetched = shared.feeds.read(self.config.source, |series| engine.next(series, time));
            self.next = fetched.or(self.next.take());
        }
    }

    /// Sends a value again that a block has dropped. A re-org can put two of our values in one
    /// block, which keeps the first. The second is then due at once, and not only when that block
    /// is final.
    async fn resend_dropped_value(
        &mut self,
        index: usize,
        link: &Link<'_>,
        outbox: &Outbox,
    ) -> Result<()> {
        let Some(&Submission::Publish { value, as_of }) = outbox.second_value_for(index) else {
            return Ok(());
        };
        let best = Some(link.block().hash);
        if self.next.is_some() || self.looked_at == best || outbox.has_waiting_call(index, link) {
            return Ok(());
        }
        let head = link.node.read(link.account(), self.config.address, oracle::head(), best).await;
        self.looked_at = best;
        match head {
            Err(error) if error.is_of_connection() => return Err(error.into()),
            Ok(Ok(Some(head))) if head.latest.value != value && head.through < as_of => {
                self.next = Some(Submission::Publish { value, as_of });
            }
            _ => {}
        }
        Ok(())
    }

    /// Takes the engine's next submission one step towards the outbox. It makes at most one dry
    /// run, so that no oracle waits long for another.
    pub async fn advance(
        &mut self,
        index: usize,
        shared: &Shared,
        link: &Link<'_>,
        outbox: &mut Outbox,
    ) -> Result<Activity> {
        let (began, best) = (Instant::now(), link.block());
        if let Some(activity) = self.suspend_if_due(index, shared, link, outbox).await? {
            return Ok(activity);
        }
        self.fetch_next(shared, link);
        self.resend_dropped_value(index, link, outbox).await?;
        let (Some(engine), Some(submission)) = (&self.engine, self.next.clone()) else {
            if self.engine.is_some()
                && !outbox.has_unfinalized_call(index)
                && self.overtaken.is_empty()
            {
                // Whatever failed is no longer needed, as when a standby has stepped in.
                self.was_overtaken = false;
                self.note(shared, None);
            }
            return Ok(Activity::Idle);
        };
        if let Turn::Waiting(held) = &mut self.turn {
            let marks = engine.marks(&submission);
            held.push((Deadline::of(self.rank, link), submission, marks));
            self.next = None;
            return Ok(Activity::Busy);
        }
        let is_behind = outbox.has_waiting_call(index, link);
        if is_behind && self.parked_at == Some(best.hash) {
            return Ok(Activity::Idle);
        }

        let needs_full_gas = best.number < self.full_gas_until;
        let (provider, oracle) = (link.account(), self.config.address);
        // A consumer keeps what it is sent, so only one that has just failed in a block gets it unasked.
        let first = match submission {
            Submission::AnswerWith(..) if needs_full_gas => Refill::AtOnce,
            Submission::AnswerWith(..)
            | Submission::Answer(_)
            | Submission::Publish { .. }
            | Submission::Record(_) => Refill::OnFailure,
        };
        let least = link.node.rules().existential_deposit;
        let refilling =
            submission.refilling_request(provider, oracle, &engine.consumers(&submission), least);
        let (request, trial) =
            link.try_either(submission.request(provider, oracle), refilling, first).await?;
        let (required, is_record) =
            (trial.gas_required, matches!(submission, Submission::Record(_)));
        let verdict = judge(&submission, trial);
        self.next = None;
        let margin = match verdict {
            // The next page of a history follows one that the dry run cannot see.
            Verdict::OutOfStep(_) if is_behind && is_record => Margin::Full,
            Verdict::OutOfStep(_) | Verdict::Partial if is_behind => {
                (self.next, self.parked_at) = (Some(submission), Some(best.hash));
                return Ok(Activity::Idle);
            }
            Verdict::Sound | Verdict::Partial if needs_full_gas => Margin::Full,
            Verdict::Sound | Verdict::Partial => Margin::Wide,
            Verdict::BlockHasValue => Margin::Full,
            Verdict::TooHeavy => {
                self.hand_back(&submission, Ending::TooHeavy);
                return Ok(Activity::Busy);
            }
            Verdict::OutOfStep(_) if best.number > link.finalized.number && !self.was_overtaken => {
                self.overtaken.push((best.number, submission));
                return Ok(Activity::Busy);
            }
            Verdict::OutOfStep(cause) => {
                self.conclude(shared, link, &submission, Ending::Over, Some(cause));
                return Ok(Activity::Idle);
            }
            Verdict::Failed(ending, cause) => {
                self.conclude(shared, link, &submission, ending, Some(cause));
                return Ok(if self.is_paused() { Activity::Idle } else { Activity::Busy });
            }
        };
        let least = request.gas_limit.filter(|_| needs_full_gas).unwrap_or_default();
        let request = Request { gas_limit: Some(margin.over(required).max(least)), ..request };
        let purpose = Purpose::Oracle { index, submission: submission.clone(), margin };
        let planned = PlannedCall { purpose, request };
        if is_behind && matches!(submission, Submission::Publish { .. }) {
            if outbox.supersede(link, index, planned).await? == Offer::Taken {
                info!(oracle = self.name, "a newer value took the place of one that waited");
            } else {
                (self.next, self.parked_at) = (Some(submission), Some(best.hash));
            }
            return Ok(Activity::Idle);
        }
        outbox.add(Party::Oracles, planned);
        shared.health.answer_time.observe(began.elapsed().as_secs_f64());
        Ok(Activity::Busy)
    }
}
