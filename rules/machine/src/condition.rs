//! A condition occurs outside the chain, so the race knows of it only what its oracle has reported.
//!
//! This is all the state of one such event, and the rule by which a report moves it forward.

use crate::{fees::OracleFees, require, timeouts::Liveness};
use deferred_choice_interfaces::{
    choice::{OpenQuery, Trouble, Watch},
    oracle::{Architecture, QueryId},
    race::{Options, Start},
    Condition, Evidence, Finding, Hand, Lasting, Report, ReportError, Stopwatch, Tally, Timestamp,
    Window,
};
use scale::{Decode, Encode};

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub(crate) struct WatchedCondition {
    pub watch: Watch,
    pub options: Options,
    pub knowledge: Knowledge,
    pub oracle: OracleStatus,
}

/// What the reports have shown so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub(crate) struct Knowledge {
    pub evidence: Evidence,
    /// How long a condition that must last has held, through its watermark.
    pub held_ms: u64,
    /// Whether that time counts on at the watermark. An oracle that counts a total does not say.
    pub timer: Hand,
}

/// How the race stands with the condition's oracle.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub(crate) struct OracleStatus {
    pub query: Option<OpenQuery>,
    /// The query that the oracle last closed without a word. Its report may still be on its way.
    pub lost_query: Option<QueryId>,
    /// Whether an on-chain history has more pages to read.
    pub has_more_pages: bool,
    pub trouble: Option<Trouble>,
    pub fees: OracleFees,
    pub liveness: Liveness,
}

impl WatchedCondition {
    pub fn new(watch: Watch, options: Options) -> Self {
        let knowledge =
            Knowledge { evidence: Evidence::NotThrough(0), held_ms: 0, timer: Hand::Stopped };
        Self { watch, options, knowledge, oracle: OracleStatus::default() }
    }

    pub fn architecture(&self) -> Architecture {
        self.watch.variant.architecture
    }

    pub fn has_options(&self) -> bool {
        !matches!(
            self.options,
            Options { start: Start::Activation, lasting: None, max_fees: None, .. }
        )
    }

    /// The first millisecond that no report has covered. `None` once it has occurred.
    pub fn unknown_from(&self) -> Option<Timestamp> {
        Some(self.knowledge.evidence.watermark()?.saturating_add(1))
    }

    pub fn stopwatch(&self) -> Option<Stopwatch> {
        Some(Stopwatch { lasting: self.options.lasting.clone()?, held_ms: self.knowledge.held_ms })
    }

    /// How much longer it must hold, if it must last.
    pub fn remaining_ms(&self) -> Option<u64> {
        Some(self.options.lasting.as_ref()?.duration_ms().saturating_sub(self.knowledge.held_ms))
    }

    /// When it occurred, or through when it cannot have. Time that it has yet to hold rules out
    /// a span after the watermark, so that may lie ahead.
    pub fn evidence(&self, now: Timestamp) -> Evidence {
        match (self.knowledge.evidence, self.remaining_ms()) {
            (Evidence::NotThrough(at), Some(0)) if at < now => {
                Evidence::Occurred(at.saturating_add(1))
            }
            (Evidence::NotThrough(at), Some(ms)) => Evidence::NotThrough(at.saturating_add(ms)),
            (reported @ Evidence::Occurred(_), _) | (reported, None) => reported,
        }
    }

    /// The reset, while the timer runs. An oracle that knows only the present is then asked about
    /// that in place of the condition.
    pub fn awaited_reset(&self) -> Option<&Condition> {
        let reset = self.options.lasting.as_ref().and_then(Lasting::reset);
        reset.filter(|_| self.knowledge.timer == Hand::Running)
    }

    /// What is known once `report` is taken into account.
    pub fn after(&self, report: &Report, race: Window) -> Result<Knowledge, ReportError> {
        let window = Window { activated_at: self.options.start.time(race.activated_at), ..race };
        let Some(stopwatch) = self.stopwatch() else {
            require(self.watch.variant.admits(&report.finding), ReportError::WrongFinding)?;
            let evidence = self.knowledge.evidence.after(report, &self.watch.condition, window)?;
            return Ok(Knowledge { evidence, ..self.knowledge });
        };
        let tally = self.count(&stopwatch, report, window)?;
        let evidence = if tally.is_complete() && tally.next <= window.now {
            Evidence::Occurred(tally.next)
        } else {
            Evidence::NotThrough(tally.next.saturating_sub(1))
        };
        Ok(Knowledge { evidence, held_ms: tally.held_ms, timer: tally.hand })
    }

    fn count(
        &self,
        stopwatch: &Stopwatch,
        report: &Report,
        window: Window,
    ) -> Result<Tally, ReportError> {
        let (Watch { variant, condition, .. }, timer) = (&self.watch, self.knowledge.timer);
        let next = self.unknown_from().ok_or(ReportError::Stale)?;
        report.validate(window.now)?;
        let oracle_counts = variant.architecture.is_exact() && variant.conditional;
        let seen = match report.finding {
            Finding::Unavailable { known_from } => {
                return Err(ReportError::Unavailable { known_from })
            }
            _ if oracle_counts => return stopwatch.after_reading(next, report),
            _ if !variant.admits(&report.finding) => return Err(ReportError::WrongFinding),
            Finding::Value(value) => stopwatch.lasting.hand_after(timer, condition, value),
            Finding::Holds(holds) => Hand::of(holds == self.awaited_reset().is_none()),
            Finding::Samples(_) => return stopwatch.after_samples(next, condition, report),
            Finding::FirstMatch(_) => return Err(ReportError::WrongFinding),
        };
        let earliest = next.saturating_sub(1).max(window.activated_at);
        require(report.through >= earliest, ReportError::Stale)?;
        Ok(stopwatch.after_glance(next, timer, report.through, seen))
    }
}
