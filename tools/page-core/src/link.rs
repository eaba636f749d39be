//! A link may be cut short, be for another chain, or name another kind of contract. These functions
//! follow it to what it names, or say which of those is the case.

use crate::{
    problem::{Kind, Problem, Result},
    replay::Replay,
};
use deferred_choice_agreement::{
    instance::{AgreementId, Instance},
    messages::{self, Settings},
    terms::Terms,
};
use deferred_choice_client::{Error, Reader, agreements::Agreements, parse_address};
use deferred_choice_interfaces::AccountId;
use deferred_choice_view::{self as view, Snapshot, soundness::Inspector};

const ASK_AGAIN: &str = "Check that you copied the whole link, or ask for it again.";

pub fn contract(text: &str) -> Result<AccountId> {
    let message = format!("The link's contract is not an address. {ASK_AGAIN}");
    parse_address(text).map_err(|_| Problem::new(Kind::BadLink, message))
}

pub fn id(text: &str) -> Result<u64> {
    let message = format!("The link's id is not a whole number. {ASK_AGAIN}");
    text.parse().map_err(|_| Problem::new(Kind::BadLink, message))
}

/// Why the first read of a contract failed. `wanted` is such as "an Agreement contract".
pub fn misdirected(chain: &mut Replay, contract: AccountId, wanted: &str, error: Error) -> Problem {
    if !matches!(error, Error::Failed(_) | Error::UnexpectedReply) {
        return error.into();
    }
    match chain.code_hash(contract) {
        Ok(None) => Problem::new(
            Kind::NoContract,
            "This chain has no contract at the link's address. Check that the node is one of the \
             chain that the link is for.",
        ),
        Ok(Some(_)) => Problem::new(
            Kind::WrongContract,
            format!("The contract at the link's address is not {wanted}. {ASK_AGAIN}"),
        ),
        Err(error) => error.into(),
    }
}

/// `what` is such as "agreement".
pub fn unknown(what: &str, id: u64) -> Problem {
    let message = format!(
        "This contract has no {what} {id}. It never had one, or it has ended and been removed. {ASK_AGAIN}"
    );
    Problem::new(Kind::NoSuchId, message)
}

const AGREEMENT_CONTRACT: &str = "an Agreement contract";

pub fn settings(chain: &mut Replay, contract: AccountId) -> Result<Settings> {
    let settings = chain.get(contract, messages::settings());
    settings.map_err(|error| misdirected(chain, contract, AGREEMENT_CONTRACT, error))
}

/// The agreement that a link names.
#[derive(Clone, Copy)]
pub struct Link {
    pub contract: AccountId,
    pub id: AgreementId,
}

impl Link {
    pub fn instance(self, chain: &mut Replay) -> Result<Instance> {
        let found = view::instance(chain, self.contract, self.id);
        let found =
            found.map_err(|error| misdirected(chain, self.contract, AGREEMENT_CONTRACT, error))?;
        found.ok_or_else(|| unknown("agreement", self.id))
    }

    /// The fewest reads that give its terms.
    pub fn terms(self, chain: &mut Replay) -> Result<(Terms, Instance)> {
        let instance = self.instance(chain)?;
        Ok((Agreements { contract: self.contract }.terms(chain, instance.terms)?, instance))
    }

    pub fn snapshot(self, chain: &mut Replay) -> Result<Snapshot> {
        let (instance, settings) = (self.instance(chain)?, settings(chain, self.contract)?);
        Ok(Snapshot::read(chain, (self.contract, settings), self.id, instance)?)
    }
}
