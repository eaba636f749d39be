//! A group's member whose history takes many pages to read.

use crate::world::*;
use deferred_choice_interfaces::{
    AccountId, MAX_SAMPLES, Timestamp,
    choice::{self, Fallback, Timeout},
    oracle::{self, Architecture::OnchainHistory, Variant},
    race::{Cause, Options},
};

const HOUR: u64 = 3_600_000;

fn member(history: AccountId) -> Cause {
    refined(history, Variant::regular(OnchainHistory), Options::default())
}

/// Records a value below the threshold every `step_ms`, each other than the last, up to `end`.
fn record_noise(
    world: &mut World<Embedded>,
    history: AccountId,
    span: [Timestamp; 2],
    step_ms: u64,
) {
    let times = (span[0]..span[1]).step_by(step_ms as usize);
    let pairs: Vec<_> = times.map(|at| (at, i128::from(at / step_ms % 2))).collect();
    for page in pairs.chunks(MAX_SAMPLES) {
        let report = samples(page[page.len() - 1].0 + step_ms - 1, page);
        world.by_provider(history, oracle::record(&report)).unwrap();
    }
}

#[test]
fn an_hourly_keeper_reads_a_members_history_before_it_is_pruned() {
    let mut world = embedded();
    let history = world.source_history(Some(24 * HOUR));
    let both = Cause::Group { need: 2, of: vec![0, 1] };
    let id = world.start_race(&plan([member(history), MESSAGE.into(), both]), 0);
    let end = T0 + 48 * HOUR;
    for from in (T0..end).step_by(HOUR as usize) {
        record_noise(world.at(from + HOUR), history, [from, from + HOUR], 10_000);
        world.settle(id);
    }
    world.by_provider(history, oracle::record(&samples(end, &[(end, 9)]))).unwrap();
    world.at(end + 1).step(choice::send(id, 1)).unwrap();
    _ = world.settle(id);
    assert_eq!((world.trouble(id, 0), world.winner(id)), (None, Some((2, end + 1))));
}

#[test]
fn a_member_that_pages_through_a_long_backlog_is_not_timed_out() {
    // The triggers come steadily, or only once the member's four waits are long over.
    for first_trigger_at in [4090, 9000] {
        let mut world = embedded();
        let history = world.source_history(None);
        let group = Cause::Group { need: 1, of: vec![0] };
        let mut plan = plan([member(history), group, Cause::TimerAt(3500)]);
        plan.timeout = Some(Timeout { wait_ms: 100, then: Fallback::Abort });
        let id = world.start_race(&plan, 0);
        record_noise(world.at(4000), history, [T0, 3000], 1);
        world.by_provider(history, oracle::record(&samples(4000, &[(3000, 9)]))).unwrap();
        world.trigger(id);
        let mut times = (first_trigger_at..).step_by(90).take(30);
        assert!(times.any(|at| world.at(at).trigger(id).is_finished()));
        assert_eq!(world.winner(id), Some((1, 3000)), "from {first_trigger_at}");
    }
}
