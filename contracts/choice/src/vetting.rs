//! Whether the oracles of a new race are what its creator takes them for.

use deferred_choice_interfaces::{
    oracle::{self, Architecture},
    race::{Race, RaceError},
    Call, EventIndex,
};
use deferred_choice_support::{
    guard::{self, Grant},
    require,
};
use ink::{
    prelude::vec::Vec,
    scale::{Decode, Error, Input},
};

/// The first field of an oracle's description. Decoding the rest would take code that all pay for.
struct Described(Architecture);

impl Decode for Described {
    fn decode<I: Input>(input: &mut I) -> Result<Self, Error> {
        let architecture = Architecture::decode(input)?;
        while input.read_byte().is_ok() {}
        Ok(Self(architecture))
    }
}

pub fn vet(race: &Race, grant: Grant) -> Result<(), RaceError> {
    let mut vetted = Vec::new();
    for (event, state) in (0..=EventIndex::MAX).zip(&race.state.events) {
        let Some(watch) = state.watch() else { continue };
        let timed = race.refined(event).is_some_and(|it| it.options.needs_timekeeper(watch));
        let demand = (watch.oracle, watch.variant.architecture, timed);
        if vetted.contains(&demand) {
            continue;
        }
        vetted.push(demand);
        let mut describe = Call::new(0, ());
        describe.data = oracle::describe().data;
        let Described(is) =
            guard::read(watch.oracle, grant, describe).ok_or(RaceError::NotAnOracle { event })?;
        require(is == watch.variant.architecture, RaceError::WrongArchitecture { event, is })?;
        let serves = !timed || guard::read(watch.oracle, grant, oracle::keeps_time()).is_some();
        require(serves, RaceError::OracleTooOld { event })?;
    }
    Ok(())
}
