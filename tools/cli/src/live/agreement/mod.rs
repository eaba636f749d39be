//! An agreement outlives the command that launched it. These are the commands that show it, send it
//! messages and take its money out.

mod advance;
mod agreed;
pub mod arguments;
mod draft;
mod forecast;
mod list;
mod money;
mod send;
mod show;
mod snapshot;
pub mod soundness;
mod target;
mod waits;
mod watch;

use crate::live::link::Page;
use anyhow::Result;
use clap::Subcommand;
use deferred_choice_client::Amount;
use target::{SignedTarget, Target};

#[derive(Subcommand)]
pub enum Command {
    /// Shows its state, its money, what each party can do now, and its terms as the chain has them
    Show {
        #[command(flatten)]
        target: Target,
        #[command(flatten)]
        page: Page,
    },
    /// Lists the agreements in a contract, or those of one party
    List(list::List),
    /// Sends a message, with any deposit that is due
    Send(send::Send),
    /// Takes every step that is due; anyone may
    Advance(advance::Advance),
    /// Sends a party what it is owed; anyone may
    Withdraw(money::Withdraw),
    /// Prints each step once it is final, until the agreement has ended
    Watch(Target),
    /// Adds to the budget for its oracles' fees
    TopUp {
        #[command(flatten)]
        signed: SignedTarget,
        /// As in 1.5TAO, or in the chain's smallest unit
        amount: Amount,
    },
    /// Deletes an agreement of yours that has ended, and returns its budget and storage deposit, and that of your waiting messages
    Remove(SignedTarget),
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Show { target, page } => show::show(&target, &page),
            Self::List(command) => command.run(),
            Self::Send(command) => command.run(),
            Self::Advance(command) => command.run(),
            Self::Withdraw(command) => command.run(),
            Self::Watch(target) => watch::watch(&target),
            Self::TopUp { signed, amount } => money::top_up(&signed, &amount),
            Self::Remove(signed) => money::remove(&signed),
        }
    }
}
