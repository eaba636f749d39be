//! Our fees stay in an oracle until we withdraw them. After each answer of ours, this withdraws
//! them if they are above `withdraw_above`.

use super::{Earnings, ServedOracle};
use crate::daemon::{
    link::Link,
    outbox::{CallResult, Outbox, Party, PlannedCall, Purpose},
    shared::Shared,
};
use anyhow::Result;
use deferred_choice_client::{Margin, Request};
use deferred_choice_interfaces::{
    Balance,
    oracle::{self, OracleError},
};
use tracing::{info, warn};

impl ServedOracle {
    /// Plans a withdrawal if our fees are above the threshold. It makes at most one dry run, and
    /// only after an answer of ours.
    pub async fn collect_fees(
        &mut self,
        index: usize,
        shared: &Shared,
        link: &Link<'_>,
        outbox: &mut Outbox,
    ) -> Result<()> {
        let is_due = self.earnings == Earnings::MayHaveGrown && self.engine.is_some();
        let Some(threshold) = self.config.withdraw_above.as_ref().filter(|_| is_due) else {
            return Ok(());
        };
        let threshold = threshold.resolve(&link.token)?;
        let request = Request::new(link.account(), self.config.address, oracle::withdraw());
        let trial = link.node.dry_run(&request, Some(link.block().hash)).await?;
        let gas_limit = Some(Margin::Close.over(trial.gas_required));
        self.earnings = Earnings::Known;
        match trial.decode::<oracle::Result<Balance>>().map(|it| it.output) {
            Ok(Ok(amount)) if amount > threshold => {
                info!(oracle = self.name, amount = link.token.show(amount), "withdrawing fees");
                self.earnings = Earnings::BeingWithdrawn;
                let (purpose, request) =
                    (Purpose::Withdrawal { index }, Request { gas_limit, ..request });
                outbox.add(Party::Oracles, PlannedCall { purpose, request });
            }
            Ok(Ok(_) | Err(OracleError::NothingToWithdraw)) => {}
            Ok(Err(error)) => self.note_failed_withdrawal(shared, &error.to_string()),
            Err(error) => self.note_failed_withdrawal(shared, &error.to_string()),
        }
        Ok(())
    }

    pub fn settle_withdrawal(&mut self, shared: &Shared, end: CallResult) {
        // More may have come in meanwhile. A failure waits for the next answer, or it would repeat.
        self.earnings =
            if let CallResult::Ran(None) = end { Earnings::MayHaveGrown } else { Earnings::Known };
        match end {
            CallResult::Ran(Some(failure)) => {
                self.note_failed_withdrawal(shared, &failure.to_string())
            }
            CallResult::Lost(cause) => self.note_failed_withdrawal(shared, &cause),
            CallResult::Ran(None) | CallResult::Replaced => {}
        }
    }

    fn note_failed_withdrawal(&self, shared: &Shared, cause: &str) {
        warn!(oracle = self.name, cause, "the fees stay in the oracle until our next answer");
        shared.health.count_failure("transaction");
    }
}
