//! A choice holds a budget for fees and locks a storage deposit. `top-up` adds to the budget,
//! `withdraw` takes it back, and `remove` frees the deposit too.

use super::{
    connection::{self},
    custody,
    step::{self, Step},
};
use crate::output;
use anyhow::{Result, ensure};
use clap::Args;
use deferred_choice_client::{Amount, Chain, Error, Live, node::Until, steps::Move};
use deferred_choice_interfaces::{
    Balance,
    choice::{self, ChoiceError},
    race,
};
use serde_json::json;

pub fn top_up(Step { choice: id, target, signer }: &Step, amount: &Amount) -> Result<()> {
    signer.sign(&target.connection, Until::InBlock, |chain, payer| {
        let token = connection::token(chain)?;
        let amount = amount.resolve(&token)?;
        custody::warn_if_exposed(chain, target.contract, amount)?;
        let sent = custody::with_refill(chain, target.contract, amount)?;
        chain.pay(payer, target.contract, choice::top_up(*id), sent)?.output.map_err(Error::from)?;
        let budget = chain.race(payer, target.contract, *id)?.state.course.budget;
        let value = json!({ "choice": id, "added": amount.to_string(), "budget": budget.to_string(), "token": token });
        let text = format!("Added {}. The budget of choice {id} is {}.", token.show(amount), token.show(budget));
        output::either(target.connection.json, &value, text)
    })
}

pub fn withdraw(Step { choice: id, target, signer }: &Step) -> Result<()> {
    signer.sign(&target.connection, Until::InBlock, |chain, creator| {
        let token = connection::token(chain)?;
        let amount = chain
            .send(creator, target.contract, choice::withdraw(*id))?
            .output
            .map_err(Error::from)?;
        let value = json!({ "choice": id, "withdrawn": amount.to_string(), "token": token });
        output::either(target.connection.json, &value, format!("Withdrew {}.", token.show(amount)))
    })
}

#[derive(Args)]
pub struct Remove {
    #[command(flatten)]
    step: Step,
    /// Gives up queries that cannot be cancelled, with their fees, and after a week a listener that cannot be told
    #[arg(long)]
    abandon: bool,
}

impl Remove {
    pub fn run(self) -> Result<()> {
        let Step { choice: id, target, signer } = self.step;
        signer.sign(&target.connection, Until::InBlock, |chain, creator| {
            let (contract, token) = (target.contract, connection::token(chain)?);
            let is_held_up = |chain: &mut Live| -> Result<bool> {
                Ok(chain.read(creator, contract, choice::remove(id))? == Err(ChoiceError::QueriesOpen))
            };
            if is_held_up(chain)? {
                Move::trigger(creator, contract, id).follow_up(chain)?;
            }
            if is_held_up(chain)? {
                ensure!(self.abandon, "an oracle or the listener fails every transaction that calls it; --abandon gives it up");
                step::take(chain, Move::new(creator, contract, id, race::Step::Abandon))?;
            }
            let receipt = chain.send(creator, contract, choice::remove(id))?;
            let budget = receipt.output.map_err(Error::from)?;
            let deposit: Balance = receipt.cost.deposit.min(0).unsigned_abs();
            let value = json!({ "choice": id, "withdrawn": budget.to_string(), "deposit": deposit.to_string(), "token": token });
            let [budget, deposit] = [budget, deposit].map(|amount| token.show(amount));
            let text = format!("Removed choice {id}, for its budget of {budget} and its deposit of {deposit}.");
            output::either(target.connection.json, &value, text)
        })
    }
}
