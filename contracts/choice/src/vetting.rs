//! A race on an address that is no oracle, or the wrong kind of one, would wait for ever. So the
//! contract asks each oracle what it is before it creates the race.

use deferred_choice_interfaces::{
    oracle::{self, Architecture},
    race::RaceError,
    Call,
};
use deferred_choice_machine::Requirement;
use deferred_choice_support::{guard, Grant};
use ink::scale::{Decode, Error, Input};

/// The first field of an oracle's description. Decoding the rest would take code that all pay for.
struct Described(Architecture);

impl Decode for Described {
    fn decode<I: Input>(input: &mut I) -> Result<Self, Error> {
        let architecture = Architecture::decode(input)?;
        while input.read_byte().is_ok() {}
        Ok(Self(architecture))
    }
}

pub fn vet(requirements: &[Requirement], grant: Grant) -> Result<(), RaceError> {
    for requirement in requirements {
        let mut describe = Call::<Described>::new(0, ());
        describe.data = oracle::describe().data;
        let described = guard::read(requirement.oracle, grant, describe);
        requirement.check_architecture(described.map(|it| it.0))?;
        if requirement.must_keep_time {
            let reply = guard::read(requirement.oracle, grant, oracle::keeps_time());
            requirement.check_timekeeping(reply)?;
        }
    }
    Ok(())
}
