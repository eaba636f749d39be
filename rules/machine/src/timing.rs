//! Conditions in time: what to ask their oracles, and what the reports mean.

use crate::{errand::Errand, require, Request, Storage, Wake};
use deferred_choice_interfaces::{
    choice::{OpenQuery, Watch},
    oracle::Architecture,
    out_of_line,
    race::Refined,
    Condition, EventIndex, Evidence, Finding, Hand, Lasting, Report, ReportError, Stopwatch, Tally,
    Timestamp, Window,
};

/// What a baseline is asked about in place of the condition, while the clock runs.
fn sought_reset(refined: &Refined) -> Option<&Condition> {
    let reset = refined.options.lasting.as_ref().and_then(Lasting::reset);
    reset.filter(|_| refined.hand == Hand::Running)
}

fn count(
    (refined, stopwatch): (&Refined, Stopwatch),
    watch: &Watch,
    watermark: Timestamp,
    report: &Report,
    window: Window,
) -> Result<Tally, ReportError> {
    report.validate(window.now)?;
    let next = watermark.saturating_add(1);
    let seen = match report.finding {
        Finding::Unavailable { known_from } => return Err(ReportError::Unavailable { known_from }),
        _ if watch.variant.architecture.is_exact() && watch.variant.conditional => {
            return stopwatch.after_reading(next, report)
        }
        _ if !watch.variant.admits(&report.finding) => return Err(ReportError::WrongFinding),
        Finding::Value(value) => {
            stopwatch.lasting.hand_after(refined.hand, &watch.condition, value)
        }
        Finding::Holds(holds) => Hand::of(holds == sought_reset(refined).is_none()),
        _ => return stopwatch.after_samples(next, &watch.condition, report),
    };
    require(report.through >= watermark.max(window.activated_at), ReportError::Stale)?;
    Ok(stopwatch.after_glance(next, refined.hand, report.through, seen))
}

impl Wake {
    /// Lets the conditions occur whose time was up in the very block of their last report.
    pub(crate) fn ripen(&mut self) {
        for event in self.indices() {
            let is_complete = self.race.refined(event).and_then(Refined::remaining_ms) == Some(0);
            let watermark = self.event(event).and_then(|it| it.evidence.watermark());
            if let Some(at) = watermark.filter(|at| is_complete && *at < self.now) {
                self.set_evidence(event, Evidence::Occurred(at.saturating_add(1)));
            }
        }
    }

    /// The evidence on a condition after `report`. Its stopwatch moves at once.
    pub(crate) fn weigh(
        &mut self,
        event: EventIndex,
        report: &Report,
    ) -> Result<Evidence, ReportError> {
        let state = self.event(event).ok_or(ReportError::WrongFinding)?;
        let watch = state.watch().ok_or(ReportError::WrongFinding)?;
        let window = Window { activated_at: self.race.starts_at(event), now: self.now };
        let Some(timed) = self.race.refined(event).and_then(|it| Some((it, it.stopwatch()?)))
        else {
            require(watch.variant.admits(&report.finding), ReportError::WrongFinding)?;
            return state.evidence.after(report, &watch.condition, window);
        };
        let watermark = state.evidence.watermark().ok_or(ReportError::Stale)?;
        let tally = out_of_line(|| count(timed, watch, watermark, report, window))?;
        if let Some(refined) = self.race.refined_mut(event) {
            if (refined.held_ms, refined.hand) != (tally.held_ms, tally.hand) {
                (refined.held_ms, refined.hand) = (tally.held_ms, tally.hand);
                self.storage = Storage::Changed;
            }
        }
        Ok(match tally.next {
            at if tally.is_complete() && at <= self.now => Evidence::Occurred(at),
            at => Evidence::NotThrough(at.saturating_sub(1)),
        })
    }

    /// Fits a plain condition's errand to one with options.
    pub(crate) fn in_time(&self, event: EventIndex, errand: Option<Errand>) -> Option<Errand> {
        let (state, refined) = (self.event(event)?, self.race.refined(event)?);
        let (watch, from) = (state.watch()?, state.evidence.watermark()?.saturating_add(1));
        let start = self.race.starts_at(event);
        let is_complete = refined.remaining_ms() == Some(0);
        if watch.variant.architecture != Architecture::PubSub {
            return errand.filter(|_| start <= self.now && !is_complete);
        }
        // A regular oracle does not know the condition, so it is told when the spell will be long enough.
        let runs = !watch.variant.conditional && refined.hand == Hand::Running;
        let alarm = refined.remaining_ms().filter(|_| runs).map(|ms| from.saturating_add(ms));
        let need = self.need(event).map(|need| need.min(alarm.unwrap_or(need)));
        match (errand, state.link.query) {
            _ if !refined.options.needs_timekeeper(watch) => errand,
            (Some(Errand::Ask { from, through, payer }), _) => {
                let through = need.or(alarm).unwrap_or(through).max(start);
                (!is_complete).then_some(Errand::Ask { from, through, payer })
            }
            (_, Some(OpenQuery { id, through: asked, .. })) if self.may_call_again(event) => {
                // An earlier reminder stands, so that a noisy signal does not cost one for each spell.
                let alarm = alarm.filter(|alarm| !(from..=*alarm).contains(&asked));
                let through = need.or(alarm).unwrap_or(asked);
                let due = through != asked || errand.is_some_and(|_| self.is_due_a_check(state));
                due.then_some(Errand::Extend { query: id, through })
            }
            _ => errand,
        }
    }

    /// Fits a plain condition's request to one with options.
    pub(crate) fn timed_request(&self, event: EventIndex, request: Request) -> Option<Request> {
        let (watch, refined) = (self.event(event)?.watch()?, self.race.refined(event)?);
        let stopwatch = refined.stopwatch().filter(|_| watch.variant.conditional);
        let keeps_time = refined.options.needs_timekeeper(watch);
        let sought = |condition| sought_reset(refined).cloned().unwrap_or(condition);
        Some(match (request, stopwatch) {
            (Request::FirstMatch { from, condition }, Some(stopwatch)) => {
                Request::TimeHeld { from, condition, stopwatch }
            }
            (Request::Ask { question, fee }, stopwatch) if keeps_time => {
                Request::AskInTime { question, stopwatch, fee }
            }
            (Request::Extend { query, through }, _) if keeps_time => {
                Request::Remind { query, through }
            }
            (Request::Holds(condition), _) => Request::Holds(sought(condition)),
            (Request::Ask { mut question, fee }, _) => {
                question.condition = question.condition.map(sought);
                Request::Ask { question, fee }
            }
            (request, _) => request,
        })
    }
}
