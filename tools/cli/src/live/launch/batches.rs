//! A transaction for each of many agreements would take a block or more for each. This launches
//! them in batches, and waits for finality only at the end.

use super::{
    flags::Launch,
    journal::Journal,
    ledger::{self, Due},
    record::Work,
};
use crate::output;
use anyhow::{Context, Result, ensure};
use deferred_choice_agreement::{
    messages::{self, LaunchOption},
    terms::TermsHash,
};
use deferred_choice_client::{
    Chain, Live, Margin, Request, Weight,
    agreements::Agreements,
    node::{Batching, Until},
};
use deferred_choice_interfaces::{AccountId, Balance};

/// Keeps a batch's events, and the fee that is reserved for it, in bounds.
const MAX_CALLS_PER_BATCH: usize = 250;

/// More than each call of a batch weighs beside its gas.
const WEIGHT_PER_CALL: Weight = Weight::from_parts(1_000_000_000, 16 * 1024);

/// What all the launches of one run have in common.
#[derive(Clone, Copy)]
pub struct Batches<'a> {
    pub flags: &'a Launch,
    pub agreements: Agreements,
    pub terms: TermsHash,
    /// What each brings for its oracles' fees.
    pub budget: Balance,
}

impl Batches<'_> {
    /// Launches each of `due`, and writes down their ids once they are final.
    ///
    /// One dry run sizes the gas of all, since a public node allows one request a second. A launch
    /// that fails is tried again with more, and at last alone, which shows its error.
    pub fn launch(&self, journal: &mut Journal, mut due: Vec<Due>) -> Result<()> {
        let (count, signer) = (due.len(), journal.signer);
        let mut margins = [Margin::Close, Margin::Full].into_iter();
        while let Some(first) = due.first() {
            let margin = margins.next().filter(|_| due.len() > 1);
            let sent = journal.send(Work::Other, |chain| {
                let trial = chain.dry_run(&self.request(signer, first))?;
                match margin.filter(|_| trial.succeeded()) {
                    Some(margin) => {
                        self.send_all(chain, signer, &due, margin.over(trial.gas_required))?
                    }
                    None => self.send_one(chain, signer, first)?,
                }
                Ok(None)
            });
            let left = due.len();
            match &first.row.place {
                Some(place) => sent.with_context(|| {
                    format!(
                        "{left} of {count} agreements may not have been launched, from line {} on; run \
                         this again to launch those",
                        place.line
                    )
                }),
                None => sent,
            }?;
            ledger::book(journal, self.agreements.contract)?;
            let placements = &journal.record.launched().agreements;
            due.retain(|it| placements.get(&it.row.identity).is_none_or(|it| it.id.is_none()));
            ensure!(
                margin.is_some() || due.len() < left,
                "the contract does not show the agreement that it launched"
            );
        }
        Ok(())
    }

    fn options(due: &Due) -> [LaunchOption; 2] {
        [LaunchOption::Parameters(due.row.parameters.clone()), LaunchOption::Key(due.key())]
    }

    fn request(&self, signer: AccountId, due: &Due) -> Request {
        let call = messages::launch(self.terms, &due.row.parties, &Self::options(due));
        Request { value: self.budget, ..Request::new(signer, self.agreements.contract, call) }
    }

    fn send_one(&self, chain: &mut Live, signer: AccountId, due: &Due) -> Result<()> {
        let (payer, options) = ((signer, self.budget), Self::options(due));
        self.agreements.launch(chain, payer, self.terms, &due.row.parties, &options)?;
        Ok(())
    }

    fn send_all(
        &self,
        chain: &mut Live,
        signer: AccountId,
        due: &[Due],
        gas: Weight,
    ) -> Result<()> {
        let (room, batching) =
            chain.with_node(async |node| (node.rules().max_gas(), node.batching().await));
        let fitting =
            room.checked_div_per_component(&gas.saturating_add(WEIGHT_PER_CALL)).unwrap_or(1);
        let size = if batching == Batching::Available { fitting as usize } else { 1 };
        let mut sent = 0;
        for batch in due.chunks(size.clamp(1, MAX_CALLS_PER_BATCH)) {
            sent += batch.len();
            // One signer's transactions land in order, so all are final once the last is.
            let until = if sent == due.len() { Until::Final } else { Until::InBlock };
            self.flags.signer.wait(chain, until);
            let request = |it| Request { gas_limit: Some(gas), ..self.request(signer, it) };
            chain.execute_batch(batch.iter().map(request).collect())?;
            output::progress(format_args!("Sent {sent} of {} launches", due.len()));
        }
        Ok(())
    }
}
