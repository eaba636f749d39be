//! A race on an address that is no oracle, or the wrong kind of one, would wait for ever. So the
//! contract asks each oracle what it is before it creates the race.

use deferred_choice_interfaces::{oracle, race::RaceError};
use deferred_choice_machine::Requirement;
use deferred_choice_support::{guard, Grant};

pub fn vet(requirements: &[Requirement], grant: Grant) -> Result<(), RaceError> {
    for requirement in requirements {
        let described = guard::read(requirement.oracle, grant, Requirement::describe());
        requirement.check_architecture(described)?;
        if requirement.must_keep_time {
            let reply = guard::read(requirement.oracle, grant, oracle::keeps_time());
            requirement.check_timekeeping(reply)?;
        }
    }
    Ok(())
}
