//! A formula's series must come out the same however its inputs arrive. A [`Derivation`] works it
//! out up to the inputs' watermarks, and again in each gap that news of an input may have filled.
//!
//! It holds nothing that the series and its inputs cannot give again, so none of it is stored.

use super::{
    series::{Gap, Run, Series, Update},
    signal::InputView,
};
use deferred_choice_formats::time::MAX_TIME;
use deferred_choice_formula::{Engine, Formula, Missing, State};
use deferred_choice_interfaces::{Sample, Timestamp};

/// All sources wait while a formula is worked out. So one that is further behind than this many
/// steps catches up over several writes.
const STEPS_PER_WRITE: usize = 5_000_000;

/// An engine, and how far it has come.
struct Walk {
    engine: Engine,
    /// The first time that it has not worked out.
    next: Timestamp,
    /// What the formula gave just before that. `None` until it has worked out anything.
    state: Option<State>,
    /// The last time at which its own arithmetic failed, and how.
    failed: Option<(Timestamp, Missing)>,
}

impl Walk {
    fn new(formula: &Formula, from: Timestamp) -> Self {
        Self { engine: Engine::new(formula, from), next: from, state: None, failed: None }
    }

    /// Goes on as far as the inputs and `max_steps` do, and returns the values on the way.
    fn advance(&mut self, inputs: &[InputView], max_steps: usize) -> Vec<Run> {
        let (progress, mut runs) = (self.engine.advance(inputs, max_steps), Vec::new());
        for change in &progress.changes {
            runs.extend(self.hold_until(change.at));
            self.state = Some(change.state);
        }
        runs.extend(progress.through.and_then(|through| self.hold_until(through + 1)));
        runs
    }

    fn hold_until(&mut self, until: Timestamp) -> Option<Run> {
        let (from, through) = (self.next, until.checked_sub(1).filter(|at| *at >= self.next)?);
        self.next = until;
        match self.state? {
            State::Value(value) => return Some(Run { from, through, value }),
            State::Missing(Missing::Unobserved | Missing::Silent) => {}
            State::Missing(cause) => self.failed = Some((through, cause)),
        }
        None
    }
}

/// What is remembered of a formula between two writes.
pub(crate) struct Derivation {
    /// `None` at the start, and after anything that it has passed has changed.
    walk: Option<Walk>,
    /// Gaps that end after this time have to be worked out again.
    redo_from: Option<Timestamp>,
    /// The last time at which the formula's own arithmetic failed, and how.
    pub failed: Option<(Timestamp, Missing)>,
}

impl Default for Derivation {
    fn default() -> Self {
        // A crash or a failed write may have come between a backfill and what follows from it.
        Self { walk: None, redo_from: Some(0), failed: None }
    }
}

impl Derivation {
    /// Notes that an input has news of the time from `at` on.
    pub fn input_changed(&mut self, at: Timestamp) {
        self.walk.take_if(|walk| at < walk.next);
        self.redo_from = Some(self.redo_from.map_or(at, |earlier| earlier.min(at)));
    }

    /// Notes that the formula's own series was changed, and now goes on after `kept`.
    pub fn series_changed(&mut self, kept: Option<Timestamp>) {
        self.walk = None;
        self.failed.take_if(|(at, _)| Some(*at) > kept);
    }

    /// The formula's first value from `from` on, if news of an input has put that before `start`.
    pub fn earlier_start<'a>(
        &self,
        formula: &Formula,
        (from, start): (Timestamp, Timestamp),
        inputs: impl Fn(Timestamp) -> Vec<InputView<'a>>,
    ) -> Option<Sample> {
        self.redo_from.filter(|changed| from.max(*changed) < start)?;
        let runs = Walk::new(formula, from).advance(&inputs(start - 1), STEPS_PER_WRITE);
        runs.first().map(|run| Sample { at: run.from, value: run.value })
    }

    /// Works out what `series` lacks. `inputs` gives the formula's inputs, up to a time.
    ///
    /// If the update cannot be applied, go on with a new `Derivation`.
    pub fn update<'a>(
        &mut self,
        formula: &Formula,
        series: &Series,
        inputs: impl Fn(Timestamp) -> Vec<InputView<'a>>,
    ) -> Option<Update> {
        let redo_from = self.redo_from.take().unwrap_or(Timestamp::MAX);
        let gaps = series.gaps();
        let refill = |gap: &Gap| {
            (*gap, Walk::new(formula, gap.after + 1).advance(&inputs(gap.before - 1), usize::MAX))
        };
        let affected = &gaps[gaps.partition_point(|gap| gap.before <= redo_from)..];
        let refills: Vec<_> = affected.iter().map(refill).collect();

        let from = series.watermark().map_or(0, |watermark| watermark + 1);
        let walk = self.walk.get_or_insert_with(|| Walk::new(formula, from));
        let new = walk.advance(&inputs(MAX_TIME), STEPS_PER_WRITE);
        self.failed = walk.failed.or(self.failed);
        series.derive(&refills, &new)
    }

    /// The newest time that is worked out and why it has no value, unless it has one.
    pub fn lacking(&self) -> Option<(Timestamp, Missing)> {
        let walk = self.walk.as_ref()?;
        match walk.state? {
            State::Value(_) => None,
            State::Missing(cause) => Some((walk.next.checked_sub(1)?, cause)),
        }
    }
}
