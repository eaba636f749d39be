//! A deposit cannot be taken back. So before `send` moves money it checks the contracts, shows the
//! hash of the terms and the sender's worst case, and ties the message to the state that it saw.

use super::{
    advance,
    agreed::Agreed,
    draft::{Draft, Scope, Wish},
    forecast, show,
    snapshot::Snapshot,
    soundness,
    target::SignedTarget,
};
use crate::{error::BadArgument, live::connection, output};
use anyhow::{Result, bail};
use clap::Args;
use deferred_choice_agreement::{
    AgreementError, Number,
    messages::{self, Change, SendOption, Sent},
};
use deferred_choice_client::{Amount, Chain, Error, Live, Request, node::Token};
use deferred_choice_formats::number::Decimal;
use deferred_choice_interfaces::AccountId;
use deferred_choice_view::uses_series;
use serde_json::json;
use std::io::{IsTerminal, stderr, stdin};

#[derive(Args)]
pub struct Send {
    #[command(flatten)]
    signed: SignedTarget,
    /// The message's name
    event: String,
    /// The number that the message brings
    #[arg(long, value_name = "N", value_parser = number, allow_negative_numbers = true)]
    number: Option<Number>,
    /// The money that it brings, as in 1.5TAO, or in the chain's smallest unit [default: its deposit]
    #[arg(long, value_name = "AMOUNT")]
    amount: Option<Amount>,
    /// Lets it count only in the state that `show` has, even if an oracle may yet tell of a later one
    #[arg(long)]
    this_visit: bool,
    /// Sends money without asking, as it does anyway outside a terminal
    #[arg(long, short)]
    yes: bool,
}

fn number(text: &str) -> Result<Number, String> {
    Decimal::parse(text)?.to_fixed(Number::DECIMALS).map(Number)
}

fn is_confirmed() -> Result<bool> {
    let mut answer = String::new();
    eprint!("Send it? [y/N] ");
    stdin().read_line(&mut answer)?;
    Ok(["y", "yes"].contains(&answer.trim().to_lowercase().as_str()))
}

impl Send {
    pub fn run(self) -> Result<()> {
        self.signed.sign(|chain, sender| self.send(chain, sender))
    }

    fn send(&self, chain: &mut Live, sender: AccountId) -> Result<()> {
        let (event, token) = (&self.event[..], connection::token(chain)?);
        let amount = self.amount.as_ref().map(|amount| amount.resolve(&token)).transpose()?;
        let mut snapshot = Snapshot::read(chain, &self.signed.target)?;
        let (faults, present) =
            (snapshot.faults(chain)?, forecast::reach_present(chain, &mut snapshot)?);
        let scope = if self.this_visit { Scope::ThisVisit } else { Scope::AnyVisit };
        let wish = Wish { sender, event, amount, number: self.number, scope };
        let draft = Draft::new(&snapshot, &present, wish, &token)?;
        let options = self.number.map(SendOption::Number).into_iter();
        let options = Vec::from_iter(options.chain(draft.only_in.map(SendOption::OnlyIn)));
        let (id, agreements) = (snapshot.id, snapshot.agreements());
        if draft.amount > 0 {
            soundness::refuse(&faults)?;
            // Nobody should be asked about a message that the contract would refuse.
            let request =
                Request::new(sender, agreements.contract, messages::send(id, event, &options));
            let trial = chain.dry_run(&Request { value: draft.amount, ..request })?;
            if trial.reverted {
                trial.decode::<Result<Sent, AgreementError>>()?.output.map_err(Error::from)?;
            }
            self.confirm(&Agreed::read(chain, &snapshot)?, &snapshot, &draft, &token)?;
        } else {
            faults.iter().for_each(output::warn);
        }

        let receipt = agreements.send(chain, (sender, draft.amount), id, event, &options)?;
        // The output is a dry run's, and only the events say what really became of the message.
        let changes = agreements.changes(&receipt);
        let waits = changes.iter().any(|it| matches!(it.change, Change::MessageWaits { .. }));
        snapshot.refresh(chain)?;
        if uses_series(snapshot.instance.phase) {
            // The message is safe on the chain, so a failure here must not look like its own.
            if let Err(error) = advance::with_oracles(chain, sender, &mut snapshot, &[], 0) {
                output::warn(format_args!(
                    "the message was sent, but the agreement could not be advanced: {error:#}"
                ));
            }
        }
        let money = (draft.amount > 0).then(|| format!(" with {}", token.show(draft.amount)));
        let text = format!(
            "Sent {event}{} as {}.",
            money.unwrap_or_default(),
            snapshot.party_name(draft.party)
        );
        let sent = json!({
            "event": event,
            "party": snapshot.party_name(draft.party),
            "amount": draft.amount.to_string(),
            "only_in": draft.only_in.map(|it| json!({ "state": snapshot.state_name(it.state), "visit": it.number })),
            "waited": waits,
        });
        show::outcome(chain, &self.signed.target, &snapshot, json!({ "sent": sent }), &text)
    }

    /// Says on standard error what is at stake, and fails unless the user means to go on.
    fn confirm(
        &self,
        agreed: &Agreed,
        snapshot: &Snapshot,
        draft: &Draft,
        token: &Token,
    ) -> Result<()> {
        let (amount, party) = (token.show(draft.amount), snapshot.party_name(draft.party));
        output::progress(format_args!(
            "This sends {amount} to agreement {} as {party}. Its terms have the hash {}.",
            snapshot.id,
            agreed.hash()
        ));
        if let Some(worst_case) = agreed.worst_case(draft.party) {
            output::progress(format_args!(
                "Over the whole agreement, in {}: {worst_case}",
                token.symbol
            ));
        }
        agreed.warnings.iter().for_each(output::warn);
        if self.yes || !(stdin().is_terminal() && stderr().is_terminal()) || is_confirmed()? {
            return Ok(());
        }
        bail!(BadArgument("nothing was sent".into()))
    }
}
