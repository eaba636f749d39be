//! An agreement holds money, so it must be right under faults that nobody thought of. This campaign
//! runs seeded agreements on the real contracts, with late and dishonest oracles, hostile parties,
//! late keepers and a thief.
//!
//! Each run checks that:
//!
//! - its path and payments are the reference model's, as far as it is exact;
//! - after each transaction every token is accounted for, and no signer has gained a deposit;
//! - each party's result is within the bounds that `verify` states;
//! - with one advance in each wait, all money has come out by the time that `verify` states;
//! - nothing times out while the oracles are honest and prompt, however late the keeper is.

mod coverage;
mod expressions;
mod judgement;
mod ledger;
mod plan;
mod post;
mod providers;
mod stage;
mod strangers;
mod terms;
mod world;

pub use coverage::Coverage;
pub use judgement::judge;

use super::seeds::{self, Violation};
use serde::Serialize;
use world::World;

#[derive(Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Campaign {
    pub runs: u64,
    #[serde(flatten)]
    pub coverage: Coverage,
    pub violations: Vec<Violation>,
}

/// Runs the agreements with the seeds from `seed` on.
pub fn campaign(seed: u64, runs: u64, progress: &(dyn Fn() + Sync)) -> Campaign {
    let (coverages, violations) = seeds::run(seed, runs, progress, |seed| World::new(seed)?.play());
    Campaign { runs, coverage: coverages.into_iter().sum(), violations }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agreements_under_faults_break_no_rule_and_meet_every_kind_of_event() {
        let campaign = campaign(1, 60, &|| ());
        assert!(campaign.violations.is_empty(), "{:#?}", campaign.violations);
        // These two take some hundred runs to come by.
        let rare = ["full_inboxes", "failed_claims"];
        for (name, count) in campaign.coverage.counts() {
            assert!(count > 0 || rare.contains(&name), "the runs had no {name}");
        }
    }

    #[test]
    fn an_agreement_under_faults_replays_from_its_seed() {
        let [first, second] = [(); 2].map(|()| campaign(4, 3, &|| ()).coverage);
        assert!(first == second && first != Coverage::default());
    }
}
