//! Ties that a slow oracle must not change.

use crate::world::*;
use deferred_choice_interfaces::{
    choice::{self, EventKind::TimerAt, events::PreferenceDropped},
    oracle::{self, Architecture::*, Variant},
    race::{self, MAX_PREFERENCES, Setting},
};

#[test]
fn no_preference_helps_a_message_that_comes_after_a_candidate() {
    // Stated before the tie, and in its very block.
    for activated_at in [T0, 1100] {
        let mut world = drink();
        let oracle = world.source_history(None);
        let id = world.create(&race([MESSAGE, TimerAt(1100), watch(oracle, Variant::DEFAULT)]), 0);
        // Here the condition would win the tie, so the choice waits even if it began just now.
        let slow =
            world.create(&race([watch(oracle, Variant::DEFAULT), MESSAGE, TimerAt(1100)]), 0);
        for (id, message) in [(id, 0), (slow, 1)] {
            world.at(activated_at).step(choice::activate(id, Some(message))).unwrap();
        }
        for (id, message) in [(id, 0), (slow, 1)] {
            _ = world.at(1100).intrude(choice::trigger(id, None));
            _ = world.intrude(choice::send(id, message));
        }
        world.by_provider(oracle, oracle::record(&samples(1100, &[(T0, 0)]))).unwrap();
        [id, slow].iter().for_each(|id| _ = world.intrude(choice::trigger(*id, None)));
        assert_eq!([id, slow].map(|id| world.winner(id)), [Some((1, 1100)), Some((2, 1100))]);
    }
}

#[test]
fn the_first_preference_after_a_tie_settles_it_however_late_the_tie_shows() {
    for (statements, winner) in [
        (&[(1010, 0), (1060, 1), (1080, 0)][..], 1),
        (&[(1010, 1), (1060, 0), (1080, 1)], 0),
        (&[(1010, 1), (1040, 1)], 0),
        // With an instant oracle, the stranger's trigger would have decided by index.
        (&[(1080, 1)], 1),
    ] {
        let mut world = drink();
        let oracle = world.source_history(None);
        let id = world.start(&race(vec![watch(oracle, Variant::DEFAULT); 2]), 0);
        for &(at, event) in statements {
            world.at(at - 5).intrude(choice::trigger(id, None)).unwrap();
            world.at(at).step(choice::trigger(id, Some(event))).unwrap();
        }
        let report = samples(1100, &[(T0, 0), (1050, 9)]);
        world.at(1100).by_provider(oracle, oracle::record(&report)).unwrap();
        world.trigger(id);
        assert_eq!(world.winner(id), Some((winner, 1050)), "{statements:?}");
    }
}

#[test]
fn a_preference_past_the_limit_is_dropped_aloud_until_the_oracle_catches_up() {
    let mut world = drink();
    let oracle = world.oracle(PubSub);
    let condition = watch(oracle, Variant::conditional(PubSub));
    let id = world.start(&race([condition.clone(), condition, MESSAGE]), 0);
    let state = |world: &mut World<_>, at: u64| {
        world.at(at).step(choice::trigger(id, Some(at as u8 % 2))).unwrap();
        world.emitted::<PreferenceDropped>()
    };
    let limit = T0 + MAX_PREFERENCES as u64;
    assert!((T0..limit).all(|at| state(&mut world, at).is_empty()));
    assert_eq!(state(&mut world, limit), [PreferenceDropped { choice: id, event: 0 }]);

    world.answer_all(oracle, first_match(T0, T0, None));
    assert_eq!(state(&mut world, limit), []);
    world.at(2000).intrude(choice::send(id, 2)).unwrap();
    world.answer_all(oracle, first_match(T0, 2000, None));
    assert_eq!(world.winner(id), Some((2, 2000)));
}

#[test]
fn in_a_race_without_preferences_the_creator_cannot_settle_a_tie_with_hindsight() {
    for (settings, winner) in [(&[][..], 1), (&[Setting::NoPreferences], 0)] {
        let mut world = drink();
        let oracle = world.source_history(None);
        let plan = race(vec![watch(oracle, Variant::DEFAULT); 2]).into();
        let id = world.step(race::create_with(&plan, settings)).unwrap();
        assert_eq!(world.step(race::allows_preferences(id)), Ok(settings.is_empty()));
        world.step(choice::activate(id, None)).unwrap();
        // The creator has seen the tie at 1050, which the oracle has yet to record.
        world.at(1080).step(choice::trigger(id, Some(1))).unwrap();
        assert_eq!(world.emitted::<PreferenceDropped>().len(), settings.len());
        let report = samples(1100, &[(T0, 0), (1050, 9)]);
        world.at(1100).by_provider(oracle, oracle::record(&report)).unwrap();
        world.trigger(id);
        assert_eq!(world.winner(id), Some((winner, 1050)), "{settings:?}");
    }
}

#[test]
fn a_message_still_wins_a_tie_in_a_race_without_preferences() {
    let mut world = drink();
    let plan = race([TimerAt(1100), MESSAGE]).into();
    let id = world.step(race::create_with(&plan, &[Setting::NoPreferences])).unwrap();
    world.step(choice::activate(id, Some(0))).unwrap();
    world.at(1100).intrude(choice::send(id, 1)).unwrap();
    assert_eq!(world.winner(id), Some((1, 1100)));
}
