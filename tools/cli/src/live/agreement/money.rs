//! An agreement holds what it owes its parties, a budget for fees, and storage deposits. `withdraw`
//! takes the first out, `top-up` adds to the second, and `remove` frees all that is left.

use super::{advance, forecast, snapshot::Snapshot, soundness, target::SignedTarget};
use crate::{
    error::BadArgument,
    live::{connection, custody},
    output,
};
use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use deferred_choice_agreement::{
    AgreementError,
    instance::{Holder, Instance, Phase},
    messages::{self, AdvanceOption, AgreementChanged, Change},
};
use deferred_choice_client::{Amount, Chain, Cost, Live, Request, parse_address};
use deferred_choice_formats::unknown;
use deferred_choice_interfaces::{AccountId, Balance};
use deferred_choice_view::uses_series;
use serde_json::json;

#[derive(Args)]
pub struct Withdraw {
    #[command(flatten)]
    signed: SignedTarget,
    /// The party that is sent its money, by name or by address [default: the signer]
    #[arg(long, value_name = "PARTY")]
    party: Option<String>,
}

impl Withdraw {
    pub fn run(self) -> Result<()> {
        self.signed.sign(|chain, signer| {
            let mut snapshot = Snapshot::read(chain, &self.signed.target)?;
            let present = forecast::reach_present(chain, &mut snapshot)?.instance;
            let payee = match &self.party {
                Some(party) => account_of(&snapshot, &present, party)?,
                None => signer,
            };
            let (id, shown) = (snapshot.id, chain.address_format().show(payee));
            let mut roles = present.parties.iter().filter(|it| it.holder == Holder::Account(payee));
            if roles.all(|role| role.owed == 0) {
                let hint = uses_series(present.phase).then_some(
                    ", as far as the chain knows; `agreement advance` asks the oracles",
                );
                bail!("agreement {id} owes {shown} nothing{}", hint.unwrap_or_default());
            }
            advance::without_oracles(chain, signer, &mut snapshot)?;
            let agreements = snapshot.agreements();
            let receipt = agreements.call(chain, signer, messages::withdraw(id, payee), 0)?;
            // The output is a dry run's, and only the events say what was really sent.
            let paid = agreements.changes(&receipt).into_iter().map(|AgreementChanged { change, .. }| {
                if let Change::PaidOut { amount } = change { amount } else { 0 }
            });
            let (amount, token) = (paid.fold(0, Balance::saturating_add), connection::token(chain)?);
            let value = json!({ "agreement": id, "to": shown, "withdrawn": amount.to_string(), "token": token });
            let text = format!("Sent {} to {shown}.", token.show(amount));
            output::either(self.signed.target.wants_json(), &value, text)
        })
    }
}

/// The account that plays the party of this name, or that this address spells.
fn account_of(snapshot: &Snapshot, instance: &Instance, party: &str) -> Result<AccountId> {
    let names = &snapshot.terms.head.parties;
    match names.iter().zip(&instance.parties).find(|(name, _)| *name == party) {
        Some((_, role)) => {
            role.holder.account().with_context(|| format!("nobody has become {party} yet"))
        }
        None => Ok(parse_address(party).map_err(|_| BadArgument(unknown("party", party, names)))?),
    }
}

pub fn top_up(signed: &SignedTarget, amount: &Amount) -> Result<()> {
    signed.sign(|chain, payer| {
        let token = connection::token(chain)?;
        let amount = amount.resolve(&token)?;
        let mut snapshot = Snapshot::read(chain, &signed.target)?;
        soundness::refuse(&snapshot.faults(chain)?)?;
        let (id, sent) = (snapshot.id, custody::with_refill(chain, snapshot.settings.choice, amount)?);
        snapshot.agreements().call(chain, payer, messages::top_up(id), sent)?;
        snapshot.refresh(chain)?;
        let budget = snapshot.series.as_ref().map_or(0, |series| series.budget);
        let value = json!({ "agreement": id, "added": amount.to_string(), "budget": budget.to_string(), "token": token });
        let [amount, budget] = [amount, budget].map(|amount| token.show(amount));
        let text = format!("Added {amount}. The budget of agreement {id} is {budget}.");
        output::either(signed.target.wants_json(), &value, text)
    })
}

fn refund(cost: Cost) -> Balance {
    cost.deposit.min(0).unsigned_abs()
}

/// The launcher removes the agreement, and anybody frees its own inbox, also after that.
pub fn remove(signed: &SignedTarget) -> Result<()> {
    signed.sign(|chain, signer| {
        let (id, contract) = (signed.target.id, signed.target.contract.address);
        let snapshot = Snapshot::find(chain, &signed.target)?;
        let exists = snapshot.is_some();
        let removed = snapshot.filter(|it| it.instance.launcher == signer);
        let removed = removed.map(|it| remove_instance(chain, signer, it)).transpose()?;

        let free = Request::new(signer, contract, messages::free_inbox(id));
        let trial = chain.dry_run(&free)?.decode::<Result<(), AgreementError>>()?;
        trial.output?;
        let inbox = refund(trial.cost);
        if inbox > 0 {
            chain.send(signer, contract, messages::free_inbox(id))?.output?;
        } else if removed.is_none() {
            let cause = if exists { AgreementError::NotLauncher } else { AgreementError::UnknownAgreement };
            bail!("{cause}, and you have no storage deposit for waiting messages to take back");
        }

        let ((budget, deposit), token) = (removed.unwrap_or_default(), connection::token(chain)?);
        let value = json!({
            "agreement": id, "removed": removed.is_some(), "withdrawn": budget.to_string(),
            "deposit": deposit.to_string(), "inbox_deposit": inbox.to_string(), "token": token,
        });
        let [budget, deposit] = [budget, deposit].map(|amount| token.show(amount));
        let lines = [
            removed.map(|_| {
                format!("Removed agreement {id}, for its budget of {budget} and its deposit of {deposit}.")
            }),
            (inbox > 0).then(|| format!("Returned the storage deposit of {} for your waiting messages.", token.show(inbox))),
        ];
        let text = Vec::from_iter(lines.into_iter().flatten()).join("\n");
        output::either(signed.target.wants_json(), &value, text)
    })
}

/// Sends each party its money, and removes the agreement. Returns the budget and the deposit.
fn remove_instance(
    chain: &mut Live,
    launcher: AccountId,
    mut snapshot: Snapshot,
) -> Result<(Balance, Balance)> {
    let present = forecast::reach_present(chain, &mut snapshot)?.instance;
    ensure!(present.phase == Phase::Ended, AgreementError::NotEnded);
    advance::without_oracles(chain, launcher, &mut snapshot)?;
    if snapshot.instance.owes() {
        let options = [AdvanceOption::CallNoOracle, AdvanceOption::PayOut];
        snapshot.agreements().advance(chain, (launcher, 0), snapshot.id, &options)?;
    }
    let receipt = snapshot.agreements().call(chain, launcher, messages::remove(snapshot.id), 0)?;
    Ok((receipt.output, refund(receipt.cost)))
}
