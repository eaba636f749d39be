//! A page in a browser, or a view of one past block, can read contracts but send nothing. A
//! [`Reader`] is that part of a chain, and all that explains a choice or an agreement needs no more.

use crate::{AddressFormat, Execution, Request, Result};
use deferred_choice_interfaces::{
    AccountId, Call,
    choice::{self, ChoiceId},
    race::{self, Race},
};
use scale::Decode;

/// Every [`Chain`](crate::Chain) is one.
pub trait Reader {
    /// Runs a call and discards its effects.
    fn try_call(&mut self, request: &Request) -> Result<Execution>;

    /// How this chain writes an account.
    fn addresses(&self) -> AddressFormat;

    /// A contract's reply to a message that anyone may read.
    fn get<T: Decode>(&mut self, contract: AccountId, call: Call<T>) -> Result<T> {
        self.get_as(contract, contract, call)
    }

    /// The same from an oracle, which may admit only some readers.
    fn get_as<T: Decode>(
        &mut self,
        origin: AccountId,
        oracle: AccountId,
        call: Call<T>,
    ) -> Result<T> {
        Ok(self.try_call(&Request::new(origin, oracle, call))?.decode()?.output)
    }

    /// All about a choice, from a Choice contract of any age.
    fn get_race(&mut self, origin: AccountId, contract: AccountId, id: ChoiceId) -> Result<Race> {
        let read = self.try_call(&Request::new(origin, contract, race::race(id)))?;
        match read.reply_if_known::<race::Result<Race>>()? {
            Some(race) => Ok(race?),
            // Only a contract that lacks the message has no groups for `state` to leave out.
            None => Ok(Race::new(self.get_as(origin, contract, choice::state(id))??)),
        }
    }

    /// Whether a choice's creator may prefer an event in a tie. In an older contract, each may.
    fn get_allows_preferences(&mut self, contract: AccountId, id: ChoiceId) -> Result<bool> {
        let read = Request::new(contract, contract, race::allows_preferences(id));
        Ok(self.try_call(&read)?.reply_if_known::<race::Result<bool>>()?.unwrap_or(Ok(true))?)
    }
}
