//! A dry run gives bytes or the name of an error. This says whether to send the transaction and
//! with which limits, or else why not, in words.

use crate::{
    replay::Replay,
    request::{Digits, Gas, Trial},
    wire::{self, capitalised},
};
use deferred_choice_agreement::{AgreementError, Misfit};
use deferred_choice_client::{Failure, Margin, Weight};
use deferred_choice_interfaces::{Balance, Call};
use deferred_choice_review::{Span::Amount, Text, text};
use deferred_choice_view::soundness::Inspector;
use serde::Serialize;

/// In a later block a message may have to wait, or an advance may open queries. This many of a
/// Choice's call deposits cover what that stores.
const SPARE_CALL_DEPOSITS: Balance = 8;

/// How ink! begins the encoding of a message's `Ok`.
const ACCEPTED: [u8; 2] = [0, 0];

#[derive(Serialize)]
#[serde(untagged, rename_all_fields = "camelCase")]
pub enum Outcome {
    Passed { ok: bool, gas_limit: GasLimit, deposit_margin: String },
    Failed { ok: bool, reason: wire::Text },
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct GasLimit {
    ref_time: String,
    proof_size: String,
}

pub fn judge(chain: &mut Replay, trial: &Trial) -> Outcome {
    let reason = match trial {
        Trial::Returned { output, gas_required } if output.0.starts_with(&ACCEPTED) => {
            let deposit_margin =
                chain.call_deposit().saturating_mul(SPARE_CALL_DEPOSITS).to_string();
            return Outcome::Passed {
                ok: true,
                gas_limit: with_margin(gas_required),
                deposit_margin,
            };
        }
        Trial::Returned { output, .. } => {
            match Call::<Result<(), AgreementError>>::decode(&output.0) {
                Some(Err(error)) => refusal(error),
                Some(Ok(())) | None => "The contract did not understand the call.".into(),
            }
        }
        Trial::Failed { error } => failure(error),
    };
    Outcome::Failed { ok: false, reason: chain.writer.text(reason) }
}

fn with_margin(required: &Gas) -> GasLimit {
    let part = |Digits(part)| u64::try_from(part).unwrap_or(u64::MAX);
    let limit =
        Margin::Full.over(Weight::from_parts(part(required.ref_time), part(required.proof_size)));
    GasLimit { ref_time: limit.ref_time().to_string(), proof_size: limit.proof_size().to_string() }
}

/// The contract's own words, with any amount in the chain's token.
pub fn refusal(error: AgreementError) -> Text {
    let reason = match error {
        AgreementError::DoesNotCount(Misfit::TooLittle { due }) => {
            text!("the message must bring {}", Amount(due))
        }
        AgreementError::ClaimTooSmall { least } => text!(
            "a claim that must wait for an oracle has to bring at least {}, so that it can be sent back",
            Amount(least)
        ),
        other => other.to_string().into(),
    };
    text!("The contract refuses this. {}", capitalised(reason))
}

fn failure(name: &str) -> Text {
    let lacks_funds =
        matches!(name, "FundsUnavailable" | "InsufficientBalance" | "NotExpendable" | "Frozen");
    let failure = if lacks_funds { Failure::NoFunds } else { Failure::named(name) };
    let advice = if failure == Failure::NoFunds {
        "Add money to it, or choose another account."
    } else {
        "Nothing was changed. See how the agreement stands now, and try again."
    };
    text!("{} {}", capitalised(failure.to_string()), advice)
}
