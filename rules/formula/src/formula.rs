//! An engine must not meet a window without a grid, or one that fills the memory. A [`Formula`] has
//! been checked for that, and knows its inputs and how far back it reads them.

use crate::term::{self, Term};
use deferred_choice_agreement::Number;
use deferred_choice_interfaces::Timestamp;

/// The most times that the windows of one formula keep together, at 32 bytes each or a little more.
pub const MAX_WINDOW_POINTS: u64 = 1_000_000;

/// The times at which a formula is worked out: `since`, and each `every_ms` after it. A window that
/// reaches back past `since` goes on in the same steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grid {
    pub every_ms: u64,
    pub since: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Input {
    /// Its place among the variables that the formula may name.
    pub position: usize,
    /// Whether the formula asks if it is silent. Its signal must then show silences as such, and
    /// not as gaps.
    pub heeds_silence: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Formula {
    terms: Vec<Term>,
    inputs: Vec<Input>,
    decimals: u8,
    grid: Option<Grid>,
    reach: Reach,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FormulaError {
    #[error("its terms do not make one expression")]
    Malformed,
    #[error("it names no variable")]
    NoInput,
    #[error("it has at most {} decimals", Number::DECIMALS)]
    TooManyDecimals,
    #[error("`{0}` needs `every`, the time between two of the values that it looks at")]
    NoGrid(&'static str),
    #[error("`{0}` must look at a variable")]
    NothingToLookAt(&'static str),
    #[error("`{0}` needs a duration above zero")]
    NoLength(&'static str),
    #[error("the duration of `ago` must be a multiple of `every`")]
    OffGrid,
    #[error(
        "its windows hold {0} values, and the limit is {MAX_WINDOW_POINTS}; shorten them, or raise `every`"
    )]
    WindowsTooLong(u64),
}

/// Which times of its inputs a part of a formula reads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Reach {
    has_input: bool,
    /// How far back from the time that it is worked out for.
    back_ms: u64,
    /// And all from this time on, for a running total.
    from: Option<Timestamp>,
}

impl Grid {
    /// How far `at` is past the last time on the grid.
    fn remainder(self, at: Timestamp) -> u64 {
        let (phase, own) = (self.since % self.every_ms, at % self.every_ms);
        if own >= phase { own - phase } else { self.every_ms - (phase - own) }
    }

    /// The first of its times that is not before `at`.
    pub fn at_or_after(self, at: Timestamp) -> Timestamp {
        at.saturating_add((self.every_ms - self.remainder(at)) % self.every_ms)
    }

    /// How many of its times a window of this length has.
    pub(crate) fn points_in(self, length_ms: u64) -> u64 {
        length_ms.div_ceil(self.every_ms)
    }
}

impl Reach {
    fn union(self, other: Self) -> Self {
        Self {
            has_input: self.has_input || other.has_input,
            back_ms: self.back_ms.max(other.back_ms),
            from: self.from.into_iter().chain(other.from).min(),
        }
    }

    /// The reach of `term`, if this is that of its operands. Adds what it keeps to `points`.
    fn through(
        self,
        term: Term,
        grid: Option<Grid>,
        points: &mut u64,
    ) -> Result<Self, FormulaError> {
        let (name, length_ms) = match term {
            Term::Window { aggregate, length_ms } => (aggregate.name(), length_ms),
            Term::Ago { ms } => ("ago", Some(ms)),
            Term::Input(_) | Term::Silent(_) => return Ok(Self { has_input: true, ..self }),
            Term::Now if grid.is_none() => return Err(FormulaError::NoGrid("now")),
            Term::Apply(operation) if operation.arity() == 0 => {
                return Err(FormulaError::Malformed);
            }
            Term::Number(..) | Term::Now | Term::Apply(_) | Term::Exp | Term::Ln => {
                return Ok(self);
            }
        };
        let grid = grid.ok_or(FormulaError::NoGrid(name))?;
        // An engine skips the time before its inputs start, which a window of constants would count.
        if !self.has_input {
            return Err(FormulaError::NothingToLookAt(name));
        }
        let Some(length_ms) = length_ms else {
            let from = Some(grid.since.saturating_sub(self.back_ms));
            return Ok(self.union(Self { from, ..Self::default() }));
        };
        let count = grid.points_in(length_ms);
        let steps_back = match term {
            _ if length_ms == 0 => return Err(FormulaError::NoLength(name)),
            Term::Ago { ms } if ms % grid.every_ms != 0 => return Err(FormulaError::OffGrid),
            Term::Ago { .. } => count,
            _ => count - 1,
        };
        *points = points.saturating_add(count);
        Ok(Self { back_ms: self.back_ms.saturating_add(steps_back * grid.every_ms), ..self })
    }
}

impl Formula {
    /// Without a `grid`, it changes whenever an input does.
    pub fn new(terms: Vec<Term>, decimals: u8, grid: Option<Grid>) -> Result<Self, FormulaError> {
        if decimals > Number::DECIMALS {
            return Err(FormulaError::TooManyDecimals);
        } else if grid.is_some_and(|grid| grid.every_ms == 0) {
            return Err(FormulaError::NoLength("every"));
        }
        let mut points = 0;
        let reach = term::fold(&terms, |term, operands: &[Result<Reach, FormulaError>]| {
            let mut all = Reach::default();
            for operand in operands {
                all = all.union((*operand)?);
            }
            all.through(term, grid, &mut points)
        });
        let reach = reach.ok_or(FormulaError::Malformed)??;
        if !reach.has_input {
            return Err(FormulaError::NoInput);
        } else if points > MAX_WINDOW_POINTS {
            return Err(FormulaError::WindowsTooLong(points));
        }
        let mut inputs: Vec<Input> = Vec::new();
        for term in &terms {
            if let Term::Input(position) | Term::Silent(position) = *term
                && inputs.iter().all(|known| known.position != position)
            {
                let heeds_silence = terms.contains(&Term::Silent(position));
                inputs.push(Input { position, heeds_silence });
            }
        }
        Ok(Self { terms, inputs, decimals, grid, reach })
    }

    pub fn terms(&self) -> &[Term] {
        &self.terms
    }

    /// Each variable that it names, once.
    pub fn inputs(&self) -> &[Input] {
        &self.inputs
    }

    /// The result is rounded to these, half to even.
    pub fn decimals(&self) -> u8 {
        self.decimals
    }

    pub fn grid(&self) -> Option<Grid> {
        self.grid
    }

    /// The earliest time at which it reads its inputs, to give its values from `at` on.
    pub fn needs_from(&self, at: Timestamp) -> Timestamp {
        let Some(grid) = self.grid else { return at };
        let at = at.max(grid.since);
        let earliest = (at - grid.remainder(at)).saturating_sub(self.reach.back_ms);
        self.reach.from.map_or(earliest, |from| from.min(earliest))
    }

    /// Gives each term the results of its operands, and returns the last result.
    pub fn fold<T>(&self, apply: impl FnMut(Term, &[T]) -> T) -> T {
        term::fold(&self.terms, apply).expect("`new` has checked that they make one expression")
    }
}
