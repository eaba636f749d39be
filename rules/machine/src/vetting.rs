//! A mistyped address, or an oracle of another kind, would leave a race waiting for ever.
//!
//! So each oracle is vetted before a race is created on it. The contract does that with calls and
//! the client with dry runs, and both go by the requirements here.

use crate::require;
use alloc::vec::Vec;
use deferred_choice_interfaces::{
    oracle::{self, Architecture},
    race::{Cause, Plan, RaceError, Result},
    AccountId, Call, EventIndex,
};
use scale::{Decode, Error, Input};

/// What a plan takes one oracle to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Requirement {
    pub oracle: AccountId,
    /// Whether the oracle must have the message `keeps_time`.
    pub must_keep_time: bool,
    architecture: Architecture,
    /// The first event that needs this, which an error names.
    event: EventIndex,
}

/// The first fields of an oracle's reply. A later oracle may add fields, and decoding those that
/// vetting does not need would only make a contract larger.
pub struct FirstFields<T>(pub T);

impl<T> FirstFields<T> {
    /// The same call, of whose reply only the first fields are read.
    pub fn of<Whole>(call: Call<Whole>) -> Call<Self> {
        let mut shortened = Call::new(0, ());
        shortened.data = call.data;
        shortened
    }
}

impl<T: Decode> Decode for FirstFields<T> {
    fn decode<I: Input>(input: &mut I) -> core::result::Result<Self, Error> {
        let fields = T::decode(input)?;
        while input.read_byte().is_ok() {}
        Ok(Self(fields))
    }
}

impl Requirement {
    /// One for each oracle of `plan`, unless its events disagree on what that is.
    pub fn all_of(plan: &Plan) -> Vec<Self> {
        let mut all: Vec<Self> = Vec::new();
        for (event, planned) in (0..=EventIndex::MAX).zip(&plan.events) {
            let Cause::Condition { watch, options } = &planned.cause else { continue };
            let (oracle, architecture) = (watch.oracle, watch.variant.architecture);
            let must_keep_time = options.needs_timekeeper(watch);
            let new = Self { oracle, must_keep_time, architecture, event };
            match all.iter_mut().find(|it| (it.oracle, it.architecture) == (oracle, architecture)) {
                Some(known) if must_keep_time && !known.must_keep_time => *known = new,
                Some(_) => {}
                None => all.push(new),
            }
        }
        all
    }

    /// The call that asks an oracle what it is.
    pub fn describe() -> Call<FirstFields<Architecture>> {
        FirstFields::of(oracle::describe())
    }

    /// Judges the oracle by its reply to that, if it gave any.
    pub fn check_architecture(&self, described: Option<FirstFields<Architecture>>) -> Result<()> {
        let event = self.event;
        let FirstFields(is) = described.ok_or(RaceError::NotAnOracle { event })?;
        require(is == self.architecture, RaceError::WrongArchitecture { event, is })
    }

    /// Judges an oracle that must keep time by its reply to `keeps_time`, if it gave any.
    pub fn check_timekeeping(&self, reply: Option<()>) -> Result<()> {
        reply.ok_or(RaceError::OracleTooOld { event: self.event })
    }
}
