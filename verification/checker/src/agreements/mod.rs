//! Checks the agreement core on every way in which a small agreement can go.
//!
//! The core and the race machine are the ones that the contracts run. In the first few milliseconds
//! parties, keepers and the oracle do all that they can, in every order. A keeper then takes the
//! agreement to its end, with an oracle that is prompt or dead, and the reference model judges it.

mod chain;
mod oracle;
mod scope;
mod world;

pub use scope::Scope;

use crate::dice::Dice;
use anyhow::{Context, Result};
use rayon::prelude::*;
use scope::Setup;
use serde::Serialize;
use std::collections::HashSet;
use world::World;

/// How much a check has covered.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Coverage {
    /// Each counts once for each kind of oracle that it ran on.
    pub agreements: u64,
    pub states: u64,
    pub transitions: u64,
    /// The different outcomes that the model judged from the launch to the end.
    pub exact_outcomes: u64,
    /// Those that it judged up to a timeout.
    pub timed_out_outcomes: u64,
}

/// Checks every agreement in `scope`. An error names the broken property and the way to it.
///
/// `progress` is called with the number of agreements each time that one is done.
pub fn check(scope: Scope, progress: &(dyn Fn(usize) + Sync)) -> Result<Coverage> {
    let setups = scope.setups()?;
    let each = setups.par_iter().with_max_len(1);
    let each = each.map(|setup| check_one(setup).inspect(|_| progress(setups.len())));
    each.try_reduce(Coverage::default, |a, b| {
        Ok(Coverage {
            agreements: a.agreements + b.agreements,
            states: a.states + b.states,
            transitions: a.transitions + b.transitions,
            exact_outcomes: a.exact_outcomes + b.exact_outcomes,
            timed_out_outcomes: a.timed_out_outcomes + b.timed_out_outcomes,
        })
    })
}

fn check_one(setup: &Setup) -> Result<Coverage> {
    let (seen, judged, coverage) = Default::default();
    let mut search = Search { setup, seen, judged, coverage };
    World::new(setup)
        .and_then(|it| search.from(&it))
        .with_context(|| format!("in {}", setup.name))?;
    Ok(Coverage { agreements: 1, states: search.seen.len() as u64, ..search.coverage })
}

struct Search<'a> {
    setup: &'a Setup,
    seen: HashSet<u64>,
    /// Many ways lead to one outcome, and the model is the slowest part of the check.
    judged: HashSet<u64>,
    coverage: Coverage,
}

impl Search<'_> {
    /// Visits all that can follow `world`, depth first, so that an error gathers its own trace.
    fn from(&mut self, world: &World) -> Result<()> {
        if world.is_over(self.setup) {
            return self.judge(world);
        }
        let mut dice = Dice::default();
        loop {
            let mut next = world.clone();
            if let Some(made) = next.make_a_move(self.setup, &mut dice)? {
                self.coverage.transitions += 1;
                if self.seen.insert(next.fingerprint(self.setup)) {
                    let rest = next.check_money().and_then(|()| self.from(&next));
                    rest.with_context(|| format!("at {}: {made:?}", next.now()))?;
                }
            }
            if dice.next_throw().is_break() {
                return Ok(());
            }
        }
    }

    fn judge(&mut self, world: &World) -> Result<()> {
        if self.judged.insert(world.outcome(self.setup)) {
            world.judge(self.setup)?;
            self.coverage.exact_outcomes += u64::from(world.is_exact());
            self.coverage.timed_out_outcomes += u64::from(!world.is_exact());
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_slice_of_agreements_holds_with_and_without_timeouts() {
        let coverage = check(Scope::Slice, &|_| ()).unwrap_or_else(|error| panic!("{error:?}"));
        assert!(coverage.exact_outcomes > 100 && coverage.timed_out_outcomes > 100, "{coverage:?}");
    }
}
