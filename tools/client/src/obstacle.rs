//! A node may answer well and still belong to a chain that cannot run the contracts. An
//! [`Obstacle`] says why, whether connecting found it or a survey did.

use crate::{Error, Failure, Weight};
use deferred_choice_interfaces::choice::{CALL_PROOF_SIZE, CALL_REF_TIME};

/// A step with one call to an oracle and one to a listener must fit a transaction.
pub const LEAST_GAS: Weight = Weight::from_parts(3 * CALL_REF_TIME, 3 * CALL_PROOF_SIZE);

/// Why a chain cannot run the contracts.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Obstacle {
    #[error("the chain has no pallet-contracts")]
    NoPallet,
    #[error("the chain's balances have {bytes} bytes, and we know 8 and 16")]
    BalanceWidth { bytes: usize },
    #[error("the chain has no `{name}` that we can read")]
    Constant { name: String },
    #[error("the chain filters out the call `{name}`")]
    Filtered { name: String },
    #[error("we cannot sign the call `{name}` for the chain: {cause}")]
    Unsignable { name: String, cause: String },
    #[error(
        "`{contract}` needs host functions that are unstable or missing on the chain: {}",
        names.join(", ")
    )]
    HostFunctions { contract: String, names: Vec<String> },
    #[error("the chain refuses the {bytes} bytes of `{contract}`: {failure}")]
    Code { contract: String, bytes: usize, failure: Failure },
    #[error("a transaction may have {most} there, and a step can need {LEAST_GAS}")]
    Gas { most: Weight },
}

impl From<Obstacle> for Error {
    fn from(obstacle: Obstacle) -> Self {
        Self::Node(obstacle.to_string())
    }
}
