//! An oracle can fail an advance, a payee may be unable to take its money, and somebody else may
//! have come first. This finds that out before an advance is paid for, where it can, and tries one
//! that failed again with more care.

use super::{
    Agreements,
    tracked::{Caution, Need},
};
use crate::daemon::{
    keeper::{duty::Duty, precedents::Estimate},
    link::Link,
    outbox::{Activity, AgreementKey, CallResult, Outbox, Party, PlannedCall, Purpose},
};
use anyhow::Result;
use deferred_choice_agreement::{
    self as agreement,
    instance::Holder,
    messages::{self, AdvanceOption, Advanced, IDS_PER_PAGE},
};
use deferred_choice_client::{Error, Margin, Request, Weight};
use deferred_choice_interfaces::Balance;
use tracing::{info, warn};

/// An advance that is ready to go, with the gas that a dry run required.
struct Tried {
    request: Request,
    gas: Weight,
    estimate: Estimate,
}

/// Every advance also pays out, which saves a transaction.
fn request(
    link: &Link,
    (contract, id): AgreementKey,
    need: Need,
    caution: Caution,
    value: Balance,
) -> Request {
    let mut options = vec![AdvanceOption::PayOut];
    options.extend((need == Need::Settle).then_some(AdvanceOption::Settle));
    options.extend((caution == Caution::NoOracle).then_some(AdvanceOption::CallNoOracle));
    Request {
        value,
        deposit_limit: Some(link.step_deposit_limit()),
        ..Request::new(link.account(), contract, messages::advance(id, &options))
    }
}

/// The gas that an advance requires, or why it fails.
async fn dry_run(link: &Link<'_>, request: &Request) -> Result<Result<Weight, String>> {
    let execution = link.node.dry_run(request, Some(link.block().hash)).await?;
    let gas = execution.gas_required;
    Ok(match execution.decode::<agreement::Result<Advanced>>() {
        Ok(receipt) => receipt.output.map(|_| gas).map_err(|error| error.to_string()),
        Err(error) => Err(error.to_string()),
    })
}

/// `None` if the contract did not answer. Only a failure of the connection is an error.
fn answered<T>(reply: Result<T, Error>) -> Result<Option<T>> {
    match reply {
        Err(error) if error.is_of_connection() => Err(error.into()),
        reply => Ok(reply.ok()),
    }
}

/// Whether any payee can take its money. An advance does not tell, and a withdrawal does.
async fn can_pay(link: &Link<'_>, (contract, id): AgreementKey) -> Result<bool> {
    let (node, reader, at) = (&link.node, link.account(), Some(link.block().hash));
    let instance = answered(node.read(reader, contract, messages::agreement(id), at).await)?;
    let Some(Ok(instance)) = instance else { return Ok(true) };
    for party in instance.parties.iter().filter(|party| party.owed > 0) {
        let Holder::Account(payee) = party.holder else { continue };
        let withdrawal = Request::new(reader, contract, messages::withdraw(id, payee));
        if node.dry_run(&withdrawal, at).await?.succeeded() {
            return Ok(true);
        }
    }
    Ok(false)
}

impl Agreements<'_> {
    /// Works off the advances that are due, until one has needed the node or a transaction is full.
    pub async fn advance_due(
        &mut self,
        link: &Link<'_>,
        outbox: &mut Outbox,
        duty: &mut Duty,
    ) -> Result<Activity> {
        let mut activity = Activity::Idle;
        // If a request fails, the next survey lists that agreement again.
        while let Some(key) = self.due.pop_first() {
            activity = Activity::Busy;
            let is_known = !self.stale.contains(&key);
            let tracked = self.tracked.get(&key).filter(|it| is_known && it.in_flight.is_none());
            let Some((tracked, need)) = tracked.and_then(|it| Some((it, it.need(link.now())?)))
            else {
                continue;
            };
            let shared = tracked.shape(key.0, need).and_then(|it| self.precedents.find(&it));
            let tried = match shared {
                Some(gas) => {
                    let request =
                        request(link, key, need, tracked.caution, tracked.fee(need, link.max_fee));
                    Some(Tried { request, gas, estimate: Estimate::Shared })
                }
                None => self.try_alone(link, key, need).await?,
            };
            if let Some(tried) = tried {
                if need != Need::Settle {
                    duty.step_in("advanced an agreement");
                }
                self.send(link, outbox, (key, need), tried);
            }
            if shared.is_none() || outbox.is_batch_full(link, Party::Keeper) {
                break;
            }
        }
        Ok(activity)
    }

    /// Gives an advance a dry run of its own. `None` if it should not be sent.
    async fn try_alone(
        &mut self,
        link: &Link<'_>,
        key: AgreementKey,
        need: Need,
    ) -> Result<Option<Tried>> {
        if self.hold_the_overtaken(link, key).await? {
            return Ok(None);
        }
        let Some(tracked) = self.tracked.get_mut(&key) else { return Ok(None) };
        let (contract, agreement) = (link.show(key.0), key.1);
        if need == Need::PayOut && tracked.has_tried_to_pay() {
            let was_unpayable = tracked.is_unpayable;
            tracked.is_unpayable = !can_pay(link, key).await?;
            if tracked.is_unpayable {
                if !was_unpayable {
                    warn!(contract, agreement, "a payee cannot take its money, so we try later");
                }
                tracked.back_off(need, self.interval);
                return Ok(None);
            }
        }
        let mut call = request(link, key, need, tracked.caution, tracked.fee(need, link.max_fee));
        let mut trial = dry_run(link, &call).await?;
        match (&trial, need) {
            (Ok(gas), _) => {
                let shape = tracked.shape(key.0, need);
                shape.into_iter().for_each(|it| self.precedents.add(link.block().number, it, *gas));
            }
            // Only an oracle can end the race, so the series gets its own trigger after all.
            (Err(_), Need::EndRace) => {
                tracked.back_off(need, self.interval);
                return Ok(None);
            }
            (Err(_), _) if tracked.caution == Caution::NoOracle => {}
            (Err(cause), _) => {
                warn!(contract, agreement, cause, "a full advance fails, so it calls no oracle");
                call = request(link, key, need, Caution::NoOracle, 0);
                trial = dry_run(link, &call).await?;
            }
        }
        match trial {
            Ok(gas) => Ok(Some(Tried { request: call, gas, estimate: Estimate::Own })),
            Err(cause) => {
                tracked.back_off(need, self.interval);
                tracked.trouble = Some(cause.clone());
                self.note_failure(link, key, &cause);
                Ok(None)
            }
        }
    }

    /// Holds back the agreements from `first` on that a block which is not final has changed, and
    /// returns whether `first` is one. An advance would cost a fee there and perhaps do nothing, and
    /// its dry run would show too little gas for the others.
    async fn hold_the_overtaken(&mut self, link: &Link<'_>, first: AgreementKey) -> Result<bool> {
        let ((contract, from), best) = (first, link.block());
        let page = link.node.read(link.account(), contract, messages::list(from), Some(best.hash));
        let Some(page) = answered(page.await)? else { return Ok(false) };
        let (last, mut is_held) = ((contract, from.saturating_add(IDS_PER_PAGE - 1)), false);
        for (key, tracked) in self.tracked.range_mut(first..=last) {
            let newer = page.agreements.iter().find(|it| it.agreement == key.1);
            // A party that keeps changing it must not keep another from its money.
            let still_owes =
                tracked.need(link.now()) == Some(Need::PayOut) && newer.is_some_and(|it| it.owes);
            if newer != Some(&tracked.summary) && !still_owes {
                tracked.held_until_block = Some(best.number);
                is_held |= *key == first;
                self.due.remove(key);
            }
        }
        Ok(is_held)
    }

    fn send(
        &mut self,
        link: &Link,
        outbox: &mut Outbox,
        (key, need): (AgreementKey, Need),
        Tried { request, gas, estimate }: Tried,
    ) {
        let Some(tracked) = self.tracked.get_mut(&key) else { return };
        // On an idle chain a dry run sees an old time, at which no timer may be due yet.
        let is_unsure = link.now() > link.block().time || tracked.caution >= Caution::MostGas;
        let margin = if is_unsure { Margin::Full } else { Margin::Wide };
        let request = Request { gas_limit: Some(estimate.gas_limit(margin, gas)), ..request };
        tracked.back_off(need, self.interval);
        tracked.note_sent(estimate);
        info!(contract = link.show(key.0), agreement = key.1, ?need, dry_run = ?estimate, "advancing");
        outbox.add(Party::Keeper, PlannedCall { purpose: Purpose::Advance(key), request });
    }

    /// Notes how an advance of ours ended. Call it after applying the events that it caused.
    pub fn settle(&mut self, link: &Link, key: AgreementKey, end: CallResult) {
        // An agreement that has ended and paid, or was removed, needs nothing more.
        let Some(tracked) = self.tracked.get_mut(&key) else { return };
        let estimate = tracked.in_flight.take();
        // An advance can change when the next is due, with no event.
        self.stale.insert(key);
        let cause = match end {
            CallResult::Ran(None) => {
                (tracked.caution, tracked.trouble) = (Caution::Usual, None);
                return;
            }
            CallResult::Replaced => return tracked.note_undone(),
            CallResult::Lost(cause) => {
                tracked.trouble = Some(cause.clone());
                cause
            }
            CallResult::Ran(Some(failure)) => {
                tracked.caution = match (tracked.caution, estimate) {
                    (Caution::Usual, Some(Estimate::Shared)) => {
                        self.precedents.clear();
                        Caution::OwnDryRun
                    }
                    (Caution::Usual | Caution::OwnDryRun, _) => Caution::MostGas,
                    (Caution::MostGas, _) => Caution::NoOracle,
                    (Caution::NoOracle, _) => {
                        tracked.trouble = Some(failure.to_string());
                        Caution::NoOracle
                    }
                };
                failure.to_string()
            }
        };
        tracked.note_undone();
        self.shared.health.count_failure("transaction");
        self.note_failure(link, key, &cause);
    }

    fn note_failure(&self, link: &Link, (contract, agreement): AgreementKey, cause: &str) {
        warn!(contract = link.show(contract), agreement, cause, "an advance failed");
        self.shared.health.count_failure("advance");
    }
}
