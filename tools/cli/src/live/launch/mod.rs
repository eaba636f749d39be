//! Taking a file to a running race or agreement needs many transactions, and any of them can be
//! interrupted. `launch` deploys the contracts, writes the providers' configs, and starts what the
//! file states. It records each step, so that a second run repeats none.

mod agreement;
mod batches;
mod config;
mod deploying;
mod fitting;
mod flags;
mod health;
mod journal;
mod ledger;
mod oracles;
mod origins;
mod outcome;
mod race;
mod readiness;
mod record;
mod rows;
mod vetting;

pub use fitting::Fitted;
pub use flags::Launch;
pub use origins::Origins;

use crate::error::BadArgument;
use anyhow::{Result, bail};
use deferred_choice_formats::agreement::is_agreement;

impl Launch {
    pub fn run(self) -> Result<()> {
        if is_agreement(&self.order.file)? {
            return agreement::run(&self);
        }
        if !self.arguments.is_empty() || self.each.is_some() {
            let cause =
                "--party, --set and --each are for an agreement, and this file has no `states`";
            bail!(BadArgument(cause.into()));
        }
        race::run(&self)
    }
}
