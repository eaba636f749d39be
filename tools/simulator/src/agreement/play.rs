//! An agreement must do the same however long it sleeps. This plays one timeline on the real
//! contracts, wakes them only where a step says so, and then checks the parties' real balances.

use super::{
    bank::{Bank, Wallet},
    deployment::{Contracts, Deployment},
    record::{Run, money},
    reference::{self, Fate, Message},
    script::Script,
};
use crate::{
    run::{
        Party,
        provider::Provider,
        stage::{Change, Shift, Stage},
    },
    summary::RefusedStep,
};
use anyhow::{Context, Result, ensure};
use deferred_choice_agreement::{
    AgreementError, Misfit, Number,
    instance::{AgreementId, Instance, Phase, Step},
    messages::{self, AdvanceOption, Advanced, AgreementChanged, LaunchOption, SendOption, Sent},
};
use deferred_choice_client::{Error, Receipt, agreements::uploads, wall_time};
use deferred_choice_formats::agreement::{Action, Agreement};
use deferred_choice_interfaces::{AccountId, Balance, Evidence, Timestamp, series};

/// The embedded chain needs some time before the first step, in which to set up.
const EARLIEST_START: Timestamp = 1000;

/// How long a node may take over one transaction of the set-up.
const SET_UP_MS: u64 = 500;

/// On the chain clock, a block's value is final only in the next. So one round may show nothing new.
const QUIET_ROUNDS: u8 = 2;

#[derive(Clone, Copy)]
pub enum Start {
    AtOnce,
    /// By the wall clock. That account gives the parties their money, and gets it back.
    Now {
        funder: AccountId,
    },
}

struct Play<'a, C> {
    stage: Stage<'a, C>,
    contracts: Contracts,
    script: Script<'a>,
    wallets: Vec<Wallet>,
    funder: AccountId,
    id: AgreementId,
    /// The contract's steps so far, in the timeline's times.
    path: Vec<Step>,
    refusals: Vec<RefusedStep>,
    /// Each message that had to wait: its position among those sent, and its step's time.
    waited: Vec<(usize, Timestamp)>,
}

pub fn play<C: Bank>(
    chain: &mut C,
    deployment: &Deployment,
    (agreement, parameters): (&Agreement, &[Number]),
    start: Start,
) -> Result<Run> {
    let (contracts, first) = (deployment.contracts, agreement.span().0);
    let funder = match start {
        Start::AtOnce => contracts.launcher,
        Start::Now { funder } => funder,
    };
    let wallets = agreement.terms.head.parties.iter().map(|party| Wallet::open(chain, party));
    let mut wallets = wallets.collect::<Result<Vec<_>>>()?;
    let accounts: Vec<_> = wallets.iter().map(|wallet| wallet.account).collect();
    let script = Script::new(agreement, parameters, contracts.token_decimals, &accounts)?;
    // On a node, funding an account takes a block, which the timeline has no time for.
    for (wallet, need) in wallets.iter_mut().zip(script.needs()) {
        wallet
            .provide(chain, funder, need)
            .context("cannot give a party the money that it sends")?;
    }

    if let Start::AtOnce = start {
        // Just before the first step, so that no value has grown old by then.
        chain.advance_to(first.max(EARLIEST_START) - 1)?;
    }
    let variables = &agreement.variables;
    let mut stage = Stage::new(chain, &deployment.oracles, (variables, &agreement.initial), first)?;
    let starts_at = match start {
        Start::AtOnce => first.max(EARLIEST_START),
        Start::Now { .. } => {
            let transactions = 2 + uploads(&agreement.terms, 0).len() as u64;
            wall_time().max(stage.chain.time()) + SET_UP_MS * transactions
        }
    };
    let changes = agreement.timeline.iter().filter_map(|step| {
        let Action::Set { variable, value } = step.action else { return None };
        Some(Change { at: step.at, variable, value })
    });
    stage.begin(Shift::between(first, starts_at), variables, changes);
    let terms = deployment.upload(stage.chain, agreement, stage.shift)?;

    let (id, path, refusals, waited) = Default::default();
    let mut play = Play { stage, contracts, script, wallets, funder, id, path, refusals, waited };
    let (mut sends, mut until) = (0.., first);
    for block in agreement.timeline.chunk_by(|a, b| a.at == b.at) {
        let at = play.stage.shift.onto_chain(block[0].at);
        play.stage.pass_time_before(at)?;
        // Published values come first in a block and answers last, so that a step meets the same
        // world on every variant.
        play.stage.open_block(at, block.iter().any(|step| wakes(&step.action)))?;
        for step in block {
            match step.action {
                Action::Set { .. } => {}
                Action::Activate => {
                    let parties: Vec<_> = accounts.iter().copied().map(Some).collect();
                    let options = [LaunchOption::Parameters(parameters.to_vec())];
                    let (chain, launcher) = (&mut *play.stage.chain, (contracts.launcher, 0));
                    let receipt =
                        contracts.agreements.launch(chain, launcher, terms, &parties, &options)?;
                    (play.id, play.script.activated_at) = (receipt.output, play.now());
                    play.note(&receipt)?;
                }
                Action::Trigger => play.advance(&[], Timestamp::MAX)?,
                Action::Send { ref event, number, amount, .. } => {
                    play.send((sends.next().unwrap_or_default(), step.at), event, number, amount)?;
                }
                Action::Disconnect { variable } => play.stage.disconnect(variable),
                Action::Reconnect { variable } => play.stage.reconnect(variable)?,
            }
        }
        until = play.now();
        play.stage.serve(|_| true)?;
    }
    play.catch_up(until)?;
    play.pay_out(agreement)?;
    play.finish(deployment, until)
}

/// Whether a step is a transaction to the agreement.
fn wakes(action: &Action) -> bool {
    matches!(action, Action::Activate | Action::Trigger | Action::Send { .. })
}

impl<C: Bank> Play<'_, C> {
    /// The newest block's time, in the timeline. On a node that is a little after the step's own.
    fn now(&self) -> Timestamp {
        self.stage.shift.back(self.stage.chain.time())
    }

    fn instance(&mut self) -> Result<Instance> {
        Ok(self.contracts.agreements.instance(self.stage.chain, self.id)?)
    }

    /// Records a transaction with its steps, and returns what else it changed.
    fn note<T>(&mut self, receipt: &Receipt<T>) -> Result<Vec<AgreementChanged>> {
        let (changes, shift) = (self.contracts.agreements.changes(receipt), self.stage.shift);
        for changed in &changes {
            if let messages::Change::Stepped(step) = &changed.change {
                let (at, noticed_at) = (shift.back(step.at), shift.back(step.noticed_at));
                self.path.push(Step { at, noticed_at, ..step.clone() });
            }
        }
        self.stage.note(Party::Consumer, receipt.cost, &receipt.events)?;
        Ok(changes)
    }

    fn has_passed(&self, time: Timestamp) -> bool {
        self.path.last().is_some_and(|step| step.at > time)
    }

    /// Advances while there is work left in this block, unless the path has passed `until`.
    fn advance(&mut self, options: &[AdvanceOption], until: Timestamp) -> Result<()> {
        let Contracts { agreements, launcher, .. } = self.contracts;
        loop {
            let steps = self.path.len();
            let receipts = agreements.advance(self.stage.chain, (launcher, 0), self.id, options)?;
            for receipt in &receipts {
                self.note(receipt)?;
            }
            let has_more = receipts.last().is_some_and(|it| it.output == Advanced::More);
            if !has_more || self.path.len() == steps || self.has_passed(until) {
                return Ok(());
            }
        }
    }

    /// Makes the timeline's send number `index`, which is for `at`. `written` is its amount, if
    /// the file gives one.
    fn send(
        &mut self,
        (index, at): (usize, Timestamp),
        event: &str,
        number: Option<Number>,
        written: Option<Number>,
    ) -> Result<()> {
        let (party, mut amount) = self.script.complete(index, &self.path, self.now())?;
        let mut outcome = self.try_send(party, amount, event, number)?;
        // After a timeout the contract has left the model's path, and only it knows what is due.
        if let (Err(AgreementError::DoesNotCount(Misfit::TooLittle { due })), None) =
            (outcome, written)
        {
            amount = due;
            outcome = self.try_send(party, amount, event, number)?;
        }
        if let Err(error) = outcome {
            let (step, error) = (format!("send {event}"), error.to_string());
            self.refusals.push(RefusedStep { at, step, error });
        } else if outcome == Ok(Sent::Waiting) {
            self.waited.push((self.script.sent.len(), at));
        }
        // The model must agree that such a message does not count. It cannot judge a full inbox.
        if let Ok(_) | Err(AgreementError::DoesNotCount(_) | AgreementError::Ended) = outcome {
            let (sender, amount) = (Some(self.wallets[party].account), Some(amount));
            let (at, event) = (self.now(), event.to_owned());
            self.script.sent.push(Message { at, sender, event, amount, number, only_in: None });
        }
        Ok(())
    }

    fn try_send(
        &mut self,
        party: usize,
        amount: Balance,
        event: &str,
        number: Option<Number>,
    ) -> Result<Result<Sent, AgreementError>> {
        let (chain, sender) = (&mut *self.stage.chain, self.wallets[party].account);
        self.wallets[party].provide(chain, self.funder, amount)?;
        let before = chain.balance_of(sender)?;
        let options = Vec::from_iter(number.map(SendOption::Number));
        let call = messages::send(self.id, event, &options);
        let receipt = chain.pay(sender, self.contracts.agreements.contract, call, amount)?;
        let paid_out = self.note(&receipt)?.into_iter().map(|it| match it.change {
            messages::Change::PaidOut { amount } if it.party == Some(sender) => amount,
            _ => 0,
        });
        let moved = receipt.output.map_or((0, 0), |_| (amount, paid_out.sum()));
        self.wallets[party].book(self.stage.chain, (before, receipt.cost), moved)?;
        Ok(receipt.output)
    }

    /// Advances, block after block, until the agreement has taken each step up to `until`, or its
    /// oracles have nothing more to say.
    fn catch_up(&mut self, until: Timestamp) -> Result<()> {
        self.stage.providers.iter_mut().for_each(Provider::stop_renewing);
        let (mut before, mut quiet_rounds) = (None, 0);
        loop {
            self.stage.deliver_before(Timestamp::MAX)?;
            let Some(known) = self.what_is_known(until)? else { return Ok(()) };
            quiet_rounds = if before.as_ref() == Some(&known) { quiet_rounds + 1 } else { 0 };
            if quiet_rounds == QUIET_ROUNDS {
                return Ok(());
            }
            before = Some(known);
            self.stage.open_block(self.stage.chain.time() + 1, true)?;
            self.stage.deliver_before(Timestamp::MAX)?;
            self.advance(&[AdvanceOption::Settle], until)?;
            self.stage.serve(|_| true)?;
        }
    }

    /// What the chain knows of the time through `until`. `None` if that is all that there is.
    fn what_is_known(&mut self, until: Timestamp) -> Result<Option<(usize, Phase, Vec<Evidence>)>> {
        if self.has_passed(until) {
            return Ok(None);
        }
        let (instance, until) = (self.instance()?, self.stage.shift.onto_chain(until));
        let series = match (instance.phase, instance.series) {
            (Phase::Ended, _) => return Ok(None),
            (Phase::Racing | Phase::Reading(_), Some(id)) => {
                let Contracts { launcher, choice, .. } = self.contracts;
                self.stage
                    .chain
                    .read(launcher, choice, series::series(id))?
                    .map_err(|_| Error::Agreement(AgreementError::ChoiceFailed))?
                    .events
            }
            // A timer is due a millisecond after its time. What a work limit left is due at once.
            _ if instance.due_at.is_none_or(|at| at > until.max(instance.noticed_at) + 1) => {
                return Ok(None);
            }
            _ => Vec::new(),
        };
        let clipped = series.iter().map(|event| match event.evidence {
            Evidence::NotThrough(at) => Evidence::NotThrough(at.min(until)),
            occurred => occurred,
        });
        Ok(Some((self.path.len(), instance.phase, clipped.collect())))
    }

    /// Sends each party what it is owed, and checks its balance against the contract's books, and
    /// those against the payments of the steps.
    fn pay_out(&mut self, agreement: &Agreement) -> Result<()> {
        let Contracts { agreements, launcher, .. } = self.contracts;
        let path: Vec<_> = self.path.iter().map(reference::Step::from).collect();
        let (terms, books) = (&agreement.terms, self.instance()?.parties);
        for (index, (book, paid)) in books.iter().zip(money(terms, &path)).enumerate() {
            let (name, account) = (&terms.head.parties[index], self.wallets[index].account);
            ensure!(
                (book.deposited, book.received, book.stake)
                    == (paid.deposited, paid.received, paid.stake),
                "the contract's books for {name} say {book:?}, but its payments add up to {paid:?}"
            );
            if book.owed > 0 {
                let withdrawal = messages::withdraw(self.id, account);
                let receipt = agreements.call(self.stage.chain, launcher, withdrawal, 0)?;
                self.note(&receipt)?;
            }
            let waiting = agreements.read(self.stage.chain, messages::waiting(self.id, account))?;
            let spent = book.deposited + waiting.iter().map(|it| it.amount).sum::<Balance>();
            (self.wallets[index].close(self.stage.chain, self.funder, (book.received, spent)))
                .with_context(|| format!("the money of {name} does not add up"))?;
        }
        Ok(())
    }

    fn finish(mut self, deployment: &Deployment, until: Timestamp) -> Result<Run> {
        // Catching up takes blocks of its own, in which a later timer may have fallen due.
        self.path.truncate(self.path.partition_point(|step| step.at <= until));
        let expected = self.script.model(&self.script.sent, &self.path, until)?;
        let returned =
            self.waited.iter().filter(|it| expected.messages[it.0].fate == Fate::Returned);
        let returned = returned.map(|(sent, at)| (*at, &self.script.sent[*sent].event));
        let mut run = Run {
            oracle: deployment.variant.or(self.stage.common_variant()),
            token_decimals: self.contracts.token_decimals,
            activated_at: self.script.activated_at,
            path: self.path.iter().map(reference::Step::from).collect(),
            noticed_at: self.path.iter().map(|step| step.noticed_at).collect(),
            exact: self.path.iter().all(|step| step.exact),
            returned: returned.map(|(at, event)| (at, format!("send {event}"))).collect(),
            expected: expected.path,
            refusals: self.refusals,
            transactions: self.stage.transactions,
        };
        // The fates of the messages are the model's, which say nothing of another path.
        if run.is_correct() != Some(true) {
            run.returned.clear();
        }
        Ok(run)
    }
}
