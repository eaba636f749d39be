//! The released methods of a view cannot call the machine, so they judge a race by themselves.
//! The tests hold them, and the conversion from a view, to the machine's answers in every state.

use crate::world::World;
use anyhow::{Result, ensure};
use deferred_choice_interfaces::race::Race;
use deferred_choice_machine::RaceState;

pub fn check(World { now, stored, race: view, .. }: &World) -> Result<()> {
    ensure!(Race::from(&RaceState::from(&**view)) == **view, "a conversion changes the view");
    ensure!(view.outlook(*now) == stored.leader(*now), "the view has another leader");
    ensure!(view.record(*now) == stored.record(*now), "the view has other evidence");
    ensure!(view.state.has_more() == stored.progress().more, "the view has other work left");
    Ok(())
}
