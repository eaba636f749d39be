//! Messages drawn blindly would seldom count. So most are aimed at the state that the agreement is
//! really in, which the chain may not know yet, and then spoilt in some way or other.
//!
//! This sends them, and keeps the record of them that the reference model runs on.

use super::{coverage::Seen, expressions::pick, ledger::Ledger, plan::Plan, strangers::starve};
use crate::{
    agreement::reference::{self, Course, Expected, Given, Message},
    random::{Dice, START},
};
use anyhow::{Result, bail};
use deferred_choice_agreement::{
    AgreementError, Number,
    expression::PartyIndex,
    instance::{Holder, MAX_WAITING, Visit},
    messages::{self, SendOption, Sent},
    terms::{Cause, Event, Target},
};
use deferred_choice_client::{Chain, Embedded, Request};
use deferred_choice_interfaces::{AccountId, Balance, Timestamp, Value};
use rand::Rng;

const TOKEN: Balance = 10u128.pow(Embedded::TOKEN_DECIMALS as u32);

/// No sender brings more, whatever is due.
const MOST_BROUGHT: Balance = 1_000_000 * TOKEN;

type Samples<'a> = &'a [Vec<(Timestamp, Value)>];

pub struct Post {
    /// The accounts that the launch named.
    pub holders: Vec<Option<AccountId>>,
    /// Those that the contract took, and those that it refused as known not to count.
    messages: Vec<Message>,
}

impl Post {
    pub fn new(holders: Vec<Option<AccountId>>) -> Self {
        Self { holders, messages: Vec::new() }
    }

    /// All that has happened through `until`, without what only the real steps can tell.
    pub fn course<'a>(&'a self, plan: &'a Plan, samples: Samples<'a>, until: u64) -> Course<'a> {
        Course {
            terms: &plan.terms,
            parameters: &plan.parameters,
            token_decimals: Embedded::TOKEN_DECIMALS,
            activated_at: START,
            holders: &self.holders,
            samples,
            messages: &self.messages,
            until,
            givens: &[],
        }
    }

    /// What the model makes of the run so far. It only serves to aim, so it may be wrong.
    fn guess(&self, plan: &Plan, samples: Samples, ledger: &Ledger) -> Option<Expected> {
        let givens: Vec<_> = ledger.steps.iter().map(|it| Given::of(&plan.terms, it)).collect();
        let course = self.course(plan, samples, ledger.time());
        reference::expected(&Course { givens: &givens, ..course }).ok()
    }

    /// The deposit that `message` would have to bring.
    fn due(
        &mut self,
        message: &Message,
        plan: &Plan,
        samples: Samples,
        ledger: &Ledger,
    ) -> Balance {
        self.messages.push(message.clone());
        let asked = self.guess(plan, samples, ledger).and_then(|it| it.messages.last()?.asked);
        self.messages.pop();
        asked.map_or(20 * TOKEN, |(_, due)| due.min(MOST_BROUGHT))
    }

    /// Has somebody send a message, and now and then fill its inbox with it.
    pub fn send(
        &mut self,
        plan: &Plan,
        samples: Samples,
        ledger: &mut Ledger,
        dice: &mut Dice,
    ) -> Result<()> {
        let state = match dice.gen_range(0..10u8) {
            0 => dice.gen_range(0..plan.terms.head.state_count),
            1 | 2 => ledger.instance.state,
            _ => match self.guess(plan, samples, ledger).map(|it| it.state) {
                Some(Target::State(state)) => state,
                Some(Target::End) | None => ledger.instance.state,
            },
        };
        let events = plan.terms.states[usize::from(state)].events.iter();
        let events: Vec<_> =
            events.filter(|it| matches!(it.cause, Cause::Message { .. })).collect();
        let event = (!events.is_empty()).then(|| pick(dice, &events));
        let Some(Event { name, cause: Cause::Message { from, deposit, number }, .. }) = event
        else {
            return Ok(());
        };

        let sender = sender(*from, ledger, dice);
        let visit = ledger.instance.visits_to(state) + dice.gen_range(0..=1);
        let mut message = Message {
            at: ledger.time(),
            sender: Some(sender),
            event: name.clone(),
            amount: None,
            number: dice
                .gen_bool(if number.is_some() { 0.95 } else { 0.1 })
                .then(|| any_number(dice)),
            only_in: dice.gen_bool(0.15).then_some(Visit { state, number: visit }),
        };
        let due = if deposit.is_some() { self.due(&message, plan, samples, ledger) } else { 0 };
        message.amount = Some(match dice.gen_range(0..20u8) {
            0 => due.saturating_sub(1),
            1 => 0,
            2..=4 => due + dice.gen_range(1..=3 * TOKEN),
            _ => due,
        });
        let copies = match dice.gen_range(0..1000u16) {
            0..=1 => MAX_WAITING + 1,
            2..=80 => 2,
            _ => 1,
        };
        for _ in 0..copies {
            if self.deliver((sender, *from), message.clone(), ledger, dice)?.is_none() {
                break;
            }
        }
        Ok(())
    }

    /// Sends `message`, which is meant for an event of `role`. `None` if it was not taken.
    fn deliver(
        &mut self,
        (sender, role): (AccountId, PartyIndex),
        mut message: Message,
        ledger: &mut Ledger,
        dice: &mut Dice,
    ) -> Result<Option<Sent>> {
        let options = message.number.map(SendOption::Number).into_iter();
        let options: Vec<_> = options.chain(message.only_in.map(SendOption::OnlyIn)).collect();
        let call = messages::send(ledger.id, &message.event, &options);
        let mut request = Request::new(sender, ledger.stage.agreements.contract, call);
        request.value = message.amount.unwrap_or(0);
        let is_starved = starve(&mut request, dice, 0.04);
        let is_party =
            ledger.instance.parties.iter().any(|it| it.holder == Holder::Account(sender));

        let reply = ledger.execute(&request)?.decode::<Result<Sent, AgreementError>>();
        let sent = match reply.map(|receipt| receipt.output) {
            Ok(Ok(sent)) => sent,
            // The model must agree that these would not have counted.
            Ok(Err(AgreementError::DoesNotCount(_) | AgreementError::Ended)) => {
                ledger.coverage.note(Seen::RefusedMessage);
                // A claim is only for the visit that the chain knows, so it might have.
                self.messages.extend(is_party.then_some(message));
                return Ok(None);
            }
            Ok(Err(AgreementError::NoRoom))
                if ledger.inbox(sender).len() == usize::from(MAX_WAITING) =>
            {
                ledger.coverage.note(Seen::FullInbox);
                return Ok(None);
            }
            Ok(Err(
                AgreementError::NotAParty
                | AgreementError::StateUnknown
                | AgreementError::ClaimTooSmall { .. },
            )) if !is_party => return Ok(None),
            Ok(Err(AgreementError::ChoiceFailed)) | Err(_) if is_starved => return Ok(None),
            failure => bail!("nobody may stop a message, but {message:?} met {failure:?}"),
        };
        if sent == Sent::Waiting {
            ledger.coverage.note(Seen::WaitingMessage);
            let holder = ledger.instance.parties[usize::from(role)].holder;
            match ledger.inbox(sender) {
                [] => bail!("a message that waits is in no inbox"),
                // The contract ties a claim to one visit.
                [claim] if holder == Holder::ClaimedBy(sender) => message.only_in = claim.only_in,
                // A claimant's further messages are the role's, and fail with its claim.
                _ if holder == Holder::ClaimedBy(sender) => message.sender = None,
                _ => {}
            }
        }
        self.messages.push(message);
        Ok(Some(sent))
    }
}

/// Mostly whoever plays `role`. Strangers race each other for one that nobody has for sure.
fn sender(role: PartyIndex, ledger: &Ledger, dice: &mut Dice) -> AccountId {
    let stage = &ledger.stage;
    if dice.gen_bool(0.08) {
        return pick(dice, &[&stage.parties[..], &stage.strangers].concat());
    }
    match ledger.instance.parties[usize::from(role)].holder {
        // The launcher has a role only once the agreement has ended.
        Holder::Account(account) if account != stage.launcher => account,
        Holder::Account(_) | Holder::Open | Holder::ClaimedBy(_) => pick(dice, &stage.strangers),
    }
}

fn any_number(dice: &mut Dice) -> Number {
    match dice.gen_range(0..20u8) {
        0 => Number::MAX,
        1 => Number::MIN,
        2 => Number(-1),
        _ => Number::from_ms(500 * dice.gen_range(0..=10)),
    }
}
