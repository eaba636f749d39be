//! A user wants to know what a chain charges before deploying there. These are the kinds of work
//! that a survey prices.

use deferred_choice_interfaces::{Balance, oracle::Architecture};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Work {
    DeployChoice,
    /// All three asynchronous architectures have one contract.
    DeployOracle(Architecture),
    /// Creating and activating a race of a message, a timer and a condition on an on-chain history.
    Choice,
    /// The trigger that decides that race.
    Trigger,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Price {
    pub work: Work,
    pub fee: Balance,
    pub deposit: Balance,
}
