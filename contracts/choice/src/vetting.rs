//! A race on an address that is no oracle, or the wrong kind of one, would wait for ever. So the
//! contract asks each oracle what it is before it creates the race.

use deferred_choice_interfaces::{
    oracle::{self, Architecture},
    race::RaceError,
    series::Inspection,
    AccountId, Call,
};
use deferred_choice_machine::{FirstFields, Requirement};
use deferred_choice_support::{guard, Grant};
use ink::scale::Decode;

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

pub fn inspect(oracle: AccountId, grant: Grant) -> Option<Inspection> {
    let (architecture, clock, decimals) = read_start(oracle, grant, oracle::describe())?;
    let keeps_time = guard::read(oracle, grant, oracle::keeps_time()).is_some();
    let is_history = architecture == Architecture::OnchainHistory;
    let max_age_ms = is_history.then(|| read_start(oracle, grant, oracle::freshness())?).flatten();
    Some(Inspection { architecture, clock, decimals, keeps_time, max_age_ms })
}

fn read_start<T: Decode, Whole>(oracle: AccountId, grant: Grant, call: Call<Whole>) -> Option<T> {
    Some(guard::read(oracle, grant, FirstFields::of(call))?.0)
}
