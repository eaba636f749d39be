//! A live run, on a stand-in for a node.

use deferred_choice_client::{
    Bundle, Chain, Cost, Embedded, Execution, Request, Result, wall_time,
};
use deferred_choice_formats::scenario::Scenario;
use deferred_choice_interfaces::{
    AccountId, Timestamp,
    oracle::{Architecture, Clock, Variant},
};
use deferred_choice_simulator::run;
use std::path::Path;

const BLOCK_MS: u64 = 10;

/// As on a node, the clock shows today's date and each transaction has a block of its own.
struct Ticking(Embedded);

impl Ticking {
    fn new() -> Self {
        let mut chain = Embedded::default();
        chain.advance_to(wall_time()).unwrap();
        Self(chain)
    }

    fn next_block(&mut self) -> Result<&mut Embedded> {
        self.0.advance_to(self.0.time() + BLOCK_MS)?;
        Ok(&mut self.0)
    }
}

impl Chain for Ticking {
    fn account(&mut self, name: &str) -> Result<AccountId> {
        self.0.account(name)
    }

    fn time(&self) -> Timestamp {
        self.0.time()
    }

    fn advance_to(&mut self, time: Timestamp) -> Result<()> {
        self.0.advance_to(time)
    }

    fn instantiate(
        &mut self,
        origin: AccountId,
        bundle: &Bundle,
        data: &[u8],
    ) -> Result<Result<(AccountId, Cost), Vec<u8>>> {
        self.next_block()?.instantiate(origin, bundle, data)
    }

    fn dry_run(&mut self, request: &Request) -> Result<Execution> {
        self.0.dry_run(request)
    }

    fn execute(&mut self, request: &Request) -> Result<Execution> {
        self.next_block()?.execute(request)
    }
}

#[test]
fn a_live_run_keeps_its_value_changes_on_every_variant_and_clock() {
    let mut scenario =
        Scenario::load(Path::new("tests/scenarios/spike-that-returns.toml")).unwrap();
    for clock in [Clock::Chain, Clock::Source] {
        scenario.race.variables[0].clock = clock;
        for variant in Variant::all() {
            let exact = variant.architecture.is_exact();
            let expected = match (variant.architecture, clock) {
                // A baseline misses the spike, and sees the condition when it is back.
                _ if !exact => 12_000..=12_000 + 5 * BLOCK_MS,
                (Architecture::OnchainHistory, Clock::Chain) => 4000 + BLOCK_MS..=4000 + BLOCK_MS,
                _ => 4000..=4000,
            };
            let status = run::live(&mut Ticking::new(), &scenario, Some(variant)).unwrap().status;
            assert!(
                status.decision().is_some_and(|it| {
                    (it.winner, it.exact) == (0, exact) && expected.contains(&it.occurred_at)
                }),
                "{variant} on the {} clock: {status:?}",
                clock.name()
            );
        }
    }
}
