//! Inputs arrive in pieces, and a provider cannot read a whole window again for each. An [`Engine`]
//! walks through time once, as far as its inputs are known, and keeps its windows between calls.

use crate::{
    arithmetic,
    formula::Formula,
    real::{Evaluated, Real, plain},
    signal::{Change, Missing, Piece, Progress, Signal, State},
    term::Term,
    window::Memory,
};
use deferred_choice_agreement::Number;
use deferred_choice_interfaces::Timestamp;

const UNOBSERVED: State = State::Missing(Missing::Unobserved);

/// It takes what its inputs say up to their watermarks as final. If that changes, as when a gap is
/// filled, make a new one.
#[derive(Clone, Debug)]
pub struct Engine {
    formula: Formula,
    from: Timestamp,
    /// For each term that looks back, in order.
    memories: Vec<Memory>,
    /// For each input, what it had at the last step.
    readings: Vec<Reading>,
    /// The time of the next step. `None` until it is known when the inputs start.
    next: Option<Timestamp>,
    /// The result of the last step.
    state: State,
    has_reported: bool,
    /// Only so that a step need not allocate.
    stack: Vec<Evaluated>,
}

#[derive(Clone, Debug)]
struct Reading {
    position: usize,
    value: Evaluated,
    until: Timestamp,
}

impl Reading {
    /// Moves on to `at`, which the signal's watermark has reached.
    fn refresh(&mut self, signal: &impl Signal, at: Timestamp) {
        let piece = match signal.starts_at() {
            Some(start) if start <= at => signal.piece_at(at),
            start => Piece { state: UNOBSERVED, until: start.unwrap_or(Timestamp::MAX) },
        };
        let first_unknown = signal.watermark().unwrap_or(at).saturating_add(1);
        self.until = piece.until.min(first_unknown).max(at + 1);
        self.value = match piece.state {
            State::Value(value) => plain(Number::from_fixed(value, signal.decimals())),
            State::Missing(missing) => Err(missing),
        };
    }

    fn is_silent(&self) -> Evaluated {
        match self.value {
            Err(Missing::Unobserved) => Err(Missing::Unobserved),
            _ => Ok(Real::Plain(matches!(self.value, Err(Missing::Silent)).into())),
        }
    }
}

impl Engine {
    /// One that gives the series from `from` on. It fills its windows from the inputs' past.
    pub fn new(formula: &Formula, from: Timestamp) -> Self {
        let memory = |term: &Term| Memory::of(*term, formula.grid()?);
        let readings = formula.inputs().iter().map(|input| Reading {
            position: input.position,
            value: Err(Missing::Unobserved),
            until: 0,
        });
        Self {
            formula: formula.clone(),
            from,
            memories: formula.terms().iter().filter_map(memory).collect(),
            readings: readings.collect(),
            next: None,
            state: UNOBSERVED,
            has_reported: false,
            stack: Vec::new(),
        }
    }

    /// Goes on to the least of the inputs' watermarks, and works the formula out at most `max_steps`
    /// times.
    ///
    /// # Panics
    /// Unless `inputs` has one signal for each of [the formula's](Formula::inputs), in that order.
    pub fn advance(&mut self, inputs: &[impl Signal], max_steps: usize) -> Progress {
        assert_eq!(inputs.len(), self.readings.len(), "each input needs its signal");
        let Some(limit) = inputs.iter().map(Signal::watermark).min().flatten() else {
            return Progress::default();
        };
        let limit = limit.min(Timestamp::MAX - 1);
        let mut at = self.next.unwrap_or_else(|| self.first_step(inputs, limit));
        let mut changes = Vec::new();
        for _ in 0..max_steps {
            if at > limit {
                break;
            }
            if at > self.from {
                self.report_start(&mut changes);
            }
            let state = self.step(inputs, at);
            if at > self.from && state != self.state {
                changes.push(Change { at, state });
            }
            (self.state, at) = (state, self.step_after(at));
        }
        self.next = Some(at);
        let through = at.checked_sub(1).map(|last| last.min(limit)).filter(|it| *it >= self.from);
        if through.is_some() {
            self.report_start(&mut changes);
        }
        Progress { changes, through, more: at <= limit }
    }

    /// Gives the state at `from`, once.
    fn report_start(&mut self, changes: &mut Vec<Change>) {
        if !std::mem::replace(&mut self.has_reported, true) {
            changes.push(Change { at: self.from, state: self.state });
        }
    }

    /// All is unobserved until the first input starts, which a window assumes anyway.
    fn first_step(&self, inputs: &[impl Signal], limit: Timestamp) -> Timestamp {
        let starts = inputs.iter().filter_map(Signal::starts_at).fold(limit, Timestamp::min);
        let at = self.formula.needs_from(self.from).max(starts);
        self.formula.grid().map_or(at, |grid| grid.at_or_after(at))
    }

    fn step_after(&self, at: Timestamp) -> Timestamp {
        match self.formula.grid() {
            Some(grid) => at.saturating_add(grid.every_ms),
            None => self.readings.iter().map(|it| it.until).fold(Timestamp::MAX, Timestamp::min),
        }
    }

    fn step(&mut self, inputs: &[impl Signal], at: Timestamp) -> State {
        for (reading, signal) in self.readings.iter_mut().zip(inputs) {
            if reading.until <= at {
                reading.refresh(signal, at);
            }
        }
        let result = self.evaluate(at);
        if self.formula.grid().is_some_and(|grid| at < grid.since) {
            return UNOBSERVED;
        }
        let decimals = self.formula.decimals();
        let rounded = result.and_then(|it| it.rounded(decimals).ok_or(Missing::Overflow));
        rounded.map_or_else(State::Missing, State::Value)
    }

    /// Every term is worked out, even in a branch that is not taken, so that no window misses a time.
    fn evaluate(&mut self, at: Timestamp) -> Evaluated {
        const CHECKED: &str = "`Formula::new` has checked the terms";
        let Self { formula, memories, readings, stack, .. } = self;
        let reading = |position| readings.iter().find(|it| it.position == position).expect(CHECKED);
        let mut memories = memories.iter_mut();
        for term in formula.terms() {
            let result = match *term {
                Term::Number(number, _) => Ok(Real::Plain(number)),
                Term::Now => Ok(Real::Plain(Number::from_ms(at))),
                Term::Input(position) => reading(position).value.clone(),
                Term::Silent(position) => reading(position).is_silent(),
                Term::Exp => stack.pop().expect(CHECKED).and_then(|it| it.exp()),
                Term::Ln => stack.pop().expect(CHECKED).and_then(|it| it.ln()),
                Term::Window { .. } | Term::Ago { .. } => {
                    let (memory, grid) = memories.next().zip(formula.grid()).expect(CHECKED);
                    memory.step(grid, at, stack.pop().expect(CHECKED))
                }
                Term::Apply(operation) => {
                    let first = stack.len() - operation.arity();
                    let result = arithmetic::apply(operation, &stack[first..]);
                    stack.truncate(first);
                    result
                }
            };
            stack.push(result);
        }
        stack.pop().expect(CHECKED)
    }
}
