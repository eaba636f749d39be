//! A window of 30 days must cost no more than one of 30 minutes. So a [`Memory`] takes its operand
//! once at each time of the grid, and changes its result only by what enters and what leaves.

use crate::{
    formula::Grid,
    real::{Evaluated, Real, Total},
    signal::Missing,
    term::{Aggregate, Term},
};
use deferred_choice_interfaces::Timestamp;
use std::{cmp::Ordering, collections::VecDeque};

/// What a term keeps of its operand's past. It takes the time before its first value as unobserved.
#[derive(Clone, Debug)]
pub enum Memory {
    Delay { points: u64, values: VecDeque<Evaluated> },
    Window(Window),
}

#[derive(Clone, Debug)]
pub struct Window {
    aggregate: Aggregate,
    extent: Extent,
    /// For a sum, every value that will leave. For an extreme, those that no later one outdoes, so
    /// that the first is the result.
    kept: VecDeque<(Timestamp, Real)>,
    total: Total,
    /// The first time that it has seen.
    began_at: Option<Timestamp>,
    unobserved_at: Option<Timestamp>,
    /// The last time at which the operand had no value for another cause.
    failed: Option<(Timestamp, Missing)>,
}

#[derive(Clone, Copy, Debug)]
enum Extent {
    Sliding { points: u64 },
    Running,
}

impl Memory {
    /// `None` for a term that does not look back.
    pub fn of(term: Term, grid: Grid) -> Option<Self> {
        match term {
            Term::Ago { ms } => {
                Some(Self::Delay { points: grid.points_in(ms), values: VecDeque::new() })
            }
            Term::Window { aggregate, length_ms } => Some(Self::Window(Window {
                aggregate,
                extent: length_ms
                    .map_or(Extent::Running, |ms| Extent::Sliding { points: grid.points_in(ms) }),
                kept: VecDeque::new(),
                total: Total::default(),
                began_at: None,
                unobserved_at: None,
                failed: None,
            })),
            Term::Number(..)
            | Term::Now
            | Term::Input(_)
            | Term::Silent(_)
            | Term::Apply(_)
            | Term::Exp
            | Term::Ln => None,
        }
    }

    /// Takes the operand at the grid's next time, and gives the term's result then.
    pub fn step(&mut self, grid: Grid, at: Timestamp, operand: Evaluated) -> Evaluated {
        match self {
            Self::Delay { points, values } => {
                values.push_back(operand);
                let oldest = if values.len() as u64 > *points { values.pop_front() } else { None };
                oldest.unwrap_or(Err(Missing::Unobserved))
            }
            Self::Window(window) => window.step(grid, at, operand),
        }
    }
}

impl Window {
    fn step(&mut self, grid: Grid, at: Timestamp, operand: Evaluated) -> Evaluated {
        // The window's first time, which may lie before 1970.
        let (first, points) = match self.extent {
            Extent::Sliding { points } => (at.checked_sub((points - 1) * grid.every_ms), points),
            Extent::Running if at < grid.since => return Err(Missing::Unobserved),
            Extent::Running => (Some(grid.since), (at - grid.since) / grid.every_ms + 1),
        };
        self.began_at.get_or_insert(at);
        match operand {
            Ok(value) => self.enter(at, value),
            Err(Missing::Unobserved) => self.unobserved_at = Some(at),
            Err(cause) => self.failed = Some((at, cause)),
        }
        if let Extent::Sliding { .. } = self.extent {
            self.leave_before(first.unwrap_or(0));
        }
        if first < self.began_at || self.unobserved_at >= first {
            return Err(Missing::Unobserved);
        }
        if let Some((_, cause)) = self.failed.filter(|(at, _)| Some(*at) >= first) {
            return Err(cause);
        }
        match self.aggregate {
            Aggregate::Sum => self.total.over(1),
            Aggregate::Mean => self.total.over(points),
            Aggregate::Lowest | Aggregate::Highest => {
                self.kept.front().map(|(_, value)| value.clone()).ok_or(Missing::Unobserved)
            }
        }
    }

    /// How a value compares with one that it outdoes. `None` for a sum or a mean.
    fn better(&self) -> Option<Ordering> {
        match self.aggregate {
            Aggregate::Sum | Aggregate::Mean => None,
            Aggregate::Lowest => Some(Ordering::Less),
            Aggregate::Highest => Some(Ordering::Greater),
        }
    }

    fn enter(&mut self, at: Timestamp, value: Real) {
        let better = self.better();
        match better {
            Some(better) => {
                while self.kept.pop_back_if(|(_, kept)| kept.compare(&value) != better).is_some() {}
            }
            None => self.total.add(&value),
        }
        // Nothing leaves a running window, so it needs no more than the extreme itself.
        let is_needed = match self.extent {
            Extent::Sliding { .. } => true,
            Extent::Running => better.is_some() && self.kept.is_empty(),
        };
        if is_needed {
            self.kept.push_back((at, value));
        }
    }

    fn leave_before(&mut self, first: Timestamp) {
        while let Some((_, value)) = self.kept.pop_front_if(|(at, _)| *at < first) {
            if self.better().is_none() {
                self.total.remove(&value);
            }
        }
    }
}
