//! A node forgets events after a few minutes, so all that a party needs to know of an agreement is
//! in its instance: the state, the money, and the last steps.

use crate::{
    expression::PartyIndex,
    terms::{StateIndex, Target, TermsHash, TransferKind},
    Number,
};
use alloc::{string::String, vec::Vec};
use deferred_choice_interfaces::{
    choice::{ChoiceId, Timeout},
    AccountId, Balance, EventIndex, Timestamp,
};
use scale::{Decode, Encode};

/// Counts from 0 within one Agreement contract, and is never used again.
pub type AgreementId = u64;

/// The most messages that wait for one party.
pub const MAX_WAITING: u8 = 64;

/// How many steps an instance keeps.
pub const KEPT_STEPS: usize = 8;

/// One agreement. Money is in the chain's smallest unit.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Instance {
    pub terms: TermsHash,
    pub launcher: AccountId,
    pub activated_at: Timestamp,
    pub token_decimals: u8,
    pub timeout: Option<Timeout>,
    /// The series in the Choice contract that runs its races and readings, and holds its budget.
    /// Terms without a variable need none.
    pub series: Option<ChoiceId>,
    pub parties: Vec<Party>,
    /// The parameters, and then the written names.
    pub values: Vec<Number>,
    /// For each state, how often it has been entered.
    pub visits: Vec<u32>,
    /// For each variable whose oracle can charge, what it has taken in the races that are over.
    pub fees: Vec<Option<Balance>>,
    /// The last state that the chain knows of. After the end, the one before it.
    pub state: StateIndex,
    /// When that state, or the end, was really entered.
    pub entered: Moment,
    /// The block in which the chain learned of that.
    pub noticed_at: Timestamp,
    pub phase: Phase,
    /// From when an `advance` has something to do, unless that depends on the series.
    pub due_at: Option<Timestamp>,
    /// False once a timeout has had a say.
    pub exact: bool,
    pub message_count: u32,
    pub step_count: u32,
    /// The last [`KEPT_STEPS`], oldest first.
    pub last_steps: Vec<Step>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Party {
    pub holder: Holder,
    pub stake: Balance,
    /// What it has brought with the messages that counted.
    pub deposited: Balance,
    /// What it has been paid, and its stake at the end.
    pub received: Balance,
    /// What it can withdraw: payments, and money that came with messages and did not count.
    pub owed: Balance,
    /// How many of its messages wait.
    pub waiting: u8,
}

/// Who plays a party.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Holder {
    Account(AccountId),
    /// The first account whose deposit counts. If there is none by the end, the launcher.
    Open,
    /// This account has made that deposit, and it is not known yet whether it counts.
    ClaimedBy(AccountId),
}

/// Orders all that happens to an agreement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Moment {
    pub at: Timestamp,
    /// A message's number, from 1. A timer or condition comes after all of its millisecond.
    pub order: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Phase {
    /// The state needs no oracle, or its race has yet to be opened.
    Entered,
    /// The series runs the state's race, with the same events in the same order.
    Racing,
    /// The state has a winner, and the series reads the variables that its actions name.
    Reading(Win),
    Ended,
}

/// The winner of a state's race.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Win {
    pub event: EventIndex,
    pub moment: Moment,
    pub exact: bool,
}

/// How one visit to a state ended.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Step {
    pub state: StateIndex,
    pub outcome: Outcome,
    /// When that really happened.
    pub at: Timestamp,
    /// The block in which the chain learned of it.
    pub noticed_at: Timestamp,
    pub exact: bool,
    /// The winner's deposit and then its transfers, without those of nothing.
    pub payments: Vec<Payment>,
    /// Where it led, past any state whose visits were used up.
    pub next: Target,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Outcome {
    Won(EventIndex),
    /// An expression failed in this winner's actions, or else on entering the state.
    Failed(Option<EventIndex>),
    /// The timeout ended the wait for this winner's reading, or else for the race.
    TimedOut(Option<EventIndex>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Payment {
    pub kind: PaymentKind,
    pub from: PartyIndex,
    pub to: PartyIndex,
    pub amount: Balance,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum PaymentKind {
    /// From the sender's account into a stake.
    Deposit,
    Transfer(TransferKind),
}

/// One visit to a state. The first is visit 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Visit {
    pub state: StateIndex,
    pub number: u32,
}

/// A message that was accepted, with its money, until it is known whether it counts.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Message {
    /// It counts for the event of this name, in whichever state it turns out to have met.
    pub event: String,
    pub moment: Moment,
    pub amount: Balance,
    pub number: Option<Number>,
    /// The only visit in which it may count.
    pub only_in: Option<Visit>,
}

impl Moment {
    /// That of a timer or a condition.
    pub fn after_messages(at: Timestamp) -> Self {
        Self { at, order: u32::MAX }
    }
}

impl Holder {
    /// The account that plays the party, or has claimed it.
    pub fn account(self) -> Option<AccountId> {
        match self {
            Self::Account(account) | Self::ClaimedBy(account) => Some(account),
            Self::Open => None,
        }
    }
}

impl Instance {
    /// The last visit that the chain knows of.
    pub fn visit(&self) -> Visit {
        Visit { state: self.state, number: self.visits_to(self.state) }
    }

    pub fn visits_to(&self, state: StateIndex) -> u32 {
        self.visits.get(usize::from(state)).copied().unwrap_or(0)
    }

    /// The party that `account` plays, or has claimed.
    pub fn party_of(&self, account: AccountId) -> Option<PartyIndex> {
        let mut parties = (0..=PartyIndex::MAX).zip(&self.parties);
        parties.find(|(_, party)| party.holder.account() == Some(account)).map(|(index, _)| index)
    }

    /// Whether there is money that anyone could send to a party now.
    pub fn owes(&self) -> bool {
        self.parties.iter().any(|it| it.owed > 0 && matches!(it.holder, Holder::Account(_)))
    }

    /// Gives a role to its claimant, whose message has won. Returns that message's deposit.
    pub(crate) fn confirm(&mut self, sender: PartyIndex, payments: &[Payment]) -> Balance {
        if let Some(party) = self.parties.get_mut(usize::from(sender)) {
            party.holder = party.holder.account().map_or(Holder::Open, Holder::Account);
        }
        let deposit = payments.first().filter(|it| it.kind == PaymentKind::Deposit);
        deposit.map_or(0, |payment| payment.amount)
    }

    pub(crate) fn record(&mut self, step: Step) {
        self.exact &= step.exact;
        self.step_count = self.step_count.saturating_add(1);
        if self.last_steps.len() >= KEPT_STEPS {
            self.last_steps.remove(0);
        }
        self.last_steps.push(step);
    }

    /// Gives each stake back. The launcher stands in for a role that nobody took.
    pub(crate) fn end(&mut self) {
        self.phase = Phase::Ended;
        for party in &mut self.parties {
            let stake = core::mem::take(&mut party.stake);
            party.received = party.received.saturating_add(stake);
            party.owed = party.owed.saturating_add(stake);
            if party.holder == Holder::Open && party.owed > 0 {
                party.holder = Holder::Account(self.launcher);
            }
        }
    }
}
