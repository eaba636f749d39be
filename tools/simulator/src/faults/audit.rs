//! A race's own state cannot show its mistakes. So the audit watches it from outside, notes what
//! really happened, and checks the outcome and the books against that.

use super::{
    Tally,
    liveness::{Liveness, asked},
    operator::Operator,
};
use crate::reference::{self, Expected};
use anyhow::{Result, bail, ensure};
use deferred_choice_client::{Chain, EXISTENTIAL_DEPOSIT, Embedded, Event};
use deferred_choice_formats::scenario::{Action, Cause, Scenario, Step};
use deferred_choice_interfaces::{
    AccountId, Balance, Timestamp, Value,
    choice::{
        ChoiceState, Status,
        events::{Aborted, Decided, ReportsReceived, ToppedUp},
    },
    custody::{self, Custody},
    oracle::{
        self, Answer, Clock, Closure, QueryId,
        events::{Answered, Closed, Published},
    },
    race::Race,
};
use std::collections::BTreeMap;

pub struct Audit {
    /// The scenario as it came to pass: steps when they landed, and values when any provider saw them.
    actual: Scenario,
    /// The variables whose truth is what the chain stored.
    on_chain_clock: BTreeMap<AccountId, usize>,
    /// When the choice was last woken, and whether it had been in the first message's block.
    woken_at: Option<Timestamp>,
    first_message: Option<(usize, bool)>,
    status: Status,
    liveness: Liveness,
    budget: Balance,
    topped_up: Balance,
    /// The fee of each query that has had no report.
    held: BTreeMap<(AccountId, QueryId), Balance>,
    earned: BTreeMap<(AccountId, AccountId), Balance>,
    pub newest_query: Option<(AccountId, QueryId)>,
}

impl Audit {
    pub fn new(scenario: &Scenario, operators: &[Operator], budget: Balance) -> Self {
        let chain_clocked = operators.iter().filter(|it| it.description.clock == Clock::Chain);
        let on_chain_clock: BTreeMap<_, _> =
            chain_clocked.map(|it| (it.oracle, it.variable)).collect();
        let actual = Scenario { timeline: Vec::new(), ..scenario.clone() };
        let (woken_at, first_message, held, earned, newest_query) = Default::default();
        let status = Status::Created;
        Self {
            actual,
            on_chain_clock,
            woken_at,
            first_message,
            status,
            liveness: Liveness::default(),
            budget,
            topped_up: 0,
            held,
            earned,
            newest_query,
        }
    }

    fn happens(&mut self, at: Timestamp, action: Action) {
        let position = self.actual.timeline.partition_point(|step| step.at <= at);
        self.actual.timeline.insert(position, Step { at, action });
    }

    pub fn observed(&mut self, at: Timestamp, variable: usize, value: Value) {
        if self.on_chain_clock.values().all(|it| *it != variable) {
            self.happens(at, Action::Set { variable, value });
        }
    }

    pub fn step_lands(&mut self, at: Timestamp, action: &Action) {
        self.happens(at, action.clone());
        if self.actual.activated_at().is_some() {
            if let Action::Send { event, .. } = action {
                self.first_message.get_or_insert((usize::from(*event), self.woken_at == Some(at)));
            }
            self.woken_at = Some(at);
        }
    }

    pub fn event(&mut self, at: Timestamp, event: &Event, answers: &[Answer]) -> Result<()> {
        self.liveness.event(at, event, answers);
        let oracle = event.contract;
        if let (Some(Published { head }), Some(&variable)) =
            (event.decode(), self.on_chain_clock.get(&oracle))
        {
            self.happens(at, Action::Set { variable, value: head.latest.value });
        } else if let Some(query) = asked(event) {
            self.held.insert((oracle, query.id), query.fee);
            self.newest_query = Some((oracle, query.id));
        } else if let Some(Answered { provider, served }) = event.decode() {
            let fees = served.iter().filter_map(|it| self.held.remove(&(oracle, it.query)));
            *self.earned.entry((oracle, provider)).or_default() += fees.sum::<Balance>();
        } else if let Some(Closed { reason, .. }) = event.decode() {
            ensure!(reason != Closure::ConsumerFailed, "the Choice failed in its callback");
        } else if let Some(ToppedUp { amount, .. }) = event.decode() {
            self.topped_up += amount;
        } else if let Some(Decided { decision, .. }) = event.decode() {
            self.ends(Status::Decided(decision))?;
        } else if let Some(Aborted { at, .. }) = event.decode() {
            self.ends(Status::Aborted { at })?;
        } else if event.decode::<ReportsReceived>().is_some() {
            self.woken_at = Some(at);
        }
        Ok(())
    }

    fn ends(&mut self, status: Status) -> Result<()> {
        ensure!(!self.status.is_finished(), "it ended twice: {:?}, then {status:?}", self.status);
        self.status = status;
        Ok(())
    }

    /// Checks the state at the end of a block, in which the choice had been `before`.
    pub fn block_ends(&mut self, at: Timestamp, before: Status, race: &Race) -> Result<()> {
        let end = |status: Status| Some(status).filter(|status| status.is_finished());
        let (announced, stored) = (end(self.status), end(race.state.course.status));
        ensure!(stored == announced, "the outcome changed from {announced:?} to {stored:?}");
        self.liveness.block_ends(at, before, race)
    }

    pub fn actual(&self) -> &Scenario {
        &self.actual
    }

    pub fn earned_by(&self, operator: &Operator) -> Balance {
        self.earned.get(&(operator.oracle, operator.account)).copied().unwrap_or(0)
    }

    pub fn topped_up(&self) -> Balance {
        self.topped_up
    }

    pub fn truth(&self, now: Timestamp) -> Option<Expected> {
        reference::expected(&self.actual, now)
    }

    /// Checks the winner and its time, and counts the kind of end.
    pub fn check_winner(&self, now: Timestamp) -> Result<Tally> {
        let (truth, decision) = match (self.truth(now), self.status) {
            (None, status) if !status.is_finished() => return Ok(Tally::default()),
            (Some(truth), Status::Decided(decision)) if decision.exact => (truth, decision),
            // The liveness check has checked that the timeout was due.
            (Some(_), status) if status.is_finished() => {
                return Ok(Tally { timeouts: 1, ..Tally::default() });
            }
            (truth, status) => bail!("expected {truth:?}, but got {status:?}"),
        };
        // A message prefers itself, unless a transaction before it in its block found the winner.
        let is_message =
            |event: &usize| matches!(self.actual.race.events[*event].cause, Cause::Message { .. });
        let lowest = truth.winners.iter().copied().find(|event| !is_message(event));
        let allowed = match self.first_message.filter(|(event, _)| truth.winners.contains(event)) {
            Some((message, preceded)) => [Some(message), lowest.filter(|_| preceded)],
            None => [lowest, None],
        };
        // The exhaustive check has the ties of groups.
        let has_groups = self.actual.race.events.iter().any(|it| !it.cause.members().is_empty());
        let right = (has_groups || allowed.contains(&Some(decision.winner.into())))
            && reference::admits(&self.actual, decision);
        ensure!(right, "expected {truth:?} with the tie to {allowed:?}, but got {decision:?}");
        Ok(Tally { decided: 1, ties: (truth.winners.len() > 1).into(), ..Tally::default() })
    }

    /// Each fee went once to the provider that answered, and every vault matches its books.
    pub fn check_money(
        &self,
        chain: &mut Embedded,
        contract: AccountId,
        state: &ChoiceState,
        operators: &[Operator],
        thefts: u64,
    ) -> Result<()> {
        let budget = state.course.budget;
        ensure!(
            in_vault(chain, contract)? == budget,
            "the Choice's vault does not hold its budget"
        );
        let mut paid_out = 0;
        let mut oracles = Vec::new();
        for operator @ Operator { account, oracle, .. } in
            operators.iter().filter(|it| it.description.terms.is_some())
        {
            let due = self.earned_by(operator);
            let before = in_vault(chain, *oracle)?;
            let withdrawn = chain.send(*account, *oracle, oracle::withdraw())?.output.unwrap_or(0);
            ensure!(withdrawn == due, "a provider earned {due} and got {withdrawn}");
            ensure!(
                before - in_vault(chain, *oracle)? == due,
                "an oracle paid out other than it said"
            );
            paid_out += withdrawn;
            oracles.push(*oracle);
        }
        oracles.dedup();
        let held = oracles.into_iter().map(|it| in_vault(chain, it)).sum::<Result<Balance>>()?;
        ensure!(
            held == 0 || !state.course.status.is_finished(),
            "the oracles kept {held} after the end"
        );
        let (total, paid_in) = (budget + paid_out + held, self.budget + self.topped_up);
        // A refund to the race may have made up the Choice's stolen existential deposit.
        let refills = Balance::from(thefts) * EXISTENTIAL_DEPOSIT;
        ensure!(
            (paid_in.saturating_sub(refills)..=paid_in).contains(&total),
            "{paid_in} was paid in, and {total} is accounted for"
        );
        Ok(())
    }
}

/// The money that `contract` has put away.
fn in_vault(chain: &mut Embedded, contract: AccountId) -> Result<Balance> {
    Ok(match chain.read(contract, contract, custody::custody())? {
        Custody::InVault { vault } => chain.balance(vault) - EXISTENTIAL_DEPOSIT,
        Custody::NoMoney | Custody::VaultOf { .. } => 0,
    })
}
