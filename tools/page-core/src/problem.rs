//! When a question has no answer, the reader must learn why, and what to do.

use crate::wire::capitalised;
use deferred_choice_agreement::AgreementError;
use deferred_choice_client::Error;
use serde::Serialize;

pub type Result<T> = std::result::Result<T, Problem>;

#[derive(Serialize)]
pub struct Problem {
    pub kind: Kind,
    pub message: String,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    BadLink,
    NoContract,
    WrongContract,
    NoSuchId,
    BadNumber,
    Refused,
    /// The page itself is at fault.
    BadRequest,
}

impl Problem {
    pub fn new(kind: Kind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }
}

/// A read that fails where one of our contracts would answer.
impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let advice = "Ask whoever sent you the link, and put no money in.";
        Self::new(Kind::WrongContract, format!("{} {advice}", capitalised(error.to_string())))
    }
}

impl From<AgreementError> for Problem {
    fn from(error: AgreementError) -> Self {
        Error::from(error).into()
    }
}
