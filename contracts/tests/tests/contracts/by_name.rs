//! The reads for people say what is so, where `winner` and `race` would mislead them.

use crate::world::*;
use deferred_choice_interfaces::{
    Lasting,
    by_name::{self, CauseByName, Outcome},
    choice::{self, Fallback, Timeout},
    oracle::{Architecture, Variant},
    race::{self, Cause, Options, Start},
};

#[test]
fn the_outcome_tells_a_wrong_id_from_each_stage_of_a_race() {
    let mut world = drink();
    let contract = world.contract;
    assert_eq!(world.read(contract, by_name::outcome(0)), Outcome::NoSuchChoice);
    assert_eq!(world.read(contract, by_name::events(0)), None);

    let plan = plan([Cause::TimerAt(5000), Cause::Message { sender: None }]);
    let id = world.step(race::create_race(&plan)).unwrap();
    assert_eq!(world.read(contract, by_name::outcome(id)), Outcome::NotActivated);
    world.step(choice::activate(id, None)).unwrap();
    assert_eq!(world.read(contract, by_name::outcome(id)), Outcome::Open);
    world.at(1200).step(choice::send(id, 1)).unwrap();
    let won = Outcome::Won { event: plan.events[1].name.clone(), occurred_at: 1200, exact: true };
    assert_eq!(world.read(contract, by_name::outcome(id)), won);
    world.step(choice::remove(id)).unwrap();
    assert_eq!(world.read(contract, by_name::outcome(id)), Outcome::NoSuchChoice);
}

#[test]
fn the_outcome_of_a_race_that_timed_out_is_aborted_or_not_exact() {
    let mut world = drink();
    let (contract, oracle) = (world.contract, world.oracle(Architecture::PubSub));
    let silent = refined(oracle, Variant::conditional(Architecture::PubSub), Options::default());
    let mut plan = plan([silent, Cause::TimerAt(1100)]);
    let [aborted, decided] = [Fallback::Abort, Fallback::DecideWithout].map(|then| {
        plan.timeout = Some(Timeout { wait_ms: 100, then });
        world.start_race(&plan, 0)
    });
    for at in [1200, 1400] {
        world.at(at).trigger(aborted);
        world.trigger(decided);
    }
    assert_eq!(world.read(contract, by_name::outcome(aborted)), Outcome::Aborted { at: 1400 });
    let won = Outcome::Won { event: plan.events[1].name.clone(), occurred_at: 1100, exact: false };
    assert_eq!(world.read(contract, by_name::outcome(decided)), won);
}

#[test]
fn a_group_reads_as_a_group_with_its_members_names() {
    let mut world = drink();
    let oracle = world.oracle(Architecture::PubSub);
    let lasting = Lasting::For { duration_ms: 9, reset: None };
    let options = Options::new(Start::After(3), Some(lasting), Some(7));
    let condition = refined(oracle, Variant::conditional(Architecture::PubSub), options.clone());
    let Cause::Condition { watch, .. } = condition.clone() else { panic!("{condition:?}") };
    let group = Cause::Group { need: 2, of: vec![0, 2] };
    let plan = plan([condition, Cause::TimerAfter(5), Cause::Message { sender: None }, group]);
    let id = world.start_race(&plan, 0);

    let events = world.read(world.contract, by_name::events(id)).unwrap();
    let (names, causes): (Vec<_>, Vec<_>) =
        events.into_iter().map(|it| (it.name, it.cause)).unzip();
    assert!(names.iter().eq(plan.events.iter().map(|it| &it.name)), "{names:?}");
    let expected = [
        CauseByName::Condition { watch, options },
        CauseByName::TimerAfter(5),
        CauseByName::Message { sender: None },
        CauseByName::Group { need: 2, of: vec![names[0].clone(), names[2].clone()] },
    ];
    assert_eq!(causes, expected);
}
