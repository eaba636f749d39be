//! A contract's own totals cannot show that it lost a token. So this chain stands between the run
//! and the embedded one, and checks every balance after each transaction.
//!
//! The thief gets its turn before each transaction, also within a keeper's series of them.

use super::{
    coverage::{Coverage, Seen},
    stage::Stage,
};
use crate::faults::thief::Thief;
use anyhow::{Context, Result, ensure};
use deferred_choice_agreement::{
    instance::{AgreementId, Holder, Instance, Message, Step},
    messages::{self, AgreementChanged, Change},
};
use deferred_choice_client::{
    self as client, Bundle, Chain, Cost, Embedded, Event, Execution, Request,
};
use deferred_choice_interfaces::{
    AccountId, Balance, Call, Timestamp,
    oracle::{Closure, events::Closed},
    series,
};
use std::collections::BTreeMap;

/// The chain rounds the refund of a deposit by less than this, which is far less than one byte.
const ROUNDING: i128 = 1000;

/// What is known of one account's money, from the launch on.
#[derive(Clone, Copy, Default)]
struct Account {
    opening_balance: i128,
    /// The storage deposits that it has paid, less refunds.
    locked: i128,
    /// Those of its sends, which pay for its inbox.
    locked_by_sends: i128,
    /// What it has put into the budget, less what it has had back.
    given: i128,
}

pub struct Ledger {
    pub chain: Embedded,
    pub stage: Stage,
    pub id: AgreementId,
    /// As the last transaction left them.
    pub instance: Instance,
    inboxes: BTreeMap<AccountId, Vec<Message>>,
    pub steps: Vec<Step>,
    /// The events that the providers have yet to see.
    pub unseen: Vec<Event>,
    pub thief: Option<Thief>,
    pub coverage: Coverage,
    accounts: BTreeMap<AccountId, Account>,
    /// What the Agreement contract, the Choice's vault and the oracles' vaults held before the launch.
    opening: [Balance; 3],
    /// The budget that the launcher gave, and the deposit that `remove` must return to it.
    launch: (Balance, i128),
    /// Whether an oracle keeps a refund, whose item it frees without an event.
    has_kept_refund: bool,
    /// The first one found. A [`Chain`] has no error for it, so [`Self::verdict`] gives it out.
    violation: Option<anyhow::Error>,
}

fn is_call<T>(request: &Request, call: Call<T>) -> bool {
    request.data.get(..4) == call.data.get(..4)
}

fn holdings(chain: &mut Embedded, stage: &Stage) -> [Balance; 3] {
    let at_oracles = stage.oracle_vaults.iter().map(|vault| chain.balance(*vault)).sum();
    [chain.balance(stage.agreements.contract), chain.balance(stage.choice_vault), at_oracles]
}

impl Ledger {
    /// Sends a `launch` that names `named` parties, and opens the books.
    pub fn launch(
        (mut chain, stage, thief): (Embedded, Stage, Option<Thief>),
        call: Call<deferred_choice_agreement::Result<AgreementId>>,
        budget: Balance,
        named: usize,
    ) -> Result<Self> {
        let opening = holdings(&mut chain, &stage);
        let receipt = stage.agreements.call(&mut chain, stage.launcher, call, budget)?;
        let watched = stage.parties.iter().chain(&stage.strangers);
        let accounts = watched.chain([&stage.launcher, &stage.keeper]).map(|it| {
            (*it, Account { opening_balance: chain.balance(*it) as i128, ..Account::default() })
        });
        let mut ledger = Self {
            accounts: accounts.collect(),
            id: receipt.output,
            instance: stage.agreements.instance(&mut chain, receipt.output)?,
            launch: (budget, receipt.cost.deposit - stage.index_deposit * named as i128),
            chain,
            stage,
            inboxes: BTreeMap::new(),
            steps: Vec::new(),
            unseen: Vec::new(),
            thief,
            coverage: Coverage::default(),
            opening,
            has_kept_refund: false,
            violation: None,
        };
        ledger.take_events(&receipt.events);
        Ok(ledger)
    }

    /// Fails if a transaction so far has broken a rule.
    pub fn verdict(&mut self) -> Result<()> {
        self.violation.take().map_or(Ok(()), Err)
    }

    /// The messages of `sender` that wait.
    pub fn inbox(&self, sender: AccountId) -> &[Message] {
        self.inboxes.get(&sender).map_or(&[], Vec::as_slice)
    }

    /// What the contract holds for this agreement.
    pub fn held(&mut self) -> Balance {
        self.chain.balance(self.stage.agreements.contract).wrapping_sub(self.opening[0])
    }

    fn take_events(&mut self, events: &[Event]) {
        for event in events {
            if event.contract != self.stage.agreements.contract {
                self.unseen.push(event.clone());
            } else if let Some(AgreementChanged { party, change, .. }) = event.decode() {
                if let Change::MessagesReturned { count, .. } = change {
                    self.coverage.add(Seen::ReturnedMessage, count.into());
                    let claim = party.map(Holder::ClaimedBy);
                    let had_claimed =
                        self.instance.parties.iter().any(|it| Some(it.holder) == claim);
                    self.coverage.add(Seen::FailedClaim, had_claimed.into());
                } else if let Change::Stepped(step) = change {
                    self.steps.push(step);
                }
            }
        }
    }

    fn read_agreement(&mut self, signer: AccountId) -> Result<()> {
        let agreements = self.stage.agreements;
        self.instance = agreements.instance(&mut self.chain, self.id)?;
        let mut before = std::mem::take(&mut self.inboxes);
        for party in self.instance.parties.iter().filter(|party| party.waiting > 0) {
            let sender = party.holder.account().context("an open role has messages")?;
            let has_count = |inbox: &Vec<Message>| inbox.len() == usize::from(party.waiting);
            // Only its owner adds to an inbox, so another's has not changed unless it is shorter.
            let inbox = match before.remove(&sender).filter(|it| sender != signer && has_count(it))
            {
                Some(unchanged) => unchanged,
                None => agreements.read(&mut self.chain, messages::waiting(self.id, sender))?,
            };
            ensure!(has_count(&inbox), "an inbox differs from its count");
            self.inboxes.insert(sender, inbox);
        }
        Ok(())
    }

    fn audit(&mut self, request: &Request, execution: &Execution) -> Result<()> {
        self.coverage.note(Seen::Transaction);
        self.coverage.add(Seen::FailedTransaction, execution.output.is_err().into());
        // A transaction that fails as a whole is rolled back, with its events and deposits.
        if execution.output.is_ok() {
            self.take_events(&execution.events);
            // An oracle keeps the fee of a query that expires, or whose consumer it has shut out.
            let own_events = execution.events.iter().filter(|it| it.contract == request.contract);
            let mut closures = own_events.filter_map(Event::decode::<Closed>);
            self.has_kept_refund |= closures.any(|it| it.reason != Closure::ConsumerFailed);
            // Reads take much of a run's time. A change with no event would show in the balances.
            let contract = self.stage.agreements.contract;
            let has_news = execution.events.iter().any(|event| event.contract == contract);
            if has_news && !is_call(request, messages::remove(0)) {
                self.read_agreement(request.origin)?;
            }

            self.book_deposit(request, execution)?;
        }
        let may_give = execution.succeeded() && !is_call(request, messages::send(0, "", &[]));
        self.check_balances(request.origin, if may_give { request.value } else { 0 })
    }

    fn book_deposit(&mut self, request: &Request, execution: &Execution) -> Result<()> {
        let Some(account) = self.accounts.get_mut(&request.origin) else { return Ok(()) };
        let deposit = execution.cost.deposit;
        account.locked += deposit;
        let is_send = is_call(request, messages::send(0, "", &[]));
        if is_call(request, messages::free_inbox(0)) {
            account.locked_by_sends += deposit;
            ensure!(account.locked_by_sends > -ROUNDING, "an inbox gave back more than it cost");
            return Ok(());
        } else if is_send {
            account.locked_by_sends += deposit;
        }
        // The deposit of a query goes to whoever closes it, as for any choice.
        let ours = [self.stage.agreements.contract, self.stage.choice];
        let reaches_oracle = execution.events.iter().any(|it| !ours.contains(&it.contract));
        let may_close_query = !is_send && (reaches_oracle || self.has_kept_refund);
        let may_free = may_close_query || is_call(request, messages::remove(0));
        ensure!(deposit >= 0 || may_free, "a signer gained a deposit of {}", -deposit);
        Ok(())
    }

    /// `signer` may have put up to `most_given` into the budget.
    fn check_balances(&mut self, signer: AccountId, most_given: Balance) -> Result<()> {
        let brought = |inbox: &Vec<Message>| inbox.iter().map(|it| it.amount).sum::<Balance>();
        let booked: Balance = self.instance.parties.iter().map(|it| it.stake + it.owed).sum();
        let (booked, held) =
            (booked + self.inboxes.values().map(brought).sum::<Balance>(), self.held());
        ensure!(held == booked, "the contract holds {held}, and its books say {booked}");

        for (holder, account) in &mut self.accounts {
            let roles =
                self.instance.parties.iter().filter(|it| it.holder.account() == Some(*holder));
            let in_roles: i128 =
                roles.map(|it| (it.owed + it.deposited) as i128 - it.received as i128).sum();
            let waiting = self.inboxes.get(holder).map_or(0, brought) as i128;
            let away = account.locked + account.given + in_roles + waiting;
            let missing = account.opening_balance - self.chain.balance(*holder) as i128 - away;
            let allowed = if *holder == signer { most_given as i128 } else { 0 };
            ensure!((0..=allowed).contains(&missing), "an account is short of {missing}");
            account.given += missing;
        }
        Ok(())
    }

    /// Frees all that the agreement has stored, and checks that each deposit and fee is accounted for.
    pub fn close(&mut self) -> Result<()> {
        let Stage { agreements, launcher, choice, .. } = self.stage;
        let senders = self.accounts.iter().filter(|(_, it)| it.locked_by_sends > ROUNDING);
        for sender in senders.map(|(sender, _)| *sender).collect::<Vec<_>>() {
            agreements.call(self, sender, messages::free_inbox(self.id), 0)?;
        }
        let mut budget = 0;
        if let Some(id) = self.instance.series {
            budget = self.chain.read(launcher, choice, series::series(id))??.budget;
        }
        let given: i128 = self.accounts.values().map(|it| it.given).sum();
        self.accounts.entry(launcher).or_default().given -= budget as i128;
        let removed = agreements.call(self, launcher, messages::remove(self.id), 0);
        let (paid, refund) = (self.launch.1, -removed.context("`remove` failed")?.cost.deposit);
        self.verdict()?;
        // This also shows that no transaction which closed a query took any of it.
        ensure!(
            (paid - refund).abs() < ROUNDING,
            "the launcher locked {paid}, and got {refund} back"
        );

        let [held, in_vault, at_oracles] = holdings(&mut self.chain, &self.stage);
        ensure!([held, in_vault] == self.opening[..2], "money was left behind");
        let (paid_in, fees) = (self.launch.0 as i128 + given, at_oracles - self.opening[2]);
        let missing = paid_in - (budget + fees) as i128;
        // With a thief, some money has made up the existential deposits that it took.
        let thefts = self.thief.as_ref().map_or(0, |it| it.thefts);
        ensure!(missing == 0 || (missing > 0 && thefts > 0), "{missing} of the budget is missing");
        self.coverage.add(Seen::PaidOracle, (fees > 0).into());
        self.coverage.add(Seen::Theft, thefts);
        Ok(())
    }

    fn keep_first(&mut self, checked: Result<()>) {
        self.violation = self.violation.take().or(checked.err());
    }

    fn let_thief_prowl(&mut self) {
        let prowled = self.thief.iter_mut().try_for_each(|it| it.prowl(&mut self.chain));
        self.keep_first(prowled);
    }

    fn witness(&mut self, request: &Request, execution: &Execution) {
        let audited = self.audit(request, execution).with_context(|| {
            let (Request { data, value, .. }, Execution { output, cost, .. }) =
                (request, execution);
            format!(
                "after the call {data:02x?} with {value}, which gave {output:02x?} for {cost:?}"
            )
        });
        self.keep_first(audited);
    }
}

impl Chain for Ledger {
    fn account(&mut self, name: &str) -> client::Result<AccountId> {
        self.chain.account(name)
    }

    fn time(&self) -> Timestamp {
        self.chain.time()
    }

    fn advance_to(&mut self, time: Timestamp) -> client::Result<()> {
        self.chain.advance_to(time)
    }

    fn instantiate(
        &mut self,
        origin: AccountId,
        bundle: &Bundle,
        data: &[u8],
    ) -> client::Result<Result<(AccountId, Cost), Vec<u8>>> {
        self.chain.instantiate(origin, bundle, data)
    }

    fn dry_run(&mut self, request: &Request) -> client::Result<Execution> {
        self.chain.dry_run(request)
    }

    fn execute(&mut self, request: &Request) -> client::Result<Execution> {
        self.let_thief_prowl();
        self.chain.execute(request).inspect(|execution| self.witness(request, execution))
    }

    fn execute_if(
        &mut self,
        request: &Request,
        approve: &dyn Fn(&Execution) -> bool,
    ) -> client::Result<Option<Execution>> {
        let execution = self.chain.execute_if(request, approve)?;
        Ok(execution.inspect(|execution| self.witness(request, execution)))
    }
}
