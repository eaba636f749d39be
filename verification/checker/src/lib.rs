//! Checks the race machine on every way in which a small race can go.
//!
//! The machine is the one that the Choice contract runs. Around it, a `world` of callers and
//! oracles does all that it can at each of five instants, and the `properties` judge each step.
//! An oracle's data is not fixed until it reports, so one state stands for all that may yet be true.
//!
//! [`agreements`] does the same for the agreement core.

#[cfg(test)]
mod adapters;
pub mod agreements;
mod books;
mod coverage;
mod dice;
mod facts;
mod fingerprint;
mod liveness;
mod moves;
mod oracles;
mod properties;
mod scope;
mod setup;
mod stalls;
mod timing;
mod truth;
mod turn;
mod world;

pub use coverage::Coverage;
pub use scope::Scope;

use anyhow::{Context, Result};
use dice::Dice;
use properties::Judge;
use rayon::prelude::*;
use setup::Setup;
use std::collections::HashSet;
use world::World;

/// Checks every race in `scope`. An error names the broken property and the way to it.
///
/// `progress` is called with the number of races each time that one is done.
pub fn check(scope: Scope, progress: &(dyn Fn(usize) + Sync)) -> Result<Coverage> {
    let setups = scope.setups();
    let each = setups
        .par_iter()
        .with_max_len(1)
        .map(|setup| check_one(setup).inspect(|_| progress(setups.len())));
    each.try_reduce(Coverage::default, |a, b| Ok(a + b))
}

fn check_one(setup: &Setup) -> Result<Coverage> {
    let mut search = Search { setup, judge: Judge::new(setup), seen: HashSet::new() };
    search.from(&World::new(setup)?).with_context(|| format!("in {setup:?}"))?;
    Ok(Coverage { races: 1, states: search.seen.len() as u64, ..search.judge.coverage })
}

struct Search<'a> {
    setup: &'a Setup,
    judge: Judge<'a>,
    seen: HashSet<u64>,
}

impl Search<'_> {
    /// Visits all that can follow `world`, depth first, so that an error gathers its own trace.
    fn from(&mut self, world: &World) -> Result<()> {
        let mut dice = Dice::default();
        loop {
            let mut next = world.clone();
            let moved = next.make_a_move(self.setup, &mut dice, &mut self.judge);
            if let Some(made) = moved.with_context(|| format!("from {world:?}"))? {
                self.judge.coverage.transitions += 1;
                if self.seen.insert(next.fingerprint(self.setup)) {
                    let rest = liveness::check(&next, self.setup, &mut self.judge);
                    rest.and_then(|()| self.from(&next))
                        .with_context(|| format!("at {}: {made:?}", next.now))?;
                }
            }
            if dice.next_throw().is_break() {
                return Ok(());
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use deferred_choice_interfaces::{Condition, Lasting, oracle::Architecture};
    use setup::{FIRST, Faults, Kind};

    /// A trigger that overtakes a report asks again, and that query's count starts further back.
    #[test]
    fn a_count_that_overlaps_what_the_choice_knows_is_taken() {
        let kinds = [Kind::Message, Kind::Condition(Architecture::OffchainHistory)];
        let lasting = Some(Lasting::For { duration_ms: 2, reset: None });
        let timing = Some(timing::Timing { start: FIRST, lasting });
        let setup = Setup { timing, conditional_parity: 1, ..Setup::new(&kinds, Faults::Detours) };
        let coverage = check_one(&setup).unwrap_or_else(|error| panic!("{error:?}"));
        assert!(coverage.exact_decisions > 0, "{coverage:?}");
    }

    #[test]
    fn a_running_timer_with_a_reset_does_not_keep_a_stalled_race_open() {
        let kinds = [Kind::Condition(Architecture::PubSub), Kind::Message];
        let lasting = Some(Lasting::For { duration_ms: 3, reset: Some(Condition::at_most(-1)) });
        let timing = Some(timing::Timing { start: FIRST, lasting });
        let setup = Setup { timing, ..Setup::new(&kinds, Faults::Delays) };
        let coverage = check_one(&setup).unwrap_or_else(|error| panic!("{error:?}"));
        assert!(coverage.exact_decisions > 0, "{coverage:?}");
    }

    #[test]
    fn the_slice_holds_and_comes_to_every_kind_of_end() {
        let coverage = check(Scope::Slice, &|_| ()).unwrap_or_else(|error| panic!("{error:?}"));
        assert!(coverage.ties > 0 && coverage.timeouts > 0, "{coverage:?}");
    }
}
